"""The optimal policy."""

from typing import Any

from vrpsd_baselines.exact.solution import ExactSolution, check_fits, shared_solution
from vrpsd_baselines.policies.base import BasePolicy
from vrpsd_gym import Instance
from vrpsd_gym._util.memory import total_memory
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.ids import SINGLE_IDS


class ExactPolicy(BasePolicy):
    """Solves the instance at ``reset``, and takes the action with the least cost to go."""

    name, envs = "exact", SINGLE_IDS
    solution: ExactSolution

    def check_instance(self, instance: Instance, discipline: str) -> None:
        """Raise `TooLargeError` if ``instance`` under ``discipline`` could not be solved here."""
        check_fits(instance, discipline, max_memory=total_memory())

    def q_values(self, obs: Observation) -> Array:
        """Each action's expected cost to go in ``obs``, as `ExactSolution.q_values` gives it."""
        return self.solution.q_values(obs)

    def _plan(self) -> None:
        vars(self).pop("solution", None)  # Two tables may not fit at once.
        self.solution = shared_solution(self.instance, self.discipline)
        self.expected_cost, self.planning_seconds = self.solution.value, self.solution.seconds

    def _act(self, obs: Observation) -> int:
        return int(self.q_values(obs).argmin())

    def __getstate__(self) -> dict[str, Any]:
        return {}  # Solving again is quicker than sending the table.
