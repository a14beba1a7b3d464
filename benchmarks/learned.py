"""How the shipped agents compare with the planners, in cost and in the time for a decision."""

from statistics import mean

from timing import Report, decision_times, stored_scores
from vrpsd_baselines import evaluate
from vrpsd_baselines._util.statistics import percent_above
from vrpsd_baselines.suites import SUITES, Suite, reference_results
from vrpsd_gym import generate

_FLEET_SUITES = "chapter6-v2", "multi-v1", "fleet-volatile-v1", "rich-v1"
# An agent, a suite, and the most for its gap in percent.
_GAPS = [
    ("ndp", "n20-v1", "<= 0.3"),
    ("ndp", "volatile-v1", "<= 0.6"),
    ("ppo", "n20-v1", "<= 4.5"),
    ("ndp-fleet", "multi-exact-v1", "<= 4"),
    ("ndp-fleet", "vrpscdb-exact-v1", "<= 4"),
]
# An agent, its rival, a suite, perhaps a size in it, and the most above the rival in percent.
_RIVALS = [
    ("ndp", "apriori", "n20-v1", None, "<= 0"),
    ("ndp", "apriori", "volatile-large-v1", 50, "<= -2"),
    ("ndp", "apriori", "chapter5-v1", 100, "<= 1"),
    ("ndp", "apriori", "large-v1", 200, "<= 4"),
    ("ndp", "rr", "two-point-v1", None, "<= 0"),
    ("ndp-search", "lookahead", "volatile-large-v1", None, "<= 0"),
    *(("ndp-fleet", "fleet-apriori", suite, None, "<= -2") for suite in _FLEET_SUITES),
    ("ppo-fleet", "tabutwin", "chapter6-v2", None, "<= 0"),
]
# An agent, its rival, a suite, and the most for the ratio of their times.
_TIMES = [
    ("ndp-search", "lookahead", "volatile-large-v1", "<= 1"),
    *(("ndp-fleet", "dispatch", suite, "<= 0.05") for suite in _FLEET_SUITES),
]


def stored_costs(report: Report) -> None:
    for agent, suite, target in _GAPS:
        score = reference_results(suite).scores().loc[agent]
        least = score["gap"] - score["gap_margin"]  # An estimate misses only beyond its interval.
        report.add(
            f"{agent}'s gap, {suite}: {score['gap']:.2f}%, so", least, "% or more", target=target
        )
    for agent, rival, suite, size, target in _RIVALS:
        costs = stored_scores(suite, size)["cost"]
        excess, margin = percent_above(costs[agent], costs[rival])
        where = suite if size is None else f"{suite}, n={size}"
        report.add(f"{agent} above {rival}, {where}", excess, f"± {margin:.2f} %", target=target)


def leaving_customers_owed(report: Report) -> None:
    instances = [generate(7, demand="bulky", depot="corner", seed=seed) for seed in range(100)]
    for discipline in ("rnp", "cfrnp"):
        score = evaluate(["ndp"], instances, 20, discipline=discipline).scores().loc["ndp"]
        what, unit = f"ndp's gap, 100 bulky of n=7, {discipline}", f"± {score['gap_margin']:.2f} %"
        report.add(what, score["gap"], unit, target="<= 1")


def _mean_decisions(names: list[str], suite: Suite) -> list[float]:
    """In milliseconds, over one episode on the suite's first instance of each size.

    The policies take turns, so that a change in the machine's speed falls on all of them.
    """
    firsts = {each.num_customers: each for each in reversed(suite.instances)}
    times: dict[str, list[float]] = {name: [] for name in names}
    for instance in firsts.values():
        for name in names:
            times[name] += decision_times(name, suite, instance)
    return [mean(times[name]) for name in names]


def decisions(report: Report) -> None:
    for agent, rival, name, target in _TIMES:
        ours, theirs = _mean_decisions([agent, rival], SUITES[name])
        report.add(f"a decision of {agent}, {name}", ours, "ms", rival, theirs, target)
    suite = SUITES["chapter5-v1"]
    slowest = max(decision_times("ndp", suite, suite.instances[-1]))
    report.add("ndp's slowest decision, n=100", slowest, "ms", target="<= 10")


if __name__ == "__main__":
    table = Report()
    stored_costs(table)
    leaving_customers_owed(table)
    decisions(table)
    table.finish()
