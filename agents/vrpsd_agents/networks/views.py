"""States as the network reads them, alone and in batches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vrpsd_gym._util.types import Array

COST_UNIT = 0.1  # One unit of the network's output is this share of a typical leg.
NO_ACTION = -1


class View(NamedTuple):
    """One state. Each token has a few outputs, and each of those may stand for an action."""

    tokens: Array  # by token and feature
    pairs: Array  # by two tokens and feature
    actions: Array  # by token and output: the env's action if it is legal, or else NO_ACTION
    token_of: Array  # by node: the token that stands for it, or -1
    unit: float  # the cost that one unit of output stands for

    def legal_actions(self) -> list[int]:
        return sorted(set(self.actions[self.actions != NO_ACTION].tolist()))

    def legal_costs(self, outputs: Array) -> Array:
        """The network's outputs without their padding, and with inf for no action."""
        return np.where(self.actions == NO_ACTION, np.inf, outputs[: len(self.actions)])

    def cheapest(self, costs: Array) -> int:
        return int(self.actions.flat[costs.argmin()])


def without_repeats(views: Sequence[View]) -> tuple[list[View], list[int]]:
    """The views that the network can tell apart, and each view's place among them.

    Episodes on one instance begin in the same state, and often meet again.
    """
    distinct, places = list[View](), list[int]()
    known: dict[bytes, int] = {}
    for view in views:
        place = known.setdefault(view.tokens.tobytes(), len(distinct))
        if place == len(distinct) or not np.array_equal(view.pairs, distinct[place].pairs):
            place = len(distinct)
            distinct.append(view)
        places.append(place)
    return distinct, places


def padded_size(tokens: int) -> int:
    """Torch prepares its routines anew for each shape, so batches keep to few."""
    step = 1 if tokens < 10 else 2 if tokens < 24 else 4
    return -(-tokens // step) * step


def padded(arrays: Sequence[Array], fill: float = 0, axes: int = 1) -> Array:
    """Stack arrays whose first ``axes`` axes are by token."""
    size, first = padded_size(max(map(len, arrays))), arrays[0]
    stack = np.full((len(arrays), *[size] * axes, *first.shape[axes:]), fill, first.dtype)
    for row, array in zip(stack, arrays, strict=True):
        row[(slice(len(array)),) * axes] = array
    return stack
