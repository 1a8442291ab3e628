//! Builds a bank of filters, naming each filter and product as it is asked for.

use std::collections::HashSet;

use super::bank::{Bank, Strip};
use super::filters::{Filter, Id, Input, Node};
use super::outcome::Part;
use super::sums::STRIP;

#[derive(Default)]
pub(super) struct Builder {
    pub bank: Bank,
    /// One for each product, in the bank's order.
    pub names: Vec<String>,
    labels: Vec<String>,
    pairs: HashSet<[Id; 2]>,
}

/// How a mean of the past with this decay is spoken of.
fn window(decay: f32) -> String {
    let rows = (1.0 / (1.0 - decay.abs())).round();
    let kind = if decay < 0.0 { "alternating " } else { "" };
    format!("{kind}average over the last {rows} rows")
}

/// The decay of a mean that reaches back about this many rows.
fn decay(rows: i32) -> f32 {
    (1.0 - 1.0 / rows.abs() as f32).copysign(rows as f32)
}

impl Builder {
    /// The filter's place, which is an old one if it has been asked for before.
    pub fn add(&mut self, outcome: usize, filter: Filter, label: String) -> Id {
        let node = Node { filter, outcome };
        let known = self.bank.nodes.iter().position(|other| *other == node);
        known.unwrap_or_else(|| {
            self.bank.nodes.push(node);
            self.labels.push(label);
            self.labels.len() - 1
        })
    }

    /// A filter that belongs to the same outcome as `source`.
    pub fn derive(&mut self, source: Id, filter: Filter, label: String) -> Id {
        self.add(self.bank.nodes[source].outcome, filter, label)
    }

    pub fn label(&self, id: Id) -> &str {
        &self.labels[id]
    }

    /// One part of an outcome called `y`.
    pub fn part(&mut self, outcome: usize, y: &str, part: Part) -> Id {
        let label = match part {
            Part::Present => String::new(),
            Part::AfterGap => "a start or gap".into(),
            Part::Level => y.into(),
            Part::Residual => format!("{y}'s residual"),
            Part::Size => format!("|{y}|"),
            Part::LogSize => format!("log |{y}|"),
            Part::Positive => format!("{y} > 0"),
            Part::Fitted => format!("fitted {y}"),
            Part::UnitEffect => format!("{y}'s unit effect"),
            Part::UnitMean => format!("{y}'s unit mean"),
            Part::UnitFirst => format!("the unit's first {y}"),
        };
        self.add(outcome, Filter::Input(Input::Outcome(outcome, part)), label)
    }

    pub fn abs(&mut self, of: Id) -> Id {
        self.derive(of, Filter::Abs(of), format!("|{}|", self.labels[of]))
    }

    pub fn times(&mut self, a: Id, b: Id) -> Id {
        let label = if a == b {
            format!("{} squared", self.labels[a])
        } else {
            format!("{} times {}", self.labels[a], self.labels[b])
        };
        self.derive(a, Filter::Times(a, b), label)
    }

    /// Broad steps at a low, a middling and a high value.
    pub fn steps(&mut self, of: Id) -> [Id; 3] {
        [("very low", -1.2), ("high", 0.0), ("very high", 1.2)].map(|(word, at): (&str, f32)| {
            // The low step falls, so that its name is true of it.
            let reach = 1.2f32.copysign(at);
            let label = format!("{word} {}", self.labels[of]);
            self.derive(of, Filter::Step { of, at, reach }, label)
        })
    }

    /// A narrow step, whose mean tells how much of a series lies above `at` scales from its centre.
    pub fn share_above(&mut self, of: Id, at: f32) -> Id {
        let label = format!("a step in {} at {at:+} scales", self.labels[of]);
        self.derive(of, Filter::Step { of, at, reach: 0.5 }, label)
    }

    /// The last value seen.
    pub fn lag(&mut self, of: Id) -> Id {
        let label = match self.labels[of].strip_suffix(" one row back") {
            Some(stem) => format!("{stem} two rows back"),
            None => format!("{} one row back", self.labels[of]),
        };
        self.past(of, 0.0, 0.0, label)
    }

    /// The mean of a centred series over about `rows` earlier rows, with alternating signs if that is negative.
    pub fn average(&mut self, of: Id, rows: i32) -> Id {
        let label = format!("the {} of {}", window(decay(rows)), self.labels[of]);
        self.past(of, decay(rows), 0.0, label)
    }

    /// The same for a positive series whose usual value is one.
    pub fn level(&mut self, of: Id, rows: i32) -> Id {
        let label = format!("the {} of {}", window(decay(rows)), self.labels[of]);
        self.past(of, decay(rows), 1.0, label)
    }

    fn past(&mut self, of: Id, decay: f32, start: f32, label: String) -> Id {
        self.derive(of, Filter::Past { of, decay, start }, label)
    }

    /// Asks for the mean product of each of `left` with each of `right`, unless it has been asked for.
    pub fn cross(&mut self, left: &[Id], right: &[Id]) {
        // The outer loop is over the right, whose series then stay in the cache.
        for right in right.chunks(STRIP) {
            for &left in left {
                let mut right = right.to_vec();
                right.retain(|&id| self.pairs.insert([id.min(left), id.max(left)]));
                let names: Vec<String> = right.iter().map(|&id| self.name(left, id)).collect();
                self.names.extend(names);
                if !right.is_empty() {
                    self.bank.strips.push(Strip { left, right });
                }
            }
        }
    }

    fn name(&self, left: Id, right: Id) -> String {
        let first = &self.labels[left];
        let second = &self.labels[right];
        match self.bank.nodes[right].filter {
            _ if first.is_empty() => format!("average of {second}"),
            _ if left == right => format!("{first} with itself"),
            Filter::Past { of, decay, .. } if of == left && decay != 0.0 => {
                format!("{first} with its {}", window(decay))
            }
            _ => format!("{first} with {second}"),
        }
    }
}
