"""How much memory this process may use."""

from pathlib import Path

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def total_memory() -> int:
    """The machine's memory or, if that is less, the container's."""
    import psutil

    limits = [int(psutil.virtual_memory().total)]
    for name in _CGROUP_LIMITS:
        try:
            limits.append(int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return min(limits)


def free_memory() -> int:
    """What can be taken now, with a tenth left for everything else."""
    import psutil

    return int(0.9 * min(psutil.virtual_memory().available, total_memory()))


def format_bytes(size: int | float) -> str:
    if size >= 10**21:
        return f"more than 10^{int((int(size).bit_length() - 1) * 0.30103)} bytes"
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} EB"
