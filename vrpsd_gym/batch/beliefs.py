"""The hidden type of each env's day, and what the demands seen so far say about it.

Indices are unsigned where it counts, which spares the check for a negative one.
"""

from typing import NamedTuple

import numpy as np

from vrpsd_gym._jit import inline_kernel
from vrpsd_gym._jit.lanes import (
    SINGLE_LANES,
    load,
    multiply_add,
    spread,
    square_root,
    store,
    subtract,
)
from vrpsd_gym._util.memory import check_room
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch import draws
from vrpsd_gym.batch.profiles import Profiles
from vrpsd_gym.batch.rows import taken

_LEAST_BELIEF = 1e-200  # in a type that is still possible, so that rounding never rules it out
_LEAST_WEIGHT = 1e-20  # Arithmetic on the tiniest floats is very slow.


class Beliefs(NamedTuple):
    """By env. An env whose ``counts`` is 0 has independent demands, and nothing to learn."""

    counts: Array  # of types
    chances: Array  # by type, given what has been seen
    likelihoods: Array  # by node and type: how likely the day's demand is, which is hidden
    moments: Array  # flat: by env, type, mean or variance, and node
    profiles: Array  # by node, while the env is drawn: the number of its profile
    weights: Array  # room for the chances in single precision
    mixed: Array  # room for a vector of means, and one of deviations

    @classmethod
    def with_room(cls, envs: int, nodes: int, types: int) -> "Beliefs":
        if types:
            check_room(
                12 * envs * nodes * types, f"A batch of {envs:,} envs with {types:,} day types"
            )
        return cls(
            counts=np.zeros(envs, np.int32),
            chances=np.zeros((envs, types)),
            likelihoods=np.zeros((envs, nodes, types), np.float32),
            moments=np.zeros(envs * types * 2 * nodes + SINGLE_LANES, np.float32),
            profiles=np.zeros((envs, nodes * bool(types)), np.uint32),
            weights=np.zeros((envs, types), np.float32),
            mixed=np.zeros((envs, 2 * SINGLE_LANES * bool(types)), np.float32),
        )

    def widened(self, types: int) -> "Beliefs":
        """The same beliefs, with room for this many types."""
        envs, nodes, have = self.likelihoods.shape
        wider = Beliefs.with_room(envs, nodes, types)
        wider.counts[:] = self.counts
        wider.chances[:, :have], wider.likelihoods[..., :have] = self.chances, self.likelihoods
        old = self.moments[:-SINGLE_LANES].reshape(envs, have * 2 * nodes)
        wider.moments[:-SINGLE_LANES].reshape(envs, -1)[:, : old.shape[1]] = old
        return wider

    def taken(self, rows: Array) -> "Beliefs":
        moments = self.moments[:-SINGLE_LANES].reshape(len(self.counts), -1)
        own = taken(self._replace(moments=moments), rows)
        return own._replace(moments=np.append(own.moments, self.moments[-SINGLE_LANES:]))


@inline_kernel
def deal(beliefs: Beliefs, row: int, key: np.uint64, profiles: Profiles, day: Array) -> None:
    """Draw a type and its ``day``, once a source has set the env's count, chances and profiles."""
    count, (_, nodes, room) = beliefs.counts[row], beliefs.likelihoods.shape
    today, left = 0, draws.uniform(key, 0, draws.CLASS)
    for kind in range(count - 1):
        left -= beliefs.chances[row, kind]
        today += left >= 0
    moments, likelihoods = beliefs.moments[row * room * 2 * nodes :], beliefs.likelihoods[row]
    day[0] = 0
    for node in range(1, len(day)):
        place = profiles.places[beliefs.profiles[row, node]]
        values, cells = np.int64(place.values), np.int64(place.cells)
        drawn, value = draws.uniform(key, node, draws.QUANTITY), 0
        for index in range(values):
            value += profiles.at_most[np.uint64(cells + today * values + index)] <= drawn
        day[node] = profiles.quantities[np.uint64(place.quantities + value)]
        for kind in range(count):
            cell, pair = np.uint64(cells + value * count + kind), np.int64(place.moments) + 2 * kind
            likelihoods[np.uint64(node), np.uint64(kind)] = profiles.likelihoods[cell]
            moments[np.uint64(2 * kind * nodes + node)] = profiles.moments[np.uint64(pair)]
            moments[np.uint64((2 * kind + 1) * nodes + node)] = profiles.moments[
                np.uint64(pair + 1)
            ]


@inline_kernel
def learn(beliefs: Beliefs, row: int, node: int) -> None:
    """Bayes' rule, on seeing this node's demand."""
    chances, likelihoods, total = beliefs.chances[row], beliefs.likelihoods[row, node], 0.0
    for kind in range(beliefs.counts[row]):
        total += chances[kind] * likelihoods[kind]
    scale = 1 / total
    for kind in range(beliefs.counts[row]):
        weight = chances[kind] * likelihoods[kind]
        chances[kind] = max(weight * scale, _LEAST_BELIEF * (weight > 0))


@inline_kernel
def write_moments(beliefs: Beliefs, row: int, means: Array, deviations: Array) -> None:
    """Of each node's demand on a day like this one, as far as its type is known."""
    count, (_, nodes, room) = beliefs.counts[row], beliefs.likelihoods.shape
    moments, weights, mixed, size = (
        beliefs.moments,
        beliefs.weights[row],
        beliefs.mixed[row],
        len(means),
    )
    for kind in range(count):
        chance = beliefs.chances[row, kind]
        weights[kind] = chance if chance > _LEAST_WEIGHT else 0.0
    for block in range(0, size, SINGLE_LANES):
        at = max(min(block, size - SINGLE_LANES), 0)  # The last block may overlap the one before.
        first = row * room * 2 * nodes + at
        mean = variance = spread(np.float32(0))
        for kind in range(count):
            mean = multiply_add(
                spread(weights[kind]), load(moments, first + 2 * kind * nodes), mean
            )
        for kind in range(count):
            offset = subtract(load(moments, first + 2 * kind * nodes), mean)
            square = multiply_add(offset, offset, load(moments, first + (2 * kind + 1) * nodes))
            variance = multiply_add(spread(weights[kind]), square, variance)
        if size >= SINGLE_LANES:
            store(means, at, mean)
            store(deviations, at, square_root(variance))
        else:
            store(mixed, 0, mean)
            store(mixed, SINGLE_LANES, square_root(variance))
            for node in range(size):
                means[node] = mixed[node]
                deviations[node] = mixed[SINGLE_LANES + node]
