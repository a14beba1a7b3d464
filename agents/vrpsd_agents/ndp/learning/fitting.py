"""Fitting the network to labelled states."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from vrpsd_agents.networks.attention import (
    TRIPS,
    AttentionNetwork,
    Forecast,
    ViewBatch,
    similar_sizes,
)
from vrpsd_agents.networks.places import Place
from vrpsd_agents.networks.relaxation import VEHICLE
from vrpsd_agents.networks.views import NO_ACTION, View, padded
from vrpsd_agents.training.devices import WithoutBfloat16, has_bfloat16
from vrpsd_gym._util.types import Array

NO_TARGET = -100  # what torch's cross-entropy ignores
_BATCHES_PER_STEP = 2  # so that no step pulls towards one size alone
_WORST = 10.0  # Regret is counted up to this many units.
_FORECAST_WEIGHT = 1.0


class Fate(IntEnum):
    """What became of a token's customer."""

    SUCCESSOR = 0
    PREDECESSOR = auto()
    TRIP = auto()


class Example(NamedTuple):
    view: View
    labels: Array  # by token and output; the loss says what they mean
    future: Array  # by token and `Fate`, or NO_TARGET


Loss = Callable[[Tensor, Tensor], Tensor]  # from costs and labels, by state and action, to a sum


def future_of(view: View, routes: Sequence[Sequence[int]]) -> Array:
    """The targets of the forecast, if vehicles go on to drive ``routes``, in which 0 is the depot.

    The first route is that of the first token. Any others are those of the last tokens.
    """
    future, token_of = np.full((len(view.tokens), len(Fate)), NO_TARGET), view.token_of.tolist()
    for index, route in enumerate(routes):
        before, trip = len(future) - len(routes) + index if index else VEHICLE, 0
        for place, node in enumerate(route):
            token = token_of[node]
            trip += node == 0
            if node and token >= 0:
                after = token_of[route[place + 1] if place + 1 < len(route) else 0]
                future[token, Fate.SUCCESSOR] = after if after >= 0 else NO_TARGET
                if future[token, Fate.TRIP] == NO_TARGET:
                    future[token, Fate.PREDECESSOR :] = before, min(trip, TRIPS - 1)
            before = token if token >= 0 else before
    future[view.tokens[:, Place.GROUP_SIZE] > 0, : Fate.TRIP] = NO_TARGET
    return future


def priced_example(view: View, costs: Array, future: Array) -> Example:
    """``costs`` are by the env's action, with NaN for those that the teacher did not evaluate."""
    labels = np.where(view.actions == NO_ACTION, np.inf, costs[view.actions])
    labels = (labels - np.nanmin(labels)) / view.unit
    return Example(view._replace(pairs=view.pairs.astype(np.float16)), labels, future)


def imitation_loss(costs: Tensor, labels: Tensor) -> Tensor:
    """Match the labels' softmin, both sharp and broad, and penalise the expected regret."""
    regrets = labels.nan_to_num(1e4, 1e4)
    sharp = functional.cross_entropy(-costs, (-2 * regrets).softmax(1), reduction="sum")
    among_priced = (-costs / 5).masked_fill(labels.isnan(), -1e4)
    broad = functional.cross_entropy(among_priced, (-regrets / 5).softmax(1), reduction="sum")
    regret = ((-costs).softmax(1) * regrets.clamp(max=_WORST)).sum()
    return sharp + 3 * broad + 0.5 * regret


def _forecast_loss(forecast: Forecast, future: Tensor) -> Tensor:
    """The sum over states of the mean over their tokens."""
    weights = 1 / (future[..., Fate.TRIP] != NO_TARGET).sum(1, keepdim=True).clamp(min=8)
    errors = [
        functional.cross_entropy(logits.flatten(0, 1), targets.flatten(), reduction="none")
        for logits, targets in zip(forecast, future.unbind(-1), strict=True)
    ]
    return (torch.stack(errors).sum(0).view(future.shape[:2]) * weights).sum()


class Fitter:
    """A network's optimisers, and the steps that they take."""

    def __init__(self, network: AttentionNetwork, tokens_per_batch: int) -> None:
        self._network, self._tokens_per_batch = network, tokens_per_batch
        self._device = network.head.weight.device
        self._half = has_bfloat16(self._device)  # It doubles the speed.
        matrices = [each for each in network.layers.parameters() if each.ndim == 2]
        others = [each for each in network.parameters() if all(each is not m for m in matrices)]
        self.optimizers: list[torch.optim.Optimizer] = [
            torch.optim.Muon(matrices, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(others, weight_decay=0, fused=True),
        ]

    def steps(
        self, examples: Sequence[Example], mirrored: Sequence[bool], rng: np.random.Generator
    ) -> list[list[tuple[list[Example], bool]]]:
        """Each step's batches, and whether each is seen in the mirror; ``mirrored`` is by epoch."""
        batches = []
        for is_mirrored in mirrored:
            shuffled = [examples[index] for index in rng.permutation(len(examples))]
            sizes = [len(each.labels) for each in shuffled]
            groups = similar_sizes(sizes, self._tokens_per_batch)
            for group in rng.permutation(len(groups)):
                batches.append(([shuffled[row] for row in groups[group]], is_mirrored))
        starts = range(0, len(batches), _BATCHES_PER_STEP)
        return [batches[start : start + _BATCHES_PER_STEP] for start in starts]

    def step(
        self, batches: list[tuple[list[Example], bool]], loss: Loss
    ) -> Iterator[tuple[float, float]]:
        """Take one step. Yield each batch's loss per state, on its costs and on its forecast."""
        for examples, is_mirrored in batches:
            batch = ViewBatch.of([each.view for each in examples], self._device)
            batch.tokens[..., Place.ACROSS] *= -1 if is_mirrored else 1
            actions, labels, future = (
                torch.from_numpy(array).to(self._device)
                for array in (
                    padded([each.view.actions for each in examples], NO_ACTION),
                    padded([each.labels for each in examples], np.inf).astype(np.float32),
                    padded([each.future for each in examples], NO_TARGET),
                )
            )
            costs, forecast = self._network(batch, self._half)
            costs = costs.masked_fill(actions == NO_ACTION, 1e4)
            losses = loss(costs.flatten(1), labels.flatten(1)), _forecast_loss(forecast, future)
            # A large state took more work, and has more to tell.
            weight = (20 * costs.shape[1]) ** 0.5 / self._tokens_per_batch
            (weight * (losses[0] + _FORECAST_WEIGHT * losses[1])).backward()
            yield losses[0].item() / len(examples), losses[1].item() / len(examples)
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), 3.0)
        with nullcontext() if self._half else WithoutBfloat16():
            for optimizer in self.optimizers:
                optimizer.step()
                optimizer.zero_grad()
