"""`vrpsd import`."""

import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from vrpsd_baselines._util.tables import printable
from vrpsd_baselines.cli import options, tables
from vrpsd_baselines.cli.instances import JsonOutput, deliver
from vrpsd_baselines.cli.tables import Texts
from vrpsd_gym import InputError
from vrpsd_gym.files.days import days_beside, read_days


def _amount(meaning: str) -> Any:
    """An option that is a number, perhaps with its measure."""
    return Option(help=meaning, parser=str, metavar="AMOUNT")


@tables.reads_tables
def import_command(
    context: Context,
    customers: Annotated[Path, Argument(help="CSV or xlsx: a name and a place per row.")],
    capacity: Annotated[
        Texts, _amount("What a vehicle holds: in the orders' measure, or as 1.2t.")
    ] = None,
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
    num_vehicles: Annotated[int, Option(help="The size of the fleet.")] = 1,
    cutoff: Annotated[Any, _amount("When the day's calls are known.")] = None,
    overtime_limit: Annotated[Any, _amount("When overtime begins.")] = None,
    shift_limit: Annotated[Any, _amount("When a vehicle is late.")] = None,
    handling_time: Annotated[Any, _amount("The time at each stop.")] = 0.0,
    shuffle_time: Annotated[Any, _amount("Further time to deliver past pickups.")] = 0.0,
    lateness_rate: Annotated[
        float | None, Option(help="The further cost of each unit of time late; 5 by default.")
    ] = None,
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
    fill_gaps: Annotated[
        bool, Option("--fill-gaps", help="Replace missing distances by the shortest way round.")
    ] = False,
    ignore: Annotated[
        Texts, Option(metavar="HEADING", help="A column that does not matter.")
    ] = None,
    van: Annotated[
        Texts,
        Option(metavar="NAME=2x900kg", help="A kind of van, in place of --capacity. Repeatable."),
    ] = None,
    start: Annotated[str | None, Option(help="When the vehicles leave, as in 07:30.")] = None,
    speed: Annotated[str | None, Option(help="Their usual speed, as in 40km/h.")] = None,
    durations: Annotated[
        Path | None, Option(help="Driving times instead, in any form of --distances.")
    ] = None,
    travel_cv: Annotated[
        float, Option(help="How much each driving time varies, as a share of it, such as 0.2.")
    ] = 0.0,
    duration_limit: Annotated[Any, _amount("By when all are back, with work left or not.")] = None,
    window_rate: Annotated[
        float | None, Option(help="The cost of a minute after closing time; 5 by default.")
    ] = None,
) -> None:
    """Make an instance from your own tables, and show how they were read.

    What is not certain is asked, with the command for each answer. Write limits as 8h, with
    --speed or --durations, or else as 70km. Options that choose columns, sheets or rows can be
    repeated. The history's days are written beside the instance, for `vrpsd plan --replay`.
    """
    from vrpsd_gym.files.tables import import_tables, questions  # No other command needs these.

    inputs = customers, history, distances, durations
    for target in (output, output and days_beside(output)):
        options.check_output(target, (".json",), *inputs)
    if lateness_rate is not None and shift_limit is None:
        raise InputError("--lateness-rate has no effect without --shift-limit; give that too.")
    keywords = tables.keywords_of(
        options.given(context, (n for n in context.params if n not in ("customers", "output")))
    )

    def command(answer: questions.Answer) -> str:
        whole = questions.merged(keywords, answer, {"output": output} if output else {})
        return questions.command_line(whole, ["vrpsd", "import", str(customers)])

    first, *others = keywords.pop("capacity", [None])
    if others:
        text = "--capacity is given more than once; give each kind with --van, as in 2x900kg."
        keywords.pop("num_vehicles", None)
        kinds = {"vans": [f"{n}x{size}" for size, n in Counter([first, *others]).items()]}
        raise InputError(questions.TablesError({text: [kinds]}).with_commands(command))
    keywords |= {"capacity": first} if first else {}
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
