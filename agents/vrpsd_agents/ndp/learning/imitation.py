"""Learning from a teacher: each round labels new states, and fits them along with earlier ones."""

import time
from abc import abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from joblib.externals.loky import ProcessPoolExecutor

from vrpsd_agents.ndp.learning.fitting import Example, imitation_loss
from vrpsd_agents.ndp.learning.replay import ReplayBuffer
from vrpsd_agents.ndp.learning.trainer import AttentionRecipe, AttentionTrainer
from vrpsd_agents.networks.attention import AttentionNetwork
from vrpsd_agents.networks.frozen import FrozenNetwork
from vrpsd_agents.training.recipe import bounded
from vrpsd_agents.training.sources import OwnInstances
from vrpsd_agents.training.trainer import Weights

_MOST_IDLE = 600  # seconds, after which a worker ends. A killed run would leave it waiting forever.


def _label(
    recipe: "ImitationRecipe",
    own: OwnInstances | None,
    architecture: dict[str, int],
    player: Weights,
    replay: ReplayBuffer,
    index: int,
) -> float:
    """Store a round's examples. Return the processor time that this took."""
    began, network = time.process_time(), FrozenNetwork(**architecture)
    network.load_state_dict(player)
    replay.keep(
        index, recipe.examples(network, own, np.random.default_rng([recipe.seed, index, 1]))
    )
    return time.process_time() - began


class ImitationTrainer(AttentionTrainer["ImitationRecipe"]):
    """A round's episodes are played by the weights from the start of the round before.

    So two rounds can be labelled at once. Those players are saved with the run's
    state, which lets it label any round again.
    """

    _replay = ReplayBuffer(Path(), times=0)  # until it has a folder
    _pool: ProcessPoolExecutor | None = None

    @property
    def _taught_rounds(self) -> int:
        return self.recipe.rounds

    @contextmanager
    def working_in(self, folder: Path, parallel: bool) -> Iterator[None]:
        self._replay = ReplayBuffer(folder / "replay", self.recipe.replays)
        self._pool = ProcessPoolExecutor(2, timeout=_MOST_IDLE) if parallel else None
        self._under_way: dict[int, Future[float]] = {}  # by round
        try:
            yield
        finally:
            if self._pool is not None:
                self._pool.shutdown(kill_workers=True)
        self._replay.clear(self.recipe.rounds)

    def _labelling(self, index: int) -> Callable[[], float]:
        player = self.kept[f"player-{index}"]
        return partial(
            _label, self.recipe, self._own, self.architecture, player, self._replay, index
        )

    def train_round(self, index: int, rng: np.random.Generator) -> dict[str, float]:
        weights = {key: value.cpu().clone() for key, value in self.network.state_dict().items()}
        self.kept.setdefault(f"player-{index}", weights)
        self.kept[f"player-{index + 1}"] = weights
        rounds = self._replay.rounds_in(index)
        self.kept.pop(f"player-{rounds[0] - 1}", None)
        if self._pool and index + 1 < self._taught_rounds and not self._replay.has(index + 1):
            self._under_way[index + 1] = self._pool.submit(self._labelling(index + 1))
        elsewhere = self._under_way.pop(index).result() if index in self._under_way else 0.0
        for each in rounds:
            if not self._replay.has(each) and f"player-{each}" in self.kept:
                self._labelling(each)()
        new, earlier = self._replay.due(index)
        mirrored = [(index + epoch) % 2 == 1 for epoch in range(self.recipe.epochs)]
        figures = self._fit(new + earlier, imitation_loss, mirrored, (index, index + 1), rng)
        return figures | {"steps": len(new), "other_cpu_seconds": elsewhere}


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
