"""What each demand says about the type of the day, and merging the beliefs that come out equal."""

import math
from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.caches import instance_cache
from vrpsd_gym import Instance
from vrpsd_gym._jit import inline_kernel, kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch.draws import scramble

EXACT = 1e-8  # Beliefs whose log-odds agree to this are one.
IMPOSSIBLE = -1  # in place of a belief, after a demand that no remaining type allows


class Evidence(NamedTuple):
    """Demands that say the same about the type share a clue. Node j's are from ``starts[j]``."""

    starts: Array
    logs: Array  # by clue and type: the log of its chance, or -inf
    clue_of: Array  # by entry of the instance's demand table, counted from the node's first

    def of_node(self, node: int) -> Array:
        return self.logs[self.starts[node] : self.starts[node + 1]]


@instance_cache(8)
def evidence_of(instance: Instance) -> Evidence:
    table, logs, clues = instance.type_table, [], []
    for likelihoods in np.split(table.likelihoods, table.marginals.starts[1:-1]):
        with np.errstate(divide="ignore"):
            odds = np.log(likelihoods / likelihoods.max(axis=1, keepdims=True))
            _, clue = np.unique(np.rint(odds / (EXACT / 100)), axis=0, return_inverse=True)
            chances = np.zeros((clue.max() + 1, len(table.chances)))
            np.add.at(chances, clue.ravel(), likelihoods)
            logs.append(np.log(chances))
        clues.append(clue.ravel())
    return Evidence(np.cumsum([0, *map(len, logs)]), np.concatenate(logs), np.concatenate(clues))


class Register(NamedTuple):
    """A hash table of distinct beliefs, each as the log of its types' weights."""

    keys: Array
    numbers: Array  # by slot: the belief's row of ``logs``, or IMPOSSIBLE where the slot is free
    logs: Array
    filled: Array  # one number: how many rows of ``logs`` are in use

    @classmethod
    def with_room(cls, beliefs: int, types: int) -> "Register":
        slots = 1 << (2 * beliefs).bit_length()
        return cls(
            np.zeros(slots, np.uint64),
            np.full(slots, IMPOSSIBLE, np.int32),
            np.empty((beliefs + 1, types)),
            np.zeros(1, np.int64),
        )

    @property
    def beliefs(self) -> Array:
        return self.logs[: self.filled[0]]


@inline_kernel
def _number_of(register: Register, grain: float, deepest: float) -> int:
    """That of the belief in the first free row, which is kept if it is new."""
    logs, top, key = register.logs[register.filled[0]], -np.inf, np.uint64(0)
    for kind in range(len(logs)):
        top = max(top, logs[kind])
    if top == -np.inf:
        return IMPOSSIBLE
    for kind in range(len(logs)):
        depth = min(top - logs[kind], deepest)
        key = scramble(key ^ np.uint64(math.floor(depth / grain + 0.5)))
    slot = np.int64(key & np.uint64(len(register.keys) - 1))
    while register.numbers[slot] != IMPOSSIBLE and register.keys[slot] != key:
        slot = (slot + 1) & (len(register.keys) - 1)
    if register.numbers[slot] == IMPOSSIBLE:
        register.keys[slot], register.numbers[slot] = key, register.filled[0]
        register.filled[0] += 1
    return int(register.numbers[slot])


@lean_kernel
def enter_sequels(
    register: Register, beliefs: Array, clues: Array, sequels: Array, grain: float, deepest: float
) -> bool:
    """Set ``sequels[belief, clue]``: the number of the belief after it. False if room runs out.

    Beliefs are merged where their log-odds round alike, to ``grain``. Types less likely than the
    likeliest by a log-odds of ``deepest`` or more all count as that unlikely.
    """
    for belief in range(len(beliefs)):
        for clue in range(len(clues)):
            if register.filled[0] == len(register.logs):
                return False
            into = register.logs[register.filled[0]]
            for kind in range(len(into)):
                into[kind] = beliefs[belief, kind] + clues[clue, kind]
            sequels[belief, clue] = _number_of(register, grain, deepest)
    return bool(register.filled[0] < len(register.logs))


def sequels_of(
    beliefs: Array, clues: Array, most: int, grain: float = EXACT, deepest: float = 1e6
) -> tuple[Array, Array] | None:
    """The beliefs after one more demand, and which follows each belief and clue; or None."""
    register = Register.with_room(min(most, len(beliefs) * len(clues)), beliefs.shape[1])
    sequels = np.empty((len(beliefs), len(clues)), np.int32)
    fits = enter_sequels(register, beliefs, clues, sequels, grain, deepest)
    return (register.beliefs, sequels) if fits else None


@kernel
def as_chances(logs: Array) -> Array:
    """By belief and type. A belief that allows no type has zeros."""
    chances = np.zeros(logs.shape)
    for belief in range(len(logs)):
        top, total = logs[belief].max(), 0.0
        for kind in range(logs.shape[1] if top > -np.inf else 0):
            chances[belief, kind] = math.exp(logs[belief, kind] - top)
            total += chances[belief, kind]
        for kind in range(logs.shape[1] if total else 0):
            chances[belief, kind] /= total
    return chances
