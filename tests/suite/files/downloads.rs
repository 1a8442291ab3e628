//! Files as their publishers give them out.

use std::io::Write;

use super::{DATES, SERIES, assert_refused, file, gives, gives_series, read, table_job};
use crate::common::{Sandbox, stderr};

/// `head`, and a line for each observation.
fn lines(head: &str, line: impl Fn(usize, f64) -> String) -> String {
    SERIES
        .iter()
        .enumerate()
        .fold(head.into(), |text, (i, &y)| text + &line(i, y) + "\n")
}

fn reversed(text: &str) -> String {
    let (head, body) = text.split_once('\n').unwrap();
    body.lines()
        .rev()
        .fold(format!("{head}\n"), |text, line| text + line + "\n")
}

#[test]
fn of_several_tables_the_first_is_read_and_the_others_can_be_chosen() {
    let monthly = lines("A library of factors\n\n,Mkt,Size\n", |i, y| {
        format!("20100{},{y},1.5", i + 1)
    });
    let annual = lines("\n Annual factors \n,Mkt,Size,Other\n", |i, y| {
        format!("  201{i},{},1.5,2.5", 2.0 * y)
    });
    let text = format!("{monthly}{annual}\nCopyright nobody\n");
    assert!(gives("sv", &text, &[("column", "Mkt")], &SERIES).contains("several-tables"));
    for options in [
        [("column", "Mkt"), ("sheet", "2")],
        [("column", "Mkt"), ("sheet", "annual")],
    ] {
        gives("sv", &text, &options, &SERIES.map(|y| 2.0 * y));
    }
    gives("sv", &text, &[("column", "Other")], &[2.5; 8]);
}

#[test]
fn rows_that_describe_a_series_are_not_part_of_it() {
    let heads = [
        "sasdate,y\nTransform:,5\n",
        "sasdate,y\nfactors,1\ntransform,5\n",
        "\"\",XX.D\n\"\",A rate\nDecimals,4\nSource,A bank\nlast update,2023-04-01 16:00:00\n",
        "Latitude,51.5\nLongitude,0.1\nHeight,25\nStation,7\nSensors,2\n\ndate,y\n",
    ];
    for head in heads {
        gives_series(file(head, "{d},{y}"));
    }
    gives_series(lines("Title,GDP\nCDID,ABCD\nBase,100\n", |i, y| {
        format!("200{i},{y}")
    }));
}

#[test]
fn a_change_of_frequency_is_never_joined() {
    let text = lines("period,y\n", |i, y| format!("200{i},{}", y + 1.0))
        + &lines("", |i, y| format!("200{} Q{},{y}", i / 4, 1 + i % 4));
    assert_refused(
        read("sv", &text, &[]),
        &["line 10", "--where frequency=quarterly"],
    );
    gives("sv", &text, &[("where", "frequency=quarterly")], &SERIES);
    let averaged = lines("Year,Period,y\n", |i, y| {
        format!("201{i},M12,{y}\n201{i},M13,9.5")
    });
    assert_refused(read("sv", &averaged, &[]), &["M13", "annual"]);
    gives("sv", &averaged, &[("where", "frequency=monthly")], &SERIES);
    let years = (1990..2002).map(|year| format!("{year}-01-01,0.5\n"));
    let months = (1..=12).map(|month| format!("2002-{month:02}-01,1.5\n"));
    assert_refused(
        read("sv", years.chain(months).collect::<String>(), &[]),
        &["frequency", "changes"],
    );
}

#[test]
fn years_may_head_the_columns_or_run_across() {
    for head in [
        "Country,Code,2018,2019,\n",
        "Country,Code,2018 [YR2018],2019 [YR2019],\n",
    ] {
        for column in ["2019", "4"] {
            gives(
                "sv",
                lines(head, |i, y| format!("Land {i}x,L{i}x,{},{y},", i * 7)),
                &[("column", column)],
                &SERIES,
            );
        }
    }
    let row = |label: &str, cell: &dyn Fn(usize) -> String| {
        (0..8).fold(label.to_owned(), |line, i| format!("{line},{}", cell(i))) + "\n"
    };
    let one = "Source,Indicators\n\n".to_owned()
        + &row("Country,Code", &|i| format!("196{i}"))
        + &row("\"Aland, Rep.\",ALA", &|i| SERIES[i].to_string());
    gives_series(&one);
    let two = one + &row("Borland,BOR", &|i| i.to_string());
    for option in [("column", "ALA"), ("where", "Country=Aland, Rep.")] {
        gives("sv", &two, &[option], &SERIES);
    }
    assert_refused(read("sv", &two, &[]), &["Borland", "--column"]);
}

#[test]
fn epochs_and_short_date_parts_order_the_rows() {
    for (name, unit) in [("open_time", 1_000), ("k", 1), ("", 1_000_000_000u64)] {
        let text = lines(&format!("{name},close\n"), |i, y| {
            format!("{},{y}", (1_672_617_600 + 86_400 * i as u64) * unit)
        });
        gives_series(reversed(&text));
    }
    for head in ["YYYY,MM,DD,x\n", "yr,mo,dy,x\n", "Y,M,D,x\n"] {
        gives(
            "sv",
            reversed(&lines(head, |i, y| {
                format!("{},{y}", DATES[i].replace('-', ","))
            })),
            &[("column", "x")],
            &SERIES,
        );
    }
    gives_series(reversed(&lines("tid,y\n", |i, y| {
        format!("201{}K{},{y}", i / 4, 1 + i % 4)
    })));
    assert_refused(
        read(
            "sv",
            reversed(&lines("when,y\n", |i, y| format!("season 201{i}b,{y}"))),
            &[],
        ),
        &["newest"],
    );
    gives(
        "sv",
        lines("t,y\n", |i, y| format!("{},{y}", u8::from(i < 4))),
        &[],
        &SERIES,
    );
    // A number of that size which falls is not a time for that alone.
    gives_series(lines("y,shares\n", |i, y| {
        format!("{y},{}", 1_500_000_000 - 1_234_567 * i * i)
    }));
}

#[test]
fn stacked_series_are_refused_by_their_id_and_chosen_by_where() {
    let one = |id: &str, year: usize, sign: f64| {
        lines("", |i, y| format!("{id},{year}010{},{}", i + 1, sign * y))
    };
    for (name, year) in [
        ("PERMNO", 2021),
        ("PERMNO", 2020),
        ("Symbol", 2020),
        ("whatever", 2020),
    ] {
        let text = format!(
            "{name},date,y\n{}{}",
            one("10001", 2020, -1.0),
            one("10002", year, 1.0)
        );
        assert_refused(
            read("sv", &text, &[]),
            &[&format!("--where {name}=10001"), "--by"],
        );
        gives("sv", &text, &[("where", &format!("{name}=10002"))], &SERIES);
        assert_refused(
            read("sv", &text, &[("where", &format!("{name}=7"))]),
            &["10001, 10002"],
        );
    }
    let cells = ["DE,F", "DE,M", "FR,F", "FR,M"];
    let interleaved = lines("year,geo,sex,y\n", |i, y| {
        cells.map(|cell| format!("200{i},{cell},{y}")).join("\n")
    });
    assert_refused(read("sv", &interleaved, &[]), &["--where geo=DE"]);
    assert_refused(
        read("sv", &interleaved, &[("where", "geo=DE")]),
        &["--where sex=F"],
    );
    gives("sv", &interleaved, &[("where", "geo=DE,sex=F")], &SERIES);
    let label = |i: usize| if i < 4 { "OLD" } else { "NEW" };
    gives_series(lines("permno,ticker,date,y\n", |i, y| {
        format!("10001,{},{},{y}", label(i), DATES[i])
    }));
    gives_series(lines("regime,date,y\n", |i, y| {
        format!("{},{},{y}", label(i), DATES[i])
    }));
}

#[test]
fn codes_are_missing_values_and_are_counted() {
    let with = |codes: [&str; 2]| {
        format!("date,y\n2023-12-25,{}\n2023-12-26,{}\n", codes[0], codes[1]) + &file("", "{d},{y}")
    };
    let drop = ("missing", "drop");
    assert!(
        gives("sv", with(["-99.99", "-99.990"]), &[drop], &SERIES).contains("2 missing values")
    );
    assert_refused(read("sv", with(["-999", "-999"]), &[]), &["is missing"]);
    assert_eq!(
        read("sv", with(["-999", "-999"]), &[("na", "none")])
            .unwrap()
            .0[0],
        -999.0
    );
    assert_eq!(
        read("sv", with(["-999", "-1200"]), &[]).unwrap().0[0],
        -999.0
    );
    gives("sv", with([".a", ".z"]), &[drop], &SERIES);
    assert_refused(read("sv", with(["C", "B"]), &[drop]), &["--na B,C"]);
    gives(
        "sv",
        with(["C", "-66.0"]),
        &[drop, ("na", "C,-66")],
        &SERIES,
    );
}

#[test]
fn dropped_rows_are_a_warning_that_quiet_keeps() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "data.csv",
        "y\nNA\n".to_owned() + &file("", "{y}").repeat(5),
    );
    assert!(
        stderr(&sandbox.run("stats sv --data data.csv --missing drop --quiet"))
            .contains("warning (rows-dropped)")
    );
}

#[test]
fn a_workbooks_text_percents_and_formulas_read_as_its_csv_would() {
    let book = include_bytes!("../../fixtures/cells.xlsx");
    gives(
        "sv",
        book,
        &[("sheet", "text")],
        &[1_200.0, 1_201.5, 1.234, 1_199.25],
    );
    gives(
        "sv",
        book,
        &[("sheet", "percent")],
        &[1.5, -0.7, 0.125, 0.015],
    );
    assert_refused(
        read("sv", book, &[("sheet", "formula"), ("missing", "drop")]),
        &["line 3", "formula"],
    );
}

#[test]
fn archives_and_binary_formats_give_the_same_series() {
    let text = file("date,y\n", "{d},{y}");
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    gzip.write_all(text.as_bytes()).unwrap();
    let zipped = |names: &[&str]| {
        let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
        for name in names {
            zip.start_file(*name, zip::write::SimpleFileOptions::default())
                .unwrap();
            zip.write_all(text.as_bytes()).unwrap();
        }
        zip.finish().unwrap().into_inner()
    };
    assert_refused(
        read("sv", zipped(&["a.csv", "b.csv"]), &[]),
        &["--sheet", "b.csv"],
    );
    gives(
        "sv",
        zipped(&["a.csv", "b.csv"]),
        &[("sheet", "b.csv")],
        &SERIES,
    );
    // The last three hold the series newest first, beside their own kind of date.
    let all = [
        &gzip.finish().unwrap()[..],
        &zipped(&["Metadata_Country.csv", "data.csv"]),
        include_bytes!("../../fixtures/series.xls"),
        include_bytes!("../../fixtures/series.dta"),
        include_bytes!("../../fixtures/series.parquet"),
    ];
    for bytes in all {
        gives_series(bytes);
        for length in (8..bytes.len()).step_by(bytes.len() / 20) {
            let cut = read("sv", &bytes[..length], &[]);
            assert!(cut.is_err() || cut.unwrap().0 == SERIES, "{length}");
        }
    }
}

#[test]
fn a_table_cut_in_its_last_row_is_noticed() {
    let whole = (0..30).fold("mu,w1,w2".to_owned(), |text, i| {
        format!("{text}\n0.{i},{i}.5,{i}.123456")
    });
    table_job("table.csv", &whole, &["mu"]).unwrap();
    for lost in [2, 7, 9, 10, 12] {
        assert_refused(
            table_job("table.csv", &whole[..whole.len() - lost], &["mu"]),
            &["cut short", "line 31"],
        );
    }
}
