//! Limits on sizes, far above real use, past which a call is refused at once.

use crate::error::{Error, Result, require};

pub(crate) const ROWS: usize = 1_000_000_000;
pub(crate) const FEATURES: usize = 100_000_000;
pub(crate) const ALPHAS: usize = 10_000;
pub(crate) const REPEATS: usize = 1_000;
/// Values of `l1_ratio` times values of `exponent`.
pub(crate) const CANDIDATES: usize = 1_000;
/// Splits times candidates.
pub(crate) const PATHS: usize = 1_000_000;
pub(crate) const SOLUTIONS: usize = 1_000;
pub(crate) const MODEL_BYTES: usize = 1 << 30;

pub(crate) fn require_count(name: &'static str, count: usize, limit: usize) -> Result<()> {
    require((1..=limit).contains(&count), name, format_args!("between 1 and {limit}"), count)
}

/// Fails unless `numbers` more floats fit in memory, because a failed allocation would abort.
pub(crate) fn require_memory(numbers: f64) -> Result<()> {
    let bytes = 8.0 * numbers;
    if bytes < 16e6 {
        return Ok(());
    }
    let reservable =
        std::hint::black_box(Vec::<u8>::new()).try_reserve_exact(bytes as usize).is_ok();
    if reservable && available_bytes().is_none_or(|available| bytes <= available) {
        return Ok(());
    }
    Err(Error::Memory { megabytes: (bytes / 1e6) as usize })
}

/// Linux lends address space that it cannot back, so ask what it has, and what a container allows.
fn available_bytes() -> Option<f64> {
    let field = |path: &str, key: &str| {
        let text = std::fs::read_to_string(path).ok()?;
        text.lines()
            .find_map(|line| line.strip_prefix(key))?
            .split_whitespace()
            .next()?
            .parse::<f64>()
            .ok()
    };
    let machine =
        1024.0 * (field("/proc/meminfo", "MemAvailable:")? + field("/proc/meminfo", "SwapFree:")?);
    let container = || {
        Some(
            field("/sys/fs/cgroup/memory.max", "")? - field("/sys/fs/cgroup/memory.stat", "anon ")?,
        )
    };
    Some(container().map_or(machine, |container| container.min(machine)))
}
