"""What a driver's sheet shows of an instance, and no cost depends on."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from vrpsd_gym._util.checks import known_keys, real_array
from vrpsd_gym.errors import InputError


@dataclass(frozen=True)
class Legend:
    """Anything may be left out. Lists are by node, with the depot first.

    Attributes:
        measure: Of quantities, such as "kg".
        length: Of distances and times, such as "km".
        ids: The user's own codes for the nodes.
        addresses: Free text.
        degrees: Each node's latitude and longitude.
    """

    measure: str = ""
    length: str = ""
    ids: tuple[str, ...] = ()
    addresses: tuple[str, ...] = ()
    degrees: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def checked(cls, given: Any, nodes: int) -> "Legend":
        """From a legend, its `record` or None."""
        record = asdict(given) if isinstance(given, cls) else {} if given is None else given
        if not isinstance(record, Mapping):
            raise InputError("legend must be a Legend, or a mapping of its fields.")
        known_keys(record, "field of legend", [field.name for field in fields(cls)])
        lists = {name: record.get(name, ()) for name in ("ids", "addresses", "degrees")}
        for name, values in lists.items():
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
        )

    def record(self) -> dict[str, Any]:
        """The fields that are set."""
        return {name: value for name, value in vars(self).items() if value}
