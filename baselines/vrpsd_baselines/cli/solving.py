"""`vrpsd solve`."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Context, Option

from vrpsd_baselines import bounded
from vrpsd_baselines._util.tables import printable, text_table
from vrpsd_baselines.cli import options, reading
from vrpsd_baselines.exact import structure
from vrpsd_baselines.exact.solving import solve_exact
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.checks import one_of, whole_number
from vrpsd_gym.problem.features import UNTIMED, require

METHODS = ("exact", "otpd", "equal-radius", "zero-one")
SOLUTION_FORMAT = "vrpsd-solution"
Answer = tuple[str, dict[str, Any]]  # what to print, and what to save


def _exact(instance: Instance, discipline: str, thresholds: bool, plot: Path | None) -> Answer:
    solution = solve_exact(instance, discipline, keep_policy=thresholds or plot is not None)
    record: dict[str, Any] = {"discipline": discipline, "value": solution.value}
    record["env"] = solution.env
    text = solution.summary()
    if thresholds:
        record["thresholds"] = loads = structure.restocking_thresholds(solution)
        rows = [[instance.node_name(customer), str(load)] for customer, load in loads.items()]
        text += "\n\nAfter a first stop, with everyone else unseen:\n\n"
        text += text_table(["customer", "restock if the load is below"], rows)
    if plot is not None:
        ends = (instance.distances[0, 1:].argsort() + 1)[[0, -1]].tolist()
        curves = [structure.action_costs(solution, customer) for customer in ends]
        options.save_figure(structure.plot_action_costs(curves), plot)
    return text, record


def _large_customers(demands: Any, capacity: int, count: int | None) -> Any:
    if count is not None:
        return np.argsort(-demands, kind="stable").argsort() < whole_number(
            count, "--large", 0, len(demands)
        )
    is_large = 2 * demands > capacity
    if demands[is_large].max(initial=0) + demands[~is_large].sum() > capacity:
        raise InputError(
            "The demands are not zero-one: the small ones must all fit in a vehicle beside any "
            "large one. Use --method otpd, or --large K to treat the K heaviest as full loads "
            "and the rest as none."
        )
    return is_large


def _bounded(instance: Instance, method: str, large: int | None) -> Answer:
    require(instance, UNTIMED, method, "Use `vrpsd plan`")
    demands = np.floor(instance.demand_mean[1:] + 0.5).astype(np.int64)
    if method == "zero-one":
        plan = bounded.zero_one_routes(
            instance.distances, _large_customers(demands, instance.capacity, large)
        )
        if large is None:
            amounts = [demands[np.array(route) - 1].tolist() for route in plan.routes]
            plan = dataclasses.replace(plan, amounts=amounts)
    else:
        solver = bounded.otpd if method == "otpd" else bounded.equal_radius_routes
        plan = solver(instance.distances, demands, instance.capacity)
    lines = [f"{method}, on mean demands: {plan.summary()}"]
    for number, (route, served) in enumerate(zip(plan.routes, plan.amounts, strict=True), start=1):
        stops = (
            f"{instance.node_name(stop)} ({amount})"
            for stop, amount in zip(route, served, strict=True)
        )
        lines.append(printable(f"Route {number}: {', '.join(stops)}"))
    return "\n".join(lines), vars(plan)


@reading.reads_files
def solve_command(
    context: Context,
    file: options.File = None,
    instance: options.FileOption = None,
    method: Annotated[
        str, Option(help="exact; or for mean demands otpd, equal-radius or zero-one.")
    ] = "exact",
    discipline: options.Discipline = "snp",
    thresholds: Annotated[bool, Option("--thresholds", help="Also print when to restock.")] = False,
    plot: Annotated[
        Path | None, Option(help="Plot the actions' costs at the nearest and farthest customer.")
    ] = None,
    large: Annotated[
        int | None, Option(help="For zero-one: how many of the heaviest count as large.")
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="A .json file.")] = None,
) -> None:
    """Find the exact optimum, or routes with a worst-case guarantee."""
    path = options.one_file(file, instance)
    if one_of(method, "method", METHODS) != "exact" and (thresholds or plot or discipline != "snp"):
        raise InputError(
            "--discipline, --thresholds and --plot are for --method exact; leave them out."
        )
    if large is not None and method != "zero-one":
        raise InputError("--large is for --method zero-one; leave it out.")
    options.check_output(output, (".json",), path)
    options.check_output(plot, options.PICTURES)
    problem = reading.read(context, path)
    text, record = (
        _exact(problem, discipline, thresholds, plot)
        if method == "exact"
        else _bounded(problem, method, large)
    )
    record = {"method": method, "options": reading.as_record(context), **record}
    with options.then_print(text):
        options.save_record(output, SOLUTION_FORMAT, problem, record)
