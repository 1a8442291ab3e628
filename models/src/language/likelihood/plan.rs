//! Chooses how a model's hidden draws are integrated out: in the first way that can, from the cheapest.

use super::super::fault::Span;
use super::super::tree::{Step, Tree};
use super::Fixed;
use super::dynamics::Dynamics;
use super::explain::{Exactness, condition};
use super::flow::{Flow, Node};
use super::forward::Forward;
use super::hidden::{Branching, branched, lingers, sampled};
use super::obstacle::{Obstacle, Reason};
use super::program::{Across, Program};
use super::rows::{Halt, Rows, START};
use super::stage::{Stage, without_idle_states};
use super::{kalman, support};
use crate::{LikelihoodKind, Matrix, Prior, Seed};

pub(super) enum Filter {
    /// With about the nanoseconds that one θ takes on a single point.
    Forward(Forward, f64),
    Particles(Program),
}

pub(super) struct Plan {
    pub flow: Flow,
    /// With the draws that explain the data taken out, unless a column has no such draw.
    pub conditioned: Option<Vec<Stage>>,
    /// Those that the filter is made from: the same, or the Kalman filter's.
    pub stages: Vec<Stage>,
    is_kalman: bool,
    parameters: usize,
}

impl Plan {
    pub fn new(tree: &Tree, prior: &Prior, fixed: Fixed, rows: &Rows) -> Result<Self, Obstacle> {
        let parameters = prior.parameters();
        let numbers = parameters
            .iter()
            .map(|own| own.fixed.filter(|_| fixed == Fixed::AsThePriorHas));
        let mut flow = Flow::default();
        let dynamics = Dynamics::new(tree, &Vec::from_iter(numbers), &mut flow)?;
        let conditioned = conditioned(tree, &dynamics, prior, rows, &mut flow);
        let is_plain = (conditioned.iter().flatten()).all(|stage| stage.hidden(&flow).is_empty());
        let kalman = (conditioned.is_err() || !is_plain)
            .then(|| kalman::stages(&dynamics, &rows.columns, &mut flow))
            .flatten();
        Ok(Self {
            flow,
            is_kalman: kalman.is_some(),
            conditioned: conditioned.as_ref().ok().cloned(),
            stages: kalman.map_or(conditioned, Ok)?,
            parameters: parameters.len(),
        })
    }

    pub fn first_impossible(&self, rows: &Rows) -> Option<(usize, usize)> {
        let stages = self.conditioned.as_ref().unwrap_or(&self.stages);
        support::first_impossible(&self.flow, stages, rows)
    }

    /// The `trial` values of θ show whether the hidden states are few enough to list.
    pub fn filter(mut self, rows: &Rows, trial: &Matrix) -> (LikelihoodKind, Filter) {
        if let Some((stages, branchings)) = self.branched(rows) {
            let kind = self.kind_of(&branchings, rows);
            let forward = Forward {
                program: self.program(&stages, rows, Across::Thetas),
                branchings,
            };
            match forward.run(rows, trial, 1, Seed::new(0)) {
                (Ok(_), work) => return (kind, Filter::Forward(forward, work)),
                (Err(Halt::Extinct(row)), work) => {
                    let share = (row + 1) as f64 / rows.inputs.len() as f64;
                    return (kind, Filter::Forward(forward, work / share));
                }
                (Err(Halt::TooManyStates), _) => {}
            }
        }
        let stages = std::mem::take(&mut self.stages);
        (
            LikelihoodKind::Particles,
            Filter::Particles(self.particles(&stages, rows)),
        )
    }

    pub fn particles(&mut self, stages: &[Stage], rows: &Rows) -> Program {
        let stages = Vec::from_iter(stages.iter().map(|stage| sampled(stage, &mut self.flow)));
        self.program(&stages, rows, Across::Particles)
    }

    fn program(&mut self, stages: &[Stage], rows: &Rows, across: Across) -> Program {
        Program::new(
            &mut self.flow,
            stages,
            self.parameters,
            rows.inputs.width(),
            across,
        )
    }

    /// The stages of the forward recursion. There are none if rows keep adding continuous draws to the state.
    fn branched(&mut self, rows: &Rows) -> Option<(Vec<Stage>, Vec<Branching>)> {
        let flow = &mut self.flow;
        let is_early = |place: usize| place == START || Some(place) == rows.burnt;
        let lingering = Vec::from_iter(self.stages.iter().map(|stage| lingers(stage, flow)));
        if (0..lingering.len()).any(|place| lingering[place] && !is_early(place)) {
            return None;
        }
        // No lattice spans the draws of many steps, so a few paths through them are simulated.
        let simulates_burn = rows.burnt.is_some_and(|place| lingering[place]);
        let each = self
            .stages
            .iter()
            .enumerate()
            .map(|(place, stage)| match place {
                START if simulates_burn => (sampled(stage, flow), Branching::of_samples()),
                _ if simulates_burn && is_early(place) => {
                    (sampled(stage, flow), Branching::default())
                }
                _ => branched(stage, flow),
            });
        Some(each.unzip())
    }

    fn kind_of(&self, branchings: &[Branching], rows: &Rows) -> LikelihoodKind {
        let has_listed = branchings.iter().any(Branching::is_listing);
        let has_first_state = branchings[START].has_points;
        match () {
            () if self.is_kalman => LikelihoodKind::Kalman,
            () if branchings[START + 1..].iter().any(|own| own.has_points) => {
                LikelihoodKind::ByUnit
            }
            () if has_first_state && rows.units.len() > 1 => LikelihoodKind::ByUnit,
            () if has_listed => LikelihoodKind::Forward { has_first_state },
            () => LikelihoodKind::OnePass { has_first_state },
        }
    }
}

/// The stages with each datum explained, and with just the states that the likelihood reads.
fn conditioned(
    tree: &Tree,
    dynamics: &Dynamics,
    prior: &Prior,
    rows: &Rows,
    flow: &mut Flow,
) -> Result<Vec<Stage>, Obstacle> {
    let mut stages = explained(tree, dynamics, prior, rows, flow)?;
    without_idle_states(flow, &mut stages);
    let hidden = stages.iter().flat_map(|stage| stage.hidden(flow));
    let unavailable = hidden.into_iter().find_map(|id| match flow[id] {
        Node::Unavailable(column) => Some(obstacle(tree, column, Reason::CannotTruncate)),
        _ => None,
    });
    unavailable.map_or(Ok(stages), Err)
}

/// The same with every state.
pub(super) fn explained(
    tree: &Tree,
    dynamics: &Dynamics,
    prior: &Prior,
    rows: &Rows,
    flow: &mut Flow,
) -> Result<Vec<Stage>, Obstacle> {
    let always_seen =
        (0..tree.observed.len()).filter(|j| rows.columns.iter().all(|own| own.contains(j)));
    let are_data = Vec::from_iter(always_seen.map(|j| dynamics.observed[j]));
    let parameters = prior.parameters().iter();
    let parameters =
        Vec::from_iter(parameters.map(|own| own.fixed.is_some() || own.marginal.is_whole()));
    let exactness = Exactness {
        states: dynamics.exact_states(flow, &are_data, &parameters),
        parameters,
    };
    let mut stages = vec![Stage::new(Vec::new(), dynamics.first.clone())];
    for columns in &rows.columns {
        let stage = condition(dynamics, columns, &exactness, flow);
        stages.push(stage.map_err(|(column, reason)| obstacle(tree, column, reason))?);
    }
    stages.extend(
        dynamics
            .recalled
            .clone()
            .map(|next| Stage::new(Vec::new(), next)),
    );
    Ok(stages)
}

fn obstacle(tree: &Tree, column: usize, reason: Reason) -> Obstacle {
    let variable = tree.observed[column];
    let statement = last_setting(&tree.step, variable).or(last_setting(&tree.start, variable));
    Obstacle::new(statement.unwrap_or(&(0..0)), reason)
}

fn last_setting(steps: &[Step], variable: usize) -> Option<&Span> {
    let mut last = None;
    for step in steps {
        step.visit(&mut |own| {
            let setting = own
                .setting()
                .filter(|setting| setting.0.contains(&variable));
            last = setting.map(|setting| setting.1).or(last);
        });
    }
    last
}
