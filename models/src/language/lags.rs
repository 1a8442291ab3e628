//! A variable's past: by a constant number of rows, or by one that parameters give.

use super::fault::{Checked, Fault};
use super::limits;
use super::scope::{Binding, Place, Scope};
use super::syntax::{Expression, Form, Name};
use super::tree::Term;

/// The most free parameters in one lag.
const MOST_PARAMETERS: usize = 4;
/// A place within a prior at which no value is whole by chance.
const INSIDE: f64 = 0.381_966;

pub(super) fn lead(span: &super::fault::Span) -> Fault {
    Fault::new(
        span,
        "this is a lead, and each row is made from earlier ones alone",
        "for a model with expectations, write a Dynare .mod file; a covariate's lead can be a column of its own",
    )
}

impl Scope<'_> {
    /// The rows from the present one that `[t-2]` or `[-2]` points to.
    pub fn offset(&mut self, name: &Name, index: &Expression, place: Place) -> Checked<Term> {
        let mut at = |t: f64| {
            let binding = Binding {
                name: "t".into(),
                term: Term::Number(t),
                category: None,
                is_index: false,
                reads: 0,
            };
            self.with(binding, |scope| scope.term(index, place))
        };
        let (offset, later) = (at(0.0)?, at(1.0)?);
        let span = name.span.end..index.span.end + 1;
        let is_plain =
            |own: &Term| matches!(own, Term::Number(_) | Term::Parameter(_) | Term::Op(..));
        if offset.has(&|own| !is_plain(own)) {
            return Err(Fault::new(
                &span,
                "a lag cannot depend on a variable, and this name is no array",
                "lag by a number, a loop's index, or a parameter such as d ~ integers(1, 10)",
            ));
        }
        let thetas = self.corners(&offset, index)?;
        let moves = thetas
            .iter()
            .map(|theta| later.at(theta) - offset.at(theta));
        let has_t = moves.clone().all(|by| (by - 1.0).abs() < 1e-9);
        let is_ahead = thetas.iter().any(|theta| offset.at(theta) > 0.0);
        if is_ahead
            && (has_t || matches!(index.form, Form::Operation("+", ref one) if one.len() == 1))
        {
            return Err(lead(&span));
        }
        let is_whole = thetas.iter().all(|theta| offset.at(theta).fract() == 0.0);
        if is_ahead || !is_whole || !(has_t || moves.into_iter().all(|by| by == 0.0)) {
            let fix = match offset.parameters().is_empty() {
                true => {
                    "write x[-1] or x[t-1], with a whole number of rows back; or for an array, set its elements"
                }
                false => {
                    "write x[t-d], and give d a prior of whole numbers, such as integers(1, 10)"
                }
            };
            return Err(Fault::new(&span, "this is not a lag", fix));
        }
        Ok(offset)
    }

    /// Values of θ at the ends of the priors that a term reads, and inside them.
    fn corners(&self, term: &Term, index: &Expression) -> Checked<Vec<Vec<f64>>> {
        let mut free = term.parameters();
        free.retain(|&j| self.parameters[j].fixed.is_none());
        let is_bounded = |&j: &usize| {
            let (lower, upper) = self.parameters[j].bounds;
            (upper - lower).is_finite()
        };
        if free.len() > MOST_PARAMETERS || !free.iter().all(is_bounded) {
            return Err(Fault::new(
                &index.span,
                "the longest value of this lag is not known",
                format!(
                    "use up to {MOST_PARAMETERS} parameters, each with a prior such as integers(1, 10)"
                ),
            ));
        }
        let mut thetas = vec![self.fixed_values()];
        for j in free {
            let (lower, upper) = self.parameters[j].bounds;
            let inside = lower + INSIDE * (upper - lower);
            let values = match self.parameters[j].is_whole {
                true => [lower.ceil(), inside.round(), upper.floor()],
                false => [lower, inside, upper],
            };
            let varied = |theta: Vec<f64>| {
                values.map(|value| [&theta[..j], &[value], &theta[j + 1..]].concat())
            };
            thetas = thetas.into_iter().flat_map(varied).collect();
        }
        Ok(thetas)
    }

    pub fn lag(&mut self, name: &Name, index: &Expression, place: Place) -> Checked<Term> {
        let offset = self.offset(name, index, place)?;
        if let Some(offset) = self.settle(&offset) {
            limits::LAG.check(-offset as usize, &index.span)?;
            return self.rows_back(name, -offset as usize, place);
        }
        let thetas = self.corners(&offset, index)?;
        let lags = thetas.iter().map(|theta| -offset.at(theta) as usize);
        let [least, most] = [lags.clone().min(), lags.max()].map(Option::unwrap_or_default);
        limits::LAG.check(most, &index.span)?;
        let options =
            (least..=most).map(|rows| Ok((-(rows as f64), self.rows_back(name, rows, place)?)));
        let options = options.collect::<Checked<_>>()?;
        self.pick(&offset, options, &index.span)
    }

    fn rows_back(&mut self, name: &Name, rows: usize, place: Place) -> Checked<Term> {
        let Name { text, span } = name;
        if rows == 0 {
            return self.name(name, place);
        }
        let variable = match self.binding(text).map(|own| &own.term) {
            Some(&Term::Variable(j)) => Some(j),
            Some(_) => None,
            None => self.variable(text).filter(|_| !self.is_of_theta(text)),
        };
        let Some(j) = variable else {
            return Err(match self.is_known(text) {
                true => Fault::new(
                    span,
                    format!("`{text}` is no variable, and has no past"),
                    format!("write {text}"),
                ),
                false => self.unknown(name),
            });
        };
        self.require_visible(name, j, place)?;
        if place == Place::Start {
            return Err(Fault::new(
                span,
                "there is no past in start",
                "use lags in step",
            ));
        }
        if place == Place::Step {
            self.variables[j].longest_lag = self.variables[j].longest_lag.max(rows);
            if self.repeats > 1 {
                self.lag_in_repeat.get_or_insert(span.clone());
            }
        }
        Ok(Term::Lag(j, rows))
    }
}
