//! Which statistics a job takes of its model.

use std::sync::Arc;

use super::Job;
use crate::io::Settings;
use crate::io::data::Missing;
use crate::simulate::{Recipe, Summarised};
use crate::{Model, Net, Result, Selection};

impl Job {
    /// The job under the config's `statistics`, else the model's, else the automatic ones.
    pub(super) fn with_its_statistics(self) -> Result<Self> {
        let job = match &self.settings.statistics {
            Some(set) => self.with_set(set),
            None if self.is_built_in() && self.keeps_missing() => {
                self.monitor
                    .notice("using the `auto` statistics, which can skip missing values");
                self.with_set("auto")
            }
            None => self.with_default_set(),
        }?;
        let former = job.under_former_set().filter(Self::has_files_of_its_set);
        Ok(former.unwrap_or(job))
    }

    /// The job under the version of its statistics that an earlier release had, if that was another.
    fn under_former_set(&self) -> Option<Self> {
        self.with_set(self.description().former_set.as_ref()?).ok()
    }

    /// Whether the config names a net, table or selection that says it is for this set.
    fn has_files_of_its_set(&self) -> bool {
        let Settings {
            net,
            nets,
            selection,
            ..
        } = &self.settings;
        let nets = net.iter().chain(nets.iter().flatten());
        let nets = nets.filter_map(|path| Some(Net::load(path).ok()?.info.origin.statistic_set));
        let table = self
            .table
            .iter()
            .filter_map(|own| Some(own.origin.as_ref()?.statistic_set.clone()));
        let selection = selection
            .iter()
            .filter_map(|path| Some(Selection::load(path).ok()?.statistic_set));
        (nets.chain(table).chain(selection)).any(|set| set == self.description().statistic_set)
    }

    /// The job under the set of this name, or under sets joined by `+`.
    pub(super) fn with_set(&self, set: &str) -> Result<Self> {
        let description = self.bare.description();
        if [description.statistic_set.as_str(), "default"].contains(&set) {
            return self.with_default_set();
        }
        let refusal = match self.bare.with_statistic_set(set) {
            Ok(model) => return Ok(self.with_model(model)),
            Err(refusal) => refusal,
        };
        match Recipe::parse(set, description)
            .filter(|recipe| self.can_simulate() && !recipe.is_empty())
        {
            Some(recipe) => self.with_recipe(&recipe),
            None => Err(refusal),
        }
    }

    pub(super) fn with_model(&self, model: Arc<dyn Model>) -> Self {
        Self {
            model,
            probes: Arc::default(),
            ..self.clone()
        }
    }

    fn with_recipe(&self, recipe: &Recipe) -> Result<Self> {
        // Samples are needed here only to add statistics to them, or to blank their values.
        if recipe.is_own_alone() && !(self.keeps_missing() && self.is_users_code()) {
            return Ok(self.with_model(self.bare.clone()));
        }
        Ok(self.with_model(Arc::new(Summarised::new(self.bare.clone(), recipe)?)))
    }

    pub(super) fn keeps_missing(&self) -> bool {
        self.settings.reading.missing == Some(Missing::Keep)
    }

    fn with_default_set(&self) -> Result<Self> {
        let recipe = Recipe::of(self.bare.description());
        if !recipe.is_empty() {
            return self.with_recipe(&recipe);
        }
        let classic = self.with_recipe(&Recipe::classic());
        if classic
            .as_ref()
            .is_ok_and(Self::has_files_for_its_statistics)
        {
            return classic;
        }
        match (self.with_recipe(&Recipe::auto()), classic) {
            (Err(error), Ok(classic))
                if classic.description().statistics.len() <= crate::limits::COLUMNS.most =>
            {
                self.monitor.notice(format!(
                    "{}, so the `classic` statistics are used",
                    error.cause()
                ));
                Ok(classic)
            }
            (auto, _) => auto,
        }
    }

    /// Whether the config names a net, table or selection that was made for just these statistics.
    fn has_files_for_its_statistics(&self) -> bool {
        let description = self.description();
        let settings = &self.settings;
        let names = &description.statistics;
        let mut nets = settings.net.iter().chain(settings.nets.iter().flatten());
        let selection = settings
            .selection
            .as_ref()
            .and_then(|path| Selection::load(path).ok());
        nets.any(|path| Net::load(path).is_ok_and(|net| net.info.statistics == *names))
            || self.table.as_ref().is_some_and(|table| {
                names
                    .iter()
                    .all(|name| table.statistic_names.contains(name))
            })
            || selection
                .is_some_and(|selection| selection.statistic_set == description.statistic_set)
            || settings
                .selected
                .as_ref()
                .is_some_and(|selected| selected.iter().all(|name| names.contains(name)))
    }

    /// This job under the `classic` statistics if nothing names its own, or under an earlier version of those. A net or a run that
    /// was saved when those were the default may still want them.
    pub(super) fn under_former_default(&self) -> Option<Self> {
        let is_unnamed =
            self.settings.statistics.is_none() && Recipe::of(self.bare.description()).is_empty();
        is_unnamed
            .then(|| self.with_recipe(&Recipe::classic()).ok())
            .flatten()
            .or_else(|| self.under_former_set())
    }

    /// The job under the former default, if the only net that `train` saved is for that.
    pub(super) fn suited_to_saved_net(&self) -> Result<Self> {
        let has_given =
            self.settings.net.is_some() || self.settings.nets.is_some() || self.table.is_some();
        if let Some(former) = self
            .under_former_default()
            .filter(|_| !has_given && !self.keeps_missing())
            && !former.saved_slot::<Net>()?.is_empty()
            && self.saved_slot::<Net>()?.is_empty()
        {
            self.monitor.notice(match &self.description().former_set {
                Some(set) => format!(
                    "the saved net is for the `{set}` statistics; train again to use the newer ones"
                ),
                None => "the saved net is for the `classic` statistics; train again to use `auto`"
                    .into(),
            });
            return Ok(former);
        }
        Ok(self.clone())
    }
}
