"""Learning from a teacher: each round labels new states, and fits them along with earlier ones."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from vrpsd_agents.attention.fitting import Example, imitation_loss
from vrpsd_agents.attention.replay import Replay
from vrpsd_agents.attention.trainer import AttentionRecipe, AttentionTrainer
from vrpsd_agents.training.recipe import bounded


@dataclass(frozen=True)
class ImitationRecipe(AttentionRecipe):
    """An example is seen in turn as it is and in the mirror.

    Attributes:
        epochs: How often a round goes through its examples.
        replays: In how many later rounds an example returns.
    """

    epochs: int = 2
    replays: int = bounded(0, 0, 100)


R = TypeVar("R", bound=ImitationRecipe)


class ImitationTrainer(AttentionTrainer[R]):
    _replay = Replay(Path(), times=0)  # until it has a folder

    @abstractmethod
    def _labelled(self, rng: np.random.Generator) -> list[Example]:
        """A round's new examples."""

    @contextmanager
    def working_in(self, folder: Path) -> Iterator[None]:
        self._replay = Replay(folder / "replay", self.recipe.replays)
        yield
        self._replay.clear(self.recipe.rounds)

    def train_round(self, index: int, rng: np.random.Generator) -> dict[str, float]:
        earlier, new = self._replay.due(index), self._labelled(rng)
        self._replay.keep(index, new)
        mirrored = [(index + epoch) % 2 == 1 for epoch in range(self.recipe.epochs)]
        figures = self._fit(new + earlier, imitation_loss, mirrored, (index, index + 1), rng)
        return figures | {"steps": len(new)}
