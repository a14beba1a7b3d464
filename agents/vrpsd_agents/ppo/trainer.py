"""Training the pointer network with MaskablePPO on the native vector envs."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed

from vrpsd_agents.ppo.network import PointerPolicy
from vrpsd_agents.ppo.policy import FleetPpoPolicy, PpoPolicy
from vrpsd_agents.sb3.vec_env import NativeVecEnv
from vrpsd_agents.training.recipe import Recipe, bounded
from vrpsd_agents.training.trainer import Trainer, training_seed
from vrpsd_baselines.policies.base import Policy


@dataclass(frozen=True)
class PpoRecipe(Recipe):
    """For one vehicle, the rounds take turns at chapter 5's three failure rates."""

    num_customers: int = 20
    width: int = 64
    num_envs: int = 256
    steps_per_update: int = 32
    updates_per_round: int = 6
    batch_size: int = 512
    epochs: int = 2
    learning_rate: float = 0.001
    gae_lambda: float = bounded(0.9, 0, 1)
    entropy: float = bounded(0.005, 0, 1)


class PpoTrainer(Trainer[PpoRecipe]):
    RECIPE = PpoRecipe
    ENV_ID = "VRPSD-v0"
    POLICY = PpoPolicy

    def __init__(self, recipe: PpoRecipe, device: torch.device) -> None:
        self.recipe = recipe
        model = MaskablePPO(
            PointerPolicy,
            self._env(0),
            n_steps=recipe.steps_per_update,
            batch_size=recipe.batch_size,
            n_epochs=recipe.epochs,
            gamma=1.0,
            gae_lambda=recipe.gae_lambda,
            ent_coef=recipe.entropy,
            max_grad_norm=1.0,
            policy_kwargs={"width": recipe.width},
            device=device,
        )
        self._model = cast(Any, model)
        self._model.set_logger(Logger(None, []))
        self.network = self._pointer = self._model.policy.mlp_extractor.pointer
        self.architecture = {"width": recipe.width, "fleet": self._pointer.fleet}
        self.optimizers = [self._model.policy.optimizer]

    def _env(self, index: int) -> NativeVecEnv:
        # A fleet's action space depends on the capacity, so it keeps the middle rate.
        failures = (1.25, 0.75, 1.75)[index % 3 if self.ENV_ID == "VRPSD-v0" else 0]
        size = self.recipe.num_customers
        return NativeVecEnv(
            self.ENV_ID, self.recipe.num_envs, num_customers=size, failures=failures
        )

    def policy(self) -> Policy:
        return self.POLICY.of(self._pointer)

    def train_round(self, index: int, rng: np.random.Generator) -> dict[str, float]:
        recipe, env = self.recipe, self._env(index)
        env.seed(training_seed(rng))
        set_random_seed(int(rng.integers(2**32)))
        self._model.set_env(env)
        self._model.lr_schedule = lambda _: recipe.learning_rate * (1 - index / recipe.rounds)
        self._model.learn(recipe.num_envs * recipe.steps_per_update * recipe.updates_per_round)
        returns = [episode["r"] for episode in self._model.ep_info_buffer]
        return {"cost": -float(np.mean(returns))} if returns else {}


class FleetPpoTrainer(PpoTrainer):
    ENV_ID = "VRPSCDB-v0"
    POLICY = FleetPpoPolicy
