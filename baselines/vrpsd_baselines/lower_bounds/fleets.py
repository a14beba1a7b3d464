"""From a bound on distance to one on a fleet's cost, and what knowing the realisation adds to that.

A fleet's total time T is at least its distance plus a handling time for each vehicle load. Without
a relief penalty, a shift's cost is a convex function f of its time. So m vehicles cost at least m
f(T/m), and by Jensen's inequality the same holds for the means. Waiting is left out. One relief
penalty is added where even the easiest realisation exceeds m shift limits, or else for the chance
that a customer calls whom no vehicle can reach and leave in time.

Knowing who calls can only help, so the bound is also averaged over the patterns of calls. With more
than 32 of them, or with random demands that are too many to search, 96 whole realisations are
sampled instead. Each pays its own overtime and lateness, and one relief penalty if its time exceeds
m shift limits.

The overall prices give each realisation a bound, whose mean is known exactly. Prices made for one
realisation prove at least as much there, so only that gain has to be estimated, and it is never
negative. Its mean is bounded by betting. If the true mean is at most g, the product of 0.05 + 0.95
× gain / g over independent realisations is a supermartingale, and reaches 1,000 with a chance of at
most 0.1% (Ville's inequality). The largest g for which it does so is added. No distribution is
assumed, and stopping early does no harm.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.random_stream import fraction, new_stream
from vrpsd_baselines.lower_bounds.customers import Customers
from vrpsd_baselines.lower_bounds.cuts import CutPrices, Cuts
from vrpsd_baselines.lower_bounds.cutting import best_prices
from vrpsd_baselines.lower_bounds.searched import is_searchable
from vrpsd_baselines.lower_bounds.simple import simple_bound
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet.rules import cost_of, lateness, overtime, stop_time
from vrpsd_gym.problem.clock import Clock, clock_of
from vrpsd_gym.problem.features import UNTIMED

CONFIDENCE = 0.999
_MOST_PATTERNS, _SAMPLED_DAYS = 32, 96  # With no more patterns of calls, all can be taken.
_STAKE = 0.95
_MARGIN = 1e-5  # for rounding, so that a vehicle that is just in time is not fined


class Scenario(NamedTuple):
    """Who calls and, if it was sampled, what they want: ``instance`` then has those demands."""

    instance: Instance
    calls: Array  # 1 or 0, by customer
    weight: float


def is_sampled(instance: Instance) -> bool:
    """Where the calls have many patterns, or a fleet's demands are too many for its search."""
    is_fleet = not instance.features <= UNTIMED
    is_large = is_fleet and instance.demand_std.any() and not is_searchable(instance)
    return bool(is_large or 2 ** int((instance.presence % 1 > 0).sum()) > _MOST_PATTERNS)


def scenarios_of(instance: Instance) -> list[Scenario]:
    """Every pattern of calls or else independent realisations, which are always the same ones."""
    presence = instance.presence
    if not is_sampled(instance):
        ways = [(0.0, 1.0) if 0 < chance < 1 else (chance,) for chance in presence]
        patterns = map(np.array, itertools.product(*ways))
        return [Scenario(instance, p, np.where(p, presence, 1 - presence).prod()) for p in patterns]
    stream, days = new_stream(instance.num_customers), []
    for _ in range(_SAMPLED_DAYS):
        calls, demands = np.array([float(fraction(stream) < chance) for chance in presence]), []
        for demand, is_calling in zip(instance.demands, calls, strict=True):
            entry = np.searchsorted(demand.probabilities.cumsum()[:-1], fraction(stream), "right")
            demands.append(int(demand.support[entry] * is_calling))
        days.append(Scenario(instance.replace(demands=demands), calls, 1 / _SAMPLED_DAYS))
    return days


def _among_callers(everyone: Customers, cuts: Cuts, callers: Customers) -> Cuts:
    sets = cuts.sets[:, np.isin(everyone.nodes, callers.nodes)]
    return Cuts(np.ascontiguousarray(sets), cuts.starts)


def prices_by_scenario(
    instance: Instance, paths: Array, overall: CutPrices, work_each: float, time: Budget
) -> tuple[CutPrices, ...]:
    """For the first of `scenarios_of`: all of them, unless the time runs out."""
    everyone = Customers.of(instance, instance.presence)
    scenarios = scenarios_of(instance)
    found = []
    for scenario in scenarios if len(scenarios) > 1 and work_each else ():
        if time.used >= 1:
            break
        callers = Customers.of(scenario.instance, scenario.calls)
        start = _among_callers(everyone, overall.cuts, callers)
        budget = Budget(work_each, time.left[1])
        found.append(best_prices(callers, callers.among(paths), budget, start, combs=False))
    return tuple(found)


def _handling(instance: Instance, presence: Array) -> float:
    """The least expected time at stops: each moves at most one vehicle load."""
    stops = [np.ceil(d.support / instance.capacity) @ d.probabilities for d in instance.demands]
    return float(stop_time(clock_of(instance), (presence * stops).sum(), 0))


def _shared_cost(clock: Clock, vehicles: int, time: float, is_one_day: bool) -> float:
    """Overtime and lateness are convex, so they are least if all vehicles always work alike.

    If one realisation's time exceeds all their shifts, some vehicle passes the shift limit.
    """
    each = time / vehicles
    is_late = is_one_day and lateness(clock, each) > 0
    return float(
        cost_of(
            clock, time, vehicles * overtime(clock, each), vehicles * lateness(clock, each), is_late
        )
    )


def _chance_of_a_fine(instance: Instance, paths: Array, mean_time: float) -> float:
    """At most the chance that a vehicle is late: even the easiest day is too long, or one trip."""
    clock, is_sure = clock_of(instance), instance.presence == 1
    easiest = instance.replace(demands=[int(each.support[0]) for each in instance.demands])
    time = simple_bound(easiest, paths) + _handling(easiest, is_sure)
    if not (instance.demand_std.any() or (instance.presence % 1).any()):  # Nothing is random.
        time = mean_time
    is_far = lateness(clock, (paths[0] + paths[:, 0])[1:] * (1 - _MARGIN)) > 0
    is_too_long = lateness(clock, time * (1 - _MARGIN) / instance.num_vehicles) > 0
    return 1.0 if is_too_long else float(1 - (1 - instance.presence[is_far]).prod())


def least_cost(instance: Instance, paths: Array, distance: float) -> float:
    """At most the expected cost, given at most the expected distance."""
    time, fine = distance + _handling(instance, instance.presence), instance.relief_penalty
    cost = _shared_cost(clock_of(instance), instance.num_vehicles, time, False)
    return cost + fine * _chance_of_a_fine(instance, paths, time) if fine else cost


def least_cost_by_scenario(
    instance: Instance, paths: Array, overall: CutPrices, by_scenario: Sequence[CutPrices]
) -> float:
    """At most the expected cost: surely or, for a sample, with `CONFIDENCE`."""
    everyone, clock = Customers.of(instance, instance.presence), clock_of(instance)
    vehicles, sampled = instance.num_vehicles, is_sampled(instance)
    mean_time = everyone.worth(overall, paths) + _handling(instance, instance.presence)
    mean_cost = _shared_cost(clock, vehicles, mean_time, False)
    slope = clock.overtime_factor if overtime(clock, mean_time / vehicles) else 1.0
    slope += clock.lateness_rate if lateness(clock, mean_time / vehicles) else 0.0
    gains, weights = [], []
    for scenario, own in zip(scenarios_of(instance), by_scenario, strict=False):
        callers = Customers.of(scenario.instance, scenario.calls)
        needs = callers.needs(_among_callers(everyone, overall.cuts, callers))[0]
        general, handling = (overall.prices * needs).sum(), _handling(*scenario[:2])
        time = max(callers.worth(own, paths), general) + handling
        tangent = mean_cost + slope * (general + handling - mean_time)  # Its mean is mean_cost.
        gains.append(max(_shared_cost(clock, vehicles, time, sampled) - tangent, 0))
        weights.append(scenario.weight)
    return mean_cost + (
        confident_mean(np.array(gains)) if sampled else float(np.dot(gains, weights))
    )


def confident_mean(samples: Array) -> float:
    """Below the mean of a variable that is never negative, with `CONFIDENCE`, whatever its law.

    Bet a fixed share of a fortune of 1 on each sample's passing m. If the mean is at most m, the
    fortune ever reaches k with a chance of at most 1 / k (Ville's inequality).
    """
    low, high = 0.0, float(samples.max(initial=0))
    for _ in range(50 if high else 0):
        middle = (low + high) / 2
        fortune = np.log(1 - _STAKE + _STAKE * samples / middle).sum()
        low, high = (middle, high) if fortune >= -math.log(1 - CONFIDENCE) else (low, middle)
    return low
