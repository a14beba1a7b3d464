"""Random changes to a set of routes: 2-opt, Or-opt, swaps and exchanges between two routes."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines.support.random_stream import below, fraction
from vrpsd_gym.compiled import inline_kernel, lean_kernel
from vrpsd_gym.tours import reverse
from vrpsd_gym.types import Array

NEIGHBOURS = 12


class Routes(NamedTuple):
    """Route r is ``stops[r, :sizes[r]]``."""

    stops: Array
    sizes: Array

    @classmethod
    def of(cls, routes: "list[list[int]]", room: int | None = None) -> "Routes":
        stops = np.zeros((len(routes), room or sum(map(len, routes))), np.int64)
        for row, route in zip(stops, routes, strict=True):
            row[: len(route)] = route
        return cls(stops, np.array([len(route) for route in routes], np.int64))

    def lists(self) -> "list[list[int]]":
        return [row[:size].tolist() for row, size in zip(self.stops, self.sizes, strict=True)]


class Neighbourhood(NamedTuple):
    """What `propose` needs: who may move, who is near whom, where each is, and room for a draft."""

    customers: Array
    nearest: Array
    route_of: Array
    place_of: Array
    draft: Routes

    @classmethod
    def of(cls, distances: Array, customers: Array, drafts: int = 2) -> "Neighbourhood":
        nodes = np.concatenate([[0], customers])
        apart = distances[np.ix_(customers, nodes)] + distances[np.ix_(nodes, customers)].T
        np.fill_diagonal(apart[:, 1:], np.inf)
        order = apart.argsort(axis=1, kind="stable")[:, : min(NEIGHBOURS, len(customers))]
        route_of, place_of = np.zeros((2, len(distances)), np.int64)
        draft = Routes.of([[]] * drafts, len(customers))
        return cls(customers, np.ascontiguousarray(nodes[order]), route_of, place_of, draft)

    def typical_edge(self, distances: Array) -> float:
        """The mean distance to a customer's three nearest nodes: the scale of temperatures."""
        return float(distances[self.customers[:, None], self.nearest[:, :3]].mean())


@inline_kernel
def append_stretch(
    target: Array, size: int, source: Array, begin: int, end: int, flip: bool
) -> int:
    """Put ``source[begin:end]`` behind the ``size`` stops in ``target``. Return the new size."""
    into, part = target[size:], source[begin:end]
    for step in range(len(part)):
        into[step] = part[step]
    if flip:
        reverse(into, 0, len(part) - 1)
    return size + len(part)


@inline_kernel
def _length(stream: Array, most: int) -> int:
    """A stretch's length, from 1 to ``most``: usually short, sometimes all."""
    kind = fraction(stream)
    if kind < 0.6:
        return min(most, 1 + int(8 * kind * kind))
    return most if kind < 0.8 else 1 + below(stream, most)


@lean_kernel
def propose(routes: Routes, near: Neighbourhood, stream: Array) -> tuple[int, int]:
    """Draft a change that puts a customer beside one of its neighbours, or the depot.

    Returns the routes that the two drafts replace; the second is -1 for a change within one
    route, and both are -1 where the draw changes nothing.
    """
    stops, sizes, draft = routes.stops, routes.sizes, near.draft
    index = below(stream, len(near.customers))
    customer, chance = near.customers[index], fraction(stream)
    other = near.nearest[index, below(stream, near.nearest.shape[1])]
    if chance < 0.08:
        other = near.customers[below(stream, len(near.customers))] if chance < 0.05 else 0
    home, place = near.route_of[customer], near.place_of[customer]
    follows = fraction(stream) < 0.5  # whether the customer is to come after the other
    if other:
        away, gap = near.route_of[other], near.place_of[other] + follows
    else:
        away = below(stream, len(sizes))
        gap = 0 if follows else sizes[away]
    source, size, out = stops[home], sizes[home], draft.stops[0]

    kind = fraction(stream)
    if away == home and kind < 0.5:
        draft.sizes[0] = append_stretch(out, 0, source, 0, size, False)
        if kind < 0.01:
            first, last = 0, size - 1
        elif kind < 0.1:
            first, last = place, gap if follows else gap - 1
            if not 0 <= last < size or first == last:
                return -1, -1
            out[first], out[last] = out[last], out[first]
            return home, -1
        else:
            first, last = (gap, place) if gap <= place else (place + follows, gap - 1)
            last -= gap <= place and not follows
        if first >= last:
            return -1, -1
        reverse(out, first, last)
        return home, -1

    # A stretch that begins or ends at the customer moves into the gap.
    leads = fraction(stream) < 0.5
    if leads:
        most = gap - place if away == home and gap > place else size - place
    else:
        most = place + 1 - gap if away == home and gap <= place else place + 1
    count = _length(stream, most)
    begin = place if leads else place + 1 - count
    end, flip = begin + count, leads != follows
    if away == home:
        if begin <= gap <= end and (count == 1 or not flip):
            return -1, -1
        if gap <= begin:
            filled = append_stretch(out, 0, source, 0, gap, False)
            filled = append_stretch(out, filled, source, begin, end, flip)
            filled = append_stretch(out, filled, source, gap, begin, False)
        else:
            filled = append_stretch(out, 0, source, 0, begin, False)
            filled = append_stretch(out, filled, source, end, gap, False)
            filled = append_stretch(out, filled, source, begin, end, flip)
        draft.sizes[0] = append_stretch(out, filled, source, max(gap, end), size, False)
        return home, -1

    # The other route may give a stretch in return, from the far side of the gap.
    most, given = sizes[away] - gap if follows else gap, 0
    if most and kind > 0.35:
        given = min(most, count) if kind > 0.75 else _length(stream, most)
        given = most if count > 3 and (begin == 0 or end == size) and kind < 0.6 else given
    low, high = (gap, gap + given) if follows else (gap - given, gap)
    filled = append_stretch(out, 0, source, 0, begin, False)
    filled = append_stretch(out, filled, stops[away], low, high, flip != (fraction(stream) < 0.25))
    draft.sizes[0] = append_stretch(out, filled, source, end, size, False)
    out = draft.stops[1]
    filled = append_stretch(out, 0, stops[away], 0, low, False)
    filled = append_stretch(out, filled, source, begin, end, flip)
    draft.sizes[1] = append_stretch(out, filled, stops[away], high, sizes[away], False)
    return home, away


@lean_kernel
def locate(routes: Routes, near: Neighbourhood, route: int) -> None:
    for place in range(routes.sizes[route]):
        near.route_of[routes.stops[route, place]] = route
        near.place_of[routes.stops[route, place]] = place


@lean_kernel
def copy_route(source: Routes, row: int, target: Routes, route: int) -> None:
    size = source.sizes[row]
    target.sizes[route] = append_stretch(target.stops[route], 0, source.stops[row], 0, size, False)
