import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reference import enumerated_cost, every_day, play_day, route_cost
from strategies import fleet_instances, instances
from vrpsd_baselines import evaluate, expected_cost, make_policy, plan_routes
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.policies.fleet.tabutwin import ShiftLimitWarning
from vrpsd_baselines.routes.fleet.outcomes import price_route
from vrpsd_baselines.routes.fleet.recursion import departure, fleet_of, new_outlook
from vrpsd_baselines.routes.fleet.waiting import DRIVE_ON, STAY
from vrpsd_baselines.routes.recursion import RECOURSES
from vrpsd_baselines.search.fleet.savings import clarke_wright
from vrpsd_baselines.search.fleet.tabutwin import tabutwin_plan
from vrpsd_gym import Instance, generate, generate_fleet

pytestmark = pytest.mark.filterwarnings(
    "ignore::vrpsd_baselines.policies.fleet.tabutwin.ShiftLimitWarning"
)
FLEET_POLICIES = [
    "random",
    "nearest",
    "tabutwin",
    "tabutwin-dr",
    "tabutwin-rr",
    "tabutwin-drh",
    "fleet-apriori(iterations=4)",
    "dispatch(iterations=4, event_iterations=1)",
]


def dealt(instance):
    customers = list(range(1, instance.num_customers + 1))
    return [customers[k :: instance.num_vehicles] for k in range(instance.num_vehicles)]


@settings(max_examples=120)
@given(fleet_instances(most=4, vehicles=2), st.sampled_from(RECOURSES))
def test_the_expected_cost_equals_every_day_through_the_env(instance, recourse):
    policy = make_policy("routes", routes=dealt(instance), recourse=recourse)
    assert enumerated_cost(policy, instance, env_id="VRPSCDB-v1") == pytest.approx(
        expected_cost(instance, dealt(instance), recourse), rel=1e-5
    )


@given(instances(most=5), st.sampled_from(RECOURSES))
def test_with_deliveries_alone_it_is_the_single_vehicle_recursion(instance, recourse):
    (route,) = dealt(instance)
    assert price_route(instance, route, recourse).cost == pytest.approx(
        route_cost(instance, route, recourse), rel=1e-5
    )


@given(
    instances(most=5, metric=True), st.sampled_from(RECOURSES), st.randoms(use_true_random=False)
)
def test_the_backward_recursion_equals_the_forward_one_when_everyone_calls(
    instance, recourse, random
):
    instance = instance.replace(pickup=[random.random() < 0.5 for _ in instance.demands])
    (route,) = dealt(instance)
    _, distance = departure(
        fleet_of(instance), new_outlook(instance), np.array(route), RECOURSES.index(recourse)
    )
    forward = price_route(instance, route, recourse).cost
    if recourse == "detour" and instance.pickup.any():
        # A return load that falls short again is then a way to restock. Only the policy tries it.
        assert forward <= distance * (1 + 1e-4)
    else:
        assert distance == pytest.approx(forward, rel=1e-4)


def test_the_first_load_leaves_room_for_a_pickup():
    instance = Instance([[0, 0], [1, 0], [2, 0]], [6, 3], 10, pickup=[True, False])
    assert departure(fleet_of(instance), new_outlook(instance), np.array([1, 2]), 0) == (4, 4.0)


@pytest.mark.parametrize(
    ("presence", "way", "cost"), [(0.9, DRIVE_ON, 5 + 5), (0.1, STAY, 5 + 0.1 * 9 + 0.9 * 1)]
)
def test_both_options_at_the_cutoff(presence, way, cost):
    instance = Instance(
        [[0, 0], [1, 0], [5, 0]], [1, 1], 9, pickup=[0, 1], presence=[1, presence], cutoff=5
    )
    outcome = price_route(instance, [1, 2], "when-empty")
    assert (outcome.way, outcome.cost) == (way, pytest.approx(cost))


@pytest.mark.slow
def test_at_the_thesis_s_size_the_expected_cost_is_within_sampling_error():
    results = evaluate(["tabutwin(iterations=300)"], generate_fleet(3), 1500, bounds=False)
    score = results.scores().iloc[0]
    assert score["cost"] == pytest.approx(score["expected_cost"], abs=1.5 * score["cost_margin"])


@pytest.mark.parametrize("spec", FLEET_POLICIES)
@settings(max_examples=30)
@given(fleet_instances(most=7))
def test_every_policy_finishes_any_day_with_legal_actions(spec, instance):
    policy, env = make_policy(spec), make_env("VRPSCDB-v1", instance, "snp")
    for day, _ in list(every_day(instance))[:: 3**instance.num_customers // 4 + 1]:
        play_day(policy, env, day)
        assert not env.observation()["delta"].any()


def test_tabutwin_gives_each_vehicle_a_route_that_opens_with_two_deliveries():
    instance = generate_fleet(0, num_vehicles=3)
    plan = tabutwin_plan(instance, 500)
    assert len(plan.routes) == 3
    assert not any(instance.pickup[stop - 1] for route in plan.routes for stop in route[:2])
    assert plan.expected_cost < 0.7 * expected_cost(instance, dealt(instance), "when-empty")


def test_a_shift_limit_that_cannot_be_met_is_reported():
    instance = generate_fleet(0, num_customers=8).replace(shift_limit=0.1)
    assert not plan_routes(instance, iterations=5).feasible
    with pytest.warns(ShiftLimitWarning, match="No plan within the shift limit"):
        make_policy("tabutwin").reset(instance)


@pytest.mark.slow
def test_each_improvement_pays_on_average():
    specs = [
        "nearest",
        "tabutwin(iterations=400)",
        "tabutwin-dr(iterations=400)",
        "dispatch(iterations=200, event_iterations=2)",
    ]
    results = evaluate(specs, [generate_fleet(seed) for seed in range(3)], 10, bounds=False)
    assert results.scores()["cost"].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("spec", "factor", "hops"),
    [
        ("tabutwin-dr", 3, False),
        ("tabutwin-drh", 3, True),
        ("tabutwin-drh", 1.5, False),  # The helper's shift would grow by 4, to save 3.4.
        ("tabutwin-drh(must_pay=False)", 1.5, True),
    ],
)
def test_route_hopping_hands_the_last_customer_to_a_free_vehicle(spec, factor, hops):
    places, prices = (
        [[0, 0], [0, 1], [3, 0], [0, 2]],
        {"overtime_limit": 7, "overtime_factor": factor},
    )
    instance = Instance(places, [1, 1, 1], 9, num_vehicles=2, **prices)
    env, policy = make_env("MultiVRPSD-v1", instance, "snp"), make_policy(spec)
    policy._make_routes = lambda: [[1], [2, 3]]
    play_day(policy, env, {})
    ends = [6, 6] if hops else [2, 3 + 13**0.5 + 2]
    assert env.observation()["time"] == pytest.approx(ends)


def test_dispatch_moves_customers_between_vehicles():
    instance, policy, moved = generate_fleet(1), make_policy("dispatch", iterations=100), 0
    env = make_env("VRPSCDB-v1", instance, "snp")
    for seed in range(4):
        policy.reset(instance)
        (obs, _), over = env.reset(seed=seed), False
        while not over:
            action = policy.act(obs)
            moved += 0 < action <= 28 and action not in policy.routes[obs["vehicle"].item()]
            obs, _, over, _, _ = env.step(action)
    assert moved


def test_clarke_wright_by_hand():
    instance = generate(4).replace(
        coords=[[0, 0], [1, 0], [2, 0], [-1, 0], [-2, 0]],
        capacity=5,
        pickup=[0, 0, 0, 1],
        presence=[1, 1, 1, 0.5],
        cutoff=3,
    )
    routes, cost = clarke_wright(instance, np.array([2, 3, 6, 4]))
    assert sorted(map(sorted, routes)) == [[1, 2], [3], [3, 4]]
    assert cost == 4 + 2 + (3 + 2)
