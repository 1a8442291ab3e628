//! The net of `npe`. Unlike a net of moments, it is right only for the prior and the samples it was trained on.

use std::path::Path;

use serde_json::json;

use super::Job;
use super::identity::frame_fingerprint;
use super::training::{Output, middle};
use crate::io::files;
use crate::moments::posterior::Scope;
use crate::words::{blank, command, flag, setting};
use crate::{Error, Frame, Net, Result};

pub(super) fn gives_posteriors(path: &Path) -> bool {
    Net::load(path).is_ok_and(|net| net.posterior.is_some())
}

/// What `scope` is, if it leaves out any of these samples.
fn beyond(scope: &Scope, frames: &[Frame]) -> Option<String> {
    let [least, most] = scope.sizes;
    if let Some(Frame { n, .. }) = frames
        .iter()
        .find(|frame| !(least..=most).contains(&frame.n))
    {
        let sizes = if least == most {
            format!("= {least}")
        } else {
            format!("from {least} to {most}")
        };
        return Some(format!("n {sizes}, not {n}"));
    }
    let is_foreign = |frame| !scope.designs.contains(&frame_fingerprint(frame));
    frames
        .iter()
        .any(is_foreign)
        .then(|| "other covariates or missing values".into())
}

impl Job {
    /// The config's net, else the one that `train` saved, else a cached or new one.
    pub(super) fn choose_posterior_net(&self, frames: &[Frame]) -> Result<Net> {
        if let Some(net) = self.given_posterior_net(frames)? {
            return Ok(net);
        }
        let n = middle(frames).n;
        if let Some(path) = self
            .posterior_slot()?
            .find(n)
            .filter(|_| self.table.is_none())
        {
            let net = Net::load(&path)?;
            if self.unsuitability(&net, frames)?.is_none() {
                self.monitor
                    .notice(format!("using the saved net {}", path.display()));
                return Ok(net);
            }
        }
        let scope = self.posterior_recipe(frames)?.scope;
        if let Some(difference) = beyond(&scope, frames) {
            return Err(Error::input(
                format!(
                    "the table was made for {difference}, which would make the intervals wrong"
                ),
                format!("generate it with {}", blank("data", "FILE")),
            ));
        }
        let recipe = vec![
            json!(self.settings.train),
            json!(self.training_pairs(n)),
            json!(scope),
        ];
        self.cached(recipe, n, |job| job.train_for(frames, Output::Posterior))
    }

    /// The first of `nets` that is a net of posteriors for these statistics, or else `net`.
    fn given_posterior_net(&self, frames: &[Frame]) -> Result<Option<Net>> {
        let mut given = self.settings.net.as_ref();
        for path in self.settings.nets.iter().flatten().rev() {
            let net = Net::load(path)?;
            if net.posterior.is_some()
                && net.info.origin.statistic_set == self.description().statistic_set
            {
                given = Some(path);
            }
        }
        let Some(path) = given else { return Ok(None) };
        let net = Net::load(path)?;
        if let Some(difference) = self.unsuitability(&net, frames)? {
            return Err(files::in_file(path)(Error::input(
                format!("`npe` cannot use this net, which was trained for {difference}"),
                format!(
                    "leave out {}, or make one with {}, {} and {}",
                    flag("net"),
                    command("train"),
                    setting("method", "npe"),
                    blank("data", "FILE")
                ),
            )));
        }
        self.monitor
            .notice(format!("using the net {}", path.display()));
        Ok(Some(net))
    }

    /// What `net` was trained for, if its posterior would be wrong for any of these samples.
    fn unsuitability(&self, net: &Net, frames: &[Frame]) -> Result<Option<String>> {
        let origin = &net.info.origin;
        let Some(head) = &net.posterior else {
            return Ok(Some("moments, not posteriors".into()));
        };
        let other_prior = origin.prior_where(&self.prior, |there, here| there != here);
        let found = self
            .foreign_difference(net)
            .or(other_prior)
            .or_else(|| beyond(&head.scope, frames));
        if found.is_none() && self.has_changed_since(origin)? {
            return Ok(Some("another version of this simulator".into()));
        }
        Ok(found)
    }
}
