//! Reports are whole, and users' text stays text in them.

use std::fs;

use crate::common::Sandbox;

const NAMES: [&str; 3] = ["<b>x</b>", "a_b%", "=1+1"];

#[test]
fn names_stay_text_in_every_output() {
    let sandbox = Sandbox::new();
    sandbox.run("generate sv --statistics paper --pairs 3000 -o table.csv");
    let table = sandbox
        .read("table.csv")
        .replacen("phi,rho,sigma", &NAMES.join(","), 1);
    sandbox.write("table.csv", &table);
    let last_columns = |line: &str| line.splitn(4, ',').last().unwrap().to_owned();
    sandbox.write(
        "w.csv",
        table
            .lines()
            .take(2)
            .map(last_columns)
            .collect::<Vec<_>>()
            .join("\n"),
    );
    let output = sandbox.run(&format!(
        "estimate table.csv --parameters {} --data w.csv --moments linear --out run",
        NAMES.join(",")
    ));
    assert!(
        NAMES
            .iter()
            .all(|name| String::from_utf8_lossy(&output.stdout).contains(name))
    );

    for file in ["report.html", "plots/posterior-1.svg", "plots/pair-1.svg"] {
        let text = sandbox.read(&format!("run/{file}"));
        assert!(
            text.contains("&lt;b&gt;x&lt;/b&gt;") && !text.contains("<b>"),
            "{file}"
        );
    }
    let latex = sandbox.read("run/table.tex");
    assert!(
        latex.contains(r"$<$b$>$x$<$/b$>$")
            && latex.contains(r"a\_b\%")
            && latex.contains(r"\toprule")
    );
    assert!(
        sandbox.read("run/table.csv").contains("\n'=1+1,")
            && sandbox.read("run/draws.csv").contains(",'=1+1\n")
    );
}

#[test]
fn each_report_is_self_contained_and_can_be_rewritten_from_its_result() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate ma2 -o data.csv");
    let runs = [
        (
            "estimate ma2 --data data.csv",
            vec![
                "Posteriors",
                "Pairs",
                "Data",
                "Fit",
                "What drives each parameter",
                "Traces",
            ],
        ),
        (
            "compare ma2 --data data.csv --methods smd,sbil,exact,cue:score",
            vec!["Read this first", "Posteriors", "Data"],
        ),
        (
            "coverage ma2 --from-prior --reps 10 --method exact",
            vec!["Coverage", "Calibration"],
        ),
    ];
    for (index, (command, headings)) in runs.into_iter().enumerate() {
        sandbox.run(&format!("{command} --out {index}"));
        let file = format!("{index}/report.html");
        let page = sandbox.read(&file);
        let places: Vec<usize> = headings
            .iter()
            .map(|heading| page.find(&format!("<h2>{heading}</h2>")).expect(heading))
            .collect();
        assert!(
            places.is_sorted()
                && !["<script", "src=", "href=", "NaN"]
                    .iter()
                    .any(|word| page.contains(word))
        );
        fs::remove_file(sandbox.path(&file)).unwrap();
        sandbox.run(&format!("report {index}"));
        assert!(sandbox.read(&file) == page, "{command}");
    }
    sandbox.refuses("report nowhere", "result.json");
    sandbox.write("0/draws.csv", "chain,draw\n0,0\n");
    sandbox.refuses("report 0", "draws.csv");
}
