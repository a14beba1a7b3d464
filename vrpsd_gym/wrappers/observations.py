"""The envs' "normalized" and "flat" observations, as wrappers and as a function."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.errors import InputError
from vrpsd_gym.interface.extras import PURE_RATES
from vrpsd_gym.interface.normalized import CLIP, QUANTITIES, TIMES


def normalize_features(obs: Observation) -> Observation:
    """Free an observation of units, as `NormalizeFeatures` does.

    A policy that was trained on normalised observations calls this when it is scored.

    Args:
        obs: One "dict" observation, or a batch.

    Returns:
        A new dict with the same keys.
    """
    x, y = obs["x"] - obs["x"][..., :1], obs["y"] - obs["y"][..., :1]
    radius = np.hypot(x, y).max(axis=-1, keepdims=True)
    radius = np.where(radius > 0, radius, 1)
    units = dict.fromkeys(QUANTITIES, obs["capacity"]) | dict.fromkeys(TIMES, radius)
    units |= dict.fromkeys(("distances", "durations"), radius[..., None])
    units["unserved_cost"] = radius / obs["capacity"]
    changed = {"x": x / radius, "y": y / radius}
    changed |= {k: np.where(obs[k] < 0, -1, obs[k] / unit) for k, unit in units.items() if k in obs}
    if "vehicle" not in obs:
        changed["position"] = obs["position"] == np.arange(x.shape[-1])
    changed = {key: value.clip(-1, CLIP) for key, value in changed.items()}
    if "prices" in obs:
        rates, times = np.split(obs["prices"], [PURE_RATES], axis=-1)
        changed["prices"] = np.concatenate([rates, (times / radius).clip(max=CLIP)], axis=-1)
    return obs | {key: value.astype(np.float32) for key, value in changed.items()}


def flattened(obs: Any) -> Array:
    """One observation or a batch, in the order of Gymnasium's `flatten`."""
    rows = min((np.shape(value)[:-1] for value in obs.values()), key=len)
    parts = [np.reshape(obs[key], (*rows, -1)) for key in sorted(obs)]
    return np.concatenate(parts, axis=-1, dtype=np.float32)


def in_form(obs: Observation, form: str) -> Any:
    """A "dict" observation or a batch, as an env made with ``observation=form`` would give it."""
    if form == "dict":
        return obs
    normalized = {k: v.astype(np.float32) for k, v in normalize_features(obs).items()}
    normalized["action_mask"][..., 0] += ~obs["action_mask"].any(axis=-1)
    return flattened(normalized) if form == "flat" else normalized


class NormalizeFeatures(
    gym.ObservationWrapper[Observation, Any, Observation], RecordConstructorArgs
):
    """Frees the observation of units, with no running statistics.

    The depot moves to the origin, lengths and times are divided by the farthest customer's
    distance, and quantities by the capacity; all are clipped at 100, and -1 keeps its meaning.
    In VRPSD-v0 ``position`` becomes one-hot.

    Args:
        env: A single env with the "dict" observation.

    Raises:
        InputError: Its observation is not a dict.
    """

    def __init__(self, env: gym.Env[Observation, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        old = env.observation_space
        if not isinstance(old, spaces.Dict):
            raise InputError(
                "NormalizeFeatures needs the Dict observation; apply it before flattening."
            )
        sample = {key: np.ones(space.shape or ()) for key, space in old.items()}
        self.observation_space = spaces.Dict(
            {
                key: old[key]
                if value is sample[key] or key == "prices"
                else spaces.Box(-1, CLIP, value.shape)
                for key, value in normalize_features(sample).items()
            }
        )

    def observation(self, observation: Observation) -> Observation:
        return normalize_features(observation)


class FlatObservation(gym.ObservationWrapper[Array, Any, Observation], RecordConstructorArgs):
    """Gives one float32 vector, in the order of Gymnasium's `flatten`, and does not normalise.

    Args:
        env: A single env whose observation is a dict.

    Raises:
        InputError: Its observation is not a dict.
    """

    def __init__(self, env: gym.Env[Observation, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        flat = spaces.flatten_space(env.observation_space)
        if not isinstance(env.observation_space, spaces.Dict) or not isinstance(flat, spaces.Box):
            raise InputError("FlatObservation needs the Dict observation.")
        self._keys: list[str] = list(env.observation_space.keys())
        self.observation_space = spaces.Box(
            flat.low.astype(np.float32), flat.high.astype(np.float32)
        )

    def observation(self, observation: Observation) -> Array:
        return np.concatenate([observation[key] for key in self._keys], None, dtype=np.float32)
