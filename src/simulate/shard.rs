//! The parts into which a table or a coverage run is split.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::option::{OptionType, Takes};
use crate::{Error, Result, words};

/// Part `index` of `count`, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Default for Shard {
    fn default() -> Self {
        Self { index: 1, count: 1 }
    }
}

impl Shard {
    /// This shard's run of `0..total`, cut only between batches.
    pub fn block(self, total: usize, batch: usize) -> Range<usize> {
        let edge = |index: usize| (total.div_ceil(batch) * index / self.count * batch).min(total);
        edge(self.index - 1)..edge(self.index)
    }

    /// Checks that `shards`, each with the name of its file, are every part exactly once.
    pub fn require_all(shards: &[(Self, String)]) -> Result<()> {
        let Some((first, first_name)) = shards.first() else {
            return Err(Error::input(
                "there is nothing to merge",
                "name every shard",
            ));
        };
        if let Some((other, name)) = shards.iter().find(|(other, _)| other.count != first.count) {
            let cause = format!("{first_name} is shard {first} but {name} is shard {other}");
            return Err(Error::input(cause, "merge the shards of one split"));
        }
        let holders = |index: usize| {
            shards
                .iter()
                .filter(move |(shard, _)| shard.index == index)
                .map(|(_, name)| name)
        };
        let parts = || (1..=first.count).map(|index| Self { index, ..*first });
        let missing = words::list(parts().filter(|part| holders(part.index).count() == 0));
        let repeats = parts().filter(|part| holders(part.index).count() > 1);
        let repeated = words::list(
            repeats.map(|part| format!("{part} (in {})", words::list(holders(part.index)))),
        );
        let faults = [("missing", missing), ("repeated", repeated)]
            .into_iter()
            .filter(|(_, which)| !which.is_empty());
        let faults: Vec<String> = faults
            .map(|(fault, which)| format!("{fault} shards: {which}"))
            .collect();
        if faults.is_empty() {
            Ok(())
        } else {
            Err(Error::input(
                faults.join("; "),
                "name each shard exactly once",
            ))
        }
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = |(index, count): (&str, &str)| {
            Some(Self {
                index: index.trim().parse().ok()?,
                count: count.trim().parse().ok()?,
            })
        };
        let valid =
            |shard: &Self| (1..=shard.count).contains(&shard.index) && shard.count <= 100_000;
        text.split_once('/')
            .and_then(parse)
            .filter(valid)
            .ok_or_else(|| format!("`{text}` is not a shard I/N with 1 ≤ I ≤ N ≤ 100000"))
    }
}

impl TryFrom<String> for Shard {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl OptionType for Shard {
    fn takes() -> Takes {
        Takes::Text
    }
}

impl From<Shard> for String {
    fn from(shard: Shard) -> Self {
        shard.to_string()
    }
}
