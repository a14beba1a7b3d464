"""Measures of goods, length and time, and numbers that carry one."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

from vrpsd_gym._util.checks import real_number
from vrpsd_gym.errors import InputError

# By spelling: the smallest measure of its kind in daily use, and how many of those it holds. Tons
# and gallons are missing, since each has several sizes.
_SIZES = {
    "kgs?|kilos?|kilogram(?:me)?s?": ("kg", 1.0),
    "g|grams?": ("kg", 1e-3),
    "t|tonnes?": ("kg", 1e3),
    "lbs?": ("kg", 0.45359237),
    "oz|ounces?": ("kg", 0.028349523125),
    "l|ltr|lit(?:re|er)s?": ("l", 1.0),
    "ml": ("l", 1e-3),
    "hl": ("l", 100.0),
    "m3|m³|cbm": ("l", 1e3),
    "m|met(?:re|er)s?": ("m", 1.0),
    "km|kilomet(?:re|er)s?": ("m", 1e3),
    "mi|miles?": ("m", 1609.344),
    "s|secs?|seconds?": ("s", 1.0),
    "mins?|minutes?": ("s", 60.0),
    "h|hrs?|hours?": ("s", 3600.0),
    "pcs?|pieces?|ea|each|units?|st[uü]c?k|stk": ("piece", 1.0),
}
WEIGHTS_AND_VOLUMES = "|".join(key for key, (base, _) in _SIZES.items() if base in ("kg", "l"))
LENGTHS_AND_TIMES = "|".join(key for key, (base, _) in _SIZES.items() if base in ("m", "s"))
USUAL = ("kg", "t", "l", "m3", "km", "m", "mi", "min", "h", "s")
MINUTES = {"min": 1.0, "s": 1 / 60, "h": 60.0, "day": 1440.0}  # in each; a spreadsheet counts days


@lru_cache(maxsize=256)
def size_of(measure: str) -> tuple[str, float]:
    """Any other word, such as "pallets", is a kind of its own."""
    known = (size for spellings, size in _SIZES.items() if re.fullmatch(spellings, measure))
    return next(known, (re.sub("(?<=x)es$|s$", "", measure), 1.0))


def are_alike(one: str, other: str) -> bool:
    return size_of(one)[0] == size_of(other)[0]


class Amount(NamedTuple):
    number: float
    measure: str = ""

    @classmethod
    def given(cls, value: Any, name: str, least: float = 0.0) -> "Amount":
        """From an option: a number, or a text such as "1.2t"."""
        if not isinstance(value, str):
            return cls(real_number(value, name, least))
        if both := re.fullmatch(r"(\d+) ?h ?([0-5]\d) ?(?:m|mins?)?", value.lower()):
            return cls(60 * int(both[1]) + int(both[2]), "min")
        match = re.fullmatch(r"([-+]?\d*\.?\d+(?:e[-+]?\d+)?)\.? *([^\W\d]\w*)?", value.lower())
        if match is None:
            raise InputError(
                f"{name} is {value!r}; give a number, perhaps with its measure, as in 900, 1.2t, "
                "70km or 8h."
            )
        return cls(real_number(float(match[1]), name, least), match[2] or "")

    def to(self, measure: str) -> float:
        """In a measure that is alike. Where either is not stated, the number stands."""
        if self.measure == measure or not (measure and self.measure):
            return self.number
        return float(f"{self.number * size_of(self.measure)[1] / size_of(measure)[1]:.12g}")

    @property
    def shown(self) -> str:
        return f"{self.number:,.7g} {self.measure}".rstrip()

    def __str__(self) -> str:
        return f"{self.number:.12g}{self.measure}"
