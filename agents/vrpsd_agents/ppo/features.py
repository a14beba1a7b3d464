"""A batch of observations as one token per node, free of units, position and rotation."""

import math
from collections.abc import Mapping

import torch
from torch import Tensor

from vrpsd_agents.ppo.paths import Hint, path_hints
from vrpsd_agents.ppo.rich_features import rich_features
from vrpsd_gym.problem.clock import FINISHED

SINGLE_FEATURES, FLEET_FEATURES, SECTOR_FEATURES = 20, 34, 14
USUAL_RADIUS = 0.41  # the root mean square distance from the centre of the unit square
PATH_UNIT = 5  # radii
Batch = Mapping[str, Tensor]


def _places(obs: Batch) -> tuple[Tensor, Tensor]:
    """Complex positions, with the depot at 0 and a mean square radius of 1; and the scale."""
    x, y = obs["x"] - obs["x"][:, :1], obs["y"] - obs["y"][:, :1]
    squares = (x * x + y * y).mean(1, keepdim=True)
    if "padding" in obs:  # Those nodes lie at the depot.
        squares = squares / (1 - obs["padding"].float().mean(1, keepdim=True))
    scale = squares.sqrt().clamp(min=1e-20)
    return torch.complex(x / scale, y / scale), scale


def _precise(places: Tensor) -> Tensor:
    """For the angles and distances whose ties decide a feature.

    In single precision torch rounds them by where they lie in the batch, so equal ones come out
    unequal. Work them out from this, and round to single precision afterwards, which drops the
    bits that differ. The result is on the CPU, since an Apple GPU has no double precision.
    """
    return places.cpu().to(torch.complex128)


def _shared(
    obs: Batch, places: Tensor, position: Tensor, able: Tensor, owed: Tensor
) -> list[Tensor]:
    """``able`` is what the vehicle could serve at each node, and ``owed`` what each wants."""
    capacity, here, is_open = obs["capacity"], places.gather(1, position), owed != 0
    wanted = torch.where(owed < 0, obs["demand_mean"], owed)
    turned = places * torch.polar(torch.ones_like(here.real), -here.angle())
    onward, homeward = (places - here).abs(), places.abs()
    apart = (places[:, :, None] - places[:, None]).abs()
    others = is_open[:, None] & ~torch.eye(places.shape[1], dtype=torch.bool, device=places.device)
    count = is_open.sum(1, keepdim=True)
    return [
        turned.real,
        turned.imag,
        onward,
        0.5 * (onward + 0.05).log(),
        onward - onward.masked_fill(~is_open, 4).amin(1, keepdim=True),
        homeward,
        here.abs() + homeward - onward,
        apart.masked_fill(~others, 2).amin(2),
        ((-4 * apart).exp() * others).sum(2).log1p(),
        (apart * others).sum(2) / count.clamp(min=1),
        is_open,
        torch.arange(places.shape[1], device=places.device) == 0,
        position == 0,
        (4 * wanted / capacity).clamp(max=4),
        ((able - wanted) / (2 * obs["demand_std"] + 0.02 * capacity)).tanh(),
        able / capacity,
        ((wanted.sum(1, keepdim=True) - able) / capacity).clamp(max=4),
        ((wanted.sum(1, keepdim=True) - able) / capacity * 8).tanh(),
        (count / 10).clamp(max=4),
    ]


def _sectors(
    obs: Batch, places: Tensor, position: Tensor, able: Tensor, owed: Tensor
) -> list[Tensor]:
    """How the demand lies around the depot, and how many trips it needs."""
    capacity, here, is_open = obs["capacity"], places.gather(1, position), owed != 0
    wanted = torch.where(owed < 0, obs["demand_mean"], owed) * obs.get("presence", 1) / capacity
    load, total, homeward = able / capacity, wanted.sum(1, keepdim=True), places.abs()
    angles = _precise(places).angle().float().to(places.device)
    turns = torch.remainder(angles[:, None] - angles[:, :, None], 2 * math.pi)  # to the column's
    ahead = torch.remainder(angles - angles.gather(1, position), 2 * math.pi)
    passed = ((ahead[:, None] < ahead[:, :, None]) * wanted[:, None]).sum(2)
    sector = torch.where(ahead < math.pi, passed + wanted, total - passed)
    side = torch.where(ahead < math.pi, 1.0, -1.0)  # Signed features are from the vehicle's ray.
    nearby = is_open[:, None] * (3 * turns.cos() - 3).exp()
    close = wanted * (2 * ahead.cos() - 2).exp()
    trips = (total - load).ceil()
    spare = load + trips - total
    return [
        math.pi - (ahead - math.pi).abs(),
        sector.clamp(max=2),
        (4 * (sector - load)).tanh(),
        3 * side * (side * close).sum(1, keepdim=True),
        side * (nearby * turns.sin()).sum(2) / 2,
        (nearby * (homeward[:, None] - homeward[:, :, None]).relu()).sum(2).log1p(),
        (nearby * wanted[:, None]).sum(2).clamp(max=2),
        homeward - here.abs(),
        (places - here).abs() + homeward - here.abs(),
        (homeward * is_open).amax(1, keepdim=True) - homeward,
        trips.clamp(max=4),
        2 * spare - 1,
        (8 * (spare - load)).tanh(),
        (
            load
            / (wanted.sum(1, keepdim=True) / is_open.sum(1, keepdim=True).clamp(min=1) + 1e-6)
            / 3
        ).tanh(),
    ]


def _paths(
    obs: Batch, places: Tensor, position: Tensor, able: Tensor, owed: Tensor
) -> list[Tensor]:
    wanted = torch.where(owed < 0, obs["demand_mean"], owed) / obs["capacity"]
    apart = _precise(places[:, :, None] - places[:, None]).abs().float().double()
    wanted, load = wanted.cpu().double(), (able / obs["capacity"]).cpu().double()
    parts = apart, position[:, 0], owed != 0, wanted, load[:, 0]
    hints = path_hints(*(part.cpu().contiguous().numpy() for part in parts))
    hints[..., Hint.LENGTH] /= PATH_UNIT
    return list(torch.from_numpy(hints).to(places.device).unbind(2))


def _stacked(features: list[Tensor]) -> Tensor:
    return torch.stack([each.float().expand_as(features[0]) for each in features], dim=2)


def single_tokens(obs: Batch, sectors: bool, paths: bool) -> tuple[Tensor, Tensor]:
    """Tokens for the state after service, and which nodes matter."""
    position = obs["position"].long()
    served = torch.minimum(obs["delta"].gather(1, position), obs["load"])
    owed = obs["delta"].scatter_add(1, position, -served)
    state = obs, _places(obs)[0], position, obs["load"] - served, owed
    features = [*_shared(*state), (owed > 0).any(1, keepdim=True)]
    features += _sectors(*state) if sectors else []
    return _stacked(features + (_paths(*state) if paths else [])), owed != 0


def fleet_tokens(obs: Batch, sectors: bool) -> tuple[Tensor, Tensor]:
    (places, scale), me, capacity = _places(obs), obs["vehicle"].long(), obs["capacity"]
    position, load, goods, now = (
        obs[key].gather(1, me) for key in ("position", "load", "deliverable", "time")
    )
    collects, is_open = obs["pickup"] != 0, obs["delta"] != 0
    holds = obs["capacities"].gather(1, me) if "capacities" in obs else capacity
    able = torch.where(collects, holds - load, goods)
    others = (obs["status"] != FINISHED).scatter(1, me, False)
    rivals = (places[:, :, None] - places.gather(1, obs["position"].long())[:, None]).abs()
    rivals = (rivals + ((obs["time"] - now) / scale)[:, None]).masked_fill(~others[:, None], 5)
    left = torch.where(obs["limits"] < 0, 12, (obs["limits"] - now) / scale).clamp(-12, 12)
    vehicles = 1 + others.sum(1, keepdim=True)
    expected = obs["demand_mean"] * obs["presence"] * is_open / capacity / vehicles
    features = [
        *_shared(obs, places, position.long(), able, obs["delta"]),
        collects,
        obs["presence"],
        (obs["presence"] < 1) & is_open,
        obs["delta"] > 0,
        obs["action_mask"][:, : places.shape[1]],
        rivals.amin(2).clamp(max=5) / 2,
        goods / capacity,
        (load - goods) / capacity,
        left[:, :1].clamp(min=0) * (obs["revealed"] == 0) / 2,
        left[:, 1:2] / 5,
        left[:, 2:] / 5,
        1 / vehicles,
        (expected * collects).sum(1, keepdim=True).clamp(max=4),
        (expected * ~collects).sum(1, keepdim=True).clamp(max=4),
        (is_open.sum(1, keepdim=True) / vehicles / 10).clamp(max=4),
    ]
    if sectors:
        features += _sectors(obs, places, position.long(), able, obs["delta"])
    if "pending" in obs:
        features += rich_features(obs, places, scale)
    return _stacked(features), is_open
