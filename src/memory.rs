//! How much memory a job may still take.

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
                "ask for fewer pairs, rows or threads, split the work with --shard, or use a larger machine",
            ))
        }
        _ => Ok(()),
    }
}

/// The least of what the machine, the process's control group and its own limits leave.
#[cfg(target_os = "linux")]
fn available() -> Option<u64> {
    let read = |path: &str| std::fs::read_to_string(path).unwrap_or_default();
    let number_after = |text: &str, label: &str| -> Option<u64> {
        text.lines()
            .find_map(|line| line.strip_prefix(label))?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    };
    let [machine, status, limits] =
        ["/proc/meminfo", "/proc/self/status", "/proc/self/limits"].map(read);
    let used = |label| number_after(&status, label).unwrap_or(0) << 10;
    let own_limit = |label, usage| Some(number_after(&limits, label)?.saturating_sub(used(usage)));
    let free = number_after(&machine, "MemAvailable:").zip(number_after(&machine, "SwapFree:"));

    let groups = read("/proc/self/cgroup");
    let group = groups
        .lines()
        .find_map(|line| line.strip_prefix("0::"))
        .unwrap_or("/");
    let newer = std::path::Path::new(group)
        .ancestors()
        .map(|folder| format!("/sys/fs/cgroup{}/memory.max", folder.display()));
    let group_limits = newer.chain(["/sys/fs/cgroup/memory/memory.limit_in_bytes".into()]);
    let group_limits = group_limits
        .filter_map(|path| Some(number_after(&read(&path), "")?.saturating_sub(used("VmRSS:"))));

    let others = [
        free.map(|(memory, swap)| (memory + swap) << 10),
        own_limit("Max address space", "VmSize:"),
        own_limit("Max data size", "VmData:"),
    ];
    others.into_iter().flatten().chain(group_limits).min()
}

/// Other systems grow their swap as they need it.
#[cfg(not(target_os = "linux"))]
fn available() -> Option<u64> {
    None
}
