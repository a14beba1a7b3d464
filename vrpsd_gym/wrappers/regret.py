"""Rewards that measure each action against the optimal one."""

import pkgutil
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, Protocol, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import VectorEnv, VectorWrapper

from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.errors import InputError
from vrpsd_gym.ids import MULTI_ID
from vrpsd_gym.problem.instance import Instance

_KEPT_BYTES, _KEPT_SOLUTIONS = 2**30, 2_000  # of those that no episode is using
_EXACT_SOLVER = "vrpsd_baselines:solve_exact"


class Solution(Protocol):
    """What `RegretReward` needs of a solver's result. `ExactSolution` is one."""

    instance: Instance
    discipline: str

    def q_values(self, obs: Observation) -> Array:
        """Each action's expected cost to go in ``obs``, one or a batch; inf where it is illegal."""


Solver = Callable[..., Solution] | Solution | str


class _Solutions:
    """Solves each instance once, for as long as the solutions fit in a gigabyte."""

    def __init__(self, solve: Solver, env: Any) -> None:
        base = env.unwrapped
        if not hasattr(base, "dict_observation") or env.observation_space != base.observation_space:
            raise InputError(
                "RegretReward needs one of this project's envs or native batches; apply it before "
                "any observation wrapper."
            )
        self._solve = pkgutil.resolve_name(solve) if isinstance(solve, str) else solve
        self._is_fleet = not hasattr(base, "discipline")
        self._discipline = "snp" if self._is_fleet else base.discipline
        self._kept: OrderedDict[str, Solution] = OrderedDict()

    def of(self, instance: Instance) -> Solution:
        key = instance.fingerprint
        if key not in self._kept:
            held = sum(map(_bytes_of, self._kept.values()))  # A fleet's grows as it is used.
            while held > _KEPT_BYTES or len(self._kept) >= _KEPT_SOLUTIONS:
                held -= _bytes_of(self._kept.popitem(last=False)[1])
            played = instance if self._is_fleet else instance.without("num_vehicles")
            self._kept[key] = self._solved(played)
        self._kept.move_to_end(key)
        return self._kept[key]

    def _solved(self, instance: Instance) -> Solution:
        if callable(self._solve):
            # Only here does the instance not show that a fleet env plays it.
            env = {"env": MULTI_ID} if self._is_fleet and not instance.features else {}
            solved: Solution = self._solve(instance, self._discipline, **env)
            return solved
        given: Solution = self._solve
        wanted = instance.fingerprint, self._discipline
        if (given.instance.fingerprint, given.discipline) != wanted:
            raise InputError(
                "The solution is for another instance or discipline; pass solve_exact."
            )
        return given


def _bytes_of(solution: Solution) -> int:
    return getattr(solution, "bytes", _KEPT_BYTES)


def _as_data(solve: Solver) -> Any:
    """What stands for the solver in the env's spec, so that the spec can be written as JSON."""
    if not callable(solve):
        is_exact = type(solve).__module__.startswith("vrpsd_baselines.")
        return _EXACT_SOLVER if is_exact else solve
    name = f"{solve.__module__}:{getattr(solve, '__qualname__', '')}"
    try:
        return name if pkgutil.resolve_name(name) is solve else solve
    except (ValueError, ImportError, AttributeError):
        return solve


def _regrets(values: Array, masks: Array, actions: Any, invalid: Any) -> Array:
    """For one step or a batch. The lowest legal action stands in for an illegal one."""
    taken = np.where(invalid, masks.argmax(axis=-1), actions)
    return np.asarray(
        np.take_along_axis(values, taken[..., None], -1)[..., 0] - values.min(axis=-1)
    )


class RegretReward(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Rewards V*(s) - Q*(s, a): zero for an optimal action, and the same best policy as the cost.

    An illegal action gets the regret of the one that replaced it, and the env's penalty.
    ``info["distance_reward"]`` keeps the env's own reward. Given a native batch, this makes a
    `VectorRegretReward`.

    Args:
        env: Any of this project's, with its own observations.
        solve: `vrpsd_baselines.solve_exact` or ``"module:function"``, called once per instance; or
            one solution.

    Raises:
        InputError: The env is another project's, or its observations are already wrapped.
    """

    def __new__(cls, env: Any = None, solve: Any = None, *_: Any, **__: Any) -> Any:
        return (
            VectorRegretReward(env, solve) if isinstance(env, VectorEnv) else super().__new__(cls)
        )

    def __init__(self, env: gym.Env[Any, Any], solve: Solver) -> None:
        RecordConstructorArgs.__init__(self, solve=_as_data(solve), _disable_deepcopy=True)
        super().__init__(env)
        self._base: Any = env.unwrapped
        self._solutions = _Solutions(solve, env)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Also solve the instance if need be, or raise `TooLargeError`."""
        obs, info = self.env.reset(seed=seed, options=options)
        self._solutions.of(self._base.instance)
        return obs, info | {"distance_reward": 0.0}

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        before = self._base.dict_observation()
        obs, reward, terminated, truncated, info = self.env.step(action)
        values = self._solutions.of(self._base.instance).q_values(before)
        invalid = info["invalid_action"]
        loss = float(_regrets(values, before["action_mask"], action, invalid))
        loss += self._base.penalty * invalid
        return obs, -loss, terminated, truncated, info | {"distance_reward": reward}


class VectorRegretReward(VectorWrapper):
    """`RegretReward` for a native batch. It holds the solution of every env's instance.

    Args:
        env: A batch from `gym.make_vec`.
        solve: As in `RegretReward`.

    Raises:
        InputError: The env is another project's, or its observations are already wrapped.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any], solve: Solver) -> None:
        super().__init__(env)
        self._base: Any = env.unwrapped
        self._solutions = _Solutions(solve, env)
        self._by_row: list[Any] = [None] * self.num_envs
        self._keys = np.zeros(self.num_envs, np.uint64)  # of the episodes that those are for

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Also solve the instances if need be, or raise `TooLargeError`."""
        obs, info = self.env.reset(seed=seed, options=options)
        self._solve(info["_invalid_action"])
        return obs, _with_distances(info, np.zeros(self.num_envs))

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        before, penalties = self._base.dict_observation(), self._base.penalties
        acting = self._acting()
        obs, distances, terminated, truncated, info = self.env.step(actions)
        final = info.get("final_info", {})
        invalid = info["invalid_action"] | final.get("invalid_action", False)
        losses, taken = penalties * invalid, np.asarray(actions)
        for solution, rows in acting:
            own = {key: value[rows] for key, value in before.items()}
            values = solution.q_values(own)
            losses[rows] += _regrets(values, own["action_mask"], taken[rows], invalid[rows])
        if final:
            ended = terminated | truncated
            info["final_info"] = _with_distances(final, distances * ended)
            distances = distances * ~ended
        return obs, -losses, terminated, truncated, _with_distances(info, distances)

    def _solve(self, rows: Array) -> None:
        for row in np.flatnonzero(rows).tolist():
            self._by_row[row] = self._solutions.of(self._base.get_instance(row))
        np.copyto(self._keys, self._base._simulator.worlds.keys, where=rows)

    def _acting(self) -> list[tuple[Solution, Array]]:
        """Each solution in use, with the envs that are to take an action on its instance."""
        self._solve(self._keys != self._base._simulator.worlds.keys)
        groups: dict[int, list[int]] = {}
        for row in np.flatnonzero(~self._base.ended).tolist():
            groups.setdefault(id(self._by_row[row]), []).append(row)
        return [(self._by_row[rows[0]], np.array(rows)) for rows in groups.values()]


def _with_distances(info: dict[str, Any], distances: Array) -> dict[str, Any]:
    return info | {"distance_reward": distances, "_distance_reward": info["_invalid_action"].copy()}
