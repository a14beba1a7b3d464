"""Playing a user's own env, and finding out whether it is still the problem that we can solve.

The project's env is played beside it, with the same seed and actions. The optimum and the bounds
are shown only if the two agree at every step, of the scored episodes and of some random ones.
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from vrpsd_baselines._util.seeds import derived_seed
from vrpsd_baselines.evaluation.beliefs import Disguise
from vrpsd_baselines.evaluation.days import PlayedDay, fleet_figures
from vrpsd_baselines.evaluation.episodes import OWN_FIGURES, play
from vrpsd_baselines.evaluation.loans import private_copy
from vrpsd_baselines.policies.base import Policy
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.checks import one_of
from vrpsd_gym.ids import plain
from vrpsd_gym.interface.env import RoutingEnv
from vrpsd_gym.problem.features import ENV_SUPPORTS

MakeEnv = Callable[[Instance], Any]
DEPARTS = "departs"  # an episode's figure, and a setting: whether the two envs disagreed
_RANDOM_DAYS = 10
_RESERVED = (
    *("cost", "regret", "gap", "difference", "above_bound", "information", "headroom_won", "runs"),
    *("quantile", "cvar", "policy", "instance", "instances", "episode", "name", "optimum", "rank"),
    *("lower_bound", "decisions", "seconds", "setup_seconds", "mean_of", DEPARTS, *OWN_FIGURES),
)


@dataclass(frozen=True)
class Variant:
    """What an evaluation has beyond the usual: a user's env, and figures from its ``info``."""

    make_env: MakeEnv | None = None
    metrics: tuple[str, ...] = ()

    @classmethod
    def checked(cls, env: Any, metrics: Any) -> "Variant":
        listed = list(metrics) if isinstance(metrics, Iterable) else [metrics]
        names = tuple(dict.fromkeys([metrics] if isinstance(metrics, str) else listed))
        for name in names:
            if not isinstance(name, str) or name in _RESERVED:
                raise InputError(
                    f"The metric {name!r} must be a key of info, and no column's name."
                )
        if env is None or (isinstance(env, str) and plain(env) in ENV_SUPPORTS):
            return cls(None, names)
        if isinstance(env, str):
            if env not in gym.registry:
                one_of(plain(env), "env", ENV_SUPPORTS)
            return cls(partial(_registered, gym.spec(env)), names)
        if not callable(env):
            raise InputError(
                f"env is a {type(env).__name__}; give an id, or a function that makes an env for "
                'an instance, as in lambda instance: Mine(gym.make("VRPSD-v0", instance=instance)).'
            )
        return cls(env, names)

    def env_for(self, instance: Instance) -> Any:
        env = self.make_env and self.make_env(private_copy(instance))
        if not isinstance(env, gym.Env):
            raise InputError(f"env returned a {type(env).__name__}; it must return one gym.Env.")
        return env

    def rules_on(self, instance: Instance) -> tuple[str | None, str | None]:
        """The id and the discipline of the project's env under the user's, if there is one."""
        env = self.env_for(instance)
        env.close()
        base = env.unwrapped
        if not isinstance(base, RoutingEnv):
            return None, None
        return base._simulator.env_id, getattr(base, "discipline", "snp")


def _registered(spec: Any, instance: Instance) -> Any:
    return gym.make(spec, instance=instance)


class Stage:
    """The env that a policy plays, with the project's ``standard`` one in step beside it."""

    def __init__(self, standard: Any, variant: Variant, told: Instance | None = None) -> None:
        self._standard, self.discipline = standard, getattr(standard, "discipline", "snp")
        self._env = variant.env_for(standard.instance) if variant.make_env else standard
        self.instance, self._disguise = told or standard.instance, None
        if told is not None:
            learns = getattr(self._env.unwrapped, "posterior", False)
            self._disguise = Disguise(told, standard._simulator.env_id, self.discipline, learns)

    def reset(self, seed: int, options: Any = None) -> tuple[Any, Any]:
        obs, self.info = self._env.reset(seed=seed, options=options)
        self.day, self.agrees = PlayedDay(), True
        if self._env is not self._standard:
            self._standard.reset(seed=seed, options=options)
        return self._shown(obs), self.info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Any]:
        if self.agrees:
            self.day.note_state(self._standard.dict_observation())
        obs, reward, terminated, truncated, self.info = self._env.step(action)
        if self.agrees and self._env is not self._standard:
            self.agrees = self._follows(action, float(reward), terminated) and not truncated
        if self.agrees:
            self.day.actions.append(operator.index(action))
        return self._shown(obs), float(reward), terminated, truncated, self.info

    def close(self) -> None:
        self._env.close()

    def _shown(self, obs: Any) -> Any:
        return obs if self._disguise is None else self._disguise(obs)

    def _follows(self, action: Any, reward: float, terminated: bool) -> bool:
        try:
            obs, expected, is_over, _, _ = self._standard.step(action)
        except InputError:
            return False
        if isinstance(base := self._env.unwrapped, RoutingEnv):
            theirs, nodes = base.dict_observation(), len(obs["delta"])
            is_alike = np.array_equal(theirs["delta"][:nodes], obs["delta"])
            if not is_alike or theirs["action_mask"].sum() != obs["action_mask"].sum():
                return False
        return is_over == terminated and math.isclose(reward, expected, rel_tol=1e-6, abs_tol=1e-12)


def agrees_at_random(standard: Any, variant: Variant) -> bool:
    """Random play meets the events that a good policy avoids, and that a variant may charge for."""
    stage, rng = Stage(standard, variant), np.random.default_rng(0)
    try:
        for day in range(_RANDOM_DAYS):
            stage.reset(derived_seed("validation", "variant", day))
            is_over = False
            while not is_over:
                is_over = stage.step(rng.choice(np.flatnonzero(standard.action_masks())))[2]
                if not stage.agrees:
                    return False
    except Exception:  # The user's env need not take our actions.
        return False
    finally:
        stage.close()
    return True


def _metric(info: Mapping[str, Any], name: str) -> float:
    value = info[one_of(name, "metric in the last step's info:", [*map(str, info)])]
    if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
        raise InputError(f"The metric {name!r} is {value!r}; it must be one number.")
    return float(value)


def play_variant(
    policy: Policy,
    standard: Any,
    variant: Variant,
    told: Instance | None,
    seeds: Iterable[int],
    for_regret: bool,
    time_limit: float | None,
) -> Iterator[PlayedDay]:
    """As `play` does. What a policy expects of its own cost holds only if it knew the problem."""
    stage = Stage(standard, variant, told)
    try:
        for day in play(policy, stage, seeds, False, time_limit):
            if told is not None or not stage.agrees:
                day.figures = {k: v for k, v in day.figures.items() if k not in OWN_FIGURES}
            day.figures |= fleet_figures(stage.info, standard.instance)
            day.figures |= {name: _metric(stage.info, name) for name in variant.metrics}
            day.figures[DEPARTS] = not stage.agrees
            if for_regret and stage.agrees:
                day.states, day.actions = stage.day.states, stage.day.actions
            yield day
    finally:
        stage.close()
