//! Textbook statistics of one series. Variances divide by n, and pairs of series end with the shorter.

pub fn map(x: &[f64], function: impl Fn(f64) -> f64) -> Vec<f64> {
    x.iter().map(|&x| function(x)).collect()
}

pub fn zip(a: &[f64], b: &[f64], function: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    a.iter().zip(b).map(|(&a, &b)| function(a, b)).collect()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn mean(x: &[f64]) -> f64 {
    x.iter().sum::<f64>() / x.len() as f64
}

pub fn mean_of(x: &[f64], function: impl Fn(f64) -> f64) -> f64 {
    mean(&map(x, function))
}

pub fn centred(x: &[f64]) -> Vec<f64> {
    let centre = mean(x);
    map(x, |x| x - centre)
}

pub fn covariance(a: &[f64], b: &[f64]) -> f64 {
    dot(&centred(a), &centred(b)) / a.len() as f64
}

pub fn sd(x: &[f64]) -> f64 {
    covariance(x, x).sqrt()
}

/// A constant series gives zeros.
pub fn standardised(x: &[f64]) -> Vec<f64> {
    let sd = sd(x);
    map(&centred(x), |x| if sd == 0.0 { 0.0 } else { x / sd })
}

pub fn correlation(a: &[f64], b: &[f64]) -> f64 {
    covariance(&standardised(a), &standardised(b))
}

pub fn skewness(x: &[f64]) -> f64 {
    mean_of(&standardised(x), |z| z.powi(3))
}

pub fn kurtosis(x: &[f64]) -> f64 {
    mean_of(&standardised(x), |z| z.powi(4))
}

/// Σ xₜxₜ₋ₗ / n.
pub fn lag_product(x: &[f64], lag: usize) -> f64 {
    dot(&x[lag..], x) / x.len() as f64
}

pub fn autocorrelation(x: &[f64], lag: usize) -> f64 {
    lag_product(&standardised(x), lag)
}

/// xₜ − xₜ₋ₗ.
pub fn differences(x: &[f64], lag: usize) -> Vec<f64> {
    zip(&x[lag..], x, |now, before| now - before)
}

/// For each t from `start` on, the mean of x at these lags.
pub fn mean_of_lags(x: &[f64], lags: std::ops::RangeInclusive<usize>, start: usize) -> Vec<f64> {
    (start..x.len())
        .map(|t| mean(&x[t - lags.end()..=t - lags.start()]))
        .collect()
}

pub fn sorted(x: &[f64]) -> Vec<f64> {
    let mut sorted = x.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted
}

/// Hyndman and Fan's seventh definition.
pub fn quantiles<const K: usize>(x: &[f64], levels: [f64; K]) -> [f64; K] {
    let x = sorted(x);
    levels.map(|level| {
        let position = level * (x.len() - 1) as f64;
        let below = (position as usize).min(x.len() - 2);
        let weight = position - below as f64;
        (1.0 - weight) * x[below] + weight * x[below + 1]
    })
}

/// Fisher's transform, held short of ±1 as the statistics define it.
pub fn fisher(r: f64) -> f64 {
    0.5 * ((1.0 + r).max(1e-6) / (1.0 - r).max(1e-6)).ln()
}

pub struct Fit {
    pub coefficients: Vec<f64>,
    pub residuals: Vec<f64>,
}

impl Fit {
    pub fn mean_square(&self) -> f64 {
        mean_of(&self.residuals, |e| e * e)
    }

    pub fn rmse(&self) -> f64 {
        self.mean_square().sqrt()
    }
}

/// Least squares by Gram and Schmidt's orthogonalisation, which shares no rounding with the normal equations.
/// A regressor that earlier ones span gets a zero.
pub fn least_squares(y: &[f64], regressors: &[&[f64]]) -> Fit {
    let mut basis: Vec<Vec<f64>> = Vec::new();
    let project = |x: &[f64], basis: &[Vec<f64>]| {
        let mut rest = x[..y.len()].to_vec();
        let mut loadings = Vec::new();
        for q in basis {
            let loading = if dot(q, q) == 0.0 {
                0.0
            } else {
                dot(q, &rest) / dot(q, q)
            };
            rest = zip(&rest, q, |x, q| x - loading * q);
            loadings.push(loading);
        }
        (rest, loadings)
    };
    let mut triangle = Vec::new();
    for x in regressors {
        let (rest, loadings) = project(x, &basis);
        let spanned = dot(&rest, &rest) < 1e-20 * dot(x, x);
        basis.push(if spanned { vec![0.0; y.len()] } else { rest });
        triangle.push(loadings);
    }
    let (residuals, mut coefficients) = project(y, &basis);
    for j in (0..regressors.len()).rev() {
        for i in 0..j {
            coefficients[i] -= triangle[j][i] * coefficients[j];
        }
    }
    Fit {
        coefficients,
        residuals,
    }
}

/// The constant comes first.
pub fn with_constant(y: &[f64], regressors: &[&[f64]]) -> Fit {
    least_squares(y, &[&[&vec![1.0; y.len()][..]], regressors].concat())
}

/// An AR(1) with no constant.
pub fn ar1(x: &[f64]) -> Fit {
    least_squares(&x[1..], &[x])
}
