"""What `lookahead` gains on the best a priori route, how fast, and how it does with no window."""

from timing import Report, decision_times, sorting_milliseconds, stored_scores
from vrpsd_baselines._util.statistics import percent_above
from vrpsd_baselines.suites import SUITES, evaluate_suite

# A suite, a size in it, the solved suite of its kind, and a limit on the ratio of gains.
_LARGE = [
    ("volatile-large-v1", 50, "volatile-v1", ">= 0.9"),
    ("volatile-large-v1", 100, "volatile-v1", ""),
    ("bulky-rnp-large-v1", 30, "bulky-rnp-v1", ">= 0.9"),
    ("bulky-cfrnp-large-v1", 30, "bulky-cfrnp-v1", ">= 0.9"),
]
_SMALL, _SMALL_DAYS = ("volatile-v1", "bulky-rnp-v1", "bulky-cfrnp-v1"), 3


def _gain(policy: str, figure: str, name: str, size: int | None = None) -> tuple[float, float]:
    """From the stored episodes: a policy's figure for its cost, against the route's exact one."""
    frame = stored_scores(name, size)
    change, margin = percent_above(frame.loc[policy, figure], frame.loc["apriori", "expected_cost"])
    return -change, margin


def main() -> None:
    report = Report()
    for name, size, solved, target in _LARGE:
        gain, margin = _gain("lookahead", "planned_cost", name, size)
        best, _ = _gain("exact", "expected_cost", solved)
        what, unit = f"below apriori, {name}, n={size}", f"± {margin:.2f} %"
        report.add(what, gain, unit, f"exact on {solved}", best, target)
        instance = next(each for each in SUITES[name].instances if each.num_customers == size)
        slowest = max(decision_times("lookahead", SUITES[name], instance))
        most = f"<= {max(size / 50, 1):g}"  # The search at a stop is longer for a longer route.
        report.add("its slowest decision", slowest, "ms", "sorting", sorting_milliseconds(), most)
    for name in _SMALL:
        score = evaluate_suite(["lookahead(window=1)"], name, _SMALL_DAYS).scores().iloc[0]
        unit = f"± {score['gap_margin']:.2f} %"
        report.add(f"gap with window=1, {name}", score["gap"], unit, target="<= 1")
    report.finish()


if __name__ == "__main__":
    main()
