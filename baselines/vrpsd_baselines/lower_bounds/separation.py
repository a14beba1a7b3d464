"""Finding sets of customers that a flow crosses too seldom.

A set's slack is the flow across its border, less twice the entries that it needs. Sets are grown
along the flow, and those with the least slack are improved by tabu search.
"""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.random_stream import below, fraction
from vrpsd_baselines.lower_bounds.visits import TERMS, estimated_entries
from vrpsd_gym._jit import inline_kernel, kernel
from vrpsd_gym._util.types import Array

_TINY = 1e-7  # a flow that counts as none
_SHORT_CHAIN, _MOST_CHAINS = 60, 250
_PROMISING = 0.6  # slack below which a grown set is worth a search


class Flow(NamedTuple):
    """The edges that carry flow, in both directions. Node i's begin at ``starts[i]``."""

    starts: Array
    neighbours: Array
    amounts: Array
    degrees: Array

    @classmethod
    def of(cls, ends: Array, amounts: Array, nodes: int) -> "Flow":
        used = amounts > _TINY
        origins, targets = np.concatenate([ends[used], ends[used, ::-1]]).T
        order, doubled = np.argsort(origins, kind="stable"), np.tile(amounts[used], 2)
        starts = np.searchsorted(origins[order], np.arange(nodes + 1))
        return cls(starts, targets[order], doubled[order], np.bincount(origins, doubled, nodes))

    def pieces(self) -> Array:
        """The sets of customers that no flow joins, other than through the depot."""
        from scipy.sparse import csgraph, csr_array

        graph = csr_array((self.amounts, self.neighbours, self.starts), (len(self.degrees),) * 2)
        count, labels = csgraph.connected_components(graph[1:, 1:], directed=False)
        return np.asarray(np.append(-1, labels) == np.arange(count)[:, None])


class _Set(NamedTuple):
    """A set under construction."""

    inside: Array
    links: Array  # by node: its flow with the set
    sums: Array  # of its nodes' terms
    border: Array  # one number: the flow across its border


@inline_kernel
def _border_change(flow: Flow, current: _Set, node: int) -> float:
    change = flow.degrees[node] - 2 * current.links[node]
    return float(-change if current.inside[node] else change)


@inline_kernel
def _flip(flow: Flow, terms: Array, current: _Set, node: int) -> None:
    current.border[0] += _border_change(flow, current, node)
    sign = -1.0 if current.inside[node] else 1.0
    current.inside[node] = not current.inside[node]
    for term in range(TERMS):
        current.sums[term] += sign * terms[node, term]
    for edge in range(flow.starts[node], flow.starts[node + 1]):
        current.links[flow.neighbours[edge]] += sign * flow.amounts[edge]


@kernel
def _set_of(flow: Flow, terms: Array, inside: Array) -> _Set:
    current = _Set(np.zeros_like(inside), np.zeros(len(inside)), np.zeros(TERMS), np.zeros(1))
    for node in range(len(inside)):
        if inside[node]:
            _flip(flow, terms, current, node)
    return current


@inline_kernel
def _slack(terms: Array, half_unit: float, current: _Set) -> float:
    return float(current.border[0] - 2 * estimated_entries(current.sums, terms[0], 0.0, half_unit))


@kernel
def grown_sets(
    flow: Flow, terms: Array, half_unit: float, count: int, stream: Array
) -> tuple[Array, float]:
    """Up to ``count`` sets, from chains that grow from one customer or shrink from all.

    Each chain offers its best set for each number of entries. On a large instance most chains are
    cut short. Also returns the work, in about nanoseconds.
    """
    nodes, work = len(flow.degrees), 0.0
    found, size = np.zeros((count, nodes), np.bool_), 0
    for _ in range(min(count, _MOST_CHAINS)):
        shrinks, start = fraction(stream) < 0.15, np.zeros(nodes, np.bool_)
        start[1:] = shrinks
        start[1 + below(stream, nodes - 1)] = not shrinks
        current, noise = _set_of(flow, terms, start), fraction(stream) ** 2
        length = min(nodes - 2, int(_SHORT_CHAIN / (fraction(stream) + 1e-3)))
        work += 4 * length * (nodes + 30)
        least, band = _PROMISING, -1
        for _ in range(length):
            chosen, best = 0, np.inf
            for node in range(1, nodes):
                if current.inside[node] == shrinks:
                    change = _border_change(flow, current, node)
                    if change < best:
                        change += noise * fraction(stream)
                        chosen, best = (node, change) if change < best else (chosen, best)
            _flip(flow, terms, current, chosen)
            slack = _slack(terms, half_unit, current)
            entries = round((current.border[0] - slack) / 2)
            if entries != band:
                size, least, band = size + (least < _PROMISING), _PROMISING, entries
                if size == count:
                    return found, work
            if slack < least - 0.02:
                found[size], least = current.inside, slack
        size += least < _PROMISING
        if size == count:
            break
    return found[:size], work


@kernel
def improve(
    flow: Flow, terms: Array, half_unit: float, sets: Array, patience: int, stream: Array
) -> tuple[Array, float]:
    """Replace each set by the best other that a tabu search from it meets.

    Returns their estimated slacks, and the work in about nanoseconds.
    """
    nodes, slacks, work = sets.shape[1], np.full(len(sets), np.inf), 0.0
    for row in range(len(sets)):
        current, free_from = _set_of(flow, terms, sets[row]), np.zeros(nodes, np.int64)
        size, step, last_gain = current.inside.sum(), 0, 0
        if size and _slack(terms, half_unit, current) < -0.02:
            slacks[row] = _slack(terms, half_unit, current)
        while step < last_gain + patience:
            step, chosen, best = step + 1, 0, np.inf
            for node in range(1, nodes):
                is_inside, links = current.inside[node], current.links[node]
                if (flow.degrees[node] - links if is_inside else links) < _TINY:
                    continue
                if free_from[node] > step or (is_inside and size == 1):
                    continue
                sign, work = -1.0 if is_inside else 1.0, work + 12
                entries = estimated_entries(current.sums, terms[node], sign, half_unit)
                slack = current.border[0] + _border_change(flow, current, node) - 2 * entries
                if slack < best:
                    chosen, best = node, slack
            work += 1.5 * nodes
            if chosen == 0:
                break
            size += -1 if current.inside[chosen] else 1
            _flip(flow, terms, current, chosen)
            free_from[chosen] = step + 4 + below(stream, 8)
            if best < slacks[row] - 1e-6:
                sets[row], slacks[row], last_gain = current.inside, best, step
    return slacks, work
