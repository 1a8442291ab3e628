//! Whether a simulator's noise comes from the seed it is given. It is quick enough to precede every estimate.

use std::collections::HashSet;

use neural_moments_models::Purpose;

use crate::numeric::is_finite;
use crate::simulate::{Simulator, shock_seeds};
use crate::{Matrix, Result, Seed, Warning, words};

/// The θ at which two samples are compared, and the θ tried before noise is said to be absent:
/// samples of rare events are often equal by chance.
const FIRST_PAIRS: usize = 8;
const FURTHER_PAIRS: usize = 256;
/// Under a budget those are fewer, and take a tenth of it at most.
const BUDGET_PER_PAIR: usize = 40;
/// The most by which sums of the same numbers in another order differ, relative to their size.
const ROUNDING: f64 = 1e-14;
/// What [`is_repeatable`] takes, and what [`find_fault`] takes of a sound simulator.
pub(crate) const REPEAT_SIMULATIONS: usize = 2 * FIRST_PAIRS;
pub(crate) const TRIAL_SIMULATIONS: usize = 6 * FIRST_PAIRS;

/// Something wrong with a simulator's noise.
#[derive(Clone, Debug)]
pub(crate) struct NoiseFault {
    pub warning: Warning,
    /// Whether intervals from this simulator would have no width at all.
    pub is_fatal: bool,
}

impl NoiseFault {
    fn new(code: &str, message: impl Into<String>) -> Self {
        Self {
            warning: Warning::new(code, message),
            is_fatal: false,
        }
    }
}

/// Two simulations at each of some θ, side by side in one batch.
struct Pairs {
    thetas: Matrix,
    seeds: Vec<Seed>,
    statistics: Matrix,
}

impl Pairs {
    fn simulate(simulator: &Simulator, seed: Seed, count: usize) -> Result<Self> {
        let thetas = simulator
            .draw_prior(seed, 0..count)?
            .select_rows((0..2 * count).map(|i| i / 2));
        let seeds = shock_seeds(seed, 0..2 * count);
        Ok(Self {
            statistics: simulator.simulate(&thetas, &seeds)?,
            thetas,
            seeds,
        })
    }

    /// The pairs in which both simulations worked.
    fn worked(&self) -> Vec<(&[f64], &[f64])> {
        let rows = (0..self.statistics.len()).step_by(2);
        let pairs = rows.map(|i| (self.statistics.row(i), self.statistics.row(i + 1)));
        pairs
            .filter(|(a, b)| is_finite(a) && is_finite(b))
            .collect()
    }

    fn show_noise(&self) -> bool {
        let worked = self.worked();
        (0..self.statistics.width()).any(|j| is_noisy(&worked, j))
    }

    /// Whether these θ give the same statistics again under `seeds`.
    fn recur(&self, simulator: &Simulator, seeds: &[Seed]) -> Result<bool> {
        Ok(are_same(
            &self.statistics,
            &simulator.simulate(&self.thetas, seeds)?,
        ))
    }
}

/// Whether statistic `j` differs within some pair by more than rounding does.
fn is_noisy(pairs: &[(&[f64], &[f64])], j: usize) -> bool {
    let size = pairs.iter().map(|(a, _)| a[j].abs()).fold(0.0, f64::max);
    pairs
        .iter()
        .any(|(a, b)| (a[j] - b[j]).abs() > ROUNDING * size)
}

/// Equal, with a failure equal to a failure.
pub(crate) fn are_same(a: &Matrix, b: &Matrix) -> bool {
    let mut pairs = a.values().iter().zip(b.values());
    pairs.all(|(a, b)| a == b || (a.is_nan() && b.is_nan()))
}

fn count_distinct<'a>(rows: impl Iterator<Item = &'a [f64]>) -> usize {
    let bits = rows.map(|row| row.iter().map(|x| x.to_bits()).collect::<Vec<_>>());
    bits.collect::<HashSet<_>>().len()
}

/// Whether the same θ and seeds give the same statistics.
pub(crate) fn is_repeatable(simulator: &Simulator) -> Result<bool> {
    let pairs = Pairs::simulate(
        simulator,
        Seed::new(0).child(Purpose::Check, 0),
        FIRST_PAIRS / 2,
    )?;
    pairs.recur(simulator, &pairs.seeds)
}

pub(crate) fn find_fault(
    simulator: &Simulator,
    budget: Option<usize>,
) -> Result<Option<NoiseFault>> {
    let seed = Seed::new(0).child(Purpose::Check, 0);
    let mut pairs = Pairs::simulate(simulator, seed, FIRST_PAIRS)?;
    if !pairs.recur(simulator, &pairs.seeds)? {
        return Ok(Some(NoiseFault::new(
            "ignores-seed",
            "The same θ and seed gave different results, so runs cannot be repeated and shocks cannot be held fixed. Draw only from the generator or seed that is passed in.",
        )));
    }
    if !pairs.show_noise() {
        let count = budget.map_or(FURTHER_PAIRS, |own| own / BUDGET_PER_PAIR);
        pairs = Pairs::simulate(simulator, seed, count.clamp(FIRST_PAIRS, FURTHER_PAIRS))?;
    }
    if pairs.worked().is_empty() {
        return Ok(None);
    }
    let other_seeds = shock_seeds(seed.child(Purpose::Retry, 0), 0..pairs.seeds.len());
    if !pairs.show_noise() {
        return Ok(Some(without_noise(
            &pairs,
            pairs.recur(simulator, &other_seeds)?,
        )));
    }
    if !simulator.description().seeds_each_sample && pairs.recur(simulator, &other_seeds)? {
        return Ok(Some(NoiseFault::new(
            "same-sample",
            "Different seeds gave the same batch, so every batch repeats the same few shocks. Do not reseed with a constant inside the simulator.",
        )));
    }
    Ok(noiseless_statistics(
        &pairs,
        &simulator.description().statistics,
    ))
}

/// `ignores_seeds` is false for a batch that takes its seed, but shares one set of shocks.
fn without_noise(pairs: &Pairs, ignores_seeds: bool) -> NoiseFault {
    let message = if ignores_seeds {
        "Different seeds gave the same sample: the simulator has no noise, or seeds itself. Draw from the generator or seed that is passed in."
    } else {
        "Every row of a batch gave the same sample at one θ: one seed's shocks are shared by the batch. Draw shocks for each row of θ."
    };
    // A few distinct values may be matched exactly, and then bound θ as well as noisy ones would.
    let worked = pairs.worked();
    let is_fatal = 2 * count_distinct(worked.iter().map(|pair| pair.0)) > worked.len();
    NoiseFault {
        is_fatal,
        ..NoiseFault::new("same-sample", message)
    }
}

/// Statistics that give θ away: they differ at every θ, and never with the seed.
fn noiseless_statistics(pairs: &Pairs, names: &[String]) -> Option<NoiseFault> {
    let worked = pairs.worked();
    let noiseless = (0..names.len()).filter(|&j| {
        worked.len() >= FIRST_PAIRS - 2
            && !is_noisy(&worked, j)
            && count_distinct(worked.iter().map(|pair| &pair.0[j..=j])) == worked.len()
    });
    let noiseless = words::list(noiseless.map(|j| &names[j]));
    let message = format!(
        "These statistics move with θ but have no noise, so intervals may be far too narrow: {noiseless}. Check for a part of the simulator that seeds itself."
    );
    (!noiseless.is_empty()).then(|| NoiseFault::new("noiseless-statistics", message))
}
