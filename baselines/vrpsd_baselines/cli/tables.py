"""The options for reading a user's tables, which `vrpsd import` and `vrpsd plan` share."""

import inspect
from collections import defaultdict
from typing import Annotated, Any

from typer import Option

from vrpsd_baselines.cli import options, reading
from vrpsd_gym import InputError

Texts = list[str] | None
_FORMS = {
    "column": "ROLE=HEADING",
    "sheet": "TABLE=NAME",
    "where": "HEADING=VALUE",
    "exclude": "HEADING=VALUE",
    "time_unit": "KIND=UNIT",
}
_PLURALS = ("column", "sheet", "weekday", "van", "time_unit")  # whose keywords end in an s


def _declarations(
    date_order: Annotated[str | None, Option(help="dmy, mdy or ymd, if ambiguous.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, if ambiguous.")] = None,
    encoding: Annotated[str | None, Option(help="If neither Unicode nor Windows-1252.")] = None,
    column: Annotated[
        Texts,
        Option(metavar="ROLE=HEADING", help="The column for a role, such as date or quantity."),
    ] = None,
    carry: Annotated[
        Texts, Option(metavar="HEADING", help="A column to print on the sheets, such as Phone.")
    ] = None,
    sheet: Annotated[
        Texts, Option(metavar="TABLE=NAME", help="A table's worksheet, as in history=May.")
    ] = None,
    where: Annotated[Texts, Option(metavar="HEADING=VALUE", help="Keep only such rows.")] = None,
    exclude: Annotated[Texts, Option(metavar="HEADING=VALUE", help="Leave such rows out.")] = None,
    drop: Annotated[
        Texts,
        Option(help="Leave out orders that are: unknown, returns, repeated, unreadable, hidden."),
    ] = None,
    subtract_returns: Annotated[
        bool, Option("--subtract-returns", help="Take returns off that day's total.")
    ] = False,
    confirm: Annotated[
        Texts, Option(help="What the import asked about, and is right as it stands.")
    ] = None,
    timezone: Annotated[
        str | None, Option(help="Where days are counted, as in Europe/Paris.")
    ] = None,
    time_unit: Annotated[
        Texts, Option(metavar="KIND=UNIT", help="Of bare hours, unloading or durations, if asked.")
    ] = None,
    split_hours: Annotated[
        str | None, Option(help="Of hours with a break, use the first, last or longest part.")
    ] = None,
) -> None:
    """Typer reads options from a signature."""


OPTIONS = tuple(inspect.signature(_declarations).parameters)
reads_tables = reading.with_options(_declarations)


def _pairs(texts: Texts, option: str, form: str) -> dict[str, list[str]]:
    found = defaultdict(list)
    for text in texts or []:
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{option} is {text!r}; write it as {form}.")
        found[key.strip()].append(value.strip())
    return dict(found)


def _one_each(pairs: dict[str, list[str]], option: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for key, value in ((name.lower(), each) for name in pairs for each in pairs[name]):
        if found.setdefault(key, value) != value:
            raise InputError(f"{option} names the {key} more than once; give one.")
    return found


def keywords_of(given: dict[str, Any]) -> dict[str, Any]:
    """Those of `import_tables` or `import_orders`, from the options that the user wrote."""
    keywords: dict[str, Any] = {}
    for name, value in given.items():
        flag = "--" + name.replace("_", "-")
        if name in _FORMS:
            value = _pairs(value, flag, _FORMS[name])
            value = _one_each(value, flag) if name in ("column", "time_unit") else value
        elif name in ("weekday", "drop", "confirm"):
            value = options.split_at_commas(value)
        keywords[name + "s" * (name in _PLURALS)] = list(value) if type(value) is tuple else value
    return keywords
