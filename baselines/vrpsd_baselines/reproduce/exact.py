"""Chapter 3's tables."""

from vrpsd_baselines.exact.solution import ExactSolution
from vrpsd_baselines.exact.solving import solve_exact
from vrpsd_baselines.reproduce import published
from vrpsd_baselines.reproduce.comparison import Comparison, Effort, Row, gain, level
from vrpsd_baselines.reproduce.journal import resumable_table
from vrpsd_gym import generate

_FRESH = (
    "Each instance has its own locations; the thesis reused 4 or 5 sets, so its levels are noisier."
)


def _solved(
    effort: Effort, count: int, size: int, capacity: int, discipline: str
) -> list[ExactSolution]:
    seeds = effort.seeds(count, "chapter 3", size, capacity)
    instances = (generate(size, demand="narrow", capacity=capacity, seed=seed) for seed in seeds)
    return [solve_exact(instance, discipline, keep_policy=False) for instance in instances]


def table_3_3(effort: Effort) -> Comparison:
    count = effort.counts((40, 0), (100, 0))["instances"]

    def row(size: int, capacity: int, distance: float, *gains: float) -> Row:
        snp, *others = (
            [solution.value for solution in _solved(effort, count, size, capacity, discipline)]
            for discipline in ("snp", "cfrnp", "np", "rnp")
        )
        cells = zip(("CFRNP %", "NP %", "RNP %"), others, gains, strict=True)
        improvements = {name: gain(values, snp, figure) for name, values, figure in cells}
        return {"setting": f"n={size} Q={capacity}", "SNP": level(snp, distance), **improvements}

    title = "Table 3.3: optimal distance under SNP, and each discipline's improvement on it"
    return resumable_table(
        effort, title, [_FRESH], {"instances": count, "seed": effort.seed}, published.TABLE_3_3, row
    )


def table_3_5(effort: Effort) -> Comparison:
    count = effort.counts((40, 0), (40, 0))["instances"]
    _solved(effort, 1, 2, 15, "snp")  # Compiling is not part of a solve's time.

    def row(size: int, distance: float, seconds: float) -> Row:
        solutions = _solved(effort, count, size, 15, "snp")
        return {
            "setting": f"n={size}",
            "SNP": level([solution.value for solution in solutions], distance),
            "seconds": level([solution.seconds for solution in solutions], seconds),
        }

    title = "Table 3.5: optimal distance under SNP at Q = 15"
    notes = [
        _FRESH,
        "The thesis's times are from a 1 GHz machine; at n = 9 it gives only 'under 0.1'.",
    ]
    return resumable_table(
        effort, title, notes, {"instances": count, "seed": effort.seed}, published.TABLE_3_5, row
    )
