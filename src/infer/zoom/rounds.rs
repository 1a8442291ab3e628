//! Narrows the region round by round, until that stops helping.

use super::lesson::{Focus, Lesson};
use super::need::is_unlike;
use super::region::Belief;
use super::scale;
use super::search::Search;
use crate::infer::sampler::Proposal;
use crate::learn::{Scaling, are_many};
use crate::moments::{Care, shortlist};
use crate::{Matrix, Net, Result};

const MOST_DRAFTS: usize = 14;
const MOST_LAST: usize = 3;
/// The share of a draft's pairs, nearest the data, that it is trained on.
const NEAREST: f64 = 0.6;
/// Drafts end when this much of the new posterior lies in the old region, and it has all but stopped shrinking.
const HELD: f64 = 0.8;
/// A last net is trusted if its means are within this many sds of the round before's.
const AGREEING: f64 = 1.5;
/// The batches that may be spent on finding where simulations work, and the share that must work in the end.
const MOST_BATCHES: usize = 40;
const WORKING: f64 = 0.15;
/// The size of such a batch, and the share of it that guides the next.
const SCOUTS: usize = 4_096;
const ELITE: f64 = 0.12;
/// The samples that a belief is judged on, and the nearness under which it is astray. A right one has over a half.
const JUDGES: usize = 400;
const ASTRAY: f64 = 0.2;
/// Over the whole zoom, since data outside the model may make every round look astray.
const MOST_RETRIES: usize = 3;

/// A net, and what it makes of the data.
struct Round<'a> {
    net: Net,
    outputs: Vec<f64>,
    belief: Belief<'a>,
    /// Samples at the belief are pooled with as many from its region. This is their share of those nearest the data.
    nearness: f64,
}

impl<'a> Search<'a> {
    /// A net for the region around the posterior.
    pub fn narrow(mut self) -> Result<Lesson> {
        let size = self.last_size() * 2 / 5;
        let least_gain = self.least_gain();

        let mut belief = self
            .best_try(|search| {
                let pairs = search.approach(size)?;
                search.draft(pairs, true)
            })?
            .belief;
        let mut drafts = 1;
        while drafts < MOST_DRAFTS {
            let region = belief.region(size, &mut self.stream().rng())?;
            let next = self
                .best_try(|search| {
                    let pairs = search.simulate(region.thetas.clone())?;
                    search.draft(pairs, false)
                })?
                .belief;
            let is_settled = belief.entropy() - next.entropy() < least_gain
                && belief.holds(region.cap, &next) >= HELD;
            belief = next;
            drafts += 1;
            if is_settled {
                break;
            }
        }

        let mut rounds = drafts;
        let last = loop {
            belief = belief.with_room();
            let region = belief.region(self.last_size(), &mut self.stream().rng())?;
            let next = self.best_try(|search| {
                let (thetas, statistics) = search.simulate(region.thetas.clone())?;
                let recipe = search.recipe(Care::Local);
                let trained = search.train(&recipe, thetas, &statistics, &search.observed)?;
                search.judge(trained, &statistics)
            })?;
            rounds += 1;
            // More care may show that the drafts stopped too soon or in the wrong place, or this net may be astray.
            let is_settled = belief.entropy() - next.belief.entropy() < 3.0 * least_gain
                && belief.gap_to(&next.belief) < AGREEING;
            if is_settled || rounds == drafts + MOST_LAST {
                break next;
            }
            belief = next.belief;
        };
        Ok(Lesson {
            net: last.net,
            focus: Focus {
                outputs: last.outputs,
                rounds,
                simulations: self.problem.simulator.spent(),
            },
        })
    }

    /// A net now and then sends the data far astray, and no later round would find the way back. So such a round is
    /// tried again on new shocks.
    fn best_try(&mut self, round: impl Fn(&mut Self) -> Result<Round<'a>>) -> Result<Round<'a>> {
        let mut best = round(self)?;
        while best.nearness < ASTRAY && self.retries < MOST_RETRIES {
            self.retries += 1;
            let again = round(self)?;
            if again.nearness > best.nearness {
                best = again;
            }
        }
        Ok(best)
    }

    /// Pairs from the prior or, if most of those fail or explode, from a law that has been moved to where fewer do.
    /// Each move fits the law to the simulations nearest the data, as the cross-entropy method does.
    fn approach(&mut self, size: usize) -> Result<(Matrix, Matrix)> {
        let k = self.problem.prior().dimension();
        let batch = size.min(SCOUTS);
        let fewest = 4 * k + 8;
        let mut law = None;
        let mut best = (Matrix::zeros(0, k), Matrix::zeros(0, self.observed.len()));
        for _ in 0..MOST_BATCHES {
            let (thetas, statistics) = self.simulate_from(law.as_ref(), batch)?;
            if thetas.len() as f64 >= WORKING * batch as f64
                && !scale::mostly_explode(&statistics, &self.observed)
            {
                break;
            }
            best.0.append(&thetas);
            best.1.append(&statistics);
            if best.0.len() >= fewest {
                let count = ((ELITE * batch as f64) as usize)
                    .min(best.0.len() / 2)
                    .max(fewest);
                let rows = scale::nearest(&best.1, &self.observed, count);
                best = (best.0.select_rows(rows.clone()), best.1.select_rows(rows));
                law = Some(self.problem.around(&best.0, 0.9)?);
            }
        }
        self.simulate_from(law.as_ref(), size)
    }

    /// With no `law`, θ comes from the prior.
    fn simulate_from(&mut self, law: Option<&Proposal>, count: usize) -> Result<(Matrix, Matrix)> {
        let thetas = match law {
            Some(law) => self.problem.draw_from(law, count, self.stream()),
            None => self.problem.simulator.draw_prior(self.stream(), 0..count)?,
        };
        self.simulate(thetas)
    }

    fn draft(
        &mut self,
        (thetas, statistics): (Matrix, Matrix),
        is_first: bool,
    ) -> Result<Round<'a>> {
        if thetas.is_empty() {
            return Err(self.problem.simulator.hopeless());
        }
        let count = (NEAREST * thetas.len() as f64) as usize;
        let rows = scale::nearest(&statistics, &self.observed, count);
        let mut compressed = statistics.select_rows(rows.clone());
        scale::compress(&mut compressed, &self.observed);
        let thetas = thetas.select_rows(rows);
        // Among hundreds of statistics are near identities, and a net makes nonsense of data that break them. Data
        // that are rare under the prior do, and a shortlist can only make the draft wider.
        if are_many(self.observed.len()) && (is_first || is_unlike(&statistics, &self.observed)) {
            let scaled = Scaling::fit(&compressed).apply(&compressed);
            compressed = compressed.select_columns(&shortlist(&scaled, &thetas));
        }
        let zeros = vec![0.0; compressed.width()];
        let trained = self.train(&self.recipe(Care::Draft), thetas, &compressed, &zeros)?;
        self.judge(trained, &statistics)
    }

    /// `statistics` are those of the region that the net was trained on.
    fn judge(&mut self, (net, outputs): (Net, Vec<f64>), statistics: &Matrix) -> Result<Round<'a>> {
        let belief = self.believe(&net, &outputs)?;
        let (_, mut pool) = self.simulate(belief.draws.select_rows(0..JUDGES))?;
        let own = pool.len();
        pool.append(&statistics.select_rows(0..JUDGES.min(statistics.len())));
        let nearest = scale::nearest(&pool, &self.observed, JUDGES / 4);
        let nearness = nearest.partition_point(|&row| row < own) as f64 / nearest.len() as f64;
        Ok(Round {
            net,
            outputs,
            belief,
            nearness,
        })
    }
}
