"""Sending jobs to other processes: joblib on one machine, dask.distributed on many."""

import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Protocol

from vrpsd_baselines.evaluation.pieces import Job
from vrpsd_baselines.evaluation.work import Finished, finish_job
from vrpsd_baselines.policies.registry import missing_extra
from vrpsd_gym import InputError


class WorkerLostError(RuntimeError):
    """Worker processes kept dying."""


class WorkerPool(Protocol):
    enough_jobs: int  # Fewer than this are split, to keep the workers busy.

    def run(self, jobs: Sequence[Job]) -> Iterator[Finished]:
        """Leaves out, without an error, what was lost with a worker."""


class Processes:
    """Workers on this machine.

    joblib keeps its workers between calls, with the modules that they have imported. If ``fresh``,
    new ones are started, which run the user's code as it is now.
    """

    def __init__(self, count: int, fresh: bool) -> None:
        self._count, self.enough_jobs = count, 2 * count
        self._generation = uuid.uuid4().hex if fresh else ""

    def run(self, jobs: Sequence[Job]) -> Iterator[Finished]:
        import joblib

        pool = joblib.Parallel(
            self._count,
            return_as="generator_unordered",
            batch_size=1,
            max_nbytes=None,
            initializer=str,  # It does nothing, but workers with other arguments are not reused.
            initargs=(self._generation,),
        )
        try:
            for pieces in pool(joblib.delayed(finish_job)(job) for job in jobs):
                yield from pieces
        except BrokenExecutor:
            return


class Cluster:
    """A dask scheduler, which moves a lost worker's jobs to others a few times."""

    enough_jobs = 64

    def __init__(self, address: str) -> None:
        self._address = address

    def run(self, jobs: Sequence[Job]) -> Iterator[Finished]:
        try:
            import distributed
        except ModuleNotFoundError:
            raise missing_extra("A scheduler", "cluster") from None
        try:
            client = distributed.Client(self._address, timeout=10, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"No dask scheduler answers at {self._address}; check the address, as in "
                "tcp://host:8786."
            ) from None
        with client:
            futures = [client.submit(finish_job, job, pure=False) for job in jobs]
            for future in distributed.as_completed(futures, loop=client.loop):
                if future.status != "cancelled" and not isinstance(
                    future.exception(), distributed.KilledWorker
                ):
                    yield from future.result()
