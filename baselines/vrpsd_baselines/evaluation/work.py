"""An evaluation cut into pieces that any process can do, in any order, with the same result."""

import hashlib
import inspect
import traceback
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import vrpsd_gym
from vrpsd_baselines.bounded.lower_bounds import lower_bound
from vrpsd_baselines.evaluation import hindsight
from vrpsd_baselines.evaluation.episodes import day_seed, make_env, play
from vrpsd_baselines.exact.solution import ExactSolution, shared_solution
from vrpsd_baselines.policies.registry import make_policy, parse_spec
from vrpsd_gym import IgnoredConstraintWarning, InputError, Instance

EPISODES_PER_PIECE = 100


@dataclass(frozen=True)
class Entrant:
    """A policy under its label. One given by ``spec`` is made afresh for each piece."""

    label: str
    spec: str | None
    policy: Any  # None for a hindsight reference

    def identity(self) -> str:
        """Changes with the policy's options or state, its source file, or a file that it names."""
        import joblib

        parts = [
            self.spec
            or joblib.hash(vars(self.policy) if hasattr(self.policy, "__dict__") else self.label)
        ]
        options = parse_spec(self.spec)[1].values() if self.spec else []
        paths = [Path(value) for value in options if isinstance(value, str)]
        if source := getattr(inspect.getmodule(type(self.policy)), "__file__", None):
            paths.append(Path(source))
        for path in paths:
            files = sorted(path.glob("*.json")) if path.is_dir() else [path]
            parts += [
                hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()
            ]
        return " ".join(parts)

    def portable(self) -> "Entrant":
        return self if self.spec is None else Entrant(self.label, self.spec, None)


@dataclass(frozen=True)
class Piece:
    """Some of one entrant's episodes on one instance."""

    key: str
    entrant: Entrant
    episodes: range


@dataclass(frozen=True)
class Job:
    """Pieces on one instance, which share its exact solution."""

    index: int
    instance: Instance
    env_id: str
    discipline: str
    seed: int
    solved: bool
    pieces: tuple[Piece, ...] = ()

    def key(self, identity: str, episodes: range) -> str:
        rules = self.env_id, self.discipline, self.seed, self.solved, vrpsd_gym.__version__
        text = repr((identity, episodes, self.index, self.instance.fingerprint, rules))
        return hashlib.sha256(text.encode()).hexdigest()[:32]


class _Table:
    """What the pieces of one job share, each made when first needed."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @cached_property
    def solution(self) -> ExactSolution | None:
        job = self.job
        return shared_solution(job.instance, job.discipline) if job.solved else None

    @cached_property
    def yardstick(self) -> dict[str, float]:
        if self.solution is None:
            return {"lower_bound": lower_bound(self.job.instance)}
        return {"optimum": self.solution.value}

    @cached_property
    def env(self) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", IgnoredConstraintWarning)  # `evaluate` has given it.
            return make_env(self.job.env_id, self.job.instance, self.job.discipline)

    def records(self, piece: Piece) -> Iterator[dict[str, float]]:
        job, entrant = self.job, piece.entrant
        seeds = [day_seed(job.seed, job.index, day) for day in piece.episodes]
        if entrant.spec in hindsight.REFERENCES:
            return hindsight.play(entrant.spec, self.env, seeds)
        policy = entrant.policy if entrant.spec is None else make_policy(entrant.spec)
        return play(policy, self.env, seeds, self.solution)


def _described(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})"


def run_job(job: Job, errors: list[Exception]) -> Iterator[tuple[str, dict[str, Any]] | None]:
    """Yield None after each episode, and each piece's key and outcome when it is done."""
    table = _Table(job)
    for piece in job.pieces:
        outcome: dict[str, Any] = {"yardstick": table.yardstick}
        records = []
        try:
            for record in table.records(piece):
                records.append(record)
                yield None
            shared = [name for name in records[0] if all(name in record for record in records)]
            outcome["columns"] = {name: [record[name] for record in records] for name in shared}
        except Exception as error:
            outcome["error"] = _described(error)
            if not errors:
                errors.append(error)
        yield piece.key, outcome


def finish_job(job: Job) -> list[tuple[str, dict[str, Any]]]:
    """What a worker runs."""
    return [done for done in run_job(job, []) if done is not None]
