//! A real business cycle model with technology and preference shocks (Creel 2021, §4.4).

mod solution;
mod statistics;

#[cfg(test)]
pub(crate) use solution::{POWERS, Rules};
pub(crate) use solution::{TERMS, solve};

use super::prelude::*;
use crate::Error;

/// Capital's share of output.
pub(crate) const ALPHA: f64 = 0.33;
/// Quarterly depreciation.
pub(crate) const DELTA: f64 = 0.025;
pub(crate) const BURN_IN: usize = 200;

#[derive(Clone)]
pub(crate) struct Dsge;

impl Kernel for Dsge {
    // Small shocks move the series only in their later digits.
    type Value = Wide;
    const SETS: &'static [StatisticSet<Wide>] = &[
        StatisticSet {
            name: "default",
            version: 1,
            compute: statistics::default,
        },
        StatisticSet {
            name: "paper",
            version: 1,
            compute: statistics::paper,
        },
    ];

    fn describe(&self) -> Result<Description> {
        let mut description = Page {
            name: "dsge",
            summary: "a business cycle model, solved to third order",
            columns: &["y", "c", "n", "r", "w"],
            n: 160,
            min_rows: 20,
            parameters: &[
                ("beta", [0.95, 0.995], UNIT, 0.99),
                ("gamma", [0.0, 5.0], POSITIVE, 2.0),
                ("rho_z", [0.0, 0.995], REAL, 0.9),
                ("sigma_z", [0.0, 0.1], POSITIVE, 0.02),
                ("rho_eta", [0.0, 0.995], REAL, 0.7),
                ("sigma_eta", [0.0, 0.1], POSITIVE, 0.01),
                ("nss", [0.25, 0.375], UNIT, 1.0 / 3.0),
            ],
        }
        .describe()?;
        description.training = Training {
            pairs: 420_000,
            width: 128,
        };
        Ok(description)
    }

    /// The shocks to z and η for each period.
    fn shock_counts(&self, n: usize) -> (usize, usize) {
        (2 * (BURN_IN + n), 0)
    }

    fn arrange(&self, data: Matrix) -> Result<Matrix> {
        let offending = data.rows().position(|row| row.iter().any(|&x| x <= 0.0));
        match offending {
            Some(row) => Err(Error::input(
                format!("observation {} has a value that is not positive", row + 1),
                "give y, c, n, r and w in levels, not in logs or as deviations",
            )),
            None => Ok(data),
        }
    }

    /// The terms of the rules for k', y, c, n, r and w, then θ.
    fn coefficients(&self, theta: &[f64]) -> Result<Vec<f64>> {
        let rules = solve(theta)?;
        Ok([0, 3, 4, 5, 6, 7]
            .into_iter()
            .flat_map(|rule| rules[rule])
            .chain(theta.to_vec())
            .collect())
    }

    /// Pruned (Andreasen, Fernández-Villaverde and Rubio-Ramírez 2018), from the steady state. Only k has parts of
    /// second and third order, since z and η are linear.
    fn simulate(
        &self,
        coefficients: &[Wide],
        shocks: &Shocks,
        _: &Frame,
        sample: &mut Columns<Wide>,
    ) {
        let mut series = sample.get_mut::<5>();
        let (rules, theta) = coefficients.as_chunks::<TERMS>();
        lanes!(|s| {
            for half in 0..HALVES {
                let zero = Half::splat(s, 0.0);
                let mut coefficients = [[zero; TERMS]; 6];
                for (loaded, stored) in coefficients
                    .as_flattened_mut()
                    .iter_mut()
                    .zip(rules.as_flattened())
                {
                    *loaded = stored.get(s, half);
                }
                let mut k = [zero; 3];
                let mut z = zero;
                let mut eta = zero;
                for (t, [e_z, e_eta]) in shocks.normal.as_chunks().0.iter().enumerate() {
                    let (e_z, e_eta): ([_; HALVES], [_; HALVES]) =
                        (s.load(e_z).widen().into(), s.load(e_eta).widen().into());
                    z = z.mul_add(theta[2].get(s, half), theta[3].get(s, half) * e_z[half]);
                    eta = eta.mul_add(theta[4].get(s, half), theta[5].get(s, half) * e_eta[half]);
                    let terms = Terms::new(k, z, eta);
                    if let Some(t) = t.checked_sub(BURN_IN) {
                        for (series, rule) in series.iter_mut().zip(&coefficients[1..]) {
                            let [first, second, third] = terms.apply(rule);
                            series[t].set(half, (rule[0] + first) + (second + third));
                        }
                    }
                    k = terms.apply(&coefficients[0]);
                }
            }
        })
    }
}

/// The pruned state, from capital's parts of first, second and third order.
struct Terms<S: Simd> {
    k: [Half<S>; 3],
    /// The monomials of a rule in the first-order state.
    monomials: [Half<S>; TERMS],
}

impl<S: Simd> Terms<S> {
    #[inline(always)]
    #[rustfmt::skip]
    fn new(parts: [Half<S>; 3], z: Half<S>, e: Half<S>) -> Self {
        let one = Half::splat(z.simd, 1.0);
        let k = parts[0];
        let kk = k * k;
        let zz = z * z;
        let ee = e * e;
        let monomials = [
            one,
            k, z, e,
            kk, k * z, k * e, zz, z * e, ee, one,
            kk * k, kk * z, kk * e, k * zz, k * z * e, k * ee,
            zz * z, zz * e, z * ee, ee * e, k, z, e,
        ];
        Self { k: parts, monomials }
    }

    /// A rule's parts of first, second and third order.
    #[inline(always)]
    fn apply(&self, a: &[Half<S>; TERMS]) -> [Half<S>; 3] {
        let ([k, k2, k3], m) = (self.k, &self.monomials);
        // The second-order terms' derivative in k carries its second-order part into the third order.
        let cross = a[4].mul_add(k + k, a[5].mul_add(m[2], a[6] * m[3]));
        let mut parts = [a[1] * k, a[1] * k2, a[1].mul_add(k3, cross * k2)];
        for (part, terms) in parts.iter_mut().zip([2..4, 4..11, 11..TERMS]) {
            for term in terms {
                *part = a[term].mul_add(m[term], *part);
            }
        }
        parts
    }
}
