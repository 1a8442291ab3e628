//! What a column's name says about it.

use std::ops::RangeInclusive;

/// What a column tells of time, from the coarsest to the finest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Date,
    Year,
    Quarter,
    Month,
    Week,
    Day,
    Clock,
    Minute,
    /// Periods counted from any origin.
    Counter,
}

/// A name in lower case, with underscores for blanks.
pub(super) fn plain(name: &str) -> String {
    name.trim()
        .trim_start_matches('\'')
        .to_lowercase()
        .replace([' ', '\u{a0}'], "_")
}

/// The same, with one spelling of an element's indices: `y_1`, `y.1` and `y[1]` are `y1`, and `A[1,2]` is `a1_2`.
pub(super) fn key(name: &str) -> String {
    let name = plain(name);
    let is_in_index = |c: char| c.is_ascii_digit() || "_.,[]".contains(c);
    let stem = name.trim_end_matches(is_in_index);
    let indices = name[stem.len()..].split(|c: char| !c.is_ascii_digit());
    let indices = Vec::from_iter(indices.filter(|own| !own.is_empty()));
    match stem.is_empty() || indices.is_empty() {
        true => name.clone(),
        false => format!("{stem}{}", indices.join("_")),
    }
}

/// Where `name` stands among `names`: spelled exactly, or else in any letter case and with blanks for underscores.
pub(crate) fn position(names: &[String], name: &str) -> Option<usize> {
    names.iter().position(|other| other == name).or_else(|| {
        let name = key(name);
        names.iter().position(|other| key(other) == name)
    })
}

pub(super) fn role(name: &str) -> Option<Role> {
    Some(match plain(name).as_str() {
        "dates" | "datetime" | "timestamp" | "time_period" | "datum" | "fecha" => Role::Date,
        name if name.split(['_', '.']).any(|word| word == "date") && !name.contains("to_date") => {
            Role::Date
        }
        "year" | "yr" | "jahr" => Role::Year,
        "quarter" | "qtr" => Role::Quarter,
        "month" | "monat" => Role::Month,
        "week" => Role::Week,
        "day" => Role::Day,
        "hour" => Role::Clock,
        "minute" => Role::Minute,
        "time" | "period" | "periode" | "période" | "periodo" | "t" => Role::Counter,
        _ => return None,
    })
}

/// The part of a date that a short name may stand for, with the values that such a part takes.
pub(super) fn abbreviated_role(name: &str) -> Option<(Role, RangeInclusive<f64>)> {
    Some(match plain(name).trim_matches(['#', '.']) {
        "y" | "yyyy" | "yyy" | "fy" | "fyear" | "annee" | "année" | "ano" | "año" => {
            (Role::Year, 1_500.0..=2_200.0)
        }
        "yy" => (Role::Year, 0.0..=2_200.0),
        "q" | "qt" | "qq" | "quart" => (Role::Quarter, 1.0..=4.0),
        "m" | "mm" | "mo" | "mn" | "mon" | "mth" | "mnth" | "mois" | "mes" => {
            (Role::Month, 1.0..=12.0)
        }
        "wk" | "ww" => (Role::Week, 0.0..=53.0),
        "d" | "dd" | "dy" | "da" | "dom" | "tag" | "jour" | "dia" => (Role::Day, 1.0..=31.0),
        "doy" | "yday" => (Role::Day, 0.0..=366.0),
        "h" | "hh" | "hr" => (Role::Clock, 0.0..=24.0),
        "mi" | "min" => (Role::Minute, 0.0..=59.0),
        _ => return None,
    })
}

/// Whether a name such as `open_time` or `ts` hints at times.
pub(super) fn hints_at_time(name: &str) -> bool {
    let name = plain(name);
    role(&name).is_some()
        || ["ts", "dt"].contains(&name.as_str())
        || ["time", "epoch", "unix"]
            .iter()
            .any(|word| name.contains(word))
}

/// How surely a column's name says that it tells series apart, with the surest least.
pub(super) fn identifier_rank(name: &str) -> Option<Identifier> {
    let name = plain(name);
    let has = |words: &[&str]| name.split(['_', '.']).any(|word| words.contains(&word));
    if has(&["permno", "gvkey", "secid", "cik"]) {
        Some(Identifier::Permanent)
    } else if has(&[
        "ticker",
        "tic",
        "symbol",
        "cusip",
        "isin",
        "ric",
        "series",
        "indicator",
        "variable",
    ]) {
        Some(Identifier::OfSeries)
    } else {
        let units = [
            "id", "code", "name", "country", "iso", "iso3", "entity", "geo", "area", "location",
            "region", "state", "firm", "company", "stock", "asset", "fund", "currency", "station",
            "site", "unit", "subject",
        ];
        has(&units).then_some(Identifier::OfUnit)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Identifier {
    /// It outlasts a change of ticker or name.
    Permanent,
    OfSeries,
    /// It may as well describe the rows of a cross-section.
    OfUnit,
}

pub(super) fn is_index(name: &str) -> bool {
    let name = plain(name);
    [
        "", "#", "index", "obs", "row", "rownames", "no", "id", "i", "t",
    ]
    .contains(&name.as_str())
        || name.starts_with("unnamed:_0")
}

/// Whether a column of this name may give times or ids.
pub(super) fn may_label(name: &str) -> bool {
    is_index(name)
        || hints_at_time(name)
        || abbreviated_role(name).is_some()
        || identifier_rank(name).is_some()
}

pub(super) fn labels_rows(name: &str) -> bool {
    !name.is_empty() && (is_index(name) || role(name).is_some())
}

/// The 0, V1, Var1 or Column1 that a program gives a column that has no name.
pub(super) fn is_placeholder(name: &str) -> bool {
    let name = plain(name);
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    (1..=2).contains(&(name.len() - stem.len()))
        && ["", "v", "x", "var", "col", "column", "column_"].contains(&stem)
}
