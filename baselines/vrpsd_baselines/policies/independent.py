"""Letting a policy that assumes independent demands play on days of several types."""

import copy
from typing import Any

import numpy as np

from vrpsd_baselines.policies.base import check_supported, reset_policy
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Observation
from vrpsd_gym.files import as_instance
from vrpsd_gym.ids import SINGLE_ID, SINGLE_IDS
from vrpsd_gym.single.rules import DISCIPLINES

SUFFIX = "-independent"


def _as_shown_for(instance: Instance, obs: Observation) -> Observation:
    """What VRPSD-v0 would show in this state of an instance with independent demands."""
    own = {key: value for key, value in obs.items() if key != "seen"}
    for key in ("demand_mean", "demand_std"):
        own[key] = np.zeros_like(obs[key])
        own[key][: instance.num_customers + 1] = getattr(instance, key)
    return own


class IndependentTwin:
    """A policy that is told only each customer's own demand, and learns nothing from the others'.

    `make_policy` makes one from any name followed by "-independent".
    """

    envs = SINGLE_IDS

    def __init__(self, policy: Any) -> None:
        name = getattr(policy, "name", type(policy).__name__)
        check_supported(policy, name, SINGLE_ID, getattr(policy, "disciplines", DISCIPLINES)[0])
        self._policy, self.name = policy, name + SUFFIX
        self.disciplines = getattr(policy, "disciplines", DISCIPLINES)
        self._given: Instance | None = None

    @property
    def planning_seconds(self) -> float:
        return float(getattr(self._policy, "planning_seconds", 0.0))

    @property
    def reset_options(self) -> Any:
        return getattr(self._policy, "reset_options", None)

    def check_instance(self, instance: Instance, discipline: str) -> None:
        if hasattr(self._policy, "check_instance"):
            self._policy.check_instance(instance.independent(), discipline)

    def reset(self, instance: Instance, discipline: str = "snp", seed: int | None = None) -> None:
        if (instance := as_instance(instance)) is not self._given:
            self._given, self._assumed = instance, instance.independent()
        reset_policy(self._policy, self._assumed, discipline, seed)

    def act(self, obs: Observation) -> int:
        is_plain = self._given is None or not isinstance(obs, dict)
        return int(self._policy.act(obs if is_plain else _as_shown_for(self._assumed, obs)))


class PosteriorReader:
    """Plays a policy that keeps no memory, and gives it the posterior's demands after each stop."""

    def __init__(self, policy: Any) -> None:
        self._policy = policy

    def reset(self, instance: Instance, discipline: str, seed: int | None) -> None:
        self._instance, self._discipline, self._seed = instance, discipline, seed
        self._policy, self._seen = copy.copy(self._policy), b""

    def act(self, obs: Observation) -> int:
        if obs["seen"].tobytes() != self._seen:
            instance, self._seen = self._instance, obs["seen"].tobytes()
            demands = instance.type_table.demands(instance.type_chances(obs["seen"]))
            self._believed = instance.replace(day_types=None, demands=demands)
            self._policy.reset(self._believed, self._discipline, self._seed)
        return int(self._policy.act(_as_shown_for(self._believed, obs)))
