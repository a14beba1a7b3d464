"""The native vector envs behind Stable-Baselines3's interface."""

import time
from collections.abc import Callable, Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from vrpsd_gym import InputError
from vrpsd_gym._util.types import Array
from vrpsd_gym.ids import namespaced
from vrpsd_gym.interface.vector_env import RoutingVectorEnv


def _same_options(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return one is other or (
        one.keys() == other.keys() and all(np.array_equal(one[key], other[key]) for key in one)
    )


class NativeVecEnv(VecEnv):
    """A `VecEnv` that MaskablePPO takes as it is. It reports episodes as `Monitor` does.

    Args:
        env_id: Any of this project's envs.
        num_envs: The size of the batch.
        wrapper: Applied to the batch, as in ``lambda envs: RegretReward(envs, solve_exact)``.
        options: The env's own keywords.

    Raises:
        InputError: The env refuses its keywords.
    """

    def __init__(
        self,
        env_id: str = "VRPSD-v0",
        num_envs: int = 64,
        wrapper: Callable[[Any], Any] | None = None,
        **options: Any,
    ) -> None:
        batch = gym.make_vec(
            namespaced(env_id), num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options
        )
        self.batch = cast(RoutingVectorEnv, batch)
        self.batch.copy = True  # Stable-Baselines3 keeps an observation across the next step.
        self._envs: Any = batch if wrapper is None else wrapper(batch)
        super().__init__(num_envs, self._envs.single_observation_space, batch.single_action_space)
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, int)
        self._began = time.time()

    def reset(self) -> Any:
        """Begin an episode in every env. Reset options that differ raise `InputError`."""
        if any(not _same_options(options, self._options[0]) for options in self._options):
            raise InputError("The envs of a native batch share their reset options; give one dict.")
        obs, info = self._envs.reset(seed=self._seeds[0], options=self._options[0])
        self.batch.release_instance()  # Options hold for one episode, as in any VecEnv.
        self.reset_infos = self._split(info)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return obs

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, terminated, truncated, info = self._envs.step(self._actions)
        over = terminated | truncated
        self._returns += rewards
        self._lengths += 1
        infos = self._split(info)
        finals = self._split(info["final_info"]) if over.any() else []
        for row in np.flatnonzero(over):
            episode = {"r": float(self._returns[row]), "l": int(self._lengths[row])}
            self.reset_infos[row] = infos[row]
            infos[row] = finals[row] | {
                "TimeLimit.truncated": not terminated[row],
                "terminal_observation": info["final_obs"][row],
                "episode": episode | {"t": time.time() - self._began},
            }
        self._returns[over] = self._lengths[over] = 0
        return obs, rewards.astype(np.float32), over, infos

    def _split(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        columns = {k: v.tolist() for k, v in info.items() if not k.startswith(("_", "final_"))}
        columns["TimeLimit.truncated"] = [False] * self.num_envs
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def action_masks(self) -> Array:
        """Which actions are legal, as booleans by env and action."""
        return self.batch.action_masks()

    def close(self) -> None:
        self.batch.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of the batch, or each env's ``instance``."""
        rows = self._get_indices(indices)
        if attr_name == "instance":
            return [self.batch.get_instance(row) for row in rows]
        value = getattr(self if attr_name.endswith("_space") else self.batch, attr_name)
        return [value for _ in rows]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Raise `InputError`: a native batch reads its settings once."""
        raise InputError(
            f"A native batch cannot change {attr_name} once it is made. For a curriculum, make a "
            "NativeVecEnv for each stage and give it to the model's set_env, or give instances= a "
            "function. max_customers and max_capacity keep the spaces alike."
        )

    def env_method(
        self,
        method_name: str,
        *method_args: Any,
        indices: VecEnvIndices = None,
        **method_kwargs: Any,
    ) -> list[Any]:
        """Call ``action_masks`` for each env, as MaskablePPO does. Others raise `InputError`."""
        if method_name != "action_masks":
            raise InputError(f"A native batch has only action_masks per env, not {method_name!r}.")
        masks = self.action_masks()
        return [masks[row] for row in self._get_indices(indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Answer as if each env were in a `Monitor`, and in nothing else."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Array | None]:
        """None for each env, since a native batch keeps no history to draw."""
        return [None] * self.num_envs
