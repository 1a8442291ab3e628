//! Whether f32 is enough for a model: it loses a level near 10⁶ that moves by 0.01.

use crate::Matrix;

/// The rounding that is allowed, as a share of how far a column usually moves from row to row.
const TOLERANCE: f64 = 2e-3;
/// The share of trial samples that may differ: a draw that rounds across a threshold changes all that follows it.
const MOST_DIFFERING: f64 = 0.1;

/// Whether samples that were made in f32 are as good as the same ones in f64.
pub(super) fn agree(single: &[Matrix], double: &[Matrix]) -> bool {
    let differing = single.iter().zip(double).filter(|(single, double)| {
        !(0..double.width()).all(|j| column_agrees(&single.column(j), &double.column(j)))
    });
    differing.count() as f64 <= MOST_DIFFERING * double.len() as f64
}

/// Whether rounding a sample to f32 would change it by more than is allowed. Missing values are passed over.
pub(super) fn loses_digits(sample: &Matrix) -> bool {
    (0..sample.width()).any(|j| {
        let mut column = sample.column(j);
        column.retain(|x| !x.is_nan());
        let rounded = Vec::from_iter(column.iter().map(|&x| f64::from(x as f32)));
        !column_agrees(&rounded, &column)
    })
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

fn column_agrees(single: &[f64], double: &[f64]) -> bool {
    // A simulation that fails in f64 has nothing to lose.
    if !double.iter().all(|x| x.is_finite()) {
        return true;
    }
    let errors = single.iter().zip(double).map(|(a, b)| (a - b).abs());
    let moves = double
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).abs())
        .filter(|&size| size > 0.0);
    let usual = median(moves.collect());
    let scale = if usual > 0.0 {
        usual
    } else {
        double.first().map_or(0.0, |x| x.abs())
    };
    single.iter().all(|x| x.is_finite()) && median(errors.collect()) <= TOLERANCE * scale
}
