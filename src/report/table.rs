//! One table in four forms: terminal, HTML, LaTeX and CSV. Text stays text in each.

use std::fmt;
use std::io::{self, Write};

use super::html::escape;
use crate::io::files::csv_text;
use crate::words::significant;

#[derive(Clone)]
pub(crate) enum Cell {
    Text(String),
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
            Self::Text(text) => text
                .chars()
                .map(|c| if c.is_control() { ' ' } else { c })
                .collect(),
            Self::Number(_, shown) => shown.clone(),
            Self::Flagged(_, shown) => format!("*{shown}"),
            Self::Interval(_, [low, high]) => format!("[{low}, {high}]"),
            Self::Empty => String::new(),
        }
    }
}

pub(crate) struct Table {
    header: Vec<String>,
    rows: Vec<Vec<Cell>>,
    /// What its columns mean.
    pub note: String,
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
        }
    }

    fn is_text(&self, column: usize) -> bool {
        self.rows
            .iter()
            .any(|row| matches!(row[column], Cell::Text(_)))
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
                escape(text)
            )
        };
        let head: String = self
            .header
            .iter()
            .enumerate()
            .map(|(j, name)| cell("th", j, name))
            .collect();
        let line = |row: &Vec<Cell>| {
            format!(
                "<tr>{}</tr>\n",
                row.iter()
                    .enumerate()
                    .map(|(j, value)| cell("td", j, &value.shown()))
                    .collect::<String>()
            )
        };
        let body: String = self.rows.iter().map(line).collect();
        format!(
            "<div class=\"table\"><table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}</tbody></table></div>\n<p class=\"note\">{}</p>\n",
            escape(&self.note)
        )
    }

    /// A `tabular` that needs only the booktabs package.
    pub(super) fn latex(&self) -> String {
        let cell = |cell: &Cell| match cell {
            Cell::Text(_) => latex_text(&cell.shown()),
            Cell::Flagged(_, shown) => format!("$^{{*}}{shown}$"),
            Cell::Empty => String::new(),
            _ => format!("${}$", cell.shown()),
        };
        let line = |cells: Vec<String>| format!("{} \\\\\n", cells.join(" & "));
        let columns: String = (0..self.header.len())
            .map(|j| if self.is_text(j) { 'l' } else { 'r' })
            .collect();
        let head = line(self.header.iter().map(|name| latex_text(name)).collect());
        let body: String = self
            .rows
            .iter()
            .map(|row| line(row.iter().map(cell).collect()))
            .collect();
        format!(
            "\\begin{{tabular}}{{{columns}}}\n\\toprule\n{head}\\midrule\n{body}\\bottomrule\n\\end{{tabular}}\n"
        )
    }

    /// Numbers in full, and an interval as two columns.
    pub(super) fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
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
            Cell::Text(text) => vec![csv_text(text)],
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

/// Text that pdfLaTeX sets as it stands, with no packages.
fn latex_text(text: &str) -> String {
    const GREEK: [&str; 25] = [
        "\\alpha",
        "\\beta",
        "\\gamma",
        "\\delta",
        "\\epsilon",
        "\\zeta",
        "\\eta",
        "\\theta",
        "\\iota",
        "\\kappa",
        "\\lambda",
        "\\mu",
        "\\nu",
        "\\xi",
        "o",
        "\\pi",
        "\\rho",
        "\\varsigma",
        "\\sigma",
        "\\tau",
        "\\upsilon",
        "\\phi",
        "\\chi",
        "\\psi",
        "\\omega",
    ];
    let character = |c: char| match c {
        '#' | '$' | '%' | '&' | '_' | '{' | '}' => format!("\\{c}"),
        '\\' => "\\textbackslash{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '<' | '>' | '|' => format!("${c}$"),
        // At the start of a row these would be read as arguments of the line break before it.
        '[' | '*' => format!("{{{c}}}"),
        'α'..='ω' => format!("${}$", GREEK[c as usize - 'α' as usize]),
        '₀'..='₉' => format!("$_{}$", c as u32 - '₀' as u32),
        ' '..='~' | 'À'..='ÿ' if !"ÐÞðþ".contains(c) => c.into(),
        _ => format!("{{[}}U+{:04X}]", c as u32),
    };
    text.chars().map(character).collect()
}
