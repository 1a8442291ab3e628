//! The folder that `--out` names: a result, its draws, and what it takes to run it again.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::{checkpoint, data, files, model_file};
use crate::study::{Draws, Inputs};
use crate::{Comparison, Config, Coverage, Error, Estimate, Estimates, Matrix, Result, limits};

pub(crate) const RESULT: &str = "result.json";
pub(crate) const CONFIG: &str = "config.toml";
pub(crate) const DATA: &str = "observed.csv";
pub(crate) const NET: &str = "net.safetensors";
const DRAWS: &str = "draws.csv";
const ESTIMATES: &str = "estimates.csv";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Estimate,
    Estimates,
    Comparison,
    Coverage,
}

pub(crate) enum Saved {
    Estimate(Box<Estimate>),
    Estimates(Estimates),
    Comparison(Comparison),
    Coverage(Box<Coverage>),
}

fn kind_of(result: &Value) -> Option<Kind> {
    let kinds = [
        ("reps", Kind::Coverage),
        ("sets", Kind::Estimates),
        ("rows", Kind::Comparison),
        ("approximate", Kind::Estimate),
    ];
    kinds
        .into_iter()
        .find(|(key, _)| result.get("format").is_some() && result.get(key).is_some())
        .map(|(_, kind)| kind)
}

/// Allows a new folder, or one with an earlier result of the same kind. Any other file of ours would be lost.
pub(crate) fn require_writable(folder: &Path, kind: Kind) -> Result<()> {
    if folder.exists() && !folder.is_dir() {
        return Err(Error::input(
            format!("{} is a file", folder.display()),
            "give --out a folder",
        ));
    }
    let earlier = files::read_json(&folder.join(RESULT), "a result")
        .ok()
        .and_then(|result| kind_of(&result));
    let earlier = earlier.or(folder
        .join(checkpoint::PLAN)
        .exists()
        .then_some(Kind::Coverage));
    let ours = [
        RESULT,
        checkpoint::PLAN,
        CONFIG,
        DATA,
        NET,
        DRAWS,
        ESTIMATES,
        "report.html",
        "table.csv",
        "table.tex",
        "plots",
    ];
    match ours.iter().find(|name| folder.join(name).exists()) {
        Some(name) if earlier != Some(kind) => Err(Error::input(
            format!(
                "{} already holds a {name} that this would overwrite",
                folder.display()
            ),
            "choose another --out",
        )),
        _ => Ok(()),
    }
}

fn draws_path(folder: &Path, row: usize) -> PathBuf {
    folder.join(format!("draws-{}.csv", row + 1))
}

fn write_draws(path: &Path, estimate: &Estimate) -> Result<()> {
    let names = ["chain", "draw", "weight"]
        .map(String::from)
        .into_iter()
        .chain(estimate.summaries().map(|summary| summary.name.clone()));
    let draws = &estimate.draws;
    let length = estimate.draws.chain_length();
    let rows = draws.values.rows().zip(&draws.weights).enumerate();
    let rows = rows.map(|(i, (row, &weight))| {
        [(i / length) as f64, (i % length) as f64, weight]
            .into_iter()
            .chain(row.iter().copied())
    });
    files::write_with(path, |out| {
        files::write_csv(out, &names.collect::<Vec<_>>(), rows)
    })
}

fn read_csv(path: &Path) -> Result<(Vec<String>, Matrix)> {
    data::read_verbatim(&files::read(path, &limits::DATA_BYTES)?).map_err(files::in_file(path))
}

fn read_draws(path: &Path, estimate: &mut Estimate) -> Result<()> {
    let ((_, table), width) = (read_csv(path)?, 3 + estimate.summaries().count());
    let has_levels = estimate.summaries().all(|summary| {
        crate::infer::LEVELS
            .iter()
            .all(|level| summary.intervals.contains_key(level))
    });
    if table.width() != width
        || estimate.parameters.is_empty()
        || !has_levels
        || !crate::numeric::is_finite(table.values())
        || table.rows().any(|row| row[2] <= 0.0)
    {
        return Err(Error::input(
            format!("{} does not belong to its result", path.display()),
            "run the estimate again",
        ));
    }
    let is_chain = estimate.parameters[0].rhat.is_some();
    let chains = if is_chain {
        table.column(0).chunk_by(|a, b| a == b).count()
    } else {
        0
    };
    estimate.draws = Draws {
        values: table.select_columns(&(3..width).collect::<Vec<_>>()),
        weights: table.column(2),
        chains,
    };
    Ok(())
}

/// The old file may be this run's own input, edited by hand, so a different one is kept as `NAME.previous`.
fn replace(path: &Path, bytes: &[u8]) -> Result<()> {
    if std::fs::read(path).is_ok_and(|old| old != bytes) {
        std::fs::rename(path, path.with_added_extension("previous"))
            .map_err(|error| Error::write(path, error))?;
    }
    files::write(path, bytes)
}

pub(crate) fn write_inputs(folder: &Path, inputs: &Inputs) -> Result<()> {
    if let Some((columns, sample)) = &inputs.data {
        let path = folder.join(DATA);
        let mut csv = Vec::new();
        files::write_csv(
            &mut csv,
            columns,
            sample.rows().map(|row| row.iter().copied()),
        )
        .map_err(|error| Error::write(&path, error))?;
        replace(&path, &csv)?;
    }
    inputs
        .net
        .iter()
        .try_for_each(|net| replace(&folder.join(NET), &net.to_bytes()))?;
    let Some(rerun) = &inputs.rerun else {
        return Ok(());
    };
    if let Some((name, text)) = &rerun.model {
        write_model(&folder.join(name), text)?;
    }
    replace(&folder.join(CONFIG), rerun.config.as_bytes())
}

/// The file may be the user's own, in an encoding of their choice.
fn write_model(path: &Path, text: &str) -> Result<()> {
    if model_file::text(path).is_ok_and(|old| old == text) {
        return Ok(());
    }
    replace(path, text.as_bytes())
}

pub(crate) fn save_estimate(folder: &Path, estimate: &Estimate) -> Result<()> {
    require_writable(folder, Kind::Estimate)?;
    files::write_json(&folder.join(RESULT), estimate)?;
    write_draws(&folder.join(DRAWS), estimate)?;
    write_inputs(folder, &estimate.inputs)
}

pub(crate) fn save_estimates(folder: &Path, estimates: &Estimates) -> Result<()> {
    require_writable(folder, Kind::Estimates)?;
    files::write_json(&folder.join(RESULT), estimates)?;
    files::write(&folder.join(ESTIMATES), estimates.to_csv())?;
    write_inputs(
        folder,
        &Inputs {
            rerun: estimates.rerun.clone(),
            ..Inputs::default()
        },
    )
}

pub(crate) fn save_comparison(folder: &Path, comparison: &Comparison) -> Result<()> {
    require_writable(folder, Kind::Comparison)?;
    files::write_json(&folder.join(RESULT), comparison)?;
    for (index, row) in comparison.rows.iter().enumerate() {
        row.estimate
            .iter()
            .try_for_each(|estimate| write_draws(&draws_path(folder, index), estimate))?;
    }
    write_inputs(folder, &comparison.inputs)
}

pub(crate) fn load(folder: &Path) -> Result<Saved> {
    let path = folder.join(RESULT);
    let what = "a result of snm";
    let data = || {
        folder
            .join(DATA)
            .exists()
            .then(|| read_csv(&folder.join(DATA)))
            .transpose()
    };
    match kind_of(&files::read_json(&path, what)?) {
        Some(Kind::Coverage) => Ok(Saved::Coverage(files::read_json(&path, what)?)),
        Some(Kind::Estimates) => Ok(Saved::Estimates(files::read_json(&path, what)?)),
        Some(Kind::Comparison) => {
            let mut comparison: Comparison = files::read_json(&path, what)?;
            for (index, row) in comparison.rows.iter_mut().enumerate() {
                row.estimate
                    .iter_mut()
                    .try_for_each(|estimate| read_draws(&draws_path(folder, index), estimate))?;
            }
            comparison.inputs.data = data()?;
            Ok(Saved::Comparison(comparison))
        }
        _ => {
            let mut estimate: Box<Estimate> = files::read_json(&path, what)?;
            read_draws(&folder.join(DRAWS), &mut estimate)?;
            estimate.inputs.data = data()?;
            Ok(Saved::Estimate(estimate))
        }
    }
}

/// Copies a shard's net, model file and config to the folder of the merged run, less the shard's number.
pub(crate) fn copy_inputs(shard: &Path, merged: &Path) -> Result<()> {
    if shard.join(NET).exists() {
        files::write(
            &merged.join(NET),
            files::read(&shard.join(NET), &limits::NET_BYTES)?,
        )?;
    }
    if shard.join(CONFIG).exists() {
        let config = files::decode(&files::read(&shard.join(CONFIG), &limits::CONFIG_BYTES)?)?;
        let model = Config::parse(&config)
            .and_then(|config| config.settings())
            .ok()
            .and_then(|settings| settings.model);
        if let Some(name) = model
            .as_deref()
            .filter(|model| model_file::is_named(model))
            .and_then(|model| Path::new(model).file_name())
            && let Ok(text) = model_file::text(&shard.join(name))
        {
            write_model(&merged.join(name), &text)?;
        }
        files::write(
            &merged.join(CONFIG),
            config
                .split_inclusive('\n')
                .filter(|line| !line.starts_with("shard = "))
                .collect::<String>(),
        )?;
    }
    Ok(())
}
