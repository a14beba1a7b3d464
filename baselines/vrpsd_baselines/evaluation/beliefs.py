"""Telling a policy another instance than the one that it plays."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.evaluation.loans import private_copy
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.types import Observation
from vrpsd_gym.batch.padding import Layout, relaid
from vrpsd_gym.interface.extras import EXTRAS, extras_of

_DECIDE_WHAT_IS_LEGAL = ("num_customers", "capacity", "num_vehicles", "pickup")
_DESCRIPTIVE = ("x", "y", "demand_mean", "demand_std", "limits")


def told_instead(instance: Instance, believed: Callable[[Instance], Instance]) -> Instance:
    if not callable(believed):
        raise InputError("believed must be a function from an instance to the one to be told.")
    told = believed(private_copy(instance))
    if not isinstance(told, Instance):
        raise InputError(f"believed returned a {type(told).__name__}; it must return an Instance.")
    for name in _DECIDE_WHAT_IS_LEGAL:
        if not np.array_equal(getattr(told, name), getattr(instance, name)):
            raise InputError(
                f"believed changes {name}, which decides what actions are legal, so a policy sees "
                "the true one. Change the demands, distances, chances, times or cost rates."
            )
    return told


class Disguise:
    """Puts the ``told`` instance's description in observations, which would give the truth away."""

    def __init__(self, told: Instance, env_id: str, discipline: str, learns: bool) -> None:
        self._told, self._learns = told, learns and bool(told.day_types)
        self._dawn = make_env(env_id, told, discipline).reset(seed=0)[0]

    def __call__(self, obs: Any) -> Observation:
        if not isinstance(obs, dict) or np.asarray(obs.get("delta", 0.0)).dtype.kind != "i":
            raise InputError('believed needs an env whose observations have the form "dict".')
        layout, dawn = Layout.of(obs), self._dawn | self._posterior(obs)
        if "presence" in obs:
            dawn["presence"] = np.append(1, self._told.presence).astype(np.float32)
        shown = relaid(dawn, layout)
        keys = [*_DESCRIPTIVE, *["presence"] * ("revealed" in obs and not obs["revealed"].item())]
        shapes = tuple((key, obs[key].shape) for key in EXTRAS if key in obs)
        extras = {k: v[0] for k, v in extras_of([self._told], shapes, layout.nodes).items()}
        return obs | {key: shown[key].copy() for key in keys if key in obs} | extras

    def _posterior(self, obs: Observation) -> Observation:
        """After demands that none of the told types allows, the morning's moments stand."""
        told = self._told
        with suppress(InputError):
            if self._learns:
                chances = told.type_chances(obs["seen"][: told.num_customers + 1])
                moments = [(0, 0), *((d.mean, d.std) for d in told.type_table.demands(chances))]
                means, deviations = np.array(moments, np.float32).T
                return {"demand_mean": means, "demand_std": deviations}
        return {}
