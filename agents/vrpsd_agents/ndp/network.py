"""A transformer over the remaining customers that gives each action's cost to go."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from vrpsd_agents.inference import deciding
from vrpsd_agents.ndp.features import FEATURES, LEADING
from vrpsd_gym.types import Array

COST_UNIT = 0.04  # One unit of output is this share of a state's unit of length.


class _Layer(nn.Module):
    """Attention whose heads each prefer near tokens to a degree that is learned."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in range(2))
        self.attend = nn.Linear(width, 3 * width, bias=False)
        self.merge = nn.Linear(width, width, bias=False)
        self.expand = nn.Linear(width, 2 * width)
        self.contract = nn.Linear(2 * width, width, bias=False)
        self.locality = nn.Parameter(torch.linspace(0, 2, heads).view(-1, 1, 1))
        nn.init.zeros_(self.merge.weight)
        nn.init.zeros_(self.contract.weight)

    def forward(self, tokens: Tensor, apart: Tensor) -> Tensor:
        parts = self.attend(self.norms[0](tokens)).unflatten(-1, (3, self.heads, -1))
        query, key, value = parts.permute(2, 0, 3, 1, 4)
        scores = query @ key.mT * query.shape[-1] ** -0.5 - self.locality * apart
        tokens = tokens + self.merge((scores.softmax(-1) @ value).transpose(1, 2).flatten(2))
        hidden = functional.relu(self.expand(self.norms[1](tokens)))
        return tokens + self.contract(hidden)  # type: ignore[no-any-return]


class CostNetwork(nn.Module):
    """Maps tokens to [state, customer, directly or by the depot].

    The outputs are costs to go up to a constant per state, which no choice depends on.
    """

    def __init__(self, width: int, layers: int, heads: int) -> None:
        super().__init__()
        self.embed = nn.Linear(FEATURES, width)
        self.layers = nn.ModuleList(_Layer(width, heads) for _ in range(layers))
        self.norm = nn.LayerNorm(width)
        self.head = nn.Linear(width, 2)

    def forward(self, features: Tensor) -> Tensor:
        places = features[..., :2]
        apart = torch.cdist(places, places, compute_mode="donot_use_mm_for_euclid_dist")
        apart = apart[:, None] * (features.shape[1] ** 0.5 / 2)
        with torch.autocast(features.device.type, enabled=False):
            tokens = self.embed(features)
        for layer in self.layers:
            tokens = layer(tokens, apart)
        with torch.autocast(tokens.device.type, enabled=False):  # Close costs need full precision.
            return 4 * self.head(self.norm(tokens[:, LEADING:].float()))  # type: ignore[no-any-return]

    def costs(self, features: Array) -> Array:
        with deciding():
            costs: Tensor = self(torch.from_numpy(features).to(self.head.weight.device))
        return costs.cpu().numpy()
