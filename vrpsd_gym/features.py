"""What a problem may have beyond one vehicle's independent deliveries, and refusing it by name."""

from collections.abc import Iterable, Mapping
from typing import Any

from vrpsd_gym.checks import one_of
from vrpsd_gym.errors import InputError

# Each is the field of `Instance` that holds it.
MODELLED = {
    "num_vehicles": "several vehicles",
    "pickup": "pickups",
    "presence": "customers who may be absent",
    "overtime_limit": "an overtime limit",
    "shift_limit": "a shift limit",
    "handling_time": "a handling time",
    "day_types": "day types",
}
CALLS = frozenset({"pickup", "presence"})
CLOCK = frozenset({"overtime_limit", "shift_limit", "handling_time"})
# Files state these, and no instance can hold them.
UNMODELLED = {
    "time_windows": "time windows",
    "service_times": "service times",
    "duration_limit": "a limit on a route's length",
    "release_times": "release times",
    "prizes": "prizes",
    "backhauls": "backhauls",
    "vehicle_types": "vehicles of different capacities",
    "vehicle_costs": "fixed costs or cost rates of vehicles",
    "open_routes": "open routes, which do not begin and end at the depot",
    "paired_loads": "loads carried between customers, or both ways at one",
    "request_types": "requests of several types, such as pickups and deliveries",
    "volumes": "a limit on volume beside that on weight",
    "unknown_fields": "something unknown to this reader",
}
_WORDS = MODELLED | UNMODELLED
Names = Iterable[str] | str


def checked_features(names: Any) -> frozenset[str]:
    """From one name or several."""
    if not isinstance(names, Iterable):
        raise InputError(f'ignore is {names!r}; give names of features, as in ["time_windows"].')
    listed = [names] if isinstance(names, str) else names
    return frozenset(one_of(name, "feature", _WORDS) for name in listed)


def how_to_ignore(names: Iterable[str]) -> str:
    listed = list(names)
    quoted = ", ".join(f'"{name}"' for name in listed)
    return f"ignore=[{quoted}] (--ignore {','.join(listed)})"


def refuse(features: Iterable[str], what: str, remedy: str) -> None:
    """Raise if there are any ``features``, which an instance has and ``what`` cannot model."""
    if names := [name for name in MODELLED if name in features]:
        raise InputError(
            f"The instance has {', '.join(_WORDS[name] for name in names)}, which {what} does not "
            f"model. {remedy}; or, to drop that on purpose, give {how_to_ignore(names)}."
        )


def refuse_stated(places: Mapping[str, str], ignore: frozenset[str]) -> None:
    """Raise unless all that a file states is ignored. ``places`` says where each feature is."""
    if names := [name for name in places if name not in ignore]:
        stated = "; ".join(f"{places[name]} means {_WORDS[name]}" for name in names)
        raise InputError(
            f"{stated}. The model does not support that. To drop it on purpose, give "
            f"{how_to_ignore(names)}."
        )
