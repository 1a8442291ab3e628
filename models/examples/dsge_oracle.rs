//! The coverage of the exact χ² interval for σ_η on the samples of `snm coverage dsge`, with every other parameter
//! known. A miss here belongs to the samples, and not to any estimator.

use neural_moments_models::{Frame, Purpose, Result, Seed, builtin};
use statrs::distribution::{ChiSquared, ContinuousCDF};

const REPLICATIONS: usize = 500;

fn main() -> Result<()> {
    let model = builtin("dsge", "paper")?;
    let theta = model.description().design.clone().unwrap_or_default();
    let n = model.description().n;
    let gamma = theta[1];
    let rho = theta[4];
    let sigma = theta[5];
    // log w − γ log c = log ψ + η, so these are η's shocks plus a constant.
    let shocks = |index: usize| {
        let seed = Seed::new(1)
            .child(Purpose::Replication, index)
            .child(Purpose::Observed, 0);
        let sample = model.sample(&theta, &Frame::new(n), seed)?;
        let eta: Vec<f64> = sample
            .rows()
            .map(|row| row[4].ln() - gamma * row[1].ln())
            .collect();
        Ok(eta.windows(2).map(|pair| pair[1] - rho * pair[0]).collect())
    };
    let samples: Vec<Vec<f64>> = (0..REPLICATIONS).map(shocks).collect::<Result<_>>()?;
    let constant = samples.iter().flatten().sum::<f64>() / (REPLICATIONS * (n - 1)) as f64;
    let law = ChiSquared::new((n - 1) as f64).expect("a sample has more than one row");
    let rank = |shocks: &Vec<f64>| {
        law.cdf(
            shocks
                .iter()
                .map(|u| ((u - constant) / sigma).powi(2))
                .sum(),
        )
    };
    for level in [0.9, 0.95, 0.99] {
        let covered = samples
            .iter()
            .filter(|shocks| (2.0 * rank(shocks) - 1.0).abs() < level)
            .count();
        println!("{level:.2}: {:.3}", covered as f64 / REPLICATIONS as f64);
    }
    Ok(())
}
