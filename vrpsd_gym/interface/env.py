"""The Gymnasium interface to a simulator of one episode at a time."""

import copy
import operator
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import gymnasium as gym
import numpy as np

from vrpsd_gym._util.checks import known_keys, one_of, whole_number
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.batch.laws import fresh_keys
from vrpsd_gym.batch.padding import Layout, relaid
from vrpsd_gym.batch.worlds import FIRST_ROW, first_worlds
from vrpsd_gym.errors import EpisodeOverError, InputError
from vrpsd_gym.interface.simulator import Simulator, Start
from vrpsd_gym.interface.spaces import observation_space
from vrpsd_gym.interface.spec import SpecHolder
from vrpsd_gym.interface.vector_env import RoutingVectorEnv, forked
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.sources.pool import fixed_instance

S = TypeVar("S", bound=Simulator)
Step = tuple[Any, float, bool, bool, dict[str, Any]]


@dataclass(frozen=True)
class EnvState:
    """A saved episode. It holds the unseen demands, so whatever reads it acts with hindsight."""

    simulator: Simulator
    history: tuple[Observation, ...]

    @property
    def demands(self) -> Array:
        """Every customer's demand in this realisation; 0 for one who does not call."""
        return self.simulator.actual_demands(0)


class RoutingEnv(gym.Env[Any, Any], Generic[S]):
    """Seeding, reset options, masks, saved states and rendering, for all the envs.

    Whatever needs an episode raises `EpisodeOverError` before the first reset.
    """

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 3}  # noqa: RUF012
    spec: Any = SpecHolder()
    discipline: str  # in the envs for one vehicle

    def __init__(self, simulator: S, render_mode: str | None) -> None:
        if render_mode is not None:
            one_of(render_mode, "render_mode", self.metadata["render_modes"])
        self.render_mode = render_mode
        self.setup, self.supports = simulator.setup, simulator.supports
        vars(self).update(simulator.keywords)
        self.observation_space = observation_space(self.setup)
        self.action_space = gym.spaces.Discrete(simulator.num_actions)
        self._own = self._simulator = simulator  # They differ after `set_state`, until a reset.
        self._seeded_by: np.random.Generator | None = None
        self._instance = fixed_instance(simulator.worlds.source)
        self._history: list[Observation] = []  # kept only for rendering

    @property
    def instance(self) -> Instance:
        """The instance of the current episode."""
        if self._instance is None:
            self._require_reset()
            self._instance = self._simulator.worlds.instance(0)
        return self._instance

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: Fixes this episode and those that follow it.
            options: For this episode only. The env's own description lists them.

        Returns:
            The observation, and ``info``.

        Raises:
            InputError: An option is unknown, or does not fit the env's spaces.
        """
        simulator = self._own
        known_keys(options or (), "reset option", simulator.RESET_OPTIONS)
        start = simulator.checked(options) if options else Start()
        if seed is not None:
            seed = whole_number(seed, "seed")
            super().reset(seed=seed)
        elif self.np_random is not self._seeded_by:
            seed = int(self.np_random.integers(2**63))
        if seed is not None:
            simulator.worlds.seed(FIRST_ROW, [seed])
            self._seeded_by = self.np_random
        elif simulator is not self._simulator:
            simulator.worlds.keys[:] = self._simulator.worlds.keys
        simulator.start(FIRST_ROW, start)
        self._simulator, self._instance = simulator, None
        if self.render_mode:
            self._history = []
            self._record()
        return self._observe(), self._info()

    def step(self, action: Any) -> Step:
        """Take one action.

        Args:
            action: A whole number, which ``action_mask`` should allow.

        Returns:
            The observation, the reward, whether the episode is over, False, and ``info``.

        Raises:
            IllegalActionError: The action is outside the space; or it is illegal, and
                ``invalid_action`` is "raise".
            EpisodeOverError: No episode is under way.
        """
        simulator = self._simulator
        simulator.step(np.array([self._checked(action)]))
        if self.render_mode:
            self._record()
        reward, over = simulator.outcome.rewards.item(), simulator.outcome.over.item()
        return self._observe(), reward, over, False, self._info()

    @property
    def penalty(self) -> float:
        """What an illegal action costs in this episode, on top of the one that replaces it."""
        if self._seeded_by is None:  # before any episode: that of the first after seed 0
            return float(first_worlds(self._own.worlds.source, 0).world.problems["penalty"][0])
        return float(self._simulator.penalties[0])

    def observation(self) -> Any:
        """The current observation again, in the form that the env was made with."""
        self._require_reset()
        return self._observe()

    def dict_observation(self) -> Observation:
        """A copy of the observation in the form "dict", which policies and `q_values` read."""
        self._require_reset()
        return {key: value[0].copy() for key, value in self._simulator.observation.items()}

    def action_masks(self) -> Array:
        """The ``action_mask`` as booleans, for sb3-contrib. Call it on ``env.unwrapped``."""
        return np.asarray(self._simulator.action_masks()[0])

    def fork(self, copies: int = 1, seed: int | None = None) -> tuple[RoutingVectorEnv, Any]:
        """Copy the episode under way into a batch, in which all that is unseen is drawn afresh.

        What was seen is kept, and the rest follows its distribution given that. So a search on the
        copies has no hindsight.

        Args:
            copies: The size of the batch.
            seed: Fixes the realisations that are drawn.

        Returns:
            A native batch with autoreset disabled, and its observations.
        """
        self._require_reset()
        return forked(self._simulator, FIRST_ROW, copies, seed)

    @property
    def np_random(self) -> np.random.Generator:
        """Setting it seeds the later episodes, and draws all that this one has not shown again."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random, self._np_random_seed = value, -1
        if not self._simulator.outcome.over[0]:
            self._simulator.redraw(fresh_keys(int(value.integers(2**63)), 1))

    def get_state(self) -> EnvState:
        """The episode for `set_state`, with its hidden realisation and its random stream.

        Whatever reads it acts with hindsight. To search, use `fork`.
        """
        self._require_reset()
        return EnvState(copy.deepcopy(self._simulator), tuple(self._history))

    def set_state(self, state: EnvState) -> Any:
        """Return to a ``state`` from `get_state`, which can be used again, and observe it.

        One from another kind of env raises `InputError`.
        """
        saved = getattr(state, "simulator", None)
        if not isinstance(saved, type(self._simulator)) or saved.kind != self._simulator.kind:
            raise InputError("set_state takes what get_state returned in an env like this one.")
        self._simulator, self._instance = copy.deepcopy(saved), None
        self._seeded_by = self.np_random
        self._history = list(state.history) or [self._viewed()]
        return self._observe()

    def render(self) -> Any:
        """The episode so far: an image for "rgb_array", text for "ansi", a window for "human"."""
        if self.render_mode is None:
            gym.logger.warn("Nothing is rendered unless the env is made with render_mode=.")
            return None
        self._require_reset()
        from vrpsd_gym.rendering import render

        return render(self._viewer(), self.render_mode, id(self), self.metadata["render_fps"])

    def close(self) -> None:
        """Close the window, if there is one."""
        if self.render_mode == "human":
            from vrpsd_gym.rendering import close_window

            close_window(id(self))

    @abstractmethod
    def _viewer(self) -> Any:
        """What draws and describes the history of this episode."""

    def _observe(self) -> Any:
        return self._simulator.observe(0)

    def _viewed(self) -> Observation:
        """The observation as viewers take it: in the form "dict", and without padding."""
        obs, instance = self.dict_observation(), self.instance
        return relaid(
            obs, Layout.of(obs).resized(instance.num_customers + 1, instance.num_vehicles)
        )

    def _info(self) -> dict[str, Any]:
        return {key: value.item() for key, value in self._simulator.info().items()}

    def _record(self) -> None:
        self._history.append(self._viewed())
        if self.render_mode == "human":
            self.render()

    def _require_reset(self) -> None:
        if self._seeded_by is None:
            raise EpisodeOverError("No episode has begun; call reset() first.")

    def _checked(self, action: Any) -> int:
        simulator = self._simulator
        if simulator.outcome.over[0]:
            self._require_reset()
            raise EpisodeOverError("The episode has ended; call reset() before the next step().")
        try:
            index = operator.index(action)
        except TypeError:
            raise simulator.outside_the_space(action) from None
        if not 0 <= index < simulator.num_actions:
            raise simulator.outside_the_space(index)
        return index
