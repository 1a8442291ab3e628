//! Against closed forms. `benches/against_dynare.py` compares with Dynare itself.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::{DynareChoices, DynareModel, Solution};
use crate::{Frame, Given, Matrix, Model, Result, Sampling, Seed};

/// An AR(1) with a root of 0.8, shocks of sd 0.5, and any `more` variables with their `equations`.
fn driven(more: &str, equations: &str, rest: &str) -> String {
    format!(
        "var z {more}; varexo e; parameters rho; rho = 0.8;
        model; z = rho * z(-1) + e; {equations} end;
        shocks; var e; stderr 0.5; end;
        estimated_params; rho, beta_pdf, 0.5, 0.2; end;\n{rest}"
    )
}

fn parse(text: &str) -> Result<DynareModel> {
    let folder = |name: &str| (name == "rho.mod").then(|| Ok("rho = 0.25;".into()));
    DynareModel::parse("m", text, &folder, &DynareChoices::default())
}

fn solve(text: &str) -> Result<Solution> {
    let model = parse(text)?;
    model.solve(model.calibration())
}

#[track_caller]
fn assert_rule(solution: &Solution, variable: &str, term: &str, want: f64) {
    let j = solution.variables.iter().position(|own| own == variable);
    let rule = solution.rules.iter().find(|own| own.0 == term).unwrap();
    let got = rule.1[j.unwrap()];
    assert!(
        (got - want).abs() < 1e-8,
        "{variable}, {term}: {got} for {want}"
    );
}

/// With log utility and full depreciation, k = αβ e^z k₋₁^α (Brock and Mirman 1972).
#[test]
fn growth_has_the_derivatives_of_its_closed_form_in_either_timing() {
    let equations =
        "1 / c = 0.9 * 0.3 * exp(z(+1)) * k(0)^(-0.7) / c(+1); c + k(0) = exp(z) * k(-1)^0.3;";
    let early = equations.replace("k(0)", "k(+1)").replace("k(-1)", "k");
    let rest = "initval; k = 0.3; c = 0.3; end; stoch_simul(order = 3);";
    let k = 0.27f64.powf(1.0 / 0.7);
    for text in [
        driven("k c", equations, rest),
        driven("k c; predetermined_variables k", &early, rest),
    ] {
        let solution = solve(&text).unwrap();
        assert!((solution.steady_state[1] - k).abs() < 1e-10);
        for (term, want) in [
            ("k(-1)", 0.3),
            ("z(-1)", 0.8 * k),
            ("k(-1)*k(-1)", -0.3 * 0.7 / 2.0 / k),
            ("k(-1)*e*e", 0.3 / 2.0),
            ("z(-1)*k(-1)*e", 0.8 * 0.3),
            ("k(-1)*k(-1)*k(-1)", 0.3 * 0.7 * 1.7 / 6.0 / (k * k)),
            ("risk", 0.0),
        ] {
            assert_rule(&solution, "k", term, want);
        }
    }
}

#[test]
fn leads_carry_the_risk_of_every_shock_on_the_way() {
    let equations = "near = exp(z(+1)); far = exp(z(+2)); old = z(-3) + e(-1);";
    let solution = solve(&driven(
        "near far old",
        equations,
        "stoch_simul(order = 3);",
    ))
    .unwrap();
    assert_rule(&solution, "near", "risk", 0.125);
    assert_rule(&solution, "near", "e*risk", 0.125 * 0.8);
    assert_rule(&solution, "far", "risk", 0.125 * 1.64);
    assert_rule(&solution, "far", "e*risk", 0.125 * 1.64 * 0.64);
    assert_rule(&solution, "old", "z(-3)", 1.0);
    assert_rule(&solution, "old", "e(-1)", 1.0);
}

#[test]
fn a_shock_moves_the_later_ones_that_it_is_correlated_with() {
    let text = "var a b; varexo u v; model(linear); a = 0.5 * a(-1) + u; b = v; end;
        shocks; var u = 4; var v; stderr 3; corr u, v = 0.6; end;";
    let responses = solve(text).unwrap().responses;
    let got = [
        responses[0].1[0][2],
        responses[0].1[1][0],
        responses[1].1[0][0],
        responses[1].1[1][0],
    ];
    for (got, want) in got.into_iter().zip([0.5, 1.8, 0.0, 2.4]) {
        assert!((got - want).abs() < 1e-12, "{got} for {want}");
    }
}

#[test]
fn a_sample_follows_the_pruned_recursion() {
    let equations = "x = 0.5 * x(-1) + 0.3 * x(-1)^2 - 0.2 * x(-1)^3 + z;";
    for order in 1..=3 {
        let rest = format!("varobs z x; stoch_simul(order = {order});");
        let model = parse(&driven("x", equations, &rest)).unwrap();
        let sample = model
            .sample(&[0.8], &Frame::new(100), Seed::new(1))
            .unwrap();
        let mut parts = [0.0; 3];
        for (t, row) in sample.rows().enumerate() {
            let [a, b, c] = parts;
            parts = [
                0.5 * a + row[0],
                0.5 * b + 0.3 * a * a,
                0.5 * c + 0.6 * a * b - 0.2 * a * a * a,
            ];
            // By then the state before the first row is forgotten.
            assert!(t < 60 || (row[1] - parts[..order].iter().sum::<f64>()).abs() < 1e-9);
        }
    }
}

#[test]
fn the_filter_and_the_smoother_are_those_of_the_joint_normal() {
    const ROWS: usize = 60;
    const PATHS: usize = 4_000;
    let rest = "shocks; var y; stderr 0.3; end; varobs y; stoch_simul(order = 1);";
    let model = parse(&driven("y", "y = 2 + z;", rest)).unwrap();
    let mut data = model
        .sample(&[0.8], &Frame::new(ROWS), Seed::new(1))
        .unwrap();
    data.row_mut(40)[0] = f64::NAN;
    let seen = Vec::from_iter((0..ROWS).filter(|&t| t != 40));
    let hidden = DMatrix::from_fn(ROWS, ROWS, |s, t| {
        0.25 / 0.36 * 0.8f64.powi(s.abs_diff(t) as i32)
    });
    let cross = hidden.select_columns(&seen);
    let joint = cross.select_rows(&seen) + DMatrix::identity(ROWS - 1, ROWS - 1) * 0.09;
    let factors = joint.cholesky().unwrap();
    let misses = DVector::from_iterator(ROWS - 1, seen.iter().map(|&t| data.row(t)[0] - 2.0));
    let deviance = factors.ln_determinant() + misses.dot(&factors.solve(&misses));

    let prior = &model.description().prior;
    let likelihood = model.likelihood(&data, prior).unwrap().unwrap();
    let got = likelihood
        .logs(&Matrix::new(vec![0.8], 1), 1, Seed::new(0))
        .unwrap()[0];
    assert!((got + 0.5 * (deviance + seen.len() as f64 * TAU.ln())).abs() < 1e-8);

    let sampling = Sampling {
        paths: PATHS,
        particles: 1,
    };
    let tracker = model.track(&data, prior).unwrap().unwrap();
    let draws = tracker
        .states(&[0.8], Given::AllRows, sampling, Seed::new(2))
        .unwrap();
    let means = &cross * factors.solve(&misses);
    let variances = hidden - &cross * factors.solve(&cross.transpose());
    for t in [0, 20, 40, ROWS - 1] {
        let errors = draws
            .row(2 * t)
            .iter()
            .map(|z| (z - means[t]) / variances[(t, t)].sqrt());
        let moment = |k: i32| errors.clone().map(|own| own.powi(k)).sum::<f64>() / PATHS as f64;
        let noise = (PATHS as f64).sqrt().recip();
        assert!(
            moment(1).abs() < 4.0 * noise && (moment(2) - 1.0).abs() < 4.0 * 1.42 * noise,
            "row {t}"
        );
    }
}

#[test]
fn each_prior_has_the_mean_and_the_sd_that_it_is_given() {
    const POINTS: usize = 4_000;
    let shapes =
        "normal_pdf uniform_pdf beta_pdf gamma_pdf inv_gamma_pdf inv_gamma2_pdf weibull_pdf";
    let plain = shapes.split(' ').map(|own| format!("{own}, 0.6, 0.1"));
    for line in
        plain.chain(["beta_pdf, 0.6, 0.1, -1, 2", "gamma_pdf, 0.6, 0.1, 0.2"].map(String::from))
    {
        let model = parse(&driven("", "", "").replace("beta_pdf, 0.5, 0.2", &line)).unwrap();
        let prior = model.description().prior.without_constraint();
        let marginal = prior.parameters()[0].marginal;
        let (low, high) = (marginal.quantile(1e-9), marginal.quantile(1.0 - 1e-9));
        let (step, constant) = (
            (high - low) / POINTS as f64,
            prior.log_constant(&mut Seed::new(0).rng()).0,
        );
        let points = (0..POINTS).map(|i| low + (i as f64 + 0.5) * step);
        let moment = |k: i32| {
            let terms = points
                .clone()
                .map(|x| x.powi(k) * (marginal.log_density(x) + constant).exp());
            step * terms.sum::<f64>()
        };
        for (got, want) in [(moment(0), 1.0), (moment(1), 0.6), (moment(2), 0.37)] {
            assert!((got - want).abs() < 1e-5, "{line}: {got} for {want}");
        }
    }
}

const MACROS: &str = r#"
@#define names = ["a", "b", "c"]
@#define half(x) = x / 2
@#include "rho.mod"
@#for (name, j) in [("a", 1), ("b", 2), ("c", 3)] when j != 2
  var @{name};
  model;
  @#if name == names[1] && !defined(other)
    @{name} = @{half(j)} * z;
  @#else
    @{name} = @{length([k for k in 1:9 when k > j])} * z;
  @#endif
  end;
@#endfor
figure; plot(1:3, 'k');
stoch_simul(order = 1);
rho = 0.5;
z.mean = 1;
var(z)
"#;

#[test]
fn macros_are_written_out_and_what_follows_the_first_command_is_not_read() {
    let solution = solve(&driven("", "", MACROS)).unwrap();
    assert_eq!(solution.variables, ["z", "a", "c"]);
    assert_rule(&solution, "a", "e", 0.5);
    assert_rule(&solution, "c", "z(-1)", 6.0 * 0.25);
}

#[test]
fn what_would_change_the_answer_is_refused_by_name() {
    for (rest, cause) in [
        (
            "planner_objective z^2;",
            "line 5: `planner_objective` brings in optimal policy",
        ),
        ("trend_var(growth_factor = 1) a;", "line 5: `trend_var`"),
        ("occbin_constraints;", "occasionally binding"),
        (
            "load values\nset_param_value('rho', rho)",
            "line 6: `set_param_value`",
        ),
        (
            "set_param_value('rho', 0.5)\nx = rho;\nrho = x;",
            "from MATLAB",
        ),
        ("for i = 1:2\nset_param_value('rho', 0.5)\nend", "line 6"),
        (
            "if 0\nstoch_simul;\nend",
            "line 6: `stoch_simul` stands inside",
        ),
        ("x = [1 2 3];\nrho = x(2);", "an array"),
        ("options_.qz_criterium = 0.7;", "no stable solution"),
        ("stoch_simul(qz_criterium = 0.7);", "no stable solution"),
        ("M_.params(1) = 0.5;", "M_.params"),
        ("if 1 > 0\nrho = 0.5;\nend", "line 6"),
        ("rho = fzero(1);", "fzero"),
        ("x = [1 2 3];\nrho = x;", "from MATLAB"),
        ("rho = 1.5;", "no stable solution: 1 roots"),
        ("var y; model; y = 2 * y(+1); end;", "many stable solutions"),
        (
            "steady_state_model; z = 1; end;",
            "residual is 2.000e-1 in m.mod, line 2",
        ),
        ("var y;", "1 equations for 2 variables"),
        ("@#define a = 1:1e9", "line 5"),
        ("@#define f(x) = f(x)\n@{f(1)}", "line 6"),
        ("@#include \"none.mod\"", "none.mod"),
    ] {
        let error = solve(&driven("", "", rest)).expect_err(rest);
        assert!(error.cause().contains(cause), "{rest}: {error}");
    }
}

#[test]
fn plain_matlab_is_read_and_what_is_passed_over_is_named() {
    let rest = "x = 0.2;\nset_param_value('rho', 3 * x)\nfor i = 1:2\nstoch_simul(loglinear);\nend
        rho = 0.9; varobs z;
        estimation(datafile = sheet, xls_range = A1:A50);";
    let model = parse(&driven("", "", rest)).unwrap();
    assert_rule(
        &model.solve(model.calibration()).unwrap(),
        "z",
        "z(-1)",
        0.6,
    );
    assert_eq!(model.data_options().file, None);
    let remarks = model.description().remarks.concat();
    for skipped in ["loglinear", "later value of rho", "xls_range"] {
        assert!(remarks.contains(skipped), "{remarks}");
    }
}

#[test]
fn a_steady_state_that_is_one_of_many_is_remarked_on() {
    let is_remarked = |consumption: &str, rest: &str| {
        let equations = format!("c + k = 1.05 * k(-1) + 5; c = {consumption};");
        let model = parse(&driven("c k", &equations, rest)).unwrap();
        model
            .description()
            .remarks
            .concat()
            .contains("many steady states")
    };
    assert!(is_remarked("c(+1)", ""));
    assert!(!is_remarked("c(+1)", "initval; c = 5; end;") && !is_remarked("0.1 * k", ""));
}

#[test]
fn a_value_that_its_prior_rules_out_is_simulated_at_its_initial_one() {
    let text =
        driven("", "", "rho = 0;").replace("rho, beta_pdf", "rho, 0.3, 0.01, 0.99, beta_pdf");
    let model = parse(&text).unwrap();
    assert_eq!(model.calibration(), [0.0]);
    assert_eq!(model.description().design, Some(vec![0.3]));
}

/// `CASES` in the environment makes a longer run.
#[test]
fn no_change_to_a_file_makes_it_panic() {
    let rest = format!("steady_state_model; z = 0; y = 1; a = 0; c = 0; end; varobs y;{MACROS}");
    let whole = driven(
        "y",
        "# g = exp(z(+2)); [name = 'é'] y = g * steady_state(y(-1));",
        &rest,
    );
    let files = [whole.replace("order = 1", "order = 3"), whole];
    let cases = std::env::var("CASES").map_or(3_000, |own| own.parse().unwrap());
    let (mut rng, mut solved) = (Seed::new(1).rng(), 0);
    for case in 0..cases {
        let mut pieces =
            Vec::from_iter(files[case % 2].split_inclusive(|c: char| !c.is_alphanumeric()));
        for _ in 0..rng.random_range(1..4) {
            let [at, other] = [0, 0].map(|_| rng.random_range(0..pieces.len()));
            match rng.random_range(0..4) {
                0 => drop(pieces.remove(at)),
                1 => pieces.insert(at, pieces[other]),
                2 => pieces[at] = pieces[other],
                _ => pieces.insert(
                    at,
                    ["1e308", "-", "(", "/*", "'", "0", "北", "@{", "\n"][other % 9],
                ),
            }
        }
        if let Ok(model) = parse(&pieces.concat())
            && model.solve(model.calibration()).is_ok()
        {
            solved += 1;
            let sample = || model.sample(model.calibration(), &Frame::new(5), Seed::new(0));
            assert!(model.require_estimable().is_err() || sample().is_ok());
        }
    }
    assert!(solved > cases / 50, "{solved}");
}
