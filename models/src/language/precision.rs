//! Whether f32 is enough for a model: it loses a level near 10⁶ that moves by 0.01.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};
use std::sync::{Mutex, PoisonError};

use super::model::Compiled;
use super::runner::Runner;
use crate::lanes::{Lane, Wide};
use crate::{Frame, Matrix, Prior, Purpose, Result, Seed};

/// The samples that are made in both precisions to choose one.
const TRIALS: usize = 32;
/// The rounding that is allowed, as a share of how far a column usually moves from row to row.
const TOLERANCE: f64 = 2e-3;
/// The share of trial samples that may differ: a draw that rounds across a threshold changes all that follows it.
const MOST_DIFFERING: f64 = 0.1;
/// Exponentials in f32 are zero below this.
const UNDERFLOW: f64 = 1e-37;

/// The choice for each frame, by trials at draws from a prior and at some values of θ.
pub(super) struct Precision {
    prior: Prior,
    thetas: Matrix,
    /// By a hash of the frame.
    needs_f64: Mutex<HashMap<u64, bool>>,
}

fn seeds() -> Vec<Seed> {
    Vec::from_iter((0..TRIALS).map(|i| Seed::new(0).child(Purpose::Check, i)))
}

impl Precision {
    pub fn new(prior: &Prior, thetas: &Matrix) -> Self {
        Self {
            prior: prior.clone(),
            thetas: thetas.clone(),
            needs_f64: Mutex::default(),
        }
    }

    pub fn needs_f64(&self, model: &Compiled, frame: &Frame) -> Result<bool> {
        let mut hasher = DefaultHasher::new();
        hasher.write_usize(frame.n);
        let held = frame.covariates.iter().chain(&frame.history);
        (held.flat_map(Matrix::values)).for_each(|x| hasher.write_u64(x.to_bits()));
        let mut known = self
            .needs_f64
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(&needs) = known.get(&hasher.finish()) {
            return Ok(needs);
        }
        let mut draws = Matrix::zeros(0, self.prior.parameters().len());
        for seed in seeds() {
            draws.push(&self.prior.complete(&self.prior.draw(&mut seed.rng())?));
        }
        let needs = loses_digits(&Runner::new(model, frame).held.columns)
            || ![&draws, &self.thetas]
                .iter()
                .all(|thetas| suffices(model, thetas, frame));
        known.insert(hasher.finish(), needs);
        Ok(needs)
    }
}

/// Whether f32 does at these θ.
pub(super) fn suffices(model: &Compiled, thetas: &Matrix, frame: &Frame) -> bool {
    if thetas.is_empty() {
        return true;
    }
    let whole = Frame {
        holes: None,
        ..frame.clone()
    };
    let (trial, seeds) = (Runner::new(model, &whole), seeds());
    let thetas = thetas.select_rows((0..thetas.len()).cycle().take(TRIALS));
    agree(
        &trial.samples::<Lane>(&thetas, &seeds),
        &trial.samples::<Wide>(&thetas, &seeds),
    )
}

/// Whether samples that were made in f32 are as good as the same ones in f64.
fn agree(single: &[Matrix], double: &[Matrix]) -> bool {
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
    // An epidemic that is over in f64, and never began in f32, would otherwise agree on most rows.
    let has_moved = |&row: &usize| [single, double].iter().any(|own| own[row] != own[row - 1]);
    let last_move = (1..double.len()).rfind(has_moved).unwrap_or(0);
    let errors = (single.iter().zip(double).take(last_move + 1)).map(|(a, b)| (a - b).abs());
    // The log of a draw that has rounded to the end of its range is infinite.
    let is_share = double.iter().all(|x| (0.0..=1.0).contains(x));
    let has_hit_bound = single.iter().zip(double).any(|(&a, &b)| {
        a != b
            && (a - b).abs()
                < if a == 0.0 {
                    UNDERFLOW
                } else {
                    f32::EPSILON.into()
                }
            && (a == 0.0 || (a == 1.0 && is_share))
    });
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
    single.iter().all(|x| x.is_finite())
        && !has_hit_bound
        && median(errors.collect()) <= TOLERANCE * scale
}
