//! What a column's name says about it.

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

/// Where `name` stands among `names`: spelled exactly, or else in any letter case and with blanks for underscores.
pub(crate) fn position(names: &[String], name: &str) -> Option<usize> {
    names.iter().position(|other| other == name).or_else(|| {
        let name = plain(name);
        names.iter().position(|other| plain(other) == name)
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
        "time" | "period" | "t" => Role::Counter,
        _ => return None,
    })
}

pub(super) fn is_index(name: &str) -> bool {
    let name = plain(name);
    [
        "", "#", "index", "obs", "row", "rownames", "no", "id", "i", "t",
    ]
    .contains(&name.as_str())
        || name.starts_with("unnamed:_0")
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
