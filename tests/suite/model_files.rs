//! Model files through the command line. The language itself is tested in the models crate.

use neural_moments::{Model, ModelFile, Prior, Seed};

use crate::common::{Sandbox, items, number, stderr};

const MEAN: &str = "# A mean\nparameters {\n  mu ~ uniform(-3, 3)\n}\nstep {\n  y ~ normal(2 * mu - 1, 1)\n}\nobserve y\nrows 40\n";
const QUICK: &str = "--method sbil --simulations 2000 --set train.pairs=1000 --set train.epochs=1 --set check_fit=false";

fn with_data() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("mean.snm", MEAN);
    sandbox.run("simulate mean.snm --theta 1 -o data.csv");
    sandbox
}

#[test]
fn an_edited_equation_retrains_and_an_edited_comment_does_not() {
    let sandbox = with_data();
    let notices = || stderr(&sandbox.run(&format!("estimate mean.snm --data data.csv {QUICK}")));
    assert!(notices().contains("making one"));
    sandbox.write(
        "mean.snm",
        MEAN.replace("A mean", "The mean").replace("2 * mu", "2*mu"),
    );
    assert!(notices().contains("using the cached net"));
    sandbox.write("mean.snm", MEAN.replace("2 * mu", "3 * mu"));
    assert!(notices().contains("making one"));
}

#[test]
fn a_result_folder_reruns_without_the_model_file_on_any_number_of_threads() {
    let sandbox = with_data();
    let first = sandbox.json(&format!(
        "estimate mean.snm --data data.csv {QUICK} --threads 2 --out run"
    ));
    std::fs::remove_file(sandbox.path("mean.snm")).unwrap();
    assert_eq!(sandbox.read("run/mean.snm"), MEAN);
    assert_eq!(sandbox.json("estimate run/config.toml --threads 1"), first);
}

#[test]
fn shards_merge_into_a_folder_with_the_model() {
    let sandbox = with_data();
    let study = format!("coverage mean.snm --theta 1 --reps 2 {QUICK}");
    for shard in 1..=2 {
        sandbox.run(&format!("{study} --shard {shard}/2 --out part{shard}"));
    }
    assert_eq!(
        sandbox.json("merge part1 part2 --out whole"),
        sandbox.json(&study)
    );
    assert_eq!(sandbox.read("whole/mean.snm"), MEAN);
    sandbox.write("mean.snm", MEAN.replace("2 * mu", "3 * mu"));
    sandbox.refuses(&format!("{study} --shard 1/2 --out part1"), "part1");
}

#[test]
fn files_of_other_editors_read_the_same() {
    let sandbox = with_data();
    let pasted = MEAN
        .replace('-', "−")
        .replace('*', "×")
        .replace(' ', "\u{a0}")
        .replace('\n', "\r\n");
    let marked = format!("\u{feff}{pasted}");
    let utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for contents in [pasted.into_bytes(), marked.into_bytes(), utf16] {
        sandbox.write("OTHER.SNM", contents);
        let output = sandbox.run("simulate OTHER.SNM --theta 1");
        assert_eq!(output.stdout, sandbox.read("data.csv").into_bytes());
    }
    sandbox.write(
        "binary.snm",
        b"PK\x03\x04\0\0\0\x01rest of a word processor's file",
    );
    sandbox.refuses("check binary.snm", "plain text");
}

#[test]
fn columns_are_found_by_name_and_a_panel_in_any_order() {
    let sandbox = Sandbox::new();
    sandbox.run("new probit");
    let rows = [
        "1,ann,0.5,2001",
        "0,ann,-1,2002",
        "1,ann,2,2003",
        "0,bo,0.1,2001",
        "1,bo,0.7,2002",
    ];
    sandbox.write("sorted.csv", format!("y,id,x,time\n{}\n", rows.join("\n")));
    sandbox.write(
        "mixed.csv",
        format!(
            "y,id,x,time\n{}\n",
            [2, 4, 0, 3, 1].map(|i| rows[i]).join("\n")
        ),
    );
    let sorted = sandbox.json("stats probit.snm --data sorted.csv");
    assert_eq!(sandbox.json("stats probit.snm --data mixed.csv"), sorted);
}

#[test]
fn failures_name_their_statement_and_theta() {
    let sandbox = Sandbox::new();
    sandbox.write("root.snm", MEAN.replace("2 * mu", "sqrt(mu - 2.5)"));
    let statement = "`y ~ normal(sqrt(mu - 2.5) - 1, 1)` on line 6";
    sandbox.fails(1, "simulate root.snm --theta 1", &[statement, "mu = 1"]);
    let check = sandbox.command("check root.snm").output().unwrap();
    assert!(String::from_utf8_lossy(&check.stdout).contains(statement));
}

#[test]
fn check_lists_only_the_constant_statistics_that_the_user_chose() {
    let sandbox = Sandbox::new();
    sandbox.write("mean.snm", format!("{MEAN}statistics {{ rows = mean(t) }}"));
    let message = &sandbox.json("check mean.snm")["warnings"][0]["message"];
    assert!(
        message.as_str().unwrap().ends_with("dropped: rows."),
        "{message}"
    );
}

#[test]
fn new_never_overwrites() {
    let sandbox = Sandbox::new();
    sandbox.write("sv.snm", "mine");
    sandbox.refuses("new sv", "already there");
    sandbox.refuses("new nothing", "gjr");
    sandbox.run("new sv -o other.snm");
    sandbox.refuses(
        "simulate other.snm --theta 1,0.5,0.5 -o other.snm",
        "inputs",
    );
}

#[test]
fn the_gallery_recovers_its_parameters() {
    const VAR: [f64; 27] = [
        0.5, -0.3, 0.1, 0.5, 0.1, 0.0, -0.1, 0.4, 0.2, 0.0, 0.1, 0.3, 0.1, 0.0, 0.0, 0.0, -0.1,
        0.0, 0.1, 0.0, 0.1, 0.3, -0.2, 0.4, 1.0, 0.8, 1.2,
    ];
    let gallery: [(&str, &[f64]); 16] = [
        ("sv", &[0.7, 0.9, 0.4]),
        ("leverage", &[-0.5, 0.9, 0.4, -0.5, 8.0]),
        ("gjr", &[0.1, 0.08, 0.2, 0.7]),
        ("heston", &[0.1, 1.0, 0.3, -0.5]),
        ("switching", &[0.3, -0.5, 0.7, 2.5, 0.95, 0.85]),
        ("tobit", &[0.3, 1.0, 1.2]),
        ("probit", &[-0.3, 0.8, 0.7, 0.8]),
        ("ricker", &[3.8, 0.3, 10.0]),
        ("sir", &[0.5, 0.2, 0.6]),
        ("gandk", &[3.0, 1.0, 2.0, 0.5]),
        ("ages", &[0.2, 0.25, 0.5]),
        ("drug", &[1.5, 0.1, 0.5, 0.3]),
        ("var", &VAR),
        ("delay", &[0.4, 5.0, 0.1, 3.0]),
        ("ddm", &[0.5, 1.5, -0.5, 1.6, 0.3]),
        ("logit", &[-0.5, 0.3, 1.0, 0.8, 0.5]),
    ];
    let sandbox = Sandbox::new();
    assert_eq!(items(&sandbox.json("new")["models"]).len(), gallery.len());
    for (name, truth) in gallery {
        sandbox.run(&format!("new {name}"));
        let theta: Vec<String> = truth.iter().map(f64::to_string).collect();
        sandbox.run(&format!(
            "simulate {name}.snm --theta {} -o data.csv",
            theta.join(",")
        ));
        let options = "--moments linear --method sbil --simulations 8000 --set linear.pairs=4000 --set check_fit=false";
        let result = sandbox.json(&format!("estimate {name}.snm --data data.csv {options}"));
        let parameters = items(&result["parameters"]);
        assert_eq!(parameters.len(), truth.len());
        // Over 86 parameters, a normal error passes 4 sds once in 180 runs.
        for (parameter, truth) in parameters.iter().zip(truth) {
            let error = number(&parameter["mean"]) - truth;
            assert!(
                error.abs() < 4.0 * number(&parameter["sd"]),
                "{name}: {parameter}"
            );
        }
        // The prior itself would pass that, so the data must have narrowed it.
        let model = ModelFile::parse(name, &sandbox.read(&format!("{name}.snm"))).unwrap();
        let shrinkage = parameters.iter().zip(prior_sds(&model.description().prior));
        let shrinkage: f64 = shrinkage
            .map(|(parameter, sd)| number(&parameter["sd"]) / sd)
            .sum();
        assert!(shrinkage < 0.8 * truth.len() as f64, "{name}: {shrinkage}");
    }
}

fn prior_sds(prior: &Prior) -> Vec<f64> {
    const DRAWS: usize = 2_000;
    let mut rng = Seed::new(1).rng();
    let draws: Vec<Vec<f64>> = (0..DRAWS).map(|_| prior.draw(&mut rng).unwrap()).collect();
    let squared_steps = |j: usize| {
        draws
            .windows(2)
            .map(move |pair| (pair[1][j] - pair[0][j]).powi(2))
    };
    (0..prior.dimension())
        .map(|j| (squared_steps(j).sum::<f64>() / (2 * DRAWS) as f64).sqrt())
        .collect()
}
