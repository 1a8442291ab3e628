//! Hints that memory will soon be read. The CPU's own guesses stop at the end of each page.

use super::Simd;

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[inline(always)]
    fn hint(_sse2: Sse2, address: *const i8) {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address);
    }
);

/// Asks for the cache line that lies `ahead` places after `place`. There need be nothing there.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn prefetch<S: Simd, T>(s: S, place: &T, ahead: usize) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse2) = s.level().as_sse2() {
        hint(sse2, std::ptr::from_ref(place).wrapping_add(ahead).cast());
    }
}

/// `block`, after asking for as many places that follow it.
#[inline(always)]
pub(crate) fn fetching_next<S: Simd, T>(s: S, block: &[T]) -> &[T] {
    for place in block {
        prefetch(s, place, block.len());
    }
    block
}
