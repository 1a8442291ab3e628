//! Each law's log density, or log probability, as a formula. It is −∞ at a value that the law cannot give.

use std::f64::consts::{LN_2, PI, TAU};

use super::super::laws::{Algebra, Law, formula};
use super::super::op::{Op, padded};
use super::flow::{Flow, Id, Node};

/// How far into an expression [`log_of`] looks.
const DEPTH: usize = 4;

/// `term` where `condition` holds, and −∞ elsewhere.
pub(super) fn only_if(condition: Id, term: Id, g: &mut Flow) -> Id {
    formula!(g, Select(condition, term, { f64::NEG_INFINITY }))
}

/// a/b, as a product if that spares a division in every row.
pub(super) fn ratio(a: Id, b: Id, g: &mut Flow) -> Id {
    match g[b] {
        _ if g.is_constant(b) => formula!(g, Multiply(a, Divide(1.0, b))),
        _ => formula!(g, Divide(a, b)),
    }
}

pub(super) fn is_whole(x: Id, g: &mut Flow) -> Id {
    formula!(g, Equal(Floor(x), x))
}

/// log x, taken apart where that spares a log in every row, or keeps a far tail from rounding to zero.
pub(super) fn log_of(x: Id, g: &mut Flow) -> Id {
    log_within(x, DEPTH, g)
}

fn log_within(x: Id, depth: usize, g: &mut Flow) -> Id {
    let is_exponential = |id: Id| matches!(g[id], Node::Op(Op::Exp, _));
    match g[x] {
        _ if depth == 0 => formula!(g, Log(x)),
        Node::Op(Op::Exp, [a, ..]) => a,
        Node::Op(Op::NormalCdf, [a, ..]) => formula!(g, LogNormalCdf(a)),
        Node::Op(Op::InverseLogit, [a, ..]) => formula!(g, LogInverseLogit(a)),
        Node::Op(Op::Multiply, [a, b, _]) if is_exponential(a) || is_exponential(b) => {
            let logs = [a, b].map(|factor| log_within(factor, depth - 1, g));
            g.sum(logs)
        }
        Node::Op(Op::Select, [condition, a, b]) if g.is_constant(a) && g.is_constant(b) => {
            formula!(g, Select(condition, Log(a), Log(b)))
        }
        _ => formula!(g, Log(x)),
    }
}

/// log |x|.
pub(super) fn log_size(x: Id, g: &mut Flow) -> Id {
    match g[x] {
        Node::Op(Op::Exp | Op::Sqrt, _) => log_of(x, g),
        _ => formula!(g, Log(Abs(x))),
    }
}

/// log(1 − p).
fn log_complement(p: Id, g: &mut Flow) -> Id {
    match g[p] {
        Node::Op(Op::NormalCdf, [a, ..]) => formula!(g, LogNormalCdf(Negate(a))),
        Node::Op(Op::InverseLogit, [a, ..]) => formula!(g, LogInverseLogit(Negate(a))),
        _ => formula!(g, Log1p(Negate(p))),
    }
}

/// `count` · `log`, which is zero for a count of zero even if the log is −∞.
fn times(count: Id, log: Id, g: &mut Flow) -> Id {
    formula!(g, Select(Equal(count, 0.0), 0.0, Multiply(count, log)))
}

/// The log density at `x`, or for a discrete law its log probability. `None` if there is no closed form.
pub(super) fn log_density(law: Law, arguments: &[Id], x: Id, g: &mut Flow) -> Option<Id> {
    if let Some((location, scale)) = law.location_and_scale(arguments) {
        let z = ratio(formula!(g, Subtract(x, location)), scale, g);
        let [constant, kernel] = standard(law, arguments[0], z, g);
        let log_scale = log_of(scale, g);
        return Some(formula!(g, Add(Subtract(constant, log_scale), kernel)));
    }
    if law.is_discrete() {
        let term = log_probability(law, arguments, x, g);
        return Some(only_if(is_whole(x, g), term, g));
    }
    let [a, b, _] = padded(arguments);
    let (is_possible, term) = match law {
        Law::Uniform => (
            formula!(g, Multiply(LessOrEqual(a, x), LessOrEqual(x, b))),
            formula!(g, Negate(Log(Subtract(b, a)))),
        ),
        Law::Exponential => {
            let log_rate = log_of(a, g);
            let term = formula!(g, Subtract(log_rate, Multiply(a, x)));
            (formula!(g, LessOrEqual(0.0, x)), term)
        }
        Law::Gamma | Law::InverseGamma => {
            let log_scale = log_of(b, g);
            let (y, log_y) = if law == Law::Gamma {
                (ratio(x, b, g), formula!(g, Subtract(Log(x), log_scale)))
            } else {
                (
                    formula!(g, Divide(b, x)),
                    formula!(g, Subtract(log_scale, Log(x))),
                )
            };
            let kernel = formula!(g, Subtract(Multiply(a, log_y), y));
            let term = formula!(g, Subtract(kernel, Add(Log(x), LogGamma(a))));
            (formula!(g, Less(0.0, x)), term)
        }
        Law::Beta => {
            let terms = [
                formula!(
                    g,
                    Subtract(LogGamma(Add(a, b)), Add(LogGamma(a), LogGamma(b)))
                ),
                formula!(g, Multiply(Subtract(a, 1.0), Log(x))),
                formula!(g, Multiply(Subtract(b, 1.0), Log1p(Negate(x)))),
            ];
            (
                formula!(g, Multiply(Less(0.0, x), Less(x, 1.0))),
                g.sum(terms),
            )
        }
        _ => return None,
    };
    Some(only_if(is_possible, term, g))
}

/// The constant and the kernel of a law with a location of zero and a scale of one. Only t has a `df`.
fn standard(law: Law, df: Id, z: Id, g: &mut Flow) -> [Id; 2] {
    match law {
        Law::StudentT => {
            let power = formula!(g, Multiply(Add(df, 1.0), 0.5));
            let height = formula!(g, Subtract(LogGamma(power), LogGamma(Multiply(df, 0.5))));
            let distance = ratio(formula!(g, Multiply(z, z)), df, g);
            [
                formula!(
                    g,
                    Subtract(height, Multiply(0.5, Log(Multiply(df, { PI }))))
                ),
                formula!(g, Multiply(Negate(power), Log1p(distance))),
            ]
        }
        Law::Cauchy => [
            g.number(-PI.ln()),
            formula!(g, Negate(Log1p(Multiply(z, z)))),
        ],
        Law::Logistic => [
            g.number(0.0),
            formula!(g, Subtract(Multiply(2.0, LogInverseLogit(z)), z)),
        ],
        Law::Gumbel => [
            g.number(0.0),
            formula!(g, Subtract(Negate(z), Exp(Negate(z)))),
        ],
        Law::Laplace => [g.number(-LN_2), formula!(g, Negate(Abs(z)))],
        _ => [
            g.number(-0.5 * TAU.ln()),
            formula!(g, Multiply(Multiply(z, z), { -0.5 })),
        ],
    }
}

/// At a whole number `k`.
pub(super) fn log_probability(law: Law, arguments: &[Id], k: Id, g: &mut Flow) -> Id {
    let [a, b, _] = padded(arguments);
    let zero = g.number(0.0);
    let unbounded = g.number(f64::INFINITY);
    let (least, most, term) = match law {
        Law::Bernoulli => (zero, g.number(1.0), bernoulli(a, k, g)),
        Law::Binomial => {
            let successes = times(k, log_of(b, g), g);
            let failures = times(formula!(g, Subtract(a, k)), log_complement(b, g), g);
            let terms = [formula!(g, LogChoose(a, k)), successes, failures];
            (zero, a, g.sum(terms))
        }
        // About the peak, k log k − k − log k!, so that a large count keeps its digits in f32.
        Law::Poisson => {
            let log_k = formula!(g, Log(Max(k, 1.0)));
            let peak = formula!(
                g,
                Subtract(Multiply(k, Subtract(log_k, 1.0)), LogGamma(Add(k, 1.0)))
            );
            let log_ratio = formula!(g, Log(Multiply(a, Divide(1.0, Max(k, 1.0)))));
            let terms = [
                peak,
                times(k, log_ratio, g),
                formula!(g, Subtract(k, AtLeast(a, 0.0))),
            ];
            (zero, unbounded, g.sum(terms))
        }
        Law::NegativeBinomial => {
            let odds = ratio(formula!(g, AtLeast(a, 0.0)), b, g);
            let terms = [
                formula!(
                    g,
                    Subtract(LogGamma(Add(k, b)), Add(LogGamma(b), LogGamma(Add(k, 1.0))))
                ),
                formula!(g, Multiply(Negate(b), Log1p(odds))),
                times(k, formula!(g, Negate(Log1p(Divide(1.0, odds)))), g),
            ];
            (zero, unbounded, g.sum(terms))
        }
        Law::Integers => (a, b, formula!(g, Negate(Log(Add(Subtract(b, a), 1.0))))),
        _ => (
            g.number(1.0),
            g.number(arguments.len() as f64),
            categorical(arguments, k, g),
        ),
    };
    let term = only_if(formula!(g, LessOrEqual(k, most)), term, g);
    only_if(formula!(g, LessOrEqual(least, k)), term, g)
}

fn bernoulli(p: Id, k: Id, g: &mut Flow) -> Id {
    let sign = formula!(g, Subtract(Multiply(2.0, k), 1.0));
    match g[p] {
        Node::Op(Op::NormalCdf, [a, ..]) => formula!(g, LogNormalCdf(Multiply(sign, a))),
        Node::Op(Op::InverseLogit, [a, ..]) => formula!(g, LogInverseLogit(Multiply(sign, a))),
        _ => {
            let chance = formula!(g, Select(k, p, Subtract(1.0, p)));
            formula!(
                g,
                Log(Select(LessOrEqual(chance, 1.0), chance, { f64::NAN }))
            )
        }
    }
}

fn categorical(weights: &[Id], k: Id, g: &mut Flow) -> Id {
    let weights = Vec::from_iter(weights.iter().map(|&own| formula!(g, AtLeast(own, 0.0))));
    let mut chosen = weights[0];
    for (i, &weight) in weights.iter().enumerate().skip(1) {
        chosen = formula!(g, Select(Equal(k, { (i + 1) as f64 }), weight, chosen));
    }
    let total = g.sum(weights);
    formula!(g, Log(Divide(chosen, total)))
}

/// The ends of a continuous law's support, where it has them.
pub(super) fn support(law: Law, arguments: &[Id], g: &mut Flow) -> [Option<Id>; 2] {
    match law {
        Law::Uniform => [Some(arguments[0]), Some(arguments[1])],
        Law::Beta => [Some(g.number(0.0)), Some(g.number(1.0))],
        Law::Exponential | Law::Gamma | Law::InverseGamma => [Some(g.number(0.0)), None],
        _ => [None, None],
    }
}

/// log(1 − eˣ).
pub(super) fn log_rest(x: Id, g: &mut Flow) -> Id {
    formula!(g, Log(Negate(Expm1(x))))
}

/// The log probability above `x` where `is_upper`, and below it elsewhere. `x` is in the law's [`support`].
pub(super) fn log_tail(law: Law, arguments: &[Id], x: Id, is_upper: Id, g: &mut Flow) -> Id {
    let [a, b, _] = padded(arguments);
    let [upper, lower] = match (law, law.location_and_scale(arguments)) {
        (_, Some((location, scale))) => {
            let z = ratio(
                formula!(g, Subtract(x, location)),
                formula!(g, Above(scale, 0.0)),
                g,
            );
            if law != Law::Gumbel {
                let mirrored = formula!(g, Multiply(Subtract(1.0, Multiply(2.0, is_upper)), z));
                return symmetric_lower_tail(law, a, mirrored, g);
            }
            let lower = formula!(g, Negate(Exp(Negate(z))));
            [log_rest(lower, g), lower]
        }
        (Law::Exponential, _) => {
            let upper = formula!(g, Negate(Multiply(Above(a, 0.0), x)));
            [upper, log_rest(upper, g)]
        }
        (Law::Gamma, _) => {
            let y = ratio(x, b, g);
            [
                formula!(g, Log(GammaAbove(a, y))),
                formula!(g, Log(GammaBelow(a, y))),
            ]
        }
        (Law::InverseGamma, _) => {
            let y = formula!(g, Divide(b, x));
            [
                formula!(g, Log(GammaBelow(a, y))),
                formula!(g, Log(GammaAbove(a, y))),
            ]
        }
        (Law::Beta, _) => [
            formula!(g, Log(BetaBelow(b, a, Subtract(1.0, x)))),
            formula!(g, Log(BetaBelow(a, b, x))),
        ],
        _ => {
            let width = formula!(g, Above(Subtract(b, a), 0.0));
            [
                formula!(g, Log(Divide(Subtract(b, x), width))),
                formula!(g, Log(Divide(Subtract(x, a), width))),
            ]
        }
    };
    formula!(g, Select(is_upper, upper, lower))
}

fn symmetric_lower_tail(law: Law, df: Id, z: Id, g: &mut Flow) -> Id {
    let beyond = match law {
        Law::Normal => return formula!(g, LogNormalCdf(z)),
        Law::Logistic => return formula!(g, LogInverseLogit(z)),
        Law::Laplace => formula!(g, Multiply(0.5, Exp(Negate(Abs(z))))),
        Law::Cauchy => formula!(g, Divide(Atan(Divide(1.0, Abs(z))), { PI })),
        _ => {
            let x = formula!(g, Divide(df, Add(df, Multiply(z, z))));
            formula!(g, Multiply(0.5, BetaBelow(Multiply(df, 0.5), 0.5, x)))
        }
    };
    formula!(g, Select(Less(z, 0.0), Log(beyond), Log1p(Negate(beyond))))
}
