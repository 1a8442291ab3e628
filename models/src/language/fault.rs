//! A mistake in a model's text, shown with its line and its fix.

use std::ops::Range;

use codespan_reporting::diagnostic::{Diagnostic, Label};
use codespan_reporting::files::SimpleFile;
use codespan_reporting::term;

use crate::Error;

/// Bytes of the text.
pub(super) type Span = Range<usize>;

pub(super) type Checked<T> = Result<T, Fault>;

#[derive(Debug)]
pub(super) struct Fault {
    span: Span,
    cause: String,
    fix: String,
}

impl Fault {
    pub fn new(span: &Span, cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
            span: span.clone(),
            cause: cause.into(),
            fix: fix.into(),
        }
    }

    /// An error of the library's, placed in the text.
    pub fn of(error: Error, span: &Span) -> Self {
        match error {
            Error::Input { cause, fix } => Self::new(span, cause, fix),
            other => Self::new(span, other.cause(), "correct it"),
        }
    }

    /// The error for a text under the name `file`.
    pub fn in_text(self, file: &str, text: &str) -> Error {
        // A terminal would obey control characters. One byte stands for one, so spans still hold.
        let shown = text.replace(
            |c: char| c.is_ascii_control() && !c.is_ascii_whitespace(),
            "?",
        );
        let diagnostic = Diagnostic::error().with_label(Label::primary((), self.span));
        let config = term::Config {
            chars: term::Chars::ascii(),
            ..term::Config::default()
        };
        let drawn = term::emit_into_string(&config, &SimpleFile::new(file, shown), &diagnostic)
            .unwrap_or_default();
        let excerpt = drawn
            .split_once('\n')
            .map_or("", |(_, excerpt)| excerpt.trim_end());
        Error::input(format!("{}\n{excerpt}", self.cause), self.fix)
    }
}

/// A statement of `text` on one line, with the number of the line where it begins.
pub(super) fn quote(text: &str, statement: &Span) -> String {
    let line = 1 + text[..statement.start].matches('\n').count();
    let words = Vec::from_iter(text[statement.clone()].split_whitespace());
    format!("`{}` on line {line}", words.join(" "))
}

/// A fix for an unknown name: the nearest known one if any is near, else `otherwise`.
pub(super) fn suggest<'a>(
    unknown: &str,
    known: impl IntoIterator<Item = &'a str>,
    otherwise: &str,
) -> String {
    let unknown = unknown.to_lowercase();
    let distances = known.into_iter().map(|name| {
        (
            strsim::damerau_levenshtein(&unknown, &name.to_lowercase()),
            name,
        )
    });
    match distances.min_by_key(|&(distance, _)| distance) {
        Some((distance, name)) if 2 * distance <= unknown.chars().count() => {
            format!("did you mean `{name}`?")
        }
        _ => otherwise.into(),
    }
}
