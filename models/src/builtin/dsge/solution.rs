//! The model's decision rules, to third order.

use std::sync::LazyLock;

use nalgebra::DMatrix;

use super::{ALPHA, DELTA};
use crate::dynare::tape_of;
use crate::perturbation::{Equilibrium, Unsolvable};
use crate::{Error, Result};

/// The rules take k, z and η as they stand after today's shocks, which spares two arguments.
const EQUATIONS: &str = "
    var k_next z_next eta_next y c n r w;
    varexo k z eta;
    parameters alpha delta beta gamma rho_z rho_eta psi;
    model;
        k_next = y - c + (1 - delta) * k;
        z_next = rho_z * z;
        eta_next = rho_eta * eta;
        y = exp(z) * k^alpha * n^(1 - alpha);
        r * k = alpha * y;
        w * n = (1 - alpha) * y;
        w = psi * exp(eta) * c^gamma;
        beta * (c / c(+1))^gamma * (r(+1) + 1 - delta) = 1;
    end;";
/// c and r.
const AHEAD: [usize; 2] = [4, 6];
/// A unit root has no stationary distribution to simulate.
const LARGEST_ROOT: f64 = 1.0 - 1e-9;

/// The powers of k, z, η and the shocks' scale in the terms of a rule.
#[rustfmt::skip]
pub(crate) const POWERS: [[u8; 4]; TERMS] = [
    [0, 0, 0, 0],
    [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0],
    [2, 0, 0, 0], [1, 1, 0, 0], [1, 0, 1, 0], [0, 2, 0, 0], [0, 1, 1, 0], [0, 0, 2, 0], [0, 0, 0, 2],
    [3, 0, 0, 0], [2, 1, 0, 0], [2, 0, 1, 0], [1, 2, 0, 0], [1, 1, 1, 0], [1, 0, 2, 0],
    [0, 3, 0, 0], [0, 2, 1, 0], [0, 1, 2, 0], [0, 0, 3, 0], [1, 0, 0, 2], [0, 1, 0, 2], [0, 0, 1, 2],
];
pub(crate) const TERMS: usize = 24;

/// Those for k′, z′, η′, y, c, n, r and w, as polynomials in k − k̄, z, η and the scale of the shocks.
pub(crate) type Rules = [[f64; TERMS]; 8];

static EQUILIBRIUM: LazyLock<Option<Equilibrium>> = LazyLock::new(|| {
    let (tape, sources) = (tape_of(EQUATIONS, &AHEAD)?, (0..3).map(Some).collect());
    Some(Equilibrium::new(
        tape,
        AHEAD.into(),
        sources,
        [2, 3],
        LARGEST_ROOT,
    ))
});

pub(crate) fn solve(theta: &[f64]) -> Result<Rules> {
    rules(std::array::from_fn(|i| theta[i])).map_err(|why| {
        Error::input(
            format!("`dsge` cannot be solved at θ = {theta:?}: {why}"),
            "choose θ further inside the prior",
        )
    })
}

fn rules(
    [beta, gamma, rho_z, sigma_z, rho_eta, sigma_eta, hours]: [f64; 7],
) -> Result<Rules, Unsolvable> {
    let r = 1.0 / beta - 1.0 + DELTA;
    let k = hours * (ALPHA / r).powf(1.0 / (1.0 - ALPHA));
    let y = r * k / ALPHA;
    let c = y - DELTA * k;
    let w = (1.0 - ALPHA) * y / hours;
    let psi = w / c.powf(gamma);
    if !psi.is_finite() {
        return Err(Unsolvable::NoSteadyState);
    }
    let steady_state = [k, 0.0, 0.0, y, c, hours, r, w];
    let constants = [ALPHA, DELTA, beta, gamma, rho_z, rho_eta, psi];

    let equilibrium = EQUILIBRIUM.as_ref().ok_or(Unsolvable::Singular)?;
    let point = equilibrium.at(&steady_state, &steady_state[..3], &constants);
    let loading = DMatrix::from_row_slice(3, 2, &[0.0, 0.0, sigma_z, 0.0, 0.0, sigma_eta]);
    let mut all = equilibrium.rules(&point, &equilibrium.linear(&point)?, &loading)?;
    all.row_mut(0).copy_from_slice(&steady_state);
    let terms = POWERS.map(|powers| {
        let factors = (0..4).flat_map(|j| std::iter::repeat_n(j, powers[j].into()));
        factors.fold(0, |term, j| equilibrium.basis.times(term, j))
    });
    Ok(std::array::from_fn(|variable| {
        terms.map(|term| all[(term, variable)])
    }))
}
