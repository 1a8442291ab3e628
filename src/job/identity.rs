//! What tells a user's simulator from an edited one of the same name: what it gives.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use neural_moments_models::{Identity, Purpose};
use rand::seq::SliceRandom;

use super::Job;
use crate::check::noise;
use crate::infer::Pool;
use crate::io::files::fingerprint;
use crate::simulate::{Origin, shock_seeds};
use crate::{Frame, Matrix, Prior, Result, Seed, Table};

/// The θ at which a simulator is probed. An edit shows if it touches a 128th of one parameter's prior.
pub(super) const PROBES: usize = 128;
/// The share of a parameter's prior that lies beyond its outermost probes.
const EDGE: f64 = 0.001;
/// The samples at a study's own θ.
const DESIGN_PROBES: usize = 16;

/// Those at each sample size, so that they are made once. A simulator whose results cannot be repeated has none.
#[derive(Default)]
pub(super) struct Probes(Mutex<BTreeMap<usize, Option<Pool>>>);

impl Probes {
    fn known(&self) -> MutexGuard<'_, BTreeMap<usize, Option<Pool>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// To six digits, so that another machine's rounding does not make another model, or other data.
pub(super) fn rounded(values: &[f64]) -> Vec<String> {
    values.iter().map(|x| format!("{x:.5e}")).collect()
}

fn rounded_fingerprint(values: &[f64]) -> String {
    fingerprint(rounded(values).concat().into_bytes())
}

/// A Latin hypercube over the prior that reaches far into each tail.
fn spread_over(prior: &Prior, seed: Seed) -> Result<Matrix> {
    let mut rng = seed.rng();
    let mut levels = crate::numeric::grid(EDGE, 1.0 - EDGE, PROBES);
    let mut thetas = Matrix::zeros(PROBES, prior.dimension());
    for (j, parameter) in prior.free().enumerate() {
        levels.shuffle(&mut rng);
        for (i, &level) in levels.iter().enumerate() {
            thetas.row_mut(i)[j] = parameter.marginal.quantile(level);
        }
    }
    for i in 0..PROBES {
        if !prior.contains(thetas.row(i)) {
            thetas.row_mut(i).copy_from_slice(&prior.draw(&mut rng)?);
        }
    }
    Ok(thetas)
}

impl Job {
    /// That of a model file's text, or of a user's code over the whole prior unless its results cannot be repeated.
    pub(super) fn fingerprint(&self, n: usize) -> Result<Option<String>> {
        if let Identity::Text { .. } = self.model.identity() {
            return self.short_fingerprint().map(Some);
        }
        let probes = self.probes_at(n)?;
        Ok(probes.map(|own| rounded_fingerprint(own.statistics.values())))
    }

    /// Pairs that are spread over the prior, if the model is a user's code whose results can be repeated.
    pub(super) fn probes_at(&self, n: usize) -> Result<Option<Pool>> {
        if !self.is_users_code() {
            return Ok(None);
        }
        if let Some(known) = self.probes.known().get(&n) {
            return Ok(known.clone());
        }
        let simulator = self.simulator(&Frame::new(n));
        let mut probes = None;
        if noise::is_repeatable(&simulator)? {
            let seed = Seed::new(0).child(Purpose::Check, 2);
            let thetas = spread_over(&self.prior, seed)?;
            let statistics = simulator.simulate(&thetas, &shock_seeds(seed, 0..PROBES))?;
            probes = Some(Pool { thetas, statistics });
        }
        self.probes.known().insert(n, probes.clone());
        Ok(probes)
    }

    /// What a net, table or selection made now, for samples of `n` rows, comes from.
    pub(super) fn origin(&self, n: usize) -> Result<Origin> {
        let origin = Origin::of(self.description(), &self.prior, n, self.settings.seed());
        Ok(Origin {
            simulator: self.fingerprint(n)?,
            ..origin
        })
    }

    /// Whether the simulator no longer has the fingerprint that it had at this `n` and prior.
    pub(super) fn has_changed(&self, recorded: Option<&String>, n: usize) -> Result<bool> {
        let Some(recorded) = recorded else {
            return Ok(false);
        };
        Ok(self.fingerprint(n)?.is_some_and(|now| now != *recorded))
    }

    pub(super) fn has_changed_since(&self, origin: &Origin) -> Result<bool> {
        // Another prior is probed at other θ.
        let is_comparable = origin.prior == self.prior.parameters();
        self.has_changed(
            origin.simulator.as_ref().filter(|_| is_comparable),
            origin.n,
        )
    }

    /// The part of a saved file's name that stands for the simulator, whatever the sample size.
    /// Files of every release are found by it, so it must not change.
    pub(super) fn short_fingerprint(&self) -> Result<String> {
        match self.model.identity() {
            Identity::BuiltIn => Ok(String::new()),
            Identity::Table(fingerprint) => Ok(fingerprint),
            Identity::Text { canonical, .. } => Ok(fingerprint(canonical.into_bytes())),
            Identity::Code { n } => {
                let theta = self.prior.draw(&mut Seed::new(0).rng())?;
                let thetas = Matrix::from_rows(theta.len(), [&theta]);
                let probe = self
                    .simulator(&Frame::new(n))
                    .batch(&thetas, &[Seed::new(0)])?;
                Ok(rounded_fingerprint(probe.values()))
            }
        }
    }

    /// What a user's code gives at a study's own θ, however small a part of the prior that is, and
    /// its derived quantities over the prior.
    pub(super) fn design_fingerprint(
        &self,
        theta: Option<&[f64]>,
        frame: &Frame,
    ) -> Result<Option<String>> {
        if !self.is_users_code() {
            return Ok(None);
        }
        let seed = Seed::new(0).child(Purpose::Check, 3);
        let mut values = Vec::new();
        for theta in spread_over(&self.prior, seed)?.rows() {
            let all = self.prior.complete(theta);
            values.extend(
                self.description()
                    .derived
                    .iter()
                    .map(|derived| derived.at(&all)),
            );
            values.extend(all);
        }
        if let Some(theta) = theta {
            let thetas = Matrix::from_rows(theta.len(), [theta; DESIGN_PROBES]);
            let seeds = shock_seeds(seed, 0..DESIGN_PROBES);
            values.extend(self.simulator(frame).simulate(&thetas, &seeds)?.values());
        }
        Ok(Some(rounded_fingerprint(&values)))
    }
}

/// From its size and a thousand rows spread over it.
pub(super) fn table_fingerprint(table: &Table) -> String {
    let count = table.thetas.len();
    let rows = table.thetas.rows().zip(table.statistics.rows());
    let values = rows
        .step_by(count.div_ceil(1_000).max(1))
        .flat_map(|(theta, w)| theta.iter().chain(w));
    fingerprint(
        values
            .flat_map(|x| x.to_le_bytes())
            .chain((count as u64).to_le_bytes()),
    )
}

/// That of the covariates, the history and the missing values, if there are any.
pub(super) fn frame_fingerprint(frame: &Frame) -> Option<String> {
    let held = (frame.covariates.iter().chain(&frame.history))
        .flat_map(Matrix::values)
        .flat_map(|x| x.to_le_bytes());
    let holes = frame
        .holes
        .iter()
        .flatten()
        .map(|&is_hole| u8::from(is_hole));
    (*frame != Frame::new(frame.n)).then(|| fingerprint(held.chain(holes)))
}
