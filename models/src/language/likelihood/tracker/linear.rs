//! Exact paths of a model that is linear in normal draws: the simulation smoother of Durbin and Koopman (2002).
//!
//! A step's *causes* are the hidden states before it, and then its shocks. Each path draws them as if nothing were seen,
//! and is moved by the Kalman gain times its own error. Its variables then follow from its causes, linearly or not.

use super::super::super::laws::Algebra;
use super::super::super::op::Op;
use super::super::dynamics::Dynamics;
use super::super::flow::{Flow, Node};
use super::super::hidden::sampled;
use super::super::kalman::{self, Row};
use super::super::rows::Rows;
use super::super::stage::{Stage, random_states};
use super::formula::{Evaluator, Formula};
use super::{View, Visitor};
use crate::{Matrix, Purpose, Rng, Seed};

/// About the nanoseconds of an operation of a formula, and of the bookkeeping of one step.
const OPERATION_COST: f64 = 5.0;
const STEP_COST: f64 = 400.0;

pub(super) struct Linear {
    /// The states that are random and that later rows read.
    hidden: Vec<usize>,
    states: usize,
    stages: Vec<LinearStage>,
}

struct LinearStage {
    /// The normal values that it observes.
    seen: usize,
    /// Each of those less its datum, and then the next states.
    values: Formula,
    /// Those of the values seen and of the next hidden states, in each cause.
    slopes: Formula,
}

/// What one step of the filter leaves for the smoother.
struct Record {
    stage: usize,
    row: usize,
    /// For each path: the states before the step and then its shocks, given the earlier rows.
    starts: Matrix,
    /// That of the hidden states among those.
    covariance: Vec<f64>,
    slopes: Vec<f64>,
    /// For each value seen: its gain in each cause, and each path's error over its variance.
    updates: Vec<(Vec<f64>, Vec<f64>)>,
}

impl Linear {
    /// `None` if some state that later rows read is not linear, even one that the likelihood can do without.
    pub fn new(dynamics: &Dynamics, rows: &Rows, g: &mut Flow) -> Option<Self> {
        let rows = kalman::rows(dynamics, &rows.columns, g)?;
        let mut is_hidden =
            random_states(g, &Vec::from_iter(rows.iter().map(|own| own.stage.clone())));
        is_hidden.truncate(dynamics.carried);
        let hidden = Vec::from_iter((0..is_hidden.len()).filter(|&j| is_hidden[j]));
        let stages = rows.iter().map(|row| LinearStage::new(row, &is_hidden, g));
        Some(Self {
            stages: stages.collect::<Option<_>>()?,
            hidden,
            states: dynamics.next.len(),
        })
    }

    /// About the nanoseconds that a pass takes.
    pub fn work(&self, rows: &Rows, paths: usize) -> f64 {
        let costs = Vec::from_iter(self.stages.iter().map(|stage| {
            let causes = self.hidden.len() + stage.values.shocks().len();
            let operations = stage.slopes.operations() + 2 * paths * stage.values.operations();
            let products = causes * causes * (self.hidden.len() + stage.seen);
            STEP_COST + OPERATION_COST * operations as f64 + products as f64
        }));
        rows.all_steps().map(|(stage, _)| costs[stage]).sum()
    }

    pub fn follow(
        &self,
        rows: &Rows,
        theta: &[f64],
        view: View,
        paths: usize,
        seed: Seed,
        visit: &mut Visitor,
    ) {
        let evaluators =
            (self.stages.iter()).map(|own| (own.values.at(theta), own.slopes.at(theta)));
        let mut pass = Pass {
            linear: self,
            rows,
            evaluators: evaluators.collect(),
            states: Matrix::zeros(paths, self.states),
            covariance: vec![0.0; self.hidden.len().pow(2)],
            rng: seed.child(Purpose::Sampler, 0).rng(),
        };
        for (unit, range) in rows.units.iter().enumerate() {
            let mut records = Vec::new();
            for (step, (stage, row)) in rows.steps(range).enumerate() {
                let record = pass.filter(stage, row);
                match view.moment(rows, unit, step) {
                    _ if view == View::Smoothed => records.push(record),
                    Some(moment) => visit(moment, &pass.states),
                    None => {}
                }
            }
            let mut pulls = vec![vec![0.0; self.hidden.len()]; paths];
            for (step, record) in records.into_iter().enumerate().rev() {
                pass.smooth(record, &mut pulls);
                if let Some(moment) = view.moment(rows, unit, step) {
                    visit(moment, &pass.states);
                }
            }
        }
    }

    /// Adds `factor` times a `shift` of the causes to a path's states and shocks.
    fn shift(&self, start: &mut [f64], shift: &[f64], factor: f64) {
        let places = self.hidden.iter().copied().chain(self.states..);
        places
            .zip(shift)
            .for_each(|(j, own)| start[j] += factor * own);
    }
}

impl LinearStage {
    fn new(row: &Row, is_hidden: &[bool], g: &mut Flow) -> Option<Self> {
        let slopes = row.slopes(is_hidden, g)?;
        let excesses = (row.stage.terms.iter().zip(&row.seen))
            .map(|(&value, seen)| g.op(Op::Subtract, &[value, seen.1]));
        let stage = Stage::new(excesses.collect(), row.stage.next.clone());
        let outputs = sampled(&stage, g).outputs();
        let values = Formula::new(g, &outputs);
        let hidden = (0..is_hidden.len()).filter(|&j| is_hidden[j]);
        let causes = Vec::from_iter(
            hidden
                .map(|j| g.node(Node::State(j)))
                .chain(values.shocks()),
        );
        let zero = g.number(0.0);
        let entries = slopes
            .iter()
            .flat_map(|own| causes.iter().map(|cause| *own.get(cause).unwrap_or(&zero)));
        Some(Self {
            seen: row.seen.len(),
            values,
            slopes: Formula::new(g, &Vec::from_iter(entries)),
        })
    }
}

struct Pass<'a> {
    linear: &'a Linear,
    rows: &'a Rows,
    /// The values and the slopes of each stage.
    evaluators: Vec<(Evaluator<'a>, Evaluator<'a>)>,
    /// A row for each path.
    states: Matrix,
    /// That of the hidden states, given the rows so far. `start` reads none, so it begins each unit afresh.
    covariance: Vec<f64>,
    rng: Rng,
}

impl Pass<'_> {
    /// One step, taking the values seen one at a time.
    fn filter(&mut self, stage: usize, row: usize) -> Record {
        let linear = self.linear;
        let (own, inputs) = (&linear.stages[stage], self.rows.inputs.row(row));
        let (values, slopes) = &mut self.evaluators[stage];
        let (hidden, shocks) = (linear.hidden.len(), own.values.shocks().len());
        let causes = hidden + shocks;
        let slopes = slopes.values(inputs, self.states.row(0), []).to_vec();
        let slope = |i: usize| &slopes[i * causes..][..causes];

        let mut starts = Vec::new();
        for state in self.states.rows() {
            starts.extend(
                state
                    .iter()
                    .copied()
                    .chain(own.values.draw_shocks(&mut self.rng)),
            );
        }
        let starts = Matrix::new(starts, linear.states + shocks);
        let mut excesses: Vec<f64> = Vec::new();
        for start in starts.rows() {
            let (states, shocks) = start.split_at(linear.states);
            excesses.extend(&values.values(inputs, states, shocks.iter().copied())[..own.seen]);
        }

        let mut moved = starts.clone();
        let mut joint = with_shocks(&self.covariance, hidden, causes);
        let mut updates = Vec::new();
        for i in 0..own.seen {
            let spread = product(&joint, slope(i));
            let variance = dot(slope(i), &spread);
            let gain = Vec::from_iter(spread.iter().map(|own| own / variance));
            let mut errors = Vec::new();
            for (path, excess) in excesses.chunks_mut(own.seen).enumerate() {
                let error = -excess[i];
                linear.shift(moved.row_mut(path), &gain, error);
                (i + 1..own.seen).for_each(|k| excess[k] += error * dot(slope(k), &gain));
                errors.push(error / variance);
            }
            for (entry, own) in joint.iter_mut().enumerate() {
                *own -= spread[entry / causes] * spread[entry % causes] / variance;
            }
            updates.push((gain, errors));
        }

        let mut covariance = vec![0.0; hidden * hidden];
        for a in 0..hidden {
            let spread = product(&joint, slope(own.seen + a));
            for b in 0..=a {
                covariance[a * hidden + b] = dot(slope(own.seen + b), &spread);
                covariance[b * hidden + a] = covariance[a * hidden + b];
            }
        }
        self.advance(stage, row, &moved);
        Record {
            stage,
            row,
            starts,
            covariance: std::mem::replace(&mut self.covariance, covariance),
            slopes,
            updates,
        }
    }

    /// One step back. A path's pull is their r: what the later rows say of its hidden states, times their precision.
    fn smooth(&mut self, mut record: Record, pulls: &mut [Vec<f64>]) {
        let linear = self.linear;
        let hidden = linear.hidden.len();
        let causes = hidden + record.starts.width() - linear.states;
        let slope = |i: usize| &record.slopes[i * causes..][..causes];
        for (path, later) in pulls.iter_mut().enumerate() {
            let mut pull = vec![0.0; causes];
            for (a, &factor) in later.iter().enumerate() {
                add(&mut pull, slope(record.updates.len() + a), factor);
            }
            for (i, (gain, errors)) in record.updates.iter().enumerate().rev() {
                let factor = errors[path] - dot(gain, &pull);
                add(&mut pull, slope(i), factor);
            }
            later.copy_from_slice(&pull[..hidden]);
            pull[..hidden].copy_from_slice(&product(&record.covariance, later));
            linear.shift(record.starts.row_mut(path), &pull, 1.0);
        }
        self.advance(record.stage, record.row, &record.starts);
    }

    fn advance(&mut self, stage: usize, row: usize, starts: &Matrix) {
        let seen = self.linear.stages[stage].seen;
        let (values, _) = &mut self.evaluators[stage];
        for (path, start) in starts.rows().enumerate() {
            let (states, shocks) = start.split_at(self.linear.states);
            let next = values.values(self.rows.inputs.row(row), states, shocks.iter().copied());
            self.states.row_mut(path).copy_from_slice(&next[seen..]);
        }
    }
}

/// The covariance of all the causes: that of the `hidden` states, and then of standard shocks.
fn with_shocks(covariance: &[f64], hidden: usize, causes: usize) -> Vec<f64> {
    let entry = |a: usize, b: usize| match a.max(b) < hidden {
        true => covariance[a * hidden + b],
        false => f64::from(a == b),
    };
    Vec::from_iter((0..causes).flat_map(|a| (0..causes).map(move |b| entry(a, b))))
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add(sum: &mut [f64], term: &[f64], factor: f64) {
    (sum.iter_mut().zip(term)).for_each(|(sum, term)| *sum += factor * term);
}

/// A square matrix times a vector.
fn product(matrix: &[f64], vector: &[f64]) -> Vec<f64> {
    Vec::from_iter((0..vector.len()).map(|a| dot(&matrix[a * vector.len()..], vector)))
}
