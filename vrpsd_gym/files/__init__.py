"""Reading and writing instances."""

import json
import os
import re
from pathlib import Path
from typing import Any

from vrpsd_gym.checks import flag, one_of, real_number
from vrpsd_gym.errors import InputError
from vrpsd_gym.files import json_format
from vrpsd_gym.files.benchmark import capacity_in_units
from vrpsd_gym.files.novoa import is_novoa, parse_novoa
from vrpsd_gym.files.solomon import is_solomon, parse_solomon
from vrpsd_gym.files.storage import naming, read_text, write_atomically
from vrpsd_gym.files.tables import import_tables, read_tables
from vrpsd_gym.files.vrplib import parse_vrplib
from vrpsd_gym.files.vrprep import is_vrprep, parse_vrprep
from vrpsd_gym.geometry import ROUNDINGS
from vrpsd_gym.instance import Instance
from vrpsd_gym.types import PathLike

__all__ = ["as_instance", "import_tables", "read_instance", "read_tables", "write_instance"]
_FORMATS = ((is_vrprep, parse_vrprep), (is_solomon, parse_solomon), (is_novoa, parse_novoa))


def read_instance(
    path: PathLike,
    demand: Any = "poisson",
    rounding: str = "none",
    unit: float = 1,
    capacity: float | None = None,
    scenarios: bool = False,
) -> Instance:
    """Read a JSON, VRPLIB, Solomon, VRP-REP or Novoa file, told apart by its contents.

    A JSON file is already a complete instance, so of the options only ``capacity`` applies to it.

    Args:
        path: The file.
        demand: What the file's one number per customer means: the mean of a "poisson" demand, or a
            "deterministic" one. A distribution given here replaces every customer's demand. A
            file's own distributions stand, unless "deterministic" asks for their means.
        rounding: For distances computed from coordinates: "none", "nearest" or "dimacs". With
            "none", a VRP-REP file's own rule holds.
        unit: Count demands and the capacity in multiples of this.
        capacity: Gives or replaces the file's, in the measure of its demands.
        scenarios: Make each scenario of a VRPLIB file's DEMAND_SCENARIO_SECTION a day type with
            known demands. In such a file, ``rounding`` applies to a listed matrix too.

    Returns:
        The instance. What the file states and the model leaves out, such as time windows, gets an
        `IgnoredConstraintWarning`.

    Raises:
        InputError: The file is damaged, too large, or states another problem. The message names the
            line and the remedy.
        OSError: The file cannot be read.
    """
    one_of(rounding, "rounding", ROUNDINGS)
    unit = real_number(unit, "unit", 1e-12)
    if isinstance(demand, str):
        one_of(demand, "demand", ("poisson", "deterministic"))
    with naming(path):
        if Path(path).suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls"):
            raise InputError("this is a table; read it with read_tables or `vrpsd import`.")
        text = read_text(path)
        if re.match(r"\s*[{\[]", text) or Path(path).suffix.lower() == ".json":
            instance = json_format.loads(text)
            if capacity is None:
                return instance
            return instance.replace(capacity=capacity_in_units(capacity, instance.unit))
        parse = next((parse for fits, parse in _FORMATS if fits(text)), parse_vrplib)
        return parse(text).to_instance(
            Path(path), demand, rounding, unit, capacity, flag(scenarios, "scenarios")
        )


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


def as_instance(source: Any) -> Instance:
    """Accept an instance in any of the forms that the envs take.

    Args:
        source: An `Instance`, a path for `read_instance`, or the JSON object of an env's spec.

    Returns:
        The instance.

    Raises:
        InputError: It is none of those, or the file is not an instance.
    """
    if isinstance(source, Instance):
        return source
    if isinstance(source, str | os.PathLike):
        return read_instance(source)
    if isinstance(source, dict) and source.get("format") == json_format.FORMAT:
        return json_format.loads(json.dumps(source))  # from an env's spec
    raise InputError(f"instance is a {type(source).__name__}; give an Instance or a file's path.")
