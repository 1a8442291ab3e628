//! Every method with every kind of moments.

use crate::common::Sandbox;

const METHODS: [&str; 12] = [
    "cue",
    "two-step",
    "synthetic",
    "smd",
    "reverse",
    "sbil",
    "sbil-is",
    "rejection",
    "abc-mcmc",
    "abc-pmc",
    "abc-smc",
    "exact",
];
const MOMENTS: [&str; 7] = [
    "neural",
    "raw",
    "selected",
    "linear",
    "score",
    "integrated-score",
    "auxiliary-mle",
];

/// The one model that has every kind of moments, cut down to be quick.
const CONFIG: &str = "
model = 'sv-sqrt'
n = 300
theta = [0.004]
selected = ['log_scale', 'log2_mean']
check_fit = false
fixed = { phi2 = 0.1, phi3 = 0.062 }
train = { pairs = 10000, epochs = 20 }
sampler.ess = 100
abc = { simulations = 10000, particles = 200 }
linear.pairs = 5000
reverse.draws = 200
msm.samples = 64
";

fn refusal(method: &str, moments: &str) -> Option<&'static str> {
    match (method, moments) {
        ("exact" | "sbil" | "rejection", _) => None,
        (_, "integrated-score") => Some("marginal only"),
        ("reverse", "raw" | "selected") => Some("as many moments as parameters"),
        _ => None,
    }
}

#[test]
fn each_pairing_finds_the_truth_or_is_refused_with_its_reason() {
    let sandbox = Sandbox::new();
    sandbox.write("model.toml", CONFIG);
    sandbox.run("simulate model.toml -o data.csv");
    for (method, moments) in METHODS
        .iter()
        .flat_map(|method| MOMENTS.map(|moments| (method, moments)))
    {
        let budget = if moments == "raw" {
            "--simulations 100000"
        } else {
            ""
        };
        let command = format!(
            "estimate model.toml --data data.csv --method {method} --moments {moments} {budget}"
        );
        if let Some(reason) = refusal(method, moments) {
            sandbox.refuses(&command, reason);
            continue;
        }
        let summary = &sandbox.json(&command)["parameters"][0];
        let mean = summary["mean"].as_f64().unwrap();
        let sd = summary["sd"].as_f64().unwrap();
        // The prior has a mean of 0.0135 and an sd of 0.0067. A plain distance over 32 raw statistics learns least.
        let widest = if moments == "raw" { 0.0045 } else { 0.002 };
        assert!(
            (mean - 0.004).abs() < 3.5 * sd && sd < widest,
            "{method} on {moments}: {summary}"
        );
    }
}

#[test]
fn a_model_without_the_means_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate panel -o panel.csv");
    sandbox.run("simulate sv -o sv.csv");
    sandbox.refuses(
        "estimate panel --data panel.csv --method exact",
        "no exact likelihood",
    );
    sandbox.refuses(
        "estimate panel --data panel.csv --moments score",
        "no auxiliary model",
    );
    sandbox.refuses(
        "estimate sv --data sv.csv --method rejection --moments integrated-score",
        "one auxiliary parameter for each",
    );
    sandbox.refuses(
        "estimate sv --data sv.csv --method sbil --surrogate 9000",
        "slow-simulator mode",
    );
}

#[test]
fn a_failed_auxiliary_fit_is_named() {
    let sandbox = Sandbox::new();
    // Returns of one size leave a GARCH model nothing to tell its parameters apart.
    sandbox.write("flat.csv", format!("r\n{}", "1\n-1\n".repeat(100)));
    sandbox.fails(
        1,
        "estimate sv-stable-vol --statistics paper-raw --data flat.csv --method rejection --moments score",
        &["auxiliary fit"],
    );
}
