import itertools

import pytest

from reference import action_values, route_cost
from vrpsd_baselines.reproduce import headroom
from vrpsd_gym import generate


@pytest.fixture(scope="module")
def found():
    return {each[:4]: each.gap for each in headroom.measure_headroom([4], instances=2, seed=3)}


@pytest.mark.parametrize("discipline", ["snp", "rnp"])
def test_the_gap_is_that_of_brute_force(found, discipline):
    fixed = optimal = 0
    for seed in (3, 4):
        instance = generate(4, demand="bulky", depot="corner", seed=seed)
        fixed += min(route_cost(instance, order) for order in itertools.permutations([1, 2, 3, 4]))
        opening = action_values(instance, discipline)(0, 7, (0, -1, -1, -1, -1), False)
        optimal += min(opening.values())
    gap = found["1 to 5 (bulky)", "corner", 4, discipline]
    assert gap == pytest.approx(100 * (fixed / optimal - 1), abs=1e-3)


def test_the_spreads_share_a_mean_and_grow():
    assert [demand.mean for demand in headroom.SPREADS.values()] == pytest.approx([3] * 5)
    spreads = [demand.std for demand in headroom.SPREADS.values()]
    assert spreads == sorted(spreads)


def test_a_case_that_a_discipline_cannot_serve_is_left_out(found):
    assert ("wide", "corner", 4, "snp") in found
    assert ("wide", "corner", 4, "cfrnp") not in found  # A demand of 15, and a capacity of 14.


def test_the_command_prints_a_table_and_draws_it(vrpsd, tmp_path):
    status, output, _ = vrpsd("headroom", "-n", 2, "-n", 3, "--instances", 2, "--plot", "gaps.svg")
    assert status == 0
    assert output.count("| volatile ") == 4
    assert "corner depot" in (tmp_path / "gaps.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-n", 40], "give smaller ones"),
        (["-n", 0], "num_customers"),
        (["--instances", 0], "instances"),
        (["--plot", "gaps.txt"], "suffix"),
    ],
)
def test_bad_arguments(vrpsd, arguments, message):
    status, _, errors = vrpsd("headroom", *arguments)
    assert status == 1
    assert message in errors
