//! Series as MATLAB keeps them: a vector for each, in a `.mat` file or in a script of plain assignments.

use std::path::Path;

use matfile::{MatFile, NumericData};

use super::column::{Cells, Column};
use super::header::Expected;
use crate::io::files;
use crate::{Error, Result, words};

type Series = (String, Vec<f64>);

/// The `expected` vectors as columns, or all of them if none is. `None` for a file of another kind.
pub(super) fn read(path: &Path, bytes: &[u8], expected: &Expected) -> Result<Option<Vec<Column>>> {
    let mut all = match path.extension().and_then(|own| own.to_str()) {
        Some("m") => of_script(&files::decode(bytes)?)?,
        _ if bytes.starts_with(b"MATLAB ") => of_binary(bytes)?,
        _ => return Ok(None),
    };
    if all.iter().any(|own| expected.has(&own.0)) {
        all.retain(|own| expected.has(&own.0));
    }
    if all.is_empty() || all.iter().any(|own| own.1.len() != all[0].1.len()) {
        let lengths = all
            .iter()
            .map(|(name, values)| format!("{name} has {}", values.len()));
        return Err(Error::input(
            format!(
                "it holds no vectors of numbers, or they differ in length: {}",
                words::list(lengths)
            ),
            "save a vector for each observed variable, under its name",
        ));
    }
    let column = |(name, values)| Column {
        name: Some(name),
        cells: Cells::Numbers(values),
        ..Column::default()
    };
    Ok(Some(all.into_iter().map(column).collect()))
}

fn of_binary(bytes: &[u8]) -> Result<Vec<Series>> {
    let file = MatFile::parse(bytes).map_err(|_| {
        Error::input(
            "it is damaged, or is not of MATLAB's version 6 or 7",
            "save it with -v7, or as CSV",
        )
    })?;
    let is_vector = |size: &[usize]| size.iter().filter(|&&own| own > 1).count() == 1;
    let vectors = file.arrays().iter().filter(|own| is_vector(own.size()));
    let series = vectors.filter_map(|array| match array.data() {
        NumericData::Double { real, imag: None } => Some((array.name().into(), real.clone())),
        _ => None,
    });
    Ok(series.collect())
}

fn of_script(text: &str) -> Result<Vec<Series>> {
    let lines = text
        .lines()
        .map(|line| line.split('%').next().unwrap_or_default());
    let code = Vec::from_iter(lines).join("\n").replace("...\n", " ");
    let mut all: Vec<Series> = Vec::new();
    let mut rest = code.trim_start();
    while !rest.is_empty() {
        let Some((series, after)) = assignment(rest) else {
            let start = String::from_iter(rest.chars().take_while(|&c| c != '\n').take(40));
            return Err(Error::input(
                format!(
                    "`{start}` does not set a name to a vector of numbers, and MATLAB cannot be run"
                ),
                "run the script, and save its series as CSV or .mat",
            ));
        };
        all.retain(|own| own.0 != series.0);
        all.push(series);
        rest = after.trim_start_matches(|c: char| c.is_whitespace() || "';".contains(c));
    }
    Ok(all)
}

/// `name = [1; 2; 3]`, and what follows it.
fn assignment(code: &str) -> Option<(Series, &str)> {
    let (name, rest) = code.split_once('=')?;
    let (inside, rest) = rest.trim_start().strip_prefix('[')?.split_once(']')?;
    let numbers = |row: &str| {
        let cells = row.split([' ', '\t', ',']).filter(|own| !own.is_empty());
        cells
            .map(|own| own.parse().ok())
            .collect::<Option<Vec<f64>>>()
    };
    let mut rows = inside
        .split([';', '\n'])
        .map(numbers)
        .collect::<Option<Vec<_>>>()?;
    rows.retain(|own| !own.is_empty());
    let is_vector = rows.len() == 1 || rows.iter().all(|own| own.len() == 1);
    let is_name = name.trim().chars().all(|c| c.is_alphanumeric() || c == '_');
    (is_vector && is_name).then(|| ((name.trim().into(), rows.concat()), rest))
}
