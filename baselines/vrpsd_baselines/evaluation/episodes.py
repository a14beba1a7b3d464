"""Playing one policy through a run of episodes on one instance."""

import operator
from collections.abc import Iterable, Iterator
from typing import Any

import gymnasium as gym

from vrpsd_baselines._util import clock
from vrpsd_baselines._util.seeds import derived_seed
from vrpsd_baselines.evaluation.days import PlayedDay, fleet_figures
from vrpsd_baselines.evaluation.deadline import Stopwatch
from vrpsd_baselines.evaluation.loans import Loan
from vrpsd_baselines.policies.base import Policy, reset_policy
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.types import Observation
from vrpsd_gym.ids import SINGLE_IDS, namespaced, plain

OWN_FIGURES = ("expected_cost", "planned_cost")  # what a policy may know about itself


def make_env(env_id: str, instance: Instance, discipline: str, **options: Any) -> Any:
    """An unwrapped env that raises on an illegal action."""
    if plain(env_id) in SINGLE_IDS:
        options["discipline"] = discipline
    env = gym.make(namespaced(env_id), instance=instance, invalid_action="raise", **options)
    return env.unwrapped


def day_seed(seed: int, instance: int, episode: int) -> int:
    """What `evaluate` resets the env with, for the instance at this place in its list."""
    return derived_seed("evaluation", seed, instance, episode)


def policy_seed(seed: int) -> int:
    """The seed for a policy's own random choices in the episode with this seed."""
    return derived_seed("evaluation", "policy", seed) % 2**32


def _reset_options(policy: Policy) -> dict[str, Any] | None:
    options = getattr(policy, "reset_options", None)
    if not options:
        return None
    if others := [key for key in options if key != "initial_load" and options[key] is not None]:
        raise InputError(
            f"reset_options holds {others[0]!r}, but a policy may choose only its initial_load; "
            "every policy is scored on the same instances and realisations."
        )
    return {key: value for key, value in options.items() if value is not None}


def start_episode(
    policy: Policy, env: Any, seed: int, instance: Instance
) -> tuple[Observation, float]:
    """Reset a policy and the env of its instance. Return the observation and the set-up time."""
    discipline = getattr(env, "discipline", "snp")
    own_seed, began = policy_seed(seed), clock.now()
    reset_policy(policy, instance, discipline, own_seed)
    setup = max(clock.now() - began, getattr(policy, "planning_seconds", 0.0))
    return env.reset(seed=seed, options=_reset_options(policy))[0], setup


def play(
    policy: Policy,
    env: Any,
    seeds: Iterable[int],
    for_regret: bool = False,
    time_limit: float | None = None,
) -> Iterator[PlayedDay]:
    """Play an episode per seed in a fixed instance's env, with a limit on each decision's time."""
    loan = Loan(env.instance)
    for seed in seeds:
        try:
            with Stopwatch(time_limit) as stopwatch:
                day = _play_day(policy, env, seed, loan.instance, stopwatch, for_regret)
        finally:
            loan.inspect()
        yield day


def _play_day(
    policy: Policy, env: Any, seed: int, instance: Instance, stopwatch: Stopwatch, for_regret: bool
) -> PlayedDay:
    obs, setup = start_episode(policy, env, seed, instance)
    day, cost, seconds, decisions, over = PlayedDay(), 0.0, 0.0, 0, False
    while not over:
        if for_regret:
            day.note_state(obs)
        action, taken = stopwatch.timed(policy.act, obs)
        obs, reward, terminated, truncated, info = env.step(action)
        if for_regret:
            day.actions.append(operator.index(action))
        cost, seconds, decisions = cost - reward, seconds + taken, decisions + 1
        over = terminated or truncated
    own = {key: getattr(policy, key, None) for key in OWN_FIGURES}
    day.figures = {
        "cost": cost,
        **fleet_figures(info, instance),
        **{key: float(value) for key, value in own.items() if value is not None},
        "decisions": decisions,
        "seconds": seconds,
        "setup_seconds": setup,
    }
    return day
