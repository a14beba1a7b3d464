"""Filling a batch's rich records from its source, and showing them."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from vrpsd_gym._jit import lean_kernel, without_dispatch
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch.worlds import Calls, Worlds, first_worlds
from vrpsd_gym.fleet import rich_rules
from vrpsd_gym.fleet.rich_rules import EVENT, Rich
from vrpsd_gym.problem.clock import NEVER, clock_of
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.problem.terms import NO_CALL_WINDOW, Terms
from vrpsd_gym.sources import Families, Pool, RichFamily
from vrpsd_gym.sources.compiled import is_compiled
from vrpsd_gym.sources.rich_family import TIMING, draw_windows

NO_LOG = np.zeros(0, EVENT)


class Templates(NamedTuple):
    """By a source's instance or family: what a row starts from, and how its windows are drawn."""

    terms: Terms
    timings: Array  # none for instances


_known: WeakKeyDictionary[Any, dict[tuple[int, int], Templates]] = WeakKeyDictionary()


def _of_instances(instances: Any, nodes: int, vehicles: int) -> Templates:
    return Templates(Terms.of(instances, nodes, vehicles), np.zeros(0, TIMING))


def _of_families(families: Any, nodes: int, vehicles: int) -> Templates:
    rich = [
        each
        if isinstance(each, RichFamily)
        else RichFamily(each.num_customers, each.capacity, (), "", num_vehicles=each.num_vehicles)
        for each in families
    ]
    terms = Terms.of([each.blank for each in rich], nodes, vehicles)
    return Templates(terms, np.array([each.timing for each in rich], TIMING))


def templates_for(
    worlds: Worlds, rows: Array, source: Any, vehicles: int
) -> tuple[Templates, Array]:
    """With the one for each of ``rows``, which ``source`` has just filled."""
    sizes = worlds.world.day.shape[1], vehicles
    if not is_compiled(source):
        instances = [worlds.instance(row) for row in rows.tolist()]
        return _of_instances(instances, *sizes), np.arange(len(rows), dtype=np.int32)
    if sizes not in (known := _known.setdefault(source, {})):
        known[sizes] = (
            _of_families(source.families, *sizes)
            if isinstance(source, Families)
            else _of_instances(source.instances, *sizes)
        )
    return known[sizes], worlds.world.problems["number"][rows]


@without_dispatch
@lean_kernel
def fill_rows(
    templates: Templates, chosen: Array, rows: Array, rich: Rich, calls: Calls, means: Array
) -> None:
    """From here on, ``calls`` has the presence that a `Day` wants."""
    for place in range(len(rows)):
        row, index = rows[place], chosen[place]
        stops, clock = rich.stops[row], calls.clocks[row]
        rich.terms[row] = templates.terms.terms[index]
        for vehicle in range(rich.kinds.shape[1]):
            rich.kinds[row, vehicle] = templates.terms.kinds[index, vehicle]
        for node in range(len(stops)):
            stops[node] = templates.terms.stops[index, node]
            stops[node].presence, stops[node].mean = calls.presence[row, node], means[row, node]
        if len(templates.timings):
            nodes = rich.world.problems[row].num_customers + 1
            draw_windows(
                templates.timings[index], rich.keys[row], rich.world.xy[row, :nodes], stops
            )
        rich_rules.derive(rich, row, clock.handling_time, clock.shuffle_time, clock.cutoff)
        for node in range(len(stops)):
            stop, rich.call_times[row, node] = stops[node], 0.0
            if stop.calls_from != NO_CALL_WINDOW:
                calls.presence[row, node] = stop.presence > 0
                rich.call_times[row, node] = rich_rules.draw_call_time(
                    stop, rich.keys[row], node, 0.0
                )


@lean_kernel
def _derive(rich: Rich, handling: float, shuffle: float, cutoff: float) -> None:
    rich_rules.derive(rich, 0, handling, shuffle, cutoff)


def rich_of(instance: Instance, futures: int) -> Rich:
    """One instance's, for a planner. It is in row 0, and the call times and keys are blank."""
    nodes, clock = instance.num_customers + 1, clock_of(instance)
    rich = Rich(
        first_worlds(Pool([instance.replace(distances=instance.distances)]), 0).world,
        *Terms.of([instance], nodes, instance.num_vehicles),
        call_times=np.full((futures, nodes), NEVER),
        keys=np.zeros(futures, np.uint64),
        is_imagined=True,
        log=NO_LOG,
    )
    _derive(rich, clock.handling_time, clock.shuffle_time, clock.cutoff)
    return rich
