//! Rust's (1987) replacement of bus engines, which has a likelihood.

use neural_moments::rand::RngExt;
use neural_moments::{Frame, Matrix, Prior, Result, Rng, ScalarModel};

use crate::{Case, Reference};

const STATES: usize = 50;
const DISCOUNT: f64 = 0.95;
const ITERATIONS: usize = 200;
const MONTHS: usize = 100;
/// The states at which the moments' steps in mileage begin.
const KNOTS: [f64; 4] = [0.0, 8.0, 16.0, 24.0];

/// The chances of moving on by no, one and two states, and of replacing in each state.
struct Solution {
    moves: [f64; 3],
    replacing: Vec<f64>,
}

fn solve(theta: &[f64]) -> Option<Solution> {
    let [replacement, upkeep, stay, jump] = [0, 1, 2, 3].map(|j| theta[j]);
    let moves = [stay, 1.0 - stay - jump, jump];
    let (mut values, mut replacing) = (vec![0.0; STATES], vec![0.0; STATES]);
    for _ in 0..ITERATIONS {
        let expected = |x: usize| {
            (0..3)
                .map(|i| moves[i] * values[(x + i).min(STATES - 1)])
                .sum::<f64>()
        };
        let keep = Vec::from_iter((0..STATES).map(|x| DISCOUNT * expected(x) - upkeep * x as f64));
        for x in 0..STATES {
            let odds = (keep[0] - replacement - keep[x]).exp();
            replacing[x] = odds / (1.0 + odds);
            values[x] = keep[x] + odds.ln_1p();
        }
    }
    Some(Solution { moves, replacing })
}

/// A row for each month of each bus: its state, whether its engine is replaced, and how far it then moves.
fn simulate(Solution { moves, replacing }: &Solution, frame: &Frame, rng: &mut Rng) -> Matrix {
    let mut values = Vec::with_capacity(3 * frame.n);
    let mut state = 0;
    for month in 0..frame.n {
        state *= usize::from(month % MONTHS != 0);
        let is_replaced = rng.random::<f64>() < replacing[state];
        let lot: f64 = rng.random();
        let step = usize::from(lot > moves[0]) + usize::from(lot > moves[0] + moves[1]);
        values.extend([state as f64, f64::from(is_replaced), step as f64]);
        state = (if is_replaced { 0 } else { state } + step).min(STATES - 1);
    }
    Matrix::new(values, 3)
}

/// The shares of two moves, and the means of some ramps in mileage, alone and times the decision.
fn moments(sample: &Matrix) -> Vec<f64> {
    let mut sums = [0.0; 3 + 2 * KNOTS.len()];
    for row in sample.rows() {
        sums[0] += f64::from(row[2] == 0.0);
        sums[1] += f64::from(row[2] == 2.0);
        sums[2] += row[1];
        for (i, knot) in KNOTS.iter().enumerate() {
            sums[3 + 2 * i] += (row[0] - knot).max(0.0);
            sums[4 + 2 * i] += (row[0] - knot).max(0.0) * row[1];
        }
    }
    sums.map(|sum| sum / sample.len() as f64).into()
}

/// Their means, from the law of a bus's state in each month.
fn exact_moments(theta: &[f64]) -> Option<Vec<f64>> {
    let Solution { moves, replacing } = solve(theta)?;
    let mut means = vec![0.0; 3 + 2 * KNOTS.len()];
    let mut shares = Vec::from_iter((0..STATES).map(|state| f64::from(state == 0)));
    for _ in 0..MONTHS {
        let mut next = vec![0.0; STATES];
        for (state, is_replaced) in (0..STATES).flat_map(|state| [(state, false), (state, true)]) {
            let decision = if is_replaced {
                replacing[state]
            } else {
                1.0 - replacing[state]
            };
            for (step, chance) in moves
                .map(|own| own * decision * shares[state])
                .into_iter()
                .enumerate()
            {
                let row = Matrix::new(vec![state as f64, f64::from(is_replaced), step as f64], 3);
                (means.iter_mut().zip(moments(&row)))
                    .for_each(|(sum, x)| *sum += chance * x / MONTHS as f64);
                next[(if is_replaced { 0 } else { state } + step).min(STATES - 1)] += chance;
            }
        }
        shares = next;
    }
    Some(means)
}

fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
    let Some(Solution { moves, replacing }) = solve(theta) else {
        return f64::NAN;
    };
    let term = |row: &[f64]| {
        let chance = replacing[row[0] as usize];
        (moves[row[2] as usize] * if row[1] > 0.0 { chance } else { 1.0 - chance }).ln()
    };
    data.rows().map(term).sum()
}

pub fn case() -> Result<Case> {
    let prior = Prior::uniform(&[
        ("replacement", 2.0, 15.0),
        ("upkeep", 0.005, 0.1),
        ("stay", 0.1, 0.6),
        ("jump", 0.01, 0.3),
    ])?;
    let model = move || {
        let model =
            ScalarModel::with_solver("buses", prior.clone(), 8_000, solve, simulate, moments)?;
        Ok(model.with_log_likelihood(log_likelihood))
    };
    Ok(Case {
        name: "buses",
        model: Box::new(model),
        truth: vec![7.0, 0.03, 0.35, 0.05],
        exact_moments: Some(exact_moments),
        reference: Reference::Likelihood,
    })
}
