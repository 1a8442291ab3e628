//! Training and selection, and the choice among saved, shipped and cached results of them.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use neural_moments_models::Purpose;
use serde_json::json;

use super::{Job, Source};
use crate::io::files::{self, fingerprint};
use crate::io::store::{self, Shelf, Slot};
use crate::moments::select::{self, Criterion};
use crate::moments::{self, TrainOptions};
use crate::simulate::{Origin, Shard};
use crate::{Data, Error, Frame, Matrix, Net, Result, Seed, Selection, Table, Warning, words};

/// Divisible in many ways, for simulators of panels or seasons.
const PROBE_ROWS: usize = 120;
/// The share of a slow simulator's budget that goes to training.
const TRAINING_SHARE: f64 = 0.6;

/// A net, any doubts about it, and the simulations that it took from a slow simulator's budget.
pub(super) type ChosenNet = (Arc<Net>, Vec<Warning>, usize);

impl Job {
    /// Trains a net on the config's table, or on new pairs.
    pub fn train(&self) -> Result<Net> {
        let frame = self.frame()?;
        self.parallel(|| self.train_for(&frame))
    }

    /// Saves a net where later estimates for this model and prior will find it, and says where.
    pub fn keep_net(&self, net: &Net) -> Result<PathBuf> {
        let path = self
            .slot(Shelf::Saved, "safetensors", "")?
            .path(net.info.origin.n)?;
        net.save(&path).map(|()| path)
    }

    /// Selects statistics by simulated annealing. Only the conditional criterion needs `data`.
    pub fn select(&self, data: Option<&Data>) -> Result<Selection> {
        let observed = data.map(|data| self.observe(data)).transpose()?;
        let frame = observed
            .as_ref()
            .filter(|_| self.settings.n.is_none())
            .map_or_else(|| self.frame(), |observed| Ok(observed.frame.clone()))?;
        self.parallel(|| {
            self.select_for(
                &frame,
                observed.as_ref().map(|observed| &observed.statistics[..]),
            )
        })
    }

    /// Saves a selection where `selected` moments for this model and prior will find it, and says where.
    pub fn keep_selection(&self, selection: &Selection) -> Result<PathBuf> {
        let path = self.slot(Shelf::Saved, "json", "")?.path(selection.n)?;
        selection.save(&path).map(|()| path)
    }

    fn origin(&self, n: usize) -> Origin {
        Origin::of(self.description(), &self.prior, n, self.settings.seed())
    }

    pub(super) fn training_pairs(&self, n: usize) -> usize {
        let budget = self.settings.msm.surrogate;
        let budgeted = budget.map(|budget| (TRAINING_SHARE * budget as f64) as usize);
        let usual = self.description().training_pairs(n, self.prior.dimension());
        self.settings.train.pairs.or(budgeted).unwrap_or(usual)
    }

    /// The config's table or `pairs` new ones, with the sample size they were simulated at.
    fn pairs(&self, frame: &Frame, pairs: usize, purpose: Purpose) -> Result<(Arc<Table>, usize)> {
        match self.matching_table()? {
            Some(table) => Ok((
                table.clone(),
                table.origin.as_ref().map_or(frame.n, |origin| origin.n),
            )),
            None => Ok((
                Arc::new(self.simulate_table(frame, pairs, purpose, Shard::default())?),
                frame.n,
            )),
        }
    }

    fn train_for(&self, frame: &Frame) -> Result<Net> {
        let (table, n) = self.pairs(frame, self.training_pairs(frame.n), Purpose::TrainingTable)?;
        let width = self.description().training.width;
        moments::train(
            &table,
            self.origin(n),
            width,
            &self.settings.train,
            &self.monitor,
        )
    }

    fn select_for(&self, frame: &Frame, observed: Option<&[f64]>) -> Result<Selection> {
        let options = &self.settings.select;
        let (table, n) = self.pairs(
            frame,
            options.pairs + options.tests,
            Purpose::SelectionTable,
        )?;
        select::select(&table, observed, self.origin(n), options, &self.monitor)
    }

    /// What tells this simulator from an edited one of the same name: its statistics at one θ and seed.
    pub(super) fn identity(&self) -> Result<String> {
        let description = self.description();
        match (self.source, &self.table) {
            (Source::Builtin, _) => Ok(String::new()),
            (Source::TableAlone, Some(table)) => Ok(table_fingerprint(table)),
            _ => {
                let theta = self
                    .prior
                    .complete(&self.prior.draw(&mut Seed::new(0).rng())?);
                // A program's n follows the flags, and must not change its identity.
                let n = if self.source == Source::Program {
                    description.min_rows.max(PROBE_ROWS)
                } else {
                    description.n
                };
                let probe = self.model.simulate(
                    &Matrix::from_rows(theta.len(), [&theta]),
                    &Frame::new(n),
                    &[Seed::new(0)],
                )?;
                // Six digits, so that another machine's rounding does not make another model.
                Ok(fingerprint(
                    probe
                        .values()
                        .iter()
                        .flat_map(|x| format!("{x:.5e}").into_bytes()),
                ))
            }
        }
    }

    fn slot(&self, shelf: Shelf, extension: &'static str, recipe: &str) -> Result<Slot> {
        let description = self.description();
        let key = json!([
            description.name,
            description.statistic_set,
            description.statistics,
            self.prior.parameters(),
            self.identity()?,
            recipe
        ]);
        Ok(Slot::new(
            shelf,
            &description.name,
            &fingerprint(key.to_string().into_bytes()),
            extension,
        ))
    }

    /// What was cached for this `recipe`, or else `make`'s result, which is then cached if it can be.
    fn cached<T>(
        &self,
        what: &str,
        slot: &Slot,
        n: usize,
        load: fn(&Path) -> Result<T>,
        make: impl FnOnce() -> Result<T>,
        save: fn(&T, &Path) -> Result<()>,
    ) -> Result<T> {
        if let Some((found, path)) = slot
            .find(n)
            .and_then(|path| Some((load(&path).ok()?, path)))
        {
            self.monitor
                .notice(format!("using the cached {what} {}", path.display()));
            return Ok(found);
        }
        self.monitor.notice(format!(
            "no {what} suits this model, prior and n = {n}: making one"
        ));
        let made = make()?;
        match slot
            .path(n)
            .and_then(|path| save(&made, &path).map(|()| path))
        {
            Ok(path) => self
                .monitor
                .notice(format!("cached the {what} as {}", path.display())),
            Err(error) => self
                .monitor
                .notice(format!("the {what} was not cached: {}", error.cause())),
        }
        Ok(made)
    }

    /// The config's net, else the one that `train` saved, else the shipped one, else a cached or new one.
    pub(super) fn choose_net(&self, frame: &Frame) -> Result<ChosenNet> {
        let (n, train) = (frame.n, &self.settings.train);
        if let Some(path) = &self.settings.net {
            let net = Net::load(path)?;
            let warnings = self.vet(&net, n).map_err(files::in_file(path))?;
            self.monitor
                .notice(format!("using the net {}", path.display()));
            return Ok((Arc::new(net), warnings, 0));
        }
        if let Some(path) = self.slot(Shelf::Saved, "safetensors", "")?.find(n) {
            let net = Net::load(&path)?;
            self.vet(&net, n).map_err(files::in_file(&path))?;
            self.monitor
                .notice(format!("using the saved net {}", path.display()));
            return Ok((Arc::new(net), Vec::new(), 0));
        }
        let wants_shipped =
            self.source == Source::Builtin && json!(train) == json!(TrainOptions::default());
        let suits = |net: &Net| self.vet(net, n).is_ok_and(|doubts| doubts.is_empty());
        if let Some(net) = wants_shipped
            .then(|| store::shipped(&self.description().name).find(suits))
            .flatten()
        {
            self.monitor.notice(format!(
                "using the shipped net, trained at n = {}",
                net.info.origin.n
            ));
            return Ok((Arc::new(net), Vec::new(), 0));
        }
        // The default seed, so that estimates under different seeds share a net.
        let mut trainer = self.clone();
        trainer.settings.seed = None;
        let pairs = self.training_pairs(n);
        if let Some(budget) = self
            .settings
            .msm
            .surrogate
            .filter(|&budget| self.table.is_none() && pairs >= budget)
        {
            return Err(Error::input(
                format!(
                    "train.pairs = {pairs} leaves nothing of the slow-simulator budget of {budget}"
                ),
                "lower train.pairs",
            ));
        }
        let slot = self.slot(
            Shelf::Cache,
            "safetensors",
            &json!([
                train,
                pairs,
                covariate_fingerprint(frame),
                self.table.as_deref().map(table_fingerprint)
            ])
            .to_string(),
        )?;
        let net = self.cached(
            "net",
            &slot,
            n,
            |path| Net::load(path),
            || trainer.train_for(frame),
            |net, path| net.save(path),
        )?;
        let warnings = self.vet(&net, n)?;
        Ok((
            Arc::new(net),
            warnings,
            if self.table.is_none() { pairs } else { 0 },
        ))
    }

    /// Refuses a net that belongs to another model, and lists the differences that cost only precision.
    fn vet(&self, net: &Net, n: usize) -> Result<Vec<Warning>> {
        let (origin, description) = (&net.info.origin, self.description());
        let is_narrower = |there: &crate::Marginal, here: &crate::Marginal| {
            here.bounds().0 < there.bounds().0 || here.bounds().1 > there.bounds().1
        };
        let renamed = (net.info.statistics != description.statistics
            || net.info.parameters != self.prior.names())
        .then(|| {
            format!(
                "the statistics ({}), not ({})",
                words::list(&net.info.statistics),
                words::list(&description.statistics)
            )
        });
        if let Some(difference) = origin
            .foreign_to(description, &self.prior)
            .or(renamed)
            .or_else(|| origin.prior_where(&self.prior, is_narrower))
        {
            return Err(Error::input(
                format!("this net was trained for {difference}"),
                "leave out --net, or train one for this model with `snm train`",
            ));
        }
        let other_size = (!store::is_near(origin.n, n))
            .then(|| ("net-sample-size", format!("n = {}, not {n}", origin.n)));
        let doubts = other_size.into_iter().chain(
            origin
                .prior_where(&self.prior, |there, here| there != here)
                .map(|difference| ("net-prior", difference)),
        );
        Ok(doubts.map(|(code, what)| Warning::new(code, format!("The net was trained for {what}. The intervals are valid, but a new net may narrow them."))).collect())
    }

    /// The indices of the config's `selected`, else of its `selection`, else of a saved, cached or new one.
    pub(super) fn choose_selection(
        &self,
        frame: &Frame,
        observed: Option<&[f64]>,
    ) -> Result<Vec<usize>> {
        let (description, options) = (self.description(), &self.settings.select);
        let names = if let Some(names) = &self.settings.selected {
            names.clone()
        } else if let Some(path) = self
            .settings
            .selection
            .clone()
            .or(self.slot(Shelf::Saved, "json", "")?.find(frame.n))
        {
            let selection = Selection::load(&path)?;
            if (&selection.model, &selection.statistic_set)
                != (&description.name, &description.statistic_set)
            {
                let cause = format!(
                    "{} selects from the `{}` statistics of `{}`",
                    path.display(),
                    selection.statistic_set,
                    selection.model
                );
                return Err(Error::input(
                    cause,
                    "run `snm select` for this model and these statistics",
                ));
            }
            self.monitor
                .notice(format!("using the selection {}", path.display()));
            selection.selected
        } else {
            let mut selector = self.clone();
            selector.settings.seed = None;
            let data = observed.filter(|_| options.criterion == Criterion::Conditional);
            let slot = self.slot(
                Shelf::Cache,
                "json",
                &json!([options, data, self.table.as_deref().map(table_fingerprint)]).to_string(),
            )?;
            self.cached(
                "selection",
                &slot,
                frame.n,
                |path| Selection::load(path),
                || selector.select_for(frame, observed),
                |made, path| made.save(path),
            )?
            .selected
        };
        if names.is_empty() {
            return Err(Error::input(
                "the selection is empty",
                "name at least one statistic",
            ));
        }
        let known = || description.statistics.iter().map(String::as_str);
        let index = |name: &String| {
            known().position(|other| other == name).ok_or_else(|| {
                Error::input(
                    format!("there is no statistic `{name}`"),
                    words::suggest(name, known()),
                )
            })
        };
        names.iter().map(index).collect()
    }

    /// The config's table, refused unless it is of this model and prior, with its statistics in the model's order.
    pub(super) fn matching_table(&self) -> Result<Option<Arc<Table>>> {
        let (Some(table), description) = (&self.table, self.description()) else {
            return Ok(None);
        };
        let refuse = |difference: String| {
            Error::input(
                format!("the table was made for {difference}"),
                "make one for this model with `snm generate`",
            )
        };
        let differs = |origin: &Origin| {
            origin
                .foreign_to(description, &self.prior)
                .or_else(|| origin.prior_where(&self.prior, |there, here| there != here))
        };
        if let Some(difference) = table
            .origin
            .as_ref()
            .filter(|_| self.source != Source::TableAlone)
            .and_then(differs)
        {
            return Err(refuse(difference));
        }
        if table.parameters != self.prior.names() {
            return Err(refuse(format!(
                "the parameters {}",
                words::list(&table.parameters)
            )));
        }
        if let Some(theta) = table
            .thetas
            .rows()
            .filter(|_| table.origin.is_none())
            .find(|theta| !self.prior.contains(theta))
        {
            return Err(refuse(format!(
                "another prior: it holds {}",
                words::assignment(&table.parameters, theta)
            )));
        }
        if table.statistic_names == description.statistics {
            return Ok(Some(table.clone()));
        }
        let find = |name: &String| {
            crate::io::data::position(&table.statistic_names, name)
                .ok_or_else(|| refuse(format!("other statistics: it has no `{name}`")))
        };
        let statistics = table.statistics.select_columns(
            &description
                .statistics
                .iter()
                .map(find)
                .collect::<Result<Vec<_>>>()?,
        );
        Ok(Some(Arc::new(Table {
            statistics,
            statistic_names: description.statistics.clone(),
            ..Table::clone(table)
        })))
    }
}

/// From its size and a thousand rows spread over it.
pub(super) fn table_fingerprint(table: &Table) -> String {
    let rows = table
        .thetas
        .rows()
        .zip(table.statistics.rows())
        .step_by(table.thetas.len().div_ceil(1_000).max(1));
    fingerprint(
        rows.flat_map(|(theta, w)| theta.iter().chain(w))
            .flat_map(|x| x.to_le_bytes())
            .chain((table.thetas.len() as u64).to_le_bytes()),
    )
}

pub(super) fn covariate_fingerprint(frame: &Frame) -> Option<String> {
    frame
        .covariates
        .as_ref()
        .map(|held| fingerprint(held.values().iter().flat_map(|x| x.to_le_bytes())))
}
