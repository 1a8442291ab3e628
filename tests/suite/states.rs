//! `states` and `forecast` against closed forms. The draws at one θ are tested in the models crate.

use serde_json::Value;

use crate::common::{EURUSD, Sandbox, column, items, number, stderr, warning};

const EXACT: &str = "--method exact --ess 4000 -o fit";
/// In sds. A mean's error is 0.016 from the 4,000 paths, and as much from the posterior's draws.
const ERROR: f64 = 0.1;

fn row<'a>(bands: &'a Value, wanted: &[(&str, Value)]) -> &'a Value {
    let matches = |row: &&Value| wanted.iter().all(|(key, value)| row[key] == *value);
    (items(&bands["rows"]).iter().find(matches)).unwrap_or_else(|| panic!("no row has {wanted:?}"))
}

fn at<'a>(bands: &'a Value, variable: &str, t: usize) -> &'a Value {
    row(bands, &[("variable", variable.into()), ("t", t.into())])
}

#[track_caller]
fn assert_normal(band: &Value, mean: f64, variance: f64) {
    let sd = variance.sqrt();
    assert!(
        (number(&band["mean"]) - mean).abs() < ERROR * sd,
        "{band} against {mean}"
    );
    assert!(
        (number(&band["sd"]) - sd).abs() < ERROR * sd,
        "{band} against {sd}"
    );
}

/// Four values with a gap, whose mean is then normal(1.5, 1/4).
fn with_mean() -> Sandbox {
    let sandbox = Sandbox::new();
    let model = "parameters { mu ~ normal(0, 1); shift = 0 }\nstep { y ~ normal(mu + shift, 1) }\nobserve y";
    sandbox.write("mean.snm", model);
    sandbox.write(
        "data.csv",
        "year,quarter,y\n2024,3,3\n2024,2,\n2024,1,2\n2023,4,1\n",
    );
    sandbox.run(&format!(
        "estimate mean.snm --data data.csv --missing keep {EXACT}"
    ));
    sandbox
}

#[test]
fn a_missing_cell_is_filled_with_theta_integrated_out() {
    let sandbox = with_mean();
    let states = sandbox.json("states fit -o states.csv");
    assert_normal(at(&states, "y", 3), 1.5, 1.25);
    let csv = sandbox.read("states.csv");
    let lines = Vec::from_iter(csv.lines());
    assert_eq!(
        lines[0],
        "time,t,variable,mean,median,sd,lower90,upper90,lower95,upper95,lower99,upper99"
    );
    assert_eq!(lines[1], "2023Q4,1,y,1,1,0,1,1,1,1,1,1");
    assert_normal(
        at(&sandbox.json("states fit --theta -2"), "y", 3),
        -2.0,
        1.0,
    );
    assert_eq!(sandbox.json("states fit --threads 1"), states);
}

#[test]
fn a_forecast_has_dates_quantiles_and_sums_that_share_theta() {
    let sandbox = with_mean();
    let forecast = sandbox.json("forecast fit --ahead 4 --quantiles 0.01");
    assert_normal(at(&forecast, "y", 8), 1.5, 1.25);
    let sum = at(&forecast, "sum(y)", 8);
    assert_normal(sum, 6.0, 4.0 + 16.0 / 4.0);
    assert_eq!(sum["time"], "2025Q3");
    let sd = 8f64.sqrt();
    assert!(
        (number(&sum["quantiles"][0]) - (6.0 - 2.326 * sd)).abs() < 1.5 * ERROR * sd,
        "{sum}"
    );
}

#[test]
fn a_scenario_shares_its_shocks_and_may_change_a_fixed_parameter() {
    let forecast = with_mean().json("forecast fit --ahead 3 --change shift=2");
    let effect = row(
        &forecast,
        &[
            ("variable", "sum(y)".into()),
            ("t", 7.into()),
            ("arm", "effect".into()),
        ],
    );
    assert!(
        (number(&effect["mean"]) - 6.0).abs() < 1e-9 && number(&effect["sd"]) < 1e-9,
        "{effect}"
    );
}

#[test]
fn a_panel_pools_its_units_and_goes_on_with_their_covariates() {
    let sandbox = Sandbox::new();
    let model = "parameters { unused ~ uniform(0, 1) }\npanel firm, year\ngiven x\n\
        start { effect ~ normal(0 * unused, 1) }\nstep { y ~ normal(effect + x, 1) }\nobserve y";
    sandbox.write("panel.snm", model);
    sandbox.write(
        "data.csv",
        "firm,year,x,y\n=b,2003,1,-2\na,2002,0,3\na,2001,1,2\n=b,2002,2,0\na,2003,0,4\n",
    );
    sandbox.run(&format!("estimate panel.snm --data data.csv {EXACT}"));
    let of = |bands: &Value, variable: &str, unit: &str, time: &str| {
        row(
            bands,
            &[
                ("variable", variable.into()),
                ("unit", unit.into()),
                ("time", time.into()),
            ],
        )
        .clone()
    };
    let states = sandbox.json("states fit -o states.csv");
    assert_normal(&of(&states, "effect", "a", "2001"), 2.0, 0.25);
    assert_normal(&of(&states, "effect", "=b", "2003"), -5.0 / 3.0, 1.0 / 3.0);
    assert_normal(
        &of(
            &sandbox.json("states fit --filtered"),
            "effect",
            "a",
            "2001",
        ),
        0.5,
        0.5,
    );
    assert!(sandbox.read("states.csv").contains("\n'=b,2002,1,effect,"));

    sandbox.refuses("forecast fit --ahead 1", "future values of x");
    sandbox.write(
        "next.csv",
        "firm,year,x\na,2005,20\na,2004,10\n=b,2004,0\n=b,2005,0\n",
    );
    let forecast = sandbox.json("forecast fit --covariates next.csv");
    assert_normal(&of(&forecast, "y", "a", "2004"), 12.0, 1.25);
    assert_normal(
        &of(&forecast, "sum(y)", "=b", "2005"),
        -10.0 / 3.0,
        2.0 + 4.0 / 3.0,
    );
    sandbox.refuses(
        "forecast fit --covariates next.csv --ahead 3",
        "reach 2 rows",
    );
    sandbox.refuses("forecast fit --covariates next.csv -o next.csv", "inputs");
    sandbox.write("next.csv", "firm,year,x\na,2004,10\n=b,2004,\n");
    sandbox.refuses(
        "forecast fit --covariates next.csv",
        "`x` is missing in line 3",
    );
    sandbox.write("next.csv", "firm,year,x\na,2004,10\n");
    sandbox.refuses(
        "forecast fit --covariates next.csv",
        "no row for the unit =b",
    );
}

#[test]
fn what_cannot_be_followed_is_refused_with_the_reason() {
    let sandbox = with_mean();
    sandbox.refuses("states fit -o fit/draws.csv", "inputs");
    sandbox.refuses("forecast fit --sums z", "no variable `z`");
    sandbox.refuses(
        "forecast fit --change nu=1",
        "neither a parameter nor a covariate",
    );
    sandbox.refuses("forecast fit --ahead 1999999", "limit");
    let predicted = sandbox.run("predict fit --samples 10").stdout;
    assert!(String::from_utf8_lossy(&predicted).contains("`forecast`"));

    let model = sandbox.read("fit/mean.snm");
    sandbox.write(
        "fit/mean.snm",
        model.replace(
            "y ~ normal(mu + shift, 1)",
            "y = abs(normal(mu + shift, 1))",
        ),
    );
    sandbox.refuses("forecast fit", "has no likelihood");
    sandbox.write("fit/mean.snm", model.replace("mu", "nu"));
    sandbox.refuses("states fit", "no longer has");
    sandbox.run(&format!(
        "estimate normal --data {EURUSD} --method exact -o built-in"
    ));
    sandbox.refuses("states built-in", "not a model file");
}

#[test]
fn paths_that_fail_are_left_out_with_a_warning() {
    let sandbox = with_mean();
    let model = sandbox.read("fit/mean.snm");
    sandbox.write(
        "fit/mean.snm",
        model.replace("1) }\nobserve", "1); root = sqrt(y) }\nobserve"),
    );
    let forecast = sandbox.json("forecast fit --ahead 1");
    assert!(
        warning(&forecast, "undefined-values")
            .unwrap()
            .contains("root")
    );
    assert!(number(&at(&forecast, "root", 5)["mean"]) > 1.0);
}

#[test]
fn the_report_shows_states_on_dates_and_a_misfit_in_plain_words() {
    let sandbox = Sandbox::new();
    let level = "parameters { s ~ uniform(0, 1) }\nstep { level ~ normal(level[-1], s); y ~ normal(level, 0.45) }\nobserve y";
    sandbox.write("level.snm", level);
    sandbox.run(&format!(
        "estimate level.snm --data {EURUSD} --method exact -o fit"
    ));
    for plot in ["states-2", "forecast-1", "errors-1"] {
        assert!(
            sandbox
                .read(&format!("fit/plots/{plot}.svg"))
                .contains("2024-"),
            "{plot}"
        );
    }

    sandbox.write(
        "flat.snm",
        "parameters { s ~ uniform(0, 3) }\nstep { y ~ normal(0, s) }\nobserve y",
    );
    sandbox.write(
        "wave.csv",
        column((0..200).map(|t| (0.3 * f64::from(t)).sin())),
    );
    let said = stderr(&sandbox.run("estimate flat.snm --data wave.csv --method exact -o flat"));
    assert!(
        said.contains("may mean little: the persistence of y is 0.96"),
        "{said}"
    );
    assert!(
        sandbox
            .read("flat/plots/fit-1.svg")
            .contains("persistence of y: 0.96")
    );
}
