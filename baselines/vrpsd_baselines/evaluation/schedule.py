"""Getting every piece done, here or by workers, even if a policy kills its worker."""

from collections.abc import Callable, Sequence
from typing import Any

from vrpsd_baselines._util.progress import Progress
from vrpsd_baselines.evaluation import workers
from vrpsd_baselines.evaluation.pieces import Job
from vrpsd_baselines.evaluation.work import Finished, Worker

_FRUITLESS_ATTEMPTS = 2  # in a row, after which a policy is taken to kill its workers
_DEATH = "its worker process kept dying; it may exit, crash or run out of memory."


class Schedule:
    """Collects ``outcomes`` by question, and hands each new one to ``keep``.

    Args:
        outcomes: Those that are known already.
        keep: Saves a finished piece.
        bar: Advances by days.
    """

    def __init__(
        self, outcomes: dict[str, dict[str, Any]], keep: Callable[[Finished], None], bar: Progress
    ) -> None:
        self.outcomes, self._keep, self._bar = outcomes, keep, bar
        self.errors: list[BaseException] = []

    def run_here(self, jobs: Sequence[Job]) -> None:
        for job in self._unfinished(jobs):
            for done in Worker(job, self._bar.advance, self.errors).run():
                self._take(done)

    def run_on(self, pool: workers.WorkerPool, jobs: Sequence[Job]) -> None:
        """A death loses every job under way. So each policy's remaining work is then sent apart."""
        self._attempt(pool, jobs)
        left = [piece for job in self._unfinished(jobs) for piece in job.pieces]
        for label in dict.fromkeys(piece.entrant.label for piece in left):
            self._finish_policy(pool, jobs, label)

    def _finish_policy(self, pool: workers.WorkerPool, jobs: Sequence[Job], label: str) -> None:
        own, fruitless = [job.only(lambda p: p.entrant.label == label) for job in jobs], 0
        while (own := self._unfinished(own)) and fruitless < _FRUITLESS_ATTEMPTS:
            fruitless = 0 if self._attempt(pool, own) else fruitless + 1
        for job in own:
            self.outcomes |= {piece.question: {"error": _DEATH} for piece in job.pieces}
            self.errors[:] = self.errors or [workers.WorkerLostError(f"{label}: {_DEATH}")]

    def _attempt(self, pool: workers.WorkerPool, jobs: Sequence[Job]) -> int:
        """Send the unfinished pieces once. Return how many came back."""
        jobs, before = self._unfinished(jobs), len(self.outcomes)
        for singly in (False, True):
            if len(jobs) < pool.enough_jobs:
                jobs = [part for job in jobs for part in job.split(singly)]
        days = {piece.question: len(piece.episodes) for job in jobs for piece in job.pieces}
        # With the largest first, the workers finish together.
        for done in pool.run(sorted(jobs, key=_size, reverse=True)) if jobs else ():
            self._bar.advance(days[done.question])
            self._take(done)
        return len(self.outcomes) - before

    def _unfinished(self, jobs: Sequence[Job]) -> list[Job]:
        left = [job.only(lambda piece: piece.question not in self.outcomes) for job in jobs]
        return [job for job in left if job.pieces]

    def _take(self, done: Finished) -> None:
        self.outcomes[done.question] = done.outcome
        self._keep(done)


def _size(job: Job) -> int:
    instances = {piece.case.index: piece.case.instance for piece in job.pieces}
    return sum(each.num_customers * each.capacity for each in instances.values())
