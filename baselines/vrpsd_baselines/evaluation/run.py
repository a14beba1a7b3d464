"""Getting an evaluation's pieces done: resumed, played here, or shared out among workers."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from vrpsd_baselines._util.progress import Progress
from vrpsd_baselines.evaluation import workers
from vrpsd_baselines.evaluation.entrants import Entrant
from vrpsd_baselines.evaluation.pieces import Case, Job, Piece, Terms, grouped
from vrpsd_baselines.evaluation.resuming.store import SavedPieces, Store
from vrpsd_baselines.evaluation.work import Finished, Worker
from vrpsd_baselines.evaluation.yardsticks import memory_for
from vrpsd_gym._util.memory import free_memory

_FRUITLESS_ATTEMPTS = 2  # in a row, after which a policy is taken to kill its workers
_DEATH = "its worker process kept dying; it may exit, crash or run out of memory."
Outcomes = dict[str, dict[str, Any]]


class Evaluation:
    """The ``outcomes`` of all pieces, by question, and the first of the ``errors`` if it is known.

    Those in the store that still hold are not played again.
    """

    def __init__(
        self,
        terms: Terms,
        entrants: Sequence[Entrant],
        pieces: dict[Case, list[Piece]],
        store: Store | None,
    ) -> None:
        self._terms, self._entrants, self._by_case = terms, entrants, pieces
        self._pieces = {piece.question: piece for listed in pieces.values() for piece in listed}
        self._saved: dict[str, SavedPieces] = {}
        self.outcomes: Outcomes = {}
        self.errors: list[BaseException] = []
        if store is not None:
            for each in entrants:
                own = [q for q, piece in self._pieces.items() if piece.entrant.label == each.label]
                saved = SavedPieces(store, each.label, each.policy, each.reads, own)
                self._saved[each.label] = saved
                self.outcomes |= saved.load()

    def fail(self, errors: dict[str, str]) -> None:
        for question, piece in self._pieces.items():
            if piece.entrant.label in errors:
                self.outcomes[question] = {"error": errors[piece.entrant.label]}

    def finish(self, episodes: int, processes: int, scheduler: str | None, progress: bool) -> None:
        """Play what is missing, with as many of the ``processes`` as the memory allows."""
        free = free_memory()
        processes = max(1, min(processes, free // self._memory_per_worker()))
        memory = sys.maxsize if scheduler else free // processes
        watched = {label: saved.identity for label, saved in self._saved.items()}
        is_batched = any(each.batched for each in self._entrants)
        jobs = []
        for cases in grouped(list(self._by_case), episodes, is_batched):
            pieces = tuple(piece for case in cases for piece in self._by_case[case])
            jobs.append(Job(self._terms, pieces, memory, watched, progress))
        with Progress("Evaluating", self._days(self._pieces), progress) as self._bar:
            self._bar.advance(self._days(self.outcomes))
            try:
                if scheduler:
                    self._run_on(workers.Cluster(scheduler), jobs)
                elif processes > 1:
                    fresh = not all(each.is_shipped for each in self._entrants)
                    fresh |= self._terms.variant.make_env is not None
                    self._run_on(workers.Processes(processes, fresh), jobs)
                else:
                    for job in self._unfinished(jobs):
                        for done in Worker(job, self._bar.advance, self.errors).run():
                            self._keep(done)
            finally:
                for saved in self._saved.values():
                    saved.close()

    def _run_on(self, pool: workers.WorkerPool, jobs: Sequence[Job]) -> None:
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
        # With the largest first, the workers finish together.
        for done in pool.run(sorted(jobs, key=_size, reverse=True)) if jobs else ():
            self._bar.advance(self._days([done.question]))
            self._keep(done)
        return len(self.outcomes) - before

    def _unfinished(self, jobs: Sequence[Job]) -> list[Job]:
        left = [job.only(lambda piece: piece.question not in self.outcomes) for job in jobs]
        return [job for job in left if job.pieces]

    def _days(self, questions: Iterable[str]) -> int:
        return sum(len(self._pieces[question].episodes) for question in questions)

    def _memory_per_worker(self) -> int:
        is_kept = any(each.solves_exactly for each in self._entrants)
        solved = [case.instance for case in self._by_case if case.solved or is_kept]
        return max((memory_for(each, self._terms, is_kept) for each in solved), default=1)

    def _keep(self, done: Finished) -> None:
        """A piece that lacks its regret for want of memory is not saved, so a later run adds it."""
        self.outcomes[done.question], piece = done.outcome, self._pieces[done.question]
        is_whole = "optimum" in done.outcome["yardstick"] or not piece.case.solved
        if is_whole and piece.entrant.label in self._saved:
            self._saved[piece.entrant.label].save(*done)


def _size(job: Job) -> int:
    instances = {piece.case.index: piece.case.instance for piece in job.pieces}
    return sum(each.num_customers * each.capacity for each in instances.values())
