"""The claims of the thesis's chapter 3, and where they fail."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reference import DISCIPLINES, legal_moves
from strategies import instances
from vrpsd_baselines import solve_exact
from vrpsd_baselines.exact.structure import (
    ACTIONS,
    action_costs,
    plot_action_costs,
    restocking_thresholds,
    two_customers,
)
from vrpsd_gym import InputError, Instance

metric = {"metric": True, "oversize": False}


def value_on_arrival(solution, customer, load, demand):
    """V(i, q, δ) at a first visit, with everyone else unseen."""
    nodes = solution.instance.num_customers + 1
    delta = np.array([0, *[-1] * (nodes - 1)])
    delta[customer] = demand
    mask = np.zeros(nodes * (solution.instance.capacity + 2), np.int8)
    mask[list(legal_moves(solution.discipline, customer, load, tuple(delta), True))] = 1
    obs = {"position": np.array([customer]), "load": np.array([load]), "first_visit": np.ones(1)}
    return solution.q_values(obs | {"delta": delta, "action_mask": mask}).min()


@given(instances(2, **metric), st.sampled_from(DISCIPLINES))
def test_lemma_3_5_1_more_load_never_hurts(instance, discipline):
    solution = solve_exact(instance, discipline)
    for demand in instance.demands[0]:
        values = [
            value_on_arrival(solution, 1, load, demand) for load in range(instance.capacity + 1)
        ]
        assert (np.diff(values) <= 1e-5).all()


def test_lemma_3_5_1_needs_the_triangle_inequality():
    # From 1, the way to 2 is short but the way from the depot is long: running out at 1 pays.
    distances = [[0, 1, 50], [1, 0, 1], [50, 1, 0]]
    solution = solve_exact(Instance(distances=distances, demands=[2, 2], capacity=3))
    assert value_on_arrival(solution, 1, 1, 2) < value_on_arrival(solution, 1, 2, 2)


@given(instances(2, 5, **metric))
def test_freer_disciplines_cost_no_more(instance):
    value = {each: solve_exact(instance, each).value for each in DISCIPLINES}
    for freer, stricter in [*itertools.pairwise(("mdp1", "rnp", "np", "snp")), ("rnp", "cfrnp")]:
        assert value[freer] <= value[stricter] * (1 + 1e-6)


@given(instances(2, 2, **metric, values=3))
def test_the_closed_forms_equal_the_solver(instance):
    visits, solution = two_customers(instance), solve_exact(instance, "rnp")
    for discipline in ("rnp", "mdp1"):
        assert min(visit.value for visit in visits) == pytest.approx(
            solve_exact(instance, discipline).value, rel=1e-5
        )
    for visit in visits:
        support = instance.demands[visit.customer - 1].support
        assert visit.costs[support] == pytest.approx(
            action_costs(solution, visit.customer).costs[support], rel=1e-5
        )


@given(instances(2, 2, **metric, capacity=12, values=8))
def test_proposition_3_3_1_the_thresholds_give_the_best_action(instance):
    for visit, other in zip(two_customers(instance), instance.demands[::-1], strict=True):
        assert len(list(itertools.groupby(visit.best[1:]))) == len(set(visit.best[1:]))
        for demand in range(1, 13):
            covered = sum(chance for size, chance in other.items() if size <= 12 - demand)
            rule = (
                2
                if visit.defer_above < covered < visit.defer_below
                else int(covered < visit.restock_below)
            )
            assert visit.costs[demand, rule] == pytest.approx(visit.costs[demand].min())


@given(instances(2, 2, **metric, values=4))
def test_proposition_3_3_2_with_like_demands_the_farther_customer_goes_first(instance):
    instance = instance.replace(demands=[instance.demands[0]] * 2)
    near, far = sorted(
        two_customers(instance), key=lambda visit: instance.distances[0, visit.customer]
    )
    assert far.value <= near.value + 1e-12


@given(instances(2, 5, **metric), st.sampled_from(DISCIPLINES))
def test_theorem_3_1_restocking_has_a_threshold(instance, discipline):
    solution = solve_exact(instance, discipline)
    for customer, threshold in restocking_thresholds(solution).items():
        costs = action_costs(solution, customer).costs[::-1]  # by the load that is left
        assert (costs[:threshold, 1] < costs[:threshold, 0]).all()
        assert (costs[threshold:, 0] <= costs[threshold:, 1] + 1e-5).all()


def test_the_plot_has_a_line_for_each_action():
    instance = Instance([[0, 0], [1, 0], [1.2, 0.1]], [{3: 0.5, 5: 0.5}] * 2, 8)
    figure = plot_action_costs(two_customers(instance))
    assert [line.get_label() for line in figure.axes[0].lines] == ["optimal", *ACTIONS]
    with pytest.raises(InputError, match="two customers"):
        two_customers(instance.replace(capacity=4))
