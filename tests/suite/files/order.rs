//! Rows come out oldest first, however their times are written.

use super::*;

/// The series under `head`, with these times, in the given order of rows.
fn dated(head: &str, time: impl Fn(usize) -> String, order: [usize; 8]) -> String {
    head.to_owned()
        + &order
            .map(|i| format!("{};{}\n", time(i), SERIES[i]))
            .concat()
}

const FORWARDS: [usize; 8] = [0, 1, 2, 3, 4, 5, 6, 7];
const BACKWARDS: [usize; 8] = [7, 6, 5, 4, 3, 2, 1, 0];
const SHUFFLED: [usize; 8] = [3, 0, 7, 1, 6, 2, 5, 4];

#[track_caller]
fn reads_both_ways(head: &str, time: impl Fn(usize) -> String) {
    gives(
        "sv",
        dated(head, &time, FORWARDS),
        &[("decimal", "point")],
        &SERIES,
    );
    assert!(gives_series(dated(head, &time, BACKWARDS)).contains("reversed"));
}

#[test]
fn days_newest_first_are_reversed() {
    let forms = [
        "Y-M-D",
        "Y/M/D",
        "D/M/Y",
        "M/D/Y",
        "D.M.Y",
        "D-M-y",
        "M/D/y",
        "DbY",
        "D-b-y",
        "b D, Y",
        "Tue D b Y",
        "YMD",
        "Y年M月D日",
        "Y-M-DT16:00:00Z",
        "M/D/Y 4:00 Pm",
    ];
    for form in forms {
        reads_both_ways("when;r\n", |i| {
            let date = DATES[i];
            let part = |c: char| match c {
                'Y' => date[..4].into(),
                'y' => date[2..4].into(),
                'M' => date[5..7].into(),
                'D' => date[8..].into(),
                'b' => if i < 5 { "Dec" } else { "jan" }.into(),
                'm' => "M".into(),
                other => other.to_string(),
            };
            form.chars().map(part).collect()
        });
    }
}

#[test]
fn longer_periods_newest_first_are_reversed() {
    let periods = [
        ("Y-0P", 4),
        ("Y0P", 4),
        ("YmP", 4),
        ("YQP", 4),
        ("QP Y", 4),
        ("Y:P", 4),
        ("Y-W0P", 4),
        ("YhP", 2),
        ("Y", 1),
    ];
    for (form, count) in periods {
        let year = |i: usize| (1998 + i / count).to_string();
        let period = |i: usize| (1 + i % count).to_string();
        reads_both_ways("", |i: usize| {
            form.replace('Y', &year(i)).replace('P', &period(i))
        });
    }
    reads_both_ways("Monat;r\n", |i| {
        format!(
            "{} {}",
            ["März", "Mai", "Okt.", "Dezember"][i % 4],
            2020 + i / 4
        )
    });
    reads_both_ways("trade_date;r\n", |i| (45_000 + 3 * i).to_string());
    reads_both_ways("t;r\n", |i| i.to_string());
}

#[test]
fn two_digit_years_keep_their_order_across_centuries() {
    reads_both_ways("date;r\n", |i| format!("1/31/{:02}", (1950 + 10 * i) % 100));
}

#[test]
fn times_in_several_columns_count_together() {
    reads_both_ways("date;time;r\n", |i| format!("2024-01-02;10:0{i}"));
    reads_both_ways("day;month;year;r\n", |i| {
        format!("{};{};2024", 1 + i % 3, 1 + i / 3)
    });
    let by_month = |i: usize| format!("{};{}", 2020 + i / 4, ["Jan", "Apr", "Jul", "Oct"][i % 4]);
    gives_series(dated("year;month;r\n", by_month, [4, 5, 6, 7, 0, 1, 2, 3]));
}

#[test]
fn the_repeated_hour_of_autumn_stays_in_order() {
    let time = |i: usize| format!("2023-11-05 01:{}0:00-0{}:00", i % 4, 4 + i / 4);
    assert!(!gives_series(dated("date;y\n", time, FORWARDS)).contains("order"));
}

#[test]
fn shuffled_rows_are_sorted_only_when_their_dates_are_clear() {
    assert!(gives_series(dated("date;y\n", |i| DATES[i].into(), SHUFFLED)).contains("sorted"));
    let refused = |time: &dyn Fn(usize) -> String, order, words| {
        assert_refused(read("sv", dated("date;y\n", time, order), &[]), words)
    };
    refused(
        &|i| format!("{}/{}/2024", 1 + i % 3, 1 + i / 3),
        SHUFFLED,
        &["line 3", "ambiguous"],
    );
    refused(
        &|i| DATES[i % 4].into(),
        FORWARDS,
        &["line 6", "2023-12-27", "repeated"],
    );
    refused(
        &|i| format!("{} rok", 2000 + i),
        BACKWARDS,
        &["line 2", "2007 rok", "newest"],
    );
    refused(
        &|i| DATES[i].replace("12-30", "12-32"),
        FORWARDS,
        &["line 5", "2023-12-32", "not a date"],
    );
}

#[test]
fn days_of_the_month_are_not_sorted() {
    assert!(
        gives_series(dated("day;y\n", |i| DATES[i][8..].into(), FORWARDS)).contains("cannot tell")
    );
}

#[test]
fn repeated_dates_are_pointed_out() {
    assert!(
        gives_series(dated("date;y\n", |i| DATES[i / 2].into(), FORWARDS))
            .contains("line 3 repeats")
    );
}

#[test]
fn panels_take_text_for_ids_and_periods() {
    for (head, late, early) in [
        ("id,t,y,x\n", "wave10", "wave9"),
        ("ID,T,Y,X\n", "01/02/2024", "31/12/2023"),
        ("", "2024Q1", "2023Q4"),
    ] {
        let text = format!(
            "{head}NA,{late},0.5,1.5\nNA,{early},2.5,3.5\n\"Korea, Rep.\",{late},4.5,5.5\nTotal,{late},6.5,7.5\nTotal,{early},8.5,9.5\n"
        );
        let expected = [
            [1., 2., 0.5, 1.5],
            [1., 1., 2.5, 3.5],
            [2., 2., 4.5, 5.5],
            [3., 2., 6.5, 7.5],
            [3., 1., 8.5, 9.5],
        ];
        gives("panel", text, &[], expected.as_flattened());
    }
    let words = "id,t,y,x\n7,pre,0.5,1.5\n7,post,2.5,3.5\n";
    assert!(
        gives("panel", words, &[], &[7., 1., 0.5, 1.5, 7., 2., 2.5, 3.5]).contains("pre, post")
    );
}
