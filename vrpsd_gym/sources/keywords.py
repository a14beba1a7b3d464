"""From an env's keywords to its source of instances."""

import copy
import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import known_keywords, whole_number
from vrpsd_gym.batch.worlds import InstanceSource
from vrpsd_gym.errors import InputError
from vrpsd_gym.files import as_instance
from vrpsd_gym.files.storage import naming
from vrpsd_gym.problem.features import Names
from vrpsd_gym.problem.instance import FIELDS, Instance
from vrpsd_gym.sources.families import Families
from vrpsd_gym.sources.family import Family
from vrpsd_gym.sources.function import SeedFunction
from vrpsd_gym.sources.pool import Pool

_SOURCE_KEYWORDS = ("instance", "instances", "max_customers", "max_capacity", "ignore")
_FLEET_FIELDS = (
    *("num_vehicles", "cutoff", "overtime_factor"),
    *("relief_penalty", "lateness_rate", "shuffle_time", "window_rate"),
)


def source_of(
    instance: Any, options: Mapping[str, Any], make_family: Callable[..., Family], env: type
) -> InstanceSource:
    """The source that ``instance`` and the remaining keywords of an ``env`` class describe."""
    options = dict(options)
    instances, size, capacity, ignore = (options.pop(key, None) for key in _SOURCE_KEYWORDS[1:])
    is_drawn = instance is None and instances is None
    own = [name for name in inspect.signature(env).parameters if name != "generator"]
    drawing = inspect.signature(make_family).parameters
    known_keywords(
        options, dict.fromkeys([*drawing, *own, *_SOURCE_KEYWORDS, *FIELDS * (not is_drawn)])
    )
    if instance is not None and instances is not None:
        raise InputError("Give either instance or instances, not both.")
    if not is_drawn and (unused := [key for key in options if key not in FIELDS]):
        given = "instances" if instance is None else "instance"
        raise InputError(
            f"{unused[0]} is for drawing instances; leave it out, or leave out {given}."
        )
    if is_drawn and ignore:
        raise InputError("ignore is for instances that you give; leave it out.")
    if "num_vehicles" not in drawing and (unused := [k for k in options if k in _FLEET_FIELDS]):
        raise InputError(f"{unused[0]} has no effect on one vehicle's env; use a fleet env.")
    source: InstanceSource
    if is_drawn:
        source = Families([make_family(**options)])
    elif instances is None:
        source = Pool([_changed(as_instance(instance, ignore or ()), options)])
    else:
        source = _given(instances, options, ignore or ())
    return source if size is capacity is None else _widened(source, size, capacity)


def _changed(instance: Instance, fields: Mapping[str, Any]) -> Instance:
    return instance.replace(**fields) if fields else instance


def _made_and_changed(
    make: Callable[[int], Any], fields: Mapping[str, Any], ignore: Names, seed: int
) -> Any:
    made = make(seed)
    return _changed(made.without(ignore), fields) if isinstance(made, Instance) else made


def _given(instances: Any, fields: Mapping[str, Any], ignore: Names) -> InstanceSource:
    if isinstance(instances, InstanceSource):
        if fields or ignore:
            keyword = next(iter(fields), "ignore")
            raise InputError(f"This source fixes its instances; leave {keyword} out.")
        return copy.deepcopy(instances)  # A source may keep track of the rows that it fills.
    if callable(instances):
        return SeedFunction(partial(_made_and_changed, instances, fields, ignore))
    if isinstance(instances, str | os.PathLike | Mapping) or not isinstance(instances, Iterable):
        raise InputError(
            f"instances is one {type(instances).__name__}; give a list of instances or paths, or "
            "a function from a seed to an Instance. For one instance, use instance=."
        )
    pool = []
    for index, each in enumerate(instances):
        with naming(f"instances[{index}]"):
            pool.append(_changed(as_instance(each, ignore), fields))
    return Pool(pool)


def _widened(source: InstanceSource, size: int | None, capacity: int | None) -> InstanceSource:
    """The source with bounds that leave room for other instances."""
    wider, bounds = copy.copy(source), source.bounds
    if size is not None:
        size = whole_number(size, "max_customers", bounds.most_customers, limits.MAX_CUSTOMERS)
        bounds = bounds._replace(fewest_customers=0, most_customers=size)
    if capacity is not None:
        capacity = whole_number(capacity, "max_capacity", bounds.most_capacity, limits.MAX_QUANTITY)
        bounds = bounds._replace(most_capacity=capacity, most_served=capacity)
        bounds = bounds._replace(most_demand=max(bounds.most_demand, capacity))
    wider.bounds = bounds
    return wider
