"""What a driver's sheet shows of an instance, and no cost depends on."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from vrpsd_gym._util.checks import known_keys, real_array
from vrpsd_gym.errors import InputError

OF_A_DEPOT = frozenset({"time", "start", "date", "ordered", "carried"})  # from file version 5
_TIME_OF_DAY = re.compile(r"([01]\d|2[0-3]):[0-5]\d")
_BY_NODE = ("ids", "addresses", "degrees", "ordered")


def time_of_day(minutes: float) -> str:
    """From minutes after midnight."""
    return "{:02}:{:02}".format(*divmod(round(minutes) % 1440, 60))


@dataclass(frozen=True)
class Legend:
    """Anything may be left out. Lists are by node, with the depot first.

    Attributes:
        measure: Of quantities, such as "kg".
        length: Of distances, such as "km"; and of times, unless they have their own.
        ids: The user's own codes for the nodes.
        addresses: Free text.
        degrees: Each node's latitude and longitude.
        time: "min" where times are in minutes.
        start: The time of day at time 0, as in "07:30".
        date: Of the day that the sheets are for.
        ordered: Whether each node's demand is a quantity that it has ordered for that day.
        carried: By heading, a text for each node, such as its telephone number.
    """

    measure: str = ""
    length: str = ""
    ids: tuple[str, ...] = ()
    addresses: tuple[str, ...] = ()
    degrees: tuple[tuple[float, ...], ...] = ()
    time: str = ""
    start: str = ""
    date: str = ""
    ordered: tuple[bool, ...] = ()
    carried: Mapping[str, tuple[str, ...]] = field(default_factory=dict, hash=False)

    @classmethod
    def checked(cls, given: Any, nodes: int) -> "Legend":
        """From a legend, its `record` or None."""
        record = asdict(given) if isinstance(given, cls) else {} if given is None else given
        if not isinstance(record, Mapping):
            raise InputError("legend must be a Legend, or a mapping of its fields.")
        known_keys(record, "field of legend", [each.name for each in fields(cls)])
        lists, carried = (
            {name: record.get(name, ()) for name in _BY_NODE},
            record.get("carried", {}),
        )
        if not isinstance(carried, Mapping):
            raise InputError("The legend's carried must map each heading to a list of texts.")
        time, start = str(record.get("time", "")), str(record.get("start", ""))
        if time not in ("", "min") or (start and not (time and _TIME_OF_DAY.fullmatch(start))):
            raise InputError('The legend\'s time may be "min", and then its start as in "07:30".')
        for name, values in [*lists.items(), *carried.items()]:
            if not isinstance(values, list | tuple) or len(values) not in (0, nodes):
                raise InputError(f"The legend's {name} must list {nodes} nodes, the depot first.")
        degrees = real_array(lists["degrees"], "The legend's degrees", -180, 180)
        if degrees.size and degrees.shape != (nodes, 2):
            raise InputError("The legend's degrees must be pairs of latitude and longitude.")
        return cls(
            measure=str(record.get("measure", "")),
            length=str(record.get("length", "")),
            ids=tuple(map(str, lists["ids"])),
            addresses=tuple(map(str, lists["addresses"])),
            degrees=tuple(map(tuple, degrees.tolist())),
            time=time,
            start=start,
            date=str(record.get("date", "")),
            ordered=tuple(map(bool, lists["ordered"])),
            carried={str(name): tuple(map(str, own)) for name, own in carried.items() if own},
        )

    def among(self, nodes: Sequence[int]) -> "Legend":
        """For these ``nodes`` alone."""

        def kept(values: tuple[Any, ...]) -> Any:
            return tuple(values[node] for node in nodes) if values else ()

        carried = {heading: kept(texts) for heading, texts in self.carried.items()}
        return replace(self, carried=carried, **{n: kept(getattr(self, n)) for n in _BY_NODE})

    def record(self) -> dict[str, Any]:
        """The fields that are set."""
        return {name: value for name, value in vars(self).items() if value}
