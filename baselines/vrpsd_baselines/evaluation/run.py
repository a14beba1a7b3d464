"""One evaluation's work: resumed where possible, and shared out within the memory."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from vrpsd_baselines._util.progress import Progress
from vrpsd_baselines.evaluation import workers
from vrpsd_baselines.evaluation.entrants import Entrant
from vrpsd_baselines.evaluation.pieces import Case, Job, Piece, Terms, grouped
from vrpsd_baselines.evaluation.resuming.store import SavedPieces, Store
from vrpsd_baselines.evaluation.schedule import Schedule
from vrpsd_baselines.evaluation.work import Finished
from vrpsd_baselines.evaluation.yardsticks import least_memory
from vrpsd_baselines.exact.solution import exact_memory
from vrpsd_gym._util.memory import free_memory

Outcomes = dict[str, dict[str, Any]]


class Evaluation:
    """The outcomes of all pieces: taken from the store where they still hold, or else played."""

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

    def finish(
        self, episodes: int, processes: int, scheduler: str | None, progress: bool
    ) -> list[BaseException]:
        """Play what is missing. Return the first error, if it is known here."""
        free = free_memory()
        processes = max(1, min(processes, free // self._memory_per_worker()))
        memory = sys.maxsize if scheduler else free // processes
        watched = {label: saved.identity for label, saved in self._saved.items()}
        is_batched = any(each.batched for each in self._entrants)
        jobs = [
            Job(
                self._terms,
                tuple(p for c in cases for p in self._by_case[c]),
                memory,
                watched,
                progress,
            )
            for cases in grouped(list(self._by_case), episodes, is_batched)
        ]
        with Progress("Evaluating", self._days(self._pieces), progress) as bar:
            bar.advance(self._days(self.outcomes))
            schedule = Schedule(self.outcomes, self._keep, bar)
            try:
                if scheduler:
                    schedule.run_on(workers.Cluster(scheduler), jobs)
                elif processes > 1:
                    fresh = not all(each.is_shipped for each in self._entrants)
                    schedule.run_on(workers.Processes(processes, fresh), jobs)
                else:
                    schedule.run_here(jobs)
            finally:
                for saved in self._saved.values():
                    saved.close()
        return schedule.errors

    def _days(self, questions: Iterable[str]) -> int:
        return sum(len(self._pieces[question].episodes) for question in questions)

    def _memory_per_worker(self) -> int:
        discipline = self._terms.discipline
        if any(each.solves_exactly for each in self._entrants):
            return max(exact_memory(case.instance, discipline) for case in self._by_case)
        solved = [case.instance for case in self._by_case if case.solved]
        return max((least_memory(instance, discipline) for instance in solved), default=1)

    def _keep(self, done: Finished) -> None:
        """A piece that lacks its regret for want of memory is left for a later run to do better."""
        piece = self._pieces[done.question]
        is_whole = "optimum" in done.outcome["yardstick"] or not piece.case.solved
        if is_whole and piece.entrant.label in self._saved:
            self._saved[piece.entrant.label].save(*done)
