//! Tokens, read one at a time, since a line of MATLAB between two statements need not have any.

use nom::number::complete::recognize_float;

/// A mistake, at a byte of the text.
#[derive(Debug)]
pub(super) struct Fault {
    pub at: usize,
    pub cause: String,
    pub fix: String,
}

pub(super) type Checked<T> = Result<T, Fault>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// What stands between quotes, or between dollars.
    Text(&'a str),
    Sign(&'a str),
    End,
}

const LONG_SIGNS: [&str; 6] = ["==", "!=", "<=", ">=", "&&", "||"];
const MOST_NESTING: usize = 100;

#[derive(Clone, Copy)]
pub(super) struct Scanner<'a> {
    text: &'a str,
    /// Where the next token starts.
    pub at: usize,
    nesting: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut scanner = Self {
            text,
            at: 0,
            nesting: 0,
        };
        scanner.skip(0);
        scanner
    }

    /// Passes over so many bytes, and then any blanks and comments.
    fn skip(&mut self, length: usize) {
        let mut rest = &self.text[self.at + length..];
        loop {
            rest = rest.trim_start();
            let end = match rest.as_bytes() {
                [b'/', b'*', ..] => "*/",
                [b'%', ..] | [b'/', b'/', ..] => "\n",
                _ => break,
            };
            rest = rest[end.len()..].split_once(end).map_or("", |own| own.1);
        }
        self.at = self.text.len() - rest.len();
    }

    fn token(&self) -> (Token<'a>, usize) {
        let rest = &self.text[self.at..];
        let Some(first) = rest.chars().next() else {
            return (Token::End, 0);
        };
        if first.is_alphabetic() || first == '_' {
            let length = rest
                .find(|c: char| !c.is_alphanumeric() && c != '_')
                .unwrap_or(rest.len());
            return (Token::Name(&rest[..length]), length);
        }
        if first.is_ascii_digit() || first == '.' {
            let is_numeric = |c: char| c.is_ascii_digit() || ".eEdD+-".contains(c);
            let digits = String::from_iter(rest.chars().take(64).take_while(|&c| is_numeric(c)))
                .replace(['d', 'D'], "e");
            let number = recognize_float::<_, ()>(digits.as_str()).map(|own| own.1);
            // What follows may only look like an exponent, as in `1end`.
            let number = number.unwrap_or(digits.split('e').next().unwrap_or_default());
            if let Ok(value) = number.parse() {
                return (Token::Number(value), number.len());
            }
        }
        if matches!(first, '\'' | '"' | '$')
            && let Some(length) = rest[1..]
                .find([first, '\n'])
                .filter(|&at| rest[1 + at..].starts_with(first))
        {
            return (Token::Text(&rest[1..=length]), length + 2);
        }
        let length = if LONG_SIGNS.iter().any(|sign| rest.starts_with(sign)) {
            2
        } else {
            first.len_utf8()
        };
        (Token::Sign(&rest[..length]), length)
    }

    pub fn peek(&self) -> Token<'a> {
        self.token().0
    }

    pub fn next(&mut self) -> Token<'a> {
        let (token, length) = self.token();
        self.skip(length);
        token
    }

    /// Whether this sign or word comes next. Words may be in any letter case.
    pub fn is_at(&self, wanted: &str) -> bool {
        matches!(self.peek(), Token::Sign(own) | Token::Name(own) if own.eq_ignore_ascii_case(wanted))
    }

    pub fn takes(&mut self, wanted: &str) -> bool {
        self.is_at(wanted) && self.next() != Token::End
    }

    pub fn expect(&mut self, wanted: &str) -> Checked<()> {
        if self.takes(wanted) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{wanted}`")))
        }
    }

    pub fn name(&mut self) -> Checked<&'a str> {
        match self.peek() {
            Token::Name(name) if self.next() != Token::End => Ok(name),
            _ => Err(self.unexpected("a name")),
        }
    }

    pub fn fault(&self, cause: impl Into<String>, fix: impl Into<String>) -> Fault {
        Fault {
            at: self.at,
            cause: cause.into(),
            fix: fix.into(),
        }
    }

    pub fn unexpected(&self, wanted: &str) -> Fault {
        let found = match self.token() {
            (Token::End, _) => "the end".into(),
            (_, length) => format!("`{}`", self.text[self.at..][..length].escape_debug()),
        };
        self.fault(
            format!("expected {wanted}, and found {found}"),
            format!(
                "write {wanted} here; formulas can hold only numbers, names and Dynare's functions"
            ),
        )
    }

    /// The text since an earlier place.
    pub fn since(&self, start: usize) -> &'a str {
        self.text[start..self.at].trim()
    }

    /// The rest of a line of MATLAB, with the lines that `...` joins to it.
    pub fn line(&mut self) -> &'a str {
        let rest = &self.text[self.at..];
        let mut length = 0;
        for line in rest.split_inclusive('\n') {
            // A comment that opens here may run on over later lines.
            let opening = line
                .find("/*")
                .filter(|&at| !line[..at].contains(['%', '\'', '"']) && !line[..at].contains("//"));
            length += opening.unwrap_or(line.len());
            if opening.is_some() || !line.trim_end().ends_with("...") {
                break;
            }
        }
        self.skip(length);
        &rest[..length]
    }

    /// Passes over an option's value, up to the comma, bracket or semicolon that ends it.
    pub fn skip_value(&mut self) -> Checked<()> {
        let mut depth = 0;
        loop {
            match self.peek() {
                Token::Sign("," | ")" | "]" | ";") if depth == 0 => return Ok(()),
                Token::Sign("(" | "[" | "{") => depth += 1,
                Token::Sign(")" | "]" | "}") if depth > 0 => depth -= 1,
                Token::End => return Err(self.unexpected("`;`")),
                _ => {}
            }
            self.next();
        }
    }

    /// Whether the next token is the first of its line, and that is a later line than an `earlier` place's.
    pub fn starts_line(&self, earlier: usize) -> bool {
        let last_line = self.text[earlier..self.at].rsplit_once('\n');
        last_line.is_some_and(|(_, before)| before.trim().is_empty())
    }

    /// The same, as deep in brackets as an `outer` one is.
    pub fn within(self, outer: &Scanner) -> Self {
        Self {
            nesting: outer.nesting,
            ..self
        }
    }

    /// Goes one level further in, until [`leave`](Self::leave).
    pub fn enter(&mut self) -> Checked<()> {
        self.nesting += 1;
        match self.nesting > MOST_NESTING {
            true => Err(self.fault(
                format!("there are more than {MOST_NESTING} levels of brackets"),
                "use fewer",
            )),
            false => Ok(()),
        }
    }

    pub fn leave(&mut self) {
        self.nesting -= 1;
    }
}
