//! A mixture of normals (Creel 2021, §4.3): N(μ₁, σ₁²) with probability p, else N(μ₁ − μ₂, (σ₁ + σ₂)²).

use super::prelude::*;

#[derive(Clone)]
pub(crate) struct Mixture;

impl Kernel for Mixture {
    type Value = Lane;
    const SETS: &'static [StatisticSet<Lane>] = &[
        StatisticSet {
            name: "default",
            version: 1,
            compute: fitted,
        },
        StatisticSet {
            name: "paper",
            version: 1,
            compute: paper,
        },
    ];
    const LOG_LIKELIHOOD: Option<fn(&[f64], &Matrix) -> f64> = Some(log_likelihood);

    fn describe(&self) -> Result<Description> {
        Page {
            name: "mixture",
            summary: "a mixture of two normals",
            columns: &["y"],
            n: 1000,
            min_rows: 30,
            parameters: &[
                ("mu1", [0.0, 3.0], REAL, 1.0),
                ("mu2", [0.0, 3.0], REAL, 1.0),
                ("sigma1", [0.0, 1.0], POSITIVE, 0.2),
                ("sigma2", [0.0, 3.0], POSITIVE, 1.8),
                ("p", [0.05, 0.95], UNIT, 0.4),
            ],
        }
        .describe()
    }

    fn shock_counts(&self, n: usize) -> (usize, usize) {
        (n, n)
    }

    fn simulate(&self, theta: &[Wide], shocks: &Shocks, _: &Frame, sample: &mut Columns<Lane>) {
        let [y] = sample.get_mut();
        lanes!(|s| {
            let mu1 = s.narrow(theta[0]);
            let sigma1 = s.narrow(theta[2]);
            let p = s.narrow(theta[4]);
            let mu2 = s.narrow(theta[0] - theta[1]);
            let sigma2 = s.narrow(theta[2] + theta[3]);
            for ((y, e), u) in y.iter_mut().zip(shocks.normal).zip(shocks.uniform) {
                let e = s.load(e);
                *y = s
                    .load(u)
                    .simd_lt(p)
                    .select(e.mul_add(sigma1, mu1), e.mul_add(sigma2, mu2))
                    .lane();
            }
        })
    }
}

fn log_likelihood(theta: &[f64], data: &Matrix) -> f64 {
    let components = [
        (theta[4], theta[0], theta[2]),
        (1.0 - theta[4], theta[0] - theta[1], theta[2] + theta[3]),
    ];
    let components = components.map(|(share, mean, sd)| ((share / sd).ln(), mean, 1.0 / sd));
    let log_density = |y: &f64| {
        let [a, b] = components.map(|(log_height, mean, precision)| {
            log_height - 0.5 * ((y - mean) * precision).powi(2)
        });
        a.max(b) + (-(a - b).abs()).exp().ln_1p() - 0.5 * std::f64::consts::TAU.ln()
    };
    data.values().iter().map(log_density).sum()
}

fn paper(sample: &Columns<Lane>, out: &mut Statistics) {
    let [y] = sample.get();
    let standardised = Standardised::new(y);
    let (skewness, kurtosis) = standardised.shape();
    out.put("mean", standardised.mean);
    out.put("sd", standardised.sd);
    out.put("skewness", skewness);
    out.put("kurtosis", kurtosis);
    let sorted = Sorted::new(y);
    (0..=10).for_each(|decile| {
        out.put(
            format_args!("q{}", 10 * decile),
            sorted.quantile(f64::from(decile) / 10.0),
        )
    });
}

/// EM runs on this many groups of neighbouring observations, not on each of them.
const GROUPS: usize = 100;
const EM_STEPS: usize = 24;

/// The estimates after a fixed number of EM steps, with moments and quantiles for where EM has not settled.
fn fitted(sample: &Columns<Lane>, out: &mut Statistics) {
    let [y] = sample.get();
    let standardised = Standardised::new(y);
    let centre = standardised.mean;
    let scale = standardised.sd;
    let sorted = Sorted::new(&standardised.z);
    let (skewness, kurtosis) = standardised.shape();
    out.put("mean", centre);
    out.put("log_sd", scale.ln());
    out.put("skewness", skewness.asinh());
    out.put("log_kurtosis", kurtosis.ln());
    for percent in [2, 10, 25, 50, 75, 90, 98] {
        out.put(
            format_args!("standardised_q{percent}"),
            sorted.quantile(f64::from(percent) / 100.0),
        );
    }
    let fit = expectation_maximisation(&sorted);
    out.put("start_mean", fit.start[0]);
    out.put("start_log_sd", fit.start[1].ln());
    let [share, mean1, variance1, mean2, variance2] = fit.end;
    out.put("em_mu1", centre + scale * mean1);
    out.put("em_mu2", scale * (mean1 - mean2));
    out.put("em_sigma1", scale * variance1.sqrt());
    out.put("em_sigma2", scale * (variance2.sqrt() - variance1.sqrt()));
    out.put("em_p", share);
}

struct Fit {
    /// The first component's mean and sd at the start.
    start: [Wide; 2],
    /// The first component's share, then each component's mean and variance.
    end: [Wide; 5],
}

/// Fits a sorted, standardised sample, starting the narrow component where the data are densest.
fn expectation_maximisation(z: &[Lane]) -> Fit {
    let n = z.len();
    let count = GROUPS.min(z.len());
    let mut means = Buffer::<Lane>::new(count);
    let mut squares = Buffer::<Lane>::new(count);
    let mut shares = [0.0; GROUPS];
    lanes!(|s| {
        for g in 0..count {
            let group = &z[g * n / count..(g + 1) * n / count];
            let mut sum = s.splat(0.0);
            let mut sum_of_squares = s.splat(0.0);
            for z in group {
                sum += s.load(z);
                sum_of_squares += s.load(z).square();
            }
            let size = group.len() as f32;
            (means[g], squares[g], shares[g]) = (
                (sum / size).lane(),
                (sum_of_squares / size).lane(),
                size / n as f32,
            );
        }

        // Windows over a tenth of the sample, weighted by a high power of their density: a smooth arg max.
        let window = count / 10;
        let mut total = s.splat(0.0);
        let mut mode = s.splat(0.0);
        let mut width = s.splat(0.0);
        for (low, high) in means.iter().zip(&means[window..]) {
            let span = s.load(high) - s.load(low) + 0.003;
            let weight = (span * 5.0).recip().square().square().square();
            total += weight;
            mode = weight.mul_add((s.load(high) + s.load(low)) * 0.5, mode);
            width = weight.mul_add(span, width);
        }
        let mut mean1 = mode / total;
        let start_sd = width / total * 2.0;
        let start = [mean1.wide(), start_sd.wide()];
        let mut share = s.splat(0.4);
        let mut variance1 = start_sd.square();
        let mut mean2 = mean1 * -0.5;
        let mut variance2 = s.splat(1.2);

        for _ in 0..EM_STEPS {
            let prior_odds = (1.0 - share) / share * (variance1 / variance2).sqrt();
            let half1 = variance1.recip() * 0.5;
            let half2 = variance2.recip() * 0.5;
            // Each component's mass, and its sums of z and z².
            let mut sums = [[s.splat(0.0); 3]; 2];
            for g in 0..count {
                let z = s.load(&means[g]);
                let exponent = ((z - mean1).square() * half1 - (z - mean2).square() * half2)
                    .clamp(-40.0, 40.0);
                let odds = prior_odds * exponent.exp();
                let first = shares[g] / (odds + 1.0);
                for (sums, weight) in sums.iter_mut().zip([first, first * odds]) {
                    *sums = [
                        sums[0] + weight,
                        weight.mul_add(z, sums[1]),
                        weight.mul_add(s.load(&squares[g]), sums[2]),
                    ];
                }
            }
            share = sums[0][0].clamp(0.01, 0.99);
            let rest = sums[1][0].clamp(0.01, 0.99);
            (mean1, mean2) = (sums[0][1] / share, sums[1][1] / rest);
            variance1 = (sums[0][2] / share - mean1.square()).greater(0.0) + 1e-4;
            variance2 = (sums[1][2] / rest - mean2.square()).greater(0.0) + 1e-4;
        }
        Fit {
            start,
            end: [
                share.wide(),
                mean1.wide(),
                variance1.wide(),
                mean2.wide(),
                variance2.wide(),
            ],
        }
    })
}
