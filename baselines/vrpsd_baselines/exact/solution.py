"""An exact solution, and what it says each action is worth."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Protocol

import numpy as np

from vrpsd_baselines.exact.backlog import BacklogTable
from vrpsd_baselines.exact.belief_table import BeliefTable
from vrpsd_baselines.exact.states import (
    Decisions,
    StateReader,
    States,
    after_service,
    by_action,
)
from vrpsd_baselines.exact.subsets import SnpTable
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.memory import format_bytes
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.batch.padding import Layout, is_padded_from, relaid
from vrpsd_gym.ids import CORRELATED_ID, SINGLE_ID
from vrpsd_gym.problem.features import UNTIMED, require
from vrpsd_gym.single.rules import DISCIPLINES
from vrpsd_gym.single.simulator import service_levels


class _Recursion(Protocol):
    """The tables of one kind of problem. They take no memory until `solve`."""

    bytes: int
    opening: Array | None  # once solved, the cost from heading to each customer first

    def solve(self, progress: bool) -> None: ...

    def moves(self, states: States, seen: Array | None) -> Array:
        """By state after service and by next node, the cost to go."""


def _recursion(instance: Instance, discipline: str, keep: bool, most_bytes: float) -> _Recursion:
    require(instance, UNTIMED, "the exact solver for one vehicle")
    service_levels(instance, discipline)
    if instance.day_types and discipline != "snp":
        raise InputError(
            f"With day types, the exact solver takes only the discipline 'snp', and not "
            f"{discipline!r}. Use that, or lower_bound; or ignore the types with "
            "instance.independent()."
        )
    if instance.day_types:
        return BeliefTable(instance, keep, most_bytes)
    if discipline == "snp":
        return SnpTable(instance, keep)
    return BacklogTable(instance, discipline, keep)


class ExactSolution:
    """The optimum, as `solve_exact` returns it.

    Tables are single precision, which is good to about one part in a million.

    Args:
        instance: What is solved.
        discipline: Under which service discipline.
        keep_policy: As in `solve_exact`.
        max_memory: The bytes at which a solve with day types gives up.

    Attributes:
        env: The id of the env that it is the optimum of.
        bytes: The memory that the solve takes. With day types, an estimate.
        seconds: The time that it took.
    """

    seconds: float

    def __init__(
        self, instance: Instance, discipline: str, keep_policy: bool, max_memory: float = math.inf
    ) -> None:
        self.instance, self.discipline = instance.without("num_vehicles"), discipline
        self.env, self.keep_policy = CORRELATED_ID if instance.day_types else SINGLE_ID, keep_policy
        self._table = _recursion(instance, discipline, keep_policy, max_memory)
        self.bytes = self._table.bytes

    @cached_property
    def value(self) -> float:
        """The least expected cost of an episode."""
        return self._solve(progress=False)

    def _solve(self, progress: bool) -> float:
        if self._table.opening is None:
            self._table.solve(progress)
        return float((self.instance.distances[0, 1:] + self._table.opening).min())

    def _check_kept(self) -> None:
        if not self.keep_policy:
            raise InputError("This solution holds only its value; solve with keep_policy=True.")

    @cached_property
    def _reader(self) -> StateReader:
        self._check_kept()
        return StateReader(self.instance, self.discipline)

    def moves(self, position: int, load: int, delta: Array) -> Array:
        """The Q-value of each next node, in a state *after* service.

        Args:
            position: Where the vehicle is.
            load: What it has left.
            delta: By node: -1 if unseen, and otherwise what it is still owed.

        Returns:
            By node, the expected cost to go if the vehicle drives there; inf where illegal.

        Raises:
            InputError: That is no state of the instance, or the solution holds only its value.
        """
        states = self._reader.states(position, load, delta)
        return np.asarray(self._table.moves(states, None)[0])

    def q_values(self, obs: Observation) -> Array:
        """Each action's Q-value: its expected cost to go, if play is optimal after it.

        Args:
            obs: An observation of the solved instance, or a batch of them.

        Returns:
            An array with the shape of ``obs["action_mask"]``; inf where illegal.

        Raises:
            InputError: The observation's size, capacity, places or demands are not the instance's.
        """
        nodes = self.instance.num_customers + 1
        if isinstance(obs, Mapping) and is_padded_from(obs, nodes):
            padded = Layout.of(obs)
            own = padded.resized(nodes, self.instance.num_vehicles)
            values = np.full(np.shape(obs["action_mask"]), np.inf)
            values[..., own.actions_in(padded)] = self.q_values(relaid(obs, own))
            return values
        return self._q_values(obs)

    def _q_values(self, obs: Observation) -> Array:
        decisions = self._reader.decisions(obs)
        seen = self._reader.demands_seen(obs, decisions.states) if self.instance.day_types else None
        return self.values_of(decisions, seen).reshape(np.shape(obs["action_mask"]))

    def values_of(self, decisions: Decisions, seen: Array | None = None) -> Array:
        """`q_values` with no checks, for ``decisions`` and, with day types, the demands ``seen``.

        Under snp and without day types, a solution that keeps no policy solves again for this.
        """
        states, places = after_service(decisions, DISCIPLINES.index(self.discipline))
        if seen is not None:
            seen = seen[places // (decisions.masks.shape[1] // seen.shape[1])]
        return by_action(self._table.moves(states, seen), places, decisions.masks)

    def best_action(self, obs: Observation) -> int:
        """The first optimal action in one ``obs`` that has no padding."""
        return int(self._q_values(obs).argmin())

    def losses(self, obs: Observation, actions: Array, firsts: Array) -> Array:
        """Q(s, a) - V(s) for a batch ``obs`` of whole episodes' states, and their ``actions``.

        The states are not checked. The episodes' ``firsts`` also count what a lesser load loses.
        """
        states = States(obs["position"].ravel(), obs["load"].ravel(), obs["delta"])
        values = self.values_of(Decisions(states, obs["action_mask"]), obs.get("seen"))
        best = values.min(axis=1)
        best[firsts] = self.value
        return np.asarray(values[np.arange(len(values)), actions] - best)

    def summary(self) -> str:
        """A line with the solution's value, time and memory."""
        return f"Optimal expected distance under {self.discipline}: {self._figures()}"

    def _figures(self) -> str:
        return f"{self.value:.6g} ({self.seconds:.2f} s, {format_bytes(self.bytes)})"
