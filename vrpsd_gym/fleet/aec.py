"""The fleet envs as a PettingZoo AEC environment, with one agent per vehicle."""

import copy
from typing import Any, cast

import gymnasium as gym
import numpy as np

from vrpsd_gym._util.checks import one_of
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.errors import EpisodeOverError
from vrpsd_gym.ids import ALL_FLEET_IDS, namespaced, plain
from vrpsd_gym.wrappers import FlatObservation

try:
    from pettingzoo import AECEnv
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "The AEC view needs the 'pettingzoo' extra; install vrpsd-gym[pettingzoo]."
    ) from error


class FleetAecEnv(AECEnv):  # type: ignore[misc]
    """The agent whose event is earliest acts. All agents terminate together, at the episode's end.

    An agent observes ``{"observation": ..., "action_mask": ...}``. The first is the dispatcher's
    observation with ``vehicle`` set to the agent's own; the mask is empty out of its turn. Each
    agent is given an equal share of every reward, so the shares sum to the dispatcher's.

    Args:
        env_id: "VRPSCDB-v1", "MultiVRPSD-v1" or "RichVRPSD-v0".
        options: That env's keywords.

    Raises:
        InputError: The id is not a fleet env's, or that env refuses the keywords.
    """

    def __init__(self, env_id: str = "VRPSCDB-v1", **options: Any) -> None:
        super().__init__()
        one_of(plain(env_id), "env_id", ALL_FLEET_IDS)
        one_of(options.get("observation", "dict"), "observation for the AEC view:", ["dict"])
        self.dispatcher = cast(Any, gym.make(namespaced(env_id), **options).unwrapped)
        self._flat = FlatObservation(self.dispatcher)
        self.state_space = self._flat.observation_space
        self.metadata = {**self.dispatcher.metadata, "name": "fleet_v1", "is_parallelizable": False}
        self.render_mode = self.dispatcher.render_mode
        parts = dict(self.dispatcher.observation_space)
        self.possible_agents = [f"vehicle_{index}" for index in range(parts["position"].shape[0])]
        mask = gym.spaces.Box(0, 1, parts.pop("action_mask").shape, np.int8)
        space = gym.spaces.Dict({"observation": gym.spaces.Dict(parts), "action_mask": mask})
        self.observation_spaces = {agent: copy.deepcopy(space) for agent in self.possible_agents}
        actions = self.dispatcher.action_space
        self.action_spaces = {agent: copy.deepcopy(actions) for agent in self.possible_agents}
        self.agents: list[str] = []

    def observation_space(self, agent: str) -> gym.spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """Begin an episode. Any of the ``options`` that are not the dispatcher's are ignored."""
        # PettingZoo's convention is that an env passes over options that it does not know.
        known = {
            k: v for k, v in (options or {}).items() if k in ("instance", "demands", "present")
        }
        obs, info = self.dispatcher.reset(seed=seed, options=known)
        self.agents = self.possible_agents[: self.dispatcher.instance.num_vehicles]
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self.truncations = dict.fromkeys(self.agents, False)
        self._take(obs, 0.0, False, info)

    def step(self, action: Any) -> None:
        """Give ``agent_selection`` an order, or None once the episode is over.

        It raises as the dispatcher's env does: `EpisodeOverError` if no episode is under way.
        """
        if not self.agents:
            raise EpisodeOverError("No episode is under way; call reset() first.")
        acting = self.agent_selection
        if self.terminations[acting]:
            self._was_dead_step(action)
            return
        obs, reward, over, _, info = self.dispatcher.step(action)
        self._cumulative_rewards[acting] = 0.0
        self._take(obs, reward, over, info)
        self._accumulate_rewards()

    def _take(self, obs: Observation, reward: float, over: bool, info: dict[str, Any]) -> None:
        self.agent_selection: str = self.possible_agents[obs["vehicle"].item()]
        self.rewards = dict.fromkeys(self.agents, reward / len(self.agents))
        self.terminations = dict.fromkeys(self.agents, over)
        self.infos = {agent: dict(info) for agent in self.agents}

    def observe(self, agent: str) -> dict[str, Any]:
        obs = self.dispatcher.observation()
        obs["vehicle"][0] = self.possible_agents.index(agent)
        mask = obs.pop("action_mask") * np.int8(agent == self.agent_selection)
        return {"observation": obs, "action_mask": mask}

    def state(self) -> Array:
        """For a central critic: the dispatcher's observation as one vector, with nothing unseen."""
        return self._flat.observation(self.dispatcher.observation())

    def render(self) -> Any:
        return self.dispatcher.render()

    def close(self) -> None:
        self.dispatcher.close()
