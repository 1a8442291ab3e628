//! The statistics of one series of returns.

use super::series::*;

pub fn creel(y: &[f64]) -> Vec<f64> {
    let a = map(y, f64::abs);
    let size = sd(&a);
    let v = map(&a, |a| a / size);
    let [lower, upper] = quantiles(&mean_of_lags(&v, 0..=2, 2), [0.25, 0.75]);
    let mut out = vec![
        mean(&a),
        sd(y),
        size,
        sd(&map(&v, |v| v * v)),
        autocorrelation(&v, 1),
        (upper / lower).ln(),
    ];
    let [day, short, long] = [1, 4, 10].map(|lags| mean_of_lags(&v, 1..=lags, 10));
    let har = with_constant(&v[10..], &[&day, &short, &long]);
    out.extend(&har.coefficients);
    out.push(har.rmse());
    out
}

/// Martin et al., eq. 28, with the three long sums divided by T.
pub fn ar1_sums(y: &[f64]) -> Vec<f64> {
    let n = y.len() as f64;
    let last = y.len() - 1;
    let inner = &y[1..last];
    let ends = [y[0], y[last]];
    vec![
        inner.iter().sum::<f64>() / n,
        dot(inner, inner) / n,
        dot(&y[1..], y) / n,
        y[0] + y[last],
        dot(&ends, &ends),
    ]
}

pub fn filtered(y: &[f64]) -> Vec<f64> {
    let unit = mean_of(y, |y| y.abs().sqrt()).powi(4);
    let squares = map(y, |y| y * y / unit);
    let mut out = vec![unit.ln()];
    let logs = [0.01, 0.7].map(|offset| map(&squares, |square| (square + offset).ln()));
    for x in &logs {
        out.extend([
            mean(x),
            2.0 * sd(x).ln(),
            skewness(x),
            autocorrelation(x, 1),
        ]);
        let z = standardised(x);
        for decay in [0.5, 0.8, 0.93, 0.98] {
            let mut past = vec![0.0];
            (0..z.len()).for_each(|t| past.push(decay * past[t] + (1.0 - decay) * z[t]));
            out.push(dot(&z, &past) / z.len() as f64);
        }
    }
    let log_variance = mean(&logs[0]) + 1.1;
    for (persistence, gain, ceiling) in [(0.8, 0.3, 6.2), (0.92, 0.2, 6.8), (0.98, 0.1, 7.3)] {
        let mut h = vec![0.0];
        let mut errors = Vec::new();
        for (t, log_square) in logs[0].iter().enumerate() {
            let surprise: f64 = log_square - (log_variance + h[t]);
            errors.push(((surprise + 3.5).clamp(0.0, ceiling) / 3.5).powi(3) - 1.0);
            h.push(persistence * h[t] + gain * errors[t]);
        }
        let e = &errors[..];
        let h = &h[..y.len()];
        let sums = [
            e.iter().sum(),
            dot(e, e),
            dot(&e[1..], e),
            dot(e, h),
            dot(h, h),
        ];
        out.extend(sums.map(|sum| (sum / y.len() as f64).asinh()));
    }
    out
}

pub fn filtered_with_tails(r: &[f64]) -> Vec<f64> {
    let mut out = filtered(r);
    let roots = map(r, |r| r.abs().sqrt());
    let neighbours = |t: usize| f64::midpoint(mean(&roots[t - 4..t]), mean(&roots[t + 1..t + 5]));
    let z: Vec<f64> = (4..r.len() - 4)
        .map(|t| r[t] / (neighbours(t).powi(2) + 1e-30))
        .collect();
    out.push(mean_of(&z, |z| z / (z.abs() + 0.3)));
    for cut in [3.0, 8.0, 25.0] {
        let excess = |z: f64| (z / cut).powi(2).min(1e30).ln_1p();
        out.push(mean_of(&z, excess).max(1e-6).ln());
        out.push((cut * cut * mean_of(&z, |z| z.signum() * excess(z))).asinh());
    }
    let level = map(&mean_of_lags(&roots, 0..=3, 3), |root| (root + 1e-15).ln());
    for change in [4, 12].map(|gap| differences(&level, gap)) {
        out.extend([skewness(&change).asinh(), kurtosis(&change).ln()]);
    }
    out
}
