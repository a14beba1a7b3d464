"""PyVRP's routes for the mean demands and times, as a start."""

import math
from typing import Any

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines.routes.rich.futures import Known
from vrpsd_baselines.search.deterministic import length_scale, short_search
from vrpsd_gym import Instance
from vrpsd_gym.problem.clock import clock_of
from vrpsd_gym.problem.terms import unserved_rate

_FINER_RATES = 100  # Rates are whole numbers too, so where they differ the largest is this.
_NO_LIMIT = 10**12
_FULL_LOAD = 10_000  # at least; PyVRP's penalties suit loads of this size


class _Model:
    """An instance in PyVRP's whole numbers. Its windows are hard, and a demand is never split."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._nodes = instance, 1 + np.flatnonzero(instance.presence)
        self._per_length, self._per_time = map(
            length_scale, (instance.distances, instance.mean_times)
        )
        self._per_load = max(1, _FULL_LOAD // instance.capacity)
        rates = [(k.distance_cost or 0.0, k.time_cost or 0.0) for k in instance.vehicles]
        self._rates = np.array(rates) / (self._per_length, self._per_time)
        prize = (unserved_rate(instance) or 1) * max(instance.demand_mean.max(), 1)
        steps = _FINER_RATES if len(set(self._rates[self._rates > 0])) > 1 else 1
        self._per_cost = steps / self._rates.max() if self._rates.any() else _NO_LIMIT**0.5 / prize
        self.is_free = not self._rates.any()

    def _time(self, time: float | None, rounding: Any = round) -> int:
        return _NO_LIMIT if time is None else int(min(rounding(time * self._per_time), _NO_LIMIT))

    def _client(self, node: int, heard: float) -> Any:
        import pyvrp

        instance, rate = self._instance, unserved_rate(self._instance)
        mean, window = (
            instance.demand_mean[node] * instance.presence[node - 1],
            (instance.time_windows or [None] * node)[node - 1],
        )
        load, (opens, closes) = (
            round(min(mean, instance.capacity) * self._per_load),
            window or (0.0, None),
        )
        service = instance.handling_time + (instance.service_times or [0.0] * node)[node - 1]
        earliest = self._time(max(opens, heard))
        return pyvrp.Client(
            node,
            delivery=[load * (not instance.pickup[node - 1])],
            pickup=[load * bool(instance.pickup[node - 1])],
            service_duration=self._time(service),
            tw_early=earliest,
            tw_late=max(earliest, self._time(closes)),
            prize=min(round((rate or 0) * mean * self._per_cost), _NO_LIMIT),
            required=rate is None,
        )

    def _vehicle_type(self, first: int, reloads: bool) -> Any:
        import pyvrp

        instance, kind = self._instance, self._instance.vehicles[first]
        per_length, per_time = np.rint(self._rates[first] * self._per_cost).astype(int).tolist()
        limits = [
            each for each in (instance.overtime_limit, instance.shift_limit) if each is not None
        ]
        dearer = (instance.overtime_factor - 1) * per_time * (instance.overtime_limit is not None)
        if instance.shift_limit is not None and len(set(limits)) == 1:
            dearer += clock_of(instance).lateness_rate * self._per_cost / self._per_time
        return pyvrp.VehicleType(
            kind.count,
            [kind.capacity * self._per_load],
            fixed_cost=min(round(kind.fixed_cost * self._per_cost), _NO_LIMIT),
            tw_late=self._time(instance.duration_limit),
            shift_duration=self._time(min(limits, default=None)),
            max_overtime=_NO_LIMIT,
            unit_overtime_cost=math.ceil(dearer) if limits else 0,
            unit_distance_cost=per_length or self.is_free,
            unit_duration_cost=per_time,
            start_late=0,
            reload_depots=[0] * reloads,
        )

    def solved(self, reloads: bool, budget: Budget, seed: int) -> list[list[int]]:
        import pyvrp

        instance, known = self._instance, Known.of(self._instance)
        is_late = (known.presence < 1) | [
            False,
            *map(bool, instance.call_windows or [0] * instance.num_customers),
        ]
        heard = is_late * (known.calls_from + known.calls_until) / 2
        firsts = np.cumsum([0, *(kind.count for kind in instance.vehicle_types or ())])[
            : len(instance.vehicle_types or [0])
        ].tolist()
        matrices: Any = [
            np.rint(matrix * scale).clip(max=_NO_LIMIT).astype(np.int64)
            for matrix, scale in (
                (instance.distances, self._per_length),
                (instance.mean_times, self._per_time),
            )
        ]
        data = pyvrp.ProblemData(
            [pyvrp.Location(0, 0)] * (instance.num_customers + 1),
            [self._client(node, heard[node]) for node in self._nodes.tolist()],
            [pyvrp.Depot(0)],
            [self._vehicle_type(first, reloads) for first in firsts],
            matrices[:1],
            matrices[1:],
        )
        best = short_search(data, budget, seed, most_penalty=1e5).best
        routes: list[list[int]] = [[] for _ in instance.vehicles]
        for route in best.routes():
            routes[firsts[route.vehicle_type()]] = [
                int(self._nodes[s.idx]) for s in route if s.is_client()
            ]
            firsts[route.vehicle_type()] += 1
        return routes


def _with_the_rest(instance: Instance, routes: list[list[int]]) -> list[list[int]]:
    """Each customer that was left out goes at the end of the route that comes nearest to it."""
    owners = {stop: vehicle for vehicle, route in enumerate(routes) for stop in route} or {0: 0}
    placed = np.array(list(owners))
    for node in sorted(set(range(1, instance.num_customers + 1)) - owners.keys()):
        routes[owners[placed[instance.distances[placed, node].argmin()]]].append(node)
    return routes


def starting_plans(
    instance: Instance, may_reload: bool, budget: Budget, seed: int
) -> list[list[list[int]]]:
    """Where one trip for each vehicle might do, it is also tried, since that search is easier."""
    if not instance.presence.any():
        return [_with_the_rest(instance, [[] for _ in instance.vehicles])]
    total, capacities = (
        instance.demand_mean[1:] @ instance.presence,
        [k.capacity for k in instance.vehicles],
    )
    options = [False] * bool(total <= sum(capacities) or not may_reload)
    options += [True] * bool(total > min(capacities) and may_reload)
    model, share = _Model(instance), 1 / len(options)
    return [
        _with_the_rest(instance, model.solved(each, budget.part(share), seed)) for each in options
    ]
