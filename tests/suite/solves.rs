//! A budget of solves, against a closed form: the sample is normal, and its mean and sd are what is solved for.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use neural_moments::rand::RngExt;
use neural_moments::rand_distr::StandardNormal;
use neural_moments::{
    Config, Data, Estimate, Event, Frame, Job, Matrix, Monitor, Prior, Rng, ScalarModel, Seed,
};
use serde_json::{Value, json};

use crate::common::{Sandbox, column, number, stderr, warning};

const N: usize = 2_000;

type Calls = Arc<Mutex<Vec<[u64; 2]>>>;

fn simulate(&[mean, sd]: &[f64; 2], frame: &Frame, rng: &mut Rng) -> Matrix {
    Vec::from_iter((0..frame.n).map(|_| mean + sd * rng.sample::<f64, _>(StandardNormal))).into()
}

fn mean_and_sd(sample: &Matrix) -> Vec<f64> {
    let values = sample.values();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let squares = values.iter().map(|y| (y - mean).powi(2));
    vec![mean, (squares.sum::<f64>() / values.len() as f64).sqrt()]
}

/// The mean is a³ + `shift`, and the sd is exp(b). It fails where a is under −1.5, and panics where b is over 1.5.
fn estimate(name: &Name, shift: f64, options: Value, data: &Data) -> (Estimate, Vec<[u64; 2]>) {
    let calls = Calls::default();
    let log = calls.clone();
    let solve = move |theta: &[f64]| {
        log.lock()
            .unwrap()
            .push([theta[0].to_bits(), theta[1].to_bits()]);
        assert!(theta[1] < 1.5, "a solver's own panic");
        (theta[0] > -1.5).then(|| [theta[0].powi(3) + shift, theta[1].exp()])
    };
    let prior = Prior::uniform(&[("a", -2.0, 3.0), ("b", -2.0, 2.0)]).unwrap();
    let model =
        ScalarModel::with_solver(&name.text, prior, N, solve, simulate, mean_and_sd).unwrap();
    let options = options.as_object().unwrap().iter();
    let config = options.fold(Config::new(), |config, (key, value)| {
        config.set(key, value).unwrap()
    });
    let job = Job::new(model, &config, &name.monitor()).unwrap();
    let estimate = job.estimate(data).unwrap();
    (estimate, calls.lock().unwrap().clone())
}

/// A test that calls the library has the user's own store. So its model has a new name, and its solves are removed.
struct Name {
    text: String,
    journal: Arc<Mutex<PathBuf>>,
}

fn new_name() -> Name {
    Name {
        text: format!("solves-test-{:x}", neural_moments::rand::random::<u64>()),
        journal: Arc::default(),
    }
}

impl Name {
    fn monitor(&self) -> Monitor {
        let journal = self.journal.clone();
        Monitor::new(move |event| {
            if let Event::Notice(text) = event
                && let Some((_, path)) = text.split_once("which are saved in ")
            {
                *journal.lock().unwrap() = path.into();
            }
        })
    }
}

impl Drop for Name {
    fn drop(&mut self) {
        let journal = self.journal.lock().unwrap();
        for path in [journal.clone(), journal.with_extension("former-1")] {
            drop(std::fs::remove_file(path));
        }
    }
}

/// `[a, b]` and their standard errors follow by the delta method. The means have this much `noise`, in those.
#[track_caller]
fn assert_exact(parameters: &Value, [mean, sd]: [f64; 2], noise: f64) {
    let (a, root_n) = (mean.cbrt(), (N as f64).sqrt());
    let exact = [
        (a, sd / root_n / (3.0 * a * a)),
        (sd.ln(), 0.5f64.sqrt() / root_n),
    ];
    for (j, (centre, error)) in exact.into_iter().enumerate() {
        let own = &parameters[j];
        assert!(
            (number(&own["mean"]) - centre).abs() < 4.0 * noise * error,
            "{own} {centre}"
        );
        assert!(
            (number(&own["sd"]) / error - 1.0).abs() < 4.0 * noise,
            "{own} {error}"
        );
    }
}

#[test]
fn each_solve_is_made_once_and_a_larger_budget_goes_on_from_a_smaller() {
    let sample = simulate(&[2.0, 0.5], &Frame::new(N), &mut Seed::new(1).rng());
    let moments = mean_and_sd(&sample).try_into().unwrap();
    let (data, name) = (Data::from(sample), new_name());
    let (_, first) = estimate(&name, 0.0, json!({"msm.solves": 90}), &data);
    assert_eq!(
        [first.len(), HashSet::<&_>::from_iter(&first).len()],
        [90; 2]
    );

    // By default there are 300. One is repeated, to see an edit.
    let (resumed, later) = estimate(&name, 0.0, json!({"threads": 1}), &data);
    assert_eq!(
        [
            later.len(),
            HashSet::<&_>::from_iter(first.iter().chain(&later)).len()
        ],
        [211, 300]
    );
    let (whole, _) = estimate(&new_name(), 0.0, json!({}), &data);
    assert_eq!(resumed.parameters, whole.parameters);

    let result = json!(whole);
    // About 200 solves of 16 samples lie near the posterior, and the chains have an ESS of 400.
    assert_exact(
        &result["parameters"],
        moments,
        (3.0 / 3_200.0 + 1.0 / 400.0f64).sqrt(),
    );
    let solves = &result["details"]["solves"];
    assert_eq!(
        (&result["details"]["route"], &solves["made"]),
        (&json!("emulator"), &json!(300))
    );
    assert!(
        number(&solves["emulator_share"]) < 0.05 && solves["more_would_help"] == false,
        "{solves}"
    );
    assert!((1.0..40.0).contains(&number(&solves["failed"])), "{solves}");
    assert_eq!(
        Vec::from_iter(whole.warnings.iter().map(|own| &own.code)),
        ["failed-solves"]
    );
    assert!(number(&result["fit"]["p_value"]) > 0.05);

    let (edited, again) = estimate(&name, 1.0, json!({"msm.solves": 120}), &data);
    // Two more show that it can be repeated.
    assert_eq!(again.len(), 122);
    assert!((edited.parameters[0].mean - 1.0).abs() < 0.03);
}

#[test]
fn too_few_solves_fail_the_emulators_test() {
    let sample = simulate(&[2.0, 0.15], &Frame::new(N), &mut Seed::new(1).rng());
    let (found, _) = estimate(&new_name(), 0.0, json!({"msm.solves": 32}), &sample.into());
    let result = json!(found);
    assert!(warning(&result, "emulator-mismatch").is_some(), "{result}");
    assert_eq!(result["details"]["solves"]["more_would_help"], true);
}

#[test]
fn other_methods_solve_once_for_all_the_samples_at_a_theta() {
    let sample = simulate(&[2.0, 0.5], &Frame::new(N), &mut Seed::new(1).rng());
    let options =
        json!({"method": "smd", "moments": "raw", "n": N, "check_fit": false, "msm.samples": 64});
    let (found, calls) = estimate(&new_name(), 0.0, options, &sample.into());
    // Only the search for a start, over 4,096 draws from the prior, has one sample at each θ.
    assert!(
        found.simulations > 4_096 + 32 * (calls.len() - 4_096 - 100),
        "{}",
        calls.len()
    );
}

/// The population's mean and sd, from `theta.txt`. It crashes, hangs or writes nonsense in three corners.
const LEGACY: &str = r#"cat theta.txt | tr '\n' ' ' >> "$LOG.$$"; test ! -e scratch || exit 9; touch scratch
read a < theta.txt
case $a in -1.[6-9]*) kill -9 $$;; -1.[45]*) sleep 60;; -1.[23]*) echo 'no solution' 1 > out.txt; exit;; esac
awk -f formula.awk theta.txt > out.txt"#;
const FORMULA: &str = r#"NR == 1 { a = $1 } NR == 2 { printf "%.12f\n%.12f\n", a^3, exp($1) }"#;
const PRIOR: &str = "statistics = ['mean', 'sd']\n[prior]\na = [-2, 3]\nb = [-2, 2]";

fn with_moments() -> Sandbox {
    let sandbox = Sandbox::new();
    let error = 0.5 / (N as f64).sqrt();
    sandbox.write(
        "moments.csv",
        format!(
            "name,value,se\nmean,2,{error}\nsd,0.5,{}\n",
            error * 0.5f64.sqrt()
        ),
    );
    sandbox
}

#[test]
fn legacy_code_runs_in_a_folder_of_its_own_and_its_breakdowns_cost_one_solve_each() {
    let sandbox = with_moments();
    std::fs::create_dir(sandbox.path("calls")).unwrap();
    sandbox.write(
        "solve.sh",
        format!("LOG={:?}; {LEGACY}", sandbox.path("calls/call")),
    );
    sandbox.write("formula.awk", FORMULA);
    let program = "[program]\ncommand = ['sh', 'solve.sh']\nreads = 'theta.txt'\nwrites = 'out.txt'\ntimeout = 3";
    sandbox.write("model.toml", format!("{program}\n{PRIOR}"));
    let result = sandbox.json("estimate model.toml --targets moments.csv --solves 80 --out fit");
    assert_eq!(sandbox.path("calls").read_dir().unwrap().count(), 80);
    assert!(!sandbox.path("scratch").exists());
    // There is no noise, and the emulator's error is under a hundredth of an sd.
    assert_exact(&result["parameters"], [2.0, 0.5], 0.01);
    assert!(warning(&result, "failed-solves").is_some() && result["method"] == "smd");
    assert_eq!(
        sandbox.json("estimate fit/config.toml")["parameters"],
        result["parameters"]
    );

    sandbox.write("formula.awk", "BEGIN { print 1, 2, 3 }");
    let command = "estimate model.toml --targets moments.csv";
    sandbox.fails(
        1,
        &format!("{command} --seed 2"),
        &["16 of 16 solves failed", "fix:"],
    );
    sandbox.refuses(
        &format!("{command} --solves 20"),
        "too few for 2 parameters",
    );
    sandbox.refuses(&format!("{command} --solves 50 --method sbil"), "sbil");
    sandbox.fails(
        1,
        &format!("{command} --solves 90"),
        &["worked in an earlier call", "has 3 numbers"],
    );
    // Once it is mended, the round that failed is made again.
    sandbox.write("formula.awk", FORMULA);
    sandbox.write("solve.sh", "awk -f formula.awk theta.txt > out.txt");
    assert_eq!(
        sandbox.json(&format!("{command} --seed 2 --solves 32"))["details"]["solves"]["failed"],
        0
    );
    sandbox.write("data.csv", column([1.0, 2.0]));
    sandbox.refuses(
        "estimate model.toml --data data.csv",
        "writes statistics and no samples",
    );
}

#[test]
fn a_scheduler_is_given_one_round_at_a_time() {
    let sandbox = with_moments();
    sandbox.write(
        "model.toml",
        format!("[program]\nresults = 'solves'\n{PRIOR}"),
    );
    let command = "estimate model.toml --targets moments.csv --solves 70";
    for size in [16, 16, 16, 16, 6] {
        sandbox.refuses(command, "awaits the solves");
        let table = sandbox.read("solves/wanted.csv");
        assert_eq!(table.lines().next(), Some("file,seed,samples,rows,a,b"));
        assert_eq!(table.lines().count(), size + 1);
        for line in table.lines().skip(1) {
            let cells = Vec::from_iter(line.split(','));
            let [a, b] = [4, 5].map(|j| cells[j].parse::<f64>().unwrap());
            let moments = if a < -1.0 {
                "NaN".into()
            } else {
                format!("{},{}", a.powi(3), b.exp())
            };
            sandbox.write(&format!("solves/{}", cells[0]), moments);
        }
    }
    assert_exact(&sandbox.json(command)["parameters"], [2.0, 0.5], 0.01);
    assert!(!sandbox.path("solves/wanted.csv").exists());
}

#[test]
fn a_program_keeps_its_solution_and_a_kill_loses_only_the_solves_under_way() {
    let sandbox = Sandbox::new();
    let script = r#"read greeting; echo "$greeting"
while read verb count n; do
  lines=""
  while [ "$count" -gt 0 ]; do
    read seed mu; count=$((count - 1)); lines="${lines}$seed $mu;"
    if [ "$mu" != "$solved" ]; then
      solved=$mu; echo "$mu" >> solved
      if [ -e armed ] && [ "$(wc -l < solved)" -ge 40 ]; then rm armed; kill -9 $PPID; fi
    fi
  done
  printf %s "$lines" | awk -v n="$n" -v RS=';' '{ srand($1 + 0); for (i = 0; i < n; i++) printf "%.6f ", $2 + rand() - 0.5; print "" }'
done"#;
    sandbox.write("worker.sh", script);
    sandbox.write("model.toml", "prior.mu = [0, 4]\n[program]\ncommand = ['sh', 'worker.sh']\nready_made = ['moments']\nbatch = 5");
    sandbox.write(
        "data.csv",
        column((0..100).map(|i| 1.0 + f64::from(i) / 99.0)),
    );
    sandbox.write("armed", "");
    let command = "estimate model.toml --data data.csv --solves 80 --threads 2";
    let killed = sandbox.command(command).output().unwrap();
    assert_eq!(killed.status.code(), None, "{}", stderr(&killed));
    let mu = &sandbox.json(command)["parameters"][0];
    let solved = sandbox.read("solved");
    assert_eq!(HashSet::<&str>::from_iter(solved.lines()).len(), 80);
    // Each thread had at most one under way, and one more is repeated to see an edit.
    assert!((81..=83).contains(&solved.lines().count()), "{solved}");
    // The mean of 100 uniform draws has an sd of 0.029.
    assert!(
        (number(&mu["mean"]) - 1.5).abs() < 0.02 && (0.015..0.035).contains(&number(&mu["sd"])),
        "{mu}"
    );
}
