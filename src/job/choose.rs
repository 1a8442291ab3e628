//! A choice among models: by their evidence, or by a classifier where one has no likelihood.

use neural_moments_models::{Likelihood, Purpose};

use super::Job;
use crate::infer::{Observed, Posterior, classifier, correction, exact, unusual};
use crate::numeric::{normalise_logs, sorted, sorted_columns};
use crate::simulate::TableModel;
use crate::{
    Candidate, Error, Evidence, Matrix, ModelChoice, Result, Seed, Warning, limits, words,
};

const MOST_MODELS: usize = 50;
/// The simulations of each model that a classifier learns from, and those among which the data are placed.
const SIMULATIONS: usize = 40_000;
const COMPARED: usize = 2_000;
const SIGNIFICANCE: f64 = 0.01;

/// The probability of each job's model. Each job reads its own data, which must hold the same observations.
///
/// ```
/// use neural_moments::{Config, Job, Monitor, choose};
///
/// let job = |model| Job::from_config(&Config::for_model(model)?.set("data", "examples/eurusd.csv")?, &Monitor::default());
/// let choice = choose(&[job("normal")?, job("examples/gjr.snm")?])?;
/// assert_eq!(choice.best().name, "gjr");
/// # Ok::<(), neural_moments::Error>(())
/// ```
pub fn choose(jobs: &[Job]) -> Result<ModelChoice> {
    if jobs.len() < 2 {
        return Err(Error::input("a choice needs two models", "name another"));
    }
    limits::within("the number of models", jobs.len(), 2, MOST_MODELS)?;
    jobs[0].parallel(|| {
        let entrants = Entrant::all(jobs)?;
        let mut likelihoods = Vec::new();
        for entrant in &entrants {
            let Some(likelihood) = entrant.likelihood()? else {
                let notice = format!(
                    "`{}` has no likelihood, so a classifier chooses",
                    entrant.name
                );
                entrant.job.monitor.notice(notice);
                return by_classifier(&entrants);
            };
            likelihoods.push(likelihood);
        }
        by_evidence(&entrants, &likelihoods)
    })
}

struct Entrant<'a> {
    name: String,
    job: &'a Job,
    data: crate::Data,
    observed: Observed,
    seed: Seed,
}

impl<'a> Entrant<'a> {
    fn all(jobs: &'a [Job]) -> Result<Vec<Self>> {
        let mut all: Vec<Self> = Vec::new();
        for (place, job) in jobs.iter().enumerate() {
            if !job.can_simulate() {
                return Err(TableModel::refusal("a choice", "name a model"));
            }
            let name = &job.description().name;
            let namesakes = jobs[..place]
                .iter()
                .filter(|own| own.description().name == *name);
            let data = job.read_data()?;
            let entrant = Self {
                name: match namesakes.count() {
                    0 => name.clone(),
                    earlier => format!("{name} ({})", earlier + 1),
                },
                job,
                observed: job.observe(&data)?,
                data,
                seed: Seed::new(job.settings.seed()).child(Purpose::Replication, place),
            };
            all.first()
                .map(|first| first.require_alike(&entrant))
                .transpose()?;
            all.push(entrant);
        }
        Ok(all)
    }

    /// The places of the columns that the model gives, and does not take as given.
    fn columns(&self) -> Vec<usize> {
        let description = self.job.description();
        let all = 0..description.columns.len();
        all.filter(|&j| !description.covariates.contains(&description.columns[j]))
            .collect()
    }

    /// What it explains in the first `rows`, whatever their order and the columns' names.
    fn explained(&self, rows: usize) -> Vec<Vec<u64>> {
        let column = |sample: &Matrix, j: usize| {
            let values = sorted(sample.column(j).into_iter().take(rows).collect());
            values.into_iter().map(f64::to_bits).collect()
        };
        let samples = self.observed.sample.iter();
        let mut all = Vec::from_iter(
            samples.flat_map(|sample| self.columns().into_iter().map(move |j| column(sample, j))),
        );
        all.sort();
        all
    }

    fn require_alike(&self, other: &Self) -> Result<()> {
        if self.explained(usize::MAX) == other.explained(usize::MAX) {
            return Ok(());
        }
        let [first, second] = [self, other].map(|own| {
            let names = own
                .columns()
                .into_iter()
                .map(|j| &own.job.description().columns[j]);
            format!(
                "`{}` observes {} in {} rows",
                own.name,
                words::list(names),
                own.observed.frame.n
            )
        });
        Err(Error::input(
            format!("the models do not explain the same data: {first}, and {second}"),
            "make them observe the same columns, in the same rows",
        ))
    }

    fn likelihood(&self) -> Result<Option<Box<dyn Likelihood>>> {
        let sample = self.observed.sample.as_ref();
        match sample.map(|sample| self.job.model.likelihood(sample, &self.job.prior)) {
            None | Some(Err(Error::Pairing { .. })) => Ok(None),
            Some(found) => found,
        }
    }

    fn posterior(&self, likelihood: &dyn Likelihood, seed: Seed) -> Result<Posterior> {
        let aims = exact::Aims::new(&self.job.settings.estimation.sampler, None, true);
        let simulator = self.job.simulator(&self.observed.frame);
        exact::from_prior(likelihood, &simulator, &aims, seed)
    }

    /// That of its first `rows`, if the model takes so few.
    fn evidence_of(&self, rows: usize) -> Result<Option<Evidence>> {
        let sample = self
            .observed
            .sample
            .as_ref()
            .map(|all| all.select_rows(0..rows));
        let likelihood = self
            .job
            .model
            .likelihood(&sample.unwrap_or_default(), &self.job.prior);
        let posterior = likelihood.and_then(|likelihood| {
            (likelihood.map(|own| self.posterior(&*own, self.seed.child(Purpose::Stage, 1))))
                .transpose()
        });
        match posterior {
            Err(Error::Failed { .. } | Error::Input { .. }) => Ok(None),
            posterior => Ok(posterior?.and_then(|own| own.evidence)),
        }
    }

    fn warning(&self, warning: &Warning) -> Warning {
        Warning::new(
            &warning.code,
            format!("`{}`: {}", self.name, warning.message),
        )
    }
}

fn by_evidence(entrants: &[Entrant], likelihoods: &[Box<dyn Likelihood>]) -> Result<ModelChoice> {
    let first = &entrants[0];
    let rows = first.observed.sample.as_ref().map_or(0, Matrix::len);
    let learnt = rows / 2;
    let can_score = learnt > 0
        && entrants
            .iter()
            .all(|own| own.explained(learnt) == first.explained(learnt));
    let mut posteriors = Vec::new();
    let mut models = Vec::new();
    for (entrant, likelihood) in entrants.iter().zip(likelihoods) {
        let posterior = entrant.posterior(&**likelihood, entrant.seed)?;
        let early = can_score
            .then(|| entrant.evidence_of(learnt))
            .transpose()?
            .flatten();
        // By the chain rule, p(all) / p(early) is the product of the later rows' one-step predictive densities.
        let score = |(all, early): (Evidence, Evidence)| Evidence {
            log: all.log - early.log,
            se: all.se.hypot(early.se),
        };
        models.push(Candidate {
            name: entrant.name.clone(),
            evidence: posterior.evidence,
            predictive_score: posterior.evidence.zip(early).map(score),
            ..Candidate::default()
        });
        posteriors.push(posterior);
    }
    let logs = models
        .iter()
        .map(|own| own.evidence.map_or(f64::NEG_INFINITY, |own| own.log));
    let probabilities = normalise_logs(&Vec::from_iter(logs));
    (models.iter_mut().zip(probabilities)).for_each(|(model, own)| model.probability = own);

    let mut choice = ModelChoice::new("evidence", first.observed.frame.n, models);
    choice.scored_rows = can_score.then_some(rows - learnt);
    let priors = entrants.iter().map(|own| &own.job.prior);
    choice.test_priors(&Vec::from_iter(priors.zip(&posteriors)));
    for (entrant, posterior) in entrants.iter().zip(&posteriors) {
        (choice.warnings).extend(posterior.warnings.iter().map(|own| entrant.warning(own)));
    }
    Ok(choice)
}

fn by_classifier(entrants: &[Entrant]) -> Result<ModelChoice> {
    let first = entrants[0].job;
    let summarised = entrants.iter().map(|entrant| {
        let is_named = entrant.job.settings.statistics.is_some();
        let automatic = entrant
            .job
            .with_set("auto")
            .ok()
            .filter(|_| !is_named && entrant.observed.sample.is_some());
        let job = automatic.unwrap_or_else(|| entrant.job.clone());
        Ok((job.observe(&entrant.data)?, job))
    });
    let summarised: Vec<(Observed, Job)> = summarised.collect::<Result<_>>()?;
    let shared = shared_statistics(&summarised)?;
    let observed = Vec::from_iter(shared[0].iter().map(|&j| summarised[0].0.statistics[j]));
    let n = summarised[0].0.frame.n;
    let usual = correction::affordable(SIMULATIONS, n * first.description().columns.len());
    let count = first.settings.train.pairs.unwrap_or(usual);
    limits::CELLS.check(count * entrants.len() * observed.len())?;

    let mut warnings = Vec::new();
    let mut simulations = Vec::new();
    for ((entrant, (own, job)), columns) in entrants.iter().zip(&summarised).zip(&shared) {
        let simulator = job.simulator(&own.frame);
        let thetas = simulator.draw_prior(entrant.seed, 0..count)?;
        let (_, statistics) = simulator.pairs(thetas, entrant.seed)?;
        if statistics.len() * 20 < count {
            return Err(simulator.hopeless());
        }
        warnings.extend(simulator.failures().map(|own| entrant.warning(&own)));
        simulations.push(statistics.select_columns(columns));
    }
    let seed = entrants[0].seed.child(Purpose::Training, 0);
    let verdict = classifier::classify(
        &simulations,
        &observed,
        &first.settings.train,
        seed,
        &first.monitor,
    )?;
    let candidate = |k: usize| {
        let compared = simulations[k].select_rows(0..simulations[k].len().min(COMPARED));
        Candidate {
            name: entrants[k].name.clone(),
            probability: verdict.probabilities[k],
            recognised: Some(verdict.recognised[k]),
            p_value: (compared.len() as f64 * SIGNIFICANCE >= 2.0)
                .then(|| unusual::p_value(&compared, &sorted_columns(&compared), &observed))
                .flatten(),
            ..Candidate::default()
        }
    };
    let mut choice = ModelChoice::new(
        "classifier",
        n,
        (0..entrants.len()).map(candidate).collect(),
    );
    choice.accuracy = Some(verdict.accuracy);
    choice.calibration_error = Some(verdict.calibration_error);
    if (choice.models.iter()).all(|own| own.p_value.is_some_and(|p| p <= SIGNIFICANCE)) {
        choice.warnings.push(Warning::new(
            "no-model-fits",
            "The data resemble no model's simulations. The classifier has never seen their like, so its probabilities mean little.",
        ));
    }
    choice.warnings.extend(warnings);
    Ok(choice)
}

/// For each model, the places of the statistics that all have. They are the same if they have the same value at the data,
/// and the same name or the same place.
fn shared_statistics(summarised: &[(Observed, Job)]) -> Result<Vec<Vec<usize>>> {
    let (first, first_job) = &summarised[0];
    let names = &first_job.description().statistics;
    let mut shared = vec![Vec::new(); summarised.len()];
    for (j, (name, value)) in names.iter().zip(&first.statistics).enumerate() {
        let places = summarised.iter().map(|(observed, job)| {
            let own = &job.description().statistics;
            let by_place = (own.len() == names.len()).then_some(j);
            let place = own.iter().position(|own| own == name).or(by_place)?;
            ((observed.statistics[place] - value).abs() <= 1e-4 * (1.0 + value.abs()))
                .then_some(place)
        });
        for (own, place) in shared
            .iter_mut()
            .zip(places.collect::<Option<Vec<_>>>().unwrap_or_default())
        {
            own.push(place);
        }
    }
    if shared[0].is_empty() {
        return Err(Error::input(
            "the models have no statistic in common",
            "give them the same statistics, or samples that are tables with the same columns",
        ));
    }
    Ok(shared)
}
