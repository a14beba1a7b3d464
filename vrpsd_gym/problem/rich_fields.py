"""Checking the fields of an `Instance` that only RichVRPSD-v0 models."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import known_keys, real_number, whole_number
from vrpsd_gym.errors import InputError

Windows = tuple[tuple[float, float] | None, ...]


class VehicleType(NamedTuple):
    """One kind of vehicle.

    Attributes:
        capacity: What each holds.
        count: How many there are.
        fixed_cost: Of each that leaves the depot.
        distance_cost: For each unit of distance; by default the instance's.
        time_cost: For each unit of time until it finishes; by default the instance's.
        name: A label for drivers' sheets.
    """

    capacity: int
    count: int = 1  # type: ignore[assignment]
    fixed_cost: float = 0.0
    distance_cost: float | None = None
    time_cost: float | None = None
    name: str = ""


def _vehicle_type(given: Any, field: str) -> VehicleType:
    fields = given._asdict() if isinstance(given, VehicleType) else given
    if not isinstance(fields, Mapping) or "capacity" not in fields:
        raise InputError(f'{field} has no capacity; give one, as in {{"capacity": 7, "count": 2}}.')
    known_keys(fields, f"key of {field}:", VehicleType._fields)
    kind = VehicleType(**fields)
    distance_cost, time_cost = (
        None if (rate := fields.get(name)) is None else real_number(rate, f"{field}'s {name}")
        for name in ("distance_cost", "time_cost")
    )
    return VehicleType(
        whole_number(kind.capacity, f"{field}'s capacity", 1, limits.MAX_QUANTITY),
        whole_number(kind.count, f"{field}'s count", 1, limits.MAX_VEHICLES),
        real_number(kind.fixed_cost, f"{field}'s fixed_cost"),
        distance_cost,
        time_cost,
        str(kind.name),
    )


def checked_vehicle_types(given: Any) -> tuple[VehicleType, ...] | None:
    if given is None:
        return None
    if not isinstance(given, list | tuple) or isinstance(given, VehicleType) or not given:
        raise InputError('vehicle_types must be a list, as in [{"capacity": 7, "count": 2}].')
    return tuple(_vehicle_type(each, f"vehicle_types[{index}]") for index, each in enumerate(given))


def _by_customer(given: Any, field: str, count: int) -> list[tuple[str, Any]]:
    """Each entry, with what an error calls it."""
    listed = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(listed, list | tuple) or len(listed) != count:
        found = f"lists {len(listed)}" if isinstance(listed, list | tuple) else f"is {given!r}"
        raise InputError(
            f"{field} {found}, but there are {count} customers; give a list with one entry for "
            "each customer, without the depot."
        )
    return [(f"{field}[{index}] (customer {index + 1})", each) for index, each in enumerate(listed)]


def _window(given: Any, field: str, may_stay_open: bool) -> tuple[float, float] | None:
    if given is None:
        return None
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != 2:
        raise InputError(f"{field} is {given!r}; give a start and an end, or None.")
    is_open = may_stay_open and given[1] in (None, np.inf)
    start = real_number(given[0], f"The start of {field}")
    end = real_number(limits.MAX_LENGTH if is_open else given[1], f"The end of {field}")
    if end < start:
        raise InputError(f"{field} ends at {end:g}, before it starts at {start:g}; correct it.")
    return start, end


def checked_windows(given: Any, field: str, count: int) -> Windows | None:
    """None if no customer has one."""
    entries = [] if given is None else _by_customer(given, field, count)
    windows = tuple(_window(each, name, field == "time_windows") for name, each in entries)
    return windows if any(windows) else None


def checked_service_times(given: Any, count: int) -> tuple[float, ...] | None:
    entries = [] if given is None else _by_customer(given, "service_times", count)
    times = tuple(0.0 if each is None else real_number(each, name) for name, each in entries)
    return times if any(times) else None


def numbers_in(value: tuple[Any, ...]) -> list[float]:
    """Those of windows or of vehicle types, with -1 for what is left out."""
    rows = (each[:-1] if isinstance(each, VehicleType) else each or (None, None) for each in value)
    return [-1.0 if number is None else number for row in rows for number in row]
