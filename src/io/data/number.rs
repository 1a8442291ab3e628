//! Numbers in text, in any usual spelling.

use crate::option::named_enum;

named_enum! {
    /// The character before the fraction.
    pub(crate) enum Decimal {
        #[default]
        Point = "point",
        Comma = "comma",
    }
}

/// No number with ornaments is longer.
const LONGEST: usize = 100;

/// The cell's value, if it is a number under this convention. It may be infinite.
pub(super) fn number(cell: &str, decimal: Decimal) -> Option<f64> {
    let plain = cell.parse().ok().filter(|x: &f64| !x.is_nan());
    if plain.is_some() && (decimal == Decimal::Point || !cell.contains('.')) {
        return plain;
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
