//! The rows that a forecast is for: their times, keys and covariates.

use std::collections::HashMap;
use std::path::Path;

use neural_moments_models::Keys;

use crate::io::Settings;
use crate::io::data::{self, Missing, Reading, Source, Wanted};
use crate::study::{Future, Tracking};
use crate::{Description, Error, Matrix, Model, Monitor, Result, limits, words};

const USUAL_AHEAD: usize = 10;

pub(super) fn of<'a>(
    tracking: &Tracking,
    settings: &Settings,
    monitor: &Monitor,
) -> Result<Future<'a>> {
    let (options, description) = (&settings.forecast, tracking.model.description());
    let keys = description.keys.len();
    let file = match (&options.covariates, &description.covariates[keys..]) {
        (None, []) => None,
        (Some(_), []) => {
            return Err(Error::input(
                format!("`{}` has no covariates", description.name),
                "leave out --covariates",
            ));
        }
        (None, given) => {
            return Err(Error::input(
                format!(
                    "a forecast needs the future values of {}",
                    words::list(given)
                ),
                format!(
                    "give --covariates FILE, with the columns {} for each row to come",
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
            "add rows to them, or lower --ahead",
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
        for (step, usual_time) in data::following(known, ahead).into_iter().enumerate() {
            let given = file
                .as_ref()
                .map(|file| (&file.reading, file.rows[index][step]));
            let time = given.and_then(|(file, row)| file.names.times.get(row).cloned());
            let mut values = next_keys(&past, unit, keys, step + 1);
            values.extend(
                given
                    .iter()
                    .flat_map(|(file, row)| &file.sample.row(*row)[keys..]),
            );
            held.push(&values);
            times.push(time.or(usual_time));
        }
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

/// A unit's keys, so many `steps` after its last row. Its time goes on by its last gap.
fn next_keys(past: &Matrix, unit: &std::ops::Range<usize>, keys: usize, steps: usize) -> Vec<f64> {
    let mut next = Vec::from_iter((0..keys).map(|key| past.row(unit.end - 1)[key]));
    if let Some(time) = next.get_mut(1) {
        let gap = (unit.len() > 1).then(|| *time - past.row(unit.end - 2)[1]);
        *time += steps as f64 * gap.unwrap_or(1.0);
    }
    next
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
        let wanted = Wanted {
            columns: covariates,
            keys,
            has_gaps: &|| false,
        };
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
