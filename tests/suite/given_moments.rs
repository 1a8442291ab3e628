//! Moments with their covariance in place of data, and predictions, from the command line.

use crate::common::{Sandbox, items, number, stderr, warning};

/// Its two columns have the means a and a + b.
const MODEL: &str = "parameters { a ~ uniform(-5, 5); b ~ uniform(-5, 5) }
step { x ~ normal(a, 0.5); y ~ normal(a + b, 0.5) }
observe x, y
rows 2000";
const ESTIMATE: &str = "estimate m.snm";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("m.snm", MODEL);
    sandbox
}

#[test]
fn each_form_of_the_files_gives_the_closed_form_and_a_folder_that_reruns() {
    let sandbox = sandbox();
    let long = "name,value\nmean of x,1\nmean of y,3\n";
    let forms = [
        ("moment,value,se\nmean of x,1,0.3\nmean of y,3,0.4\n", None),
        (
            "Table 2\n\nmoment;Std. Err.;estimate\nMean of Y;0,4;3,0\nmean_of_x;0,3;1,0\n",
            None,
        ),
        ("se,value,moment\n0.3,1,mean of x\n0.4,3,mean of y\n", None),
        (
            ",moment,value,se\n0,mean of x,1,0.3\n1,mean of y,3,0.4\n",
            None,
        ),
        (
            "value,moment,n,se\n1,mean of x,70,0.3\n3,mean of y,90,0.4\n",
            None,
        ),
        (
            long,
            Some("mean of y,mean of x,name\n0,0.09,mean of x\n0.16,0,mean of y\n"),
        ),
        (",mean of x,mean of y\nvalue,1,3\nse,0.3,0.4\n", None),
        (
            long,
            Some(",mean of y,mean of x\nmean of y,0.16,0\nmean of x,0,0.09\n"),
        ),
        (long, Some("0.09 0\n0 0.16\n")),
        (
            "mean of x,mean of y\n1,3\n",
            Some("name,se\nmean of y,0.4\nmean of x,0.3\n"),
        ),
    ];
    for (moments, covariance) in forms {
        sandbox.write("moments.csv", moments);
        sandbox.write("cov.csv", covariance.unwrap_or_default());
        let files = covariance.map_or(
            "--targets moments.csv",
            |_| "--data moments.csv --cov cov.csv",
        );
        let result = sandbox.json(&format!("{ESTIMATE} {files} --out out"));
        for (found, [mean, sd]) in items(&result["parameters"])
            .iter()
            .zip([[1.0, 0.3], [2.0, 0.5]])
        {
            // Each mean of the population has an sd of 0.011.
            assert!(
                (number(&found["mean"]) - mean).abs() < 0.06,
                "{moments}: {found}"
            );
            assert!(
                (number(&found["sd"]) - sd).abs() < 0.002,
                "{moments}: {found}"
            );
        }
        assert_eq!(sandbox.json("estimate out/config.toml"), result);
    }
    assert!(
        sandbox
            .read("out/table-sensitivity.csv")
            .contains("mean of x,0.99")
    );
    assert!(
        sandbox
            .read("out/table-moments.tex")
            .contains("mean of y & $3.000$")
    );
}

#[test]
fn a_faulty_file_is_refused_with_its_cause() {
    let sandbox = sandbox();
    let long = "name,value\nmean of x,1\nmean of y,3\n";
    let faults = [
        (long, "1,0.5\n0.2,1\n", "not symmetric"),
        (long, "1 2\n2 1\n", "not positive definite"),
        (
            long,
            "mean of x,z\n1,0\n0,1\n",
            "it lacks mean of y, and it has z",
        ),
        (
            "name,value\nmean of x,1\nmean of y,\n",
            "1 0\n0 1\n",
            "`mean of y` is NaN",
        ),
        (
            "value,name\n,mean of x\n3,mean of y\n",
            "1 0\n0 1\n",
            "`mean of x` is NaN",
        ),
        (
            "name,value\nmean of x,1\nmean of x,2\n",
            "1 0\n0 1\n",
            "two moments",
        ),
    ];
    for (moments, covariance, cause) in faults {
        sandbox.write("moments.csv", moments);
        sandbox.write("cov.csv", covariance);
        sandbox.refuses(
            &format!("{ESTIMATE} --data moments.csv --cov cov.csv"),
            cause,
        );
    }
}

#[test]
fn a_clustered_bootstrap_sees_that_rows_repeat() {
    let sandbox = Sandbox::new();
    let sample = String::from_utf8(sandbox.run("simulate normal --n 100").stdout).unwrap();
    let rows = sample
        .lines()
        .skip(1)
        .enumerate()
        .map(|(i, y)| format!("s{i},{y}\n").repeat(4));
    sandbox.write(
        "data.csv",
        "school,y\n".to_owned() + &rows.collect::<String>(),
    );
    let error = |flags: &str| {
        number(
            &sandbox.json(&format!("estimate normal --data data.csv {flags}"))["parameters"][0]["sd"],
        )
    };
    // Each of the two has a Monte Carlo error of about 2%.
    let ratio = error("--cluster school") / error("--bootstrap independent");
    assert!((ratio - 2.0).abs() < 0.2, "{ratio}");
}

#[test]
fn a_changed_covariate_has_the_effect_of_its_slope() {
    let sandbox = Sandbox::new();
    sandbox.write("m.snm", "parameters { a ~ uniform(-5, 5); b ~ uniform(-5, 5) }\ngiven x\nstep { y ~ normal(a + b * x, 0.5) }\nobserve y");
    let rows = (0..60).map(|i| {
        format!(
            "{},{}\n",
            i % 7,
            f64::from(i % 7) * 0.8 + 0.7 * f64::from(i).sin()
        )
    });
    sandbox.write("data.csv", "x,y\n".to_owned() + &rows.collect::<String>());
    let slope = &sandbox.json("estimate m.snm --data data.csv --moments linear --method sbil-is --simulations 20000 --set linear.pairs=5000 --out out")["parameters"][1];
    let prediction = sandbox.json("predict out --change x+=2 -o samples.csv");
    let effect = &prediction["outcomes"][0]["effect"];
    assert_eq!(effect["name"], "mean of y");
    // With the same shocks in both arms, the effect is twice each draw of b.
    assert!(
        (number(&effect["mean"]) / 2.0 - number(&slope["mean"])).abs()
            < 0.13 * number(&slope["sd"])
    );
    assert!((number(&effect["sd"]) / number(&slope["sd"]) - 2.0).abs() < 0.2);
    assert_eq!(
        sandbox.read("samples.csv").lines().count(),
        1 + 2 * 1_000 * 60
    );
    sandbox.refuses(
        "predict out --change z=1",
        "neither a parameter nor a covariate",
    );
}

#[test]
fn covariates_are_never_made_up_reordered_or_resized_in_silence() {
    let sandbox = Sandbox::new();
    let model = "parameters { b ~ uniform(0, 2) }\npanel id, year\ngiven x\nstep { y ~ normal(0.8 * y[-1] + b * x, 1) }\nobserve y";
    sandbox.write("m.snm", model);
    // One wave after another, as surveys are released.
    let rows = (0..12).map(|i| format!("{},{},{},{}\n", i % 3, i / 3, i * 5 % 7, i));
    sandbox.write(
        "data.csv",
        "id,year,x,y\n".to_owned() + &rows.collect::<String>(),
    );
    sandbox.run("estimate m.snm --data data.csv --method exact --out out");
    let unchanged = sandbox.json("predict out --covariates data.csv --samples 20");
    assert_eq!(number(&unchanged["outcomes"][0]["effect"]["mean"]), 0.0);
    let said = stderr(&sandbox.run("predict out --n 1000 --samples 20"));
    assert!(said.contains("have 12 rows and not 1000"), "{said}");

    sandbox.write("moments.csv", "name,value,se\nmean of y,1,0.3\n");
    sandbox.refuses("estimate m.snm --targets moments.csv", "covariates `x`");
}

/// A model whose `statistics` are all but free of noise, estimated from these `moments`.
fn from_functions(
    parameters: &str,
    statistics: &[&str],
    moments: &str,
    flags: &str,
) -> serde_json::Value {
    let sandbox = Sandbox::new();
    let names = Vec::from_iter((0..statistics.len()).map(|j| format!("y{j}")));
    let each = names.iter().zip(statistics);
    let step = Vec::from_iter(each.map(|(name, value)| format!("{name} ~ normal({value}, 1e-4)")))
        .join("\n");
    let means =
        Vec::from_iter(names.iter().map(|name| format!("m{name} = mean({name})"))).join("\n");
    let observed = names.join(", ");
    sandbox.write(
        "m.snm",
        format!("parameters {{ {parameters} }}\nstep {{ {step} }}\nobserve {observed}\nrows 10\nstatistics {{ {means} }}\nderived {{ never = b > 1e9 }}"),
    );
    sandbox.write("moments.csv", format!("name,value,se\n{moments}"));
    sandbox.json(&format!("{ESTIMATE} --targets moments.csv {flags}"))
}

#[test]
fn a_moment_that_no_theta_reaches_is_named_under_every_method() {
    for flags in ["", "--method two-step"] {
        let at = |moment| from_functions("b ~ uniform(0, 3)", &["b / (1 + b^2)"], moment, flags);
        assert!(
            warning(&at("my0,0.7,0.02"), "out-of-reach")
                .unwrap()
                .contains("`my0` is still 10")
        );
        assert_eq!(warning(&at("my0,0.2,0.02"), "out-of-reach"), None);
    }
}

#[test]
fn a_second_solution_is_named() {
    let under = |prior| from_functions(prior, &["b^2"], "my0,4,0.1", "");
    assert!(warning(&under("b ~ uniform(-3, 3)"), "several-solutions").is_some());
    assert_eq!(
        under("b ~ uniform(0, 3)")["warnings"],
        serde_json::json!([])
    );
}

#[test]
fn a_parameter_that_is_barely_identified_gets_its_whole_range() {
    let result = from_functions("b ~ uniform(0, 3)", &["b"], "my0,1.5,5000", "");
    assert_eq!(
        result["parameters"][0]["intervals"]["95"],
        serde_json::json!([0.0, 3.0])
    );
    assert!(
        (number(&result["parameters"][0]["sd"]) / 5000.0 - 1.0).abs() < 1e-3,
        "{result}"
    );
    assert!(warning(&result, "not-identified").is_some());
}

#[test]
fn a_prior_over_many_powers_of_ten_and_a_constant_quantity_raise_no_doubt() {
    let result = from_functions(
        "b ~ gamma(0.01, 100)",
        &["log(b)"],
        "my0,1,0.14",
        "--method two-step",
    );
    assert_eq!(warning(&result, "not-identified"), None);
    assert!(
        (number(&result["parameters"][0]["median"]).ln() - 1.0).abs() < 0.05,
        "{result}"
    );
    assert!(result["derived"][0]["rhat"].is_null() && result["parameters"][0]["rhat"].is_number());
}
