//! A coverage run on disk: its plan, and one file for each finished replication.
//!
//! Each file appears whole or not at all, so a run can be stopped in any way at any moment.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::files;
use crate::simulate::Shard;
use crate::study::{Plan, Replication};
use crate::words::flag;
use crate::{Error, Result, limits};

pub(crate) const PLAN: &str = "plan.json";
const REPLICATIONS: &str = "replications";

pub(crate) struct Checkpoint {
    folder: PathBuf,
    pub plan: Plan,
}

/// The first setting that differs, with both values. A setting that only one side has is a later release's.
fn difference(path: &str, saved: &Value, wanted: &Value) -> Option<String> {
    match (saved, wanted) {
        (Value::Object(saved), Value::Object(wanted)) => saved
            .iter()
            .find_map(|(key, value)| difference(&format!("{path}.{key}"), value, wanted.get(key)?)),
        (Value::Array(saved), Value::Array(wanted))
            if saved.len() == wanted.len() && saved.iter().all(Value::is_object) =>
        {
            saved
                .iter()
                .zip(wanted)
                .find_map(|(saved, wanted)| difference(path, saved, wanted))
        }
        _ => (saved != wanted).then(|| {
            format!(
                "{} is {saved} there and {wanted} here",
                path.trim_start_matches('.').trim_start_matches("settings.")
            )
        }),
    }
}

impl Checkpoint {
    /// Starts a run in `folder`, or resumes the one there if its plan is the same.
    pub fn begin(folder: &Path, plan: Plan) -> Result<Self> {
        if !folder.join(PLAN).exists() {
            if folder.join(REPLICATIONS).exists() {
                let cause = format!(
                    "{} holds replications, but no {PLAN} to say what they are of",
                    folder.display()
                );
                return Err(Error::input(
                    cause,
                    format!("remove the folder, or choose another {}", flag("out")),
                ));
            }
            files::write_json(&folder.join(PLAN), &plan)?;
        } else if let Some(difference) =
            difference("", &json!(Self::open(folder)?.plan), &json!(plan))
        {
            let cause = format!(
                "{} holds a run with other settings: {difference}",
                folder.display()
            );
            return Err(Error::input(
                cause,
                format!(
                    "repeat the first command to resume it, or choose another {}",
                    flag("out")
                ),
            ));
        }
        Ok(Self {
            folder: folder.into(),
            plan,
        })
    }

    pub fn open(folder: &Path) -> Result<Self> {
        let plan: Plan = files::read_json(&folder.join(PLAN), "the plan of a coverage run")?;
        limits::REPLICATIONS.check(plan.reps)?;
        limits::within("the number of methods", plan.methods.len(), 1, 100)?;
        Ok(Self {
            folder: folder.into(),
            plan,
        })
    }

    fn path(&self, index: usize) -> PathBuf {
        self.folder
            .join(REPLICATIONS)
            .join(format!("{index:06}.json"))
    }

    /// A damaged file counts as not done, and is made again.
    pub fn load(&self, index: usize) -> Option<Replication> {
        files::read_json(&self.path(index), "a replication")
            .ok()
            .filter(|saved: &Replication| saved.index == index && self.plan.fits(saved))
    }

    pub fn save(&self, replication: &Replication) -> Result<()> {
        files::write(
            &self.path(replication.index),
            json!(replication).to_string(),
        )
    }

    /// The plan of the whole run, and all its replications in order.
    pub fn gather(folders: &[PathBuf]) -> Result<(Plan, Vec<Replication>)> {
        let parts: Vec<Self> = folders
            .iter()
            .map(|folder| Self::open(folder))
            .collect::<Result<_>>()?;
        let whole = |part: &Self| Plan {
            shard: Shard::default(),
            ..part.plan.clone()
        };
        for part in &parts {
            if let Some(difference) = difference("", &json!(whole(&parts[0])), &json!(whole(part)))
            {
                let cause = format!(
                    "{} and {} are not parts of one run: {difference}",
                    parts[0].folder.display(),
                    part.folder.display()
                );
                return Err(Error::input(
                    cause,
                    "merge shards that were run with the same settings",
                ));
            }
        }
        Shard::require_all(
            &parts
                .iter()
                .map(|part| (part.plan.shard, part.folder.display().to_string()))
                .collect::<Vec<_>>(),
        )?;
        let mut replications = Vec::new();
        for part in &parts {
            let (found, expected): (Vec<_>, _) = (
                part.plan
                    .indices()
                    .filter_map(|index| part.load(index))
                    .collect(),
                part.plan.indices().count(),
            );
            if found.len() < expected {
                let cause = format!(
                    "shard {} in {} is unfinished: {} of its {expected} replications are missing",
                    part.plan.shard,
                    part.folder.display(),
                    expected - found.len()
                );
                return Err(Error::input(cause, "run its command again to finish it"));
            }
            replications.extend(found);
        }
        replications.sort_by_key(|replication| replication.index);
        Ok((whole(&parts[0]), replications))
    }
}
