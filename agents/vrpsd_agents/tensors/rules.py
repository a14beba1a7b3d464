"""VRPSD-v0 under snp in tensor operations. No shape and no branch depends on a value."""

from typing import NamedTuple, TypeVar

import torch
from torch import Tensor

from vrpsd_agents.tensors.draws import Episodes
from vrpsd_gym.interface.normalized import CLIP, QUANTITIES
from vrpsd_gym.problem.day_types import UNSEEN

T = TypeVar("T", bound=NamedTuple)


class Vehicles(NamedTuple):
    """By env. All but ``delta`` have one column."""

    position: Tensor
    load: Tensor
    first_visit: Tensor
    delta: Tensor


def where(rows: Tensor, then: T, otherwise: T) -> T:
    pairs = zip(then, otherwise, strict=True)
    return then._make(torch.where(rows.view(-1, *[1] * (a.ndim - 1)), a, b) for a, b in pairs)


def _nodes(like: Tensor) -> Tensor:
    return torch.arange(like.shape[1], device=like.device)


def at_dawn(episodes: Episodes) -> Vehicles:
    customers, capacity = episodes.problems[:, :1], episodes.problems[:, 1:2].int()
    nodes, zeros = _nodes(episodes.day), torch.zeros_like(capacity)
    return Vehicles(zeros, capacity, zeros, (UNSEEN * ((nodes > 0) & (nodes <= customers))).int())


def legal(vehicles: Vehicles) -> Tensor:
    """A vehicle that is short must go to the depot, and from there straight back."""
    nodes, delta = _nodes(vehicles.delta), vehicles.delta
    is_here = nodes == vehicles.position
    is_short = delta > vehicles.load * is_here
    forced = torch.where(vehicles.position > 0, nodes == 0, is_short)
    free = ((delta == UNSEEN) | (nodes == 0)) & ~is_here
    return torch.where(is_short.any(1, keepdim=True), forced, free)


def _lengths(episodes: Episodes, matrices: Tensor, here: Tensor, target: Tensor) -> Tensor:
    ends = episodes.xy.gather(1, torch.cat([here, target], 1)[..., None].expand(-1, -1, 2))
    straight = (ends[:, 0] - ends[:, 1]).square().sum(1).sqrt()
    if len(matrices) == 1:
        return straight
    customers, _, start, _ = episodes.problems.long().unbind(1)
    cell = start + here[:, 0] * (customers + 1) + target[:, 0]
    return torch.where(start < 0, straight, matrices[cell * (start >= 0)])


def step(
    episodes: Episodes, matrices: Tensor, vehicles: Vehicles, masks: Tensor, actions: Tensor
) -> tuple[Vehicles, Tensor, Tensor]:
    """Also returns the rewards, and which actions were illegal. An ended episode stays as it is."""
    is_running, asked = masks.any(1), actions[:, None].clamp(0, masks.shape[1] - 1)
    is_legal = masks.gather(1, asked) & (asked == actions[:, None])
    target = torch.where(is_legal, asked, masks.byte().argmax(1, keepdim=True))
    here = vehicles.position.long()
    amount = torch.minimum(vehicles.load, vehicles.delta.gather(1, here))
    delta = vehicles.delta.scatter_add(1, here, -amount)
    owed = delta.gather(1, target)
    is_first = owed == UNSEEN
    delta.scatter_(1, target, torch.where(is_first, episodes.day.gather(1, target), owed))
    load = torch.where(target > 0, vehicles.load - amount, episodes.problems[:, 1:2].int())
    invalid = is_running & ~is_legal[:, 0]
    costs = _lengths(episodes, matrices, here, target) + invalid * episodes.problems[:, 3]
    return (
        Vehicles(target.int(), load, is_first.int(), delta),
        (-costs * is_running).float(),
        invalid,
    )


def observed(
    episodes: Episodes, vehicles: Vehicles, masks: Tensor, is_padded: bool
) -> dict[str, Tensor]:
    """In the form "dict". Nothing in it is shared with the state."""
    (x, y), (mean, std) = episodes.xy.float().unbind(2), episodes.moments.clone().unbind(2)
    obs = {name: value.clone() for name, value in vehicles._asdict().items()}
    obs |= {"capacity": episodes.problems[:, 1:2].int(), "action_mask": masks.to(torch.int8)}
    obs |= {"x": x, "y": y, "demand_mean": mean, "demand_std": std}
    if is_padded:
        obs["padding"] = (_nodes(masks) > episodes.problems[:, :1]).to(torch.int8)
    return obs


def normalized(obs: dict[str, Tensor]) -> dict[str, Tensor]:
    x, y, masks = obs["x"] - obs["x"][:, :1], obs["y"] - obs["y"][:, :1], obs["action_mask"] != 0
    radius, nodes = torch.hypot(x, y).amax(1, keepdim=True), _nodes(x)
    radius = torch.where(radius > 0, radius, 1)
    changed = {"x": x / radius, "y": y / radius, "position": obs["position"] == nodes}
    changed["action_mask"] = masks | ((nodes == 0) & ~masks.any(1, keepdim=True))
    for key in obs.keys() & QUANTITIES:
        changed[key] = torch.where(obs[key] < 0, -1, (obs[key] / obs["capacity"]).clamp(max=CLIP))
    return {key: value.float() for key, value in (obs | changed).items()}
