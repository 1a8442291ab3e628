//! `snm train`: a net, saved for later estimates.

use std::path::PathBuf;

use serde_json::json;

use super::Console;
use super::flags::{Flags, ModelName, check_output, file_in};
use crate::Result;
use crate::report::{Cell, Table};

pub(super) const FLAGS: &[Flags] = &[
    Flags::Keys(&["statistics", "n", "table", "parameters"]),
    Flags::Table("train"),
    Flags::Data,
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
            let net = job.train()?;
            let path =
                chosen.map_or_else(|| job.keep_net(&net), |path| net.save(&path).map(|()| path))?;

            let errors = || {
                net.parameter_names()
                    .iter()
                    .zip(net.held_out_rmse())
                    .zip(net.prior_sd())
                    .map(|((name, &rmse), &sd)| (name, rmse, sd))
            };
            let row = |(name, rmse, sd): (&String, f64, f64)| {
                vec![
                    ("parameter", Cell::text(name)),
                    ("held-out RMSE", Cell::against(rmse, rmse)),
                    ("prior sd", Cell::against(sd, rmse)),
                ]
            };
            let model = &net.info.origin.model;
            let n = net.info.origin.n;
            let pairs = net.info.pairs;
            let file = path.to_string_lossy();
            texts.push(format!(
                "{model}: trained on {pairs} pairs at n = {n}, saved as {file}\n\n{}",
                Table::new(errors().map(row), "")
            ));
            let parameters: Vec<_> = errors()
                .map(|(name, rmse, sd)| json!({"name": name, "rmse": rmse, "prior_sd": sd}))
                .collect();
            results.push(json!({"format": 1, "model": model, "n": n, "pairs": pairs, "file": file, "parameters": parameters}));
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
