//! The typed columns of a data frame, a Parquet file or a Stata file.

use std::borrow::Cow;
use std::collections::HashMap;

use indexmap::IndexSet;

use super::cell::{Cell, trimmed};
use super::time::Time;

/// The characters of a label. Of far longer texts the ends are kept: cells can share one, so a small file could fill the memory.
pub(super) const LONGEST_TEXT: usize = 255;

/// One column of a table whose source knows its type.
#[derive(Default)]
pub struct Column {
    /// An array's columns have none.
    pub name: Option<String>,
    /// Its values.
    pub cells: Cells,
    /// What some of its whole numbers stand for, which makes them categories.
    pub labels: HashMap<i32, String>,
    /// Whether it is part of the table's index, and so is never taken for values unless it is named.
    pub is_index: bool,
}

/// The values of a [`Column`].
pub enum Cells {
    /// So many that are missing, or that were not read.
    Blank(usize),
    /// NaN marks a missing value.
    Numbers(Vec<f64>),
    /// The least `i64` marks one, as in NumPy's times.
    Wholes(Vec<i64>),
    /// Dates, periods or times of day.
    Times(Vec<Option<Time>>),
    /// True or false.
    Truths(Vec<Option<bool>>),
    /// Each row's place in a dictionary.
    Text(Vec<u32>, Dictionary),
}

/// Distinct texts, each kept once.
#[derive(Default)]
pub struct Dictionary(IndexSet<String>);

impl Dictionary {
    /// Its place, at which it is added if it is new.
    pub fn place(&mut self, text: &str) -> u32 {
        let text = trimmed(text);
        let text = match text.len() > 4 * LONGEST_TEXT {
            false => Cow::from(text),
            true => {
                let start = &text[..text.floor_char_boundary(2 * LONGEST_TEXT)];
                let end = &text[text.floor_char_boundary(text.len() - LONGEST_TEXT)..];
                format!("{start}… ({} bytes) …{end}", text.len()).into()
            }
        };
        let known = self.0.get_index_of(&*text);
        known.unwrap_or_else(|| self.0.insert_full(text.into()).0) as u32
    }

    pub(super) fn text(&self, place: u32) -> &str {
        &self.0[place as usize]
    }
}

impl Default for Cells {
    fn default() -> Self {
        Self::Blank(0)
    }
}

impl Cells {
    /// Labels, or dates and numbers in any spelling that a file may have.
    pub fn of_text(texts: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut dictionary = Dictionary::default();
        let places = texts
            .into_iter()
            .map(|text| dictionary.place(text.as_ref()));
        Self::Text(places.collect(), dictionary)
    }

    pub(super) fn len(&self) -> usize {
        match self {
            Self::Blank(count) => *count,
            Self::Numbers(all) => all.len(),
            Self::Wholes(all) => all.len(),
            Self::Times(all) => all.len(),
            Self::Truths(all) => all.len(),
            Self::Text(all, _) => all.len(),
        }
    }

    fn get(&self, row: usize) -> Cell<'_> {
        match self {
            Self::Numbers(all) => all[row].into(),
            Self::Wholes(all) if all[row] != i64::MIN => Cell::Whole(all[row]),
            Self::Times(all) => all[row].map_or(Cell::Empty, Cell::Time),
            Self::Truths(all) => all[row].map_or(Cell::Empty, Cell::Truth),
            Self::Text(all, dictionary) => dictionary.text(all[row]).into(),
            Self::Blank(_) | Self::Wholes(_) => Cell::Empty,
        }
    }

    /// The first value sets the type. Whole numbers become text if one is too long for an `i64`.
    pub(super) fn push(&mut self, cell: Cell) {
        let count = self.len();
        match (&mut *self, cell) {
            (Self::Numbers(all), Cell::Number(x)) => all.push(x),
            (Self::Wholes(all), Cell::Whole(x)) => all.push(x),
            (Self::Times(all), Cell::Time(time)) => all.push(Some(time)),
            (Self::Truths(all), Cell::Truth(flag)) => all.push(Some(flag)),
            (Self::Text(all, dictionary), Cell::Text(text)) => all.push(dictionary.place(text)),
            (Self::Text(all, dictionary), _) => all.push(dictionary.place(&cell.to_string())),
            (Self::Blank(count), Cell::Empty) => *count += 1,
            (Self::Numbers(all), Cell::Empty) => all.push(f64::NAN),
            (Self::Wholes(all), Cell::Empty) => all.push(i64::MIN),
            (Self::Times(all), Cell::Empty) => all.push(None),
            (Self::Truths(all), Cell::Empty) => all.push(None),
            (before, _) => {
                *before = match (&*before, cell) {
                    (Self::Blank(_), Cell::Number(_)) => Self::Numbers(vec![f64::NAN; count]),
                    (Self::Blank(_), Cell::Whole(_)) => Self::Wholes(vec![i64::MIN; count]),
                    (Self::Blank(_), Cell::Time(_)) => Self::Times(vec![None; count]),
                    (Self::Blank(_), Cell::Truth(_)) => Self::Truths(vec![None; count]),
                    _ => Self::of_text((0..count).map(|row| before.get(row).to_string())),
                };
                self.push(cell);
            }
        }
    }
}

impl Column {
    pub(super) fn named(name: &str) -> Self {
        Self {
            name: Some(name.into()),
            ..Self::default()
        }
    }

    pub(super) fn get(&self, row: usize) -> Cell<'_> {
        let cell = self.cells.get(row);
        let Cell::Whole(code) = cell else {
            return cell;
        };
        let known = i32::try_from(code)
            .ok()
            .and_then(|code| self.labels.get_key_value(&code));
        known.map_or(cell, |(&code, label)| Cell::Category(code, label))
    }
}

/// The number that an f32 prints as, which is the one that a CSV export would hold.
pub(super) fn widened(x: f32) -> f64 {
    x.to_string().parse().unwrap_or(f64::NAN)
}
