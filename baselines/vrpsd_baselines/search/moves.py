"""Random changes to a set of routes: 2-opt, Or-opt, swaps and exchanges between two routes."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.random_stream import below, fraction
from vrpsd_baselines.search.tours import reverse
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array

NEIGHBOURS = 12
# One draw from 0 to 1 picks the kind of move, and each kind takes the draws up to its number.
# Within a route: turning all of it round, swapping two stops, 2-opt; and beyond that, Or-opt.
_TURNING, _SWAPPING, _REVERSING = 0.01, 0.1, 0.5
# Between routes: nothing in return, the other's whole tail, any stretch; and beyond, an equal one.
_ONE_WAY, _TAILS, _UNEVEN = 0.35, 0.6, 0.75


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
    route_of: Array  # negative for a customer who is no longer on any
    place_of: Array
    draft: Routes

    @classmethod
    def of(cls, distances: Array, customers: Array, drafts: int) -> "Neighbourhood":
        nodes = np.concatenate([[0], customers])
        apart = distances[np.ix_(customers, nodes)] + distances[np.ix_(nodes, customers)].T
        np.fill_diagonal(apart[:, 1:], np.inf)
        order = apart.argsort(axis=1, kind="stable")[:, : min(NEIGHBOURS, len(customers))]
        route_of, place_of = np.zeros((2, len(distances)), np.int64)
        draft = Routes.of([[]] * drafts, len(customers))
        return cls(customers, np.ascontiguousarray(nodes[order]), route_of, place_of, draft)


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


class _Spot(NamedTuple):
    """A customer, at ``place`` on route ``home``, and the ``gap`` on route ``away`` that it is for.

    Gap k lies before the route's stop k.
    """

    home: int
    place: int
    away: int
    gap: int
    follows: bool  # whether the customer is to come after the neighbour that it is put beside


class _Stretch(NamedTuple):
    """The stops ``begin:end`` of the home route, and whether they are turned round as they move."""

    begin: int
    end: int
    flip: bool


@inline_kernel
def _drawn_spot(routes: Routes, near: Neighbourhood, stream: Array) -> _Spot:
    """Usually beside a neighbour; now and then beside anyone, or beside the depot."""
    index = below(stream, len(near.customers))
    customer, chance = near.customers[index], fraction(stream)
    other = near.nearest[index, below(stream, near.nearest.shape[1])]
    if chance < 0.08:
        other = near.customers[below(stream, len(near.customers))] if chance < 0.05 else 0
    follows = fraction(stream) < 0.5
    if other:
        away, gap = near.route_of[other], near.place_of[other] + follows
    else:
        away = below(stream, len(routes.sizes))
        gap = 0 if follows else routes.sizes[away]
    return _Spot(near.route_of[customer], near.place_of[customer], away, gap, follows)


@inline_kernel
def _drawn_stretch(routes: Routes, spot: _Spot, stream: Array) -> _Stretch:
    """One that begins or ends at the customer, and does not reach over the gap."""
    home, place, away, gap, follows = spot
    leads = fraction(stream) < 0.5
    if leads:
        most = gap - place if away == home and gap > place else routes.sizes[home] - place
    else:
        most = place + 1 - gap if away == home and gap <= place else place + 1
    count = _length(stream, most)
    begin = place if leads else place + 1 - count
    return _Stretch(begin, begin + count, leads != follows)


@inline_kernel
def _swap_or_reverse(routes: Routes, spot: _Spot, kind: float, draft: Routes) -> bool:
    """Draft a swap of two stops, or a 2-opt move. Return whether the route changes."""
    home, place, _, gap, follows = spot
    size, out = routes.sizes[home], draft.stops[0]
    draft.sizes[0] = append_stretch(out, 0, routes.stops[home], 0, size, False)
    if kind < _TURNING:
        first, last = 0, size - 1
    elif kind < _SWAPPING:
        other = gap if follows else gap - 1
        if not 0 <= other < size or other == place:
            return False
        out[place], out[other] = out[other], out[place]
        return True
    elif gap <= place:
        first, last = gap, place - (not follows)
    else:
        first, last = place + follows, gap - 1
    reverse(out, first, last)
    return bool(first < last)


@inline_kernel
def _move_along(routes: Routes, spot: _Spot, stretch: _Stretch, draft: Routes) -> bool:
    """Draft the stretch's move within its own route (Or-opt). Return whether that changes."""
    (begin, end, flip), gap = stretch, spot.gap
    source, size, out = routes.stops[spot.home], routes.sizes[spot.home], draft.stops[0]
    if begin <= gap <= end and (end - begin == 1 or not flip):
        return False
    if gap <= begin:
        filled = append_stretch(out, 0, source, 0, gap, False)
        filled = append_stretch(out, filled, source, begin, end, flip)
        filled = append_stretch(out, filled, source, gap, begin, False)
    else:
        filled = append_stretch(out, 0, source, 0, begin, False)
        filled = append_stretch(out, filled, source, end, gap, False)
        filled = append_stretch(out, filled, source, begin, end, flip)
    draft.sizes[0] = append_stretch(out, filled, source, max(gap, end), size, False)
    return True


@inline_kernel
def _move_across(
    routes: Routes, spot: _Spot, stretch: _Stretch, kind: float, draft: Routes, stream: Array
) -> None:
    """Draft the stretch's move to another route, which may give one from beyond the gap for it."""
    (begin, end, flip), gap = stretch, spot.gap
    source, size = routes.stops[spot.home], routes.sizes[spot.home]
    target, target_size = routes.stops[spot.away], routes.sizes[spot.away]
    most, given = target_size - gap if spot.follows else gap, 0
    if most and kind > _ONE_WAY:
        given = min(most, end - begin) if kind > _UNEVEN else _length(stream, most)
        is_tail = end - begin > 3 and (begin == 0 or end == size)
        given = most if is_tail and kind < _TAILS else given
    low, high = (gap, gap + given) if spot.follows else (gap - given, gap)
    out = draft.stops[0]
    filled = append_stretch(out, 0, source, 0, begin, False)
    filled = append_stretch(out, filled, target, low, high, flip != (fraction(stream) < 0.25))
    draft.sizes[0] = append_stretch(out, filled, source, end, size, False)
    out = draft.stops[1]
    filled = append_stretch(out, 0, target, 0, low, False)
    filled = append_stretch(out, filled, source, begin, end, flip)
    draft.sizes[1] = append_stretch(out, filled, target, high, target_size, False)


@lean_kernel
def propose(routes: Routes, near: Neighbourhood, stream: Array) -> tuple[int, int]:
    """Draft a change that puts a customer beside one of its neighbours, or the depot.

    Returns the routes that the two drafts replace; the second is -1 for a change within one
    route, and both are -1 where the draw changes nothing.
    """
    spot = _drawn_spot(routes, near, stream)
    kind = fraction(stream)
    if min(spot.home, spot.away) < 0:
        return -1, -1
    if spot.away == spot.home and kind < _REVERSING:
        return spot.home if _swap_or_reverse(routes, spot, kind, near.draft) else -1, -1
    stretch = _drawn_stretch(routes, spot, stream)
    if spot.away == spot.home:
        return spot.home if _move_along(routes, spot, stretch, near.draft) else -1, -1
    _move_across(routes, spot, stretch, kind, near.draft, stream)
    return spot.home, spot.away


@lean_kernel
def locate(routes: Routes, near: Neighbourhood, route: int) -> None:
    for place in range(routes.sizes[route]):
        near.route_of[routes.stops[route, place]] = route
        near.place_of[routes.stops[route, place]] = place


@lean_kernel
def copy_route(source: Routes, row: int, target: Routes, route: int) -> None:
    size = source.sizes[row]
    target.sizes[route] = append_stretch(target.stops[route], 0, source.stops[row], 0, size, False)


@inline_kernel
def copy_routes(source: Routes, target: Routes) -> None:
    for route in range(len(source.sizes)):
        copy_route(source, route, target, route)
