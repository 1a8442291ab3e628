//! Compares two subsets on as few test rows as will settle it (Korattikara, Chen and Welling 2014).

use std::collections::HashMap;

use super::loss::{Block, Design};
use crate::numeric::{difference, mean, variance};

/// The test rows between one look and the next.
const BLOCK: usize = 64;
/// A comparison ends once it is this many standard errors from going the other way.
const MARGIN: f64 = 2.0;
/// What is known is forgotten beyond this many errors.
const MOST_KNOWN: usize = 1 << 22;

pub(super) struct Race<'a> {
    design: &'a Design,
    blocks: Vec<Block<'a>>,
    /// Each subset's errors on the first few blocks. A cool run offers the same subsets again and again.
    known: HashMap<Vec<bool>, Vec<f64>>,
}

fn size(on: &[bool]) -> usize {
    on.iter().filter(|&&is_on| is_on).count()
}

impl<'a> Race<'a> {
    pub fn new(design: &'a Design) -> Self {
        let count = design.queries();
        let block = |first: usize| Block::new(design, first..count.min(first + BLOCK));
        Self {
            design,
            blocks: (0..count).step_by(BLOCK).map(block).collect(),
            known: HashMap::new(),
        }
    }

    /// The errors of `subset` at the first `count` queries. They are cheap if it is one switch from `base`.
    fn errors(&mut self, subset: &[bool], base: &[bool], count: usize) -> Vec<f64> {
        if self.known.len() * self.design.queries() > MOST_KNOWN {
            self.known.retain(|other, _| other == base);
        }
        let mut on = subset.to_vec();
        let switched = (0..on.len()).find(|&j| on[j] != base[j]);
        switched.into_iter().for_each(|j| on[j] ^= true);
        let errors = self.known.entry(subset.to_vec()).or_default();
        while errors.len() < count {
            errors.extend(self.blocks[errors.len() / BLOCK].errors(&on, switched));
        }
        errors[..count].to_vec()
    }

    /// The penalised loss over all the test rows.
    pub fn loss(&mut self, on: &[bool]) -> f64 {
        let errors = self.errors(on, on, self.design.queries());
        self.design.loss(mean(&errors), size(on)).0
    }

    /// Whether the loss rises by less than `allowed` from one subset to another, which must not be empty.
    pub fn rises_less_than(&mut self, allowed: f64, from: &[bool], to: &[bool]) -> bool {
        let all = self.design.queries();
        let mut count = 0;
        loop {
            count = all.min(count + BLOCK);
            let before = self.errors(from, from, count);
            let after = self.errors(to, from, count);
            let (current, slope) = self.design.loss(mean(&before), size(from));
            let excess = self.design.loss(mean(&after), size(to)).0 - current - allowed;
            let changes = difference(&after, &before);
            // The rows are drawn without replacement from the test sample.
            let share = 1.0 / count as f64 - 1.0 / all as f64;
            if count == all || excess.abs() > MARGIN * slope * (variance(&changes) * share).sqrt() {
                return excess < 0.0;
            }
        }
    }
}
