//! Explains each observed value by one draw of its row, given everything else.
//!
//! The draw is replaced by the value that gives the datum, and its density becomes a term of the likelihood. The draws
//! that are left are hidden: sampled from their own laws, they make the product of the terms an unbiased estimate.

use std::collections::HashMap;

use super::super::laws::{Algebra, Law, formula};
use super::super::op::Op;
use super::censoring::{Piecewise, matches, rounds_to};
use super::density::{is_whole, log_density, only_if};
use super::dynamics::{Dynamics, exact_nodes};
use super::flow::{Flow, Id, Node};
use super::inverse::invert;
use super::obstacle::Reason;
use super::stage::Stage;

/// The latest draws in an expression that are tried, and the latest values that may switch one off.
const MOST_DRAWS: usize = 16;
const MOST_SWITCHES: usize = 200;
/// The most cases into which one observed value is split.
const MOST_CASES: usize = 128;

/// What is known of a model, to tell which values can [equal a datum](exact_nodes).
pub(super) struct Exactness {
    pub states: Vec<bool>,
    pub parameters: Vec<bool>,
}

/// The stage of a row that has these `columns`, or the column that cannot be explained.
pub(super) fn condition(
    dynamics: &Dynamics,
    columns: &[usize],
    exactness: &Exactness,
    g: &mut Flow,
) -> Result<Stage, (usize, Reason)> {
    let mut order = columns.to_vec();
    let mut first_failure = None;
    loop {
        let failure = match condition_in(dynamics, &order, exactness, g) {
            Ok(stage) => return Ok(stage),
            Err(failure) => failure,
        };
        // An earlier column may have taken its draw, as whether x > 0 does from x.
        let place = order.iter().position(|&j| j == failure.0).unwrap_or(0);
        let (first, tries) = first_failure.get_or_insert((failure, 0));
        *tries += 1;
        if place == 0 || *tries == columns.len() {
            return Err(*first);
        }
        order[..=place].rotate_right(1);
    }
}

fn condition_in(
    dynamics: &Dynamics,
    order: &[usize],
    exactness: &Exactness,
    g: &mut Flow,
) -> Result<Stage, (usize, Reason)> {
    // A column's place holds its expression until it is explained, and then its term.
    let zero = g.number(0.0);
    let mut stage = Stage::new(vec![zero; dynamics.observed.len()], dynamics.next.clone());
    (order.iter()).for_each(|&j| stage.terms[j] = dynamics.observed[j]);
    for &j in order {
        let expression = stage.terms[j];
        let datum = dynamics.data[j];
        let mut outputs = stage.outputs();
        if !draws_in(expression, g).is_empty() {
            outputs = g.replace(&outputs, expression, datum);
        }
        outputs[j] = zero;
        let mut explainer = Explainer {
            g,
            column: j,
            datum,
            exactness,
            settled: Vec::new(),
            cases: 0,
        };
        let Some(case) = explainer.explain(expression, &outputs) else {
            return Err((j, reason(expression, g)));
        };
        stage = stage.with_outputs(case.outputs);
        // Against a point mass, a density counts for nothing.
        let [is_atom, is_density, term] = [case.is_atom, case.is_density, case.term];
        stage.terms[j] = formula!(
            g,
            Select(Multiply(is_atom, is_density), { f64::NEG_INFINITY }, term)
        );
    }
    Ok(stage)
}

/// The draws in an expression, the latest first.
fn draws_in(expression: Id, g: &Flow) -> Vec<(Id, Law)> {
    let nodes = g.expression(&[expression]).into_iter();
    let mut draws = Vec::from_iter(nodes.filter_map(|id| match g[id] {
        Node::Draw(law, _, serial) => Some((serial, id, law)),
        _ => None,
    }));
    draws.sort_by_key(|&(serial, ..)| std::cmp::Reverse(serial));
    draws.into_iter().map(|(_, id, law)| (id, law)).collect()
}

fn reason(expression: Id, g: &Flow) -> Reason {
    match draws_in(expression, g)[..] {
        _ if g
            .expression(&[expression])
            .iter()
            .any(|&id| matches!(g[id], Node::Unavailable(_))) =>
        {
            Reason::CannotTruncate
        }
        [] => Reason::NoDraw,
        [(_, Law::Stable), ..] => Reason::NoDensity,
        _ => Reason::NotInvertible,
    }
}

/// One observed value, explained.
struct Case {
    /// The rest of the row, given the datum.
    outputs: Vec<Id>,
    term: Id,
    /// Whether the datum is a value that may have a positive probability.
    is_atom: Id,
    /// Whether the term is a density.
    is_density: Id,
}

/// A node, and a value of it at which a draw has no effect.
#[derive(Clone, Copy, PartialEq)]
struct Switch(Id, f64);

/// What came of trying a draw.
enum Attempt {
    Explained(Case),
    SwitchedOff(Switch),
}

struct Explainer<'a> {
    g: &'a mut Flow,
    column: usize,
    datum: Id,
    exactness: &'a Exactness,
    /// The switches whose position is known in the present case.
    settled: Vec<Switch>,
    cases: usize,
}

type Strategy<'a> = fn(&mut Explainer<'a>, Id, Id, &[Id]) -> Option<Attempt>;

impl<'a> Explainer<'a> {
    fn explain(&mut self, expression: Id, outputs: &[Id]) -> Option<Case> {
        self.cases += 1;
        if self.cases > MOST_CASES {
            return None;
        }
        // A draw that decides which case this is cannot also be set by the datum.
        let deciding =
            (self.g).ancestry(&Vec::from_iter(self.settled.iter().map(|switch| switch.0)));
        let all = draws_in(expression, self.g);
        let mut draws = all.clone();
        draws.retain(|(id, _)| !deciding.contains(id));
        draws.truncate(MOST_DRAWS);
        // A law with bounds would give many particles no weight, and one with few values is better listed.
        draws.sort_by_key(|&(_, law)| {
            (
                !law.is_placed(),
                matches!(law, Law::Bernoulli | Law::Categorical),
            )
        });
        let strategies: [(bool, Strategy<'a>); 4] = [
            (false, |own, y, draw, outputs| {
                own.by_density(y, draw, outputs, true)
            }),
            (false, |own, y, draw, outputs| {
                own.by_density(y, draw, outputs, false)
            }),
            (false, Self::by_range),
            (true, Self::by_probability),
        ];
        for (is_discrete, strategy) in strategies {
            let mut first_switch = None;
            for &(draw, _) in draws
                .iter()
                .filter(|(_, law)| law.is_discrete() == is_discrete)
            {
                match strategy(self, expression, draw, outputs) {
                    Some(Attempt::Explained(case)) => return Some(case),
                    Some(Attempt::SwitchedOff(switch)) => {
                        first_switch = first_switch.or(Some(switch))
                    }
                    None => {}
                }
            }
            if let Some(case) =
                first_switch.and_then(|switch| self.split(expression, switch, outputs))
            {
                return Some(case);
            }
        }
        let is_countable =
            all.iter().all(|(_, law)| law.is_discrete()) && self.is_exact(expression);
        is_countable.then(|| self.by_equality(expression, outputs))
    }

    fn is_exact(&self, expression: Id) -> bool {
        let Exactness { states, parameters } = self.exactness;
        exact_nodes(self.g, &[expression], &[], states, parameters).contains(&expression)
    }

    fn law(&self, draw: Id) -> Option<(Law, Vec<Id>)> {
        match &self.g[draw] {
            Node::Draw(law, arguments, _) if *law != Law::Stable => Some((*law, arguments.clone())),
            _ => None,
        }
    }

    fn case(&mut self, outputs: Vec<Id>, term: Id, is_atom: Option<Id>) -> Case {
        Case {
            outputs,
            term,
            is_density: self.g.number(f64::from(is_atom.is_none())),
            is_atom: is_atom.unwrap_or_else(|| self.g.number(0.0)),
        }
    }

    fn by_density(&mut self, y: Id, draw: Id, outputs: &[Id], is_linear: bool) -> Option<Attempt> {
        let (law, arguments) = self.law(draw)?;
        let inverse =
            invert(y, draw, self.datum, self.g).filter(|own| own.is_linear == is_linear)?;
        if let Some(switch) = self.switch(inverse.leverage, draw) {
            return Some(Attempt::SwitchedOff(switch));
        }
        let density = log_density(law, &arguments, inverse.value, self.g)?;
        let term = self.g.sum([density, inverse.log_jacobian]);
        let outputs = self.g.replace(outputs, draw, inverse.value);
        Some(Attempt::Explained(self.case(outputs, term, None)))
    }

    fn by_probability(&mut self, y: Id, draw: Id, outputs: &[Id]) -> Option<Attempt> {
        let (law, arguments) = self.law(draw).filter(|_| self.is_exact(y))?;
        let inverse = invert(y, draw, self.datum, self.g)?;
        if let Some(switch) = self.switch(inverse.leverage, draw) {
            return Some(Attempt::SwitchedOff(switch));
        }
        let g = &mut *self.g;
        let mut count = inverse.value;
        if y != draw {
            // A share such as count / 7 comes back a little off.
            let is_near = formula!(
                g,
                LessOrEqual(
                    Abs(Subtract(count, Round(count))),
                    MultiplyAdd(Abs(count), 1e-6, 1e-3)
                )
            );
            count = formula!(g, Select(is_near, Round(count), count));
        }
        let term = log_density(law, &arguments, count, g)?;
        let is_atom = is_whole(count, g);
        let outputs = g.replace(outputs, draw, count);
        Some(Attempt::Explained(self.case(outputs, term, Some(is_atom))))
    }

    fn by_range(&mut self, y: Id, draw: Id, outputs: &[Id]) -> Option<Attempt> {
        // After many ticks, those before the last may have decided the range, and nearly no particle would match.
        let (law, arguments) = self
            .law(draw)
            .filter(|_| draws_in(y, self.g).len() <= MOST_DRAWS)?;
        let rounded = rounds_to(y, self.datum, self.g);
        let (y, datum) = rounded.map_or((y, self.datum), |event| (event, self.g.number(1.0)));
        let pieces = Piecewise::new(y, draw, self.g)?;
        if let Some(switch) = self.switch(pieces.leverage, draw) {
            return Some(Attempt::SwitchedOff(switch));
        }
        if pieces.sloped.len() > 1 || !pieces.flat.iter().all(|&form| self.is_exact(form)) {
            return None;
        }
        let g = &mut *self.g;
        let (mut term, value) = pieces.censored(y, draw, datum, g);
        let mut value = value.unwrap_or_else(|| g.node(Node::Unavailable(self.column)));
        let mut is_atom = g.number(0.0);
        for &form in &pieces.flat {
            let is_this = matches(form, datum, g);
            is_atom = formula!(g, Max(is_atom, is_this));
        }
        let mut is_density = g.number(0.0);
        if let [sloped] = pieces.sloped[..] {
            let inverse = invert(sloped, draw, datum, g)?;
            let density = log_density(law, &arguments, inverse.value, g)?;
            // Where it can, the test that the datum is within the bounds reads no θ, and so can refuse a row.
            let mut there = vec![y, sloped];
            if g.expression(&[y]).contains(&sloped) {
                there = g.replace(&there, sloped, datum);
            }
            let there = g.replace(&there, draw, inverse.value);
            let uncensored = g.sum([density, inverse.log_jacobian]);
            let uncensored = only_if(g.op(Op::Equal, &there), uncensored, g);
            term = formula!(g, Select(is_atom, term, uncensored));
            value = g.op(Op::Select, &[is_atom, value, inverse.value]);
            is_density = formula!(g, Subtract(1.0, is_atom));
        }
        if rounded.is_some() {
            is_atom = is_whole(self.datum, g);
        }
        if pieces.sloped.is_empty() {
            term = only_if(is_atom, term, g);
        }
        Some(Attempt::Explained(Case {
            outputs: g.replace(outputs, draw, value),
            term,
            is_atom,
            is_density,
        }))
    }

    /// For a value that discrete draws decide, and that no one of them can be solved for.
    fn by_equality(&mut self, y: Id, outputs: &[Id]) -> Case {
        let is_equal = matches(y, self.datum, self.g);
        let term = only_if(is_equal, self.g.number(0.0), self.g);
        self.case(outputs.to_vec(), term, Some(is_equal))
    }

    /// What can make `leverage` or the scale of `draw` zero with a positive probability, as b does in b · normal(0, 1).
    fn switch(&mut self, leverage: Id, draw: Id) -> Option<Switch> {
        let (law, arguments) = self.law(draw)?;
        let scale = law.location_and_scale(&arguments).map(|(_, scale)| scale);
        let spread = scale.map_or(leverage, |scale| {
            self.g.op(Op::Multiply, &[leverage, scale])
        });
        let g = &*self.g;
        let nodes = g.expression(&[spread]);
        let mut switches = Vec::from_iter(nodes.iter().rev().flat_map(|&id| {
            let values = match g[id] {
                Node::Op(Op::Min | Op::Max, [a, b, _]) => Vec::from_iter(g.value(a).or(g.value(b))),
                Node::Op(op, _) if op.is_comparison() => vec![0.0, 1.0],
                Node::Draw(law, ..) if law.is_discrete() => vec![0.0, 1.0],
                Node::State(j) if self.exactness.states[j] => vec![0.0, 1.0],
                Node::Input(_) => vec![0.0, 1.0],
                _ => Vec::new(),
            };
            values.into_iter().map(move |value| Switch(id, value))
        }));
        switches.retain(|switch| !self.settled.contains(switch));
        switches.truncate(MOST_SWITCHES);
        let vanishes = |thrown: &[Switch]| {
            let mut known: HashMap<Id, Option<f64>> = HashMap::new();
            for &id in &nodes {
                let set = thrown.iter().find(|switch| switch.0 == id);
                let value = set.map(|switch| switch.1).or_else(|| match g[id] {
                    Node::Op(op, operands) => op.partly(operands.map(|own| known[&own])),
                    _ => g.value(id),
                });
                known.insert(id, value);
            }
            known[&spread] == Some(0.0)
        };
        let alone = switches
            .iter()
            .find(|&&switch| vanishes(&[switch]))
            .copied();
        // A sum of counts is zero only when all are.
        switches.retain(|&Switch(id, value)| value == 0.0 && matches!(g[id], Node::Draw(..)));
        alone.or(switches.first().copied().filter(|_| vanishes(&switches)))
    }

    /// Explains `y` with the switch thrown and without, and lets each particle take its own case.
    fn split(&mut self, y: Id, switch: Switch, outputs: &[Id]) -> Option<Case> {
        let Switch(node, value) = switch;
        let row = [&[y], outputs].concat();
        let mut with = |value: f64| {
            let value = self.g.number(value);
            self.g.replace(&row, node, value)
        };
        let thrown = with(value);
        let other = if self.g.is_binary(node) {
            let opposite = self.g.number(1.0 - value);
            self.g.replace(&row, node, opposite)
        } else {
            row
        };
        self.settled.push(switch);
        let first = (self.explain(thrown[0], &thrown[1..]))
            .or_else(|| self.degenerate(node, thrown[0], &thrown[1..]));
        let cases = first.and_then(|first| Some((first, self.explain(other[0], &other[1..])?)));
        self.settled.pop();
        let (first, second) = cases?;

        let g = &mut *self.g;
        let is_thrown = formula!(g, Equal(node, { value }));
        let is_data = |id: &Id| matches!(g[*id], Node::Number(_) | Node::Input(_) | Node::Op(..));
        let is_seen = g.ancestry(&[node]).iter().all(is_data);
        let mut either = |a: Id, b: Id| formula!(g, Select(is_thrown, a, b));
        let outputs = first.outputs.iter().zip(&second.outputs);
        Some(Case {
            outputs: outputs.map(|(&a, &b)| either(a, b)).collect(),
            term: either(first.term, second.term),
            is_density: either(first.is_density, second.is_density),
            is_atom: if is_seen {
                either(first.is_atom, second.is_atom)
            } else {
                g.op(Op::Max, &[first.is_atom, second.is_atom])
            },
        })
    }

    /// Where a scale such as max(v, 0) or a covariate is zero, y is its mean, which no datum equals but by chance.
    fn degenerate(&mut self, switch: Id, y: Id, outputs: &[Id]) -> Option<Case> {
        let is_incidental = match self.g[switch] {
            Node::Op(op, _) => !op.is_comparison(),
            Node::Draw(..) => false,
            _ => true,
        };
        let nothing = self.g.number(f64::NEG_INFINITY);
        (is_incidental && draws_in(y, self.g).is_empty())
            .then(|| self.case(outputs.to_vec(), nothing, None))
    }
}
