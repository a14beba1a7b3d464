"""Drawing a fleet instance's pickups (§6.7), and setting its three times from a tour (§6.4.2)."""

import numpy as np

from vrpsd_gym._jit import inline_kernel, kernel, without_dispatch
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch import draws
from vrpsd_gym.batch.worlds import Calls, World
from vrpsd_gym.sources.plane_tour import find_tour, length, new_tour

# The cut-off time and the shift limit, as multiples of the overtime limit.
CUTOFF_SHARE, SHIFT_SHARE = 0.4, 1.2
# The overtime limit is ``limit_per_length`` times the expected length of a tour of those who call.
FLEET_RULE = np.dtype([("pickup_share", np.float64), ("limit_per_length", np.float64)])


@inline_kernel
def _expected_length(xy: Array, presence: Array, nodes: Array) -> float:
    """Of a tour that skips the absent customers."""
    total = 0.0
    for first in range(len(nodes) - 1):
        chance, later = presence[nodes[first]], first + 1
        while chance != 0:  # The depot, at the end, is always there.
            target = nodes[later]
            total += chance * presence[target] * length(xy, nodes[first], target)
            chance, later = chance * (1 - presence[target]), later + 1
    return total


@without_dispatch
@kernel
def draw_calls_and_limits(
    rules: Array, keys: Array, rows: Array, world: World, calls: Calls
) -> None:
    """Complete the instances in ``rows``, each by the rule of its family."""
    tour = new_tour(world.day.shape[1])
    for row in rows:
        key, count = keys[row], world.problems[row].num_customers + 1
        rule, xy = rules[draws.pick(key, len(rules))], world.xy[row, :count]
        pickup, presence, share = calls.pickup[row], calls.presence[row], rule.pickup_share
        for node in range(1, count):
            pickup[node] = collects = draws.uniform(key, node, draws.PICKUP) < share
            chance = draws.uniform(key, node, draws.PRESENCE)
            presence[node] = chance if collects else 1.0
        find_tour(xy, tour)
        limit = _expected_length(xy, presence, tour.nodes[: count + 1]) * rule.limit_per_length
        clock = calls.clocks[row]
        clock.cutoff, clock.overtime_limit = CUTOFF_SHARE * limit, limit
        clock.shift_limit = SHIFT_SHARE * limit
