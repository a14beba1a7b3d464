"""A batch of VRPSD-v0 that lives on a device. A native batch does its resets."""

from typing import Any

import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from torch import Tensor

from vrpsd_agents.tensors import rules
from vrpsd_agents.tensors.draws import Episodes, TensorSource, problem_columns
from vrpsd_agents.tensors.rules import Vehicles, where
from vrpsd_gym.batch.worlds import MEAN, STD
from vrpsd_gym.errors import EpisodeOverError
from vrpsd_gym.ids import SINGLE_ID
from vrpsd_gym.sources.compiled import is_compiled


def can_live_on(device: torch.device, envs: Any) -> bool:
    """Raising for an illegal action would need its value on the host. Apple has no doubles."""
    simulator = envs._simulator
    is_snp = simulator.env_id == SINGLE_ID and envs.discipline == "snp"
    is_plain = simulator.invalid_action == "penalize" and not envs.setup.extras
    is_plain &= envs._most_steps is None and is_compiled(simulator.worlds.source)
    return bool(is_snp and is_plain and device.type != "mps")


class DeviceBatch:
    """The host never learns which envs have ended, so every env's next episode is drawn ahead.

    No episode is shorter than its number of nodes, so that is done only once in so many steps.
    """

    _episodes: Episodes
    _vehicles: Vehicles

    def __init__(self, envs: Any, device: torch.device) -> None:
        self._envs, self._device = envs, device
        self._source: TensorSource | None = None

    def reset(self, seed: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        envs, chosen = self._envs, options.get("reset_mask")
        worlds, everyone = envs._simulator.worlds, np.arange(envs.num_envs)
        if self._source is not None and not self._episodes.keys.is_meta:
            worlds.seed(everyone, self._episodes.keys.tolist())
        _, info = envs.reset(seed=seed, options=options)
        episodes, vehicles = self._uploaded()
        if chosen is None:
            playing = envs._autoreset.guest or worlds.source
            if self._source is None or playing is not self._playing:
                self._source = TensorSource(playing, envs.setup.layout.nodes, self._device)
                self._playing: Any = playing
        else:
            rows = self._put(chosen)
            episodes = where(rows, episodes, self._episodes)
            vehicles = where(rows, vehicles, self._vehicles)
        self._episodes, self._vehicles, self._masks = episodes, vehicles, rules.legal(vehicles)
        self._steps = 0
        return self._observed(), {key: self._put(value) for key, value in info.items()}

    def step(self, actions: Tensor) -> tuple[Any, Tensor, Tensor, Tensor, dict[str, Any]]:
        source, mode = self._source, self._envs.autoreset_mode
        if source is None:
            raise EpisodeOverError("No episode has begun; call reset() first.")
        was_over = ~self._masks.any(1)
        self._vehicles, rewards, invalid = rules.step(
            self._episodes, source.matrices, self._vehicles, self._masks, actions
        )
        if mode is AutoresetMode.NEXT_STEP:
            self._restart(source, was_over)
        self._masks = rules.legal(self._vehicles)
        over, everyone = ~self._masks.any(1), torch.ones_like(invalid)
        info: dict[str, Any] = {"invalid_action": invalid, "_invalid_action": everyone}
        if mode is AutoresetMode.SAME_STEP:
            final = {"invalid_action": invalid & over, "_invalid_action": over}
            info |= {"final_obs": self._observed(), "_final_obs": over}
            info |= {"final_info": final, "_final_info": over, "invalid_action": invalid & ~over}
            self._restart(source, over)
            self._masks = rules.legal(self._vehicles)
        return self._observed(), rewards, over, ~everyone, info

    def _restart(self, source: TensorSource, rows: Tensor) -> None:
        if self._steps % source.fewest_nodes == 0:
            self._next = source.after(self._episodes.keys)
            self._dawn = rules.at_dawn(self._next)
        self._steps += 1
        self._episodes = where(rows, self._next, self._episodes)
        self._vehicles = where(rows, self._dawn, self._vehicles)

    def _put(self, array: Any) -> Tensor:
        return torch.tensor(np.array(array), device=self._device)

    def _uploaded(self) -> tuple[Episodes, Vehicles]:
        simulator = self._envs._simulator
        worlds, world = simulator.worlds, simulator.worlds.world
        moments = np.stack(worlds.description.features[[MEAN, STD]], axis=2)
        is_padding = worlds.description.padding[..., None] != 0
        arrays = (
            worlds.streams().view(np.int64),
            problem_columns(world.problems),
            np.where(is_padding, world.xy[:, :1], world.xy),
            world.day,
            moments,
        )
        state = (self._put(simulator.observation[name]) for name in Vehicles._fields)
        return Episodes._make(map(self._put, arrays)), Vehicles._make(state)

    def _observed(self) -> Any:
        setup = self._envs.setup
        obs = rules.observed(self._episodes, self._vehicles, self._masks, setup.is_padded)
        obs = obs if setup.form == "dict" else rules.normalized(obs)
        return torch.cat([obs[key] for key in sorted(obs)], 1) if setup.form == "flat" else obs
