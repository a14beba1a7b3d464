"""Reading Stable-Baselines3's files, and what they show of how a model was trained."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np
import sb3_contrib
import stable_baselines3 as sb3
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from vrpsd_gym import InputError
from vrpsd_gym._util.types import Array


def _algorithm(modules: list[str], settings: dict[str, Any]) -> Any:
    """A saved model does not name it, but its policy's ``modules`` and its settings show it."""
    by_package = {
        "maskable": sb3_contrib.MaskablePPO,
        "recurrent": sb3_contrib.RecurrentPPO,
        "qrdqn": sb3_contrib.QRDQN,
        "dqn": sb3.DQN,
        "ars": sb3_contrib.ARS,
    }
    for package, algorithm in by_package.items():
        if any(f".{package}." in module for module in modules):
            return algorithm
    if "cg_max_steps" in settings:
        return sb3_contrib.TRPO
    return sb3.PPO if "clip_range" in settings else sb3.A2C


def load_model(path: Any) -> Any:
    try:
        settings = load_from_zip_file(path, device="cpu")[0] or {}
        modules = [kind.__module__ for kind in settings["policy_class"].__mro__]
    except (ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is not a saved Stable-Baselines3 model ({error}).") from None
    return _algorithm(modules, settings).load(path, device="cpu")


def load_normalization(path: Any) -> VecNormalize:
    try:
        loaded = pickle.loads(Path(path).read_bytes())
    except (pickle.UnpicklingError, EOFError):
        loaded = None
    if not isinstance(loaded, VecNormalize):
        raise InputError(f"{path} is not a saved VecNormalize.")
    # Saving drops these two, and pickling it again for a worker expects them.
    loaded.class_attributes, loaded.returns = {}, np.zeros(0)
    return loaded


def _is_impossible(seen: Array, raw: Array, space: Any) -> bool:
    """Whether no env with this space gives what the model saw."""
    low, high = getattr(space, "low", 0), getattr(space, "high", 1)
    return bool(seen.dtype != raw.dtype or ((seen < low) | (seen > high)).any())


def check_not_normalized(model: Any) -> None:
    """Refuse a model that was trained under `VecNormalize`, which may have scaled what it saw.

    Such a model also keeps a raw observation. An off-policy one always does, so there only its last
    observation can show it.
    """
    seen, raw, space = model._last_obs, model._last_original_obs, model.observation_space
    if raw is None or seen is None:
        return
    is_dict = isinstance(raw, dict)
    parts = [(seen[key], raw[key], space[key]) for key in raw] if is_dict else [(seen, raw, space)]
    if not isinstance(model, OffPolicyAlgorithm) or any(_is_impossible(*part) for part in parts):
        raise InputError(
            "The model was trained under VecNormalize. Give its statistics as normalization=, or "
            "normalization=False if it scaled only the rewards."
        )
