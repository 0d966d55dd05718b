//! How much memory the process may still use.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// Fails unless `numbers` more floats fit in memory, because a failed allocation would abort.
pub(crate) fn require_memory(numbers: f64) -> Result<()> {
    let bytes = 8.0 * numbers;
    if bytes < 16e6 {
        return Ok(());
    }
    let reservable =
        std::hint::black_box(Vec::<u8>::new()).try_reserve_exact(bytes as usize).is_ok();
    let read = |path: &Path| std::fs::read_to_string(path).ok();
    if reservable && available_bytes(&read).is_none_or(|available| bytes <= available) {
        return Ok(());
    }
    Err(Error::Memory { megabytes: (bytes / 1e6) as usize })
}

type Reader<'a> = &'a dyn Fn(&Path) -> Option<String>;

/// Linux lends address space that it cannot back, so ask what it has, and what the control groups
/// of a container, a Slurm job or a systemd unit allow.
fn available_bytes(read: Reader<'_>) -> Option<f64> {
    let machine = read(Path::new("/proc/meminfo")).and_then(|text| {
        Some(1024.0 * (field(&text, "MemAvailable:")? + field(&text, "SwapFree:")?))
    });
    let memberships = read(Path::new("/proc/self/cgroup")).unwrap_or_default();
    let mounts = read(Path::new("/proc/self/mountinfo")).unwrap_or_default();
    let groups = mounts.lines().filter_map(|mount| enclosing_groups(mount, &memberships)).flatten();
    groups.filter_map(|group| room_in(&group, read)).chain(machine).reduce(f64::min)
}

/// If `mount` is a hierarchy that limits memory, the folders of the process's group and of all
/// groups around it, since each has a limit of its own.
fn enclosing_groups(mount: &str, memberships: &str) -> Option<Vec<PathBuf>> {
    let (place, kind) = mount.split_once(" - ")?;
    let mut place = place.split(' ').skip(3);
    let (root, mount_point) = (place.next()?, Path::new(place.next()?));
    let controller = match kind.split(' ').collect::<Vec<_>>()[..] {
        ["cgroup2", ..] => "",
        ["cgroup", _, options] if options.split(',').any(|name| name == "memory") => "memory",
        _ => return None,
    };
    let group = memberships.lines().find_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        controllers.split(',').any(|name| name == controller).then_some(Path::new(group))
    })?;
    // A container's mount shows only its own part of the hierarchy.
    let inside = group.strip_prefix(root).unwrap_or(Path::new(""));
    Some(inside.ancestors().map(|group| mount_point.join(group)).collect())
}

/// A group's limit less what it holds and cannot give back. Cached files it can.
fn room_in(group: &Path, read: Reader<'_>) -> Option<f64> {
    let version_2 = ("memory.max", ["anon", "shmem"]);
    let version_1 = ("memory.limit_in_bytes", ["total_rss", "total_shmem"]);
    [version_2, version_1].into_iter().find_map(|(file, held)| {
        let limit: f64 = read(&group.join(file))?.trim().parse().ok()?;
        let usage = read(&group.join("memory.stat")).unwrap_or_default();
        Some(limit - held.iter().filter_map(|key| field(&usage, key)).sum::<f64>())
    })
}

fn field(text: &str, key: &str) -> Option<f64> {
    let mut lines = text.lines().map(str::split_whitespace);
    lines.find_map(|mut words| (words.next()? == key).then(|| words.next()?.parse().ok())?)
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_2: &str = "35 24 0:30 / /sys/fs/cgroup rw shared:9 - cgroup2 cgroup2 rw";

    /// On a machine with 1,024,000 bytes free.
    fn available(mounts: &str, memberships: &str, groups: &[(&str, &str)]) -> Option<f64> {
        available_bytes(&|path| {
            let text = match path.to_str()? {
                "/proc/meminfo" => "MemTotal: 4000 kB\nMemAvailable: 900 kB\nSwapFree: 100 kB",
                "/proc/self/mountinfo" => mounts,
                "/proc/self/cgroup" => memberships,
                _ => groups.iter().find(|file| Path::new("/sys/fs/cgroup").join(file.0) == path)?.1,
            };
            Some(text.to_owned())
        })
    }

    #[test]
    fn the_tightest_enclosing_group_decides() {
        let groups = [
            ("slurm/job/step/memory.max", "max\n"),
            ("slurm/job/memory.max", "5000\n"),
            ("slurm/job/memory.stat", "anon_thp 7\nanon 1000\nfile 3000\nshmem 500\n"),
            ("slurm/memory.max", "9000\n"),
            ("slurm/other/memory.max", "1\n"),
        ];
        assert_eq!(available(VERSION_2, "0::/slurm/job/step\n", &groups), Some(3500.0));
        assert_eq!(available(VERSION_2, "0::/user\n", &groups), Some(1_024_000.0));
        assert_eq!(available(VERSION_2, "0::/\n", &[("memory.max", "70\n")]), Some(70.0));
    }

    #[test]
    fn version_1_is_read_beside_an_empty_version_2() {
        let mounts = "37 36 0:33 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
            40 36 0:36 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n\
            46 36 0:42 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw";
        let groups = [
            ("memory/job/task/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/job/memory.limit_in_bytes", "8000\n"),
            ("memory/job/memory.stat", "rss 0\ntotal_rss_huge 9\ntotal_rss 3000\n"),
        ];
        assert_eq!(available(mounts, "5:cpu:/\n4:memory:/job/task\n0::/", &groups), Some(5000.0));
    }

    #[test]
    fn a_container_sees_its_group_as_the_root() {
        let mount = "40 36 0:36 /docker/a /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory";
        let groups = [("memory/memory.limit_in_bytes", "600\n")];
        assert_eq!(available(mount, "4:memory:/docker/a\n", &groups), Some(600.0));
        assert_eq!(available_bytes(&|_| None), None);
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn the_groups_of_this_process_hold_it() {
        let read = |path: &Path| std::fs::read_to_string(path).unwrap_or_default();
        let (memberships, id) = (read("/proc/self/cgroup".as_ref()), std::process::id());
        for mount in read("/proc/self/mountinfo".as_ref()).lines() {
            let groups = enclosing_groups(mount, &memberships).unwrap_or_default();
            let members = groups.first().map(|own| read(&own.join("cgroup.procs")));
            // A sandbox may hide the list.
            if let Some(members) = members.filter(|members| !members.is_empty()) {
                assert!(members.lines().any(|member| member == id.to_string()), "{mount}");
            }
        }
    }
}
