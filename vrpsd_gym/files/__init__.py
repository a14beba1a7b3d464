"""Reading and writing instances."""

import json
import os
import re
from pathlib import Path
from typing import Any

from vrpsd_gym._util.checks import real_number
from vrpsd_gym._util.types import PathLike
from vrpsd_gym.errors import InputError
from vrpsd_gym.files import json_format
from vrpsd_gym.files.benchmark import Reading, capacity_in_units
from vrpsd_gym.files.novoa import is_novoa, parse_novoa
from vrpsd_gym.files.solomon import is_solomon, parse_solomon
from vrpsd_gym.files.storage import naming, read_text, write_atomically
from vrpsd_gym.files.vrplib import parse_vrplib
from vrpsd_gym.files.vrprep import is_vrprep, parse_vrprep
from vrpsd_gym.problem.features import Names, checked_features
from vrpsd_gym.problem.instance import Instance

__all__ = ["as_instance", "read_instance", "write_instance"]
_FORMATS = ((is_vrprep, parse_vrprep), (is_solomon, parse_solomon), (is_novoa, parse_novoa))


def read_instance(
    path: PathLike,
    demand: Any = None,
    rounding: str | None = None,
    unit: float = 1,
    capacity: float | None = None,
    scenarios: bool | None = None,
    *,
    ignore: Names = (),
) -> Instance:
    """Read a JSON, VRPLIB, Solomon, VRP-REP or Novoa file, told apart by its contents.

    A Solomon or VRPLIB file with time windows, service times, a limit on a route or several kinds
    of vehicle gives an instance for RichVRPSD-v0. Its cost is the distance, its windows are hard,
    and the end of its depot's window is the ``duration_limit``.

    A JSON file is already a complete instance, so it takes only ``capacity`` and ``ignore``.

    Args:
        path: The file.
        demand: By default the file's own distributions or scenarios stand, and a bare number is the
            mean of a "poisson" demand. "deterministic" makes each number or mean certain. A
            distribution given here replaces every customer's demand.
        rounding: Of the distances: "none", "nearest" or "dimacs". By default a VRP-REP file's own
            rule holds, and other files' distances are not rounded.
        unit: Count demands and the capacity in multiples of this.
        capacity: Gives or replaces the file's, in the measure of its demands.
        scenarios: Whether the file's scenarios are whole days, each a day type with known demands.
            By default a VRPLIB file's are, unless ``demand`` is given.
        ignore: Features to drop on purpose, such as "time_windows". The file need not have them.

    Returns:
        The instance.

    Raises:
        InputError: The file is damaged, too large, or states a feature that is neither read nor
            ignored; or an option does not apply to it. The message names the line and the remedy.
        OSError: The file cannot be read.
    """
    reading = Reading(demand, rounding, real_number(unit, "unit", 1e-12), capacity, scenarios)
    ignored = checked_features(ignore)
    with naming(path):
        if Path(path).suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls"):
            raise InputError("this is a table; read it with read_tables or `vrpsd import`.")
        text = read_text(path)
        if re.match(r"\s*[{\[]", text) or Path(path).suffix.lower() == ".json":
            return _as_asked(json_format.loads(text), reading).without(ignored)
        parse = next((parse for fits, parse in _FORMATS if fits(text)), parse_vrplib)
        instance = parse(text, ignored).to_instance(Path(path), reading)
        return instance.without(ignored - {"vehicle_costs"})  # Its cost stays the distance.


def _as_asked(stored: Instance, reading: Reading) -> Instance:
    asked = {
        "demand": reading.demand is not None,
        "rounding": reading.rounding not in (None, "none"),
        "unit": reading.unit != 1,
        "scenarios": reading.scenarios not in (None, stored.has_known_days),
    }
    if option := next(filter(asked.get, asked), None):
        raise InputError(
            f"this is a complete instance, on which {option} (--{option}) has no effect; leave "
            "that out."
        )
    if reading.capacity is None:
        return stored
    return stored.replace(capacity=capacity_in_units(reading.capacity, stored.unit))


def write_instance(instance: Instance, path: PathLike) -> None:
    """Save an instance as JSON that `read_instance` reads back exactly.

    Args:
        instance: What to save.
        path: Replaced in one step, so an interrupted write leaves what was there.

    Raises:
        InputError: ``instance`` is not an `Instance`.
        OSError: The file cannot be written.
    """
    if not isinstance(instance, Instance):
        raise InputError("write_instance takes the instance first, and then the path.")
    write_atomically(path, json_format.dumps(instance))


def as_instance(source: Any, ignore: Names = ()) -> Instance:
    """Accept an instance in any of the forms that the envs take.

    Args:
        source: An `Instance`, a path for `read_instance`, or the JSON object of an env's spec.
        ignore: Features to drop on purpose.

    Returns:
        The instance.

    Raises:
        InputError: It is none of those, or the file is not an instance.
    """
    if isinstance(source, Instance):
        return source.without(ignore)
    if isinstance(source, str | os.PathLike):
        return read_instance(source, ignore=ignore)
    if isinstance(source, dict) and source.get("format") == json_format.FORMAT:
        return json_format.loads(json.dumps(source)).without(ignore)  # from an env's spec
    raise InputError(f"instance is a {type(source).__name__}; give an Instance or a file's path.")
