"""A training run: rounds, logs, validation, checkpoints and resuming."""

import dataclasses
import json
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from filelock import FileLock, Timeout
from torch.utils.tensorboard import SummaryWriter

import vrpsd_gym
from vrpsd_agents.checkpoint import AGENT_FILE, Checkpoint, fitting
from vrpsd_agents.inference import torch_threads
from vrpsd_agents.training.devices import chosen_device
from vrpsd_agents.training.recipe import Recipe
from vrpsd_agents.training.runs import RESUME_FILE, TrainingRun, migrated, stages_left, trainable
from vrpsd_agents.training.sources import OwnInstances
from vrpsd_agents.training.trainer import Trainer
from vrpsd_agents.training.validation import Validation
from vrpsd_baselines._util.progress import Progress
from vrpsd_gym import InputError
from vrpsd_gym._util.types import PathLike

_LOCK_FILE, _START = ".lock", "the checkpoint to start from"


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """The system frees the lock when a run is killed."""
    is_new, lock = not folder.exists(), FileLock(folder / _LOCK_FILE, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another training is running in {folder}; give each run its own folder (--output)."
        ) from None
    try:
        yield
    finally:
        lock.release()
        if is_new and not any(each.name != _LOCK_FILE for each in folder.iterdir()):
            shutil.rmtree(folder, ignore_errors=True)


def _inputs(recipe: Recipe, own: OwnInstances | None) -> dict[str, str]:
    """A digest of each file behind a run. A resumed run can do without its starting weights."""
    inputs = dict(own.fingerprints) if own else {}
    if recipe.start_from not in ("", "shipped") and Path(recipe.start_from).exists():
        inputs[_START] = Checkpoint.load(recipe.start_from, None).checksum
    return inputs


def _check_inputs(folder: Path, before: dict[str, str], now: dict[str, str]) -> None:
    for name in before | now:
        if before.get(name) != now.get(name) and (name in now or name != _START):
            change = "is new" if name not in before else "has changed" if name in now else "is gone"
            raise InputError(
                f"{folder} holds a run on other inputs: {name} {change} since it began. Restore "
                "that to resume, or choose another folder to train afresh."
            )


def _resume(
    trainer: Trainer[Any], folder: Path, saved: Checkpoint, history: dict[str, Any]
) -> dict[str, Any]:
    """Load the state of the run in ``folder``, and return its history. ``history`` is fresh."""
    with fitting():
        before = migrated(saved.training["recipe"])
    changed = [key for key, value in history["recipe"].items() if before.get(key, value) != value]
    if changed:
        raise InputError(
            f"{folder} holds a run with another {', '.join(changed)}; "
            f"resume it with `vrpsd train {folder}`, or choose another folder."
        )
    _check_inputs(folder, saved.training.get("inputs", history["inputs"]), history["inputs"])
    with fitting():
        trainer.load_state(saved.tensors)
    return history | saved.training


def train(
    recipe: PathLike,
    output: PathLike,
    *,
    device: str | None = None,
    parallel: bool = False,
    report: Callable[[str], None] = print,
    **overrides: Any,
) -> dict[str, Any]:
    """Train an agent into a folder, or resume the run there.

    Args:
        recipe: A shipped recipe's name, a TOML file, or the folder of a run to repeat or resume.
        output: Receives agent.json, which the agent's ``checkpoint`` option takes, the state to
            resume from, and TensorBoard logs.
        device: A torch device; by default a GPU where there is one.
        parallel: Let two more processes label or play what comes next, while this one fits. That
            changes no weight.
        report: Is given a line after each validation.
        overrides: Settings that replace the recipe's. Every recipe takes ``suite`` or ``instances``
            to train on, their ``discipline``, and a checkpoint to ``start_from``.

    Returns:
        The run's history: its ``recipe``, ``steps``, ``seconds`` and each ``validation``. For a
        recipe with stages, it is that of the last.

    Raises:
        InputError: The recipe or a setting is invalid, the folder holds a run with other
            settings or files, or another training is running there.
    """
    folder = Path(output)
    with _alone_in(folder):
        for stage in stages_left(recipe, folder, overrides):
            if stage.folder != folder:
                report(f"Training into {stage.folder}.")
            run = TrainingRun.of(stage, overrides)
            with torch_threads(run.recipe.threads):
                history = _train(run, stage.folder, chosen_device(device), parallel, report)
    return history


def _train(
    run: TrainingRun,
    folder: Path,
    device: torch.device,
    parallel: bool,
    report: Callable[[str], None],
) -> dict[str, Any]:
    plan, own, resume_file = run.recipe, run.own, folder / RESUME_FILE
    saved = trainable(resume_file, plan.agent) if resume_file.exists() else None
    trainer = run.trainer(device, saved)
    validation = Validation(trainer.policy(), plan, own)
    fresh = {
        "recipe": json.loads(json.dumps(dataclasses.asdict(plan))),
        "inputs": _inputs(plan, own),
        "release": vrpsd_gym.__version__,
        "rounds_done": 0,
        "steps": 0,
        "seconds": 0.0,
        "cpu_seconds": 0.0,
        "validation": [],
    }
    history = fresh if saved is None else _resume(trainer, folder, saved, fresh)
    done = history["rounds_done"]
    log = SummaryWriter(str(folder / "tensorboard"), purge_step=done + 1 if done else None)

    def record(section: str, figures: dict[str, float]) -> None:
        for name, value in figures.items():
            log.add_scalar(f"{section}/{name}", value, history["rounds_done"])
        log.flush()

    def check() -> None:
        figures = validation.of(trainer.policy())
        record("validation", figures)
        so_far = {"round": history["rounds_done"], "steps": history["steps"]}
        history["validation"].append(so_far | figures)
        gap = f", {figures['gap']:.2f}% above the optimum" if "gap" in figures else ""
        report(f"Round {history['rounds_done']} of {plan.rounds}: cost {figures['cost']:.4f}{gap}")

    def save(name: str, tensors: dict[str, torch.Tensor]) -> None:
        Checkpoint(plan.agent, trainer.architecture, history, tensors).save(folder / name)

    progress = Progress(f"Training {plan.agent}", plan.rounds - done)
    with log, trainer.working_in(folder, parallel), progress as bar:
        if done:
            report(f"Resuming after round {done} of {plan.rounds}.")
            save(AGENT_FILE, trainer.network.state_dict())
        else:
            check()
        for index in range(done, plan.rounds):
            began, cpu_began = time.perf_counter(), time.process_time()
            rng = np.random.default_rng([plan.seed, index])
            torch.manual_seed(int(rng.integers(2**62)))
            figures = trainer.train_round(index, rng)
            if index + 1 == plan.rounds:
                trainer.finish()
            history["rounds_done"] = index + 1
            history["steps"] += int(figures.pop("steps", 0))
            history["seconds"] += time.perf_counter() - began
            history["cpu_seconds"] += time.process_time() - cpu_began
            history["cpu_seconds"] += figures.pop("other_cpu_seconds", 0.0)
            record("training", figures)
            if (index + 1) % plan.validate_every == 0 or index + 1 == plan.rounds:
                check()
            save(RESUME_FILE, trainer.state())
            save(AGENT_FILE, trainer.network.state_dict())
            bar.advance()
    return history
