"""A fleet's state as tokens: the vehicle to act, the depot, the customers, and the other vehicles.

A customer that another vehicle is heading for belongs to that vehicle's token. The first output
of a customer or of the depot is for driving there. The active vehicle's two are for waiting and
for finishing; and at the depot, the depot's outputs are for taking less than a full load.
"""

import math
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from vrpsd_agents.networks.focus import MOST_CUSTOMER_TOKENS, Focus, focus_on
from vrpsd_agents.networks.places import PAIRS, PLACES, Wants, write_pairs, write_places
from vrpsd_agents.networks.relaxation import DEPOT, ENDS, VEHICLE, TreeRelaxation
from vrpsd_agents.networks.scene import Scene, Shape, chance_above, known_shapes, squashed
from vrpsd_agents.networks.views import COST_UNIT, NO_ACTION, View
from vrpsd_baselines.routes.fleet.recursion import Fleet
from vrpsd_gym._jit import kernel
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.fleet.rules import FINISH, TAKE, WAIT
from vrpsd_gym.problem.clock import DRIVING, FINISHED, HANDLING, Clock

LOADS = 5  # the outputs of a token; load k is k / LOADS of the capacity
_MOST_OTHERS = 10  # vehicles with a token
_FLEET_COST_UNIT = 1.5 * COST_UNIT  # The teacher's prices are rougher than for one vehicle.


class FleetFeature(IntEnum):
    """A token's columns after those of `Place`. Times are in the focus's ``reach``."""

    # Of a customer, or of the one that another vehicle is heading for
    DELIVERY = PLACES
    PICKUP = auto()
    IS_PICKUP = auto()
    DEMAND_SPREAD = auto()
    IS_OWED = auto()
    PRESENCE = auto()
    IS_UNCERTAIN = auto()
    SHORTFALL_CHANCE = auto()
    FITS = auto()
    LEFT_AFTER = auto()  # of the goods, or for a pickup of the room
    # Of a customer
    GROUP_PICKUP = auto()
    WAIT_THERE = auto()  # for the calls
    RIVAL_LEAD = auto()  # how much sooner another vehicle could be there
    RIVAL_DISTANCE = auto()
    # Of a vehicle, or of the active one at a customer
    IS_OTHER_VEHICLE = auto()
    IS_IDLE = auto()
    LATER = auto()  # than now
    BEFORE_CALLS = auto()
    HOME_BEFORE_OVERTIME = auto()  # if it drove straight back from there
    HOME_BEFORE_LATENESS = auto()
    GOODS = auto()
    ROOM = auto()
    # Of the state, and the same in each token
    OWN_GOODS_IN_STOPS = auto()
    LOG_STOPS_PER_TRIP = auto()
    DELIVERIES_BEYOND_GOODS = auto()  # those of the whole fleet, for each vehicle
    DELIVERIES_BEYOND_OWN = auto()
    PICKUPS = auto()  # for each vehicle
    WORK = auto()  # roughly, the time that each vehicle still needs
    SLACK = auto()  # what that leaves before overtime
    SLACK_WITHOUT_ME = auto()
    SHARE_OF_FLEET = auto()
    MAY_LOAD = auto()
    OVERTIME_PRICE = auto()
    LATENESS_PRICE = auto()
    HANDLING_TIME = auto()
    SHUFFLE_TIME = auto()


FEATURES = PLACES + len(FleetFeature)


class _FleetState(NamedTuple):
    """The vehicles are those still working, with the active one first."""

    positions: Array
    times: Array
    goods: Array
    room: Array
    statuses: Array
    delta: Array
    presence: Array
    mask: Array


class _Sight(NamedTuple):
    scene: Scene
    pickup: Array
    clock: Clock
    state: _FleetState
    shapes: Array
    reach: float
    leg: float


@kernel
def _write_customer(sight: _Sight, node: int, vehicle: int, out: Array) -> None:
    state, capacity, collects = sight.state, sight.scene.capacity, sight.pickup[node]
    mean, std = sight.shapes[node, Shape.MEAN], sight.shapes[node, Shape.STD]
    able = state.room[vehicle] if collects else state.goods[vehicle]
    out[FleetFeature.PICKUP if collects else FleetFeature.DELIVERY] = min(4 * mean / capacity, 5)
    out[FleetFeature.IS_PICKUP], out[FleetFeature.IS_OWED] = collects, state.delta[node] > 0
    out[FleetFeature.DEMAND_SPREAD] = min(10 * std / capacity, 4)
    out[FleetFeature.PRESENCE] = state.presence[node]
    out[FleetFeature.IS_UNCERTAIN] = state.presence[node] < 1
    out[FleetFeature.SHORTFALL_CHANCE] = chance_above(sight.scene, state.delta, node, float(able))
    out[FleetFeature.FITS] = squashed((able - mean) / (3 * std + 0.05 * capacity))
    out[FleetFeature.LEFT_AFTER] = max(2 * (able - mean) / capacity, -2)


@kernel
def _write_vehicle(sight: _Sight, vehicle: int, node: int, time: float, out: Array) -> None:
    """Of that vehicle, if it is at ``node`` at that time."""
    state, clock, reach = sight.state, sight.clock, sight.reach
    home = time + sight.scene.distances[node, 0]
    out[FleetFeature.LATER] = min((time - state.times[0]) / reach, 5)
    out[FleetFeature.BEFORE_CALLS] = 2 * squashed(max(clock.cutoff - time, 0) / reach / 2)
    out[FleetFeature.HOME_BEFORE_OVERTIME] = 2 * squashed((clock.overtime_limit - home) / reach / 3)
    out[FleetFeature.HOME_BEFORE_LATENESS] = 2 * squashed((clock.shift_limit - home) / reach / 2)
    out[FleetFeature.GOODS] = 2 * state.goods[vehicle] / sight.scene.capacity
    out[FleetFeature.ROOM] = 2 * state.room[vehicle] / sight.scene.capacity


@kernel
def _write_open_customer(sight: _Sight, node: int, out: Array) -> None:
    state, distances = sight.state, sight.scene.distances
    arrival, soonest, nearest = state.times[0] + distances[state.positions[0], node], 1e30, 1e30
    for other in range(1, len(state.times)):
        soonest = min(soonest, state.times[other] + distances[state.positions[other], node])
        nearest = min(nearest, distances[state.positions[other], node])
    _write_customer(sight, node, 0, out)
    _write_vehicle(sight, 0, node, arrival, out)
    wait = max(sight.clock.cutoff - arrival, 0) * (state.presence[node] < 1)
    out[FleetFeature.WAIT_THERE] = 2 * squashed(wait / sight.leg / 2)
    out[FleetFeature.RIVAL_LEAD] = 2 * squashed((arrival - soonest) / sight.reach)
    out[FleetFeature.RIVAL_DISTANCE] = 2 * squashed(nearest / sight.leg / 3)


@kernel
def _state_features(sight: _Sight, customers: Array) -> Array:
    state, clock, capacity, reach = sight.state, sight.clock, sight.scene.capacity, sight.reach
    deliveries = pickups = calls = work = goods = time_left = 0.0
    for node in customers:
        share = state.presence[node] * sight.shapes[node, Shape.MEAN] / capacity
        deliveries += share * (not sight.pickup[node])
        pickups += share * sight.pickup[node]
        calls += state.presence[node]
        work += 2 * share * sight.scene.distances[node, 0] * (0.3 if sight.pickup[node] else 1)
        work += state.presence[node] * (0.7 * sight.leg + clock.handling_time)
    for vehicle, time in enumerate(state.times):
        goods += state.goods[vehicle] / capacity * (state.positions[vehicle] > 0)
        time_left += clock.overtime_limit - time
    vehicles, per_stop = len(state.times), (deliveries + pickups) / calls + 1e-9
    without_me = time_left - (clock.overtime_limit - state.times[0])
    out = np.zeros(FEATURES, np.float32)
    out[FleetFeature.OWN_GOODS_IN_STOPS] = (
        2 * squashed(state.goods[0] / capacity / (3 * per_stop)) - 1
    )
    out[FleetFeature.LOG_STOPS_PER_TRIP] = min(-math.log(per_stop), 5) - 1.5
    out[FleetFeature.DELIVERIES_BEYOND_GOODS] = 2 * squashed((deliveries - goods) / vehicles)
    out[FleetFeature.DELIVERIES_BEYOND_OWN] = 2 * squashed(deliveries - state.goods[0] / capacity)
    out[FleetFeature.PICKUPS] = 2 * squashed(pickups / vehicles)
    out[FleetFeature.WORK] = 3 * squashed(work / vehicles / reach / 5)
    out[FleetFeature.SLACK] = 2 * squashed((time_left - work) / vehicles / reach / 2)
    out[FleetFeature.SLACK_WITHOUT_ME] = 2 * squashed(
        (without_me - work) / max(vehicles - 1, 1) / reach / 2
    )
    out[FleetFeature.SHARE_OF_FLEET] = 2 / vehicles
    out[FleetFeature.MAY_LOAD] = state.mask[-1] if len(state.mask) > len(state.delta) + TAKE else 0
    out[FleetFeature.OVERTIME_PRICE] = 2 * squashed(clock.overtime_factor - 1)
    out[FleetFeature.LATENESS_PRICE] = squashed(
        clock.lateness_rate / 5 + clock.relief_penalty / reach / 5
    )
    out[FleetFeature.HANDLING_TIME] = 2 * squashed(clock.handling_time / sight.leg)
    out[FleetFeature.SHUFFLE_TIME] = 2 * squashed(clock.shuffle_time / sight.leg)
    return out


@kernel
def _with_others(focus: Focus, positions: Array) -> Focus:
    """With a token at each of these places, which the relaxation knows nothing of."""
    old, count = focus.relaxation, len(focus.nodes) + len(positions)
    new = TreeRelaxation(
        np.zeros((count, count)), np.full((count, count), np.inf), np.zeros(count), np.zeros(count)
    )
    nodes = np.concatenate((focus.nodes, positions))
    for row in range(len(focus.nodes)):
        new.tolls[row], new.before[row] = old.tolls[row], old.before[row]
        for column in range(len(focus.nodes)):
            new.usage[row, column] = old.usage[row, column]
            new.excess[row, column] = old.excess[row, column]
    return Focus(nodes, focus.token_of, focus.reach, focus.leg, new)


@kernel
def _actions(sight: _Sight, nodes: Array, tokens: int) -> Array:
    """``nodes`` are those of the tokens before the other vehicles'."""
    mask, first_order = sight.state.mask, len(sight.state.delta)
    actions = np.full((tokens, LOADS), NO_ACTION)
    for token in range(DEPOT, len(nodes)):
        actions[token, 0] = nodes[token]
    if sight.state.times[0] < sight.clock.cutoff:  # Later, waiting can tell it little.
        actions[VEHICLE, 0] = first_order + WAIT
    actions[VEHICLE, 1] = first_order + FINISH
    if nodes[VEHICLE] == 0 and len(mask) > first_order + TAKE:
        for level in range(LOADS):
            actions[DEPOT, level] = first_order + TAKE + level * sight.scene.capacity // LOADS
    for token in range(len(nodes)):
        for output in range(LOADS):
            if actions[token, output] != NO_ACTION and not mask[actions[token, output]]:
                actions[token, output] = NO_ACTION
    return actions


@kernel
def _view(scene: Scene, pickup: Array, clock: Clock, state: _FleetState, customers: Array) -> View:
    shapes, capacity = known_shapes(scene, state.delta), scene.capacity
    demands, pickups = np.zeros(len(pickup)), np.zeros(len(pickup))
    for node in customers:
        (pickups if pickup[node] else demands)[node] = (
            state.presence[node] * shapes[node, Shape.MEAN] / capacity
        )
    own = focus_on(scene.distances, state.positions[0], customers, demands, MOST_CUSTOMER_TOKENS)
    focus = _with_others(own, state.positions[1 : 1 + _MOST_OTHERS])
    sight = _Sight(scene, pickup, clock, state, shapes, focus.reach, focus.leg)
    tokens = np.zeros((len(focus.nodes), FEATURES), np.float32)
    pairs = np.empty((len(tokens), len(tokens), PAIRS), np.float32)
    shared, wants = _state_features(sight, customers), Wants(demands, state.goods[0] / capacity)
    for token, node in enumerate(focus.nodes):
        out, vehicle = tokens[token], token - len(own.nodes) + 1
        out += shared
        if token < ENDS:
            _write_vehicle(
                sight, 0, node, state.times[0] + scene.distances[state.positions[0], node], out
            )
        elif vehicle < 1:
            _write_open_customer(sight, node, out)
        else:
            _write_vehicle(sight, vehicle, node, state.times[vehicle], out)
            out[FleetFeature.IS_OTHER_VEHICLE] = 1
            out[FleetFeature.IS_IDLE] = state.statuses[vehicle] > HANDLING
            if state.statuses[vehicle] == DRIVING and state.delta[node]:
                _write_customer(sight, node, vehicle, out)
    for node in customers:
        tokens[focus.token_of[node], FleetFeature.GROUP_PICKUP] += pickups[node]
    write_places(scene, focus, wants, tokens)
    write_pairs(scene, focus, wants, pairs)
    actions = _actions(sight, own.nodes, len(tokens))
    return View(tokens, pairs, actions, focus.token_of, _FLEET_COST_UNIT * focus.leg)


def vehicles_in_view(obs: Observation) -> Array:
    """Those still working: the active one, and then the others by the time of their next event."""
    me, by_time = obs["vehicle"].item(), obs["time"].argsort(kind="stable")
    return np.append(me, by_time[(obs["status"][by_time] != FINISHED) & (by_time != me)])


def shown_vehicles(obs: Observation) -> list[int]:
    """Those that have a token, in its order."""
    return list(vehicles_in_view(obs)[: 1 + _MOST_OTHERS].tolist())


def see(scene: Scene, fleet: Fleet, obs: Observation) -> View | int:
    """The view of an observation without padding, or the action where there is no choice."""
    vehicles, mask = vehicles_in_view(obs), np.ascontiguousarray(obs["action_mask"], np.int8)
    is_open, nodes = obs["delta"] != 0, len(obs["delta"])
    is_open[obs["position"][obs["status"] <= HANDLING]] = False
    if is_open.any():
        state = _FleetState(
            positions=obs["position"][vehicles].astype(np.int64),
            times=obs["time"][vehicles].astype(float),
            goods=obs["deliverable"][vehicles].astype(np.int64),
            room=scene.capacity - obs["load"][vehicles].astype(np.int64),
            statuses=obs["status"][vehicles].astype(np.int64),
            delta=np.ascontiguousarray(obs["delta"], np.int32),
            presence=obs["presence"].astype(float),
            mask=mask,
        )
        view = _view(scene, fleet.pickup, fleet.clock, state, np.flatnonzero(is_open))
        legal = view.actions[view.actions != NO_ACTION]
        if len(legal):
            return view if np.ptp(legal) else int(legal[0])
    return int(next(each for each in (0, nodes + FINISH, mask.argmax()) if mask[each]))
