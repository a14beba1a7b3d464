"""An order history's own days, kept beside an instance so that a plan can be replayed on them."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vrpsd_gym._util.checks import flag, real_array, whole_number
from vrpsd_gym._util.limits import MAX_LENGTH
from vrpsd_gym._util.types import Array, PathLike
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.storage import format_record, naming, parse_record, read_text, write_atomically

FORMAT, VERSION = "vrpsd-days", 1


@dataclass(frozen=True)
class Days:
    """What each customer ordered on each day.

    Attributes:
        customers: Their names, in the instance's order.
        dates: In order.
        quantities: By day and customer, in real measure and not in the instance's units.
        held_out: How many of the last days the instance was not fitted to.
        visits_all: Whether a customer without an order is visited all the same.
    """

    customers: tuple[str, ...]
    dates: tuple[dt.date, ...]
    quantities: Array
    held_out: int = 0
    visits_all: bool = False

    def __post_init__(self) -> None:
        if np.shape(self.quantities) != (len(self.dates), len(self.customers)):
            raise InputError(
                "quantities must have a row for each date, and a column for each customer."
            )
        whole_number(self.held_out, "held_out", 0, len(self.dates))

    @property
    def fitted(self) -> int:
        """How many of the first days the instance was fitted to."""
        return len(self.dates) - self.held_out

    def save(self, path: PathLike) -> None:
        record = {
            "customers": self.customers,
            "dates": [date.isoformat() for date in self.dates],
            "held_out": self.held_out,
            "visits_all": self.visits_all,
            "quantities": self.quantities.tolist(),
        }
        write_atomically(path, format_record(FORMAT, VERSION, record))


def read_days(path: PathLike) -> Days:
    """What `Days.save` wrote."""
    with naming(path):
        record = parse_record(read_text(path), FORMAT, VERSION)
        try:
            customers = tuple(map(str, record["customers"]))
            dates = tuple(map(dt.date.fromisoformat, record["dates"]))
            quantities = record["quantities"]
            held_out = record["held_out"]
            visits_all = record["visits_all"]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"the days are damaged ({error!r}); import the history again."
            ) from None
        return Days(
            customers,
            dates,
            real_array(quantities, "quantities", 0, MAX_LENGTH),
            held_out,
            flag(visits_all, "visits_all"),
        )


def days_beside(instance_file: PathLike) -> Path:
    """Where `vrpsd import` puts the days of an instance: town.days.json for town.json."""
    return Path(instance_file).with_suffix(".days.json")
