//! Tables of (θ, W) as safetensors or CSV, and the joining of their shards.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::data::{self, ReadOptions};
use super::files::{self, in_file};
use super::tensors::{Reader, Values, Writer};
use crate::numeric::{Rows, is_finite};
use crate::simulate::Shard;
use crate::words::flag;
use crate::{Error, Matrix, Result, Table, limits, words};

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension()
        .is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

impl Table {
    /// Refuses a path that [`save`](Self::save) would, before the work is done.
    pub(crate) fn check_path(path: &Path, shard: Shard) -> Result<()> {
        if has_extension(path, "safetensors") || (has_extension(path, "csv") && shard.count == 1) {
            return Ok(());
        }
        Err(Error::input(
            format!("cannot tell how to save a table as {}", path.display()),
            "end the name in .safetensors, or for a whole table in .csv",
        ))
    }

    /// Writes safetensors or CSV, by the extension. Only safetensors records the model, prior and sample size.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        Self::check_path(path, self.shard)?;
        if has_extension(path, "csv") {
            let header = [&self.parameters[..], &self.statistic_names].concat();
            let rows = self
                .thetas
                .rows()
                .zip(self.statistics.rows())
                .map(|(theta, w)| theta.iter().chain(w).copied());
            return files::write_with(path, |out| files::write_csv(out, &header, rows));
        }
        let mut file = Writer::new("table", self.origin.as_ref());
        file.note("parameters", &self.parameters);
        file.note("statistics", &self.statistic_names);
        file.note("pairs", self.pairs);
        file.note("failed", self.failed);
        file.note("shard", self.shard);
        for (name, matrix) in [("theta", &self.thetas), ("w", &self.statistics)] {
            file.add(
                name,
                &[matrix.len(), matrix.width()],
                Values::Double(matrix.values()),
            );
        }
        files::write_with(path, |out| file.write(out))
    }

    /// Reads a table. In a file that does not say, `parameters` names the columns of θ. Rows that are not finite
    /// count as failed simulations.
    pub(crate) fn load(path: &Path, parameters: &[String], options: &ReadOptions) -> Result<Self> {
        let table = if has_extension(path, "safetensors") {
            Self::from_tensors(&mut files::open(path, &limits::TABLE_BYTES)?, parameters)
        } else {
            Self::from_cells(
                &files::read(path, &limits::TABLE_BYTES)?,
                parameters,
                options,
            )
        };
        table.and_then(Self::validated).map_err(in_file(path))
    }

    fn plain(
        parameters: Vec<String>,
        statistic_names: Vec<String>,
        thetas: Matrix,
        statistics: Matrix,
    ) -> Self {
        Self {
            parameters,
            statistic_names,
            pairs: thetas.len(),
            thetas,
            statistics,
            failed: 0,
            shard: Shard::default(),
            origin: None,
        }
    }

    fn from_tensors(source: &mut std::fs::File, parameters: &[String]) -> Result<Self> {
        let file = Reader::new(source, "table")?;
        let (Some(&[rows, k @ (1..)]), Some(&[_, p @ (1..)])) =
            (file.shape("theta").as_deref(), file.shape("w").as_deref())
        else {
            return Err(file
                .damaged("it needs two matrices named `theta` and `w`, with a row for each pair"));
        };
        limits::COLUMNS.check(k.max(p))?;
        limits::CELLS.check(rows.saturating_mul(k + p))?;
        let numbered = |stem: &str, count: usize| {
            (1..=count)
                .map(|i| format!("{stem}{i}"))
                .collect::<Vec<_>>()
        };
        let unnamed = if parameters.is_empty() {
            numbered("theta", k)
        } else {
            parameters.to_vec()
        };
        let parameters = if file.has("parameters") {
            file.json("parameters")?
        } else {
            unnamed
        };
        let statistics = if file.has("statistics") {
            file.json("statistics")?
        } else {
            numbered("w", p)
        };
        let matrix =
            |name: &str, width: usize| Ok(Matrix::new(file.values(name, &[rows, width])?, width));
        let thetas = matrix("theta", parameters.len())?;
        let values = matrix("w", statistics.len())?;
        let mut table = Self::plain(parameters, statistics, thetas, values);
        if file.has("statistic_set") {
            (table.origin, table.pairs, table.failed) = (
                Some(file.origin()?),
                file.json("pairs")?,
                file.json("failed")?,
            );
            table.shard = file
                .text("shard")?
                .parse()
                .map_err(|why: String| file.damaged(why))?;
        }
        Ok(table)
    }

    fn from_cells(bytes: &[u8], parameters: &[String], options: &ReadOptions) -> Result<Self> {
        limits::PARAMETERS.check(parameters.len())?;
        let (names, values) = data::read_named(bytes, parameters, options)?;
        if parameters.is_empty() {
            return Err(Error::input(
                "a CSV table does not say which columns are parameters",
                format!(
                    "add {} with some of {}",
                    flag("parameters"),
                    words::list(&names)
                ),
            ));
        }
        let missing = |name: &String| {
            Error::input(
                format!("it has no column for the parameter `{name}`"),
                words::suggest(name, names.iter().map(String::as_str)),
            )
        };
        let theta: Vec<usize> = parameters
            .iter()
            .map(|name| data::position(&names, name).ok_or_else(|| missing(name)))
            .collect::<Result<_>>()?;
        let rest: Vec<usize> = (0..names.len()).filter(|j| !theta.contains(j)).collect();
        Ok(Self::plain(
            parameters.to_vec(),
            rest.iter().map(|&j| names[j].clone()).collect(),
            values.select_columns(&theta),
            values.select_columns(&rest),
        ))
    }

    fn validated(mut self) -> Result<Self> {
        limits::PARAMETERS.check(self.parameters.len())?;
        if self.statistic_names.is_empty() {
            return Err(Error::input(
                "it has no statistics",
                "give columns for W beside the parameters",
            ));
        }
        limits::COLUMNS.check(self.statistic_names.len())?;
        // Commands simulate at a table's sample size.
        limits::ROWS.check(self.origin.as_ref().map_or(0, |origin| origin.n))?;
        for names in [&self.parameters, &self.statistic_names] {
            let mut seen = HashSet::new();
            if let Some(name) = names.iter().find(|name| !seen.insert(*name)) {
                return Err(Error::input(
                    format!("two columns are named `{name}`"),
                    "rename or remove one",
                ));
            }
        }
        let thetas = self.thetas.par_rows();
        let statistics = self.statistics.par_rows();
        let keep: Vec<bool> = thetas
            .zip(statistics)
            .map(|(theta, w)| is_finite(theta) && is_finite(w))
            .collect();
        self.thetas.retain(&keep);
        self.statistics.retain(&keep);
        self.failed = self.failed.saturating_add(keep.len() - self.thetas.len());
        if self.thetas.is_empty() && self.shard.count == 1 {
            return Err(Error::input(
                "it has no row whose values are all finite",
                "check the program that wrote it",
            ));
        }
        Ok(self)
    }

    /// Joins the shards of one `generate` run into the table that an unsplit run gives.
    pub fn merge(paths: &[PathBuf]) -> Result<Self> {
        let mut parts: Vec<Self> = paths
            .iter()
            .map(|path| Self::load(path, &[], &ReadOptions::default()))
            .collect::<Result<_>>()?;
        Shard::require_all(
            &parts
                .iter()
                .zip(paths)
                .map(|(part, path)| (part.shard, path.display().to_string()))
                .collect::<Vec<_>>(),
        )?;
        let design = |part: &Self| {
            (
                part.origin.clone(),
                part.pairs,
                part.parameters.clone(),
                part.statistic_names.clone(),
            )
        };
        if let Some(other) = parts
            .iter()
            .position(|part| design(part) != design(&parts[0]))
        {
            let cause = format!(
                "{} and {} were generated with different settings",
                paths[0].display(),
                paths[other].display()
            );
            return Err(Error::input(cause, "merge the shards of one run"));
        }
        parts.sort_by_key(|part| part.shard.index);
        let mut whole = parts.remove(0);
        for part in parts {
            part.thetas.rows().for_each(|row| whole.thetas.push(row));
            part.statistics
                .rows()
                .for_each(|row| whole.statistics.push(row));
            whole.failed = whole.failed.saturating_add(part.failed);
        }
        Ok(Self {
            shard: Shard::default(),
            ..whole
        })
    }
}
