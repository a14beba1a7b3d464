"""The exact solver's reach in RichVRPSD-v0, and the Lagrangian bound against the optimum."""

from statistics import mean, median
from typing import Any

from timing import Report, sorting_milliseconds
from vrpsd_baselines import certified_bound, solve_exact
from vrpsd_gym import Instance, generate_rich

_CUSTOMERS, _INSTANCES = 5, 3
_OFF = {"window_share": 0, "travel_cv": 0, "mixed": False, "call_share": 0, "limit": None}
_MIXES: dict[str, dict[str, Any]] = {
    "windows": {"window_share": 0.75},
    "kinds and a limit": {"mixed": True, "limit": 0.9},
    "calls": {"call_share": 0.5},
    "all of those": {"window_share": 0.5, "mixed": True, "limit": 1.1, "call_share": 0.3},
}


def _solvable(seed: int, mix: dict[str, Any]) -> Instance:
    """Two vehicles, two values for each demand, and each call in the middle of its window."""
    size = {"num_customers": _CUSTOMERS, "num_vehicles": 2, "capacity": 6, "demand": "narrow"}
    instance = generate_rich(seed, **size, **_OFF | mix)
    calls = [each and (each[1] / 2,) * 2 for each in instance.call_windows or [None] * _CUSTOMERS]
    demands = [{1: 0.5, 3 + node % 2: 0.5} for node in range(_CUSTOMERS)]
    return instance.replace(demands=demands, call_windows=calls)


def main() -> None:
    report, sorting = Report(), sorting_milliseconds() / 1000
    solve_exact(_solvable(0, {}), progress=False)  # compile
    for name, mix in _MIXES.items():
        instances = [_solvable(seed, mix) for seed in range(_INSTANCES)]
        solutions = [solve_exact(each, keep_policy=False, progress=False) for each in instances]
        report.add(name, median(each.seconds for each in solutions), "s", "sorting", sorting, "")
        bounds = [certified_bound(each, effort=4, refine=False).value for each in instances]
        optimum = mean(each.value for each in solutions)
        report.add("its optimum", optimum, "", "the Lagrangian bound", mean(bounds), ">= 1")
    report.finish()


if __name__ == "__main__":
    main()
