//! One value with the type that its source gives it. Only text is read as something else.

use std::fmt;
use std::hash::{Hash, Hasher};

use super::dates;
use super::number::{Decimal, number};
use super::time::Time;
use crate::io::files::number_text;

/// `T` is text, or its place in a dictionary.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Value<T> {
    Empty,
    Number(f64),
    /// As a spreadsheet shows it, so that 1.5% is 1.5.
    Percent(f64),
    Whole(i64),
    Time(Time),
    Truth(bool),
    /// A code and its label.
    Category(i32, T),
    Text(T),
    /// A formula that was never calculated. It counts as a number, so that its column is not passed over.
    Formula,
}

pub(super) type Cell<'a> = Value<&'a str>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Number,
    Missing,
    Date,
    Text,
}

const MISSING: [&str; 24] = [
    "", "na", "n/a", "nan", "-nan", "null", "none", "nd", "missing", ".", "..", "-", "--", "–",
    "—", "?", "<na>", "n.a.", "...", "…", ":", "(na)", "n.d.", "._",
];
const ERRORS: [&str; 8] = [
    "#N/A", "#NV", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!",
];

pub(super) fn is_spreadsheet_error(text: &str) -> bool {
    ERRORS.iter().any(|code| text.starts_with(code))
}

pub(super) fn kind(text: &str) -> Kind {
    Cell::from(text).kind()
}

pub(super) fn trimmed(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}')
}

impl<T> Value<T> {
    pub fn map<U>(self, text: impl FnOnce(T) -> U) -> Value<U> {
        match self {
            Self::Empty => Value::Empty,
            Self::Number(x) => Value::Number(x),
            Self::Percent(x) => Value::Percent(x),
            Self::Whole(x) => Value::Whole(x),
            Self::Time(time) => Value::Time(time),
            Self::Truth(flag) => Value::Truth(flag),
            Self::Category(code, label) => Value::Category(code, text(label)),
            Self::Text(own) => Value::Text(text(own)),
            Self::Formula => Value::Formula,
        }
    }
}

impl<'a> Cell<'a> {
    /// Empty unless it is text.
    pub fn text(self) -> &'a str {
        if let Self::Text(text) = self {
            text
        } else {
            ""
        }
    }

    pub fn is_empty(self) -> bool {
        matches!(self, Self::Empty)
    }

    pub fn is_missing(self) -> bool {
        let Self::Text(text) = self else {
            return self.is_empty();
        };
        MISSING.iter().any(|word| word.eq_ignore_ascii_case(text)) || is_spreadsheet_error(text)
            // Stata and SAS have one for each letter.
            || matches!(text.as_bytes(), [b'.', letter] if letter.is_ascii_alphabetic())
    }

    pub fn kind(self) -> Kind {
        let is_number = |text: &str| {
            number(text, Decimal::Point).is_some() || number(text, Decimal::Comma).is_some()
        };
        match self {
            _ if self.is_missing() => Kind::Missing,
            Self::Time(_) => Kind::Date,
            Self::Text(text) if is_number(text) => Kind::Number,
            Self::Text(_) if dates::is_date(self) => Kind::Date,
            Self::Text(_) => Kind::Text,
            _ => Kind::Number,
        }
    }

    /// It may be infinite.
    pub fn number(self, decimal: Decimal) -> Option<f64> {
        match self {
            Self::Number(x) | Self::Percent(x) => Some(x),
            Self::Whole(x) => Some(x as f64),
            Self::Category(code, _) => Some(code.into()),
            _ => number(self.text(), decimal).or_else(|| self.truth().map(f64::from)),
        }
    }

    fn truth(self) -> Option<bool> {
        match (self, self.text()) {
            (Self::Truth(flag), _) => Some(flag),
            (_, "true" | "True" | "TRUE") => Some(true),
            (_, "false" | "False" | "FALSE") => Some(false),
            _ => None,
        }
    }

    /// Whether its number is a code for something else.
    pub fn is_coded(self) -> bool {
        matches!(self, Self::Category(..)) || self.truth().is_some()
    }

    /// Digits alone, as a year, a count or a numeric name has.
    pub fn is_whole(self) -> bool {
        match self {
            Self::Text(text) => text.bytes().all(|byte| byte.is_ascii_digit()),
            other => matches!(other, Self::Whole(0..)),
        }
    }

    /// A mistyped or overflowed number, such as `1.2o5` or `*****`, which no one would choose as a name.
    pub fn is_slip(self) -> bool {
        let text = self.text();
        let unsigned = text.trim_start_matches(['-', '−', '+', '.', '~', '<', '>']);
        (unsigned.starts_with(|c: char| c.is_ascii_digit()) && text.contains(['.', ',']))
            || (text.len() > 2 && text.bytes().all(|byte| byte == b'*'))
    }
}

impl<'a, S: AsRef<str> + ?Sized> From<&'a S> for Cell<'a> {
    fn from(text: &'a S) -> Self {
        match text.as_ref() {
            "" => Self::Empty,
            text => Self::Text(text),
        }
    }
}

/// Whole numbers are often kept as floats.
impl From<f64> for Cell<'_> {
    fn from(x: f64) -> Self {
        match x {
            _ if x.is_nan() => Self::Empty,
            _ if x.fract() == 0.0 && x.abs() < 1e15 => Self::Whole(x as i64),
            _ => Self::Number(x),
        }
    }
}

impl Eq for Cell<'_> {}

impl Hash for Cell<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Self::Number(x) | Self::Percent(x) => x.to_bits().hash(state),
            Self::Whole(x) => x.hash(state),
            Self::Time(time) => time.hash(state),
            Self::Category(_, text) | Self::Text(text) => text.hash(state),
            Self::Empty | Self::Truth(_) | Self::Formula => {}
        }
    }
}

impl fmt::Display for Cell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Empty => Ok(()),
            Self::Number(x) => f.write_str(&number_text(*x)),
            Self::Percent(x) => write!(f, "{}%", number_text(*x)),
            Self::Whole(x) => x.fmt(f),
            Self::Time(time) => time.fmt(f),
            Self::Truth(flag) => flag.fmt(f),
            Self::Category(_, text) | Self::Text(text) => f.write_str(text),
            Self::Formula => f.write_str("#FORMULA"),
        }
    }
}

/// A cell cut to fit a message, with nothing that a terminal would obey.
pub(super) fn shown(cell: impl fmt::Display) -> String {
    const LONGEST: usize = 60;
    let text = cell.to_string().replace(char::is_control, "\u{fffd}");
    let more = text.chars().nth(LONGEST).map(|_| '…');
    text.chars().take(LONGEST).chain(more).collect()
}
