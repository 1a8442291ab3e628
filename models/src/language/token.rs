//! A model's text as tokens. Signs as word processors and other languages write them become the plain ones.

use std::collections::HashSet;

use nom::branch::alt;
use nom::bytes::complete::take_while;
use nom::character::complete::{char, digit0, digit1, one_of, satisfy};
use nom::combinator::{opt, recognize};
use nom::{IResult, Parser};

use super::fault::{Checked, Fault, Span};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    Number(f64),
    Name(String),
    /// What stands between quotes.
    Text(String),
    Sign(&'static str),
    /// A semicolon, or the end of a line that does not go on.
    Stop,
    End,
}

impl Kind {
    fn ends_value(&self) -> bool {
        matches!(
            self,
            Self::Number(_) | Self::Name(_) | Self::Sign(")" | "]")
        )
    }
}

#[derive(Clone, Debug)]
pub(super) struct Token {
    pub kind: Kind,
    pub span: Span,
}

/// Each sign with its other spellings. One that starts with another comes before it.
const SIGNS: [(&str, &[&str]); 30] = [
    ("+=", &[]),
    ("-=", &["−="]),
    ("*=", &[]),
    ("/=", &[]),
    ("%", &[]),
    (":", &[]),
    ("'", &["′", "’"]),
    ("==", &[]),
    ("!=", &["≠"]),
    ("<=", &["≤"]),
    (">=", &["≥"]),
    ("^", &["**"]),
    ("&&", &["&", "∧"]),
    ("||", &["|", "∨"]),
    ("!", &["¬"]),
    ("<", &[]),
    (">", &[]),
    ("=", &[]),
    ("~", &["∼", "˜"]),
    ("+", &[]),
    ("-", &["−", "–", "‐", "‑"]),
    ("*", &["×", "·", "⋅", "∗"]),
    ("/", &["÷", "∕"]),
    (",", &[]),
    ("(", &[]),
    (")", &[]),
    ("[", &[]),
    ("]", &[]),
    ("{", &[]),
    ("}", &[]),
];
const WORDS: [(&str, &str); 3] = [("and", "&&"), ("or", "||"), ("not", "!")];
const POWERS: [(char, f64); 2] = [('²', 2.0), ('³', 3.0)];

fn number(text: &str) -> IResult<&str, &str> {
    let mantissa = alt((
        recognize((digit1, opt((char('.'), digit0)))),
        recognize((char('.'), digit1)),
    ));
    recognize((mantissa, opt((one_of("eE"), opt(one_of("+-−")), digit1)))).parse(text)
}

fn name(text: &str) -> IResult<&str, &str> {
    let first = satisfy(|c| c.is_alphabetic() || c == '_');
    let rest = take_while(|c: char| {
        (c.is_alphanumeric() || c == '_') && POWERS.iter().all(|power| power.0 != c)
    });
    recognize((first, rest)).parse(text)
}

/// The sign at the start of `text`, and its length there.
fn sign(text: &str) -> Option<(&'static str, usize)> {
    SIGNS.iter().find_map(|(sign, others)| {
        let spelling = [sign]
            .into_iter()
            .chain(*others)
            .find(|spelling| text.starts_with(**spelling))?;
        Some((*sign, spelling.len()))
    })
}

/// The text between the quotes at the start of `rest`, and the length of it all. A quote inside is written twice.
fn quoted(rest: &str, opening: char) -> Option<(String, usize)> {
    let closing = match opening {
        '“' => '”',
        '‘' => '’',
        same => same,
    };
    let mut characters = rest.char_indices().skip(1).peekable();
    let mut text = String::new();
    loop {
        let (at, next) = characters.next().filter(|own| !own.1.is_control())?;
        if next == closing && characters.next_if(|own| own.1 == closing).is_none() {
            return Some((text, at + next.len_utf8()));
        }
        text.push(next);
    }
}

#[derive(Default)]
struct Scanner {
    tokens: Vec<Token>,
    /// The comments that start with `//` where a division could stand.
    slashes: Vec<Span>,
    /// The round and square brackets that are open.
    open: Vec<Span>,
}

impl Scanner {
    fn push(&mut self, kind: Kind, span: Span) {
        match kind {
            Kind::Sign("(" | "[") => self.open.push(span.clone()),
            Kind::Sign(")" | "]") => drop(self.open.pop()),
            _ => {}
        }
        self.tokens.push(Token { kind, span });
    }

    /// A statement goes on while a bracket is open, or after an operator.
    fn end_line(&mut self, span: Span) {
        let last = self.tokens.last().map(|token| &token.kind);
        let has_operator = matches!(last, Some(Kind::Sign(sign)) if !")]{}".contains(sign));
        if self.open.is_empty() && !has_operator {
            self.push(Kind::Stop, span);
        }
    }

    /// Takes what `rest` starts with, at byte `at` of the text, and gives its length.
    fn step(&mut self, rest: &str, first: char, at: usize) -> Checked<usize> {
        let here = at..at + first.len_utf8();
        if first == '#' || rest.starts_with("//") {
            let length = rest.find(['\n', '\r']).unwrap_or(rest.len());
            if first == '/' && self.could_divide() {
                self.slashes.push(at..at + length);
            }
            return Ok(length);
        } else if matches!(first, '"' | '“' | '‘') || (first == '\'' && !self.has_value_up_to(at))
        {
            let unclosed =
                || Fault::new(&here, "this quote is never closed", "close it on its line");
            let (text, length) = quoted(rest, first).ok_or_else(unclosed)?;
            self.push(Kind::Text(text), at..at + length);
            return Ok(length);
        } else if matches!(first, '\n' | '\r') {
            self.end_line(here);
        } else if first == ';' {
            self.push(Kind::Stop, here);
        } else if let Some(&(_, power)) = POWERS.iter().find(|power| power.0 == first) {
            self.push(Kind::Sign("^"), here.clone());
            self.push(Kind::Number(power), here);
        } else if let Ok((_, digits)) = number(rest) {
            let span = at..at + digits.len();
            let value = digits
                .replace('−', "-")
                .parse()
                .ok()
                .filter(|x: &f64| x.is_finite());
            let value = value.ok_or_else(|| {
                Fault::new(
                    &span,
                    "this number is too large",
                    "keep numbers under 1e308",
                )
            })?;
            self.push(Kind::Number(value), span);
            return Ok(digits.len());
        } else if let Ok((_, word)) = name(rest) {
            let as_sign = WORDS.iter().find(|(known, _)| *known == word);
            self.push(
                as_sign.map_or_else(|| Kind::Name(word.into()), |word| Kind::Sign(word.1)),
                at..at + word.len(),
            );
            return Ok(word.len());
        } else if let Some((sign, length)) = sign(rest) {
            if matches!(sign, "{" | "}") {
                self.require_closed()?;
            }
            self.push(Kind::Sign(sign), at..at + length);
            return Ok(length);
        } else if !(first.is_whitespace() || matches!(first, '\u{feff}' | '\u{200b}')) {
            let cause = format!("`{}` has no meaning here", first.escape_debug());
            return Err(Fault::new(
                &here,
                cause,
                "docs/model-files.md lists the operators; names have letters, digits and _, and # starts a comment",
            ));
        }
        Ok(first.len_utf8())
    }

    fn has_value_up_to(&self, at: usize) -> bool {
        (self.tokens.last()).is_some_and(|last| last.span.end == at && last.kind.ends_value())
    }

    /// Whether the last token ends a value inside a formula.
    fn could_divide(&self) -> bool {
        let kinds = self.tokens.iter().rev().map(|token| &token.kind);
        let mut statement =
            kinds.take_while(|kind| !matches!(kind, Kind::Stop | Kind::Sign("{" | "}")));
        let first = statement.clone().last();
        statement.next().is_some_and(Kind::ends_value)
            && (!self.open.is_empty()
                || matches!(first, Some(Kind::Name(word)) if word == "if" || word == "while")
                || (!statement.clone().any(|kind| *kind == Kind::Sign("~"))
                    && statement
                        .any(|kind| matches!(kind, Kind::Sign(sign) if sign.ends_with('=')))))
    }

    /// `t // 7` is a division in other languages. Such a comment holds nothing but a formula in the file's own names.
    fn refuse_floor_division(&self, text: &str) -> Checked<()> {
        let names: HashSet<&str> = (self.tokens.iter())
            .filter_map(|token| match &token.kind {
                Kind::Name(name) => Some(name.as_str()),
                _ => None,
            })
            .collect();
        for span in &self.slashes {
            let mut comment = Self::default();
            let line = text[span.start + 2..span.end].split(['{', '}', ';']).next();
            let is_scanned = comment.scan(line.unwrap_or_default()).is_ok();
            let kinds = Vec::from_iter(comment.tokens.iter().map(|token| &token.kind));
            let starts_value = |kind: &Kind| matches!(kind, Kind::Number(_) | Kind::Name(_));
            let is_formula = kinds
                .first()
                .is_some_and(|kind| starts_value(kind) || **kind == Kind::Sign("("))
                && !kinds
                    .windows(2)
                    .any(|pair| pair[0].ends_value() && starts_value(pair[1]))
                && kinds.iter().all(|kind| match kind {
                    Kind::Name(name) => name == "t" || names.contains(name.as_str()),
                    other => !matches!(other, Kind::Sign("=" | "~" | ":")),
                })
                && kinds.last().is_some_and(|kind| kind.ends_value());
            if is_scanned && is_formula {
                return Err(Fault::new(
                    span,
                    "`//` starts a comment, and this one looks like a division",
                    "write floor(a / b) to divide, or start the comment with #",
                ));
            }
        }
        Ok(())
    }

    fn scan(&mut self, text: &str) -> Checked<()> {
        let mut at = 0;
        while let Some(first) = text[at..].chars().next() {
            at += self.step(&text[at..], first, at)?;
        }
        Ok(())
    }

    fn require_closed(&self) -> Checked<()> {
        match self.open.last() {
            Some(span) => Err(Fault::new(span, "this bracket is never closed", "close it")),
            None => Ok(()),
        }
    }
}

/// The last is [`Kind::End`].
pub(super) fn tokens(text: &str) -> Checked<Vec<Token>> {
    let mut scanner = Scanner::default();
    let scanned = scanner.scan(text);
    scanner.refuse_floor_division(text).and(scanned)?;
    scanner.require_closed()?;
    let end = text.trim_end().len();
    scanner.push(Kind::End, end..end);
    Ok(scanner.tokens)
}

/// The text with no comments or layout, and one spelling of each sign and number.
pub(super) fn canonical(tokens: &[Token]) -> String {
    let words = tokens.iter().filter_map(|token| match &token.kind {
        Kind::Number(value) => Some(format!("{value:e}")),
        Kind::Name(name) => Some(name.clone()),
        Kind::Text(text) => Some(format!("{text:?}")),
        Kind::Sign(sign) => Some((*sign).into()),
        Kind::Stop | Kind::End => None,
    });
    words.collect::<Vec<_>>().join(" ")
}
