"""The options of `read_instance`, which every command that reads instance files has."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from vrpsd_baselines.cli import options
from vrpsd_gym import Instance, read_instance

Command = Callable[..., None]


def _declarations(
    demand: Annotated[
        str,
        Option(help="A benchmark file's one number is: poisson or deterministic. Drops scenarios."),
    ] = "poisson",
    rounding: Annotated[
        str, Option(help="Of distances: none, nearest or dimacs.", show_default="the file's rule")
    ] = "none",
    unit: Annotated[
        float, Option(help="Count a benchmark file's quantities in multiples of this.")
    ] = 1,
    capacity: Annotated[float | None, Option(help="Gives or replaces the file's capacity.")] = None,
    scenarios: Annotated[
        bool, Option(help="Read a file's scenarios as whole days.", show_default="in VRPLIB files")
    ] = False,
    ignore: Annotated[
        list[str] | None,
        Option(help="Drop these features on purpose, as in time_windows,service_times."),
    ] = None,
) -> None:
    """Typer reads options from a signature. Only those that the user wrote are passed on."""


OPTIONS = tuple(inspect.signature(_declarations).parameters)


def with_options(declarations: Command) -> Callable[[Command], Command]:
    """Add a function's parameters to a command as options, which its ``context`` then holds."""
    added = inspect.signature(declarations).parameters

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            command(**{name: value for name, value in arguments.items() if name not in added})

        own = inspect.signature(command)
        vars(run)["__signature__"] = own.replace(
            parameters=[*own.parameters.values(), *added.values()]
        )
        run.__annotations__ = command.__annotations__ | declarations.__annotations__
        return run

    return decorate


reads_files = with_options(_declarations)  # for `read`


def read(context: Context, path: Path) -> Instance:
    asked = options.given(context, OPTIONS)
    ignore = options.split_at_commas(asked.pop("ignore", ()))
    return read_instance(path, **asked, ignore=ignore)


def refuse_without_files(context: Context) -> None:
    options.refuse_idle(context, OPTIONS, "without an instance file")


def as_record(context: Context) -> dict[str, Any]:
    """The options, for a file of results."""
    return {name: context.params[name] for name in OPTIONS}
