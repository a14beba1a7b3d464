import itertools

import pytest

from vrpsd_baselines._util.statistics import percent_above
from vrpsd_baselines.suites import SUITES, evaluate_suite, reference_results, with_references
from vrpsd_baselines.suites.plot import gap_against_time

CHECKSUMS = {
    "small-v1": "dbab811edaa70821",
    "n10-v1": "91bc9f350fcee376",
    "n20-v1": "4cf835ba3f8b97f8",
    "n40-v1": "d548571bb1a89b2b",
    "chapter5-v1": "b31a3b09e6e7c612",
    "clustered-v1": "e46b4d5e37f30a4b",
    "poisson-v1": "9e377a3b4b11eca6",
    "two-point-v1": "20e8dacd875876da",
    "large-v1": "fcb07cb4b8651ccf",
    "volatile-v1": "6e43c2e1a0daa302",
    "volatile-large-v1": "aba2cbefc4747b17",
    "bulky-rnp-v1": "a73de630612505c5",
    "bulky-cfrnp-v1": "f9042524d1d3b9de",
    "bulky-rnp-large-v1": "d1f9fa60c0f591ee",
    "bulky-cfrnp-large-v1": "e48d92fea5941608",
    "correlated-v1": "3c90c9b0e57c28ad",
    "chapter6-v2": "ec5b9b9ccf22bf04",
    "multi-v1": "2f298e37c190f9a8",
    "fleet-volatile-v1": "074353bed5afc9f4",
    "multi-exact-v1": "78e262a54366828e",
    "vrpscdb-exact-v1": "f5be7e35321c0568",
    "windows-v1": "6b21fd34c570ede8",
    "mixed-v1": "ef505752f75d8577",
    "calls-v1": "9ea0c3a87055a9e7",
    "rich-v1": "982f1b16702345e8",
    "served-v1": "bf85a2802b7aa2ac",
}


@pytest.mark.parametrize("name", SUITES)
def test_a_suite_never_changes(name):
    assert (
        SUITES[name].checksum[:16]
        == reference_results(name).settings["checksum"][:16]
        == CHECKSUMS[name]
    )


def test_a_policy_s_own_run_is_ranked_beside_its_stored_one():
    ranked = with_references(evaluate_suite({"my ch": "ch"}, "small-v1"))
    scores = ranked.scores()[["cost", "gap"]]
    assert [*scores.loc["my ch"]] == pytest.approx([*scores.loc["ch"]], rel=1e-3)
    assert "stored references" in ranked.summary(ranked=True)


HEADROOM = {"volatile-v1": 2.5, "bulky-rnp-v1": 2, "bulky-cfrnp-v1": 2.5}
LARGE = ["volatile-large-v1", "bulky-rnp-large-v1", "bulky-cfrnp-large-v1"]


@pytest.mark.parametrize("name", [*HEADROOM, *LARGE])
def test_a_suite_with_headroom_tells_lookahead_from_apriori(name):
    scores = reference_results(name).scores("apriori")
    assert scores["difference_margin"]["lookahead"] < -scores["difference"]["lookahead"] / 5
    if name in HEADROOM:
        assert scores["gap"]["apriori"] >= HEADROOM[name]


def test_the_price_of_lateness_does_not_decide_the_fleets_ranking():
    scores = reference_results("chapter6-v2").scores("fleet-apriori").drop("hindsight-cw")
    plain = scores["cost"] - 5 * scores["lateness"]
    costs = reference_results("chapter6-v2").to_frame().set_index("policy")["cost"]
    for better, worse in itertools.combinations(scores["cost"].sort_values().index, 2):
        excess, margin = percent_above(costs[worse], costs[better])
        assert plain[better] < plain[worse] or excess < margin  # Only level policies may swap.
    dispatch = scores.loc["dispatch"]
    assert dispatch["difference"] <= -3
    assert dispatch["shift_ratio"] < 1.05
    assert dispatch["shift_ratio"] < dispatch["worst_shift_ratio"] < 1.4


def test_a_suite_is_played_under_its_own_discipline(vrpsd):
    name = "bulky-cfrnp-large-v1"
    status, table, _ = vrpsd("evaluate", "--suite", name, "-p", "nearest", "--episodes", 1)
    assert status == 0
    assert "(cfrnp)" in table
    assert "gap closed" in table
    status, _, errors = vrpsd("evaluate", "--suite", name, "-p", "nearest", "--discipline", "snp")
    assert status
    assert "A suite fixes" in errors


def test_the_plot_s_labels_do_not_overlap():
    (axes,) = gap_against_time().axes
    boxes = [label.get_window_extent() for label in axes.texts]
    assert len(boxes) == len(reference_results("volatile-v1").policies)
    assert all(axes.bbox.x0 <= box.x0 < box.x1 <= axes.bbox.x1 for box in boxes)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
