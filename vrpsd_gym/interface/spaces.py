"""The observation spaces. Their bounds are those of any instance, so a reset can bring another."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from vrpsd_gym._util import limits
from vrpsd_gym.batch.padding import RICH_BY_NODE, RICH_BY_VEHICLE, Layout
from vrpsd_gym.interface.extras import Shapes
from vrpsd_gym.interface.normalized import normalized_space
from vrpsd_gym.problem.clock import FINISHED, NEVER

_MOST = limits.MAX_QUANTITY


class Setup(NamedTuple):
    """What determines an env's spaces."""

    layout: Layout
    is_padded: bool
    form: str
    has_seen: bool = False  # the key "seen", of CorrelatedVRPSD-v0
    extras: Shapes = ()
    is_rich: bool = False


class _PositiveBox(spaces.Box):
    """A `Box` whose batches also allow 0.

    TorchRL stands zeros in for the final observations of the envs that go on, and checks them
    against the batch's space. One env's space cannot change, since saved models hold it.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return spaces.Box, (self.low, self.high, self.shape, self.dtype)


@batch_space.register
def _batch_with_zeros(space: _PositiveBox, n: int = 1) -> spaces.Box:
    return spaces.Box(0, int(space.high.max()), (n, *space.shape), np.int32)


def _whole(high: int, size: int = 1, low: int = 0) -> spaces.Box:
    return spaces.Box(low, high, (size,), np.int32)


def _real(high: float, size: int, low: float = 0) -> spaces.Box:
    return spaces.Box(low, high, (size,), np.float32)


def rich_spaces(nodes: int, vehicles: int) -> dict[str, spaces.Space[Any]]:
    """The keys that only RichVRPSD-v0 has."""
    sizes = dict.fromkeys(RICH_BY_NODE, nodes) | dict.fromkeys(RICH_BY_VEHICLE, vehicles)
    sizes |= dict.fromkeys(("window_rate", "travel_cv", "duration_limit", "unserved_cost"), 1)
    return {key: _real(NEVER, size, low=-1) for key, size in sizes.items()} | {
        "pending": spaces.MultiBinary(nodes),
        "used": spaces.MultiBinary(vehicles),
        "capacities": _whole(_MOST, vehicles),
    }


def dict_space(setup: Setup) -> spaces.Dict:
    layout, is_padded, _, has_seen, extras, is_rich = setup
    nodes, vehicles, reach = layout.nodes, layout.vehicles, 4 * limits.MAX_LENGTH
    parts: dict[str, spaces.Space[Any]] = {
        "position": _whole(nodes - 1, vehicles or 1),
        "load": _whole(_MOST, vehicles or 1),
        "delta": _whole(_MOST, nodes, low=-1),
        "action_mask": spaces.MultiBinary(layout.actions),
        "capacity": _PositiveBox(1, _MOST, (1,), np.int32),
        "x": _real(reach, nodes, low=-reach),
        "y": _real(reach, nodes, low=-reach),
        "demand_mean": _real(_MOST, nodes),
        "demand_std": _real(_MOST, nodes),
    }
    if is_padded:
        parts["padding"] = spaces.MultiBinary(nodes)
    if has_seen:
        parts["seen"] = _whole(_MOST, nodes, low=-1)
    for name, shape in extras:
        parts[name] = spaces.Box(0, 1 if name == "demand_pmf" else reach, shape, np.float32)
    if not vehicles:
        return spaces.Dict(parts | {"first_visit": _whole(1)})
    parts |= {
        "vehicle": _whole(max(1, vehicles - 1)),
        "revealed": _whole(1),
        "deliverable": _whole(_MOST, vehicles),
        "status": _whole(FINISHED, vehicles),
        "time": _real(NEVER, vehicles),
        "presence": _real(1, nodes),
        "pickup": spaces.MultiBinary(nodes),
        "limits": _real(NEVER, 3, low=-1),
    }
    return spaces.Dict(parts | rich_spaces(nodes, vehicles) if is_rich else parts)


def observation_space(setup: Setup) -> spaces.Space[Any]:
    raw = dict_space(setup)
    if setup.form == "dict":
        return raw
    normalized = normalized_space(raw)
    return spaces.flatten_space(normalized) if setup.form == "flat" else normalized
