"""What a node's token has in RichVRPSD-v0, beyond the other fleet envs' features."""

from collections.abc import Mapping

import torch
from torch import Tensor

RICH_FEATURES = 17
_FAR = 12  # radii; a time beyond this is as good as never


def _from_here(obs: Mapping[str, Tensor], key: str, position: Tensor, otherwise: Tensor) -> Tensor:
    if key not in obs:
        return otherwise
    return obs[key][torch.arange(len(position)), position[:, 0]]


def rich_features(obs: Mapping[str, Tensor], places: Tensor, scale: Tensor) -> list[Tensor]:
    """Times count from the acting vehicle's arrival at each node. ``places`` are in ``scale``."""
    me = obs["vehicle"].long()
    own = {
        key: obs[key].gather(1, me)
        for key in ("position", "time", "capacities", "used", "fixed_cost", "distance_cost")
    }
    position = own["position"].long()
    length = _from_here(
        obs, "distances", position, scale * (places - places.gather(1, position)).abs()
    )
    drive = _from_here(obs, "durations", position, length)

    def left(key: str) -> Tensor:
        until = (obs[key] - own["time"] - drive) / scale
        return torch.where(obs[key] < 0, _FAR, until).clamp(-_FAR, _FAR)

    wanted = torch.where(obs["delta"] < 0, obs["demand_mean"], obs["delta"])
    return [
        (length / scale).clamp(max=_FAR) / 2,
        (drive / scale).clamp(max=_FAR) / 2,
        left("window_start").clamp(min=0) / 3,
        left("window_end") / 5,
        left("window_end").tanh(),
        left("duration_limit") / 5,
        (obs["service_time"] / scale).clamp(max=4),
        obs["pending"],
        obs["pending"] * left("call_end") / 5,
        own["capacities"] / obs["capacity"],
        (own["fixed_cost"] * (own["used"] == 0) / scale).log1p(),
        own["distance_cost"].log1p(),
        obs["time_cost"].gather(1, me).log1p(),
        obs["window_rate"].log1p().clamp(max=6) / 2,
        obs["travel_cv"].clamp(max=4),
        obs["unserved_cost"] >= 0,
        (obs["unserved_cost"].clamp(min=0) * wanted / scale).log1p() / 2,
    ]
