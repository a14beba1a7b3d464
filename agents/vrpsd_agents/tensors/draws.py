"""The envs' random numbers and compiled sources again, in tensor operations.

They give the same instances and realisations as `vrpsd_gym.batch.draws`. Torch has no arithmetic on
unsigned 64-bit numbers, so a key's bits are held in a signed one.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from vrpsd_gym._util.types import Array
from vrpsd_gym.batch import draws
from vrpsd_gym.problem.demand import DemandTable
from vrpsd_gym.sources.families import CLUSTER_SHRINK, Families
from vrpsd_gym.sources.pool import Lineup, Pool

PROBLEM_FIELDS = ("num_customers", "capacity", "matrix_start", "penalty")


def _signed(bits: Any) -> int:
    return int(np.uint64(bits).view(np.int64))


_GOLDEN, _FIRST, _SECOND = map(_signed, (draws.GOLDEN, *draws.MULTIPLIERS))


def _shifted(keys: Tensor, by: int) -> Tensor:
    return (keys >> by) & ((1 << (64 - by)) - 1)


def _scramble(keys: Tensor) -> Tensor:
    keys = keys + _GOLDEN
    keys = (keys ^ _shifted(keys, 30)) * _FIRST
    keys = (keys ^ _shifted(keys, 27)) * _SECOND
    return keys ^ _shifted(keys, 31)


def _uniform(keys: Tensor, nodes: Tensor, purpose: int) -> Tensor:
    """By key and node."""
    bits = _scramble(keys[:, None] + (nodes * draws.PURPOSES + purpose + 1) * _GOLDEN)
    return _shifted(bits, 11).double() * 2.0**-53


class Episodes(NamedTuple):
    """An instance and a realisation for each env."""

    keys: Tensor
    problems: Tensor  # by PROBLEM_FIELDS, in double precision
    xy: Tensor
    day: Tensor
    moments: Tensor  # by node: the demand's mean and standard deviation


def problem_columns(problems: Array) -> Array:
    return np.column_stack([problems[name].astype(float) for name in PROBLEM_FIELDS])


class TensorSource:
    """A `Families` or a `Pool`, on a device."""

    def __init__(self, source: Families | Pool, nodes: int, device: torch.device) -> None:
        self._source, self._device = source, device
        self._nodes = torch.arange(nodes, device=device)
        self.matrices = self._put(np.append(source.matrices, 0.0))
        if isinstance(source, Pool):
            packed = source.packed
            problems, demands, moments = packed.problems, packed.demands, packed.moments
            self._first_nodes, self._xy = self._put(packed.first_nodes), self._put(packed.xy)
            self._laws = self._put(packed.laws.astype(np.int64))
            self._chosen = self._put(source.chosen) if isinstance(source, Lineup) else None
        else:
            table = source.table
            problems, demands = table.problems, table.demands
            moments = np.array([(0, 0), *table.laws[["mean", "std"]].tolist()], np.float32)
            self._shapes = {
                name: self._put(table.shapes[name]) for name in table.shapes.dtype.names or ()
            }
            self._held_out = self._put(table.held_out.view(np.int64))
        self._problems, self._moments = self._put(problem_columns(problems)), self._put(moments)
        self.fewest_nodes = 1 + int(problems["num_customers"].min())
        self._keep_demands(demands)

    def _put(self, array: Array) -> Tensor:
        return torch.tensor(np.array(array), device=self._device)

    def _keep_demands(self, demands: DemandTable) -> None:
        laws = np.split(demands.probabilities, demands.starts[1:-1])
        self._at_most = self._put(np.concatenate([np.append(p.cumsum()[:-1], 2) for p in laws]))
        self._starts, self._quantities = self._put(demands.starts), self._put(demands.quantities)
        self._halvings = (max(map(len, laws)) - 1).bit_length()

    def after(self, keys: Tensor) -> Episodes:
        """Those that follow the episodes with these keys."""
        keys = _scramble(keys)
        is_pool = isinstance(self._source, Pool)
        if not is_pool:  # Two held-out keys in a row have a chance of about 2⁻⁶⁰.
            keys = torch.where((keys[:, None] == self._held_out).any(1), _scramble(keys), keys)
        chosen = (len(self._problems) * _uniform(keys, self._nodes[:1], draws.CHOICE)[:, 0]).long()
        chosen = self._chosen if is_pool and self._chosen is not None else chosen
        problems = self._problems[chosen]
        is_customer = (self._nodes > 0) & (self._nodes <= problems[:, :1])
        if is_pool:
            places = self._first_nodes[chosen, None] + self._nodes * is_customer
            xy, laws = self._xy[places], self._laws[places]
        else:
            xy, laws = self._drawn(keys, {k: v[chosen, None] for k, v in self._shapes.items()})
            xy, laws = torch.where(is_customer[..., None], xy, 0), laws * is_customer
        return Episodes(keys, problems, xy, self._demands(keys, laws), self._moments[laws])

    def _drawn(self, keys: Tensor, shape: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        corner = shape["corner"][..., None]
        xy = corner + torch.stack(
            [_uniform(keys, self._nodes, axis) for axis in (draws.X, draws.Y)], 2
        )
        if most := max(each.clusters for each in getattr(self._source, "families", ())):
            numbers = torch.arange(2 * most, device=self._device)
            centres = corner + _uniform(keys, numbers + 1, draws.CHOICE).view(-1, most, 2)
            apart = (xy[:, :, None] - centres[:, None]).square().sum(3)
            apart = apart.masked_fill((numbers[:most] >= shape["clusters"])[:, None], torch.inf)
            nearest = centres.gather(1, apart.argmin(2)[..., None].expand_as(xy))
            moved = nearest + (xy - nearest) / CLUSTER_SHRINK
            xy = torch.where(shape["clusters"][..., None] > 0, moved, xy)
        own = (shape["laws"] * _uniform(keys, self._nodes, draws.CLASS)).long()
        return xy, 1 + shape["first_law"] + own

    def _demands(self, keys: Tensor, laws: Tensor) -> Tensor:
        """By bisection of each law's distribution function."""
        drawn = _uniform(keys, self._nodes, draws.QUANTITY)
        low, high = self._starts[laws], self._starts[laws + 1] - 1
        for _ in range(self._halvings):
            middle = (low + high) >> 1
            is_above = self._at_most[middle] <= drawn
            low, high = torch.where(is_above, middle + 1, low), torch.where(is_above, high, middle)
        return self._quantities[low].int()
