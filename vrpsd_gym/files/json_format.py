"""The project's own instance format: the arguments of `Instance` as a JSON object."""

from collections.abc import Sequence

import numpy as np

from vrpsd_gym._util.checks import known_keys
from vrpsd_gym.files.storage import format_record, parse_record
from vrpsd_gym.problem.demand import Demand
from vrpsd_gym.problem.instance import FIELDS, RICH_FIELDS, Instance
from vrpsd_gym.problem.legend import OF_A_DEPOT

FORMAT = "vrpsd-instance"
VERSION = 5
# An instance is written in the least version that holds it.
_ADDED = {"lateness_rate": 2, "legend": 3, "day_types": 4}
_ADDED |= dict.fromkeys([*RICH_FIELDS, *OF_A_DEPOT], 5)


def _listed(demands: Sequence[Demand]) -> list[dict[int, float]]:
    return [dict(zip(demand, demand.probabilities.tolist(), strict=True)) for demand in demands]


def dumps(instance: Instance) -> str:
    record = {
        field: value.tolist() if isinstance(value, np.ndarray) else value
        for field, value in instance.fields().items()
        if value is not None
    }
    if instance.vehicle_types:
        kinds = (each._asdict().items() for each in instance.vehicle_types)
        record["vehicle_types"] = [{k: v for k, v in kind if v not in (None, "")} for kind in kinds]
    if instance.day_types:
        record["day_types"] = [
            {"chance": chance, "demands": _listed(demands)}
            for chance, demands in instance.day_types
        ]
    else:
        record["demands"] = _listed(instance.demands)
    fields = [*record, *OF_A_DEPOT.intersection(record.get("legend", ()))]
    return format_record(FORMAT, max(_ADDED.get(field, 1) for field in fields), record)


def loads(text: str) -> Instance:
    record = parse_record(text, FORMAT, VERSION)
    known_keys(record, "field", FIELDS)
    return Instance(**record)
