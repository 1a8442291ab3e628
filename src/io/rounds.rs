//! The last round for one sample, kept so that the same call goes on from there, or is fast if they are over.

use std::path::PathBuf;

use super::files;
use crate::infer::{Allowance, Memory, State};
use crate::{Monitor, Net, Result};

/// For each set of faults allowed for, the state's net and a JSON file of the rest, with a fingerprint of both.
pub(crate) struct RoundFiles {
    stem: PathBuf,
    monitor: Monitor,
}

/// A cache's files may have been changed or mixed up.
fn fingerprint(state: &State) -> String {
    let whole = serde_json::json!([state, state.net.as_ref().map(Net::fingerprint)]);
    files::fingerprint(whole.to_string().into_bytes())
}

impl RoundFiles {
    pub fn new(stem: PathBuf, monitor: Monitor) -> Self {
        Self { stem, monitor }
    }

    fn paths(&self, allowance: &Allowance) -> [PathBuf; 2] {
        let key = files::fingerprint(format!("{allowance:?}").into_bytes());
        ["safetensors", "json"].map(|kind| self.stem.with_extension(format!("round-{key}.{kind}")))
    }

    fn save(&self, allowance: &Allowance, state: &State) -> Result<()> {
        let [net, rest] = self.paths(allowance);
        state.net.iter().try_for_each(|own| own.save(&net))?;
        files::write_json(&rest, &(fingerprint(state), state.net.is_some(), state))
    }
}

impl Memory for RoundFiles {
    fn recall(&self, allowance: &Allowance) -> Option<State> {
        let [net, rest] = self.paths(allowance);
        let (stated, has_net, mut state): (String, bool, State) =
            files::read_json(&rest, "a round").ok()?;
        state.net = has_net.then(|| Net::load(&net)).transpose().ok()?;
        if fingerprint(&state) != stated {
            return None;
        }
        self.monitor
            .notice(format!("using the cached zoom {}", rest.display()));
        Some(state)
    }

    fn keep(&self, allowance: &Allowance, state: &State) {
        if let Err(error) = self.save(allowance, state) {
            self.monitor
                .notice(format!("the round was not saved: {}", error.cause()));
        }
    }
}
