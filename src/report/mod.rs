//! Results for people: terminal tables, and a folder with HTML, SVG, LaTeX and CSV.

mod document;
mod estimates;
mod figures;
mod html;
mod plot;
mod table;

use std::fmt;
use std::path::Path;

pub(crate) use document::{Document, Reportable};
pub(crate) use table::{Cell, Table};

use crate::io::files;
use crate::{Comparison, Coverage, Estimate, Estimates, ModelCheck, Result, Selection};

/// Writes `report.html`, the main tables as `table.tex` and `table.csv`, and each plot under `plots/`.
pub(crate) fn write(folder: &Path, result: &dyn Reportable) -> Result<()> {
    let document = result.document();
    let sections = result.figures();
    for section in &sections {
        for (index, panel) in section.panels.iter().enumerate() {
            files::write(
                &folder
                    .join("plots")
                    .join(format!("{}-{}.svg", section.slug, index + 1)),
                panel.svg(),
            )?;
        }
    }
    files::write(
        &folder.join("table.tex"),
        document
            .tables
            .iter()
            .map(Table::latex)
            .collect::<Vec<_>>()
            .join("\n"),
    )?;
    files::write_with(&folder.join("table.csv"), |out| {
        document
            .tables
            .iter()
            .take(1)
            .try_for_each(|table| table.write_csv(out))
    })?;
    files::write(
        &folder.join("report.html"),
        html::page(&document, &sections, result.leads_with_figures()),
    )
}

pub(crate) fn page(result: &dyn Reportable) -> String {
    html::page(
        &result.document(),
        &result.figures(),
        result.leads_with_figures(),
    )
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
    Estimate, Estimates, Comparison, Coverage, Selection, ModelCheck
);
