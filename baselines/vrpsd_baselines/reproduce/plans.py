"""`plan_routes` against a published set of costs."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from vrpsd_baselines._util.progress import Progress
from vrpsd_baselines.reproduce import lsg18
from vrpsd_baselines.reproduce.comparison import Comparison, Effort, Row, level
from vrpsd_baselines.reproduce.data import DataFolder
from vrpsd_baselines.reproduce.journal import Journal
from vrpsd_baselines.reproduce.plan_sets import HOOGENDOORN_SPLIET, PlanSet, PublishedCost
from vrpsd_baselines.search.planning import plan_routes
from vrpsd_gym._util.threads import thread_count

_LSG18_TITLE = "lsg18: plan_routes against the published optima"
Routes = dict[str, list[list[int]]]  # by a row's setting


def _findings(plans: PlanSet, rows: Sequence[Row]) -> list[str]:
    """What the rows show, in a few sentences."""
    above = {row["setting"]: row["percent above"].get("ours", math.inf) for row in rows}
    opened = {row["setting"] for row in rows if row["cost"].get("open")}
    proven, tolerance = [name for name in above if name not in opened], plans.tolerance

    def listed(names: list[str]) -> str:
        return "; ".join(f"{name} ({above[name]:+.3f}%)" for name in names)

    matched = sum(abs(above[name]) <= tolerance for name in proven)
    notes = [f"{matched} of the {len(proven)} proven optima are matched within {tolerance}%."]
    if opened:
        lower = sum(above[name] < -tolerance for name in opened)
        level_with = sum(abs(above[name]) <= tolerance for name in opened)
        notes.append(
            f"Of the {len(opened)} open rows, marked *, ours is lower on {lower} and level on "
            f"{level_with}. Later work may have lowered them too."
        )
    if higher := [name for name in above if above[name] > tolerance]:
        notes.append(f"Ours is higher on {listed(higher)}.")
    if impossible := [name for name in proven if above[name] < -plans.precision]:
        notes.append(f"Below a proven optimum, so some convention differs: {listed(impossible)}.")
    return notes


def _table(
    plans: PlanSet, title: str, settings: dict[str, Any], rows: list[Row], routes: Routes
) -> Comparison:
    notes = [textwrap.fill(each, 100) for each in (plans.about, *_findings(plans, rows))]
    return Comparison.of(title, notes, settings, rows, routes)


def _planned(case: PublishedCost, path: Path, effort: Effort) -> tuple[Row, list[list[int]]]:
    plan = plan_routes(
        case.read(path),
        time_limit=effort.time_limit,
        seed=effort.seed,
        progress=False,
        **case.options,
    )
    cost = plan.expected_cost if plan.feasible else math.nan
    row = {
        "setting": case.setting,
        "cost": level([cost], case.cost) | ({} if case.is_proven else {"open": 1.0}),
        "percent above": level([100 * (cost / case.cost - 1)]),
        "seconds": level([plan.seconds]),
    }
    return row, plan.routes


def _run(plans: PlanSet, title: str, cases: list[PublishedCost], effort: Effort) -> Comparison:
    folder, cases = DataFolder(effort.data), effort.chosen(cases)[: effort.instances]
    paths = [folder.path(case.file, plans.repository) for case in cases]
    settings = {"time_limit": effort.time_limit, "seed": effort.seed, "threads": thread_count()}
    journal = Journal(effort.journal, title, settings)
    with Progress(title.partition(":")[0], len(cases)) as bar:
        for case, path in zip(cases, paths, strict=True):
            if case.setting not in journal.rows:
                journal.add(*_planned(case, path, effort))
            bar.advance()
    rows = [journal.rows[case.setting] for case in cases]
    routes = {case.setting: journal.routes[case.setting] for case in cases}
    return _table(plans, title, settings | effort.selection, rows, routes)


def against_published(plans: PlanSet, effort: Effort) -> Comparison:
    cases = plans.cases_in(DataFolder(effort.data))
    return _run(plans, f"{plans.name}: {plans.title}", cases, effort)


def lsg18_rows(effort: Effort) -> Comparison:
    cases = {case.setting: case for case in HOOGENDOORN_SPLIET.cases}
    return _run(HOOGENDOORN_SPLIET, _LSG18_TITLE, [cases[name] for name in lsg18.SETTINGS], effort)


def lsg18_part(whole: Comparison) -> Comparison:
    """Those rows of a result on all of Hoogendoorn and Spliet's table."""
    rows = {row["setting"]: row for row in whole.rows}
    routes = {name: whole.routes[name] for name in lsg18.SETTINGS}
    part = _table(
        HOOGENDOORN_SPLIET, _LSG18_TITLE, whole.settings, [rows[name] for name in routes], routes
    )
    return replace(part, provenance=whole.provenance)
