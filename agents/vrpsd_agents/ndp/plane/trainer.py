"""Fitting the cost network, one round of fresh experience at a time."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from vrpsd_agents.ndp.plane import experience
from vrpsd_agents.ndp.plane.features import MIRRORED
from vrpsd_agents.ndp.plane.network import CostNetwork
from vrpsd_agents.ndp.plane.policy import PlanePolicy
from vrpsd_agents.training.devices import has_bfloat16
from vrpsd_agents.training.recipe import Recipe, bounded
from vrpsd_agents.training.trainer import Trainer, training_instance
from vrpsd_baselines.policies.base import Policy
from vrpsd_gym import InputError

_FAILURE_RATES = (0.7, 2.1)  # Leaving customers out of a solved instance lowers its rate.


@dataclass(frozen=True)
class PlaneRecipe(Recipe):
    """``exact_share`` is the part of the experience that the solver labels; 0 needs no solver."""

    width: int = 80
    layers: int = 6
    heads: int = 4
    tokens_per_round: int = 400_000
    tokens_per_batch: int = 1024
    learning_rate: float = 0.003
    exact_share: float = bounded(0.7, 0, 1)
    exact_sizes: tuple[int, ...] = (11, 11, 11, 11, 11, 11, 11, 11, 12, 12, 13, 14, 15, 16, 17)
    rollout_sizes: tuple[int, ...] = (20, 20, 20, 22, 26, 32, 40)
    unusual_share: float = bounded(0.1, 0, 1)


def _loss(costs: Tensor, forecasts: list[Tensor], labels: Tensor, future: Tensor) -> Tensor:
    """Match the labels' softmin, sharp and broad; penalise regret; and forecast the day."""
    labels = labels.flatten(1)
    costs = costs.flatten(1).masked_fill(labels >= experience.NEVER, 1e4)
    regret = ((-costs).softmax(1) * labels.clamp(max=10)).sum(1).mean()
    sharp = functional.cross_entropy(-costs, (-2 * labels).softmax(1))
    broad = functional.cross_entropy(-costs / 5, (-labels / 5).softmax(1))
    wrong = map(functional.cross_entropy, [each.mT for each in forecasts], future.unbind(-1))
    return sum(wrong, sharp + 3 * broad + 0.5 * regret)


class PlaneTrainer(Trainer[PlaneRecipe]):
    RECIPE = PlaneRecipe
    SHAPE = ("width", "layers", "heads")

    def __init__(self, recipe: PlaneRecipe, device: torch.device) -> None:
        self.architecture = {"width": recipe.width, "layers": recipe.layers, "heads": recipe.heads}
        if recipe.suite or recipe.instances:
            raise InputError('This recipe has no method="teachers", which your own instances need.')
        self.recipe, self.device = recipe, device
        self.network = self._network = CostNetwork(**self.architecture).to(device)
        matrices = [each for each in self._network.layers.parameters() if each.ndim == 2]
        others = [
            each for each in self._network.parameters() if all(each is not m for m in matrices)
        ]
        self.optimizers = [
            torch.optim.Muon(matrices, weight_decay=0.02, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(others, weight_decay=0),
        ]
        self._half = has_bfloat16(device)  # It doubles the speed.

    def policy(self) -> Policy:
        return PlanePolicy.of(self._network)

    def _gather(self, rng: np.random.Generator) -> experience.Experience:
        recipe, gathered = self.recipe, experience.Experience()
        while gathered.tokens < recipe.exact_share * recipe.tokens_per_round:
            size = int(rng.choice(recipe.exact_sizes))
            experience.add_exact(
                gathered, training_instance(size, _FAILURE_RATES, rng, recipe.unusual_share), rng
            )
        while gathered.tokens < recipe.tokens_per_round:
            size = int(rng.choice(recipe.rollout_sizes))
            count = max(2, 200 // size)
            instances = [
                training_instance(size, _FAILURE_RATES, rng, recipe.unusual_share)
                for _ in range(count)
            ]
            experience.add_rollouts(gathered, self._network, instances, rng)
        return gathered

    def train_round(self, index: int, rng: np.random.Generator) -> dict[str, float]:
        recipe, batches = self.recipe, []
        for group in self._gather(rng).groups():
            count, size = group[0].shape[:2]
            parts = min(math.ceil(count * size / recipe.tokens_per_batch), count)
            for mirror in (1, -1):
                for rows in np.array_split(rng.permutation(count), parts):
                    batches.append([torch.from_numpy(part[rows]) for part in group])
                    batches[-1][0][..., MIRRORED] *= mirror
        # Two groups share each step, so that no step pulls towards one size alone.
        pairs = np.array_split(rng.permutation(len(batches)), math.ceil(len(batches) / 2))
        losses = []
        for step, pair in enumerate(pairs):
            done = (index + (step + 1) / len(pairs)) / recipe.rounds
            self.set_learning_rate(recipe.learning_rate * min(50 * done, 1.005 - done))
            for each in pair:
                features, labels, future = (part.to(self.device) for part in batches[each])
                costs, forecasts = self._network(features, self._half)
                loss = _loss(costs, forecasts, labels, future)
                fullness = features.shape[0] * features.shape[1] / recipe.tokens_per_batch
                (loss * fullness).backward()
                losses.append(loss.item())
            torch.nn.utils.clip_grad_norm_(self._network.parameters(), 2.0)
            for optimizer in self.optimizers:
                optimizer.step()
                optimizer.zero_grad()
        return {"loss": float(np.mean(losses))}
