//! The Kalman filter of a model that is linear in normal draws, written out as the stages of one with nothing hidden.
//!
//! Each hidden state's place holds its mean, and new states hold the covariances. Zeros drop out as the graph is built,
//! so a sparse model costs little.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use super::super::laws::{Algebra, Law, Shock, formula};
use super::super::op::Op;
use super::dynamics::{Dynamics, MOST_OPERATIONS};
use super::flow::{Flow, Id, Node};
use super::inverse::{Slopes, invert, slopes};
use super::stage::{Stage, random_states, without_idle_states};

/// A variance that has lost this many digits to the columns before it is taken to be zero.
const SINGULAR: f64 = 1e-14;

/// A row whose terms are the normal values that it observes.
pub(super) struct Row {
    pub stage: Stage,
    /// For each of them: its column, its value, and the log Jacobian from it to the datum.
    pub seen: Vec<(usize, Id, Id)>,
}

impl Row {
    /// The values that it observes, and then the next hidden states.
    fn values(&self, is_hidden: &[bool]) -> Vec<Id> {
        let hidden = self.stage.next.iter().zip(is_hidden).filter(|own| *own.1);
        Vec::from_iter(
            self.stage
                .terms
                .iter()
                .chain(hidden.map(|own| own.0))
                .copied(),
        )
    }

    /// Their slopes in the hidden states and the shocks. `None` unless they are linear and normal.
    pub fn slopes(&self, is_hidden: &[bool], g: &mut Flow) -> Option<Vec<Slopes>> {
        let values = self.values(is_hidden);
        let is_variable = |_, node: &Node| match *node {
            Node::State(j) => is_hidden[j],
            _ => matches!(node, Node::Shock(Shock::Normal, _)),
        };
        let slopes = slopes(&values, is_variable, g)?;
        let has_other_draws =
            (g.ancestry(&values).iter()).any(|&id| matches!(g[id], Node::Draw(..)));
        (!has_other_draws && !slopes[..self.seen.len()].iter().any(Slopes::is_empty))
            .then_some(slopes)
    }
}

/// The stages for `start` and for each set of `columns`. `None` unless the model is linear and normal.
pub(super) fn stages(
    dynamics: &Dynamics,
    columns: &[Vec<usize>],
    g: &mut Flow,
) -> Option<Vec<Stage>> {
    let rows = rows(dynamics, columns, g)?;
    let is_hidden = random_states(g, &Vec::from_iter(rows.iter().map(|row| row.stage.clone())));
    let limit = g.len() + 4 * MOST_OPERATIONS * rows.len();
    let filter = Filter { is_hidden, limit };
    let stages = rows
        .iter()
        .map(|row| filter.stage(row, dynamics.data.len(), g));
    let mut stages = stages.collect::<Option<Vec<_>>>()?;
    without_idle_states(g, &mut stages);
    Some(stages)
}

/// One for `start`, and one for each set of `columns`.
pub(super) fn rows(dynamics: &Dynamics, columns: &[Vec<usize>], g: &mut Flow) -> Option<Vec<Row>> {
    let start = Row {
        stage: in_shocks(&Stage::new(Vec::new(), dynamics.first.clone()), g),
        seen: Vec::new(),
    };
    let step = in_shocks(
        &Stage::new(dynamics.observed.clone(), dynamics.next.clone()),
        g,
    );
    let mut rows = vec![start];
    for columns in columns {
        rows.push(observing(&step, columns, &dynamics.data, g)?);
    }
    rows.extend(dynamics.recalled.clone().map(|next| Row {
        stage: Stage::new(Vec::new(), next),
        seen: Vec::new(),
    }));
    Some(rows)
}

/// With each normal draw written as its mean and a standard shock.
fn in_shocks(stage: &Stage, g: &mut Flow) -> Stage {
    stage.with_outputs(g.rewrite(&stage.outputs(), |g, _, id| match g[id].clone() {
        Node::Draw(Law::Normal, arguments, _) => Some(Law::Normal.draw(&arguments, g)),
        _ => None,
    }))
}

/// Puts each datum in the place of its value wherever the rest of the row reads that.
fn observing(step: &Stage, columns: &[usize], data: &[Id], g: &mut Flow) -> Option<Row> {
    let mut columns = columns.to_vec();
    columns.sort_by_key(|&j| step.terms[j]);
    let values = columns.iter().map(|&j| step.terms[j]).collect();
    let mut stage = Stage::new(values, step.next.clone());
    let mut seen = Vec::new();
    for (i, j) in columns.into_iter().enumerate() {
        let observed = stage.terms[i];
        let normal = match g[observed] {
            Node::Op(Op::Exp | Op::InverseLogit, [inner, ..]) => inner,
            _ => observed,
        };
        let inverse = invert(observed, normal, data[j], g)?;
        let mut outputs = stage.outputs();
        let rest = g.replace(&outputs[i + 1..], observed, data[j]);
        let rest = g.replace(&rest, normal, inverse.value);
        outputs.splice(i.., [normal].into_iter().chain(rest));
        stage = stage.with_outputs(outputs);
        seen.push((j, inverse.value, inverse.log_jacobian));
    }
    Some(Row { stage, seen })
}

struct Filter {
    is_hidden: Vec<bool>,
    /// The size of graph at which to give up.
    limit: usize,
}

impl Filter {
    fn hidden(&self) -> Vec<usize> {
        (0..self.is_hidden.len())
            .filter(|&j| self.is_hidden[j])
            .collect()
    }

    fn stage(&self, row: &Row, width: usize, g: &mut Flow) -> Option<Stage> {
        let hidden = self.hidden();
        let values = row.values(&self.is_hidden);
        let slopes = row.slopes(&self.is_hidden, g)?;
        let mut means = g.rewrite(&values, |g, id, _| g[id].is_random().then(|| g.number(0.0)));
        let mut covariance = self.predicted_covariance(&slopes, g)?;

        let mut terms = vec![g.number(0.0); width];
        let predicted = Vec::from_iter((0..row.seen.len()).map(|i| covariance[i][i]));
        for (i, &(column, value, log_jacobian)) in row.seen.iter().enumerate() {
            let [mean, variance, before] = [means[i], covariance[i][i], predicted[i]];
            let variance = formula!(g, Above(variance, Multiply(before, { SINGULAR })));
            let precision = formula!(g, Divide(1.0, variance));
            let error = formula!(g, Subtract(value, mean));
            let deviance = formula!(
                g,
                Add(
                    Log(Multiply(variance, { TAU })),
                    Multiply(Multiply(error, error), precision)
                )
            );
            terms[column] = formula!(g, Add(Multiply(deviance, { -0.5 }), log_jacobian));
            for a in i + 1..values.len() {
                let gain = g.op(Op::Multiply, &[covariance[a][i], precision]);
                let mean = means[a];
                means[a] = formula!(g, Add(mean, Multiply(gain, error)));
                let with_datum = Vec::from_iter(covariance[i + 1..=a].iter().map(|row| row[i]));
                for (entry, other) in covariance[a][i + 1..].iter_mut().zip(with_datum) {
                    let own = *entry;
                    *entry = formula!(g, Subtract(own, Multiply(gain, other)));
                }
            }
        }

        let mut next = row.stage.next.clone();
        let first = row.seen.len();
        (hidden.iter().zip(&means[first..])).for_each(|(&j, &mean)| next[j] = mean);
        next.extend(covariance[first..].iter().flat_map(|own| &own[first..]));
        (g.len() <= self.limit).then_some(Stage::new(terms, next))
    }

    /// The lower triangle of T P T' + R R', where a row of T and R holds one value's slopes in the states and shocks.
    fn predicted_covariance(&self, slopes: &[Slopes], g: &mut Flow) -> Option<Vec<Vec<Id>>> {
        let hidden = self.hidden();
        let states = Vec::from_iter(hidden.iter().map(|&j| g.node(Node::State(j))));
        let places: BTreeMap<Id, usize> = states.iter().copied().zip(0..).collect();
        let mut covariance = Vec::new();
        for (a, left) in slopes.iter().enumerate() {
            // Its covariance with each state, and with each shock.
            let mut spread = left.clone();
            for (i, &state) in states.iter().enumerate() {
                let parts = Vec::from_iter(left.iter().filter_map(|(variable, &slope)| {
                    let k = *places.get(variable)?;
                    let entry = i.max(k) * (i.max(k) + 1) / 2 + i.min(k);
                    let entry = g.node(Node::State(self.is_hidden.len() + entry));
                    Some(formula!(g, Multiply(slope, entry)))
                }));
                spread.insert(state, g.sum(parts));
            }
            let with = |right: &Slopes| {
                let parts = Vec::from_iter(right.iter().filter_map(|(variable, &slope)| {
                    Some(g.op(Op::Multiply, &[slope, *spread.get(variable)?]))
                }));
                g.sum(parts)
            };
            covariance.push(Vec::from_iter(slopes[..=a].iter().map(with)));
            if g.len() > self.limit {
                return None;
            }
        }
        Some(covariance)
    }
}
