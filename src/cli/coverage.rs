//! `snm coverage`: the Monte Carlo proof of the intervals.

use std::ops::Not;
use std::path::PathBuf;

use super::Console;
use super::flags::{ChoiceFlags, MethodFlags, ModelFlags, TableFlags};
use crate::Result;

#[derive(clap::Args, serde::Serialize)]
pub(super) struct Arguments {
    #[command(flatten)]
    #[serde(flatten)]
    model: ModelFlags,
    /// Replications [default: 500]
    #[arg(long, value_name = "R")]
    #[serde(rename = "coverage.reps")]
    reps: Option<usize>,
    /// The parameters, with commas [default: the published design]
    #[arg(
        long,
        value_delimiter = ',',
        allow_hyphen_values = true,
        value_name = "A,B,C"
    )]
    theta: Option<Vec<f64>>,
    /// Draw θ from the prior in each replication, and show the truth's posterior ranks
    #[arg(long, conflicts_with = "theta")]
    #[serde(rename = "coverage.from_prior", skip_serializing_if = "Not::not")]
    from_prior: bool,
    /// Rows in each sample [default: the model's]
    #[arg(long)]
    n: Option<usize>,
    #[command(flatten)]
    #[serde(flatten)]
    choice: ChoiceFlags,
    /// Methods with commas, each as method, method:moments or method:moments:statistics
    #[arg(
        long,
        value_delimiter = ',',
        conflicts_with = "method",
        value_name = "LIST"
    )]
    methods: Option<Vec<String>>,
    /// Do only part I of N, counted from 1; `snm merge` joins the parts
    #[arg(long, value_name = "I/N")]
    shard: Option<String>,
    /// Save each replication, the result and a report; the same command resumes
    #[arg(long, short, visible_alias = "output", value_name = "DIR")]
    #[serde(skip)]
    out: Option<PathBuf>,
    #[command(flatten)]
    #[serde(flatten)]
    table: TableFlags,
    #[command(flatten)]
    #[serde(flatten)]
    method: MethodFlags,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        console.report(
            &console
                .job(&self.model, &self)?
                .coverage(self.out.as_deref())?,
        )
    }
}
