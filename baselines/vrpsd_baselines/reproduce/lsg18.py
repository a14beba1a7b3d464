"""The published optima of Louveaux and Salazar-González's instances."""

import os
from pathlib import Path

from vrpsd_baselines.planning import plan_routes
from vrpsd_baselines.reproduce import published
from vrpsd_baselines.reproduce.comparison import Comparison, Effort, Row, level
from vrpsd_gym import InputError, Instance, read_instance
from vrpsd_gym.types import PathLike


def read_lsg18(path: PathLike, support: int) -> Instance:
    """Distances are rounded, and every demand is triangular around 5 on ``support`` values."""
    reach = support // 2
    demand = {
        5 + step: (reach + 1 - abs(step)) / (reach + 1) ** 2 for step in range(-reach, reach + 1)
    }
    return read_instance(path, demand=demand, rounding="nearest")


def _folder(given: Path | None) -> Path:
    root = given or Path(os.environ.get("VRPSD_BENCHMARK_DIR", "."))
    folder = root / "lsg18" if (root / "lsg18").is_dir() else root
    for name, _, _ in published.LSG18:
        if not (folder / name).is_file():
            raise InputError(
                f"{name} is not in {folder}. The files are in the repository "
                "YNHoogendoorn/DataResults; name their folder with --data or VRPSD_BENCHMARK_DIR."
            )
    return folder


def published_optima(effort: Effort) -> Comparison:
    folder = _folder(effort.data)

    def row(name: str, support: int, optimum: float) -> Row:
        instance = read_lsg18(folder / name, support)
        plan = plan_routes(instance, None, effort.time_limit, effort.seed, limit_expected_load=True)
        cost = plan.expected_cost if plan.feasible else float("nan")
        return {
            "setting": f"{Path(name).stem}, {support} values",
            "cost": level([cost], optimum),
            "percent above": level([100 * (cost / optimum - 1)]),
            "seconds": level([plan.seconds]),
        }

    title = "lsg18: plan_routes against the published optima"
    notes = ["The last published cost is the best known; the others are proven optimal."]
    settings = {"time_limit": effort.time_limit, "seed": effort.seed}
    return Comparison.run(title, notes, settings, published.LSG18, row)
