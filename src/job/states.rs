//! The hidden states and the forecasts of an estimate.

use neural_moments_models::Given;

use super::{change, future, in_pool, start_threads};
use crate::io::Settings;
use crate::study::{Care, Future, Tracking};
use crate::{Bands, Config, Estimate, Matrix, Monitor, Result};

impl Estimate {
    /// Every variable of its model file at every row of its data, with θ integrated out. The config's `states.filtered`
    /// limits each to the rows so far.
    ///
    /// ```
    /// use neural_moments::{Config, Job, Monitor};
    ///
    /// let config = Config::for_model("examples/sv.snm")?.set("data", "examples/eurusd.csv")?.set("method", "exact")?;
    /// let job = Job::from_config(&config, &Monitor::default())?;
    /// let estimate = job.estimate(&job.read_data()?)?;
    ///
    /// let states = estimate.states(&config, &Monitor::default())?;
    /// assert_eq!(states.of("h").count(), estimate.n);
    /// let config = config.set("forecast.ahead", 10)?.set("forecast.quantiles", [0.01])?;
    /// let forecast = estimate.forecast(&config, &Monitor::default())?;
    /// let value_at_risk = -forecast.of("sum(y)").last().unwrap().quantiles[0];
    /// assert!(value_at_risk > 0.0);
    /// # Ok::<(), neural_moments::Error>(())
    /// ```
    pub fn states(&self, config: &Config, monitor: &Monitor) -> Result<Bands> {
        self.track(config, monitor, |mut tracking, settings| {
            if let Some(theta) = &settings.states.theta {
                tracking.theta = Some(tracking.prior.complete(&theta.free(&tracking.prior)?));
            }
            tracking.states(match settings.states.filtered {
                Some(true) => Given::RowsSoFar,
                _ => Given::AllRows,
            })
        })
    }

    /// The same for the rows after the data's last, under the config's `forecast` options.
    pub fn forecast(&self, config: &Config, monitor: &Monitor) -> Result<Bands> {
        self.track(config, monitor, |tracking, settings| {
            let changes = change::listed(settings.forecast.change.as_deref());
            let covariates = &tracking.model.description().covariates;
            let alter = |thetas: &mut Matrix, held: &mut Matrix| {
                change::apply(
                    &changes,
                    (&tracking.prior, thetas),
                    (covariates, Some(held)),
                )
            };
            let future = Future {
                scenario: if changes.is_empty() {
                    None
                } else {
                    Some(&alter)
                },
                ..future::of(&tracking, settings, monitor)?
            };
            let mut bands = tracking.forecast(&future)?;
            bands.changes = changes.clone();
            Ok(bands)
        })
    }

    fn track(
        &self,
        config: &Config,
        monitor: &Monitor,
        work: impl FnOnce(Tracking, &Settings) -> Result<Bands> + Send,
    ) -> Result<Bands> {
        let settings = config.settings()?;
        let pool = settings.threads.map(start_threads).transpose()?;
        in_pool(pool.as_deref(), || {
            let seed = settings.seed.unwrap_or(self.seed);
            work(Tracking::new(self, &Care::FULL, seed, monitor)?, &settings)
        })
    }
}
