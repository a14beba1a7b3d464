"""The Gymnasium vector interface to a simulator of many episodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from vrpsd_gym._util.checks import known_keys, one_of, whole_number
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.errors import EpisodeOverError, IllegalActionError, InputError
from vrpsd_gym.interface.simulator import Simulator, Start
from vrpsd_gym.interface.spaces import observation_space
from vrpsd_gym.interface.spec import SpecHolder
from vrpsd_gym.problem.instance import Instance


class RoutingVectorEnv(VectorEnv[Any, Array, Array]):
    """A batch that steps in one compiled call. `VrpsdVectorEnv` explains the arguments."""

    spec: Any = SpecHolder()

    def __init__(
        self,
        simulator: Simulator,
        copy: bool = True,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError('To render a batch, make it with vectorization_mode="sync".')
        if not isinstance(autoreset_mode, AutoresetMode):
            one_of(autoreset_mode, "autoreset_mode", [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self.num_envs, self.supports = simulator.count, simulator.supports
        self.copy = copy
        self.single_observation_space = observation_space(*simulator.setup)
        self.single_action_space = spaces.Discrete(simulator.num_actions)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._simulator, self._autoreset = simulator, Start()
        self._most_steps = None
        if max_episode_steps is not None and max_episode_steps != -1:  # -1 is Gymnasium's "none".
            self._most_steps = whole_number(max_episode_steps, "max_episode_steps", 1)
        self._steps = np.zeros(self.num_envs, np.int64)
        self._everyone, self._started = np.ones(self.num_envs, bool), False

    def get_instance(self, index: int) -> Instance:
        """The instance that env number ``index`` is playing."""
        self._require_reset()
        return self._simulator.worlds.instance(index)

    def action_masks(self) -> Array:
        """Which actions are legal, by env. Under a wrapper, call it on ``envs.unwrapped``."""
        return self._simulator.action_masks()

    def dict_observation(self) -> Observation:
        """A copy of the observations in the form "dict", which policies and `q_values` read."""
        self._require_reset()
        return {key: value.copy() for key, value in self._simulator.observation.items()}

    @property
    def penalties(self) -> Array:
        """By env, what an illegal action costs on top of the one that replaces it."""
        return self._simulator.penalties.copy()

    def release_instance(self) -> None:
        """Let the ``instance`` of the last reset hold only for the episodes under way."""
        self._autoreset = Start()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode in every env, or in some.

        Args:
            seed: One for each env, which then plays the episodes of a single env with that seed. Or
                s: env k's first episode is that of the seed s + k, and its later ones are shared
                with no batch of another seed.
            options: The single env's, and ``reset_mask`` to reset only some envs. An ``instance``
                holds, through autoresets, until the next reset of all envs.

        Returns:
            The observations, and ``info``.

        Raises:
            InputError: A seed or an option is invalid, or does not fit the envs' spaces.
        """
        options = dict(options or {})
        known_keys(options, "reset option", (*self._simulator.RESET_OPTIONS, "reset_mask"))
        chosen = options.pop("reset_mask", None)
        rows = np.arange(self.num_envs) if chosen is None else self._rows(chosen, options)
        seeds = self._seeds(seed)
        simulator = self._simulator
        start = simulator.checked(options, None if chosen is None else self._autoreset.guest)
        if seeds[0] is not None:
            super().reset(seed=seeds[0])
        if not self._started:
            simulator.worlds.keys[:] = self.np_random.integers(2**63, size=self.num_envs)
        seeded = {row: value for row in rows.tolist() if (value := seeds[row]) is not None}
        simulator.worlds.seed(np.array(list(seeded), np.int64), list(seeded.values()))
        self._start(rows, start)
        if seed is not None and not np.iterable(seed):
            simulator.worlds.branch(rows)
        self._autoreset, self._started = Start(start.guest), True
        return simulator.observe(copy=self.copy), self._info(
            np.isin(np.arange(self.num_envs), rows)
        )

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        """Take one action in each env. An error leaves every env as it was.

        Args:
            actions: One integer for each env.

        Returns:
            The observations, rewards, terminations, truncations and ``info``.

        Raises:
            IllegalActionError: An action is outside the space; or it is illegal, and
                ``invalid_action`` is "raise".
            EpisodeOverError: There was no reset, or an episode has ended and autoreset is disabled.
        """
        self._require_reset()
        simulator, mode, outcome = self._simulator, self.autoreset_mode, self._simulator.outcome
        ended_before = outcome.over.nonzero()[0]
        if mode is AutoresetMode.DISABLED and len(ended_before):
            raise EpisodeOverError(
                f"The episode of env {ended_before[0]} has ended and autoreset is disabled; "
                'call reset(options={"reset_mask": terminated}) first.'
            )
        simulator.step(self._checked(actions))
        if self._most_steps is not None:
            self._steps += 1
        if len(ended_before):
            self._start(ended_before, self._autoreset)
        rewards, terminated = outcome.rewards.copy(), outcome.over.copy()
        truncated = np.zeros(self.num_envs, bool)
        if self._most_steps is not None:
            truncated = self._steps >= self._most_steps
            outcome.over[truncated] = True
        final = self._finish(outcome.over.copy()) if mode is AutoresetMode.SAME_STEP else {}
        info = self._info(self._everyone) | final
        return simulator.observe(copy=self.copy), rewards, terminated, truncated, info

    def _start(self, rows: Array, start: Start) -> None:
        self._simulator.start(rows, start)
        if self._most_steps is not None:
            self._steps[rows] = 0

    def _finish(self, ended: Array) -> dict[str, Any]:
        """Restart the envs that just ended, and return how they ended."""
        rows = ended.nonzero()[0]
        if not len(rows):
            return {}
        last, final_obs = self._simulator.observe(rows, copy=False), np.full(self.num_envs, None)
        for index, row in enumerate(rows):
            is_dict = isinstance(last, dict)
            final_obs[row] = {k: v[index] for k, v in last.items()} if is_dict else last[index]
        final_info = self._info(ended)
        self._start(rows, self._autoreset)
        return {
            "final_obs": final_obs,
            "_final_obs": ended,
            "final_info": final_info,
            "_final_info": ended.copy(),
        }

    def _info(self, reported: Array) -> dict[str, Any]:
        info = {}
        for key, value in self._simulator.info().items():
            info[key] = value.copy() if reported is self._everyone else value * reported
            info["_" + key] = reported.copy()
        return info

    def _require_reset(self) -> None:
        if not self._started:
            raise EpisodeOverError("No episode has begun; call reset() first.")

    def _checked(self, actions: Any) -> Array:
        array = np.asarray(actions)
        if array.shape != (self.num_envs,) or array.dtype.kind not in "iu":
            raise IllegalActionError(
                f"actions has shape {array.shape} and type {array.dtype}; "
                f"give {self.num_envs} integers, one per env."
            )
        return np.ascontiguousarray(array, np.int64)

    def _rows(self, chosen: Any, options: dict[str, Any]) -> Array:
        self._require_reset()
        if np.shape(chosen) != (self.num_envs,) or np.asarray(chosen).dtype != bool:
            raise InputError(f"reset_mask must hold {self.num_envs} booleans, one per env.")
        if options.get("instance") is not None:
            raise InputError("An instance is for all envs at once; give it without reset_mask.")
        return np.flatnonzero(chosen)

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = whole_number(seed, "seed")
            return [first + row for row in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"seed lists {len(seed)} seeds; give one, or {self.num_envs}.")
        return [None if each is None else whole_number(each, "seed") for each in seed]
