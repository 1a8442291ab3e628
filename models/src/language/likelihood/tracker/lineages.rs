//! Paths from a particle filter. A smoothed one is the lineage of a particle that lives to the end (Kitagawa 1996).
//!
//! Lineages merge towards the first rows, but those of different θ come from different filters and never do.

use rand::RngExt;

use super::super::super::kernels::Cell;
use super::super::flow::Flow;
use super::super::hidden::sampled;
use super::super::particles::{self, Filter};
use super::super::program::{Across, Program};
use super::super::rows::{Halt, Rows};
use super::super::stage::Stage;
use super::{Sampling, View, Visitor};
use crate::lanes::{Lane, Wide};
use crate::{Matrix, Prior, Purpose, Seed};

pub(super) struct Lineages {
    program: Program,
    needs_f64: bool,
}

impl Lineages {
    pub fn new(
        stages: &[Stage],
        prior: &Prior,
        rows: &Rows,
        needs_f64: bool,
        flow: &mut Flow,
    ) -> Self {
        let stages = Vec::from_iter(stages.iter().map(|stage| sampled(stage, flow)));
        let (parameters, inputs) = (prior.parameters().len(), rows.inputs.width());
        Self {
            program: Program::new(flow, &stages, parameters, inputs, Across::Particles),
            needs_f64,
        }
    }

    pub fn work(&self, rows: &Rows, particles: usize) -> f64 {
        particles::work(&self.program, rows, particles, self.needs_f64)
    }

    pub fn log_likelihood(&self, rows: &Rows, theta: &[f64], particles: usize, seed: Seed) -> f64 {
        let run = particles::in_precision(self.needs_f64);
        run(&self.program, rows, theta, particles, seed).unwrap_or(f64::NEG_INFINITY)
    }

    pub fn follow(
        &self,
        rows: &Rows,
        theta: &[f64],
        view: View,
        sampling: Sampling,
        seed: Seed,
        visit: &mut Visitor,
    ) -> Result<(), Halt> {
        let run = Run {
            program: &self.program,
            rows,
            theta,
            sampling,
            seed,
        };
        match self.needs_f64 {
            true => run.follow::<Wide>(view, visit),
            false => run.follow::<Lane>(view, visit),
        }
    }
}

/// A filter's pass over the data. It is the same each time that it is made.
struct Run<'a> {
    program: &'a Program,
    rows: &'a Rows,
    theta: &'a [f64],
    sampling: Sampling,
    seed: Seed,
}

impl<'a> Run<'a> {
    fn filter<T: Cell>(&self) -> Filter<'a, T> {
        Filter::new(self.program, self.theta, self.sampling.particles, self.seed)
    }

    /// Smoothing takes two passes, so that no particle's past need be kept but its ancestors' places.
    fn follow<T: Cell>(&self, view: View, visit: &mut Visitor) -> Result<(), Halt> {
        let traced = (view == View::Smoothed).then(|| self.trace::<T>());
        let mut traced = traced.transpose()?.map(Vec::into_iter);
        let mut rng = self.seed.child(Purpose::Sampler, 0).rng();
        let mut filter = self.filter::<T>();
        let mut states = Matrix::zeros(self.sampling.paths, self.program.is_own.len());
        for (unit, range) in self.rows.units.iter().enumerate() {
            filter.begin_unit();
            for (step, (stage, row)) in self.rows.steps(range).enumerate() {
                filter.step(self.rows, stage, row)?;
                let ancestors = traced.as_mut().and_then(Iterator::next);
                let Some(moment) = view.moment(self.rows, unit, step) else {
                    continue;
                };
                let chosen =
                    ancestors.unwrap_or_else(|| filter.choose(self.sampling.paths, rng.random()));
                for (path, particle) in chosen.into_iter().enumerate() {
                    filter.read(particle, states.row_mut(path));
                }
                visit(moment, &states);
            }
        }
        Ok(())
    }

    /// For every step, the particles there from which those chosen at the end of its unit descend.
    fn trace<T: Cell>(&self) -> Result<Vec<Vec<usize>>, Halt> {
        let mut rng = self.seed.child(Purpose::Sampler, 1).rng();
        let mut filter = self.filter::<T>();
        let mut traced = Vec::new();
        for range in &self.rows.units {
            filter.begin_unit();
            let mut resamplings = Vec::new();
            for (stage, row) in self.rows.steps(range) {
                resamplings.push(filter.step(self.rows, stage, row)?.map(<[u32]>::to_vec));
            }
            let mut chosen = filter.choose(self.sampling.paths, rng.random());
            let first = traced.len();
            for ancestors in resamplings.into_iter().rev() {
                traced.push(chosen.clone());
                if let Some(ancestors) = ancestors {
                    (chosen.iter_mut()).for_each(|own| *own = ancestors[*own] as usize);
                }
            }
            traced[first..].reverse();
        }
        Ok(traced)
    }
}
