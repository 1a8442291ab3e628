//! The rows that a forecast is for: their times, keys and covariates.

use std::collections::HashMap;
use std::path::Path;

use neural_moments_models::Keys;

use crate::io::Settings;
use crate::io::data::{self, Missing, Reading, Source, Wanted};
use crate::study::{Future, Tracking};
use crate::words::{blank, flag};
use crate::{Description, Error, Matrix, Monitor, Result, limits, words};

const USUAL_AHEAD: usize = 10;

pub(super) fn of<'a>(
    tracking: &Tracking,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Future<'a>> {
    let (options, description) = (&settings.forecast, tracking.model.description());
    let time = description
        .timing
        .as_ref()
        .and_then(|own| own.column.as_ref());
    let time = time.and_then(|name| description.covariates.iter().position(|own| own == name));
    // Those that can go on by themselves.
    let keys = time.map_or(description.keys.len(), |time| time + 1);
    let file = match (&options.covariates, &description.covariates[keys..]) {
        (None, []) => None,
        (Some(_), []) if time.is_none() => {
            return Err(Error::input(
                format!("`{}` has no covariates", description.name),
                format!("leave out {}", flag("covariates")),
            ));
        }
        (None, given) => {
            return Err(Error::input(
                format!(
                    "a forecast needs the future values of {}",
                    words::list(given)
                ),
                format!(
                    "give {}, with the columns {} for each row to come",
                    blank("covariates", "FILE"),
                    words::list(&description.covariates)
                ),
            ));
        }
        (Some(path), _) => Some(Covariates::read(path, tracking, settings, monitor)?),
    };
    let fewest = file
        .as_ref()
        .and_then(|file| file.rows.iter().map(Vec::len).min());
    let ahead = options.ahead.or(fewest).unwrap_or(USUAL_AHEAD);
    if let Some(fewest) = fewest.filter(|&fewest| fewest < ahead) {
        return Err(Error::input(
            format!("the covariates reach {fewest} rows ahead, and {ahead} were asked for"),
            format!("add rows to them, or lower {}", flag("ahead")),
        ));
    }
    let units = tracking.tracker.units();
    limits::ROWS.check(units.len() * ahead)?;

    let past = description
        .frame_of(tracking.sample)
        .covariates
        .unwrap_or_default();
    let mut held = Matrix::zeros(0, past.width());
    let mut times = Vec::new();
    for (index, unit) in units.iter().enumerate() {
        let known = tracking.names.times.get(unit.clone()).unwrap_or_default();
        let given = |step: usize| {
            file.as_ref()
                .map(|file| (&file.reading, file.rows[index][step]))
        };
        let names = data::following(known, ahead)
            .into_iter()
            .enumerate()
            .map(|(step, usual)| {
                given(step)
                    .and_then(|(file, row)| file.names.times.get(row).cloned())
                    .or(usual)
            });
        let names = Vec::from_iter(names);
        let is_read = description.timing.as_ref().is_some_and(|own| own.is_read);
        let later = is_read.then(|| since_last(known, &names)).flatten();
        if later.as_ref().is_some_and(|later| later[0] < 0.0) {
            return Err(Error::input(
                "the rows to forecast come before the data's last",
                "give later times",
            ));
        }
        for step in 0..ahead {
            let mut values = Vec::from_iter((0..keys).map(|key| past.row(unit.end - 1)[key]));
            if let Some(j) = time {
                let last_gap = (unit.len() > 1).then(|| values[j] - past.row(unit.end - 2)[j]);
                values[j] += later
                    .as_ref()
                    .map_or((step + 1) as f64 * last_gap.unwrap_or(1.0), |own| own[step]);
            }
            values.extend(
                given(step)
                    .iter()
                    .flat_map(|(file, row)| &file.sample.row(*row)[keys..]),
            );
            held.push(&values);
        }
        times.extend(names);
    }
    Ok(Future {
        ahead,
        held,
        times,
        sums: summed(tracking, options.sums.as_deref())?,
        quantiles: options.quantiles.clone().unwrap_or_default(),
        scenario: None,
    })
}

/// The time from the last of the `known` ones to each of the `next`, if all have names that tell it.
fn since_last(known: &[String], next: &[Option<String>]) -> Option<Vec<f64>> {
    let names = known.iter().cloned().map(Some).chain(next.iter().cloned());
    let elapsed = data::elapsed(&names.collect::<Option<Vec<_>>>()?)?;
    let last = elapsed[known.len().checked_sub(1)?];
    Some(
        elapsed[known.len()..]
            .iter()
            .map(|own| own - last)
            .collect(),
    )
}

fn summed(tracking: &Tracking, names: Option<&[String]>) -> Result<Vec<usize>> {
    let variables = tracking.tracker.variables();
    let place = |name: &String| {
        data::position(variables, name).ok_or_else(|| {
            Error::input(
                format!("the model has no variable `{name}`"),
                words::suggest(name, variables.iter().map(String::as_str)),
            )
        })
    };
    names.map_or(Ok(tracking.tracker.observed().to_vec()), |names| {
        names.iter().map(place).collect()
    })
}

struct Covariates {
    reading: Reading,
    /// For each unit of the data, its rows of the reading in order of time.
    rows: Vec<Vec<usize>>,
}

impl Covariates {
    fn read(
        path: &Path,
        tracking: &Tracking,
        settings: &Settings,
        monitor: &Monitor,
    ) -> Result<Self> {
        let Description {
            covariates, keys, ..
        } = tracking.model.description();
        let wanted = Wanted::of(tracking.model.description(), covariates, &|| false);
        let options = data::ReadOptions {
            missing: Some(Missing::Keep),
            decimal: settings.reading.decimal,
            sheet: settings.reading.sheet.clone(),
            ..Default::default()
        };
        let reading = data::read(Source::File(path), &wanted, &options, None, monitor)?;
        if let Some(cell) = reading.sample.values().iter().position(|x| x.is_nan()) {
            let (line, name) = (
                reading.rows[cell / covariates.len()],
                &covariates[cell % covariates.len()],
            );
            return Err(Error::input(
                format!("{}: `{name}` is missing in line {line}", path.display()),
                "give every covariate in each row to come",
            ));
        }
        let order = Keys::among(keys, covariates).order(&reading.sample);
        let mut by_unit: HashMap<_, Vec<usize>> = HashMap::new();
        for row in order.unwrap_or_else(|| (0..reading.sample.len()).collect()) {
            let unit = reading.names.units.get(row).map(|name| plain(name));
            by_unit.entry(unit).or_default().push(row);
        }
        let own = |unit: &std::ops::Range<usize>| {
            let name = tracking.names.units.get(unit.start).map(|name| plain(name));
            by_unit.remove(&name).ok_or_else(|| {
                Error::input(
                    format!(
                        "{} has no row for the unit {}",
                        path.display(),
                        name.unwrap_or_default()
                    ),
                    "give the future covariates of every unit in the data",
                )
            })
        };
        let rows = tracking
            .tracker
            .units()
            .iter()
            .map(own)
            .collect::<Result<_>>()?;
        Ok(Self { reading, rows })
    }
}

/// So that 7 and 7.0 are one unit. Longer numbers than f64 holds stay as they are.
fn plain(name: &str) -> String {
    let number = name.parse::<f64>().ok().filter(|x| x.abs() < 1e15);
    number.map_or(name.into(), |x| x.to_string())
}
