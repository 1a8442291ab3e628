//! Ids are labels. Two that are spelled differently are two units, but may be a slip.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use super::Notes;
use super::cell::{Cell, shown};
use super::sheet::Sheet;
use crate::words;

impl Sheet<'_> {
    /// `ids` are a column's distinct ones.
    pub fn warn_of_similar(&self, column: usize, ids: &[Cell], notes: &mut Notes) {
        let mut seen = HashMap::new();
        let pairs = words::list(ids.iter().filter_map(|&id| {
            let earlier = seen.insert(self.bare(id)?, id)?;
            Some(format!("`{}` and `{}`", shown(earlier), shown(id)))
        }));
        if !pairs.is_empty() {
            let name = self.name(column);
            let text = format!(
                "`{name}` has ids that are spelled almost alike, and are kept apart: {pairs}"
            );
            notes.warn("similar-ids", text);
        }
    }

    /// Without its case, accents and stops. Of numbers, only whole ones have other spellings, such as `01` and `1.0`.
    fn bare(&self, id: Cell) -> Option<String> {
        let (Cell::Text(text) | Cell::Category(_, text)) = id else {
            return None;
        };
        if let Some(x) = self.number(text.into()) {
            return (x.fract() == 0.0 && x.abs() < 1e15).then(|| x.to_string());
        }
        let has_digits = text.contains(|c: char| c.is_ascii_digit());
        let is_kept = |&c: &char| !matches!(c, '\u{300}'..='\u{36f}') && (c != '.' || has_digits);
        let bare = String::from_iter(text.trim_end_matches('.').nfkd().filter(is_kept));
        Some(Vec::from_iter(bare.to_lowercase().split_whitespace()).join(" "))
    }
}
