//! The words and tables of one estimate, and of a prediction from it.

use super::document::interval;
use super::figures::{self, Section};
use super::{Cell, Document, Reportable, Table};
use crate::check::{Fit, StatisticFit};
use crate::infer::{ErrorTerm, Route, Sensitivity};
use crate::words::{self, significant};
use crate::{Estimate, Outcome, Prediction, Summary};

/// Tables of more moments than this are saved, but not shown.
const SHOWN_MOMENTS: usize = 40;

fn in_words(route: Route) -> &'static str {
    match route {
        Route::FirstNet => "the first net",
        Route::AdjustedNet => "the adjusted first net",
        Route::LocalNet => "a local net",
        Route::NetDraws => "draws from a net",
        Route::Linear => "local linear moments",
        Route::Emulator => "an emulator",
    }
}

impl Reportable for Estimate {
    fn document(&self) -> Document {
        let row = |s: &Summary| {
            vec![
                ("parameter", Cell::name(&s.name)),
                ("mean", Cell::against(s.mean, s.sd)),
                ("median", Cell::against(s.median, s.sd)),
                ("sd", Cell::against(s.sd, s.sd)),
                ("90% interval", interval(s, 90)),
                ("95% interval", interval(s, 95)),
                ("ESS", Cell::fixed(s.ess, 0)),
                ("R-hat", Cell::fixed(s.rhat, 3)),
            ]
        };
        let has_draws = self.parameters.iter().any(|summary| summary.ess.is_some());
        let note = if has_draws {
            "Intervals are equal-tailed. ESS is the effective number of draws."
        } else {
            "The mean is the estimate, and the sd its standard error."
        };
        let mut tables = vec![Table::new(self.summaries().map(row), note)];
        tables.extend(self.neural_table());
        tables.extend(self.error_terms_table());
        if self.shows_moments() {
            tables.extend(self.moment_tables());
        }
        let moments = self
            .label
            .moments
            .as_ref()
            .map_or(String::new(), |moments| format!(" on {moments} moments"));
        let basis = match self.details.get("given_moments") {
            Some(count) => format!(" on {count} moments with their own covariance"),
            None => format!("{moments}, n = {}", self.n),
        };
        // A likelihood, a table or a trained net needs none.
        let spent = match self.simulations {
            0 => String::new(),
            count => format!(", {count} simulations"),
        };
        let route = self
            .route()
            .map_or(String::new(), |route| format!(", by {}", in_words(route)));
        let state = if self.details.contains_key("unfinished") {
            ", unfinished"
        } else {
            ""
        };
        Document {
            title: self.model.clone(),
            subtitle: format!(
                "{}{basis}, seed {}{spent}{route}{state}",
                self.label.method, self.seed
            ),
            warnings: self.warnings.clone(),
            tables,
            remarks: [self.remarks_on_method(), self.remarks_on_checks()].concat(),
        }
    }

    fn figures(&self) -> Vec<Section> {
        figures::of_estimate(self)
    }

    fn appendix(&self) -> Vec<Table> {
        if self.shows_moments() {
            Vec::new()
        } else {
            self.moment_tables()
        }
    }

    fn source(&self) -> Option<&str> {
        self.inputs.exhibits.source.as_deref()
    }
}

impl Estimate {
    fn shows_moments(&self) -> bool {
        self.checks
            .sensitivity
            .as_ref()
            .is_some_and(|found| found.moments.len() <= SHOWN_MOMENTS)
    }

    fn remarks_on_method(&self) -> Vec<String> {
        let details = &self.details;
        let number = |key: &str| details.get(key)?.as_f64();
        let mut remarks = Vec::new();
        if let Some(solves) = details.get("solves") {
            let share = 100.0 * solves["emulator_share"].as_f64().unwrap_or(f64::NAN);
            let advice = match solves["more_would_help"] == true {
                true => {
                    "More solves would help, and the same call with a larger budget reuses these"
                }
                false => "More solves would change little",
            };
            remarks.push(format!(
                "Emulated from {} solves: about {share:.0}% of the intervals' width is the emulator's error. {advice}.",
                solves["made"]
            ));
        } else if self.approximate {
            remarks.push("Approximate: the mean and covariance of the moments were learnt from a fixed budget of simulations.".into());
        }
        let fixed = words::list(
            self.prior
                .iter()
                .filter_map(|p| Some(format!("{} = {}", p.name, p.fixed?))),
        );
        remarks.extend((!fixed.is_empty()).then(|| format!("Fixed: {fixed}.")));
        if let Some(evidence) = self.evidence {
            let how = details
                .get("likelihood_in_words")
                .and_then(|how| how.as_str());
            let particles =
                number("particles").map(|count| format!(", with {count} draws at each θ"));
            let lead = if details.contains_key("corrected") {
                "Corrected: this is the exact posterior, under the likelihood"
            } else {
                "Likelihood"
            };
            remarks.push(format!(
                "{lead} ({}{}).",
                how.unwrap_or_default(),
                particles.unwrap_or_default()
            ));
            remarks.push(format!(
                "Log evidence: {:.2} ± {:.2}. Pareto k: {:.2}.",
                evidence.log,
                evidence.se,
                number("pareto_k").unwrap_or(f64::NAN)
            ));
        }
        if let Some(zoom) = details.get("zoom") {
            let fit = match self.route() {
                Some(Route::Linear) => "linear moments were fitted",
                _ => "a net was trained",
            };
            remarks.push(format!(
                "Zoomed: {fit} near the data, in {} rounds and {} of the simulations.",
                zoom["rounds"], zoom["simulations"]
            ));
            if zoom["drawn_from_net"] == true && self.allows_outliers() {
                remarks
                    .push("Its samples had outliers, and the draws come straight from it.".into());
            } else if zoom["drawn_from_net"] == true && !details.contains_key("unfinished") {
                remarks.push("One moment for each parameter cannot carry this posterior, so the draws come straight from that net.".into());
            }
        }
        if let Some(dispersion) = number("dispersion").filter(|&dispersion| dispersion > 1.1) {
            remarks.push(format!("No θ matches the statistics, so errors in them were allowed for, and the intervals widened about {} times.", significant(dispersion.sqrt(), 2)));
        }
        let is_misfit = details.contains_key("dispersion")
            || self.checks.fit.as_ref().is_some_and(Fit::is_doubtful);
        if let Some(shift) = details.get("statistic_shift").filter(|_| is_misfit) {
            remarks.push(format!(
                "Under a wrong model, the estimate depends on which statistics count: leaving out a fifth of them moves {} by up to {:.1} sds.",
                shift["parameter"].as_str().unwrap_or_default(),
                shift["sds"].as_f64().unwrap_or(f64::NAN)
            ));
        }
        if let Some(test) = details.get("j_test") {
            let [statistic, p_value] =
                ["statistic", "p_value"].map(|key| test[key].as_f64().unwrap_or(f64::NAN));
            remarks.push(format!(
                "J test: {statistic:.2} on {} degrees of freedom, p = {p_value:.3}.",
                test["df"]
            ));
        }
        if let Some((solves, unconverged)) = details.get("solves").zip(details.get("not_converged"))
        {
            remarks.push(format!(
                "Of {solves} solves, {unconverged} did not converge."
            ));
        }
        remarks.extend(number("tolerance").map(|x| format!("Tolerance: {}.", significant(x, 3))));
        remarks
    }

    fn remarks_on_checks(&self) -> Vec<String> {
        let checks = &self.checks;
        let mut remarks = Vec::new();
        let unmatched = self.error_terms().map(|terms| terms.len());
        if unmatched == Some(0) {
            remarks.push("Robust: the model matches every statistic, so none was left out.".into());
        }
        if let Some(fit) = &checks.fit {
            let (left_out, condition) = if self.allows_outliers() {
                (0, ", allowing for outliers")
            } else {
                (unmatched.unwrap_or(0), "")
            };
            remarks.push(format!(
                "Fit: p = {:.3} for the {} raw statistics together{condition}.",
                fit.p_value,
                fit.statistics.len().saturating_sub(left_out)
            ));
        }
        let rests_on_statistics = self.evidence.is_none() && !self.shows_moments();
        if let Some(importance) = checks.importance.as_ref().filter(|_| rests_on_statistics) {
            let drivers = importance
                .iter()
                .filter_map(|of| Some(format!("{} by {}", of.parameter, of.shares.first()?.0)));
            remarks.push(format!("Driven most: {}.", words::list(drivers)));
        }
        remarks
    }

    fn neural_table(&self) -> Option<Table> {
        let neural = self.neural.as_ref()?;
        let row = |s: &Summary| {
            vec![
                ("parameter", Cell::name(&s.name)),
                ("mean", Cell::against(s.mean, s.sd)),
                ("sd", Cell::against(s.sd, s.sd)),
                ("90% interval", interval(s, 90)),
            ]
        };
        let test =
            (neural.p_value).map(|p| format!(" Under the model, a gap as large has p = {p:.3}."));
        let note = format!(
            "From the statistics alone, by a quick search.{}",
            test.unwrap_or_default()
        );
        let table = Table::new(neural.parameters.iter().map(row), &note);
        Some(table.titled("neural", "The neural estimate, before the correction"))
    }

    fn allows_outliers(&self) -> bool {
        self.details
            .get("outliers")
            .is_some_and(|flag| flag == true)
    }

    fn error_terms(&self) -> Option<Vec<ErrorTerm>> {
        serde_json::from_value(self.details.get("error_terms")?.clone()).ok()
    }

    fn error_terms_table(&self) -> Option<Table> {
        let row = |term: &ErrorTerm| {
            vec![
                ("statistic", Cell::text(&term.name)),
                ("error", Cell::fixed(term.error, 1)),
                (
                    "why",
                    Cell::text(
                        term.beside
                            .as_ref()
                            .map_or("unmatched".into(), |other| format!("moves with {other}")),
                    ),
                ),
            ]
        };
        let terms = self.error_terms().filter(|terms| !terms.is_empty())?;
        let note = "The data's value less the one that the matched statistics predict, in sds.";
        let title = if self.allows_outliers() {
            "Statistics that outliers move"
        } else {
            "Statistics left out"
        };
        Some(Table::new(terms.iter().map(row), note).titled("errors", title))
    }

    fn moment_tables(&self) -> Vec<Table> {
        match (&self.checks.sensitivity, &self.checks.fit) {
            (Some(sensitivity), _) => {
                vec![matched(sensitivity), self.sensitivity_table(sensitivity)]
            }
            (None, Some(fit)) => vec![predicted(&fit.statistics)],
            (None, None) => Vec::new(),
        }
    }

    fn sensitivity_table(&self, sensitivity: &Sensitivity) -> Table {
        let columns =
            Vec::from_iter((0..self.parameters.len()).map(|j| sensitivity.standardised(j)));
        let rows = sensitivity.moments.iter().enumerate().map(|(m, moment)| {
            let cells = self
                .parameters
                .iter()
                .zip(&columns)
                .map(|(parameter, column)| (parameter.name.as_str(), Cell::fixed(column[m], 2)));
            Vec::from_iter(
                [("moment", Cell::text(&moment.name))]
                    .into_iter()
                    .chain(cells),
            )
        });
        let note = "The change in each estimate, in its standard errors, if one moment were a standard error higher.";
        Table::new(rows, note).titled("sensitivity", "Sensitivity")
    }
}

fn moment_row(
    name: &str,
    [observed, model, se]: [f64; 3],
    band: [f64; 2],
    t_ratio: f64,
) -> Vec<(&'static str, Cell)> {
    vec![
        ("moment", Cell::text(name)),
        ("data", Cell::against(observed, se)),
        ("model", Cell::against(model, se)),
        ("95% band", Cell::interval(band, se)),
        ("t", Cell::fixed(t_ratio, 2)),
    ]
}

fn matched(sensitivity: &Sensitivity) -> Table {
    let rows = sensitivity
        .moments
        .iter()
        .map(|m| moment_row(&m.name, [m.observed, m.model, m.se], m.band(), m.t_ratio()));
    let note = "The model's moments at the estimate, with the band that would hold 95% of samples. t is the gap over the moment's standard error.";
    Table::new(rows, note).titled("moments", "Moments")
}

fn predicted(statistics: &[StatisticFit]) -> Table {
    let row = |s: &StatisticFit| {
        moment_row(
            &s.name,
            [s.observed, s.median, (s.range[1] - s.range[0]) / 3.92],
            s.range,
            1.96 * s.position(),
        )
    };
    let note =
        "The median and the 95% band of samples from the posterior. t is 1.96 at the band's edge.";
    Table::new(statistics.iter().map(row), note).titled("moments", "Moments")
}

impl Reportable for Prediction {
    fn document(&self) -> Document {
        let rows = |outcome: &Outcome| {
            let arms = [
                ("baseline", Some(&outcome.baseline)),
                ("changed", outcome.changed.as_ref()),
                ("effect", outcome.effect.as_ref()),
            ];
            let row = |(arm, summary): (&str, Option<&Summary>)| {
                let s = summary?;
                Some(vec![
                    ("outcome", Cell::text(&s.name)),
                    (
                        "arm",
                        if self.changes.is_empty() {
                            Cell::Empty
                        } else {
                            Cell::text(arm)
                        },
                    ),
                    ("mean", Cell::against(s.mean, s.sd.max(1e-6 * s.mean.abs()))),
                    ("sd", Cell::against(s.sd, s.sd)),
                    ("90% interval", interval(s, 90)),
                    ("95% interval", interval(s, 95)),
                ])
            };
            Vec::from_iter(arms.into_iter().filter_map(row))
        };
        let changes = if self.changes.is_empty() {
            String::new()
        } else {
            format!(", and again with {}", words::list(&self.changes))
        };
        Document {
            title: self.model.clone(),
            subtitle: format!("{} predictive samples{changes}", self.baseline.len()),
            warnings: self.warnings.clone(),
            tables: vec![Table::new(self.outcomes.iter().flat_map(rows), "")],
            remarks: vec![
                "Each sample starts afresh, as the data did. For paths that go on from the last row, use `forecast`.".into(),
            ],
        }
    }
}
