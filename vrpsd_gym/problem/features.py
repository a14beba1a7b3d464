"""What a problem may have beyond one vehicle's independent deliveries, and refusing it by name."""

from collections.abc import Collection, Iterable, Mapping, Set
from typing import Any, NamedTuple

from vrpsd_gym._util.checks import one_of
from vrpsd_gym.errors import InputError
from vrpsd_gym.ids import CALLS_ID, CORRELATED_ID, MULTI_ID, RICH_ID, SINGLE_ID, plain


class Feature(NamedTuple):
    words: str
    off: Any  # the value of its field in an instance without it


# Each is named after the field of `Instance` that holds it.
MODELLED = {
    "num_vehicles": Feature("several vehicles", 1),
    "pickup": Feature("pickups", False),
    "presence": Feature("customers who may be absent", 1),
    "overtime_limit": Feature("an overtime limit", None),
    "shift_limit": Feature("a shift limit", None),
    "handling_time": Feature("a handling time", 0),
    "day_types": Feature("day types", None),
    "vehicle_types": Feature("kinds of vehicle", None),
    "distance_cost": Feature("a cost rate for distance", 0.0),
    "time_cost": Feature("a cost rate for time", 1.0),
    "time_windows": Feature("time windows", None),
    "service_times": Feature("service times", None),
    "durations": Feature("travel times apart from distances", None),
    "travel_cv": Feature("random travel times", 0.0),
    "call_windows": Feature("calls during the day", None),
    "duration_limit": Feature("a limit on a route's duration", None),
    "unserved_cost": Feature("a cost for unserved demand", None),
}
CALLS = frozenset({"pickup", "presence"})
CLOCK = frozenset({"overtime_limit", "shift_limit", "handling_time"})
RICH = frozenset(
    {"vehicle_types", "distance_cost", "time_cost", "time_windows", "service_times", "durations"}
    | {"travel_cv", "call_windows", "duration_limit", "unserved_cost"}
)

# What most methods support. These sets never grow, so whatever names one refuses a new feature.
PLAIN = frozenset({"num_vehicles"})  # Where only distance counts, one vehicle can do it all.
UNTIMED = PLAIN | {"day_types"}
FLEET = PLAIN | CLOCK | CALLS
ENV_SUPPORTS = {
    SINGLE_ID: PLAIN,
    CORRELATED_ID: UNTIMED,
    MULTI_ID: PLAIN | CLOCK,
    CALLS_ID: FLEET,
    RICH_ID: FLEET | RICH,
}

# Files state these, and no field of an instance is named so.
UNMODELLED = {
    "release_times": "release times",
    "prizes": "prizes",
    "backhauls": "backhauls",
    "vehicle_costs": "fixed costs or cost rates of vehicles",
    "open_routes": "open routes, which do not begin and end at the depot",
    "paired_loads": "loads carried between customers, or both ways at one",
    "request_types": "requests of several types, such as pickups and deliveries",
    "volumes": "a limit on volume beside that on weight",
    "unknown_fields": "something unknown to this reader",
}
_WORDS = {name: feature.words for name, feature in MODELLED.items()} | UNMODELLED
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


def supported_by(env_ids: Iterable[str]) -> frozenset[str]:
    return frozenset().union(*(ENV_SUPPORTS.get(plain(each), ()) for each in env_ids))


def simplest_env(features: Set[str]) -> str | None:
    return next((name for name, own in ENV_SUPPORTS.items() if features <= own), None)


def require(problem: Any, supports: Collection[str], what: str, remedy: str = "") -> None:
    """Refuse an instance, or a source's bounds, with any feature that ``what`` does not support.

    The ``remedy`` is by default the env that does.
    """
    if names := [name for name in MODELLED if name in problem.features and name not in supports]:
        remedy = remedy or f"Use {simplest_env(problem.features) or 'a method that does'}"
        raise InputError(
            f"The instance has {', '.join(MODELLED[name].words for name in names)}, which {what} "
            f"does not model. {remedy}; or, to drop that on purpose, give {how_to_ignore(names)}"
            f"{' or instance.independent()' * (names == ['day_types'])}."
        )


def refuse_stated(places: Mapping[str, str], ignore: frozenset[str]) -> None:
    """Raise unless all that a file states is ignored. ``places`` says where each feature is."""
    if names := [name for name in places if name not in ignore]:
        stated = "; ".join(f"{places[name]} means {_WORDS[name]}" for name in names)
        raise InputError(
            f"{stated}. This reader does not support that. To drop it on purpose, give "
            f"{how_to_ignore(names)}."
        )
