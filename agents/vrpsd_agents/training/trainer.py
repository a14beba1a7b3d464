"""What the training loop needs of each kind of agent."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import torch

from vrpsd_agents.training.recipe import Recipe
from vrpsd_agents.training.sources import OwnInstances

R = TypeVar("R", bound=Recipe)
Weights = Mapping[str, torch.Tensor]


class Trainer(ABC, Generic[R]):
    """A round depends only on its generator and on the trainer's `state`, so a run resumes.

    ``stored`` is the architecture of the weights that it will be given, if any.
    """

    architecture: dict[str, Any]
    network: torch.nn.Module
    optimizers: Sequence[torch.optim.Optimizer] = ()

    def __init__(
        self, recipe: R, own: OwnInstances | None, device: torch.device, stored: Mapping[str, Any]
    ) -> None:
        self.recipe, self._own, self._device, self._stored = recipe, own, device, stored
        self.kept: dict[str, Weights] = {}  # earlier weights that later rounds need
        self.architecture = {name: getattr(recipe, name) for name in recipe.SHAPE}
        self._build()

    @abstractmethod
    def _build(self) -> None:
        """Make the ``network`` and its ``optimizers``."""

    @abstractmethod
    def train_round(self, index: int, rng: np.random.Generator) -> dict[str, float]:
        """Train, and return figures for the log.

        "steps" is the number of decisions played, and "other_cpu_seconds" another process's time.
        """

    def policy(self) -> Any:
        """The agent as it is now."""
        return self.recipe.POLICY.of(self.network)

    def working_in(self, folder: Path, parallel: bool) -> AbstractContextManager[None]:
        """Surrounds the rounds, for a trainer that has files or processes of its own."""
        return nullcontext()

    def set_learning_rate(self, rate: float) -> None:
        for optimizer in self.optimizers:
            for group in optimizer.param_groups:
                group["lr"] = rate

    def start_from(self, weights: Weights) -> None:
        self.network.load_state_dict(weights)
        self.kept["start"] = weights if self.recipe.start_share else {}

    def finish(self) -> None:
        """After the last round, move the weights back towards the start by the recipe's share."""
        weights = self.network.state_dict()
        for name, start in self.kept.get("start", {}).items():
            weights[name].lerp_(start.to(weights[name]), self.recipe.start_share)

    def state(self) -> dict[str, torch.Tensor]:
        owners = self.kept | {"network": self.network.state_dict()}
        tensors = {
            f"{owner}/{name}": value for owner in owners for name, value in owners[owner].items()
        }
        for number, optimizer in enumerate(self.optimizers):
            for index, moments in optimizer.state_dict()["state"].items():
                tensors |= {f"{number}/{index}/{name}": value for name, value in moments.items()}
        return tensors

    def load_state(self, tensors: dict[str, torch.Tensor]) -> None:
        weights: dict[str, dict[str, torch.Tensor]] = {}
        states = [optimizer.state_dict() for optimizer in self.optimizers]
        for key, value in tensors.items():
            owner, _, rest = key.partition("/")
            if not owner.isdigit():
                weights.setdefault(owner, {})[rest] = value
            else:
                index, name = rest.split("/")
                states[int(owner)]["state"].setdefault(int(index), {})[name] = value
        self.network.load_state_dict(weights.pop("network"))
        self.kept = dict(weights)
        for optimizer, state in zip(self.optimizers, states, strict=True):
            optimizer.load_state_dict(state)
