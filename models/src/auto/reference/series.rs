//! Series with NaN for missing values, and fits to them.

use nalgebra::{DMatrix, DVector};

pub type Series = Vec<f64>;

pub fn map(x: &[f64], function: impl Fn(f64) -> f64) -> Series {
    x.iter()
        .map(|&x| if x.is_nan() { x } else { function(x) })
        .collect()
}

pub fn zip(a: &[f64], b: &[f64], function: impl Fn(f64, f64) -> f64) -> Series {
    a.iter().zip(b).map(|(&a, &b)| function(a, b)).collect()
}

/// `x`, missing wherever `like` is.
pub fn where_seen(x: &[f64], like: &[f64]) -> Series {
    zip(x, like, |x, like| x + 0.0 * like)
}

pub fn zero_filled(x: &[f64]) -> Series {
    x.iter()
        .map(|&x| if x.is_nan() { 0.0 } else { x })
        .collect()
}

pub fn count(x: &[f64]) -> f64 {
    x.iter().filter(|x| !x.is_nan()).count() as f64
}

pub fn sum(x: &[f64]) -> f64 {
    zero_filled(x).iter().sum()
}

pub fn mean(x: &[f64]) -> f64 {
    sum(x) / count(x).max(1.0)
}

pub fn root_mean_square(x: &[f64]) -> f64 {
    mean(&map(x, |x| x * x)).sqrt()
}

pub fn centred(x: &[f64]) -> Series {
    let centre = mean(x);
    map(x, |x| x - centre)
}

pub fn sd(x: &[f64]) -> f64 {
    root_mean_square(&centred(x))
}

pub fn standardised(x: &[f64]) -> Series {
    let sd = sd(x).max(1e-3);
    map(&centred(x), |x| x / sd)
}

pub fn clipped(x: &[f64]) -> Series {
    map(x, |x| {
        if x.abs() <= 5.0 {
            x
        } else {
            (2.0 * (5.0 * x.abs()).sqrt() - 5.0).copysign(x)
        }
    })
}

/// One round of reweighting, from a centre and a scale to the next.
pub fn reweighted(x: &[f64], [centre, scale]: [f64; 2]) -> [f64; 2] {
    let weights = map(x, |x| 1.0 / (1.0 + (x - centre).abs() / (4.0 * scale)));
    let sizes = map(x, |x| (x - centre).abs());
    [x, &sizes].map(|x| sum(&zip(x, &weights, |x, w| x * w)) / sum(&weights))
}

/// A constant and the regressors, over the rows where `y` is seen.
pub struct Fit {
    x: DMatrix<f64>,
    y: DVector<f64>,
}

impl Fit {
    pub fn new(y: &[f64], regressors: &[Series]) -> Self {
        let rows: Vec<usize> = (0..y.len()).filter(|&t| !y[t].is_nan()).collect();
        let regressors: Vec<Series> = regressors.iter().map(|x| zero_filled(x)).collect();
        let cell = |i: usize, j: usize| {
            if j == 0 {
                1.0
            } else {
                regressors[j - 1][rows[i]]
            }
        };
        Self {
            x: DMatrix::from_fn(rows.len(), regressors.len() + 1, cell),
            y: DVector::from_fn(rows.len(), |i, _| y[rows[i]]),
        }
    }

    /// One step of iteratively reweighted least squares from `index`. `link` gives a mean and its slope.
    fn step(
        &self,
        index: &DVector<f64>,
        link: fn(f64) -> [f64; 2],
        precision: f64,
    ) -> DVector<f64> {
        let weights = index.map(|index| link(index)[1]);
        let errors = &self.y - index.map(|index| link(index)[0]);
        let mut gram = self
            .x
            .tr_mul(&DMatrix::from_fn(self.x.nrows(), self.x.ncols(), |i, j| {
                weights[i] * self.x[(i, j)]
            }));
        gram.set_diagonal(&gram.diagonal().map(|x| x * (1.0 + 1e-6) + precision));
        gram.lu()
            .solve(&self.x.tr_mul(&(weights.component_mul(index) + errors)))
            .unwrap()
    }

    fn steps(&self, start: DVector<f64>, count: usize, link: fn(f64) -> [f64; 2]) -> Series {
        let mut coefficients = self.step(&start, link, 0.05);
        for _ in 1..count {
            let index = (&self.x * coefficients).map(|index| index.clamp(-15.0, 15.0));
            coefficients = self.step(&index, link, 0.05);
        }
        coefficients.as_slice().to_vec()
    }

    pub fn least_squares(&self) -> Series {
        self.step(&self.y, |index| [index, 1.0], 1e-6)
            .as_slice()
            .to_vec()
    }

    pub fn logit(&self) -> Series {
        self.steps(0.0 * &self.y, 5, |index| {
            let chance = 1.0 / (1.0 + (-index).exp());
            [chance, chance * (1.0 - chance)]
        })
    }

    pub fn log_linear(&self) -> Series {
        self.steps(self.y.map(|y| (0.9 * y + 0.1).ln()), 3, |index| {
            [index.exp(); 2]
        })
    }
}

pub fn residuals(y: &[f64], regressors: &[Series], coefficients: &[f64]) -> Series {
    let start = map(y, |y| y - coefficients[0]);
    let terms = regressors.iter().zip(&coefficients[1..]);
    terms.fold(start, |rest, (x, slope)| {
        zip(&rest, &zero_filled(x), |rest, x| rest - slope * x)
    })
}

/// The lengths of a sample's units.
pub struct Units(pub Vec<usize>);

impl Units {
    /// `function` of each unit's part of `x`, joined.
    pub fn each(&self, mut x: &[f64], function: impl Fn(&[f64]) -> Series) -> Series {
        self.0
            .iter()
            .flat_map(|&length| function(x.split_off(..length).unwrap()))
            .collect()
    }

    pub fn means(&self, x: &[f64]) -> Series {
        self.each(x, |unit| vec![mean(unit); unit.len()])
    }

    /// An exponentially weighted mean of earlier values.
    pub fn past(&self, x: &[f64], decay: f64, start: f64) -> Series {
        self.each(x, |unit| {
            let mut means = vec![start];
            for (t, &x) in unit.iter().enumerate() {
                let kept = if decay < 0.0 { -means[t] } else { means[t] };
                means.push(if x.is_nan() {
                    kept
                } else {
                    decay.abs() * kept + (1.0 - decay.abs()) * x
                });
            }
            means[..unit.len()].to_vec()
        })
    }

    /// `x` without the first `skipped` values of each unit.
    pub fn later(&self, x: &[f64], skipped: usize) -> Series {
        self.each(x, |unit| {
            let is_later = |t: usize| count(&unit[..t]) >= skipped as f64;
            (0..unit.len())
                .map(|t| if is_later(t) { unit[t] } else { f64::NAN })
                .collect()
        })
    }
}
