"""What `dispatch` gains on its own first plan, how much of that is anticipation, and how fast."""

from typing import Any

from timing import Report, decision_times, sorting_milliseconds, stored_scores
from vrpsd_baselines._util.statistics import percent_above
from vrpsd_baselines.suites import SUITES, evaluate_suite
from vrpsd_gym.problem.clock import LATENESS_RATE

_LEAST_GAINS = {"chapter6-v2": ">= 3", "fleet-volatile-v1": ">= 7", "multi-v1": ""}


def _add_gain(report: Report, what: str, costs: Any, rival: Any, target: str = "") -> None:
    change, margin = percent_above(costs, rival)
    report.add(what, -change, f"± {margin:.2f} %", target=target)


def main() -> None:
    report = Report()
    for name, target in _LEAST_GAINS.items():
        suite, stored = SUITES[name], stored_scores(name)
        cost = stored["cost"]
        plain = cost - LATENESS_RATE * stored["lateness"]
        _add_gain(
            report, f"{name}: below fleet-apriori", cost["dispatch"], cost["fleet-apriori"], target
        )
        _add_gain(
            report, "with lateness as plain overtime", plain["dispatch"], plain["fleet-apriori"]
        )
        _add_gain(report, "below tabutwin", cost["dispatch"], cost["tabutwin"])
        if "presence" in suite.instances[0].features:
            blind = evaluate_suite(["dispatch(scenarios=0)"], name).condensed().to_frame()["cost"]
            _add_gain(report, "below itself with scenarios=0", cost["dispatch"], blind)
        largest = max(suite.instances, key=lambda each: (each.num_customers, each.capacity))
        slowest = max(decision_times("dispatch", suite, largest))
        what = f"its slowest decision, n={largest.num_customers}"
        report.add(what, slowest, "ms", "sorting", sorting_milliseconds(), "<= 0.5")
    report.finish()


if __name__ == "__main__":
    main()
