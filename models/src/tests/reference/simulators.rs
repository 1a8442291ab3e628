//! Each model's equations. Only the order in which shocks are drawn is shared with the lane code.

use std::f64::consts::{FRAC_PI_2, PI};

use rand::RngExt;

use super::series::{dot, map, zip};
use crate::builtin::dsge::{self, POWERS, TERMS};
use crate::lanes::{Lane, Stream, WIDTH};
use crate::{Frame, Matrix, Purpose, Seed};

/// The shocks of one seed.
pub struct Draws(Stream);

impl Draws {
    pub fn new(seed: Seed) -> Self {
        Self(Stream::new(&[seed; WIDTH]))
    }

    fn take(&mut self, count: usize, fill: fn(&mut Stream, &mut [Lane])) -> Vec<f64> {
        let mut lanes = vec![Lane::default(); count];
        fill(&mut self.0, &mut lanes);
        lanes.iter().map(|lane| f64::from(lane.0[0])).collect()
    }

    pub fn normals(&mut self, count: usize) -> Vec<f64> {
        self.take(count, Stream::fill_normal)
    }

    pub fn uniforms(&mut self, count: usize) -> Vec<f64> {
        self.take(count, Stream::fill_uniform)
    }
}

pub fn sample(model: &str, theta: &[f64], frame: &Frame, seed: Seed) -> Matrix {
    let n = frame.n;
    let draws = &mut Draws::new(seed);
    match model {
        "sv" => sv(theta, n, draws).into(),
        "arma" => arma(theta, n, draws).into(),
        "mixture" => mixture(theta, n, draws).into(),
        "dsge" => pruned_dsge(theta, n, draws),
        "jump-diffusion" => jump_diffusion(theta, 1.0, n, draws),
        "jump-diffusion-overnight" => jump_diffusion(theta, theta[8], n, draws),
        "regression" => regression(theta, n, draws),
        "jump-sv" => jump_sv(theta, n, draws),
        "sv-sqrt" => square_root(theta, n, draws, seed).into(),
        "sv-stable-returns" => stable_returns(theta, n, draws).into(),
        "sv-stable-vol" => stable_volatility(theta, n, draws).into(),
        "normal" => map(&draws.normals(n), |e| theta[0] + theta[1].sqrt() * e).into(),
        "panel" => panel(theta, frame, draws),
        "ma2" => {
            let e = draws.normals(n + 2);
            Matrix::new(
                (2..n + 2)
                    .map(|t| e[t] + theta[0] * e[t - 1] + theta[1] * e[t - 2])
                    .collect(),
                1,
            )
        }
        _ => panic!("no reference simulator for `{model}`"),
    }
}

/// A stationary AR(1) whose shocks are stable with this index, which is 2 for normal ones.
fn autoregression(rho: f64, scale: f64, index: f64, shocks: &[f64]) -> Vec<f64> {
    let mut x = vec![scale * shocks[0] / (1.0 - rho.powf(index)).powf(1.0 / index)];
    for t in 1..shocks.len() {
        x.push(rho * x[t - 1] + scale * shocks[t]);
    }
    x
}

fn sv(theta: &[f64], n: usize, draws: &mut Draws) -> Vec<f64> {
    let shocks = Matrix::new(draws.normals(2 * n), 2);
    let h = autoregression(theta[1], theta[2], 2.0, &shocks.column(0));
    zip(&h, &shocks.column(1), |h, epsilon| {
        theta[0] * (h / 2.0).exp() * epsilon
    })
}

fn arma(theta: &[f64], n: usize, draws: &mut Draws) -> Vec<f64> {
    let alpha = theta[0];
    let beta = theta[1];
    let f = map(&draws.normals(n + 1), |e| theta[2].sqrt() * e);
    // The first x has the stationary variance, of which its own shock makes up σ².
    let variance = (1.0 + beta * beta - 2.0 * alpha * beta) / (1.0 - alpha * alpha);
    let mut x = vec![f[1] + (variance - 1.0).max(0.0).sqrt().copysign(alpha - beta) * f[0]];
    for t in 1..n {
        x.push(alpha * x[t - 1] + f[t + 1] - beta * f[t]);
    }
    x
}

fn mixture(theta: &[f64], n: usize, draws: &mut Draws) -> Vec<f64> {
    let [mu1, mu2, sigma1, sigma2, p] = theta.try_into().unwrap();
    let draw = |e: f64, u: f64| {
        if u < p {
            mu1 + sigma1 * e
        } else {
            mu1 - mu2 + (sigma1 + sigma2) * e
        }
    };
    zip(&draws.normals(n), &draws.uniforms(n), draw)
}

/// Pruning expands every variable in powers of the shocks' scale, and keeps the first three.
fn pruned_dsge(theta: &[f64], n: usize, draws: &mut Draws) -> Matrix {
    type Expansion = [f64; 4];
    let times = |a: Expansion, b: Expansion| {
        std::array::from_fn(|i| (0..=i).map(|j| a[j] * b[i - j]).sum())
    };
    let rules = dsge::solve(theta).unwrap();
    let mut k = [0.0; 4];
    let mut z = 0.0;
    let mut eta = 0.0;
    let mut sample = Matrix::zeros(0, 5);
    for (t, e) in draws.normals(2 * (200 + n)).chunks(2).enumerate() {
        (z, eta) = (
            theta[2] * z + theta[3] * e[0],
            theta[4] * eta + theta[5] * e[1],
        );
        let arguments = [
            k,
            [0.0, z, 0.0, 0.0],
            [0.0, eta, 0.0, 0.0],
            [0.0, 1.0, 0.0, 0.0],
        ];
        let monomial = |powers: &[u8; 4]| {
            let factors = arguments
                .iter()
                .zip(powers)
                .flat_map(|(&x, &power)| (0..power).map(move |_| x));
            factors.fold([1.0, 0.0, 0.0, 0.0], times)
        };
        let monomials: Vec<Expansion> = POWERS.iter().map(monomial).collect();
        let expand = |rule: &[f64; TERMS]| -> Expansion {
            std::array::from_fn(|order| {
                rule.iter()
                    .zip(&monomials)
                    .map(|(a, term)| a * term[order])
                    .sum()
            })
        };
        if t >= 200 {
            sample.push(
                &rules[3..]
                    .iter()
                    .map(|rule| expand(rule).iter().sum())
                    .collect::<Vec<f64>>(),
            );
        }
        k = expand(&rules[0]);
        k[0] = 0.0;
    }
    sample
}

/// RV and BV from one day's prices.
fn variation(prices: &[f64]) -> [f64; 2] {
    let sizes = zip(&prices[1..], prices, |now, before| (now - before).abs());
    [dot(&sizes, &sizes), FRAC_PI_2 * dot(&sizes[1..], &sizes)]
}

fn jump_diffusion(theta: &[f64], overnight: f64, n: usize, draws: &mut Draws) -> Matrix {
    let [mu, kappa, alpha, sigma, rho, lambda0, lambda1, tau] = theta[..8].try_into().unwrap();
    let dt = 1.0 / 144.0;
    let tau = tau.max(0.0);
    let half_chance = 0.5 * lambda0.max(0.0) * dt;
    let mut p = 0.0;
    let mut h = alpha;
    let mut last_close = 0.0;
    let mut sample = Matrix::zeros(0, 3);
    for day in 0..50 + n {
        // From the last close to this one, so Mondays include the weekend.
        let ticks = if day % 5 == 0 { 3 * 144 } else { 144 };
        let normals = draws.normals(ticks + 39 + 39);
        let u = draws.uniforms(ticks);
        let w2 = &normals[..ticks];
        let own = &normals[ticks..];
        let errors = &normals[ticks + 39..];
        let mut closed_variance = 0.0;
        let mut seen = Vec::new();
        for tick in 0..ticks {
            let is_open = tick >= ticks - 38;
            let volatility = (h / 2.0).exp() * if is_open { 1.0 } else { overnight };
            let jump = f64::from(u[tick] > 1.0 - half_chance) - f64::from(u[tick] < half_chance);
            p += mu * dt + volatility * (rho * dt.sqrt() * w2[tick] + lambda1 * jump);
            h += kappa * (alpha - h) * dt + sigma * dt.sqrt() * w2[tick];
            closed_variance += volatility * volatility * (1.0 - rho * rho) * dt;
            // The part of W₁ that is its own is drawn once for each price seen.
            if tick >= ticks - 39 {
                p += std::mem::take(&mut closed_variance).sqrt() * own[seen.len()];
                seen.push(p + tau * errors[seen.len()]);
            }
        }
        let [rv, bv] = variation(&seen);
        if day >= 50 {
            sample.push(&[seen[38] - last_close, rv, bv]);
        }
        last_close = seen[38];
    }
    sample
}

fn jump_sv(theta: &[f64], n: usize, draws: &mut Draws) -> Matrix {
    let [
        mu0,
        mu1,
        alpha,
        kappa,
        sigma,
        rho,
        lambda0,
        lambda1,
        mu_j,
        sigma_j,
    ] = theta.try_into().unwrap();
    let dt = 1.0 / 78.0;
    let mut h = alpha + sigma / (2.0 * kappa).sqrt() * draws.normals(1)[0];
    let mut sample = Matrix::zeros(0, 3);
    for _ in 0..n {
        let normals = draws.normals(2 * 78 + 1);
        let u = draws.uniforms(2);
        // At most one jump a day, at the morning's intensity.
        let intensity = (lambda0 + lambda0 * lambda1 * (h - alpha) / sigma).max(0.0);
        let jump_tick = (u[0] < intensity).then_some((78.0 * u[1]) as usize);
        let mut p = vec![0.0];
        for tick in 0..78 {
            let w1 = f64::sqrt(dt) * normals[2 * tick];
            let w2 = f64::sqrt(dt) * normals[2 * tick + 1];
            let jump = if jump_tick == Some(tick) {
                mu_j + sigma_j * normals[2 * 78]
            } else {
                0.0
            };
            p.push(p[tick] + (mu0 + mu1 * (h - alpha) / sigma) * dt + h.exp().sqrt() * w1 + jump);
            h += kappa * (alpha - h) * dt + sigma * (rho * w1 + (1.0 - rho * rho).sqrt() * w2);
        }
        let [rv, bv] = variation(&p);
        sample.push(&[p[78], rv, bv]);
    }
    sample
}

fn regression(theta: &[f64], n: usize, draws: &mut Draws) -> Matrix {
    let shocks = draws.normals(5 * n);
    let row = |i: usize| {
        let x = [1, 2, 3, 4].map(|j| shocks[j * n + i]);
        [
            theta[0] + dot(&theta[1..5], &x) + theta[5] * shocks[i],
            x[0],
            x[1],
            x[2],
            x[3],
        ]
    };
    Matrix::from_rows(5, (0..n).map(row))
}

/// Martin et al., eq. 18: 2cx' is a non-central χ² with 2q + 2 degrees of freedom and non-centrality 2u.
fn square_root(theta: &[f64], n: usize, draws: &mut Draws, seed: Seed) -> Vec<f64> {
    let [phi1, phi2, phi3] = theta.try_into().unwrap();
    let normals = draws.normals(3 * n);
    let uniforms = draws.uniforms(2 * n);
    let shape = (4.0 * phi1 / (phi3 * phi3) - 1.0) / 2.0;
    // Marsaglia and Tsang (2000), with one candidate from the stream.
    let gamma = |t: usize| {
        let d = shape + 1.0 - 1.0 / 3.0;
        let z = normals[2 * n + t];
        let v = (1.0 + z / (9.0 * d).sqrt()).powi(3);
        if v > 0.0 && uniforms[2 * t].ln() < 0.5 * z * z + d - d * v + d * v.ln() {
            return d * v * uniforms[2 * t + 1].powf(1.0 / shape);
        }
        seed.child(Purpose::Retry, t)
            .rng()
            .sample(rand_distr::Gamma::new(shape, 1.0).unwrap())
    };
    let mut x = 0.0;
    let step = |t: usize| {
        let memory = if t == 0 { 0.0 } else { (-phi2).exp() };
        let c = 2.0 * phi2 / (phi3 * phi3 * (1.0 - memory));
        x = ((normals[n + t] + f64::sqrt(2.0 * c * x * memory)).powi(2) + 2.0 * gamma(t))
            / (2.0 * c);
        x.sqrt() * normals[t]
    };
    (0..n).map(step).collect()
}

/// Chambers, Mallows and Stuck's formula for any skewness (Weron 1996), at −1.
fn stable(alpha: f64, uniforms: &[f64]) -> Vec<f64> {
    let tangent = -(FRAC_PI_2 * alpha).tan();
    let shift = tangent.atan() / alpha;
    let scale = (1.0 + tangent * tangent).powf(0.5 / alpha);
    let draw = |u: &[f64]| {
        let v = PI * (0.5 - u[0]);
        let w = -u[1].ln();
        let angle = alpha * (v + shift);
        scale * angle.sin() / v.cos().powf(1.0 / alpha)
            * ((v - angle).cos() / w).powf((1.0 - alpha) / alpha)
    };
    uniforms.chunks(2).map(draw).collect()
}

/// Both stable models keep the log scale of a return within this of zero.
const LIMIT: f64 = 30.0;

fn stable_returns(theta: &[f64], n: usize, draws: &mut Draws) -> Vec<f64> {
    let log_x = autoregression(theta[0], theta[1], 2.0, &draws.normals(n));
    let w = stable(theta[2], &draws.uniforms(2 * n));
    zip(&log_x, &w, |log_x, w| {
        (log_x / theta[2]).clamp(-LIMIT, LIMIT).exp() * w
    })
}

fn stable_volatility(theta: &[f64], n: usize, draws: &mut Draws) -> Vec<f64> {
    let w = draws.normals(n);
    let log_x = autoregression(
        theta[0],
        theta[1],
        theta[2],
        &stable(theta[2], &draws.uniforms(2 * n)),
    );
    zip(&log_x, &w, |log_x, w| {
        (log_x / 2.0).clamp(-LIMIT, LIMIT).exp() * w
    })
}

fn panel(theta: &[f64], frame: &Frame, draws: &mut Draws) -> Matrix {
    let [rho, beta, sigma2] = theta.try_into().unwrap();
    let n = frame.n;
    let shocks = draws.normals(2 * frame.n);
    let (periods, x, x_variance) = match &frame.covariates {
        None => (7, shocks[n..].to_vec(), 1.0),
        Some(held) => {
            let periods = held.row(n - 1)[1] as usize + 1;
            let x = held.column(2);
            let within_variance = dot(&x, &x) / (n - n / periods) as f64;
            (periods, x, within_variance)
        }
    };
    let stationary_variance = (beta * beta * x_variance + sigma2) / (1.0 - rho * rho);
    let mut y = 0.0;
    let row = |i: usize| {
        y = match i % periods {
            0 => beta * x[i] + (rho * rho * stationary_variance + sigma2).sqrt() * shocks[i],
            _ => rho * y + beta * x[i] + sigma2.sqrt() * shocks[i],
        };
        [(i / periods + 1) as f64, (i % periods) as f64, y, x[i]]
    };
    Matrix::from_rows(4, (0..n).map(row))
}
