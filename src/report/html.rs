//! One self-contained page: no scripts, and nothing to fetch.

use super::figures::Section;
use super::{Document, Table};

pub(super) fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

pub(super) fn page(document: &Document, sections: &[Section], leads_with_figures: bool) -> String {
    let title = escape(&document.title);
    let subtitle = escape(&document.subtitle);
    let style = include_str!("report.css");
    let warnings: String = document
        .warnings
        .iter()
        .map(|w| {
            format!(
                "<p>{} <code>{}</code></p>\n",
                escape(&w.message),
                escape(&w.code)
            )
        })
        .collect();
    let warnings = if warnings.is_empty() {
        warnings
    } else {
        format!("<section class=\"warnings\">\n<h2>Read this first</h2>\n{warnings}</section>\n")
    };
    let tables: String = document.tables.iter().map(Table::html).collect();
    let remarks: String = document
        .remarks
        .iter()
        .map(|remark| format!("<p>{}</p>\n", escape(remark)))
        .collect();
    let section = |Section {
                       title,
                       caption,
                       panels,
                       ..
                   }: &Section| {
        let figures: String = panels
            .iter()
            .map(|panel| {
                format!(
                    "<figure{}>{}</figure>\n",
                    if panel.is_wide { " class=\"wide\"" } else { "" },
                    panel.svg()
                )
            })
            .collect();
        format!(
            "<h2>{title}</h2>\n<p class=\"note\">{caption}</p>\n<div class=\"panels\">\n{figures}</div>\n"
        )
    };
    let sections: String = sections.iter().map(section).collect();
    let body = if leads_with_figures {
        [sections, tables, remarks]
    } else {
        [tables, remarks, sections]
    }
    .concat();
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{title}: {subtitle}</title>\n<style>\n{style}</style>\n</head>\n<body>\n\
         <h1>{title}</h1>\n<p class=\"subtitle\">{subtitle}</p>\n{warnings}{body}</body>\n</html>\n"
    )
}
