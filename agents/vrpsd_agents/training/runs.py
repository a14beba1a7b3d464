"""From a recipe, its overrides and any run already in the folder, to the trainer that they mean."""

import dataclasses
import pkgutil
from pathlib import Path
from typing import Any, NamedTuple

import torch

from vrpsd_agents.checkpoint import AGENT_FILE, Checkpoint, fitting
from vrpsd_agents.training.recipe import Recipe, read_recipe
from vrpsd_agents.training.sources import OwnInstances
from vrpsd_agents.training.trainer import Trainer
from vrpsd_gym import InputError, Instance, write_instance
from vrpsd_gym._util.checks import one_of
from vrpsd_gym._util.types import PathLike
from vrpsd_gym.ids import FLEET_IDS

RESUME_FILE = "resume.json"
# By agent and method. A recipe that names no method has the first.
_RECIPES = {
    "ndp": {
        "teachers": "ndp.single.training:NdpRecipe",
        "rewards": "ndp.single.training:NdpRewardRecipe",
    },
    "ndp-rl": {"rewards": "ndp.single.training:NdpRewardRecipe"},
    "ndp-fleet": {
        "teachers": "ndp.fleet.training:FleetRecipe",
        "rewards": "ndp.fleet.training:FleetRewardRecipe",
    },
    "ndp-linear": {"rewards": "ndp.linear.training:LinearRecipe"},
    "ppo": {"rewards": "ppo.trainer:PpoRecipe"},
    "ppo-fleet": {"rewards": "ppo.trainer:FleetPpoRecipe"},
}


class Stage(NamedTuple):
    recipe: Recipe
    folder: Path


def stages_left(recipe: PathLike, folder: Path, overrides: dict[str, Any]) -> list[Stage]:
    """From the last that has begun. All are checked here, before any of them trains.

    Each stage goes on from the weights of the one before, with the next seed. The last trains in
    ``folder``, and the others in folders inside it.
    """
    if (folder / AGENT_FILE).exists() and not (folder / RESUME_FILE).exists():
        raise InputError(f"{folder} already holds an agent; choose another folder.")
    settings = migrated(_settings(recipe, folder))
    for_tuning, tables = settings.pop("fine_tuning", {}), settings.pop("stages", [{}])
    if not isinstance(for_tuning, dict):
        raise InputError("A recipe's fine_tuning is a table of settings.")
    if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
        raise InputError("A recipe's stages are tables of settings, each headed [[stages]].")
    is_tuning = (settings | overrides).get("start_from")
    overrides = (for_tuning if is_tuning else {}) | _with_files(overrides, folder)
    stages: list[Stage] = []
    for index, table in enumerate(tables):
        plan = _checked(settings | table | overrides)
        if stages:
            for name in ("agent", "start_from", *plan.SHAPE):
                if getattr(plan, name) != getattr(stages[0].recipe, name):
                    raise InputError(f"Stage {index + 1} has another {name}; all must share one.")
            start = str(stages[-1].folder)
            plan = dataclasses.replace(plan, seed=plan.seed + index, start_from=start)
        if plan.start_share and not plan.start_from:
            raise InputError("start_share needs weights to start from; give --start-from.")
        is_last = index + 1 == len(tables)
        stages.append(Stage(plan, folder if is_last else folder / f"stage-{index + 1}"))
    begun = [index for index, each in enumerate(stages) if (each.folder / RESUME_FILE).exists()]
    return stages[max(begun, default=0) :]


def _checked(settings: dict[str, Any]) -> Recipe:
    methods = _RECIPES[one_of(settings.get("agent"), "agent", _RECIPES)]
    method = one_of(settings.get("method") or next(iter(methods)), "method", methods)
    kind: type[Recipe] = pkgutil.resolve_name(f"vrpsd_agents.{methods[method]}")
    return kind.checked(settings)


class TrainingRun(NamedTuple):
    recipe: Recipe
    own: OwnInstances | None
    start: Checkpoint | None  # to fine-tune

    @classmethod
    def of(cls, stage: Stage, overrides: dict[str, Any]) -> "TrainingRun":
        plan, folder = stage
        kind, source, is_resumed = type(plan), plan.start_from, (folder / RESUME_FILE).exists()
        if not source:
            return cls(plan, OwnInstances.of(plan), None)
        path = folder / RESUME_FILE if is_resumed else None if source == "shipped" else source
        start = trainable(path, plan.agent)
        # The weights decide the network's shape. A setting that they do not name has its default.
        shape = {name: start.architecture.get(name, getattr(kind, name)) for name in kind.SHAPE}
        if clash := [name for name in shape if overrides.get(name, shape[name]) != shape[name]]:
            raise InputError(
                f"The weights to fine-tune have a {clash[0]} of {shape[clash[0]]}; leave that out."
            )
        plan = dataclasses.replace(plan, **shape)
        return cls(plan, OwnInstances.of(plan), None if is_resumed else start)

    def trainer(self, device: torch.device, resumed: Checkpoint | None) -> Trainer[Any]:
        torch.manual_seed(self.recipe.seed)
        stored = next((each.architecture for each in (resumed, self.start) if each), {})
        trainer: Trainer[Any] = self.recipe.TRAINER(self.recipe, self.own, device, stored)
        if self.start is not None:
            with fitting():
                trainer.start_from(self.start.tensors)
        return trainer


def trainable(source: PathLike | None, agent: str | None) -> Checkpoint:
    saved = Checkpoint.load(source, agent)
    if saved.agent == "ndp" and "pair_features" not in saved.architecture:
        raise InputError(
            f"{source} holds the network that reads coordinates, which plays but is not trained. "
            "Train in another folder, afresh or from the shipped weights (--fine-tune)."
        )
    return saved


def migrated(settings: dict[str, Any]) -> dict[str, Any]:
    """A stored recipe goes on with what has replaced its fleet env or its method."""
    successor = str(settings.get("env")).replace("-v0", "-v1")
    settings = settings | {"env": successor} if successor in FLEET_IDS else settings
    return settings | {"method": "teachers"} if settings.get("method") == "plane" else settings


def _settings(recipe: PathLike, folder: Path) -> dict[str, Any]:
    """A run that an earlier release began keeps its settings, whatever is shipped now."""
    if (Path(recipe) / RESUME_FILE).is_file():
        return _recipe_of(Path(recipe))
    settings = read_recipe(recipe)
    if Path(recipe).suffix != ".toml" and (folder / RESUME_FILE).exists():
        earlier = _recipe_of(folder)
        if "method" not in earlier and earlier.get("agent") == settings["agent"]:
            return earlier
    return settings


def _recipe_of(folder: Path) -> dict[str, Any]:
    recipe = Checkpoint.load(folder / RESUME_FILE, None).training.get("recipe")
    if not isinstance(recipe, dict):
        raise InputError(f"{folder / RESUME_FILE} is damaged: it holds no recipe.")
    return recipe


def _with_files(overrides: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Instances given as objects are written into the run's folder, so that it can resume."""
    given = overrides.get("instances")
    paths: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    for index, each in enumerate(paths):
        if isinstance(each, Instance):
            paths[index] = folder / "instances" / f"{each.fingerprint[:16]}.json"
            write_instance(each, paths[index])
    return overrides if given is None else overrides | {"instances": paths}
