//! The folder that `--out` names: a result, its draws, and what it takes to run it again.

use std::path::{Path, PathBuf};

use nalgebra::DMatrix;
use serde_json::{Map, Value};

use super::folder::{Draft, Folder, files_under};
use super::{checkpoint, data, files, model_file};
use crate::infer::Targets;
use crate::study::{Draws, Inputs, Rerun};
use crate::words::flag;
use crate::{
    Comparison, Config, Coverage, Error, Estimate, Estimates, Matrix, Net, Result, limits,
};

pub(crate) const RESULT: &str = "result.json";
pub(crate) const CONFIG: &str = "config.toml";
pub(crate) const DATA: &str = "observed.csv";
pub(crate) const NET: &str = "net.safetensors";
/// The fingerprints of the files that a report is made from.
const PARTS: &str = "parts.json";
const PLOTS: &str = "plots";
const EXHIBITS: &str = "exhibits.json";
/// The config's keys for moments, their covariance and their weights, with the files that hold them.
const TARGETS: [(&str, &str); 3] = [
    ("targets", "targets.csv"),
    ("cov", "targets-cov.csv"),
    ("weights", "targets-weights.csv"),
];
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

/// Locks a new folder, or one with an earlier result of the same kind. Any other file of ours would be lost.
pub(crate) fn claim(folder: &Path, kind: Kind) -> Result<Folder> {
    if folder.exists() && !folder.is_dir() {
        return Err(Error::input(
            format!("{} is a file", folder.display()),
            format!("give {} a folder", flag("out")),
        ));
    }
    let locked = Folder::lock(folder)?;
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
        PLOTS,
    ];
    match ours.iter().find(|name| folder.join(name).exists()) {
        Some(name) if earlier != Some(kind) => Err(Error::input(
            format!(
                "{} already holds a {name} that this would overwrite",
                folder.display()
            ),
            format!("choose another {}", flag("out")),
        )),
        _ => Ok(locked),
    }
}

/// Those that make up an estimate in its folder.
pub(crate) fn files_of(folder: &Path, estimate: &Estimate) -> Vec<PathBuf> {
    let saved = estimate
        .inputs
        .rerun
        .as_ref()
        .and_then(|own| own.model.as_ref());
    let model = saved.map_or_else(
        || model_file::file_name(&estimate.model),
        |own| own.0.clone(),
    );
    [RESULT, CONFIG, DATA, NET, PARTS, EXHIBITS, DRAWS, &model]
        .map(|name| folder.join(name))
        .into()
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

fn foreign(path: &Path) -> Error {
    Error::input(
        format!("{} does not belong to its result", path.display()),
        "put back the file that was saved with it, or run the estimate again",
    )
}

/// Draws with no ESS only stand for a point estimate's law, and a prior's bound may have moved their mean.
fn has_its_means(table: &Matrix, estimate: &Estimate) -> bool {
    estimate.parameters.iter().enumerate().all(|(j, summary)| {
        let mean: f64 = table.rows().map(|row| row[2] * row[3 + j]).sum();
        let slack = if summary.ess.is_some() { 1e-6 } else { 3.0 };
        (mean - summary.mean).abs() <= slack * summary.sd + 1e-9 * mean.abs()
    })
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
        || !has_its_means(&table, estimate)
        || estimate
            .checks
            .sensitivity
            .as_ref()
            .is_some_and(|found| !found.fits(estimate.parameters.len()))
    {
        return Err(foreign(path));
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

/// The old file may be this run's own input, edited by hand, so unless it stays as it is, it is kept as `NAME.previous`.
fn replace(draft: &Draft, name: impl AsRef<Path>, bytes: Option<&[u8]>) -> Result<()> {
    let name = name.as_ref();
    if let Some(old) = std::fs::read(draft.old.join(name))
        .ok()
        .filter(|old| Some(&old[..]) != bytes)
    {
        files::write(&draft.new.join(name.with_added_extension("previous")), old)?;
    }
    bytes.map_or_else(
        || draft.remove_if_stale(name),
        |bytes| files::write(&draft.new.join(name), bytes),
    )
}

pub(crate) fn write_inputs(draft: &Draft, inputs: &Inputs) -> Result<()> {
    let mut csv = Vec::new();
    if let Some((columns, sample)) = &inputs.data {
        files::write_csv(
            &mut csv,
            columns,
            sample.rows().map(|row| row.iter().copied()),
        )
        .map_err(|error| Error::write(draft.old.join(DATA), error))?;
    }
    replace(draft, DATA, inputs.data.is_some().then_some(&csv))?;
    if let Some(net) = &inputs.net {
        replace(draft, NET, Some(&net.to_bytes()))?;
    }
    if let Some((name, text)) = inputs.rerun.iter().find_map(|rerun| rerun.model.as_ref()) {
        write_model(draft, name.as_ref(), text)?;
    }
    for (name, text) in inputs.rerun.iter().flat_map(|rerun| &rerun.files) {
        replace(draft, name, Some(text.as_bytes()))?;
    }
    if inputs.exhibits.source.is_some() || !inputs.exhibits.replicas.is_empty() {
        files::write(
            &draft.new.join(EXHIBITS),
            serde_json::json!(inputs.exhibits).to_string(),
        )?;
    }
    draft.remove_if_stale(EXHIBITS)?;
    replace(
        draft,
        CONFIG,
        inputs.rerun.as_ref().map(|rerun| rerun.config.as_bytes()),
    )
}

/// The files that give `targets` again: for each its key in a config, its name and its text.
pub(crate) fn target_files(targets: &Targets) -> Vec<(&'static str, &'static str, String)> {
    let quoted = |name: &String| format!("\"{}\"", files::csv_text(name).replace('"', "\"\""));
    let table = |header: &[String], values: &DMatrix<f64>| {
        let mut text = header.iter().fold("name".to_owned(), |line, name| {
            format!("{line},{}", quoted(name))
        });
        for (name, row) in targets.names.iter().zip(values.row_iter()) {
            text += &row.iter().fold(format!("\n{}", quoted(name)), |line, x| {
                format!("{line},{x:e}")
            });
        }
        text + "\n"
    };
    let values = DMatrix::from_column_slice(targets.values.len(), 1, &targets.values);
    let squares = [&targets.covariance]
        .into_iter()
        .chain(&targets.weights)
        .map(|square| table(&targets.names, square));
    let texts = [table(&["value".into()], &values)]
        .into_iter()
        .chain(squares);
    TARGETS
        .into_iter()
        .zip(texts)
        .map(|((key, name), text)| (key, name, text))
        .collect()
}

/// What [`write_inputs`] wrote.
fn read_inputs(folder: &Path) -> Result<Inputs> {
    let present = |name: &str| Some(folder.join(name)).filter(|path| path.exists());
    let text = |path: &Path| files::decode(&files::read(path, &limits::DATA_BYTES)?);
    let rerun = |config: String| {
        let files = TARGETS.iter().filter(|(_, name)| config.contains(name));
        let files = files
            .filter_map(|(_, name)| Some((name.to_string(), text(&folder.join(name)).ok()?)))
            .collect();
        Rerun {
            model: model_in(folder, &config),
            files,
            config,
        }
    };
    Ok(Inputs {
        data: present(DATA).map(|path| read_csv(&path)).transpose()?,
        net: present(NET).and_then(|path| Some(Net::load(path).ok()?.into())),
        rerun: present(CONFIG).and_then(|path| text(&path).ok()).map(rerun),
        exhibits: present(EXHIBITS)
            .map(|path| files::read_json(&path, "a report's exhibits"))
            .transpose()?
            .unwrap_or_default(),
    })
}

/// The name and text of the model file that a folder's config names.
fn model_in(folder: &Path, config: &str) -> Option<(String, String)> {
    let model = Config::parse(config)
        .and_then(|config| config.settings())
        .ok()?
        .model?;
    let name = Path::new(&model)
        .file_name()
        .filter(|_| model_file::is_named(&model))?;
    Some((
        name.to_str()?.into(),
        model_file::saved_text(&folder.join(name)).ok()?,
    ))
}

/// The file may be the user's own, in an encoding of their choice.
fn write_model(draft: &Draft, name: &Path, text: &str) -> Result<()> {
    if model_file::saved_text(&draft.old.join(name)).is_ok_and(|old| old == text) {
        return Ok(());
    }
    replace(draft, name, Some(text.as_bytes()))
}

/// Line endings do not count, since version control may change them.
fn fingerprint_of(path: &Path) -> Option<String> {
    let bytes = std::fs::read(path).ok()?;
    Some(files::fingerprint(
        bytes.into_iter().filter(|&byte| byte != b'\r'),
    ))
}

fn is_draws(name: &str) -> bool {
    let number = name
        .strip_prefix("draws")
        .and_then(|rest| rest.strip_suffix(".csv"));
    number.is_some_and(|number| {
        number.is_empty()
            || number
                .strip_prefix('-')
                .is_some_and(|digits| digits.parse::<u8>().is_ok())
    })
}

fn is_part(name: &str) -> bool {
    [RESULT, DATA, EXHIBITS].contains(&name) || is_draws(name)
}

/// Records which files belong together, and has the draws of any earlier result removed.
fn write_parts(draft: &Draft) -> Result<()> {
    let names = |folder: &Path| {
        let entries = std::fs::read_dir(folder).into_iter().flatten();
        let mut names =
            Vec::from_iter(entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok()));
        names.sort();
        names.into_iter()
    };
    names(draft.old)
        .filter(|name| is_draws(name))
        .try_for_each(|name| draft.remove_if_stale(name))?;
    let parts = names(&draft.new).filter(|name| is_part(name));
    let parts: Map<String, Value> = parts
        .map(|name| (name.clone(), fingerprint_of(&draft.new.join(name)).into()))
        .collect();
    files::write_json(&draft.new.join(PARTS), &parts)
}

/// A folder from a release that kept no record is judged by its draws' means alone.
fn require_own_parts(folder: &Path) -> Result<()> {
    if !folder.join(PARTS).exists() {
        return Ok(());
    }
    let parts: Map<String, Value> =
        files::read_json(&folder.join(PARTS), "the list of a result's files")?;
    let is_foreign = |name: &&String| {
        fingerprint_of(&folder.join(name)).is_some_and(|found| parts[*name] != found)
    };
    match parts.keys().filter(|name| is_part(name)).find(is_foreign) {
        Some(name) if name == RESULT => Err(foreign(
            &folder.join(parts.keys().find(|name| is_draws(name)).unwrap_or(name)),
        )),
        Some(name) => Err(foreign(&folder.join(name))),
        None => Ok(()),
    }
}

/// Has the plots of an earlier report removed, where the draft has none of their name.
pub(crate) fn remove_stale_plots(draft: &Draft) -> Result<()> {
    let is_ours = |name: &PathBuf| {
        let stem = name
            .to_str()
            .and_then(|name| name.strip_suffix(".svg"))
            .and_then(|stem| stem.rsplit_once('-'));
        stem.is_some_and(|(slug, number)| {
            slug.bytes().all(|byte| byte.is_ascii_lowercase()) && number.parse::<u16>().is_ok()
        })
    };
    let old = files_under(&draft.old.join(PLOTS)).unwrap_or_default();
    old.into_iter()
        .filter(is_ours)
        .try_for_each(|name| draft.remove_if_stale(Path::new(PLOTS).join(name)))
}

pub(crate) fn write_estimate(draft: &Draft, estimate: &Estimate) -> Result<()> {
    files::write_json(&draft.new.join(RESULT), estimate)?;
    write_draws(&draft.new.join(DRAWS), estimate)?;
    write_inputs(draft, &estimate.inputs)?;
    write_parts(draft)
}

pub(crate) fn write_estimates(draft: &Draft, estimates: &Estimates) -> Result<()> {
    files::write_json(&draft.new.join(RESULT), estimates)?;
    files::write(&draft.new.join(ESTIMATES), estimates.to_csv())?;
    write_inputs(
        draft,
        &Inputs {
            rerun: estimates.rerun.clone(),
            ..Inputs::default()
        },
    )
}

pub(crate) fn write_comparison(draft: &Draft, comparison: &Comparison) -> Result<()> {
    files::write_json(&draft.new.join(RESULT), comparison)?;
    for (index, row) in comparison.rows.iter().enumerate() {
        row.estimate
            .iter()
            .try_for_each(|estimate| write_draws(&draws_path(&draft.new, index), estimate))?;
    }
    write_inputs(draft, &comparison.inputs)?;
    write_parts(draft)
}

pub(crate) fn load(folder: &Path) -> Result<Saved> {
    Folder::settle(folder)?;
    let saved = read(folder)?;
    require_own_parts(folder).map(|()| saved)
}

fn read(folder: &Path) -> Result<Saved> {
    let path = folder.join(RESULT);
    let what = "a result of snm";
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
            comparison.inputs = read_inputs(folder)?;
            Ok(Saved::Comparison(comparison))
        }
        _ => {
            let mut estimate: Box<Estimate> = files::read_json(&path, what)?;
            read_draws(&folder.join(DRAWS), &mut estimate)?;
            estimate.inputs = read_inputs(folder)?;
            Ok(Saved::Estimate(estimate))
        }
    }
}

/// Copies a shard's net, model file and config to the folder of the merged run, less the shard's number.
pub(crate) fn copy_inputs(shard: &Path, merged: &Draft) -> Result<()> {
    if shard.join(NET).exists() {
        files::write(
            &merged.new.join(NET),
            files::read(&shard.join(NET), &limits::NET_BYTES)?,
        )?;
    }
    if shard.join(CONFIG).exists() {
        let config = files::decode(&files::read(&shard.join(CONFIG), &limits::CONFIG_BYTES)?)?;
        if let Some((name, text)) = model_in(shard, &config) {
            write_model(merged, name.as_ref(), &text)?;
        }
        files::write(
            &merged.new.join(CONFIG),
            config
                .split_inclusive('\n')
                .filter(|line| !line.starts_with("shard = "))
                .collect::<String>(),
        )?;
    }
    Ok(())
}
