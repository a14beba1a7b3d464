"""`vrpsd plan`."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from vrpsd_baselines._util.tables import decimals_for
from vrpsd_baselines.cli import options, orders, reading
from vrpsd_baselines.cli.bounding import plan_quality
from vrpsd_baselines.search.planning import default_iterations, plan_routes
from vrpsd_baselines.sheets import DriverSheets
from vrpsd_baselines.sheets.geojson import positions
from vrpsd_baselines.sheets.replay import check_days
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util import limits
from vrpsd_gym.files.days import Days, days_beside, read_days
from vrpsd_gym.files.storage import naming, write_atomically
from vrpsd_gym.problem.features import CLOCK, RICH

PLAN_FORMAT = "vrpsd-plan"
_SUFFIXES = (".csv", ".xlsx", ".geojson", ".json")
_SHARE_FOR_THE_BOUND = 0.15  # of a time limit, on top of it
_RICH_ITERATIONS = 3000  # at most, by default. Each is several times as slow, and drivers wait.
_FEW_ROUTES = (
    "A vehicle may make several trips, and nothing limits a shift, so the cheapest plan has few "
    "routes. To share the work, import with --overtime-limit or --shift-limit, or plan with "
    "--limit-expected-load or --num-vehicles."
)


def _days(instance: Instance, file: Path, given: Path | None) -> Days:
    path = given or days_beside(file)
    if (given is None and not path.is_file()) or path.suffix.lower() != ".json":
        raise InputError(
            f"{path} holds no days to replay. `vrpsd import --history` writes them beside its "
            f"--output, as {days_beside(file).name}."
        )
    days = read_days(path)
    with naming(path):
        check_days(instance, days)
    return days


def _write(path: Path, sheets: DriverSheets, remark: str, record: dict[str, Any]) -> None:
    suffix = path.suffix.lower()
    if suffix == ".json":
        options.save_record(path, PLAN_FORMAT, sheets.plan.instance, record, 1 + ("date" in record))
    elif suffix == ".csv":
        write_atomically(path, sheets.csv().encode("utf-8-sig"))  # The mark is for Excel.
    else:
        write_atomically(path, sheets.xlsx(remark) if suffix == ".xlsx" else sheets.geojson())


@orders.takes_orders
@reading.reads_files
def plan_command(
    context: Context,
    file: options.File = None,
    instance: options.FileOption = None,
    output: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            help=(
                "The sheets as .csv or .xlsx, the routes as .geojson, or the plan as .json. "
                "Repeatable."
            ),
        ),
    ] = None,
    plot: Annotated[Path | None, Option(help="A map, as .png, .svg or .pdf.")] = None,
    num_vehicles: Annotated[int | None, Option(help="Exactly this many routes.")] = None,
    max_vehicles: Annotated[
        int | None,
        Option(help="The cheapest number of routes up to this. Default: the instance's vehicles."),
    ] = None,
    recourse: Annotated[
        str,
        Option(help="When to restock between customers: optimal, when-empty, or never (detour)."),
    ] = "optimal",
    discipline: Annotated[
        str, Option(help="cfrnp never splits a delivery; the others plan alike.")
    ] = "snp",
    limit_expected_load: Annotated[
        bool,
        Option("--limit-expected-load", help="Keep each route's expected load within capacity."),
    ] = False,
    iterations: Annotated[
        int | None, Option(help="The search's budget; it repeats exactly.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(help="Seconds for all the planning instead.")
    ] = None,
    seed: options.Seed = 0,
    bound: Annotated[
        bool,
        Option(
            help="Say how far above the optimum the plan can be. A rich instance needs --bound."
        ),
    ] = True,
    replay: Annotated[
        bool, Option("--replay", help="Drive the sheets through the days of the imported history.")
    ] = False,
    days: Annotated[Path | None, Option(help="Replay this file of days instead.")] = None,
) -> None:
    """Plan a priori routes, and print a sheet for each driver.

    With --orders it plans one day. The options for tables then say how to read that file.
    """
    path = options.one_file(file, instance)
    ordered = context.params["orders"] and Path(context.params["orders"])
    for target in output or []:
        options.check_output(target, _SUFFIXES, path, days, days_beside(path), ordered)
    options.check_output(plot, options.PICTURES)
    problem, remarks = orders.for_the_day(context, reading.read(context, path), path)
    is_rich = bool(problem.features & RICH)
    history = _days(problem, path, days) if replay or days else None
    if any(target.suffix.lower() == ".geojson" for target in output or []):
        positions(problem)  # It may refuse, and should before the search.
    if iterations is time_limit is None:
        iterations = default_iterations(problem)
        iterations = min(iterations, _RICH_ITERATIONS) if is_rich else iterations
    search: dict[str, Any] = {"num_vehicles": num_vehicles, "time_limit": time_limit, "seed": seed}
    search |= {"limit_expected_load": limit_expected_load, "iterations": iterations}
    search |= {"max_vehicles": max_vehicles, "recourse": recourse, "discipline": discipline}
    plan = plan_routes(problem, **search)
    sheets = DriverSheets(plan)
    record: dict[str, Any] = {
        "options": search,
        "routes": [sheet.route for sheet in sheets.sheets],
        "expected_cost": plan.expected_cost,
        "margin": plan.margin,
        "restock_below": [sheet.least_load for sheet in sheets.sheets],
        "free_space_below": [sheet.least_space for sheet in sheets.sheets],
        "reload": [sheet.reloads for sheet in sheets.sheets],
        "spare_after_shortfall": [sheet.spare_loads for sheet in sheets.sheets],
        "drives_on": [sheet.drives_on for sheet in sheets.sheets],
        "restocks_before_waiting": [sheet.restocks_before_waiting for sheet in sheets.sheets],
        "sheet_cost": sheets.cost,
        "sheet_margin": sheets.margin,
        "caveats": plan.caveats,
    }
    if problem.legend.ordered or is_rich:
        record["customers"] = list(map(problem.node_name, range(1, problem.num_customers + 1)))
        record["left_out"] = [list(sheet.left_out) for sheet in sheets.sheets]
        record["date"] = problem.legend.date
    fleet = min(max_vehicles or num_vehicles or problem.num_vehicles, limits.MAX_VEHICLES)
    is_limited = limit_expected_load or problem.features & {
        *CLOCK,
        "time_windows",
        "duration_limit",
    }
    if sum(map(bool, plan.routes)) < fleet and not is_limited:
        remarks.append(_FEW_ROUTES)
    if history is not None:
        played = sheets.replay(history)
        remarks.append(played.summary(sheets.cost, decimals_for(sheets.cost)))
        dates = [date.isoformat() for date in history.dates]
        record["replay"] = {
            "dates": dates,
            "costs": played.costs.tolist(),
            "held_out": history.held_out,
        }
    if bound and (not is_rich or options.given(context, ["bound"])):
        seconds = None if time_limit is None else time_limit * _SHARE_FOR_THE_BOUND
        as_driven = dataclasses.replace(plan, expected_cost=sheets.cost)
        quality, yardstick = plan_quality(as_driven, fleet, seconds)
        remarks.append(quality)
        record |= yardstick
    remark = "\n".join(remarks)
    with options.then_print(sheets.text(remark)):
        for target in output or []:
            _write(target, sheets, remark, record)
        if plot is not None:
            options.save_figure(sheets.plot(), plot)
