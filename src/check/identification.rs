//! Signs that the prior or the sampler, not the data, shaped a posterior.

use crate::infer::{Posterior, Summary};
use crate::numeric::Weighted;
use crate::{Matrix, Prior, Result, Seed, Warning, words};

const PRIOR_DRAWS: usize = 2_000;
/// A 90% interval has learnt nothing if it holds this share of what the prior's does. Both are measured in the prior's
/// probability, since the raw width of a prior that spans many orders of magnitude means nothing.
const UNINFORMED: f64 = 0.9;
/// The gap from a bound to the interval, over the gap from there to the median. It is 0.10 for half a normal
/// and 0.16 for a normal cut one sd from its mode.
const PILED: f64 = 0.13;
const DISAGREEMENT: f64 = 1.05;

pub(super) fn warnings(
    prior: &Prior,
    posterior: &Posterior,
    summaries: &[Summary],
    seed: Seed,
) -> Result<Vec<Warning>> {
    let mut rng = seed.rng();
    let draws = Matrix::from_rows(
        prior.dimension(),
        (0..PRIOR_DRAWS)
            .map(|_| prior.draw(&mut rng))
            .collect::<Result<Vec<_>>>()?,
    );
    let mut uninformed = Vec::new();
    let mut piled = Vec::new();
    for (j, (parameter, summary)) in prior.free().zip(summaries).enumerate() {
        let ([low, high], (lower, upper), before) = (
            summary.intervals[&90],
            parameter.marginal.bounds(),
            Weighted::equal(&draws.column(j)),
        );
        let marginal = posterior.marginal(j);
        // The median may lie in another mode, so the quartile must agree.
        let is_piled = |bound: f64, end: f64, quartile: f64| {
            let reach = (marginal.quantile(quartile) - end).abs();
            (end - bound).abs() <= reach.min(PILED * (summary.median - end).abs())
        };
        let held = |low: f64, high: f64| {
            before.expect(|x| f64::from((low..=high).contains(&parameter.marginal.settle(x))))
        };
        let [least, most] = [0.05, 0.95].map(|p| parameter.marginal.settle(before.quantile(p)));
        if held(low, high) > UNINFORMED * held(least, most) {
            uninformed.push(&summary.name);
        } else if posterior.point.is_none() {
            let sides = [(lower, low, 0.25), (upper, high, 0.75)]
                .into_iter()
                .filter(|&(bound, end, quartile)| is_piled(bound, end, quartile));
            piled.extend(sides.map(|(bound, ..)| format!("{} at {bound}", summary.name)));
        }
    }
    let disagreeing = summaries
        .iter()
        .filter(|summary| summary.rhat.is_some_and(|rhat| rhat > DISAGREEMENT))
        .map(|summary| &summary.name);
    let found = [
        (
            "chains-disagree",
            "The chains disagree on",
            words::list(disagreeing),
            "The posterior may have several modes; raise the budget.",
        ),
        (
            "at-bound",
            "The posterior piles up on a bound of the prior:",
            words::list(piled),
            "If that bound is not a natural one, widen the prior.",
        ),
        (
            "not-identified",
            "The posterior is no narrower than the prior for",
            words::list(uninformed),
            match posterior.evidence {
                Some(_) => "The data say little about it.",
                None => "These statistics say little about it.",
            },
        ),
    ];
    let raised = found
        .into_iter()
        .filter(|(_, _, names, _)| !names.is_empty());
    Ok(raised
        .map(|(code, lead, names, advice)| Warning::new(code, format!("{lead} {names}. {advice}")))
        .collect())
}
