"""A played day, and its regret against the optimum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vrpsd_baselines.exact.fleet.states import STATE_KEYS
from vrpsd_baselines.exact.solution import ExactSolution
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Observation
from vrpsd_gym.fleet.rules import TOTALS

_STATE_KEYS = (*STATE_KEYS, "seen")  # A fleet's include one vehicle's.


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
    """The totals in a day's last ``info``, and the longest shift as a multiple of the limit.

    That is given twice, as condensed results keep the mean of one and the most of the other.
    """
    figures = {key: info[key] for key in TOTALS if key in info}
    if "longest_shift" in figures and instance.shift_limit:
        ratio = figures["longest_shift"] / instance.shift_limit
        figures |= {"shift_ratio": ratio, "worst_shift_ratio": ratio}
    return figures


def add_regret(days: Sequence[PlayedDay], solution: ExactSolution) -> None:
    """Give each day its Σ (Q*(s, a) - V*(s)), plus what a lesser starting load loses.

    The mean of that is the policy's expected cost above the optimum.
    """
    states = [state for day in days for state in day.states]
    obs = {key: np.array([state[key] for state in states]) for key in states[0]}
    firsts = np.cumsum([0, *(len(day.actions) for day in days[:-1])])
    losses = solution.losses(obs, np.concatenate([day.actions for day in days]), firsts)
    for day, regret in zip(days, np.add.reduceat(losses, firsts).tolist(), strict=True):
        day.figures = {"cost": day.figures["cost"], "regret": regret} | day.figures
        day.states, day.actions = [], []
