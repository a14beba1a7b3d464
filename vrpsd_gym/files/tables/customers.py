"""The customers table: who there is, and which row is the depot."""

import difflib
import math
import re
from collections import Counter
from typing import Any, SupportsIndex

import numpy as np

from vrpsd_gym._util.checks import whole_number
from vrpsd_gym._util.limits import MAX_CUSTOMERS
from vrpsd_gym._util.types import Array
from vrpsd_gym.files.tables import hours
from vrpsd_gym.files.tables.cells import Numbers, is_number
from vrpsd_gym.files.tables.directory import LEFT_OUT, Directory
from vrpsd_gym.files.tables.grids import Row, as_text, name_key
from vrpsd_gym.files.tables.headings import NO, PICKUP, YES, has_word, is_word, says_total, words
from vrpsd_gym.files.tables.report import on_lines
from vrpsd_gym.files.tables.selection import selected, without_cancelled
from vrpsd_gym.files.tables.table import Table

PLACE_ROLES = ("latitude", "longitude", "x", "y", "lat_lon", "lon_lat")
ROLES: tuple[str, ...] = (
    "id",
    "name",
    "type",
    "address",
    *PLACE_ROLES,
    "demand",
    "pickup",
    "spread",
    "presence",
)
ROLES += hours.ROLES
_LIKE_A_DEPOT = "depot|warehouse|dc|distribution cent(?:re|er)|hub|lager|magazijn|entrepot|almacen"
_DELIVERY = r"deliver\w*|drop\w*|lieferung|levering|linehaul"
_UNSURE_TYPES = ("pickup", "depot", "p", "both")
_PLACE = re.compile(r"\s*(-?\d+(?:\.\d+)?)\s*[,; ]\s*(-?\d+(?:\.\d+)?)\s*")


class CustomerList:
    """Lists are by node, with the depot first.

    Args:
        table: Its rows.
        axes: The two columns of their places, or none.
        history: The tables of orders. This one may be among them, and then repeats customers.

    Attributes:
        key: The column of the IDs, or else of the names.
        rows: The depot's has line 0 if the user gave its place.
        names: As shown; one that several customers share is followed by the ID.
        listed_nodes: The nodes in the table's own order, also for the rows that are left out.
        longitude: The places' usual one, once that is known.
    """

    def __init__(self, table: Table, axes: list[int], history: list[Table]) -> None:
        self.table, self.axes, self.longitude = table, axes, math.nan
        self.holds_orders = any(each.grid.place == table.grid.place for each in history)
        self._name, self.key = _name_and_key(table)
        self._type, address = table.column("type"), next(iter(table.claims("address")), None)
        rows = self._records(bool(history))
        depot = self._depot(rows)
        kept = table.leave_out(rows, lambda row: row is depot or self._is_depot(row), "depots")
        kept = kept if self.holds_orders else selected(table, kept)
        kept = kept if history else without_cancelled(table, kept)
        whole_number(len(kept), f"{table.report.place}The number of customers", 1, MAX_CUSTOMERS)
        self.rows, rows = [depot, *kept], [depot] * (depot.line == 0) + rows
        nodes = {row.line: node for node, row in enumerate(self.rows)}
        self.listed_nodes = [nodes.get(row.line, LEFT_OUT) for row in rows]
        others = [at for at in table.claims("name") if not table.mostly(at, is_number)]
        columns = [self.key, self._name], [*table.claims("id"), *others]
        self.nodes = Directory(rows, self.listed_nodes, *columns)
        self.ids = self._texts(self.key) if self.key != self._name else []
        self.addresses = [] if address is None else self._texts(table.use("address", address))
        self.names, self.pickups = self._names(), self._pickups()

    def _texts(self, at: int | None) -> list[str]:
        return ["" if at is None else as_text(row.cells[at]) for row in self.rows]

    def label(self, node: SupportsIndex) -> str:
        line = self.rows[node].line
        return repr(self.names[node]) + f" (line {line})" * (line > 0)

    def _pickups(self) -> Array:
        """By customer. A type that is a kind of business, and not of stop, means a delivery."""
        table, kinds = self.table, self._texts(self._type)[1:]
        for kind in dict.fromkeys(kinds):
            is_near = difflib.get_close_matches(kind.lower(), _UNSURE_TYPES, 1, 0.75)
            if has_word(kind, _DELIVERY) if has_word(kind, PICKUP) else is_near:
                finding = f"the type on line {self.rows[1 + kinds.index(kind)].line} is {kind!r}"
                table.problem(f"{finding}; give each stop one type: depot, delivery or pickup.")
        pickups = np.array([has_word(kind, PICKUP) for kind in kinds])
        for at in table.free():
            texts, is_flag = self._texts(at)[1:], is_word(table.header[at], f"(?:is )?(?:{PICKUP})")
            if is_flag and all(is_word(text, f"{YES}|{NO}") for text in texts):
                table.use("is a pickup", at)
                pickups |= [is_word(text, YES) for text in texts]
            elif any(is_word(text, PICKUP) for text in set(texts)):
                raise table.ask("type", [at], table.naming(type=at), table.ignoring(at))
        return pickups

    def _labels(self, row: Row) -> tuple[str, str]:
        return name_key(row.cells[self.key]), name_key(row.cells[self._name])

    def _records(self, has_history: bool) -> list[Row]:
        """Without totals and remarks, and without rows that repeat a customer."""
        table, axes, first = self.table, self.axes, dict[tuple[Any, ...], Row]()

        def is_remark(row: Row) -> bool:
            filled = [str(cell) for cell in row.cells if cell != ""] or [""]
            has_place = any(row.cells[at] != "" for at in axes)
            if says_total(filled[0], alone=True):  # A customer may have that name.
                return not has_place or _is_sum(row, table.rows, axes[0])
            is_sentence = len(filled) == 1 and len(filled[0].split()) > 3
            is_rule = not words(str(filled))  # such as a row of dashes
            return is_rule or (bool(axes) and not has_place and (is_sentence or self.holds_orders))

        def is_repeat(row: Row) -> bool:
            same = [row.cells[at] for at in axes] if self.holds_orders else row.cells
            return first.setdefault((self._labels(row), *same), row) is not row

        if self.holds_orders:
            rows = [row for row in table.rows if any(self._labels(row)) and not is_remark(row)]
            return [row for row in rows if not is_repeat(row)]
        rows = table.leave_out(table.rows, is_remark, "totals or remarks")
        rows = table.leave_out(rows, is_repeat, "repeats")
        if "repeats" in table.left_out and not (has_history or "repeated" in table.options.drop):
            finding = f"an earlier row is repeated on {on_lines(table.left_out['repeats'])}"
            table.problem(f"{finding}; add any further goods to the first.", {"drop": ["repeated"]})
        return rows

    def _is_depot(self, row: Row) -> bool:
        return self._type is not None and is_word(row.cells[self._type], "depot")

    def _depot(self, rows: list[Row]) -> Row:
        """The user's choice, or the one row that is named or typed so."""
        table, wanted = self.table, self.table.options.depot
        named = [row for row in rows if name_key(wanted or "depot") in self._labels(row)]
        found = named if wanted else [row for row in rows if row in named or self._is_depot(row)]
        if not found and self.axes and (place := _PLACE.fullmatch(str(wanted))):
            first, second = self.axes
            cells = {self._name: "Depot", first: float(place[1]), second: float(place[2])}
            found = [Row(0, [cells.get(at, "") for at in range(len(table.header))])]
        if len(found) == 1:
            table.report.note(f"Depot: {wanted or as_text(found[0].cells[self._name])!r}.")
            return found[0]
        cause = "there is no depot" if wanted is None else f"no row is the depot {wanted!r}"
        likely = found or [r for r in rows if has_word(str(r.cells), _LIKE_A_DEPOT)] or rows[:1]
        raise table.problem(
            f"{f'{on_lines(found)} are several depots' if found else cause}; give one row the name "
            "or type 'depot', or give depot (--depot) a name, an ID or a place such as 52.1,5.1.",
            *({"depot": as_text(row.cells[self.key])} for row in likely[:8]),
        )

    def _names(self) -> list[str]:
        ids, first = self.ids or self._texts(None), dict[str, int]()
        names = [name or own for name, own in zip(self._texts(self._name), ids, strict=True)]
        shared = Counter(map(name_key, names))
        for node, (line, _) in enumerate(self.rows):
            names[node] += f" ({ids[node]})" * bool(ids[node] and shared[name_key(names[node])] > 1)
            earlier = first.setdefault(name_key(names[node]), line)
            if earlier != line or not names[node]:
                twice = f"{names[node]!r} is listed twice, also on line {earlier}"
                cause = twice if names[node] else "the name is empty"
                self.table.problem(f"line {line}: {cause}; give each row its own name or ID.")
        return names


def _is_sum(row: Row, rows: list[Row], at: int) -> bool:
    numbers = Numbers((each.cells[at] for each in rows), None, ".")
    everyone = np.nansum([numbers[each.cells[at]].number for each in rows])
    return len(rows) > 3 and math.isclose(2 * numbers[row.cells[at]].number, everyone, rel_tol=1e-4)


def _name_and_key(table: Table) -> tuple[int, int]:
    """With only a name or only an ID, it serves as both. Beside a name, "Customer" is the ID."""
    own_id, name = table.column("id"), table.column("name")
    for at in table.claims("name") if own_id is None else ():
        if at != name and is_word(table.header[at], "customer|client|account|store|shop|kunde"):
            own_id = table.use("id", at)
    if not (found := [at for at in (name, own_id) if at is not None]):
        raise table.lacks("name", what="no name or ID column")
    return found[0], found[-1]
