//! Seeds that depend only on (seed, purpose, index), so results ignore threads, batches and shards.

use rand::SeedableRng;

/// The generator handed to scalar simulators. Its output is the same on every platform.
pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// What a stream of random numbers is for. The numbers are part of every saved result: never reuse one.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    Observed = 1,
    TrainingTable = 2,
    ReferenceTable = 3,
    SelectionTable = 4,
    Parameters = 5,
    Shocks = 6,
    Estimation = 7,
    Sampler = 8,
    Training = 9,
    Replication = 10,
    Check = 11,
    Stage = 12,
    Retry = 13,
}

/// The source of all randomness in one draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seed(u64);

impl Seed {
    /// The seed a user typed.
    pub fn new(value: u64) -> Self {
        Self(scramble(value))
    }

    /// The seed of draw `index` of the stream for `purpose`.
    #[doc(hidden)]
    #[must_use]
    pub fn child(self, purpose: Purpose, index: usize) -> Self {
        Self(scramble(
            scramble(self.0 ^ scramble(purpose as u64)).wrapping_add(scramble(index as u64)),
        ))
    }

    /// Well-mixed bits, to seed a generator of your own.
    pub fn bits(self) -> u64 {
        self.0
    }

    /// A fresh generator.
    pub fn rng(self) -> Rng {
        Rng::seed_from_u64(self.0)
    }
}

/// One step of SplitMix64 (Steele, Lea and Flood 2014), a bijection.
pub(crate) fn scramble(value: u64) -> u64 {
    let mut z = value.wrapping_add(0x9e37_79b9_7f4a_7c15);
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}
