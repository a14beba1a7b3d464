"""The random variables of VRP-REP files, as demands."""

import math
from collections.abc import Callable

import numpy as np

from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import real_number, whole_number
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.xml_tree import Element
from vrpsd_gym.problem.demand import Demand

_MEAN = ("lambda", "mean", "mu", "average", "rate")
_SPREAD = ("sigma", "std", "sd")
_MOMENTS = {"1": "mean", "2": "variance"}  # as the schema numbers them
_REACH = 5  # standard deviations of a normal distribution


class _Parameters:
    """A random variable's numbers, by name. Its first two moments are its mean and variance."""

    def __init__(self, variable: Element, number: Callable[[Element], float]) -> None:
        self.place = variable.place
        self.values = {
            each.attribute("name").lower(): number(each) for each in variable.all("parameter")
        }
        for moment in variable.all("moment"):
            order = moment.attribute("number")
            self.values[_MOMENTS.get(order, f"moment {order}")] = number(moment)
        self._unused = dict(self.values)

    def __call__(self, *names: str) -> float:
        for name in names:
            if name in self.values:
                self._unused.pop(name, None)
                limit = limits.MAX_QUANTITY ** (2 if name == "variance" else 1)
                return real_number(self.values[name], f"{self.place}: {name}", 0, limit)
        given = ", ".join(self.values) or "none"
        raise InputError(f"{self.place} needs the parameter {' or '.join(names)}, and has {given}.")

    def check_rest(self, demand: Demand) -> None:
        """Refuse a number that ``demand`` was not made from, unless it agrees with that."""
        implied = dict.fromkeys(_MEAN, demand.mean) | dict.fromkeys(_SPREAD, demand.std)
        implied["variance"] = demand.std**2
        for name, value in self._unused.items():
            if not math.isclose(value, implied.get(name, math.nan), rel_tol=0.02):
                raise InputError(
                    f"{self.place}: its {name} of {value:g} does not follow from the "
                    "distribution's other numbers, and is not supported; correct or remove it."
                )


def _uniform(given: _Parameters) -> Demand:
    low = whole_number(given("a", "min", "lower", "low"), f"{given.place}: its least value")
    high = given("b", "max", "upper", "high")
    return Demand.uniform(
        low, whole_number(high, f"{given.place}: its greatest value", low, low + limits.MAX_SUPPORT)
    )


def _binomial(given: _Parameters) -> Demand:
    from scipy.stats import binom

    trials = whole_number(given("n", "trials"), f"{given.place}: n")
    return Demand(binom(trials, real_number(given("p"), f"{given.place}: p", 0, 1)), given.place)


def _normal(given: _Parameters) -> Demand:
    """Rounded to whole numbers. What would be negative is 0."""
    from scipy.special import ndtr

    mean = given(*_MEAN)
    spread = math.sqrt(given("variance")) if "variance" in given.values else given(*_SPREAD)
    if spread == 0:
        return Demand.in_units(np.array([mean]), np.ones(1), 1)
    low, high = max(0, math.floor(mean - _REACH * spread)), math.ceil(mean + _REACH * spread)
    whole_number(high - low, f"{given.place}: the number of its values", 0, limits.MAX_SUPPORT)
    values = np.arange(low, high + 1)
    below = ndtr((values[1:] - 0.5 - mean) / spread)
    return Demand(dict(zip(values.tolist(), np.diff(below, prepend=0, append=1), strict=True)))


_DISTRIBUTIONS: dict[str, Callable[[_Parameters], Demand]] = {
    "poisson": lambda given: Demand.poisson(given(*_MEAN), given.place),
    "uniform": _uniform,
    "discreteuniform": _uniform,
    "binomial": _binomial,
    "normal": _normal,
    "gaussian": _normal,
}


class RandomVariables:
    """Makes each different demand once. ``number`` reads an element's text."""

    def __init__(self, number: Callable[[Element], float]) -> None:
        self._number = number
        self._made: dict[tuple[object, ...], Demand] = {}

    def demand(self, variable: Element) -> Demand:
        name, given = variable.attribute("distribution"), _Parameters(variable, self._number)
        kind = "".join(filter(str.isalpha, name.lower()))
        if kind not in _DISTRIBUTIONS:
            raise InputError(
                f"{variable.place}: the distribution {name!r} is not supported; use Poisson, "
                "uniform, binomial or normal."
            )
        if (key := (kind, *sorted(given.values.items()))) not in self._made:
            self._made[key] = _DISTRIBUTIONS[kind](given)
            given.check_rest(self._made[key])
        return self._made[key]
