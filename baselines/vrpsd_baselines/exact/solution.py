"""Solving an instance exactly, and asking the solution what each action is worth."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Protocol
from weakref import WeakValueDictionary

import numpy as np

from vrpsd_baselines._util import clock
from vrpsd_baselines._util.caches import on_forgetting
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
from vrpsd_gym import InputError, Instance, TooLargeError
from vrpsd_gym._util.memory import format_bytes, free_memory
from vrpsd_gym._util.types import Array, Observation, PathLike
from vrpsd_gym.batch.padding import Layout, is_padded_from, relaid
from vrpsd_gym.files import as_instance
from vrpsd_gym.problem.features import PLAIN, Names, require
from vrpsd_gym.single.rules import DISCIPLINES
from vrpsd_gym.single.simulator import service_levels

SUPPORTS = frozenset({"day_types"})
_FOR_FLEETS = "Use lower_bound (vrpsd bound) and plan_routes (vrpsd plan), which do"


class _Recursion(Protocol):
    """The tables of one kind of problem. They take no memory until `solve`."""

    bytes: int
    opening: Array | None  # once solved, the cost from heading to each customer first

    def solve(self, progress: bool) -> None: ...

    def moves(self, states: States, seen: Array | None) -> Array:
        """By state after service and by next node, the cost to go."""


def _recursion(instance: Instance, discipline: str, keep: bool, most_bytes: float) -> _Recursion:
    require(instance, SUPPORTS | PLAIN, "the exact solver", _FOR_FLEETS)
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
        bytes: The memory that the solve takes. With day types, an estimate.
        seconds: The time that it took.
    """

    seconds: float

    def __init__(
        self, instance: Instance, discipline: str, keep_policy: bool, max_memory: float = math.inf
    ) -> None:
        self.instance, self.discipline, self.keep_policy = instance, discipline, keep_policy
        self._table = _recursion(instance, discipline, keep_policy, max_memory)
        self.bytes = self._table.bytes

    @cached_property
    def value(self) -> float:
        """The least expected distance of a day."""
        if self._table.opening is None:
            self._table.solve(progress=False)
        return float((self.instance.distances[0, 1:] + self._table.opening).min())

    @cached_property
    def _reader(self) -> StateReader:
        if not self.keep_policy:
            raise InputError("This solution holds only its value; solve with keep_policy=True.")
        return StateReader(self.instance, self.discipline)

    def moves(self, position: int, load: int, delta: Array) -> Array:
        """Price each next node from a state *after* service.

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
        """Price each action by its expected cost to go, if play is optimal after it.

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
            own = padded.resized(nodes, 0)
            values = np.full(np.shape(obs["action_mask"]), np.inf)
            values[..., own.actions_in(padded)] = self.q_values(relaid(obs, own))
            return values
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

    def summary(self) -> str:
        """A line with the solution's value, time and memory."""
        return (
            f"Optimal expected distance under {self.discipline}: {self.value:.6g} "
            f"({self.seconds:.2f} s, {format_bytes(self.bytes)})"
        )


def exact_memory(instance: Instance, discipline: str = "snp", keep_policy: bool = True) -> int:
    """Work out how much memory `solve_exact` would take, without solving.

    Args:
        instance: The instance.
        discipline: The service discipline of VRPSD-v0.
        keep_policy: As in `solve_exact`.

    Returns:
        Bytes. With day types, an estimate.

    Raises:
        InputError: The solver does not take this instance under this discipline.
    """
    return ExactSolution(instance, discipline, keep_policy).bytes


def is_solvable(
    instance: Instance, discipline: str, most_bytes: float, keep_policy: bool = True
) -> bool:
    """Whether there is an exact solver for this, and its table is no larger than ``most_bytes``."""
    has_solver = discipline == "snp" or not instance.day_types
    return has_solver and exact_memory(instance, discipline, keep_policy) <= most_bytes


def check_fits(
    instance: Instance, discipline: str, keep_policy: bool = True, max_memory: float | None = None
) -> None:
    """Refuse a solve that would not fit, naming what would."""
    limit = free_memory() if max_memory is None else max_memory
    needed = exact_memory(instance, discipline, keep_policy)
    if needed <= limit:
        return
    alternatives = ["the policy 'lookahead' or 'apriori', which need no table"]
    if instance.day_types:
        alternatives.insert(0, "lower_bound, which reveals the day's type")
    if discipline != "snp" and exact_memory(instance, "snp", keep_policy) <= limit:
        alternatives.insert(0, "the discipline 'snp'")
    if exact_memory(instance, discipline, False) <= limit:
        alternatives.insert(0, "keep_policy=False for the value alone")
    raise TooLargeError(
        f"The exact {discipline} solution for {instance.num_customers} customers and a capacity of "
        f"{instance.capacity} needs {format_bytes(needed)} of memory, and {format_bytes(limit)} is "
        f"available. Use {', or '.join(alternatives)}."
    )


def solve_exact(
    instance: Instance | PathLike,
    discipline: str = "snp",
    keep_policy: bool = True,
    *,
    max_memory: float | None = None,
    progress: bool = True,
    warn: bool = True,
    ignore: Names = (),
) -> ExactSolution:
    """Solve VRPSD-v0 to optimality, on all cores; or, for day types, CorrelatedVRPSD-v0.

    Args:
        instance: An `Instance`, or the path of one.
        discipline: "snp", "np", "cfrnp", "rnp" or "mdp1". With day types, only "snp".
        keep_policy: Whether to keep the tables behind ``q_values``, or just the value.
        max_memory: The bytes above which to refuse; by default, what is free.
        progress: Whether a long solve shows its progress on standard error.
        warn: Whether to warn that the optimum on scenarios has hindsight.
        ignore: Features of the instance to drop on purpose.

    Returns:
        The optimal ``value`` and, unless it is dropped, every state's `q_values`.

    Raises:
        TooLargeError: It would not fit in memory. The message names what would.
        InputError: The instance has a fleet's features, or the solver does not take it under this
            discipline.
    """
    instance = as_instance(instance, ignore)
    require(instance, SUPPORTS, "the exact solver", _FOR_FLEETS)
    check_fits(instance, discipline, keep_policy, max_memory)
    if warn:
        instance.warn_if_scenarios("The optimal policy")
    most_bytes = free_memory() if max_memory is None else max_memory
    solution, began = ExactSolution(instance, discipline, keep_policy, most_bytes), clock.now()
    solution._table.solve(progress)
    solution.seconds = clock.now() - began
    return solution


_in_use: WeakValueDictionary[tuple[str, str], ExactSolution] = WeakValueDictionary()
on_forgetting(_in_use.clear)


def shared_solution(instance: Instance, discipline: str) -> ExactSolution:
    """Of one vehicle's env: the one that something in this process holds, or else a new one."""
    key = instance.fingerprint, discipline
    solution = _in_use.get(key)
    if solution is None:
        solution = _in_use[key] = solve_exact(instance, discipline, ignore="num_vehicles")
    return solution
