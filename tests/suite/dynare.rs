//! Dynare files through the command line.

use serde_json::Value;

use crate::common::{Sandbox, items, number};

const MEAN: &str = "var y; varexo e; parameters mu;
mu = 1;
model; y = mu + e; end;
shocks; var e; stderr 2; end;
@#include \"prior.mod\"
varobs y;
estimation(datafile = series, first_obs = 3, nobs = 40);";

fn sandbox() -> (Sandbox, Vec<f64>) {
    let sandbox = Sandbox::new();
    sandbox.write("m.mod", MEAN);
    sandbox.write("prior.mod", "estimated_params; mu, normal_pdf, 0, 3; end;");
    let series = Vec::from_iter((0..50).map(|t| 1.5 + 3.0 * f64::sin(f64::from(t * t))));
    sandbox.write(
        "series.m",
        format!("% Made up\nother = [1; 2];\ny = {series:?}';\n"),
    );
    (sandbox, series)
}

/// The draws have an ESS of thousands.
#[track_caller]
fn assert_conjugate(result: &Value, data: &[f64]) {
    let precision = 1.0 / 9.0 + data.len() as f64 / 4.0;
    let (mean, sd) = (
        data.iter().sum::<f64>() / 4.0 / precision,
        precision.powf(-0.5),
    );
    let mu = &result["parameters"][0];
    assert_eq!(result["n"], data.len());
    assert!(
        (number(&mu["mean"]) - mean).abs() < 0.1 * sd
            && (number(&mu["sd"]) / sd - 1.0).abs() < 0.07,
        "{mu}"
    );
}

#[test]
fn a_file_brings_its_own_data_and_its_folder_repeats_the_run() {
    let (sandbox, series) = sandbox();
    let result = sandbox.json("estimate m.mod -o run");
    assert_eq!(result["method"], "corrected");
    assert_conjugate(&result, &series[2..42]);
    assert!(sandbox.read("run/report.html").contains("y after e"));
    assert_eq!(
        sandbox.json("estimate run/config.toml")["parameters"],
        result["parameters"]
    );
    let forecast = sandbox.json("forecast run");
    assert!((number(&forecast["rows"][0]["sd"]) - 2.0).abs() < 0.1);
    assert_conjugate(
        &sandbox.json("estimate m.mod --method exact --first-obs 1"),
        &series,
    );
    sandbox.refuses("estimate m.mod --nobs 60", "there are 50");
}

#[test]
fn a_binary_file_of_vectors_is_read_and_a_script_that_computes_is_refused() {
    let (sandbox, _) = sandbox();
    // Version 5: one real matrix, y, of 40 rows.
    let words = [
        14,
        376,
        6,
        8,
        6,
        0,
        5,
        8,
        40,
        1,
        1,
        1,
        u32::from(b'y'),
        0,
        9,
        320,
    ];
    let series = Vec::from_iter((0..40).map(|t| f64::from(t % 7)));
    let mut bytes = format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").into_bytes();
    bytes.extend(words.into_iter().flat_map(u32::to_le_bytes));
    bytes.extend(series.iter().flat_map(|x| x.to_le_bytes()));
    sandbox.write("d.mat", &bytes);
    assert_conjugate(
        &sandbox.json("estimate m.mod --method exact --data d.mat --first-obs 1"),
        &series,
    );
    sandbox.write("d.mat", &bytes[..200]);
    sandbox.refuses("estimate m.mod --data d.mat", "d.mat");
    sandbox.write("series.m", "y = [1; 2; 3];\ny = log(y);");
    sandbox.refuses("estimate m.mod", "`y = log(y);`");
}

#[test]
fn solve_gives_the_steady_state_and_the_responses_by_name() {
    let (sandbox, _) = sandbox();
    let solution = sandbox.json("solve m.mod --set fixed.mu=4 --set fixed.stderr_e=3");
    assert_eq!(solution["steady_state"]["y"], 4.0);
    let path = items(&solution["irf"]["e"]["y"]);
    assert_eq!(
        (path.len(), number(&path[0]), number(&path[1])),
        (20, 3.0, 0.0)
    );
    sandbox.refuses("solve sv", "Dynare");
    sandbox.refuses("simulate sv --order 2", ".mod");
    sandbox.refuses(
        "estimate m.mod --order 2 --method exact",
        "no exact likelihood",
    );
    sandbox.write("m_steadystate.m", "");
    sandbox.refuses("solve m.mod", "m_steadystate.m");
}

#[test]
fn a_config_supplies_the_priors_and_what_is_observed() {
    let (sandbox, series) = sandbox();
    sandbox.write("bare.mod", MEAN.split_once("@#").unwrap().0);
    sandbox.refuses("simulate bare.mod", "varobs");
    sandbox.refuses("simulate bare.mod --observe y", "prior");
    let prior = "mu = { distribution = 'normal', mean = 0, sd = 3 }";
    sandbox.write(
        "c.toml",
        format!("model = 'bare.mod'\nobserve = ['y']\n[prior]\n{prior}"),
    );
    assert_conjugate(
        &sandbox.json("estimate c.toml --method exact --data series.m"),
        &series,
    );
}

/// Each mean is seen through little noise, under a prior ten thousand times as wide.
#[test]
fn many_parameters_are_reached_from_a_vague_prior() {
    let sandbox = Sandbox::new();
    let each = "var y@{j}; varexo e@{j}; parameters m@{j}; m@{j} = @{j};
        model(linear); y@{j} = m@{j} + e@{j}; end; shocks; var e@{j}; stderr 0.1; end;
        estimated_params; m@{j}, normal_pdf, 0, 100; end; varobs y@{j};";
    sandbox.write("many.mod", format!("@#for j in 1:20\n{each}\n@#endfor"));
    let rows = sandbox.json("simulate many.mod --n 100")["rows"].clone();
    sandbox.run("simulate many.mod --n 100 -o d.csv");
    let result =
        sandbox.json("estimate many.mod --data d.csv --method exact --set check_fit=false");
    for (j, found) in items(&result["parameters"]).iter().enumerate() {
        let mean = items(&rows).iter().map(|row| number(&row[j])).sum::<f64>() / 100.0;
        let noise = number(&found["ess"]).max(400.0).powf(-0.5);
        assert!(
            (number(&found["mean"]) - mean).abs() < 4.5 * noise * 0.01,
            "{found}"
        );
        assert!(
            (number(&found["sd"]) / 0.01 - 1.0).abs() < 4.5 * noise,
            "{found}"
        );
    }
}
