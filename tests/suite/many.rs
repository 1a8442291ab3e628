//! Many data sets in one call. Each must come out as it does alone.

use serde_json::Value;

use crate::common::{EURUSD, Sandbox, items, stderr};

/// A method that needs no net.
const ESTIMATE: &str = "estimate normal --method exact";

fn series(seed: usize, length: usize) -> Vec<f64> {
    (0..length)
        .map(|t| ((t * t + 7 * seed * t + seed) % 13) as f64 / 4.0 - 1.3)
        .collect()
}

fn alone(sandbox: &Sandbox, values: &[f64]) -> Value {
    let rows: String = values.iter().map(|x| format!("{x}\n")).collect();
    sandbox.write("alone.csv", format!("y\n{rows}"));
    sandbox.json(&format!("{ESTIMATE} --data alone.csv"))["parameters"].clone()
}

fn date(t: usize) -> String {
    format!("2024-01-{:02}", t + 1)
}

#[test]
fn groups_of_a_long_file_are_put_in_order_and_a_bad_one_stops_nothing() {
    let sandbox = Sandbox::new();
    let good = [("=A1", series(1, 20)), ("<b>", series(2, 28))];
    let mut text = String::from("firm,date,value\n");
    // Interleaved, and newest first.
    for t in (0..28).rev() {
        for (name, values) in &good {
            text.extend(values.get(t).map(|x| format!("{name},{},{x}\n", date(t))));
        }
        let cell = if t == 5 {
            "oops".into()
        } else {
            (t % 3).to_string()
        };
        text += &format!("broken,{},{cell}\n", date(t));
    }
    sandbox.write("long.csv", text);
    let result = sandbox.json(&format!(
        "{ESTIMATE} --data long.csv --by firm --out result"
    ));
    let set = |name: &str| {
        items(&result["sets"])
            .iter()
            .find(|set| set["set"] == name)
            .unwrap()
    };
    for (name, values) in &good {
        assert_eq!(set(name)["parameters"], alone(&sandbox, values));
        assert_eq!(set(name)["last"], date(values.len() - 1));
    }
    assert!(set("broken")["error"].as_str().unwrap().contains("`oops`"));

    let printed = sandbox.run(&format!("{ESTIMATE} --data long.csv --by firm"));
    assert!(stderr(&printed).contains("set-failed"));
    let table = sandbox.read("result/estimates.csv");
    assert_eq!(printed.stdout, table.as_bytes());
    assert_eq!(table.lines().count(), 1 + 2 + 2 + 1);
    assert!(table.contains("'=A1") && !sandbox.read("result/report.html").contains("<b>"));
    assert_eq!(sandbox.json("estimate result/config.toml"), result);
    sandbox.run("report result");
}

#[test]
fn columns_of_a_wide_file_may_start_late_and_end_early() {
    let sandbox = Sandbox::new();
    let [early, late] = [series(1, 22), series(2, 25)];
    let cell = |x: Option<&f64>| x.map_or(String::new(), f64::to_string);
    let row = |t: usize| {
        format!(
            "{},{},{},,{}\n",
            date(t),
            cell(early.get(t)),
            cell(late.get(t.wrapping_sub(5))),
            cell(Some(&(t as f64 / 7.0)).filter(|_| t != 9))
        )
    };
    sandbox.write(
        "wide.csv",
        format!(
            "date,early,late,empty,gap\n{}",
            (0..30).map(row).collect::<String>()
        ),
    );
    let result = sandbox.json(&format!("{ESTIMATE} --data wide.csv --each-column"));
    let [first, second, empty, gap] = items(&result["sets"]) else {
        panic!("{result}")
    };
    assert_eq!(first["parameters"], alone(&sandbox, &early));
    assert_eq!(second["parameters"], alone(&sandbox, &late));
    assert_eq!(second["first"], date(5));
    assert!(empty["error"].as_str().unwrap().contains("no values"));
    assert!(gap["error"].as_str().unwrap().contains("line 11"));
    let chosen = sandbox.json(&format!(
        "{ESTIMATE} --data wide.csv --each-column --column late,early"
    ));
    assert_eq!(items(&chosen["sets"]), [second.clone(), first.clone()]);
}

#[test]
fn a_ticker_that_spells_a_time_is_still_a_series() {
    let sandbox = Sandbox::new();
    let values = series(1, 24);
    let row = |(t, x): (usize, &f64)| {
        format!(
            "{},{},{x},{x},{}\n",
            2000 + t / 12,
            1 + t % 12,
            if t == 3 { "1.5" } else { "unknown" }
        )
    };
    sandbox.write(
        "wide.csv",
        format!(
            "year,month,T,DAY,gaps\n{}",
            values.iter().enumerate().map(row).collect::<String>()
        ),
    );
    let result = sandbox.json(&format!("{ESTIMATE} --data wide.csv --each-column"));
    let [first, second, gaps] = items(&result["sets"]) else {
        panic!("{result}")
    };
    for set in [first, second] {
        assert_eq!(set["parameters"], alone(&sandbox, &values));
        assert_eq!(set["last"], "2001 12");
    }
    assert!(gaps["error"].is_string());
}

#[test]
fn a_missing_value_spoils_only_the_windows_that_hold_it() {
    let sandbox = Sandbox::new();
    let mut values = series(3, 50);
    values[27] = f64::NAN;
    sandbox.write(
        "data.csv",
        format!(
            "y\n{}",
            values.iter().map(|x| format!("{x}\n")).collect::<String>()
        ),
    );
    let result = sandbox.json(&format!("{ESTIMATE} --data data.csv --window 20 --step 7"));
    assert_eq!(items(&result["sets"]).len(), 5);
    for (set, start) in items(&result["sets"]).iter().zip((0..).step_by(7)) {
        assert_eq!(set["first"], (start + 1).to_string());
        if (start..start + 20).contains(&27) {
            assert!(set["error"].is_string());
        } else {
            assert_eq!(
                set["parameters"],
                alone(&sandbox, &values[start..start + 20])
            );
        }
    }
}

#[test]
fn a_rolling_estimate_on_real_data_draws_its_bands_against_dates() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!(
        "estimate sv --data {EURUSD} --window 500 --step 100 --out rolling"
    ));
    for parameter in 1..=3 {
        let plot = sandbox.read(&format!("rolling/plots/estimates-{parameter}.svg"));
        assert_eq!(plot.matches("<polygon").count(), 2);
        assert!(plot.contains("2024-"));
    }
}

#[test]
fn splits_that_cannot_work_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", "id,y\na,1\na,2\nb,3\nb,5\n");
    for (flags, cause) in [
        ("--by firm", "no column `firm`"),
        ("--by id --each-column", "both"),
        ("--step 3", "without --window"),
        ("--window 9", "too few for a window"),
        ("--window 0", "window"),
    ] {
        sandbox.refuses(&format!("{ESTIMATE} --data data.csv {flags}"), cause);
    }
    sandbox.refuses(
        "compare normal --data data.csv --set by=id",
        "many data sets",
    );
}
