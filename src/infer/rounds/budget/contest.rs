//! How much a fit tells of the θ of pairs that it has not seen: the InfoNCE bound (van den Oord, Li and Vinyals 2018).
//!
//! It asks how well the fit picks each pair's own θ from among the others', and so needs no density of the design.

use rayon::prelude::*;

use crate::numeric::{log_sum_exp, mean};

/// The most pairs that judge a fit, and the others that each is set against.
const JUDGES: usize = 400;
const CONTRASTS: usize = 500;
/// In nats. One freak pair must not decide.
const WORST_SCORE: f64 = -5.0;

pub(super) struct Contest {
    /// Those of the judges, and then of the contrasts.
    pub rows: Vec<usize>,
    pub judges: usize,
}

impl Contest {
    /// With contrasts from the first `count` rows.
    pub fn new(judges: impl Iterator<Item = usize>, count: usize) -> Self {
        let mut rows = Vec::from_iter(judges.take(JUDGES));
        let judges = rows.len();
        rows.extend((0..count).step_by(count.div_ceil(CONTRASTS).max(1)));
        Self { rows, judges }
    }

    /// In nats. `log_density` takes two places in `rows`. It is that of one half of the first pair, given the other half
    /// of the second, less any constant.
    pub fn information(&self, log_density: impl Fn(usize, usize) -> f64 + Sync) -> f64 {
        let rows = &self.rows;
        let scores = (0..self.judges).into_par_iter().map(|own| {
            let others = (self.judges..rows.len()).filter(|&other| rows[other] != rows[own]);
            let all = Vec::from_iter(others.chain([own]).map(|other| log_density(own, other)));
            let score = log_density(own, own) - log_sum_exp(all.iter().copied());
            (score + (all.len() as f64).ln()).max(WORST_SCORE)
        });
        mean(&Vec::from_par_iter(scores))
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn the_right_law_has_the_mutual_information_and_a_narrow_one_less() {
        let mut rng = crate::Seed::new(1).rng();
        let [thetas, noises] = [(); 2]
            .map(|()| Vec::from_iter((0..CONTRASTS).map(|_| rng.sample::<f64, _>(StandardNormal))));
        let contest = Contest::new(0..JUDGES, CONTRASTS);
        let with_sd = |sd: f64| {
            contest.information(|own, other| {
                let [own, other] = [own, other].map(|place| contest.rows[place]);
                -0.5 * ((thetas[own] + noises[own] - thetas[other]) / sd).powi(2)
            })
        };
        // A pair's score has a variance of ρ² = ½.
        let error = (0.5 / JUDGES as f64).sqrt();
        assert!((with_sd(1.0) - 0.5 * 2f64.ln()).abs() < 4.0 * error);
        assert!(with_sd(0.4) < with_sd(1.0) - 4.0 * error);
    }
}
