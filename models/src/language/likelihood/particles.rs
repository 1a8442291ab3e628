//! The bootstrap particle filter (Gordon, Salmond and Smith 1993), with the particles across the lanes.

use rand::RngExt;

use super::super::kernels::Cell;
use super::super::registers::Registers;
use super::program::{Program, Routine, Shocks, cost};
use super::rows::{Halt, Rows};
use crate::lanes::*;
use crate::{Rng, Seed};

/// The most lanes that an instruction runs over, so that the registers stay in the first cache.
const MOST_LANES: usize = 16;
/// Particles are resampled when fewer than this share of them are effective.
const LEAST_EFFECTIVE: f64 = 0.5;
/// About the nanoseconds that it takes to weigh a particle, and to resample it as often as is usual.
const WEIGHING_COST: f64 = 1.0;

/// The number of blocks, and the lanes in each. Those are even, since normal shocks come in pairs.
fn layout(particles: usize) -> (usize, usize) {
    let blocks = particles.div_ceil(MOST_LANES * WIDTH);
    (
        blocks,
        particles.div_ceil(blocks * WIDTH).next_multiple_of(2),
    )
}

/// The particles that are run when so many are asked for.
pub(super) fn rounded(particles: usize) -> usize {
    let (blocks, lanes) = layout(particles);
    blocks * lanes * WIDTH
}

/// About the nanoseconds that a pass over `rows` takes.
pub(super) fn work(program: &Program, rows: &Rows, particles: usize, needs_f64: bool) -> f64 {
    let slowing = if needs_f64 { 2.0 } else { 1.0 };
    let of = |routine: &Routine| {
        routine.scalar_cost() + (0.5 * cost(&routine.own) + WEIGHING_COST) * particles as f64
    };
    let costs = Vec::from_iter(program.routines.iter().map(of));
    slowing * rows.all_steps().map(|(stage, _)| costs[stage]).sum::<f64>()
}

type Run = fn(&Program, &Rows, &[f64], usize, Seed) -> Result<f64, Halt>;

pub(super) fn in_precision(needs_f64: bool) -> Run {
    if needs_f64 { run::<Wide> } else { run::<Lane> }
}

/// The log of an unbiased estimate of the likelihood, from at least so many `particles`.
pub(super) fn run<T: Cell>(
    program: &Program,
    rows: &Rows,
    theta: &[f64],
    particles: usize,
    seed: Seed,
) -> Result<f64, Halt> {
    let mut filter = Filter::<T>::new(program, theta, particles, seed);
    let mut total = 0.0;
    for unit in &rows.units {
        filter.begin_unit();
        for (stage, row) in rows.steps(unit) {
            filter.step(rows, stage, row)?;
        }
        total += filter.log_scale + filter.log_mean_weight();
    }
    Ok(total)
}

/// The sum of the weights, and of their squares.
#[derive(Clone, Copy)]
struct Weights(f64, f64);

impl Weights {
    fn equal(count: usize) -> Self {
        Self(count as f64, count as f64)
    }

    fn effective(self) -> f64 {
        self.0 * self.0 / self.1
    }
}

pub(super) struct Filter<'a, T: Cell> {
    program: &'a Program,
    slots: Vec<f64>,
    registers: Registers<T>,
    shocks: Shocks,
    rng: Rng,
    /// One state after another, each over all the particles.
    states: Buffer<T>,
    spare_states: Buffer<T>,
    /// The largest is zero between rows.
    log_weights: Buffer<Lane>,
    plain_weights: Buffer<Lane>,
    weights: Weights,
    /// The log of the factor that has been taken out of the weights in this unit.
    log_scale: f64,
    ancestors: Vec<u32>,
    shared_next: Vec<f64>,
}

impl<'a, T: Cell> Filter<'a, T> {
    pub fn new(program: &'a Program, theta: &[f64], particles: usize, seed: Seed) -> Self {
        let (blocks, block) = layout(particles);
        let lanes = blocks * block;
        let slots = program.slots(theta);
        let mut registers = Registers::new(program.registers, block);
        registers.load(&program.prepared, &[program.prepared_values(&slots)]);
        Self {
            program,
            slots,
            registers,
            shocks: Shocks::new(Stream::from_seed(seed), block),
            rng: seed.rng(),
            states: Buffer::new(program.own_states * lanes),
            spare_states: Buffer::new(program.own_states * lanes),
            log_weights: Buffer::new(lanes),
            plain_weights: Buffer::new(lanes),
            weights: Weights::equal(lanes * WIDTH),
            log_scale: 0.0,
            ancestors: vec![0; lanes * WIDTH + 1],
            shared_next: Vec::new(),
        }
    }

    pub fn begin_unit(&mut self) {
        self.log_weights.fill(Lane::default());
        self.plain_weights.fill(Lane([1.0; WIDTH]));
        self.weights = Weights::equal(self.count());
        self.log_scale = 0.0;
    }

    /// Runs a stage on a row. If the particles were resampled first, it gives the ancestor of each.
    pub fn step(&mut self, rows: &Rows, stage: usize, row: usize) -> Result<Option<&[u32]>, Halt> {
        let routine = &self.program.routines[stage];
        let resamples = routine.term.is_some()
            && self.weights.effective() < LEAST_EFFECTIVE * self.count() as f64;
        if resamples {
            self.log_scale += self.log_mean_weight();
            self.resample();
        }
        self.advance(routine, rows.inputs.row(row));
        if routine.term.is_some() {
            self.log_scale += self.normalise().ok_or(Halt::Extinct(row))?;
        }
        Ok(resamples.then_some(&self.ancestors[..]))
    }

    /// A systematic sample of `count` particles by their weights, from a `uniform` draw.
    pub fn choose(&self, count: usize, uniform: f64) -> Vec<usize> {
        let weights = || {
            self.plain_weights
                .iter()
                .flat_map(|lane| lane.0)
                .map(f64::from)
        };
        let stride = weights().sum::<f64>() / count as f64;
        let mut chosen = Vec::with_capacity(count);
        let mut reached = 0.0;
        for (particle, weight) in weights().enumerate() {
            reached += weight;
            while chosen.len() < count && (chosen.len() as f64 + uniform) * stride < reached {
                chosen.push(particle);
            }
        }
        // Rounding may leave the last point just past the sum.
        chosen.resize(count, chosen.last().copied().unwrap_or(0));
        chosen
    }

    /// Copies out every state of one particle.
    pub fn read(&self, particle: usize, states: &mut [f64]) {
        let cells = self.states.chunks(self.log_weights.len());
        let mut own = cells.map(|state| state[particle / WIDTH].widen().0[particle % WIDTH]);
        let mut shared = self.shared_next.iter().copied();
        for (state, &is_own) in states.iter_mut().zip(&self.program.is_own) {
            *state = if is_own { own.next() } else { shared.next() }.unwrap_or(f64::NAN);
        }
    }

    fn count(&self) -> usize {
        self.log_weights.len() * WIDTH
    }

    fn log_mean_weight(&self) -> f64 {
        (self.weights.0 / self.count() as f64).ln()
    }

    fn advance(&mut self, routine: &Routine, inputs: &[f64]) {
        self.program
            .begin(routine, inputs, &mut self.slots, &mut self.registers);
        let lanes = self.log_weights.len();
        let block = self.registers.lanes();
        for first in (0..lanes).step_by(block) {
            for (register, state) in self.states.chunks(lanes).enumerate() {
                self.registers[register].copy_from_slice(&state[first..][..block]);
            }
            self.shocks.run(&routine.own, &mut self.registers);
            for (&next, state) in routine.own_next.iter().zip(self.states.chunks_mut(lanes)) {
                state[first..][..block].copy_from_slice(&self.registers[next]);
            }
            if let Some(term) = routine.term {
                add_terms(&mut self.log_weights[first..], &self.registers[term]);
            }
        }
        self.shared_next.clear();
        (self.shared_next).extend(routine.shared_next.iter().map(|&next| self.slots[next]));
        for (&state, &value) in self.program.shared_states.iter().zip(&self.shared_next) {
            self.slots[state] = value;
        }
    }

    /// Makes the largest weight one, and gives the log of what it was. `None` if every weight is zero.
    fn normalise(&mut self) -> Option<f64> {
        crate::lanes!(|s| {
            let mut most = s.splat(f32::NEG_INFINITY);
            for log_weight in self.log_weights.iter() {
                most = most.greater(s.load(log_weight));
            }
            let most = most.reduce_max();
            let [mut sum, mut squares] = [s.splat(0.0); 2];
            for (log_weight, plain) in self
                .log_weights
                .iter_mut()
                .zip(self.plain_weights.iter_mut())
            {
                let log = s.load(log_weight) - most;
                // Held where its square is still a normal number, since smaller ones are very slow.
                let weight = log.simd_gt(-40.0).select(log.exp(), s.splat(0.0));
                (*log_weight, *plain) = (log.lane(), weight.lane());
                sum += weight;
                squares = weight.mul_add(weight, squares);
            }
            self.weights = Weights(sum.reduce_sum().into(), squares.reduce_sum().into());
            most.is_finite().then_some(most.into())
        })
    }

    /// Systematic resampling, with no branch that depends on a weight.
    fn resample(&mut self) {
        let count = self.count();
        let stride = count as f64 / self.weights.0;
        // Each particle marks the place of its first copy. One with no copies is written over by the next.
        self.ancestors.fill(0);
        let mut reached: f64 = self.rng.random();
        let weights = self.plain_weights.iter().flat_map(|lane| &lane.0);
        for (particle, &weight) in (0..).zip(weights) {
            self.ancestors[(reached as u32 as usize).min(count)] = particle;
            reached += f64::from(weight) * stride;
        }
        let mut latest = 0;
        for ancestor in &mut self.ancestors {
            latest = latest.max(*ancestor);
            *ancestor = latest;
        }
        let lanes = self.log_weights.len();
        for (old, new) in self
            .states
            .chunks(lanes)
            .zip(self.spare_states.chunks_mut(lanes))
        {
            for (cell, places) in new.iter_mut().zip(self.ancestors.as_chunks().0) {
                *cell = T::gather(old, places);
            }
        }
        std::mem::swap(&mut self.states, &mut self.spare_states);
        self.log_weights.fill(Lane::default());
        self.weights = Weights::equal(count);
    }
}

/// A weight that is undefined is zero.
fn add_terms<T: Cell>(log_weights: &mut [Lane], terms: &[T]) {
    crate::lanes!(|s| {
        for (log_weight, term) in log_weights.iter_mut().zip(terms) {
            let sum = s.load(log_weight) + s.load(&term.narrow());
            *log_weight = sum
                .simd_lt(f32::INFINITY)
                .select(sum, s.splat(f32::NEG_INFINITY))
                .lane();
        }
    })
}
