"""What every trainer of the attention network does with a round's examples."""

from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np

from vrpsd_agents.ndp.learning.fitting import Example, Fitter, Loss
from vrpsd_agents.networks.attention import AttentionNetwork
from vrpsd_agents.training.recipe import Recipe
from vrpsd_agents.training.trainer import Trainer
from vrpsd_gym import InputError

_WARM_UP = 0.3  # rounds in which the learning rate rises
_DECAY = 0.7  # the share of a run in which it falls


def rate_share(done: float, rounds: int) -> float:
    """Of the full learning rate, after so many of the rounds."""
    return min(done / _WARM_UP, 1, (1.005 - done / rounds) / _DECAY)


@dataclass(frozen=True)
class AttentionRecipe(Recipe):
    SHAPE = ("width", "layers", "heads")
    SIZES: ClassVar[dict[str, int]]  # the network's features, pair_features and outputs

    width: int = 96
    layers: int = 6
    heads: int = 4
    tokens_per_round: int = 200_000
    tokens_per_batch: int = 1400
    learning_rate: float = 0.002

    def constrain(self, network: AttentionNetwork) -> None:
        """Is called after each fit, and may change the weights."""


R = TypeVar("R", bound=AttentionRecipe)


class AttentionTrainer(Trainer[R]):
    network: AttentionNetwork

    def _build(self) -> None:
        recipe = self.recipe
        if recipe.heads < 2 or recipe.width % recipe.heads:
            raise InputError(
                f"heads is {recipe.heads}; give 2 or more that divide the width, {recipe.width}."
            )
        self.architecture |= {
            key: self._stored.get(key, size) for key, size in recipe.SIZES.items()
        }
        self.network = AttentionNetwork(**self.architecture).to(self._device)
        self._fitter = Fitter(self.network, recipe.tokens_per_batch)
        self.optimizers = self._fitter.optimizers

    def _learning_rate(self, done: float) -> float:
        return self.recipe.learning_rate * rate_share(done, self.recipe.rounds)

    def _fit(
        self,
        examples: list[Example],
        loss: Loss,
        mirrored: list[bool],
        span: tuple[float, float],
        rng: np.random.Generator,
    ) -> dict[str, float]:
        """``mirrored`` is by epoch. ``span`` is the rounds done before this fit, and after it."""
        steps, losses = self._fitter.steps(examples, mirrored, rng), list[tuple[float, float]]()
        for done, step in zip(np.linspace(*span, len(steps) + 1)[1:], steps, strict=True):
            self.set_learning_rate(self._learning_rate(float(done)))
            losses += self._fitter.step(step, loss)
        self.recipe.constrain(self.network)
        on_costs, on_forecast = np.mean(losses, axis=0).tolist() if losses else (0.0, 0.0)
        return {"loss": on_costs, "forecast_loss": on_forecast}
