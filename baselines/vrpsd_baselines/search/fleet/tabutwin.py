"""Tabutwin (§6.3.2): tabu search for one a priori route per vehicle."""

from collections import deque
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util import clock
from vrpsd_baselines._util.caches import instance_cache
from vrpsd_baselines.routes.fleet.outcomes import price_route, shift_caveats
from vrpsd_baselines.routes.fleet.recursion import AT_DEPOT, fleet_of, new_outlook
from vrpsd_baselines.routes.fleet.timing import direct_cost, tabutwin_finish_time
from vrpsd_baselines.routes.plans import Plan, expected_cost
from vrpsd_baselines.routes.recursion import WHEN_EMPTY
from vrpsd_gym import Instance
from vrpsd_gym.fleet.rules import cost_of, lateness, overtime

Route = tuple[int, ...]
_NEIGHBOURS = 6  # beside which a customer may be put (the thesis's v)
_SEEDS_PER_VEHICLE = 5  # customers that an iteration tries to move (u / m)
_TEST = 5  # Twice this many moves are evaluated exactly, and tabu ones only in the first half.
_UPDATE_EVERY = 10
_MOST_EXAMINED = 60  # moves, in the order of their proxy, to find those that are allowed
_SHIFT_FINE = 20  # per unit of time beyond the shift limit, where a route starts out late


class _RouteFigures(NamedTuple):
    cost: float  # the expected time, with overtime at its rate
    excess: float  # the time beyond the shift limit
    recourse: float


class _Relocation(NamedTuple):
    customer: int
    changes: dict[int, Route]
    tabu: bool


class _TabuSearch:
    def __init__(self, instance: Instance, seed: int) -> None:
        self.instance, self.rng = instance, np.random.default_rng(seed)
        self.fleet, self.outlook = fleet_of(instance), new_outlook(instance)
        self.count = count = instance.num_customers
        self.vehicles = min(instance.num_vehicles, count)
        self.lengths = instance.distances.tolist()
        self.presence, self.pickup = self.outlook.presence.tolist(), self.fleet.pickup.tolist()
        apart = instance.distances[1:, 1:] + np.diag(np.full(count, np.inf))
        self.nearest: list[list[int]] = [
            [],
            *(apart.argsort(axis=1)[:, : min(_NEIGHBOURS, count - 1)] + 1).tolist(),
        ]
        loads = instance.demand_mean * self.outlook.presence
        totals = np.bincount(self.fleet.pickup, loads, 2)[self.fleet.pickup.astype(int)]
        self.weights = (loads / np.maximum(totals, 1e-12)).tolist()  # shares of their kind
        self.scale = float(instance.distances[0, 1:].mean()) / 0.38 or 1.0  # 1 on the unit square
        self.price = lru_cache(maxsize=100_000)(self._price)
        self.free_from = [0] * (count + 1)
        self._set([(customer,) for customer in range(1, count + 1)])

    def _set(self, routes: list[Route]) -> None:
        self.routes = dict(enumerate(routes))
        self.route_of = {stop: key for key, route in self.routes.items() for stop in route}
        self._update_proxies()

    def _price(self, route: Route) -> _RouteFigures:
        stops = np.array([stop for stop in route if self.presence[stop]], np.int64)
        end = tabutwin_finish_time(self.fleet, self.outlook, AT_DEPOT, stops, WHEN_EMPTY)
        clock = self.fleet.clock
        return _RouteFigures(
            cost=float(cost_of(clock, end, overtime(clock, end), late_time=0, breaches=0)),
            excess=float(lateness(clock, end)),
            recourse=end - direct_cost(self.fleet.distances, self.outlook.presence, 0, stops),
        )

    def _value(self, route: Route) -> float:
        price = self.price(route)
        return price.cost + _SHIFT_FINE * price.excess * (1 + price.excess / self.scale)

    def _update_proxies(self) -> None:
        """The recourse saved by removing each customer, and its most by route and kind."""
        self.saved: dict[int, float] = {}
        self.most_saved: dict[tuple[int, bool], float] = {}
        for key, route in self.routes.items():
            for place, stop in enumerate(route):
                without = self.price(route[:place] + route[place + 1 :])
                self.saved[stop] = saved = self.price(route).recourse - without.recourse
                kind = key, self.pickup[stop]
                self.most_saved[kind] = max(self.most_saved.get(kind, 0.0), saved)

    def _insertion(self, route: Route, left: int, stop: int, right: int) -> float:
        """The expected detour for a stop between two places; the depot lies beyond the ends."""
        before, after = route[left] if left >= 0 else 0, route[right] if right < len(route) else 0
        lengths = self.lengths
        detour = lengths[before][stop] + lengths[stop][after] - lengths[before][after]
        return float(self.presence[stop] * detour)

    def _early_pickups(self, route: Route) -> int:
        return sum(self.pickup[stop] for stop in route[:2])

    def _candidates(self, iteration: int, epsilon: float) -> list[_Relocation]:
        """The best moves by a quick proxy (6.3.3). ``epsilon`` favours emptying short routes."""
        seeds = self.rng.permutation(self.count)[: _SEEDS_PER_VEHICLE * self.vehicles] + 1
        ranked = set()
        for customer in seeds.tolist():
            home = self.route_of[customer]
            source, place = self.routes[home], self.routes[home].index(customer)
            rest = source[:place] + source[place + 1 :]
            removal = self._insertion(source, place - 1, customer, place + 1)
            for neighbour in self.nearest[customer]:
                away, proxy = self.route_of[neighbour], -removal
                target = rest if away == home else self.routes[away]
                if away != home:
                    if not rest and len(self.routes) == self.vehicles:
                        continue
                    most = self.most_saved.get((away, self.pickup[customer]), 0.0)
                    proxy += most * self.weights[customer] - self.saved[customer]
                    proxy += epsilon * (1 / (len(target) + 1) - 1 / len(source))
                    proxy += self.price(target).excess - self.price(source).excess
                for gap in (target.index(neighbour), target.index(neighbour) + 1):
                    if away != home or gap != place:
                        added = self._insertion(target, gap - 1, customer, gap)
                        ranked.add((proxy + added, customer, away, gap))
        moves: list[_Relocation] = []
        for _, customer, away, gap in sorted(ranked)[:_MOST_EXAMINED]:
            home, tabu = self.route_of[customer], self.free_from[customer] > iteration
            if tabu and len(moves) >= _TEST:
                continue
            changes = {home: tuple(stop for stop in self.routes[home] if stop != customer)}
            target = changes.get(away, self.routes[away])
            changes[away] = (*target[:gap], customer, *target[gap:])
            if self._is_allowed(changes):
                moves.append(_Relocation(customer, changes, tabu))
            if len(moves) == 2 * _TEST:
                break
        return moves

    def _is_allowed(self, changes: dict[int, Route]) -> bool:
        """No move may bring a pickup before third place, or make the routes later still."""
        pairs = [(self.routes[key], new) for key, new in changes.items()]
        if sum(self._early_pickups(new) - self._early_pickups(old) for old, new in pairs) > 0:
            return False
        return sum(self.price(b).excess ** 2 - self.price(a).excess ** 2 for a, b in pairs) <= 0

    def _change(self, move: _Relocation) -> float:
        return sum(
            self._value(new) - self._value(self.routes[key]) for key, new in move.changes.items()
        )

    def _fewer(self, routes: list[Route]) -> list[Route]:
        """One route per vehicle. The smallest is shared out or joined to another, at least cost."""
        while len(routes) > self.vehicles:
            smallest, *others = sorted(routes, key=len)
            options = [self._shared_out(smallest, others)]
            for key, other in enumerate(others):
                for joined in (smallest + other, other + smallest, other + smallest[::-1]):
                    options.append([*others[:key], joined, *others[key + 1 :]])
            routes = min(options, key=self._rank)
        return routes

    def _rank(self, routes: list[Route]) -> tuple[int, float]:
        return sum(map(self._early_pickups, routes)), sum(map(self._value, routes))

    def _shared_out(self, customers: Route, routes: list[Route]) -> list[Route]:
        """Put each customer where it costs least, among the gaps with the shortest detours."""
        for stop in customers:
            gaps = sorted(
                (self._insertion(route, gap - 1, stop, gap), key, gap)
                for key, route in enumerate(routes)
                for gap in range(len(route) + 1)
            )
            options = [
                [*routes[:key], (*routes[key][:gap], stop, *routes[key][gap:]), *routes[key + 1 :]]
                for _, key, gap in gaps[:_MOST_EXAMINED]
            ]
            routes = min(options, key=self._rank)
        return routes

    def run(self, iterations: int) -> list[list[int]]:
        epsilon, infeasible = self.scale, deque[bool](maxlen=_UPDATE_EVERY)
        record = np.inf  # the least value met
        best: tuple[tuple[bool, float], list[Route]] = (True, np.inf), []
        for iteration in range(iterations + 1):
            if iteration == iterations // 4 and len(self.routes) > self.vehicles:
                epsilon = self.scale / 100
                self._set(self._fewer(list(self.routes.values())))
            routes = list(self.routes.values())
            value = sum(map(self._value, routes))
            record = min(record, value)
            infeasible.append(len(routes) != self.vehicles)
            if not infeasible[-1]:
                best = min(
                    best, ((any(self.price(route).excess for route in routes), value), routes)
                )

            moves = sorted(self._candidates(iteration, epsilon), key=self._change)
            if moves:
                aspires = value + self._change(moves[0]) < record
                move = moves[0] if aspires else next((m for m in moves if not m.tabu), moves[0])
                self.routes = {
                    key: route for key, route in (self.routes | move.changes).items() if route
                }
                self.route_of[move.customer] = next(
                    k for k, r in move.changes.items() if move.customer in r
                )
                self.free_from[move.customer] = iteration + self.count - int(self.rng.integers(6))
            if iteration % _UPDATE_EVERY == _UPDATE_EVERY - 1:
                epsilon *= 2 ** (sum(infeasible) / 5 - 1)
                epsilon = min(max(epsilon, self.scale / 100), 100 * self.scale)
                self._update_proxies()
        return list(map(list, best[1]))


@instance_cache(64)
def tabutwin_plan(instance: Instance, iterations: int | None = None, seed: int = 0) -> Plan:
    """The routes after 40 iterations a customer, by default. ``caveats`` says if they end late."""
    began = clock.now()
    routes = _TabuSearch(instance, seed).run(iterations or 40 * instance.num_customers)
    cost = expected_cost(instance, routes, "when-empty")
    longest = max(price_route(instance, route, "when-empty").time for route in routes)
    caveats = tuple(shift_caveats(instance, longest))
    return Plan(instance, routes, cost, "when-empty", clock.now() - began, caveats)
