//! What becomes of hidden draws: each is sampled, or its values are listed, or it is put on a randomly shifted lattice.

use std::f64::consts::PI;

use super::super::laws::{Algebra, Law, formula};
use super::super::op::{Op, padded};
use super::density::{log_density, log_probability};
use super::flow::{Flow, Id, Node};
use super::stage::Stage;

/// The most combinations of discrete draws that are listed in one stage.
const MOST_LISTED: usize = 256;
/// The steps of the lattice along its axes after the first (Kronecker's sequence). Further draws are sampled.
const STEPS: [f64; 3] = [
    0.618_033_988_749_895,
    0.414_213_562_373_095,
    0.732_050_807_568_877,
];

/// How one [`Node::Choice`] varies over a stage's branches.
#[derive(Clone, Debug)]
enum Axis {
    Listed(Vec<f64>),
    /// The axis of the lattice that it is.
    Lattice(usize),
}

/// How a stage divides each hypothesis about the state.
#[derive(Clone, Debug, Default)]
pub(super) struct Branching {
    axes: Vec<Axis>,
    /// Whether it averages over points, which makes the likelihood an estimate.
    pub has_points: bool,
}

impl Branching {
    pub fn is_listing(&self) -> bool {
        self.axes.iter().any(|axis| matches!(axis, Axis::Listed(_)))
    }

    /// The number of points in use, out of those on offer.
    pub fn points(&self, offered: usize) -> usize {
        if self.has_points { offered } else { 1 }
    }

    /// The value of each choice, for each branch.
    pub fn branches(&self, offered: usize) -> Vec<Vec<f64>> {
        let points = self.points(offered);
        let mut branches = Vec::from_iter((0..points).map(|point| (point as f64, Vec::new())));
        for axis in &self.axes {
            let extended = branches.into_iter().flat_map(|(point, choices)| {
                let values = match *axis {
                    Axis::Listed(ref values) => values.clone(),
                    Axis::Lattice(0) => vec![point / points as f64],
                    Axis::Lattice(k) => vec![(point * STEPS[k - 1]).fract()],
                };
                (values.into_iter()).map(move |value| (point, [&choices[..], &[value]].concat()))
            });
            branches = extended.collect();
        }
        branches.into_iter().map(|(_, choices)| choices).collect()
    }

    /// Branches that are `points` independent samples.
    pub fn of_samples() -> Self {
        Self {
            axes: Vec::new(),
            has_points: true,
        }
    }

    fn choice(&mut self, axis: Axis, g: &mut Flow) -> Id {
        self.axes.push(axis);
        g.node(Node::Choice(self.axes.len() - 1))
    }
}

/// The stage with each hidden draw made from shocks, as in a simulation.
pub(super) fn sampled(stage: &Stage, g: &mut Flow) -> Stage {
    stage.with_outputs(g.rewrite(&stage.outputs(), |g, _, id| match g[id].clone() {
        Node::Draw(law, arguments, _) => Some(law.draw(&arguments, g)),
        _ => None,
    }))
}

/// Whether the state after the stage holds a draw that has too many values to list.
pub(super) fn lingers(stage: &Stage, g: &Flow) -> bool {
    g.expression(&stage.next)
        .into_iter()
        .any(|id| match &g[id] {
            Node::Draw(law, arguments, _) => few_values(*law, arguments, g).is_none(),
            _ => false,
        })
}

/// The stage as a sum over branches, whose weights are further terms.
pub(super) fn branched(stage: &Stage, g: &mut Flow) -> (Stage, Branching) {
    let mut branching = Branching::default();
    let mut weights = Vec::new();
    let mut listed = 1;
    let mut dimensions = 0;
    let outputs = g.rewrite(&stage.outputs(), |g, _, id| {
        let Node::Draw(law, arguments, _) = g[id].clone() else {
            return None;
        };
        let values = few_values(law, &arguments, g).filter(|own| own.len() * listed <= MOST_LISTED);
        if let Some(values) = values {
            listed *= values.len();
            let share = -(values.len() as f64).ln();
            let value = branching.choice(Axis::Listed(values), g);
            // In a branch of an `if` that is not taken, the law may be undefined. The draw then is, and no weight is lost.
            let weight = log_probability(law, &arguments, value, g);
            let is_defined = formula!(g, FiniteOr(Less(weight, 1.0), 0.0));
            weights.push(formula!(g, Select(is_defined, weight, { share })));
            return Some(formula!(g, Select(is_defined, value, { f64::NAN })));
        }
        branching.has_points = true;
        if dimensions > STEPS.len() || matches!(law, Law::Stable | Law::NegativeBinomial) {
            return Some(law.draw(&arguments, g));
        }
        let offset = branching.choice(Axis::Lattice(dimensions), g);
        dimensions += 1;
        let serial = g.serial();
        let shift = g.node(Node::Shift(serial));
        let moved = formula!(g, Add(offset, shift));
        let u = formula!(g, Subtract(moved, Floor(moved)));
        let (value, weight) = from_uniform(law, &arguments, u, g);
        weights.push(formula!(g, FiniteOr(weight, 0.0)));
        Some(value)
    });
    let mut stage = stage.with_outputs(outputs);
    stage.terms.extend(weights);
    (stage, branching)
}

fn few_values(law: Law, arguments: &[Id], g: &Flow) -> Option<Vec<f64>> {
    let (least, most) = match law {
        Law::Bernoulli => (0.0, 1.0),
        Law::Categorical => (1.0, arguments.len() as f64),
        Law::Binomial => (0.0, g.value(arguments[0])?),
        Law::Integers => (g.value(arguments[0])?, g.value(arguments[1])?),
        _ => return None,
    };
    let count = most - least + 1.0;
    ((1.0..=MOST_LISTED as f64).contains(&count) && least.fract() == 0.0)
        .then(|| (0..count as usize).map(|i| least + i as f64).collect())
}

/// A draw from one uniform, and its log importance weight.
///
/// Where it comes through a law with heavier tails, the integrand fades smoothly at both ends of the unit interval. The
/// error of a lattice then falls faster than any power of its points (Trefethen and Weideman 2014).
fn from_uniform(law: Law, arguments: &[Id], u: Id, g: &mut Flow) -> (Id, Id) {
    let [a, b, c] = padded(arguments);
    let logistic = formula!(g, Log(Divide(u, Subtract(1.0, u))));
    let log_slope = formula!(g, Negate(Log(Multiply(u, Subtract(1.0, u)))));
    let (zero, one) = (g.number(0.0), g.number(1.0));
    // About the sd of the log of a gamma draw.
    let spread = |shape: Id, g: &mut Flow| formula!(g, Divide(Sqrt(Add(shape, 1.0)), shape));
    // The standard draw, the log of its slope in u, and its law's arguments.
    let (z, log_slope, standard) = match law {
        Law::Normal => (logistic, log_slope, vec![zero, one]),
        Law::StudentT => {
            let z = formula!(g, Tan(Multiply(Subtract(u, 0.5), { PI })));
            (
                z,
                formula!(g, Add(Log1p(Multiply(z, z)), { PI.ln() })),
                vec![a, zero, one],
            )
        }
        Law::Gamma | Law::InverseGamma => {
            let spread = spread(a, g);
            let log = formula!(g, Add(Log(a), Multiply(spread, logistic)));
            (
                formula!(g, Exp(log)),
                formula!(g, Add(Add(log_slope, Log(spread)), log)),
                vec![a, one],
            )
        }
        Law::Beta => {
            let [first, second] = [spread(a, g), spread(b, g)];
            let spread = formula!(g, Max(first, second));
            let logit = formula!(g, Add(Log(Divide(a, b)), Multiply(spread, logistic)));
            // In the logit, since a draw may round to 1.
            let terms = [
                formula!(
                    g,
                    Subtract(LogGamma(Add(a, b)), Add(LogGamma(a), LogGamma(b)))
                ),
                formula!(
                    g,
                    Subtract(
                        Multiply(Add(a, b), LogInverseLogit(logit)),
                        Multiply(b, logit)
                    )
                ),
                formula!(g, Add(log_slope, Log(spread))),
            ];
            return (formula!(g, InverseLogit(logit)), g.sum(terms));
        }
        _ => return (law.quantile(arguments, u, g), zero),
    };
    let value = match law {
        Law::Normal => formula!(g, Add(a, Multiply(AtLeast(b, 0.0), z))),
        Law::StudentT => formula!(
            g,
            Add(
                b,
                Multiply(AtLeast(c, 0.0), Multiply(z, Sign(Above(a, 0.0))))
            )
        ),
        Law::Gamma => formula!(g, Multiply(AtLeast(b, 0.0), z)),
        _ => formula!(g, Divide(AtLeast(b, 0.0), z)),
    };
    let law = if law == Law::InverseGamma {
        Law::Gamma
    } else {
        law
    };
    let density = log_density(law, &standard, z, g).unwrap_or(zero);
    (value, g.sum([density, log_slope]))
}
