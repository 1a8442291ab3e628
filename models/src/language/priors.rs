//! The `parameters` part of a file.

use super::calls::respelled;
use super::fault::{Checked, Fault};
use super::laws::{LAWS, Law};
use super::limits;
use super::scope::{Parameter, Place, Scope};
use super::syntax::{Expression, Form, Name, Statement};
use super::tree::Term;
use crate::{Family, Marginal, Prior};

const PRIORS: &str = "uniform, normal, lognormal, exponential, gamma, inv_gamma, beta, student_t, cauchy or integers";

/// What the part has declared so far.
#[derive(Default)]
struct Declared {
    marginals: Vec<Marginal>,
    /// The functions of parameters, which are reported.
    derived: Vec<(String, Term)>,
}

/// Declares the parameters in `scope`, and gives their prior and the functions of them. `text` is the file's.
pub(super) fn prior(scope: &mut Scope, text: &str) -> Checked<(Prior, Vec<(String, Term)>)> {
    let statements = &scope.file.parameters;
    let mut declared = Declared::default();
    scope.unroll(statements, Place::Prior, &mut |scope, statement| {
        declared.add(statement, scope)
    })?;
    let (mut conditions, mut wordings) = (Vec::new(), Vec::new());
    scope.unroll(statements, Place::Prior, &mut |scope, statement| {
        if let Statement::Require(condition) = statement {
            conditions.push(scope.term(condition, Place::Theta)?);
            let wording = &text[condition.span.clone()];
            wordings.extend((!wordings.contains(&wording)).then_some(wording));
        }
        Ok(())
    })?;
    let names = scope.parameters.iter().map(|own| &own.name.text);
    let mut prior =
        Prior::new(names.zip(declared.marginals)).map_err(|error| Fault::of(error, &(0..0)))?;
    for Parameter { name, fixed, .. } in &scope.parameters {
        let done = fixed.map(|number| prior.fix(&name.text, number));
        done.transpose()
            .map_err(|error| Fault::of(error, &name.span))?;
    }
    if !conditions.is_empty() {
        let holds = move |theta: &[f64]| conditions.iter().all(|own| own.at(theta).abs() > 0.0);
        prior = prior.with_constraint(&wordings.join(" and "), holds);
    }
    Ok((prior, declared.derived))
}

impl Declared {
    fn add(&mut self, statement: &Statement, scope: &mut Scope) -> Checked<()> {
        let (target, value) = match (statement, statement.setting()) {
            (Statement::Require(_), _) => return Ok(()),
            (_, Some(setting)) => setting,
            (other, None) => {
                let cause = "this cannot stand among the parameters";
                return Err(Fault::new(&other.span(), cause, "move it to start or step"));
            }
        };
        let was_scalar = scope.is_of_theta(&target.name.text);
        scope.declare_array(target, Some(value))?;
        let names = scope.named_targets(target)?;
        let is_taken =
            |name: &&Name| was_scalar || scope.is_of_theta(&name.text) || name.text == "t";
        if let Some(Name { text, span }) = names.iter().find(is_taken) {
            let cause = format!("`{text}` is already a parameter, or counts the rows");
            return Err(Fault::new(span, cause, "give each parameter its own name"));
        }
        if let Statement::Draw(_, law, bounds) = statement {
            let marginal = marginal(law, bounds.as_ref(), scope)?;
            let mut each = names.into_iter();
            return each.try_for_each(|name| self.parameter(name, marginal, None, scope));
        }
        let is_array = !scope.axes(&target.name).is_empty();
        let terms = scope.values_for(names.len(), value, Place::Theta)?;
        for (name, term) in names.into_iter().zip(terms) {
            if !term.parameters().is_empty() {
                self.derived.push((name.text.clone(), term.clone()));
                limits::ELEMENTS.check(self.derived.len(), &name.span)?;
                scope.definitions.insert(name.text, term);
                continue;
            }
            let number = term.at(&[]);
            // It is never drawn from, unless a config gives it another.
            let reach = 1.0 + number.abs();
            let around = Marginal::uniform(number - reach, number + reach).map_err(|_| {
                Fault::new(
                    &value.span,
                    format!("`{}` is {number}", name.text),
                    "give a finite number",
                )
            })?;
            if is_array || scope.learnt.structural.contains(&name.text) {
                scope.definitions.insert(name.text, Term::Number(number));
            } else {
                self.parameter(name, around, Some(number), scope)?;
            }
        }
        Ok(())
    }

    fn parameter(
        &mut self,
        name: Name,
        marginal: Marginal,
        fixed: Option<f64>,
        scope: &mut Scope,
    ) -> Checked<()> {
        limits::PARAMETERS.check(self.marginals.len() + 1, &name.span)?;
        scope.parameters.push(Parameter {
            name,
            fixed,
            bounds: marginal.bounds(),
            is_whole: marginal.is_whole(),
        });
        self.marginals.push(marginal);
        Ok(())
    }
}

fn marginal(
    law: &Expression,
    bounds: Option<&[Expression; 2]>,
    scope: &mut Scope,
) -> Checked<Marginal> {
    let Form::Call(name, arguments) = &law.form else {
        return Err(Fault::new(
            &law.span,
            "this is not a prior",
            format!("write {PRIORS} with its numbers"),
        ));
    };
    let Some(&(_, kind, names)) = LAWS.iter().find(|(known, ..)| *known == name.text) else {
        let fix =
            respelled(&name.text, LAWS.iter().map(|law| law.0)).unwrap_or(format!("use {PRIORS}"));
        return Err(Fault::new(
            &name.span,
            format!("there is no law `{}`", name.text),
            fix,
        ));
    };
    let terms = scope.law_arguments(name, kind, names, arguments, Place::Prior)?;
    let [a, b, c] = super::op::padded(&terms.iter().map(|term| term.at(&[])).collect::<Vec<_>>());
    if kind == Law::Beta
        && a <= 0.0
        && arguments
            .iter()
            .any(|own| own.name.as_ref().is_some_and(|name| name.text == "sd"))
    {
        let fix = "give a mean between 0 and 1, and an sd under sqrt(mean * (1 - mean))";
        return Err(Fault::new(
            &law.span,
            "no beta law has this mean and sd",
            fix,
        ));
    }
    let family = match kind {
        Law::Uniform => Family::Uniform,
        Law::Integers => Family::Integers,
        Law::Normal => Family::Normal { mean: a, sd: b },
        Law::LogNormal => Family::LogNormal { mu: a, sigma: b },
        Law::Exponential => Family::Exponential { rate: a },
        Law::Gamma => Family::Gamma { shape: a, scale: b },
        Law::InverseGamma => Family::InverseGamma { shape: a, scale: b },
        Law::Beta => Family::Beta { a, b },
        Law::StudentT => Family::StudentT {
            df: a,
            location: b,
            scale: c,
        },
        Law::Cauchy => Family::Cauchy {
            location: a,
            scale: b,
        },
        _ => {
            return Err(Fault::new(
                &name.span,
                format!("`{}` cannot be a prior", name.text),
                format!("use {PRIORS}"),
            ));
        }
    };
    let [mut lower, mut upper] = match kind {
        Law::Uniform | Law::Integers => [a, b],
        _ => [f64::NEG_INFINITY, f64::INFINITY],
    };
    if let Some([low, high]) = bounds {
        // Unlike `max`, these keep a NaN, which is then refused.
        lower = super::op::Op::Max.of(&[lower, scope.term(low, Place::Prior)?.at(&[])]);
        upper = super::op::Op::Min.of(&[upper, scope.term(high, Place::Prior)?.at(&[])]);
    }
    Marginal::new(family, lower, upper).map_err(|error| Fault::of(error, &law.span))
}
