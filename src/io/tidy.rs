//! Many estimates, or the bands of states and forecasts, as one tidy table.

use super::files::{csv_text, number_text};
use crate::infer::LEVELS;
use crate::{Band, Bands, Estimates, SetEstimate, Summary};

const HEADER: [&str; 19] = [
    "set",
    "first",
    "last",
    "n",
    "parameter",
    "mean",
    "median",
    "sd",
    "lower90",
    "upper90",
    "lower95",
    "upper95",
    "lower99",
    "upper99",
    "ess",
    "rhat",
    "fit_p_value",
    "warnings",
    "error",
];

fn text(text: Option<&String>) -> String {
    text.map_or(String::new(), |text| csv_text(text))
}

fn record(set: &SetEstimate, summary: Option<&Summary>) -> Vec<String> {
    let label = &set.label;
    let mut numbers = Vec::new();
    if let Some(summary) = summary {
        numbers.extend([summary.mean, summary.median, summary.sd].map(Some));
        let intervals = LEVELS.iter().map(|level| summary.intervals.get(level));
        numbers.extend(intervals.flat_map(|ends| [0, 1].map(|side| Some(ends?[side]))));
        numbers.extend([summary.ess, summary.rhat, set.fit_p_value]);
    }
    let codes: Vec<&str> = set
        .warnings
        .iter()
        .map(|warning| warning.code.as_str())
        .collect();
    let mut cells: Vec<String> = [&label.set, &label.first, &label.last]
        .map(|part| text(part.as_ref()))
        .into();
    cells.push(set.n.map_or(String::new(), |n| n.to_string()));
    cells.push(text(summary.map(|summary| &summary.name)));
    cells.extend(
        numbers
            .into_iter()
            .map(|x| x.map_or(String::new(), number_text)),
    );
    cells.resize(HEADER.len() - 2, String::new());
    cells.extend([codes.join(" "), text(set.error.as_ref())]);
    cells
}

impl Estimates {
    /// A row for each data set and parameter, and one for each data set that failed.
    pub fn to_csv(&self) -> String {
        let mut records = vec![HEADER.map(String::from).into()];
        for set in &self.sets {
            records.extend(
                set.parameters
                    .iter()
                    .map(|summary| record(set, Some(summary))),
            );
            records.extend(set.error.is_some().then(|| record(set, None)));
        }
        as_csv(records)
    }
}

type Label = fn(&Band) -> Option<String>;
/// The columns that say which band a row is. Those that no row has are left out.
const LABELS: [(&str, Label); 5] = [
    ("unit", |band| band.unit.clone()),
    ("time", |band| band.time.clone()),
    ("t", |band| Some(band.t.to_string())),
    ("variable", |band| Some(band.variable.clone())),
    ("arm", |band| band.arm.clone()),
];

impl Bands {
    /// A row for each variable at each time.
    pub fn to_csv(&self) -> String {
        let is_used = |(_, label): &(_, Label)| self.rows.iter().any(|band| label(band).is_some());
        let labels = Vec::from_iter(LABELS.into_iter().filter(is_used));
        let mut header = Vec::from_iter(labels.iter().map(|(name, _)| name.to_string()));
        header.extend(["mean", "median", "sd"].map(String::from));
        header.extend(
            LEVELS
                .iter()
                .flat_map(|level| ["lower", "upper"].map(|end| format!("{end}{level}"))),
        );
        header.extend(self.quantiles.iter().map(|p| format!("q{p}")));
        let record = |band: &Band| {
            // A negative time is a number, and no formula.
            let labels = labels.iter().map(|(_, label)| match label(band) {
                Some(own) if own.parse::<f64>().is_ok() => own,
                own => text(own.as_ref()),
            });
            let numbers = [&band.mean, &band.median, &band.sd].into_iter();
            let numbers = numbers
                .chain(band.intervals.values().flatten())
                .chain(&band.quantiles);
            labels.chain(numbers.map(|&x| number_text(x))).collect()
        };
        as_csv([header].into_iter().chain(self.rows.iter().map(record)))
    }
}

fn as_csv(records: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for record in records {
        writer
            .write_record(record)
            .expect("records of one length go to memory");
    }
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into()
}
