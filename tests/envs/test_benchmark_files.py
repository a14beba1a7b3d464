import re
from itertools import pairwise

import numpy as np
import pytest
import vrplib

from vrpsd_gym import InputError, TooLargeError, read_instance

CLEAN = """\
NAME : four
TYPE : CVRP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 10
NODE_COORD_SECTION
1 0 0
2 3.5 0
3 0 4
4 -1 -1.25
DEMAND_SECTION
1 0
2 4
3 5
4 16
DEPOT_SECTION
1
-1
EOF
"""
TIMES = ["time_windows", "service_times", "duration_limit"]
MATRIX = np.array([[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]])


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        path = tmp_path / "four.vrp"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_instance(path, **{"demand": "deterministic"} | options)

    return run


def test_options(read):
    assert [dict(law) for law in read(CLEAN).demands] == [{4: 1}, {5: 1}, {16: 1}]
    assert read(CLEAN, demand="poisson").demand_std[3] == pytest.approx(4)
    assert dict(read(CLEAN, demand={1: 0.5, 2: 0.5}).demands[2]) == {1: 0.5, 2: 0.5}
    assert read(CLEAN, rounding="nearest").distances[0].tolist() == [0, 4, 4, 2]
    assert read(CLEAN, rounding="dimacs").distances[0].tolist() == [0, 3.5, 4, 1.6]
    halved = read(CLEAN, unit=2)
    assert (halved.capacity, dict(halved.demands[1])) == (5, {2: 0.5, 3: 0.5})
    assert read(CLEAN.replace("TYPE : CVRP", "VEHICLES : 3")).num_vehicles == 3


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        ("COMMENT : café EOF\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n\r\n"),
        CLEAN.lower(),
        "My instance\n" + CLEAN,
        CLEAN.replace(" : ", " "),
        re.sub(r"(?<=\d) ", ";", CLEAN).replace(".", ","),
        CLEAN.replace("CAPACITY : 10\n", "").replace("DEMAND_S", "CAPACITY : 10\nDEMAND_S"),
        CLEAN.replace("TYPE : CVRP", "NODE_COORD_TYPE : TWOD_COORDS"),
        CLEAN.replace("-1\nEOF\n", ""),
        CLEAN.replace("2 4\n3 5\n", "3 5\n2 4\n"),
        CLEAN.replace("1 0 0\n2 3.5 0", "1 3.5 0\n2 0 0")
        .replace("1 0\n2 4", "1 4\n2 0")
        .replace("1\n-1", "2\n-1"),
    ],
    ids=lambda text: "",
)
def test_files_as_people_save_them(read, text):
    assert read(text) == read(CLEAN)


@pytest.mark.parametrize(
    ("layout", "entries"),
    {
        "FULL_MATRIX": "0 1 2 3 1 0 4\n5 2 4 0 6 3 5 6 0",
        "UPPER_ROW": "1 2 3\n4 5\n6",
        "LOWER_COL": "1 2 3 4 5 6",
        "LOWER_ROW": "1\n2 4\n3 5 6",
        "UPPER_COL": "1 2 4 3 5 6",
        "UPPER_DIAG_ROW": "0 1 2 3 0 4 5 0 6 0",
        "LOWER_DIAG_COL": "0 1 2 3 0 4 5 0 6 0",
        "LOWER_DIAG_ROW": "0 1 0 2 4 0 3 5 6 0",
        "UPPER_DIAG_COL": "0 1 0 2 4 0 3 5 6 0",
    }.items(),
)
def test_every_matrix_layout(read, layout, entries):
    text = CLEAN.replace("EUC_2D", f"EXPLICIT\nEDGE_WEIGHT_FORMAT : {layout}")
    instance = read(
        re.sub("(?s)NODE_COORD_S.*(?=DEMAND_S)", f"EDGE_WEIGHT_SECTION\n{entries}\n", text)
    )
    assert instance.coords is None
    assert np.array_equal(instance.distances, MATRIX)


@pytest.mark.parametrize(
    ("metric", "first", "second", "distance"),
    [
        ("GEO", "16.47 96.10", "16.47 94.44", 153),  # the first edge of TSPLIB's burma14
        ("ATT", "6734 1453", "2233 10", 1495),  # and of att48
        ("CEIL_2D", "0 0", "1 1", 2),
        ("MAN_2D", "0 0", "3 4", 7),
    ],
)
def test_tsplib_metrics(read, metric, first, second, distance):
    text = CLEAN.replace("EUC_2D", metric).replace("1 0 0\n2 3.5 0", f"1 {first}\n2 {second}")
    assert read(text).distances[0, 1] == distance


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1\n-1", "1\n2\n-1", "several depots"),
        ("3 5", "3 -5", "line 14: the demand"),
        ("3 5", "3 5.5", "line 14: the demand"),
        ("3 0 4", "3 nan 4", "line 9"),
        ("3 0 4", "2 0 4", "line 9: node 2 is listed twice"),
        ("DIMENSION : 4", "DIMENSION : 5", "DIMENSION is 5"),
        ("CAPACITY : 10", "CAPACITY : 1,000", "ambiguous"),
        ("CAPACITY : 10", "", "CAPACITY is missing"),
        ("EUC_2D", "XRAY1", "EDGE_WEIGHT_TYPE on line 4"),
        ("1 0\n2 4", "1 3\n2 4", "has a demand"),
    ],
)
def test_faults_name_their_cause(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(CLEAN.replace(old, new))


@pytest.mark.parametrize(
    ("byte", "cause"), [(b"\0", "line 2 holds a NUL"), (b"\x81", "save it as UTF-8")]
)
def test_a_byte_that_is_no_text_is_named(read, byte, cause):
    with pytest.raises(InputError, match=cause):
        read(b"COMMENT : a\nCOMMENT : " + byte + b"\n" + CLEAN.encode())


def test_no_truncation_is_misread(read):
    whole, refused = read(CLEAN), 0
    for length in range(len(CLEAN)):
        try:
            assert read(CLEAN[:length]) == whole
        except InputError:
            refused += 1
    assert refused >= CLEAN.index("DEPOT_SECTION")


def test_sizes_beyond_the_limits_are_refused(read, tmp_path):
    with pytest.raises(TooLargeError, match="DIMENSION"):
        read(CLEAN.replace("DIMENSION : 4", "DIMENSION : 2000000000"))
    with (tmp_path / "huge.vrp").open("wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(TooLargeError, match="MiB"):
        read_instance(tmp_path / "huge.vrp")


def test_every_benchmark_file_agrees_with_the_vrplib_package(benchmark_dir):
    paths = [path for path in benchmark_dir.glob("*/*") if path.suffix != ".sol"]
    assert paths
    for path in paths:
        ours = read_instance(path, ignore=TIMES if path.stem in ("C101", "R101", "CMT6") else ())
        theirs = vrplib.read_instance(path, "solomon" if path.suffix == ".txt" else "vrplib")
        assert ours.capacity == theirs["capacity"]
        assert ours.demand_mean == pytest.approx(theirs["demand"])
        assert ours.distances == pytest.approx(theirs["edge_weight"])


@pytest.mark.parametrize(
    ("name", "rounding"),
    [
        ("A-n32-k5.vrp", "nearest"),
        ("X-n101-k25.vrp", "nearest"),
        ("tai75a.vrp", "none"),
        ("E-n13-k4.vrp", "none"),
        ("C101.txt", "dimacs"),
    ],
)
def test_published_solutions_have_their_published_length(benchmark_dir, name, rounding):
    path = benchmark_dir / "cvrplib" / name
    distances = read_instance(path, "deterministic", rounding, ignore=TIMES).distances
    solution = vrplib.read_solution(path.with_suffix(".sol"))
    length = sum(
        distances[edge] for route in solution["routes"] for edge in pairwise([0, *route, 0])
    )
    assert length == pytest.approx(solution["cost"], abs=0.01)


def test_names_after_the_coordinates_are_read(read):
    named = read(CLEAN.replace("1 0 0\n", '1 0 0 "East Yard"\n').replace("3 0 4\n", "3 0 4 E 17\n"))
    assert named.node_names == ("East Yard", "2", "E 17", "4")
    assert named.fingerprint == read(CLEAN).fingerprint


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CAPACITY : 10", "CAPACITY : 10\nTYPE : OCVRP", "open routes"),
        ("CAPACITY : 10", "CAPACITY : 10 40", "several limits"),
        ("DEMAND_SECTION", "PICKUP_AND_DELIVERY_SECTION", "between customers"),
        ("3 5", "3 5 2", "several dimensions"),
        ("3 0 4", "3 0 4 1", "further coordinates"),
        ("3 5", "3 5.5", "--unit"),
        ("CAPACITY : 10", "CAPACITY : 9.5", "--unit"),
    ],
)
def test_a_feature_that_is_not_supported_is_named(read, old, new, message):
    with pytest.raises(InputError, match=message) as caught:
        read(re.sub("\nTYPE.*", "", CLEAN).replace(old, new))
    assert "truncat" not in str(caught.value)


@pytest.mark.parametrize(
    ("lines", "feature"),
    [
        ("TYPE : EVRP", "unknown_fields"),
        ("ENERGY_CAPACITY : 90", "unknown_fields"),
        ("STATIONS_SECTION\n3", "unknown_fields"),
        ("TYPE : OVRP", "open_routes"),
        ("BACKHAUL_SECTION\n2\n-1", "backhauls"),
        ("TYPE : HFVRP", "vehicle_types"),
    ],
)
def test_a_feature_is_refused_with_the_option_that_drops_it(read, lines, feature):
    text = CLEAN.replace("TYPE : CVRP", lines)
    with pytest.raises(InputError, match=rf"line [23]: .*\(--ignore {feature}\)"):
        read(text)
    assert read(text, ignore=[feature]) == read(CLEAN)


def test_what_changes_no_cost_is_not_refused(read):
    assert read(CLEAN.replace("TYPE : CVRP", "SERVICE_TIME : 0\nBEST_KNOWN : 17")) == read(CLEAN)
    with pytest.raises(InputError, match="Did you mean 'time_windows'"):
        read(CLEAN, ignore=["time windows"])


def test_a_file_s_scenarios_are_its_demands(read):
    text = CLEAN.replace("DEPOT_S", "DEMAND_SCENARIO_SECTION\n0 0\n2 4\n4 2\n3 3\nDEPOT_S")
    days = [[dict(law) for law in own] for _, own in read(text, demand=None).day_types]
    assert days == [[{2: 1}, {4: 1}, {3: 1}], [{4: 1}, {2: 1}, {3: 1}]]
    assert read(text, demand=None, scenarios=False) == read(CLEAN, demand="poisson")
    assert read(text) == read(CLEAN)
    with pytest.raises(InputError, match="leave out demand, or scenarios"):
        read(text, scenarios=True)


def test_rounding_takes_effect_on_a_listed_matrix(read):
    text = CLEAN.replace("EUC_2D", "EXPLICIT\nEDGE_WEIGHT_FORMAT : UPPER_ROW")
    text = text.replace("DEMAND_S", "EDGE_WEIGHT_SECTION\n1.4 2.6 3 4 5 6\nDEMAND_S")
    assert read(text, rounding="nearest").distances[0].tolist() == [0, 1, 3, 3]
