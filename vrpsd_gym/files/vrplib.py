"""VRPLIB files: their places and demands."""

from functools import partial

import numpy as np

from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import real_number, whole_number
from vrpsd_gym._util.types import Array
from vrpsd_gym.errors import InputError
from vrpsd_gym.files import edge_weights, vrplib_terms
from vrpsd_gym.files.benchmark import Benchmark, Scenarios
from vrpsd_gym.files.vrplib_keys import VrplibFile


def _depot(file: VrplibFile, numbers: Array) -> int:
    """The depot's place among the nodes."""
    if "DEPOT_SECTION" not in file.entries and file.ended:
        return 0
    place = f"line {file.required('DEPOT_SECTION').line}: DEPOT_SECTION"
    depots = [node for node in file.stream("DEPOT_SECTION").tolist() if node != -1]
    if len(depots) > 1:
        raise InputError(f"{place} lists several depots, and the model has one; keep one.")
    if not depots or depots[0] not in numbers:
        raise InputError(f"{place} names no node; name the depot{file.if_cut}")
    return int(np.flatnonzero(numbers == depots[0])[0])


def _places(file: VrplibFile, numbers: Array) -> tuple[Array | None, Array | None]:
    """Coordinates, and distances where they are not plain Euclidean ones."""
    metric = "EXPLICIT" if "EDGE_WEIGHT_SECTION" in file.entries else "EUC_2D"
    if "EDGE_WEIGHT_TYPE" in file.entries:
        metric = file.choice("EDGE_WEIGHT_TYPE", ("EXPLICIT", "MATRIX", *edge_weights.METRICS))
    explicit = metric in ("EXPLICIT", "MATRIX")
    if not explicit and "EDGE_WEIGHT_SECTION" in file.entries:
        raise InputError(f"EDGE_WEIGHT_TYPE is {metric}, but a matrix is listed; use EXPLICIT.")
    key, coords = "NODE_COORD_SECTION", None
    if explicit and key not in file.entries:
        key = "DISPLAY_DATA_SECTION"
    if not explicit or key in file.entries:
        declared = file.text_of("NODE_COORD_TYPE").upper()
        in_space = metric.endswith("3D") or (explicit and declared == "THREED_COORDS")
        listed, coords, _ = file.by_node(key, len(numbers), 3 if in_space else 2)
        if (listed != numbers).any():
            raise InputError(f"{key} and DEMAND_SECTION number the nodes differently; align them.")
    distances: Array | None
    if explicit or coords is None:
        layout = "FULL_MATRIX"
        if metric != "MATRIX" or "EDGE_WEIGHT_FORMAT" in file.entries:
            layout = file.choice("EDGE_WEIGHT_FORMAT", edge_weights.LAYOUTS)
        distances = edge_weights.unpack(
            file.stream("EDGE_WEIGHT_SECTION"), layout, len(numbers), file.if_cut
        )
    else:
        distances = None if metric == "EUC_2D" else edge_weights.METRICS[metric](coords)
    if coords is not None:
        coords = coords[:, ::-1] if metric == "GEO" else coords[:, :2]
    return coords, distances


def _scenarios(file: VrplibFile, order: list[int]) -> Scenarios:
    """The section has a row for each node, with or without its number."""
    place = f"line {file.required('DEMAND_SCENARIO_SECTION').line}: DEMAND_SCENARIO_SECTION"
    values, nodes = file.stream("DEMAND_SCENARIO_SECTION"), len(order)
    count = len(values) // nodes
    is_numbered = count > 1 and (np.diff(values[: count * nodes : count]) == 1).all()
    if "NUMBER_OF_SCENARIOS" in file.entries:
        count = whole_number(*file.numeric("NUMBER_OF_SCENARIOS"), 1, limits.MAX_DAY_TYPES)
        is_numbered = is_numbered and len(values) == nodes * (count + 1)
    else:
        is_numbered = is_numbered and values[0] > 0  # A depot that comes first has no demand.
        count -= is_numbered
    if len(values) != nodes * (count + is_numbered) or not count:
        raise InputError(
            f"{place} has {len(values):,} numbers, which is not {count or 'some'} for each of "
            f"the {nodes} nodes; correct it{file.if_cut}"
        )
    if values.min() < 0:
        raise InputError(f"{place} has a demand of {values.min():g}; give 0 or more.")
    depot, *customers = values.reshape(nodes, -1)[order, int(is_numbered) :]
    if depot.any():
        raise InputError(f"{place} gives the depot a demand; set it to 0 in every scenario.")
    return Scenarios(np.array(customers), np.full(count, 1 / count), are_days=True)


def parse_vrplib(text: str, ignore: frozenset[str]) -> Benchmark:
    file = VrplibFile(text)
    stated = vrplib_terms.readable_keys(file, ignore)
    nodes = whole_number(*file.numeric("DIMENSION"), 2, limits.MAX_CUSTOMERS + 1)
    capacity = real_number(*file.numeric("CAPACITY"), 1e-12) if "CAPACITY" in file.entries else None
    for key in ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION"):  # Name the first section cut short.
        if "DEMAND_SECTION" not in file.entries and key in file.entries:
            _places(file, np.arange(1, nodes + 1))
    numbers, demands, lines = file.by_node("DEMAND_SECTION", nodes, 1)
    coords, distances = _places(file, numbers)
    depot = _depot(file, numbers)
    if demands[depot, 0] != 0:
        raise InputError(
            f"line {lines[depot]}: the depot, node {numbers[depot]}, has a demand; "
            "set it to 0, or name the right node in DEPOT_SECTION."
        )
    order = [depot, *(node for node in range(nodes) if node != depot)]
    has_scenarios = "DEMAND_SCENARIO_SECTION" in file.entries
    vehicles = whole_number(*file.numeric("VEHICLES"), 1) if "VEHICLES" in file.entries else None
    # No stated number means no limit. In a plain problem, one vehicle's trips can stand for all.
    vehicles_at_most = min(nodes - 1, limits.MAX_VEHICLES) if stated else 1
    return Benchmark(
        name=file.text_of("NAME").strip('"'),
        coords=None if coords is None else coords[order],
        distances=None if distances is None else distances[np.ix_(order, order)],
        quantities=[(float(demands[node, 0]), int(lines[node])) for node in order[1:]],
        capacity=capacity,
        vehicles=vehicles or vehicles_at_most,
        times=vrplib_terms.times(file, stated, numbers, order),
        kinds=vrplib_terms.kinds(file, stated, vehicles or vehicles_at_most),
        node_names=[file.names.get(node, str(node)) for node in numbers[order].tolist()]
        if file.names
        else None,
        scenarios=partial(_scenarios, file, order) if has_scenarios else None,
    )
