"""VRPLIB files, read line by line so that every complaint can name its line."""

import re
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import one_of, real_number, whole_number
from vrpsd_gym._util.types import Array
from vrpsd_gym.errors import InputError
from vrpsd_gym.files import edge_weights
from vrpsd_gym.files.benchmark import Benchmark, Scenarios
from vrpsd_gym.files.numbers import NumberReader
from vrpsd_gym.problem.features import refuse_stated

_USED = (
    *("NAME", "COMMENT", "TYPE", "DIMENSION", "CAPACITY", "VEHICLES", "EDGE_WEIGHT_TYPE"),
    *("EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE", "NODE_COORD_SECTION"),
    *("DISPLAY_DATA_SECTION", "EDGE_WEIGHT_SECTION", "DEMAND_SECTION", "DEPOT_SECTION"),
    *("MODEL", "NUMBER_OF_SCENARIOS", "DEMAND_SCENARIO_SECTION"),
)
# Other names for the same things, as the files with scenarios have them.
_SYNONYMS = {"DISTANCE_MATRIX": "EDGE_WEIGHT_SECTION", "N_VEHICLES": "VEHICLES"}
# What files say about how they were made or solved.
_REMARKS = ("BEST_KNOWN", "BKS", "OPTIMAL_VALUE")
_SCENARIO_REMARKS = ("DEVIATION_SECTION", "OPT_TAU", "PREPROCESSING_TIME", "VARIANCE_ROUND_UNIT")
# Patterns for the keywords that state each feature, and for the TYPEs that do.
_FEATURES = {
    "time_windows": r"TIME_WINDOWS?(_SECTION)?",
    "service_times": r"SERVICE_TIMES?(_SECTION)?",
    "duration_limit": r"DISTANCE|(VEHICLES_)?MAX_(DURATION|DISTANCE)(_SECTION)?",
    "release_times": r"RELEASE_TIME_SECTION",
    "prizes": r"PRIZE_SECTION",
    "backhauls": r"BACKHAUL_SECTION",
    "vehicle_types": r"(VEHICLES_)?CAPACITY_SECTION|CAPACITIES|VEHICLE_KINDS|NUMBER_OF_VEHICLES",
    "vehicle_costs": r"(VEHICLES_)?(FIXED|VARIABLE|UNIT_DISTANCE)_COSTS?(_SECTION)?",
    "paired_loads": r"(PICKUP_AND_DELIVERY|PICKUP|LINEHAUL)_SECTION",
}
_FEATURES_BY_TYPE = {
    "open_routes": r"[A-Z]*O[CD]*VRP\w*|.*OPEN.*",
    "paired_loads": r".*(PDP|PDT|SPD|VRPPD).*",
    "vehicle_types": r"(HF|FSM|H)C?VRP\w*",
}
_PLAIN_TYPES = r"[ACD]*VRP(TW|SD|B)?|SVRP|A?TSP|"  # Their sections state any feature.
_TOUR_TYPES = r"A?TSP\w*|SOP|HCP|TOUR"
_KEYWORD = re.compile(r"([A-Za-z][A-Za-z0-9_]*)\s*([:=]?)\s*(.*)")
_UNKNOWN = "unknown_fields"
_NOT_FINITE = ("NAN", "INF", "INFINITY")


def split_numbers(line: str) -> list[str]:
    return line.replace(";", " ").split()


@dataclass
class _Entry:
    """A specification and its value, or a section and its numbered lines."""

    line: int
    value: str
    rows: list[tuple[int, str]] = field(default_factory=list)


class _VrplibFile:
    def __init__(self, text: str) -> None:
        self.entries: dict[str, _Entry] = {}
        self.ended, self._has_eof = text.endswith("\n"), False
        self.names: dict[int, str] = {}  # by node number, from the text after its coordinates
        self._split(text)
        rows = (row for entry in self.entries.values() for _, row in entry.rows)
        commas = (cell for row in rows if "," in row for cell in split_numbers(row))
        self.number = NumberReader(commas, None, usual=".")

    def _split(self, text: str) -> None:
        section, is_unused = None, False
        for line, raw in enumerate(text.split("\n"), start=1):
            content = raw.strip().strip(";")
            if not content or content.startswith("#"):
                continue
            match = _KEYWORD.match(content)
            key = match[1].upper() if match else ""
            key = _SYNONYMS.get(key, key)
            if key == "EOF":
                self.ended = self._has_eof = True
                return
            is_feature = _feature(key, _FEATURES) != _UNKNOWN
            is_heading = bool(match and is_feature and not match[3])  # Its numbers follow.
            is_section = key.endswith("_SECTION") or is_heading
            if match and (is_section or key in _USED or is_feature or match[2]):
                entry = _Entry(line, match[3].strip())
                earlier = self.entries.setdefault(key, entry)
                differs = is_section or earlier.value != entry.value
                if earlier is not entry and differs and key != "COMMENT":
                    raise InputError(
                        f"line {line}: {key} is also on line {earlier.line}; keep one."
                    )
                section, is_unused = entry if is_section else None, key not in _USED
                if is_section and entry.value:
                    entry.rows.append((line, entry.value))
            elif section is not None and (not match or key in _NOT_FINITE or is_unused):
                section.rows.append((line, content))
            elif self.entries:  # What comes before the first keyword is a title.
                raise InputError(
                    f"line {line}: cannot read {content[:40]!r}; expected KEY : value, a section's "
                    "name or its numbers."
                )

    @property
    def if_cut(self) -> str:
        """The end of a remedy. A file that reaches its EOF was not cut short."""
        return "." if self._has_eof else ", or check whether the file is truncated."

    def required(self, key: str) -> _Entry:
        if not self.entries:
            raise InputError("this is not a JSON, VRPLIB, Solomon, VRP-REP or Novoa instance.")
        if key not in self.entries:
            raise InputError(f"{key} is missing; add it{self.if_cut}")
        return self.entries[key]

    def numeric(self, key: str) -> tuple[float, str]:
        entry = self.required(key)
        place = f"line {entry.line}: {key}"
        if (
            key == "CAPACITY"
            and re.fullmatch(r"[\d.]+(\s+[\d.]+)+", entry.value)
            and not re.fullmatch(r"\d{1,3}( \d{3})+", entry.value)
        ):
            raise InputError(
                f"{place} lists several limits, which the model does not support; keep one."
            )
        return self.number(entry.value, place), place

    def choice(self, key: str, choices: tuple[str, ...]) -> str:
        entry = self.required(key)
        return one_of(entry.value.upper(), f"{key} on line {entry.line}:", choices)

    def stream(self, key: str) -> Array:
        """All of a section's numbers, however they are wrapped."""
        parts = [np.zeros(0)]
        for line, row in self.required(key).rows:
            cells = split_numbers(row)
            try:
                part = np.array(cells, dtype=np.float64)
            except ValueError:
                part = np.array([np.nan])
            if not np.isfinite(part).all():
                part = np.array([self.number(cell, f"line {line}: a value") for cell in cells])
            parts.append(part)
        return np.concatenate(parts)

    def by_node(self, key: str, nodes: int, width: int) -> tuple[Array, Array, Array]:
        """A section with one line per node: node numbers, values and lines, in node order."""
        entry, found = self.required(key), {}
        for line, row in entry.rows:
            words, name = split_numbers(row), ""
            if width > 1 and re.search(r"[^\W\d_eE]|^[eE]", " ".join(words[width + 1 :])):
                words, name = words[: width + 1], " ".join(words[width + 1 :]).strip("\"'# ")
            cells = [self.number(cell, f"line {line}: a value") for cell in words]
            if len(cells) > width + 1:
                feature = (
                    "demands in several dimensions are" if width == 1 else "further coordinates are"
                )
                raise InputError(
                    f"line {line}: {key} has {len(cells) - 1} values for a node, and {feature} "
                    f"not supported; keep {width}."
                )
            if len(cells) < width + 1:
                raise InputError(
                    f"line {line}: {key} needs a node and {width} value(s) on each line, and this "
                    f"one has {len(cells)} number(s); complete it{self.if_cut}"
                )
            node = whole_number(cells[0], f"line {line}: the node")
            self.names |= {node: name} if name else {}
            if node in found:
                raise InputError(f"line {line}: node {node} is listed twice in {key}; keep one.")
            found[node] = [node, *cells[1:], line]
        if len(found) != nodes:
            raise InputError(
                f"line {entry.line}: {key} lists {len(found)} nodes, but DIMENSION is {nodes}; "
                f"correct one of them{self.if_cut}"
            )
        table = np.array([found[node] for node in sorted(found)])
        return table[:, 0].astype(np.int64), table[:, 1:-1], table[:, -1].astype(np.int64)


def _depot(file: _VrplibFile, numbers: Array) -> int:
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


def _places(file: _VrplibFile, numbers: Array) -> tuple[Array | None, Array | None]:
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
        declared = file.entries.get("NODE_COORD_TYPE", _Entry(0, "")).value.upper()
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


def _feature(word: str, patterns: dict[str, str]) -> str:
    return next((name for name in patterns if re.fullmatch(patterns[name], word)), _UNKNOWN)


def _stated_features(file: _VrplibFile) -> dict[str, str]:
    """Where the file first states each feature that the model lacks."""
    harmless = _USED + _REMARKS + _SCENARIO_REMARKS * ("DEMAND_SCENARIO_SECTION" in file.entries)
    stated: dict[str, str] = {}
    for key, entry in file.entries.items():
        is_zero = not entry.rows and re.fullmatch(r"0[.,]?0*", entry.value)
        if key not in harmless and not (is_zero and _feature(key, _FEATURES) != _UNKNOWN):
            stated.setdefault(_feature(key, _FEATURES), f"line {entry.line}: {key}")
    entry = file.entries.get("TYPE", _Entry(0, ""))
    kind = re.sub(r"[\s_-]|\(.*", "", entry.value.strip('"').upper())
    place = f"line {entry.line}: TYPE {entry.value}"
    if re.fullmatch(_TOUR_TYPES, kind) and "DEMAND_SECTION" not in file.entries:
        raise InputError(f"{place} means a tour without demands or a capacity; add both.")
    if not re.fullmatch(_PLAIN_TYPES, kind):
        stated.setdefault(_feature(kind, _FEATURES_BY_TYPE), place)
    return stated


def _scenarios(file: _VrplibFile, order: list[int]) -> Scenarios:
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
    file = _VrplibFile(text)
    refuse_stated(_stated_features(file), ignore)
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
    return Benchmark(
        name=file.entries["NAME"].value.strip('"') if "NAME" in file.entries else "",
        coords=None if coords is None else coords[order],
        distances=None if distances is None else distances[np.ix_(order, order)],
        quantities=[(float(demands[node, 0]), int(lines[node])) for node in order[1:]],
        capacity=capacity,
        vehicles=whole_number(*file.numeric("VEHICLES"), 1) if "VEHICLES" in file.entries else 1,
        node_names=[file.names.get(node, str(node)) for node in numbers[order].tolist()]
        if file.names
        else None,
        scenarios=partial(_scenarios, file, order) if has_scenarios else None,
    )
