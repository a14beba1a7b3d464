import pickle

import pytest

from reference import ROOT
from strategies import random_mix
from vrpsd_gym import InputError, Instance, VehicleType, read_instance, write_instance
from vrpsd_gym.problem.features import RICH

PLAIN = Instance([[0, 0], [1, 0], [0, 2]], [1, 2], 4)
KINDS = [{"capacity": 7, "count": 2}, {"capacity": 12, "fixed_cost": 30, "name": "lorry"}]
FIELDS = {
    "vehicle_types": KINDS,
    "distance_cost": 2,
    "time_cost": 0,
    "time_windows": [(0, 40), None],
    "service_times": [5, 0],
    "durations": [[0, 1, 1], [1, 0, 1], [1, 1, 0]],
    "travel_cv": 0.3,
    "call_windows": [None, (0, 60)],
    "duration_limit": 100,
    "unserved_cost": 0,
}


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("time_windows", [None, (9, 5)], r"time_windows\[1\] \(customer 2\) ends at 5, before"),
        ("time_windows", [(-1, 5), None], r"start of time_windows\[0\] \(customer 1\) is -1"),
        ("time_windows", [(0, 5)] * 3, "time_windows lists 3, but there are 2 customers"),
        ("time_windows", [5, None], r"time_windows\[0\] \(customer 1\) is 5"),
        ("call_windows", [None, (0, None)], r"end of call_windows\[1\] \(customer 2\)"),
        ("service_times", [1, -2], r"service_times\[1\] \(customer 2\) is -2"),
        ("service_times", [float("nan"), 1], r"service_times\[0\] \(customer 1\) is nan"),
        ("service_times", 5, "service_times is 5, but there are 2 customers"),
        ("durations", [[0, 1, 1], [1, 0, -1], [1, 1, 0]], r"durations\[1\]\[2\] is -1"),
        ("durations", [[0, 1], [1, 0]], "durations has shape"),
        ("vehicle_types", [KINDS[0], {"count": 2}], r"vehicle_types\[1\] has no capacity"),
        ("vehicle_types", [{"capacity": 0}], r"vehicle_types\[0\]'s capacity is 0"),
        ("vehicle_types", [{"capacity": 3, "fixed": 1}], "Did you mean 'fixed_cost'"),
        ("vehicle_types", KINDS[0], "vehicle_types must be a list"),
        ("travel_cv", -0.1, "travel_cv is -0.1"),
        ("duration_limit", -1, "duration_limit is -1"),
    ],
)
def test_an_error_names_the_field_and_the_customer(field, value, message):
    with pytest.raises(InputError, match=message):
        PLAIN.replace(**{field: value})


def test_each_field_is_a_feature_that_changes_the_fingerprint_and_can_be_dropped():
    assert FIELDS.keys() == RICH
    each = {field: PLAIN.replace(**{field: value}) for field, value in FIELDS.items()}
    assert len({PLAIN, PLAIN.replace(window_rate=1), *each.values()}) == len(FIELDS) + 2
    fleet = each.pop("vehicle_types")
    assert fleet.without("vehicle_types") == PLAIN.replace(capacity=12, num_vehicles=3)
    for field, instance in each.items():
        assert (instance.features, instance.without(field)) == ({field}, PLAIN)


def test_kinds_stand_in_place_of_the_capacity_and_the_number_of_vehicles():
    fleet = PLAIN.replace(vehicle_types=KINDS, distance_cost=2)
    assert fleet.vehicles[1:] == (VehicleType(7, 2, 0, 2, 1), VehicleType(12, 1, 30, 2, 1, "lorry"))
    assert [kind.capacity for kind in fleet.without("num_vehicles").vehicles] == [12]
    assert {kind[2:5] for kind in fleet.without("vehicle_costs").vehicles} == {(0, 0, 1)}
    for change in ({"capacity": 5}, {"num_vehicles": 1}, {"num_vehicles": 4}):
        with pytest.raises(InputError, match="change the kinds"):
            fleet.replace(**change)


def test_copies_and_files_hold_every_field(tmp_path):
    open_ended = PLAIN.replace(**FIELDS).replace(time_windows=[(3, None), (0, float("inf"))])
    for instance in [open_ended, *map(random_mix, range(30))]:
        write_instance(instance, tmp_path / "mix.json")
        pickled, stored = pickle.loads(pickle.dumps(instance)), read_instance(tmp_path / "mix.json")
        for again in (instance.replace(), pickled, stored):
            assert (again, again.vehicles) == (instance, instance.vehicles)
            assert again.time_windows == instance.time_windows


def test_instances_without_rich_fields_keep_their_fingerprints():
    pinned = ["c799c27afe0e999b", "c8455e02f7c4f4ef", "59d6ec8956aca91f", "8a9cf19ff5d2b684"]
    paths = [ROOT / f"tests/data/formats/instance-{version}.json" for version in (1, 2, 3, 4)]
    assert [read_instance(path).fingerprint[:16] for path in paths] == pinned
