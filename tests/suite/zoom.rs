//! The default under vague priors, with several modes, and with data that the model does not fit.

use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{
    Config, Estimate, Frame, Job, Matrix, Monitor, Prior, Rng, ScalarModel, Seed,
};

use serde_json::{Value, json};

use crate::common::{Sandbox, items, number, stderr};

fn estimate(
    priors: &[(&str, f64, f64)],
    simulate: fn(&[f64], &Frame, &mut Rng) -> Matrix,
    data: Vec<f64>,
) -> Estimate {
    let statistics = |sample: &Matrix| sample.values().to_vec();
    let model = ScalarModel::new(
        "toy",
        Prior::uniform(priors).unwrap(),
        data.len(),
        simulate,
        statistics,
    )
    .unwrap();
    let job = Job::new(model, &Config::new(), &Monitor::default()).unwrap();
    job.estimate(&data.into()).unwrap()
}

fn route(estimate: &Estimate) -> Value {
    json!(estimate)["details"]["route"].clone()
}

fn noise(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

#[test]
fn a_sharp_posterior_is_found_under_a_prior_that_spans_many_powers_of_ten() {
    let counts = |theta: &[f64], _: &Frame, rng: &mut Rng| {
        vec![theta[0].exp() + (theta[0] / 2.0).exp() * noise(rng)].into()
    };
    let found = estimate(&[("log_rate", -20.0, 40.0)], counts, vec![250_000.0]);
    assert_eq!(route(&found), "local-net");
    let rate = &found.parameters[0];
    // The sd is one over the root of the count. 256 fixed shocks leave the mean 0.06 sds uncertain, and the sd 4%.
    assert!(
        (rate.mean - 250_000f64.ln()).abs() < 0.3 * 0.002,
        "{rate:?}"
    );
    assert!((rate.sd / 0.002 - 1.0).abs() < 0.2, "{rate:?}");
}

#[test]
fn two_modes_get_their_weights_and_nothing_lies_between() {
    // Twice the slope leaves the lower mode half the mass of the upper one.
    let fold = |theta: &[f64], _: &Frame, rng: &mut Rng| {
        vec![theta[0].max(-2.0 * theta[0]) + 0.1 * noise(rng)].into()
    };
    let found = estimate(&[("t", -2.5, 4.0)], fold, vec![2.0]);
    let mass = |low: f64, high: f64| -> f64 {
        let draws = found.draws().rows().zip(found.weights());
        draws
            .filter(|(theta, _)| (low..high).contains(&theta[0]))
            .map(|(_, weight)| weight)
            .sum()
    };
    assert!(mass(-0.7, 1.5) < 0.005, "{}", mass(-0.7, 1.5));
    // About a thousand pairs lie near the data, and 2,000 draws are made, which leaves the share 0.02 uncertain.
    assert!(
        (mass(-2.5, 0.0) - 1.0 / 3.0).abs() < 0.07,
        "{}",
        mass(-2.5, 0.0)
    );
    assert!(found.warnings.is_empty(), "{:?}", found.warnings);
    assert_eq!(route(&found), "net-draws");
}

#[test]
fn a_sample_gets_its_own_precision_where_that_is_a_matter_of_chance() {
    // Each measurement comes with its log sd, which says nothing of the mean.
    let measure = |theta: &[f64], _: &Frame, rng: &mut Rng| {
        let log_sd: f64 = rng.random_range(-2.0..0.0);
        vec![theta[0] + log_sd.exp() * noise(rng), log_sd].into()
    };
    let found = estimate(&[("mu", -500.0, 500.0)], measure, vec![3.0, -1.6]);
    // The posterior's sd is 0.2, and that of the measurements 0.5.
    let mu = &found.parameters[0];
    assert!((mu.mean - 3.0).abs() < 0.3 * 0.2, "{found}");
    assert!((mu.sd / 0.2 - 1.0).abs() < 0.2, "{found}");
}

#[test]
fn heavy_tails_reach_the_intervals() {
    // One coin sets the scale of both errors.
    let mixed = |theta: &[f64], _: &Frame, rng: &mut Rng| {
        let sd = if rng.random() { 1.0 } else { 0.1 };
        Vec::from_iter(theta.iter().map(|mean| mean + sd * noise(rng))).into()
    };
    let priors = [("a", -10.0, 10.0), ("b", -10.0, 10.0)];
    let found = estimate(&priors, mixed, vec![2.0, -3.0]);
    // The interval holds the narrow half and 80% of the wide one. 2,000 draws leave its width 3% uncertain, and the
    // pairs near the data as much.
    for parameter in &found.parameters {
        let [lower, upper] = parameter.intervals[&90];
        let ratio = (upper - lower) / (2.0 * 1.2816);
        assert!((ratio - 1.0).abs() < 3.5 * 0.042, "{found}");
    }
}

#[test]
fn data_beyond_a_bound_leave_no_mass_on_the_far_side_of_the_prior() {
    let sandbox = Sandbox::new();
    let model = "parameters { mu ~ uniform(-0.3, 0.3); s ~ uniform(-4, -1.7) }
        step { x ~ normal(mu, exp(s)); v ~ normal(s, 0.1) }
        observe x, v
        rows 1";
    sandbox.write("edge.snm", model);
    sandbox.write("data.csv", "x,v\n-0.55,-1.9\n");
    let result = sandbox
        .json("estimate edge.snm --data data.csv --set train.pairs=40000 --set msm.zoom=false");
    // mu is a normal about −0.55 with an sd near 0.155, cut at −0.3. That has 0.2% of its mass above 0.03.
    let mu = &result["parameters"][0];
    assert!(number(&mu["intervals"]["95"][1]) < 0.03, "{mu}");
}

#[test]
fn an_explosive_prior_gives_least_squares_and_the_zoom_is_kept() {
    let sandbox = Sandbox::new();
    sandbox.write("ar.snm", "parameters { phi ~ uniform(-20, 20) }\nstep { y ~ normal(phi * y[-1], 1) }\nobserve y\nrows 100");
    sandbox.run("simulate ar.snm --theta 0.5 -o data.csv");
    let y: Vec<f64> = sandbox
        .read("data.csv")
        .lines()
        .skip(1)
        .map(|cell| cell.parse().unwrap())
        .collect();
    let squares: f64 = y[..99].iter().map(|y| y * y).sum();
    let slope = y.windows(2).map(|pair| pair[0] * pair[1]).sum::<f64>() / squares;
    let command = "estimate ar.snm --data data.csv --statistics moments+ar(1) --set prior.phi=[-20,20] --set msm.zoom=true";
    let result = sandbox.json(command);
    let phi = &result["parameters"][0];
    assert!(
        (number(&phi["mean"]) - slope).abs() * squares.sqrt() < 0.35,
        "{phi} {slope}"
    );
    assert!(
        (number(&phi["sd"]) * squares.sqrt() - 1.0).abs() < 0.2,
        "{phi}"
    );
    assert!(result["details"]["zoom"].is_object());
    assert!(stderr(&sandbox.run(command)).contains("cached zoom"));
    assert_eq!(sandbox.json(command), result);
}

#[test]
fn four_modes_get_their_weights_and_their_net_is_kept() {
    let sandbox = Sandbox::new();
    let model = "parameters { a ~ uniform(-2.5, 4); b ~ uniform(-2.5, 4) }
        step { x ~ normal(max(a, -2 * a), 0.2); y ~ normal(max(b, -2 * b), 0.2) }
        observe x, y
        rows 4";
    sandbox.write("folds.snm", model);
    sandbox.write("data.csv", "x,y\n1.8,2.1\n2.2,1.7\n1.9,2.2\n2.1,2\n");
    let command = "estimate folds.snm --data data.csv --statistics moments";
    assert!(stderr(&sandbox.run(command)).contains("close around the posterior"));
    let again = sandbox.run(command);
    assert!(!stderr(&again).contains("zooming"));

    // Each parameter has a third of its mass at −1 and the rest at 2, whatever the other is. With several thousand draws,
    // and as many pairs near the data, a mode's share is uncertain by 0.015.
    let result = sandbox.json(&format!("{command} --ess 3000 --out out"));
    let draws = Estimate::load(sandbox.path("out")).unwrap().draws().clone();
    assert!(draws.len() == 3_000 && number(&result["simulations"]) > 30_000.0);
    let chance = |mode: f64| if mode < 0.0 { 1.0 / 3.0 } else { 2.0 / 3.0 };
    for [a, b] in [[-1.0, -1.0], [-1.0, 2.0], [2.0, -1.0], [2.0, 2.0]] {
        let near =
            (draws.rows()).filter(|theta| (theta[0] - a).abs() < 0.5 && (theta[1] - b).abs() < 0.5);
        let share = near.count() as f64 / draws.len() as f64;
        assert!(
            (share - chance(a) * chance(b)).abs() < 4.0 * 0.015,
            "{share} at {a}, {b}"
        );
    }
    for parameter in items(&result["parameters"]) {
        // That is 1.44 sds of 0.1 above the upper mode. The draws leave it 0.005 uncertain, and the pairs as much.
        let upper = number(&parameter["intervals"]["90"][1]);
        assert!((upper - 2.144).abs() < 4.0 * 0.007, "{parameter}");
    }
}

#[test]
fn robust_leaves_out_the_statistic_that_is_wrong_and_no_other() {
    let six = |theta: &[f64], _: &Frame, rng: &mut Rng| {
        Vec::from_iter((0..6).map(|_| theta[0] + 0.1 * noise(rng))).into()
    };
    let model = ScalarModel::new(
        "six",
        Prior::uniform(&[("mu", -2.0, 2.0)]).unwrap(),
        6,
        six,
        |sample: &Matrix| sample.values().to_vec(),
    );
    let job = Job::new(
        model.unwrap(),
        &Config::new().set("msm.robust", true).unwrap(),
        &Monitor::default(),
    )
    .unwrap();
    let mut data = vec![0.45, 0.55, 0.6, 0.4, 0.5, 0.5];
    let clean = json!(job.estimate(&data.clone().into()).unwrap());
    assert_eq!(clean["details"]["error_terms"], json!([]));

    data[5] = 1.7;
    let found = job.estimate(&data.into()).unwrap();
    // The other five have the mean 0.5, with an sd of 0.045. With the sixth it would be 0.7.
    assert!((found.parameters[0].mean - 0.5).abs() < 0.015, "{found}");
    assert!(found.html().contains("Statistics left out"));
    let result = json!(found);
    let terms = items(&result["details"]["error_terms"]);
    assert!(
        terms.len() == 1
            && terms[0]["name"] == job.description().statistics[5]
            && number(&terms[0]["error"]) > 5.0,
        "{terms:?}"
    );
    assert_eq!(
        Vec::from_iter(found.warnings.iter().map(|warning| warning.code.as_str())),
        ["unmatched-statistics"]
    );
}

#[test]
fn robust_sees_through_outliers() {
    let normals = |theta: &[f64], frame: &Frame, rng: &mut Rng| {
        Vec::from_iter((0..frame.n).map(|_| theta[0] * noise(rng))).into()
    };
    let norms = |sample: &Matrix| {
        let norm = |power: f64| {
            sample
                .values()
                .iter()
                .map(|y| y.abs().powf(power))
                .sum::<f64>()
                .ln()
                / power
        };
        [0.25, 0.5, 1.0, 2.0, 4.0].map(norm).to_vec()
    };
    let prior = Prior::uniform(&[("sd", 0.2, 4.0)]).unwrap();
    let model = ScalarModel::new("normal", prior, 100, normals, norms).unwrap();
    let config = Config::new().set("msm.robust", true).unwrap();
    let config = config.set("train.pairs", 10_000).unwrap();
    let job = Job::new(model, &config, &Monitor::default()).unwrap();

    let mut rng = Seed::new(1).rng();
    let mut data = Vec::from_iter((0..100).map(|_| noise(&mut rng)));
    data[..3].copy_from_slice(&[12.0, -9.0, 15.0]);
    let sd_of_the_rest = (data[3..].iter().map(|y| y * y).sum::<f64>() / 97.0).sqrt();
    let found = job.estimate(&data.into()).unwrap();
    // All the rows have an sd of 2.3. That of the other 97 is uncertain by 0.07.
    let sd = &found.parameters[0];
    assert!(
        (sd.mean - sd_of_the_rest).abs() < 2.0 * 0.07 && sd.sd < 2.0 * 0.07,
        "{found}"
    );
    assert_eq!(json!(found)["details"]["outliers"], true);
    assert_eq!(
        Vec::from_iter(found.warnings.iter().map(|warning| warning.code.as_str())),
        ["unmatched-statistics"]
    );
}
