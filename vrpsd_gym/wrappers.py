"""Wrappers for learning. Stack them in this order: regret, normalised features, a flat vector."""

from collections.abc import Callable
from typing import Any, Protocol, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from vrpsd_gym.errors import InputError
from vrpsd_gym.instance import Instance
from vrpsd_gym.types import Array, Observation

_QUANTITIES = ("load", "deliverable", "demand_mean", "demand_std")
_TIMES = ("time", "limits")
_CLIP = 100.0


def normalize_features(obs: Observation) -> Observation:
    """What `NormalizeFeatures` does, for one observation or a batch."""
    x, y = obs["x"] - obs["x"][..., :1], obs["y"] - obs["y"][..., :1]
    radius = np.hypot(x, y).max(axis=-1, keepdims=True)
    radius = np.where(radius > 0, radius, 1)
    changed = {"x": x / radius, "y": y / radius, "capacity": np.ones_like(obs["capacity"])}
    changed["delta"] = np.where(obs["delta"] < 0, -1, obs["delta"] / obs["capacity"])
    changed |= {key: obs[key] / obs["capacity"] for key in _QUANTITIES if key in obs}
    changed |= {key: np.where(obs[key] < 0, -1, obs[key] / radius) for key in _TIMES if key in obs}
    if "vehicle" not in obs:
        changed["position"] = obs["position"] == np.arange(x.shape[-1])
    return obs | {key: value.clip(-1, _CLIP).astype(np.float32) for key, value in changed.items()}


class NormalizeFeatures(
    gym.ObservationWrapper[Observation, Any, Observation], RecordConstructorArgs
):
    """Frees the observation of units, with no running statistics.

    The depot moves to the origin, lengths and times are divided by the farthest customer's
    distance, and quantities by the capacity; all are clipped at 100, and -1 keeps its meaning.
    In VRPSD-v0 ``position`` becomes one-hot.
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
                key: old[key] if value is sample[key] else spaces.Box(-1, _CLIP, value.shape)
                for key, value in normalize_features(sample).items()
            }
        )

    def observation(self, observation: Observation) -> Observation:
        return normalize_features(observation)


class FlatObservation(gym.ObservationWrapper[Array, Any, Observation], RecordConstructorArgs):
    """One float32 vector, in the order of Gymnasium's `flatten`."""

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
        return np.concatenate([observation[key] for key in self._keys], dtype=np.float32)


class Solution(Protocol):
    instance: Instance
    discipline: str

    def q_values(self, obs: Observation) -> Array: ...


class RegretReward(gym.Wrapper[Observation, Any, Observation, Any], RecordConstructorArgs):
    """Rewards V*(s) - Q*(s, a): zero for an optimal action, and the same best policy as distance.

    An illegal action gets the regret of the one that replaced it, and the env's penalty.
    ``info["distance_reward"]`` keeps the env's own reward.

    Args:
        env: VRPSD-v0, with its own observations.
        solve: `vrpsd_baselines.solve_exact`, called once per instance; or one solution.
    """

    def __init__(
        self, env: gym.Env[Observation, Any], solve: Callable[[Instance, str], Solution] | Solution
    ) -> None:
        RecordConstructorArgs.__init__(self, solve=solve, _disable_deepcopy=True)
        super().__init__(env)
        self._base: Any = env.unwrapped
        if (
            not hasattr(self._base, "discipline")
            or env.observation_space != self._base.observation_space
        ):
            raise InputError(
                "RegretReward needs VRPSD-v0; apply it before any observation wrapper."
            )
        self._solve = solve
        self._solution = None if callable(solve) else solve

    def _solved(self) -> Solution:
        wanted = self._base.instance.fingerprint, self._base.discipline
        known = self._solution
        if known is None or (known.instance.fingerprint, known.discipline) != wanted:
            if not callable(self._solve):
                raise InputError(
                    "The solution is for another instance or discipline; pass solve_exact."
                )
            known = self._solution = self._solve(self._base.instance, self._base.discipline)
        return known

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        first = self.env.reset(seed=seed, options=options)
        self._solved()
        return first

    def step(self, action: Any) -> tuple[Observation, SupportsFloat, bool, bool, dict[str, Any]]:
        before = self._base.observation()
        obs, reward, terminated, truncated, info = self.env.step(action)
        values, penalty = self._solved().q_values(before), 0.0
        if info["invalid_action"]:
            action, penalty = before["action_mask"].argmax(), self._base.penalty
        regret = float(values[action] - values.min())
        return obs, -regret - penalty, terminated, truncated, info | {"distance_reward": reward}
