//! Ctrl-C, and the other signals that end a command.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::Monitor;

/// The shell's code for a command ended by Ctrl-C.
pub(super) const INTERRUPTED: u8 = 130;

/// The first signal lets work wind down and workers be stopped. If that takes long, the command leaves anyway.
pub(super) fn cancel_on_signal(monitor: Monitor) {
    let was_signalled = AtomicBool::new(false);
    let handler = move || {
        monitor.interrupt();
        if !was_signalled.swap(true, Ordering::Relaxed) {
            std::thread::spawn(|| {
                std::thread::sleep(Duration::from_secs(2));
                std::process::exit(INTERRUPTED.into())
            });
        }
    };
    keeping_nohup(|| drop(ctrlc::set_handler(handler)));
}

/// `nohup` starts a command with hangups ignored, which `install` would undo.
#[cfg(unix)]
fn keeping_nohup(install: impl FnOnce()) {
    // SAFETY: ignoring a signal runs none of our code.
    let ignore = || unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
    let was_ignored = ignore() == libc::SIG_IGN;
    install();
    if was_ignored {
        ignore();
    }
}

#[cfg(not(unix))]
fn keeping_nohup(install: impl FnOnce()) {
    install();
}
