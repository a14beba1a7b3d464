"""The part of an instance that concerns some of its customers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from vrpsd_gym.problem.instance import Instance

_BY_CUSTOMER = ("demands", "pickup", "presence", "time_windows", "service_times", "call_windows")


def among(instance: Instance, customers: Sequence[int]) -> Instance:
    """With only these, which become 1, 2 and so on, and keep their names. It has no day types."""
    nodes, fields = [0, *customers], instance.independent().fields()
    changes: dict[str, Any] = {"legend": instance.legend.among(nodes)}
    changes["node_names"] = list(map(instance.node_name, nodes))
    for name in (name for name in _BY_CUSTOMER if fields[name] is not None):
        changes[name] = [fields[name][customer - 1] for customer in customers]
    for name in (name for name in ("distances", "durations") if fields[name] is not None):
        changes[name] = fields[name][np.ix_(nodes, nodes)]
    if instance.coords is not None:
        changes["coords"] = instance.coords[nodes]
    return Instance(**fields | changes)
