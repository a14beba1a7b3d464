"""The `vrpsd` command."""

import os
import sys
import warnings
from collections import Counter
from importlib.metadata import entry_points
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

import vrpsd_gym
from vrpsd_baselines._util import clock
from vrpsd_baselines.cli import (
    bounding,
    datasets,
    headroom,
    importing,
    instances,
    planning,
    reproducing,
    scoring,
    solving,
)
from vrpsd_baselines.evaluation.workers import WorkerLostError

COMMAND_GROUP = "vrpsd_gym.commands"  # how the agents add `train` without being imported here


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"vrpsd-gym {vrpsd_gym.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Stochastic vehicle routing: evaluate policies, solve and plan instances, train agents."""


class _Command(TyperCommand):
    """Refuses an option that is given twice, of which Typer would keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for option, count in Counter(self.make_parser(ctx).parse_args(list(args))[2]).items():
            if count > 1 and not option.multiple:
                raise vrpsd_gym.InputError(
                    f"{option.opts[0]} is given more than once; give it once."
                )
        return super().parse_args(ctx, args)


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    commands: dict[str, Any] = {
        "evaluate": scoring.evaluate_command,
        "solve": solving.solve_command,
        "bound": bounding.bound_command,
        "plan": planning.plan_command,
        "generate": instances.generate_command,
        "import": importing.import_command,
        "dataset": datasets.dataset_command,
        "render": instances.render_command,
        "reproduce": reproducing.reproduce_command,
        "headroom": headroom.headroom_command,
        "report": scoring.report_command,
        "list": scoring.list_command,
    }
    for name, command in (
        commands | {p.name: p.load() for p in entry_points(group=COMMAND_GROUP)}
    ).items():
        app.command(name, cls=_Command)(command)
    return app


def main(args: list[str] | None = None) -> None:
    """Run a command. Bad input ends it with a message on standard error, and status 1."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # for --policy my_module:MyPolicy
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # A narrow code page must not lose the results.
    shown: set[str] = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings(), clock.announcing_compilation():
            warnings.showwarning = show
            build_app()(args, prog_name="vrpsd")
    except (vrpsd_gym.InputError, WorkerLostError, OSError, MemoryError) as error:
        if os.environ.get("VRPSD_TRACEBACK"):
            raise
        cause = str(error) or "out of memory; use a smaller instance."
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}. Check the path."
        print(f"Error: {cause}", file=sys.stderr)
        sys.exit(1)
