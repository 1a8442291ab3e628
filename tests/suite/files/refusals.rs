//! Bad input exits 2 with its cause and fix, and overwrites nothing.

use std::time::{Duration, Instant};

use neural_moments::Net;

use super::*;
use crate::common::EURUSD;

/// Enough of a result that `estimate` would replace it.
const EARLIER: &str = r#"{"format": 1, "approximate": false}"#;

/// Runs `estimate` into a folder that holds an earlier result, which must survive.
#[track_caller]
fn estimate_refuses(files: &[(&str, &[u8])], arguments: &str, words: &[&str]) {
    let sandbox = Sandbox::new();
    sandbox.write("good.csv", std::fs::read(EURUSD).unwrap());
    files
        .iter()
        .for_each(|(name, contents)| sandbox.write(name, contents));
    std::fs::create_dir(sandbox.path("out")).unwrap();
    sandbox.write("out/result.json", EARLIER);
    sandbox.fails(
        2,
        &format!("estimate {arguments} -o out"),
        &[words, &["fix:"]].concat(),
    );
    assert_eq!(sandbox.read("out/result.json"), EARLIER);
    assert_eq!(std::fs::read_dir(sandbox.path("out")).unwrap().count(), 1);
}

#[track_caller]
fn data_refused(text: &str, words: &[&str]) {
    estimate_refuses(&[("bad.csv", text.as_bytes())], "sv --data bad.csv", words);
}

#[test]
fn a_missing_file() {
    estimate_refuses(&[], "sv --data absent.csv", &["cannot read absent.csv"]);
}

#[test]
fn a_missing_column() {
    estimate_refuses(
        &[],
        "jump-diffusion --data good.csv",
        &["no column `rets`", "usd_per_eur", "--column"],
    );
    estimate_refuses(
        &[],
        "sv --data good.csv --column usd_per_euro",
        &["did you mean `usd_per_eur`"],
    );
}

#[test]
fn text_among_the_numbers() {
    data_refused(
        &file("y\n", "{y}").replace("2.75", "2.7S"),
        &["bad.csv", "line 5", "`2.7S`", "not a number"],
    );
}

#[test]
fn values_that_are_not_finite() {
    data_refused(
        &file("y\n", "{y}").replace("2.75", "NaN"),
        &["line 5", "NaN", "--missing drop"],
    );
    data_refused(
        &file("y\n", "{y}").replace("2.75", "-inf"),
        &["line 5", "-inf", "not finite"],
    );
    assert_refused(
        read("panel", "id,t,y,x\na,inf,0.5,1.5\n", &[]),
        &["line 2", "`t`", "not finite"],
    );
}

#[test]
fn a_constant_series() {
    data_refused(&"1.5\n".repeat(100), &["constant", "1.5"]);
}

#[test]
fn too_few_rows() {
    data_refused(&file("y\n", "{y}"), &["too few rows: 8"]);
    data_refused("y\n", &["no rows"]);
    data_refused("", &["empty"]);
}

#[test]
fn a_file_that_is_not_a_table() {
    data_refused(
        "\u{1}\0\0\u{2}NUMPY and the rest of a binary file",
        &["not a text file"],
    );
    data_refused("<html>\n<p>Log in</p>\n", &["no rows of numbers", "<html>"]);
}

#[test]
fn a_truncated_net() {
    let net = &SV_NET[..SV_NET.len() - 1];
    estimate_refuses(
        &[("net", net)],
        "sv --data good.csv --net net",
        &["not a whole net", "truncated"],
    );
}

#[test]
fn another_models_net() {
    estimate_refuses(
        &[("net", SV_NET)],
        "mixture --data good.csv --net net",
        &["trained for the model `sv`"],
    );
}

#[test]
fn an_unknown_config_key() {
    let config = b"model = 'sv'\n[sampler]\nchanis = 2\n";
    estimate_refuses(
        &[("c.toml", config)],
        "c.toml --data good.csv",
        &["c.toml", "`chanis`", "did you mean `chains`"],
    );
}

/// A dropped first or last row is the easiest misread to miss.
#[test]
fn a_missing_value_is_named_wherever_it_stands() {
    let forms = [
        ("y\n", "{y}"),
        ("", "{y}"),
        ("r\n", "{y}"),
        ("date,r\n", "{d},{y}"),
        ("", "{d},{y}"),
        ("name,r\n", "n{i},{y}"),
    ];
    for (head, pattern) in forms {
        for mark in ["NA", "nan", ".", "#N/A", "\"\""] {
            for at in [0, 3, 7] {
                let text =
                    file(head, pattern).replace(&format!("{}\n", SERIES[at]), &format!("{mark}\n"));
                let line = format!("line {}", at + 1 + head.lines().count());
                let result = read("sv", &text, &[]);
                assert!(result.is_err(), "{text}");
                assert_refused(result, &[&line, "missing", "--missing drop"]);
                let rest = [&SERIES[..at], &SERIES[at + 1..]].concat();
                assert!(
                    gives("sv", &text, &[("missing", "drop")], &rest).contains(&line),
                    "{text}"
                );
            }
        }
    }
    assert_refused(
        read("sv", file("y\n", "{y}").replace("2.75", ""), &[]),
        &["line 5", "blank"],
    );
    assert_refused(read("sv", "y\n1.5\n-999\n", &[]), &["line 3", "-999"]);
}

#[test]
fn a_faulty_first_row_is_not_taken_for_a_header() {
    for (pattern, slip) in [
        ("{y}", "0.2S"),
        ("{y}", "*****"),
        ("{d},{y}", "abc"),
        ("{i}.5 {y}", "abc"),
    ] {
        let column = if pattern == "{y}" { "1" } else { "2" };
        let text = file("", pattern).replace("0.25", slip);
        assert_refused(read("sv", text, &[("column", column)]), &["line 1", slip]);
    }
}

#[test]
fn cells_that_could_have_shifted() {
    for (text, words) in [
        (
            file("date,y\n", "{d},{y}").replace("2.75", "2,75"),
            ["line 5", "3 cells"],
        ),
        (
            file("date,y\n", "{d},{,}"),
            ["line 1", "2 names for 3 columns"],
        ),
        (
            file("y,vol\n", "{y},{i}.5,ok"),
            ["line 1", "2 names for 3 columns"],
        ),
        (
            file("x y\n", "{i}.5 {y}").replace("4.5 ", ""),
            ["line 5", "1 cells"],
        ),
        (
            file("trade date y z\n", "{d} {y} {i}.5"),
            ["line 1", "4 names for 3 columns"],
        ),
        (file("y,y\n", "{y},{i}.5"), ["columns 1 and 2", "--column"]),
    ] {
        assert_refused(read("sv", text, &[]), &words);
    }
}

#[test]
fn tables_that_cannot_serve() {
    let table = |head: &str, parameters: &[&str]| {
        table_job("t.csv", file(head, "{y},{i}.5,{i}.25"), parameters)
    };
    assert_refused(table("rho,a,b\n", &[]), &["--parameters", "rho, a, b"]);
    assert_refused(table("sigma,a,b\n", &["sigm"]), &["did you mean `sigma`"]);
    assert_refused(table("rho,a,a\n", &["rho"]), &["named `a`"]);
    assert_refused(table("", &["rho"]), &["no header"]);
    assert_refused(
        table_job("t.safetensors", SV_NET, &[]),
        &["it is a net, not a table"],
    );
}

#[test]
fn limits_are_refused_quickly() {
    let sandbox = Sandbox::new();
    let started = Instant::now();
    // Sparse, so that it takes no space.
    std::fs::File::create(sandbox.path("huge"))
        .unwrap()
        .set_len(300 << 20)
        .unwrap();
    sandbox.write("good.csv", std::fs::read(EURUSD).unwrap());
    sandbox.refuses(
        "stats sv --data huge",
        "bytes in a data or result file is over the limit",
    );
    sandbox.refuses("models huge", "bytes in a config is over the limit");
    sandbox.refuses(
        "estimate sv --data good.csv --net huge",
        "bytes in a net is over the limit",
    );
    sandbox.refuses("simulate sv --n 2000001", "from 1 to 2000000");
    sandbox.refuses(
        "generate sv --pairs 100000001 -o table.csv",
        "from 1 to 100000000",
    );
    assert_refused(
        read("sv", "1\n".repeat(2_001_000), &[]),
        &["rows in a sample is over the limit"],
    );
    assert_refused(
        read("sv", "1.5,".repeat(100_000), &[]),
        &["columns or statistics is over the limit"],
    );
    let names = |count: usize| serde_json::json!(vec!["a"; count]).to_string().into();
    let net = with_header(SV_NET, |header| {
        header["__metadata__"]["parameters"] = names(101)
    });
    assert_refused(Net::from_bytes(&net), &["parameters is over the limit"]);
    let table = with_header(&tensor_table(), |header| {
        header["__metadata__"]["n"] = "9000000000000".into()
    });
    assert_refused(
        table_job("t.safetensors", table, &[]),
        &["rows in a sample is over the limit"],
    );
    assert!(started.elapsed() < Duration::from_secs(20));
}
