//! The data, as far as methods need them.

use neural_moments_models::Identity;

use super::Targets;
use crate::numeric::is_finite;
use crate::words::flag;
use crate::{Description, Error, Frame, Matrix, Model, Result, limits, words};

#[derive(Clone)]
pub(crate) struct Observed {
    /// Absent when the model's samples are not tables.
    pub sample: Option<Matrix>,
    pub statistics: Vec<f64>,
    pub frame: Frame,
    /// The moments that are to be matched, if their covariance is given. Any other statistic is then zero.
    pub targets: Option<Targets>,
}

impl Observed {
    /// Checks a sample's size and takes its statistics. Its rows are taken to be n.
    pub fn from_sample(model: &dyn Model, sample: Matrix) -> Result<Self> {
        let description = model.description();
        let name = &description.name;
        let columns = &description.columns;
        let rows = sample.len();
        limits::ROWS.check(rows)?;
        if sample.width() != columns.len() {
            return Err(Error::input(
                format!(
                    "the data have {} columns, but `{name}` takes {}",
                    sample.width(),
                    columns.len()
                ),
                format!("give the columns {}", words::list(columns)),
            ));
        }
        if rows < description.min_rows {
            let least = description.min_rows;
            return Err(Error::input(
                format!(
                    "the data have too few rows: {rows}, where `{name}` needs at least {least}"
                ),
                "use a longer sample",
            ));
        }
        if model.identity() == Identity::BuiltIn {
            refuse_constant(&sample, description)?;
        }
        let sample = model.arrange(sample)?;
        let statistics = model.statistics(&sample)?;
        let observed = Self::from_statistics(model, statistics, description.frame_of(&sample))?;
        Ok(Self {
            sample: Some(sample),
            ..observed
        })
    }

    pub fn from_statistics(model: &dyn Model, statistics: Vec<f64>, frame: Frame) -> Result<Self> {
        let names = &model.description().statistics;
        if statistics.len() != names.len() {
            return Err(Error::input(
                format!(
                    "the data give {} statistics, but simulations give {}",
                    statistics.len(),
                    names.len()
                ),
                "give data of the same form as the simulator's samples",
            ));
        }
        if !is_finite(&statistics) {
            let undefined = names
                .iter()
                .zip(&statistics)
                .filter(|(_, x)| !x.is_finite());
            let undefined = words::list(undefined.map(|(name, _)| name));
            return Err(Error::input(
                format!("these statistics of the data are not finite: {undefined}"),
                "check the data's units, and for long runs of equal values",
            ));
        }
        Ok(Self {
            sample: None,
            statistics,
            frame,
            targets: None,
        })
    }
}

/// No built-in model gives a constant series, so it is a wrong column. A user's model may well give one.
fn refuse_constant(sample: &Matrix, description: &Description) -> Result<()> {
    for (j, name) in description.columns.iter().enumerate() {
        let values = sample.column(j);
        let is_constant = values.len() > 1 && values.iter().all(|&x| x == values[0]);
        if is_constant && !description.covariates.contains(name) {
            return Err(Error::input(
                format!("`{name}` is constant: every value is {}", values[0]),
                format!(
                    "check that this is the right column; {} chooses another",
                    flag("column")
                ),
            ));
        }
    }
    Ok(())
}
