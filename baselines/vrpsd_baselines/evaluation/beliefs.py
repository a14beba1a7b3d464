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
from vrpsd_gym.problem.clock import WAITING

_TIMES = ("mean_times", "service_times", "handling_time", "shuffle_time", "cutoff")
_DESCRIPTIVE = (
    *("x", "y", "demand_mean", "demand_std", "limits", "window_start", "window_end"),
    *("service_time", "call_start", "call_end", "fixed_cost", "distance_cost", "time_cost"),
    *("window_rate", "travel_cv", "duration_limit", "unserved_cost"),
)


def _deciding_what_is_legal(instance: Instance) -> dict[str, Any]:
    """By what an error calls it."""
    names = ["num_customers", "capacity", "num_vehicles", "pickup", "duration_limit"]
    blank = [None] * instance.num_customers
    parts = {
        "a vehicle's capacity": [kind.capacity for kind in instance.vehicles],
        "who has a call window": [*map(bool, instance.call_windows or blank)],
    }
    if instance.duration_limit is None:
        parts["whether there is an unserved_cost"] = instance.unserved_cost is None
    else:
        times = {name: getattr(instance, name) for name in _TIMES}
        times["window's start"] = [(each or [0])[0] for each in instance.time_windows or blank]
        parts |= {f"{name} under a duration_limit": value for name, value in times.items()}
    return {name: getattr(instance, name) for name in names} | parts


def told_instead(instance: Instance, believed: Callable[[Instance], Instance]) -> Instance:
    if not callable(believed):
        raise InputError("believed must be a function from an instance to the one to be told.")
    told = believed(private_copy(instance))
    if not isinstance(told, Instance):
        raise InputError(f"believed returned a {type(told).__name__}; it must return an Instance.")
    theirs = _deciding_what_is_legal(told)
    for name, value in _deciding_what_is_legal(instance).items():
        if not np.array_equal(theirs[name], value):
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
        if "presence" in obs:
            has_window = obs.get("call_start", -1) >= 0
            is_unknown = np.where(has_window, obs.get("pending", 0), not obs["revealed"].item())
            obs = obs | {"presence": np.where(is_unknown, shown["presence"], obs["presence"])}
        if "since" in obs and not self._told.travel_cv:
            obs = obs | self._as_certain(obs)
        shapes = tuple((key, obs[key].shape) for key in EXTRAS if key in obs)
        extras = {k: v[0] for k, v in extras_of([self._told], shapes, layout.nodes).items()}
        return obs | {key: shown[key].copy() for key in _DESCRIPTIVE if key in obs} | extras

    def _as_certain(self, obs: Observation) -> Observation:
        """Where travel is believed certain, a leg that is overdue is about to end."""
        stays_open = (obs["status"] == WAITING) & bool(self._told.call_windows)
        is_changed, now = (obs["since"] >= 0) & ~stays_open, obs["time"][obs["vehicle"].item()]
        return {
            "since": np.where(is_changed, np.float32(-1), obs["since"]),
            "time": np.where(is_changed, obs["time"].clip(now), obs["time"]),
        }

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
