//! The command's memory. Running out gives a message and an exit code, where Rust would abort.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;

/// The system's allocator, for a program that has nothing to go on with once it fails.
pub struct Allocator;

/// By default glibc grows and trims its heaps a few pages at a time, which takes 7% of a short estimate.
pub(super) fn tune() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // Setting one stops glibc from raising the other two by itself, so they are set as well.
    for (setting, megabytes) in [
        (libc::M_TOP_PAD, 4),
        (libc::M_MMAP_THRESHOLD, 4),
        (libc::M_TRIM_THRESHOLD, 16),
    ] {
        // SAFETY: it takes two integers, and locks the allocator while it stores them.
        unsafe { libc::mallopt(setting, megabytes << 20) };
    }
}

fn or_exit(pointer: *mut u8) -> *mut u8 {
    if pointer.is_null() {
        let message = "error: the job needs more memory than is to be had\n  \
                       fix: ask for fewer pairs, rows or threads, or use a larger machine\n";
        drop(std::io::stderr().write_all(message.as_bytes()));
        std::process::exit(2);
    }
    pointer
}

// SAFETY: each call goes to the system's allocator as it came, and nothing here allocates or unwinds.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        or_exit(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        or_exit(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        or_exit(unsafe { System.realloc(pointer, layout, size) })
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}
