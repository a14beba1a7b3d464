"""The lower bound of RichVRPSD-v0, against optima, closed forms and policies."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tiny_mixes import tiny_mix
from vrpsd_baselines import certified_bound, evaluate, lower_bound, solve_exact
from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines.lower_bounds.rich import ascent
from vrpsd_baselines.lower_bounds.rich.grid import Grid, horizon_of
from vrpsd_gym import InputError, Instance, generate_rich


def priced_bound(instance, effort=0.3):
    """Without the exact search, which on a tiny instance would hide a fault in the prices."""
    bound = certified_bound(instance, effort=effort, refine=False)
    assert bound.search_steps == 0
    return bound


def share_of_the_optimum(instance):
    optimum, bound = solve_exact(instance).value, priced_bound(instance).value
    assert bound <= optimum * (1 + 1e-6)
    return bound / optimum if optimum else 1


def test_it_is_below_the_optimum_and_near_it():
    assert np.mean([share_of_the_optimum(tiny_mix(seed, 3)) for seed in range(8)]) > 0.8


@pytest.mark.slow
def test_so_it_is_on_many_mixes():
    instances = (tiny_mix(seed, 2 + seed % 2) for seed in range(8, 120))
    shares = [share_of_the_optimum(i) for i in instances if i.largest_demand <= 2 * i.capacity]
    assert np.mean(shares) > 0.8


def bound_on_a_grid(instance, cells, has_loads):
    grid = Grid(instance, (horizon_of(instance) or 1) / max(cells, 1), cells, has_loads)
    flow = certified_bound(instance, effort=0.01, refine=False).flow_prices
    return ascent.prices_on(grid, flow, Budget(60)).worth(instance)


@pytest.mark.parametrize(("cells", "has_loads"), [(0, True), (2, True), (5, True), (40, False)])
@pytest.mark.parametrize("seed", [0, 2, 3, 5])
def test_any_grid_gives_a_valid_bound(seed, cells, has_loads):
    """Most legs are then shorter than a cell, or lie beyond the last."""
    instance = tiny_mix(seed, 3)
    assert bound_on_a_grid(instance, cells, has_loads) <= solve_exact(instance).value * (1 + 1e-6)


@pytest.mark.parametrize("cv", [0.1, 0.5, 1.5])
def test_one_customer_with_random_travel_has_a_closed_form(cv):
    instance = Instance([(0, 0), (2, 0)], [1], 1, time_windows=[(1.8, 2.2)], travel_cv=cv)
    leg = stats.lognorm(np.sqrt(np.log1p(cv**2)), scale=2 / np.sqrt(1 + cv**2))
    optimum = leg.expect(lambda time: max(time, 1.8) + 5 * max(time - 2.2, 0)) + 2
    bound = priced_bound(instance, 1).value
    assert 2 + 2 < bound <= optimum
    assert bound > 0.97 * optimum or cv > 1


def test_a_policy_may_use_a_lucky_leg_that_mean_times_would_rule_out():
    """The second customer is in reach only if the first leg takes less than its mean."""
    matrix = [[0, 1, 9], [1, 0, 1], [1, 9, 0]]
    instance = Instance(None, [1, 1], 2, distances=matrix, time_cost=0, unserved_cost=1)
    instance = instance.replace(duration_limit=2.9, travel_cv=0.5)
    optimum = stats.lognorm(np.sqrt(np.log(1.25)), scale=1 / np.sqrt(1.25)).sf(0.9)
    assert 0.9 * optimum < priced_bound(instance, 1).value <= optimum


@pytest.mark.parametrize("seed", range(3))
def test_no_policy_beats_it_with_every_feature_on(seed):
    instance = generate_rich(seed, num_customers=3, num_vehicles=1 + seed % 2)
    scores = evaluate("nearest", instance, 200, bounds=False).scores().iloc[0]
    assert lower_bound(instance, effort=0) < priced_bound(instance).value < scores["cost"]


def test_the_certificate_is_checked():
    bound = priced_bound(generate_rich(0, num_customers=6))
    prices = bound.timed_prices
    assert (bound.check(), bound.confidence) == (bound.value, 1)
    with pytest.raises(InputError, match="The prices prove"):
        replace(bound, timed_prices=prices.scaled(3)).check()
    for field in ("busy", "limit", "vigil"):
        with pytest.raises(InputError, match="not valid"):
            replace(bound, timed_prices=replace(prices, **{field: np.array([-1.0])})).check()


def test_it_holds_however_the_search_ends():
    instance = tiny_mix(0, 3)
    bounds = lower_bound(instance, effort=0), lower_bound(instance, time_limit=0.01)
    assert 0 <= min(bounds) <= max(bounds) <= lower_bound(instance) <= solve_exact(instance).value


def test_loads_that_are_too_many_to_follow_still_count():
    instance = Instance([(0, 0), (1, 0), (1, 1e-3)], [600_000] * 2, 10**6, service_times=[1, 1])
    assert lower_bound(instance.replace(time_windows=[(0, 9), None])) == pytest.approx(6, rel=0.01)
