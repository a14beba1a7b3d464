"""A stored reference has one mean per instance, which never passes for an episode."""

import pytest

from user_policies import Lowest
from vrpsd_baselines import read_results
from vrpsd_baselines.suites import evaluate_suite, get_suite, reference_results, with_references
from vrpsd_gym import InputError

SUITE = get_suite("n10-v1")


@pytest.fixture(scope="module")
def mine():
    return evaluate_suite({"mine": Lowest()}, SUITE.name, 3, regret=False)


def test_means_and_episodes_do_not_share_a_frame(mine, tmp_path):
    mixed = with_references(mine)
    mixed.save(tmp_path / "mixed.json")
    for results in (mixed, read_results(tmp_path / "mixed.json")):
        with pytest.raises(InputError, match="one stored mean per instance"):
            results.to_frame()
    with pytest.raises(InputError, match="one stored mean per instance"):
        mixed.save(tmp_path / "mixed.csv")
    assert not (tmp_path / "mixed.csv").exists()


def test_a_mean_says_of_how_many_episodes_it_is(mine):
    means = with_references(mine).condensed().to_frame().set_index("policy")
    assert "episode" not in means
    assert "episode" not in reference_results(SUITE.name).to_frame()
    assert set(means["mean_of"]["mine"]) == {3}
    assert set(means["mean_of"]["nearest"]) == {SUITE.episodes}
    by_hand = mine.to_frame().groupby("instance")["cost"].mean()
    assert means["cost"]["mine"].tolist() == pytest.approx(by_hand.tolist())
