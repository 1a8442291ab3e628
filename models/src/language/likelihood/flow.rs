//! One row of a model as a graph of values, in which a draw is a node that can be solved for or replaced.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::super::code::System;
use super::super::laws::{Algebra, Law, Shock};
use super::super::op::{Op, padded};

/// A node's place. It is later than those of all that the node reads.
pub(super) type Id = usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of an f64.
    Number(u64),
    /// A free parameter, by its place among all.
    Parameter(usize),
    /// A cell of the row: `t`, the held columns, and then the observed ones.
    Input(usize),
    /// A value that the last row left.
    State(usize),
    Op(Op, [Id; 3]),
    /// The serial number keeps apart two draws from one law.
    Draw(Law, Vec<Id>, usize),
    /// One of the variables that differential equations have moved on, from their inputs.
    Solved(Arc<System>, Vec<Id>, usize),
    /// A shock of each particle's own, with its serial number.
    Shock(Shock, usize),
    /// A uniform shock that all the branches of a row share.
    Shift(usize),
    /// A value that tells one branch of a row from the others.
    Choice(usize),
    /// The value of a censored draw whose law cannot be truncated, with the column that censors it.
    Unavailable(usize),
}

impl Node {
    pub fn operands(&self) -> &[Id] {
        match self {
            Self::Op(_, operands) => operands,
            Self::Draw(_, arguments, _) | Self::Solved(_, arguments, _) => arguments,
            _ => &[],
        }
    }

    pub fn is_random(&self) -> bool {
        matches!(
            self,
            Self::Draw(..)
                | Self::Shock(..)
                | Self::Shift(_)
                | Self::Choice(_)
                | Self::Unavailable(_)
        )
    }
}

/// Equal nodes are one node, and what is known before θ is has been worked out.
#[derive(Default)]
pub(super) struct Flow {
    nodes: Vec<Node>,
    places: HashMap<Node, Id>,
    /// Whether each node depends on θ at most.
    is_constant: Vec<bool>,
    serials: usize,
}

impl std::ops::Index<Id> for Flow {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[id]
    }
}

impl Flow {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&mut self, node: Node) -> Id {
        if let Some(&known) = self.places.get(&node) {
            return known;
        }
        self.is_constant.push(match &node {
            Node::Number(_) | Node::Parameter(_) => true,
            Node::Op(..) | Node::Solved(..) => {
                node.operands().iter().all(|&id| self.is_constant[id])
            }
            _ => false,
        });
        self.nodes.push(node.clone());
        self.places.insert(node, self.nodes.len() - 1);
        self.nodes.len() - 1
    }

    pub fn serial(&mut self) -> usize {
        self.serials += 1;
        self.serials
    }

    /// A new draw. A lognormal one is the exponential of a normal, so that it can be linear in its log.
    pub fn draw(&mut self, law: Law, arguments: Vec<Id>) -> Id {
        if law == Law::LogNormal {
            let log = self.draw(Law::Normal, arguments);
            return self.op(Op::Exp, &[log]);
        }
        let serial = self.serial();
        self.redraw(law, arguments, serial)
    }

    fn redraw(&mut self, law: Law, arguments: Vec<Id>, serial: usize) -> Id {
        match law.location_and_scale(&arguments) {
            Some((location, scale)) if self.value(scale) == Some(0.0) => location,
            _ => self.node(Node::Draw(law, arguments, serial)),
        }
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        match self[id] {
            Node::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// Whether it is the same in every row.
    pub fn is_constant(&self, id: Id) -> bool {
        self.is_constant[id]
    }

    /// Whether it can only be 0 or 1.
    pub fn is_binary(&self, id: Id) -> bool {
        match self[id] {
            Node::Op(op, _) => op.is_comparison(),
            Node::Draw(law, ..) => law == Law::Bernoulli,
            _ => false,
        }
    }

    /// `roots` and all that they are made from, each after its operands.
    pub fn ancestry(&self, roots: &[Id]) -> Vec<Id> {
        self.reach(roots, |_| true)
    }

    /// The same, but not what the laws of draws are made from.
    pub fn expression(&self, roots: &[Id]) -> Vec<Id> {
        self.reach(roots, |node| {
            matches!(node, Node::Op(..) | Node::Solved(..))
        })
    }

    pub fn reach(&self, roots: &[Id], enters: impl Fn(&Node) -> bool) -> Vec<Id> {
        let mut seen = HashSet::new();
        let mut open = roots.to_vec();
        while let Some(id) = open.pop() {
            if seen.insert(id) && enters(&self[id]) {
                open.extend(self[id].operands());
            }
        }
        let mut found = Vec::from_iter(seen);
        found.sort_unstable();
        found
    }

    /// Those of the ancestry of `roots` that are a source, or are made from one.
    pub fn dependents(&self, roots: &[Id], is_source: impl Fn(Id) -> bool) -> HashSet<Id> {
        let mut found = HashSet::new();
        for id in self.ancestry(roots) {
            if is_source(id) || self[id].operands().iter().any(|own| found.contains(own)) {
                found.insert(id);
            }
        }
        found
    }

    /// `roots` with `new` wherever they had `old`.
    pub fn replace(&mut self, roots: &[Id], old: Id, new: Id) -> Vec<Id> {
        self.rewrite(roots, |_, id, _| (id == old).then_some(new))
    }

    /// `roots` made again. `change` is given each node, and the node on its new operands, and may give another.
    pub fn rewrite(
        &mut self,
        roots: &[Id],
        mut change: impl FnMut(&mut Self, Id, Id) -> Option<Id>,
    ) -> Vec<Id> {
        let mut made: HashMap<Id, Id> = HashMap::new();
        for id in self.ancestry(roots) {
            let operands = Vec::from_iter(self[id].operands().iter().map(|own| made[own]));
            let remade = match self[id] {
                _ if operands == self[id].operands() => id,
                Node::Op(op, _) => self.op(op, &operands[..op.arity()]),
                Node::Draw(law, _, serial) => self.redraw(law, operands, serial),
                Node::Solved(ref system, _, part) => {
                    self.node(Node::Solved(system.clone(), operands, part))
                }
                _ => id,
            };
            made.insert(id, change(self, id, remade).unwrap_or(remade));
        }
        roots.iter().map(|root| made[root]).collect()
    }

    pub fn sum(&mut self, terms: impl IntoIterator<Item = Id>) -> Id {
        let mut terms = Vec::from_iter(terms);
        // Those that are the same in every row are then added once.
        terms.sort_by_key(|&id| !self.is_constant[id]);
        let zero = self.number(0.0);
        (terms.into_iter()).fold(zero, |sum, term| self.op(Op::Add, &[sum, term]))
    }

    fn simplified(&mut self, op: Op, [a, b, c]: [Id; 3]) -> Option<Id> {
        if let Some(value) = op.partly([a, b, c].map(|id| self.value(id))) {
            return Some(self.number(value));
        }
        Some(match (op, self.value(a), self.value(b)) {
            (Op::Add, Some(0.0), _) | (Op::Multiply, Some(1.0), _) => b,
            (Op::Add | Op::Subtract, _, Some(0.0))
            | (Op::Multiply | Op::Divide | Op::Power, _, Some(1.0)) => a,
            (Op::Power, _, Some(0.5)) => self.op(Op::Sqrt, &[a]),
            (Op::Power, _, Some(power @ (2.0 | 3.0 | 4.0))) => {
                (1..power as usize).fold(a, |product, _| self.op(Op::Multiply, &[product, a]))
            }
            (Op::LogAddExp, Some(f64::NEG_INFINITY), _) => b,
            (Op::LogAddExp, _, Some(f64::NEG_INFINITY)) => a,
            (Op::Unequal, _, Some(0.0)) if self.is_binary(a) => a,
            (Op::Select, Some(0.0), _) => c,
            (Op::Select, Some(_), _) => b,
            (Op::Select, ..) if b == c => b,
            // So that either truth value can be put in a condition's place.
            (Op::Select, ..) if !self.is_binary(a) => {
                let zero = self.number(0.0);
                let condition = self.op(Op::Unequal, &[a, zero]);
                self.op(Op::Select, &[condition, b, c])
            }
            _ => return None,
        })
    }
}

impl Algebra for Flow {
    type Value = Id;

    fn number(&mut self, value: f64) -> Id {
        // Adding zero turns −0 into 0.
        self.node(Node::Number((value + 0.0).to_bits()))
    }

    fn op(&mut self, op: Op, operands: &[Id]) -> Id {
        let operands = padded(operands);
        self.simplified(op, operands)
            .unwrap_or_else(|| self.node(Node::Op(op, operands)))
    }

    fn shock(&mut self, shock: Shock) -> Id {
        let serial = self.serial();
        self.node(Node::Shock(shock, serial))
    }
}
