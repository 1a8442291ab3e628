//! Sixteen independent generators, one per sample: xoshiro128++ (Blackman and Vigna 2021).

use std::f32::consts::PI;

use fearless_simd::prelude::*;
use fearless_simd::u32x16;

use super::math::{polynomial, small_sine};
use super::{Lane, Math, Vector, WIDTH};
use crate::seed::scramble;
use crate::{Purpose, Seed};

/// Lane i yields the same numbers whatever the other lanes' seeds are.
#[derive(Clone)]
pub(crate) struct Stream([[u32; WIDTH]; 4]);

impl Stream {
    pub fn new(seeds: &[Seed; WIDTH]) -> Self {
        let mut state = [[0; WIDTH]; 4];
        for (lane, seed) in seeds.iter().enumerate() {
            let first = scramble(seed.bits());
            for (half, word) in [first, scramble(first)].into_iter().enumerate() {
                state[2 * half][lane] = word as u32;
                state[2 * half + 1][lane] = (word >> 32) as u32;
            }
        }
        Self(state)
    }

    /// All sixteen from one seed.
    pub fn from_seed(seed: Seed) -> Self {
        Self::new(&std::array::from_fn(|lane| {
            seed.child(Purpose::Shocks, lane)
        }))
    }

    /// That of the samples at these places among `streams`.
    pub fn gather(streams: &[Self], places: &[u32; WIDTH]) -> Self {
        let word = |word: usize| {
            places.map(|at| streams[at as usize / WIDTH].0[word][at as usize % WIDTH])
        };
        Self(std::array::from_fn(word))
    }

    /// Moves each on by so many numbers. Four go side by side, since each step waits for the last.
    pub fn skip(streams: &mut [Self], count: usize) {
        crate::lanes!(|s| {
            for group in streams.chunks_mut(4) {
                let last = group.len() - 1;
                let mut states = [
                    group[0].load(s),
                    group[last.min(1)].load(s),
                    group[last.min(2)].load(s),
                    group[last].load(s),
                ];
                for _ in 0..count {
                    for state in &mut states {
                        next(state);
                    }
                }
                for (stream, state) in group.iter_mut().zip(states) {
                    stream.store(state);
                }
            }
        })
    }

    /// Uniforms strictly inside (0, 1), on a grid of 2²³ points.
    pub fn fill_uniform(&mut self, out: &mut [Lane]) {
        crate::lanes!(|s| {
            let mut state = self.load(s);
            for value in out {
                *value = uniform(next(&mut state)).lane();
            }
            self.store(state);
        })
    }

    /// Standard normals by Box and Muller's method. The radius has 31 bits, so the tails reach 6.6.
    pub fn fill_normal(&mut self, out: &mut [Lane]) {
        const COSINE: [f32; 7] = [
            1.0 / 479_001_600.0,
            -1.0 / 3_628_800.0,
            1.0 / 40_320.0,
            -1.0 / 720.0,
            1.0 / 24.0,
            -0.5,
            1.0,
        ];
        crate::lanes!(|s| {
            let mut state = self.load(s);
            for pair in out.chunks_mut(2) {
                let for_radius = next(&mut state);
                let for_angle = next(&mut state);
                let u = ((for_radius >> 1).cast_signed().to_float::<Vector<_>>() + 0.5)
                    * 0.5f32.powi(31);
                let radius = (u.ln() * -2.0).sqrt();
                // Half a turn keeps both series short; a spare bit mirrors it to the whole circle.
                let angle = (uniform(for_angle) - 0.5) * PI;
                let cosine = polynomial(angle * angle, COSINE);
                pair[0] = (radius * small_sine(angle)).lane();
                if let Some(second) = pair.get_mut(1) {
                    *second =
                        Vector::from_bits((radius * cosine).to_bits() ^ (for_angle << 31)).lane();
                }
            }
            self.store(state);
        })
    }

    #[inline(always)]
    fn load<S: Simd>(&self, s: S) -> [u32x16<S>; 4] {
        let [a, b, c, d] = self.0;
        [
            a.simd_into(s),
            b.simd_into(s),
            c.simd_into(s),
            d.simd_into(s),
        ]
    }

    #[inline(always)]
    fn store<S: Simd>(&mut self, [a, b, c, d]: [u32x16<S>; 4]) {
        self.0 = [a.to_array(), b.to_array(), c.to_array(), d.to_array()];
    }
}

#[inline(always)]
fn next<S: Simd>(state: &mut [u32x16<S>; 4]) -> u32x16<S> {
    let [a, b, c, d] = *state;
    let sum = a + d;
    let c = c ^ a;
    let d = d ^ b;
    *state = [a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21)];
    ((sum << 7) | (sum >> 25)) + a
}

#[inline(always)]
fn uniform<S: Simd>(bits: u32x16<S>) -> Vector<S> {
    Vector::from_bits((bits >> 9) | 1f32.to_bits()) - (1.0 - f32::EPSILON / 2.0)
}
