//! Which raw statistics drive each parameter, near the data.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::fit::Predictive;
use crate::infer::Estimator;
use crate::moments::Moments;
use crate::numeric::correlation;

/// Predictive samples on which statistics are swapped.
const SWAPS: usize = 96;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Importance {
    pub parameter: String,
    /// Each statistic's share, largest first.
    pub shares: Vec<(String, f64)>,
}

/// With a net: how far its estimate moves when one statistic is swapped with another predictive sample's.
/// Without: the squared correlation of each statistic in use with the parameter, over the predictive samples.
pub(super) fn of(estimator: &Estimator, predictive: &Predictive) -> Vec<Importance> {
    let (names, k) = (
        &estimator.model.description().statistics,
        predictive.thetas.width(),
    );
    let rows = predictive.statistics.select_rows(0..SWAPS);
    let unswapped = estimator.net().map(|net| (net, net.apply(&rows)));
    let effects = |j: usize| -> Vec<f64> {
        match (&unswapped, &estimator.subset) {
            (Some((net, before)), _) => {
                let mut swapped = rows.clone();
                (0..SWAPS).for_each(|i| swapped.row_mut(i)[j] = rows.row((i + 1) % SWAPS)[j]);
                let after = net.apply(&swapped);
                (0..k)
                    .map(|i| {
                        after
                            .rows()
                            .zip(before.rows())
                            .map(|(a, b)| (a[i] - b[i]).powi(2))
                            .sum()
                    })
                    .collect()
            }
            (None, Some(used)) if !used.contains(&j) => vec![0.0; k],
            _ => (0..k)
                .map(|i| {
                    correlation(
                        &predictive.statistics.column(j),
                        &predictive.thetas.column(i),
                    )
                    .powi(2)
                })
                .collect(),
        }
    };
    let effects: Vec<Vec<f64>> = (0..names.len()).into_par_iter().map(effects).collect();
    let rank = |(i, parameter): (usize, String)| {
        let total = effects
            .iter()
            .map(|effect| effect[i])
            .sum::<f64>()
            .max(f64::MIN_POSITIVE);
        let mut shares: Vec<(String, f64)> = names
            .iter()
            .cloned()
            .zip(effects.iter().map(|effect| effect[i] / total))
            .collect();
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        Importance { parameter, shares }
    };
    estimator
        .prior
        .names()
        .into_iter()
        .enumerate()
        .map(rank)
        .collect()
}
