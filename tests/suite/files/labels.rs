//! Names, ids and legends stay what they are, however much they look like values.

use super::*;

#[test]
fn a_legend_under_a_table_is_a_footnote() {
    for legend in [
        ",\nSpecial value,\n:,not available\n",
        "\nCodes,\n-999,missing\n1,provisional\n",
        "\n..,not available\n",
    ] {
        gives_series(file("date,y\n", "{d},{y}") + legend);
    }
    let slip = file("date,y\n", "{d},{y}") + "\n2024-01-04,abc\n";
    assert_refused(read("sv", slip, &[]), &["`abc`"]);
}

#[test]
fn a_header_that_looks_like_a_value_is_a_header() {
    for (head, pattern, column) in [
        ("inf\n", "{y}", "inf"),
        ("gdp,Inf\n", "{i}.5,{y}", "inf"),
        ("date,NA\n", "{d},{y}", "NA"),
        ("id,0.25,0.5\n", "{i},{i}.5,{y}", "3"),
        ("0.25,0.5\n", "{i}.5,{y}", "0.5"),
        ("7203\n", "{y}", "7203"),
    ] {
        gives("sv", file(head, pattern), &[("column", column)], &SERIES);
    }
}

#[test]
fn dates_order_the_rows_in_any_code_page() {
    let line = |i: usize| format!("2024年1月{}日,{}\n", i + 1, SERIES[i]);
    let text = String::from_iter((0..SERIES.len()).rev().map(line));
    for (encoding, name) in [
        (encoding_rs::GBK, "日期,收益率"),
        (encoding_rs::SHIFT_JIS, "日付,終値"),
    ] {
        gives_series(encoding.encode(&format!("{name}\n{text}")).0);
    }
    for text in [
        "y\n1\u{a0}234,5\n",
        "Prix\n1\u{a0}234,5 €\n",
        "y\n\"£1,234.5\"\n",
    ] {
        gives(
            "sv",
            encoding_rs::WINDOWS_1252.encode(text).0,
            &[],
            &[1_234.5],
        );
    }
}

#[test]
fn ids_are_labels_and_near_twins_are_pointed_out() {
    for (ids, are_alike) in [
        (["1.1", "1.10"], false),
        (["1.11", "11.1"], false),
        (["か", "が"], false),
        (["1", "01"], true),
        (["Acme", "ACME"], true),
        (["Caf\u{e9}", "Cafe\u{301}"], true),
        (["U.S.", "US"], true),
    ] {
        let rows = ids.map(|id| format!("{id},1,0.5,1.5\n{id},2,0.25,2.5\n"));
        let (values, notices) = read("panel", format!("id,t,y,x\n{}", rows.concat()), &[]).unwrap();
        assert!(values[0] == values[4] && values[0] != values[8], "{ids:?}");
        assert_eq!(notices.contains("similar-ids"), are_alike, "{ids:?}");
    }
}

#[test]
fn one_column_never_fills_two_names() {
    let sandbox = Sandbox::new();
    let model =
        "parameters { b ~ uniform(0, 2) }\ngiven r\nstep { R ~ normal(b * r, 1) }\nobserve R";
    sandbox.write("m.snm", model);
    let rows = file("", "{y},{i}.5").repeat(6);
    for (header, lacking) in [("stock,r", "`R`"), ("R,market", "`r`")] {
        sandbox.write("d.csv", format!("{header}\n{rows}"));
        sandbox.refuses("stats m.snm --data d.csv", &format!("no column {lacking}"));
    }
    sandbox.write("d.csv", format!("R,r\n{rows}"));
    sandbox.run("stats m.snm --data d.csv");
}
