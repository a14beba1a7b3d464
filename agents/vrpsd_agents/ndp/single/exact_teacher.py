"""The exact solver as a teacher."""

from collections.abc import Sequence

import numpy as np

from vrpsd_agents.ndp.learning.lessons import Routes
from vrpsd_agents.networks.views import View
from vrpsd_baselines.exact.solution import ExactSolution
from vrpsd_baselines.exact.states import Decisions, States, after_service
from vrpsd_baselines.routes.days import random_demands
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.single.rules import DISCIPLINES, UNSEEN


class ExactTeacher:
    """Gives the optimal Q-values."""

    def __init__(self, solution: ExactSolution, rng: np.random.Generator) -> None:
        self._solution, self._rng = solution, rng
        self._priced: list[Observation] = []

    def costs(self, obs: Observation, view: View, favourites: Sequence[int]) -> Array:
        self._priced.append(obs)
        states = States(obs["position"], obs["load"], obs["delta"][None])
        return np.asarray(self._solution.values_of(Decisions(states, obs["action_mask"][None]))[0])

    def follow(self, obs: Observation, action: int) -> None:
        """The optimum needs no memory."""

    def futures(self) -> list[Routes]:
        """From each state, the best moves on a sampled realisation, always serving what it can."""
        if not self._priced:
            return []
        instance, rule = self._solution.instance, DISCIPLINES.index(self._solution.discipline)
        position, load, delta = (
            np.stack([obs[key] for obs in self._priced]) for key in ("position", "load", "delta")
        )
        states, rows = States(position.ravel(), load.ravel(), delta), np.arange(len(delta))
        days, anywhere = (
            random_demands(instance, len(delta), self._rng),
            np.ones_like(delta, np.int8),
        )
        routes: list[list[int]] = [[] for _ in rows]
        while len(rows):
            decisions = Decisions(states, anywhere[: len(rows)])
            targets = self._solution.values_of(decisions).argmin(axis=1).astype(np.int32)
            _, load, delta = after_service(decisions, rule)[0]
            for row, target in zip(rows.tolist(), targets.tolist(), strict=True):
                routes[row].append(target)
            there = np.arange(len(rows)), targets
            delta[there] = np.where(delta[there] == UNSEEN, days[rows, targets], delta[there])
            load[targets == 0] = instance.capacity
            goes_on = delta.any(axis=1)
            states, rows = States(targets[goes_on], load[goes_on], delta[goes_on]), rows[goes_on]
        return [[route] for route in routes]
