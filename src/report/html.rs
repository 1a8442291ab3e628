//! One self-contained page, or part of one for a notebook: no scripts, and nothing to fetch.

use super::figures::{Figure, Section};
use super::typeset::escape;
use super::{Document, Reportable, Table};

const STYLE: &str = include_str!("report.css");

fn warnings(document: &Document) -> String {
    let paragraph = |w: &crate::Warning| {
        format!(
            "<p>{} <code>{}</code></p>\n",
            escape(&w.message),
            escape(&w.code)
        )
    };
    let all: String = document.warnings.iter().map(paragraph).collect();
    if all.is_empty() {
        all
    } else {
        format!("<section class=\"warnings\">\n<h2>Read this first</h2>\n{all}</section>\n")
    }
}

/// The main table and the remarks on it, and then the other tables.
fn tables(document: &Document) -> [String; 2] {
    let remarks: String = document
        .remarks
        .iter()
        .map(|remark| format!("<p class=\"remark\">{}</p>\n", escape(remark)))
        .collect();
    let (main, others) = document.tables.split_at(document.tables.len().min(1));
    let [main, others] =
        [main, others].map(|tables| tables.iter().map(Table::html).collect::<String>());
    [main + &remarks, others]
}

fn sections(sections: &[Section]) -> String {
    let figure = |Figure { svg, is_wide }: &Figure| {
        format!(
            "<figure{}>{svg}</figure>\n",
            if *is_wide { " class=\"wide\"" } else { "" }
        )
    };
    let section = |Section {
                       title,
                       caption,
                       figures,
                       ..
                   }: &Section| {
        let figures: String = figures.iter().map(figure).collect();
        format!(
            "<h2>{title}</h2>\n<p class=\"note\">{caption}</p>\n<div class=\"panels\">\n{figures}</div>\n"
        )
    };
    sections.iter().map(section).collect()
}

pub(super) fn page(result: &dyn Reportable, figures: &[Section]) -> String {
    let document = result.document();
    let title = escape(&document.title);
    let subtitle = escape(&document.subtitle);
    let [main, others] = tables(&document);
    let (first, rest) = figures.split_at(figures.len().min(1));
    let body = if result.leads_with_figures() {
        [sections(first), sections(rest), main, others]
    } else {
        [main, sections(first), others, sections(rest)]
    };
    let source = result.source().map_or(String::new(), |text| {
        format!(
            "<h2>The model</h2>\n<pre>{}</pre>\n",
            escape(text.trim_end())
        )
    });
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}: {subtitle}</title>\n<style>\n{STYLE}</style>\n</head>\n<body class=\"snm\">\n\
         <h1>{title}</h1>\n<p class=\"subtitle\">{subtitle}</p>\n{}{}{source}</body>\n</html>\n",
        warnings(&document),
        body.concat(),
    )
}

fn fragment(body: &str) -> String {
    format!("<div class=\"snm\">\n<style>\n{STYLE}</style>\n{body}</div>\n")
}

pub(crate) fn tables_fragment(result: &dyn Reportable) -> String {
    let document = result.document();
    let heading = format!(
        "<p><b>{}</b>: {}</p>\n",
        escape(&document.title),
        escape(&document.subtitle)
    );
    fragment(&[heading, warnings(&document), tables(&document).concat()].concat())
}

pub(crate) fn figures_fragment(figures: &[Section]) -> String {
    fragment(&sections(figures))
}
