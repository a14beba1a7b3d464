"""Every belief that can arise, for each set of customers seen. The exact solver runs over these.

A set is a number whose bit j - 1 stands for customer j. A belief depends on what was seen and not
on its order, so all ways to a set share its beliefs.
"""

import math
from abc import ABC, abstractmethod
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.caches import instance_cache
from vrpsd_baselines.routes.evidence import (
    EXACT,
    Register,
    as_chances,
    enter_sequels,
    evidence_of,
    sequels_of,
)
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array

_RARE = 1e-10  # the chance of the totals that are not told apart
_MOST_SAMPLED = 50_000  # beliefs, in estimating their number
_ORDERS_SAMPLED = 3


def members(seen: int) -> list[int]:
    return [bit + 1 for bit in range(seen.bit_length()) if seen >> bit & 1]


class Lattice(ABC):
    """Sets must be asked for in an order in which each comes after its subsets, the first time."""

    def __init__(self, instance: Instance) -> None:
        self._table, self._count = instance.type_table, instance.num_customers
        self.everyone = 2**self._count - 1

    @abstractmethod
    def chances(self, seen: int) -> Array:
        """By belief and type."""

    @abstractmethod
    def sequels(self, seen: int, customer: int) -> Array:
        """By belief and the customer's demand: the belief once that is seen too, or -1."""

    @abstractmethod
    def number_of(self, demands: Array) -> int:
        """The belief after these ``demands``, which are by node and -1 where unseen."""

    @abstractmethod
    def typical_sizes(self) -> list[float]:
        """By the size of a set, about how many beliefs it has."""

    @abstractmethod
    def bytes_per_belief(self, size: int) -> float:
        """What it keeps for a belief of a set of this size."""

    def _quantities(self, customer: int) -> Array:
        starts, quantities, _ = self._table.marginals
        return quantities[starts[customer] : starts[customer + 1]]


class _Tilts(NamedTuple):
    """Type t's chance of demand d at customer j is ∝ exp(offsets[j, t] + slopes[t] × d)."""

    offsets: Array
    slopes: Array


def _tilts(instance: Instance) -> _Tilts | None:
    """The form in which the total seen says all, if the types have it but for negligible tails."""
    starts, quantities, _ = instance.type_table.marginals
    likelihoods = instance.type_table.likelihoods
    nodes = [slice(first, end) for first, end in pairwise(starts)]
    shared = [np.flatnonzero(likelihoods[node].min(axis=1) > 0) + node.start for node in nodes]
    if not all(map(len, shared)):
        return None
    odds = [np.log(likelihoods[each] / likelihoods[each, :1]) for each in shared]
    widest = max(range(len(nodes)), key=lambda node: len(shared[node]))
    span = np.ptp(quantities[shared[widest]])
    slopes = (odds[widest][-1] - odds[widest][0]) / max(span, 1)
    offsets = np.array(
        [own[0] - slopes * quantities[each[0]] for own, each in zip(odds, shared, strict=True)]
    )
    for node, own in zip(nodes, offsets, strict=True):
        shares = as_chances(own + np.outer(quantities[node], slopes))
        rebuilt = shares * likelihoods[node].sum(axis=1, keepdims=True)
        if np.abs(rebuilt - likelihoods[node]).sum() > 10 * _RARE * likelihoods.shape[1]:
            return None
    return _Tilts(offsets, slopes)


class _LatticeOfTotals(Lattice):
    """The belief is the total seen, less the least total that is at all likely."""

    def __init__(self, instance: Instance, tilts: _Tilts) -> None:
        super().__init__(instance)
        self._tilts, self._ranges = tilts, dict[int, tuple[int, int]]()
        # Chernoff's bound on a total's tails needs each demand's cumulants, at a few rates.
        starts, quantities, _ = self._table.marginals
        spread = max(float(instance.demand_std.max()), 0.1)
        self._rates = np.outer([-1, 1], np.geomspace(0.1, 60, 24) / spread).ravel()
        self._cumulants = np.zeros((self._count + 1, len(self._rates), len(self._table.chances)))
        with np.errstate(divide="ignore"):
            logs = np.log(self._table.likelihoods)
        for node in range(1, self._count + 1):
            entries = slice(starts[node], starts[node + 1])
            tilted = logs[entries, None] + np.outer(quantities[entries], self._rates)[..., None]
            self._cumulants[node] = np.logaddexp.reduce(tilted, axis=0)
        self._ends = np.array([quantities[starts[:-1]], quantities[starts[1:] - 1]]).T

    def _range(self, seen: int) -> tuple[int, int]:
        if seen not in self._ranges:
            nodes = members(seen)
            limits = (
                self._cumulants[nodes].sum(axis=0).max(axis=1) - math.log(_RARE)
            ) / self._rates
            below, above = np.split(limits, 2)
            least, most = self._ends[nodes].sum(axis=0).tolist()
            least, most = max(least, math.floor(below.max())), min(most, math.ceil(above.min()))
            self._ranges[seen] = least, least if seen == self.everyone else most
        return self._ranges[seen]

    def chances(self, seen: int) -> Array:
        least, most = self._range(seen)
        logs = np.log(self._table.chances) + self._tilts.offsets[members(seen)].sum(axis=0)
        return as_chances(logs + np.outer(np.arange(least, most + 1), self._tilts.slopes))

    def sequels(self, seen: int, customer: int) -> Array:
        (least, most), (low, high) = self._range(seen), self._range(seen | 1 << customer - 1)
        totals = np.arange(least - low, most + 1 - low)[:, None] + self._quantities(customer)
        return totals.clip(0, high - low).astype(np.int32)

    def number_of(self, demands: Array) -> int:
        least, most = self._range(sum(1 << int(bit) for bit in np.flatnonzero(demands[1:] >= 0)))
        return int(min(max(demands.clip(0).sum(), least), most) - least)

    def typical_sizes(self) -> list[float]:
        sets = np.cumsum([[0, *(1 << (order - 1))] for order in _orders(self._count)], axis=1)
        return [np.mean([np.ptp(self._range(s)) + 1 for s in each.tolist()]) for each in sets.T]

    def bytes_per_belief(self, size: int) -> float:
        return 0.0


class _Listed(Lattice):
    """The beliefs of any types, found by listing them and merging those that are equal."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._evidence = evidence_of(instance)
        self._logs = {0: np.log(self._table.chances)[None]}
        self._by_clue: dict[tuple[int, int], Array] = {}

    def chances(self, seen: int) -> Array:
        if seen not in self._logs:
            self._list(seen)
        return as_chances(self._logs[seen])

    def _list(self, seen: int) -> None:
        ways = [(seen ^ 1 << customer - 1, customer) for customer in members(seen)]
        shapes = [(len(self._logs[s]), len(self._evidence.of_node(c))) for s, c in ways]
        self._by_clue |= {way: np.zeros(s, np.int32) for way, s in zip(ways, shapes, strict=True)}
        if seen == self.everyone:  # Nothing is left to decide.
            self._logs[seen] = self._logs[0]
            return
        room = min(rows * columns for rows, columns in shapes)
        while True:  # Rounding can keep a few equal beliefs apart, so the first room may not do.
            register = Register.with_room(room := room + room // 8 + 8, len(self._table.chances))
            if all(
                enter_sequels(
                    register,
                    self._logs[s],
                    self._evidence.of_node(c),
                    self._by_clue[s, c],
                    EXACT,
                    1e6,
                )
                for s, c in ways
            ):
                self._logs[seen] = register.beliefs.copy()
                return

    def _clues(self, customer: int) -> Array:
        starts = self._table.marginals.starts
        return self._evidence.clue_of[starts[customer] : starts[customer + 1]]

    def sequels(self, seen: int, customer: int) -> Array:
        return np.ascontiguousarray(self._by_clue[seen, customer][:, self._clues(customer)])

    def number_of(self, demands: Array) -> int:
        seen = belief = 0
        for customer in (1 + np.flatnonzero(demands[1:] >= 0)).tolist():
            clue = self._evidence.clue_of[self._table.entry(customer, demands[customer])]
            seen, belief = seen | 1 << customer - 1, self._by_clue[seen, customer][belief, clue]
        return int(belief)

    def typical_sizes(self) -> list[float]:
        sizes = np.ones((_ORDERS_SAMPLED, self._count + 1))
        for own, order in zip(sizes, _orders(self._count), strict=True):
            beliefs: Array | None = self._logs[0]
            for size, customer in enumerate(order[:-1], start=1):
                clues = self._evidence.of_node(customer)
                most = _MOST_SAMPLED * 4 // len(self._table.chances) + len(self._table.chances)
                found = None if beliefs is None else sequels_of(beliefs, clues, most)
                beliefs = None if found is None else found[0]
                # Beyond the sample, they are taken to multiply as at the last step.
                growth = min(own[size - 1] / own[size - 2], len(clues)) if size > 1 else len(clues)
                own[size] = max(own[size - 1] * growth, most) if beliefs is None else len(beliefs)
        return [*sizes.mean(axis=0).tolist()]

    def bytes_per_belief(self, size: int) -> float:
        clues = (len(self._evidence.logs) - 1) / self._count
        return 8.0 * len(self._table.chances) + 4 * clues * (self._count - size)


def _orders(count: int) -> list[Array]:
    """A few of the customers, which begin at evenly spaced places."""
    shifts = np.arange(_ORDERS_SAMPLED) * count // _ORDERS_SAMPLED
    return [np.roll(np.arange(1, count + 1), shift) for shift in shifts]


def lattice_of(instance: Instance) -> Lattice:
    """By totals where they say all about the type, unless listing gives far fewer beliefs."""
    kind = _best_kind(instance)
    return _Listed(instance) if kind is None else _LatticeOfTotals(instance, kind)


@instance_cache(64)
def _best_kind(instance: Instance) -> _Tilts | None:
    tilts = _tilts(instance)
    if tilts is None:
        return None
    by_total, listed = (
        _LatticeOfTotals(instance, tilts).typical_sizes(),
        _Listed(instance).typical_sizes(),
    )
    return tilts if sum(by_total) < 2 * sum(listed) else None
