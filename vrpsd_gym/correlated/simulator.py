"""A batch of CorrelatedVRPSD-v0 episodes. The rules are VRPSD-v0's; this adds what is learned."""

import copy

import numpy as np

from vrpsd_gym._jit import inline_kernel, lean_kernel, without_dispatch
from vrpsd_gym._util.checks import flag
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.batch.beliefs import Beliefs, learn, write_moments
from vrpsd_gym.batch.laws import Laws, redraw_types
from vrpsd_gym.batch.profiles import likelihood_ratios
from vrpsd_gym.batch.worlds import MEAN, STD, InstanceSource, World
from vrpsd_gym.interface.simulator import Settings, Start
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.single.rules import UNSEEN, RouteStates
from vrpsd_gym.single.simulator import VrpsdSimulator

_ANY_POLICY = "A policy that decides as it drives"


@inline_kernel
def _show(world: World, beliefs: Beliefs, features: Array, row: int) -> None:
    nodes = world.problems[row].num_customers + 1
    write_moments(beliefs, row, features[MEAN, row, :nodes], features[STD, row, :nodes])


@without_dispatch
@lean_kernel
def _begin_seeing(
    world: World, beliefs: Beliefs, features: Array, seen: Array, rows: Array
) -> None:
    for index in range(len(rows)):
        row = rows[index]
        for node in range(seen.shape[1]):
            seen[row, node] = UNSEEN * (0 < node <= world.problems[row].num_customers)
        if beliefs.counts[row]:
            _show(world, beliefs, features, row)


@without_dispatch
@lean_kernel
def _see(
    world: World,
    state: RouteStates,
    beliefs: Beliefs,
    features: Array,
    seen: Array,
    shows: bool,
    first: int,
    end: int,
) -> None:
    """Note the demand wherever a vehicle has just come for the first time."""
    for row in range(max(first, 0), end):
        vehicle = state.vehicles[row]
        if seen[row, vehicle.position] == UNSEEN:
            seen[row, vehicle.position] = world.day[row, vehicle.position]
            if beliefs.counts[row]:
                learn(beliefs, row, vehicle.position)
                if shows:
                    _show(world, beliefs, features, row)


@without_dispatch
@lean_kernel
def _keep_seen(seen: Array, day: Array) -> None:
    for cell in range(len(day)):
        drawn, shown = day[cell], seen[cell]
        day[cell] = drawn if shown == UNSEEN else shown


class CorrelatedSimulator(VrpsdSimulator):
    _BY_ROW = ("state", "_seen")
    _LEAST_PART = 2048

    def __init__(
        self, source: InstanceSource, discipline: str, settings: Settings, posterior: bool
    ) -> None:
        super().__init__(source, discipline, settings)
        self._shows_posterior = flag(posterior, "posterior")
        self.keywords = {"discipline": discipline, "posterior": posterior}
        self._seen = np.zeros((self.count, self.nodes), np.int32)
        for instance in getattr(source, "instances", ()):
            instance.warn_if_scenarios(_ANY_POLICY)

    def _admit(self, instance: Instance) -> None:
        super()._admit(instance)
        instance.warn_if_scenarios(_ANY_POLICY)

    def _state_buffers(self) -> Observation:
        return super()._state_buffers() | {"seen": self._seen}

    def start(self, rows: Array, start: Start) -> None:
        if start.demands is not None:
            self._check_days(rows, start, start.demands)
        self.worlds.beliefs.counts[rows] = 0
        super().start(rows, start)

    def _check_days(self, rows: Array, start: Start, demands: Array) -> None:
        """Refuse demands that no type allows, while the episodes under way are still whole."""
        trial = copy.deepcopy(self.worlds, {id(self): self})
        trial.draw(rows, start.guest)
        for row in rows.tolist():
            instance = trial.instance(row)
            instance.type_chances(demands[row, : instance.num_customers])

    def _begin(self, rows: Array, start: Start) -> None:
        super()._begin(rows, start)
        world, beliefs = self.worlds.world, self.worlds.beliefs
        for row in () if start.demands is None else rows[beliefs.counts[rows] > 0].tolist():
            table = self.worlds.instance(row).type_table
            day = world.day[row, : len(table.marginals.starts) - 1].tolist()
            entries = [table.entry(node, demand) for node, demand in enumerate(day)]
            beliefs.likelihoods[row, : len(day), : len(table.chances)] = likelihood_ratios(
                table.likelihoods[entries]
            )
        _begin_seeing(world, beliefs, self.worlds.description.features, self._seen, rows)

    def _advance(self, actions: Array, first: int, end: int) -> None:
        super()._advance(actions, first, end)
        world, beliefs, shows = self.worlds.world, self.worlds.beliefs, self._shows_posterior
        features = self.worlds.description.features
        _see(world, self.state, beliefs, features, self._seen, shows, first, end)

    def _redraw(self, laws: Laws, keys: Array) -> None:
        super()._redraw(laws, keys)
        redraw_types(laws, keys, self.worlds.world, self.worlds.beliefs)
        _keep_seen(self._seen.reshape(-1), self.worlds.world.day.reshape(-1))

    def _resume(self, obs: Observation) -> None:
        super()._resume(obs)
        worlds, self._seen[:] = self.worlds, obs["seen"]
        for row in np.flatnonzero(worlds.beliefs.counts).tolist():
            instance = worlds.instance(row)
            chances = instance.type_chances(self._seen[row, : instance.num_customers + 1])
            worlds.beliefs.chances[row, : len(chances)] = chances
            if self._shows_posterior:
                _show(worlds.world, worlds.beliefs, worlds.description.features, row)
