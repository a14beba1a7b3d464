"""The customers table: who there is, and which row is the depot."""

import difflib
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, SupportsIndex

import numpy as np

from vrpsd_gym import limits
from vrpsd_gym.checks import whole_number
from vrpsd_gym.errors import InputError
from vrpsd_gym.files.storage import naming
from vrpsd_gym.files.tables.cells import Numbers, is_number
from vrpsd_gym.files.tables.directory import Directory
from vrpsd_gym.files.tables.grids import Row, as_text, name_key
from vrpsd_gym.files.tables.headings import YES, has_word, is_word
from vrpsd_gym.files.tables.report import counted, listed, on_lines
from vrpsd_gym.files.tables.selection import says_total, selected
from vrpsd_gym.files.tables.table import Table
from vrpsd_gym.types import Array

PLACE_ROLES = ("latitude", "longitude", "x", "y")
_NUMERIC = (*PLACE_ROLES, "demand", "pickup", "spread", "presence")
ROLES = ("id", "name", "type", "address", *_NUMERIC)
_DEPOT = (
    r"depot|warehouse|dc|distribution cent(?:re|er)|hub|lager|magazijn|entrepot|almacen|deposito"
)
_PICKUP = r"pick ?ups?|collect|collections?|abholung|ophalen|backhaul"
_DELIVERY = r"deliver\w*|customer|drop\w*|lieferung|levering|linehaul"
_NO = "n|no|false|0|nein|nee|"
_UNMODELLED = (
    r"time window|window|tw|ready|due|opens?|opening|closes?|closing|earliest|latest|service"
)
_PLACE = re.compile(r"\s*(-?\d+(?:\.\d+)?)\s*[,; ]\s*(-?\d+(?:\.\d+)?)\s*")


class Customers:
    """Lists are by node, with the depot first.

    Args:
        table: Its rows.
        holds_orders: Whether it is the history too, and so repeats each customer.

    Attributes:
        rows: The depot's has line 0 if the user gave its place.
        names: As shown; one that several customers share is followed by the ID.
        listed_nodes: The nodes in the table's own order, with -1 for a row that is left out.
        directories: The columns by which other tables may name the customers, the ID first.
    """

    def __init__(self, table: Table, holds_orders: bool) -> None:
        self.table, self._report = table, table.report
        self._id, self._name = _id_and_name(table)
        for role in PLACE_ROLES:
            table.column(role, is_number)
        self._type, address = table.column("type"), table.column("address", asks=False)
        rows = self._records(holds_orders)
        depot = self._depot(rows)
        others = [row for row in rows if row is not depot and not self._is_other_depot(row)]
        kept = others if holds_orders else selected(table, others)
        with naming(table.place):
            whole_number(len(kept), "The number of customers", 1, limits.MAX_CUSTOMERS)
        self.rows, lines = [depot, *kept], {row.line for row in kept}
        left_out = [row for row in rows if row.line not in lines and row is not depot]
        self.directories = [
            Directory(table.title(at), self.texts(at), [row.cells[at] for row in left_out])
            for at in dict.fromkeys(
                [self._id, self._name, *table.claims("id"), *table.claims("name")]
            )
            if at is not None
        ]
        nodes = {row.line: node for node, row in enumerate(self.rows)}
        self.listed_nodes = [0] * (depot.line == 0) + [nodes.get(row.line, -1) for row in rows]
        self.ids = self.texts(self._id) if self._id != self._name else []
        self.names, self.addresses = self._names(), self.texts(address)
        self._note_unmodelled()

    def texts(self, column: int | None) -> list[str]:
        return [] if column is None else [as_text(row.cells[column]) for row in self.rows]

    def reader(self, roles: list[str], may_be_large: bool) -> Numbers:
        columns = [self.table.chosen[role] for role in roles if role in self.table.chosen]
        cells = [row.cells[at] for row in self.rows for at in columns]
        marks = self.table.options.decimal, self.table.grid.usual_decimal
        others = [self.table.chosen[role] for role in _NUMERIC if role in self.table.chosen]
        beside = [row.cells[at] for row in self.rows for at in others if at not in columns]
        if "latitude" in roles or "presence" in roles:  # These never reach a thousand.
            marks = "," if any("," in str(cell) for cell in cells) else ".", None
        return Numbers(cells, marks, self.table.place, self._report, may_be_large, beside)

    def numbers(
        self, role: str, read: Numbers, first: int = 0, blank: float | None = None
    ) -> Array:
        """A column's numbers from node ``first`` on. An empty cell is ``blank``, if given."""
        at = self.table.chosen[role]
        return np.array(
            [
                blank
                if cells[at] == "" and blank is not None
                else read(cells[at], f"line {line}: {role}")
                for line, cells in self.rows[first:]
            ]
        )

    def directory_for(self, labels: Sequence[Any]) -> tuple[Directory, int]:
        """The one that finds the most different nodes among ``labels``, and how many."""
        counts = [
            sum(node >= 0 for node in set(map(each.node, labels))) for each in self.directories
        ]
        return self.directories[int(np.argmax(counts))], max(counts)

    def label(self, node: SupportsIndex) -> str:
        line = self.rows[node].line
        return f"{self.names[node]!r}" + f" (line {line})" * (line > 0)

    def pickups(self) -> Array:
        """By customer. A type that is a kind of business, and not of stop, means a delivery."""
        kinds = self.texts(self._type)[1:] or [""] * (len(self.rows) - 1)
        others = [
            kind
            for kind in dict.fromkeys(kinds)
            if kind and not has_word(kind, f"{_PICKUP}|{_DELIVERY}")
        ]
        for kind in dict.fromkeys(kinds):
            is_both = has_word(kind, _PICKUP) and has_word(kind, _DELIVERY.replace("|customer", ""))
            if is_both or (
                kind in others
                and difflib.get_close_matches(kind.lower(), ["pickup", "depot"], cutoff=0.75)
            ):
                lines = on_lines(
                    row.line for row, own in zip(self.rows[1:], kinds, strict=True) if own == kind
                )
                self._report.problem(
                    self.table.place,
                    f"the type on {lines} is {kind!r}",
                    "give each stop one type: depot, delivery or pickup.",
                )
        if others:
            self._report.note(f"Assumed: the types {listed(map(repr, others))} are deliveries.")
        flags = [
            at
            for at, cell in enumerate(self.table.header)
            if is_word(cell, f"(?:is )?(?:{_PICKUP})")
        ]
        if flags and all(is_word(text, f"{YES}|{_NO}") for text in self.texts(flags[0])):
            self.table.chosen["is a pickup"] = flags[0]
            kinds = [
                "pickup" if is_word(text, YES) else kind
                for text, kind in zip(self.texts(flags[0])[1:], kinds, strict=True)
            ]
        return np.array([has_word(kind, _PICKUP) for kind in kinds])

    def _key(self, row: Row) -> tuple[str, ...]:
        return tuple(name_key(row.cells[at]) for at in (self._id, self._name) if at is not None)

    def _records(self, holds_orders: bool) -> list[Row]:
        """Without totals and remarks below the table, and without rows that repeat a customer."""
        table, rows = self.table, list(self.table.rows)
        places = [table.chosen[role] for role in PLACE_ROLES if role in table.chosen]

        def is_remark(row: Row) -> bool:
            filled = [cell for cell in row.cells if cell != ""]
            has_place = any(row.cells[at] != "" for at in places)
            is_alone = len(filled) == 1 and bool(places) and len(str(filled[0]).split()) > 3
            if says_total(filled[0], alone=True):  # A customer may have that name.
                return not has_place or _is_sum(row, rows, places[0])
            return is_alone and not has_place

        if remarks := [row.line for row in rows if any(row.cells) and is_remark(row)]:
            self._report.note(f"Left out: totals or remarks, on {on_lines(remarks)}.")
        first: dict[tuple[object, ...], Row] = {}
        for row in rows:
            if row.line not in remarks and any(cell != "" for cell in row.cells):
                same = [row.cells[at] for at in places] if holds_orders else row.cells
                first.setdefault((self._key(row), *same), row)
        if (repeats := len(rows) - len(remarks) - len(first)) and not holds_orders:
            self._report.note(f"Left out: {counted(repeats, 'row')} the same as an earlier one.")
        if not first:
            raise InputError(f"{table.place}: there are no rows below the header.")
        return list(first.values())

    def _has_type(self, row: Row, pattern: str) -> bool:
        return self._type is not None and is_word(row.cells[self._type], pattern)

    def _is_other_depot(self, row: Row) -> bool:
        if is_depot := self._has_type(row, "depot"):
            self._report.note(f"Left out: another depot, on line {row.line}.")
        return is_depot

    def _depot(self, rows: list[Row]) -> Row:
        """The user's choice; or else the one row that the first test to fit any row fits."""
        table, wanted = self.table, self.table.options.depot
        demand = next(iter(table.claims("demand")), None)
        tests: dict[str, Callable[[Row], bool]] = {
            "": lambda row: "depot" in self._key(row) or self._has_type(row, "depot"),
            ", by its type": lambda row: self._has_type(row, _DEPOT),
            ", by its name": lambda row: any(has_word(key, _DEPOT) for key in self._key(row)),
            ", as the first row, which has no demand": lambda row: (
                row is rows[0] and demand is not None and as_text(row.cells[demand]) in ("0", "0.0")
            ),
        }
        if wanted is not None:
            tests = {"": lambda row: name_key(wanted) in self._key(row)}
        for reason, test in tests.items():
            found = list(filter(test, rows))
            if len(found) > 1:
                raise InputError(
                    f"{table.place}: {on_lines(row.line for row in found)} are several depots, and "
                    "the model has one; name it with depot (--depot)."
                )
            if found:
                name = as_text(found[0].cells[self._name]) or self._key(found[0])[0]
                if reason:
                    self._report.warn(
                        table.place,
                        f"{name!r} (line {found[0].line}) was taken as the depot{reason}. If it "
                        "is not, name the depot with depot (--depot).",
                    )
                self._report.note(f"Depot: {name!r}, on line {found[0].line}.")
                return found[0]
        return self._depot_at(wanted)

    def _depot_at(self, wanted: str | None) -> Row:
        chosen, place = self.table.chosen, _PLACE.fullmatch(str(wanted))
        axes = [chosen[role] for role in PLACE_ROLES if role in chosen][:2]
        if place is None or len(axes) < 2:
            cause = "there is no depot" if wanted is None else f"no row is the depot {wanted!r}"
            raise InputError(
                f"{self.table.place}: {cause}; give one row the name or type 'depot', or give "
                "depot (--depot) a row's name or ID, or a place such as 52.1,5.1."
            )
        cells: list[object] = [""] * len(self.table.header)
        cells[self._name] = "Depot"
        cells[axes[0]] = float(place[1])
        cells[axes[1]] = float(place[2])
        self._report.note(f"Depot: at {place[1]}, {place[2]}, as given.")
        return Row(0, cells)

    def _names(self) -> list[str]:
        ids = self.ids or [""] * len(self.rows)
        names = [name or own for name, own in zip(self.texts(self._name), ids, strict=True)]
        shared = Counter(map(name_key, names))
        names = [
            f"{name} ({own})" if own and shared[name_key(name)] > 1 else name
            for name, own in zip(names, ids, strict=True)
        ]
        first: dict[str, int] = {}
        for name, row in zip(names, self.rows, strict=True):
            line = first.setdefault(name_key(name), row.line)
            if not name or line != row.line:
                cause = (
                    f"{name!r} is listed twice, also on line {line}"
                    if name
                    else "the name is empty"
                )
                self._report.problem(
                    self.table.place,
                    f"line {row.line}: {cause}",
                    "give each row its own name or ID.",
                )
        return names

    def _note_unmodelled(self) -> None:
        table = self.table
        columns = [
            at
            for at, cell in enumerate(table.header)
            if has_word(cell, _UNMODELLED) and at not in table.chosen.values()
        ]
        if filled := [table.title(at) for at in columns if any(row.cells[at] for row in self.rows)]:
            self._report.warn(
                table.place,
                "the model has no time windows or times by customer, so it ignores "
                f"{listed(filled)}.",
            )


def _is_sum(row: Row, rows: list[Row], column: int) -> bool:
    try:
        own, *everyone = (
            float(str(each.cells[column]).replace(",", ".") or 0) for each in (row, *rows)
        )
    except ValueError:
        return False
    return len(rows) > 3 and math.isclose(2 * own, sum(everyone), rel_tol=1e-4)


def _id_and_name(table: Table) -> tuple[int | None, int]:
    """With only one of the two, it serves as the name."""
    own_id, name = table.column("id", asks=False), table.column("name", asks=False)
    if own_id is None and len(others := [at for at in table.claims("name") if at != name]):
        own_id = table.chosen["id"] = others[0]  # as with the headings Customer and Name
    name = own_id if name is None else name
    if name is None:
        raise table.lacks("no name or ID column", "name")
    return own_id, name
