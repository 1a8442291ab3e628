//! Data files, configs, nets and tables, as people save them and as they get damaged.

mod configs;
mod downloads;
mod forms;
mod labels;
mod order;
mod properties;
mod refusals;

use std::sync::{Arc, Mutex};

use neural_moments::{Config, Event, Job, Monitor, Result};

use crate::common::Sandbox;

const WORKBOOK: &[u8] = include_bytes!("../../fixtures/returns.xlsx");
const SV_NET: &[u8] = include_bytes!("../../../artifacts/sv.safetensors");

/// The series that every form of file holds.
const SERIES: [f64; 8] = [0.25, -1.5, 0.125, 2.75, -0.5, 1.375, -0.625, 0.875];
const DATES: [&str; 8] = [
    "2023-12-27",
    "2023-12-28",
    "2023-12-29",
    "2023-12-30",
    "2023-12-31",
    "2024-01-01",
    "2024-01-02",
    "2024-01-03",
];

type Options<'a> = &'a [(&'a str, &'a str)];

/// `head`, and a line for each observation. In `pattern`, `{i}` counts from 1, `{d}` is the date, `{y}` the value,
/// and `{,}` the value with a decimal comma.
fn file(head: &str, pattern: &str) -> String {
    let line = |i: usize| {
        let count = (i + 1).to_string();
        let value = SERIES[i].to_string();
        let fields = [
            ("{i}", &*count),
            ("{d}", DATES[i]),
            ("{y}", &value),
            ("{,}", &value.replace('.', ",")),
        ];
        fields
            .iter()
            .fold(pattern.to_owned(), |line, (field, text)| {
                line.replace(field, text)
            })
            + "\n"
    };
    head.to_owned() + &(0..SERIES.len()).map(line).collect::<String>()
}

/// The values that `model` takes from a file, row after row, and the notices and warnings about it.
fn read(model: &str, contents: impl AsRef<[u8]>, options: Options) -> Result<(Vec<f64>, String)> {
    let sandbox = Sandbox::new();
    let notices = Arc::new(Mutex::new(String::new()));
    sandbox.write("data", contents);
    let config = Config::for_model(model)?.set("data", sandbox.path("data"))?;
    let config = options
        .iter()
        .try_fold(config, |config, (key, value)| config.set(key, value))?;
    let heard = notices.clone();
    let monitor = Monitor::new(move |event| {
        let mut heard = heard.lock().unwrap();
        match event {
            Event::Notice(notice) => heard.push_str(notice),
            Event::Warning(warning) => {
                heard.push_str(&format!("{}: {}", warning.code, warning.message))
            }
            _ => {}
        }
    });
    let data = Job::from_config(&config, &monitor)?.read_data()?;
    Ok((
        data.sample().unwrap().values().to_vec(),
        notices.lock().unwrap().clone(),
    ))
}

/// Asserts that `model` reads `expected`, and gives the notices.
#[track_caller]
fn gives(model: &str, contents: impl AsRef<[u8]>, options: Options, expected: &[f64]) -> String {
    let text = String::from_utf8_lossy(contents.as_ref()).into_owned();
    let (values, notices) =
        read(model, contents, options).unwrap_or_else(|error| panic!("{error}\n{text}"));
    assert_eq!(values, expected, "{notices}\n{text}");
    notices
}

#[track_caller]
fn gives_series(contents: impl AsRef<[u8]>) -> String {
    gives("sv", contents, &[], &SERIES)
}

#[track_caller]
fn assert_refused<T>(result: Result<T>, words: &[&str]) {
    let Err(error) = result else {
        panic!("accepted, where {words:?} was due")
    };
    assert!(
        error.is_bad_input() && words.iter().all(|word| error.to_string().contains(word)),
        "{error}"
    );
}

/// A job for a table alone, whose file has this name and these parameters.
fn table_job(name: &str, contents: impl AsRef<[u8]>, parameters: &[&str]) -> Result<Job> {
    let sandbox = Sandbox::new();
    sandbox.write(name, contents);
    let config = Config::new()
        .set("table", sandbox.path(name))?
        .set("parameters", parameters)?;
    Job::from_config(&config, &Monitor::default())
}

/// A safetensors file with its JSON header changed.
fn with_header(bytes: &[u8], change: impl FnOnce(&mut serde_json::Value)) -> Vec<u8> {
    let (size, rest) = bytes.split_first_chunk().unwrap();
    let (header, tensors) = rest.split_at(u64::from_le_bytes(*size) as usize);
    let mut header = serde_json::from_slice(header).unwrap();
    change(&mut header);
    let header = header.to_string();
    [
        &(header.len() as u64).to_le_bytes(),
        header.as_bytes(),
        tensors,
    ]
    .concat()
}

/// A few pairs of `normal` as safetensors.
fn tensor_table() -> Vec<u8> {
    let sandbox = Sandbox::new();
    let config = Config::for_model("normal")
        .unwrap()
        .set("train.pairs", 16)
        .unwrap();
    let path = sandbox.path("table.safetensors");
    Job::from_config(&config, &Monitor::default())
        .unwrap()
        .generate()
        .unwrap()
        .save(&path)
        .unwrap();
    std::fs::read(path).unwrap()
}
