"""How far `apriori` is below CH, and `lookahead` below it, in the stored chapter5-v1 scores."""

from vrpsd_baselines.evaluation.statistics import percent_above
from vrpsd_baselines.suites import reference_results
from vrpsd_baselines.support.tables import figure, text_table


def main() -> None:
    results = reference_results("chapter5-v1")
    frame = results.to_frame()
    frame["value"] = frame["expected_cost"].fillna(frame["planned_cost"])
    costs = frame.pivot_table("value", "instance", "policy")
    rows = [
        [
            str(size),
            figure(*percent_above(group["apriori"], group["ch"]), "+.2f", "%"),
            figure(*percent_above(group["lookahead"], group["apriori"]), "+.2f", "%"),
        ]
        for size, group in costs.groupby(lambda index: results.instances[index]["num_customers"])
    ]
    print(text_table(["n", "apriori vs ch", "lookahead vs apriori"], rows))


if __name__ == "__main__":
    main()
