//! From a config's words to an estimator.

use neural_moments_models::AuxiliaryStatistic;

use super::{Job, Source};
use crate::check::SLOW_SIMULATIONS;
use crate::infer::{Estimator, Method, MomentSource};
use crate::io::{Settings, results};
use crate::moments::MomentKind;
use crate::simulate::TableModel;
use crate::study::Label;
use crate::{Data, Error, Estimate, Frame, Result, Seed, builtin};

/// Below this many pairs, a net of the default size fits its own pairs noticeably better than new ones.
const SMALL_TABLE: usize = 30_000;

/// A method, its moments, and the set of statistics under them if that is not the job's.
#[derive(Clone)]
pub(super) struct Pair {
    pub method: Method,
    pub kind: MomentKind,
    pub statistics: Option<String>,
}

impl Job {
    pub(super) fn default_pair(&self) -> Pair {
        let method = self
            .settings
            .method
            .unwrap_or(if self.source == Source::TableAlone {
                Method::Sbil
            } else {
                Method::default()
            });
        Pair {
            method,
            kind: self.settings.moments.unwrap_or_default(),
            statistics: None,
        }
    }

    /// `method`, `method:moments` or `method:moments:statistics`.
    pub(super) fn parse_pair(&self, text: &str) -> Result<Pair> {
        let mut parts = text.splitn(3, ':').map(str::trim);
        let method = parts.next().unwrap_or_default().parse()?;
        Ok(Pair {
            method,
            kind: parts
                .next()
                .map_or(Ok(self.default_pair().kind), str::parse)?,
            statistics: parts.next().map(String::from),
        })
    }

    /// This job with the pair's statistics.
    pub(super) fn variant(&self, pair: &Pair) -> Result<Self> {
        match (&pair.statistics, self.source) {
            (None, _) => Ok(self.clone()),
            (Some(set), Source::Builtin) => Ok(Self {
                model: builtin(&self.description().name, set)?,
                ..self.clone()
            }),
            (Some(set), _) => Err(Error::input(
                format!("this model has one set of statistics, and no `{set}`"),
                "write method:moments",
            )),
        }
    }

    pub(super) fn label(&self, pair: &Pair) -> Result<Label> {
        Ok(Label::new(
            pair.method,
            pair.kind,
            self.variant(pair)?.description(),
        ))
    }

    pub(super) fn checks_fit(&self) -> bool {
        self.settings.check_fit.unwrap_or(true) && self.source != Source::TableAlone
    }

    /// What a slow simulator's budget keeps back: the fit check, and a few probes of the simulator.
    fn reserved(&self) -> usize {
        16 + if self.checks_fit() {
            SLOW_SIMULATIONS
        } else {
            0
        }
    }

    /// Finds or makes the net or selection. Call it on the pair's [`variant`](Self::variant).
    pub(super) fn estimator(
        &self,
        pair: &Pair,
        frame: &Frame,
        observed: Option<&[f64]>,
    ) -> Result<Estimator> {
        let (Pair { method, kind, .. }, mut options, mut warnings) =
            (pair.clone(), self.settings.method_options(), Vec::new());
        if self.source == Source::TableAlone && !method.reads_table() {
            return Err(TableModel::refusal(&format!("`{method}`")));
        }
        Estimator::check_pairing(method, kind, &options)?;
        // Resolved here, so that a coverage run's plan records the number in force.
        let usual = self
            .description()
            .budget
            .unwrap_or(options.sampler.budget());
        options.sampler.budget.get_or_insert(usual);
        let all = || MomentSource::Subset((0..self.description().statistics.len()).collect());
        let mut spent = self.reserved();
        let source = match kind {
            _ if method == Method::Exact => all(),
            MomentKind::Raw => all(),
            MomentKind::Neural => {
                let (net, doubts, pairs) = self.choose_net(frame)?;
                (warnings, spent) = (doubts, spent + pairs);
                MomentSource::Net(net)
            }
            MomentKind::Selected => MomentSource::Subset(self.choose_selection(frame, observed)?),
            MomentKind::Linear => MomentSource::Linear,
            MomentKind::Score => MomentSource::Auxiliary(AuxiliaryStatistic::Score),
            MomentKind::IntegratedScore => {
                MomentSource::Auxiliary(AuxiliaryStatistic::IntegratedScore)
            }
            MomentKind::AuxiliaryMle => MomentSource::Auxiliary(AuxiliaryStatistic::Estimate),
        };
        options.msm.surrogate = options
            .msm
            .surrogate
            .map(|budget| budget.saturating_sub(spent));

        let reads_table = (method.reads_table() || kind == MomentKind::Linear)
            && !matches!(source, MomentSource::Auxiliary(_));
        let table = if reads_table {
            self.matching_table()?
        } else {
            None
        };
        if let Some(origin) = table
            .as_ref()
            .and_then(|table| table.origin.as_ref())
            .filter(|origin| method.reads_table() && origin.n != frame.n)
        {
            let cause = format!(
                "the table was simulated at n = {} and the data have n = {}, which would make the intervals wrong",
                origin.n, frame.n
            );
            return Err(Error::input(
                cause,
                format!("generate it with --n {}", frame.n),
            ));
        }
        if table.is_some() && method.reads_table() && frame.covariates.is_some() {
            let message = "The table must have been generated with --data, so that it holds these covariates fixed; otherwise the posterior does not condition on them.";
            warnings.push(crate::Warning::new("table-covariates", message));
        }
        if let (MomentSource::Net(net), Some(table)) = (&source, &table)
            && net.info.pairs == table.thetas.len()
            && net.info.pairs < SMALL_TABLE
        {
            let message = "The net seems to be trained on this same small table, whose pairs it fits better than new data. The intervals may be too narrow; use more pairs, or linear moments.";
            warnings.push(crate::Warning::new("in-sample-table", message));
        }
        Ok(Estimator {
            model: self.model.clone(),
            prior: self.prior.clone(),
            method,
            kind,
            source,
            table,
            options,
            warnings,
        })
    }

    pub(super) fn estimate_with(&self, pair: &Pair, data: &Data) -> Result<Estimate> {
        let job = self.variant(pair)?;
        let (observed, seed) = (job.observe(data)?, self.settings.seed());
        let estimator = job.estimator(pair, &observed.frame, Some(&observed.statistics))?;
        let mut estimate = Estimate::new(
            &estimator,
            &observed,
            (seed, Seed::new(seed)),
            self.checks_fit(),
            &self.monitor,
        )?;
        estimate.inputs.config = job.resolved_config(Some(&estimator), true);
        Ok(estimate)
    }

    /// The config that repeats a run from its own folder. A model in the caller's code has none.
    pub(super) fn resolved_config(
        &self,
        estimator: Option<&Estimator>,
        has_data: bool,
    ) -> Option<String> {
        let absolute = |path: &Option<std::path::PathBuf>| {
            path.as_ref()
                .and_then(|path| std::path::absolute(path).ok())
        };
        let given = self.settings.clone();
        let (net, table, selection, data) = (
            absolute(&given.net),
            absolute(&given.table),
            absolute(&given.selection),
            absolute(&given.data),
        );
        let mut settings = Settings {
            seed: Some(given.seed()),
            threads: None,
            net,
            table,
            selection,
            data,
            ..given
        };
        if self.source == Source::Builtin {
            settings.statistics = Some(self.description().statistic_set.clone());
        }
        if has_data {
            settings = Settings {
                data: Some(results::DATA.into()),
                column: None,
                sheet: None,
                decimal: None,
                missing: None,
                transform: None,
                ..settings
            };
        }
        if let Some(estimator) = estimator {
            (settings.method, settings.moments) = (Some(estimator.method), Some(estimator.kind));
            match &estimator.source {
                MomentSource::Net(_) => settings.net = Some(results::NET.into()),
                MomentSource::Subset(indices) if estimator.kind == MomentKind::Selected => {
                    (settings.selection, settings.selected) = (
                        None,
                        Some(
                            indices
                                .iter()
                                .map(|&j| self.description().statistics[j].clone())
                                .collect(),
                        ),
                    );
                }
                _ => {}
            }
            // With the net given, the rerun spends only what this run had left after training.
            settings.msm.surrogate = estimator
                .options
                .msm
                .surrogate
                .map(|left| left + self.reserved());
        }
        toml::to_string(&settings)
            .ok()
            .filter(|_| self.source != Source::Caller)
    }
}
