//! What one cell holds: a number in any usual spelling, a missing value, a date or text.

use super::dates;
use crate::option::named_enum;

named_enum! {
    /// The character before the fraction.
    pub(crate) enum Decimal {
        #[default]
        Point = "point",
        Comma = "comma",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Number,
    Missing,
    Date,
    Text,
}

/// No number with ornaments is longer.
const LONGEST: usize = 100;

/// Stands for a workbook's formula that has no saved value. It counts as a number, so its column is not passed over.
pub(super) const UNSAVED: &str = "#FORMULA";

const MISSING: [&str; 24] = [
    "", "na", "n/a", "nan", "-nan", "null", "none", "nd", "missing", ".", "..", "-", "--", "–",
    "—", "?", "<na>", "n.a.", "...", "…", ":", "(na)", "n.d.", "._",
];

/// Spreadsheets write errors as #N/A, #DIV/0! and so on.
pub(super) fn is_spreadsheet_error(cell: &str) -> bool {
    [
        "#N/A", "#NV", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!",
    ]
    .iter()
    .any(|code| cell.starts_with(code))
}

pub(super) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell)) || is_spreadsheet_error(cell)
        // Stata and SAS have one for each letter.
        || matches!(cell.as_bytes(), [b'.', letter] if letter.is_ascii_alphabetic())
}

pub(super) fn kind(cell: &str) -> Kind {
    if is_missing(cell) {
        Kind::Missing
    } else if cell == UNSAVED
        || number(cell, Decimal::Point)
            .or_else(|| number(cell, Decimal::Comma))
            .is_some()
    {
        Kind::Number
    } else if dates::is_date(cell) {
        Kind::Date
    } else {
        Kind::Text
    }
}

/// Digits alone, as a year, a count or a numeric name has.
pub(super) fn is_whole(cell: &str) -> bool {
    !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit())
}

/// A mistyped or overflowed number, such as `1.2o5` or `*****`, which no one would choose as a name.
pub(super) fn is_slip(cell: &str) -> bool {
    let unsigned = cell.trim_start_matches(['-', '−', '+', '.', '~', '<', '>']);
    (unsigned.starts_with(|c: char| c.is_ascii_digit()) && cell.contains(['.', ',']))
        || (cell.len() > 2 && cell.bytes().all(|byte| byte == b'*'))
}

/// A number as text that reads back exactly, and that no one could take for thousands as they could `1.234`.
pub(super) fn native_text(x: f64) -> String {
    let text = crate::io::files::number_text(x);
    if reads_two_ways(&text) {
        text + "0"
    } else {
        text
    }
}

pub(super) fn reads_two_ways(cell: &str) -> bool {
    cell.len() > 4
        && cell.as_bytes()[cell.len() - 4] == b'.'
        && number(cell, Decimal::Comma).is_some()
}

/// The number that an f32 prints as, which is the one that a CSV export would hold.
pub(super) fn widened(x: f32) -> f64 {
    x.to_string().parse().unwrap_or(f64::NAN)
}

/// The cell's value, if it is a number as programs write them.
pub(super) fn number_as_written(cell: &str) -> Option<f64> {
    cell.parse().ok().filter(|x: &f64| !x.is_nan())
}

/// The cell's value, if it is a number under this convention. It may be infinite.
pub(super) fn number(cell: &str, decimal: Decimal) -> Option<f64> {
    if let Some(plain) =
        number_as_written(cell).filter(|_| decimal == Decimal::Point || !cell.contains('.'))
    {
        return Some(plain);
    }
    if cell.len() > LONGEST || !cell.contains(|c: char| c.is_ascii_digit()) {
        return None;
    }
    // Signs and marks that spreadsheets and typists put around the digits.
    let is_ornament = |c: char| "$€£¥%".contains(c) || c.is_whitespace();
    let cell = cell.trim_start_matches('\'').trim_matches(is_ornament);
    let bracketed = cell
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    let negated = bracketed
        .or_else(|| cell.strip_prefix(['-', '−', '–']))
        .or_else(|| cell.strip_suffix('-'));
    let digits = negated
        .or_else(|| cell.strip_prefix('+'))
        .unwrap_or(cell)
        .trim_matches(is_ornament);

    // Fortran writes exponents with D, and drops the letter when they have three digits.
    let bare_exponent = || {
        digits
            .rfind(['+', '-'])
            .filter(|&at| digits.len() == at + 4 && digits.contains('.'))
            .map(|at| digits.split_at(at))
    };
    let (mantissa, exponent) = digits
        .split_once(['e', 'E', 'd', 'D'])
        .or_else(bare_exponent)
        .unwrap_or((digits, "0"));
    let (mark, grouping) = if decimal == Decimal::Point {
        ('.', ',')
    } else {
        (',', '.')
    };
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let groups: Vec<&str> = whole
        .split([grouping, '\'', '’', ' ', '\u{a0}', '\u{202f}'])
        .collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && mantissa.len() == digits.len()
        && groups[1..].iter().all(|group| group.len() == 3);
    let whole = groups.concat();
    if (groups.len() > 1 && !is_grouped)
        || !whole
            .bytes()
            .chain(fraction.bytes())
            .all(|byte| byte.is_ascii_digit())
    {
        return None;
    }
    let size: f64 = format!("{whole}.{fraction}e{}", exponent.replace('−', "-"))
        .parse()
        .ok()?;
    Some(if negated.is_some() { -size } else { size })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_in_their_usual_spellings() {
        let with_points = [
            ("1.5D-03", 0.0015),
            ("−0.25", -0.25),
            ("(1,234.50)", -1234.5),
            ("$1,000", 1e3),
            ("0.12-100", 0.12e-100),
            ("+.5", 0.5),
            ("2.5 %", 2.5),
        ];
        with_points.into_iter().for_each(|(cell, value)| {
            assert_eq!(number(cell, Decimal::Point), Some(value), "{cell}")
        });
        let with_commas = [
            ("1.234,5", 1234.5),
            ("-0,5", -0.5),
            ("1\u{a0}234,5 €", 1234.5),
            ("1,5E-03", 0.0015),
            ("7", 7.0),
        ];
        with_commas.into_iter().for_each(|(cell, value)| {
            assert_eq!(number(cell, Decimal::Comma), Some(value), "{cell}")
        });
    }

    #[test]
    fn other_cells_are_not_numbers() {
        for cell in [
            "",
            "nan",
            "1,5",
            "0,500",
            "1.2.3",
            "2024-001",
            "2024-01-02",
            "1 2",
            "e5",
            "$",
            "--1",
            "1d",
        ] {
            assert_eq!(number(cell, Decimal::Point), None, "{cell}");
        }
        assert_eq!(number("0.500", Decimal::Comma), None);
        assert_eq!(number("1.234e-02", Decimal::Comma), None);
    }
}
