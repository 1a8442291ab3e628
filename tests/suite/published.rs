//! Checks on Creel's own data, which are not ours to distribute. Put them in a folder, name it in `SNM_CREEL_DATA`,
//! and run `cargo test --release --test suite -- --ignored`.

use crate::common::Sandbox;

fn sandbox_with(file: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let folder = std::env::var("SNM_CREEL_DATA").expect("SNM_CREEL_DATA names the data's folder");
    std::fs::copy(std::path::Path::new(&folder).join(file), sandbox.path(file)).unwrap();
    sandbox
}

#[test]
#[ignore = "needs Creel's data"]
fn the_dsge_posterior_is_within_two_sds_of_the_authors() {
    let sandbox = sandbox_with("dsge_sample.txt");
    let author = [
        (0.9908, 0.0005),
        (2.006, 0.085),
        (0.9006, 0.0085),
        (0.0203, 0.0013),
        (0.802, 0.047),
        (0.0109, 0.0007),
        (0.3356, 0.0016),
    ];
    let result = sandbox.json("estimate dsge --data dsge_sample.txt --statistics paper");
    for (ours, (mean, sd)) in result["parameters"].as_array().unwrap().iter().zip(author) {
        assert!(
            (ours["mean"].as_f64().unwrap() - mean).abs() < 2.0 * sd,
            "{ours}"
        );
    }
}

#[test]
#[ignore = "needs Creel's data"]
fn the_sp500_file_is_read_by_its_column_names() {
    let sandbox = sandbox_with("sp500_2013_2017.csv");
    let log_bv = |line: &str| line.split(',').nth(4).unwrap().parse::<f64>().unwrap().ln();
    let mean = sandbox
        .read("sp500_2013_2017.csv")
        .lines()
        .skip(1)
        .map(log_bv)
        .sum::<f64>()
        / 1000.0;
    let result = sandbox.json("stats jump-diffusion --data sp500_2013_2017.csv");
    assert!(
        result["n"] == 1000
            && (result["statistics"]["bv_mean"].as_f64().unwrap() - mean).abs() < 1e-5,
        "{result}"
    );
}
