//! Each way of saving a table gives the clean file's values.

use std::io::Write;
use std::process::Stdio;

use super::*;
use crate::common::EURUSD;

#[track_caller]
fn each_gives_series(forms: &[(&str, &str)]) {
    forms
        .iter()
        .for_each(|(head, pattern)| drop(gives_series(file(head, pattern))));
}

/// `{y}`, `{i}.5` and `{i}.25` as the jump diffusion's rets, rv and bv.
#[track_caller]
fn each_gives_three_columns(forms: &[(&str, &str)]) {
    let expected: Vec<f64> = (1..)
        .zip(SERIES)
        .flat_map(|(i, y)| [y, f64::from(i) + 0.5, f64::from(i) + 0.25])
        .collect();
    forms.iter().for_each(|(head, pattern)| {
        drop(gives("jump-diffusion", file(head, pattern), &[], &expected))
    });
}

#[test]
fn encodings_and_line_endings() {
    let text = file("día,y\n", "{d},{y}");
    let units = || text.encode_utf16();
    gives_series(format!("\u{feff}{text}"));
    gives_series(
        [0xfeff]
            .into_iter()
            .chain(units())
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    gives_series(units().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    gives_series(text.replace('\n', "\r\n") + "\u{1a}");
    gives_series(text.replace('\n', "\r"));
    gives_series(text.trim_end());
    gives(
        "sv",
        b"a,Gr\xf6\xdfe\n1.5,2.5\n",
        &[("column", "größe")],
        &[2.5],
    );
    gives_series(
        [
            b"stray \xff\n\n",
            file("y\n", "{y}").replace('-', "−").as_bytes(),
        ]
        .concat(),
    );
}

#[test]
fn separators_and_quotes() {
    each_gives_series(&[
        ("date\ty\n", "{d}\t{y}"),
        ("date\t\ty\n", "{d}\t{y}"),
        ("sep=;\ndate;y\n", "{d};{y}"),
        ("| date | y |\n|:--|---:|\n", "| {d} | {y} |"),
        ("  date    y\n  ----   ---\n", "  {d}   {y}"),
        ("date , y\n", "{d} , {y}"),
        ("\"date,y\"\n", "\"{d},{y}\""),
        ("note,y\n", "\"a, \"\"b\"\"\",\"{y}\""),
        ("note,y\n", "\"line 1\nline 2\nline 3\",{y}"),
        ("size,y\n", "{i}\",{y}"),
        ("y note\n", "{y} a,b"),
        ("y,other\n", "{y},{i}.5,"),
    ]);
}

#[test]
fn decimal_commas() {
    each_gives_series(&[
        ("Datum;y\n", "{d};{,}"),
        ("y\n", "{,}"),
        ("", "{,}"),
        ("date r\n", "{d} {,}"),
        ("date,y\n", "{d},\"{,}\""),
    ]);
    gives("sv", "name,y\nwave 1,5\nwave 2,7\n", &[], &[5.0, 7.0]);
    let thousands = "id;y\n1;1.234\n2;5.678\n";
    assert_refused(
        read("sv", thousands, &[]),
        &["line 2", "1.234", "--decimal"],
    );
    gives("sv", thousands, &[("decimal", "comma")], &[1234.0, 5678.0]);
    gives("sv", thousands, &[("decimal", "point")], &[1.234, 5.678]);
    assert_refused(
        read("sv", "1,5\n2,25\n", &[]),
        &["1,5", "one number or between two", "--decimal"],
    );
}

#[test]
fn titles_comments_and_blank_lines() {
    each_gives_series(&[
        ("S&P 500\n\ny\n", "{y}"),
        ("Returns 2024\n", "{y}"),
        ("2024 returns\n", "{y}"),
        ("The y series\nreturn\n", "{y}"),
        ("y\n", "{y}\n"),
        ("# made by 3 people\n% and a model\n", "{y}"),
        ("", "{y}  # checked"),
        ("Daily returns,,\n,,\ndate,r,\n", "{d},{y},"),
        ("Rows,8\n\nobs,r\n", "{i},{y}"),
        ("2024-05-01,\ndate,r\n", "{d},{y}"),
        ("date,r\n,%\n", "{d},{y}"),
        ("date,y\n,-\n", "{d},{y}\n"),
        (
            "id,y\nb,0.25\nc,-1.5\n#d,0.125\ne,2.75\nf,-0.5\ng,1.375\nh,-0.625\ni,0.875\n",
            "",
        ),
    ]);
    assert!(gives_series(file("y\n", "{y}").replace("2.75\n", "2.75\n# 9.5\n")).contains("line 6"));
}

#[test]
fn notes_and_totals_under_the_data() {
    for tail in [
        "\nSource: ECB 2024\n",
        "Copyright 2024\n",
        ",\n,\n",
        "Total,2.75\nMean,0.34\n",
    ] {
        gives_series(file("date,y\n", "{d},{y}") + tail);
    }
    assert!(gives_series(file("name,y\n", "n{i},{y}") + "Total,2.75\n").contains("line 10"));
    gives_series(file("```\ny\n", "{y}") + "```\n");
}

#[test]
fn pandas() {
    each_gives_series(&[
        (",y\n", "{i},{y}"),
        (",0\n", "{i},{y}"),
        ("0\n", "{y}"),
        ("date,0\n", "{d},{y}"),
        (",Unnamed: 0,r\n", "{i},{i},{y}"),
        (",r\n", "{d} 00:00:00-05:00,{y}"),
        ("      date  y\n", "{i} {d} {y}"),
    ]);
    each_gives_three_columns(&[
        (",0,1,2\n", "{i},{y},{i}.5,{i}.25"),
        ("0,1,2\n", "{y},{i}.5,{i}.25"),
        ("1,2,3\n", "{y},{i}.5,{i}.25"),
    ]);
}

#[test]
fn r() {
    each_gives_series(&[
        ("\"\",\"x\"\n", "\"{i}\",{y}"),
        ("\"\";\"date\";\"y\"\n", "\"{i}\";{d};{,}"),
        ("\"x\"\n", "\"{i}0\" {y}"),
        ("\"y\" \"z\"\n", "\"{d}\" {y} {i}.5"),
        ("\"date\" \"y\"\n", "\"{i}\" {d} 16:00:00 {y}"),
        ("date y\n", "{d} 16:00:00 {y}"),
    ]);
    each_gives_three_columns(&[
        ("\"\",\"V1\",\"V2\",\"V3\"\n", "\"{i}\",{y},{i}.5,{i}.25"),
        ("\"bv\"\t\"rv\"\t\"rets\"\n", "\"{i}\"\t{i}.25\t{i}.5\t{y}"),
    ]);
}

#[test]
fn numpy_matlab_fortran_and_stata() {
    each_gives_three_columns(&[
        ("", "{y}e+00 {i}.5e+00 {i}.25e+00"),
        ("# bv rv rets\n", "{i}.25 {i}.5 {y}"),
        ("# bv,rv,rets\n", "{i}.25,{i}.5,{y}"),
        ("# columns: bv, rv, rets\n", "{i}.25 {i}.5 {y}"),
        ("# name: j\n# rows: 8\n# columns: 3\n", " {y} {i}.5 {i}.25"),
        ("", "{y}\t{i}.5\t{i}.25\t"),
        ("Var1,Var2,Var3\n", "{y},{i}.5,{i}.25"),
        ("", "     {i}  {y}D+00  {i}5.0D-01  {i}.25d0"),
    ]);
    gives_series(SERIES.map(|y| y.to_string()).join(","));
    gives(
        "sv",
        "date,r\n31dec2023,.25\n01jan2024,-.5\n",
        &[],
        &[0.25, -0.5],
    );
}

#[test]
fn fred_yahoo_and_the_ecb() {
    each_gives_series(&[
        ("observation_date,DEXUSEU\n", "{d},{y}"),
        (
            "Title:  U.S. / Euro\nRange:  1999-01-04 to 2024-01-03\n\nDATE    VALUE\n",
            "{d}   {y}",
        ),
        ("Price,Close\nTicker,^GSPC\nDate,\n", "{d},{y}"),
        ("Date,y,JPY,CYP,\n", "{d},{y},130.5,N/A,"),
        (
            "Data Source in SDW: null\n,EXR.D.USD\nPeriod\\Unit:,[US dollar ]\n",
            "{d},{y}",
        ),
        (
            "KEY,TIME_PERIOD,OBS_VALUE,OBS_CONF,DECIMALS\n",
            "EXR.D.USD,{d},{y},,4",
        ),
    ]);
    let yahoo = file(
        "Price,Close,High,Volume\nTicker,^GSPC,^GSPC,^GSPC\nDate,,,\n",
        "{d},{y},9.5,{i}00",
    );
    gives("sv", &yahoo, &[("column", "close")], &SERIES);
    assert_refused(
        read("sv", &yahoo, &[]),
        &["Close, High, Volume", "--column"],
    );
}

#[test]
fn workbooks() {
    let notices = gives_series(WORKBOOK);
    assert!(
        notices.contains("`Returns`") && notices.contains("reversed"),
        "{notices}"
    );
    gives("sv", WORKBOOK, &[("decimal", "comma")], &SERIES);
    let prices: Vec<f64> = (0..30).map(|i| 100.0 + 1.5 * f64::from(i)).collect();
    gives("sv", WORKBOOK, &[("sheet", "prices")], &prices);
    assert_refused(
        read("sv", WORKBOOK, &[("sheet", "Rates")]),
        &["no sheet `Rates`", "Prices"],
    );
    assert_refused(read("sv", &WORKBOOK[..2_000], &[]), &["not a whole xlsx"]);
}

#[test]
fn columns_by_name_number_and_position() {
    each_gives_three_columns(&[
        ("BV,Date,Rets,note,RV\n", "{i}.25,{d},{y},a,{i}.5"),
        ("", "{d},{y},{i}.5,{i}.25"),
    ]);
    each_gives_series(&[
        ("date,7203\n", "{d},{y}"),
        ("id,2024\n", "n{i},{y}"),
        ("x,y,0.95\n", "{i}.5,{y},{i}.25"),
    ]);
    gives("sv", file("", "2,{y},{i}.5"), &[("column", "2")], &SERIES);
    gives(
        "sv",
        file("% change,vol\n", "{y},{i}.5"),
        &[("column", "% change")],
        &SERIES,
    );
    assert!(gives_series(file("date,gain\n", "{d},{y}")).contains("`gain` as y"));
}

#[test]
fn a_series_that_starts_late_is_still_seen() {
    let text = format!(
        "early,late\n{}{}",
        "1.5,\n".repeat(300),
        file("", "1.5,{y}")
    );
    assert_refused(read("sv", &text, &[]), &["early, late", "--column"]);
    gives(
        "sv",
        &text,
        &[("column", "late"), ("missing", "drop")],
        &SERIES,
    );
}

#[test]
fn prices_become_demeaned_returns() {
    let prices = "date,price,y\n2024-01-03,100,0\n2024-01-02,200,-1\n2024-01-01,50,1\n";
    let (returns, _) = read("sv", prices, &[("transform", "returns")]).unwrap();
    let half = 50.0 * 8f64.ln();
    assert!(
        returns.len() == 2 && (returns[0] - half).abs() < 1e-9 && (returns[1] + half).abs() < 1e-9,
        "{returns:?}"
    );
    assert_refused(
        read("sv", file("y\n", "{y}"), &[("transform", "returns")]),
        &["line 3", "-1.5", "not a price"],
    );
}

#[test]
fn stdin_reads_as_a_file_does() {
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", std::fs::read(EURUSD).unwrap());
    let mut command = sandbox.command("stats sv --data - --json");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(sandbox.read("data.csv").as_bytes())
        .unwrap();
    assert_eq!(
        child.wait_with_output().unwrap().stdout,
        sandbox.run("stats sv --data data.csv --json").stdout
    );
}

#[test]
fn csv_tables_from_other_programs() {
    for (head, pattern) in [
        ("mu,m1,0.25\n", "{y},{i}.5,{i}.25"),
        (",m1,MU,0.25\n", "{i},{i}.5,{y},{i}.25"),
        ("\"\";\"mu\";\"m1\";\"0.25\"\n", "\"{i}\";{,};{i},5;{i},25"),
        ("# mu m1 0.25\n9 nan 1\n", "{y} {i}.5 {i}.25"),
    ] {
        let job = table_job("table.csv", file(head, pattern), &["mu"]).unwrap();
        assert_eq!(job.description().statistics, ["m1", "0.25"], "{head}");
        assert_eq!(
            job.prior().parameters()[0].marginal.bounds(),
            (-1.5, 2.75),
            "{head}"
        );
    }
    // A grid of θ counts like a row index.
    let grid = table_job("table.csv", file("k,w\n", "{i},{y}"), &["k"]).unwrap();
    assert_eq!(grid.prior().parameters()[0].marginal.bounds(), (1.0, 8.0));
}
