//! Moments that are linear in the statistics.

use std::sync::Arc;

use super::{Moments, keep_failures};
use crate::learn::{Scaling, Targets};
use crate::numeric::{LinearFit, Rows, Whitener, dense};
use crate::{Error, Matrix, Result};

/// Fearnhead and Prangle's (2012) summaries: the fitted values of a regression of θ on W.
pub(crate) struct Linear {
    parameters: Vec<String>,
    scaling: Scaling,
    fit: LinearFit,
}

impl Linear {
    pub fn fit(parameters: Vec<String>, thetas: &Matrix, statistics: &Matrix) -> Result<Self> {
        let failure = || {
            let cause = format!(
                "the regression of θ on {} statistics has only {} usable pairs",
                statistics.width(),
                thetas.len()
            );
            Error::failed(cause, "use more simulations, or a larger linear.pilot")
        };
        if thetas.len() < 2 * (statistics.width() + 1) {
            return Err(failure());
        }
        let scaling = Scaling::fit(statistics);
        let targets = Targets::new(thetas).thetas;
        let fit =
            LinearFit::ordinary(&scaling.apply(statistics), &targets, 1e-9).ok_or_else(failure)?;
        Ok(Self {
            parameters,
            scaling,
            fit,
        })
    }
}

impl Moments for Linear {
    fn names(&self) -> Vec<String> {
        self.parameters.clone()
    }

    fn apply(&self, statistics: &Matrix) -> Matrix {
        let fitted = |row: &[f64]| self.fit.predict(&Vec::from_iter(self.scaling.scale(row)));
        let mut moments = statistics.map_rows(self.parameters.len(), fitted);
        keep_failures(statistics, &mut moments);
        moments
    }

    fn estimates_theta(&self) -> bool {
        true
    }
}

/// Other moments with a regression adjustment. Over a small region, a net's own error is nearly linear in W.
pub(crate) struct Adjusted {
    moments: Arc<dyn Moments>,
    regression: Linear,
}

impl Adjusted {
    /// Regresses the `targets`, which the `moments` estimate, on those and on the `statistics`.
    pub fn fit(moments: Arc<dyn Moments>, targets: &Matrix, statistics: &Matrix) -> Result<Self> {
        let regressors = moments.apply(statistics).beside(statistics);
        let regression = Linear::fit(moments.names(), targets, &regressors)?;
        Ok(Self {
            moments,
            regression,
        })
    }
}

impl Moments for Adjusted {
    fn names(&self) -> Vec<String> {
        self.moments.names()
    }

    fn apply(&self, statistics: &Matrix) -> Matrix {
        (self.regression).apply(&self.moments.apply(statistics).beside(statistics))
    }
}

/// Statistics turned so that Euclidean distance is the quadratic form of a given weight matrix.
pub(crate) struct Weighed {
    names: Vec<String>,
    whitener: Whitener,
}

impl Weighed {
    pub fn new(names: Vec<String>, weight: &Matrix) -> Result<Self> {
        let whitener = dense(weight)
            .cholesky()
            .and_then(|factor| Whitener::new(&factor.inverse()));
        let singular = || {
            Error::failed(
                "the auxiliary fit failed: its weight matrix is singular",
                "use neural moments",
            )
        };
        Ok(Self {
            names,
            whitener: whitener.ok_or_else(singular)?,
        })
    }
}

impl Moments for Weighed {
    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn apply(&self, statistics: &Matrix) -> Matrix {
        self.whitener.whiten_rows(statistics)
    }

    fn is_weighted(&self) -> bool {
        true
    }
}
