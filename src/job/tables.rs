//! Tables of pairs: new ones, and the config's.

use std::sync::Arc;

use neural_moments_models::Purpose;

use super::Job;
use super::identity::frame_fingerprint;
use crate::io::data::position;
use crate::simulate::{Origin, Shard};
use crate::words::command;
use crate::{Error, Frame, Result, Table, words};

/// The share of a slow simulator's budget that goes to training.
const TRAINING_SHARE: f64 = 0.6;
fn made_for(difference: String) -> Error {
    Error::input(
        format!("the table was made for {difference}"),
        format!("make one for this model with {}", command("generate")),
    )
}

impl Job {
    /// A table of (θ, W) pairs from the prior, or the config's `shard` of it.
    ///
    /// ```
    /// # use neural_moments::{Config, Job, Monitor};
    /// let config = Config::for_model("normal")?.set("train.pairs", 100)?;
    /// let job = Job::from_config(&config, &Monitor::default())?;
    /// assert_eq!(job.generate()?.thetas().len(), 100);
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn generate(&self) -> Result<Table> {
        let frame = self.frame()?;
        let pairs = self.training_pairs(frame.n);
        let shard = self.settings.shard.unwrap_or_default();
        self.parallel(|| self.simulate_table(&frame, pairs, Purpose::ReferenceTable, shard))
    }

    pub(super) fn training_pairs(&self, n: usize) -> usize {
        let budget = self.settings.estimation.msm.surrogate;
        let budgeted = budget.map(|budget| (TRAINING_SHARE * budget as f64) as usize);
        let usual = self.description().training_pairs(n, self.prior.dimension());
        self.settings.train.pairs.or(budgeted).unwrap_or(usual)
    }

    pub(super) fn simulate_table(
        &self,
        frame: &Frame,
        pairs: usize,
        purpose: Purpose,
        shard: Shard,
    ) -> Result<Table> {
        let simulator = self.simulator(frame);
        let origin = Origin {
            design: frame_fingerprint(frame),
            ..self.origin(frame.n)?
        };
        let table = simulator.table(pairs, origin, purpose, shard)?;
        if let Some(failures) = simulator.failures() {
            self.monitor.notice(failures.message);
        }
        Ok(table)
    }

    /// The config's table or `pairs` new ones, with the sample size they were simulated at.
    pub(super) fn pairs(
        &self,
        frame: &Frame,
        pairs: usize,
        purpose: Purpose,
    ) -> Result<(Arc<Table>, usize)> {
        let table = match self.matching_table()? {
            Some(table) => table,
            None => Arc::new(self.simulate_table(frame, pairs, purpose, Shard::default())?),
        };
        let n = table.origin.as_ref().map_or(frame.n, |origin| origin.n);
        Ok((table, n))
    }

    /// The config's table with its columns in the model's order, refused unless it is of this model and prior.
    pub(super) fn matching_table(&self) -> Result<Option<Arc<Table>>> {
        let Some(table) = &self.table else {
            return Ok(None);
        };
        if !self.can_simulate() {
            return Ok(Some(table.clone()));
        }
        if let Some(origin) = &table.origin {
            let foreign = origin.foreign_to(self.description(), &self.prior);
            let other_prior = origin.prior_where(&self.prior, |there, here| there != here);
            if let Some(difference) = foreign.or(other_prior) {
                return Err(made_for(difference));
            }
        }
        let ordered = self.in_models_order(table)?;
        match &table.origin {
            // Statistics in another order give another fingerprint.
            Some(origin) if Arc::ptr_eq(&ordered, table) && self.has_changed_since(origin)? => {
                return Err(made_for(
                    "another version of this simulator, which gave other statistics".into(),
                ));
            }
            Some(_) => {}
            None => self.require_from_prior(&ordered)?,
        }
        Ok(Some(ordered))
    }

    fn require_from_prior(&self, table: &Table) -> Result<()> {
        match table
            .thetas
            .rows()
            .find(|theta| !self.prior.contains(theta))
        {
            Some(theta) => {
                let held = words::assignment(&table.parameters, theta);
                Err(made_for(format!("another prior: it holds {held}")))
            }
            None => Ok(()),
        }
    }

    fn in_models_order(&self, table: &Arc<Table>) -> Result<Arc<Table>> {
        let parameters = self.prior.names();
        let statistics = &self.description().statistics;
        if table.parameters == parameters && table.statistic_names == *statistics {
            return Ok(table.clone());
        }
        let thetas = positions(&table.parameters, &parameters).ok();
        let thetas = thetas.filter(|found| found.len() == table.parameters.len());
        let thetas = thetas.ok_or_else(|| {
            made_for(format!("the parameters {}", words::list(&table.parameters)))
        })?;
        let columns = positions(&table.statistic_names, statistics)
            .map_err(|name| made_for(format!("other statistics: it has no `{name}`")))?;
        Ok(Arc::new(Table {
            parameters,
            statistic_names: statistics.clone(),
            thetas: table.thetas.select_columns(&thetas),
            statistics: table.statistics.select_columns(&columns),
            origin: table.origin.clone(),
            ..**table
        }))
    }
}

/// Where each of `wanted` stands among `names`, or the first that does not.
fn positions<'a>(names: &[String], wanted: &'a [String]) -> Result<Vec<usize>, &'a String> {
    wanted
        .iter()
        .map(|name| position(names, name).ok_or(name))
        .collect()
}
