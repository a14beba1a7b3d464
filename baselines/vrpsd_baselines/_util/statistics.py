"""Means with 95% intervals.

Values are by unit, such as the instance. Those of several training runs are by run and unit, and
their interval covers both: it is that of a two-way model with random effects, with Satterthwaite's
degrees of freedom.

The variance of such a mean is that between the units' means over their number, plus that between
the runs' means over theirs. The second is less the residual that the first counts already, and
never negative. A ratio of paired means has its interval by the delta method.
"""

import math
from typing import Any

import numpy as np

from vrpsd_gym._util.types import Array

_Part = tuple[float, int]  # of a mean's variance, with its degrees of freedom


def _from_units(values: Array) -> _Part:
    units = values.shape[1]
    return (values.mean(axis=0).var(ddof=1) / units if units > 1 else math.nan), units - 1


def _from_runs(values: Array) -> _Part:
    """Less the noise that the units' part counts already."""
    runs, units = values.shape
    if runs < 2 or units < 2:
        return 0.0, 1
    rest = values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
    noise = (rest**2).sum() / ((runs - 1) * (units - 1) * units)
    return max(values.mean(axis=1).var(ddof=1) - noise, 0.0) / runs, runs - 1


def _margin(*parts: _Part) -> float:
    from scipy.special import stdtrit

    variance = sum(each for each, _ in parts)
    if not variance > 0:
        return float(variance)
    freedom = 1 / sum((each / variance) ** 2 / degrees for each, degrees in parts)
    return float(stdtrit(freedom, 0.975) * math.sqrt(variance))


def _complete(*values: Any) -> list[Array]:
    """By run and unit, without the units that any of them lacks."""
    arrays = [np.atleast_2d(np.asarray(each, float)) for each in values]
    is_known = ~np.isnan(np.concatenate(arrays)).any(axis=0)
    return [each[:, is_known] for each in arrays]


def mean_and_margin(values: Any) -> tuple[float, float]:
    """The mean and the half-width of its Student interval; NaN where values are too few."""
    (array,) = _complete(values)
    if not array.size:
        return math.nan, math.nan
    return float(array.mean()), _margin(_from_units(array), _from_runs(array))


def percent_above(values: Any, reference: Any) -> tuple[float, float]:
    """How far the mean of ``values`` is above that of its paired ``reference``, in percent.

    The interval is that of a ratio of means, by the delta method.
    """
    mine, theirs = _complete(values, reference)
    if not theirs.any():
        return math.nan, math.nan
    ratio = mine.mean() / theirs.mean()
    paired = _from_units(mine - ratio * theirs.mean(axis=0))
    margin = _margin(paired, _from_runs(mine), _from_runs(ratio * theirs))
    return 100 * (ratio - 1) * np.sign(theirs.mean()), 100 * margin / abs(theirs.mean())


def tail(costs: Any, level: float) -> tuple[float, float]:
    """The quantile at this level, and the mean of the share 1 - ``level`` that is costliest.

    The second is the conditional value at risk, in the form of Rockafellar and Uryasev (2000).
    """
    array = np.asarray(costs, float)
    quantile = float(np.quantile(array, level, method="inverted_cdf"))
    return quantile, quantile + float((array - quantile).clip(0).mean()) / (1 - level)
