//! estimagic's least-squares optimisers on the same given moments, through `optimisers.py`.

use std::collections::BTreeMap;
use std::error::Error;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use nalgebra::{DMatrix, DVector};
use neural_moments::Prior;
use serde::Deserialize;
use serde_json::json;

use crate::Marginal;

/// In standard errors.
const TOLERANCE: f64 = 0.3;
/// Each residual at a θ with no solution.
const PENALTY: f64 = 1e3;

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Request {
    Point(Vec<f64>),
    Counts(BTreeMap<String, Option<usize>>),
}

/// A cell of a table: the optimiser that reaches the most `optima` soonest, with its median and its greatest solves.
pub fn best(
    population: &dyn Fn(&[f64]) -> Option<Vec<f64>>,
    prior: &Prior,
    (targets, covariance): (&[Vec<f64>], &DMatrix<f64>),
    optima: &[Vec<Marginal>],
) -> Result<String, Box<dyn Error>> {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/solves/optimisers.py");
    let mut python = Command::new("python");
    let mut child = (python
        .arg(script)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped()))
    .spawn()?;
    let (mut input, output) = (child.stdin.take().zip(child.stdout.take())).ok_or("no pipes")?;
    let mut requests = BufReader::new(output).lines();
    let spans = Vec::from_iter(prior.free().map(|own| own.marginal.span()));
    let root = covariance.clone().cholesky().ok_or("singular moments")?.l();

    let mut counts: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    for (target, optimum) in targets.iter().zip(optima) {
        let in_cube = optimum.iter().zip(&spans).map(|(own, (lower, upper))| {
            (
                (own.mean - lower) / (upper - lower),
                TOLERANCE * own.sd / (upper - lower),
            )
        });
        let problem: (Vec<f64>, Vec<f64>) = in_cube.unzip();
        writeln!(input, "{}", json!(problem))?;
        let found = loop {
            let point = match serde_json::from_str(&requests.next().ok_or("Python stopped")??)? {
                Request::Point(point) => point,
                Request::Counts(found) => break found,
            };
            let theta = point
                .iter()
                .zip(&spans)
                .map(|(x, (lower, upper))| lower + x * (upper - lower));
            let residuals = population(&Vec::from_iter(theta))
                .filter(|own| own.iter().all(|x| x.is_finite()))
                .and_then(|own| {
                    root.solve_lower_triangular(
                        &(DVector::from(own) - DVector::from(target.clone())),
                    )
                });
            let residuals = residuals.unwrap_or(DVector::repeat(target.len(), PENALTY));
            writeln!(input, "{}", json!(residuals.as_slice()))?;
        };
        eprintln!("{found:?}");
        for (name, count) in found {
            counts.entry(name).or_default().extend(count);
        }
    }
    drop(input);
    child.wait()?;

    counts.retain(|_, own| !own.is_empty());
    counts.values_mut().for_each(|own| own.sort_unstable());
    let merit = |own: &[usize]| (targets.len() - own.len(), own[own.len() / 2]);
    let best = counts.iter().min_by_key(|(_, own)| merit(own));
    Ok(best.map_or("none".into(), |(name, own)| {
        let (reached, median) = (own.len(), merit(own).1);
        format!(
            "`{name}`, on {reached}: {median}, at most {}",
            own[reached - 1]
        )
    }))
}
