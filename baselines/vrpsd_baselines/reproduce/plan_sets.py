"""The published sets of a priori routes, each with the conventions under which it was evaluated."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from vrpsd_baselines.reproduce import published_plans
from vrpsd_baselines.reproduce.data import DataFolder, read_rows
from vrpsd_baselines.reproduce.lsg18 import read_lsg18
from vrpsd_gym import InputError, Instance, read_instance
from vrpsd_gym._util import limits
from vrpsd_gym._util.checks import one_of, real_number

_FREE_FLEET = {"max_vehicles": limits.MAX_VEHICLES}


@dataclass(frozen=True)
class PublishedCost:
    """One published cost. ``options`` are those of `plan_routes`."""

    setting: str
    file: str
    read: Callable[[Path], Instance]
    options: dict[str, Any]
    cost: float
    is_proven: bool


@dataclass(frozen=True)
class PlanSet:
    """A table of published costs.

    Attributes:
        about: Its conventions, its source and the time that the source took.
        repository: Where its instances are.
        tolerance: In percent; a cost this near to the published one matches it.
        precision: In percent; how far the published costs may be from the true ones.
        columns: Those of a CSV file, named for the set, that replaces the rows given here.
        case: Makes a case from those columns.
    """

    name: str
    title: str
    about: str
    repository: str
    tolerance: float
    precision: float
    columns: tuple[str, ...]
    case: Callable[..., PublishedCost]
    cases: list[PublishedCost]

    def cases_in(self, folder: DataFolder) -> list[PublishedCost]:
        """Its rows, or those in a CSV file of its name among the data."""
        if (table := folder.find(f"{self.name}.csv")) is None:
            return self.cases
        cases = read_rows(table, self.columns, self.case)
        counts = Counter(case.setting for case in cases)
        if repeated := [name for name, count in counts.items() if count > 1]:
            raise InputError(
                f"{table} lists {repeated[0]!r} twice; give each row a file of its own."
            )
        return cases


def _published(cost: Any, proven: str | None) -> tuple[float, bool]:
    if proven is None:
        return float(cost), not isinstance(cost, published_plans.Open)
    is_proven = one_of(proven, "proven", ("0", "1")) == "1"
    return real_number(float(cost), "expected_cost", 1e-12), is_proven


def _cl07_case(file: str, capacity: Any, cost: Any, proven: str | None = None) -> PublishedCost:
    reader = partial(read_instance, rounding="nearest", capacity=float(capacity))
    options = _FREE_FLEET | {"recourse": "detour", "limit_expected_load": True}
    return PublishedCost(
        Path(file).stem, f"cl07/{file}", reader, options, *_published(cost, proven)
    )


def _restocking_case(
    file: str, support: Any, vehicles: Any, limited: Any, cost: Any, proven: str | None = None
) -> PublishedCost:
    is_free, is_limited = vehicles == "free", bool(int(limited))
    reader = partial(read_lsg18, support=int(support)) if support else read_instance
    options = _FREE_FLEET if is_free else {"num_vehicles": int(vehicles)}
    words = [Path(file).stem, f"{support} values" if support else "Poisson"]
    words += ["free fleet"] * is_free + ["no load limit"] * (not is_limited)
    options = options | {"limit_expected_load": is_limited}
    return PublishedCost(", ".join(words), file, reader, options, *_published(cost, proven))


def _scenario_case(file: str, cost: Any, proven: str | None = None) -> PublishedCost:
    reader = partial(read_instance, rounding="nearest", scenarios=True)
    options = _FREE_FLEET | {"recourse": "detour"}
    return PublishedCost(
        Path(file).stem, f"scenarios/{file}", reader, options, *_published(cost, proven)
    )


def _restocking_cases() -> Iterator[PublishedCost]:
    for name, support, vehicles, *costs in published_plans.HOOGENDOORN_SPLIET:
        file = f"lsg18/{name}.dat" if support else f"florio/{name}.vrp"
        variants = ((vehicles, True), ("free", True), (vehicles, False), ("free", False))
        for (fleet, limited), cost in zip(variants, costs, strict=False):
            yield _restocking_case(file, support, fleet, limited, cost)


CL07 = PlanSet(
    name="cl07",
    title="Christiansen and Lysgaard's instances",
    about=(
        "Poisson demands, rounded distances, detour recourse, a free fleet, and each route's "
        "expected load within the capacity. The values are those of Christiansen and Lysgaard "
        "(2007), from table 8 of report CIRRELT-2013-75, whose own GRASP averages 0.02% above "
        "them in 36 s a row."
    ),
    repository="MayerTh/RVRPSimulator",
    tolerance=0.02,
    precision=0.01,
    columns=("file", "capacity", "expected_cost", "proven"),
    case=_cl07_case,
    cases=[
        _cl07_case(f"{name}.xml", capacity, cost) for name, capacity, cost in published_plans.CL07
    ],
)

HOOGENDOORN_SPLIET = PlanSet(
    name="hoogendoorn-spliet",
    title="optimal restocking, with and without limits on the fleet and the load",
    about=(
        "Demands are triangular around 5 on 3 or 9 values, with rounded distances; or Poisson, "
        "with unrounded ones. Unless a row says otherwise, the number of routes is that in its "
        "name, and each route's expected load is within the capacity. The values are those of "
        "Hoogendoorn and Spliet, An evaluation of common modeling choices for the vehicle routing "
        "problem with stochastic demands, whose exact method had up to an hour a row."
    ),
    repository="YNHoogendoorn/DataResults",
    tolerance=0.01,
    precision=0.0005,
    columns=("file", "support_size", "vehicles", "limit_expected_load", "expected_cost", "proven"),
    case=_restocking_case,
    cases=list(_restocking_cases()),
)

SCENARIOS = PlanSet(
    name="scenarios",
    title="a priori routes on 200 equally likely days",
    about=(
        "Each day's demands are known numbers. Distances are rounded, the recourse is detour, the "
        "fleet is free, and the load is not limited. The values are the best in the logs of "
        "repository matheusota/VRPSD-PartII, whose exact method had up to half an hour a row."
    ),
    repository="matheusota/VRPSD-PartII",
    tolerance=0.02,
    precision=0.002,
    columns=("file", "expected_cost", "proven"),
    case=_scenario_case,
    cases=[_scenario_case(f"{name}.svrp", cost) for name, cost in published_plans.SCENARIOS],
)

PLAN_SETS = {each.name: each for each in (CL07, HOOGENDOORN_SPLIET, SCENARIOS)}
