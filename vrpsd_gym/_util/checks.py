"""Validation of single arguments, with messages that name the field and the remedy."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from vrpsd_gym._util.limits import MAX_LENGTH
from vrpsd_gym._util.types import Array
from vrpsd_gym.errors import InputError, TooLargeError, UnknownOptionError


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def whole_number(value: Any, field: str, minimum: int = 0, limit: int | None = None) -> int:
    """Return ``value`` as an int of at least ``minimum`` and at most ``limit``."""
    if not _is_number(value) or not abs(value) < math.inf or value != int(value) or value < minimum:
        raise InputError(f"{field} is {value!r}; give a whole number of at least {minimum}.")
    if limit is not None and value > limit:
        raise TooLargeError(f"{field} is {int(value):,}, above the limit; give at most {limit:,}.")
    return int(value)


def real_number(value: Any, field: str, minimum: float = 0.0, maximum: float = MAX_LENGTH) -> float:
    """Return ``value`` as a float between ``minimum`` and ``maximum``."""
    if not _is_number(value) or not minimum <= value <= maximum:
        raise InputError(f"{field} is {value!r}; give a number from {minimum:g} to {maximum:g}.")
    return float(value)


def flag(value: Any, field: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field} is {value!r}; give True or False.")
    return bool(value)


def real_array(values: Any, field: str, minimum: float, maximum: float) -> Array:
    """Return a float copy of ``values``, every entry between ``minimum`` and ``maximum``."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{field} must hold only numbers, in rows of equal length.") from None
    bad = np.argwhere(~((array >= minimum) & (array <= maximum)))
    if len(bad):
        place = "".join(f"[{index}]" for index in bad[0])
        real_number(float(array[tuple(bad[0])]), field + place, minimum, maximum)
    return array


def _suggestion(word: Any, known: Collection[str]) -> str:
    close = difflib.get_close_matches(str(word).lower(), known, n=1)
    guess = f"Did you mean {close[0]!r}? " if close else ""
    return guess + (f"Choose from: {', '.join(known)}." if known else "There are none.")


def one_of(value: Any, field: str, choices: Collection[str]) -> str:
    """Return ``value`` if it is among ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {field} {value!r}. {_suggestion(value, choices)}")
    return value


def known_keywords(keywords: Iterable[str], known: Collection[str]) -> None:
    """Refuse an env's unknown keyword in Python's own words, which TorchRL looks for."""
    for key in keywords:
        if key not in known:
            raise UnknownOptionError(
                f"The env got an unexpected keyword argument {key!r}. {_suggestion(key, known)}"
            )


def known_keys(keys: Iterable[str], kind: str, known: Collection[str]) -> None:
    """Refuse the first of ``keys`` that is not ``known``."""
    for key in keys:
        if key not in known:
            raise UnknownOptionError(f"Unknown {kind} {key!r}. {_suggestion(key, known)}")
