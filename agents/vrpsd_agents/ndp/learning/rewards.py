"""Learning from rewards alone: several tries at the same episode are compared with each other.

This is REINFORCE with a leave-one-out baseline (Kool, van Hoof and Welling, 2019). The tries meet
the same demands, so that luck cancels. For one vehicle, the forecast learns the best try's route.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from torch import Tensor

from vrpsd_agents.ndp.learning.fitting import Example, Loss, future_of
from vrpsd_agents.ndp.learning.lessons import Episode, choices
from vrpsd_agents.ndp.learning.trainer import AttentionRecipe, AttentionTrainer
from vrpsd_agents.networks.attention import AttentionNetwork
from vrpsd_agents.networks.views import View
from vrpsd_agents.training.recipe import bounded
from vrpsd_agents.training.sources import OwnInstances
from vrpsd_gym._util.types import Array

_SURE = 0.98  # An action that was this likely has next to no gradient.
_LEAST_SPREAD, _USUAL_SPREAD = 0.005, 0.05  # of an episode's tries, as shares of their mean cost


@dataclass
class _SampledAction:
    view: View
    output: int  # its place among all the view's outputs
    steps_before: int


def reward_loss(costs: Tensor, advantages: Tensor, entropy: float, handicaps: Array) -> Tensor:
    """``advantages`` are 0 but for the action taken, and inf for padding.

    The entropy is relative to the ``handicaps``, so it draws all the costs towards one level.
    """
    handicap = costs.new_tensor(handicaps).repeat(costs.shape[1] // len(handicaps))
    logs = (-costs - handicap).log_softmax(1)
    return (entropy * logs.exp() * (logs + handicap) - logs * advantages.nan_to_num(posinf=0)).sum()


def _play(
    network: AttentionNetwork, days: Sequence[Episode], handicaps: Array, rng: np.random.Generator
) -> list[list[_SampledAction]]:
    """By episode, the choices that could well have gone another way."""
    made: list[list[_SampledAction]] = [[] for _ in days]
    for index, costs in choices(network, days):
        outputs = costs + handicaps
        day, weights = days[index], np.exp(outputs.min() - outputs)
        output = int((outputs - rng.gumbel(size=outputs.shape)).argmin())
        if weights.flat[output] < _SURE * weights.sum():
            made[index].append(_SampledAction(day.view, output, len(day.actions)))
        day.take(int(day.view.actions.flat[output]))
    return made


def _examples(
    tries: Sequence[Episode], made: Sequence[list[_SampledAction]], fixed_scale: float
) -> list[Example]:
    costs, examples = np.array([day.cost for day in tries]), []
    spread = costs.std() + _LEAST_SPREAD * costs.mean()
    scale = (1 - fixed_scale) * spread + fixed_scale * _USUAL_SPREAD * costs.mean()
    advantages = (costs.mean() - costs) / (scale + 1e-12)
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


class Tries(NamedTuple):
    """What one update learns from."""

    examples: list[Example]
    steps: int
    cost: float  # of an episode, on average


def tried(
    recipe: "RewardRecipe",
    network: AttentionNetwork,
    own: OwnInstances | None,
    rng: np.random.Generator,
) -> Tries:
    starts = [recipe.fresh_day(network, own, rng) for _ in range(recipe.days_per_update)]
    days = [start() for start in starts for _ in range(recipe.tries)]
    made, examples = _play(network, days, recipe.handicaps(network), rng), []
    for first in range(0, len(days), recipe.tries):
        same = slice(first, first + recipe.tries)
        examples += _examples(days[same], made[same], recipe.fixed_scale)
    steps = sum(len(day.actions) for day in days)
    return Tries(examples, steps, float(np.mean([day.cost for day in days])))


class RewardTrainer(AttentionTrainer["RewardRecipe"]):
    def train_round(self, index: int, rng: np.random.Generator) -> dict[str, float]:
        recipe, steps, costs = self.recipe, 0, []
        loss, count = recipe.loss(self.network), recipe.updates_per_round
        for update in range(count):
            tries = tried(recipe, self.network, self._own, rng)
            span = index + update / count, index + (update + 1) / count
            self._fit(tries.examples, loss, [False], span, rng)
            steps += tries.steps
            costs.append(tries.cost)
        return {"cost": float(np.mean(costs)), "steps": steps}


@dataclass(frozen=True)
class RewardRecipe(AttentionRecipe):
    """An update plays ``days_per_update`` episodes, each ``tries`` times.

    Attributes:
        fixed_scale: With 0, a try's advantage is measured in the spread of its episode's tries, so
            that a rare disaster counts no more than a slip. With 1 it is measured in their cost.
    """

    TRAINER: ClassVar[Any] = RewardTrainer

    updates_per_round: int = 50
    days_per_update: int = 8
    tries: int = bounded(8, 2, 1000)
    entropy: float = bounded(0.01, 0, 1)
    fixed_scale: float = bounded(0.0, 0, 1)

    def handicaps(self, network: AttentionNetwork) -> Array:
        """By a token's output, what is added to its cost when actions are sampled."""
        return np.zeros(network.head.out_features, np.float32)

    def loss(self, network: AttentionNetwork) -> Loss:
        return partial(reward_loss, entropy=self.entropy, handicaps=self.handicaps(network))

    @abstractmethod
    def fresh_day(
        self, network: AttentionNetwork, own: OwnInstances | None, rng: np.random.Generator
    ) -> Callable[[], Episode]:
        """What begins the same episode of a new instance, as often as it is called."""
