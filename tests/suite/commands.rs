//! The command line's contract.

use std::fs;

use serde_json::json;

use crate::common::{EURUSD, Sandbox, stderr};

const QUICK: &str = "--pairs 3000 --epochs 3";

#[test]
fn the_example_estimates_with_the_promised_fields() {
    let sandbox = Sandbox::new();
    fs::copy(EURUSD, sandbox.path("eurusd.csv")).unwrap();
    let result = sandbox.json("estimate sv --data eurusd.csv");
    for (field, value) in
        json!({"format": 1, "model": "sv", "method": "cue", "moments": "neural", "n": 768, "seed": 1})
            .as_object()
            .unwrap()
    {
        assert_eq!(&result[field], value);
    }
    assert!(result["simulations"].as_u64().unwrap() > 0 && result["warnings"].is_array());
    let exact = sandbox.json("estimate sv --data eurusd.csv --method exact");
    for (ours, exact) in result["parameters"]
        .as_array()
        .unwrap()
        .iter()
        .zip(exact["parameters"].as_array().unwrap())
    {
        let number = |value: &serde_json::Value| value.as_f64().unwrap();
        assert!(
            number(&ours["ess"]).min(number(&ours["ess_tail"])) >= 400.0
                && number(&ours["rhat"]) <= 1.01
        );
        assert!(
            (number(&ours["mean"]) - number(&exact["mean"])).abs() < number(&exact["sd"]),
            "{ours} {exact}"
        );
        let ends = [
            ("99", 0),
            ("95", 0),
            ("90", 0),
            ("90", 1),
            ("95", 1),
            ("99", 1),
        ]
        .map(|(level, end)| number(&ours["intervals"][level][end]));
        assert!(ends.is_sorted() && (ends[2]..ends[3]).contains(&number(&ours["median"])));
    }
}

#[test]
fn every_model_has_a_shipped_net_that_suits_it() {
    let sandbox = Sandbox::new();
    for model in neural_moments::builtin_names() {
        sandbox.run(&format!("simulate {model} -o data.csv"));
        let output = sandbox.run(&format!("estimate {model} --data data.csv --method rejection --simulations 200 --quantile 0.5 --set check_fit=false"));
        assert!(
            stderr(&output).contains("using the shipped net"),
            "{model}: {}",
            stderr(&output)
        );
    }
}

#[test]
fn one_seed_gives_the_same_bytes_on_one_and_two_threads() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate sv --n 250 -o data.csv");
    let methods = [
        "cue",
        "two-step --moments raw --statistics paper",
        "smd",
        "reverse",
        "sbil",
        "sbil-is",
        "abc-mcmc",
        "abc-pmc",
        "abc-smc",
        "exact",
    ];
    let estimates = methods.map(|method| {
        format!(
            "estimate sv --data data.csv --json --ess 100 --simulations 20000 --method {method}"
        )
    });
    let others = [
        format!("train sv {QUICK} -o out.safetensors"),
        "generate sv --pairs 1000 -o out.safetensors".into(),
        "select sv --runs 3 --pairs 500 --tests 50 --json -o selection.json".into(),
        "coverage ma2 --reps 5 --json".into(),
        "estimate sv --data data.csv --json --surrogate 6000".into(),
    ];
    for command in estimates.iter().chain(&others) {
        let run = |options: &str| {
            (
                sandbox.run(&format!("{command} {options}")).stdout,
                fs::read(sandbox.path("out.safetensors")).ok(),
            )
        };
        let first = run("--threads 1");
        assert!(first == run("--threads 2"), "{command}");
        if others.contains(command) {
            assert!(first != run("--seed 2"), "{command}");
        }
    }
}

#[test]
fn estimate_takes_the_saved_net_then_the_shipped_one_then_trains() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate ma2 -o short.csv");
    sandbox.run("simulate ma2 --n 500 -o long.csv");
    let says = |arguments: &str, words: &str| {
        let message = stderr(&sandbox.run(&format!("estimate ma2 --ess 50 {arguments}")));
        assert!(message.contains(words), "{arguments}: {message}");
    };
    says("--data short.csv", "using the shipped net");
    sandbox.run(&format!("train ma2 {QUICK}"));
    says("--data short.csv", "using the saved net");
    let small = "--set train.pairs=3000 --set train.epochs=3";
    for other in [
        "--data long.csv",
        "--data short.csv --set fixed.theta2=0.2",
        "--data short.csv --set prior.theta1=[0,1]",
    ] {
        says(&format!("{other} {small}"), "cached the net");
        says(&format!("{other} {small}"), "using the cached net");
    }
    sandbox.run(&format!("train ma2 {QUICK} -o net.safetensors"));
    says("--data long.csv --net net.safetensors", "net-sample-size");
    sandbox.refuses(
        "estimate ma2 --data short.csv --net net.safetensors --set fixed.theta2=0.2",
        "trained for the parameters",
    );
    sandbox.refuses(
        "estimate ma2 --data short.csv --net net.safetensors --statistics paper",
        "trained for the statistics",
    );
    sandbox.refuses(
        "estimate ma2 --data short.csv --net net.safetensors --set prior.theta1=[-3,3]",
        "trained for the prior",
    );
}

#[test]
fn a_config_sets_priors_and_fixes_parameters_and_flags_beat_it() {
    let sandbox = Sandbox::new();
    let config = "model = 'normal'\nseed = 5\nmethod = 'smd'\nmoments = 'raw'\nfixed.sigma2 = 2\nprior.mean = { distribution = 'normal', mean = 3, sd = 0.2 }";
    sandbox.write("model.toml", config);
    sandbox.run("simulate model.toml --theta 1 -o data.csv");
    let sample_mean = sandbox.json("stats model.toml --data data.csv")["statistics"]["sample_mean"]
        .as_f64()
        .unwrap();
    let result = sandbox.json("estimate model.toml --data data.csv --method exact --ess 2000");
    assert_eq!(
        (
            &result["method"],
            &result["seed"],
            result["parameters"].as_array().unwrap().len()
        ),
        (&json!("exact"), &json!(5), 1)
    );
    // Precisions of 25 from the prior and 10 from the data.
    let expected = (25.0 * 3.0 + 10.0 * sample_mean) / 35.0;
    let sd = 35f64.powf(-0.5);
    assert!(
        (result["parameters"][0]["mean"].as_f64().unwrap() - expected).abs()
            < 4.0 * sd / 2000f64.sqrt()
    );
}

#[test]
fn the_saved_config_reruns_the_estimate() {
    let sandbox = Sandbox::new();
    fs::copy(EURUSD, sandbox.path("rates.csv")).unwrap();
    let first = sandbox.json(
        "estimate sv --data rates.csv --column usd_per_eur --transform returns --ess 100 --seed 7 --out run",
    );
    fs::remove_file(sandbox.path("rates.csv")).unwrap();
    sandbox.run(&format!("train sv {QUICK}"));
    assert_eq!(first, sandbox.json("estimate run/config.toml --out run"));
    assert_eq!(
        first,
        serde_json::from_str::<serde_json::Value>(&sandbox.read("run/result.json")).unwrap()
    );
    assert!(
        sandbox
            .read("run/draws.csv")
            .starts_with("chain,draw,weight,phi,rho,sigma\n0,0,")
    );
}

#[test]
fn bad_requests_exit_2_and_overwrite_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("config.toml", "model = 'sv'");
    sandbox.write("kept.csv", "kept");
    sandbox.run("simulate sv -o data.csv");
    sandbox.refuses(
        "simulate sv --theta 0.5,1.5,0.3 -o kept.csv",
        "rho = 1.5 is outside its prior",
    );
    sandbox.refuses(
        "simulate sv --theta 0.5,0.999,0.9 -o kept.csv",
        "requires sigma / sqrt",
    );
    sandbox.refuses("simulate sv --theta 0.5,0.9 -o kept.csv", "θ has 2 values");
    sandbox.refuses("simulate sv --n 3 -o kept.csv", "too few rows");
    sandbox.refuses(
        "simulate dsge --set fixed.rho_z=1.2 -o kept.csv",
        "no stable solution",
    );
    sandbox.refuses("simulate config.toml -o config.toml", "inputs");
    sandbox.refuses(
        "estimate config.toml --data data.csv --out .",
        "would overwrite",
    );
    sandbox.refuses("estimate svv --data data.csv", "did you mean `sv`");
    sandbox.refuses(
        "estimate sv --data data.csv --method synthetc",
        "did you mean `synthetic`",
    );
    sandbox.refuses("estimate sv", "no data");
    sandbox.refuses(
        "generate sv --pairs 99999999999 -o table.csv",
        "train.pairs",
    );
    assert_eq!(
        (sandbox.read("kept.csv"), sandbox.read("config.toml")),
        ("kept".into(), "model = 'sv'".into())
    );
}

#[test]
fn only_documented_statistics_can_be_chosen() {
    Sandbox::new().refuses(
        "simulate sv --statistics none",
        "no statistics named `none`",
    );
}

#[test]
fn collinear_statistics_are_named() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate arma -o data.csv");
    let message = stderr(
        &sandbox.run("estimate arma --data data.csv --statistics paper --moments raw --ess 50"),
    );
    assert!(
        message.contains("collinear-moments") && message.contains("pacf1"),
        "{message}"
    );
}

#[test]
fn a_saved_table_serves_many_samples_and_needs_no_simulator() {
    let sandbox = Sandbox::new();
    sandbox.run("generate normal --pairs 40000 -o table.safetensors");
    sandbox.run("generate normal --pairs 40000 -o table.csv");
    sandbox.run("simulate normal --theta 3,10 -o data.csv");
    let w = sandbox.json("stats normal --data data.csv")["statistics"].clone();
    sandbox.write(
        "w.csv",
        format!(
            "sample_variance,sample_mean\n{},{}\n",
            w["sample_variance"], w["sample_mean"]
        ),
    );

    let with_model = sandbox
        .json("estimate normal --data data.csv --method rejection --moments raw --table table.safetensors");
    assert_eq!(with_model["simulations"], 0);
    for table in ["table.safetensors", "table.csv --parameters mean,sigma2"] {
        assert_eq!(
            sandbox.json(&format!(
                "estimate {table} --data w.csv --method rejection --moments raw"
            ))["parameters"],
            with_model["parameters"]
        );
        sandbox.run(&format!("train {table} --epochs 10"));
        sandbox.run(&format!("select {table} --runs 1 --pairs 2000 --tests 200"));
        for moments in ["neural", "selected", "linear"] {
            let mean = &sandbox.json(&format!(
                "estimate {table} --data w.csv --moments {moments}"
            ))["parameters"][0];
            let gap = mean["mean"].as_f64().unwrap() - w["sample_mean"].as_f64().unwrap();
            assert!(
                gap.abs()
                    < 4.0 * mean["sd"].as_f64().unwrap() / mean["ess"].as_f64().unwrap().sqrt(),
                "{table} {moments}: {mean}"
            );
        }
        sandbox.refuses(
            &format!("estimate {table} --data w.csv --method cue"),
            "needs a simulator",
        );
    }
    sandbox.run("simulate normal --n 30 -o longer.csv");
    sandbox.refuses(
        "estimate normal --data longer.csv --method sbil --table table.safetensors",
        "simulated at n = 20",
    );
    sandbox.refuses(
        "train ma2 --table table.safetensors",
        "made for the model `normal`",
    );
}

#[test]
fn shards_of_a_table_merge_into_the_whole() {
    let sandbox = Sandbox::new();
    sandbox.run("generate dsge --pairs 500 -o whole.safetensors");
    (1..=3).for_each(|i| {
        drop(sandbox.run(&format!(
            "generate dsge --pairs 500 --shard {i}/3 -o {i}.safetensors"
        )))
    });
    sandbox.run("merge 3.safetensors 1.safetensors 2.safetensors --out merged.safetensors");
    assert!(
        fs::read(sandbox.path("whole.safetensors")).unwrap()
            == fs::read(sandbox.path("merged.safetensors")).unwrap()
    );
}

#[test]
fn one_failure_leaves_a_comparisons_other_rows_standing() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate ma2 -o data.csv");
    let result = sandbox.json(
        "compare ma2 --data data.csv --methods synthetic,rejection:score,rejection:raw:paper,exact",
    );
    let rows = result["rows"].as_array().unwrap();
    assert!(
        rows[1]["error"]
            .as_str()
            .unwrap()
            .contains("no auxiliary model")
            && rows[1]["estimate"].is_null()
    );
    let total = |row: usize| {
        rows[row]["distance"]
            .as_array()
            .unwrap()
            .iter()
            .map(|x| x.as_f64().unwrap())
            .sum::<f64>()
    };
    assert!(
        total(3) == 0.0 && 0.0 < total(0) && total(0) < total(2),
        "{result}"
    );
}
