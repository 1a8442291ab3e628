//! Estimates that allow for what the model cannot match.
//!
//! If the statistics point to a few outlying rows, a new net learns from samples that have some. Otherwise it does
//! without any unmatched ones.

mod allowance;
mod neighbourhood;
mod outliers;

use crate::infer::{Posterior, Problem};
use crate::{Result, words};
pub(crate) use allowance::Allowance;
pub(crate) use neighbourhood::ErrorTerm;
use neighbourhood::Neighbourhood;
use outliers::Moves;

/// The search is made again around each new estimate, at most this often.
const PASSES: usize = 2;

pub(super) fn estimate(
    problem: &Problem,
    mut posterior: Posterior,
    allowing: impl Fn(&Allowance) -> Result<Posterior>,
) -> Result<Posterior> {
    let mut found = Allowance::default();
    let mut terms = Vec::new();
    for pass in 0..=PASSES {
        if posterior.is_unfinished {
            break;
        }
        let Some(around) = Neighbourhood::new(problem, &posterior, pass)? else {
            break;
        };
        let before = found.clone();
        if pass < PASSES && !posterior.allows_outliers {
            around.search(&mut found, problem.prior().dimension());
        }
        terms = around.terms(&found, &problem.simulator.description().statistics);
        let are_unmatched = found != before;
        let allows_outliers = pass == 0
            && Moves::new(&around, problem, &posterior)?.is_some_and(|moves| {
                if are_unmatched {
                    moves.explain_the_misfit()
                } else {
                    moves.are_suspected()
                }
            });
        if !(are_unmatched || allows_outliers) {
            break;
        }
        let mut allowance = found.clone();
        if allows_outliers {
            (allowance.dropped, allowance.outliers) = (Vec::new(), true);
        }
        posterior = Posterior {
            ignored: allowance.places().collect(),
            allows_outliers: allowance.outliers,
            ..allowing(&allowance)?
        };
    }
    if !terms.is_empty() {
        posterior.warn(
            "unmatched-statistics",
            message(&terms, posterior.allows_outliers),
        );
    }
    posterior.note("error_terms", serde_json::json!(terms));
    posterior.note("outliers", posterior.allows_outliers);
    Ok(posterior)
}

fn message(terms: &[ErrorTerm], allows_outliers: bool) -> String {
    let unmatched = terms.iter().filter(|term| term.beside.is_none());
    let unmatched =
        words::list(unmatched.map(|term| format!("{} ({:+.1} sds)", term.name, term.error)));
    let remedy = if allows_outliers {
        "A few outlying rows would explain that, and the estimate allows for them.".into()
    } else {
        format!(
            "The estimate leaves out {} statistics in all, counting those that measure the same features.",
            terms.len()
        )
    };
    format!("The model cannot match {unmatched}. {remedy}")
}
