"""Solving an instance exactly, and asking the solution what each action is worth."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from vrpsd_baselines.apriori.recursion import model_of
from vrpsd_baselines.exact.backlog import BacklogTable
from vrpsd_baselines.exact.belief_table import BeliefTable, belief_bytes
from vrpsd_baselines.exact.moves import NextChoices, free_moves, next_choices, snp_moves
from vrpsd_baselines.exact.states import (
    Decisions,
    StateReader,
    States,
    after_service,
    by_action,
)
from vrpsd_baselines.exact.subsets import SubsetTable
from vrpsd_baselines.support import clock
from vrpsd_baselines.support.caches import on_forgetting
from vrpsd_baselines.support.memory import format_bytes, free_memory
from vrpsd_gym import InputError, Instance, TooLargeError
from vrpsd_gym.core.padding import Layout, is_padded_from, relaid
from vrpsd_gym.features import Names, refuse
from vrpsd_gym.files import as_instance
from vrpsd_gym.instance import dependence_error
from vrpsd_gym.single.dynamics import DISCIPLINES, SNP
from vrpsd_gym.single.simulator import service_levels
from vrpsd_gym.types import Array, Observation, PathLike


class ExactSolution(ABC):
    """The optimum, as `solve_exact` returns it.

    Tables are single precision, which is good to about one part in a million.

    Attributes:
        instance: What was solved.
        discipline: Under which service discipline.
        value: The least expected distance of a day.
        bytes: The memory that the solve takes.
        seconds: The time that it took.
    """

    value: float
    seconds: float
    bytes: int

    def __init__(self, instance: Instance, discipline: str, keep_policy: bool) -> None:
        self.instance, self.discipline, self.keep_policy = instance, discipline, keep_policy

    @abstractmethod
    def _solve(self, progress: bool) -> Array:
        """Fill the tables. Return the cost from heading to each customer first."""

    @abstractmethod
    def _moves(self, states: States) -> Array:
        """`moves` for a batch of checked states."""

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
        return np.asarray(self._moves(self._reader.states(position, load, delta))[0])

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
        return self._observed_values(obs).reshape(np.shape(obs["action_mask"]))

    def _observed_values(self, obs: Observation) -> Array:
        return self.values_of(self._reader.decisions(obs))

    def values_of(self, decisions: Decisions, seen: Array | None = None) -> Array:
        """Do the work of `q_values`, and check nothing.

        Args:
            decisions: States and their masks, from a `StateReader`.
            seen: By state and node, the demands seen. They matter only with day types.

        Returns:
            The costs to go, by state and action.
        """
        states, places = after_service(decisions, DISCIPLINES.index(self.discipline))
        return by_action(self._moves(states), places, decisions.masks)

    def summary(self) -> str:
        """Put the solution in words.

        Returns:
            A line with its value, time and memory.
        """
        return (
            f"Optimal expected distance under {self.discipline}: {self.value:.6g} "
            f"({self.seconds:.2f} s, {format_bytes(self.bytes)})"
        )


class _SnpSolution(ExactSolution):
    def __init__(self, instance: Instance, discipline: str, keep_policy: bool) -> None:
        super().__init__(instance, discipline, keep_policy)
        customers = np.arange(1, instance.num_customers + 1)
        self._table = SubsetTable(model_of(instance), customers, keep_policy)
        self.bytes = self._table.bytes

    def _solve(self, progress: bool) -> Array:
        everyone = np.array([2**self.instance.num_customers - 1], np.int64)
        empty = np.zeros(1, np.int64)
        return np.asarray(self._solved_for(everyone, empty, progress)[0, 1])

    def _solved_for(self, unseen: Array, loads: Array, progress: bool) -> Array:
        return self._table.solve_for(unseen, loads, self.instance.distances[1:, :1], progress)

    def _arrivals(self, choices: NextChoices) -> Array:
        return self._table.arrivals_of(choices.unseen, choices.load)

    def _moves(self, states: States) -> Array:
        distances, capacity = self.instance.distances, self.instance.capacity
        choices = next_choices(states, capacity)
        return snp_moves(distances, capacity, states, choices, self._arrivals(choices))


class PassingSolution(_SnpSolution):
    """Gives the same `values_of` under snp in a fraction of the memory, by solving at each call.

    It holds two layers of the table at a time, and reads each state's costs as they pass.
    """

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance, "snp", keep_policy=False)

    @cached_property
    def value(self) -> float:  # type: ignore[override]
        """Each call of `values_of` sets this too."""
        return _best_opening(self.instance, self._solve(progress=False))

    def _arrivals(self, choices: NextChoices) -> Array:
        everyone = 2**self.instance.num_customers - 1
        unseen, loads = np.append(choices.unseen, everyone), np.append(choices.load, 0)
        arrivals = self._solved_for(unseen, loads, progress=False)
        self.value = _best_opening(self.instance, arrivals[-1, 1])
        return arrivals[:-1]


class _BacklogSolution(ExactSolution):
    def __init__(self, instance: Instance, discipline: str, keep_policy: bool) -> None:
        super().__init__(instance, discipline, keep_policy)
        self._table = BacklogTable(instance, discipline, keep_policy)
        self.bytes = self._table.bytes

    def _solve(self, progress: bool) -> Array:
        return self._table.solve(progress)

    def _moves(self, states: States) -> Array:
        return free_moves(self.instance.distances, states, self._table.arrivals_of(states))


class BeliefSolution(ExactSolution):
    """The optimum of CorrelatedVRPSD-v0 under snp. ``bytes`` is an estimate."""

    most_bytes = math.inf

    def __init__(self, instance: Instance, discipline: str, keep_policy: bool) -> None:
        super().__init__(instance, discipline, keep_policy)
        self._table = BeliefTable(instance, keep_policy)
        self.bytes = belief_bytes(instance, keep_policy)

    def _solve(self, progress: bool) -> Array:
        return self._table.solve(progress, self.most_bytes)

    def _moves(self, states: States) -> Array:
        raise dependence_error("A state without the demands seen", "Ask q_values")

    def _observed_values(self, obs: Observation) -> Array:
        return self.values_of(*self._reader.sightings(obs))

    def values_of(self, decisions: Decisions, seen: Array | None = None) -> Array:
        if seen is None:
            return super().values_of(decisions)  # which refuses
        distances, capacity = self.instance.distances, self.instance.capacity
        states, places = after_service(decisions, SNP)
        choices = next_choices(states, capacity)
        levels = decisions.masks.shape[1] // seen.shape[1]
        arrivals = self._table.arrivals_of(seen[places // levels], choices.load)
        moves = snp_moves(distances, capacity, states, choices, arrivals.astype(np.float32))
        return by_action(moves, places, decisions.masks)


def _best_opening(instance: Instance, arrivals: Array) -> float:
    return float((instance.distances[0, 1:] + arrivals).min())


def _unsolved(instance: Instance, discipline: str, keep_policy: bool) -> ExactSolution:
    service_levels(instance, discipline)
    if instance.day_types:
        if discipline != "snp":
            raise InputError(
                f"With day types, the exact solver takes only the discipline 'snp', and not "
                f"{discipline!r}. Use that, or lower_bound; or ignore the types with "
                "instance.independent()."
            )
        return BeliefSolution(instance, discipline, keep_policy)
    kind = _SnpSolution if discipline == "snp" else _BacklogSolution
    return kind(instance, discipline, keep_policy)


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
    return _unsolved(instance, discipline, keep_policy).bytes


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
    remedy = "Use lower_bound (vrpsd bound) and plan_routes (vrpsd plan), which do"
    refuse(instance.features - {"day_types"}, "the exact solver", remedy)
    check_fits(instance, discipline, keep_policy, max_memory)
    if warn:
        instance.warn_if_scenarios("The optimal policy")
    solution, began = _unsolved(instance, discipline, keep_policy), clock.now()
    if isinstance(solution, BeliefSolution):
        solution.most_bytes = free_memory() if max_memory is None else max_memory
    solution.value = _best_opening(instance, solution._solve(progress))
    solution.seconds = clock.now() - began
    if not keep_policy:
        vars(solution).pop("_table")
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
