//! How much memory a job may still take.

use crate::words::flag;
use crate::{Error, Result};

/// Smaller needs are not worth asking the system about.
const SLIGHT: u64 = 64 << 20;

/// Refuses work that needs more `bytes` than this process can have.
pub(crate) fn require(bytes: u64, what: impl FnOnce() -> String) -> Result<()> {
    match (bytes > SLIGHT).then(available).flatten() {
        Some(free) if bytes > free => {
            let [needed, free] = [bytes, free].map(|size| size.div_ceil(1 << 20));
            Err(Error::input(
                format!(
                    "{} would take about {needed} MiB of memory, and {free} MiB are to be had",
                    what()
                ),
                format!(
                    "ask for fewer pairs, rows or threads, split the work with {}, or use a larger machine",
                    flag("shard")
                ),
            ))
        }
        _ => Ok(()),
    }
}

/// The least of what the machine, the process's control group and its own limits leave.
#[cfg(target_os = "linux")]
fn available() -> Option<u64> {
    use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

    let (mut system, pid) = (System::new().ok()?, sysinfo::get_current_pid().ok()?);
    system.refresh_memory();
    let memory = ProcessRefreshKind::nothing().without_tasks().with_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, memory);
    let process = system.process(pid)?;
    // A group's free memory would count its cache of files, which gives way, as taken.
    let group = (process.cgroup_limits())
        .filter(|group| group.total_memory < system.total_memory())
        .map(|group| group.total_memory.saturating_sub(group.rss));
    let left_of = |resource, used: u64| {
        let mut limit = libc::rlimit {
            rlim_cur: 0,
            rlim_max: 0,
        };
        // SAFETY: `getrlimit` writes only to the struct that it is given.
        let is_known = unsafe { libc::getrlimit(resource, &raw mut limit) } == 0;
        is_known.then(|| limit.rlim_cur.saturating_sub(used))
    };
    let each = [
        Some(system.available_memory() + system.free_swap()),
        group,
        left_of(libc::RLIMIT_AS, process.virtual_memory()),
        left_of(libc::RLIMIT_DATA, process.memory()),
    ];
    each.into_iter().flatten().min()
}

/// Other systems grow their swap as they need it.
#[cfg(not(target_os = "linux"))]
fn available() -> Option<u64> {
    None
}
