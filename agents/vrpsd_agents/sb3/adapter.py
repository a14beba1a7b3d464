"""Any Stable-Baselines3 model as a policy."""

import inspect
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import sb3_contrib
import stable_baselines3 as sb3
from stable_baselines3.common.save_util import load_from_zip_file

from vrpsd_agents.inference import deciding
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.policies.base import FLEET_ENVS, SINGLE_ENV, BasePolicy
from vrpsd_baselines.policies.registry import load_target
from vrpsd_gym import InputError, Instance
from vrpsd_gym.types import Observation
from vrpsd_gym.wrappers import FlatObservation


def _load_model(path: Any) -> Any:
    """A saved model does not name its algorithm, but its policy and settings show it."""
    try:
        settings = load_from_zip_file(path, device="cpu")[0] or {}
        module = settings["policy_class"].__module__
        lineage = [kind.__module__ for kind in settings["policy_class"].__mro__]
    except (ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is not a saved Stable-Baselines3 model ({error}).") from None
    by_module = {
        "maskable": sb3_contrib.MaskablePPO,
        "recurrent": sb3_contrib.RecurrentPPO,
        "qrdqn": sb3_contrib.QRDQN,
        "dqn": sb3.DQN,
        "ars": sb3_contrib.ARS,
    }
    kinds: list[Any] = [
        k for part, k in by_module.items() if any(f".{part}." in m for m in [module, *lineage])
    ]
    kinds += [sb3_contrib.TRPO] * ("cg_max_steps" in settings) + [sb3.PPO] * (
        "clip_range" in settings
    )
    return (*kinds, sb3.A2C)[0].load(path, device="cpu")


class Sb3Policy(BasePolicy):
    """Acts deterministically. An unmasked model's illegal action is replaced as the env would.

    Stable-Baselines3's files are pickles: load only those that you trust.

    Args:
        model: A model, or the path of a saved one.
        normalization: The `VecNormalize` it was trained with, or the path of a saved one. By
            default, the one that a live model's env has.
        wrapper: Applies the observation wrappers it was trained with to an env; a callable or
            ``"module:name"``. Plain flattening is recognised without it.
    """

    name = "sb3"

    def __init__(
        self,
        model: Any,
        normalization: Any = None,
        wrapper: Callable[[Any], Any] | str | None = None,
    ) -> None:
        self.model = _load_model(model) if isinstance(model, str | os.PathLike) else model
        if isinstance(normalization, str | os.PathLike):
            try:
                normalization = pickle.loads(Path(normalization).read_bytes())
            except (pickle.UnpicklingError, EOFError):
                raise InputError(f"{normalization} is not a saved VecNormalize.") from None
        self._normalization = normalization or self.model.get_vec_normalize_env()
        self._wrapper = load_target(wrapper, "The wrapper") if isinstance(wrapper, str) else wrapper
        self._network = self.model.policy
        self._masked = "action_masks" in inspect.signature(self._network.predict).parameters
        keys = getattr(self._network.observation_space, "spaces", {})
        self.envs = FLEET_ENVS if "vehicle" in keys else (SINGLE_ENV, *(() if keys else FLEET_ENVS))

    def _wrappers_for(self, instance: Instance, discipline: str) -> list[Any]:
        """The observation wrappers, innermost first, of the env whose spaces the model has."""
        wanted = self._network.observation_space
        for env_id in self.envs:
            if instance.has_calls and env_id != "VRPSCDB-v0":
                continue
            env = make_env(env_id, instance, discipline)
            env = self._wrapper(env) if self._wrapper else env
            if isinstance(wanted, gym.spaces.Box) and isinstance(
                env.observation_space, gym.spaces.Dict
            ):
                env = FlatObservation(env)
            same_size = gym.spaces.flatdim(env.observation_space) == gym.spaces.flatdim(wanted)
            if same_size and env.action_space == self._network.action_space:
                chain = []
                while isinstance(env, gym.Wrapper):
                    chain += [env] if isinstance(env, gym.ObservationWrapper) else []
                    env = env.env
                return chain[::-1]
        raise InputError(
            f"The model, with {self._network.action_space.n} actions, does not fit an instance of "
            f"{instance.num_customers} customers under {discipline}; use the size, discipline and "
            "wrapper that it was trained with."
        )

    def check_instance(self, instance: Instance, discipline: str) -> None:
        self._wrappers_for(instance, discipline)

    def _plan(self) -> None:
        self._wrappers = self._wrappers_for(self.instance, self.discipline)

    def _begin(self, seed: int | None) -> None:
        self._memory = None

    def _act(self, obs: Observation) -> int:
        mask, seen = obs["action_mask"], obs
        for wrapper in self._wrappers:
            seen = wrapper.observation(seen)
        if self._normalization is not None:
            seen = self._normalization.normalize_obs(seen)
        masks = {"action_masks": mask != 0} if self._masked else {}
        with deciding():
            action, self._memory = self._network.predict(
                seen, self._memory, np.array([self._memory is None]), deterministic=True, **masks
            )
        return int(action if mask[action] else mask.argmax())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "model"}
