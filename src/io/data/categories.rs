//! Columns that a model takes as categories.

use std::collections::HashMap;

use neural_moments_models::Category;

use super::cell::{Cell, is_spreadsheet_error, shown};
use super::sheet::Sheet;
use super::stacked::distinct;
use crate::{Error, Result, words};

/// Other words for a missing number, such as `none`, may well be levels.
const MISSING: [&str; 6] = ["", "NA", "N/A", "NaN", "nan", "<NA>"];

impl Sheet<'_> {
    /// The level that a cell shows, unless it is missing. A labelled number goes by its label.
    fn level_name(&self, cell: Cell, are_numbers: bool) -> Option<String> {
        let name = cell.to_string().replace(char::is_control, " ");
        match self.number(cell) {
            _ if self.is_code(cell)
                || MISSING.contains(&name.as_str())
                || is_spreadsheet_error(&name) =>
            {
                None
            }
            Some(x) if are_numbers && !cell.is_coded() => Some(x.to_string()),
            None if are_numbers => None,
            _ => Some(name),
        }
    }

    /// Each distinct cell of a column, with its level.
    fn level_names(&self, column: usize) -> Result<Vec<(Cell<'_>, Option<String>)>> {
        let cells = distinct(self.cells(column));
        if cells.len() > Category::MOST_LEVELS + MISSING.len() {
            return Err(Error::input(
                format!(
                    "`{}` has {} values, and a category has {} levels at most",
                    self.name(column),
                    cells.len(),
                    Category::MOST_LEVELS
                ),
                "group its values, or use it as a number",
            ));
        }
        let is_number =
            |cell: &Cell| self.number(*cell).is_some() && !matches!(cell, Cell::Category(..));
        let are_numbers = cells.iter().any(is_number)
            && cells
                .iter()
                .all(|cell| is_number(cell) || cell.is_missing());
        Ok(Vec::from_iter(
            cells
                .into_iter()
                .map(|cell| (cell, self.level_name(cell, are_numbers))),
        ))
    }

    /// The levels that a column has, under the model's `name` for it.
    pub fn category(&self, column: usize, name: &str) -> Result<Category> {
        let names = self
            .level_names(column)?
            .into_iter()
            .filter_map(|own| own.1);
        let category = Category::sorted(name, names);
        match category.levels[..] {
            [] => Err(Error::input(
                format!("`{}` is empty", self.name(column)),
                "give each row its level",
            )),
            _ => Ok(category),
        }
    }

    /// The value of each row's level, or NaN. A column of numbers alone may hold those values, as a saved sample does.
    pub fn level_values(&self, column: usize, category: &Category) -> Result<Vec<f64>> {
        let names = self.level_names(column)?;
        let each = |value: &dyn Fn(&str) -> Option<f64>| {
            let found = names.iter().map(|(cell, name)| match name {
                Some(name) => value(name).map(|value| (*cell, value)).ok_or(*cell),
                None => Ok((*cell, f64::NAN)),
            });
            found.collect::<Result<HashMap<_, _>, _>>()
        };
        let by_name = each(&|name| Some(category.levels[category.position(name)?].value));
        let by_value = || {
            each(&|name| {
                name.parse()
                    .ok()
                    .filter(|&value| category.name_of(value).is_some())
            })
        };
        let values = by_name
            .or_else(|cell| by_value().map_err(|_| cell))
            .map_err(|cell| {
                let row = self.rows.iter().find(|row| row.get(column) == cell);
                let place = row.map(|row| self.place(row)).unwrap_or_default();
                Error::input(
                    format!(
                        "{place}: `{}` is not a level of `{}`",
                        shown(cell),
                        category.column
                    ),
                    format!(
                        "use one of {}",
                        words::list(category.levels.iter().map(|own| shown(&own.name)))
                    ),
                )
            })?;
        Ok(self.cells(column).map(|cell| values[&cell]).collect())
    }
}
