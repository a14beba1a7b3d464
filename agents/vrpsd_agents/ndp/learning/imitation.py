"""Learning from a teacher: each round labels new states, and fits them along with earlier ones."""

import time
from abc import abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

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

T = TypeVar("T")
_MOST_IDLE = 600  # seconds, after which a worker ends. A killed run would leave it waiting forever.


def _label(
    recipe: "ImitationRecipe",
    own: OwnInstances | None,
    replay: ReplayBuffer,
    index: int,
    network: AttentionNetwork,
) -> None:
    rng = np.random.default_rng([recipe.seed, index, 1])
    replay.keep(index, recipe.examples(network, own, rng))


def _played(
    job: Callable[[AttentionNetwork], T], architecture: dict[str, int], player: Weights
) -> tuple[T, float]:
    """A job's result with a network of those weights, and the processor time that it took."""
    began, network = time.process_time(), FrozenNetwork(**architecture)
    network.load_state_dict(player)
    return job(network), time.process_time() - began


class ImitationTrainer(AttentionTrainer["ImitationRecipe"]):
    """A round's episodes are played by the weights from the start of the round before.

    So two rounds can be labelled at once. Those players are saved with the run's
    state, which lets it label any round again.
    """

    _replay = ReplayBuffer(Path(), times=0)  # until it has a folder
    _pool: ProcessPoolExecutor | None = None
    _seconds_elsewhere = 0.0  # of the workers' processor time, in this round

    @property
    def _taught_rounds(self) -> int:
        return self.recipe.rounds

    def _teaching(self, index: int) -> "ImitationRecipe":
        """The recipe by which a round is labelled."""
        return self.recipe

    @contextmanager
    def working_in(self, folder: Path, parallel: bool) -> Iterator[None]:
        self._replay = ReplayBuffer(folder / "replay", self.recipe.replays, self._taught_rounds)
        self._pool = ProcessPoolExecutor(2, timeout=_MOST_IDLE) if parallel else None
        self._under_way: dict[int, Callable[[], None]] = {}  # by round
        try:
            yield
        finally:
            if self._pool is not None:
                self._pool.shutdown(kill_workers=True)
        self._replay.clear(self.recipe.rounds)

    def _weights(self) -> Weights:
        return {key: value.cpu().clone() for key, value in self.network.state_dict().items()}

    def _begun(self, job: Callable[[AttentionNetwork], T], player: Weights) -> Callable[[], T]:
        """What gives the job's result. Without a worker, the job is only run then."""
        if self._pool is None:
            return lambda: _played(job, self.architecture, player)[0]
        future: Future[tuple[T, float]] = self._pool.submit(_played, job, self.architecture, player)

        def result() -> T:
            value, seconds = future.result()
            self._seconds_elsewhere += seconds
            return value

        return result

    def _labelling(self, index: int) -> Callable[[], None]:
        job = partial(_label, self._teaching(index), self._own, self._replay, index)
        return self._begun(job, self.kept[f"player-{index}"])

    def _examples_for(self, index: int) -> tuple[list[Example], list[Example]]:
        """A round's own, and the earlier ones that return in it."""
        weights, rounds, self._seconds_elsewhere = self._weights(), self._replay.rounds_in(index), 0
        self.kept.setdefault(f"player-{index}", weights)
        self.kept[f"player-{index + 1}"] = weights
        for each in range(rounds[0]):
            self.kept.pop(f"player-{each}", None)
        if index + 1 < self.recipe.rounds and not self._replay.has(index + 1):
            self._under_way[index + 1] = self._labelling(index + 1)
        for each in rounds:
            if each in self._under_way:
                self._under_way.pop(each)()
            if not self._replay.has(each) and f"player-{each}" in self.kept:
                self._labelling(each)()
        return self._replay.due(index)

    def train_round(self, index: int, rng: np.random.Generator) -> dict[str, float]:
        new, earlier = self._examples_for(index)
        mirrored = [(index + epoch) % 2 == 1 for epoch in range(self.recipe.epochs)]
        figures = self._fit(new + earlier, imitation_loss, mirrored, (index, index + 1), rng)
        return figures | {"steps": len(new), "other_cpu_seconds": self._seconds_elsewhere}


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
