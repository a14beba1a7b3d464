"""One customer's demand distribution, and all customers' packed for compiled code."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym._util.checks import real_number, whole_number
from vrpsd_gym._util.limits import MAX_CUSTOMERS, MAX_QUANTITY, MAX_SUPPORT, MAX_TOTAL_SUPPORT
from vrpsd_gym._util.types import Array
from vrpsd_gym.errors import InputError, TooLargeError

TAIL = 1e-12  # The probability cut from each end of a distribution with a long support.
SUM_TOLERANCE = 1e-6


class Demand(Mapping[int, float]):
    """An immutable distribution on whole quantities, read like ``{quantity: probability}``.

    Args:
        distribution: Such a mapping, a frozen discrete scipy distribution, or one certain quantity.
            A scipy distribution loses 10⁻¹² from each tail.
        field: What error messages call this demand.

    Raises:
        InputError: A quantity is negative or not whole, or the probabilities do not sum to 1.
        TooLargeError: It has more than 100,000 possible values.
    """

    __slots__ = ("_probabilities", "_support")

    def __init__(self, distribution: Any, field: str = "demand") -> None:
        if isinstance(distribution, Mapping):
            support, probabilities = _from_mapping(distribution, field)
        elif hasattr(distribution, "ppf"):
            support, probabilities = _from_scipy(distribution, field)
        elif np.isscalar(distribution) and not isinstance(distribution, str):
            support, probabilities = _from_mapping({distribution: 1.0}, field)
        else:
            raise InputError(
                f"{field} is {distribution!r}; give a mapping such as {{1: 0.5, 3: 0.5}} "
                "or a frozen discrete scipy distribution."
            )
        total = probabilities.sum()
        if not abs(total - 1) <= SUM_TOLERANCE:
            raise InputError(f"{field}: the probabilities sum to {total:.9g}; make them sum to 1.")
        if abs(total - 1) > 1e-13:  # Leaving rounding error alone lets files round-trip exactly.
            probabilities = probabilities / total
        self.__setstate__((support[probabilities > 0], probabilities[probabilities > 0]))

    @classmethod
    def of_arrays(cls, support: Array, probabilities: Array) -> "Demand":
        """From an ascending ``support`` and its ``probabilities``, quickly and with no checks."""
        demand = cls.__new__(cls)
        demand.__setstate__((support[probabilities > 0], probabilities[probabilities > 0]))
        return demand

    @classmethod
    def uniform(cls, low: int, high: int) -> "Demand":
        """With every quantity from ``low`` to ``high``, both included, equally likely."""
        low = whole_number(low, "low")
        high = whole_number(high, "high", low, MAX_QUANTITY)
        return cls(dict.fromkeys(range(low, high + 1), 1 / (high - low + 1)))

    @classmethod
    def poisson(cls, mean: float, field: str = "demand") -> "Demand":
        """With this ``mean``, and without its negligible tails. Errors call it ``field``."""
        from scipy.stats import poisson

        mean = real_number(mean, field)
        return cls(poisson(mean) if mean > 0 else 0, field)

    @classmethod
    def in_units(
        cls, quantities: Array, weights: Array, unit: float, field: str = "demand"
    ) -> "Demand":
        """Count real quantities in multiples of ``unit``.

        One that falls between two whole numbers is split between them, which keeps the mean.

        Args:
            quantities: In real measure, such as the orders of a history.
            weights: How often each occurs, on any scale.
            unit: The real quantity that counts as 1.
            field: What error messages call this demand.

        Returns:
            The demand, in that unit.

        Raises:
            TooLargeError: A quantity is more than a million units.
        """
        exact = np.round(quantities / unit, 9)
        whole_number(float(np.ceil(exact.max())), f"{field}: a quantity", limit=MAX_QUANTITY)
        below, part = np.divmod(exact, 1)
        support, index = np.unique(np.concatenate([below, np.ceil(exact)]), return_inverse=True)
        mass = np.bincount(index, np.concatenate([weights * (1 - part), weights * part]))
        return cls(dict(zip(support.tolist(), (mass / mass.sum()).tolist(), strict=True)), field)

    @property
    def support(self) -> Array:
        """The possible quantities, ascending."""
        return self._support

    @property
    def probabilities(self) -> Array:
        """One for each quantity in `support`."""
        return self._probabilities

    @property
    def mean(self) -> float:
        """The expected quantity."""
        return float((self._support * self._probabilities).sum())

    @property
    def std(self) -> float:
        """The standard deviation."""
        return float(np.sqrt(((self._support - self.mean) ** 2 * self._probabilities).sum()))

    @property
    def largest(self) -> int:
        """The greatest possible quantity."""
        return int(self._support[-1])

    def __getitem__(self, quantity: int) -> float:
        index = np.searchsorted(self._support, quantity)
        if index == len(self) or self._support[index] != quantity:
            raise KeyError(quantity)
        return float(self._probabilities[index])

    def __iter__(self) -> Iterator[int]:
        return map(int, self._support.tolist())

    def __len__(self) -> int:
        return len(self._support)

    def __repr__(self) -> str:
        if len(self) > 8:
            return f"<Demand on {self._support[0]}..{self.largest}, mean {self.mean:.6g}>"
        return f"Demand({dict(self)})"

    def __getstate__(self) -> tuple[Array, Array]:
        return self._support, self._probabilities

    def __setstate__(self, state: tuple[Array, Array]) -> None:
        self._support: Array = state[0]
        self._probabilities: Array = state[1]
        for array in state:
            array.flags.writeable = False


def _check_support(size: float, field: str) -> None:
    if size > MAX_SUPPORT:
        raise TooLargeError(
            f"{field} has {size:,.0f} possible values, above the limit of {MAX_SUPPORT:,}; "
            "count quantities in a larger unit."
        )


def _from_mapping(mapping: Mapping[Any, Any], field: str) -> tuple[Array, Array]:
    _check_support(len(mapping), field)
    pairs: dict[int, float] = {}
    for key, probability in mapping.items():
        try:
            number = float(key) if isinstance(key, str) else key  # JSON keys are text.
        except ValueError:
            number = key
        quantity = whole_number(number, f"{field}: a quantity", limit=MAX_QUANTITY)
        if quantity in pairs:
            raise InputError(f"{field} lists the quantity {quantity} twice; list it once.")
        pairs[quantity] = real_number(
            probability, f"{field}: the probability of {quantity}", maximum=1 + SUM_TOLERANCE
        )
    support = sorted(pairs)
    return np.array(support, dtype=np.int64), np.array([pairs[key] for key in support])


def _from_scipy(distribution: Any, field: str) -> tuple[Array, Array]:
    if not hasattr(distribution, "pmf"):
        raise InputError(f"{field} is continuous; give a discrete distribution, such as poisson.")
    listed = getattr(getattr(distribution, "dist", distribution), "xk", None)
    try:
        if listed is not None:  # rv_discrete(values=...), perhaps shifted
            support = listed + (distribution.support()[0] - listed[0])
            return _from_mapping(dict(zip(support, distribution.pmf(support), strict=True)), field)
        beyond = distribution.sf(MAX_QUANTITY)
    except TypeError:
        raise InputError(f"{field} has no parameters; freeze it, as in poisson(5).") from None
    if np.ndim(beyond) or np.isnan(beyond):
        raise InputError(f"{field} has invalid parameters; give one valid distribution.")
    if beyond > 1e-9:
        raise TooLargeError(
            f"{field} can exceed the limit of {MAX_QUANTITY:,}; count quantities in a larger unit."
        )
    low = whole_number(float(distribution.ppf(TAIL)), f"{field}: the least quantity")
    span = 16
    while distribution.sf(low + span) > TAIL and span <= MAX_SUPPORT:
        span *= 2
    support = np.arange(low, min(low + span, MAX_QUANTITY) + 1, dtype=np.int64)
    support = support[distribution.sf(support - 1) > TAIL]
    _check_support(len(support), field)
    return support, distribution.pmf(support)


def checked_demands(demands: Any, name: str = "demands") -> tuple[Demand, ...]:
    """One for each customer, from any form that `Demand` takes."""
    if isinstance(demands, Mapping | str) or not isinstance(demands, Iterable):
        raise InputError(f"{name} must be a list with one distribution per customer.")
    counted = f"The number of customers in {name}"
    if isinstance(demands, Sized):
        whole_number(len(demands), counted, 1, MAX_CUSTOMERS)
    checked, total = [], 0
    for index, demand in enumerate(islice(demands, MAX_CUSTOMERS + 1)):
        field = f"{name}[{index}] (customer {index + 1})"
        checked.append(demand if isinstance(demand, Demand) else Demand(demand, field))
        total += len(checked[-1])
        if total > MAX_TOTAL_SUPPORT:
            raise TooLargeError(
                f"{name} list more than {MAX_TOTAL_SUPPORT:,} possible values in all; "
                "count quantities in a larger unit."
            )
    whole_number(len(checked), counted, 1, MAX_CUSTOMERS)
    return tuple(checked)


class DemandTable(NamedTuple):
    """Node j's distribution is ``starts[j]:starts[j + 1]`` of the other two arrays."""

    starts: Array
    quantities: Array
    probabilities: Array

    @classmethod
    def of(cls, demands: Sequence[Demand]) -> "DemandTable":
        """Pack the customers' demands behind the depot's, which is zero."""
        return cls(
            np.cumsum([0, 1, *map(len, demands)], dtype=np.int64),
            np.concatenate([np.zeros(1, np.int64), *(demand.support for demand in demands)]),
            np.concatenate([np.ones(1), *(demand.probabilities for demand in demands)]),
        )
