//! Model files meet tables: levels, times, history and precision, from the command line.

use serde_json::Value;

use crate::common::{Sandbox, items, number, stderr};

const EXACT: &str = "--method exact --set check_fit=false";

fn file(parameters: &str, rest: &str) -> String {
    format!("parameters {{ {parameters} }}\n{rest}\nobserve y\n")
}

fn table(header: &str, rows: impl IntoIterator<Item = String>) -> String {
    format!("{header}\n{}\n", Vec::from_iter(rows).join("\n"))
}

fn wobble(i: usize) -> f64 {
    (i as f64 * 2.4).sin()
}

fn statistic(result: &Value, name: &str) -> f64 {
    let all = &result["statistics"];
    let listed = || {
        items(all)
            .iter()
            .find(|own| own["name"] == name)
            .map(|own| &own["value"])
    };
    number(all.get(name).or_else(listed).unwrap())
}

#[test]
fn text_gives_a_parameter_to_each_level_and_the_folder_keeps_them() {
    let sandbox = Sandbox::new();
    let step = "given g, on\nstep { y ~ normal(v[g] + (on == \"true\"), 1) }";
    sandbox.write("m.snm", file("v[g] ~ normal(0, 100)", step));
    let row = |i: usize| {
        format!(
            "{},{},{}",
            ["none", "\"a, \"\"b\"\"\"", "北"][i % 3],
            ["FALSE", "TRUE"][i % 2],
            i % 3 + i % 2
        )
    };
    sandbox.write("d.csv", table("g,on,y", (0..300).map(row)));
    let result = sandbox.json(&format!("estimate m.snm --data d.csv {EXACT} -o run"));
    for (own, (name, mean)) in items(&result["parameters"]).iter().zip([
        ("v[a, \"b\"]", 1.0),
        ("v[none]", 0.0),
        ("v[北]", 2.0),
    ]) {
        assert_eq!(own["name"], name);
        // The posterior's sd is 0.1, and the draws are worth 400 or more.
        assert!((number(&own["mean"]) - mean).abs() < 0.02, "{own}");
    }
    assert_eq!(
        sandbox.json("estimate run/config.toml")["parameters"],
        result["parameters"]
    );
    sandbox.write("next.csv", "step,on,g\n1,TRUE,北\n");
    let forecast = sandbox.json("forecast run --covariates next.csv");
    assert!((number(&forecast["rows"][0]["mean"]) - 3.0).abs() < 0.1);
    sandbox.write("next.csv", "step,on,g\n1,TRUE,south\n");
    sandbox.refuses(
        "forecast run --covariates next.csv",
        "`south` is not a level",
    );
    sandbox.write(
        "m.snm",
        file(
            "v ~ normal(0, 1)",
            "given g\nstep { y ~ normal(v * (g == \"None\"), 1) }",
        ),
    );
    sandbox.refuses("stats m.snm --data d.csv", "has no level \"None\"");
}

#[test]
fn dates_count_in_days_and_periods_in_periods_in_any_order() {
    let sandbox = Sandbox::new();
    let rest = "time when\nstep { y ~ normal(a * when, 1) }\nstatistics { last = mean(when * (t == 3)) * 3 }";
    sandbox.write("m.snm", file("a ~ normal(0, 1)", rest));
    for (times, want) in [
        (["2024-03-01", "2024-02-27", "2024-02-28"], 3.0),
        (["14.03.2024", "13.03.2024", "01.03.2024"], 13.0),
        (["2023Q4", "2024Q1", "2025Q1"], 5.0),
        (["0.5", "7", "2"], 7.0),
    ] {
        sandbox.write(
            "d.csv",
            table(
                "when,y",
                times
                    .iter()
                    .zip(0..)
                    .map(|(time, i)| format!("{time},{}", wobble(i))),
            ),
        );
        let got = statistic(&sandbox.json("stats m.snm --data d.csv"), "last");
        assert!((got - want).abs() < 1e-9, "{times:?}: {got}");
    }
}

#[test]
fn a_model_that_looks_back_says_what_it_assumes_of_gaps() {
    let sandbox = Sandbox::new();
    let says = |rest: &str, days: &[usize]| {
        sandbox.write("m.snm", file("a ~ uniform(0, 1)", rest));
        sandbox.write(
            "d.csv",
            table(
                "date,y",
                days.iter()
                    .map(|&day| format!("2024-01-{day:02},{}", wobble(day))),
            ),
        );
        stderr(&sandbox.run("stats m.snm --data d.csv")).contains("skipped-periods")
    };
    let lagged = "step { y ~ normal(a * y[-1], 1) }";
    let (working, holed) = (
        [2, 3, 4, 5, 8, 9, 10, 11, 12, 16, 17, 18],
        [1, 2, 3, 4, 5, 6, 7, 11, 12, 13],
    );
    assert!(says(lagged, &holed) && !says(lagged, &working));
    assert!(!says(&format!("time date every 1\n{lagged}"), &holed));
    assert!(!says(
        "time date\nstep { y ~ normal(a^(date - date[-1]) * y[-1], 1) }",
        &holed
    ));
    assert!(says(
        "time date\nstep { y ~ normal(a * y[-1] + date, 1) }",
        &holed
    ));
    assert!(!says("step { y ~ normal(a, 1) }", &holed));
}

#[test]
fn a_year_that_is_a_covariate_still_orders_the_rows() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "m.snm",
        file(
            "a ~ uniform(0, 1)",
            "given year\nstep { y ~ normal(a * y[-1] + year / 2000, 1) }",
        ),
    );
    let row = |i: usize| format!("{},{}", 1990 + i, wobble(i * i));
    sandbox.write("up.csv", table("year,y", (0..30).map(row)));
    sandbox.write("down.csv", table("year,y", (0..30).rev().map(row)));
    let [up, down] =
        ["up", "down"].map(|name| sandbox.json(&format!("stats m.snm --data {name}.csv")));
    assert_eq!(up["statistics"], down["statistics"]);
}

#[test]
fn an_arrays_columns_go_by_any_usual_name_and_history_is_left_out_of_the_states() {
    let sandbox = Sandbox::new();
    let step =
        "history 2\nstep { for i in 1:2 { y[i] ~ normal(A[i, 1] * y[1][-2] + A[i, 2], 1) } }";
    sandbox.write("m.snm", file("A[1:2, 1:2] ~ normal(0, 0.3)", step));
    let results = ["y1,y2", "Y_1,Y_2", "y[1],y[2]", "y.1,y.2"].map(|header| {
        sandbox.write(
            "d.csv",
            table(
                header,
                (0..20).map(|i| format!("{},{}", wobble(i * i), wobble(i))),
            ),
        );
        sandbox.json("stats m.snm --data d.csv")["statistics"].clone()
    });
    assert!(results.iter().all(|own| *own == results[0]));
    sandbox.run(&format!("estimate m.snm --data d.csv {EXACT} -o run"));
    let states = sandbox.json("states run");
    assert_eq!(
        (items(&states["rows"]).len(), &states["rows"][0]["t"]),
        (36, &3.into())
    );
    assert_eq!(
        sandbox.json("predict run --change A[1,2]+=1,A[2,2]=0")["changes"][0],
        "A[1,2]+=1"
    );
}

#[test]
fn precision_follows_fixed_values_and_the_posterior() {
    let sandbox = Sandbox::new();
    let step = "start { I = 5 }\nstep { y ~ binomial(N - I, 1 - exp(-b * I / N)); I += y }";
    sandbox.write("m.snm", file("b ~ uniform(0.5, 1); N = 1000", step));
    let sample = sandbox.json("simulate m.snm --theta 0.8 --set fixed.N=4e8 --n 20");
    assert!(number(&sample["rows"][19][0]) > 1_000.0);

    sandbox.write(
        "m.snm",
        file("s ~ uniform(0, 2000)", "step { y ~ normal(5000000, s) }"),
    );
    sandbox.run("simulate m.snm --theta 0.05 --n 200 -o d.csv");
    let output = sandbox.run("estimate m.snm --data d.csv --json");
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(
        stderr(&output).contains("again in f64") && result["warnings"] == serde_json::json!([]),
        "{}",
        stderr(&output)
    );
    assert!((number(&result["parameters"][0]["mean"]) - 0.05).abs() < 4.0 * 0.05 / 20.0);
}

#[test]
fn a_net_for_the_first_version_of_the_statistics_still_serves_independent_rows() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "m.snm",
        file("a ~ uniform(0, 1)", "step { y ~ normal(a, 1) }"),
    );
    sandbox.run("simulate m.snm --theta 0.5 -o d.csv");
    let train = "train m.snm --statistics auto-v1 --set train.pairs=2000 --set train.epochs=2";
    sandbox.run(&format!("{train} -o net"));
    let set = |flags: &str| {
        sandbox.json(&format!("estimate m.snm --data d.csv {flags}"))["statistic_set"].clone()
    };
    assert_eq!(set("--net net"), "auto-v1");
    assert_eq!(set(""), "auto-v2");
    sandbox.run(train);
    assert_eq!(set(""), "auto-v1");
}
