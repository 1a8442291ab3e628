//! The `parameters` part of a file.

use super::fault::{Checked, Fault, suggest};
use super::laws::{LAWS, Law};
use super::resolve::{Parameter, Place, Scope};
use super::syntax::{Expression, Form, Name, Statement};
use super::tree::Term;
use crate::{Family, Marginal, Prior};

const PRIORS: &str = "uniform, normal, lognormal, exponential, gamma, inv_gamma, beta, student_t, cauchy or integers";

/// The parameters' names where they are declared, in order.
pub(super) fn declared(statements: &[Statement]) -> impl Iterator<Item = &Name> {
    statements.iter().filter_map(|statement| match statement {
        Statement::Draw(name, ..) | Statement::Assign(name, _) => Some(name),
        _ => None,
    })
}

/// Declares the parameters in `scope`. `text` is the file's.
pub(super) fn prior(statements: &[Statement], scope: &mut Scope, text: &str) -> Checked<Prior> {
    for name in declared(statements) {
        if scope.parameter(&name.text).is_some() || name.text == "t" {
            let cause = format!("`{}` is already a parameter, or counts the rows", name.text);
            return Err(Fault::new(
                &name.span,
                cause,
                "give each parameter its own name",
            ));
        }
        scope.parameters.push(Parameter {
            name: name.text.clone(),
            is_used: false,
        });
    }
    let mut marginals = Vec::new();
    let mut fixed = Vec::new();
    let mut conditions: Vec<Term> = Vec::new();
    let mut statements_of_conditions = Vec::new();
    for statement in statements {
        match statement {
            Statement::Draw(name, law, bounds) => {
                marginals.push((&name.text, marginal(law, bounds.as_ref(), scope)?))
            }
            Statement::Assign(name, value) => {
                let number = scope.term(value, Place::Prior)?.at(&[]);
                // It is never drawn from, unless a config gives it another.
                let reach = 1.0 + number.abs();
                let around = Marginal::uniform(number - reach, number + reach);
                let unusable = |_| {
                    Fault::new(
                        &value.span,
                        format!("`{}` is {number}", name.text),
                        "give a finite number",
                    )
                };
                marginals.push((&name.text, around.map_err(unusable)?));
                fixed.push((name, number));
            }
            Statement::Require(condition) => {
                conditions.push(scope.term(condition, Place::Theta)?);
                statements_of_conditions.push(&text[condition.span.clone()]);
            }
            other => {
                return Err(Fault::new(
                    &other.span(),
                    "this cannot stand among the parameters",
                    "move it to start or step",
                ));
            }
        }
    }
    let mut prior = Prior::new(marginals).map_err(|error| Fault::of(error, &(0..0)))?;
    for (name, number) in fixed {
        prior
            .fix(&name.text, number)
            .map_err(|error| Fault::of(error, &name.span))?;
    }
    if conditions.is_empty() {
        return Ok(prior);
    }
    Ok(
        prior.with_constraint(&statements_of_conditions.join(" and "), move |theta| {
            conditions
                .iter()
                .all(|condition| condition.at(theta).abs() > 0.0)
        }),
    )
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
        let fix = suggest(
            &name.text,
            LAWS.iter().map(|law| law.0),
            &format!("use {PRIORS}"),
        );
        return Err(Fault::new(
            &name.span,
            format!("there is no law `{}`", name.text),
            fix,
        ));
    };
    let terms = scope.law_arguments(name, kind, names, arguments, Place::Prior)?;
    let [a, b, c] = super::op::padded(&terms.iter().map(|term| term.at(&[])).collect::<Vec<_>>());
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
