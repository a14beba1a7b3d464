"""What an instance's scores are measured against, within the memory that there is.

The gap needs the exact table. Where that does not fit, snp is solved in passing, with the same
result. Where that does not fit either, the instance gets a lower bound, and the results say so.
"""

from collections.abc import Sequence
from contextlib import suppress

from vrpsd_baselines.bounds.certified import CertifiedBound, certified_bound
from vrpsd_baselines.evaluation.days import Day, add_regret
from vrpsd_baselines.evaluation.pieces import Case, Rules
from vrpsd_baselines.exact.solution import (
    ExactSolution,
    PassingSolution,
    exact_memory,
    shared_solution,
)
from vrpsd_baselines.policies.base import SINGLE_ENVS
from vrpsd_baselines.support.memory import free_memory
from vrpsd_gym import Instance

LARGEST_TABLE = 12 * 2**30  # bytes; by default, the same instances are solved on every machine


def _can_pass(instance: Instance, discipline: str) -> bool:
    return discipline == "snp" and not instance.day_types


def least_memory(instance: Instance, discipline: str) -> int:
    """The bytes that an instance's gap takes at least."""
    return exact_memory(instance, discipline, keep_policy=not _can_pass(instance, discipline))


def bound_fields(bound: CertifiedBound) -> dict[str, float]:
    return {"lower_bound": bound.value} | (
        {"confidence": bound.confidence} if bound.confidence < 1 else {}
    )


def bound_for(instance: Instance, rules: Rules) -> dict[str, float]:
    """Whoever does without the exact solution to save time gets the quick bound."""
    if not rules.bounds:
        return {}
    discipline = rules.discipline if rules.env_id in SINGLE_ENVS else None
    return bound_fields(certified_bound(instance, discipline, refine=rules.regret))


class Yardstick:
    """One case's optimum, if that is wanted and fits, and the regret of its days."""

    def __init__(self, case: Case, discipline: str, memory: int) -> None:
        self._solution: ExactSolution | None = None
        if case.solved:
            memory = min(memory, free_memory())
            if exact_memory(case.instance, discipline) <= memory:
                with suppress(MemoryError):
                    self._solution = shared_solution(case.instance, discipline)
            fits = self._solution is None and least_memory(case.instance, discipline) <= memory
            if fits and _can_pass(case.instance, discipline):
                self._solution = PassingSolution(case.instance)

    @property
    def is_solved(self) -> bool:
        return self._solution is not None

    @property
    def solves_at_each_call(self) -> bool:
        return isinstance(self._solution, PassingSolution)

    def measure(self, days: Sequence[Day]) -> dict[str, float]:
        """Add the regret to the days that noted their states. Return the optimum, if known."""
        if self._solution is not None:
            try:
                if noted := [day for day in days if day.states]:
                    add_regret(noted, self._solution)
                return {"optimum": self._solution.value}
            except MemoryError:
                self._solution = None
        return {}
