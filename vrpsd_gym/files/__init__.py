"""Reading and writing instances."""

import json
import os
import re
from pathlib import Path
from typing import Any

from vrpsd_gym.checks import one_of, real_number
from vrpsd_gym.errors import InputError
from vrpsd_gym.files import json_format
from vrpsd_gym.files.solomon import is_solomon, parse_solomon
from vrpsd_gym.files.storage import naming, read_text, write_atomically
from vrpsd_gym.files.tables import import_tables, read_tables
from vrpsd_gym.files.vrplib import parse_vrplib
from vrpsd_gym.geometry import ROUNDINGS
from vrpsd_gym.instance import Instance
from vrpsd_gym.types import PathLike

__all__ = ["as_instance", "import_tables", "read_instance", "read_tables", "write_instance"]


def read_instance(
    path: PathLike, demand: Any = "poisson", rounding: str = "none", unit: float = 1
) -> Instance:
    """Read a JSON, VRPLIB or Solomon file, told apart by its contents.

    The options apply to VRPLIB and Solomon files; a JSON file is already a complete instance.

    Args:
        path: The file.
        demand: What the file's one number per customer means: the mean of a "poisson" demand, or
            a "deterministic" one. A distribution given here replaces every customer's demand.
        rounding: For distances computed from coordinates: "none", "nearest" or "dimacs".
        unit: Count demands and the capacity in multiples of this.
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
            return json_format.loads(text)
        parse = parse_solomon if is_solomon(text) else parse_vrplib
        return parse(text).to_instance(Path(path), demand, rounding, unit)


def write_instance(instance: Instance, path: PathLike) -> None:
    """Save an instance as JSON that `read_instance` reads back exactly."""
    if not isinstance(instance, Instance):
        raise InputError("write_instance takes the instance first, and then the path.")
    write_atomically(path, json_format.dumps(instance))


def as_instance(source: Any) -> Instance:
    """An `Instance` as it is, or the one in a file."""
    if isinstance(source, Instance):
        return source
    if isinstance(source, str | os.PathLike):
        return read_instance(source)
    if isinstance(source, dict) and source.get("format") == json_format.FORMAT:
        return json_format.loads(json.dumps(source))  # from an env's spec
    raise InputError(f"instance is a {type(source).__name__}; give an Instance or a file's path.")
