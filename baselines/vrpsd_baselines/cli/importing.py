"""`vrpsd import`."""

import sys
from collections import defaultdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from vrpsd_baselines.cli import options
from vrpsd_baselines.cli.instances import JsonOutput, deliver
from vrpsd_baselines.support.tables import printable
from vrpsd_gym import InputError, import_tables
from vrpsd_gym.files.days import days_beside
from vrpsd_gym.files.tables.headings import ROLES

Texts = list[str] | None


def _pairs(texts: Texts, option: str, form: str) -> dict[str, list[str]]:
    found = defaultdict(list)
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{option} is {text!r}; write it as {form}.")
        found[key.strip()].append(value.strip())
    return dict(found)


def _words(texts: Texts) -> list[str]:
    return [word.strip() for text in texts or [] for word in text.split(",")]


def import_command(
    customers: Annotated[Path, Argument(help="CSV or xlsx: a name and a place per row.")],
    capacity: Annotated[float, Option(help="What a vehicle holds, in the orders' measure.")],
    history: Annotated[Path | None, Option(help="Rows of customer, date and quantity.")] = None,
    distances: Annotated[
        Path | None, Option(help="A matrix, a from-to list, or OSRM's JSON.")
    ] = None,
    output: JsonOutput = None,
    unit: Annotated[float | None, Option(help="Count quantities in multiples of this.")] = None,
    absent: Annotated[
        str, Option(help="A customer with no order: skip, or visit to find out.")
    ] = "skip",
    depot: Annotated[
        str | None, Option(help="The depot's name, ID or place, if no row says 'depot'.")
    ] = None,
    date_order: Annotated[str | None, Option(help="dmy, mdy or ymd, if ambiguous.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if ambiguous.")] = None,
    encoding: Annotated[str | None, Option(help="If neither Unicode nor Windows-1252.")] = None,
    num_vehicles: Annotated[int, Option(help="The size of the fleet.")] = 1,
    cutoff: Annotated[float | None, Option(help="When the day's calls are known.")] = None,
    overtime_limit: Annotated[float | None, Option(help="When overtime begins.")] = None,
    shift_limit: Annotated[float | None, Option(help="When a vehicle is late.")] = None,
    handling_time: Annotated[float, Option(help="The time at each stop.")] = 0.0,
    shuffle_time: Annotated[float, Option(help="Further time to deliver past pickups.")] = 0.0,
    lateness_rate: Annotated[
        float | None, Option(help="The further cost of each unit of time late; 5 by default.")
    ] = None,
    column: Annotated[
        Texts, Option(metavar="ROLE=HEADING", help=f"The column for a role: {', '.join(ROLES)}.")
    ] = None,
    sheet: Annotated[
        Texts, Option(metavar="TABLE=NAME", help="A worksheet of customers, history or distances.")
    ] = None,
    where: Annotated[Texts, Option(metavar="HEADING=VALUE", help="Keep only such rows.")] = None,
    exclude: Annotated[Texts, Option(metavar="HEADING=VALUE", help="Leave such rows out.")] = None,
    weekday: Annotated[Texts, Option(help="Keep only these days, as in mon,thu.")] = None,
    since: Annotated[str | None, Option(help="The first date to keep, as 2026-01-31.")] = None,
    until: Annotated[str | None, Option(help="The last date to keep.")] = None,
    hold_out: Annotated[
        float, Option(help="Keep this many of the last days, or this share, out of the fit.")
    ] = 0,
    day_types: Annotated[
        int | None,
        Option(help="Fit up to this many types of day, such as quiet and busy, if that is better."),
    ] = None,
    drop: Annotated[
        Texts, Option(help="Leave out orders that are: unknown, returns, repeated or unreadable.")
    ] = None,
    subtract_returns: Annotated[
        bool, Option("--subtract-returns", help="Take returns off that day's total.")
    ] = False,
    fill_gaps: Annotated[
        bool, Option("--fill-gaps", help="Replace missing distances by the shortest way round.")
    ] = False,
) -> None:
    """Make an instance from your own tables, and show how they were read.

    Times are in the unit of distance. Options that choose columns, sheets or rows can be repeated.
    The history's days are written beside the instance, for `vrpsd plan --replay`.
    """
    options.check_output(output, (".json",), customers, history, distances)
    if lateness_rate is not None and shift_limit is None:
        raise InputError("--lateness-rate has no effect without --shift-limit; give that too.")
    columns = _pairs(column, "--column", "ROLE=HEADING")
    imported = import_tables(
        customers,
        history,
        distances,
        capacity=capacity,
        unit=unit,
        absent=absent,
        day_types=day_types,
        depot=depot,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        columns={role.lower(): headings[-1] for role, headings in columns.items()},
        sheets=_pairs(sheet, "--sheet", "TABLE=NAME"),
        where=_pairs(where, "--where", "HEADING=VALUE"),
        exclude=_pairs(exclude, "--exclude", "HEADING=VALUE"),
        weekdays=_words(weekday),
        since=since,
        until=until,
        hold_out=hold_out,
        drop=_words(drop),
        subtract_returns=subtract_returns,
        fill_gaps=fill_gaps,
        num_vehicles=num_vehicles,
        cutoff=cutoff,
        overtime_limit=overtime_limit,
        shift_limit=shift_limit,
        handling_time=handling_time,
        shuffle_time=shuffle_time,
        lateness_rate=lateness_rate,
    )
    if output is not None and imported.days is not None:
        options.check_output(days_beside(output), (".json",), customers, history, distances)
        imported.days.save(days_beside(output))
    reading = "\n".join(map(printable, imported.reading.split("\n")))
    print(reading, file=sys.stderr if output is None else sys.stdout)
    deliver(imported.instance, output)
    if output is not None and imported.days is not None:
        print(f"Wrote {days_beside(output)}: the history's days.")
