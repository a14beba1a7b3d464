"""Optimistic approximate policy iteration: a few greedy episodes, then a partial fit."""

from dataclasses import dataclass

import numpy as np

from vrpsd_agents.ndp.linear import features
from vrpsd_agents.ndp.linear.policy import Coefficients, LinearPolicy
from vrpsd_agents.training.recipe import Recipe, bounded
from vrpsd_agents.training.sources import training_seed
from vrpsd_agents.training.trainer import Trainer
from vrpsd_baselines.routes.days import random_demands
from vrpsd_baselines.routes.recursion import load_after, model_of
from vrpsd_gym import Instance, generate
from vrpsd_gym._util.types import Array

_FAILURE_RATES = (0.65, 1.9)
_EXPLORED_ACTIONS = 8


class LinearTrainer(Trainer["LinearRecipe"]):
    def _build(self) -> None:
        self.network = coefficients = Coefficients()
        self._weights = coefficients.weights.numpy()  # shares the buffer's memory

    def _instance(self, size: int, rng: np.random.Generator) -> Instance:
        if self._own is not None:
            return self._own.for_training(rng)
        _, failures = rng.uniform(*_FAILURE_RATES, 2)  # The shipped weights come from this stream.
        return generate(size, float(failures), seed=training_seed(rng))

    def _episode(self, instance: Instance, rng: np.random.Generator) -> tuple[Array, Array]:
        """The features of each state after service, and the greedy policy's λ-return from it."""
        model = model_of(instance)
        capacity = instance.capacity
        day = random_demands(instance, 1, rng)[0]
        moments = features.moments_of(instance.demand_mean, instance.demand_std)
        here, load, remaining = 0, capacity, np.arange(1, instance.num_customers + 1)
        rows, backups, greedy = [], [], []
        while len(remaining):
            costs = features.action_costs(
                model, moments, self._weights, here, load, remaining
            ).ravel()
            explores = rng.random() < self.recipe.exploration
            promising = costs.argsort()[: min(_EXPLORED_ACTIONS, np.isfinite(costs).sum())]
            action = rng.choice(promising) if explores else costs.argmin()
            rows.append(features.state_features(model, moments, here, load, remaining).ravel())
            backups.append(costs.min())
            greedy.append(costs[action] == costs.min())
            here, remaining = int(remaining[action // 2]), np.delete(remaining, action // 2)
            load = int(load_after(capacity if action % 2 else load, day[here], capacity))
        rows.append(features.state_features(model, moments, here, load, remaining).ravel())
        targets = np.array([*backups, instance.distances[here, 0]])
        estimates = np.array(rows) @ self._weights.ravel()
        for step in range(len(greedy) - 1, -1, -1):
            targets[step] += (
                self.recipe.trace * greedy[step] * (targets[step + 1] - estimates[step + 1])
            )
        return np.array(rows), targets

    def train_round(self, index: int, rng: np.random.Generator) -> dict[str, float]:
        sizes = rng.choice(self.recipe.sizes, self.recipe.episodes_per_round).tolist()
        episodes = [self._episode(self._instance(size, rng), rng) for size in sizes]
        rows, targets = map(np.concatenate, zip(*episodes, strict=True))
        errors = targets - rows @ self._weights.ravel()
        change = np.linalg.solve(
            rows.T @ rows + 1e-4 * len(rows) * np.eye(rows.shape[1]), rows.T @ errors
        )
        step = self.recipe.step_size * min(1, 2 - 2 * index / self.recipe.rounds)
        is_first_fit = index == 0 and not self.recipe.start_from
        self._weights += (1 if is_first_fit else step) * change.reshape(self._weights.shape)
        return {"error": float(np.sqrt((errors**2).mean())), "steps": len(rows) - len(episodes)}


@dataclass(frozen=True)
class LinearRecipe(Recipe):
    """``trace`` is the λ of the returns, and ``step_size`` how far each round moves to its fit."""

    TRAINER, POLICY = LinearTrainer, LinearPolicy

    sizes: tuple[int, ...] = (10, 15, 20, 30)
    episodes_per_round: int = 500
    exploration: float = bounded(0.1, 0, 1)
    trace: float = bounded(0.9, 0, 1)
    step_size: float = bounded(0.3, 0, 1)
