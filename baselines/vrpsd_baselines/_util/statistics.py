"""Means with 95% intervals."""

import math
from typing import Any

import numpy as np


def mean_and_margin(values: Any) -> tuple[float, float]:
    """The mean and the half-width of its Student interval; NaN where values are too few."""
    from scipy.special import stdtrit

    array = np.asarray(values, float)
    array = array[~np.isnan(array)]
    if len(array) < 2:
        return float(array[0]) if len(array) else math.nan, math.nan
    error = array.std(ddof=1) / math.sqrt(len(array))
    return float(array.mean()), float(stdtrit(len(array) - 1, 0.975) * error)


def percent_above(values: Any, reference: Any) -> tuple[float, float]:
    """How far the mean of ``values`` is above that of its paired ``reference``, in percent.

    The interval is that of a ratio of means, by the delta method.
    """
    pairs = np.array([values, reference], float)
    mine, theirs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if not theirs.any():
        return math.nan, math.nan
    ratio = mine.mean() / theirs.mean()
    return 100 * (ratio - 1), 100 * mean_and_margin(mine - ratio * theirs)[1] / theirs.mean()
