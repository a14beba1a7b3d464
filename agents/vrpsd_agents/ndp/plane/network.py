"""Attention over the remaining customers and the pairs between them, which gives Q-values."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from vrpsd_agents.inference import deciding
from vrpsd_agents.ndp.plane.features import FEATURES, LEADING, PlaneFeature
from vrpsd_gym._util.types import Array

_PAIR_FEATURES = 10


class _Pairs(NamedTuple):
    """What every layer knows of a state. Quantities are shares of the capacity."""

    apart: Tensor  # distances, in typical gaps between customers
    features: Tensor
    demand: Tensor
    load: Tensor

    @classmethod
    def of(cls, tokens: Tensor) -> "_Pairs":
        places, homeward = tokens[..., :2], tokens[..., PlaneFeature.HOMEWARD]
        demand, load = (
            tokens[..., PlaneFeature.DEMAND] / 4,
            (tokens[:, :1, PlaneFeature.LOAD, None] + 1) / 2,
        )
        lengths = torch.cdist(places, places, compute_mode="donot_use_mm_for_euclid_dist")
        density = tokens.shape[1] ** 0.5 / 2
        # The demand that a ray from the depot passes over, turning from one to the other.
        angles = torch.atan2(places[..., 1], places[..., 0])
        ahead = angles[:, :, None] <= angles[:, None]
        swept = (ahead * demand[:, :, None]).sum(1)
        turn = swept[:, None] - (swept - demand)[:, :, None] + ~ahead * demand.sum(1)[:, None, None]
        sector = torch.minimum(turn, turn.mT).clamp(max=2)
        itself = 9 * torch.eye(tokens.shape[1], device=tokens.device)
        nearness = (-3 * density * (lengths - (lengths + itself).amin(2, keepdim=True)).abs()).exp()
        features = [
            lengths,
            (-2 * density * lengths).exp(),
            homeward[:, :, None] + homeward[:, None] - lengths,  # the saving of joining them
            sector,
            (6 * (sector - 1)).tanh(),
            (6 * (sector - load)).tanh(),
            (12 * (load - demand[:, :, None] - demand[:, None])).tanh(),
            nearness,
            nearness.mT,
            (lengths[:, 0, :, None] + lengths - lengths[:, :1]).clamp(max=3),  # a detour from here
        ]
        return cls(density * lengths, torch.stack(features, dim=-1), demand, load)


class _PlaneLayer(nn.Module):
    """Each head weighs the pairs' features, averages them, and sums the demand it attends to."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads, self.width = heads, width
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in range(2))
        self.attend = nn.Linear(width, 3 * width + heads * _PAIR_FEATURES, bias=False)
        self.merge = nn.Linear(width + heads * (_PAIR_FEATURES + 3), width, bias=False)
        self.expand = nn.Linear(width, 4 * width)
        self.contract = nn.Linear(2 * width, width, bias=False)
        self.locality = nn.Parameter(torch.linspace(0, 2, heads).view(-1, 1, 1))

    def forward(self, tokens: Tensor, pairs: _Pairs) -> Tensor:
        parts, tastes = self.attend(self.norms[0](tokens)).tensor_split([3 * self.width], dim=-1)
        query, key, value = parts.unflatten(-1, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        scores = query @ key.mT * query.shape[-1] ** -0.5 - self.locality * pairs.apart[:, None]
        scores = scores + (tastes.unflatten(-1, (self.heads, -1)) @ pairs.features.mT).transpose(
            1, 2
        )
        weights = scores.softmax(-1)
        group = (scores.sigmoid() * pairs.demand[:, None, None]).sum(-1).mT
        fits = [group.clamp(max=3), (8 * (group - pairs.load)).tanh(), (8 * (group - 1)).tanh()]
        gathered = [
            (weights @ value).transpose(1, 2).flatten(2),
            (weights.transpose(1, 2) @ pairs.features).flatten(2),
            torch.cat(fits, dim=-1).to(value.dtype),
        ]
        tokens = tokens + self.merge(torch.cat(gathered, dim=-1))
        gate, hidden = self.expand(self.norms[1](tokens)).chunk(2, dim=-1)
        return tokens + self.contract(functional.silu(gate) * hidden)  # type: ignore[no-any-return]


class CostNetwork(nn.Module):
    """Maps tokens to costs by [state, customer, directly or by the depot].

    The costs are costs to go up to a constant per state, which no choice depends on.
    """

    def __init__(self, width: int, layers: int, heads: int) -> None:
        super().__init__()
        self.embed = nn.Linear(FEATURES, width)
        self.layers = nn.ModuleList(_PlaneLayer(width, heads) for _ in range(layers))
        self.norm = nn.LayerNorm(width)
        self.head = nn.Linear(width, 2)
        # Checkpoints also hold these two, which served only in training.
        self.forecast, self.locality = nn.Linear(width, 100), nn.Parameter(torch.ones(1))

    def costs(self, features: Array) -> Array:
        with deciding():
            pairs = _Pairs.of(tokens := torch.from_numpy(features))
            tokens = self.embed(tokens)
            for layer in self.layers:
                tokens = layer(tokens, pairs)
            return np.asarray(4 * self.head(self.norm(tokens)[:, LEADING:]))
