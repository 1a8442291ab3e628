//! What the minimum of the distance shows of the moments themselves: whether they are matched, and by one θ alone.

use nalgebra::{DMatrix, DVector};
use serde_json::{Value, json};

use crate::infer::posterior::Point;
use crate::infer::{Posterior, Sensitivity};
use crate::numeric::{Whitener, chi_square_tail, difference};
use crate::{Warning, words};

const SIGNIFICANCE: f64 = 0.01;
/// Another minimum is a rival if a 95% region would hold it by its fit, and one of this level not by its place.
const APART: f64 = 1e-4;

pub(in crate::infer) struct Findings {
    sensitivity: Sensitivity,
    j_test: Option<Value>,
    warnings: Vec<Warning>,
}

/// The squared length of `x` in the units of a `covariance`.
fn squared_length(x: &[f64], covariance: &DMatrix<f64>) -> f64 {
    Whitener::new(covariance).map_or(0.0, |shape| shape.squared_length(x))
}

impl Findings {
    pub(super) fn new(sensitivity: Sensitivity) -> Self {
        Self {
            sensitivity,
            j_test: None,
            warnings: Vec::new(),
        }
    }

    /// Gives the posterior each of them that it lacks.
    pub fn add_to(self, posterior: &mut Posterior) {
        posterior.sensitivity.get_or_insert(self.sensitivity);
        if let Some(test) = self.j_test {
            posterior.details.entry("j_test").or_insert(test);
        }
        let is_new = |new: &Warning| posterior.warnings.iter().all(|own| own.code != new.code);
        let new = Vec::from_iter(self.warnings.into_iter().filter(is_new));
        posterior.warnings.extend(new);
    }

    /// At an ordinary minimum the `fitted` part of the gap is zero. At a bound, or where a moment peaks, it is not.
    pub(super) fn test_reach(
        &mut self,
        names: &[String],
        gap: &DVector<f64>,
        fitted: &DVector<f64>,
        v: &DMatrix<f64>,
    ) {
        let freedom = self.sensitivity.slopes.len();
        if chi_square_tail(squared_length(fitted.as_slice(), v), freedom) >= SIGNIFICANCE {
            return;
        }
        let errors = gap.component_div(&v.diagonal().map(f64::sqrt));
        let worst = errors.iamax();
        let message = format!(
            "No θ in the prior reaches the moments: at the nearest, `{}` is still {} standard errors off. The standard errors do not hold there.",
            names[worst],
            words::significant(errors[worst].abs(), 2)
        );
        self.warnings.push(Warning::new("out-of-reach", message));
    }

    /// Hansen's J, with the fitted directions projected out so that it is χ² under any weights.
    pub(super) fn test_restrictions(
        &mut self,
        gap: &DVector<f64>,
        jacobian: &DMatrix<f64>,
        v: &DMatrix<f64>,
    ) -> Option<()> {
        let df = jacobian.nrows() - jacobian.ncols();
        if df == 0 {
            return Some(());
        }
        let lower = v.clone().cholesky()?.unpack();
        let gap = lower.solve_lower_triangular(gap)?;
        let directions = lower.solve_lower_triangular(jacobian)?.qr().q();
        let fitted = directions.tr_mul(&gap);
        let j = gap.norm_squared() - fitted.norm_squared();
        let p_value = chi_square_tail(j, df);
        self.j_test = Some(json!({"statistic": j, "df": df, "p_value": p_value}));
        if p_value < SIGNIFICANCE {
            let message = format!(
                "The J test rejects the model's {df} over-identifying restrictions: J = {j:.1}, p = {p_value:.1e}."
            );
            self.warnings.push(Warning::new("j-test", message));
        }
        Some(())
    }

    /// `others` are where the other searches ended, each with its gap.
    pub(super) fn test_uniqueness(
        &mut self,
        point: &Point,
        gap: &DVector<f64>,
        others: &[(&[f64], DVector<f64>)],
        v: &DMatrix<f64>,
    ) {
        let k = point.theta.len();
        let least = squared_length(gap.as_slice(), v);
        let is_rival = |(theta, gap): &&(&[f64], DVector<f64>)| {
            let step = difference(theta, &point.theta);
            chi_square_tail(squared_length(gap.as_slice(), v) - least, k) > 0.05
                && chi_square_tail(squared_length(&step, &point.covariance), k) < APART
        };
        if let Some((theta, _)) = others.iter().find(is_rival) {
            let message = format!(
                "The moments are matched about as well at {}, far outside these intervals. Add a moment that tells the two apart, or rule one out by the prior.",
                words::assignment(&point.prior.names(), theta)
            );
            self.warnings
                .push(Warning::new("several-solutions", message));
        }
    }
}
