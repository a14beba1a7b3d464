"""A training run: rounds, logs, validation, checkpoints and resuming."""

import dataclasses
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter

import vrpsd_gym
from vrpsd_agents.checkpoint import AGENT_FILE, Checkpoint, fitting
from vrpsd_agents.training.devices import chosen_device
from vrpsd_agents.training.runs import RESUME_FILE, Run
from vrpsd_agents.training.trainer import Trainer
from vrpsd_agents.training.validation import Validation
from vrpsd_baselines.support.progress import Progress
from vrpsd_gym import InputError
from vrpsd_gym.types import PathLike


def _resume(trainer: Trainer[Any], folder: Path, history: dict[str, Any]) -> dict[str, Any]:
    """The history of the run in ``folder``, with its state loaded; else the fresh ``history``."""
    if not (folder / RESUME_FILE).exists():
        return history
    saved = Checkpoint.load(folder / RESUME_FILE, trainer.recipe.agent)
    with fitting():
        before = saved.training["recipe"]
    changed = [key for key, value in history["recipe"].items() if before.get(key, value) != value]
    if changed:
        raise InputError(
            f"{folder} holds a run with another {', '.join(changed)}; "
            f"resume it with `vrpsd train {folder}`, or choose another folder."
        )
    with fitting():
        trainer.load_state(saved.tensors)
    return history | saved.training


def train(
    recipe: PathLike,
    output: PathLike,
    *,
    device: str | None = None,
    report: Callable[[str], None] = print,
    **overrides: Any,
) -> dict[str, Any]:
    """Train an agent into a folder, or resume the run there.

    Args:
        recipe: A shipped recipe's name, a TOML file, or the folder of a run to repeat or resume.
        output: Receives agent.json, which the agent's ``checkpoint`` option takes, the state to
            resume from, and TensorBoard logs.
        device: A torch device; by default a GPU where there is one.
        report: Is given a line after each validation.
        overrides: Settings that replace the recipe's. Every recipe takes ``suite`` or ``instances``
            to train on, their ``discipline``, and a checkpoint to ``start_from``.

    Returns:
        The run's history: its ``recipe``, ``steps``, ``seconds`` and each ``validation``.

    Raises:
        InputError: The recipe or a setting is invalid, or the folder holds a run with other
            settings.
    """
    folder = Path(output)
    run = Run.of(recipe, folder, overrides)
    plan, trainer = run.recipe, run.trainer(chosen_device(device))
    validation = Validation(trainer.policy(), plan)
    fresh = {
        "recipe": json.loads(json.dumps(dataclasses.asdict(plan))),
        "release": vrpsd_gym.__version__,
        "rounds_done": 0,
        "steps": 0,
        "seconds": 0.0,
        "cpu_seconds": 0.0,
        "validation": [],
    }
    history = _resume(trainer, folder, fresh)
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
    with log, trainer.working_in(folder), progress as bar:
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
            record("training", figures)
            if (index + 1) % plan.validate_every == 0 or index + 1 == plan.rounds:
                check()
            save(RESUME_FILE, trainer.state())
            save(AGENT_FILE, trainer.network.state_dict())
            bar.advance()
    return history
