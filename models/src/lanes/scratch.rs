//! Per-thread buffers, so that the hot path neither allocates nor clears memory.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

use super::{Lane, Packed, Wide};

thread_local! {
    pub(super) static LANES: RefCell<Vec<Vec<Lane>>> = const { RefCell::new(Vec::new()) };
    pub(super) static WIDES: RefCell<Vec<Vec<Wide>>> = const { RefCell::new(Vec::new()) };
}

/// A slice on loan from this thread's pool.
pub struct Buffer<T: Packed> {
    storage: Vec<T>,
    len: usize,
}

impl<T: Packed> Buffer<T> {
    /// `len` values left by an earlier user: write before reading.
    pub fn new(len: usize) -> Self {
        let mut storage = T::with_pool(|pool| {
            // The smallest that fits, so that short loans do not take the long buffers.
            let fitting = (0..pool.len())
                .rev()
                .filter(|&i| pool[i].len() >= len)
                .min_by_key(|&i| pool[i].len());
            fitting
                .map(|i| pool.swap_remove(i))
                .or_else(|| pool.pop())
                .unwrap_or_default()
        });
        if storage.len() < len {
            storage = vec![T::default(); len];
        }
        Self { storage, len }
    }

    pub fn copy_of(values: &[T]) -> Self {
        let mut buffer = Self::new(values.len());
        buffer.copy_from_slice(values);
        buffer
    }
}

impl<T: Packed> Drop for Buffer<T> {
    fn drop(&mut self) {
        T::with_pool(|pool| pool.push(std::mem::take(&mut self.storage)));
    }
}

impl<T: Packed> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.storage[..self.len]
    }
}

impl<T: Packed> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[..self.len]
    }
}
