"""`evaluate`: many policies on the same instances and the same days."""

import dataclasses
import os
import warnings
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from vrpsd_baselines.evaluation import hindsight as references
from vrpsd_baselines.evaluation import workers
from vrpsd_baselines.evaluation.entrants import check_entry, choose_env, entrants_of
from vrpsd_baselines.evaluation.results import Results
from vrpsd_baselines.evaluation.store import Store
from vrpsd_baselines.evaluation.work import EPISODES_PER_PIECE, Entrant, Job, Piece, run_job
from vrpsd_baselines.exact.solution import exact_memory
from vrpsd_baselines.policies.base import SINGLE_ENV
from vrpsd_baselines.support.memory import free_memory, total_memory
from vrpsd_baselines.support.progress import Progress
from vrpsd_baselines.support.provenance import provenance
from vrpsd_gym import InputError, Instance
from vrpsd_gym.checks import whole_number
from vrpsd_gym.files import as_instance
from vrpsd_gym.types import PathLike

_ATTEMPTS = 3  # at work whose worker died
Outcomes = dict[str, dict[str, Any]]


class PolicyFailedWarning(UserWarning):
    """A policy raised. The others' results are complete."""


def evaluate(
    policies: Any,
    instances: Iterable[Instance | PathLike] | Instance | PathLike,
    episodes: int = 200,
    seed: int = 0,
    *,
    discipline: str = "snp",
    env: str | None = None,
    regret: bool = True,
    hindsight: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: PathLike | Store | None = None,
    progress: bool = True,
) -> Results:
    """Play every policy through the same days of every instance.

    A policy that raises is listed in ``failures``, with a warning. If all do, the error is raised.

    Args:
        policies: Names, ``"module:Class"``, policy objects, or a mapping of labels to those.
        instances: Instances or paths.
        episodes: Days per instance.
        seed: With an instance's place in the list, fixes its days.
        discipline: The service discipline of VRPSD-v0.
        env: An env id. By default, the simplest that models the instances and suits the policies.
        regret: Solve each instance whose table fits in half the machine's memory, and estimate
            each policy's gap by regret. Other instances get a lower bound.
        hindsight: Add the references that know each day's demands.
        jobs: Worker processes, or -1 for one per core.
        scheduler: The address of a dask scheduler, to use its workers instead.
        resume: A folder in which finished work is saved, and from which it is taken.
        progress: Whether a long run shows its progress on standard error.
    """
    episodes, seed = whole_number(episodes, "episodes", 1, 10**8), whole_number(seed, "seed")
    processes = (os.cpu_count() or 1) if jobs == -1 else whole_number(jobs, "jobs", 1)
    entrants = entrants_of(policies)
    many = isinstance(instances, Iterable) and not isinstance(instances, str)
    loaded = [as_instance(each) for each in (instances if many else [instances])]  # type: ignore[union-attr]
    if not loaded:
        raise InputError("There is no instance to evaluate on; give at least one.")
    env_id = env or choose_env(entrants, loaded, discipline)
    if hindsight:
        wanted = references.FOR_ONE_VEHICLE if env_id == SINGLE_ENV else references.FOR_FLEETS
        entrants += [Entrant(n, n, None) for n in wanted if all(n != e.spec for e in entrants)]
    check_entry(entrants, loaded, env_id, discipline)

    store = resume if resume is None or isinstance(resume, Store) else Store(resume)
    identities = [f"{each.label} {each.identity() if store else ''}" for each in entrants]
    blocks = [
        range(episodes)[at : at + EPISODES_PER_PIECE]
        for at in range(0, episodes, EPISODES_PER_PIECE)
    ]
    work = []
    for index, instance in enumerate(loaded):
        solved = regret and env_id == SINGLE_ENV
        solved = solved and exact_memory(instance, discipline) <= total_memory() / 2
        job = Job(index, instance, env_id, discipline, seed, solved)
        pieces = [
            Piece(job.key(identity, block), entrant.portable(), block)
            for entrant, identity in zip(entrants, identities, strict=True)
            for block in blocks
        ]
        work.append(dataclasses.replace(job, pieces=tuple(pieces)))

    errors: list[Exception] = []
    with Progress("Evaluating", len(work) * len(entrants) * episodes, progress) as bar:
        outcomes = _run(work, processes, scheduler, store, bar, errors)
    settings = {"env": env_id, "discipline": discipline, "episodes": episodes, "seed": seed}
    settings |= {"regret": regret, "jobs": processes, "policies": [each.label for each in entrants]}
    results = _assembled(work, outcomes, settings)
    if results.failures and not any(run["columns"]["decisions"][0] for run in results.runs):
        raise errors[0] if errors else InputError("{policy}: {error}".format(**results.failures[0]))
    for label, error in {each["policy"]: each["error"] for each in results.failures[::-1]}.items():
        warnings.warn(f"The policy {label!r} failed: {error}", PolicyFailedWarning, stacklevel=2)
    return results


def _unfinished(work: Sequence[Job], outcomes: Outcomes) -> list[Job]:
    left = [
        (job, tuple(piece for piece in job.pieces if piece.key not in outcomes)) for job in work
    ]
    return [dataclasses.replace(job, pieces=pieces) for job, pieces in left if pieces]


def _run(
    work: Sequence[Job],
    processes: int,
    scheduler: str | None,
    store: Store | None,
    bar: Progress,
    errors: list[Exception],
) -> Outcomes:
    sizes = {piece.key: len(piece.episodes) for job in work for piece in job.pieces}
    outcomes = {key: saved for key in sizes if store and (saved := store.get(key))}
    bar.advance(sum(sizes[key] for key in outcomes))
    table = max(
        (exact_memory(job.instance, job.discipline) for job in work if job.solved), default=1
    )
    processes = max(1, min(processes, free_memory() // table))  # Each worker holds a table.
    here = scheduler is None and processes == 1
    for _ in range(_ATTEMPTS):
        jobs = _unfinished(work, outcomes)
        if not here:  # With the largest first, the workers finish together.
            jobs.sort(key=lambda job: -job.instance.num_customers * job.instance.capacity)
        if not jobs:
            break
        if not here and len(jobs) < max(2 * processes, 8 * bool(scheduler)):
            jobs = [
                dataclasses.replace(job, pieces=(piece,)) for job in jobs for piece in job.pieces
            ]
        finished: Iterable[tuple[str, dict[str, Any]] | None]
        if here:
            finished = chain.from_iterable(run_job(job, errors) for job in jobs)
        else:
            finished = (
                workers.on_cluster(jobs, scheduler)
                if scheduler
                else workers.on_processes(jobs, processes)
            )
        for done in finished:
            bar.advance(1 if done is None else 0 if here else sizes[done[0]])
            if done is not None:
                outcomes[done[0]] = done[1]
                if store:
                    store.put(*done)
    if len(outcomes) < len(sizes):
        raise workers.WorkerLostError(
            "Worker processes keep dying, perhaps for lack of memory; try again with fewer jobs."
        )
    return outcomes


def _assembled(work: Sequence[Job], outcomes: Outcomes, settings: dict[str, Any]) -> Results:
    instances, runs, failures = [], [], []
    for job in work:
        instance = job.instance
        about = {"name": instance.name, "num_customers": instance.num_customers}
        about |= {"capacity": instance.capacity, "fingerprint": instance.fingerprint}
        instances.append(about | outcomes[job.pieces[0].key]["yardstick"])
        for label in settings["policies"]:
            parts = [outcomes[piece.key] for piece in job.pieces if piece.entrant.label == label]
            run = {"policy": label, "instance": job.index}
            if error := next((part["error"] for part in parts if "error" in part), None):
                failures.append(run | {"error": error})
                continue
            names = [n for n in parts[0]["columns"] if all(n in part["columns"] for part in parts)]
            columns = {n: [v for part in parts for v in part["columns"][n]] for n in names}
            runs.append(run | {"columns": columns})
    return Results(settings, provenance(), instances, runs, failures)
