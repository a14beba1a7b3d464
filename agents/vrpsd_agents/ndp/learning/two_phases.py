"""Learning from teachers first, and then from rewards."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from vrpsd_agents.ndp.learning.fitting import imitation_loss
from vrpsd_agents.ndp.learning.imitation import ImitationRecipe, ImitationTrainer
from vrpsd_agents.ndp.learning.rewards import RewardRecipe, Tries, tried
from vrpsd_agents.ndp.learning.trainer import rate_share
from vrpsd_agents.training.recipe import bounded


class TwoPhaseTrainer(ImitationTrainer):
    """Rewards mend what a rough teacher gets wrong, but their noise blurs what an exact one taught.

    So each update on rewards is followed by one on exact labels. An update's episodes are played
    by the weights from before the last update, so that a worker can play while this process fits.
    """

    recipe: "TwoPhaseRecipe"

    @property
    def _taught_rounds(self) -> int:
        return self.recipe.rounds - int(self.recipe.reward_share * self.recipe.rounds + 1e-9)

    def _teaching(self, index: int) -> ImitationRecipe:
        return self.recipe if index < self._taught_rounds else self.recipe.beside_rewards()

    def _learning_rate(self, done: float) -> float:
        recipe, taught = self.recipe, self._taught_rounds
        if done <= taught:
            return recipe.learning_rate * rate_share(done, taught)
        return recipe.reward_learning_rate * rate_share(done - taught, recipe.rounds - taught)

    def _trying(self, index: int, update: int) -> Callable[[], Tries]:
        rng = np.random.default_rng([self.recipe.seed, index, 2, update])
        return self._begun(partial(tried, self.recipe, own=self._own, rng=rng), self._weights())

    def train_round(self, index: int, rng: np.random.Generator) -> dict[str, float]:
        if index < self._taught_rounds:
            return super().train_round(index, rng)
        upcoming, count = self._trying(index, 0), self.recipe.updates_per_round
        new, earlier = self._examples_for(index)
        labelled, loss = new + earlier, self.recipe.loss(self.network)
        steps, costs = len(new), []
        for update in range(count):
            tries = upcoming()
            if update + 1 < count:
                upcoming = self._trying(index, update + 1)
            span = index + update / count, index + (update + 1) / count
            self._fit(tries.examples, loss, [False], span, rng)
            self._fit(labelled[update::count], imitation_loss, [index % 2 == 1], span, rng)
            steps += tries.steps
            costs.append(tries.cost)
        elsewhere = self._seconds_elsewhere
        return {"cost": float(np.mean(costs)), "steps": steps, "other_cpu_seconds": elsewhere}


@dataclass(frozen=True)
class TwoPhaseRecipe(ImitationRecipe, RewardRecipe):
    """``reward_share`` is of the rounds. Those have the learning rate ``reward_learning_rate``."""

    TRAINER = TwoPhaseTrainer

    reward_share: float = bounded(0.0, 0, 1)
    reward_learning_rate: float = 0.0001

    @abstractmethod
    def beside_rewards(self) -> ImitationRecipe:
        """The recipe for the exact labels of those rounds."""
