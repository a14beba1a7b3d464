"""Playing many episodes at once, for a policy that has ``reset_batch`` and ``act_batch``."""

import inspect
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from vrpsd_baselines._util import clock
from vrpsd_baselines.evaluation.days import PlayedDay, fleet_figures
from vrpsd_baselines.evaluation.episodes import OWN_FIGURES, policy_seed
from vrpsd_baselines.evaluation.loans import Loan
from vrpsd_baselines.evaluation.resuming.identity import PROJECT
from vrpsd_baselines.policies.base import accepted
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.errors import IllegalActionError
from vrpsd_gym.ids import SINGLE_IDS, namespaced

_ONE_AT_A_TIME = {"reset", "act", "_plan", "_begin", "_act", "_choose"}


def plays_batches(policy: Any) -> bool:
    """Whether a policy has batch methods that stand for its own ``reset`` and ``act``.

    Those that it only forwards to another policy, or inherits from a shipped one whose play it
    changes, would score that other policy.
    """
    if not all(inspect.getattr_static(policy, n, None) for n in ("reset_batch", "act_batch")):
        return False
    is_changed = False
    for owner in (policy, *type(policy).__mro__):
        names = getattr(owner, "__dict__", {}).keys()
        is_shipped = owner is not policy and owner.__module__.partition(".")[0] in PROJECT
        if "act_batch" in names:
            return not (is_changed and is_shipped)
        is_changed |= bool(_ONE_AT_A_TIME & names) and not is_shipped
    return False


class _Rows:
    """One instance's episodes, as consecutive rows of a batch. One that has ended stays so."""

    def __init__(self, env_id: str, discipline: str, instance: Instance, seeds: list[int]) -> None:
        rules: dict[str, Any] = {"discipline": discipline} if env_id in SINGLE_IDS else {}
        envs: Any = gym.make_vec(
            namespaced(env_id),
            len(seeds),
            instance=instance,
            invalid_action="raise",
            autoreset_mode="Disabled",
            **rules,
        )
        self._envs, self._instance = envs, instance
        self.obs: Observation = envs.reset(seed=seeds)[0]
        self.running, self.days = np.ones(len(seeds), bool), [PlayedDay() for _ in seeds]
        self._costs = np.zeros(len(seeds))

    def note_states(self) -> None:
        for row in np.flatnonzero(self.running):
            self.days[row].note_state(self.obs, row)

    def step(self, actions: Array) -> None:
        running = self.running
        if not running.any():
            return
        self.obs, rewards, over, _, info = self._envs.step(actions * running)
        self._costs -= rewards
        self.obs["action_mask"][over, 0] = 1  # An empty mask would give a softmax NaNs.
        for row in np.flatnonzero(running):
            self.days[row].actions.append(int(actions[row]))
        for row in np.flatnonzero(running & over):
            own = {key: value[row].item() for key, value in info.items()}
            totals = fleet_figures(own, self._instance)
            self.days[row].figures = {"cost": float(self._costs[row]), **totals}
        self.running = ~over


def _checked(actions: Any, count: int) -> Array:
    array = np.asarray(actions.cpu() if hasattr(actions, "cpu") else actions)
    if array.shape != (count,) or array.dtype.kind not in "iu":
        raise IllegalActionError(
            f"act_batch returned shape {array.shape} and type {array.dtype}; "
            f"return {count} integers, one per row of the observation."
        )
    return array.astype(np.int64)


def play_batch(
    policy: Any,
    env_id: str,
    discipline: str,
    runs: Sequence[tuple[Instance, list[int]]],
    for_regret: bool,
) -> list[list[PlayedDay]] | None:
    """Play each instance on the realisations of its seeds. The instances' envs have equal spaces.

    Returns None for a policy with ``reset_options``, which is to play one episode at a time.
    """
    loans = [Loan(instance) for instance, _ in runs]
    lent = [loan.instance for loan, (_, seeds) in zip(loans, runs, strict=True) for _ in seeds]
    seeds = [policy_seed(seed) for _, day_seeds in runs for seed in day_seeds]
    try:
        began = clock.now()
        policy.reset_batch(lent, **accepted(policy.reset_batch, discipline=discipline, seeds=seeds))
        setup = (clock.now() - began) / len(runs)
        if getattr(policy, "reset_options", None):
            return None
        parts = [_Rows(env_id, discipline, *run) for run in runs]
        seconds = _play(policy, parts, for_regret)
    finally:
        for loan in loans:
            loan.inspect()
    days = [day for part in parts for day in part.days]
    each_decision = seconds / sum(len(day.actions) for day in days)
    for row, day in enumerate(days):
        for key in OWN_FIGURES:
            if np.shape(values := getattr(policy, key, ())) == (len(days),):
                day.figures[key] = float(values[row])
        decisions = len(day.actions)
        day.figures |= {"decisions": decisions, "seconds": each_decision * decisions}
        day.figures["setup_seconds"] = setup
    return [part.days for part in parts]


def _play(policy: Any, parts: list[_Rows], for_regret: bool) -> float:
    """Returns the time in ``act_batch``."""
    ends, seconds = np.cumsum([len(part.days) for part in parts]), 0.0
    while any(part.running.any() for part in parts):
        for part in parts if for_regret else ():
            part.note_states()
        obs = {key: np.concatenate([part.obs[key] for part in parts]) for key in parts[0].obs}
        began = clock.now()
        actions = _checked(policy.act_batch(obs), ends[-1])
        seconds += clock.now() - began
        for part, own in zip(parts, np.split(actions, ends[:-1]), strict=True):
            part.step(own)
    return seconds
