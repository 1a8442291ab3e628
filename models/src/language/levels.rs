//! Given columns that are categories: their levels, and comparisons with them.

use super::fault::{Checked, Fault, Span};
use super::scope::{Place, Scope};
use super::syntax::{Expression, Form};
use super::tree::Term;
use crate::Category;

impl Scope<'_> {
    /// Whether the file names it as a key or a covariate, and nothing else has taken the name.
    pub fn is_held(&self, name: &str) -> bool {
        let given = self.file.given.iter().filter(|own| own.indices.is_empty());
        let mut held = given.map(|own| &own.name).chain(&self.file.panel);
        held.any(|own| own.text == name) && self.binding(name).is_none()
    }

    /// The category of a column, of its lag, or of a name that is bound to one of its levels.
    pub fn category_of(&self, expression: &Expression) -> Option<usize> {
        let (name, _) = expression.form.indexed()?;
        match self.binding(&name.text) {
            Some(binding) => binding.category,
            None => (self.categories.iter()).position(|own| own.column == name.text),
        }
    }

    /// The same, and a held column becomes a category if it is none yet.
    pub fn open_category(&mut self, expression: &Expression) -> Option<usize> {
        if let Some((name, _)) = expression.form.indexed()
            && self.is_held(&name.text)
            && self.category_of(expression).is_none()
        {
            self.learnt.mentioned.entry(name.text.clone()).or_default();
            self.categories.push(Category::stand_in(&name.text, []));
        }
        self.category_of(expression)
    }

    /// The place of a level. One that stand-ins lack is among them when the file is next read.
    pub fn level(&mut self, category: usize, name: &str, span: &Span) -> Checked<usize> {
        let own = &self.categories[category];
        if own.is_stand_in {
            let mentioned = self.learnt.mentioned.entry(own.column.clone());
            mentioned.or_default().insert(name.into());
            return Ok(own.position(name).unwrap_or(0));
        }
        own.position(name).ok_or_else(|| {
            Fault::new(
                span,
                format!("`{}` has no level \"{name}\"", own.column),
                format!("use one of {}", own.listing()),
            )
        })
    }

    /// The numbers that stand for levels are not for arithmetic.
    pub fn refuse_text(&self, expression: &Expression) -> Checked<()> {
        let category = self.category_of(expression).map(|j| &self.categories[j]);
        match category.filter(|own| own.is_text()) {
            Some(Category { column, levels, .. }) => Err(Fault::new(
                &expression.span,
                format!("`{column}` holds text, and not numbers"),
                format!(
                    "compare it, as in {column} == \"{}\", or give each level a parameter, as in b[{column}]",
                    levels[0].name
                ),
            )),
            None => Ok(()),
        }
    }

    /// The two sides of `==` or `!=`, if they compare levels.
    pub fn compared_levels(
        &mut self,
        [left, right]: [&Expression; 2],
        place: Place,
    ) -> Checked<Option<[Term; 2]>> {
        for (column, other) in [(left, right), (right, left)] {
            if let Form::Text(text) = &other.form
                && let Some(category) = self.open_category(column)
            {
                let level = self.level(category, text, &other.span)?;
                let value = self.categories[category].levels[level].value;
                return Ok(Some([self.value(column, place)?, Term::Number(value)]));
            }
        }
        let levels = |side| self.category_of(side).map(|j| &self.categories[j].levels);
        if levels(left).is_none() || levels(left) != levels(right) {
            return Ok(None);
        }
        Ok(Some([self.value(left, place)?, self.value(right, place)?]))
    }
}
