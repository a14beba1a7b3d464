"""The options of `vrpsd plan` that narrow it to one day's orders."""

import dataclasses
import datetime as dt
import warnings
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from vrpsd_baselines._util.tables import printable
from vrpsd_baselines.cli import options, reading, tables
from vrpsd_gym import InputError, Instance

_DAYS_AHEAD = {"today": 0, "tomorrow": 1}


def _declarations(
    orders: Annotated[
        Path | None, Option(help="Plan for the customers in this CSV or xlsx, and its quantities.")
    ] = None,
    date: Annotated[
        str | None, Option(help="The day on the sheets: 2026-01-31, today or tomorrow.")
    ] = None,
    ignore_column: Annotated[
        tables.Texts, Option(metavar="HEADING", help="A column of the orders that does not matter.")
    ] = None,
) -> None:
    """Typer reads options from a signature."""


def takes_orders(command: reading.Command) -> reading.Command:
    return tables.reads_tables(reading.with_options(_declarations)(command))


def _date(text: str | None) -> dt.date | None:
    if text is not None and text.lower() in _DAYS_AHEAD:
        return dt.date.today() + dt.timedelta(_DAYS_AHEAD[text.lower()])
    try:
        return None if text is None else dt.date.fromisoformat(text)
    except ValueError:
        raise InputError(f"--date is {text!r}; write 2026-01-31, today or tomorrow.") from None


def for_the_day(context: Context, instance: Instance, file: Path) -> tuple[Instance, list[str]]:
    """Print how the orders were read. Return the day's instance, and remarks for the summary."""
    date, names = _date(context.params["date"]), (*tables.OPTIONS, "ignore_column")
    if context.params["orders"] is None:
        options.refuse_idle(context, names, "without --orders")
        legend = dataclasses.replace(instance.legend, date=str(date))
        return instance.replace(legend=legend) if date else instance, []
    options.refuse_idle(context, ["replay", "days"], "with --orders")
    from vrpsd_gym.files.tables import import_orders, questions  # They are slow to load.

    def renamed(answer: questions.Answer) -> questions.Answer:
        return {"ignore_column" if key == "ignore" else key: answer[key] for key in answer}

    def command(answer: questions.Answer) -> str:
        given = options.given(context, context.params.keys() - {"file", "instance"})
        given = {f"no_{key}" if given[key] is False else key: given[key] for key in sorted(given)}
        given = {key: True if value is False else value for key, value in given.items()}
        whole = questions.merged(tables.keywords_of(given), renamed(answer))
        return questions.command_line(whole, ["vrpsd", "plan", str(file)])

    keywords = tables.keywords_of(options.given(context, names))
    keywords["ignore"] = keywords.pop("ignore_column", [])
    try:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            day = import_orders(instance, context.params["orders"], date=date, **keywords)
    except questions.TablesError as error:
        text = error.with_commands(command, lambda each: questions.command_line(renamed(each)))
        raise InputError(text) from None
    print(*map(printable, day.reading.split("\n")), "", sep="\n")
    remarks = [printable(str(warning.message)) for warning in caught]
    undated = "The orders name no day of delivery; give --date to print it."
    return day.instance, remarks + [undated] * (not day.instance.legend.date)
