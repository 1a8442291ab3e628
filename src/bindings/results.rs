//! Parts of results that the Python package shows or computes with.

use neural_moments_models::Purpose;
use serde_json::{Value, json};

use crate::report::{self, Reportable};
use crate::simulate::Resampler;
use crate::{
    Bands, Comparison, Config, Coverage, Estimate, Estimates, Matrix, ModelChoice, Outcome, Result,
    Seed,
};

/// A result that a notebook can show.
pub trait Showable {
    /// Its tables as one piece of HTML, and each under its name as LaTeX and as CSV.
    fn tables(&self) -> Value;
    /// Its figures as one piece of HTML, and each under its file's name as SVG.
    fn plots(&self) -> Value;
}

macro_rules! showable {
    ($($type:ty),+) => {
        $(impl Showable for $type {
            fn tables(&self) -> Value {
                tables(self)
            }

            fn plots(&self) -> Value {
                let sections = self.figures();
                json!({"html": report::figures_fragment(&sections), "files": report::plots(&sections)})
            }
        })+
    };
}
showable!(
    Bands,
    ModelChoice,
    Estimate,
    Estimates,
    Comparison,
    Coverage
);

fn tables(result: &dyn Reportable) -> Value {
    let mut all = json!({"html": report::tables_fragment(result), "latex": {}, "csv": {}});
    for (stem, table) in report::tables(result) {
        let mut csv = Vec::new();
        drop(table.write_csv(&mut csv));
        all["latex"][stem] = table.latex().into();
        all["csv"][stem] = String::from_utf8_lossy(&csv).into();
    }
    all
}

/// `count` draws of every parameter from an estimate.
pub fn draw_thetas(estimate: &Estimate, count: usize, seed: u64) -> Result<Matrix> {
    crate::limits::REPLICATIONS.check(count)?;
    Ok(estimate.draw_thetas(count, Seed::new(seed).child(Purpose::Check, 3)))
}

/// The summaries of an outcome from its value in each sample. `changed` is empty if there is no second arm.
pub fn outcome(name: &str, baseline: &[f64], changed: &[f64]) -> Result<Outcome> {
    Outcome::new(name, baseline, changed)
}

/// The config's bootstrap of a sample that stays in Python.
pub struct Resamples {
    resampler: Resampler,
    stream: Seed,
    /// How many the config asks for.
    pub count: usize,
}

impl Resamples {
    /// `clusters` labels each of the `rows`.
    pub fn new(config: &Config, rows: usize, clusters: Option<&[f64]>) -> Result<Self> {
        let settings = config.settings()?;
        Ok(Self {
            resampler: Resampler::new(&settings.resampling, rows, clusters)?,
            stream: Seed::new(settings.seed()).child(Purpose::Observed, 1),
            count: settings.resampling.count(),
        })
    }

    /// Each row of one resample, followed by the number of the draw that brought it.
    pub fn draw(&self, index: usize) -> Vec<f64> {
        let rows = self
            .resampler
            .draw(&mut self.stream.child(Purpose::Shocks, index).rng());
        rows.into_iter()
            .flat_map(|(row, draw)| [row as f64, draw as f64])
            .collect()
    }
}
