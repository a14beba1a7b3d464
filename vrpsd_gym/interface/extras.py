"""The parts of an instance that an observation shows only on request, since they are large."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from vrpsd_gym._jit import lean_kernel
from vrpsd_gym._util.checks import one_of
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.batch.worlds import Bounds, World, Worlds, mean_time
from vrpsd_gym.errors import InputError
from vrpsd_gym.ids import ALL_FLEET_IDS, RICH_ID
from vrpsd_gym.problem.demand import DemandTable
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.sources.compiled import laws_of
from vrpsd_gym.sources.pool import Lineup

EXTRAS = ("distances", "durations", "demand_pmf", "prices")
# The first PURE_RATES are free of units, and the others are times.
PRICES = ("overtime_factor", "lateness_rate", "relief_penalty", "handling_time", "shuffle_time")
PURE_RATES = 2
Shapes = tuple[tuple[str, tuple[int, ...]], ...]  # each extra's name and shape


def extra_shapes(names: Any, bounds: Bounds, env_id: str) -> Shapes:
    """Check a user's list of extras."""
    if not isinstance(names, Iterable):
        raise InputError(f'extras is {names!r}; give a list of names, as in ["distances"].')
    nodes = bounds.most_customers + 1
    shapes: dict[str, tuple[int, ...]] = {"distances": (nodes, nodes)}
    shapes["demand_pmf"] = nodes, bounds.most_demand + 1
    shapes |= {"prices": (len(PRICES),)} if env_id in ALL_FLEET_IDS else {}
    shapes |= {"durations": (nodes, nodes)} if env_id == RICH_ID else {}
    listed = [names] if isinstance(names, str) else names
    wanted = {one_of(name, "extra for this env:", shapes) for name in listed}
    return tuple((name, shapes[name]) for name in sorted(wanted))


def sized_for(name: str, shape: tuple[int, ...], nodes: int) -> tuple[int, ...]:
    """An extra's shape in an env with another number of nodes."""
    return shape if name == "prices" else (nodes, shape[1] if name == "demand_pmf" else nodes)


def check_extras(shapes: Shapes, bounds: Bounds) -> None:
    if bounds.most_demand >= (width := dict(shapes).get("demand_pmf", [np.inf])[-1]):
        raise InputError(
            f"A demand can be {bounds.most_demand}, but demand_pmf has room for {width - 1}; make "
            f"the env with this instance, or with max_capacity={bounds.most_demand} or more."
        )


@lean_kernel
def _write_matrices(world: World, rows: Array, has_durations: Array, into: Array) -> None:
    for row in rows:
        nodes = world.problems[row].num_customers + 1
        for origin in range(into.shape[1]):
            for target in range(into.shape[2]):  # Padding lies at the depot.
                ends = origin * (origin < nodes), target * (target < nodes)
                into[row, origin, target] = mean_time(world, row, has_durations[row], *ends)


@lean_kernel
def _write_chances(rows: Array, numbers: Array, demands: DemandTable, into: Array) -> None:
    for place in range(len(rows)):
        for node in range(numbers.shape[1]):
            law, chances = numbers[place, node], into[rows[place], node]
            for entry in range(demands.starts[law], demands.starts[law + 1]):
                chances[demands.quantities[entry]] = demands.probabilities[entry]


def blank_extras(shapes: Shapes, count: int) -> Observation:
    return {name: np.zeros((count, *shape), np.float32) for name, shape in shapes}


def show_extras(
    extras: Observation, worlds: Worlds, rows: Array, has_durations: Array | None = None
) -> None:
    """Fill ``rows`` from their instances. ``has_durations`` is by env."""
    for name in extras.keys() & {"distances", "durations"}:
        own = has_durations if name == "durations" else None
        flags = np.zeros(len(worlds.keys), bool) if own is None else own != 0
        _write_matrices(worlds.world, rows, flags, extras[name])
    if "demand_pmf" in extras:
        extras["demand_pmf"][rows] = 0
        for laws in laws_of(worlds, rows):
            _write_chances(laws.rows, laws.numbers, laws.demands, extras["demand_pmf"])
    for column, name in enumerate(PRICES if "prices" in extras else ()):
        extras["prices"][rows, column] = worlds.calls.clocks[name][rows]


def extras_of(instances: Sequence[Instance], shapes: Shapes, nodes: int) -> Observation:
    """As a batch with so many nodes would show them, with a row for each of ``instances``."""
    extras, rows = blank_extras(shapes, len(instances)), np.arange(len(instances))
    if extras:
        lineup = Lineup(instances)
        check_extras(shapes, lineup.bounds)
        lineup.bounds = lineup.bounds._replace(most_customers=nodes - 1)
        worlds = Worlds(lineup, len(instances), fleet=True)
        worlds.draw(rows)
        show_extras(extras, worlds, rows, np.array([i.durations is not None for i in instances]))
    return extras
