"""The exact optimum for the last few customers, under the day's own discipline."""

import numpy as np

from vrpsd_baselines.exact.solving import exact_memory, solve_exact
from vrpsd_baselines.exact.states import Decisions, States
from vrpsd_baselines.policies.lookahead.services import Stop
from vrpsd_gym import Demand, Instance
from vrpsd_gym._util.types import Array
from vrpsd_gym.single.rules import UNSEEN


class Ending:
    """What is left of an instance at a stop, as a smaller instance that can be solved."""

    def __init__(self, instance: Instance, discipline: str, stop: Stop) -> None:
        self._nodes = np.union1d([0, stop.position], np.flatnonzero(stop.delta))
        self._discipline = discipline
        self._rest = Instance(
            demands=[
                instance.demands[node - 1] if owed == UNSEEN else Demand({owed: 1.0})
                for node, owed in zip(self._nodes, stop.delta[self._nodes].tolist(), strict=True)
                if node
            ],
            capacity=instance.capacity,
            distances=instance.distances[np.ix_(self._nodes, self._nodes)],
        )

    @property
    def bytes(self) -> int:
        return exact_memory(self._rest, self._discipline)

    def solve(self) -> "Ending":
        self._solution = solve_exact(self._rest, self._discipline, progress=False)
        return self

    def covers(self, stop: Stop) -> bool:
        """Whether the solution has this state. A caller may set demands that cannot be drawn."""
        place = int(np.searchsorted(self._nodes, stop.position))
        if place == len(self._nodes) or self._nodes[place] != stop.position:
            return False
        if np.count_nonzero(stop.delta) != np.count_nonzero(stop.delta[self._nodes]):
            return False
        return not stop.first_visit or stop.owed in self._rest.demands[place - 1]

    def costs(self, stop: Stop, mask: Array) -> Array:
        """By action, the expected cost to go; inf where ``mask`` forbids it."""
        nodes, place = self._nodes, np.searchsorted(self._nodes, stop.position)
        state = States(
            *(np.array([each], np.int32) for each in (place, stop.load, stop.delta[nodes]))
        )
        legal = np.ascontiguousarray(mask.reshape(-1, len(stop.delta))[:, nodes], np.int8)
        costs = np.full((len(legal), len(stop.delta)), np.inf)
        own = self._solution.values_of(Decisions(state, legal.reshape(1, -1)))
        costs[:, nodes] = own.reshape(legal.shape)
        return costs.ravel()

    def best(self, stop: Stop, mask: Array) -> tuple[int, float]:
        """The best of the actions that ``mask`` allows, and its expected cost to go."""
        costs = self.costs(stop, mask)
        return int(costs.argmin()), float(costs.min())
