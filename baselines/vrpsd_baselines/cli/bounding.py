"""`vrpsd bound`, and how far from optimal a plan can be."""

import dataclasses
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from vrpsd_baselines import suites
from vrpsd_baselines._util.progress import Progress
from vrpsd_baselines.cli import options, reading
from vrpsd_baselines.evaluation.entrants import choose_env
from vrpsd_baselines.evaluation.results import Results
from vrpsd_baselines.evaluation.yardsticks import bound_fields
from vrpsd_baselines.exact.solving import is_solvable, solve_exact
from vrpsd_baselines.lower_bounds.certified import certified_bound
from vrpsd_baselines.routes.plans import Plan
from vrpsd_gym import InputError
from vrpsd_gym._util.memory import free_memory
from vrpsd_gym.ids import ALL_FLEET_IDS, MULTI_ID, SINGLE_IDS
from vrpsd_gym.problem.features import UNTIMED

_QUICK_SOLVE = 1.5e9  # bytes, for the value alone
_FULL_EFFORT_SIZE = 110  # With more customers, the full bound would take longer than the plan.


def plan_quality(
    plan: Plan, vehicles: int, time_limit: float | None
) -> tuple[str, dict[str, float]]:
    """A sentence on the plan against the best of all policies, and the figure behind it."""
    instance = plan.instance
    instance = instance if instance.vehicle_types else instance.replace(num_vehicles=vehicles)
    is_single = vehicles == 1 and instance.features <= UNTIMED
    rules, room = plan.discipline, min(_QUICK_SOLVE, free_memory())
    env = choose_env([instance], None)
    env = env if is_single or env in ALL_FLEET_IDS else MULTI_ID
    is_modelled = is_single or (rules == "snp" and not instance.day_types)
    if is_modelled and is_solvable(instance, rules, env, room, keep_policy=False):
        with suppress(MemoryError):  # A fleet's memory is only estimated.
            optimum = solve_exact(
                instance, rules, False, env=env, max_memory=room, warn=False
            ).value
            gap = 100 * (plan.expected_cost / optimum - 1) if optimum else 0.0
            sentence = f"The expected cost is {gap:z.2f}% above the optimum, {optimum:.6g}."
            return sentence, {"optimum": optimum}
    discipline = rules if is_single else None
    effort = min(1.0, max(0.15, (_FULL_EFFORT_SIZE / instance.num_customers) ** 2))
    bound = certified_bound(
        instance, discipline, effort=effort, time_limit=time_limit, refine=is_single
    )
    return bound.summary(plan.expected_cost), {"lower_bound": bound.value}


def _with_new_bounds(name: str, effort: float) -> Results:
    suite, stored, instances = suites.get_suite(name), suites.reference_results(name), []
    if suite.solved:
        raise InputError(f"{suite.name} is scored against the optimum, and needs no bounds.")
    discipline = stored.settings["discipline"] if suite.env_id in SINGLE_IDS else None
    with Progress("Bounding", len(stored.instances)) as bar:
        for instance, about in zip(suite.instances, stored.instances, strict=True):
            about.pop("confidence", None)
            instances.append(
                about | bound_fields(certified_bound(instance, discipline, effort=effort))
            )
            bar.advance()
    return dataclasses.replace(stored, instances=instances)


@reading.reads_files
def bound_command(
    context: Context,
    file: options.File = None,
    instance: options.FileOption = None,
    discipline: Annotated[
        str | None, Option(help="Bound only this discipline; snp may be tighter.")
    ] = None,
    effort: Annotated[float, Option(help="Scales the work; the result repeats exactly.")] = 1.0,
    time_limit: Annotated[float | None, Option(help="Seconds of search at most.")] = None,
    suite: Annotated[
        str | None, Option(help="Write this suite's references, with new bounds, to --output.")
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="For --suite: a .json file.")
    ] = None,
) -> None:
    """Prove a lower bound on the expected cost of every policy."""
    if suite or output:
        if not (suite and output) or file or instance or discipline or time_limit:
            raise InputError("--suite and --output go together, with no other option but --effort.")
        reading.refuse_without_files(context)
        options.check_output(output, (".json",))
        _with_new_bounds(suite, effort).save(output)
        print(f"Wrote {output}.")
        return
    problem = reading.read(context, options.one_file(file, instance))
    print(certified_bound(problem, discipline, effort=effort, time_limit=time_limit).summary())
