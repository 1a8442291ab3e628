//! A Potts model of your own, in Rust: `cargo run --release --example potts`.
//!
//! Each site of a square lattice has one of three colours. Neighbours attract with strength `coupling`, and `field`
//! favours the first colour. The likelihood's normalising constant is a sum over 3^256 lattices, but Gibbs sweeps
//! simulate it easily.

use neural_moments::rand::RngExt;
use neural_moments::{Config, Frame, Job, Matrix, Monitor, Prior, Result, Rng, ScalarModel};

const SIDE: usize = 16;
const SITES: usize = SIDE * SIDE;
/// Enough to forget the start, well below the critical coupling of about 1.
const SWEEPS: usize = 15;

/// Right, below, left and above, on a torus.
fn neighbours(site: usize) -> [usize; 4] {
    let row = site / SIDE * SIDE;
    let column = site % SIDE;
    [
        row + (column + 1) % SIDE,
        (site + SIDE) % SITES,
        row + (column + SIDE - 1) % SIDE,
        (site + SITES - SIDE) % SITES,
    ]
}

fn simulate(theta: &[f64], _: &Frame, rng: &mut Rng) -> Matrix {
    let attraction = theta[0].exp();
    let favour = theta[1].exp();
    let mut colours: Vec<usize> = (0..SITES).map(|_| rng.random_range(0..3)).collect();
    for site in (0..SWEEPS * SITES).map(|step| step % SITES) {
        let mut weights = [favour, 1.0, 1.0];
        neighbours(site)
            .into_iter()
            .for_each(|other| weights[colours[other]] *= attraction);
        let u = rng.random::<f64>() * weights.iter().sum::<f64>();
        colours[site] = usize::from(u > weights[0]) + usize::from(u > weights[0] + weights[1]);
    }
    colours
        .into_iter()
        .map(|colour| colour as f64)
        .collect::<Vec<_>>()
        .into()
}

/// The shares of agreeing neighbours and of the first colour, which are sufficient.
fn statistics(sample: &Matrix) -> Vec<f64> {
    let colours = sample.values();
    let agreeing = (0..SITES)
        .flat_map(|site| neighbours(site).map(|other| colours[site] == colours[other]))
        .filter(|&same| same);
    let first = colours.iter().filter(|&&colour| colour == 0.0);
    vec![
        agreeing.count() as f64 / (4 * SITES) as f64,
        first.count() as f64 / SITES as f64,
    ]
}

fn main() -> Result<()> {
    let truth = [0.5, 0.2];
    let prior = Prior::uniform(&[("coupling", 0.0, 0.8), ("field", -0.5, 0.5)])?;
    let model = ScalarModel::new("potts", prior, SITES, simulate, statistics)?
        .with_statistics(&["agreement", "first_colour"])?;
    let config = Config::new()
        .set("theta", truth)?
        .set("train.pairs", 10_000)?
        .set("msm.samples", 64)?;
    let job = Job::new(model, &config, &Monitor::default())?;

    let estimate = job.estimate(&job.simulate()?.into())?;
    println!("{estimate}\nThe data were simulated at {truth:?}.");
    for (summary, truth) in estimate.parameters.iter().zip(truth) {
        assert!(
            (summary.mean - truth).abs() < 3.5 * summary.sd && summary.sd < 0.1,
            "{} was not recovered",
            summary.name
        );
    }
    Ok(())
}
