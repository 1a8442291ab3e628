//! Narrows the region round by round, until that stops helping.

use neural_moments_models::Purpose;

use super::region::{Belief, DRAWS};
use super::{Allowance, Focus, Zoom, head_of, scale};
use crate::infer::Problem;
use crate::infer::sampler::Proposal;
use crate::learn::{Clip, Pairs};
use crate::moments::Care;
use crate::moments::posterior::with_size;
use crate::{Matrix, Net, Result, Seed};

const MOST_DRAFTS: usize = 14;
const MOST_LAST: usize = 3;
/// The share of a draft's pairs, nearest the data, that it is trained on.
const NEAREST: f64 = 0.6;
/// Drafts end when this much of the new posterior lies in the old region, and it has all but stopped shrinking.
const HELD: f64 = 0.8;
/// The batches that may be spent on finding where simulations work, and the share that must work in the end.
const MOST_BATCHES: usize = 40;
const WORKING: f64 = 0.15;
/// The size of such a batch, and the share of it that guides the next.
const SCOUTS: usize = 4_096;
const ELITE: f64 = 0.12;

struct Search<'a> {
    zoom: &'a Zoom,
    problem: &'a Problem<'a>,
    allowance: &'a Allowance,
    /// The data's W, with zeros for the statistics that are left out.
    observed: Vec<f64>,
    streams: usize,
}

pub(super) fn run(zoom: &Zoom, problem: &Problem, allowance: &Allowance) -> Result<(Net, Focus)> {
    let mut observed = problem.statistics.to_vec();
    allowance.blank(&mut observed);
    Search {
        zoom,
        problem,
        allowance,
        observed,
        streams: 0,
    }
    .run()
}

impl<'a> Search<'a> {
    fn run(mut self) -> Result<(Net, Focus)> {
        let k = self.problem.prior().dimension();
        let last_size =
            (30_000 + 3_000 * k).min(self.zoom.most_pairs.unwrap_or(usize::MAX).max(3_000));
        let size = last_size * 2 / 5;
        let least_gain = 0.3 + 0.08 * k as f64;

        let first = self.approach(size)?;
        let mut belief = self.draft(first)?;
        let mut drafts = 1;
        while drafts < MOST_DRAFTS {
            let region = belief.region(size, &mut self.stream().rng())?;
            let pairs = self.simulate(region.thetas)?;
            let next = self.draft(pairs)?;
            let is_settled = belief.entropy() - next.entropy() < least_gain
                && belief.holds(region.cap, &next) >= HELD;
            belief = next;
            drafts += 1;
            if is_settled {
                break;
            }
        }

        let mut rounds = drafts;
        let (net, outputs) = loop {
            belief = belief.with_room();
            let region = belief.region(
                last_size * std::env::var("ZP").map_or(1, |x| x.parse().unwrap()),
                &mut self.stream().rng(),
            )?;
            let (thetas, statistics) = self.simulate(region.thetas)?;
            let (net, outputs) = self.train(Care::Local, thetas, &statistics, &self.observed)?;
            let next = self.belief(&net, &outputs)?;
            rounds += 1;
            // More care may show that the drafts stopped too soon.
            if belief.entropy() - next.entropy() < 3.0 * least_gain || rounds == drafts + MOST_LAST
            {
                break (net, outputs);
            }
            belief = next;
        };
        let focus = Focus {
            outputs,
            rounds,
            simulations: self.problem.simulator.spent(),
        };
        Ok((net, focus))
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

    fn draft(&mut self, (thetas, statistics): (Matrix, Matrix)) -> Result<Belief<'a>> {
        if thetas.is_empty() {
            return Err(self.problem.simulator.hopeless());
        }
        let rows = scale::nearest(
            &statistics,
            &self.observed,
            (NEAREST * thetas.len() as f64) as usize,
        );
        let mut statistics = statistics.select_rows(rows.clone());
        scale::compress(&mut statistics, &self.observed);
        let (net, outputs) = self.train(
            Care::Draft,
            thetas.select_rows(rows),
            &statistics,
            &vec![0.0; self.observed.len()],
        )?;
        self.belief(&net, &outputs)
    }

    fn belief(&mut self, net: &Net, outputs: &[f64]) -> Result<Belief<'a>> {
        Belief::new(
            head_of(net)?.read(outputs),
            self.problem.prior(),
            DRAWS,
            &mut self.stream().rng(),
        )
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
