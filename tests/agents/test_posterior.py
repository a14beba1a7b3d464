"""Agents on days of several types."""

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO

from vrpsd_agents.sb3 import Sb3Policy
from vrpsd_baselines import evaluate, make_policy
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_gym import InputError, generate_correlated

ENV = "CorrelatedVRPSD-v0"
INSTANCE = generate_correlated(7, "level", seed=1)


def actions_of(act, env, seed):
    obs, over, actions = env.reset(seed=seed)[0], False, []
    while not over:
        actions.append(int(act(obs)))
        obs, _, over, _, _ = env.step(actions[-1])
    return actions


@pytest.mark.parametrize("name", ["ndp", "ppo"])
def test_an_agent_acts_as_on_the_type_that_the_first_stop_has_revealed(name):
    """The first customer visited tells these two types apart."""
    base = generate_correlated(7, seed=2)
    instance = base.replace(
        day_types=[(0.5, [{1: 0.5, 2: 0.5}] * 7), (0.5, [{9: 0.5, 13: 0.5}] * 7)]
    )
    reader, told, env = make_policy(name), make_policy(name), make_env(ENV, instance, "snp")
    for _, own in instance.by_day_type():
        options = {"demands": [each.largest for each in own.demands]}
        plain = make_env("VRPSD-v0", own, "snp")
        reader.reset(instance)
        told.reset(own)
        action, over = reader.act(env.reset(seed=0, options=options)[0]), False
        plain.reset(seed=0, options=options)
        while not over:
            (obs, _, over, _, _), theirs = env.step(action), plain.step(action)[0]
            if not over:
                action = reader.act(obs)
                assert action == told.act(theirs)


def test_a_batch_plays_as_single_days_do():
    alone, together = (
        evaluate("ppo", INSTANCE, 3, batch=batch, regret=False, bounds=False).runs[0]["columns"]
        for batch in (False, True)
    )
    assert alone["cost"] == pytest.approx(together["cost"])


@pytest.mark.parametrize("posterior", [True, False])
@pytest.mark.parametrize(("form", "network"), [("flat", "MlpPolicy"), ("dict", "MultiInputPolicy")])
def test_a_model_trained_in_the_env_is_fed_what_it_was_trained_on(
    form, network, posterior, tmp_path
):
    env = gym.make(ENV, instance=INSTANCE, observation=form, posterior=posterior)
    model = MaskablePPO(network, env, seed=0, device="cpu")
    model.save(tmp_path / "m.zip")

    def act(obs):
        return model.predict(obs, action_masks=env.unwrapped.action_masks(), deterministic=True)[0]

    for policy in (Sb3Policy(model), Sb3Policy(tmp_path / "m.zip", posterior=posterior)):
        for seed in range(3):
            policy.reset(INSTANCE)
            ours = actions_of(policy.act, make_env(ENV, INSTANCE, "snp"), seed)
            assert np.array_equal(ours, actions_of(act, env, seed))
    with pytest.raises(InputError, match=ENV):
        evaluate([policy], INSTANCE.independent(), 1, env="VRPSD-v0")
