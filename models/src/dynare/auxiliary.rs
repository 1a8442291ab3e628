//! Further variables, after which no equation looks more than one period ahead or back, and shocks stand only in the present.

use std::collections::HashMap;

use super::file::{File, Kind, date_of, dated, redated, shifted};
use crate::language::{Op, Term, operation};

/// The most variables, with these.
pub(super) const MOST_VARIABLES: usize = 1_000;

fn furthest_lead(term: &Term) -> i32 {
    let mut furthest = 0;
    term.visit(&mut |own| furthest = date_of(own).map_or(furthest, |date| date.1.max(furthest)));
    furthest
}

struct Shortener<'a> {
    file: &'a mut File,
    /// The variable that stands for each symbol at each shift.
    known: HashMap<(usize, i32), usize>,
}

/// The dynamic equations, and those of the auxiliary variables, which are added to the file. `None` if there are too many.
pub(super) fn shortened(file: &mut File, order: usize) -> Option<Vec<Term>> {
    let predetermined = file.predetermined.clone();
    let in_usual_timing = |term: &Term| {
        redated(term, &mut |j, shift| {
            dated(j, shift - i32::from(predetermined.contains(&j)))
        })
    };
    file.definitions
        .iter_mut()
        .for_each(|own| own.1 = in_usual_timing(&own.1));
    let dynamic = file.equations.iter().filter(|own| own.is_dynamic);
    let mut equations = Vec::from_iter(dynamic.map(|own| in_usual_timing(&own.residual)));
    let own_count = equations.len();
    let mut shortener = Shortener {
        file,
        known: HashMap::new(),
    };
    for at in 0..=MOST_VARIABLES {
        if let Some((symbol, term)) = at
            .checked_sub(own_count)
            .and_then(|at| shortener.file.definitions.get(at))
        {
            equations.push(operation("-", vec![dated(*symbol, 0), term.clone()]));
        }
        let Some(equation) = equations.get_mut(at) else {
            return Some(equations);
        };
        if order > 1 {
            *equation = shortener.with_expectations(equation);
        }
        *equation = redated(equation, &mut |symbol, shift| shortener.near(symbol, shift));
    }
    None
}

impl Shortener<'_> {
    /// A symbol at any shift, as a variable within one period of the present.
    fn near(&mut self, symbol: usize, shift: i32) -> Term {
        let reach = i32::from(self.file.symbols[symbol].kind != Kind::Shock);
        if shift.abs() <= reach {
            return dated(symbol, shift);
        }
        let nearer = shift - shift.signum();
        let file = &mut *self.file;
        let stand_in = self.known.entry((symbol, nearer)).or_insert_with(|| {
            file.define(
                &format!("{}({nearer:+})", file.name(symbol)),
                dated(symbol, nearer),
            )
        });
        dated(*stand_in, shift.signum())
    }

    /// E f(x″) is not f(E x″), so beyond the first order a variable stands for the whole term in which a long lead is not linear.
    fn with_expectations(&mut self, term: &Term) -> Term {
        let Term::Op(op, operands) = term else {
            return term.clone();
        };
        let is_far = |own: &Term| furthest_lead(own) > 1;
        let is_linear = match (op, &operands[..]) {
            (Op::Add | Op::Subtract | Op::Negate, _) => true,
            (Op::Multiply, [a, b]) => !is_far(a) || !is_far(b),
            (Op::Divide, [_, b]) => !is_far(b),
            _ => false,
        };
        match is_far(term) {
            false => term.clone(),
            true if is_linear => Term::Op(
                *op,
                operands
                    .iter()
                    .map(|own| self.with_expectations(own))
                    .collect(),
            ),
            true => {
                let name = format!("expectation {}", self.file.definitions.len() + 1);
                dated(self.file.define(&name, shifted(term, -1)), 1)
            }
        }
    }
}
