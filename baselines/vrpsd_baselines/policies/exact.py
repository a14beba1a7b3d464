"""The optimal policy."""

from typing import Any

from vrpsd_baselines.exact.solution import ExactSolution
from vrpsd_baselines.exact.solving import check_fits, shared_solution
from vrpsd_baselines.policies.base import BasePolicy
from vrpsd_gym import Instance
from vrpsd_gym._util.memory import total_memory
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.fleet.observed import env_showing
from vrpsd_gym.ids import ALL_FLEET_IDS, CALLS_ID, SINGLE_IDS
from vrpsd_gym.problem.features import simplest_env


def _usual_env(instance: Instance) -> str:
    return simplest_env(instance.features) or CALLS_ID


class ExactPolicy(BasePolicy):
    """Solves the instance at ``reset``, and takes the action with the least cost to go.

    If an observation shows that it is played in another env than the simplest, it solves that one.
    """

    name, envs = "exact", (*SINGLE_IDS, *ALL_FLEET_IDS)
    solution: ExactSolution

    def check_instance(self, instance: Instance, discipline: str) -> None:
        """Raise `TooLargeError` if ``instance`` under ``discipline`` could not be solved here."""
        check_fits(instance, discipline, _usual_env(instance), total_memory())

    def q_values(self, obs: Observation) -> Array:
        """Each action's expected cost to go in ``obs``, as `ExactSolution.q_values` gives it."""
        return self._solution_for(obs).q_values(obs)

    def _plan(self) -> None:
        self._solve(_usual_env(self.instance))

    def _solve(self, env: str) -> None:
        vars(self).pop("solution", None)  # Two tables may not fit at once.
        self.solution = shared_solution(self.instance, self.discipline, env)
        self.expected_cost, self.planning_seconds = self.solution.value, self.solution.seconds

    def _solution_for(self, obs: Observation) -> ExactSolution:
        env = _usual_env(self.instance)
        if isinstance(obs, dict) and "vehicle" in obs:
            env = env_showing(obs)
        if env != self.solution.env:
            self._solve(env)
        return self.solution

    def _act(self, obs: Observation) -> int:
        return self._solution_for(obs).best_action(obs)

    def __getstate__(self) -> dict[str, Any]:
        return {}  # Solving again is quicker than sending the table.
