import numpy as np
import pytest
import torch

from vrpsd_agents.checkpoint import Checkpoint
from vrpsd_agents.training import loop
from vrpsd_agents.training.trainer import training_seed
from vrpsd_baselines import evaluate, make_policy
from vrpsd_baselines.evaluation.episodes import day_seed
from vrpsd_baselines.support.seeds import derived_seed
from vrpsd_gym import InputError, generate

COMMON = {"validation_size": 7, "validation_instances": 12, "validation_episodes": 2}
PPO = {
    "num_customers": 7,
    "num_envs": 32,
    "steps_per_update": 16,
    "updates_per_round": 4,
    "batch_size": 128,
}
BRIEF = {
    "ndp": {
        "rounds": 2,
        "width": 32,
        "layers": 2,
        "tokens_per_round": 6000,
        "tokens_per_batch": 256,
        "exact_sizes": [7],
        "rollout_sizes": [7],
    },
    "ndp-linear": {"rounds": 16, "sizes": [7], "episodes_per_round": 150},
    "ppo": {"rounds": 3, **PPO},
    "ppo-fleet": {"rounds": 3, **PPO},
}


def train(recipe, folder, **changes):
    return loop.train(recipe, folder, report=lambda line: None, **COMMON | BRIEF[recipe] | changes)


@pytest.mark.parametrize(
    ("recipe", "changes"), [*((name, {}) for name in BRIEF), ("ndp", {"exact_share": 0})]
)
def test_brief_training_improves_the_agent(recipe, changes, tmp_path):
    first, *_, last = train(recipe, tmp_path, **changes)["validation"]
    assert last["cost"] < 0.97 * first["cost"]
    assert any((tmp_path / "tensorboard").iterdir())
    assert not evaluate([make_policy(recipe, checkpoint=tmp_path)], generate(9), 1).failures


@pytest.mark.parametrize("recipe", ["ndp", "ndp-linear", "ppo"])
def test_an_interrupted_run_resumes_to_the_same_weights(recipe, tmp_path, monkeypatch):
    train(recipe, tmp_path / "whole", rounds=2)
    write, files = loop.Checkpoint.save, []

    def dying(checkpoint, path):
        files.append(path)
        if len(files) == 3:
            raise KeyboardInterrupt
        write(checkpoint, path)

    monkeypatch.setattr(loop.Checkpoint, "save", dying)
    with pytest.raises(KeyboardInterrupt):
        train(recipe, tmp_path / "cut", rounds=2)
    with pytest.raises(InputError, match="another seed"):
        train(recipe, tmp_path / "cut", rounds=2, seed=1)
    train(recipe, tmp_path / "cut", rounds=2)
    whole, cut = (Checkpoint.load(tmp_path / name, recipe).tensors for name in ("whole", "cut"))
    torch.testing.assert_close(cut, whole, rtol=0, atol=0)
    assert len(files) == 3 + 1 + 2  # The first round was not trained again.


def test_seeds_for_training_validation_and_evaluation_lie_in_different_ranges():
    rng = np.random.default_rng(0)
    for index in range(100):
        seeds = day_seed(index, 0, 0), derived_seed("validation", index), training_seed(rng)
        assert [seed >> 62 for seed in seeds] == [0, 1, 2]
