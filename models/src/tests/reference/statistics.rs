//! The statistics of the linear models and the mixture.

use super::series::*;
use crate::Matrix;

/// The last coefficient of the Yule–Walker equations of each order.
fn partial_autocorrelation(x: &[f64], order: usize) -> f64 {
    let toeplitz =
        nalgebra::DMatrix::from_fn(order, order, |i, j| autocorrelation(x, i.abs_diff(j)));
    let right = nalgebra::DVector::from_fn(order, |i, _| autocorrelation(x, i + 1));
    toeplitz.lu().solve(&right).unwrap()[order - 1]
}

pub fn arma_paper(x: &[f64]) -> Vec<f64> {
    let mut out = vec![sd(x), autocorrelation(x, 1)];
    let mut series = x.to_vec();
    for _ in 0..2 {
        let fit = ar1(&series);
        let lag = &series[..series.len() - 1];
        let meat: f64 = zip(lag, &fit.residuals, |x, e| x * x * e * e).iter().sum();
        let r2 = 1.0 - fit.mean_square() / sd(&series[1..]).powi(2);
        out.extend([fit.coefficients[0], meat / dot(lag, lag).powi(2), r2]);
        series = fit.residuals;
    }
    out.push(sd(&series));
    out.extend((1..=4).map(|order| partial_autocorrelation(x, order)));
    out
}

/// The shocks of x = e + ψ₁Le + ψ₂L²e, if those before the sample were zero.
fn shocks(x: &[f64], psi1: f64, psi2: f64) -> Vec<f64> {
    let mut e = vec![0.0, 0.0];
    for (t, x) in x.iter().enumerate() {
        e.push(x - psi1 * e[t + 1] - psi2 * e[t]);
    }
    e.split_off(2)
}

/// The sum of squared standardised innovations, from the Kalman filter.
fn arma_squares(x: &[f64], alpha: f64, beta: f64) -> f64 {
    let mut forecast = 0.0;
    let mut variance = (alpha - beta).powi(2) / (1.0 - alpha * alpha).max(1e-6);
    let square = |x: &f64| {
        let error = x - forecast;
        let spread = 1.0 + variance;
        forecast = alpha * x - beta * error / spread;
        variance *= beta * beta / spread;
        error * error / spread
    };
    x.iter().map(square).sum()
}

pub fn arma_default(x: &[f64]) -> Vec<f64> {
    let fit = |beta: f64| {
        let lag = shocks(&x[..x.len() - 1], -beta, 0.0);
        let start = lag.iter().rev().fold(0.0, |sum, u| beta * sum + u);
        let alpha =
            beta + dot(&x[1..], &lag) / (dot(&lag, &lag) - (1.0 - beta * beta) * start * start);
        (alpha, arma_squares(x, alpha, beta))
    };
    let fits = [
        -0.97, -0.9, -0.75, -0.55, -0.3, 0.0, 0.3, 0.55, 0.75, 0.9, 0.97,
    ]
    .map(fit);
    let least = fits.iter().map(|fit| fit.1).fold(f64::INFINITY, f64::min);
    let variance = least / x.len() as f64;
    let mut out = vec![variance.ln(), variance, (dot(x, x) / least).ln()];
    for (alpha, squares) in fits {
        let stretched = (50.0 * (1.0 + alpha)).asinh() - (50.0 * (1.0 - alpha)).asinh();
        out.extend([stretched, ((squares / least).ln() + 0.02).ln()]);
    }
    out
}

pub fn ma2_default(x: &[f64]) -> Vec<f64> {
    let mut out: Vec<f64> = (0..=4).map(|lag| lag_product(x, lag)).collect();
    for theta2 in [-0.6, -0.15, 0.3, 0.75] {
        let loss = |share: f64| mean_of(&shocks(x, share * (1.0 + theta2), theta2), |e| e * e).ln();
        out.extend([-0.85, -0.45, 0.0, 0.45, 0.85].map(loss));
    }
    out
}

pub fn mixture_paper(y: &[f64]) -> Vec<f64> {
    let mut out = vec![mean(y), sd(y), skewness(y), kurtosis(y)];
    out.extend(quantiles::<11>(y, std::array::from_fn(|i| i as f64 / 10.0)));
    out
}

pub fn mixture_default(y: &[f64]) -> Vec<f64> {
    let n = y.len();
    let z = sorted(&standardised(y));
    let mut out = vec![mean(y), sd(y).ln(), skewness(y).asinh(), kurtosis(y).ln()];
    out.extend(quantiles(&z, [0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98]));

    let count = n.min(100);
    let groups: Vec<&[f64]> = (0..count)
        .map(|g| &z[g * n / count..(g + 1) * n / count])
        .collect();
    let sizes: Vec<f64> = groups
        .iter()
        .map(|group| group.len() as f64 / n as f64)
        .collect();
    let means: Vec<f64> = groups.iter().map(|group| mean(group)).collect();
    let squares: Vec<f64> = groups
        .iter()
        .map(|group| mean_of(group, |z| z * z))
        .collect();
    let spans = map(&differences(&means, count / 10), |span| span + 0.003);
    let weights = map(&spans, |span| span.powi(-8));
    let weighted = |x: &[f64]| dot(x, &weights) / weights.iter().sum::<f64>();
    let mode = weighted(&zip(&means, &means[count / 10..], f64::midpoint));
    let start_sd = 2.0 * weighted(&spans);
    out.extend([mode, start_sd.ln()]);

    // Each component's share, mean and variance.
    let mut components = [[0.4, mode, start_sd * start_sd], [0.6, -0.5 * mode, 1.2]];
    for _ in 0..24 {
        let log_densities = |z: f64| {
            components.map(|[share, mean, variance]| {
                (share / variance.sqrt()).ln() - 0.5 * (z - mean).powi(2) / variance
            })
        };
        let first = map(&means, |z| {
            let [first, second] = log_densities(z);
            1.0 / (1.0 + (second - first).exp())
        });
        components = [
            zip(&sizes, &first, |size, p| size * p),
            zip(&sizes, &first, |size, p| size * (1.0 - p)),
        ]
        .map(|mass| {
            let share = mass.iter().sum::<f64>().clamp(0.01, 0.99);
            let mean = dot(&mass, &means) / share;
            [
                share,
                mean,
                (dot(&mass, &squares) / share - mean * mean).max(0.0) + 1e-4,
            ]
        });
    }
    let [(mu1, sigma1), (mu2, sigma2)] =
        components.map(|[_, m, v]| (mean(y) + sd(y) * m, sd(y) * v.sqrt()));
    out.extend([mu1, mu1 - mu2, sigma1, sigma2 - sigma1, components[0][0]]);
    out
}

/// All but the five draws of noise.
pub fn regression(sample: &Matrix) -> Vec<f64> {
    let power = |term: usize| {
        map(&sample.column(1 + term % 4), |x| {
            x.powi(1 + term as i32 / 4)
        })
    };
    let terms: Vec<Vec<f64>> = (0..12).map(power).collect();
    let terms: Vec<&[f64]> = terms.iter().map(Vec::as_slice).collect();
    let mut out = Vec::new();
    for count in [4, 8, 12] {
        let Fit {
            coefficients,
            residuals,
        } = with_constant(&sample.column(0), &terms[..count]);
        out.extend(coefficients);
        out.push((dot(&residuals, &residuals) / (sample.len() - count - 1) as f64).sqrt());
    }
    out
}

pub fn panel(sample: &Matrix) -> Vec<f64> {
    let units = sample.row(sample.len() - 1)[0] as usize;
    let periods = sample.len() / units;
    let within = |column: usize, lag: usize| -> Vec<f64> {
        sample
            .column(column)
            .chunks(periods)
            .flat_map(|unit| centred(&unit[1 - lag..periods - lag]))
            .collect()
    };
    let Fit {
        coefficients,
        residuals,
    } = least_squares(&within(2, 0), &[&within(2, 1), &within(3, 0)]);
    vec![
        coefficients[0],
        coefficients[1],
        dot(&residuals, &residuals) / (units * (periods - 2)) as f64,
    ]
}
