"""Observations as the checked arrays that the exact tables are read with.

The kernels that read a table check no index, so every state passes through here first.
"""

from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym import InputError, Instance
from vrpsd_gym._jit import kernel, lean_kernel, without_dispatch
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.single.rules import DISCIPLINES, SNP, UNSEEN, full_service

_STATE_KEYS = {"position", "load", "delta", "action_mask", "first_visit"}
_TOLERANCE = 1e-6  # of the largest value; observations are single precision


class States(NamedTuple):
    """A batch of states (i, q, δ), as 32-bit integers."""

    position: Array
    load: Array
    delta: Array  # by state and node


class Decisions(NamedTuple):
    """States before service, and the actions that are legal in each."""

    states: States
    masks: Array


@lean_kernel
def _matches(values: Array, expected: Array, tolerance: float) -> bool:
    """Whether every row of ``values`` is ``expected``."""
    same = True
    for row in range(len(values)):
        for index in range(len(expected)):
            same &= abs(values[row, index] - expected[index]) <= tolerance
    return same


@without_dispatch
@lean_kernel
def _first_impossible(states: States, capacity: int, discipline: int) -> int:
    """The first of the states that the env could not be in, or -1."""
    nodes = states.delta.shape[1]
    for row in range(len(states.load)):
        here, delta = states.position[row], states.delta[row]
        if not (0 <= here < nodes and 0 <= states.load[row] <= capacity):
            return row
        least, waiting = 0, 0
        for node in range(nodes):
            least, waiting = min(least, delta[node]), waiting + (delta[node] > 0)
        if least < UNSEEN or delta[0] != 0 or delta[here] == UNSEEN:
            return row
        if discipline == SNP and waiting > (here == 0 or delta[here] > 0):
            return row
    return -1


@without_dispatch
@kernel
def after_service(decisions: Decisions, discipline: int) -> tuple[States, Array]:
    """The state after each level of service that has a legal action.

    Also returns where each belongs, as ``row * levels + level``.
    """
    before, nodes = decisions.states, decisions.states.delta.shape[1]
    levels = decisions.masks.shape[1] // nodes
    places, amounts = np.empty((2, len(before.load) * levels), np.int64)
    count = 0
    for row in range(len(before.load)):
        full = full_service(discipline, before.load[row], before.delta[row, before.position[row]])
        for level in range(min(levels, full + 2)):
            is_legal = False
            for node in range(nodes):
                is_legal |= decisions.masks[row, level * nodes + node] != 0
            places[count], amounts[count] = row * levels + level, level - 1 if level else full
            count += is_legal
    after = States(
        np.empty(count, np.int32), np.empty(count, np.int32), np.empty((count, nodes), np.int32)
    )
    for index in range(count):
        row = places[index] // levels
        after.position[index] = before.position[row]
        after.load[index] = before.load[row] - amounts[index]
        for node in range(nodes):
            after.delta[index, node] = before.delta[row, node]
        after.delta[index, before.position[row]] -= amounts[index]
    return after, places[:count]


@kernel
def by_action(costs: Array, places: Array, masks: Array) -> Array:
    """Put the moves' costs after each level of service in the places of the legal actions."""
    values, nodes = np.full(masks.size, np.inf), costs.shape[1]
    legal = masks.reshape(-1)
    for index in range(len(places)):
        into, allowed = values[places[index] * nodes :], legal[places[index] * nodes :]
        for node in range(nodes):
            into[node] = costs[index, node] if allowed[node] else np.inf
    return values.reshape(masks.shape)


def whole(values: Any, key: str, dtype: Any = np.int32) -> Array:
    given = np.asarray(values)
    if given.dtype == dtype:
        return np.ascontiguousarray(given)
    with np.errstate(invalid="ignore"):
        array = np.ascontiguousarray(given, dtype)
    if not (array == given).all():
        raise InputError(f"{key} must hold whole numbers; give the env's own, unscaled values.")
    return array


class Description:
    """What an instance's observations show of it, with any ``more`` keys."""

    def __init__(self, instance: Instance, **more: Any) -> None:
        self._customers = instance.num_customers
        more |= {"capacity": [instance.capacity], "x": instance.layout[:, 0]}
        more["y"] = instance.layout[:, 1]
        if not instance.day_types:  # With them, these are the posterior's.
            more |= {"demand_mean": instance.demand_mean, "demand_std": instance.demand_std}
        self._expected = {
            key: (np.array(values, np.float32), _TOLERANCE * float(np.abs(values).max()) / 2)
            for key, values in more.items()
        }

    def check(self, obs: Observation) -> None:
        for key, (expected, tolerance) in self._expected.items():
            if key in obs:
                values = np.ascontiguousarray(obs[key], np.float32)
                if values.shape[-1] != len(expected) or not _matches(
                    values.reshape(-1, len(expected)), expected, tolerance
                ):
                    raise self.foreign(f"its {key} differs")

    def foreign(self, sign: str) -> InputError:
        return InputError(
            f"The observation is not of the instance with {self._customers} customers that was "
            f"solved: {sign}. An env draws a new instance at each reset unless it is made with "
            "instance=; solve env.unwrapped.instance after the reset, and do not scale the "
            "observation."
        )


class StateReader:
    """Refuses what is not a state of one instance under one discipline."""

    def __init__(self, instance: Instance, discipline: str) -> None:
        self._instance, self._discipline = instance, discipline
        self._nodes, self._rule = instance.num_customers + 1, DISCIPLINES.index(discipline)
        self._description = Description(instance)

    def states(self, position: Any, load: Any, delta: Any) -> States:
        """One state or a batch, as a batch."""
        position, load = whole(position, "position").ravel(), whole(load, "load").ravel()
        delta = whole(delta, "delta")
        if delta.shape[-1] != self._nodes or not (
            len(position) == len(load) == delta.size // self._nodes
        ):
            raise self._description.foreign(f"its delta has shape {delta.shape}")
        states = States(position, load, delta.reshape(-1, self._nodes))
        row = _first_impossible(states, self._instance.capacity, self._rule)
        if row >= 0:
            raise InputError(
                f"Position {position[row]}, load {load[row]} and delta "
                f"{states.delta[row].tolist()} are not a state of the solved instance, whose "
                f"capacity is {self._instance.capacity}, under {self._discipline}."
            )
        return states

    def decisions(self, obs: Observation) -> Decisions:
        """One observation or a batch, as a batch."""
        if not hasattr(obs, "keys") or not _STATE_KEYS.issubset(obs.keys()):
            raise InputError(
                'q_values takes an observation of VRPSD-v0 as the env gives it, as a "dict". '
                "For a fleet env's, solve with its id as env=."
            )
        self._description.check(obs)
        states = self.states(obs["position"], obs["load"], obs["delta"])
        masks = whole(obs["action_mask"], "action_mask", np.int8)
        if masks.shape[-1] % self._nodes or masks.size != len(states.load) * masks.shape[-1]:
            raise self._description.foreign(f"its action_mask has shape {masks.shape}")
        return Decisions(states, masks.reshape(-1, masks.shape[-1]))

    def demands_seen(self, obs: Observation, states: States) -> Array:
        """From one observation of CorrelatedVRPSD-v0 or a batch, by state and node."""
        if "seen" not in obs:
            raise InputError(
                "The solved instance has day types, and the observation has no demands seen; "
                "give one of CorrelatedVRPSD-v0, or solve instance.independent()."
            )
        seen, delta = whole(obs["seen"], "seen"), states.delta
        if seen.size != delta.size or ((seen.reshape(delta.shape) < 0) != (delta < 0)).any():
            raise self._description.foreign("its seen and its delta disagree")
        for demands in (seen := seen.reshape(delta.shape)):
            self._instance.type_chances(demands)
        return seen
