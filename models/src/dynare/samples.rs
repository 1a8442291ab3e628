//! Samples from the pruned solution, sixteen at a time.

use std::ops::Mul;
use std::sync::Arc;

use super::system::System;
use crate::columns::padded;
use crate::lanes::{Lane, Packed, Stream, WIDTH, Wide};
use crate::perturbation::Pruned;
use crate::{Matrix, Seed};

/// The periods between the steady state and a sample's first row.
const BURN_IN: usize = 200;

pub(super) struct Simulator {
    system: Arc<System>,
    pruned: Pruned,
}

/// What a sample needs of its θ. `T` holds a value for each lane, or one that they share.
struct Coefficients<T> {
    rules: Vec<T>,
    /// The lower Cholesky factors, by columns.
    shocks: Vec<T>,
    errors: Vec<T>,
    /// Of the observed variables.
    steady_state: Vec<T>,
}

impl Coefficients<Wide> {
    /// Lanes with no solution are undefined. `None` if that is all of them.
    fn side_by_side(lanes: [Option<&Coefficients<f64>>; WIDTH]) -> Option<Self> {
        let solved = lanes.into_iter().flatten().next()?;
        let gather = |part: fn(&Coefficients<f64>) -> &Vec<f64>| {
            let across = |j: usize| Wide(lanes.map(|own| own.map_or(f64::NAN, |own| part(own)[j])));
            (0..part(solved).len()).map(across).collect()
        };
        Some(Self {
            rules: gather(|own| &own.rules),
            shocks: gather(|own| &own.shocks),
            errors: gather(|own| &own.errors),
            steady_state: gather(|own| &own.steady_state),
        })
    }
}

impl Simulator {
    pub fn new(system: Arc<System>) -> Self {
        Self {
            pruned: Pruned::new(&system.equilibrium, &system.observed),
            system,
        }
    }

    /// About what a sample of `n` rows takes, with its solution.
    pub fn seconds(&self, n: usize) -> f64 {
        self.system.seconds(self.system.order())
            + 1e-10 * ((BURN_IN + n) * self.pruned.work()) as f64
    }

    /// Neighbours with the same θ share its solution. A θ with none gives an undefined sample.
    pub fn samples(&self, thetas: &Matrix, n: usize, seeds: &[Seed]) -> Vec<Matrix> {
        let rows = Vec::from_iter(thetas.rows());
        let runs = rows.chunk_by(|a, b| a == b);
        let solved = Vec::from_iter(runs.map(|run| (self.coefficients(run[0]), run.len())));
        let each = solved
            .iter()
            .flat_map(|(own, count)| std::iter::repeat_n(own.as_ref(), *count));
        let each = Vec::from_iter(each);
        let width = self.system.observed.len();
        let undefined = || Matrix::new(vec![f64::NAN; n * width], width);
        let group = |((each, thetas), seeds): ((&[_], &[_]), &[Seed])| {
            let mut samples = vec![undefined(); seeds.len()];
            let lanes: [Option<&Coefficients<f64>>; WIDTH] = padded(each);
            // Shared coefficients take a sixteenth of the cache.
            if let Some(shared) = lanes[0].filter(|_| thetas.iter().all(|own| *own == thetas[0])) {
                self.fill(&mut samples, shared, seeds);
            } else if let Some(own) = Coefficients::side_by_side(lanes) {
                self.fill(&mut samples, &own, seeds);
            }
            samples.into_iter().map(|own| self.system.demeaned(own))
        };
        let groups = each.chunks(WIDTH).zip(rows.chunks(WIDTH));
        groups.zip(seeds.chunks(WIDTH)).flat_map(group).collect()
    }

    fn coefficients(&self, theta: &[f64]) -> Option<Coefficients<f64>> {
        let solved = self.system.solve(theta).ok()?;
        let observed = self.system.file.observed.iter();
        Some(Coefficients {
            rules: self.pruned.coefficients(&self.system.rules(&solved).ok()?),
            shocks: solved.shocks.as_slice().into(),
            errors: solved.errors.as_slice().into(),
            steady_state: observed.map(|&j| solved.values[j]).collect(),
        })
    }

    /// Simulates up to sixteen `samples`.
    fn fill<T>(&self, samples: &mut [Matrix], coefficients: &Coefficients<T>, seeds: &[Seed])
    where
        T: Copy + Mul<Wide, Output = Wide>,
    {
        let system = &*self.system;
        let (n, width) = (samples[0].len(), system.observed.len());
        let mut stream = Stream::new(&padded(seeds));
        let mut normals = |count: usize| {
            let mut drawn = vec![Lane::default(); count];
            stream.fill_normal(&mut drawn);
            drawn.into_iter()
        };
        let mut standard_shocks = normals((BURN_IN + n) * system.shocks.len());
        let mut standard_errors = normals(n * width);
        let steady_state = Vec::from_iter(coefficients.steady_state.iter().map(|&x| x * Wide::ONE));
        let mut errors = vec![Wide::ZERO; width];
        let show = |period: usize, deviations: &[Wide]| {
            let Some(row) = period.checked_sub(BURN_IN) else {
                return;
            };
            correlate(&coefficients.errors, &mut standard_errors, &mut errors);
            for (j, &steady) in steady_state.iter().enumerate() {
                let unit = if system.is_loglinear() {
                    steady
                } else {
                    Wide::ONE
                };
                let deviation = deviations[j] + errors[j] * unit;
                for (lane, sample) in samples.iter_mut().enumerate() {
                    sample.row_mut(row)[j] = system.shown(steady.0[lane], deviation.0[lane]);
                }
            }
        };
        let shocks = |out: &mut [Wide]| correlate(&coefficients.shocks, &mut standard_shocks, out);
        self.pruned
            .run(&coefficients.rules, BURN_IN + n, shocks, show);
    }
}

/// Fills `out` with a lower triangular `factor`, which is stored by columns, times the next standard normals.
fn correlate<T>(factor: &[T], standard: &mut impl Iterator<Item = Lane>, out: &mut [Wide])
where
    T: Copy + Mul<Wide, Output = Wide>,
{
    let size = out.len();
    out.fill(Wide::ZERO);
    for (j, shock) in (0..size).zip(standard) {
        let shock = shock.widen();
        (j..size).for_each(|i| out[i] += factor[j * size + i] * shock);
    }
}
