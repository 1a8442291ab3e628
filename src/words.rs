//! Small pieces of messages.

pub(crate) use neural_moments_models::spelling::{blank, command, flag, one_of, setting, switch};

/// Names in prose: the first few, and how many more there are.
pub(crate) fn list<T: std::fmt::Display>(items: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 12;
    let mut items = items.into_iter();
    let shown: Vec<String> = items
        .by_ref()
        .take(SHOWN)
        .map(|item| item.to_string())
        .collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// A fix for an unknown name: the nearest known one if any is near, else all of them.
pub(crate) fn suggest<'a>(
    unknown: &str,
    known: impl IntoIterator<Item = &'a str> + Clone,
) -> String {
    let unknown = unknown.to_lowercase();
    let likeness = |name: &'a str| (strsim::jaro_winkler(&unknown, &name.to_lowercase()), name);
    match known
        .clone()
        .into_iter()
        .map(likeness)
        .max_by(|a, b| a.0.total_cmp(&b.0))
    {
        Some((likeness, name)) if likeness > 0.75 => format!("did you mean `{name}`?"),
        _ => format!(
            "use one of {}",
            known.into_iter().collect::<Vec<_>>().join(", ")
        ),
    }
}

/// As in `40 s` or `3 minutes`.
pub(crate) fn duration(seconds: f64) -> String {
    match seconds {
        ..120.0 => format!("{seconds:.0} s"),
        ..7_200.0 => format!("{:.0} minutes", seconds / 60.0),
        _ => format!("{:.0} hours", seconds / 3_600.0),
    }
}

/// A number to `digits` significant digits, in scientific notation only when it is very large or small.
pub(crate) fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return value.to_string();
    }
    let magnitude = value.abs().log10().floor() as i32;
    if (-5..7).contains(&magnitude) {
        format!(
            "{value:.*}",
            (digits as i32 - 1 - magnitude).max(0) as usize
        )
    } else {
        format!("{value:.*e}", digits - 1)
    }
}

/// θ as `name = value` pairs.
pub(crate) fn assignment(names: &[String], theta: &[f64]) -> String {
    list(
        names
            .iter()
            .zip(theta)
            .map(|(name, &value)| format!("{name} = {}", significant(value, 4))),
    )
}
