"""One vehicle's state as tokens: the vehicle, the depot, and the customers still to serve.

The state is the one after serving all that the discipline allows. Each token has two outputs: for
going there after that service, and for going there after serving nothing.
"""

import math
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from vrpsd_agents.attention.focus import MOST_RELAXED, focus_on
from vrpsd_agents.attention.places import PAIRS, PLACES, Wants, write_pairs, write_places
from vrpsd_agents.attention.relaxation import ENDS, VEHICLE
from vrpsd_agents.attention.scene import Scene, Shape, chance_above, known_shapes, squashed
from vrpsd_agents.attention.views import COST_UNIT, NO_ACTION, View
from vrpsd_gym.compiled import kernel
from vrpsd_gym.single.dynamics import CFRNP, DISCIPLINES, NP, SNP, full_service
from vrpsd_gym.types import Array, Observation

SERVICES = 2


class Feature(IntEnum):
    """A token's columns after those of `Place`. Quantities are shares of the capacity."""

    # Of a customer
    DEMAND = PLACES
    DEMAND_SPREAD = auto()
    DEMAND_SKEW = auto()
    LOW_DEMAND = auto()  # This and the next three are quantiles, less the mean.
    MEDIAN_DEMAND = auto()
    HIGH_DEMAND = auto()
    TOP_DEMAND = auto()
    IS_CERTAIN = auto()
    IS_OWED = auto()
    RELATIVE_DEMAND = auto()  # to that of the average customer
    SHORTFALL_CHANCE = auto()
    SHORTFALL_COST = auto()  # that times the round trip to the depot
    EMPTYING_CHANCE = auto()  # that it takes all the load, or wants more
    ROOM_CHANCE = auto()  # that it leaves enough for an average customer
    SHORTFALL_CHANCE_IF_PASSING = auto()
    FITS = auto()  # the load's margin over the demand, against its spread
    LOAD_AFTER = auto()
    OTHERS_FIT = auto()  # whether the load would serve all the others
    # Of the state, and the same in each token
    LOAD = auto()
    LOAD_IN_STOPS = auto()
    IS_EMPTY = auto()
    LOG_STOPS_PER_TRIP = auto()
    DEMAND_BEYOND_LOAD = auto()
    TRIPS = auto()  # that the mean demands still need
    SPARE = auto()  # what would be left over, if no trip were wasted
    SPARE_MARGIN = auto()  # that against the spread of the total demand
    FEWER_TRIPS_MARGIN = auto()
    REFILL_MARGIN = auto()  # whether a refill now can be afforded
    TOTAL_SPREAD = auto()
    KEPT_BY_PASSING = auto()  # the load that serving nothing here would keep
    MAY_LEAVE_OWED = auto()
    MAY_PASS = auto()
    WHOLE_DELIVERIES = auto()


FEATURES = PLACES + len(Feature)


class _State(NamedTuple):
    """After full service."""

    position: int
    load: int
    delta: Array
    kept_by_passing: int
    discipline: int


class _Totals(NamedTuple):
    """Of the remaining customers' demands."""

    mean: float
    spread: float
    average: float  # per customer


@kernel
def _write_customer(
    scene: Scene, state: _State, node: int, shape: Array, totals: _Totals, out: Array
) -> None:
    capacity, load, delta = scene.capacity, state.load, state.delta
    mean, std = shape[Shape.MEAN], shape[Shape.STD]
    out[Feature.DEMAND] = min(4 * mean / capacity, 5)
    out[Feature.DEMAND_SPREAD] = min(10 * std / capacity, 4)
    out[Feature.DEMAND_SKEW] = squashed(shape[Shape.SKEW])
    for index in range(4):
        beyond = (shape[Shape.LOW + index] - mean) / capacity
        out[Feature.LOW_DEMAND + index] = 2 * squashed(3 * beyond)
    out[Feature.IS_CERTAIN], out[Feature.IS_OWED] = std < 1e-6, delta[node] > 0
    out[Feature.RELATIVE_DEMAND] = min(mean / totals.average, 4) - 1
    out[Feature.SHORTFALL_CHANCE] = chance_above(scene, delta, node, float(load))
    out[Feature.EMPTYING_CHANCE] = chance_above(scene, delta, node, load - 0.5)
    out[Feature.ROOM_CHANCE] = 1 - chance_above(scene, delta, node, load - totals.average + 1e-6)
    if_passing = float(load + state.kept_by_passing)
    out[Feature.SHORTFALL_CHANCE_IF_PASSING] = chance_above(scene, delta, node, if_passing)
    out[Feature.FITS] = squashed((load - mean) / (3 * std + 0.05 * capacity))
    out[Feature.LOAD_AFTER] = max(2 * (load - mean) / capacity, -2)
    out[Feature.OTHERS_FIT] = squashed((load - totals.mean + mean) / (2 * totals.spread))


@kernel
def _write_state(capacity: int, state: _State, totals: _Totals, out: Array) -> None:
    load = state.load
    trips = math.ceil((totals.mean - load) / capacity - 1e-9)
    spare = load + trips * capacity - totals.mean
    out[Feature.LOAD] = 2 * load / capacity - 1
    out[Feature.LOAD_IN_STOPS] = 2 * squashed(load / (3 * totals.average)) - 1
    out[Feature.IS_EMPTY] = load == 0
    out[Feature.LOG_STOPS_PER_TRIP] = min(math.log(capacity / totals.average), 5) - 2
    out[Feature.DEMAND_BEYOND_LOAD] = 4 * squashed((totals.mean - load) / capacity / 4)
    out[Feature.TRIPS] = min(trips, 4) - 1
    out[Feature.SPARE] = 2 * spare / capacity - 1
    out[Feature.SPARE_MARGIN] = squashed(spare / (2 * totals.spread))
    out[Feature.FEWER_TRIPS_MARGIN] = squashed((capacity - spare) / (2 * totals.spread))
    out[Feature.REFILL_MARGIN] = squashed((spare - load) / (2 * totals.spread))
    out[Feature.TOTAL_SPREAD] = 2 * squashed(2 * totals.spread / capacity)
    out[Feature.KEPT_BY_PASSING] = 4 * state.kept_by_passing / capacity
    out[Feature.MAY_LEAVE_OWED] = state.discipline != SNP
    out[Feature.MAY_PASS] = state.discipline > NP
    out[Feature.WHOLE_DELIVERIES] = state.discipline == CFRNP


@kernel
def _actions(nodes: Array, masks: Array) -> Array:
    """``masks`` are by level of service and node. Level 1 serves nothing."""
    actions = np.full((len(nodes), SERVICES), NO_ACTION)
    for level in range(min(len(masks), SERVICES)):
        for token, node in enumerate(nodes):
            if token != VEHICLE and masks[level, node]:
                actions[token, level] = level * masks.shape[1] + node
    return actions


@kernel
def _view(
    scene: Scene, position: int, load: int, delta: Array, masks: Array, discipline: int
) -> View:
    served = full_service(discipline, load, delta[position])
    may_pass = len(masks) > 1 and masks[1].any()
    state = _State(position, load - served, delta.copy(), served * may_pass, discipline)
    state.delta[position] -= served
    capacity, customers = scene.capacity, np.flatnonzero(state.delta)
    shapes = known_shapes(scene, state.delta)
    wants = Wants(shapes[:, Shape.MEAN] / capacity, state.load / capacity)
    focus = focus_on(scene.distances, position, customers, wants.demands, MOST_RELAXED)
    tokens = np.zeros((len(focus.nodes), FEATURES), np.float32)
    pairs = np.empty((len(tokens), len(tokens), PAIRS), np.float32)
    write_places(scene, focus, wants, tokens)
    write_pairs(scene, focus, wants, pairs)

    total = shapes[:, Shape.MEAN].sum()
    spread = math.sqrt((shapes[:, Shape.STD] ** 2).sum()) + 0.01 * capacity
    totals = _Totals(total, spread, total / len(customers) + 1e-9 * capacity)
    for token, node in enumerate(focus.nodes):
        out = tokens[token]
        _write_state(capacity, state, totals, out)
        if token >= ENDS:
            _write_customer(scene, state, node, shapes[node], totals, out)
            round_trip = (scene.distances[node, 0] + scene.distances[0, node]) / focus.reach
            out[Feature.SHORTFALL_COST] = out[Feature.SHORTFALL_CHANCE] * min(round_trip, 6)
    return View(tokens, pairs, _actions(focus.nodes, masks), focus.token_of, COST_UNIT * focus.leg)


def see(scene: Scene, discipline: str, obs: Observation) -> View | int:
    """The view of an observation without padding, or the action if only one is legal."""
    legal = np.flatnonzero(obs["action_mask"])
    if len(legal) == 1:
        return int(legal[0])
    delta = np.ascontiguousarray(obs["delta"], np.int32)
    masks = np.ascontiguousarray(obs["action_mask"], np.int8).reshape(-1, len(delta))
    position, load = int(obs["position"].item()), int(obs["load"].item())
    return _view(scene, position, load, delta, masks, DISCIPLINES.index(discipline))
