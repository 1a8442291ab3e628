//! Random numbers: the generator's bits, and the distributions made from them.

use std::f64::consts::{FRAC_PI_2, PI};

use rand::{Rng as _, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro128PlusPlus};
use statrs::distribution::{ContinuousCDF, Gamma, Normal};

use super::reference::series::{map, zip};
use super::reference::simulators::Draws;
use super::*;
use crate::Frame;
use crate::builtin::stable::stable_draws;
use crate::builtin::sv_sqrt::gamma_draws;
use crate::lanes::{Dispatch, Lane, Stream, WIDTH, Wide};

fn lane_seeds() -> [Seed; WIDTH] {
    std::array::from_fn(seed)
}

/// Normals, then uniforms.
fn shocks(normals: usize, uniforms: usize) -> (Vec<Lane>, Vec<Lane>) {
    let mut shocks = vec![Lane::default(); normals + uniforms];
    crate::kernel::draw_shocks(&lane_seeds(), normals, &mut shocks);
    let uniforms = shocks.split_off(normals);
    (shocks, uniforms)
}

fn flatten(lanes: &[Lane]) -> Vec<f64> {
    lanes
        .iter()
        .flat_map(|lane| lane.0.map(f64::from))
        .collect()
}

fn scalar_generator(seed: Seed) -> Xoshiro128PlusPlus {
    let first = SplitMix64::seed_from_u64(seed.bits()).next_u64();
    let second = SplitMix64::seed_from_u64(first).next_u64();
    Xoshiro128PlusPlus::from_seed((u128::from(second) << 64 | u128::from(first)).to_le_bytes())
}

/// The midpoint of the cell that the leading `width` bits pick.
fn unit_interval(bits: u32, width: i32) -> f64 {
    (f64::from(bits >> (32 - width)) + 0.5) / 2f64.powi(width)
}

#[test]
fn each_lane_is_xoshiro128_plus_plus() {
    for level in Dispatch::available() {
        let mut stream = Stream::new(&lane_seeds());
        let mut got = [Lane::default(); 1000];
        // In parts, so that the state must carry over.
        level.run(|| {
            got.chunks_mut(333)
                .for_each(|part| stream.fill_uniform(part))
        });
        for lane in 0..WIDTH {
            let mut generator = scalar_generator(seed(lane));
            got.iter().for_each(|u| {
                assert_eq!(
                    f64::from(u.0[lane]),
                    unit_interval(generator.next_u32(), 23)
                )
            });
        }
    }
}

#[test]
fn normals_are_box_and_mullers() {
    for level in Dispatch::available() {
        let mut generator = scalar_generator(seed(0));
        for pair in level.run(|| Draws::new(seed(0)).normals(20_001)).chunks(2) {
            let first = generator.next_u32();
            let second = generator.next_u32();
            let radius = (-2.0 * unit_interval(first, 31).ln()).sqrt();
            let (sine, cosine) = (PI * (unit_interval(second, 23) - 0.5)).sin_cos();
            // Rounding the uniform to f32 moves the radius by up to its spacing over the radius.
            let tolerance = EPSILON * (4.0 * radius + 1.0 / radius);
            for (&got, want) in pair.iter().zip([
                sine,
                if second.is_multiple_of(2) {
                    cosine
                } else {
                    -cosine
                },
            ]) {
                assert_close(got, radius * want, tolerance, level.name());
            }
        }
    }
}

#[test]
fn shocks_are_independent_with_the_right_distributions() {
    let (normals, uniforms) = shocks(20_000, 20_000);
    let z = flatten(&normals);
    let u = flatten(&uniforms);
    assert_distribution(&z, |x| Normal::standard().cdf(x), "normals");
    assert_distribution(&u, |x| x, "uniforms");
    for (power, moment) in [(1, 0.0), (2, 1.0), (3, 0.0), (4, 3.0)] {
        assert_mean(map(&z, |z| z.powi(power)), moment, "normal moment");
    }
    assert_mean(
        map(&z, |z| f64::from(z.abs() > 3.5)),
        2.0 * Normal::standard().cdf(-3.5),
        "normal tail",
    );
    // The next lane, the next draw and the next pair.
    for lag in [1, WIDTH, 2 * WIDTH] {
        assert_mean(zip(&z, &z[lag..], |a, b| a * b), 0.0, "normal products");
        assert_mean(
            zip(&z, &z[lag..], |a, b| (a * a - 1.0) * (b * b - 1.0)),
            0.0,
            "products of squares",
        );
        assert_mean(
            zip(&u, &u[lag..], |a, b| (a - 0.5) * (b - 0.5)),
            0.0,
            "uniform products",
        );
    }
}

#[test]
fn first_draws_of_consecutive_seeds_are_independent() {
    let first: Vec<f64> = (0..20_000)
        .map(|i| Draws::new(seed(i)).uniforms(1)[0])
        .collect();
    assert_distribution(&first, |x| x, "first draws");
    assert_mean(
        zip(&first, &first[1..], |a, b| (a - 0.5) * (b - 0.5)),
        0.0,
        "products",
    );
}

/// Saved results can be reproduced only while these hold. The tests above say whether they are right.
#[test]
fn seeds_keep_their_streams() {
    let seed = Seed::new(42).child(Purpose::Shocks, 7);
    assert_eq!(
        (seed.bits(), seed.rng().next_u64()),
        (0x66b1_9de4_027b_82f5, 0x7356_11ec_f183_0eb2)
    );
    for level in Dispatch::available() {
        let mut draws = Draws::new(seed);
        let (uniforms, normals) = level.run(|| (draws.uniforms(3), draws.normals(3)));
        assert_eq!(
            map(&uniforms, |u| u * 2f64.powi(24)),
            [12_552_261.0, 14_614_507.0, 13_597_153.0]
        );
        // Levels without fused multiplication round differently.
        for (got, want) in normals
            .into_iter()
            .zip([0.65508085, 0.24053751, 0.09481926])
        {
            assert_close(got, want, 8.0 * EPSILON, level.name());
        }
    }
}

#[test]
fn stable_draws_have_the_characteristic_function_of_skewness_minus_one() {
    let uniforms = shocks(0, 16_000).1;
    for alpha in [1.05, 1.2, 1.5, 1.8, 2.0] {
        let x = flatten(&stable_draws(Wide::splat(alpha), &uniforms));
        for t in [0.05, 0.3, 1.0, 1.7] {
            let size = f64::powf(t, alpha);
            let modulus = (-size).exp();
            let argument = -size * (FRAC_PI_2 * alpha).tan();
            let what = format!("α = {alpha}, t = {t}");
            assert_mean(map(&x, |x| (t * x).cos()), modulus * argument.cos(), &what);
            assert_mean(map(&x, |x| (t * x).sin()), modulus * argument.sin(), &what);
        }
    }
}

#[test]
fn gamma_draws_follow_their_distribution_at_any_shape() {
    let (normals, uniforms) = shocks(3000, 6000);
    for shape in [0.5, 1.6, 30.0, 400.0, 50_000.0] {
        let draws = gamma_draws(Wide::splat(shape), &normals, &uniforms, &lane_seeds());
        let gamma = Gamma::new(shape, 1.0);
        let gamma = gamma.unwrap();
        assert_distribution(
            &flatten(&draws),
            |x| gamma.cdf(x),
            &format!("shape {shape}"),
        );
    }
}

#[test]
fn square_root_volatility_has_its_stationary_law_and_transition_moments() {
    let model = model("sv-sqrt");
    for theta @ [phi1, phi2, phi3] in [
        [0.004, 0.1, 0.062],
        [0.004, 0.9, 0.089],
        [0.02, 0.005, 0.01],
    ] {
        // Dividing a return by its own shock uncovers the variance.
        let path = |seed: Seed| {
            let returns = model.sample(&theta, &Frame::new(30), seed).unwrap();
            zip(returns.values(), &Draws::new(seed).normals(30), |r, eta| {
                (r / eta).powi(2)
            })
        };
        let paths = Matrix::from_rows(30, seeds(0..3000).into_iter().map(path));
        let stationary =
            Gamma::new(2.0 * phi1 / (phi3 * phi3), 2.0 * phi2 / (phi3 * phi3)).unwrap();
        for t in [0, 29] {
            assert_distribution(&paths.column(t), |x| stationary.cdf(x), "stationary law");
        }
        // Cox, Ingersoll and Ross (1985), eq. 19.
        let level = phi1 / phi2;
        let decay = (-phi2).exp();
        let surprise = |x: f64, next: f64| {
            let variance =
                phi3 * phi3 / phi2 * (1.0 - decay) * (x * decay + 0.5 * level * (1.0 - decay));
            (next - level - decay * (x - level)) / variance.sqrt()
        };
        let errors: Vec<f64> = paths
            .rows()
            .flat_map(|x| zip(x, &x[1..], surprise))
            .collect();
        let before: Vec<f64> = paths
            .rows()
            .flat_map(|x| map(&x[..29], |x| x - level))
            .collect();
        assert_mean(errors.clone(), 0.0, "conditional mean");
        assert_mean(map(&errors, |e| e * e), 1.0, "conditional variance");
        assert_mean(
            zip(&errors, &before, |e, x| e * x),
            0.0,
            "slope of the mean",
        );
        assert_mean(
            zip(&errors, &before, |e, x| (e * e - 1.0) * x),
            0.0,
            "slope of the variance",
        );
    }
}
