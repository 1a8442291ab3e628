//! The statistics of `dsge`.

use super::series::*;
use crate::Matrix;

const ALPHA: f64 = 0.33;

/// The logs of y, c, n, r, w and k, and the Solow residual.
fn logs(sample: &Matrix) -> ([Vec<f64>; 6], Vec<f64>) {
    let capital = |row: &[f64]| ALPHA / (1.0 - ALPHA) * row[2] * row[4] / row[3];
    let level = |row: &[f64], j: usize| if j < 5 { row[j] } else { capital(row) };
    let solow = |row: &[f64]| (row[0] / (capital(row).powf(ALPHA) * row[2].powf(1.0 - ALPHA))).ln();
    let series = std::array::from_fn(|j| sample.rows().map(|row| level(row, j).ln()).collect());
    (series, sample.rows().map(solow).collect())
}

pub fn paper(sample: &Matrix) -> Vec<f64> {
    let (series, z) = logs(sample);
    let wage = with_constant(&series[4], &[&series[1]]);
    let technology = ar1(&z);
    let preference = ar1(&wage.residuals);
    let mut out = vec![technology.coefficients[0], technology.rmse()];
    out.extend(wage.coefficients);
    out.extend([preference.coefficients[0], preference.rmse()]);
    out.extend(series.iter().map(|x| mean(x)));
    out.extend(series.iter().map(|x| sd(x)));
    let fits = series.map(|x| ar1(&standardised(&x)));
    out.extend(fits.iter().map(|fit| fit.coefficients[0]));
    for (i, fit) in fits.iter().enumerate() {
        out.extend(
            fits[i..]
                .iter()
                .map(|other| covariance(&fit.residuals, &other.residuals)),
        );
    }
    out
}

pub fn default(sample: &Matrix) -> Vec<f64> {
    let ([y, c, n, r, w, k], z) = logs(sample);
    let eta = |gamma: f64| centred(&zip(&w, &c, |w, c| w - gamma * c));
    let mut gamma = (covariance(&z, &w) / covariance(&z, &c)).clamp(-2.0, 8.0);
    let mut out = vec![gamma];
    for _ in 0..2 {
        let rho = ar1(&eta(gamma)).coefficients[0];
        let news = |x: &[f64]| {
            zip(&centred(x)[1..], &centred(x), |now, before| {
                now - rho * before
            })
        };
        let first_stage = with_constant(&news(&c), &[&news(&z), &z, &k]);
        let instrument = zip(&news(&c), &first_stage.residuals, |c, e| c - e);
        gamma = (dot(&instrument, &news(&w)) / dot(&instrument, &news(&c))).clamp(-2.0, 8.0);
    }
    out.push(gamma);
    let technology = ar1(&z);
    let preference = ar1(&eta(gamma));
    for fit in [&technology, &preference] {
        out.extend([fit.coefficients[0], fit.rmse(), fit.rmse().ln()]);
    }
    for x in [&c, &n] {
        let fit = with_constant(&x[1..], &[&technology.residuals, &z, x]);
        out.extend([fit.coefficients[1].asinh(), fit.rmse().ln()]);
    }
    out.extend([sd(&k), ar1(&centred(&c)).rmse()].map(|size| (size / sd(&c)).ln()));
    out.extend([mean(&r), mean(&n), mean(&c) - mean(&y), mean(&z)]);
    out.extend([&c, &k].map(|x| (x[x.len() - 1] - x[0]) / x.len() as f64));
    out.extend([&c, &n, &r].map(|x| sd(x).ln()));
    out.extend([&r, &n].map(|x| with_constant(x, &[&z]).coefficients[0]));
    out
}
