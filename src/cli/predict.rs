//! `snm predict`: predictive samples and counterfactuals from a saved estimate.

use std::io::Write;
use std::path::PathBuf;

use super::Console;
use super::flags::{Flags, ModelName, check_output};
use crate::io::{files, results};
use crate::{Error, Estimate, Prediction, Result};

pub(super) const FLAGS: &[Flags] = &[Flags::Table("predict"), Flags::Keys(&["n"])];

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A folder that `snm estimate --out` wrote
    folder: PathBuf,
    /// Write the samples here as CSV
    #[arg(long, short, visible_alias = "output", value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self, console: &Console) -> Result<()> {
        let estimate = Estimate::load(&self.folder)?;
        if estimate.inputs.rerun.is_none() {
            return Err(Error::input(
                format!(
                    "{} has no config, so its model is in someone's code",
                    self.folder.display()
                ),
                "predict from that code, as with Estimate.load(folder).predict(model=...)",
            ));
        }
        let model = ModelName {
            model: Some(self.folder.join(results::CONFIG).to_string_lossy().into()),
        };
        let job = console.job(&model)?;
        self.out
            .iter()
            .try_for_each(|path| check_output(path, &job, &model))?;
        let prediction = job.predict(&estimate)?;
        let saved = self
            .out
            .iter()
            .try_for_each(|path| files::write_with(path, |out| write_samples(out, &prediction)));
        saved.and(console.report(&prediction))
    }
}

fn write_samples(out: &mut dyn Write, prediction: &Prediction) -> std::io::Result<()> {
    let header = [
        &["sample", "changed", "row"].map(String::from)[..],
        &prediction.columns,
    ]
    .concat();
    let arms = [&prediction.baseline, &prediction.changed]
        .into_iter()
        .enumerate();
    let samples = arms.flat_map(|(arm, samples)| {
        (1..)
            .zip(samples)
            .map(move |(number, sample)| (number, arm, sample))
    });
    let rows = samples.flat_map(|(number, arm, sample)| {
        (1..).zip(sample.rows()).map(move |(row, values)| {
            [number, arm, row]
                .map(|x| x as f64)
                .into_iter()
                .chain(values.iter().copied())
        })
    });
    files::write_csv(out, &header, rows)
}
