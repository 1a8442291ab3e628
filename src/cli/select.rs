//! `snm select`: annealing selection of statistics.

use std::path::PathBuf;

use super::Console;
use super::flags::{DataFlags, ModelFlags, TableFlags, check_output};
use crate::Result;

#[derive(clap::Args, serde::Serialize)]
pub(super) struct Arguments {
    #[command(flatten)]
    #[serde(flatten)]
    model: ModelFlags,
    /// Rows in each sample [default: the model's]
    #[arg(long)]
    n: Option<usize>,
    /// Independent runs, of which the best is kept [default: 8]
    #[arg(long)]
    #[serde(rename = "select.runs")]
    runs: Option<usize>,
    /// S, the pairs that estimates are made from [default: 10000]
    #[arg(long)]
    #[serde(rename = "select.pairs")]
    pairs: Option<usize>,
    /// R, the pairs that they are tested on [default: 1000]
    #[arg(long)]
    #[serde(rename = "select.tests")]
    tests: Option<usize>,
    /// The share by which each statistic raises the loss [default: 0]
    #[arg(long)]
    #[serde(rename = "select.penalty")]
    penalty: Option<f64>,
    /// Count only these parameters' loss
    #[arg(long, value_delimiter = ',')]
    #[serde(rename = "select.target")]
    target: Option<Vec<String>>,
    /// The loss of an error [default: absolute]
    #[arg(long, value_parser = ["absolute", "squared"])]
    #[serde(rename = "select.loss")]
    loss: Option<String>,
    /// What to minimise; conditional needs --data [default: expected]
    #[arg(long, value_parser = ["expected", "kl", "conditional"])]
    #[serde(rename = "select.criterion")]
    criterion: Option<String>,
    /// Save here, instead of where --moments selected finds it by itself
    #[arg(long, short, visible_alias = "output", value_name = "FILE")]
    #[serde(skip)]
    out: Option<PathBuf>,
    #[command(flatten)]
    #[serde(flatten)]
    table: TableFlags,
    #[command(flatten)]
    #[serde(flatten)]
    data: DataFlags,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let job = console.job(&self.model, &self)?;
        self.out
            .iter()
            .try_for_each(|path| check_output(path, &job, &self.model))?;
        let data = job
            .settings()
            .data
            .is_some()
            .then(|| job.read_data())
            .transpose()?;
        let selection = job.select(data.as_ref())?;
        console.report(&selection)?;
        let path = self.out.map_or_else(
            || job.keep_selection(&selection),
            |path| selection.save(&path).map(|()| path),
        )?;
        console
            .monitor
            .notice(format!("saved the selection as {}", path.display()));
        Ok(())
    }
}
