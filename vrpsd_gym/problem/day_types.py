"""Kinds of day. One is drawn each morning, and demands are independent given it."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import real_number, whole_number
from vrpsd_gym._util.types import Array
from vrpsd_gym.errors import InputError, TooLargeError
from vrpsd_gym.problem.demand import SUM_TOLERANCE, Demand, DemandTable, checked_demands

UNSEEN = -1  # in place of a demand


class DayType(NamedTuple):
    """One kind of day: how often it comes, and each customer's demand on it."""

    chance: float
    demands: tuple[Demand, ...]


def _pair(given: Any, field: str) -> tuple[Any, Any]:
    if isinstance(given, Mapping) and given.keys() == set(DayType._fields):
        return given["chance"], given["demands"]
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(f"{field} must be a pair: the type's chance, and a list like demands.")
    return given[0], given[1]


def checked_day_types(given: Any) -> tuple[DayType, ...]:
    """From pairs of a chance and a list of demands. A type with no chance is left out."""
    if isinstance(given, Mapping | str) or not isinstance(given, Iterable):
        raise InputError("day_types must be a list of pairs, as in [(0.7, quiet), (0.3, busy)].")
    listed = list(islice(given, limits.MAX_DAY_TYPES + 1))
    count = len(given) if isinstance(given, Sized) else len(listed)
    whole_number(count, "The number of day_types", 1, limits.MAX_DAY_TYPES)
    types, values = list[DayType](), 0
    for index, each in enumerate(listed):
        chance, demands = _pair(each, field := f"day_types[{index}]")
        chance = real_number(chance, f"The chance of {field}", maximum=1 + SUM_TOLERANCE)
        types.append(DayType(chance, checked_demands(demands, f"{field}'s demands")))
        if len(types[-1].demands) != len(types[0].demands):
            raise InputError(
                f"{field} lists {len(types[-1].demands)} demands, and day_types[0] lists "
                f"{len(types[0].demands)}; give each type one for every customer."
            )
        if (values := values + sum(map(len, types[-1].demands))) > limits.MAX_TOTAL_SUPPORT:
            raise _too_many_values()
    total = sum(each.chance for each in types)
    if not abs(total - 1) <= SUM_TOLERANCE:
        raise InputError(f"The chances of day_types sum to {total:.9g}; make them sum to 1.")
    scale = total if abs(total - 1) > 1e-12 else 1.0  # so that files round-trip exactly
    return tuple(DayType(chance / scale, demands) for chance, demands in types if chance > 0)


def _too_many_values() -> TooLargeError:
    return TooLargeError(
        "day_types list too many possible demands in all; give fewer types, or count quantities "
        "in a larger unit."
    )


class TypeTable(NamedTuple):
    """Day types in arrays.

    Attributes:
        chances: By type.
        marginals: Each customer's demand over all days.
        likelihoods: By entry of ``marginals`` and by type, that demand's chance on such a day.
    """

    chances: Array
    marginals: DemandTable
    likelihoods: Array

    @classmethod
    def of(cls, types: Sequence[DayType]) -> "TypeTable":
        chances = np.array([each.chance for each in types])
        by_customer = list(zip(*(each.demands for each in types), strict=True))
        supports = [np.zeros(1, np.int64)]  # the depot's
        supports += [np.unique(np.concatenate([d.support for d in each])) for each in by_customer]
        starts = np.cumsum([0, *map(len, supports)], dtype=np.int64)
        if starts[-1] * len(types) > 5 * limits.MAX_TOTAL_SUPPORT:
            raise _too_many_values()
        likelihoods = np.zeros((starts[-1], len(types)))
        likelihoods[0] = 1
        for node, demands in enumerate(by_customer, start=1):
            for kind, demand in enumerate(demands):
                entries = starts[node] + np.searchsorted(supports[node], demand.support)
                likelihoods[entries, kind] = demand.probabilities
        marginals = DemandTable(starts, np.concatenate(supports), likelihoods @ chances)
        return cls(chances, marginals, likelihoods)

    def demands(self, chances: Array) -> tuple[Demand, ...]:
        """Each customer's demand over days whose types have these chances."""
        starts, quantities, _ = self.marginals
        parts = (
            np.split(each, starts[1:-1])[1:] for each in (quantities, self.likelihoods @ chances)
        )
        return tuple(map(Demand.of_arrays, *parts))

    def entry(self, node: int, demand: int) -> int:
        """That of ``marginals`` for a node's demand, or -1 if no type allows it."""
        starts, quantities, _ = self.marginals
        entry = int(starts[node] + quantities[starts[node] : starts[node + 1]].searchsorted(demand))
        return entry if entry < starts[node + 1] and quantities[entry] == demand else -1

    def posterior(self, seen: Array, name: Callable[[int], str] = str) -> Array:
        """Each type's chance, given the demands ``seen`` by node. Refuses what no type allows."""
        logs = np.log(self.chances)
        for node in (1 + np.flatnonzero(seen[1:] != UNSEEN)).tolist():
            entry = self.entry(node, seen[node])
            with np.errstate(divide="ignore"):
                logs = logs + np.log(self.likelihoods[entry] * (entry >= 0))
            if np.isneginf(logs).all():
                company = ", together with those of the customers before it" * (entry >= 0)
                raise InputError(
                    f"No day type allows these demands: none has {seen[node]} for customer "
                    f"{name(node)}{company}. Give a day that one of the types can have."
                )
        weights = np.exp(logs - logs.max())
        return np.asarray(weights / weights.sum())
