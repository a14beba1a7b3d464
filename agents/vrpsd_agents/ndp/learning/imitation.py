"""Learning from a teacher: each round labels new states, and fits them along with earlier ones."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vrpsd_agents.ndp.learning.fitting import Example, imitation_loss
from vrpsd_agents.ndp.learning.replay import ReplayBuffer
from vrpsd_agents.ndp.learning.trainer import AttentionRecipe, AttentionTrainer
from vrpsd_agents.networks.attention import AttentionNetwork
from vrpsd_agents.training.recipe import bounded
from vrpsd_agents.training.sources import OwnInstances


class ImitationTrainer(AttentionTrainer["ImitationRecipe"]):
    _replay = ReplayBuffer(Path(), times=0)  # until it has a folder

    @contextmanager
    def working_in(self, folder: Path) -> Iterator[None]:
        self._replay = ReplayBuffer(folder / "replay", self.recipe.replays)
        yield
        self._replay.clear(self.recipe.rounds)

    def train_round(self, index: int, rng: np.random.Generator) -> dict[str, float]:
        earlier, new = self._replay.due(index), self.recipe.examples(self.network, self._own, rng)
        self._replay.keep(index, new)
        mirrored = [(index + epoch) % 2 == 1 for epoch in range(self.recipe.epochs)]
        figures = self._fit(new + earlier, imitation_loss, mirrored, (index, index + 1), rng)
        return figures | {"steps": len(new)}


@dataclass(frozen=True)
class ImitationRecipe(AttentionRecipe):
    """An example is seen in turn as it is and in the mirror.

    Attributes:
        epochs: How often a round goes through its examples.
        replays: In how many later rounds an example returns.
    """

    TRAINER = ImitationTrainer

    epochs: int = 2
    replays: int = bounded(0, 0, 100)

    @abstractmethod
    def examples(
        self, network: AttentionNetwork, own: OwnInstances | None, rng: np.random.Generator
    ) -> list[Example]:
        """A round's new ones, from states that the network reaches."""
