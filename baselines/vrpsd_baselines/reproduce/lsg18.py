"""Louveaux and Salazar-González's instances."""

from vrpsd_gym import Instance, read_instance
from vrpsd_gym._util.types import PathLike

# The rows of Hoogendoorn and Spliet's table that `vrpsd reproduce lsg18` runs.
SETTINGS = tuple(
    f"{places}_m{vehicles}_f0{fill}, {support} values"
    for places, most in (("E031-09h", 3), ("E051-05e", 3), ("E076-07s", 2), ("E101-08e", 2))
    for vehicles in range(2, most + 1)
    for support in (3, 9)
    for fill in ((90, 95) if vehicles == 2 else (85, 90))
)


def read_lsg18(path: PathLike, support: int) -> Instance:
    """Distances are rounded, and every demand is triangular around 5 on ``support`` values."""
    reach = support // 2
    demand = {
        5 + step: (reach + 1 - abs(step)) / (reach + 1) ** 2 for step in range(-reach, reach + 1)
    }
    return read_instance(path, demand=demand, rounding="nearest")
