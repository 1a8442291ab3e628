//! Rank-normalised split R-hat, and bulk and tail ESS (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021).

use rayon::prelude::*;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::Matrix;
use crate::numeric::{ascending, average, dot, mean, quantile, sorted, variance};

pub(super) const MAX_RHAT: f64 = 1.01;
/// Longer lags matter only for chains that have plainly failed, and cost time in proportion.
const MAX_LAG: usize = 2_000;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Convergence {
    pub bulk: f64,
    pub tail: f64,
    pub rhat: f64,
}

impl Convergence {
    /// `draws` holds `chains` chains of equal length, at least 8, one after another.
    pub fn of(draws: &[f64], chains: usize) -> Self {
        let half = draws.len() / chains / 2;
        let halves = draws
            .chunks(draws.len() / chains)
            .flat_map(|chain| [&chain[..half], &chain[chain.len() - half..]]);
        let draws: Vec<f64> = halves.flatten().copied().collect();
        let ordered = sorted(draws.clone());
        let median = quantile(&ordered, 0.5);
        let scores = normal_scores(&draws);
        let folded = normal_scores(&draws.iter().map(|x| (x - median).abs()).collect::<Vec<_>>());
        // Where many draws tie, a side of the quantile may have them all. It then has no error to measure.
        let tail = |p: f64| {
            let cut = quantile(&ordered, p);
            let sides = [f64::le, f64::lt]
                .map(|is_below| Vec::from_iter(draws.iter().map(|x| f64::from(is_below(x, &cut)))));
            let divided = sides.iter().find(|side| varies(side));
            divided.map_or(f64::INFINITY, |side| effective_size(side, half))
        };
        let bulk = effective_size(&scores, half);
        let spreads = varies(&folded).then(|| rhat(&folded, half));
        Self {
            bulk,
            tail: Some(tail(0.05).min(tail(0.95)))
                .filter(|own| own.is_finite())
                .unwrap_or(bulk),
            rhat: rhat(&scores, half).max(spreads.unwrap_or(0.0)),
        }
    }

    /// The least ESS and the greatest R-hat of any parameter.
    pub fn worst(thetas: &Matrix, chains: usize) -> Self {
        let worse = |a: Self, b: Self| Self {
            bulk: a.bulk.min(b.bulk),
            tail: a.tail.min(b.tail),
            rhat: a.rhat.max(b.rhat),
        };
        let perfect = || Self {
            bulk: f64::INFINITY,
            tail: f64::INFINITY,
            rhat: 0.0,
        };
        (0..thetas.width())
            .into_par_iter()
            .map(|j| Self::of(&thetas.column(j), chains))
            .reduce(perfect, worse)
    }

    pub fn least_ess(self) -> f64 {
        self.bulk.min(self.tail)
    }

    pub fn meets(self, ess: f64) -> bool {
        self.least_ess() >= ess && self.rhat <= MAX_RHAT
    }
}

pub(super) fn varies(values: &[f64]) -> bool {
    values.iter().any(|&x| x != values[0])
}

/// Blom's normal scores of the ranks, with ties sharing their mean rank (eq. 14).
fn normal_scores(draws: &[f64]) -> Vec<f64> {
    let order = ascending(draws, draws.len());
    let mut scores = vec![0.0; draws.len()];
    let mut below = 0;
    for tied in order.chunk_by(|&a, &b| draws[a] == draws[b]) {
        let rank = below as f64 + 0.5 * (tied.len() + 1) as f64;
        let score = Normal::standard().inverse_cdf((rank - 0.375) / (draws.len() as f64 + 0.25));
        tied.iter().for_each(|&index| scores[index] = score);
        below += tied.len();
    }
    scores
}

/// The variance within chains, and the estimate of the total variance (eqs. 1–3).
fn variances(draws: &[f64], length: usize) -> (f64, f64) {
    let within = average(draws.chunks(length).map(variance));
    let between = variance(&Vec::from_iter(draws.chunks(length).map(mean)));
    let total = within * (length - 1) as f64 / length as f64 + between;
    (within, total)
}

/// Chains that never move get a large finite value, which JSON can hold.
fn rhat(draws: &[f64], length: usize) -> f64 {
    let (within, total) = variances(draws, length);
    if within > 0.0 {
        (total / within).sqrt().min(1e3)
    } else {
        1e3
    }
}

/// Eqs. 10–13, cut by Geyer's initial monotone sequence.
fn effective_size(draws: &[f64], length: usize) -> f64 {
    let (within, total) = variances(draws, length);
    if total <= 0.0 {
        return 1.0;
    }
    let centre = |chain: &[f64]| {
        let mean = mean(chain);
        chain.iter().map(|x| x - mean).collect::<Vec<f64>>()
    };
    let chains = Vec::from_iter(draws.chunks(length).map(centre));
    let count = draws.len() as f64;
    let products = |lag: usize| chains.iter().map(move |chain| dot(chain, &chain[lag..]));
    let autocorrelation = |lag: usize| match lag {
        0 => 1.0,
        _ => 1.0 - (within - products(lag).sum::<f64>() / count) / total,
    };
    let pairs = (0..(length - 2).min(MAX_LAG) / 2)
        .map(|t| autocorrelation(2 * t) + autocorrelation(2 * t + 1));
    let mut least = f64::INFINITY;
    let mut time = -1.0;
    for pair in pairs.take_while(|&pair| pair > 0.0) {
        least = least.min(pair);
        time += 2.0 * least;
    }
    count / f64::max(time, 1.0 / count.log10())
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;
    use crate::Seed;

    fn autoregression(persistence: f64, length: usize) -> Vec<f64> {
        let mut rng = Seed::new(1).rng();
        let mut x = 0.0;
        let step = |_| {
            x = persistence * x + rng.sample::<f64, _>(StandardNormal);
            x
        };
        (0..length).map(step).collect()
    }

    #[test]
    fn the_ess_of_an_ar1_is_its_closed_form() {
        let found = Convergence::of(&autoregression(0.6, 100_000), 4);
        // The relative sd of an integrated autocorrelation time is about √(4M/n) for a window of M ≈ 15 lags.
        assert!(
            (found.bulk / 25_000.0 - 1.0).abs() < 4.0 * (60.0f64 / 100_000.0).sqrt(),
            "{found:?}"
        );
        assert!(found.rhat < 1.001);
    }

    #[test]
    fn a_yes_or_no_that_mixes_well_has_converged() {
        let draws = autoregression(0.0, 4_000);
        let half = sorted(draws.clone())[2_000];
        for cut in [half, -2.0, 2.0] {
            let found = Convergence::of(
                &Vec::from_iter(draws.iter().map(|&x| f64::from(x < cut))),
                4,
            );
            assert!(
                found.rhat < 1.01 && found.least_ess() > 3_000.0,
                "{found:?}"
            );
        }
    }

    #[test]
    fn rhat_sees_a_chain_with_another_centre_or_spread() {
        for change in [|x: f64| x + 1.0, |x: f64| x * 3.0] {
            let mut draws = autoregression(0.0, 4_000);
            draws[..1_000].iter_mut().for_each(|x| *x = change(*x));
            assert!(Convergence::of(&draws, 4).rhat > 1.05);
        }
    }
}
