"""Solving an instance exactly: which solver takes it, and whether that fits in memory."""

import math
from weakref import WeakValueDictionary

from vrpsd_baselines._util import clock
from vrpsd_baselines._util.caches import on_forgetting
from vrpsd_baselines.exact.fleet.solution import WITHOUT_OPTIMUM, FleetSolution, endless_chances
from vrpsd_baselines.exact.solution import ExactSolution
from vrpsd_gym import InputError, Instance, TooLargeError
from vrpsd_gym._util.checks import one_of
from vrpsd_gym._util.memory import format_bytes, free_memory
from vrpsd_gym._util.types import PathLike
from vrpsd_gym.files import as_instance
from vrpsd_gym.ids import ALL_FLEET_IDS, CALLS_ID, MULTI_ID, SINGLE_ID, plain
from vrpsd_gym.problem.features import ENV_SUPPORTS, RICH, Names, require, simplest_env

_SEARCH_SLOWNESS = 40  # A fleet's search fills memory about this many times slower than a table.
_RICH_SLOWNESS = 5  # and this many times slower again under the rich rules


def _env_of(instance: Instance, env: str | None) -> str:
    if env is not None:
        return one_of(plain(env), "env", ENV_SUPPORTS)
    simplest = simplest_env(instance.features) or CALLS_ID  # which refuses what none models
    return MULTI_ID if instance.num_vehicles > 1 and simplest not in ALL_FLEET_IDS else simplest


def _unsolved(
    instance: Instance, discipline: str, keep: bool, env: str | None, most_bytes: float = math.inf
) -> ExactSolution:
    env = _env_of(instance, env)
    require(instance, ENV_SUPPORTS[env], f"the exact solver of {env}")
    if env not in ALL_FLEET_IDS:
        return ExactSolution(instance, discipline, keep, most_bytes)
    if discipline != "snp":
        raise InputError(
            f"{env} has no service disciplines; leave the discipline out or, for one vehicle, give "
            f'env="{SINGLE_ID}".'
        )
    if endless := endless_chances(instance):
        what = "the exact solver, which needs travel_cv=0 and call windows that are instants,"
        require(instance, instance.features - set(endless), what, f"Use {WITHOUT_OPTIMUM}")
    return FleetSolution(instance, env, keep, most_bytes)


def exact_memory(
    instance: Instance, discipline: str = "snp", keep_policy: bool = True, *, env: str | None = None
) -> int:
    """Work out how much memory `solve_exact` would take, without solving.

    Args:
        instance: The instance.
        discipline: The service discipline of VRPSD-v0.
        keep_policy: As in `solve_exact`.
        env: As in `solve_exact`.

    Returns:
        Bytes. With day types, an estimate; for a fleet, a rough one.

    Raises:
        InputError: The solver does not take this instance under this discipline.
    """
    return _unsolved(instance, discipline, keep_policy, env).bytes


def rich_slowness(instance: Instance) -> int:
    return _RICH_SLOWNESS if instance.features & RICH else 1


def is_solvable(
    instance: Instance, discipline: str, env: str, most_bytes: float, keep_policy: bool = True
) -> bool:
    """Whether there is an exact solver for this, whose work is at most that of such a table."""
    has_solver = (discipline == "snp" or not instance.day_types) and not endless_chances(instance)
    most_bytes /= _SEARCH_SLOWNESS * rich_slowness(instance) if env in ALL_FLEET_IDS else 1
    return has_solver and exact_memory(instance, discipline, keep_policy, env=env) <= most_bytes


def check_fits(
    instance: Instance, discipline: str, env: str | None, limit: float, keep_policy: bool = True
) -> None:
    """Refuse a solve that would not fit, naming what would."""
    needed, env = exact_memory(instance, discipline, keep_policy, env=env), _env_of(instance, env)
    if needed <= limit:
        return
    sizes = f"{format_bytes(needed)} of memory, and {format_bytes(limit)} is available"
    if env in ALL_FLEET_IDS:
        raise TooLargeError(
            f"The optimum of {instance.num_customers} customers with these demands in {env} needs "
            f"about {sizes}. Use {WITHOUT_OPTIMUM}."
        )
    alternatives = ["the policy 'lookahead' or 'apriori', which need no table"]
    if instance.day_types:
        alternatives.insert(0, "lower_bound, which reveals the day's type")
    if discipline != "snp" and exact_memory(instance, "snp", keep_policy, env=env) <= limit:
        alternatives.insert(0, "the discipline 'snp'")
    if exact_memory(instance, discipline, False, env=env) <= limit:
        alternatives.insert(0, "keep_policy=False for the value alone")
    raise TooLargeError(
        f"The exact {discipline} solution for {instance.num_customers} customers and a capacity of "
        f"{instance.capacity} needs {sizes}. Use {', or '.join(alternatives)}."
    )


def solve_exact(
    instance: Instance | PathLike,
    discipline: str = "snp",
    keep_policy: bool = True,
    *,
    env: str | None = None,
    max_memory: float | None = None,
    progress: bool = True,
    warn: bool = True,
    ignore: Names = (),
) -> ExactSolution:
    """Find the least expected cost of any policy, and the Q-values.

    Args:
        instance: An `Instance`, or the path of one.
        discipline: For VRPSD-v0: "snp", "np", "cfrnp", "rnp" or "mdp1". With day types, only "snp".
        keep_policy: Whether to keep what ``q_values`` needs, or just the value.
        env: The id of the env to solve. By default, the simplest that models the instance with all
            its vehicles.
        max_memory: The bytes above which to refuse; by default, what is free.
        progress: Whether a long solve shows its progress on standard error.
        warn: Whether to warn that the optimum on scenarios has hindsight.
        ignore: Features of the instance to drop on purpose.

    Returns:
        The optimal ``value`` and, unless it is dropped, every state's `q_values`.

    Raises:
        TooLargeError: It would not fit in memory. The message names what would.
        InputError: The solver does not take the instance in this env or under this discipline.
            It takes no random travel times, and only call windows that are single instants.
    """
    instance = as_instance(instance, ignore)
    limit = free_memory() if max_memory is None else max_memory
    check_fits(instance, discipline, env, limit, keep_policy)
    if warn:
        instance.warn_if_scenarios("The optimal policy")
    solution, began = _unsolved(instance, discipline, keep_policy, env, limit), clock.now()
    solution.value = solution._solve(progress)
    solution.seconds = clock.now() - began
    return solution


_in_use: WeakValueDictionary[tuple[str, str, str], ExactSolution] = WeakValueDictionary()
on_forgetting(_in_use.clear)


def shared_solution(instance: Instance, discipline: str, env: str) -> ExactSolution:
    """The one that something in this process holds, or else a new one."""
    key = instance.fingerprint, discipline, env if env in ALL_FLEET_IDS else SINGLE_ID
    solution = _in_use.get(key)
    if solution is None:
        solution = _in_use[key] = solve_exact(instance, discipline, env=env)
    return solution
