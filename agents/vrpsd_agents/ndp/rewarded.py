"""Training one vehicle's network from rewards alone."""

from dataclasses import dataclass

import numpy as np

from vrpsd_agents.attention import rewards
from vrpsd_agents.attention.lessons import Day
from vrpsd_agents.ndp import curriculum
from vrpsd_agents.ndp.days import new_day
from vrpsd_agents.ndp.policy import NdpPolicy
from vrpsd_agents.ndp.trainer import SIZES
from vrpsd_agents.training.recipe import bounded
from vrpsd_agents.training.trainer import training_seed
from vrpsd_baselines.policies.base import Policy


@dataclass(frozen=True)
class NdpRewardRecipe(rewards.RewardRecipe):
    """Sizes are drawn uniformly from their list. The shares are `NdpRecipe`'s, but of days."""

    sizes: tuple[int, ...] = (12, 16, 20)
    free_share: float = bounded(0.15, 0, 1)
    unusual_share: float = bounded(0.1, 0, 1)


class RewardTrainer(rewards.RewardTrainer[NdpRewardRecipe]):
    RECIPE, SIZES = NdpRewardRecipe, SIZES

    def policy(self) -> Policy:
        return NdpPolicy.of(self._network)

    def _tries(self, rng: np.random.Generator) -> list[Day]:
        recipe, size = self.recipe, int(rng.choice(self.recipe.sizes))
        if self._own is not None:
            instance, discipline = self._own.for_training(rng), self._own.discipline
        elif rng.random() < recipe.free_share:
            instance, discipline = curriculum.free_instance(
                size // 2 + 1, recipe.unusual_share, rng
            )
        else:
            instance, discipline = curriculum.snp_instance(size, recipe.unusual_share, rng), "snp"
        seed = training_seed(rng)
        return [new_day(instance, discipline, seed) for _ in range(recipe.tries)]
