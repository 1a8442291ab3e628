//! An observed value that shows only which range a draw fell in, as in a probit or a tobit, or after rounding.

use std::collections::HashMap;

use super::super::laws::{Algebra, Law, formula};
use super::super::op::Op;
use super::density::{log_rest, log_tail, only_if, support};
use super::flow::{Flow, Id, Node};
use super::inverse::invert;

/// An ordered probit has one piece for each category.
const MOST_PIECES: usize = 32;

/// Whether `x` is the datum, but for rounding to f32.
pub(super) fn matches(x: Id, datum: Id, g: &mut Flow) -> Id {
    formula!(
        g,
        LessOrEqual(Abs(Subtract(x, datum)), Multiply(Abs(datum), 1e-6))
    )
}

/// An expression as a function of one draw that is smooth between some breaks.
pub(super) struct Piecewise {
    /// The forms that it may take which do not depend on the draw, and those that do.
    pub flat: Vec<Id>,
    pub sloped: Vec<Id>,
    /// Values of the draw. There may be more than it needs.
    breaks: Vec<Id>,
    /// Zero wherever some break does not move with the draw.
    pub leverage: Id,
}

impl Piecewise {
    /// `None` if it has no break, or one that cannot be solved for.
    pub fn new(expression: Id, draw: Id, g: &mut Flow) -> Option<Self> {
        let dependents = g.dependents(&[expression], |id| id == draw);
        let mut forms: HashMap<Id, Vec<Id>> = [(draw, vec![draw])].into();
        let mut crossings = Vec::new();
        for id in g.expression(&[expression]) {
            if id == draw || !dependents.contains(&id) {
                continue;
            }
            let Node::Op(op, operands) = g[id] else {
                return None;
            };
            let [a, b, c] = operands.map(|own| forms.get(&own).cloned().unwrap_or(vec![own]));
            let pairs = Vec::from_iter(a.iter().flat_map(|&a| b.iter().map(move |&b| [a, b])));
            let mut own = match op {
                Op::Min | Op::Max => {
                    crossings.extend(pairs);
                    [a, b].concat()
                }
                _ if op.is_comparison() => {
                    crossings.extend(pairs);
                    vec![g.number(0.0), g.number(1.0)]
                }
                Op::Sign => {
                    crossings.extend(a.iter().map(|&a| [a, g.number(0.0)]));
                    vec![g.number(-1.0), g.number(1.0)]
                }
                // A ratio changes sign at its pole.
                Op::Divide => {
                    crossings.extend(b.iter().map(|&b| [b, g.number(0.0)]));
                    pairs.iter().map(|pair| g.op(op, pair)).collect()
                }
                Op::Select => [b, c].concat(),
                Op::Abs => a
                    .iter()
                    .flat_map(|&a| [a, g.op(Op::Negate, &[a])])
                    .collect(),
                _ if op.arity() == 1 => a.iter().map(|&a| g.op(op, &[a])).collect(),
                _ => pairs.iter().map(|pair| g.op(op, pair)).collect(),
            };
            own.sort_unstable();
            own.dedup();
            if own.len().max(crossings.len() / MOST_PIECES) > MOST_PIECES {
                return None;
            }
            forms.insert(id, own);
        }
        let mut breaks = Vec::new();
        let mut leverage = g.number(1.0);
        for [a, b] in crossings {
            let gap = formula!(g, Subtract(a, b));
            if depends(gap, draw, g) {
                let inverse = invert(gap, draw, g.number(0.0), g)?;
                leverage = g.op(Op::Multiply, &[leverage, inverse.leverage]);
                breaks.push(inverse.value);
            }
        }
        breaks.sort_unstable();
        breaks.dedup();
        let forms = forms.remove(&expression)?.into_iter();
        let (sloped, flat) = forms.partition(|&form| depends(form, draw, g));
        (1..=MOST_PIECES).contains(&breaks.len()).then_some(Self {
            flat,
            sloped,
            breaks,
            leverage,
        })
    }

    /// The log probability that `expression` is the datum, and a normal draw's value given that it is.
    pub fn censored(&self, expression: Id, draw: Id, datum: Id, g: &mut Flow) -> (Id, Option<Id>) {
        let Node::Draw(law, arguments, _) = g[draw].clone() else {
            return (g.number(f64::NAN), None);
        };
        let ends = support(law, &arguments, g);
        let breaks = in_order(&self.breaks, ends, g);
        let inside = inner_points(&breaks, ends, g).into_iter();
        let fits = Vec::from_iter(inside.map(|point| {
            let value = g.replace(&[expression], draw, point)[0];
            matches(value, datum, g)
        }));
        let ranges = Ranges::new(law, &arguments, &breaks, &fits, g);
        let log_probability = match (&breaks[..], &fits[..]) {
            // One tail is all that a probit needs.
            (&[only], &[below, above]) => {
                let tail = log_tail(law, &arguments, only, above, g);
                let both_or_neither = only_if(above, g.number(0.0), g);
                formula!(g, Select(Equal(below, above), both_or_neither, tail))
            }
            _ => (ranges.log_masses.iter()).fold(g.number(f64::NEG_INFINITY), |sum, &own| {
                formula!(g, LogAddExp(sum, own))
            }),
        };
        let value = match arguments[..] {
            [mean, sd] if law == Law::Normal => {
                let z = ranges.truncated_normal(log_probability, g);
                Some(formula!(g, Add(mean, Multiply(sd, z))))
            }
            _ => None,
        };
        (log_probability, value)
    }
}

fn depends(expression: Id, draw: Id, g: &Flow) -> bool {
    g.ancestry(&[expression]).contains(&draw)
}

/// The breaks, sorted, finite, and within the `ends` of the support. One that does not exist becomes a harmless zero.
fn in_order(breaks: &[Id], [least, most]: [Option<Id>; 2], g: &mut Flow) -> Vec<Id> {
    let mut sorted: Vec<Id> = Vec::new();
    for &own in breaks {
        let mut next = formula!(g, FiniteOr(own, 0.0));
        next = least.map_or(next, |end| formula!(g, Max(next, end)));
        next = most.map_or(next, |end| formula!(g, Min(next, end)));
        for place in &mut sorted {
            let held = *place;
            *place = formula!(g, Min(held, next));
            next = formula!(g, Max(held, next));
        }
        sorted.push(next);
    }
    sorted
}

/// A point below the first break, one between each two, and one above the last.
fn inner_points(breaks: &[Id], [least, most]: [Option<Id>; 2], g: &mut Flow) -> Vec<Id> {
    let mut beyond =
        |last: Id, side: f64| formula!(g, Add(last, Multiply(Add(Abs(last), 1.0), { side })));
    let least = least.unwrap_or_else(|| beyond(breaks[0], -1.0));
    let most = most.unwrap_or_else(|| beyond(breaks[breaks.len() - 1], 1.0));
    let edges = [&[least], breaks, &[most]].concat();
    (edges.array_windows())
        .map(|&[a, b]| formula!(g, Multiply(Add(a, b), 0.5)))
        .collect()
}

/// The ranges between the breaks.
struct Ranges {
    /// The log probability of each that gives the datum, and −∞ for the others.
    log_masses: Vec<Id>,
    /// The log probability below each, and above each.
    below: Vec<Id>,
    above: Vec<Id>,
}

impl Ranges {
    fn new(law: Law, arguments: &[Id], breaks: &[Id], fits: &[Id], g: &mut Flow) -> Self {
        let [mut below, mut above] = [0.0, 1.0].map(|side| {
            let is_upper = g.number(side);
            Vec::from_iter(
                breaks
                    .iter()
                    .map(|&x| log_tail(law, arguments, x, is_upper, g)),
            )
        });
        let mut log_masses = vec![below[0]];
        for &[lower, upper] in below.array_windows() {
            let share = log_rest(formula!(g, Subtract(lower, upper)), g);
            let is_empty = formula!(g, LessOrEqual(upper, lower));
            log_masses.push(formula!(
                g,
                Select(is_empty, { f64::NEG_INFINITY }, Add(upper, share))
            ));
        }
        log_masses.push(above[breaks.len() - 1]);
        for (mass, &fits) in log_masses.iter_mut().zip(fits) {
            *mass = only_if(fits, *mass, g);
        }
        below.insert(0, g.number(f64::NEG_INFINITY));
        above.push(below[0]);
        Self {
            log_masses,
            below,
            above,
        }
    }

    /// A standard normal draw from the ranges that give the datum, by its quantile from the nearer end.
    fn truncated_normal(&self, log_total: Id, g: &mut Flow) -> Id {
        let unit = vec![g.number(0.0), g.number(1.0)];
        let u = g.draw(Law::Uniform, unit);
        let point = formula!(g, Multiply(u, Exp(log_total)));
        let mut passed = g.number(0.0);
        let [mut lower, mut upper] = [g.number(0.5); 2];
        for ((&log_mass, &below), &above) in
            self.log_masses.iter().zip(&self.below).zip(&self.above)
        {
            let mass = formula!(g, Exp(log_mass));
            let within = formula!(g, Subtract(point, passed));
            let is_reached = formula!(g, Multiply(Less(0.0, within), Less(0.0, mass)));
            lower = formula!(g, Select(is_reached, Add(Exp(below), within), lower));
            upper = formula!(
                g,
                Select(
                    is_reached,
                    Add(Exp(above), Abs(Subtract(mass, within))),
                    upper
                )
            );
            passed = formula!(g, Add(passed, mass));
        }
        formula!(
            g,
            Multiply(
                Sign(Subtract(upper, lower)),
                NormalQuantile(Min(lower, upper))
            )
        )
    }
}

/// For a rounded value, an expression that is one where it rounds to a whole datum, and zero elsewhere.
pub(super) fn rounds_to(expression: Id, datum: Id, g: &mut Flow) -> Option<Id> {
    let (x, offset) = unrounded(expression, g)?;
    let least = formula!(g, Subtract(datum, { offset }));
    Some(formula!(
        g,
        Multiply(LessOrEqual(least, x), Less(x, Add(least, 1.0)))
    ))
}

/// x and c, if the expression is floor(x + c). A whole bound may stand outside, as in max(0, round(x)).
fn unrounded(expression: Id, g: &mut Flow) -> Option<(Id, f64)> {
    match g[expression] {
        Node::Op(Op::Floor, [x, ..]) => Some((x, 0.0)),
        Node::Op(Op::Round, [x, ..]) => Some((x, 0.5)),
        Node::Op(op @ (Op::Min | Op::Max), [a, b, _]) => {
            let is_whole = |id| g.value(id).is_some_and(|x| x.fract() == 0.0);
            let (bound, inner) = [(a, b), (b, a)].into_iter().find(|pair| is_whole(pair.0))?;
            let (x, offset) = unrounded(inner, g)?;
            Some((g.op(op, &[bound, x]), offset))
        }
        _ => None,
    }
}
