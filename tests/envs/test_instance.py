import copy
import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from strategies import fleet_instances
from vrpsd_gym import (
    Demand,
    InputError,
    Instance,
    TooLargeError,
    generate,
    read_instance,
    write_instance,
)
from vrpsd_gym.files import json_format

GOOD = {"coords": [[0, 0], [3, 0], [0, 4]], "demands": [{1: 0.5, 3: 0.5}, {2: 1.0}], "capacity": 4}


def test_distances_are_euclidean_and_nothing_can_be_changed():
    instance = Instance(**GOOD)
    assert instance.distances.tolist() == [[0, 3, 4], [3, 0, 5], [4, 5, 0]]
    for each in (instance, pickle.loads(pickle.dumps(instance)), copy.deepcopy(instance)):
        assert each == instance
        with pytest.raises(AttributeError, match="immutable"):
            each.capacity = 5
        for array in (each.distances, each.coords, each.demands[0].probabilities):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demands": [{1: 0.5, 3: 0.4}, {2: 1}]}, r"demands\[0\].*sum to 0.9"),
        ({"demands": [{1: 1}, {-2: 1}]}, r"demands\[1\].*-2"),
        ({"demands": [{1.5: 1}, {2: 1}]}, "1.5; give a whole number"),
        ({"demands": [{1: math.nan}, {2: 1}]}, "probability of 1 is nan"),
        ({"demands": [{1: 1}]}, "coords has shape"),
        ({"demands": [stats.norm(3), {2: 1}]}, "continuous"),
        ({"demands": [stats.poisson, {2: 1}]}, "freeze it"),
        ({"demands": [stats.poisson(-1), {2: 1}]}, "invalid parameters"),
        ({"demands": [stats.randint(-2, 3), {2: 1}]}, "least quantity"),
        ({"coords": [[0, 0], [1, math.nan], [2, 2]]}, r"coords\[1\]\[1\] is nan"),
        ({"coords": [[0, 0], [1], [2, 2]]}, "rows of equal length"),
        ({"coords": None}, "coords, distances, or both"),
        ({"distances": -np.ones((3, 3))}, r"distances\[0\]\[0\]"),
        ({"capacity": 0}, "capacity is 0"),
        ({"capacity": True}, "capacity is True"),
        ({"presence": [1, 1.5]}, r"presence\[1\]"),
        ({"pickup": [True]}, "pickup has shape"),
        ({"capacty": 3}, "Did you mean 'capacity'"),
    ],
)
def test_bad_input_names_the_field(change, message):
    with pytest.raises(InputError, match=message):
        Instance(**GOOD | change)


@pytest.mark.parametrize(
    "make",
    [
        lambda: generate(10**9),
        lambda: Instance(**GOOD | {"capacity": 10**12}),
        lambda: Demand(stats.poisson(1e12)),
        lambda: Demand(stats.randint(0, 900_000)),
        lambda: Demand(stats.zipf(1.1)),
    ],
)
def test_limits_are_refused_at_once(make):
    with pytest.raises(TooLargeError, match="limit"):
        make()


@pytest.mark.parametrize(
    "law",
    [
        stats.poisson(19),
        stats.binom(10, 0.3),
        stats.geom(0.2),
        stats.randint(2, 7),
        stats.rv_discrete(values=([1, 900], [0.25, 0.75])),
        stats.rv_discrete(values=([1, 5], [0.5, 0.5]))(loc=2),
    ],
)
def test_scipy_distributions_keep_their_moments(law):
    assert (Demand(law).mean, Demand(law).std) == pytest.approx((law.mean(), law.std()))


@given(fleet_instances())
def test_json_round_trips_exactly(instance):
    named = instance.replace(
        name="é", node_names=[f"={k}" for k in range(len(instance.distances))], unit=2.5
    )
    again = json_format.loads(json_format.dumps(named))
    assert again == named
    assert np.array_equal(again.distances, named.distances)


def test_a_version_1_file_opens_and_a_later_version_is_refused(tmp_path):
    record = {"format": "vrpsd-instance", "version": 1, **GOOD}
    path = tmp_path / "a.json"
    path.write_text(json.dumps(record), encoding="utf-16")
    assert read_instance(path) == Instance(**GOOD)
    path.write_text(json.dumps(record | {"version": 99}))
    with pytest.raises(InputError, match="upgrade"):
        read_instance(path)
    write_instance(generate(), path)
    path.write_text(path.read_text()[:300])
    with pytest.raises(InputError, match=r"a\.json: line \d+.*truncated"):
        read_instance(path)


@pytest.mark.parametrize(
    ("size", "failures", "demand", "capacity"),
    [
        (5, 0.75, "narrow", 9),
        (5, 1.75, "narrow", 5),
        (8, 1.25, "narrow", 11),
        (20, 0.75, "wide", 91),
        (100, 2.75, "wide", 213),
    ],
)
def test_generated_capacities_are_the_thesis_s(size, failures, demand, capacity):
    assert generate(size, failures, demand).capacity == capacity


@pytest.mark.parametrize(
    ("demand", "depot", "low", "classes"),
    [
        ("narrow", "center", -0.5, [(1, 3), (2, 4), (3, 5)]),
        ("wide", "corner", 0, [(1, 5), (6, 10), (11, 15)]),
    ],
)
def test_generated_customers_follow_the_thesis_s_distributions(demand, depot, low, classes):
    instance = generate(3000, demand=demand, depot=depot)
    assert instance.coords[0].tolist() == [0, 0]
    assert stats.kstest(instance.coords[1:].ravel(), "uniform", (low, 1)).pvalue > 0.01
    ranges = [(min(law), max(law)) for law in instance.demands]
    assert sorted(set(ranges)) == classes
    assert stats.chisquare([ranges.count(each) for each in classes]).pvalue > 0.01
