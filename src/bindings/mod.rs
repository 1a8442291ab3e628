//! What the Python package needs beyond the library's API. It is no part of the stable API.

mod parcel;
mod results;

pub use neural_moments_models::spelling::use_keywords;
pub use neural_moments_models::{Likelihood, Supplied};
pub use parcel::{Parcel, Portable};
pub use results::{Resamples, Showable, draw_thetas, outcome};

use crate::io::Settings;
use crate::io::data::{self, ReadOptions};
pub use crate::io::data::{Cells, Column, Part, Reading, Source, Time, Wanted};
use crate::io::results::{Kind, claim};
pub use crate::job::Prepared;
use crate::option::OptionType;
use crate::{Config, Data, DataSet, Job, Matrix, Monitor, Result, SetLabel};

/// The job of a config, for `data` that are not the config's own.
pub fn job_for(config: &Config, data: Option<Source>, monitor: &Monitor) -> Result<Job> {
    Job::for_data(config, data, monitor)
}

/// A table as the job's model wants it.
pub fn read_for(job: &Job, source: Source) -> Result<Data> {
    job.read(source)
}

/// A table under the config's reading options, for a model whose samples stay in Python.
pub fn read(
    source: Source,
    wanted: &Wanted,
    config: &Config,
    monitor: &Monitor,
) -> Result<Reading> {
    data::read(source, wanted, &config.settings()?.reading, None, monitor)
}

/// The data sets of a table, as the job's model wants them.
pub fn split_for(job: &Job, source: Source) -> Result<Vec<DataSet>> {
    job.split(source)
}

/// The same for a model whose samples stay in Python.
pub fn split(
    source: Source,
    wanted: &Wanted,
    config: &Config,
    monitor: &Monitor,
) -> Result<Vec<Part>> {
    let settings = config.settings()?;
    data::read_parts(source, wanted, &settings.reading, &settings.split, monitor)
}

/// A sample that the model gives at this `n`.
pub fn sample_of_size(sample: Matrix, n: usize) -> Data {
    let mut data = Data::from(sample);
    data.size = Some(n);
    data
}

/// A data set from its group, its first time and its last.
pub fn data_set([set, first, last]: [Option<String>; 3], data: Result<Data>) -> DataSet {
    DataSet {
        label: SetLabel { set, first, last },
        data,
    }
}

/// The names of the options that say how a table is read.
pub fn reading_options() -> Vec<String> {
    ReadOptions::takes()
        .leaves()
        .into_iter()
        .map(|(key, _)| key)
        .collect()
}

/// Finds out before the work whether the command `verb` could save its result at `out`.
pub fn require_writable(verb: &str, out: &std::path::Path) -> Result<()> {
    match verb {
        "estimate" => claim(out, Kind::Estimate).map(drop),
        "estimate_each" => claim(out, Kind::Estimates).map(drop),
        "compare" => claim(out, Kind::Comparison).map(drop),
        _ => crate::io::files::require_writable(out),
    }
}

/// Trains and selects once for all shards of a coverage run.
pub fn prepare_shards(job: &Job) -> Result<Prepared> {
    job.prepare_shards()
}

/// The config's key for a keyword of the command `verb`. An option of any table may go by its own name:
/// the command's table is searched first, and then options that have a flag.
pub fn key_of(keyword: &str, verb: &str) -> String {
    let mut named = Settings::takes().leaves();
    named.retain(|(key, spec)| spec.name == keyword && !key.starts_with("program."));
    named.sort_by_key(|(key, spec)| (key != keyword, !key.starts_with(verb), spec.flag.is_none()));
    named
        .into_iter()
        .next()
        .map_or(keyword.into(), |(key, _)| key)
}

/// What the option `key` takes, in words, if there is such an option.
pub fn takes(key: &str) -> Option<String> {
    let mut takes = &Settings::takes();
    for name in key.split('.') {
        takes = match takes {
            crate::option::Takes::ByName(item) => item,
            table => &table.specs().iter().find(|spec| spec.name == name)?.takes,
        };
    }
    Some(takes.in_words())
}

/// `prior` with the config's overrides and fixed values.
pub fn adjusted(prior: crate::Prior, config: &crate::Config) -> Result<crate::Prior> {
    config.settings()?.adjust(prior)
}
