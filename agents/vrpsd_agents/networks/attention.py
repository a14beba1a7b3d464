"""Attention over tokens and the pairs between them, which estimates each action's Q-value."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from vrpsd_agents.inference import deciding
from vrpsd_agents.networks.places import Pair, Place
from vrpsd_agents.networks.relaxation import DEPOT, VEHICLE
from vrpsd_agents.networks.views import View, padded, padded_size, without_repeats
from vrpsd_gym._util.types import Array

TRIPS = 4  # The forecast tells this trip, the next two and all later ones apart.
OUTPUT_SCALE = 4
_POINTER = 24  # the width of the forecast's queries and keys
_TOKENS_PER_PASS = 600  # More would outgrow the processor's cache.
_HIDDEN = -1e4  # added to the score of attending to padding


class ViewBatch(NamedTuple):
    """Views, padded to one size."""

    tokens: Tensor
    pairs: Tensor
    is_padding: Tensor

    @classmethod
    def of(cls, views: Sequence[View], device: torch.device) -> "ViewBatch":
        tokens = padded([view.tokens for view in views])
        pairs = padded([view.pairs for view in views], axes=2)
        sizes = np.array([len(view.tokens) for view in views])
        is_padding = np.arange(tokens.shape[1]) >= sizes[:, None]
        return cls(*(torch.from_numpy(each).to(device) for each in (tokens, pairs, is_padding)))


class Forecast(NamedTuple):
    """Logits of what the rest of the day holds for each token."""

    successor: Tensor
    predecessor: Tensor
    trip: Tensor


class _LayerInputs(NamedTuple):
    """What every layer knows of a state."""

    pairs: Tensor
    hidden: Tensor  # by state and token: _HIDDEN for padding, and otherwise 0
    demands: Tensor


class _AttentionLayer(nn.Module):
    """Each head weighs the pairs' features in its own way, and averages those it attends to.

    An average cannot count, so the first head also adds up the demand that it attends to.
    """

    def __init__(self, width: int, heads: int, pair_features: int) -> None:
        super().__init__()
        self.heads, self.width = heads, width
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in range(2))
        self.attend = nn.Linear(width, 3 * width + heads * pair_features)
        self.merge = nn.Linear(width + heads * pair_features + 2, width, bias=False)
        self.expand = nn.Linear(width, 4 * width)
        self.contract = nn.Linear(2 * width, width, bias=False)
        nn.init.zeros_(self.merge.weight)
        nn.init.zeros_(self.contract.weight)
        with torch.no_grad():  # The heads start from the whole plane to the nearest neighbours.
            tastes = self.attend.bias.zero_()[3 * width :].view(heads, pair_features)
            tastes[:, Pair.LEGS] = -torch.linspace(0, 5, heads).roll(-1)
            tastes[-2, Pair.USAGE] = 3

    def forward(self, tokens: Tensor, context: _LayerInputs) -> Tensor:
        parts, tastes = self.attend(self.norms[0](tokens)).tensor_split([3 * self.width], dim=-1)
        query, key, value = parts.unflatten(-1, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        by_pair = tastes.unflatten(-1, (self.heads, -1)) @ context.pairs.mT
        by_content = query @ key.mT
        scores = (by_pair + context.hidden[:, None, None]).add(
            by_content.transpose(1, 2), alpha=query.shape[-1] ** -0.5
        )
        weights = scores.softmax(-1)  # by state, token, head and the token attended to
        attended = scores[:, :, 0].sigmoid() @ context.demands
        gathered = [
            (weights.transpose(1, 2) @ value).transpose(1, 2).flatten(2),
            (weights @ context.pairs).flatten(2),
            2 * attended.clamp(max=2),
            (8 * (attended - 1)).tanh(),
        ]
        tokens = tokens + self.merge(torch.cat([each.to(value.dtype) for each in gathered], dim=-1))
        gate, hidden = self.expand(self.norms[1](tokens)).chunk(2, dim=-1)
        return tokens + self.contract(functional.silu(gate) * hidden)  # type: ignore[no-any-return]


class AttentionNetwork(nn.Module):
    """Maps a view to costs by token and output.

    The costs are costs to go up to a constant per state, which no choice depends on. In training
    the network also forecasts the rest of the day, which teaches it much more per state.

    Args:
        width: Of each token's vector.
        layers: Of attention.
        heads: In each layer; at least 2, and they divide the width.
        features: Of a token.
        pair_features: Of a pair.
        outputs: Of a token.
    """

    def __init__(
        self, width: int, layers: int, heads: int, features: int, pair_features: int, outputs: int
    ) -> None:
        super().__init__()
        self.features = features
        self.embed = nn.Linear(features + 2 * pair_features, width)
        self.layers = nn.ModuleList(
            _AttentionLayer(width, heads, pair_features) for _ in range(layers)
        )
        self.norm = nn.LayerNorm(width)
        self.head = nn.Linear(width, outputs)
        self.forecast = nn.Linear(width, 3 * _POINTER + TRIPS)
        self.forecast_pairs = nn.Linear(width, 2 * pair_features)

    def _encoded(self, batch: ViewBatch, half: bool) -> tuple[Tensor, _LayerInputs]:
        pairs, kind = batch.pairs, torch.bfloat16 if half else torch.float32
        from_ends = pairs[:, VEHICLE].float(), pairs[:, DEPOT].float()
        tokens = self.embed(torch.cat([batch.tokens, *from_ends], dim=-1))
        demands = batch.tokens[..., Place.GROUP_DEMAND, None]
        context = _LayerInputs(
            pairs.to(kind), (_HIDDEN * batch.is_padding).to(kind), demands.to(kind)
        )
        with torch.autocast(tokens.device.type, torch.bfloat16, half):
            for layer in self.layers:
                tokens = layer(tokens, context)
        return self.norm(tokens), context

    def _costs(self, tokens: Tensor) -> Tensor:
        return OUTPUT_SCALE * self.head(tokens)  # type: ignore[no-any-return]

    def forward(self, batch: ViewBatch, half: bool = False) -> tuple[Tensor, Forecast]:
        """``half`` computes the layers in bfloat16."""
        tokens, context = self._encoded(batch, half)
        *queries, key, trip = self.forecast(tokens).split(_POINTER, dim=-1)
        tastes = self.forecast_pairs(tokens).unflatten(-1, (2, -1)).to(context.pairs.dtype)
        by_pair = (3 * tastes @ context.pairs.mT + context.hidden[:, None, None]).unbind(2)
        pointers = [query @ key.mT / 4 + bias for query, bias in zip(queries, by_pair, strict=True)]
        return self._costs(tokens), Forecast(pointers[0], pointers[1], trip)

    def _outputs_for(self, views: Sequence[View]) -> list[Array]:
        found: dict[int, Array] = {}
        with deciding():
            for rows in similar_sizes([len(view.tokens) for view in views], _TOKENS_PER_PASS):
                batch = ViewBatch.of([views[row] for row in rows], self.head.weight.device)
                outputs = self._costs(self._encoded(batch, False)[0]).cpu().numpy()
                found |= zip(rows, outputs, strict=True)
        return [found[row] for row in range(len(views))]

    def costs(self, views: Sequence[View]) -> list[Array]:
        """For each view, by token and output; inf where there is no legal action."""
        distinct, places = without_repeats(views)
        found = self._outputs_for(distinct)
        return [view.legal_costs(found[place]) for view, place in zip(views, places, strict=True)]


def similar_sizes(sizes: Sequence[int], most_tokens: int) -> list[list[int]]:
    """The indices of ``sizes``, in batches that need little padding and are not too large."""
    batches: list[list[int]] = [[]]
    for index in np.argsort(sizes, kind="stable").tolist():
        if batches[-1] and (len(batches[-1]) + 1) * padded_size(sizes[index]) > most_tokens:
            batches.append([])
        batches[-1].append(index)
    return batches if batches[0] else []
