//! Many data sets in one table: the groups of a long one, the columns of a wide one, and windows of either.

use indexmap::IndexMap;

use super::cell::{Cell, Kind, shown};
use super::grid::Row;
use super::names::Role;
use super::notes::Note;
use super::row_names::joined;
use super::sheet::Sheet;
use super::{Missing, Notes, ReadOptions, Reading, Source, Wanted, sample, with_sheet};
use crate::option::options;
use crate::study::SetLabel;
use crate::words::{flag, switch};
use crate::{Error, Matrix, Monitor, Result, limits, words};

/// By default a window moves by this part of its length.
const STEPS_IN_WINDOW: usize = 10;
/// Beyond this many, notes on single sets are only counted.
const NOTES_SHOWN: usize = 8;

options! {
    struct SplitOptions {
        /// Estimate each group of rows that share a value in this column
        by: Option<String> = None, flag("COLUMN");
        /// Estimate each column as a series of its own
        each_column: Option<bool> = None, flag("");
        /// Estimate on rolling windows of this many rows
        window: Option<usize> = None, up_to(1, limits::ROWS), flag("W");
        /// The rows from one window to the next [default: a tenth of it]
        step: Option<usize> = None, up_to(1, limits::ROWS), flag("S");
    }
}

impl SplitOptions {
    pub fn is_asked(&self) -> bool {
        self.by.is_some() || self.is_wide() || self.window.is_some() || self.step.is_some()
    }

    pub(super) fn is_wide(&self) -> bool {
        self.each_column == Some(true)
    }

    fn accept(&self, model: &Wanted) -> Result<()> {
        let columns = model.columns.len();
        let (cause, fix) = if self.by.is_some() && self.is_wide() {
            (
                format!(
                    "{} and {} were both given",
                    flag("by"),
                    switch("each-column")
                ),
                format!(
                    "use {} for a long table, or {} for a wide one",
                    flag("by"),
                    switch("each-column")
                ),
            )
        } else if self.is_wide() && columns != 1 {
            (
                format!(
                    "{} needs a model of one series, and this has {columns} columns",
                    switch("each-column")
                ),
                format!("stack the data sets, and use {}", flag("by")),
            )
        } else if self.step.is_some() && self.window.is_none() {
            (
                format!("{} was given without {}", flag("step"), flag("window")),
                format!("add {} with the rows in each", flag("window")),
            )
        } else if self.window.is_some() && !model.keys.is_empty() {
            (
                format!(
                    "{} counts rows, and would cut a panel's units",
                    flag("window")
                ),
                format!("label each period's rows, and use {}", flag("by")),
            )
        } else {
            return Ok(());
        };
        Err(Error::input(cause, fix))
    }
}

/// One data set of a table.
pub struct Part {
    /// Which it is.
    pub label: SetLabel,
    /// Its sample, or why it has none.
    pub sample: Result<Matrix>,
    /// As in a [`Reading`].
    pub rows: Vec<usize>,
}

/// A group or a column, before any windows.
struct Series {
    name: Option<String>,
    reading: Result<Timed>,
}

struct Timed {
    reading: Reading,
    /// For each row, its time or else its place among the series' rows, missing ones included.
    labels: Vec<String>,
    has_times: bool,
}

struct Splitter<'a> {
    model: &'a Wanted<'a>,
    options: &'a ReadOptions,
    /// Each distinct note, with the first set that raised it.
    notes: Vec<(Option<String>, Note)>,
}

pub(crate) fn read_parts(
    source: Source,
    model: &Wanted,
    options: &ReadOptions,
    split: &SplitOptions,
    monitor: &Monitor,
) -> Result<Vec<Part>> {
    split.accept(model)?;
    // A missing value spoils only the windows that hold it, and they are refused one by one.
    let missing = options.missing.or(split.window.map(|_| Missing::Keep));
    let options = &ReadOptions {
        missing,
        ..options.clone()
    };
    with_sheet(source, model, options, split, monitor, |sheet, notes| {
        let mut splitter = Splitter {
            model,
            options,
            notes: Vec::new(),
        };
        let all = match &split.by {
            Some(by) => splitter.groups(sheet, by, notes)?,
            None if split.is_wide() => splitter.columns(sheet, notes)?,
            None => vec![splitter.whole(None, sheet)],
        };
        splitter.pass_on_notes(notes);
        if split.window.is_some() && model.timing().is_some_and(|own| own.counts_rows) {
            let text = "`t` starts again at 1 in each window; to keep a season's phase or a trend, name the data's times with `time NAME` and use that name";
            notes.warn("time-assumed", text.into());
        }
        let mut parts = Vec::new();
        for series in all {
            series.cut(split, &mut parts)?;
        }
        Ok(parts)
    })
}

impl Splitter<'_> {
    fn groups(&mut self, mut sheet: Sheet, by: &str, notes: &mut Notes) -> Result<Vec<Series>> {
        let column = sheet.asked_for(by, &[by.into()])?[0];
        sheet.set_aside(column);
        let mut groups: IndexMap<Cell, Vec<Row>> = IndexMap::new();
        for row in &sheet.rows {
            groups.entry(row.get(column)).or_default().push(*row);
        }
        limits::DATA_SETS.check(groups.len())?;
        sheet.warn_of_similar(column, &Vec::from_iter(groups.keys().copied()), notes);
        let series = groups.into_iter().map(|(name, rows)| match name {
            Cell::Empty => Series {
                name: Some(String::new()),
                reading: Err(Error::input(
                    format!(
                        "{} has nothing in `{}`",
                        sheet.place(&rows[0]),
                        sheet.name(column)
                    ),
                    "say which data set it belongs to",
                )),
            },
            name => self.whole(Some(name.to_string()), sheet.with_rows(rows)),
        });
        Ok(series.collect())
    }

    fn columns(&mut self, mut sheet: Sheet, notes: &mut Notes) -> Result<Vec<Series>> {
        let columns = match &self.options.column {
            Some(asked) => sheet.asked_for(
                asked,
                &asked.split(',').map(String::from).collect::<Vec<_>>(),
            )?,
            None => sheet.series_columns(),
        };
        if columns.is_empty() {
            return Err(Error::input(
                "it has no column of values",
                format!("name the series with {}, with commas", flag("column")),
            ));
        }
        let others = (0..sheet.kinds.len()).filter(|j| !columns.contains(j) && !sheet.is_label(*j));
        let others = words::list(
            others
                .filter(|&j| !matches!(sheet.kinds[j], Kind::Date | Kind::Missing))
                .map(|j| sheet.name(j)),
        );
        if !others.is_empty() && self.options.column.is_none() {
            notes.push(format!(
                "these columns are taken for times or labels, and not for series: {others}"
            ));
        }
        sheet.sort_by_time(&columns, notes)?;
        let times = sheet.naming_times(&columns);
        let series = columns.into_iter().map(|j| {
            let name = sheet.heading(j).filter(|name| !name.is_empty());
            let name = Some(name.map_or_else(|| sheet.name(j), String::from));
            self.series(name, |splitter, notes| {
                splitter.gather(&sheet, &[j], &times, notes)
            })
        });
        Ok(series.collect())
    }

    fn whole(&mut self, name: Option<String>, mut sheet: Sheet) -> Series {
        self.series(name, |splitter, notes| {
            let chosen = sample::arrange(&mut sheet, splitter.model, splitter.options, notes)?;
            let times = match splitter
                .model
                .time()
                .filter(|_| splitter.model.keys.is_empty())
            {
                Some(at) => vec![(Role::Date, chosen[at])],
                None => sheet.naming_times(&sheet.not_for_time(&chosen, splitter.model)),
            };
            splitter.gather(&sheet, &chosen, &times, notes)
        })
    }

    fn series(
        &mut self,
        name: Option<String>,
        read: impl FnOnce(&Self, &mut Notes) -> Result<Timed>,
    ) -> Series {
        let mut notes = Notes::default();
        let reading = read(self, &mut notes);
        for note in notes.0 {
            if self
                .notes
                .iter()
                .take(NOTES_SHOWN)
                .all(|(_, earlier)| *earlier != note)
            {
                self.notes.push((name.clone(), note));
            }
        }
        Series { name, reading }
    }

    /// Series in one table start and end at different times, so empty rows at either end are not missing values.
    fn gather(
        &self,
        sheet: &Sheet,
        chosen: &[usize],
        times: &[(Role, usize)],
        notes: &mut Notes,
    ) -> Result<Timed> {
        let gaps: Vec<Vec<bool>> = chosen.iter().map(|&j| sheet.gaps(j)).collect();
        let has_value = |i: usize| gaps.iter().any(|gaps| !gaps[i]);
        let mut rows = 0..sheet.rows.len();
        let ends = rows
            .clone()
            .position(has_value)
            .zip(rows.rposition(has_value));
        let (first, last) =
            ends.ok_or_else(|| Error::input("it has no values", "remove it from the table"))?;
        let sheet = sheet.with_rows(sheet.rows[first..=last].to_vec());
        let reading = sample::gather(&sheet, chosen, self.model, self.options, notes)?;
        // The rows that were read are among the sheet's, in the same order.
        let mut lines = reading.rows.iter().peekable();
        let read = (first + 1..)
            .zip(&sheet.rows)
            .filter(|(_, row)| lines.next_if_eq(&&row.line).is_some());
        let labels = read.map(|(place, row)| match times {
            [] => place.to_string(),
            _ => joined(row, times),
        });
        Ok(Timed {
            labels: labels.collect(),
            has_times: !times.is_empty(),
            reading,
        })
    }

    fn pass_on_notes(mut self, notes: &mut Notes) {
        self.notes.sort_by_key(|(_, note)| note.code.is_none());
        let more = self.notes.split_off(self.notes.len().min(NOTES_SHOWN));
        for (name, mut note) in self.notes {
            if let Some(name) = name {
                note.text = format!("in `{}`, {}", shown(&name), note.text);
            }
            notes.0.push(note);
        }
        if let Some((_, first)) = more.first() {
            notes.0.push(Note {
                code: first.code,
                text: format!("and {} more such notes", more.len()),
            });
        }
    }
}

impl Series {
    /// Adds it to `parts`, whole or as its windows.
    fn cut(self, split: &SplitOptions, parts: &mut Vec<Part>) -> Result<()> {
        let label = SetLabel {
            set: self.name,
            first: None,
            last: None,
        };
        let Timed {
            reading: Reading { sample, rows, .. },
            labels,
            has_times,
        } = match self.reading.and_then(|timed| timed.long_enough(split)) {
            Ok(timed) => timed,
            Err(error) => {
                parts.push(Part {
                    label,
                    sample: Err(error),
                    rows: Vec::new(),
                });
                return Ok(());
            }
        };
        let length = split.window.unwrap_or(sample.len());
        let starts = (0..=sample.len() - length)
            .step_by(split.step.unwrap_or((length / STEPS_IN_WINDOW).max(1)));
        let count = parts.len() + starts.clone().count();
        limits::DATA_SETS.check(count)?;
        limits::CELLS.check(
            split
                .window
                .map_or(0, |window| count * window * (1 + sample.width())),
        )?;
        let time = |row: usize| {
            labels
                .get(row)
                .filter(|_| has_times || split.window.is_some())
                .cloned()
        };
        parts.extend(starts.map(|start| Part {
            label: SetLabel {
                first: time(start),
                last: time((start + length).saturating_sub(1)),
                ..label.clone()
            },
            sample: Ok(sample.select_rows(start..start + length)),
            rows: rows[start..start + length].to_vec(),
        }));
        Ok(())
    }
}

impl Timed {
    fn long_enough(self, split: &SplitOptions) -> Result<Self> {
        let rows = self.reading.sample.len();
        match split.window.filter(|&window| window > rows) {
            Some(window) => Err(Error::input(
                format!("its {rows} rows are too few for a window of {window}"),
                format!("shorten {}", flag("window")),
            )),
            None => Ok(self),
        }
    }
}
