//! Solves an expression for one of its draws, and finds the slopes of one that is linear.

use std::collections::{BTreeMap, HashMap};

use super::super::laws::{Algebra, Law, formula};
use super::super::op::Op;
use super::density::{log_of, log_size, only_if, ratio};
use super::flow::{Flow, Id, Node};

/// An expression's slope in each variable that it depends on.
pub(super) type Slopes = BTreeMap<Id, Id>;

/// The slopes of each of `roots`, unless one is not linear in the variables.
pub(super) fn slopes(
    roots: &[Id],
    is_variable: impl Fn(Id, &Node) -> bool,
    g: &mut Flow,
) -> Option<Vec<Slopes>> {
    let (zero, one) = (g.number(0.0), g.number(1.0));
    let none = Slopes::new();
    let mut found: HashMap<Id, Slopes> = HashMap::new();
    for id in g.ancestry(roots) {
        if is_variable(id, &g[id]) {
            found.insert(id, [(id, one)].into());
            continue;
        }
        if !g[id].operands().iter().any(|own| found.contains_key(own)) {
            continue;
        }
        let Node::Op(op, [a, b, c]) = g[id] else {
            return None;
        };
        let operands = [a, b, c].map(|own| found.get(&own).unwrap_or(&none));
        let variables = Vec::from_iter(operands.iter().flat_map(|own| own.keys().copied()));
        let mut own = Slopes::new();
        for variable in variables {
            let [da, db, dc] = operands.map(|own| own.get(&variable).copied().unwrap_or(zero));
            let slope = match (op, operands.map(Slopes::is_empty)) {
                (Op::Add | Op::Subtract, _) => g.op(op, &[da, db]),
                (Op::Negate, _) => g.op(op, &[da]),
                (Op::Multiply | Op::Divide, [_, true, _]) => g.op(op, &[da, b]),
                (Op::Multiply, [true, ..]) => g.op(op, &[a, db]),
                (Op::Select, [true, ..]) => g.op(op, &[a, db, dc]),
                _ => return None,
            };
            if slope != zero {
                own.insert(variable, slope);
            }
        }
        found.insert(id, own);
    }
    let of = |root| found.get(root).cloned().unwrap_or_default();
    Some(roots.iter().map(of).collect())
}

/// The value of a draw at which an expression takes a given one.
pub(super) struct Inverse {
    pub value: Id,
    /// log |d draw / d expression|, or −∞ if no value of the draw will do.
    pub log_jacobian: Id,
    /// A product that is zero wherever the expression does not move with the draw.
    pub leverage: Id,
    pub is_linear: bool,
}

/// Undoes the operations of `expression` from the outside in, until only `draw` is left to equal the `target`.
pub(super) fn invert(mut expression: Id, draw: Id, target: Id, g: &mut Flow) -> Option<Inverse> {
    let dependents = g.dependents(&[expression], |id| id == draw);
    let mut inverse = Inverse {
        value: target,
        log_jacobian: g.number(0.0),
        leverage: g.number(1.0),
        is_linear: true,
    };
    while expression != draw {
        let Node::Op(op, operands) = g[expression] else {
            return None;
        };
        let [a, b, _] = operands;
        let v = inverse.value;
        expression = match (op, operands.map(|id| dependents.contains(&id))) {
            (Op::Add, [true, false, _]) => inverse.moved(formula!(g, Subtract(v, b)), a),
            (Op::Add, [false, true, _]) => inverse.moved(formula!(g, Subtract(v, a)), b),
            (Op::Subtract, [true, false, _]) => inverse.moved(formula!(g, Add(v, b)), a),
            (Op::Subtract, [false, true, _]) => inverse.moved(formula!(g, Subtract(a, v)), b),
            (Op::Negate, [true, ..]) => inverse.moved(formula!(g, Negate(v)), a),
            (Op::Multiply, [true, false, _]) => inverse.divided(b, a, g),
            (Op::Multiply, [false, true, _]) => inverse.divided(a, b, g),
            (Op::Divide, [true, false, _]) => inverse.divided(formula!(g, Divide(1.0, b)), a, g),
            (Op::Divide, [false, true, _]) => {
                inverse.divided(a, b, g);
                let v = inverse.value;
                let log = formula!(g, Multiply({ -2.0 }, Log(Abs(v))));
                inverse.bent(formula!(g, Divide(1.0, v)), log, g);
                b
            }
            (Op::Power, [true, false, _]) if has_one_root(a, b, g) => {
                let root = formula!(g, Power(v, Divide(1.0, b)));
                let log = formula!(g, Log(Abs(Divide(root, Multiply(b, v)))));
                inverse.bent(root, only_if(formula!(g, Less(0.0, v)), log, g), g);
                a
            }
            (_, [true, ..]) if op.arity() == 1 => {
                let (value, log) = undo(op, v, g)?;
                inverse.bent(value, log, g);
                a
            }
            _ => {
                let slopes = slopes(&[expression], |id, _| id == draw, g)?;
                let slope = *slopes[0].get(&draw)?;
                let zero = g.number(0.0);
                let intercept = g.replace(&[expression], draw, zero)[0];
                inverse.value = formula!(g, Subtract(v, intercept));
                inverse.divided(slope, draw, g)
            }
        };
    }
    Some(inverse)
}

/// Whether a power has no negative base: the base cannot be one, or the power would then be undefined.
fn has_one_root(base: Id, exponent: Id, g: &Flow) -> bool {
    let is_positive = matches!(
        g[base],
        Node::Draw(
            Law::Exponential | Law::Gamma | Law::InverseGamma | Law::Beta,
            ..
        ) | Node::Op(Op::Exp, _)
    );
    is_positive || (g.is_constant(exponent) && g.value(exponent).is_none_or(|x| x.fract() != 0.0))
}

/// The inverse at `v` of a function of one value, and the log of its slope there.
pub(super) fn undo(op: Op, v: Id, g: &mut Flow) -> Option<(Id, Id)> {
    Some(match op {
        Op::Exp => {
            let log = log_of(v, g);
            let is_possible = formula!(g, Less(0.0, v));
            (log, only_if(is_possible, formula!(g, Negate(log)), g))
        }
        Op::Log => (formula!(g, Exp(v)), v),
        Op::Log1p => (formula!(g, Expm1(v)), v),
        Op::Sqrt => {
            let log = formula!(g, Log(Multiply(2.0, v)));
            (
                formula!(g, Multiply(v, v)),
                only_if(formula!(g, Less(0.0, v)), log, g),
            )
        }
        Op::InverseLogit => {
            let slope = formula!(g, Multiply(v, Subtract(1.0, v)));
            let log = only_if(
                formula!(g, Less(0.0, slope)),
                formula!(g, Negate(Log(slope))),
                g,
            );
            (formula!(g, Log(Divide(v, Subtract(1.0, v)))), log)
        }
        _ => return None,
    })
}

/// Each step returns the expression that is `left` to undo.
impl Inverse {
    fn moved(&mut self, value: Id, left: Id) -> Id {
        self.value = value;
        left
    }

    fn divided(&mut self, factor: Id, left: Id, g: &mut Flow) -> Id {
        self.value = ratio(self.value, factor, g);
        let log = log_size(factor, g);
        self.log_jacobian = g.op(Op::Subtract, &[self.log_jacobian, log]);
        self.leverage = g.op(Op::Multiply, &[self.leverage, factor]);
        left
    }

    fn bent(&mut self, value: Id, log_slope: Id, g: &mut Flow) {
        self.value = value;
        self.log_jacobian = g.sum([self.log_jacobian, log_slope]);
        self.is_linear = false;
    }
}
