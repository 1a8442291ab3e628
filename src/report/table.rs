//! One table in four forms: terminal, HTML, LaTeX and CSV. Text stays text in each.

use std::fmt;
use std::io::{self, Write};

use super::typeset::{escape, html_name, html_number, latex_name, latex_number, latex_text};
use crate::io::files::csv_text;
use crate::words::significant;

#[derive(Clone)]
pub(crate) enum Cell {
    Text(String),
    /// Of a parameter, which print may set in Greek.
    Name(String),
    /// The value, which CSV keeps whole, and how to show it.
    Number(f64, String),
    /// A number with a star.
    Flagged(f64, String),
    Interval([f64; 2], [String; 2]),
    Empty,
}

impl Cell {
    pub fn text(text: impl ToString) -> Self {
        Self::Text(text.to_string())
    }

    pub fn name(name: &str) -> Self {
        Self::Name(name.into())
    }

    pub fn fixed(value: impl Into<Option<f64>>, decimals: usize) -> Self {
        value.into().map_or(Self::Empty, |value| {
            Self::Number(value, format!("{value:.decimals$}"))
        })
    }

    /// To the decimal place of the third digit of `precision`.
    pub fn against(value: f64, precision: f64) -> Self {
        let decimals = 2.0 - precision.abs().log10().floor();
        if (-4.0..=8.0).contains(&decimals) {
            Self::fixed(value, decimals.max(0.0) as usize)
        } else {
            Self::Number(value, significant(value, 4))
        }
    }

    pub fn interval(ends: [f64; 2], precision: f64) -> Self {
        Self::Interval(ends, ends.map(|end| Self::against(end, precision).shown()))
    }

    fn shown(&self) -> String {
        match self {
            Self::Text(text) | Self::Name(text) => text
                .chars()
                .map(|c| if c.is_control() { ' ' } else { c })
                .collect(),
            Self::Number(_, shown) => shown.clone(),
            Self::Flagged(_, shown) => format!("*{shown}"),
            Self::Interval(_, [low, high]) => format!("[{low}, {high}]"),
            Self::Empty => String::new(),
        }
    }

    fn html(&self) -> String {
        match self {
            Self::Name(_) => html_name(&self.shown()),
            Self::Number(_, shown) => html_number(shown),
            Self::Interval(_, [low, high]) => {
                format!("[{}, {}]", html_number(low), html_number(high))
            }
            _ => escape(&self.shown()),
        }
    }

    fn latex(&self) -> String {
        match self {
            Self::Text(_) => latex_text(&self.shown()),
            Self::Name(_) => latex_name(&self.shown()),
            Self::Number(_, shown) => format!("${}$", latex_number(shown)),
            Self::Flagged(_, shown) => format!("$^{{*}}{shown}$"),
            Self::Interval(_, [low, high]) => {
                format!("$[{}, {}]$", latex_number(low), latex_number(high))
            }
            Self::Empty => String::new(),
        }
    }
}

pub(crate) struct Table {
    header: Vec<String>,
    rows: Vec<Vec<Cell>>,
    /// What its columns mean.
    pub note: String,
    /// The stem of its own files, and its title, unless it is a result's main table.
    pub aside: Option<(&'static str, &'static str)>,
}

impl Table {
    /// Each row is its cells with their headings. Columns that are empty in every row are left out.
    pub fn new<H: ToString>(
        rows: impl IntoIterator<Item = Vec<(H, Cell)>>,
        note: impl Into<String>,
    ) -> Self {
        let rows: Vec<Vec<(H, Cell)>> = rows.into_iter().collect();
        let is_used = |&j: &usize| rows.iter().any(|row| !matches!(row[j].1, Cell::Empty));
        let used: Vec<usize> = (0..rows.first().map_or(0, Vec::len))
            .filter(is_used)
            .collect();
        let header = used.iter().map(|&j| rows[0][j].0.to_string()).collect();
        Self {
            header,
            rows: rows
                .iter()
                .map(|row| used.iter().map(|&j| row[j].1.clone()).collect())
                .collect(),
            note: note.into(),
            aside: None,
        }
    }

    pub fn titled(self, stem: &'static str, title: &'static str) -> Self {
        Self {
            aside: Some((stem, title)),
            ..self
        }
    }

    fn is_text(&self, column: usize) -> bool {
        self.rows
            .iter()
            .any(|row| matches!(row[column], Cell::Text(_) | Cell::Name(_)))
    }

    pub(super) fn html(&self) -> String {
        let cell = |tag: &str, j: usize, text: &str| {
            format!(
                "<{tag}{}>{}</{tag}>",
                if self.is_text(j) {
                    " class=\"text\""
                } else {
                    ""
                },
                text
            )
        };
        let head: String = self
            .header
            .iter()
            .enumerate()
            .map(|(j, name)| cell("th", j, &html_name(name)))
            .collect();
        let line = |row: &Vec<Cell>| {
            format!(
                "<tr>{}</tr>\n",
                row.iter()
                    .enumerate()
                    .map(|(j, value)| cell("td", j, &value.html()))
                    .collect::<String>()
            )
        };
        let body: String = self.rows.iter().map(line).collect();
        let title = self
            .aside
            .map_or(String::new(), |(_, title)| format!("<h2>{title}</h2>\n"));
        format!(
            "{title}<div class=\"table\"><table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}</tbody></table></div>\n<p class=\"note\">{}</p>\n",
            escape(&self.note)
        )
    }

    /// A `tabular` that needs only the booktabs package.
    pub fn latex(&self) -> String {
        let line = |cells: Vec<String>| format!("{} \\\\\n", cells.join(" & "));
        let columns: String = (0..self.header.len())
            .map(|j| if self.is_text(j) { 'l' } else { 'r' })
            .collect();
        let head = line(self.header.iter().map(|name| latex_name(name)).collect());
        let body: String = self
            .rows
            .iter()
            .map(|row| line(row.iter().map(Cell::latex).collect()))
            .collect();
        format!(
            "\\begin{{tabular}}{{{columns}}}\n\\toprule\n{head}\\midrule\n{body}\\bottomrule\n\\end{{tabular}}\n"
        )
    }

    /// Numbers in full, and an interval as two columns.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let is_interval = |j: usize| {
            self.rows
                .iter()
                .any(|row| matches!(row[j], Cell::Interval(..)))
        };
        let heading = |(j, name): (usize, &String)| {
            if is_interval(j) {
                vec![format!("{name} lower"), format!("{name} upper")]
            } else {
                vec![name.clone()]
            }
        };
        let fields = |(j, cell): (usize, &Cell)| match cell {
            Cell::Text(text) | Cell::Name(text) => vec![csv_text(text)],
            Cell::Number(value, _) | Cell::Flagged(value, _) => vec![value.to_string()],
            Cell::Interval(ends, _) => ends.map(|end| end.to_string()).into(),
            Cell::Empty => vec![String::new(); 1 + usize::from(is_interval(j))],
        };
        let mut writer = csv::Writer::from_writer(out);
        writer.write_record(
            self.header
                .iter()
                .enumerate()
                .flat_map(heading)
                .map(|name| csv_text(&name)),
        )?;
        self.rows
            .iter()
            .try_for_each(|row| writer.write_record(row.iter().enumerate().flat_map(fields)))?;
        writer.flush()
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.aside
            .iter()
            .try_for_each(|(_, title)| writeln!(f, "{title}:"))?;
        let lines: Vec<Vec<String>> = [self.header.clone()]
            .into_iter()
            .chain(
                self.rows
                    .iter()
                    .map(|row| row.iter().map(Cell::shown).collect()),
            )
            .collect();
        let widths: Vec<usize> = (0..self.header.len())
            .map(|j| {
                lines
                    .iter()
                    .map(|line| line[j].chars().count())
                    .max()
                    .unwrap_or(0)
            })
            .collect();
        let pad = |(j, text): (usize, &String)| {
            if self.is_text(j) {
                format!("{text:<0$}", widths[j].min(200))
            } else {
                format!("{text:>0$}", widths[j].min(200))
            }
        };
        lines.iter().try_for_each(|line| {
            writeln!(
                f,
                "{}",
                line.iter()
                    .enumerate()
                    .map(pad)
                    .collect::<Vec<_>>()
                    .join("  ")
                    .trim_end()
            )
        })
    }
}
