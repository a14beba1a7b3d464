"""The limits that Linux control groups put on this process, as Slurm, systemd and Docker do.

A limit on any group above the process's own binds it too. Both versions of cgroups are read.
"""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
# The files of a limit and of the use, and the statistic for the part that is only a file cache.
_MEMORY_FILES = [
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.high", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
]


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except (OSError, ValueError):
        return []


def _numbers(*paths: Path) -> list[int]:
    """The whole numbers in these files. "max" and -1, which mean no limit, are left out."""
    return [int(word) for path in paths for word in _words(path) if word.isdecimal()]


def _groups(controller: str) -> set[Path]:
    """The folders of this process's group and of all those above it."""
    folders = {_ROOT, _ROOT / controller}
    for line in _words(_MEMBERSHIP):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = PurePosixPath(path.lstrip("/"))
            folders |= {_ROOT / controllers / group for group in (own, *own.parents)}
    return folders


def memory_limits() -> Iterator[tuple[int, int]]:
    """Each limit in bytes, with how much of it is taken."""
    for folder in _groups("memory"):
        for limit_file, use_file, cache_key in _MEMORY_FILES:
            for limit in _numbers(folder / limit_file):
                words = _words(folder / "memory.stat")
                cached = int(words[words.index(cache_key) + 1]) if cache_key in words else 0
                yield limit, max(sum(_numbers(folder / use_file)) - cached, 0)


def core_limits() -> Iterator[float]:
    """Each quota of processor time, in cores."""
    for folder in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            match _numbers(*(folder / name for name in names)):
                case [quota, period]:
                    yield quota / period
