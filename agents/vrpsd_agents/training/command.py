"""`vrpsd train`. It imports torch only when it runs."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from vrpsd_baselines.cli.options import split_at_commas
from vrpsd_baselines.policies.registry import load_target, parse_option, written_option
from vrpsd_gym import InputError


def train_command(
    recipe: Annotated[
        str,
        Argument(help="A shipped recipe, such as ndp or ppo; a TOML file; or a run's folder."),
    ],
    output: Annotated[Path | None, Option("--output", "-o", help="Default: runs/RECIPE.")] = None,
    seed: Annotated[int | None, Option(help="Replaces the recipe's seed.")] = None,
    rounds: Annotated[int | None, Option(help="Replaces the recipe's length.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", help="Replaces a setting: KEY=VALUE. Repeatable.")
    ] = None,
    device: Annotated[str | None, Option(help="Default: a GPU where there is one.")] = None,
    parallel: Annotated[
        bool, Option("--parallel", help="Label and play in two more processes.")
    ] = False,
    instances: Annotated[
        list[Path] | None,
        Option(
            "--instance",
            "--instances",
            "-i",
            help="Train on this file, or a folder of them. Repeatable.",
        ),
    ] = None,
    suite: Annotated[
        str | None, Option(help="Train on fresh instances of this suite's distribution.")
    ] = None,
    discipline: Annotated[
        str | None, Option(help="For those instances. Default: the suite's own, or snp.")
    ] = None,
    ignore: Annotated[
        list[str] | None, Option(help="Features of those files to drop on purpose.")
    ] = None,
    fine_tune: Annotated[
        bool, Option("--fine-tune", help="Start from the shipped weights.")
    ] = False,
    start_from: Annotated[Path | None, Option(help="Fine-tune this checkpoint instead.")] = None,
) -> None:
    """Train an agent. The same command resumes an interrupted run."""
    train = load_target("vrpsd_agents.training.loop:train", "Training")
    if fine_tune and start_from:
        raise InputError("--fine-tune has no effect beside --start-from; give one of them.")
    named = {
        "seed": seed,
        "rounds": rounds,
        "instances": instances or None,
        "ignore": split_at_commas(ignore or ()) or None,
        "suite": suite,
        "discipline": discipline,
        "start_from": start_from or ("shipped" if fine_tune else None),
    }
    overrides = {key: value for key, value in named.items() if value is not None}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if not equals or key.strip() in ("recipe", "output", "device", "parallel", "report"):
            raise InputError(f"--set is {setting!r}; write a recipe's setting as KEY=VALUE.")
        overrides[key.strip()] = parse_option(value.strip())
    is_run = (Path(recipe) / "resume.json").is_file()
    folder = output or (Path(recipe) if is_run else Path("runs") / Path(recipe).stem)
    began = time.perf_counter()
    history = train(recipe, folder, device=device, parallel=parallel, **overrides)
    agent = history["recipe"]["agent"]
    print(
        f"Trained for {time.perf_counter() - began:.0f} s. "
        f'Score it with --policy "{agent}(checkpoint={written_option(folder)})"'
    )
