//! The row-major matrix that samples, parameter draws and statistics travel in.

/// Rows of equal length: observations of a sample, or one draw per row.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Matrix {
    values: Vec<f64>,
    width: usize,
}

impl Matrix {
    /// Wraps `values`, laid out row after row.
    ///
    /// # Panics
    /// If the values do not fill whole rows.
    pub fn new(values: Vec<f64>, width: usize) -> Self {
        assert!(
            values.len().is_multiple_of(width),
            "{} values do not fill rows of {width}",
            values.len()
        );
        Self { values, width }
    }

    /// A matrix of zeros.
    pub fn zeros(rows: usize, width: usize) -> Self {
        Self::new(vec![0.0; rows * width], width)
    }

    /// Stacks rows of `width` values each.
    ///
    /// # Panics
    /// If a row has another length.
    pub fn from_rows<R: AsRef<[f64]>>(width: usize, rows: impl IntoIterator<Item = R>) -> Self {
        let mut matrix = Self::zeros(0, width);
        rows.into_iter().for_each(|row| matrix.push(row.as_ref()));
        matrix
    }

    /// Adds a row at the end.
    ///
    /// # Panics
    /// If the row has another length.
    pub fn push(&mut self, row: &[f64]) {
        assert_eq!(row.len(), self.width, "row length");
        self.values.extend_from_slice(row);
    }

    /// Adds another matrix's rows at the end.
    #[doc(hidden)]
    pub fn append(&mut self, other: &Self) {
        other.rows().for_each(|row| self.push(row));
    }

    /// Its columns, followed by those of another matrix with as many rows.
    #[doc(hidden)]
    #[must_use]
    pub fn beside(&self, other: &Self) -> Self {
        let mut values = Vec::with_capacity(self.values().len() + other.values().len());
        for (left, right) in self.rows().zip(other.rows()) {
            values.extend_from_slice(left);
            values.extend_from_slice(right);
        }
        Self::new(values, self.width() + other.width())
    }

    /// Keeps the rows whose flag is set.
    pub fn retain(&mut self, keep: &[bool]) {
        let mut kept = 0;
        for row in (0..self.len()).filter(|&row| keep[row]) {
            if kept != row {
                self.values
                    .copy_within(row * self.width..(row + 1) * self.width, kept * self.width);
            }
            kept += 1;
        }
        self.values.truncate(kept * self.width);
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.values.len().checked_div(self.width).unwrap_or(0)
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.width
    }

    /// One row.
    #[inline]
    pub fn row(&self, index: usize) -> &[f64] {
        &self.values[index * self.width..][..self.width]
    }

    /// One row, to change.
    #[inline]
    pub fn row_mut(&mut self, index: usize) -> &mut [f64] {
        &mut self.values[index * self.width..][..self.width]
    }

    /// The rows in order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> + DoubleEndedIterator + Clone {
        self.values.chunks_exact(self.width.max(1))
    }

    /// A copy of one column.
    pub fn column(&self, index: usize) -> Vec<f64> {
        self.rows().map(|row| row[index]).collect()
    }

    /// A copy of the given rows, in the given order.
    pub fn select_rows(&self, indices: impl IntoIterator<Item = usize>) -> Self {
        Self::from_rows(self.width, indices.into_iter().map(|index| self.row(index)))
    }

    /// A copy of the given columns, in the given order.
    pub fn select_columns(&self, indices: &[usize]) -> Self {
        Self::new(
            self.rows()
                .flat_map(|row| indices.iter().map(|&j| row[j]))
                .collect(),
            indices.len(),
        )
    }

    /// All values, row after row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// All values, row after row, to change.
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }
}

/// A single series becomes a matrix of one column.
impl From<Vec<f64>> for Matrix {
    fn from(series: Vec<f64>) -> Self {
        Self::new(series, 1)
    }
}
