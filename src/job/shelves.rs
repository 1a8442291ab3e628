//! Where a job's nets and selections are kept, and making one that is not there.

use std::path::Path;

use serde_json::{Value, json};

use super::Job;
use super::identity::table_fingerprint;
use crate::io::files::fingerprint;
use crate::io::store::{Shelf, Slot};
use crate::{Net, Result, Selection};

/// Something costly that is kept between commands.
pub(super) trait Kept: Sized {
    const NOUN: &str;
    const EXTENSION: &str;
    const LOAD: fn(&Path) -> Result<Self>;
    const SAVE: fn(&Self, &Path) -> Result<()>;

    /// The fingerprint of the simulator that it was made with.
    fn simulator(&self) -> Option<&String>;
}

impl Kept for Net {
    const NOUN: &str = "net";
    const EXTENSION: &str = "safetensors";
    const LOAD: fn(&Path) -> Result<Self> = |path| Self::load(path);
    const SAVE: fn(&Self, &Path) -> Result<()> = |net, path| net.save(path);

    fn simulator(&self) -> Option<&String> {
        self.info.origin.simulator.as_ref()
    }
}

impl Kept for Selection {
    const NOUN: &str = "selection";
    const EXTENSION: &str = "json";
    const LOAD: fn(&Path) -> Result<Self> = |path| Self::load(path);
    const SAVE: fn(&Self, &Path) -> Result<()> = |selection, path| selection.save(path);

    fn simulator(&self) -> Option<&String> {
        self.simulator.as_ref()
    }
}

impl Job {
    /// The place of what `train` or `select` saved.
    pub(super) fn saved_slot<T: Kept>(&self) -> Result<Slot> {
        self.slot::<T>(Shelf::Saved, "")
    }

    /// The place of a net of posteriors that `train` saved.
    pub(super) fn posterior_slot(&self) -> Result<Slot> {
        self.slot::<Net>(Shelf::Saved, "posterior")
    }

    /// The place of what was made for one sample by this `recipe`, which must say what simulator made it.
    pub(super) fn sample_slot(&self, recipe: &Value, extension: &'static str) -> Slot {
        self.slot_of(Shelf::Cache, "", &recipe.to_string(), extension)
    }

    fn slot<T: Kept>(&self, shelf: Shelf, recipe: &str) -> Result<Slot> {
        Ok(self.slot_of(shelf, &self.short_fingerprint()?, recipe, T::EXTENSION))
    }

    fn slot_of(
        &self,
        shelf: Shelf,
        simulator: &str,
        recipe: &str,
        extension: &'static str,
    ) -> Slot {
        let description = self.description();
        let key = json!([
            description.name,
            description.statistic_set,
            description.statistics,
            self.prior.parameters(),
            simulator,
            recipe
        ]);
        let key = fingerprint(key.to_string().into_bytes());
        Slot::new(shelf, &description.name, &key, extension)
    }

    pub(super) fn cache_slot<T: Kept>(&self, mut recipe: Vec<Value>) -> Result<Slot> {
        recipe.push(json!(self.table.as_deref().map(table_fingerprint)));
        self.slot::<T>(Shelf::Cache, &json!(recipe).to_string())
    }

    /// What was cached for this `recipe`, or else `make`'s result, which is then cached if it can be.
    pub(super) fn cached<T: Kept>(
        &self,
        recipe: Vec<Value>,
        n: usize,
        make: impl FnOnce(&Self) -> Result<T>,
    ) -> Result<T> {
        let what = T::NOUN;
        let slot = self.cache_slot::<T>(recipe)?;
        if let Some(path) = slot.find(n)
            && let Ok(found) = T::LOAD(&path)
            && !self.has_changed(found.simulator(), n)?
        {
            self.monitor
                .notice(format!("using the cached {what} {}", path.display()));
            return Ok(found);
        }
        self.monitor.notice(format!(
            "no {what} suits this model, prior and n = {n}: making one"
        ));
        // The default seed, so that estimates under different seeds share it.
        let mut maker = self.clone();
        maker.settings.seed = None;
        let made = make(&maker)?;
        self.monitor.notice(
            match slot
                .path(n)
                .and_then(|path| T::SAVE(&made, &path).map(|()| path))
            {
                Ok(path) => format!("cached the {what} as {}", path.display()),
                Err(error) => format!("the {what} was not cached: {}", error.cause()),
            },
        );
        Ok(made)
    }
}
