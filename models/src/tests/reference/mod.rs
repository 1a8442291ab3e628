//! The built-in models again, one sample at a time in f64, written for clarity and not for speed.

mod dsge_statistics;
mod jump_statistics;
pub mod series;
pub mod simulators;
mod statistics;
mod volatility_statistics;

use crate::Matrix;

/// The statistics of one model and set, in their order.
pub fn statistics(model: &str, set: &str, sample: &Matrix) -> Vec<f64> {
    let y = sample.values();
    match (model, set) {
        ("sv" | "sv-sqrt", "default") => volatility_statistics::filtered(y),
        ("sv", "paper") => volatility_statistics::creel(y),
        ("sv-stable-returns" | "sv-stable-vol", "default") => {
            volatility_statistics::filtered_with_tails(y)
        }
        ("sv-sqrt" | "sv-stable-returns" | "sv-stable-vol", "paper") => {
            volatility_statistics::ar1_sums(&series::map(y, |r| (r * r + 1e-30).ln()))
        }
        (_, "paper-raw") => volatility_statistics::ar1_sums(y),
        ("arma", "default") => statistics::arma_default(y),
        ("arma", "paper") => statistics::arma_paper(y),
        ("mixture", "default") => statistics::mixture_default(y),
        ("mixture", "paper") => statistics::mixture_paper(y),
        ("dsge", "default") => dsge_statistics::default(sample),
        ("dsge", "paper") => dsge_statistics::paper(sample),
        ("jump-diffusion" | "jump-diffusion-overnight", "default") => {
            jump_statistics::default(sample)
        }
        ("jump-diffusion" | "jump-diffusion-overnight", "paper") => jump_statistics::paper(sample),
        ("jump-sv", _) => jump_statistics::candidates(sample),
        ("regression", _) => statistics::regression(sample),
        ("normal", _) => vec![series::mean(y), series::sd(y).powi(2)],
        ("panel", _) => statistics::panel(sample),
        ("ma2", "default") => statistics::ma2_default(y),
        ("ma2", "paper") => vec![series::lag_product(y, 1), series::lag_product(y, 2)],
        _ => panic!("no reference for the `{set}` statistics of `{model}`"),
    }
}
