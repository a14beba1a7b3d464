"""Turning the env's observations into those that a model was trained on."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.monitor import Monitor

from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.batch.padding import Layout, relaid
from vrpsd_gym.fleet import rich_rules
from vrpsd_gym.fleet.rules import TOTALS
from vrpsd_gym.interface.extras import EXTRAS, extras_of
from vrpsd_gym.interface.spaces import Setup, observation_space
from vrpsd_gym.wrappers import RegretReward
from vrpsd_gym.wrappers.observations import flattened, in_form

Wrap = Callable[[Any], Any]


class BlankStatisticsError(InputError):
    """A wrapper that normalises lacks the statistics from training."""


def wrappers_of(env: Any) -> Iterator[Any]:
    """Outermost first."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


class Relay(gym.Env[Any, Any]):
    """Stands in for the env under a user's wrappers, and hands them each observation in turn.

    A policy sees no rewards, so they are NaN here, which shows if a wrapper puts them to use.
    """

    def __init__(self, setup: Setup, instance: Instance | None, discipline: str) -> None:
        self.observation_space = observation_space(setup)
        self.action_space = gym.spaces.Discrete(setup.layout.actions)
        self.instance, self._form = instance, setup.form
        self.current: Observation = {}
        self.last_action: Any = None
        self._info: dict[str, Any] = {"invalid_action": False}
        if setup.layout.vehicles:
            self._info |= dict.fromkeys(TOTALS + rich_rules.TOTALS * setup.is_rich, math.nan)
        else:
            self.discipline = discipline

    def observation(self) -> Any:
        return in_form(self.dict_observation(), self._form)

    def dict_observation(self) -> Observation:
        return {key: value.copy() for key, value in self.current.items()}

    def action_masks(self) -> Array:
        return np.asarray(self.current["action_mask"] != 0)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.observation(), dict(self._info)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.last_action = action
        return self.observation(), math.nan, False, False, dict(self._info)


def wrapped(relay: Relay, wrap: Wrap) -> Any:
    """The user's wrappers around a relay, less those that only keep accounts of rewards."""
    kept = [
        each for each in wrappers_of(wrap(relay)) if not isinstance(each, RegretReward | Monitor)
    ]
    for outer, inner in zip(kept, [*kept[1:], relay], strict=False):
        outer.env = inner
        if statistics := vars(outer).get("obs_rms"):
            if statistics.count < 1:
                raise BlankStatisticsError(
                    f"{type(outer).__name__} has none of the statistics that it gathered in "
                    "training. Let wrapper= restore its obs_rms, or train with VecNormalize."
                )
            outer.update_running_mean = False
    return kept[0] if kept else relay


class _WrappedRow:
    """One episode at a time through the user's wrappers, which may have a memory."""

    def __init__(self, relay: Relay, wrap: Wrap) -> None:
        self._relay, self._env = relay, wrapped(relay, wrap)
        self._chosen: tuple[Any, int] | None = None  # the model's last action, and the env's

    def restart(self) -> None:
        self._chosen = None

    def observe(self, obs: Observation) -> tuple[Any, Array]:
        self._relay.current = obs
        if self._chosen is None:
            seen = self._env.reset()[0]
        else:
            seen = self._env.step(self._chosen[0])[0]
            if self._relay.last_action != self._chosen[1]:
                raise InputError("wrapper= changes the actions; do that in an ActionWrapper.")
        if isinstance(seen, dict):  # in the order that flattening takes
            seen = {key: seen[key] for key in self._env.observation_space}
        return seen, self._env.get_wrapper_attr("action_masks")()

    def action_for(self, chosen: Any) -> int:
        action = chosen
        for wrapper in wrappers_of(self._env):
            action = wrapper.action(action) if isinstance(wrapper, gym.ActionWrapper) else action
        self._chosen = chosen, int(action)
        return int(action)


class Feed:
    """Serves one batch of episodes, one row for each of ``instances``.

    Args:
        setup: The env that the model expects.
        wrap: The user's wrappers, if any.
        is_flat: Whether the model takes one vector.
        instances: By row.
        discipline: For wrappers that ask.
    """

    def __init__(
        self,
        setup: Setup,
        wrap: Wrap | None,
        is_flat: bool,
        instances: list[Instance],
        discipline: str,
    ) -> None:
        self._setup, self._is_flat = setup, is_flat
        self._extras = extras_of(instances, setup.extras, setup.layout.nodes)
        self._rows = [_WrappedRow(Relay(setup, i, discipline), wrap) for i in instances if wrap]

    def restart(self) -> None:
        for row in self._rows:
            row.restart()

    def observe(self, obs: Observation) -> tuple[Any, Array]:
        """A batch of observations as the model takes them, and their masks."""
        obs = relaid(obs, self._setup.layout, self._setup.is_padded)
        obs = {key: value for key, value in obs.items() if key not in EXTRAS} | self._extras
        if not self._setup.has_seen:
            obs.pop("seen", None)
        if not self._rows:
            seen = in_form(obs, self._setup.form)
            needs_flattening = self._is_flat and isinstance(seen, dict)
            return flattened(seen) if needs_flattening else seen, obs["action_mask"] != 0
        pairs = [
            row.observe({k: v[at] for k, v in obs.items()}) for at, row in enumerate(self._rows)
        ]
        each, masks = zip(*pairs, strict=True)
        if isinstance(each[0], dict) and self._is_flat:
            each = tuple(np.concatenate([*map(np.ravel, one.values())]) for one in each)
        is_dict = isinstance(each[0], dict)
        seen = (
            {k: np.stack([one[k] for one in each]) for k in each[0]} if is_dict else np.stack(each)
        )
        if any(
            np.isnan(part).any() for part in (seen.values() if isinstance(seen, dict) else [seen])
        ):
            raise InputError("wrapper= shows the model rewards or infos, which no policy may see.")
        return seen, np.stack(masks)

    def actions_for(self, chosen: Array, obs: Observation) -> Array:
        """The env's actions. An illegal one is replaced as the env would replace it."""
        if self._rows:
            chosen = np.array(
                [row.action_for(a) for row, a in zip(self._rows, chosen, strict=True)]
            )
        actions, masks = self._setup.layout.actions_in(Layout.of(obs))[chosen], obs["action_mask"]
        is_legal = (actions >= 0) & (masks[np.arange(len(masks)), actions] != 0)
        return np.where(is_legal, actions, masks.argmax(axis=1))
