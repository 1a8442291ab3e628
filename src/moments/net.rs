//! A trained net.

use super::posterior::{Calibration, Density, PosteriorHead, with_size};
use super::{Link, Moments, keep_failures};
use crate::learn::{self, Layer, Scaling};
use crate::numeric::{Rows, is_finite, stack};
use crate::simulate::Origin;
use crate::{Matrix, Warning};

/// What a net was trained for, and how well it did.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NetInfo {
    pub origin: Origin,
    pub parameters: Vec<String>,
    pub statistics: Vec<String>,
    pub pairs: usize,
    pub held_out_rmse: Vec<f64>,
}

/// A multilayer perceptron from raw statistics to one moment per parameter (Creel 2021, §3).
///
/// Its output is not clamped to the prior, which would make the moments' covariance singular at the edges.
/// A net trained for `npe` gives a whole posterior instead, and its moments are that posterior's centre.
#[derive(Clone, Debug, PartialEq)]
pub struct Net {
    pub(crate) info: NetInfo,
    pub(crate) scaling: Scaling,
    pub(crate) layers: Vec<Layer>,
    /// The prior's mean and sd, or for a heavy-tailed one what its quartiles make of them.
    pub(crate) output_centre: Vec<f64>,
    pub(crate) output_scale: Vec<f64>,
    pub(crate) links: Vec<Link>,
    pub(crate) posterior: Option<PosteriorHead>,
}

impl Net {
    /// The parameters it estimates.
    pub fn parameter_names(&self) -> &[String] {
        &self.info.parameters
    }

    /// The root mean square error of each estimate, on pairs that training did not fit.
    pub fn held_out_rmse(&self) -> &[f64] {
        &self.info.held_out_rmse
    }

    /// The neural moments Z for each row of raw statistics.
    pub fn moments(&self, statistics: &Matrix) -> crate::Result<Matrix> {
        let expected = self.info.statistics.len();
        if statistics.width() != expected {
            let cause = format!(
                "the net takes {expected} statistics, not {}",
                statistics.width()
            );
            return Err(crate::Error::input(
                cause,
                "use the model and statistics it was trained for",
            ));
        }
        Ok(self.apply(statistics))
    }

    /// Each parameter's sd under the prior: the error of knowing nothing.
    pub fn prior_sd(&self) -> &[f64] {
        &self.output_scale
    }

    /// For a net of posteriors, the share of held-out pairs that lay in each parameter's 90% interval.
    pub fn held_out_coverage(&self) -> Option<Vec<f64>> {
        let head = self.posterior.as_ref()?;
        Some(head.calibration.iter().map(|own| own.coverage).collect())
    }

    /// For a net of posteriors, a warning if the held-out pairs showed them to be off.
    pub fn calibration_warning(&self) -> Option<Warning> {
        Calibration::warning(&self.posterior.as_ref()?.calibration, &self.info.parameters)
    }

    pub(crate) fn head(&self) -> crate::Result<&PosteriorHead> {
        let missing =
            || crate::Error::failed("the net gives no posterior", "empty the cache of nets");
        self.posterior.as_ref().ok_or_else(missing)
    }

    /// The posterior for a sample of `n` rows, if this is a net of posteriors and its outputs are finite.
    pub(crate) fn density(&self, statistics: &[f64], n: usize) -> Option<Density> {
        let head = self.posterior.as_ref()?;
        let outputs = self.outputs(&stack([statistics]), n);
        is_finite(outputs.values()).then(|| head.read(outputs.values()))
    }

    /// What a net of posteriors gives its head, for samples of `n` rows.
    pub(crate) fn outputs(&self, statistics: &Matrix, n: usize) -> Matrix {
        learn::forward(&self.scaling, &self.layers, &with_size(statistics, n))
    }

    /// The posterior means in the `head`'s unbounded coordinates, for samples of the net's own size.
    pub(crate) fn means(&self, head: &PosteriorHead, statistics: &Matrix) -> Matrix {
        let outputs = self.outputs(statistics, self.info.origin.n);
        outputs.map_rows(head.warps.len(), |row| head.mean(row))
    }

    fn centres(&self, head: &PosteriorHead, statistics: &Matrix) -> Matrix {
        let outputs = self.outputs(statistics, self.info.origin.n);
        outputs.map_rows(head.warps.len(), |row| head.centre(row))
    }

    fn estimates(&self, statistics: &Matrix) -> Matrix {
        let mut moments = learn::forward(&self.scaling, &self.layers, statistics);
        let units = self.output_centre.iter().zip(&self.output_scale).cycle();
        for (z, (centre, scale)) in moments.values_mut().iter_mut().zip(units) {
            *z = centre + scale * *z;
        }
        moments
    }
}

impl Moments for Net {
    fn names(&self) -> Vec<String> {
        self.info.parameters.clone()
    }

    fn apply(&self, statistics: &Matrix) -> Matrix {
        let mut moments = match &self.posterior {
            Some(head) => self.centres(head, statistics),
            None => self.estimates(statistics),
        };
        keep_failures(statistics, &mut moments);
        moments
    }

    fn estimates_theta(&self) -> bool {
        true
    }

    fn links(&self) -> &[Link] {
        &self.links
    }
}
