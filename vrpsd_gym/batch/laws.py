"""The distributions behind a batch's realisations, and drawing their unseen part again."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vrpsd_gym._jit import lean_kernel, without_dispatch
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch import draws
from vrpsd_gym.batch.beliefs import Beliefs, deal
from vrpsd_gym.batch.profiles import Profiles
from vrpsd_gym.batch.worlds import World
from vrpsd_gym.problem.day_types import UNSEEN
from vrpsd_gym.problem.demand import Demand, DemandTable

_APART = np.uint64(0xA0761D6478BD642F)  # so that a fork's seed never gives what a reset's does


class Laws(NamedTuple):
    """Of some ``rows`` that have one source. The numbers are by place among those, and by node."""

    rows: Array
    numbers: Array  # in ``demands``, which are over all days; 0 for the depot and for padding
    demands: DemandTable
    ranges: Array  # as from `ranges_of`
    profile_numbers: Array  # only where the source has day types
    profiles: Profiles


def is_uniform(demand: Demand) -> bool:
    return np.ptp(demand.support) + 1 == len(demand) and not np.ptp(demand.probabilities)


def ranges_of(demands: Sequence[Demand]) -> Array:
    """If all are uniform, each one's least value and number of values, after the depot's."""
    if not all(map(is_uniform, demands)):
        return np.zeros((0, 2), np.int32)
    return np.array([(0, 1), *((each.support[0], len(each)) for each in demands)], np.int32)


@without_dispatch
@lean_kernel
def _write_keys(seed: np.uint64, keys: Array) -> None:
    first = draws.scramble(seed ^ _APART)
    for row in range(len(keys)):
        keys[row] = draws.scramble(first + np.uint64(row))


def fresh_keys(seed: int, count: int) -> Array:
    """One for each row's new realisation."""
    _write_keys(np.uint64(seed % 2**64), keys := np.empty(count, np.uint64))
    return keys


@without_dispatch
@lean_kernel
def redraw_demands(laws: Laws, keys: Array, owed: Array, day: Array, skipped: Array) -> None:
    """Draw again each demand that ``owed`` shows to be unseen, but in the ``skipped`` rows."""
    demands, ranges = laws.demands, laws.ranges
    for place in range(len(laws.rows)):
        row = laws.rows[place]
        key, shown, own, numbers = keys[row], owed[row], day[row], laws.numbers[place]
        nodes = 0 if skipped[row] else len(own)
        for node in range(nodes if len(ranges) else 0):
            least, width = ranges[numbers[node], 0], ranges[numbers[node], 1]
            drawn = least + int(width * draws.uniform(key, node, draws.QUANTITY))
            own[node] = drawn if shown[node] == UNSEEN else own[node]
        for node in range(0 if len(ranges) else nodes):
            drawn = draws.demand(key, node, demands, numbers[node])
            own[node] += (drawn - own[node]) * (shown[node] == UNSEEN)


@lean_kernel
def redraw_types(laws: Laws, keys: Array, world: World, beliefs: Beliefs) -> None:
    """Where there are day types, draw one from the present belief, and all demands given it."""
    for place in range(len(laws.rows)):
        row = laws.rows[place]
        if beliefs.counts[row]:
            nodes = world.problems[row].num_customers + 1
            for node in range(nodes):
                beliefs.profiles[row, node] = laws.profile_numbers[place, node]
            deal(beliefs, row, keys[row], laws.profiles, world.day[row, :nodes])
