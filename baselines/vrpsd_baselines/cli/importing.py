"""`vrpsd import`."""

import sys
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from vrpsd_baselines._util.tables import printable
from vrpsd_baselines.cli import options
from vrpsd_baselines.cli.instances import JsonOutput, deliver
from vrpsd_gym import InputError
from vrpsd_gym.files.days import days_beside, read_days

Texts = list[str] | None
_FORMS = {
    "column": "ROLE=HEADING",
    "sheet": "TABLE=NAME",
    "where": "HEADING=VALUE",
    "exclude": "HEADING=VALUE",
}
_PLURALS = {"column": "columns", "sheet": "sheets", "weekday": "weekdays"}


def _amount(meaning: str) -> Any:
    """An option that is a number, perhaps with its measure."""
    return Option(help=meaning, parser=str, metavar="AMOUNT")


def _pairs(texts: Texts, option: str, form: str) -> dict[str, list[str]]:
    found = defaultdict(list)
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{option} is {text!r}; write it as {form}.")
        found[key.strip()].append(value.strip())
    return dict(found)


def _keywords(given: dict[str, Any]) -> dict[str, Any]:
    """Those of `import_tables`, from the options that the user wrote."""
    keywords: dict[str, Any] = {}
    for name, value in given.items():
        if name in _FORMS:
            value = _pairs(value, f"--{name}", _FORMS[name])
        elif name in ("weekday", "drop", "confirm"):
            value = options.split_at_commas(value)
        keywords[_PLURALS.get(name, name)] = list(value) if isinstance(value, tuple) else value
    columns: dict[str, str] = {}
    for role, headings in keywords.get("columns", {}).items():
        for heading in headings:
            if columns.setdefault(role.lower(), heading) != heading:
                raise InputError(f"--column names the {role} more than once; give one column.")
    return (
        keywords | {"capacity": keywords["capacity"][0]} | ({"columns": columns} if columns else {})
    )


def import_command(
    context: Context,
    customers: Annotated[Path, Argument(help="CSV or xlsx: a name and a place per row.")],
    capacity: Annotated[
        list[str], _amount("What a vehicle holds: in the orders' measure, or as 1.2t.")
    ],
    history: Annotated[
        Path | None, Option(help="Rows of customer, date and quantity; or a column for each date.")
    ] = None,
    distances: Annotated[
        Path | None, Option(help="A matrix, a from-to list, or a routing service's JSON.")
    ] = None,
    output: JsonOutput = None,
    unit: Annotated[Any, _amount("Count quantities in multiples of this.")] = None,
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
    cutoff: Annotated[Any, _amount("When the day's calls are known.")] = None,
    overtime_limit: Annotated[Any, _amount("When overtime begins.")] = None,
    shift_limit: Annotated[Any, _amount("When a vehicle is late.")] = None,
    handling_time: Annotated[Any, _amount("The time at each stop.")] = 0.0,
    shuffle_time: Annotated[Any, _amount("Further time to deliver past pickups.")] = 0.0,
    lateness_rate: Annotated[
        float | None, Option(help="The further cost of each unit of time late; 5 by default.")
    ] = None,
    column: Annotated[
        Texts,
        Option(metavar="ROLE=HEADING", help="The column for a role, such as date or quantity."),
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
        Texts,
        Option(help="Leave out orders that are: unknown, returns, repeated, unreadable, hidden."),
    ] = None,
    subtract_returns: Annotated[
        bool, Option("--subtract-returns", help="Take returns off that day's total.")
    ] = False,
    fill_gaps: Annotated[
        bool, Option("--fill-gaps", help="Replace missing distances by the shortest way round.")
    ] = False,
    ignore: Annotated[
        Texts, Option(metavar="HEADING", help="A column that does not matter.")
    ] = None,
    confirm: Annotated[
        Texts, Option(help="What the import asked about, and is right as it stands.")
    ] = None,
    timezone: Annotated[
        str | None, Option(help="Where days are counted, as in Europe/Paris.")
    ] = None,
) -> None:
    """Make an instance from your own tables, and show how they were read.

    What is not certain is asked, with the command for each answer. Times are in the unit of
    distance, or as in 70km. Options that choose columns, sheets or rows can be repeated.
    The history's days are written beside the instance, for `vrpsd plan --replay`.
    """
    from vrpsd_gym.files.tables import import_tables, questions  # No other command needs these.

    inputs = customers, history, distances
    for target in (output, output and days_beside(output)):
        options.check_output(target, (".json",), *inputs)
    if lateness_rate is not None and shift_limit is None:
        raise InputError("--lateness-rate has no effect without --shift-limit; give that too.")
    keywords = _keywords(
        options.given(context, (n for n in context.params if n not in ("customers", "output")))
    )

    def command(answer: questions.Answer) -> str:
        whole = questions.merged(keywords, answer, {"output": output} if output else {})
        return questions.command_line(whole, ["vrpsd", "import", str(customers)])

    if len(capacity) > 1:
        text = "--capacity is given more than once; the model has one capacity, for all vehicles."
        twice = questions.TablesError({text: [{"capacity": each} for each in capacity]})
        raise InputError(twice.with_commands(command))
    try:
        imported = import_tables(customers, **keywords)
    except questions.TablesError as error:
        raise InputError(error.with_commands(command)) from None
    reading = "\n".join(map(printable, imported.reading.split("\n")))
    print(reading, file=sys.stderr if output is None else sys.stdout)
    if output is not None:
        _remove_days(days_beside(output))
    deliver(imported.instance, output)
    if output is not None and imported.days is not None:
        imported.days.save(days_beside(output))
        print(f"Wrote {days_beside(output)}: the history's days.")


def _remove_days(path: Path) -> None:
    """They go first, so that no interruption leaves an earlier import's beside a new instance."""
    with suppress(FileNotFoundError, InputError):  # Any other file is the user's own.
        read_days(path)
        path.unlink()
