"""Features from the spanning-tree relaxation that `ndp` reads, for a batch of observations."""

from enum import IntEnum, auto

import numpy as np

from vrpsd_agents.networks.focus import MOST_RELAXED, focus_on
from vrpsd_agents.networks.relaxation import DEPOT, ENDS, VEHICLE
from vrpsd_agents.networks.scene import squashed
from vrpsd_gym._jit import kernel
from vrpsd_gym._util.types import Array


class Hint(IntEnum):
    """Of a path from the vehicle through the open customers to the depot."""

    LENGTH = 0  # the same for each node
    FIRST = auto()  # how often the trees begin with this node
    NEARLY_FIRST = auto()
    LAST = auto()
    NEARLY_LAST = auto()
    TOLL = auto()
    TRIPS_BEFORE = auto()  # the demand served before it, beyond the load
    RUNS_OUT_HERE = auto()


HINTS = len(Hint)


@kernel
def _write_hints(
    distances: Array, here: int, customers: Array, demands: Array, load: float, out: Array
) -> None:
    focus = focus_on(distances, here, customers, demands, MOST_RELAXED)
    usage, excess, tolls, before = focus.relaxation
    length, total = 0.0, demands.sum()
    for token, node in enumerate(focus.nodes):
        for other in range(token):
            length += usage[token, other] * distances[node, focus.nodes[other]]
        if token >= ENDS:
            hint, beyond = out[node], total * before[token] - load
            hint[Hint.FIRST], hint[Hint.LAST] = 2 * usage[VEHICLE, token], 2 * usage[DEPOT, token]
            hint[Hint.NEARLY_FIRST] = 2 / (1 + 3 * excess[VEHICLE, token])
            hint[Hint.NEARLY_LAST] = 2 / (1 + 3 * excess[DEPOT, token])
            hint[Hint.TOLL], hint[Hint.TRIPS_BEFORE] = squashed(tolls[token]), squashed(beyond)
            hint[Hint.RUNS_OUT_HERE] = 2 / (1 + (8 * beyond) ** 2)
    for node in range(len(out)):
        out[node, Hint.LENGTH] = length


@kernel
def path_hints(
    distances: Array, positions: Array, is_open: Array, demands: Array, loads: Array
) -> Array:
    """By env, node and `Hint`. Quantities are shares of the capacity."""
    hints = np.zeros((*is_open.shape, HINTS), np.float32)
    for row, here in enumerate(positions):
        customers = np.flatnonzero(is_open[row])
        if len(customers):
            _write_hints(distances[row], here, customers, demands[row], loads[row], hints[row])
    return hints
