"""Quantities of goods: their column, their measure, and the account of them all."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from vrpsd_gym._util.limits import MAX_LENGTH
from vrpsd_gym.files.numbers import NumberReader, could_be_thousands
from vrpsd_gym.files.tables import headings
from vrpsd_gym.files.tables.cells import Numbers, is_number, split_suffix
from vrpsd_gym.files.tables.dates import is_spelled_as_date
from vrpsd_gym.files.tables.grids import Row, as_text, name_key
from vrpsd_gym.files.tables.headings import MEASURES, has_word, is_word, measure_in
from vrpsd_gym.files.tables.measures import WEIGHTS_AND_VOLUMES, Amount, are_alike, size_of
from vrpsd_gym.files.tables.questions import Answer, merged
from vrpsd_gym.files.tables.report import listed
from vrpsd_gym.files.tables.table import Table

_WEIGHT = rf"\w*(?:gewicht|weight)|{headings.BULK}|{WEIGHTS_AND_VOLUMES}"
_GOODS = rf"\w*(?:{headings.COUNT})|{_WEIGHT}|{MEASURES}|units|delivered|shipped|picked"
_NO_ORDER = (
    rf"{headings.PRICE}|{headings.SPREAD}|return\w*|cancel\w*|stock|annual|yearly|monthly|weekly"
    r"|limit|max\w*|min\w*|capacity|date|time|id|no|number|code"
)


def _is_figure(cell: Any) -> bool:
    return is_number(cell) and not is_spelled_as_date(cell)


def choose_quantity(table: Table, role: str, other_remedy: str = "") -> None:
    """Any other figure about goods is a rival, and a count may have to be multiplied by one."""
    claims, header, is_named = table.claims(role), table.header, role in table.options.columns
    if not claims and not is_named:
        raise table.lacks(role, is_number, other=other_remedy)
    numeric = [at for at in table.free() if table.mostly(at, _is_figure)]
    factors = [at for at in table.claims("per_item") if at in numeric]
    weighed = [at for at in numeric if is_word(split_suffix(table.values(at)[0])[1], _WEIGHT)]
    figures = [at for at in numeric if at in weighed or has_word(header[at], _GOODS)]
    figures = [at for at in figures if at not in factors and not has_word(header[at], _NO_ORDER)]
    best = [at for at in claims if claims[at] == min(claims.values()) and table.values(at)]
    rivals = best if is_named else list(dict.fromkeys(best + figures))
    weights = [at for at in rivals if has_word(header[at], _WEIGHT)]
    if len(rivals) > 1 or (factors and not weights):
        answers = [table.naming(**{role: at}) for at in weights]
        for at in (at for at in rivals if at not in weights):
            answers.append(merged(table.naming(**{role: at}), table.ignoring(*factors)))
            answers += [table.naming(**{role: at, "per_item": each}) for each in factors + weights]
        shown = listed(map(table.shown, rivals + factors), 8, " or ")
        hint = ", or a figure per item to multiply it by" * (weights != rivals)
        raise table.problem(f"{shown} could be the {role}{hint}; choose the {role}.", *answers)
    table.column(role, rivals)
    if "per_item" in table.options.columns:
        table.column("per_item")


def _numbers(table: Table, at: int) -> Numbers:
    """Other columns may show the decimal mark, unless 1.200 would then be small beside 500."""
    texts = list(map(str, table.values(at)))
    others = [own for role, own in table.chosen.items() if role not in ("date", "id", "order")]
    mark = NumberReader((cell for own in others for cell in table.values(own)), None, None).decimal
    is_small = any(could_be_thousands(text) and str(mark) in text for text in texts)
    is_odd = is_small and any(text.isdecimal() and len(text) > 2 for text in texts)
    is_shown = table.grid.usual_decimal in (None, mark) and not is_odd
    return Numbers(["", *table.values(at)], table.options.decimal or (mark if is_shown else None))


def _measure_column(table: Table) -> int | None:
    for at in () if table.has("measure") else table.free():
        if table.mostly(at, lambda cell: is_word(cell, f"(?!l$|g$)(?:{MEASURES}|ea|each)")):
            raise table.ask("measure", [at], table.naming(measure=at), table.ignoring(at))
    return table.column("measure")


class Quantities:
    """The amounts of a role's column, each times any figure per item."""

    def __init__(self, table: Table, role: str) -> None:
        self.table, self._role, self._at = table, role, table.chosen[role]
        self._factor = table.chosen.get("per_item")
        columns = [self._at] if self._factor is None else [self._at, self._factor]
        self._numbers = {at: _numbers(table, at) for at in columns}
        self._stated = measure_in(table.header[columns[-1]])
        self._beside = self._column_of_measures()
        self.returns: dict[int, set[Any]] = {}  # by column, the cells that mark a row as one
        for line, cells in table.rows if table.grid.merged else ():
            if (line, self._at) in table.grid.merged:  # Goods in a merged cell count once.
                cells[self._at] = ""

    def _column_of_measures(self) -> int | None:
        """Where the heading has a measure, such a column is about another figure, or must agree."""
        table, stated = self.table, self._stated
        if "measure" in table.options.columns or not (stated or self._factor is not None):
            return table.chosen["measure"] if "measure" in table.chosen else _measure_column(table)
        for at in table.claims("measure"):
            sizes = {size_of(name_key(cell)) for cell in table.values(at)} - {size_of(stated)}
            if any(are_alike(base, stated) for base, _ in sizes):
                text = f"the heading says {stated}, beside {table.shown(at)}; say which holds."
                raise table.problem(text, table.ignoring(at), table.naming(measure=at))
        return None

    def __getitem__(self, row: Row) -> Amount:
        number, measure = amount = self._numbers[self._at][row.cells[self._at]]
        if self._factor is not None:
            factor, measure = self._numbers[self._factor][row.cells[self._factor]]
            number *= factor
        if not measure and self._beside is not None:
            measure = str(row.cells[self._beside]).lower().rstrip(".")
        for at, marks in self.returns.items():
            number = -abs(number) if row.cells[at] in marks else number
        own = number, measure or self._stated
        return amount if amount == own else Amount(*own)

    def is_unreadable(self, row: Row) -> bool:
        return any(each.is_unreadable(row.cells[at]) for at, each in self._numbers.items())

    def checked(self, row: Row, *answers: Answer) -> Amount:
        if not (amount := self[row]).number <= MAX_LENGTH:
            for at, numbers in self._numbers.items():
                what = f"line {row.line}: the {self._role}{' per item' * (at != self._at)}"
                numbers.check(row.cells[at], what, self.table.report, *answers)
            if amount.number > MAX_LENGTH:
                self.table.problem(f"{what} is {amount.number:g}; give at most {MAX_LENGTH:g}.")
        return amount


def measures_of(table: Table, amounts: Iterable[Amount]) -> list[str]:
    """The different ones, from the smallest. It is a problem if they cannot be converted."""
    found = dict.fromkeys(measure for number, measure in amounts if abs(number) > 0)
    by_size = {size_of(each): each for each in reversed(found) if each}
    measures, answers = [by_size[size] for size in sorted(by_size)], list[Answer]()
    if (at := table.chosen.get("measure")) is not None:
        answers = [{"where": {as_text(table.header[at]): [each]}} for each in measures[:6]]
        answers.append(table.ignoring(at))
    finding = f"the quantities are in several measures: {listed(map(repr, found))}"
    if len({base for base, _ in by_size}) > 1 or (len(measures) > 1 and "" in found):
        raise table.problem(f"{finding}; convert them to one.", *answers)
    if measures and "" in found:
        table.doubt("measure", f"{finding}; give each its own, if that is not {measures[0]!r}.")
    return measures


def account(parts: Sequence[Quantities], counted: Sequence[float], measure: str) -> None:
    """Note that all that was read is either counted, or left out for a reason."""
    rows, goods = Counter(counted=len(counted)), Counter({"counted": math.fsum(counted)})
    for part in parts:
        for reason, own in {"read": part.table.rows, **part.table.left_out}.items():
            amounts = Counter(part[row] for row in own).items()
            known = (
                n * a.to(measure) for a, n in amounts if are_alike(a.measure or measure, measure)
            )
            key = reason if reason == "read" else f"left out as {reason}"
            rows[key] += len(own)
            goods.update({key: math.fsum(filter(math.isfinite, known))})
    for name, shares in {"Rows": rows, "Goods" + f" in {measure}" * bool(measure): goods}.items():
        read = shares.pop("read")
        terms = " + ".join(f"{share:,.10g} {reason}" for reason, share in shares.items())
        parts[0].table.report.note(f"{name}: {read:,.10g} read = {terms}.")
