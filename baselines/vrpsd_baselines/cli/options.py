"""The options and file handling that several commands share."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, CallbackParam, Context, Option

from vrpsd_baselines.policies.base import CORRELATED_ENV, FLEET_ENVS, SINGLE_ENV, SINGLE_ENVS
from vrpsd_baselines.suites import get_suite
from vrpsd_baselines.support.provenance import provenance
from vrpsd_gym import InputError, Instance, generate, generate_correlated, generate_fleet
from vrpsd_gym.checks import one_of
from vrpsd_gym.files.storage import format_record, write_atomically
from vrpsd_gym.ids import plain, unversioned, version_of


def if_given(context: Context, option: CallbackParam, value: str) -> str | None:
    """None in place of an option's default, where something else may have another."""
    source = context.get_parameter_source(option.name or "")
    return None if source is None or source.name == "DEFAULT" else value


File = Annotated[
    Path | None,
    Argument(help="A JSON, VRPLIB, Solomon, VRP-REP or Novoa instance.", metavar="FILE"),
]
FileOption = Annotated[Path | None, Option("--instance", "-i", help="The same as FILE.")]
DemandModel = Annotated[
    str, Option("--demand", help="A benchmark file's one number is: poisson or deterministic.")
]
Rounding = Annotated[str, Option(help="Of computed distances: none, nearest or dimacs.")]
Unit = Annotated[float, Option(help="Count a benchmark file's quantities in multiples of this.")]
Capacity = Annotated[float | None, Option(help="Gives or replaces the file's capacity.")]
Scenarios = Annotated[bool, Option("--scenarios", help="Read a file's scenarios as day types.")]
_DISCIPLINES = (
    "What may be left owed at a customer: nothing (snp), a shortfall (np), also a demand that was "
    "only looked at (rnp), whole demands alone (cfrnp), or any part (mdp1)."
)
Discipline = Annotated[str, Option(help=_DISCIPLINES)]
SuiteDiscipline = Annotated[
    str | None,
    Option(help=f"{_DISCIPLINES} A suite has its own.", callback=if_given),
]
Seed = Annotated[int, Option(help="Fixes all that is random.")]
Jobs = Annotated[int, Option("--jobs", "-j", help="Worker processes; -1 for one per core.")]
Env = Annotated[
    str | None,
    Option(
        help="An env id; by default, chosen from the instance and policies.",
        callback=lambda env_id: env_id and plain(env_id),
    ),
]
PICTURES = (".png", ".svg", ".pdf")


def one_file(file: Path | None, instance: Path | None) -> Path:
    if (file is None) == (instance is None):
        raise InputError("Name one instance file, as FILE or with --instance.")
    return file or instance or Path()


def random_instance(env: str | None, seed: int) -> Instance:
    """What an env starts with by default, for a command that was given no file."""
    if env is None or one_of(env, "env", (*SINGLE_ENVS, *FLEET_ENVS)) == SINGLE_ENV:
        return generate(seed=seed)
    if env == CORRELATED_ENV:
        return generate_correlated(seed=seed)
    calls = {} if unversioned(env) == "VRPSCDB" else {"pickup_share": 0}
    return generate_fleet(seed, version=version_of(env), **calls)


def check_output(path: Path | None, suffixes: tuple[str, ...], *inputs: Path | None) -> None:
    """Refuse, before any work is done, a file that could not or should not be written."""
    if path is None:
        return
    one_of(path.suffix.lower(), f"suffix of {path}:", suffixes)
    if any(source is not None and source.resolve() == path.resolve() for source in inputs):
        raise InputError(f"{path} is also an input; choose another file to write.")
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if path.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path} cannot be written; choose another place.")


@contextmanager
def then_print(text: str) -> Iterator[None]:
    """Save inside, then print: neither a closed pipe nor a full disk loses both."""
    try:
        yield
    finally:
        print(text.removesuffix("\n"))


def save_record(path: Path | None, kind: str, instance: Instance, record: dict[str, Any]) -> None:
    """Write a solution or a plan, in version 1 of its format."""
    if path is not None:
        about = {"instance": instance.name, "fingerprint": instance.fingerprint}
        write_atomically(
            path, format_record(kind, 1, about | record | {"provenance": provenance()})
        )


def save_figure(figure: Any, path: Path) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower())
    write_atomically(path, buffer.getvalue())


def overrides(suite: str, discipline: str | None) -> bool:
    """Whether another discipline is asked for than the suite's own."""
    return discipline not in (None, get_suite(suite).discipline)
