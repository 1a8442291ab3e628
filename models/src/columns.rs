//! Sixteen samples side by side, and their statistics.

use std::fmt::Display;

use crate::lanes::{Buffer, Packed, WIDTH, Wide};
use crate::{Description, Frame, Matrix, Result};

/// A short batch repeats its last member in the spare lanes.
pub(crate) fn padded<T: Copy>(members: &[T]) -> [T; WIDTH] {
    std::array::from_fn(|lane| members[lane.min(members.len() - 1)])
}

/// Sixteen samples, one column after another.
pub(crate) struct Columns<T: Packed> {
    values: Buffer<T>,
    n: usize,
}

impl<T: Packed> Columns<T> {
    pub fn new(n: usize, width: usize) -> Self {
        Self {
            values: Buffer::new(n * width),
            n,
        }
    }

    pub fn column(&self, j: usize) -> &[T] {
        &self.values[j * self.n..][..self.n]
    }

    pub fn column_mut(&mut self, j: usize) -> &mut [T] {
        &mut self.values[j * self.n..][..self.n]
    }

    pub fn width(&self) -> usize {
        self.values.len() / self.n
    }

    /// The first few columns, for a model that knows how many it has.
    pub fn get<const K: usize>(&self) -> [&[T]; K] {
        std::array::from_fn(|j| self.column(j))
    }

    /// The sample in one lane.
    pub fn sample(&self, lane: usize) -> Matrix {
        let mut sample = Matrix::zeros(self.n, self.width());
        for j in 0..self.width() {
            for (t, value) in self.column(j).iter().enumerate() {
                sample.row_mut(t)[j] = value.widen().0[lane];
            }
        }
        sample
    }

    pub fn get_mut<const K: usize>(&mut self) -> [&mut [T]; K] {
        let mut columns = self.values.chunks_mut(self.n);
        std::array::from_fn(|_| columns.next().unwrap_or_default())
    }

    /// A sample in each lane, with zeros after the end of the shorter ones. The last fills any spare lanes.
    pub fn gather<'a>(samples: impl IntoIterator<Item = &'a Matrix>, width: usize) -> Self {
        let samples = padded(&Vec::from_iter(samples));
        let n = samples.iter().map(|sample| sample.len()).max().unwrap_or(0);
        let samples = samples.map(Matrix::values);
        let mut columns = Self::new(n, width);
        for (j, column) in columns.values.chunks_mut(n.max(1)).enumerate() {
            for (t, cell) in column.iter_mut().enumerate() {
                let mut values = Wide::ZERO;
                for (value, sample) in values.0.iter_mut().zip(samples) {
                    *value = sample.get(t * width + j).copied().unwrap_or(0.0);
                }
                *cell = T::pack(values);
            }
        }
        columns
    }
}

/// Collects statistics. Each is named where it is computed; the names are formatted only once.
#[derive(Default)]
pub(crate) struct Statistics {
    pub values: Vec<Wide>,
    names: Option<Vec<String>>,
}

impl Statistics {
    /// A collection that keeps the names too.
    pub fn named() -> Self {
        Self {
            values: Vec::new(),
            names: Some(Vec::new()),
        }
    }

    pub fn into_names(self) -> Vec<String> {
        self.names.unwrap_or_default()
    }

    pub fn put(&mut self, name: impl Display, value: Wide) {
        self.values.push(value);
        if let Some(names) = &mut self.names {
            names.push(name.to_string());
        }
    }

    /// Writes the first lanes into the rows of `out`.
    pub fn write_rows(&self, out: &mut [f64]) {
        for (lane, row) in out.chunks_exact_mut(self.values.len()).enumerate() {
            let cells = row.iter_mut().zip(&self.values);
            cells.for_each(|(cell, value)| *cell = value.0[lane]);
        }
    }
}

/// W of each sample. `reduce` is given up to sixteen at a time, with the frame that they share.
pub(crate) fn statistics_in_lanes<T: Packed>(
    description: &Description,
    samples: &[Matrix],
    reduce: impl Fn(Columns<T>, &Frame, &mut Statistics) -> Result<()>,
) -> Result<Vec<Vec<f64>>> {
    (samples.iter()).try_for_each(|sample| description.require_columns(sample))?;
    let mut statistics = Statistics::default();
    let mut rows = Vec::new();
    for (frame, run) in description.runs_of(samples) {
        for group in run.chunks(WIDTH) {
            let columns = Columns::gather(group, description.columns.len());
            reduce(columns, &frame, &mut statistics)?;
            let mut values = vec![0.0; group.len() * statistics.values.len()];
            statistics.write_rows(&mut values);
            rows.extend(values.chunks(statistics.values.len()).map(<[f64]>::to_vec));
        }
    }
    Ok(rows)
}
