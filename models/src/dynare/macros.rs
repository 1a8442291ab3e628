//! The macro processor: directives that start with `@#`, and values in `@{}`.

use std::rc::Rc;

use super::macro_values::{Macros, pattern};
use super::scanner::{Checked, Fault, Scanner, Token};
use crate::{Error, Result};

/// Of directives and included files together.
const MOST_NESTING: usize = 30;

/// The text of a file beside the model's, by its relative path. `None` if there is no such file.
pub type Folder<'a> = dyn Fn(&str) -> Option<Result<String>> + 'a;

#[derive(Clone)]
struct Line {
    file: Rc<str>,
    number: usize,
    text: String,
}

impl Line {
    /// Its directive, and what follows that.
    fn directive(&self) -> Option<(String, Scanner<'_>)> {
        let mut scanner = Scanner::new(self.text.trim_start().strip_prefix("@#")?);
        Some((scanner.name().unwrap_or_default().to_lowercase(), scanner))
    }

    fn error(&self, Fault { cause, fix, .. }: Fault) -> Error {
        let shown =
            String::from_iter(self.text.trim().chars().take(160)).replace(char::is_control, " ");
        Error::input(format!("{}: {cause}\n  {shown}", self.place()), fix)
    }

    fn place(&self) -> String {
        format!("{}, line {}", self.file, self.number)
    }
}

/// A file with its macros written out.
#[derive(Default)]
pub(super) struct Expansion {
    pub text: String,
    /// Where each line of that comes from.
    lines: Vec<Line>,
}

impl Expansion {
    pub fn new(file: &str, text: &str, folder: &Folder) -> Result<Self> {
        let mut expander = Expander {
            macros: Macros::default(),
            folder,
            paths: vec![String::new()],
            expansion: Self::default(),
        };
        expander.run(&lines(file, text), 0)?;
        Ok(expander.expansion)
    }

    /// The error, with the line of the user's own file.
    fn line(&self, at: usize) -> Option<&Line> {
        self.lines.get(self.text[..at].matches('\n').count())
    }

    /// The file and the line that a byte of the text comes from.
    pub fn place(&self, at: usize) -> String {
        self.line(at).map_or_else(String::new, Line::place)
    }

    pub fn error(&self, fault: Fault) -> Error {
        match self.line(fault.at) {
            Some(line) => line.error(fault),
            None => Error::input(fault.cause, fault.fix),
        }
    }
}

/// A directive goes on after `\\`.
fn lines(file: &str, text: &str) -> Vec<Line> {
    let (file, mut lines) = (Rc::<str>::from(file), Vec::<Line>::new());
    for (text, number) in text.lines().zip(1..) {
        match lines.last_mut() {
            Some(last) if last.text.trim_end().ends_with("\\\\") && last.directive().is_some() => {
                last.text = format!("{} {text}", last.text.trim_end().trim_end_matches('\\'));
            }
            _ => lines.push(Line {
                file: file.clone(),
                number,
                text: text.into(),
            }),
        }
    }
    lines
}

/// The places of a block's first line, of its `else` and `elseif`, and of its end.
fn divisions(lines: &[Line], ending: &str) -> Option<Vec<usize>> {
    let (mut depth, mut places) = (0, vec![0]);
    for (at, line) in lines.iter().enumerate().skip(1) {
        match line.directive().map(|own| own.0).as_deref() {
            Some("if" | "ifdef" | "ifndef" | "for") => depth += 1,
            Some("else" | "elseif") if depth == 0 => places.push(at),
            Some(end @ ("endif" | "endfor")) if depth == 0 => {
                return (end == ending).then(|| [places, vec![at]].concat());
            }
            Some("endif" | "endfor") => depth -= 1,
            _ => {}
        }
    }
    None
}

struct Expander<'a> {
    macros: Macros,
    folder: &'a Folder<'a>,
    /// Where included files are sought.
    paths: Vec<String>,
    expansion: Expansion,
}

impl Expander<'_> {
    fn run(&mut self, mut lines: &[Line], depth: usize) -> Result<()> {
        while let Some(line) = lines.first() {
            let placed = |fault| line.error(fault);
            let Some((word, mut rest)) = line.directive() else {
                let text = self.substituted(&line.text).map_err(placed)?;
                self.expansion.text.extend([&text, "\n"]);
                self.expansion.lines.push(Line {
                    text,
                    ..line.clone()
                });
                lines = &lines[1..];
                continue;
            };
            if depth > MOST_NESTING {
                return Err(placed(rest.fault(
                    format!("there are more than {MOST_NESTING} levels of macros"),
                    "check for a file that includes itself",
                )));
            }
            let mut length = 1;
            match word.as_str() {
                "if" | "ifdef" | "ifndef" | "for" => {
                    let ending = if word == "for" { "endfor" } else { "endif" };
                    let places = divisions(lines, ending).ok_or_else(|| {
                        placed(rest.fault(
                            "this block is never closed",
                            format!("end it with @#{ending}"),
                        ))
                    })?;
                    length += places[places.len() - 1];
                    self.macros.spend(length, &rest).map_err(placed)?;
                    if word == "for" {
                        let names = pattern(&mut rest).map_err(placed)?;
                        for item in self.macros.selection(&names, &mut rest).map_err(placed)? {
                            self.macros.bind(&names, &item, &rest).map_err(placed)?;
                            self.run(&lines[1..length - 1], depth + 1)?;
                        }
                    } else if let Some(branch) = self.branch(lines, &places)? {
                        self.run(branch, depth + 1)?;
                    }
                }
                "include" => {
                    let name = self
                        .macros
                        .expression(&mut rest)
                        .map_err(placed)?
                        .to_string();
                    let found = self
                        .paths
                        .iter()
                        .find_map(|path| (self.folder)(&format!("{path}{name}")));
                    let text = found.ok_or_else(|| {
                        placed(rest.fault(
                            format!("there is no file `{name}` to include"),
                            "put it beside the model",
                        ))
                    })??;
                    self.macros
                        .spend(text.len() + 1_000, &rest)
                        .map_err(placed)?;
                    self.run(&self::lines(&name, &text), depth + 1)?;
                }
                _ => self.simple(&word, rest).map_err(placed)?,
            }
            lines = &lines[length..];
        }
        Ok(())
    }

    /// The lines of the first branch whose condition holds.
    fn branch<'l>(&mut self, lines: &'l [Line], places: &[usize]) -> Result<Option<&'l [Line]>> {
        for pair in places.windows(2) {
            let line = &lines[pair[0]];
            let holds = match line.directive() {
                Some((word, mut rest)) if word.ends_with("if") => self
                    .macros
                    .truth(&mut rest)
                    .and_then(|holds| ended(&rest).map(|()| holds)),
                Some((word, mut rest)) if word.ends_with("def") => rest
                    .name()
                    .map(|name| self.macros.is_defined(name) == (word == "ifdef")),
                _ => Ok(true),
            };
            if holds.map_err(|fault| line.error(fault))? {
                return Ok(Some(&lines[pair[0] + 1..pair[1]]));
            }
        }
        Ok(None)
    }

    fn simple(&mut self, word: &str, mut rest: Scanner) -> Checked<()> {
        match word {
            "define" => {
                let name = rest.name()?.into();
                let arguments = rest.is_at("(").then(|| pattern(&mut rest)).transpose()?;
                let has_value = rest.takes("=");
                if let Some(arguments) = arguments {
                    self.macros
                        .functions
                        .insert(name, (arguments, rest.line().into()));
                    return Ok(());
                }
                let value = if has_value {
                    self.macros.expression(&mut rest)?
                } else {
                    super::macro_values::Value::Number(1.0)
                };
                self.macros.values.insert(name, value);
                ended(&rest)
            }
            "includepath" => {
                self.paths
                    .push(format!("{}/", self.macros.expression(&mut rest)?));
                self.macros.spend(10_000, &rest)
            }
            "error" => {
                let message = self.macros.expression(&mut rest)?;
                Err(rest.fault(
                    format!("the file stops itself: {message}"),
                    "change its macro variables",
                ))
            }
            "echo" | "echomacrovars" | "line" => Ok(()),
            _ => Err(rest.fault(
                format!("`@#{word}` is no directive, or closes nothing"),
                "correct it",
            )),
        }
    }

    fn substituted(&mut self, mut text: &str) -> Checked<String> {
        let mut written = String::new();
        while let Some((before, after)) = text.split_once("@{") {
            let mut scanner = Scanner::new(after);
            written.extend([before, &self.macros.expression(&mut scanner)?.to_string()]);
            if !scanner.is_at("}") {
                return Err(scanner.unexpected("`}`"));
            }
            self.macros.spend(written.len() / 64, &scanner)?;
            text = &after[scanner.at + 1..];
        }
        written += text;
        self.macros
            .spend(written.len() + 1, &Scanner::new(""))
            .map(|()| written)
    }
}

fn ended(scanner: &Scanner) -> Checked<()> {
    match scanner.peek() {
        Token::End | Token::Sign(";") => Ok(()),
        _ => Err(scanner.unexpected("the end of the line")),
    }
}
