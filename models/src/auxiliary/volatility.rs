//! Statistics that are made for one long series: the scores of volatility models at its own estimates.
//!
//! Fixed filters must span every rate at which a volatility might decay, and these have the data's own (Gallant and
//! Tauchen 1996).

use nalgebra::DMatrix;

use super::{Auxiliary, Detail, EXPONENTIAL_GARCH, Search, THRESHOLD_GARCH, splat_all};
use crate::Matrix;
use crate::columns::Columns;
use crate::lanes::*;

/// In mean absolute deviations. It keeps the squares of an explosive sample within f32.
const FARTHEST: f64 = 1e4;

/// It keeps a parameter that the data leave open from being magnified.
const JITTER: f64 = 1e-5;

/// The fits to one column of the data.
pub struct VolatilityScores {
    column: usize,
    centre: f64,
    size: f64,
    fits: Vec<Fit>,
}

struct Fit {
    auxiliary: &'static Auxiliary,
    beta: Vec<Lane>,
    /// Of the outer product of the data's scores, which are nearly collinear as they stand.
    root: DMatrix<f64>,
}

impl Fit {
    fn new(auxiliary: &'static Auxiliary, returns: &[Lane]) -> Option<Self> {
        let bounds = (auxiliary.bounds)(1.0);
        let k = bounds.len();
        let search = Search {
            auxiliary,
            free: (0..k).collect(),
            bounds,
        };
        let beta = splat_all(&search.best_of_many(returns, 1.0)?);
        let outer = (auxiliary.evaluate)(returns, &beta, Detail::Information).outer_product;
        let mut outer = DMatrix::from_iterator(k, k, outer.iter().map(|entry| entry.0[0]));
        outer.set_diagonal(&(outer.diagonal() * (1.0 + JITTER)));
        Some(Self {
            auxiliary,
            beta,
            root: outer.cholesky()?.unpack(),
        })
    }

    /// A column of uncorrelated scores for each lane.
    fn scores(&self, returns: &[Lane]) -> DMatrix<f64> {
        let score = (self.auxiliary.evaluate)(returns, &self.beta, Detail::Score).score;
        let mut scores = DMatrix::from_fn(score.len(), WIDTH, |j, lane| score[j].0[lane]);
        self.root.solve_lower_triangular_mut(&mut scores);
        scores
    }
}

impl VolatilityScores {
    /// `None` if the column is constant, or a likelihood is not finite.
    pub fn fit(data: &Matrix, column: usize) -> Option<Self> {
        let values = data.column(column);
        let count = values.len() as f64;
        let centre = values.iter().sum::<f64>() / count;
        let size = values.iter().map(|x| (x - centre).abs()).sum::<f64>() / count;
        let mut own = Self {
            column,
            centre,
            size: Some(size).filter(|size| size.is_normal())?,
            fits: Vec::new(),
        };
        let returns = own.returns(std::slice::from_ref(data));
        for auxiliary in [&THRESHOLD_GARCH, &EXPONENTIAL_GARCH] {
            own.fits.push(Fit::new(auxiliary, &returns)?);
        }
        Some(own)
    }

    /// For a column of this name.
    pub fn names(&self, column: &str) -> Vec<String> {
        let of_fit = |fit: &Fit| {
            let Auxiliary {
                name, parameters, ..
            } = fit.auxiliary;
            (parameters.iter()).map(move |own| format!("{name} of {column}: score of the {own}"))
        };
        self.fits.iter().flat_map(of_fit).collect()
    }

    /// A row for each of the `samples`, which are equally long.
    pub fn of(&self, samples: &[Matrix]) -> Vec<Vec<f64>> {
        let mut rows = Vec::new();
        for group in samples.chunks(WIDTH) {
            let returns = self.returns(group);
            let scores = Vec::from_iter(self.fits.iter().map(|fit| fit.scores(&returns)));
            let of_lane = |lane| {
                let each = scores.iter().flat_map(|own| own.column(lane).into_iter());
                Vec::from_iter(each.copied())
            };
            rows.extend((0..group.len()).map(of_lane));
        }
        rows
    }

    /// Up to sixteen samples, in the data's units.
    fn returns(&self, group: &[Matrix]) -> Vec<Lane> {
        let columns = Columns::<Wide>::gather(group, group[0].width());
        let scaled = |x: f64| ((x - self.centre) / self.size).clamp(-FARTHEST, FARTHEST);
        let rows = columns.column(self.column).iter();
        rows.map(|row| Lane::pack(row.map(scaled))).collect()
    }
}
