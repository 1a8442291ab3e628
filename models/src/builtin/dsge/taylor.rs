//! Polynomials cut at the third degree. Evaluating a function on them gives its Taylor expansion.

use std::ops::{Add, Div, Mul, Sub};
use std::sync::LazyLock;

pub(crate) const VARIABLES: usize = 6;
pub(crate) const ORDER: usize = 3;
/// (VARIABLES + ORDER) choose ORDER.
pub(crate) const TERMS: usize = 84;

/// The power of each variable.
pub(crate) type Powers = [u8; VARIABLES];

pub(crate) struct Basis {
    /// The monomials by rising degree. Variable i is term i + 1.
    pub powers: Vec<Powers>,
    /// For each monomial, the index of its product with each monomial for which that stays within the order.
    products: Vec<Vec<u8>>,
    /// Each monomial but the first as an earlier one times a variable.
    pub factors: Vec<(usize, usize)>,
}

pub(crate) fn degree(powers: &Powers) -> usize {
    powers.iter().map(|&power| usize::from(power)).sum()
}

pub(crate) static BASIS: LazyLock<Basis> = LazyLock::new(|| {
    let mut powers = vec![[0; VARIABLES]];
    let mut factors = vec![(0, 0)];
    let mut parent = 0;
    while degree(&powers[parent]) < ORDER {
        // Multiplying only by the last variable used, or later ones, makes each monomial once.
        for variable in factors[parent].1..VARIABLES {
            let mut child = powers[parent];
            child[variable] += 1;
            powers.push(child);
            factors.push((parent, variable));
        }
        parent += 1;
    }
    let product = |a: &Powers, b: &Powers| {
        powers
            .iter()
            .position(|c| (0..VARIABLES).all(|v| c[v] == a[v] + b[v]))
    };
    let products = powers
        .iter()
        .map(|a| {
            powers
                .iter()
                .map_while(|b| Some(product(a, b)? as u8))
                .collect()
        })
        .collect();
    Basis {
        powers,
        products,
        factors,
    }
});

/// The coefficient of each monomial of [`BASIS`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Taylor(pub [f64; TERMS]);

impl Taylor {
    pub fn constant(value: f64) -> Self {
        let mut terms = [0.0; TERMS];
        terms[0] = value;
        Self(terms)
    }

    pub fn variable(index: usize) -> Self {
        let mut variable = Self::constant(0.0);
        variable.0[index + 1] = 1.0;
        variable
    }

    /// f(self), from the Taylor coefficients of f at the constant term.
    fn compose(mut self, [value, first, second, third]: [f64; ORDER + 1]) -> Self {
        self.0[0] = 0.0;
        self * (self * (self * third + second) + first) + value
    }

    pub fn exp(self) -> Self {
        let e = self.0[0].exp();
        self.compose([e, e, e / 2.0, e / 6.0])
    }

    pub fn powf(self, p: f64) -> Self {
        let x = self.0[0];
        let value = self.0[0].powf(p);
        let first = value * p / x;
        let second = first * (p - 1.0) / (2.0 * x);
        self.compose([value, first, second, second * (p - 2.0) / (3.0 * x)])
    }

    pub fn add_scaled(&mut self, weight: f64, other: &Self) {
        self.0
            .iter_mut()
            .zip(&other.0)
            .for_each(|(term, other)| *term += weight * other);
    }
}

impl Mul for Taylor {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let mut product = Self::constant(0.0);
        for (&a, targets) in self
            .0
            .iter()
            .zip(&BASIS.products)
            .filter(|(a, _)| **a != 0.0)
        {
            targets
                .iter()
                .zip(&other.0)
                .for_each(|(&target, b)| product.0[usize::from(target)] += a * b);
        }
        product
    }
}

impl Div for Taylor {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        self.mul(other.powf(-1.0))
    }
}

impl Add for Taylor {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self.add_scaled(1.0, &other);
        self
    }
}

impl Sub for Taylor {
    type Output = Self;

    fn sub(mut self, other: Self) -> Self {
        self.add_scaled(-1.0, &other);
        self
    }
}

impl Add<f64> for Taylor {
    type Output = Self;

    fn add(mut self, constant: f64) -> Self {
        self.0[0] += constant;
        self
    }
}

impl Mul<f64> for Taylor {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|term| term * factor))
    }
}
