//! The DSGE model's statistics, all of the series in logs. A value that is not positive makes them NaN.

use super::ALPHA;
use crate::builtin::prelude::*;

const NAMES: [&str; 6] = ["y", "c", "n", "r", "w", "k"];

fn combine(terms: &[(f64, &[Wide])]) -> Buffer<Wide> {
    let mut sum = Wide::affine_of(terms[0].1, Wide::splat(terms[0].0), Wide::ZERO);
    terms[1..]
        .iter()
        .for_each(|&(weight, series)| Wide::add_scaled(&mut sum, Wide::splat(weight), series));
    sum
}

/// The six series, with capital recovered as α/(1 − α) · nw/r, and the Solow residual.
fn logs(sample: &Columns<Wide>) -> ([Buffer<Wide>; 6], Buffer<Wide>) {
    let [y, c, n, r, w] = sample.get().map(|levels| {
        let mut logs = Buffer::copy_of(levels);
        Wide::take_logs(&mut logs);
        logs
    });
    let mut k = combine(&[(1.0, &n), (1.0, &w), (-1.0, &r)]);
    Wide::affine(&mut k, Wide::ONE, Wide::splat((ALPHA / (1.0 - ALPHA)).ln()));
    let solow = combine(&[(1.0, &y), (-ALPHA, &k), (ALPHA - 1.0, &n)]);
    ([y, c, n, r, w, k], solow)
}

pub(super) fn paper(sample: &Columns<Wide>, out: &mut Statistics) {
    let (series, solow) = logs(sample);
    let technology = Regression::on_own_lag(&solow);
    let labour_supply = Regression::new(&series[4], &[&series[1]]);
    let preference = Regression::on_own_lag(&labour_supply.residuals);
    out.put("solow_slope", technology.slopes[0]);
    out.put("solow_residual_sd", technology.residual_sd());
    out.put("wage_constant", labour_supply.constant);
    out.put("wage_slope", labour_supply.slopes[0]);
    out.put("wage_residual_slope", preference.slopes[0]);
    out.put("wage_residual_sd", preference.residual_sd());

    let series = series.map(|x| Standardised::new(&x));
    let fits = series.each_ref().map(|x| Regression::on_own_lag(&x.z));
    NAMES
        .iter()
        .zip(&series)
        .for_each(|(name, x)| out.put(format_args!("mean_{name}"), x.mean));
    NAMES
        .iter()
        .zip(&series)
        .for_each(|(name, x)| out.put(format_args!("sd_{name}"), x.sd));
    NAMES
        .iter()
        .zip(&fits)
        .for_each(|(name, fit)| out.put(format_args!("slope_{name}"), fit.slopes[0]));
    let means = fits.each_ref().map(|fit| mean(&fit.residuals));
    for (i, j) in (0..6).flat_map(|i| (i..6).map(move |j| (i, j))) {
        let covariance = mean_product(&fits[i].residuals, &fits[j].residuals) - means[i] * means[j];
        out.put(format_args!("cov_{}_{}", NAMES[i], NAMES[j]), covariance);
    }
}

/// A consistent estimate of each parameter from the condition that holds it, and a few moments that correct them.
///
/// With two shocks and five series, some regressions fit exactly but for the solver's error. They are left out: they
/// would pin θ down in simulations, and mislead on data from any other source.
pub(super) fn default(sample: &Columns<Wide>, out: &mut Statistics) {
    let ([y, c, n, r, w, k], solow) = logs(sample);
    let technology = Regression::on_own_lag(&solow);

    // log w = log ψ + γ log c + η. Technology moves c but not η, so it is an instrument for γ: first in levels,
    // then with η's own persistence taken out of all three.
    let [c_centred, w_centred, z_centred] =
        [&c, &w, &solow].map(|x| Wide::affine_of(x, Wide::ONE, -mean(x)));
    let eta_given = |gamma: Wide| Wide::plus_scaled(&w_centred, -gamma, &c_centred);
    let bounded = |gamma: Wide| gamma.map(|gamma| gamma.clamp(-2.0, 8.0));
    let mut gamma = bounded(Wide::dot(&z_centred, &w_centred) / Wide::dot(&z_centred, &c_centred));
    out.put("gamma_in_levels", gamma);
    for _ in 0..2 {
        let persistence = Regression::on_own_lag(&eta_given(gamma)).slopes[0];
        let [c, w, z] = [&c_centred, &w_centred, &z_centred]
            .map(|x| Wide::plus_scaled(&x[1..], -persistence, x));
        let fitted = Wide::plus_scaled(
            &c,
            -Wide::ONE,
            &Regression::new(&c, &[&z, &z_centred, &k]).residuals,
        );
        gamma = bounded(Wide::dot(&fitted, &w) / Wide::dot(&fitted, &c));
    }
    out.put("gamma", gamma);
    let preference = Regression::on_own_lag(&eta_given(gamma));
    for (name, fit) in [("z", &technology), ("eta", &preference)] {
        out.put(format_args!("rho_{name}"), fit.slopes[0]);
        out.put(format_args!("sigma_{name}"), fit.residual_sd());
        out.put(format_args!("log_sigma_{name}"), fit.residual_sd().ln());
    }

    // How far c and n move on a technology shock depends on γ and on how long the shock lasts.
    for (name, x) in [("c", &c), ("n", &n)] {
        let fit = Regression::new(&x[1..], &[&technology.residuals, &solow, x]);
        out.put(format_args!("{name}_response_to_z"), fit.slopes[0].asinh());
        out.put(
            format_args!("{name}_log_unexplained"),
            fit.residual_sd().ln(),
        );
    }

    // So does how smooth c is, against capital and against its own past.
    out.put("log_sd_k_over_c", (sd(&k) / sd(&c)).ln());
    out.put(
        "log_c_roughness",
        (Regression::on_own_lag(&c_centred).residual_sd() / sd(&c)).ln(),
    );

    // The steady state gives β and hours; the mean of z and the drift of c and k say how far the sample sat from it.
    out.put("mean_r", mean(&r));
    out.put("mean_n", mean(&n));
    out.put("mean_c_over_y", mean(&c) - mean(&y));
    out.put("mean_z", mean(&solow));
    for (name, x) in [("c", &c), ("k", &k)] {
        out.put(
            format_args!("drift_{name}"),
            (x[x.len() - 1] - x[0]) / x.len() as f64,
        );
    }
    for (name, x) in [("c", &c), ("n", &n), ("r", &r)] {
        out.put(format_args!("log_sd_{name}"), sd(x).ln());
    }
    for (name, x) in [("r", &r), ("n", &n)] {
        let fit = Regression::new(x, &[&solow]);
        out.put(format_args!("{name}_at_zero_z"), fit.constant);
    }
}
