"""The project's own instance format: the arguments of `Instance` as a JSON object."""

import numpy as np

from vrpsd_gym.checks import known_keys
from vrpsd_gym.files.storage import format_record, parse_record
from vrpsd_gym.instance import FIELDS, Instance

FORMAT = "vrpsd-instance"
VERSION = 3
_ADDED = {
    "lateness_rate": 2,
    "legend": 3,
}  # An instance is written in the least version that holds it.


def dumps(instance: Instance) -> str:
    record = {
        field: value.tolist() if isinstance(value, np.ndarray) else value
        for field, value in instance.fields().items()
        if value is not None
    }
    record["demands"] = [
        dict(zip(demand, demand.probabilities.tolist(), strict=True)) for demand in instance.demands
    ]
    return format_record(FORMAT, max(_ADDED.get(field, 1) for field in record), record)


def loads(text: str) -> Instance:
    record = parse_record(text, FORMAT, VERSION)
    known_keys(record, "field", FIELDS)
    return Instance(**record)
