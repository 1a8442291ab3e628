//! What the three models share.

/// Gauss–Hermite nodes and weights for a standard normal.
pub const NODES: [(f64, f64); 3] = [
    (-1.732_050_807_568_877, 1.0 / 6.0),
    (0.0, 2.0 / 3.0),
    (1.732_050_807_568_877, 1.0 / 6.0),
];

/// Along the broken line through some points, which goes on beyond its ends.
pub fn interpolate((xs, ys): &(Vec<f64>, Vec<f64>), x: f64) -> f64 {
    let i = xs.partition_point(|&own| own < x).clamp(1, xs.len() - 1);
    ys[i - 1] + (x - xs[i - 1]) * (ys[i] - ys[i - 1]) / (xs[i] - xs[i - 1])
}

pub fn mean(x: &[f64]) -> f64 {
    x.iter().sum::<f64>() / x.len() as f64
}

pub fn covariance(a: &[f64], b: &[f64]) -> f64 {
    let products = a.iter().zip(b).map(|(a, b)| a * b);
    products.sum::<f64>() / a.len() as f64 - mean(a) * mean(b)
}
