"""Which envs' observations a flat space may hold. `dict_space` has the keys counted here."""

from collections.abc import Iterator
from itertools import groupby, product
from math import prod

from gymnasium import spaces

from vrpsd_gym.batch.padding import Layout
from vrpsd_gym.fleet.rules import TAKE
from vrpsd_gym.interface.extras import PRICES, Shapes


def _layouts(size: int, nodes: int, actions: int) -> Iterator[Layout]:
    """Those whose observation, without extras, may have this size."""
    rest = size - actions - 5 * nodes  # less the mask, and the keys that every node has
    # One vehicle has three numbers and a position, which is a number or a one-hot. Beyond
    # those, it may have "padding" and "seen".
    sizes = {3 + position + extra for position in (1, nodes) for extra in (0, nodes, 2 * nodes)}
    if actions % nodes == 0 and rest in sizes:
        yield Layout(nodes, 0, actions)
    # A fleet has six numbers, two more for each node or three with "padding", and five for
    # each vehicle. RichVRPSD-v0 has four, six and six more.
    for (numbers, by_node, each), padding in product([(6, 2, 5), (10, 8, 11)], (0, 1)):
        by_vehicle = rest - numbers - (by_node + padding) * nodes
        if by_vehicle > 0 and by_vehicle % each == 0 and actions >= nodes + TAKE:
            yield Layout(nodes, by_vehicle // each, actions)


def _chances(space: spaces.Box, actions: int) -> int:
    """The size of any "demand_pmf": it is the first run of values up to 1 after the mask."""
    runs = groupby(space.high.ravel()[actions:].tolist())
    return next((len(list(run)) for high, run in runs if high == 1), 0)


def flat_shapes(space: spaces.Box, actions: int) -> list[tuple[Layout, Shapes]]:
    """The layouts and extras that add up to the size of ``space``, with the fewest extras first."""
    size, chances, found = prod(space.shape), _chances(space, actions), []
    for nodes, wanted in product(range(2, actions + 1), product((False, True), repeat=4)):
        every = (
            ("demand_pmf", (nodes, chances // nodes)),
            ("distances", (nodes, nodes)),
            ("durations", (nodes, nodes)),
            ("prices", (len(PRICES),)),
        )
        extras = tuple(each for each, is_in in zip(every, wanted, strict=True) if is_in)
        if not wanted[0] or (chances and chances % nodes == 0):
            layouts = _layouts(size - sum(prod(shape) for _, shape in extras), nodes, actions)
            found += [(each, extras) for each in layouts if each.vehicles or not any(wanted[2:])]
    return sorted(found, key=lambda each: len(each[1]))
