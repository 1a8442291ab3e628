//! The run-time choice of instruction set.

use std::cell::Cell;
use std::sync::LazyLock;

use fearless_simd::Level;

#[cfg(target_arch = "x86_64")]
mod tokens {
    pub use fearless_simd::x86::{Avx2 as Middle, Avx512 as Widest, Sse2 as Baseline};

    pub const BASELINE: &str = "portable";

    pub fn detect(level: super::Level) -> (Option<Widest>, Option<Middle>, Baseline) {
        (
            level.as_avx512(),
            level.as_avx2(),
            level.as_sse2().expect("every x86-64 CPU has SSE2"),
        )
    }
}

#[cfg(target_arch = "aarch64")]
mod tokens {
    pub use fearless_simd::{Neon as Baseline, Neon as Middle, Neon as Widest};

    pub const BASELINE: &str = "neon";

    pub fn detect(level: super::Level) -> (Option<Widest>, Option<Middle>, Baseline) {
        (
            None,
            None,
            level.as_neon().expect("every AArch64 CPU has NEON"),
        )
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod tokens {
    pub use fearless_simd::{Fallback as Baseline, Fallback as Middle, Fallback as Widest};

    pub const BASELINE: &str = "portable";

    pub fn detect(_: super::Level) -> (Option<Widest>, Option<Middle>, Baseline) {
        (None, None, Baseline::new())
    }
}

/// Proof that the CPU has an instruction set.
#[derive(Clone, Copy, Debug)]
pub enum Backend {
    Avx512(tokens::Widest),
    Avx2(tokens::Middle),
    Baseline(tokens::Baseline),
}

/// An instruction set that this CPU has.
#[derive(Clone, Copy, Debug)]
pub struct Dispatch(Backend);

static DEFAULT: LazyLock<Dispatch> = LazyLock::new(|| {
    let available = Dispatch::available();
    let wanted = std::env::var("SNM_SIMD").unwrap_or_default();
    available
        .iter()
        .copied()
        .find(|level| level.name() == wanted)
        .unwrap_or(available[0])
});

thread_local! {
    static OVERRIDE: Cell<Option<Dispatch>> = const { Cell::new(None) };
}

impl Dispatch {
    /// The levels this CPU has, fastest first.
    pub fn available() -> Vec<Self> {
        let (avx512, avx2, baseline) = tokens::detect(Level::new());
        let levels = [
            avx512.map(Backend::Avx512),
            avx2.map(Backend::Avx2),
            Some(Backend::Baseline(baseline)),
        ];
        levels.into_iter().flatten().map(Self).collect()
    }

    /// The level in use: the fastest, unless the variable `SNM_SIMD` names another that the CPU has.
    #[inline]
    pub fn current() -> Self {
        OVERRIDE.get().unwrap_or_else(|| *DEFAULT)
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Backend::Avx512(_) => "avx512",
            Backend::Avx2(_) => "avx2",
            Backend::Baseline(_) => tokens::BASELINE,
        }
    }

    /// Runs `work` at this level, on this thread only.
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        let outer = OVERRIDE.replace(Some(self));
        let result = work();
        OVERRIDE.set(outer);
        result
    }
}

#[inline]
pub fn backend() -> Backend {
    Dispatch::current().0
}

/// Compiles a block once per instruction set and runs the current one. Its argument loads and splats vectors.
#[doc(hidden)]
#[macro_export]
macro_rules! lanes {
    (|$s:pat_param| $body:expr) => {
        match $crate::lanes::backend() {
            $crate::lanes::Backend::Avx512(token) => $crate::lanes!(@run token, $s, $body),
            $crate::lanes::Backend::Avx2(token) => $crate::lanes!(@run token, $s, $body),
            $crate::lanes::Backend::Baseline(token) => $crate::lanes!(@run token, $s, $body),
        }
    };
    (@run $token:ident, $s:pat_param, $body:expr) => {
        $crate::lanes::Simd::vectorize(
            $token,
            #[inline(always)]
            || {
                let $s = $token;
                $body
            },
        )
    };
}
