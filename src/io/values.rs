//! Checks the values of a config against the options' definitions.

use std::path::Path;

use toml::{Table, Value};

use crate::option::{Spec, Takes};
use crate::{Error, Result, words};

/// A value is cut to this many characters in a message.
const SHOWN: usize = 60;

/// The table with its values in their plain forms. `prefix` is its own key and a dot, if it has a key.
pub(super) fn conform(table: &Table, specs: &[Spec], prefix: &str) -> Result<Table> {
    let mut plain = Table::new();
    for (name, value) in table {
        let Some(spec) = specs.iter().find(|spec| spec.name == name) else {
            return Err(unknown_key(name, specs, prefix));
        };
        let key = format!("{prefix}{name}");
        let value = conform_value(value, &spec.takes, &key)?;
        if let Some(range) = spec.range {
            require_within(&value, range, &key)?;
        }
        plain.insert(name.clone(), value);
    }
    Ok(plain)
}

fn unknown_key(name: &str, specs: &[Spec], prefix: &str) -> Error {
    let place = match prefix.strip_suffix('.') {
        Some(table) => format!(" in `{table}`"),
        None => String::new(),
    };
    Error::input(
        format!("unknown key `{name}`{place}"),
        words::suggest(name, specs.iter().map(|spec| spec.name)),
    )
}

/// Takes the forms that people write and that can mean only one thing.
fn conform_value(value: &Value, takes: &Takes, key: &str) -> Result<Value> {
    Ok(match (takes, value) {
        (Takes::Switch, Value::Boolean(_))
        | (Takes::Whole, Value::Integer(0..))
        | (Takes::Number, Value::Float(_))
        | (Takes::Text | Takes::Items | Takes::Path, Value::String(_))
        | (Takes::Prior, _) => value.clone(),
        // TOML takes 1e6 as a float.
        (Takes::Whole, &Value::Float(x)) if x.fract() == 0.0 && (0.0..1e15).contains(&x) => {
            (x as i64).into()
        }
        (Takes::Number, &Value::Integer(whole)) => (whole as f64).into(),
        (Takes::Text, Value::Integer(whole)) => whole.to_string().into(),
        (Takes::Word(known), Value::String(word)) => conform_word(word, known, key)?,
        (Takes::List(item), Value::Array(values)) => {
            let items = values.iter().map(|value| conform_value(value, item, key));
            let items = items.collect::<Result<Vec<_>>>();
            items.map_err(|_| wrong_kind(value, takes, key))?.into()
        }
        (Takes::Table(specs), Value::Table(table)) => {
            conform(table, specs, &format!("{key}."))?.into()
        }
        (Takes::ByName(item), Value::Table(table)) => {
            let mut plain = Table::new();
            for (name, value) in table {
                plain.insert(
                    name.clone(),
                    conform_value(value, item, &format!("{key}.{name}"))?,
                );
            }
            plain.into()
        }
        (Takes::Theta, Value::Array(_)) => {
            conform_value(value, &Takes::List(Takes::Number.into()), key)?
        }
        (Takes::Theta, Value::Table(_)) => {
            conform_value(value, &Takes::ByName(Takes::Number.into()), key)?
        }
        _ => return Err(wrong_kind(value, takes, key)),
    })
}

fn conform_word(word: &str, known: &[&str], key: &str) -> Result<Value> {
    let word = word.trim().to_lowercase();
    if known.contains(&word.as_str()) {
        return Ok(word.into());
    }
    Err(Error::input(
        format!("unknown value `{word}` in `{key}`"),
        words::suggest(&word, known.iter().copied()),
    ))
}

fn wrong_kind(value: &Value, takes: &Takes, key: &str) -> Error {
    let whole = value.to_string();
    let mut shown: String = whole.chars().take(SHOWN).collect();
    if shown.len() < whole.len() {
        shown.push('…');
    }
    let is_quoted = value.is_str() && matches!(takes, Takes::Switch | Takes::Whole | Takes::Number);
    let floor = if matches!(takes, Takes::Whole) {
        " of 0 or more"
    } else {
        ""
    };
    let quotes = if is_quoted { ", without quotes" } else { "" };
    Error::input(
        format!("`{key}` cannot be {shown}"),
        format!("give {}{floor}{quotes}", takes.in_words()),
    )
}

fn require_within(value: &Value, range: (f64, f64), key: &str) -> Result<()> {
    match value {
        Value::Array(items) => items
            .iter()
            .try_for_each(|item| require_within(item, range, key)),
        &Value::Integer(whole) => crate::limits::within(key, whole as f64, range.0, range.1),
        other => crate::limits::within(key, other.as_float(), range.0, range.1),
    }
}

/// Makes every path in `value` relative to `folder`. A dash still means stdin.
pub(super) fn anchor(value: &mut Value, takes: &Takes, folder: &Path) {
    match (takes, value) {
        (Takes::Path, Value::String(path)) if path != "-" => {
            *path = folder.join(&path).to_string_lossy().into_owned();
        }
        (Takes::List(item), Value::Array(values)) => {
            values
                .iter_mut()
                .for_each(|value| anchor(value, item, folder));
        }
        (Takes::Table(specs), Value::Table(table)) => {
            for spec in specs {
                if let Some(value) = table.get_mut(spec.name) {
                    anchor(value, &spec.takes, folder);
                }
            }
        }
        _ => {}
    }
}
