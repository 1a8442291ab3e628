//! Results for people: terminal tables, and a folder with HTML, SVG, LaTeX and CSV.

mod bands;
mod choice;
mod document;
mod estimate;
mod estimates;
mod figures;
mod html;
mod matrices;
mod plot;
mod table;
mod typeset;

use std::fmt;
use std::path::Path;

pub(crate) use document::{Document, Reportable};
use figures::Section;
pub(crate) use html::{figures_fragment, tables_fragment};
pub(crate) use table::{Cell, Table};

use crate::io::files;
use crate::{
    Bands, Comparison, Coverage, Estimate, Estimates, ModelCheck, ModelChoice, Prediction, Result,
    Selection,
};

/// The stems of the files that a table may have. The first is the main one's.
pub(crate) const TABLES: [&str; 5] = ["table", "moments", "sensitivity", "errors", "neural"];

/// Each plot's file name and SVG.
pub(crate) fn plots(sections: &[Section]) -> Vec<(String, &str)> {
    let named = sections.iter().flat_map(|section| {
        (1..).zip(&section.figures).map(|(number, figure)| {
            (
                format!("{}-{number}.svg", section.slug),
                figure.svg.as_str(),
            )
        })
    });
    named.collect()
}

/// The stem of each table's files, with the table.
pub(crate) fn tables(result: &dyn Reportable) -> Vec<(&'static str, Table)> {
    let all = result
        .document()
        .tables
        .into_iter()
        .chain(result.appendix());
    all.map(|table| (table.aside.map_or(TABLES[0], |(stem, _)| stem), table))
        .collect()
}

/// A table's file, without its extension. The prefix keeps it apart from a user's own `moments.csv`.
pub(crate) fn table_file(stem: &str) -> String {
    if stem == TABLES[0] {
        stem.into()
    } else {
        format!("table-{stem}")
    }
}

/// Writes `report.html`, each table as LaTeX and CSV, and each plot under `plots/`.
pub(crate) fn write(folder: &Path, result: &dyn Reportable) -> Result<()> {
    let sections = result.figures();
    for (name, svg) in plots(&sections) {
        files::write(&folder.join("plots").join(name), svg)?;
    }
    for (stem, table) in tables(result) {
        let path = folder.join(table_file(stem));
        files::write(&path.with_extension("tex"), table.latex())?;
        files::write_with(&path.with_extension("csv"), |out| table.write_csv(out))?;
    }
    files::write(&folder.join("report.html"), html::page(result, &sections))
}

pub(crate) fn page(result: &dyn Reportable) -> String {
    html::page(result, &result.figures())
}

macro_rules! display_as_document {
    ($($result:ty),*) => {$(
        /// The tables that `snm` prints, without the warnings.
        impl fmt::Display for $result {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.document().fmt(f)
            }
        }
    )*};
}

display_as_document!(
    Estimate,
    Estimates,
    Comparison,
    Coverage,
    Selection,
    ModelCheck,
    Prediction,
    Bands,
    ModelChoice
);
