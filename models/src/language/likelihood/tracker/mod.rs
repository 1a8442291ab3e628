//! Draws of a model's variables at the rows of the data and after them, at one θ.
//!
//! A model that is `linear` in normal draws has exact ones. Any other is followed along the `lineages` of particles.

mod formula;
mod lineages;
mod linear;

use std::ops::Range;

use super::super::ModelFile;
use super::super::held::inputs;
use super::super::laws::Algebra;
use super::dynamics::Dynamics;
use super::flow::{Flow, Node};
use super::hidden::sampled;
use super::obstacle::Obstacle;
use super::plan::explained;
use super::rows::{Halt, Rows};
use super::stage::Stage;
use super::{FileLikelihood, Fixed, place};
use crate::{
    Error, Given, LikelihoodKind, Matrix, Model, Prior, Purpose, Result, Sampling, Scenario, Seed,
    Track,
};
use formula::Formula;
use lineages::Lineages;
use linear::Linear;

/// How often a filter whose particles have all died starts again, each time with four times as many.
const RETRIES: usize = 4;
/// The last states from which a linear model's forecasts start at one θ. Each costs a pass over the data.
const LINEAR_STARTS: usize = 4;

/// Follows a model's variables through some data.
pub(in crate::language) struct Tracker {
    variables: Vec<String>,
    /// The state that holds each variable after a row.
    places: Vec<usize>,
    /// The variable that each observed column is.
    observed: Vec<usize>,
    /// A row in which nothing is seen. It reads fixed parameters from θ, so that a scenario can change them.
    step: Formula,
    follower: Follower,
    rows: Rows,
    keys: Vec<String>,
    /// The data's rows in each unit.
    units: Vec<Range<usize>>,
    /// The time's place among the held columns and a step's period, if steps are also run between rows.
    clock: Option<(usize, f64)>,
}

enum Follower {
    Linear(Linear),
    Lineages(Lineages),
}

/// The moments at which a follower shows its states, and what they know.
#[derive(Clone, Copy, PartialEq)]
enum View {
    Smoothed,
    Filtered,
    /// After each unit's last row alone.
    Last,
}

/// A unit's place, and how many of its rows have passed.
#[derive(Clone, Copy)]
struct Moment {
    unit: usize,
    passed: usize,
}

/// Takes the states at a moment, with a row for each path.
type Visitor<'a> = dyn FnMut(Moment, &Matrix) + 'a;

impl View {
    /// The moment after a unit's `step`, counted from `start`, if it is shown.
    fn moment(self, rows: &Rows, unit: usize, step: usize) -> Option<Moment> {
        let passed = step.checked_sub(rows.burn)?;
        (self != Self::Last || passed == rows.units[unit].len()).then_some(Moment { unit, passed })
    }
}

impl Tracker {
    pub(in crate::language) fn new(
        model: &ModelFile,
        data: &Matrix,
        prior: &Prior,
    ) -> Result<Self> {
        let FileLikelihood {
            kind, rows, keys, ..
        } = FileLikelihood::new(model, data, prior, Fixed::AsThePriorHas)?;
        let (tree, description) = (&model.compiled.tree, model.description());
        let refusal = |obstacle: Obstacle| obstacle.in_text(&description.name, model.text());
        let flow = &mut Flow::default();
        let (general, places) = Dynamics::with_variables(tree, flow).map_err(refusal)?;
        let step = sampled(&Stage::new(Vec::new(), general.next.clone()), flow);
        let step = Formula::new(flow, &step.next);
        let dynamics = general.at_fixed(prior, flow);

        let linear = (kind == LikelihoodKind::Kalman).then(|| Linear::new(&dynamics, &rows, flow));
        let follower = match linear.flatten() {
            Some(linear) => Follower::Linear(linear),
            None => {
                let stages = explained(tree, &dynamics, prior, &rows, flow).map_err(refusal)?;
                let stages = stages.iter().map(|stage| without_unavailable(stage, flow));
                let stages = Vec::from_iter(stages);
                let needs_f64 = model.filters_in_f64(data)?;
                Follower::Lineages(Lineages::new(&stages, prior, &rows, needs_f64, flow))
            }
        };
        Ok(Self {
            variables: tree.names[tree.held + 1..].to_vec(),
            places,
            observed: tree.observed.iter().map(|j| j - tree.held - 1).collect(),
            step,
            follower,
            units: Vec::from_iter(
                (rows.units.iter())
                    .map(|own| rows.data_row(own.start)..rows.data_row(own.end - 1) + 1),
            ),
            clock: tree.time.zip(tree.every),
            rows,
            keys,
        })
    }

    /// Particles may hold the data in f32.
    fn restore_data(&self, draws: &mut Matrix) {
        for (row, inputs) in self.rows.inputs.rows().enumerate() {
            let data = &inputs[inputs.len() - self.observed.len()..];
            for (&datum, variable) in data
                .iter()
                .zip(&self.observed)
                .filter(|own| !own.0.is_nan())
            {
                draws
                    .row_mut(row * self.places.len() + variable)
                    .fill(datum);
            }
        }
    }

    fn record(&self, draws: &mut Matrix, row: usize, path: usize, state: &[f64]) {
        for (cell, &place) in (row * self.places.len()..).zip(&self.places) {
            draws.row_mut(cell)[path] = state[place];
        }
    }

    fn follow(
        &self,
        theta: &[f64],
        view: View,
        mut sampling: Sampling,
        seed: Seed,
        visit: &mut Visitor,
    ) -> Result<()> {
        let lineages = match &self.follower {
            Follower::Lineages(lineages) => lineages,
            Follower::Linear(linear) => {
                linear.follow(&self.rows, theta, view, sampling.paths, seed, visit);
                return Ok(());
            }
        };
        let mut last_row = 0;
        for retry in 0..=RETRIES {
            let seed = seed.child(Purpose::Retry, retry);
            match lineages.follow(&self.rows, theta, view, sampling, seed, visit) {
                Err(Halt::Extinct(row)) => last_row = row,
                _ => return Ok(()),
            }
            sampling.particles *= 4;
        }
        Err(Error::failed(
            format!(
                "no path of the model gives {} at θ = {theta:?}",
                place(last_row, &self.rows, &self.keys)
            ),
            "take θ from the default estimate, which has the likelihood's support, or add measurement error",
        ))
    }
}

impl Track for Tracker {
    fn variables(&self) -> &[String] {
        &self.variables
    }

    fn observed(&self) -> &[usize] {
        &self.observed
    }

    fn units(&self) -> &[Range<usize>] {
        &self.units
    }

    fn count(&self, row: usize) -> usize {
        self.rows.inputs.row(self.rows.of_data[row])[0] as usize
    }

    fn steps_between(&self, held: &[f64], next: &[f64]) -> usize {
        let periods = self
            .clock
            .map(|(j, period)| ((next[j] - held[j]) / period).round() as usize);
        periods.unwrap_or(1).max(1)
    }

    fn cost(&self, sampling: Sampling) -> f64 {
        1e-9 * match &self.follower {
            Follower::Linear(linear) => linear.work(&self.rows, sampling.paths),
            Follower::Lineages(lineages) => lineages.work(&self.rows, sampling.particles),
        }
    }

    fn log_likelihood(&self, theta: &[f64], particles: usize, seed: Seed) -> Option<f64> {
        match &self.follower {
            Follower::Linear(_) => None,
            Follower::Lineages(lineages) => {
                Some(lineages.log_likelihood(&self.rows, theta, particles, seed))
            }
        }
    }

    fn states(
        &self,
        theta: &[f64],
        given: Given,
        sampling: Sampling,
        seed: Seed,
    ) -> Result<Matrix> {
        let mut draws = Matrix::zeros(self.rows.inputs.len() * self.places.len(), sampling.paths);
        let mut step = self.step.at(theta);
        let mut rng = seed.child(Purpose::Shocks, 0).rng();
        let view = match given {
            Given::AllRows => View::Smoothed,
            Given::RowsSoFar | Given::EarlierRows => View::Filtered,
        };
        self.follow(theta, view, sampling, seed, &mut |moment, states| {
            let unit = &self.rows.units[moment.unit];
            let next_row = unit.start + moment.passed;
            for (path, state) in states.rows().enumerate() {
                match given {
                    Given::EarlierRows if next_row < unit.end => {
                        let next = step.draw(self.rows.inputs.row(next_row), state, &mut rng);
                        self.record(&mut draws, next_row, path, next);
                    }
                    Given::AllRows | Given::RowsSoFar if moment.passed > 0 => {
                        self.record(&mut draws, next_row - 1, path, state);
                    }
                    _ => {}
                }
            }
        })?;
        if given != Given::EarlierRows {
            self.restore_data(&mut draws);
        }
        if self.clock.is_some() {
            let width = self.places.len();
            let cells = self
                .rows
                .of_data
                .iter()
                .flat_map(|row| row * width..(row + 1) * width);
            draws = draws.select_rows(cells);
        }
        Ok(draws)
    }

    fn forecasts(
        &self,
        theta: &[f64],
        scenarios: &[Scenario],
        ahead: usize,
        sampling: Sampling,
        seed: Seed,
    ) -> Result<Vec<Matrix>> {
        let cells = self.rows.units.len() * ahead * self.places.len();
        let mut all = vec![Matrix::zeros(cells, sampling.paths); scenarios.len()];
        let mut steps = Vec::from_iter(scenarios.iter().map(|own| self.step.at(own.theta)));
        let starts = Sampling {
            paths: match self.follower {
                Follower::Linear(_) => sampling.paths.min(LINEAR_STARTS),
                Follower::Lineages(_) => sampling.paths,
            },
            ..sampling
        };
        self.follow(theta, View::Last, starts, seed, &mut |moment, last| {
            for ((scenario, step), draws) in scenarios.iter().zip(&mut steps).zip(&mut all) {
                let mut rng = seed.child(Purpose::Shocks, moment.unit).rng();
                let mut states = last.select_rows((0..last.len()).cycle().take(sampling.paths));
                let last_row = self.rows.inputs.row(self.rows.units[moment.unit].end - 1);
                let (mut count, mut held) = (moment.passed, &last_row[1..=scenario.held.width()]);
                for row in (moment.unit * ahead..).take(ahead) {
                    let next = if scenario.held.is_empty() {
                        &[]
                    } else {
                        scenario.held.row(row)
                    };
                    let steps = self.steps_between(held, next);
                    let between =
                        (1..steps).map(|skipped| inputs(count, held, self.clock, skipped));
                    for inputs in between.chain([inputs(count + steps, next, self.clock, 0)]) {
                        let inputs = Vec::from_iter(inputs);
                        for path in 0..sampling.paths {
                            let state = step.draw(&inputs, states.row(path), &mut rng);
                            states.row_mut(path).copy_from_slice(state);
                            self.record(draws, row, path, state);
                        }
                    }
                    (count, held) = (count + steps, next);
                }
            }
        })?;
        Ok(all)
    }
}

/// With NaN for each censored draw whose value cannot be drawn. The likelihood reads none, but a variable may.
fn without_unavailable(stage: &Stage, flow: &mut Flow) -> Stage {
    stage.with_outputs(flow.rewrite(&stage.outputs(), |flow, id, _| {
        matches!(flow[id], Node::Unavailable(_)).then(|| flow.number(f64::NAN))
    }))
}
