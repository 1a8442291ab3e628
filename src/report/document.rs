//! The words and tables of each kind of result.

use std::fmt;

use super::figures::{self, Section};
use super::{Cell, Table};
use crate::infer::LEVELS;
use crate::study::{MethodCoverage, ParameterCoverage, Row};
use crate::words::flag;
use crate::words::{self, significant};
use crate::{Comparison, Coverage, Estimate, ModelCheck, Selection, Summary, Warning};

pub(crate) struct Document {
    pub title: String,
    pub subtitle: String,
    pub warnings: Vec<Warning>,
    pub tables: Vec<Table>,
    /// Sentences that follow the tables.
    pub remarks: Vec<String>,
}

impl fmt::Display for Document {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}: {}", self.title, self.subtitle)?;
        self.tables
            .iter()
            .try_for_each(|table| write!(f, "\n{table}"))?;
        self.remarks
            .iter()
            .enumerate()
            .try_for_each(|(i, remark)| writeln!(f, "{}{remark}", if i == 0 { "\n" } else { "" }))
    }
}

pub(crate) trait Reportable {
    fn document(&self) -> Document;

    fn figures(&self) -> Vec<Section> {
        Vec::new()
    }

    /// Tables for its folder that are too long to show.
    fn appendix(&self) -> Vec<Table> {
        Vec::new()
    }

    /// The text of its model.
    fn source(&self) -> Option<&str> {
        None
    }

    /// Whether its tables are so long that a page should show the figures first.
    fn leads_with_figures(&self) -> bool {
        false
    }
}

pub(super) fn interval(summary: &Summary, level: u32) -> Cell {
    summary
        .intervals
        .get(&level)
        .map_or(Cell::Empty, |&ends| Cell::interval(ends, summary.sd))
}

impl Reportable for Comparison {
    fn document(&self) -> Document {
        let name = |row: &Row| row.label.text(&self.rows[0].label);
        let worked = || {
            self.rows
                .iter()
                .filter_map(|row| Some((row, row.estimate.as_ref()?)))
        };
        let count = worked()
            .map(|(_, estimate)| estimate.summaries().count())
            .max()
            .unwrap_or(0);
        let line = |j: usize, row: &Row, estimate: &Estimate| {
            let s = estimate.summaries().nth(j)?;
            Some(vec![
                ("parameter", Cell::name(&s.name)),
                ("method", Cell::text(name(row))),
                ("mean", Cell::against(s.mean, s.sd)),
                ("sd", Cell::against(s.sd, s.sd)),
                ("90% interval", interval(s, 90)),
                (
                    "from exact",
                    Cell::fixed(
                        row.distance
                            .as_ref()
                            .and_then(|distance| distance.get(j).copied()),
                        2,
                    ),
                ),
                ("simulations", Cell::fixed(estimate.simulations as f64, 0)),
                ("seconds", Cell::fixed(row.seconds, 2)),
            ])
        };
        let lines = (0..count)
            .flat_map(|j| worked().filter_map(move |(row, estimate)| line(j, row, estimate)));
        let failures = self.rows.iter().filter_map(|row| {
            Some(Warning::new(
                "method-failed",
                format!("{}: {}.", name(row), row.error.as_ref()?),
            ))
        });
        let mut warnings: Vec<Warning> = failures.collect();
        // A doubt that several methods share is said once.
        let raised: Vec<(&Row, &Warning)> = worked()
            .flat_map(|(row, estimate)| estimate.warnings.iter().map(move |warning| (row, warning)))
            .collect();
        for (index, (_, warning)) in raised.iter().enumerate() {
            let same = |(_, other): &&(&Row, &Warning)| {
                other == warning || (other.code == warning.code && warning.code == "poor-fit")
            };
            if !raised[..index].iter().any(|earlier| same(&earlier)) {
                let methods = words::list(raised.iter().filter(same).map(|(row, _)| name(row)));
                warnings.push(Warning::new(
                    &warning.code,
                    format!("{methods}: {}", warning.message),
                ));
            }
        }
        let note = "“From exact” is the Wasserstein distance from the exact posterior, in its sds. Seconds include any training or selection.";
        Document {
            title: self.model.clone(),
            subtitle: format!(
                "{} methods on one sample, n = {}, seed {}",
                self.rows.len(),
                self.n,
                self.seed
            ),
            warnings,
            tables: vec![Table::new(lines, note)],
            remarks: self
                .rows
                .iter()
                .filter_map(|row| Some(format!("{} failed: {}.", name(row), row.error.as_ref()?)))
                .collect(),
        }
    }

    fn figures(&self) -> Vec<Section> {
        figures::of_comparison(self)
    }
}

impl Reportable for Coverage {
    fn document(&self) -> Document {
        let name = |method: &MethodCoverage| method.label.text(&self.first.label);
        let line = |method: &MethodCoverage, p: &ParameterCoverage| {
            let mut cells: Vec<(String, Cell)> = [
                (
                    "method",
                    if self.others.is_empty() {
                        Cell::Empty
                    } else {
                        Cell::text(name(method))
                    },
                ),
                ("parameter", Cell::name(&p.name)),
                (
                    "true",
                    p.truth
                        .map_or(Cell::Empty, |truth| Cell::against(truth, p.rmse)),
                ),
                ("bias", Cell::against(p.bias, p.rmse)),
                ("RMSE", Cell::against(p.rmse, p.rmse)),
            ]
            .map(|(heading, cell)| (heading.into(), cell))
            .into();
            for level in LEVELS.map(|level| level.to_string()) {
                let covered = match (p.coverage.get(&level), p.outside_band.get(&level)) {
                    (Some(&share), Some(true)) => Cell::Flagged(share, format!("{share:.3}")),
                    (share, _) => Cell::fixed(share.copied(), 3),
                };
                cells.push((format!("cover {level}"), covered));
            }
            cells.extend(
                p.width
                    .iter()
                    .map(|(level, &width)| (format!("width {level}"), Cell::against(width, p.rmse)))
                    .chain(std::iter::repeat((String::new(), Cell::Empty)))
                    .take(LEVELS.len()),
            );
            let extras = [
                ("rank p", p.rank_p_value),
                ("mass", p.mass),
                ("gap", p.gap),
                ("density error", p.density_error),
            ];
            cells.extend(extras.map(|(heading, value)| (heading.into(), Cell::fixed(value, 3))));
            cells
        };
        let bands = words::list(
            self.first
                .bands
                .iter()
                .map(|(level, [low, high])| format!("{low:.3}–{high:.3} at {level}%")),
        );
        let mut remarks = vec![format!(
            "* marks coverage outside its 99% binomial band: {bands}."
        )];
        let mut warnings = Vec::new();
        if self.releases.len() > 1 {
            let counts = words::list(
                self.releases
                    .iter()
                    .map(|(release, count)| format!("{count} by {release}")),
            );
            let message = format!(
                "The replications were made by several releases, whose estimates may differ: {counts}. Use a new {} for a study of this one alone.",
                flag("out")
            );
            warnings.push(Warning::new("mixed-releases", message));
        }
        for method in self.methods() {
            let counts = words::list(
                method
                    .warning_counts
                    .iter()
                    .map(|(code, count)| format!("{code} in {count}")),
            );
            let counts = if counts.is_empty() {
                counts
            } else {
                format!("; warnings: {counts}")
            };
            remarks.push(format!(
                "{}: {} of {} replications failed{counts}.",
                name(method),
                method.failed,
                self.reps
            ));
            if let Some((index, cause)) = method.failures.first() {
                let message = format!(
                    "{}: {} replications failed and are left out. Replication {index}: {cause}.",
                    name(method),
                    method.failed
                );
                warnings.push(Warning::new("failed-replications", message));
            }
            let cells = || {
                method.all().flat_map(|p| {
                    p.outside_band
                        .iter()
                        .map(move |(level, &outside)| (p, level, outside))
                })
            };
            let outside = words::list(
                cells()
                    .filter(|(.., outside)| *outside)
                    .map(|(p, level, _)| format!("{} at {level}%", p.name)),
            );
            if !outside.is_empty() {
                let message = format!(
                    "{}: coverage is outside its band for {outside}. About one cell in a hundred is by chance.",
                    name(method)
                );
                warnings.push(Warning::new("outside-band", message));
            }
        }
        let shard = self
            .shard
            .map_or(String::new(), |shard| format!(" (shard {shard})"));
        Document {
            title: self.model.clone(),
            subtitle: format!(
                "{}, {} replications{shard}, n = {}, seed {}",
                words::list(self.methods().map(name)),
                self.reps,
                self.n,
                self.seed
            ),
            warnings,
            tables: vec![Table::new(
                self.methods()
                    .flat_map(|method| method.all().map(move |p| line(method, p))),
                "Bias and RMSE are those of the posterior mean.",
            )],
            remarks,
        }
    }

    fn figures(&self) -> Vec<Section> {
        figures::of_coverage(self)
    }
}

impl Reportable for Selection {
    fn document(&self) -> Document {
        let row = |(name, share): (&str, f64)| {
            let is_selected = self.selected.iter().any(|selected| selected == name);
            vec![
                ("statistic", Cell::text(name)),
                ("share of runs", Cell::fixed(share, 2)),
                (
                    "best run",
                    Cell::text(if is_selected { "kept" } else { "" }),
                ),
            ]
        };
        Document {
            title: self.model.clone(),
            subtitle: format!(
                "{} of {} statistics selected, best of {} runs, n = {}",
                self.selected.len(),
                self.frequency.len(),
                self.runs,
                self.n
            ),
            warnings: Vec::new(),
            tables: vec![Table::new(
                self.frequency().filter(|&(_, share)| share > 0.0).map(row),
                "",
            )],
            remarks: vec![format!(
                "Loss {:.4}, against {:.4} with every statistic. No run kept those not listed.",
                self.loss, self.loss_with_all
            )],
        }
    }
}

impl Reportable for ModelCheck {
    fn document(&self) -> Document {
        let finding =
            |kind: &str, found: &Warning| format!("{kind} ({}): {}", found.code, found.message);
        let mut remarks: Vec<String> = self
            .problems
            .iter()
            .map(|found| finding("Problem", found))
            .chain(self.warnings.iter().map(|found| finding("Note", found)))
            .collect();
        remarks
            .extend((self.likelihood_in_words.iter()).map(|words| format!("Likelihood: {words}.")));
        remarks.extend(
            self.failure_rate
                .map(|rate| format!("Failure rate over the prior: {:.1}%.", 100.0 * rate)),
        );
        if let Some(((sample, train), estimate)) = self
            .seconds_per_sample
            .zip(self.forecast_train)
            .zip(self.forecast_estimate)
        {
            let [sample, train, estimate] =
                [1e6 * sample, train, estimate].map(|x| significant(x, 2));
            remarks.push(format!("Forecast: {sample} µs a sample, so about {train} s of simulation to train and {estimate} s for one {} estimate.", self.method.as_deref().unwrap_or("cue")));
        }
        let verdict = if self.ok {
            "no problems found"
        } else {
            "the simulator has problems"
        };
        Document {
            title: self.model.clone(),
            subtitle: format!("{verdict} in {} simulations", self.simulations),
            warnings: Vec::new(),
            tables: Vec::new(),
            remarks,
        }
    }
}
