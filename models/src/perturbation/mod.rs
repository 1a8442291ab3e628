//! Perturbation of E f(y′, y, w) = 0 about its steady state, up to third order (Schmitt-Grohé and Uribe 2004).
//!
//! The variables are y = g(w, σ). Each argument in w′ is a variable of today, or zero, plus σ times its loading on
//! tomorrow's standard shocks. The equations are a `tape`; `linear` finds the first order, `higher` the others as
//! polynomials on a `basis`, and `pruned` simulates them.

mod basis;
mod higher;
mod linear;
mod pruned;
mod tape;

use nalgebra::DMatrix;

pub(crate) use basis::Basis;
use higher::Terms;
pub(crate) use linear::Linear;
pub(crate) use pruned::Pruned;
pub(crate) use tape::Tape;

/// Why there is no solution.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Unsolvable {
    #[error("it has no steady state")]
    NoSteadyState,
    #[error(
        "it has no stable solution: {0} roots lie outside the unit circle, for {1} forward-looking variables"
    )]
    Explosive(usize, usize),
    #[error(
        "it has many stable solutions: {0} roots lie outside the unit circle, for {1} forward-looking variables"
    )]
    Indeterminate(usize, usize),
    #[error("its equations are singular, so it has no stable solution")]
    Singular,
    #[error("its equations have no derivatives of that order at the steady state")]
    NotSmooth,
    #[error("the correlations of its shocks cannot all hold")]
    NoCovariance,
}

pub(crate) struct Equilibrium {
    /// The residuals. Their inputs are y′ of the variables that look `ahead`, y, w, and then constants.
    tape: Tape,
    ahead: Vec<usize>,
    /// For each argument, the variable that it takes on from the last period. Those that have one come first.
    sources: Vec<Option<usize>>,
    /// A root of this size or less counts as stable.
    largest_root: f64,
    /// Over the arguments, σ, and then σ times each of tomorrow's shocks.
    pub basis: Basis,
    /// For each order from the second.
    terms: Vec<Terms>,
}

/// The model at one θ, in its steady state.
pub(crate) struct Point {
    /// Each register of the tape.
    values: Vec<f64>,
}

impl Equilibrium {
    pub fn new(
        tape: Tape,
        ahead: Vec<usize>,
        sources: Vec<Option<usize>>,
        [shocks, order]: [usize; 2],
        largest_root: f64,
    ) -> Self {
        let basis = Basis::new(sources.len() + 1 + shocks, order);
        Self {
            terms: Vec::from_iter((2..=order).map(|own| Terms::new(&basis, sources.len(), own))),
            tape,
            ahead,
            sources,
            largest_root,
            basis,
        }
    }

    pub fn variables(&self) -> usize {
        self.tape.outputs().len()
    }

    pub fn sources(&self) -> &[Option<usize>] {
        &self.sources
    }

    /// How many variables look ahead, which is how many roots must be unstable.
    pub fn forward_looking(&self) -> usize {
        self.ahead.len()
    }

    /// `arguments` are the steady values of w.
    pub fn at(&self, steady_state: &[f64], arguments: &[f64], constants: &[f64]) -> Point {
        let ahead = self.ahead.iter().map(|&j| steady_state[j]);
        let inputs = ahead.chain([steady_state, arguments, constants].concat());
        Point {
            values: self.tape.evaluate(inputs),
        }
    }

    /// A column for each variable: the coefficients of its deviation from the steady state, on the [`basis`](Self::basis).
    /// `loading` has a row for each argument, and a column for each shock.
    pub fn rules(
        &self,
        point: &Point,
        linear: &Linear,
        loading: &DMatrix<f64>,
    ) -> Result<DMatrix<f64>, Unsolvable> {
        let mut rules = DMatrix::zeros(self.basis.len(), self.variables());
        rules
            .rows_mut(1, self.sources.len())
            .tr_copy_from(&linear.slopes);
        for terms in &self.terms {
            self.add_order(terms, point, (linear, loading), &mut rules)?;
        }
        Ok(rules)
    }
}
