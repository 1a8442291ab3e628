//! What a zoom learnt for one sample, kept so that the same call is fast the second time.

use std::path::PathBuf;

use super::files;
use crate::infer::{Allowance, Lesson, Memory, Reach};
use crate::{Monitor, Net};

/// For each reach and set of faults allowed for, a net and a JSON file of the rest.
pub(crate) struct FocusFiles {
    stem: PathBuf,
    monitor: Monitor,
}

impl FocusFiles {
    pub fn new(stem: PathBuf, monitor: Monitor) -> Self {
        Self { stem, monitor }
    }

    fn paths(&self, reach: Reach, allowance: &Allowance) -> [PathBuf; 2] {
        let key = files::fingerprint(format!("{reach:?} {allowance:?}").into_bytes());
        ["safetensors", "json"].map(|kind| self.stem.with_extension(format!("zoom-{key}.{kind}")))
    }
}

impl Memory for FocusFiles {
    fn recall(&self, reach: Reach, allowance: &Allowance) -> Option<Lesson> {
        let [net, focus] = self.paths(reach, allowance);
        let found = Lesson {
            net: Net::load(&net).ok()?,
            focus: files::read_json(&focus, "a zoom").ok()?,
        };
        self.monitor
            .notice(format!("using the cached zoom {}", net.display()));
        Some(found)
    }

    fn keep(&self, reach: Reach, allowance: &Allowance, Lesson { net, focus }: &Lesson) {
        let [net_path, focus_path] = self.paths(reach, allowance);
        if let Err(error) = net
            .save(net_path)
            .and_then(|()| files::write_json(&focus_path, focus))
        {
            self.monitor
                .notice(format!("the zoom was not cached: {}", error.cause()));
        }
    }
}
