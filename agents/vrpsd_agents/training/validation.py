"""Scoring an agent during training, on instances and realisations that nothing else uses."""

import numpy as np

from vrpsd_agents.training.recipe import Recipe
from vrpsd_agents.training.sources import OwnInstances
from vrpsd_baselines._util.seeds import derived_seed
from vrpsd_baselines.evaluation.days import add_regret
from vrpsd_baselines.evaluation.episodes import make_env, play
from vrpsd_baselines.exact.solving import exact_memory, solve_exact
from vrpsd_baselines.policies.base import Policy, check_supported, runs_in
from vrpsd_gym import InputError, Instance, generate, generate_fleet
from vrpsd_gym.ids import CALLS_ID, RICH_ID, SINGLE_ID
from vrpsd_gym.problem.features import RICH

_MOST_BYTES = 3e8  # for the exact solution of one of a user's own instances


class Validation:
    """The instances of one run. It refuses, before any training, what the agent cannot play."""

    def __init__(self, policy: Policy, recipe: Recipe, own: OwnInstances | None) -> None:
        self._recipe = recipe
        is_single = runs_in(policy, SINGLE_ID)
        self._env_id = SINGLE_ID if is_single else getattr(recipe, "env", CALLS_ID)
        if own is None and recipe.discipline:
            raise InputError("discipline is for a suite or for your own instances; name those too.")
        self._discipline = "snp" if own is None else own.discipline
        check_supported(policy, recipe.agent, self._env_id, self._discipline)
        draw = self._usual_instance if own is None else own.for_validation
        self._instances = [draw(index) for index in range(recipe.validation_instances)]
        if runs_in(policy, RICH_ID) and any(each.features & RICH for each in self._instances):
            self._env_id = RICH_ID
        self._is_solved = is_single and (own is None or all(map(self._is_small, self._instances)))

    def _usual_instance(self, index: int) -> Instance:
        seed, size = derived_seed("validation", "instance", index), self._recipe.validation_size
        if self._env_id == SINGLE_ID:
            return generate(size, (0.75, 1.25, 1.75)[index % 3], seed=seed)
        calls = {} if self._env_id == CALLS_ID else {"pickup_share": 0}
        return generate_fleet(seed, num_customers=size, **calls)

    def _is_small(self, instance: Instance) -> bool:
        is_tiny = instance.num_customers <= (22 if self._discipline == "snp" else 9)
        return is_tiny and exact_memory(instance, self._discipline, env=SINGLE_ID) <= _MOST_BYTES

    def of(self, policy: Policy) -> dict[str, float]:
        """The mean cost and, where the optimum is in reach, the gap to it in percent, by regret."""
        costs, gaps = [], []
        for index, instance in enumerate(self._instances):
            env = make_env(self._env_id, instance, self._discipline)
            count = self._recipe.validation_episodes
            days = [derived_seed("validation", index, day) for day in range(count)]
            played = list(play(policy, env, days, for_regret=self._is_solved))
            costs += [day.figures["cost"] for day in played]
            if self._is_solved:
                solution = solve_exact(instance, self._discipline, env=self._env_id, progress=False)
                add_regret(played, solution)
                gaps += [100 * day.figures["regret"] / (solution.value or 1) for day in played]
        return {"cost": float(np.mean(costs))} | ({"gap": float(np.mean(gaps))} if gaps else {})
