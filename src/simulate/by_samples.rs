//! W by way of whole samples, for a model that wraps another.

use crate::{Error, Frame, Matrix, Model, Result, Seed};

/// Whether a sample has a number in each cell that the data do.
pub(super) fn has_worked(sample: &Matrix, frame: &Frame) -> bool {
    let holes = frame
        .holes
        .iter()
        .flatten()
        .chain(std::iter::repeat(&false));
    (sample.values().iter().zip(holes)).all(|(cell, &is_hole)| is_hole || cell.is_finite())
}

/// [`Model::simulate`] from the model's `samples` and `statistics_of`.
pub(super) fn simulate(
    model: &dyn Model,
    thetas: &Matrix,
    frame: &Frame,
    seeds: &[Seed],
) -> Result<Matrix> {
    let description = model.description();
    let width = description.statistics.len();
    let mut batch = Matrix::new(vec![f64::NAN; seeds.len() * width], width);
    let size = description.samples_at_once(frame);
    for (first, seeds) in (0..).step_by(size).zip(seeds.chunks(size)) {
        let own = thetas.select_rows(first..first + seeds.len());
        // `statistics_of` would take a failed sample's NaN for missing values.
        let (rows, samples): (Vec<usize>, Vec<Matrix>) = (first..)
            .zip(model.samples(&own, frame, seeds)?)
            .filter(|(_, sample)| has_worked(sample, frame))
            .unzip();
        if samples.is_empty() {
            continue;
        }
        for (row, statistics) in rows.into_iter().zip(model.statistics_of(&samples)?) {
            if statistics.len() != width {
                let fault = format!("it gave {} statistics instead of {width}", statistics.len());
                return Err(Error::simulator(thetas.row(row), fault));
            }
            batch.row_mut(row).copy_from_slice(&statistics);
        }
    }
    Ok(batch)
}
