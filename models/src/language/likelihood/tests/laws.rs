//! One row of each law, and of each way to observe it, against another library.

use statrs::distribution::*;

use super::{derive, mean_estimate, model};
use crate::Matrix;
use crate::lanes::Dispatch;

#[track_caller]
fn check(step: &str, datum: f64, likelihood: f64) {
    let model = model(&format!("step {{ {step} }}\nobserve y"));
    let derived = derive(&model, &Matrix::from(vec![datum]))
        .unwrap_or_else(|error| panic!("{step}: {error}"));
    for level in Dispatch::available() {
        let (log, error) = level.run(|| mean_estimate(&derived, 64, 16));
        assert!(
            (log - likelihood.ln()).abs() < 1e-8 + 5.0 * error && error < 0.01,
            "{step} at {datum}: {log} ± {error}, not {}",
            likelihood.ln()
        );
    }
}

fn continuous(law: &str, reference: impl Continuous<f64, f64> + ContinuousCDF<f64, f64>) {
    let [low, high] = [0.2, 0.7].map(|p| reference.inverse_cdf(p));
    let [below, middle] = [reference.cdf(low), reference.cdf(high) - reference.cdf(low)];
    check(&format!("y ~ {law}"), low, reference.pdf(low));
    check(
        &format!("y = a - b * {law}"),
        0.4 - 1.2 * high,
        reference.pdf(high) / 1.2,
    );
    check(
        &format!("y = exp({law} / 2)"),
        (high / 2.0).exp(),
        2.0 * reference.pdf(high) / (high / 2.0).exp(),
    );
    check(&format!("y = {law} > {low}"), 0.0, below);
    check(&format!("y = b * {law} >= b * {low}"), 1.0, 1.0 - below);
    let ordered = format!("x ~ {law}; y = (x > {high}) + (x > {low})");
    check(&ordered, 1.0, middle);
    check(&ordered, 2.0, reference.sf(high));
    let censored = format!("y = max({low}, min({high}, {law}))");
    check(&censored, low, below);
    check(&censored, high, reference.sf(high));
    check(
        &censored,
        0.5 * (low + high),
        reference.pdf(0.5 * (low + high)),
    );
    // As a hidden draw, in a mixture of normals.
    let noise = Normal::new(0.0, 2.0).unwrap();
    let grid = (0..2_000).map(|i| reference.inverse_cdf((f64::from(i) + 0.5) / 2e3));
    let mixture = grid.map(|x| noise.pdf(1.0 - x.atan())).sum::<f64>() / 2e3;
    let model = model(&format!("step {{ y ~ normal(atan({law}), 2) }}\nobserve y"));
    let (log, error) = mean_estimate(&derive(&model, &vec![1.0].into()).unwrap(), 64, 16);
    assert!(
        (log - mixture.ln()).abs() < 1e-4 + 5.0 * error && error < 1e-3,
        "{law}: {log} ± {error}, {}",
        mixture.ln()
    );
}

#[test]
fn continuous_laws_have_their_densities_and_tails() {
    continuous("normal(a, b)", Normal::new(0.4, 1.2).unwrap());
    continuous("lognormal(a, b)", LogNormal::new(0.4, 1.2).unwrap());
    continuous(
        "student_t(3 * b, a, b)",
        StudentsT::new(0.4, 1.2, 3.6).unwrap(),
    );
    continuous("cauchy(a, b)", Cauchy::new(0.4, 1.2).unwrap());
    continuous("laplace(a, b)", Laplace::new(0.4, 1.2).unwrap());
    continuous("gumbel(a, b)", Gumbel::new(0.4, 1.2).unwrap());
    continuous("uniform(a, b)", Uniform::new(0.4, 1.2).unwrap());
    continuous("exponential(b)", Exp::new(1.2).unwrap());
    continuous("gamma(2 * b, a)", Gamma::new(2.4, 2.5).unwrap());
    continuous("inv_gamma(2 * b, a)", InverseGamma::new(2.4, 0.4).unwrap());
    continuous("beta(3 * a, 2 * b)", Beta::new(1.2, 2.4).unwrap());
    let p = 1.0 / (1.0 + (-0.5f64).exp());
    check("y ~ logistic(a, b)", 1.0, p * (1.0 - p) / 1.2);
    check("y = logistic(a, b) < 1", 1.0, p);
}

#[test]
fn discrete_laws_have_their_probabilities() {
    let poisson = Poisson::new(1.2).unwrap();
    for k in [0, 3] {
        let x = k as f64;
        check("y ~ poisson(b)", x, poisson.pmf(k));
        check("y = (1 + poisson(b)) / 7", (1.0 + x) / 7.0, poisson.pmf(k));
        check(
            "y ~ binomial(3, a)",
            x,
            Binomial::new(0.4, 3).unwrap().pmf(k),
        );
        check(
            "y ~ neg_binomial(b, a)",
            x,
            NegativeBinomial::new(0.4, 0.25).unwrap().pmf(k),
        );
        check("y ~ integers(-1, 3)", x, 0.2);
        let inflated = 0.6 * poisson.pmf(k) + 0.4 * f64::from(k == 0);
        check("y = if(bernoulli(a), 0, poisson(b))", x, inflated);
        check("y = poisson(b) * (1 - bernoulli(a))", x, inflated);
    }
    check(
        "y ~ poisson(1e6 * b)",
        1_201_000.0,
        Poisson::new(1.2e6).unwrap().pmf(1_201_000),
    );
    check("y ~ categorical(a, b, 0.4)", 2.0, 0.6);
    check("y ~ bernoulli(a)", 0.0, 0.6);
    check("y = max(bernoulli(a), bernoulli(0.5))", 1.0, 0.7);
}

#[test]
fn far_tails_keep_their_digits() {
    let normal = Normal::standard();
    check("y ~ bernoulli(normal_cdf(25 * b))", 0.0, normal.sf(30.0));
    check("y = 25 * b + normal(0, 1) > 0", 0.0, normal.sf(30.0));
    check("y ~ bernoulli(inv_logit(100 * b))", 0.0, (-120.0f64).exp());
    check(
        "y = round(normal(0, b))",
        20.0,
        normal.sf(19.5 / 1.2) - normal.sf(20.5 / 1.2),
    );
}

#[test]
fn expressions_are_solved_for_their_draw() {
    let law = Normal::new(0.4, 1.2).unwrap();
    check(
        "e ~ normal(a, b); y = 3 * e - e / 2",
        1.0,
        law.pdf(0.4) / 2.5,
    );
    check("y = 2 / normal(a, b)", 4.0, law.pdf(0.5) / 8.0);
    check("y = inv_logit(normal(a, b))", 0.5, 4.0 * law.pdf(0.0));
    check("y = log(lognormal(a, b))", 1.0, law.pdf(1.0));
    check("y = sqrt(exponential(b))", 2.0, 4.0 * 1.2 * (-4.8f64).exp());
    check(
        "y = a * exponential(1)^(1 / b)",
        0.5,
        Weibull::new(1.2, 0.4).unwrap().pdf(0.5),
    );
    check(
        "y = floor(normal(a, b))",
        -1.0,
        law.cdf(0.0) - law.cdf(-1.0),
    );
    check("y = max(0, round(normal(a, b)))", 0.0, law.cdf(0.5));
    check(
        "y = abs(normal(a, b)) > 1",
        1.0,
        law.cdf(-1.0) + law.sf(1.0),
    );
    for tobit in ["if(x > 0, x, 0)", "x * (x > 0)", "max(x, 0)"] {
        check(
            &format!("x ~ normal(a, b); y = 1 + {tobit}"),
            1.0,
            law.cdf(0.0),
        );
        check(
            &format!("x ~ normal(a, b); y = 1 + {tobit}"),
            3.0,
            law.pdf(2.0),
        );
    }
}

#[test]
fn a_draw_that_can_be_switched_off_does_not_explain_alone() {
    let density = |variance: f64| Normal::new(0.0, variance.sqrt()).unwrap().pdf(1.0);
    let mixture = 0.6 * density(1.0) + 0.4 * density(1.44);
    check(
        "s ~ bernoulli(a); y = (1 - s) * normal(0, 1) + s * normal(0, b)",
        1.0,
        mixture,
    );
    check(
        "if bernoulli(a) { y ~ normal(0, b) } else { y ~ normal(0, 1) }",
        1.0,
        mixture,
    );
    check(
        "y = normal(0, 1) + bernoulli(a) * normal(0, b)",
        1.0,
        0.6 * density(1.0) + 0.4 * density(2.44),
    );
    let jumps = |mean: f64| {
        let each =
            (0..30).map(|k| Poisson::new(mean).unwrap().pmf(k) * density(1.0 + 1.44 * k as f64));
        each.sum::<f64>()
    };
    check(
        "y = normal(0, 1) + normal(0, b * sqrt(poisson(a)))",
        1.0,
        jumps(0.4),
    );
    check(
        "y = normal(0, 1) + normal(0, b * sqrt(poisson(a) + poisson(a)))",
        1.0,
        jumps(0.8),
    );
    // A hurdle's zero is a point mass, and the density there counts for nothing.
    check("y = bernoulli(a) * normal(0, b)", 0.0, 0.6);
    check("y = bernoulli(a) * normal(0, b)", 1.0, 0.4 * density(1.44));
    // A law that is undefined in the branch not taken costs no weight.
    check(
        "s = 0; if b < 1 { s ~ bernoulli(b) }; y ~ normal(s, 1)",
        1.0,
        density(1.0),
    );
}
