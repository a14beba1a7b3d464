"""Solomon and VRPLIB files with windows, service times, limits and mixed fleets."""

import gymnasium as gym
import pytest
import vrplib

from vrpsd_gym import InputError, TooLargeError, read_instance, validate_day

PLAIN = """\
NAME : four
DIMENSION : 4
CAPACITY : 10
NODE_COORD_SECTION
1 0 0
2 3 0
3 0 4
4 -1 0
DEMAND_SECTION
1 0
2 4
3 5
4 6
DEPOT_SECTION
1
-1
EOF
"""
SOLOMON = """\
four

VEHICLE
NUMBER CAPACITY
 3 10

CUSTOMER
CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME
0 0 0 0 0 50 0
1 3 0 4 5 9 2
2 0 4 5 0 20 1.5
3 -1 0 6 10 10 0
"""
WINDOWS = "TIME_WINDOW_SECTION\n1 0 50\n2 5 9\n3 0 20\n4 10 10\n"
SERVICE = "SERVICE_TIME_SECTION\n1 0\n2 2\n3 1.5\n4 0\n"
BY_VEHICLE = (
    "TYPE : HFVRP\nVEHICLES : 3\nCAPACITY_SECTION\n1 6\n2 6\n3 20\nVEHICLES_FIXED_COST_SECTION\n"
    "1 10\n2 10\n3 25\nVEHICLES_UNIT_DISTANCE_COST_SECTION\n1 1\n2 1\n3 1.5\n"
)
BY_KIND = (
    "TYPE : HFVRP\nVEHICLE_KINDS : 2\nCAPACITIES\n6 20\nFIXED_COSTS\n10 25\nVARIABLE_COSTS\n"
    "1.0 1.5\nNUMBER_OF_VEHICLES\n2 1\n"
)
TIMES, FLEET = ["time_windows", "service_times"], ["vehicle_types", "vehicle_costs"]


def stating(lines):
    return PLAIN.replace("DEPOT_S", lines + "DEPOT_S")


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "four.vrp").write_text(text)
        return read_instance(tmp_path / "four.vrp", "deterministic", **options)

    return run


def cost_in_the_env(instance, routes):
    """Of a route for each vehicle, by the env's rewards and by its log."""
    env = gym.make("RichVRPSD-v0", instance=instance, invalid_action="raise").unwrapped
    orders = [[*route, 0] if route else [] for route in routes]
    orders += [[] for _ in range(instance.num_vehicles - len(routes))]
    (obs, _), cost, over = env.reset(seed=0), 0, False
    while not over:
        own = orders[obs["vehicle"].item()]
        obs, reward, over, _, _ = env.step(own.pop(0) if own else instance.num_customers + 2)
        cost -= reward
    assert validate_day(instance, env.events) == pytest.approx(cost)
    return cost


def test_both_formats_give_the_problem_that_they_state(read):
    instance = read(SOLOMON)
    assert instance == read(stating("VEHICLES : 3\n" + WINDOWS + SERVICE))
    assert instance.time_windows == ((5, 9), (0, 20), (10, 10))
    assert (instance.service_times, instance.duration_limit) == ((2, 1.5, 0), 50)
    assert cost_in_the_env(instance, [[1, 2], [3]]) == 3 + 5 + 4 + 2
    assert cost_in_the_env(instance, [[2, 1], [3]]) > 1e6


def test_times_count_from_the_depot_s_opening_wherever_it_is_listed(read):
    text = stating("TIME_WINDOW_SECTION\n1 105 109\n2 100 150\n3 90 120\n4 110 110\n")
    instance = read(text.replace("1 0\n2 4", "1 4\n2 0").replace("1\n-1", "2\n-1"))
    assert (instance.time_windows, instance.duration_limit) == (read(SOLOMON).time_windows, 50)


@pytest.mark.parametrize(
    ("lines", "limit", "service"),
    [
        ("DISTANCE : 30\nSERVICE_TIME : 2\n", 30, (2, 2, 2)),
        ("VEHICLES_MAX_DISTANCE : 30\n", 30, None),
        ("VEHICLES_MAX_DURATION_SECTION\n1 30\n2 30\n3 30\n" + SERVICE, 30, (2, 1.5, 0)),
        ("VEHICLES_MAX_DURATION : 60\n" + WINDOWS, 50, None),
    ],
)
def test_limits_with_a_vehicle_for_each_customer(read, lines, limit, service):
    instance = read(stating(lines))
    assert (instance.duration_limit, instance.service_times) == (limit, service)
    assert instance.num_vehicles == 3


def test_mixed_fleets_by_vehicle_and_by_kind(read):
    instance = read(stating(BY_VEHICLE).replace("CAPACITY : 10\n", ""))
    assert instance == read(stating(BY_KIND))
    assert [kind[:4] for kind in instance.vehicle_types] == [(6, 2, 10, 1), (20, 1, 25, 1.5)]
    assert cost_in_the_env(instance, [[3], [], [1, 2]]) == 10 + 2 + 25 + 1.5 * 12
    assert [kind.capacity for kind in read(stating(BY_KIND), unit=2).vehicles] == [3, 3, 10]
    alike = read(stating("VEHICLES : 2\nVEHICLES_FIXED_COST : 7\n"), capacity=15)
    assert [kind[:3] for kind in alike.vehicle_types] == [(15, 2, 7)]


@pytest.mark.parametrize(
    ("lines", "ignore"),
    [
        (WINDOWS + SERVICE, TIMES),
        ("DISTANCE : 30\nSERVICE_TIME : 2\n", ["duration_limit", "service_times"]),
        (BY_KIND, FLEET),
        ("FIXED_COSTS\n10 25\n", ["vehicle_costs"]),
    ],
)
def test_ignoring_all_that_is_stated_gives_the_plain_problem(read, lines, ignore):
    assert read(stating(lines), ignore=ignore) == read(PLAIN)


def test_what_is_not_ignored_stays(read):
    whole = read(SOLOMON)
    assert read(SOLOMON, ignore=TIMES) == read(PLAIN).replace(num_vehicles=3)
    assert read(SOLOMON, ignore="vehicle_costs") == whole
    for name in ("service_times", "duration_limit"):
        assert read(SOLOMON, ignore=name) == whole.without(name)
    assert whole.features - read(SOLOMON, ignore=TIMES[0]).features == {TIMES[0], "duration_limit"}
    free = read(stating(BY_KIND), ignore="vehicle_costs")
    assert {kind[2:5] for kind in free.vehicles} == {(0, 1, 0)}
    with pytest.raises(InputError, match=r"FIXED_COSTS.*--ignore vehicle_costs"):
        read(stating(BY_KIND), ignore="vehicle_types")
    with pytest.raises(InputError, match="capacities of their own"):
        read(stating(BY_KIND), capacity=30)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOLOMON.replace("5 9 2", "9 5 2"), "line 10: the time window ends at 5, before it starts"),
        (SOLOMON.replace("0 50 0", "15 50 0"), "line 10: .* before the depot opens"),
        (SOLOMON.replace("0 50 0", "0 0 0"), "line 9: the depot's time window is empty"),
        (SOLOMON.replace("0 50 0", "0 50 3"), "line 9: the depot has a service time"),
        (SOLOMON.replace("1.5", "-1"), "line 11: the service time is -1"),
        (SOLOMON[:-6], "line 12"),
        (stating(WINDOWS[:-8]), "TIME_WINDOW_SECTION lists 3 nodes"),
        (stating(WINDOWS.replace("5 9", "5 9 12 14")), "line 16: .* 4 values"),
        (stating(WINDOWS.replace("4 10", "7 10")), "number the nodes differently"),
        (stating("SERVICE_TIME : 2\n" + SERVICE), "repeats SERVICE_TIME"),
        (stating("VEHICLES_MAX_DURATION : 30\n" + WINDOWS), "own start.*--ignore duration_limit"),
        (stating("VEHICLES_MAX_DISTANCE : 30\n" + SERVICE), "distance alone"),
        (stating("VEHICLES_MAX_DURATION_SECTION\n1 30\n2 40\n"), "different limits"),
        (stating(BY_VEHICLE.replace("3 25\n", "")), "has 2 value.*VEHICLES asks for 3"),
        (stating(BY_VEHICLE.replace("3 20", "4 20")), "leaves out a vehicle"),
        (stating(BY_VEHICLE.replace("3 20", "2 20")), "vehicle 2 is listed twice"),
        (stating(BY_VEHICLE.replace("3 20", "3 20 8")), "line 19: .* 3 number"),
        (stating(BY_KIND.replace("6 20", "0 20")), "capacity of 0"),
        (stating(BY_KIND.replace("10 25", "10 -25")), "line 19: a value of FIXED_COSTS is -25"),
        (stating("CAPACITIES\n6 20\n"), "NUMBER_OF_VEHICLES is missing"),
    ],
    ids=lambda each: "" if "\n" in each else each,
)
def test_faults_name_their_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_too_large_a_fleet_is_refused(read):
    with pytest.raises(TooLargeError, match="number of vehicles is 5,001"):
        read(stating(BY_KIND.replace("2 1\n", "5000 1\n")))


@pytest.mark.parametrize(("name", "rounding"), [("C101.txt", "dimacs"), ("CMT6.vrp", "none")])
def test_a_published_solution_costs_its_published_value_in_the_env(benchmark_dir, name, rounding):
    path = benchmark_dir / "cvrplib" / name
    solution = vrplib.read_solution(path.with_suffix(".sol"))
    cost = cost_in_the_env(read_instance(path, "deterministic", rounding), solution["routes"])
    assert cost == pytest.approx(solution["cost"], abs=0.01)


def test_solomon_s_times_agree_with_the_vrplib_package(benchmark_dir):
    path = benchmark_dir / "cvrplib" / "R101.txt"
    ours, theirs = read_instance(path), vrplib.read_instance(path, "solomon")
    assert [[0, ours.duration_limit], *map(list, ours.time_windows)] == theirs[
        "time_window"
    ].tolist()
    assert [0, *ours.service_times] == theirs["service_time"].tolist()
