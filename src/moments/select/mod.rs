//! Selection of statistics by simulated annealing (Creel and Kristensen 2015, Algorithm 4).

mod distances;
mod loss;
mod race;

use std::sync::atomic::{AtomicUsize, Ordering};

use neural_moments_models::Purpose;
use rand::RngExt;
use rand::seq::SliceRandom;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::shortlist;
use crate::learn::Scaling;
use crate::numeric::{ascending, share_where};
use crate::option::{named_enum, options};
use crate::simulate::Origin;
use crate::words::blank;
use crate::{Error, Matrix, Monitor, Result, Seed, Table, limits, words};
use loss::Design;
use race::Race;

named_enum! {
    pub(crate) enum Criterion {
        #[default]
        Expected = "expected",
        Kl = "kl",
        Conditional = "conditional",
    }
}

named_enum! {
    pub(crate) enum Loss {
        #[default]
        Absolute = "absolute",
        Squared = "squared",
    }
}

options! {
    /// The schedule's defaults are the authors'.
    struct SelectOptions {
        /// Independent runs, of which the best is kept
        runs: usize = 8, within(1, 100_000), flag("RUNS");
        /// S, the pairs that estimates are made from
        pairs: usize = 10_000, up_to(50, limits::PAIRS), flag("S");
        /// R, the pairs that they are tested on
        tests: usize = 1_000, up_to(10, limits::PAIRS), flag("R");
        /// The neighbours in each estimate
        neighbours: Option<usize> = None, within(2, 10_000);
        /// The share by which each statistic raises the loss (a in eq. 3.4)
        penalty: f64 = 0.0, within(0, 100), flag("SHARE");
        /// Count only these parameters' loss
        target: Vec<String> = Vec::new(), flag("A,B");
        /// The loss of an error
        loss: Loss = Loss::default(), flag("LOSS");
        /// What to minimise; conditional needs --data
        criterion: Criterion = Criterion::default(), flag("CRITERION");
        /// The first temperature
        temperature: f64 = 0.02, within(0, 100);
        /// The factor by which the temperature falls
        cooling: f64 = 0.75, within(0, 1);
        /// Passes over the statistics at each temperature
        sweeps: usize = 20, within(1, 100_000);
    }
}

impl SelectOptions {
    /// The limits that involve two options.
    pub fn validate(&self) -> Result<()> {
        let distances = self.pairs.saturating_mul(self.tests);
        limits::within(
            "select.pairs × select.tests",
            distances,
            0,
            limits::CELLS.most,
        )?;
        limits::within("select.neighbours", self.neighbours, 2, self.pairs)
    }
}

/// The statistics that the best run kept.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Selection {
    pub(crate) format: u32,
    /// The model's name.
    pub model: String,
    /// The set that the statistics come from.
    pub statistic_set: String,
    /// The sample size they were chosen for.
    pub n: usize,
    /// The seed.
    pub seed: u64,
    /// The number of runs.
    pub runs: usize,
    /// The names of the chosen statistics.
    pub selected: Vec<String>,
    /// Their penalised loss.
    pub loss: f64,
    /// The loss with every candidate: all the statistics, or a shortlist if they are many.
    pub loss_with_all: f64,
    pub(crate) frequency: Map<String, Value>,
    /// As in a net's or a table's origin.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) simulator: Option<String>,
}

impl Selection {
    /// Each candidate's name, and the share of runs that kept it.
    pub fn frequency(&self) -> impl Iterator<Item = (&str, f64)> {
        self.frequency
            .iter()
            .map(|(name, share)| (name.as_str(), share.as_f64().unwrap_or_default()))
    }
}

/// `observed` is needed only by the conditional criterion.
pub(crate) fn select(
    table: &Table,
    observed: Option<&[f64]>,
    origin: Origin,
    options: &SelectOptions,
    monitor: &Monitor,
) -> Result<Selection> {
    let seed = Seed::new(origin.seed);
    let (design, candidates) = design(table, observed, options, seed)?;
    let name = |j: usize| table.statistic_names[candidates[j]].clone();
    let p = design.statistics;
    let sweeps = AtomicUsize::new(0);
    let total = options.runs * options.sweeps;
    let tick = || {
        monitor.progress(
            "annealing",
            sweeps.fetch_add(1, Ordering::Relaxed) + 1,
            total,
        )
    };
    let seeds = (0..options.runs).into_par_iter().with_max_len(1);
    let seeds = seeds.map(|run| seed.child(Purpose::Sampler, run));
    let runs = seeds.map(|seed| anneal(&design, options, seed, monitor, &tick));
    let (losses, subsets): (Vec<f64>, Vec<Vec<bool>>) = runs.collect::<Result<_>>()?;
    let best = ascending(&losses, 1)[0];
    let share = |j: usize| share_where(&subsets, |on| on[j]);
    Ok(Selection {
        format: 1,
        model: origin.model,
        statistic_set: origin.statistic_set,
        n: origin.n,
        seed: origin.seed,
        simulator: origin.simulator,
        runs: options.runs,
        selected: (0..p).filter(|&j| subsets[best][j]).map(name).collect(),
        loss: losses[best],
        loss_with_all: Race::new(&design).loss(&vec![true; p]),
        frequency: (0..p).map(|j| (name(j), share(j).into())).collect(),
    })
}

/// The split sample, and the places among the statistics of its candidates.
fn design(
    table: &Table,
    observed: Option<&[f64]>,
    options: &SelectOptions,
    seed: Seed,
) -> Result<(Design, Vec<usize>)> {
    let names = &table.parameters;
    let position = |name: &String| {
        names.iter().position(|own| own == name).ok_or_else(|| {
            let fix = words::suggest(name, names.iter().map(String::as_str));
            Error::input(format!("`{name}` is not a free parameter"), fix)
        })
    };
    let targets = match &options.target[..] {
        [] => Vec::from_iter(0..names.len()),
        given => given.iter().map(position).collect::<Result<_>>()?,
    };
    if table.thetas.len() < 100 {
        return Err(Error::input(
            format!(
                "{} usable pairs are too few to select with",
                table.thetas.len()
            ),
            "use at least 100",
        ));
    }
    // A user's table may be sorted, or smaller than asked for.
    let mut rows: Vec<usize> = (0..table.thetas.len()).collect();
    rows.shuffle(&mut seed.child(Purpose::SelectionTable, 1).rng());
    rows.truncate(options.pairs + options.tests);
    let options = SelectOptions {
        tests: options.tests.min(rows.len() / 2),
        ..options.clone()
    };
    let thetas = table
        .thetas
        .select_rows(rows.clone())
        .select_columns(&targets);
    let statistics = table.statistics.select_rows(rows);
    let scaling = Scaling::fit(&statistics);
    let observed = match (options.criterion, observed) {
        (Criterion::Conditional, Some(w)) => Some(Matrix::new(scaling.scale(w).collect(), w.len())),
        (Criterion::Conditional, None) => {
            return Err(Error::input(
                "the conditional criterion needs data",
                format!("add {}", blank("data", "FILE")),
            ));
        }
        _ => None,
    };
    let scaled = scaling.apply(&statistics);
    // A sweep costs a scan for each, and in a distance over hundreds no single one is missed.
    let candidates = shortlist(&scaled, &thetas);
    let observed = observed.map(|observed| observed.select_columns(&candidates));
    let scaled = scaled.select_columns(&candidates);
    let design = Design::new(&thetas, &scaled, observed, &options);
    Ok((design, candidates))
}

/// One run from the full set: its least loss and the subset that gave it.
fn anneal(
    design: &Design,
    options: &SelectOptions,
    seed: Seed,
    monitor: &Monitor,
    tick: &impl Fn(),
) -> Result<(f64, Vec<bool>)> {
    let mut rng = seed.rng();
    let mut race = Race::new(design);
    let mut on = vec![true; design.statistics];
    let mut visited = vec![on.clone()];
    let mut temperature = options.temperature;
    let mut order: Vec<usize> = (0..design.statistics).collect();
    for _ in 0..options.sweeps {
        order.shuffle(&mut rng);
        for &statistic in &order {
            monitor.check()?;
            let allowed = -temperature * rng.random::<f64>().ln();
            let mut trial = on.clone();
            trial[statistic] ^= true;
            if trial.contains(&true) && race.rises_less_than(allowed, &on, &trial) {
                on = trial;
            }
        }
        visited.push(on.clone());
        temperature *= options.cooling;
        tick();
    }
    // Each sweep's last subset competes. Beside a good one, most others lose at the first look.
    for subset in visited.into_iter().rev() {
        monitor.check()?;
        if race.rises_less_than(0.0, &on, &subset) && race.loss(&subset) < race.loss(&on) {
            on = subset;
        }
    }
    Ok((race.loss(&on), on))
}
