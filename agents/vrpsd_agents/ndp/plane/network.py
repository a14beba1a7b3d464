"""Attention over the remaining customers, and the pairs between them, that prices each action."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from vrpsd_agents.inference import deciding
from vrpsd_agents.ndp.plane.features import FEATURES, LEADING, Feature
from vrpsd_gym.types import Array

COST_UNIT = 0.04  # One unit of output is this share of a state's unit of length.
TRIPS = 4  # The forecast tells this trip, the next two and all later ones apart.
_PAIR_FEATURES, _POINTER = 10, 32


class _Pairs(NamedTuple):
    """What every layer knows of a state. Quantities are shares of the capacity."""

    apart: Tensor  # distances, in typical gaps between customers
    features: Tensor
    demand: Tensor
    load: Tensor

    @classmethod
    def of(cls, tokens: Tensor) -> "_Pairs":
        places, homeward = tokens[..., :2], tokens[..., Feature.HOMEWARD]
        demand, load = tokens[..., Feature.DEMAND] / 4, (tokens[:, :1, Feature.LOAD, None] + 1) / 2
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


class _Layer(nn.Module):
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
        nn.init.zeros_(self.merge.weight)
        nn.init.zeros_(self.contract.weight)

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

    The costs are costs to go up to a constant per state, which no choice depends on. In training
    the network also forecasts the rest of the day, which teaches it much more per state.
    """

    def __init__(self, width: int, layers: int, heads: int) -> None:
        super().__init__()
        self.embed = nn.Linear(FEATURES, width)
        self.layers = nn.ModuleList(_Layer(width, heads) for _ in range(layers))
        self.norm = nn.LayerNorm(width)
        self.head = nn.Linear(width, 2)
        self.forecast = nn.Linear(width, 3 * _POINTER + TRIPS)
        self.locality = nn.Parameter(torch.ones(1))

    def _encoded(self, features: Tensor, half: bool) -> tuple[Tensor, _Pairs]:
        pairs, tokens = _Pairs.of(features), self.embed(features)
        if half:
            pairs = pairs._replace(features=pairs.features.bfloat16())
        with torch.autocast(features.device.type, torch.bfloat16, half):
            for layer in self.layers:
                tokens = layer(tokens, pairs)
        return self.norm(tokens), pairs

    def forward(self, features: Tensor, half: bool = False) -> tuple[Tensor, list[Tensor]]:
        """The costs; and for each customer, logits of its successor, predecessor and trip."""
        tokens, pairs = self._encoded(features, half)
        *queries, key, trip = self.forecast(tokens).split(_POINTER, dim=-1)
        pointers = [query @ key.mT / 4 - 2 * self.locality * pairs.apart for query in queries]
        return 4 * self.head(tokens[:, LEADING:]), [each[:, LEADING:] for each in (*pointers, trip)]

    def costs(self, features: Array) -> Array:
        with deciding():
            tokens, _ = self._encoded(torch.from_numpy(features).to(self.locality.device), False)
            costs: Tensor = 4 * self.head(tokens[:, LEADING:])
        return costs.cpu().numpy()
