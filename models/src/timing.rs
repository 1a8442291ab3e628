//! What a model makes of time, and so what it assumes of the data's rows.

/// That of a model file. Other models do not say.
#[derive(Clone, Debug, Default)]
pub struct Timing {
    /// The column that dates the rows.
    pub column: Option<String>,
    /// Whether the model reads that column, which must then hold real times and not only an order.
    pub is_read: bool,
    /// The time that a step takes, if steps are also run between rows.
    pub every: Option<f64>,
    /// Whether it reads `t`.
    pub counts_rows: bool,
    /// Whether a row depends on earlier ones.
    pub has_memory: bool,
    /// Whether it keeps an earlier row's time, and so knows how long ago that was.
    pub measures_spans: bool,
    /// The first rows of each unit that are taken from the data.
    pub history: usize,
}

impl Timing {
    /// Whether the order of the rows matters.
    pub fn is_ordered(&self) -> bool {
        self.has_memory || self.counts_rows || self.history > 0
    }

    /// Whether it takes each row to come one period after the last.
    pub fn assumes_even_rows(&self) -> bool {
        self.is_ordered() && self.every.is_none() && !self.measures_spans
    }
}
