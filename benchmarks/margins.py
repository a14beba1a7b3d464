"""How far `apriori` is below CH, and `lookahead` below `apriori`, without sampling the costs."""

from typing import Any

from vrpsd_baselines import Results, evaluate
from vrpsd_baselines._util.statistics import percent_above
from vrpsd_baselines._util.tables import figure, text_table
from vrpsd_baselines.suites import reference_results
from vrpsd_gym import generate


def _costs(results: Results) -> Any:
    frame = results.to_frame()
    frame["value"] = frame["expected_cost"].fillna(frame["planned_cost"])
    return frame.pivot_table("value", "instance", "policy")


def _row(what: str, costs: Any) -> list[str]:
    pairs = [("apriori", "ch"), ("lookahead", "apriori")]
    return [what, *(figure(*percent_above(costs[a], costs[b]), "+.2f", "%") for a, b in pairs)]


def main() -> None:
    stored = reference_results("chapter5-v1")
    by_size = _costs(stored).groupby(lambda index: stored.instances[index]["num_customers"])
    rows = [_row(f"n={size}, chapter5-v1", costs) for size, costs in by_size if size >= 60]
    central = [generate(60, 0.75 + seed % 5 / 2, seed=seed) for seed in range(40)]
    fresh = evaluate(["ch", "apriori", "lookahead"], central, 2, jobs=-1, bounds=False)
    rows.append(_row("n=60, 40 instances with a central depot", _costs(fresh)))
    print(text_table(["instances", "apriori vs ch", "lookahead vs apriori"], rows))


if __name__ == "__main__":
    main()
