"""The features that say where things are, for each token and for each pair of them.

The plane is turned so that the vehicle lies on the x axis. Lengths are in the focus's ``reach``
or its ``leg``, and quantities are shares of the capacity, so no feature depends on a unit.
"""

import math
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from vrpsd_agents.networks.focus import Focus
from vrpsd_agents.networks.relaxation import DEPOT, ENDS, VEHICLE
from vrpsd_agents.networks.scene import Scene, squashed
from vrpsd_gym._jit import kernel, lean_kernel
from vrpsd_gym._util.types import Array


class Place(IntEnum):
    """The columns that every token begins with."""

    ALONG = 0  # the line from the depot through the vehicle
    ACROSS = auto()  # the only feature that a reflection changes
    NEAR_ALONG = auto()  # from the vehicle, in legs
    LOG_ONWARD = auto()
    HOMEWARD = auto()
    IS_VEHICLE = auto()
    IS_DEPOT = auto()
    TOLL = auto()
    GROUP_DEMAND = auto()  # of all the customers that the token stands for
    GROUP_SIZE = auto()
    SERVED_BEFORE = auto()  # by the relaxation's trees, beyond the load
    RUNS_OUT_BEFORE = auto()
    LEFT_AFTER = auto()  # the demand that those trees serve after it
    ONE_TRIP_AFTER = auto()
    # Of the state, and the same in each token
    VEHICLE_AT_DEPOT = auto()
    LOG_REMAINING = auto()
    LOG_LEG = auto()


class Pair(IntEnum):
    """The columns for going from one token to another."""

    LEGS = 0  # the distance, in legs
    LENGTH = auto()
    NEARNESS = auto()
    ONE_WAY = auto()  # how much longer it is than the way back
    SAVING = auto()  # against going by the depot
    LOCAL_SAVING = auto()  # the same, in legs
    USAGE = auto()  # by the relaxation's trees
    PROMISE = auto()  # how little those would lose by using it
    SECTOR = auto()  # the demand that a ray from the depot passes, turning from one to the other
    SECTOR_OVER_CAPACITY = auto()
    SECTOR_OVER_LOAD = auto()
    BOTH_FIT = auto()
    ON_THE_WAY = auto()  # how little the first adds to the vehicle's way to the second
    IS_NEAREST = auto()


PLACES, PAIRS = len(Place), len(Pair)


class Wants(NamedTuple):
    """In shares of the capacity."""

    demands: Array  # by node
    load: float


@lean_kernel
def _heading(scene: Scene, focus: Focus) -> float:
    """At the depot, the customers' centre gives the direction."""
    here, x, y = focus.nodes[VEHICLE], 0.0, 0.0
    for node, token in enumerate(focus.token_of):
        if node == here if here else token >= ENDS:
            x, y = x + scene.layout[node, 0], y + scene.layout[node, 1]
    return math.atan2(y, x)


@kernel
def write_places(scene: Scene, focus: Focus, wants: Wants, tokens: Array) -> None:
    distances, here, heading = scene.distances, focus.nodes[VEHICLE], _heading(scene, focus)
    cosine, sine = math.cos(heading) / focus.reach, math.sin(heading) / focus.reach
    members, total, remaining = np.zeros(len(focus.nodes)), 0.0, 0
    for node, token in enumerate(focus.token_of):
        if token >= ENDS:
            members[token] += 1
            tokens[token, Place.GROUP_DEMAND] += wants.demands[node]
            total, remaining = total + wants.demands[node], remaining + 1
    blur = 0.03 + total / remaining
    for token, node in enumerate(focus.nodes):
        out, x, y = tokens[token], scene.layout[node, 0], scene.layout[node, 1]
        out[Place.ALONG], out[Place.ACROSS] = x * cosine + y * sine, y * cosine - x * sine
        outward = (out[Place.ALONG] - tokens[VEHICLE, Place.ALONG]) * focus.reach / focus.leg
        out[Place.NEAR_ALONG] = 2 * squashed(outward / 3)
        out[Place.LOG_ONWARD] = 0.7 * math.log(distances[here, node] / focus.leg + 0.1)
        out[Place.HOMEWARD] = min(distances[node, 0] / focus.reach, 4)
        out[Place.IS_VEHICLE], out[Place.IS_DEPOT] = token == VEHICLE, token == DEPOT
        out[Place.TOLL] = 2 * squashed(focus.relaxation.tolls[token])
        out[Place.GROUP_DEMAND] = min(out[Place.GROUP_DEMAND], 3)
        out[Place.GROUP_SIZE] = math.log(max(members[token], 1))
        before = total * focus.relaxation.before[token]
        out[Place.SERVED_BEFORE] = 2 * squashed((before - wants.load) / 2)
        out[Place.RUNS_OUT_BEFORE] = squashed((before - wants.load) / blur)
        out[Place.LEFT_AFTER] = 2 * squashed((total - before) / 2)
        out[Place.ONE_TRIP_AFTER] = squashed((total - before - 1) / blur)
        out[Place.VEHICLE_AT_DEPOT] = here == 0
        out[Place.LOG_REMAINING] = math.log(min(remaining, 200)) - 2.5
        out[Place.LOG_LEG] = math.log(focus.leg / focus.reach) + 1


@kernel
def _swept(scene: Scene, focus: Focus, demands: Array) -> tuple[Array, float]:
    """By token, the demand that a ray from the depot passes before it; and all the demand."""
    angles = np.zeros(len(scene.layout))
    for node in range(len(angles)):
        angles[node] = math.atan2(scene.layout[node, 1], scene.layout[node, 0])
    swept, total = np.zeros(len(focus.nodes)), 0.0
    for customer, angle in enumerate(angles):
        if focus.token_of[customer] >= ENDS:
            total += demands[customer]
            for token, node in enumerate(focus.nodes):
                if angle <= angles[node]:
                    swept[token] += demands[customer] / (2 if angle == angles[node] else 1)
    return swept, total


@kernel
def write_pairs(scene: Scene, focus: Focus, wants: Wants, pairs: Array) -> None:
    distances, nodes, here = scene.distances, focus.nodes, focus.nodes[VEHICLE]
    per_leg, per_reach = 1 / focus.leg, 1 / focus.reach
    swept, total = _swept(scene, focus, wants.demands)
    own = np.zeros(len(nodes))
    for token in range(ENDS, len(nodes)):
        own[token] = wants.demands[nodes[token]]
    for row, one in enumerate(nodes):
        shortest = np.inf
        for column in range(ENDS, len(nodes)):
            shortest = min(shortest, distances[one, nodes[column]] if column != row else np.inf)
        for column, other in enumerate(nodes):
            out, length = pairs[row, column], distances[one, other]
            legs, saving = length * per_leg, distances[one, 0] + distances[0, other] - length
            out[Pair.LEGS], out[Pair.LENGTH] = min(legs / 4, 4), min(length * per_reach, 4)
            out[Pair.NEARNESS] = 1 / (1 + legs * legs)
            out[Pair.ONE_WAY] = squashed(2 * (length - distances[other, one]) * per_leg)
            out[Pair.SAVING] = max(min(saving * per_reach, 4), -4)
            out[Pair.LOCAL_SAVING] = squashed(saving * per_leg)
            out[Pair.USAGE] = min(focus.relaxation.usage[row, column], 2)
            out[Pair.PROMISE] = (row != column) / (1 + 5 * focus.relaxation.excess[row, column])
            turn, both = abs(swept[row] - swept[column]), own[row] + own[column]
            sector = (min(turn, total - turn) + both / 2) * (one != 0 and other != 0)
            out[Pair.SECTOR] = min(sector, 2)
            out[Pair.SECTOR_OVER_CAPACITY] = squashed(6 * (sector - 1))
            out[Pair.SECTOR_OVER_LOAD] = squashed(6 * (sector - wants.load))
            out[Pair.BOTH_FIT] = squashed(12 * (wants.load - both) + 0.3)
            detour = distances[here, one] + length - distances[here, other]
            out[Pair.ON_THE_WAY] = 1 / (1 + 2 * max(detour, 0) * per_leg)
            out[Pair.IS_NEAREST] = 1 / (1 + 3 * abs(length - shortest) * per_leg)
