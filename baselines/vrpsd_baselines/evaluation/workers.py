"""Sending jobs to other processes: joblib on one machine, dask.distributed on many."""

from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

from vrpsd_baselines.evaluation.work import Job, finish_job
from vrpsd_baselines.policies.registry import missing_extra
from vrpsd_gym import InputError

Finished = Iterator[tuple[str, dict[str, Any]]]


class WorkerLostError(RuntimeError):
    """Worker processes kept dying."""


def on_processes(jobs: Sequence[Job], count: int) -> Finished:
    """Stops early, without an error, if a worker dies; the caller sends what is missing again."""
    import joblib

    pool = joblib.Parallel(count, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    try:
        for pieces in pool(joblib.delayed(finish_job)(job) for job in jobs):
            yield from pieces
    except BrokenExecutor:
        return


def on_cluster(jobs: Sequence[Job], address: str) -> Finished:
    """The scheduler moves a lost worker's jobs to others. A job that keeps killing is left out."""
    try:
        import distributed
    except ModuleNotFoundError:
        raise missing_extra("A scheduler", "cluster") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No dask scheduler answers at {address}; check the address, as in tcp://host:8786."
        ) from None
    with client:
        futures = [client.submit(finish_job, job, pure=False) for job in jobs]
        for future in distributed.as_completed(futures, loop=client.loop):
            if future.status != "cancelled" and not isinstance(
                future.exception(), distributed.KilledWorker
            ):
                yield from future.result()
