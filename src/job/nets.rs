//! The choice among given, saved, shipped and cached nets.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::{Value, json};

use super::Job;
use super::identity::frame_fingerprint;
use super::training::Output;
use crate::io::{files, store};
use crate::learn::TrainOptions;
use crate::words::{command, flag};
use crate::{Error, Frame, Marginal, Net, Result, Warning, words};

pub(super) struct ChosenNet {
    pub net: Arc<Net>,
    pub doubts: Vec<Warning>,
    /// The simulations that it took from a slow simulator's budget.
    pub spent: usize,
}

impl ChosenNet {
    fn ready(net: Net, doubts: Vec<Warning>) -> Self {
        Self {
            net: Arc::new(net),
            doubts,
            spent: 0,
        }
    }
}

fn is_narrower(there: &Marginal, here: &Marginal) -> bool {
    here.bounds().0 < there.bounds().0 || here.bounds().1 > there.bounds().1
}

fn doubt(code: &str, difference: &str) -> Warning {
    let message = format!(
        "The net was trained for {difference}. The intervals are valid, but a new net may narrow them."
    );
    Warning::new(code, message)
}

impl Job {
    /// Trains a net on the config's table, or on new pairs. Under the method `npe` it is a net of posteriors.
    ///
    /// ```
    /// # use neural_moments::{Config, Job, Monitor};
    /// let config = Config::for_model("normal")?.set("train.pairs", 2_000)?.set("train.epochs", 20)?;
    /// let job = Job::from_config(&config, &Monitor::default())?;
    /// let net = job.train()?;
    /// assert!(net.held_out_rmse()[0] < net.prior_sd()[0]);
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn train(&self) -> Result<Net> {
        let frame = self.frame()?;
        self.parallel(|| self.train_for(&[frame], self.output()))
    }

    /// Saves a net where later estimates for this model and prior will find it, and says where.
    pub fn keep_net(&self, net: &Net) -> Result<PathBuf> {
        let slot = match Output::of(net) {
            Output::Moments => self.saved_slot::<Net>()?,
            Output::Posterior => self.posterior_slot()?,
        };
        let path = slot.path(net.info.origin.n)?;
        net.save(&path).map(|()| path)
    }

    /// The net that [`estimate`](Self::estimate) or [`coverage`](Self::coverage) would use at the
    /// config's sample size.
    pub fn net(&self) -> Result<Net> {
        let frame = self.frame()?;
        self.parallel(|| match self.output() {
            Output::Moments => Ok(Arc::unwrap_or_clone(self.choose_net(&frame)?.net)),
            Output::Posterior => self.choose_posterior_net(&[frame]),
        })
    }

    fn output(&self) -> Output {
        if self.default_pair().method.needs_posterior_net() {
            Output::Posterior
        } else {
            Output::Moments
        }
    }

    /// The net at hand, else a cached or new one.
    pub(super) fn choose_net(&self, frame: &Frame) -> Result<ChosenNet> {
        (self.net_at_hand(frame.n)?).map_or_else(|| self.cached_net(frame), Ok)
    }

    /// The config's net, else the one that `train` saved, else the shipped one.
    pub(super) fn net_at_hand(&self, n: usize) -> Result<Option<ChosenNet>> {
        if let Some(given) = self.given_net(n)? {
            return Ok(Some(given));
        }
        let found = self.saved_net(n)?.or_else(|| self.shipped_net(n));
        Ok(found.map(|net| ChosenNet::ready(net, Vec::new())))
    }

    pub(super) fn has_own_training(&self) -> bool {
        json!(self.settings.train) != json!(TrainOptions::default())
    }

    /// The first of `nets` that is for these statistics, or else `net`.
    fn given_net(&self, n: usize) -> Result<Option<ChosenNet>> {
        for path in self.settings.nets.iter().flatten() {
            let net = Net::load(path)?;
            if net.info.origin.statistic_set == self.description().statistic_set
                && net.posterior.is_none()
            {
                return self.accept(net, path, n).map(Some);
            }
        }
        let given = self.settings.net.as_ref();
        given
            .map(|path| self.accept(Net::load(path)?, path, n))
            .transpose()
    }

    fn accept(&self, net: Net, path: &Path, n: usize) -> Result<ChosenNet> {
        let doubts = self.vet(&net, n).map_err(files::in_file(path))?;
        self.monitor
            .notice(format!("using the net {}", path.display()));
        Ok(ChosenNet::ready(net, doubts))
    }

    fn saved_net(&self, n: usize) -> Result<Option<Net>> {
        let Some(path) = self.saved_slot::<Net>()?.find(n) else {
            return Ok(None);
        };
        let net = Net::load(&path)?;
        if self.has_changed_since(&net.info.origin)? {
            self.monitor.notice(format!(
                "the simulator has changed since {} was trained",
                path.display()
            ));
            return Ok(None);
        }
        self.vet(&net, n).map_err(files::in_file(&path))?;
        self.monitor
            .notice(format!("using the saved net {}", path.display()));
        Ok(Some(net))
    }

    fn shipped_net(&self, n: usize) -> Option<Net> {
        if !self.is_built_in() || self.has_own_training() {
            return None;
        }
        let mut nets = store::shipped(&self.description().name);
        let net = nets.find(|net| self.vet(net, n).is_ok_and(|doubts| doubts.is_empty()))?;
        self.monitor.notice(format!(
            "using the shipped net, trained at n = {}",
            net.info.origin.n
        ));
        Some(net)
    }

    /// The training options that find a cached net of moments, as every release has written them.
    fn train_key(&self) -> Value {
        let mut key = json!(self.settings.train);
        key.as_object_mut()
            .map(|options| options.shift_remove("components"));
        key
    }

    fn net_recipe(&self, frame: &Frame) -> Vec<Value> {
        vec![
            self.train_key(),
            json!(self.training_pairs(frame.n)),
            json!(frame_fingerprint(frame)),
        ]
    }

    pub(super) fn has_cached_net(&self, frame: &Frame) -> bool {
        (self.cache_slot::<Net>(self.net_recipe(frame)))
            .is_ok_and(|slot| slot.find(frame.n).is_some())
    }

    pub(super) fn cached_net(&self, frame: &Frame) -> Result<ChosenNet> {
        let pairs = self.training_pairs(frame.n);
        let spent = if self.table.is_none() { pairs } else { 0 };
        if let Some(budget) = self
            .settings
            .estimation
            .msm
            .surrogate
            .filter(|&budget| spent >= budget)
        {
            return Err(Error::input(
                format!(
                    "train.pairs = {pairs} leaves nothing of the slow-simulator budget of {budget}"
                ),
                "lower train.pairs",
            ));
        }
        let net = self.cached(self.net_recipe(frame), frame.n, |job| {
            job.train_for(std::slice::from_ref(frame), Output::Moments)
        })?;
        Ok(ChosenNet {
            doubts: self.vet(&net, frame.n)?,
            net: Arc::new(net),
            spent,
        })
    }

    /// Refuses a net that belongs to another model, and lists the differences that cost only precision.
    fn vet(&self, net: &Net, n: usize) -> Result<Vec<Warning>> {
        if let Some(difference) = self.foreign_difference(net) {
            return Err(Error::input(
                format!("this net was trained for {difference}"),
                format!(
                    "leave out {}, or train one for this model with {}",
                    flag("net"),
                    command("train")
                ),
            ));
        }
        let origin = &net.info.origin;
        let mut doubts = Vec::new();
        if !store::is_near(origin.n, n) {
            doubts.push(doubt(
                "net-sample-size",
                &format!("n = {}, not {n}", origin.n),
            ));
        }
        if let Some(difference) = origin.prior_where(&self.prior, |there, here| there != here) {
            doubts.push(doubt("net-prior", &difference));
        }
        if self.has_changed_since(origin)? {
            doubts.push(doubt("net-simulator", "another version of this simulator"));
        }
        Ok(doubts)
    }

    pub(super) fn foreign_difference(&self, net: &Net) -> Option<String> {
        let origin = &net.info.origin;
        let statistics = &self.description().statistics;
        let is_renamed =
            net.info.statistics != *statistics || net.info.parameters != self.prior.names();
        let renamed = is_renamed.then(|| {
            format!(
                "the statistics ({}), not ({})",
                words::list(&net.info.statistics),
                words::list(statistics)
            )
        });
        let foreign = origin.foreign_to(self.description(), &self.prior);
        foreign
            .or(renamed)
            .or_else(|| origin.prior_where(&self.prior, is_narrower))
    }
}
