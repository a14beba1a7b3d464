"""Scoring in batches gives the days and results of scoring one decision at a time."""

import numpy as np
import pytest

from reference import ROOT, outcomes
from user_policies import Lowest
from vrpsd_baselines import evaluate, make_policy
from vrpsd_baselines.evaluation.runner import PolicyFailedWarning
from vrpsd_gym import generate, generate_fleet

PROBLEMS = [generate(size, seed=seed) for seed, size in enumerate([5, 7, 5, 5, 7])]
FLEETS = [generate_fleet(seed, num_customers=6, capacity=20 + seed % 2) for seed in range(3)]


class Seeded(Lowest):
    def __init__(self):
        self.sizes = []

    def reset(self, instance, seed):
        self.offset = seed + instance.capacity

    def reset_batch(self, instances, seeds):
        self.offsets = [seed + each.capacity for each, seed in zip(instances, seeds, strict=True)]
        self.sizes.append(len(instances))

    def act(self, obs):
        legal = np.flatnonzero(obs["action_mask"])
        return legal[(self.offset + int(obs["delta"].sum())) % len(legal)]

    def act_batch(self, obs):
        actions = []
        for row, self.offset in enumerate(self.offsets):  # noqa: B020
            actions.append(Seeded.act(self, {key: value[row] for key, value in obs.items()}))
        return actions


@pytest.mark.parametrize(
    ("problems", "options", "sizes"),
    [
        (PROBLEMS, {"episodes": 3}, [9, 6]),
        (PROBLEMS[:1], {"episodes": 130, "discipline": "rnp"}, [100, 30]),
        (FLEETS, {"episodes": 2}, [4, 2]),
    ],
)
def test_a_user_s_batch_methods_are_used(problems, options, sizes):
    policy = Seeded()
    batched = evaluate([policy, "nearest"], problems, **options)
    assert policy.sizes == sizes
    assert outcomes(batched) == outcomes(
        evaluate([Seeded(), "nearest"], problems, batch=False, **options)
    )
    assert "Played in batches" in batched.summary()


@pytest.mark.parametrize(
    "name",
    [
        "ndp",
        "ndp-search(opening=8, proposals=2)",
        "ndp-rl",
        "ndp-linear",
        "ppo",
        "ndp-fleet",
        "ppo-fleet",
    ],
)
def test_the_shipped_agents_play_batches(name):
    problems = FLEETS if name.endswith("fleet") else PROBLEMS
    batched = evaluate([name], problems, 4)
    assert batched.settings["batched"] == [name]
    assert outcomes(batched) == outcomes(evaluate([name], problems, 4, batch=False))


@pytest.mark.parametrize("name", ["ndp", "ndp-search"])
def test_the_network_that_reads_coordinates_plays_batches(name):
    policy = make_policy(name, checkpoint=ROOT / "tests/data/formats/ndp-1.json")
    batched = evaluate([policy], PROBLEMS, 4)
    assert batched.settings["batched"] == [name]
    assert outcomes(batched) == outcomes(evaluate([policy], PROBLEMS, 4, batch=False))


def test_workers_play_the_same_batches():
    policies = [Seeded(), "ch"]
    assert outcomes(evaluate(policies, PROBLEMS, 3, jobs=2)) == outcomes(
        evaluate(policies, PROBLEMS, 3)
    )


def test_batch_methods_that_would_score_another_policy_are_not_used():
    class Changed(type(make_policy("ndp"))):
        def act(self, obs):
            return Lowest().act(obs)

    class Forwards(Lowest):
        def __getattr__(self, name):
            return getattr(make_policy("ndp"), name)

    expected = outcomes(evaluate({"a": Lowest()}, PROBLEMS, 2))
    for policy in (Changed(), Forwards()):
        assert outcomes(evaluate({"a": policy}, PROBLEMS, 2)) == expected


def test_a_first_load_is_honoured_in_spite_of_batch_methods():
    policy = Seeded()
    policy.reset_options = {"initial_load": 1}
    assert outcomes(evaluate([policy], PROBLEMS, 2)) == outcomes(
        evaluate([policy], PROBLEMS, 2, batch=False)
    )


def test_a_failing_batch_loses_only_the_instance_at_fault():
    class Picky(Seeded):
        def act_batch(self, obs):
            actions = super().act_batch(obs)
            return (
                actions[1:] if np.isin(PROBLEMS[2].coords[1, 0].astype("f4"), obs["x"]) else actions
            )

    with pytest.warns(PolicyFailedWarning, match="one per row"):
        results = evaluate([Picky()], PROBLEMS, 2)
    assert [failure["instance"] for failure in results.failures] == [2]
