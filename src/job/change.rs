//! Changes to parameters and covariates, for counterfactuals and scenarios.

use crate::io::data;
use crate::{Error, Matrix, Prior, Result, words};

/// `NAME=VALUE`, `NAME+=VALUE`, `NAME-=VALUE` or `NAME*=VALUE`.
struct Change<'a> {
    name: &'a str,
    factor: f64,
    shift: f64,
}

impl<'a> Change<'a> {
    fn parse(text: &'a str) -> Result<Self> {
        let parts = text.split_once('=').and_then(|(left, right)| {
            Some((
                left.trim(),
                right.trim().parse().ok().filter(|x: &f64| x.is_finite())?,
            ))
        });
        let (left, value) = parts.ok_or_else(|| {
            Error::input(
                format!("`{text}` is not a change"),
                "write it as b=0.6, b+=0.1 or b*=1.1",
            )
        })?;
        let (factor, shift) = match left.chars().last() {
            Some('+') => (1.0, value),
            Some('-') => (1.0, -value),
            Some('*') => (value, 0.0),
            _ => (0.0, value),
        };
        Ok(Self {
            name: left.trim_end_matches(['+', '-', '*']).trim(),
            factor,
            shift,
        })
    }

    fn apply(&self, matrix: &mut Matrix, column: usize) {
        let width = matrix.width();
        for x in matrix.values_mut().iter_mut().skip(column).step_by(width) {
            *x = self.factor * *x + self.shift;
        }
    }
}

/// The changes in an option that has commas between them.
pub(super) fn listed(text: Option<&str>) -> Vec<String> {
    // A name such as A[1,2] has a comma of its own.
    let mut is_open = false;
    let parts = |c: char| {
        is_open = c == '[' || (is_open && c != ']');
        c == ',' && !is_open
    };
    let items = text.map(|text| text.split(parts)).into_iter().flatten();
    items.map(|item| item.trim().into()).collect()
}

/// Makes each change to draws of every parameter, or to the values of the named covariates.
pub(super) fn apply(
    changes: &[String],
    (prior, thetas): (&Prior, &mut Matrix),
    (covariates, mut held): (&[String], Option<&mut Matrix>),
) -> Result<()> {
    let parameters = Vec::from_iter(prior.parameters().iter().map(|own| own.name.clone()));
    for text in changes {
        let change = Change::parse(text)?;
        match (
            data::position(&parameters, change.name),
            data::position(covariates, change.name).zip(held.as_mut()),
        ) {
            (Some(j), _) => change.apply(thetas, j),
            (None, Some((j, values))) => change.apply(values, j),
            (None, None) => {
                let known = parameters.iter().chain(covariates).map(String::as_str);
                return Err(Error::input(
                    format!("`{}` is neither a parameter nor a covariate", change.name),
                    words::suggest(change.name, known),
                ));
            }
        }
    }
    Ok(())
}
