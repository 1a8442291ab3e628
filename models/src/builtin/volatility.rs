//! Statistics of a return series that the volatility models share.

use super::prelude::*;

/// Offsets c in log(y² + c), in units of the typical y². The small one keeps the log's resolution for wide swings
/// in volatility; the large one discounts tiny returns, which say little.
const OFFSETS: [f32; 2] = [0.01, 0.7];
/// Decay rates of the averages of past log squares.
const DECAYS: [f32; 4] = [0.5, 0.8, 0.93, 0.98];

/// The persistence, gain and ceiling of each filter.
const FILTERS: [(f32, f32, f32); 3] = [(0.8, 0.3, 6.2), (0.92, 0.2, 6.8), (0.98, 0.1, 7.3)];
/// A log square this far below the filter's forecast, or further, gives the least error, −1.
const FLOOR: f32 = 3.5;

/// Moments of log squares, and of the errors of filters that track the log variance.
pub(super) fn filtered(sample: &Columns<Lane>, out: &mut Statistics) {
    let [y] = sample.get();
    // Zeros and outliers barely move this unit.
    let mut roots = Wide::ZERO;
    for block in y.chunks(BLOCK) {
        roots += Lane::sum(&derive!(y in block => y.abs().sqrt()));
    }
    let unit = (roots / y.len() as f64).square();
    out.put("log_scale", unit.ln() * 2.0);
    let (logs, level) = log_square_moments(y, unit, 1, out);
    log_square_moments(y, unit, 2, out);
    filter_moments(&logs, level, out);
}

/// Returns the log squares of y / `unit`, and their mean.
fn log_square_moments(
    y: &[Lane],
    unit: Wide,
    band: usize,
    out: &mut Statistics,
) -> (Buffer<Lane>, Wide) {
    let offset = OFFSETS[band - 1];
    let inverse = 1.0 / unit;
    let mut x = Buffer::<Lane>::new(y.len());
    let mut total = Wide::ZERO;
    // Each block is summed while it is in the first-level cache.
    for (x, y) in x.chunks_mut(BLOCK).zip(y.chunks(BLOCK)) {
        lanes!(|s| {
            let inverse = s.narrow(inverse);
            fill!(s, x, y in y => ((y * inverse).square() + offset).ln());
        });
        total += Lane::sum(x);
    }
    let level = total / y.len() as f64;
    let mut sums = [Wide::ZERO; 3 + DECAYS.len()];
    lanes!(|s| {
        let level = s.narrow(level);
        let mut previous = s.splat(0.0);
        let mut averages = [s.splat(0.0); DECAYS.len()];
        for block in x.chunks(BLOCK) {
            let mut terms = [s.splat(0.0); 3 + DECAYS.len()];
            for x in block {
                let x = s.load(x) - level;
                terms[0] = x.mul_add(x, terms[0]);
                terms[1] = x.square().mul_add(x, terms[1]);
                terms[2] = x.mul_add(previous, terms[2]);
                for k in 0..DECAYS.len() {
                    terms[3 + k] = x.mul_add(averages[k], terms[3 + k]);
                    averages[k] = averages[k].mul_add(DECAYS[k], x);
                }
                previous = x;
            }
            add_block(&mut sums, &terms);
        }
    });
    let variance = sums[0] / x.len() as f64;
    out.put(format_args!("log{band}_mean"), level);
    out.put(format_args!("log{band}_log_variance"), variance.ln());
    out.put(
        format_args!("log{band}_skewness"),
        sums[1] / (sums[0] * variance.sqrt()),
    );
    out.put(format_args!("log{band}_acf1"), sums[2] / sums[0]);
    for (decay, &sum) in DECAYS.iter().zip(&sums[3..]) {
        out.put(
            format_args!("log{band}_memory_{decay}"),
            sum / sums[0] * f64::from(1.0 - decay),
        );
    }
    (x, level)
}

/// Score-driven filters of the log variance at fixed settings. The moments of their errors are close to the scores
/// of the true likelihood near those settings.
///
/// The error is a clipped cube of the surprise in the log square. That follows the Student t score of Harvey's
/// Beta-t-EGARCH closely, and keeps an exponential and a division out of the recursion.
fn filter_moments(logs: &[Lane], level: Wide, out: &mut Statistics) {
    const NAMES: [&str; 5] = [
        "error",
        "error_square",
        "error_lag1",
        "error_state",
        "state_square",
    ];
    let mut sums = [[Wide::ZERO; NAMES.len()]; FILTERS.len()];
    lanes!(|s| {
        // The mean of log χ²₁ is −1.27, a little less with the offset.
        let shift = FLOOR - 1.1 - s.narrow(level);
        let mut h = [s.splat(0.0); FILTERS.len()];
        let mut previous = [s.splat(0.0); FILTERS.len()];
        for block in logs.chunks(BLOCK) {
            let mut terms = [[s.splat(0.0); NAMES.len()]; FILTERS.len()];
            for x in block {
                let x = s.load(x) + shift;
                for k in 0..FILTERS.len() {
                    let (persistence, gain, ceiling) = FILTERS[k];
                    let surprise = (x - h[k]).greater(0.0).lesser(ceiling);
                    let error = surprise.square().mul_sub(surprise * FLOOR.powi(-3), 1.0);
                    terms[k][0] += error;
                    terms[k][1] = error.mul_add(error, terms[k][1]);
                    terms[k][2] = error.mul_add(previous[k], terms[k][2]);
                    terms[k][3] = error.mul_add(h[k], terms[k][3]);
                    terms[k][4] = h[k].mul_add(h[k], terms[k][4]);
                    h[k] = error.mul_add(gain, h[k] * persistence);
                    previous[k] = error;
                }
            }
            for k in 0..FILTERS.len() {
                add_block(&mut sums[k], &terms[k]);
            }
        }
    });
    for (k, sums) in sums.iter().enumerate() {
        for (name, &sum) in NAMES.iter().zip(sums) {
            out.put(
                format_args!("filter{}_{name}", k + 1),
                (sum / logs.len() as f64).asinh(),
            );
        }
    }
}

/// [`filtered`], with the asymmetry and tails that identify a stable index.
pub(super) fn filtered_with_tails(sample: &Columns<Lane>, out: &mut Statistics) {
    filtered(sample, out);
    let [r] = sample.get();
    // Each return over the size of its eight nearest neighbours, which takes out most of the volatility.
    let roots = moving_average(&derive!(r in r => r.abs().sqrt()), 4);
    let z = derive!(r in r[4..], before in roots, after in roots[5..] => r / ((before + after).square() * 0.25 + 1e-30));
    out.put("mean_sign", mean(&derive!(z in z => z / (z.abs() + 0.3))));
    for cut in [3.0f32, 8.0, 25.0] {
        let excess = derive!(z in z => ((z.abs() * (1.0 / cut)).square().lesser(1e30) + 1.0).ln().copysign(z));
        out.put(
            format_args!("tail_{cut}"),
            mean(&derive!(x in excess => x.abs())).at_least(1e-6).ln(),
        );
        out.put(
            format_args!("tail_asymmetry_{cut}"),
            (mean(&excess) * f64::from(cut * cut)).asinh(),
        );
    }
    // Skewed shocks to volatility make it fall faster than it rises.
    let level = derive!(root in roots => (root + 1e-15).ln());
    for gap in [4, 12] {
        let change =
            Standardised::new(&derive!(now in level[gap..], before in level => now - before));
        let (skewness, kurtosis) = change.shape();
        out.put(format_args!("change{gap}_skewness"), skewness.asinh());
        out.put(format_args!("change{gap}_log_kurtosis"), kurtosis.ln());
    }
}

/// The sufficient statistics of a Gaussian AR(1) (Martin et al., eq. 28), with the sums divided by n.
pub(super) fn ar1_sums(sample: &Columns<Lane>, out: &mut Statistics) {
    let [y] = sample.get();
    let n = y.len();
    let inner = &y[1..y.len() - 1];
    let first = y[0].widen();
    let last = y[n - 1].widen();
    out.put("sum", Lane::sum(inner) / n as f64);
    out.put("sum_of_squares", Lane::dot(inner, inner) / n as f64);
    out.put("sum_of_lag_products", autocovariance(y, 1));
    out.put("ends", first + last);
    out.put("squared_ends", first.square() + last.square());
}

/// [`ar1_sums`] of log r².
pub(super) fn ar1_sums_of_log_squares(sample: &Columns<Lane>, out: &mut Statistics) {
    let [r] = sample.get();
    let mut logs = Columns::new(r.len(), 1);
    logs.get_mut::<1>()[0].copy_from_slice(&derive!(r in r => (r.square() + 1e-30).ln()));
    ar1_sums(&logs, out);
}

/// The sets of Martin et al.'s three models.
pub(super) const fn martin_sets(
    default: fn(&Columns<Lane>, &mut Statistics),
) -> [StatisticSet<Lane>; 3] {
    [
        StatisticSet {
            name: "default",
            version: 1,
            compute: default,
        },
        StatisticSet {
            name: "paper",
            version: 1,
            compute: ar1_sums_of_log_squares,
        },
        StatisticSet {
            name: "paper-raw",
            version: 1,
            compute: ar1_sums,
        },
    ]
}
