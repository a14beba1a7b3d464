"""The copies of an instance that policies are given.

An instance's arrays are read-only to NumPy, but ``torch.from_numpy`` and compiled code write to
them all the same. A policy therefore never holds the arrays that it is scored on.
"""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from vrpsd_baselines._util.caches import forget_instances
from vrpsd_gym import Demand, Instance
from vrpsd_gym._util.types import Array


def _copied(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        array = value.copy()
        array.flags.writeable = False
        return array
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_copied, value))  # A named tuple stays one.
    return copy.deepcopy(value) if isinstance(value, Demand) else value


def _arrays(value: Any) -> Iterator[Array]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, Demand):
        yield from (value.support, value.probabilities)
    elif isinstance(value, tuple):
        for part in value:
            yield from _arrays(part)


def private_copy(instance: Instance) -> Instance:
    """An equal instance that shares no memory with this one."""
    twin = object.__new__(type(instance))
    vars(twin).update({name: _copied(value) for name, value in vars(instance).items()})
    return twin


class Loan:
    """A policy's copy of an instance. It stays the same object until the policy writes to it."""

    def __init__(self, original: Instance) -> None:
        self._original, self.instance = original, private_copy(original)

    def inspect(self) -> None:
        """Replace the copy if it was written to."""
        for name, value in list(vars(self.instance).items()):
            pairs = zip(_arrays(value), _arrays(getattr(self._original, name)), strict=True)
            if any(lent.tobytes() != kept.tobytes() for lent, kept in pairs):
                forget_instances()
                self.instance = private_copy(self._original)
                return
