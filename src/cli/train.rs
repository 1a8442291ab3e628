//! `snm train`: a net, saved for later estimates.

use std::path::PathBuf;

use serde_json::json;

use super::Console;
use super::flags::{Flags, ModelName, check_output, file_in};
use crate::Result;
use crate::io::store;
use crate::report::{Cell, Table};

pub(super) const FLAGS: &[Flags] = &[
    Flags::Keys(&["statistics", "method", "n", "table", "parameters"]),
    Flags::Table("train"),
    Flags::Data,
    Flags::Dynare,
];

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    model: ModelName,
    /// Every built-in model; -o is then a folder
    #[arg(long, conflicts_with = "model")]
    all: bool,
    /// Save here, instead of where `snm estimate` finds it by itself
    #[arg(long, short, visible_alias = "output", value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let mut results = Vec::new();
        let mut texts = Vec::new();
        for job in console.jobs(&self.model, self.all)? {
            let chosen = self.out.as_ref().map(|out| {
                if self.all {
                    file_in(out, &job)
                } else {
                    out.clone()
                }
            });
            chosen
                .iter()
                .try_for_each(|path| check_output(path, &job, &self.model))?;
            if chosen.is_none() {
                store::require_writable()?;
            }
            let net = job.train()?;
            let path =
                chosen.map_or_else(|| job.keep_net(&net), |path| net.save(&path).map(|()| path))?;

            let coverage = net.held_out_coverage();
            let coverage = |j: usize| coverage.as_ref().map(|shares| shares[j]);
            let names = net.parameter_names();
            let rmse = net.held_out_rmse();
            let sd = net.prior_sd();
            let rows = (0..names.len()).map(|j| {
                vec![
                    ("parameter", Cell::text(&names[j])),
                    ("held-out RMSE", Cell::against(rmse[j], rmse[j])),
                    ("prior sd", Cell::against(sd[j], rmse[j])),
                    ("held-out 90% coverage", Cell::fixed(coverage(j), 3)),
                ]
            });
            let warnings = Vec::from_iter(net.calibration_warning());
            let model = &net.info.origin.model;
            let n = net.info.origin.n;
            let pairs = net.info.pairs;
            let file = path.to_string_lossy();
            texts.push(format!(
                "{model}: trained on {pairs} pairs at n = {n}, saved as {file}\n\n{}",
                Table::new(rows, "")
            ));
            let parameters: Vec<_> = (0..names.len()).map(|j| json!({"name": names[j], "rmse": rmse[j], "prior_sd": sd[j], "coverage": coverage(j)}))
                .collect();
            results.push(json!({"format": 1, "model": model, "n": n, "pairs": pairs, "file": file, "parameters": parameters, "warnings": warnings}));
            console.warn(&warnings);
        }
        console.print(
            &if self.all {
                json!({"format": 1, "nets": results})
            } else {
                results.remove(0)
            },
            texts.join("\n"),
        )
    }
}
