"""A VRPLIB file's keywords, read line by line so that every complaint can name its line."""

import re
from dataclasses import dataclass, field

import numpy as np

from vrpsd_gym._util.checks import one_of, whole_number
from vrpsd_gym._util.types import Array
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.numbers import NumberReader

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


class VrplibFile:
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

    def text_of(self, key: str) -> str:
        return self.entries[key].value if key in self.entries else ""

    def place(self, key: str) -> str:
        entry = self.entries[key]
        return f"line {entry.line}: {key}" + f" {entry.value}" * (key == "TYPE")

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
                feature = "further coordinates" if re.search("COORD|DISPLAY", key) else "more"
                feature = "demands in several dimensions" if key == "DEMAND_SECTION" else feature
                raise InputError(
                    f"line {line}: {key} has {len(cells) - 1} values for a node, and {feature} "
                    f"are not supported; keep {width}."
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


def _feature(word: str, patterns: dict[str, str]) -> str:
    return next((name for name in patterns if re.fullmatch(patterns[name], word)), _UNKNOWN)


def keys_by_feature(file: VrplibFile) -> dict[str, list[str]]:
    """The keywords that state each feature. A TYPE that states one comes last."""
    harmless = _USED + _REMARKS + _SCENARIO_REMARKS * ("DEMAND_SCENARIO_SECTION" in file.entries)
    stated: dict[str, list[str]] = {}
    for key, entry in file.entries.items():
        is_zero = not entry.rows and re.fullmatch(r"0[.,]?0*", entry.value)
        if key not in harmless and not (is_zero and _feature(key, _FEATURES) != _UNKNOWN):
            stated.setdefault(_feature(key, _FEATURES), []).append(key)
    kind = re.sub(r"[\s_-]|\(.*", "", file.text_of("TYPE").strip('"').upper())
    if re.fullmatch(_TOUR_TYPES, kind) and "DEMAND_SECTION" not in file.entries:
        place = file.place("TYPE")
        raise InputError(f"{place} means a tour without demands or a capacity; add both.")
    if not re.fullmatch(_PLAIN_TYPES, kind):
        stated.setdefault(_feature(kind, _FEATURES_BY_TYPE), []).append("TYPE")
    return stated
