import pytest

from vrpsd_baselines.reproduce import read_comparison
from vrpsd_baselines.suites import SUITES, evaluate_suite, reference_results, with_references
from vrpsd_baselines.support.provenance import STORED_RESULTS

CHECKSUMS = {
    "small-v1": "dbab811edaa70821",
    "n10-v1": "91bc9f350fcee376",
    "n20-v1": "4cf835ba3f8b97f8",
    "n40-v1": "d548571bb1a89b2b",
    "chapter5-v1": "b31a3b09e6e7c612",
    "chapter6-v1": "8017c9a790790187",
    "clustered-v1": "e46b4d5e37f30a4b",
    "poisson-v1": "9e377a3b4b11eca6",
    "two-point-v1": "20e8dacd875876da",
    "large-v1": "fcb07cb4b8651ccf",
}


@pytest.mark.parametrize("name", SUITES)
def test_a_suite_never_changes(name):
    assert (
        SUITES[name].checksum[:16]
        == reference_results(name).settings["checksum"][:16]
        == CHECKSUMS[name]
    )


@pytest.mark.parametrize(
    ("name", "policies"),
    [("small-v1", ["ch", "dr"]), ("n10-v1", ["ndp-linear"]), ("chapter6-v1", ["nearest"])],
)
def test_the_stored_scores_are_what_the_policies_score_now(name, policies):
    ranked = with_references(evaluate_suite({f"my {each}": each for each in policies}, name))
    costs = ranked.scores()["cost"]
    for each in policies:
        assert costs[f"my {each}"] == pytest.approx(costs[each], rel=1e-3)
    assert "stored references" in ranked.summary(ranked=True)


def test_table_3_3_has_the_thesis_s_pattern():
    average = read_comparison(STORED_RESULTS / "table-3.3.json").rows[-1]
    assert average["CFRNP %"]["ours"] < 0 < average["NP %"]["ours"] < average["RNP %"]["ours"]
