//! How the moments fit at an estimate, and how it depends on each (Andrews, Gentzkow and Shapiro 2017).

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::Matrix;
use crate::numeric::{Gaussian, LinearFit, independent_columns, pick, rows_of};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Sensitivity {
    pub moments: Vec<MomentFit>,
    /// G, the slopes of the model's moments in θ, with a row for each moment.
    pub jacobian: Vec<Vec<f64>>,
    /// (G′WG)⁻¹G′W, the slopes of the estimates in the data's moments, with a row for each parameter.
    pub slopes: Vec<Vec<f64>>,
    /// The estimates' covariance that follows from those.
    pub covariance: Vec<Vec<f64>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct MomentFit {
    pub name: String,
    pub observed: f64,
    /// The model's mean at the estimate, and the sd of the data's value about it.
    pub model: f64,
    pub se: f64,
}

impl MomentFit {
    pub fn t_ratio(&self) -> f64 {
        (self.observed - self.model) / self.se
    }

    /// Where 95% of samples would put it.
    pub fn band(&self) -> [f64; 2] {
        [-1.96, 1.96].map(|z| self.model + z * self.se)
    }
}

/// Some moments, as the data give them and as the model does at an estimate.
pub(super) struct Matched<'a> {
    pub names: Vec<String>,
    pub observed: &'a [f64],
    pub mean: &'a [f64],
    pub v: &'a DMatrix<f64>,
}

/// (G′WG)⁻¹G′W: how the estimate moves with the observed moments.
pub(super) fn influence(
    jacobian: &DMatrix<f64>,
    inverse_weight: &DMatrix<f64>,
) -> Option<DMatrix<f64>> {
    let weighted = inverse_weight.clone().cholesky()?.solve(jacobian);
    let information = jacobian.tr_mul(&weighted).cholesky()?;
    Some(information.solve(&weighted.transpose()))
}

fn rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    rows_of(matrix).rows().map(Vec::from).collect()
}

impl Sensitivity {
    pub(super) fn new(matched: Matched, jacobian: &DMatrix<f64>, influence: &DMatrix<f64>) -> Self {
        let v = matched.v;
        let fit = |(j, name): (usize, String)| MomentFit {
            name,
            observed: matched.observed[j],
            model: matched.mean[j],
            se: v[(j, j)].sqrt(),
        };
        Self {
            moments: matched.names.into_iter().enumerate().map(fit).collect(),
            jacobian: rows(jacobian),
            slopes: rows(influence),
            covariance: rows(&(influence * v * influence.transpose())),
        }
    }

    /// From a regression of `moments` on the posterior draws that they were simulated at, under the efficient weights.
    pub fn of_pairs(
        names: &[String],
        observed: &[f64],
        thetas: &Matrix,
        moments: &Matrix,
    ) -> Option<Self> {
        let regress = |moments: &Matrix| {
            let fit = LinearFit::ordinary(thetas, moments, 1e-12)?;
            let v = Gaussian::of(&fit.residuals(thetas, moments)).covariance;
            Some((v, fit))
        };
        let kept = independent_columns(&regress(moments)?.0, 1e-9);
        if kept.len() < thetas.width() {
            return None;
        }
        let (v, fit) = regress(&moments.select_columns(&kept))?;
        let jacobian = fit.slopes.transpose();
        let matched = Matched {
            names: pick(names, &kept),
            observed: &pick(observed, &kept),
            mean: &fit.predict(&Gaussian::of(thetas).mean),
            v: &v,
        };
        Some(Self::new(matched, &jacobian, &influence(&jacobian, &v)?))
    }

    /// The change in a parameter's estimate, in its standard errors, for a rise of one in each moment's.
    pub fn standardised(&self, parameter: usize) -> Vec<f64> {
        let se = self.covariance[parameter][parameter].sqrt();
        self.slopes[parameter]
            .iter()
            .zip(&self.moments)
            .map(|(slope, moment)| slope * moment.se / se)
            .collect()
    }

    /// Whether its parts have the sizes that so many parameters call for, as those of an edited file may not.
    pub fn fits(&self, parameters: usize) -> bool {
        let has_shape = |rows: &[Vec<f64>], shape: (usize, usize)| {
            rows.len() == shape.0 && rows.iter().all(|row| row.len() == shape.1)
        };
        let p = self.moments.len();
        has_shape(&self.jacobian, (p, parameters))
            && has_shape(&self.slopes, (parameters, p))
            && has_shape(&self.covariance, (parameters, parameters))
    }
}
