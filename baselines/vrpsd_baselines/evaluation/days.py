"""A played episode, and its regret against the optimum.

A fleet's Q-values are slow to find far from the optimum. So while a policy's mean gap on an
instance is above 100%, its regret is the episode's cost less the optimum, which is unbiased too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vrpsd_baselines.exact.solution import ExactSolution
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Observation
from vrpsd_gym.fleet import rich_rules
from vrpsd_gym.fleet.observed import RICH_STATE_KEYS, STATE_KEYS
from vrpsd_gym.fleet.rules import TOTALS
from vrpsd_gym.ids import ALL_FLEET_IDS

_STATE_KEYS = (*STATE_KEYS, *RICH_STATE_KEYS, "seen")  # A fleet's include one vehicle's.


@dataclass
class PlayedDay:
    """One episode's figures and, where its regret is wanted, what was decided in which state."""

    figures: dict[str, float] = field(default_factory=dict)
    states: list[Observation] = field(default_factory=list)
    actions: list[int] = field(default_factory=list)

    def note_state(self, obs: Observation, row: Any = ...) -> None:
        """Call this before the policy, which may write to ``obs``. A batch has a ``row``."""
        self.states.append({key: obs[key][row].copy() for key in _STATE_KEYS if key in obs})


def fleet_figures(info: Mapping[str, Any], instance: Instance) -> dict[str, float]:
    """The totals in an episode's last ``info``, and the longest shift as a multiple of the limit.

    That is given twice, as condensed results keep the mean of one and the most of the other.
    """
    figures = {key: info[key] for key in (*TOTALS, *rich_rules.TOTALS) if key in info}
    if "longest_shift" in figures and instance.shift_limit:
        ratio = figures["longest_shift"] / instance.shift_limit
        figures |= {"shift_ratio": ratio, "worst_shift_ratio": ratio}
    return figures


def _regrets(days: Sequence[PlayedDay], solution: ExactSolution) -> list[float]:
    states = [state for day in days for state in day.states]
    obs = {key: np.array([state[key] for state in states]) for key in states[0]}
    firsts = np.cumsum([0, *(len(day.actions) for day in days[:-1])])
    losses = solution.losses(obs, np.concatenate([day.actions for day in days]), firsts)
    return list(np.add.reduceat(losses, firsts).tolist())


def _fleet_regrets(days: Sequence[PlayedDay], solution: ExactSolution) -> list[float]:
    """A poor policy's states need long searches, and its gap needs no precision.

    So while the mean so far is above the optimum itself, the cost less the optimum stands in.
    That has the same mean, and the choice rests on earlier episodes alone.
    """
    regrets: list[float] = []
    for day in days:
        is_far = sum(regrets) > len(regrets) * solution.value
        regrets += [day.figures["cost"] - solution.value] if is_far else _regrets([day], solution)
    return regrets


def add_regret(days: Sequence[PlayedDay], solution: ExactSolution) -> None:
    """Give each episode its Σ (Q*(s, a) - V*(s)), plus what a lesser starting load loses.

    The mean of that is the policy's expected cost above the optimum.
    """
    regrets = (_fleet_regrets if solution.env in ALL_FLEET_IDS else _regrets)(days, solution)
    for day, regret in zip(days, regrets, strict=True):
        day.figures = {"cost": day.figures["cost"], "regret": regret} | day.figures
        day.states, day.actions = [], []
