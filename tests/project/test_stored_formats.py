"""Files that a release wrote must open in every later one."""

import pytest

from reference import ROOT
from vrpsd_baselines import evaluate, make_policy, read_results
from vrpsd_baselines.reproduce import read_comparison
from vrpsd_gym import generate, generate_fleet, read_instance

FORMATS = ROOT / "tests/data/formats"


def test_instance_version_1():
    stored, drawn = read_instance(FORMATS / "instance-1.json"), generate_fleet(0, num_customers=4)
    assert (stored.num_vehicles, stored.demands) == (2, drawn.demands)
    assert [stored.shift_limit, *stored.presence] == pytest.approx(
        [drawn.shift_limit, *drawn.presence]
    )


def test_results_version_1():
    stored, fresh = read_results(FORMATS / "results-1.json"), evaluate(["ch"], generate(4), 3)
    assert stored.to_frame()["cost"].tolist() == pytest.approx(fresh.to_frame()["cost"].tolist())
    assert "gap to optimum" in stored.summary()


def test_comparison_version_1():
    assert "[3.330]" in read_comparison(FORMATS / "comparison-1.json").summary()


@pytest.mark.parametrize("agent", ["ndp", "ndp-linear", "ppo"])
def test_agent_version_1(agent):
    assert not evaluate(
        [make_policy(agent, checkpoint=FORMATS / f"{agent}-1.json")], generate(4), 1
    ).failures
