"""How much memory this process may use."""

from vrpsd_gym._util import cgroups
from vrpsd_gym.errors import TooLargeError

_NEGLIGIBLE = 2**26  # bytes, for which asking would take longer than using them


def total_memory() -> int:
    """The machine's memory or, if that is less, what the job or the container was given."""
    import psutil

    limits = [limit for limit, _ in cgroups.memory_limits()]
    return int(min([psutil.virtual_memory().total, *limits]))


def free_memory() -> int:
    """What can be taken now, with a tenth left for everything else."""
    import psutil

    spare = [limit - taken for limit, taken in cgroups.memory_limits()]
    return int(0.9 * max(0, min([psutil.virtual_memory().available, *spare])))


def check_room(needed: int, what: str) -> None:
    """Refuse a batch of envs that would not fit, before any memory is taken for it."""
    if needed > _NEGLIGIBLE and needed > (free := free_memory()):
        raise TooLargeError(
            f"{what} needs about {format_bytes(needed)} of memory, and {format_bytes(free)} is "
            "available; lower num_envs, or leave out the largest instances."
        )


def format_bytes(size: int | float) -> str:
    if size >= 10**21:
        return f"more than 10^{int((int(size).bit_length() - 1) * 0.30103)} bytes"
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} EB"
