//! Narrows the region round by round, until that stops helping.

use neural_moments_models::Purpose;

use super::lesson::{Focus, Lesson, head_of};
use super::need::is_unlike;
use super::region::{Belief, DRAWS};
use super::sieve::Sieve;
use super::{Allowance, Zoom, scale};
use crate::infer::Problem;
use crate::infer::sampler::Proposal;
use crate::learn::{Clip, Pairs, Scaling, are_many};
use crate::moments::posterior::with_size;
use crate::moments::{Care, shortlist};
use crate::{Matrix, Net, Result, Seed};

const MOST_DRAFTS: usize = 14;
const MOST_LAST: usize = 3;
const MOST_SIFTED: usize = 2;
/// The share of a draft's pairs, nearest the data, that it is trained on.
const NEAREST: f64 = 0.6;
/// Drafts end when this much of the new posterior lies in the old region, and it has all but stopped shrinking.
const HELD: f64 = 0.8;
/// A last net is trusted if its means are within this many sds of the round before's.
const AGREEING: f64 = 1.5;
/// The same for a sifted net, which has more to gain from another round.
const CONFIRMED: f64 = 0.75;
/// The batches that a sifted round simulates for each parameter, and at most. It keeps this many batches' worth.
const BATCHES_EACH: usize = 3;
const MOST_SIFTED_BATCHES: usize = 10;
const KEPT_BATCHES: f64 = 1.5;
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

struct Search<'a> {
    zoom: &'a Zoom,
    problem: &'a Problem<'a>,
    allowance: &'a Allowance,
    /// The data's W, with zeros for the statistics that are left out.
    observed: Vec<f64>,
    streams: usize,
    retries: usize,
}

/// A net, and what it makes of the data.
struct Round<'a> {
    net: Net,
    outputs: Vec<f64>,
    belief: Belief<'a>,
    /// Samples at the belief are pooled with as many from its region. This is their share of those nearest the data.
    nearness: f64,
}

/// A net for the region around the posterior.
pub(super) fn narrow(zoom: &Zoom, problem: &Problem, allowance: &Allowance) -> Result<Lesson> {
    Search::new(zoom, problem, allowance).narrow()
}

/// A net for the data alone, from the samples that the `local` net finds most like them.
pub(super) fn sharpen(
    zoom: &Zoom,
    problem: &Problem,
    allowance: &Allowance,
    local: &Lesson,
) -> Result<Lesson> {
    Search::new(zoom, problem, allowance).sharpen(local)
}

impl<'a> Search<'a> {
    fn new(zoom: &'a Zoom, problem: &'a Problem<'a>, allowance: &'a Allowance) -> Self {
        let mut observed = problem.statistics.to_vec();
        allowance.blank(&mut observed);
        Self {
            zoom,
            problem,
            allowance,
            observed,
            streams: 0,
            retries: 0,
        }
    }

    fn most_pairs(&self) -> usize {
        self.zoom.most_pairs.unwrap_or(usize::MAX).max(3_000)
    }

    /// The pairs of a last net.
    fn last_size(&self) -> usize {
        (30_000 + 3_000 * self.problem.prior().dimension()).min(self.most_pairs())
    }

    /// A posterior whose entropy falls by less than this has all but stopped shrinking.
    fn least_gain(&self) -> f64 {
        0.3 + 0.08 * self.problem.prior().dimension() as f64
    }

    fn narrow(mut self) -> Result<Lesson> {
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
                let trained = search.train(Care::Local, thetas, &statistics, &search.observed)?;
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

    fn sharpen(mut self, local: &Lesson) -> Result<Lesson> {
        let mut lesson = local.clone();
        let mut belief = self.believe(&lesson.net, &lesson.focus.outputs)?;
        for _ in 0..MOST_SIFTED {
            belief = belief.tight();
            let sieve = Sieve::new(&lesson.net, &lesson.focus.outputs, &belief.draws)?;
            let (thetas, statistics) = self.sift(&sieve, &belief)?;
            let (net, outputs) = self.train(Care::Local, thetas, &statistics, &self.observed)?;
            let next = self.believe(&net, &outputs)?;
            let focus = Focus {
                outputs,
                rounds: lesson.focus.rounds + 1,
                simulations: local.focus.simulations + self.problem.simulator.spent(),
            };
            lesson = Lesson { net, focus };
            if belief.entropy() - next.entropy() < self.least_gain()
                && belief.gap_to(&next) < CONFIRMED
            {
                break;
            }
            belief = next;
        }
        Ok(lesson)
    }

    /// The pairs from the `belief`'s region that pass the `sieve`. A batch at a time, so that the rest take no memory.
    fn sift(&mut self, sieve: &Sieve, belief: &Belief) -> Result<(Matrix, Matrix)> {
        let k = self.problem.prior().dimension();
        let size = self.last_size();
        let batches = (BATCHES_EACH * k)
            .min(MOST_SIFTED_BATCHES)
            .min(self.most_pairs() / size);
        let from_each = (KEPT_BATCHES * size as f64) as usize / batches;
        let region = belief.region(size, &mut self.stream().rng())?;
        let mut kept = (Matrix::zeros(0, k), Matrix::zeros(0, self.observed.len()));
        for _ in 0..batches {
            let (mut thetas, mut statistics) = self.simulate(region.thetas.clone())?;
            let passes = sieve.passes(&statistics, from_each);
            thetas.retain(&passes);
            statistics.retain(&passes);
            kept.0.append(&thetas);
            kept.1.append(&statistics);
        }
        Ok(kept)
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

    fn stream(&mut self) -> Seed {
        self.streams += 1;
        self.problem.seed.child(Purpose::Stage, self.streams)
    }

    fn simulate(&mut self, thetas: Matrix) -> Result<(Matrix, Matrix)> {
        let (thetas, mut statistics) = self.problem.simulator.pairs(thetas, self.stream())?;
        self.allowance
            .apply(&mut statistics, &thetas, &mut self.stream().rng());
        Ok((thetas, statistics))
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
        let trained = self.train(Care::Draft, thetas, &compressed, &zeros)?;
        self.judge(trained, &statistics)
    }

    fn believe(&mut self, net: &Net, outputs: &[f64]) -> Result<Belief<'a>> {
        let density = head_of(net)?.read(outputs);
        let mut rng = self.stream().rng();
        Belief::new(density, self.problem.prior(), DRAWS, &mut rng)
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

    fn train(
        &self,
        care: Care,
        thetas: Matrix,
        statistics: &Matrix,
        observed: &[f64],
    ) -> Result<(Net, Vec<f64>)> {
        let simulator = &self.problem.simulator;
        let n = self.zoom.recipe.info.origin.n;
        // Too few pairs are the region's fault here, not the user's.
        let pairs = Pairs::new(thetas, &with_size(statistics, n), Clip::Loosely)
            .map_err(|_| simulator.hopeless())?;
        let inputs = with_size(&Matrix::from_rows(observed.len(), [observed]), n);
        (self.zoom.recipe.with(care)).train_for_one(
            &pairs,
            inputs.values(),
            &simulator.prior,
            &simulator.monitor,
        )
    }
}
