//! How a message names an option or a command: as the command line spells it, or as Python does.

use std::fmt::Display;
use std::sync::atomic::{AtomicBool, Ordering};

static IS_PYTHON: AtomicBool = AtomicBool::new(false);

/// For the whole process, which has one front end.
pub fn use_keywords(is_python: bool) {
    IS_PYTHON.store(is_python, Ordering::Relaxed);
}

fn has_keywords() -> bool {
    IS_PYTHON.load(Ordering::Relaxed)
}

/// `--cov`, or `cov=`.
pub fn flag(name: &str) -> String {
    match (has_keywords(), name) {
        (true, "targets") => "moments=".into(),
        (true, _) => format!("{}=", name.replace('-', "_")),
        (false, _) => format!("--{name}"),
    }
}

/// `--robust`, or `robust=True`.
pub fn switch(name: &str) -> String {
    flag(name) + if has_keywords() { "True" } else { "" }
}

/// `--data FILE`, or `data=...`.
pub fn blank(name: &str, placeholder: &str) -> String {
    match has_keywords() {
        true => flag(name) + "...",
        false => format!("{} {placeholder}", flag(name)),
    }
}

/// `--missing drop`, or `missing='drop'`. The `value` is quoted if a shell would split or expand it.
pub fn setting(name: &str, value: impl Display) -> String {
    let (flag, value) = (flag(name), value.to_string());
    match has_keywords() {
        true if value.parse::<u64>().is_ok() => flag + &value,
        true => format!("{flag}'{}'", value.escape_debug()),
        false if value.contains([' ', '^', '*']) => format!("{flag} \"{value}\""),
        false => format!("{flag} {value}"),
    }
}

/// `--method cue or smd`, or `method='cue' or 'smd'`.
pub fn one_of<'a>(name: &str, values: impl Iterator<Item = &'a str>) -> String {
    let values = Vec::from_iter(values);
    match has_keywords() {
        true => format!("{}'{}'", flag(name), values.join("' or '")),
        false => format!("{} {}", flag(name), values.join(" or ")),
    }
}

/// `snm check` or `nm.check`, in backticks.
pub fn command(name: &str) -> String {
    format!("`{}{name}`", if has_keywords() { "nm." } else { "snm " })
}
