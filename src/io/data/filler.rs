//! Gathers a workbook's cells, which come in reading order, into rows.

use std::collections::{BTreeMap, HashMap};

use calamine::Dimensions;

use super::cell::{Cell, Value, trimmed};
use super::grid::Filled;
use crate::limits::Limit;
use crate::{Error, Result};

pub(super) struct Filler<'a> {
    sheet: Filled,
    limit: &'a Limit,
    /// The last row of each merged range, by its first cell.
    merged: HashMap<(u32, u32), u32>,
    row: u32,
    /// By column, the cells of that row, each with the last row that it holds for.
    cells: BTreeMap<u32, (Value<u32>, u32)>,
}

impl<'a> Filler<'a> {
    pub fn new(merged: &[Dimensions], limit: &'a Limit) -> Self {
        Self {
            sheet: Filled::default(),
            limit,
            merged: merged.iter().map(|own| (own.start, own.end.0)).collect(),
            row: 0,
            cells: BTreeMap::new(),
        }
    }

    pub fn put(&mut self, (row, column): (u32, u32), cell: Cell) -> Result<()> {
        let text = trimmed(cell.text());
        let cell = match (cell, text.parse::<i64>()) {
            // One id is often a number in some rows and text in others.
            (_, Ok(whole)) if whole.to_string() == text => Cell::Whole(whole),
            (Cell::Text(_), _) => text.into(),
            _ => cell,
        };
        if cell.is_empty() {
            return Ok(());
        }
        if row < self.row {
            let cause = format!("the workbook's row {} is out of order", u64::from(row) + 1);
            return Err(Error::input(cause, "save it again, as xlsx or CSV"));
        }
        self.limit.check(row as usize)?;
        while self.row < row {
            self.end_row()?;
        }
        let last = self.merged.get(&(row, column)).map_or(row, |&last| last);
        let value = cell.map(|text| self.sheet.dictionary.place(text));
        self.cells.insert(column, (value, last));
        Ok(())
    }

    fn end_row(&mut self) -> Result<()> {
        let cells = self
            .cells
            .iter()
            .map(|(&column, own)| (column as usize, own.0));
        self.row += 1;
        self.sheet.push_row(self.row as usize, cells)?;
        self.cells.retain(|_, own| own.1 >= self.row);
        Ok(())
    }

    pub fn finish(mut self) -> Result<Filled> {
        self.end_row().map(|()| self.sheet)
    }
}
