"""Learning from rewards alone: several tries at the same day are compared with each other.

This is REINFORCE with a leave-one-out baseline (Kool, van Hoof and Welling, 2019). The tries meet
the same demands, so that luck cancels. For one vehicle, the forecast learns the best try's route.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
from torch import Tensor

from vrpsd_agents.attention.fitting import Example, future_of
from vrpsd_agents.attention.lessons import Day, choices
from vrpsd_agents.attention.network import AttentionNetwork
from vrpsd_agents.attention.trainer import AttentionRecipe, AttentionTrainer
from vrpsd_agents.attention.views import View
from vrpsd_agents.training.recipe import bounded

_SURE = 0.98  # An action that was this likely has next to no gradient.


@dataclass(frozen=True)
class RewardRecipe(AttentionRecipe):
    """An update plays ``days_per_update`` days, each ``tries`` times."""

    updates_per_round: int = 50
    days_per_update: int = 8
    tries: int = bounded(8, 2, 1000)
    entropy: float = bounded(0.01, 0, 1)


R = TypeVar("R", bound=RewardRecipe)


@dataclass
class _Choice:
    view: View
    output: int  # its place among all the view's outputs
    steps_before: int


def _reward_loss(costs: Tensor, advantages: Tensor, entropy: float) -> Tensor:
    """``advantages`` are 0 but for the action taken, and inf for padding."""
    logs = (-costs).log_softmax(1)
    return (logs * (entropy * logs.exp() - advantages.nan_to_num(posinf=0))).sum()


def _play(
    network: AttentionNetwork, days: Sequence[Day], rng: np.random.Generator
) -> list[list[_Choice]]:
    """By day, the choices that could well have gone another way."""
    made: list[list[_Choice]] = [[] for _ in days]
    for index, outputs in choices(network, days):
        day, weights = days[index], np.exp(outputs.min() - outputs)
        output = int((outputs - rng.gumbel(size=outputs.shape)).argmin())
        if weights.flat[output] < _SURE * weights.sum():
            made[index].append(_Choice(day.view, output, len(day.actions)))
        day.take(int(day.view.actions.flat[output]))
    return made


def _examples(tries: Sequence[Day], made: Sequence[list[_Choice]]) -> list[Example]:
    costs, examples = np.array([day.cost for day in tries]), []
    advantages = (costs.mean() - costs) / (costs.std() + 0.005 * costs.mean() + 1e-12)
    for day, choices_made, advantage in zip(tries, made, advantages, strict=True):
        for choice in choices_made:
            labels = np.zeros(choice.view.actions.shape)
            labels.flat[choice.output] = advantage
            nodes = np.array(day.actions[choice.steps_before :]) % len(day.obs["delta"])
            routes = (
                [nodes.tolist()] if day.cost == costs.min() and "vehicle" not in day.obs else []
            )
            examples.append(Example(choice.view, labels, future_of(choice.view, routes)))
    return examples


class RewardTrainer(AttentionTrainer[R]):
    @abstractmethod
    def _tries(self, rng: np.random.Generator) -> list[Day]:
        """The same day of a fresh instance, as often as the recipe says."""

    def train_round(self, index: int, rng: np.random.Generator) -> dict[str, float]:
        recipe, steps, figures = self.recipe, 0, []
        loss = partial(_reward_loss, entropy=recipe.entropy)
        for update in range(recipe.updates_per_round):
            days = [day for _ in range(recipe.days_per_update) for day in self._tries(rng)]
            made, examples = _play(self._network, days, rng), []
            for first in range(0, len(days), recipe.tries):
                same = slice(first, first + recipe.tries)
                examples += _examples(days[same], made[same])
            span = (
                index + update / recipe.updates_per_round,
                index + (update + 1) / recipe.updates_per_round,
            )
            self._fit(examples, loss, [False], span, rng)
            steps += sum(len(day.actions) for day in days)
            figures.append(np.mean([day.cost for day in days]))
        return {"cost": float(np.mean(figures)), "steps": steps}
