//! Dynare's formulas, as the terms of model files.

use std::f64::consts::{PI, SQRT_2, TAU};

use super::file::{Kind, MOST_PERIODS, at_rest, date_of, dated, shifted};
use super::reader::Reader;
use super::scanner::{Checked, Scanner, Token};
use crate::language::{FUNCTIONS, Op, Term, operation};

/// The most terms in all formulas, with the `#` locals written out, and the most operations in a chain.
const MOST_TERMS: usize = 1_000_000;
const MOST_DEPTH: usize = 1_000;
/// From the loosest. A power binds more tightly than a leading minus.
const LEVELS: [&[&str]; 4] = [
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["+", "-"],
    &["*", "/"],
];
/// Those of model files that can be differentiated.
const SHARED: &str =
    "exp log ln log10 sqrt abs sign min max sin cos tan asin acos atan sinh cosh tanh";

/// Where a formula stands.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    Model,
    SteadyState,
    /// It is worked out at once.
    Outside,
}

fn of(a: Term, sign: &str, b: Term) -> Term {
    operation(sign, vec![a, b])
}

fn applied(op: Op, x: Term) -> Term {
    Term::Op(op, vec![x])
}

impl Reader<'_> {
    pub fn expression(&mut self, place: Place) -> Checked<Term> {
        self.binding(0, place).map(|own| own.0)
    }

    /// One that must have a value now.
    pub fn number(&mut self) -> Checked<f64> {
        let start = self.scanner;
        let term = self.expression(Place::Outside)?;
        let value = term.at(&self.file.values);
        let unset = term
            .parameters()
            .into_iter()
            .find(|&j| self.file.values[j].is_nan());
        match unset.filter(|_| value.is_nan()) {
            Some(j) => Err(start.fault(
                format!(
                    "`{}` has no value here, or gets it from MATLAB",
                    self.file.name(j)
                ),
                "set it by a plain formula before this line",
            )),
            None => Ok(value),
        }
    }

    /// With its depth.
    fn binding(&mut self, least: usize, place: Place) -> Checked<(Term, usize)> {
        self.scanner.enter()?;
        let (mut left, mut depth) = self.power(place)?;
        while let Token::Sign(sign) = self.scanner.peek()
            && let Some(level) = (least..LEVELS.len()).find(|&level| LEVELS[level].contains(&sign))
        {
            self.scanner.next();
            let right = self.binding(level + 1, place)?;
            (left, depth) = (of(left, sign, right.0), 1 + depth.max(right.1));
            self.count(1, depth)?;
        }
        self.scanner.leave();
        Ok((left, depth))
    }

    fn count(&mut self, terms: usize, depth: usize) -> Checked<()> {
        self.terms += terms;
        match self.terms > MOST_TERMS || depth > MOST_DEPTH {
            true => Err(self.scanner.fault(format!("the formulas have more than {MOST_TERMS} terms, or one has {MOST_DEPTH} in a chain"), "split them with further variables")),
            false => Ok(()),
        }
    }

    fn power(&mut self, place: Place) -> Checked<(Term, usize)> {
        if let Token::Sign(sign @ ("-" | "+")) = self.scanner.peek() {
            self.scanner.next();
            let (term, depth) = self.binding(LEVELS.len(), place)?;
            return Ok((operation(sign, vec![term]), depth + 1));
        }
        let mut term = self.primary(place)?;
        // As in MATLAB, powers group from the left, and an exponent may have a sign.
        while self.scanner.takes("^") {
            let is_negative = !self.scanner.takes("+") && self.scanner.takes("-");
            let exponent = self.primary(place)?;
            term = of(
                term,
                "^",
                if is_negative {
                    applied(Op::Negate, exponent)
                } else {
                    exponent
                },
            );
            self.count(2, term.depth())?;
        }
        let depth = term.depth();
        self.count(1, depth).map(|()| (term, depth))
    }

    fn primary(&mut self, place: Place) -> Checked<Term> {
        let start = self.scanner;
        let name = match self.scanner.next() {
            Token::Number(value) => return Ok(Term::Number(value)),
            Token::Sign("(") => {
                let inner = self.expression(place)?;
                return self.scanner.expect(")").map(|()| inner);
            }
            Token::Name(name) => name,
            _ => return Err(start.unexpected("a value")),
        };
        let symbol = self
            .file
            .places
            .get(name)
            .map(|&j| (j, self.file.symbols[j].kind));
        match (symbol, place) {
            (_, Place::Model) if let Some(local) = self.locals.get(name).cloned() => {
                self.count(local.size(), 0)?;
                Ok(shifted(&local, self.shift()?))
            }
            (Some((j, Kind::Variable | Kind::Shock)), Place::Model) => Ok(dated(j, self.shift()?)),
            (Some((j, Kind::Parameter)), Place::Model) => self.shift().map(|_| Term::Parameter(j)),
            (Some((j, kind)), Place::SteadyState | Place::Outside)
                if kind != Kind::Other || !self.scanner.is_at("(") =>
            {
                Ok(Term::Parameter(j))
            }
            (Some((_, Kind::Other)), _) if self.scanner.is_at("(") => Err(start.fault(
                format!("`{name}` is an array or a function that MATLAB makes"),
                "write its value here",
            )),
            _ if self.scanner.is_at("(") => self.call(name, &start, place),
            _ if name.eq_ignore_ascii_case("inf") => Ok(Term::Number(f64::INFINITY)),
            _ if name.eq_ignore_ascii_case("nan") => Ok(Term::Number(f64::NAN)),
            (None, Place::Outside | Place::SteadyState) if name == "pi" => Ok(Term::Number(PI)),
            _ => Err(start.fault(
                format!("`{name}` is not declared, or gets its value from MATLAB"),
                "declare it, and set it by a plain formula",
            )),
        }
    }

    /// The periods in `(+1)`, if that comes next.
    fn shift(&mut self) -> Checked<i32> {
        if !self.scanner.takes("(") {
            return Ok(0);
        }
        let start = self.scanner;
        let shift = self.number()?;
        if shift.fract() != 0.0 || shift.abs() > MOST_PERIODS.into() {
            return Err(start.fault(
                "this is not a lead or a lag",
                format!("give a whole number of periods, up to {MOST_PERIODS}"),
            ));
        }
        self.scanner.expect(")").map(|()| shift as i32)
    }

    fn call(&mut self, name: &str, start: &Scanner, place: Place) -> Checked<Term> {
        let word = name.to_lowercase();
        let known = if word == "expectation" {
            self.shift()?
        } else {
            0
        };
        self.scanner.expect("(")?;
        let mut arguments = vec![self.expression(place)?];
        while self.scanner.takes(",") {
            arguments.push(self.expression(place)?);
        }
        self.scanner.expect(")")?;
        self.count(3 * arguments.iter().map(Term::size).sum::<usize>(), 0)?;
        let shared = FUNCTIONS
            .iter()
            .find(|own| own.0 == word && SHARED.split(' ').any(|own| own == word));
        if let Some(&(_, op)) = shared.filter(|own| own.1.arity() == arguments.len()) {
            return Ok(Term::Op(op, arguments));
        }
        let number = Term::Number;
        let (x, mean, sd) = match &arguments[..] {
            [x] => (x.clone(), number(0.0), number(1.0)),
            [x, mean, sd] if word.starts_with("norm") => (x.clone(), mean.clone(), sd.clone()),
            _ => return Err(unknown_function(name, start)),
        };
        let standard = || of(of(x.clone(), "-", mean.clone()), "/", sd.clone());
        let below = || applied(Op::NormalCdf, of(x.clone(), "*", number(SQRT_2)));
        Ok(match word.as_str() {
            "normcdf" => applied(Op::NormalCdf, standard()),
            "normpdf" => of(
                applied(
                    Op::Exp,
                    of(of(standard(), "^", number(2.0)), "*", number(-0.5)),
                ),
                "/",
                of(sd, "*", number(TAU.sqrt())),
            ),
            "norminv" => of(mean, "+", of(sd, "*", applied(Op::NormalQuantile, x))),
            "erf" => of(of(below(), "*", number(2.0)), "-", number(1.0)),
            "erfc" => of(number(2.0), "-", of(below(), "*", number(2.0))),
            "cbrt" => of(
                applied(Op::Sign, x.clone()),
                "*",
                of(applied(Op::Abs, x), "^", number(1.0 / 3.0)),
            ),
            "steady_state" => at_rest(&x),
            "diff" if place == Place::Model => of(x.clone(), "-", shifted(&x, -1)),
            "expectation"
                if place == Place::Model && known <= 0 && x.has(&|own| date_of(own).is_some()) =>
            {
                let name = format!("expectation {}", self.file.definitions.len() + 1);
                dated(self.file.define(&name, shifted(&x, -known)), known)
            }
            _ => return Err(unknown_function(name, start)),
        })
    }
}

fn unknown_function(name: &str, start: &Scanner) -> super::scanner::Fault {
    start.fault(
        format!("`{name}` is a function of MATLAB's or an external one, which is not supported"),
        "write it out with Dynare's own functions; for a steady state, give initval to solve from",
    )
}
