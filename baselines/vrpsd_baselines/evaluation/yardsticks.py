"""What an instance's scores are measured against, within the memory that there is.

The gap needs the exact table. Where that does not fit, or would be read only once, snp is solved in
passing: that is quicker, with the same result. Where that does not fit either, the instance gets a
lower bound, and the results say so.

An instance is solved if its exact table is at most ``largest_table``, on any machine. A fleet's
search is slower, so it is begun if its estimate is at most a fortieth of that, or under the rich
rules a fifth as much again. Unless `exact` is playing, it ends at 3 GB. Memory and cores are those
that the job was given, by control groups and by affinity.
"""

from collections.abc import Sequence
from contextlib import suppress

from vrpsd_baselines.evaluation.days import PlayedDay, add_regret
from vrpsd_baselines.evaluation.pieces import EPISODES_PER_PIECE, Case, Piece, Terms
from vrpsd_baselines.exact.solution import ExactSolution
from vrpsd_baselines.exact.solving import exact_memory, rich_slowness, shared_solution, solve_exact
from vrpsd_baselines.lower_bounds.certified import CertifiedBound, certified_bound
from vrpsd_gym import Instance
from vrpsd_gym._util.memory import free_memory
from vrpsd_gym.ids import SINGLE_IDS

LARGEST_TABLE = 12 * 2**30  # bytes; by default, the same instances are solved on every machine
_LONGEST_SEARCH = 3e9  # bytes; a few minutes, for a fleet whose estimate was far too low
_MOST_DAYS_FOR_ONE_READING = EPISODES_PER_PIECE  # They are saved together, after that solve.


def _can_pass(instance: Instance, terms: Terms) -> bool:
    return terms.env_id in SINGLE_IDS and terms.discipline == "snp" and not instance.day_types


def memory_for(instance: Instance, terms: Terms, is_kept: bool) -> int:
    """The bytes of an instance's solution: if that is to be kept, or else at least."""
    is_kept = is_kept or not _can_pass(instance, terms)
    return exact_memory(instance, terms.discipline, is_kept, env=terms.env_id)


def bound_fields(bound: CertifiedBound) -> dict[str, float]:
    return {"lower_bound": bound.value} | (
        {"confidence": bound.confidence} if bound.confidence < 1 else {}
    )


def bound_for(instance: Instance, terms: Terms) -> dict[str, float]:
    """Whoever does without the exact solution to save time gets the quick bound."""
    if not terms.bounds:
        return {}
    discipline = terms.discipline if terms.env_id in SINGLE_IDS else None
    return bound_fields(certified_bound(instance, discipline, refine=terms.regret))


class Yardstick:
    """One case's optimum, if that is wanted and fits, and the regret of its episodes."""

    def __init__(self, case: Case, terms: Terms, memory: int, pieces: Sequence[Piece]) -> None:
        self._solution: ExactSolution | None = None
        if not case.solved:
            return
        instance, memory = case.instance, min(memory, free_memory())
        is_shared = any(each.entrant.solves_exactly for each in pieces)
        is_read_once = sum(len(each.episodes) for each in pieces) <= _MOST_DAYS_FOR_ONE_READING
        can_pass = _can_pass(instance, terms) and memory_for(instance, terms, False) <= memory
        needs_table = is_shared or not (can_pass and is_read_once)
        with suppress(MemoryError):
            if terms.env_id not in SINGLE_IDS and not is_shared:
                most = min(memory, _LONGEST_SEARCH / rich_slowness(instance))
                self._solution = solve_exact(instance, env=terms.env_id, max_memory=most)
            elif needs_table and memory_for(instance, terms, True) <= memory:
                self._solution = shared_solution(instance, terms.discipline, terms.env_id)
        if self._solution is None and can_pass:
            self._solution = ExactSolution(instance, terms.discipline, keep_policy=False)

    @property
    def is_solved(self) -> bool:
        return self._solution is not None

    @property
    def solves_at_each_call(self) -> bool:
        return self._solution is not None and not self._solution.keep_policy

    def measure(self, days: Sequence[PlayedDay]) -> dict[str, float]:
        """Add the regret to the episodes that noted their states. Return the optimum, if known."""
        if self._solution is not None:
            try:
                if noted := [day for day in days if day.states]:
                    add_regret(noted, self._solution)
                return {"optimum": self._solution.value}
            except MemoryError:
                self._solution = None
        return {}
