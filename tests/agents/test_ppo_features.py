"""Some features jump where two angles are equal, so rounding must not depend on the batch."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from strategies import random_day
from vrpsd_agents.ppo.features import fleet_tokens, single_tokens
from vrpsd_gym import Instance, generate, generate_fleet


def as_batch(states):
    stacked = {key: np.stack([each[key] for each in states]) for key in states[0]}
    return {key: torch.tensor(value, dtype=torch.float32) for key, value in stacked.items()}


def on_a_grid():
    """Many customers share a ray from the depot."""
    points = [(x, y) for x in range(7) for y in range(7)]
    return Instance(points, generate(len(points) - 1).demands, 60)


@pytest.mark.parametrize(
    ("env_id", "instance", "tokens"),
    [
        ("VRPSCDB-v1", generate_fleet(0, num_vehicles=3), lambda obs: fleet_tokens(obs, True)),
        ("VRPSD-v0", generate(30), lambda obs: single_tokens(obs, True, True)),
        ("VRPSD-v0", on_a_grid(), lambda obs: single_tokens(obs, True, True)),
    ],
)
def test_a_state_has_the_same_features_alone_and_in_a_batch(env_id, instance, tokens):
    history, *_ = random_day(gym.make(env_id, instance=instance), seed=0)
    states = history[:-1]
    alone = torch.cat([tokens(as_batch([each]))[0] for each in states])
    torch.testing.assert_close(tokens(as_batch(states))[0], alone, atol=1e-4, rtol=0)
