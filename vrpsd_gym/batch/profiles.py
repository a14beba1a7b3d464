"""A customer's demand under each day type is its profile. Sources keep each distinct one once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.day_types import DayType, TypeTable
from vrpsd_gym.problem.demand import Demand

_LEAST_RATIO = 1e-30  # of two likelihoods, so that single precision rules out no type
# Where a profile's parts begin. It has ``values`` possible demands.
_PLACE = np.dtype([(name, np.uint32) for name in ("values", "quantities", "cells", "moments")])


class Profiles(NamedTuple):
    """Flat arrays, with the profiles end to end."""

    places: Array  # _PLACE records
    quantities: Array  # by value
    at_most: Array  # by type and value: the chance of that demand or less
    likelihoods: Array  # by value and type, as from `likelihood_ratios`
    moments: Array  # by type: the mean and the variance


def likelihood_ratios(likelihoods: Array) -> Array:
    """By demand and type, as a share of the demand's greatest."""
    ratios = likelihoods / likelihoods.max(axis=1, keepdims=True)
    return np.asarray(np.maximum(ratios, _LEAST_RATIO * (likelihoods > 0)), np.float32)


class ProfileBook:
    """Numbers the distinct profiles. Most sources have few, which then stay in the cache."""

    def __init__(self) -> None:
        self._numbers, self._profiles = dict[bytes, int](), list[Sequence[Demand]]()

    def number_of(self, demands: Sequence[Demand]) -> int:
        """``demands`` are by type."""
        arrays = (part for each in demands for part in (each.support, each.probabilities))
        key = b"".join([np.array([*map(len, demands)]).tobytes(), *(a.tobytes() for a in arrays)])
        if key not in self._numbers:
            self._numbers[key] = len(self._profiles)
            self._profiles.append(demands)
        return self._numbers[key]

    def packed(self) -> Profiles:
        places, ends = [], np.zeros(3, np.int64)
        parts: list[list[Array]] = [[np.zeros(0)] for _ in range(4)]
        for demands in self._profiles:
            table = TypeTable.of([DayType(1.0, (each,)) for each in demands])
            quantities, likelihoods = table.marginals.quantities[1:], table.likelihoods[1:]
            at_most = likelihoods.T.cumsum(axis=1)
            at_most[at_most >= at_most[:, -1:]] = np.inf  # No draw goes past a type's last value.
            moments = np.array([(each.mean, each.std**2) for each in demands])
            own = quantities, at_most, likelihood_ratios(likelihoods), moments
            for part, array in zip(parts, own, strict=True):
                part.append(array.ravel())
            places.append((len(quantities), *ends))
            ends += len(quantities), likelihoods.size, moments.size
        kinds = np.int32, np.float64, np.float32, np.float32
        joined = (
            np.concatenate(part).astype(kind) for part, kind in zip(parts, kinds, strict=True)
        )
        return Profiles(np.array(places, _PLACE), *joined)
