"""A history's rows that are no whole order: totals, remarks, and an order's further lines."""

import math
from collections import defaultdict
from collections.abc import Callable
from statistics import median
from typing import Any

from vrpsd_gym.files.tables.cells import is_number
from vrpsd_gym.files.tables.dates import is_date
from vrpsd_gym.files.tables.grids import Row, name_key
from vrpsd_gym.files.tables.headings import says_total
from vrpsd_gym.files.tables.report import on_lines
from vrpsd_gym.files.tables.table import Table


class Lines:
    """Completes each further line of an order from its first, where that is certain."""

    def __init__(self, table: Table, is_customer: Callable[[Any], bool]) -> None:
        self._table, self._is_customer, self._summaries = table, is_customer, set[int]()
        labelled = [at for at in table.free() if "total" in map(name_key, table.values(at)[:50])]
        self._products = {*table.claims("product"), *labelled}
        self._who, self._when = table.chosen["customer"], table.chosen["date"]
        self._goods, self._order = table.chosen["quantity"], table.chosen.get("order")
        self._dates = [at for at in table.claims("date") if table.mostly(at, is_date)]

    def is_pending(self, row: Row) -> bool:
        """Whether an order has other dates, but none of delivery yet."""
        return row.cells[self._when] == "" and any(row.cells[at] != "" for at in self._dates)

    def orders(self, amount: Callable[[Row], float]) -> list[Row]:
        """The rows that hold goods, each with its customer and date."""
        table, confirmed = self._table, self._table.options.confirm
        self._find_summaries(amount)
        columns = self._who, self._when, self._goods
        texts = (cell for at in (*columns[:2], *self._products) for cell in table.values(at))
        is_plain = all(map(is_date, table.values(self._when))) and not any(map(says_total, texts))
        is_plain &= not self._summaries
        if is_plain and all("" not in [row.cells[at] for row in table.rows] for at in columns):
            return table.rows  # as the rest would, far more slowly
        rows = table.leave_out(table.rows, self._is_total, "totals")
        sums, counts = _sums(rows, self._is_whole, amount), defaultdict[str, list[int]](list)
        for row in (row for row in rows if not (self._is_whole(row) or self._is_remark(row))):
            counts[self._product(row)].append(sums.get(id(row), 0))
        # Rows with one label, or none, are totals if each adds up others, too often for chance.
        labels = {k for k, own in counts.items() if all(own) and sum(own) > len(own) + 2 * bool(k)}
        labels -= {""} if self._is_whole(self._table.rows[-1]) else set()
        rows = table.leave_out(
            rows, lambda r: id(r) in sums and self._product(r) in labels, "totals"
        )
        suspects = {k for k, own in counts.items() if median(own) > 1 or own[-1] > 3}
        lines, unsure = self._further_lines(rows, suspects)
        if unsure and not {"continued", "totals"} & set(confirmed):
            finding = f"the goods on {on_lines(unsure)} are no whole order"
            remedy = "say whether they continue the row above, or are totals."
            table.problem(
                f"{finding}; {remedy}", {"confirm": ["continued"]}, {"confirm": ["totals"]}
            )
        totals = set() if "continued" in confirmed else set(map(id, unsure))
        rows = table.leave_out(rows, lambda row: id(row) in totals, "totals")
        heads = {head.line for _, head in lines}
        rows = table.leave_out(rows, lambda row: self._is_remark(row, row.line in heads), "remarks")
        self._complete([pair for pair in lines if id(pair[0]) not in totals])
        return rows

    def _find_summaries(self, amount: Callable[[Row], float]) -> None:
        """Rows without a product that add up their customer's other rows of that day."""
        days = defaultdict(list)
        for row in self._table.rows if self._products else ():
            days[row.cells[self._who], row.cells[self._when]].append(row)
        for rows in (rows for rows in days.values() if any(map(self._product, rows))):
            bare, lines = ([r for r in rows if bool(self._product(r)) == k] for k in (False, True))
            if bare and math.isclose(sum(map(amount, bare)), sum(map(amount, lines))):
                self._summaries.update(map(id, bare))

    def _further_lines(
        self, rows: list[Row], suspects: set[str]
    ) -> tuple[list[tuple[Row, Row]], list[Row]]:
        """Each with the first line of its order; and those that may be something else."""
        first, lines, unsure = dict[Any, Row](), list[tuple[Row, Row]](), list[Row]()
        above = Row(0, [""] * len(self._table.header))
        for row in rows:
            head = first.setdefault(self._number(row), row) if self._number(row) != "" else above
            if self._is_whole(row) or self._stands_alone(row, head is row, above):
                above = row
            elif not self._is_remark(row):
                lines.append((row, above if head is row else head))
                if not self._continues(row, head) or self._product(row) in suspects - {""}:
                    unsure.append(row)
                    above = self._filled(row, above)
            elif self._is_customer(row.cells[self._who]) or is_date(row.cells[self._when]):
                above = self._filled(row, above)  # a heading over a group
        return lines, unsure

    def _number(self, row: Row) -> Any:
        return "" if self._order is None else row.cells[self._order]

    def _product(self, row: Row) -> str:
        return " ".join([str(row.cells[at]) for at in self._products]).strip()

    def _is_whole(self, row: Row) -> bool:
        is_filled = row.cells[self._who] != "" and row.cells[self._when] != ""
        is_filled &= id(row) not in self._summaries
        return is_filled and not (self._products and says_total(self._product(row), alone=True))

    def _is_total(self, row: Row) -> bool:
        who, when = row.cells[self._who], row.cells[self._when]
        if self._is_customer(who):
            return says_total(when)
        if is_date(when) and who != "":
            return says_total(who, alone=True)
        is_labelled = any(map(says_total, (who, when, self._number(row))))
        return is_labelled or any(says_total(cell, alone=True) for cell in row.cells)

    def _is_remark(self, row: Row, has_lines: bool = False) -> bool:
        """Whether it holds no goods, and is not an order whose quantity is missing."""
        goods, is_order = row.cells[self._goods], row.cells[self._who] != ""
        if is_order and is_date(row.cells[self._when]):
            return goods == "" and (has_lines or (row.line, self._goods) in self._table.grid.merged)
        return goods == "" or not (is_number(goods) or self._product(row))

    def _stands_alone(self, row: Row, has_own_number: bool, above: Row) -> bool:
        """Whether it is an order of its own, for which the user or the manual has a rule."""
        if row.cells[self._who] == "":
            return has_own_number and "unknown" in self._table.options.drop
        differs = any(row.cells[at] != above.cells[at] for at in (self._who, *self._dates))
        has_rule = self.is_pending(row) or "unreadable" in self._table.options.drop
        return has_rule and row.cells[self._when] == "" and (has_own_number or differs)

    def _continues(self, row: Row, head: Row) -> bool:
        """A first line with goods but no product may hold the total of those below it."""
        product, has_goods = self._product(row), head.cells[self._goods] != ""
        may_sum = product and has_goods and not self._product(head)
        if head is row or says_total(product) or may_sum:
            return False
        is_bare = row.cells[self._who] == row.cells[self._when] == ""
        return self._number(row) != "" or (is_bare and bool(product) and self._is_whole(head))

    def _filled(self, row: Row, head: Row, *others: int) -> Row:
        empty = [at for at in (self._who, self._when, *others) if row.cells[at] == ""]
        return Row(
            row.line, [head.cells[at] if at in empty else c for at, c in enumerate(row.cells)]
        )

    def _complete(self, lines: list[tuple[Row, Row]]) -> None:
        """A column that no further line fills, such as a status, is also the whole order's."""
        others = set(self._table.free()) - set(self._products)
        shared = [at for at in others if all(row.cells[at] == "" for row, _ in lines)]
        for row, head in lines:
            is_same = all(row.cells[at] in ("", head.cells[at]) for at in (self._who, self._when))
            row.cells[:] = self._filled(row, head, *shared * is_same).cells


def _sums(
    rows: list[Row], is_whole: Callable[[Row], bool], amount: Callable[[Row], float]
) -> dict[int, int]:
    """By ``id``, the rows that add up all above them or since the last such; and how many rows."""
    sums, everything, block, count = dict[int, int](), 0.0, 0.0, 0
    for row in rows if not all(map(is_whole, rows)) else ():
        own = amount(row)
        if not is_whole(row) and (math.isclose(own, block) or math.isclose(own, everything)):
            sums[id(row)], block, count = count or len(rows), 0.0, 0
        elif math.isfinite(own):
            everything, block, count = everything + own, block + own, count + 1
    return sums
