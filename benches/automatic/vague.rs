//! Priors ten times as wide as the models' own, wherever they allow it.

fn uniform(names: &str, lower: f64, upper: f64) -> String {
    let line = |name| format!("{name} ~ uniform({lower}, {upper})\n");
    names.split(' ').map(line).collect()
}

pub fn priors(model: &str) -> String {
    let u = uniform;
    match model {
        "sv" => [
            u("phi", 0.05, 20.0),
            u("rho", -0.999, 0.999),
            u("sigma", 0.05, 10.0),
        ]
        .concat(),
        "garch" => [
            u("omega", 0.0, 5.0),
            u("alpha", 0.0, 3.0),
            u("beta", 0.0, 6.0),
        ]
        .concat(),
        "arma" => [
            u("mu", -20.0, 20.0),
            u("phi", -9.0, 9.0),
            u("psi", -1.0, 1.0),
            u("sigma", 0.0, 17.0),
        ]
        .concat(),
        "threshold" => [
            u("c", -5.0, 5.0),
            u("phi_below phi_above", -9.0, 9.0),
            u("sigma", 0.0, 15.0),
        ]
        .concat(),
        "var" => [
            u("a11", -4.0, 5.0),
            u("a12 a13 a21", -3.0, 3.0),
            u("a22", -4.0, 5.0),
            u("a23 a31 a32", -3.0, 3.0),
            u("a33", -4.0, 5.0),
            u("sigma1 sigma2 sigma3", 0.0, 15.0),
            u("r", -0.5, 1.0),
        ]
        .concat(),
        "probit" => [
            u("constant", -10.0, 10.0),
            u("b_age", -0.6, 0.6),
            u("b_schooling", -3.0, 3.0),
            u("b_income", -0.3, 0.3),
            u("b_urban", -10.0, 10.0),
            u("b_children", -6.0, 6.0),
        ]
        .concat(),
        "zero-inflated" => [
            u("constant", -7.0, 8.0),
            u("b_age", -0.4, 0.4),
            u("b_schooling", -2.0, 2.0),
            u("zero_constant", -13.0, 12.0),
            u("zero_age", -0.6, 0.6),
        ]
        .concat(),
        "missing" => [
            u("mu", -20.0, 20.0),
            u("rho", -4.5, 5.5),
            u("sigma tau", 0.0, 13.0),
        ]
        .concat(),
        "switching" => [
            u("mu_low", -20.0, 0.0),
            u("mu_high", 0.0, 20.0),
            u("sigma_low sigma_high", 0.1, 15.0),
            u("stay_low stay_high", 0.0, 1.0),
        ]
        .concat(),
        "panel-probit" => [
            u("alpha", -8.0, 7.0),
            u("rho", -5.5, 6.5),
            u("beta", -10.0, 10.0),
            u("sigma", 0.0, 13.0),
        ]
        .concat(),
        "textbook-arma" => {
            "constant ~ normal(0, 10); phi ~ normal(0, 2); psi ~ normal(0, 2) in (-1, 1)
            sigma ~ cauchy(0, 2.5) in (0, inf)"
                .into()
        }
        _ => "alpha ~ normal(1, 0.5) in (0, inf); beta ~ normal(0.05, 0.05) in (0, inf)
            gamma ~ normal(1, 0.5) in (0, inf); delta ~ normal(0.05, 0.05) in (0, inf)
            hares0 ~ lognormal(2.3, 1); lynxes0 ~ lognormal(2.3, 1)
            sigma_hares ~ lognormal(-1, 1); sigma_lynxes ~ lognormal(-1, 1)"
            .into(),
    }
}
