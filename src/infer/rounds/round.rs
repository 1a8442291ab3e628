//! One round: from a state to the next.

use neural_moments_models::Purpose;

use super::route::{Fit, NetDiagnostics, Schedule};
use super::state::{self, Approximation, Source, State};
use super::truncated::{Margin, TruncatedPrior};
use super::{Rounds, budget, diagnose, linear, preselection, solves};
use crate::infer::Problem;
use crate::infer::robust::Allowance;
use crate::learn::{Clip, LEAST_PAIRS, Pairs, Scaling, are_many};
use crate::moments::posterior::with_size;
use crate::moments::{Care, PosteriorRecipe, Trained, shortlist};
use crate::{Error, Matrix, Net, Result, Seed};

/// The share of a draft's pairs, nearest the data, that it is trained on.
const NEAREST: f64 = 0.6;

pub(super) struct Round<'a> {
    pub rounds: &'a Rounds,
    /// With this round's own seed and count of simulations.
    pub problem: Problem<'a>,
    allowance: &'a Allowance,
    pub before: &'a State,
    /// The data's W, with zeros for the statistics that are left out.
    pub observed: Vec<f64>,
    streams: usize,
}

impl<'a> Round<'a> {
    pub fn new(
        rounds: &'a Rounds,
        problem: &Problem<'a>,
        allowance: &'a Allowance,
        before: &'a State,
    ) -> Self {
        let mut own = problem.aside(1);
        // A budget is part of the method, and so follows the user's seed.
        let seed = if rounds.schedule.is_budget() {
            problem.seed
        } else {
            own.seed
        };
        own.seed = seed.child(Purpose::Stage, before.fits.len());
        own.simulator = own.simulator.allowing_outliers(allowance.outliers);
        let mut observed = problem.statistics.to_vec();
        allowance.blank(&mut observed);
        Self {
            rounds,
            problem: own,
            allowance,
            before,
            observed,
            streams: 0,
        }
    }

    pub fn run(self, fit: Fit) -> Result<State> {
        match self.rounds.schedule {
            Schedule::SolveBudget(own) => solves::run(self, own),
            Schedule::PoolBudget(own) => budget::run(self, own),
            _ => self.afresh(fit),
        }
    }

    /// A round that uses its own pairs alone.
    fn afresh(mut self, fit: Fit) -> Result<State> {
        let Rounds {
            schedule, effort, ..
        } = self.rounds;
        let count = schedule.pairs(fit, effort, self.before);
        // Linear rounds do not start from a net's posterior, which may be far astray.
        let is_linear = matches!(fit, Fit::DraftLinear | Fit::Linear);
        let last = (self.before.posterior.as_ref())
            .filter(|last| matches!(last.source, Source::Linear(_)) == is_linear);
        let mut next = self.before.followed_by(fit);
        next.net_diagnostics = self.before.net_diagnostics.clone();
        let posterior = if is_linear {
            linear::fit(&mut self, last, fit, count)?
        } else {
            let trained = match (fit, last) {
                (Fit::Net, Some(last)) => self.net(last, count)?,
                (Fit::TightNet, Some(last)) => self.tight_net(last, count)?,
                _ => self.draft_net(last, count)?,
            };
            let mut rng = self.stream().rng();
            let posterior = Approximation::of_net(&trained, self.problem.prior(), &mut rng)?;
            next.net = (fit != Fit::DraftNet).then_some(trained.net);
            posterior
        };

        let settling = fit.settling();
        let has_stopped = last.is_some_and(|last| {
            // A linear posterior keeps near its design, so one that has widened may have further to go.
            let gain = last.entropy() - posterior.entropy();
            (if is_linear { gain.abs() } else { gain }) < settling.gains * effort.least_gain()
        });
        next.is_settled = has_stopped
            && last.is_some_and(|last| state::gap(&last.draws, &posterior.draws) < settling.sds);
        // Only a net that has stopped shrinking can show that the data are outside the model.
        if fit == Fit::Net || (fit == Fit::DraftNet && has_stopped) {
            next.net_diagnostics = self.diagnose(&posterior, next.net.as_ref())?;
        }
        next.posterior = Some(posterior);
        next.simulations = self.before.simulations + self.problem.simulator.spent();
        // A budget has no first net, whose training would have told of failures elsewhere in the prior.
        let earlier = (self.before.failures.clone()).filter(|_| schedule.is_budget());
        next.failures = self.problem.simulator.failures().or(earlier);
        Ok(next)
    }

    /// Scores would bring back what an allowance leaves out, and a budget keeps to the method's own moments.
    pub fn add_scores(&mut self) {
        let is_free = *self.allowance == Allowance::default() && !self.rounds.schedule.is_budget();
        if let Some(sample) = self.problem.sample.filter(|_| is_free) {
            self.observed
                .extend(self.problem.simulator.add_scores(sample));
        }
    }

    pub fn stream(&mut self) -> Seed {
        self.streams += 1;
        self.problem.seed.child(Purpose::Training, self.streams)
    }

    /// The pairs that work.
    pub fn simulate(&mut self, thetas: Matrix) -> Result<(Matrix, Matrix)> {
        let stream = self.stream();
        let (thetas, mut statistics) = self.problem.simulator.pairs(thetas, stream)?;
        self.allowance
            .apply(&mut statistics, &thetas, &mut self.stream().rng());
        Ok((thetas, statistics))
    }

    /// `count` values of θ for a first round.
    pub fn first_design(&mut self, count: usize, fit: Fit) -> Result<Matrix> {
        let problem = &self.problem;
        let law = match self.rounds.schedule {
            Schedule::LinearBudget { .. } if problem.moments.estimates_theta() => {
                Some(problem.around(&problem.cloud()?, 1.5)?)
            }
            Schedule::LinearBudget { .. } => None,
            _ => preselection::workable_law(self, count, fit == Fit::DraftLinear)?,
        };
        let stream = self.stream();
        preselection::draw(&self.problem, law.as_ref(), count, stream)
    }

    /// The prior truncated around `last`, for `count` draws.
    pub fn truncated(
        &mut self,
        last: &Approximation,
        margin: Margin,
        count: usize,
    ) -> Result<TruncatedPrior> {
        let mut rng = self.stream().rng();
        let density = last.density().ok_or_else(no_net)?;
        let prior = self.problem.prior();
        TruncatedPrior::new(prior, (density, &last.draws), margin, count, &mut rng)
    }

    fn design(&mut self, last: &Approximation, margin: Margin, count: usize) -> Result<Matrix> {
        let prior = self.truncated(last, margin, count)?;
        Ok(prior.draw(count, &mut self.stream().rng()))
    }

    fn draft_net(&mut self, last: Option<&Approximation>, count: usize) -> Result<Trained> {
        let design = match last {
            Some(last) => self.design(last, Margin::DRAFT, count)?,
            None => self.first_design(count, Fit::DraftNet)?,
        };
        let (thetas, statistics) = self.simulate(design)?;
        let kept = (NEAREST * thetas.len() as f64) as usize;
        if kept < LEAST_PAIRS {
            return Err(self.problem.simulator.hopeless());
        }
        let rows = preselection::nearest(&statistics, &self.observed, kept);
        let mut compressed = statistics.select_rows(rows.clone());
        preselection::compress(&mut compressed, &self.observed, preselection::MOST);
        let thetas = thetas.select_rows(rows);
        // Among hundreds of statistics are near identities, and a net makes nonsense of data that break them. Data
        // that are rare under the prior do, and a shortlist can only make the draft wider.
        if are_many(self.observed.len())
            && (last.is_none() || diagnose::is_unlike(&statistics, &self.observed))
        {
            let scaled = Scaling::fit(&compressed).apply(&compressed);
            compressed = compressed.select_columns(&shortlist(&scaled, &thetas));
        }
        let zeros = vec![0.0; compressed.width()];
        self.train(&self.recipe(Care::Draft)?, thetas, &compressed, &zeros)
    }

    fn net(&mut self, last: &Approximation, count: usize) -> Result<Trained> {
        let design = self.design(last, Margin::ROOMY, count)?;
        self.train_on(design, &self.recipe(Care::Local)?)
    }

    /// It starts from the last net's modes.
    fn tight_net(&mut self, last: &Approximation, count: usize) -> Result<Trained> {
        let Source::Net(head, outputs) = &last.source else {
            return Err(no_net());
        };
        let design = self.design(last, Margin::TIGHT, count)?;
        let recipe = self.recipe(Care::Local)?.starting_from(head, outputs);
        self.train_on(design, &recipe)
    }

    fn train_on(&mut self, design: Matrix, recipe: &PosteriorRecipe) -> Result<Trained> {
        let (mut thetas, mut statistics) = self.simulate(design)?;
        let are_kept = preselection::unexploded(&statistics, &self.observed);
        thetas.retain(&are_kept);
        statistics.retain(&are_kept);
        self.train(recipe, thetas, &statistics, &self.observed)
    }

    pub fn recipe(&self, care: Care) -> Result<PosteriorRecipe> {
        Ok(self.rounds.recipe.as_ref().ok_or_else(no_net)?.with(care))
    }

    fn train(
        &self,
        recipe: &PosteriorRecipe,
        thetas: Matrix,
        statistics: &Matrix,
        observed: &[f64],
    ) -> Result<Trained> {
        let (prior, monitor) = (self.problem.prior(), &self.problem.simulator.monitor);
        let pairs = self.pairs(thetas, statistics)?;
        let warps = recipe.warps_for(prior, &pairs.thetas);
        recipe.train_for_one(&pairs, observed, prior, warps, monitor)
    }

    pub fn pairs(&self, thetas: Matrix, statistics: &Matrix) -> Result<Pairs> {
        let simulator = &self.problem.simulator;
        let inputs = with_size(statistics, simulator.frame.n);
        // Too few pairs are the region's fault here, not the user's.
        Pairs::new(thetas, &inputs, Clip::Loosely).map_err(|_| simulator.hopeless())
    }

    /// A draft has no `net` that could read other samples.
    fn diagnose(&mut self, posterior: &Approximation, net: Option<&Net>) -> Result<NetDiagnostics> {
        let (_, replicas) = self.simulate(posterior.draws.select_rows(0..diagnose::SIMULATIONS))?;
        let density = posterior.density().filter(|_| net.is_some());
        Ok(NetDiagnostics {
            fit_p_value: Some(diagnose::fit_p_value(&replicas, &self.observed)),
            irregularity: density.map_or(0.0, |own| own.irregularity(&posterior.draws)),
            unevenness: net.map_or(Ok(0.0), |net| diagnose::unevenness(net, &replicas))?,
            law_gain: 0.0,
        })
    }
}

pub(super) fn no_net() -> Error {
    Error::failed(
        "the last round left no net of posteriors",
        "empty the cache of nets",
    )
}

pub(super) fn no_width() -> Error {
    Error::failed(
        "the posterior has no width",
        "check that the samples have noise",
    )
}
