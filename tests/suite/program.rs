//! Models that are other programs. The workers here are shell scripts around awk.

use std::time::{Duration, Instant};

use crate::common::{Sandbox, stderr};

/// Uniform noise about θ. `fault` is shell code that runs before each reply, with `$mu` set.
fn sandbox_with(fault: &str, seed: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let script = format!(
        r#"echo $$ >> pids; read greeting; echo "$greeting"
while read verb count n; do
  lines=""
  while [ "$count" -gt 0 ]; do
    read seed mu; count=$((count - 1))
    {fault}
    lines="${{lines}}{seed} $mu;"
  done
  printf %s "$lines" | awk -v n="$n" -v RS=';' '{{ srand($1 + 0); for (i = 0; i < n; i++) printf "%.6f ", $2 + rand() - 0.5; print "" }}'
done"#
    );
    sandbox.write("worker; echo.sh", script);
    let config = "n = 12\ntheta = [1.5]\nprior.mu = [0, 4]\n[program]\ncommand = ['sh', 'worker; echo.sh']\nready_made = ['moments']\ntimeout = 3";
    sandbox.write("model.toml", config);
    sandbox
}

/// No process that wrote its id is still running.
fn assert_none_left(sandbox: &Sandbox) {
    let is_running = |pid: &str| {
        let state = std::process::Command::new("ps")
            .args(["-o", "stat=", "-p", pid])
            .output()
            .unwrap()
            .stdout;
        !matches!(
            String::from_utf8_lossy(&state).trim().chars().next(),
            None | Some('Z')
        )
    };
    let start = Instant::now();
    while sandbox.read("pids").lines().any(is_running) {
        assert!(
            start.elapsed() < Duration::from_secs(10),
            "a worker was left behind"
        );
    }
}

#[test]
fn a_program_is_estimated_through_long_lived_workers() {
    let sandbox = sandbox_with(":", "$seed");
    sandbox.run("simulate model.toml -o data.csv");
    let mu = &sandbox.json("estimate model.toml --data data.csv --threads 2 --method sbil --simulations 3000 --set train.pairs=3000")["parameters"][0];
    // The mean of twelve such draws has an sd of 0.083, and the best estimate, their midrange, one of 0.052.
    assert!(
        (mu["mean"].as_f64().unwrap() - 1.5).abs() < 3.5 / 12.0
            && (0.03..0.1).contains(&mu["sd"].as_f64().unwrap()),
        "{mu}"
    );
    assert!(sandbox.read("pids").lines().count() <= 3);
    assert_eq!(sandbox.json("check model.toml")["ok"], true);
    assert_none_left(&sandbox);
}

#[test]
fn a_crash_a_hang_or_nonsense_is_reported_with_theta_and_stderr() {
    let faults = [
        (
            "case $mu in 3.9*) echo bad mu >&2; exit 3;; esac",
            vec!["θ = [3.9", "exit status: 3", "bad mu"],
        ),
        (
            "echo stuck >&2; sleep 600 & echo $! >> pids; wait",
            vec!["θ = [", "hung", "stuck"],
        ),
        (
            "echo oops >&2; echo hello",
            vec!["θ = [", "other than numbers: `hello`", "oops"],
        ),
        ("echo 1 2", vec!["θ = [", "2 numbers instead of 12"]),
    ];
    for (fault, words) in faults {
        let sandbox = sandbox_with(fault, "$seed");
        sandbox.fails(1, "generate model.toml --pairs 500 -o table.csv", &words);
        assert!(!sandbox.path("table.csv").exists());
        assert_none_left(&sandbox);
    }
    let sandbox = sandbox_with(":", "$seed");
    sandbox.refuses(
        "simulate model.toml --set program.command=['no-such-program']",
        "cannot run",
    );
    sandbox.fails(
        1,
        "simulate model.toml --set program.command=['echo','hi']",
        &["greeting"],
    );
}

#[test]
fn a_program_that_crashes_now_and_then_is_counted_and_keeps_its_results_and_batches() {
    let command = "generate model.toml --pairs 2000 --threads 1 -o table.csv";
    let sound = sandbox_with(":", "$seed");
    sound.run(command);
    for period in [7, 300] {
        let fault = format!(
            "calls=$((calls + 1)); echo $count >> counts; if [ $calls = {period} ]; then echo >> crashes; exit 3; fi"
        );
        let sandbox = sandbox_with(&fault, "$seed");
        let notes = stderr(&sandbox.run(command));
        assert_eq!(sandbox.read("table.csv"), sound.read("table.csv"));
        let told = format!("crashed {} times", sandbox.read("crashes").lines().count());
        assert!(
            notes.contains("program-crashed") && notes.contains(&told),
            "{notes}"
        );
        let counts = sandbox.read("counts");
        assert!(counts.lines().rev().take(400).any(|left| left == "127"));
    }
}

#[test]
fn check_finds_the_usual_faults() {
    sandbox_with("calls=$((calls + 1))", "$calls").fails(1, "check model.toml", &["ignores-seed"]);
    sandbox_with(":", "7").fails(1, "check model.toml", &["same-sample"]);
    sandbox_with("mu=1", "$seed").fails(1, "check model.toml", &["ignores-theta"]);
    sandbox_with("n=11", "$seed").fails(1, "check model.toml", &["changing-shape"]);
}

#[test]
fn the_timeout_is_for_each_line_of_a_program_that_replies_by_the_batch() {
    // 64 lines take more than 3 s, and each takes a sixtieth of that.
    let sandbox = sandbox_with("case $count in 0) ;; *) sleep 0.05;; esac", "$seed");
    let quick = sandbox_with(":", "$seed");
    for each in [&sandbox, &quick] {
        each.run("generate model.toml --pairs 70 -o table.csv");
    }
    assert_eq!(sandbox.read("table.csv"), quick.read("table.csv"));
    assert_none_left(&sandbox);
}

#[test]
fn a_saved_config_keeps_the_order_of_a_programs_parameters() {
    let sandbox = sandbox_with("mu=${mu%% *}", "$seed");
    let prior = "prior.mu = { distribution = 'normal', mean = 2, sd = 1 }\nprior.idle = [10, 11]";
    let config = sandbox
        .read("model.toml")
        .replace("prior.mu = [0, 4]", prior);
    sandbox.write(
        "model.toml",
        config.replace("[1.5]", "{ idle = 10.5, mu = 1.5 }"),
    );
    sandbox.run("simulate model.toml -o data.csv");
    let options = "--method rejection --moments raw --simulations 1000 --set check_fit=false";
    let first = sandbox.json(&format!(
        "estimate model.toml --data data.csv {options} --out run"
    ));
    assert_eq!(first["parameters"][0]["name"], "mu");
    assert_eq!(sandbox.json("estimate run/config.toml"), first);
}

#[test]
fn a_programs_panel_reaches_it_in_order_and_gets_the_automatic_statistics() {
    let sandbox = Sandbox::new();
    // The covariates are x, id and t. Each row of a sample is y = μ + x + noise, and then those.
    let script = r#"read greeting; echo "$greeting"
while read verb count n; do
  if [ "$verb" = covariates ]; then read held; echo "$held" > held; continue; fi
  while [ "$count" -gt 0 ]; do read line; echo "$line"; count=$((count - 1)); done | awk -v n="$n" -v held="$held" '{
    srand($1); split(held, h)
    for (i = 0; i < 3 * n; i += 3) printf "%.6f %f %d %d ", $2 + h[i + 1] + rand(), h[i + 1], h[i + 2], h[i + 3]
    print "" }'
done"#;
    sandbox.write("worker.sh", script);
    let program = "command = ['sh', 'worker.sh']\ncolumns = ['y', 'x', 'id', 't']\ncovariates = ['x']\npanel = ['id', 't']";
    sandbox.write(
        "model.toml",
        format!("prior.mu = [0, 4]\n[program]\n{program}"),
    );
    sandbox.write(
        "data.csv",
        "t,id,x,y\n2,b,0.5,NA\n1,b,0.25,2.6\n2,a,1,3.2\n1,a,2,4.9\n3,b,4,6.5\n",
    );
    sandbox.refuses("stats model.toml --data data.csv", "is missing");
    let options = "--data data.csv --missing keep --threads 1";
    let found = sandbox.json(&format!("stats model.toml {options}"));
    assert_eq!(found["statistic_set"], "auto-v1");
    sandbox.run(&format!(
        "generate model.toml {options} --pairs 50 -o table.csv"
    ));
    assert_eq!(sandbox.read("table.csv").lines().count(), 51);
    assert_eq!(
        sandbox.read("held").trim(),
        "0.25 1.0 1.0 0.5 1.0 2.0 4.0 1.0 3.0 2.0 2.0 1.0 1.0 2.0 2.0"
    );
}
