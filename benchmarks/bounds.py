"""How tight the lower bounds are, and how long they take on one core."""

from functools import partial

import numpy as np

from timing import Report, seconds, seconds_and_gigabytes
from vrpsd_baselines import certified_bound, lower_bound, solve_exact
from vrpsd_baselines._util.caches import forget_instances
from vrpsd_baselines.lower_bounds.simple import simple_bound
from vrpsd_baselines.routes.distances import paths_of
from vrpsd_baselines.suites import reference_results
from vrpsd_gym import Instance, generate, generate_fleet


def volatile(size: int, seed: int) -> Instance:
    return generate(size, demand="volatile", depot="corner", seed=seed)


def afresh(instance: Instance, discipline: str | None) -> None:
    forget_instances()
    certified_bound(instance, discipline)


def tightness(report: Report) -> None:
    for name, policy, most in [
        ("n40-v1", "apriori", 2),
        ("chapter5-v1", "apriori", 3),
        ("large-v1", "apriori", 5),
        ("chapter6-v2", "dispatch", 20),
    ]:
        above = reference_results(name).scores().loc[policy, "above_bound"]
        report.add(f"{policy} above the stored bound, {name}", above, "%", target=f"<= {most}")
    problems = [volatile(16, seed) for seed in range(20)]
    optima = np.array([solve_exact(each).value for each in problems])
    for discipline, target in ((None, ""), ("snp", "<= 6")):
        above = 100 * (optima / [lower_bound(each, discipline) for each in problems] - 1).mean()
        what = f"snp optimum above the bound for {discipline or 'all'}, 20 volatile of n=16"
        report.add(what, above, "%", target=target)


def times(report: Report) -> None:
    lower_bound(generate_fleet(num_customers=4))  # compile
    for size, most in ((40, 2), (100, 20)):
        classical = seconds(partial(simple_bound, generate(size), generate(size).distances))
        problems = [generate(size), generate(size, 2.75, depot="corner"), volatile(size, 0)]
        for discipline in (None, "snp"):
            slowest = max(seconds(partial(afresh, each, discipline), 2) for each in problems)
            what = f"n={size}, for {discipline or 'all'}, the slowest of three kinds"
            report.add(
                f"{what}; the classical bound takes {classical:.2g} s",
                slowest,
                "s",
                target=f"<= {most}",
            )
    for vehicles in (2, 8):
        fleet = generate_fleet(num_vehicles=vehicles)
        what = f"a fleet, n={fleet.num_customers}, with sampled days"
        report.add(what, seconds(partial(afresh, fleet, None), 1), "s")
    for failures in (1.25, 50):
        large = generate(1000, failures)
        taken, memory = seconds_and_gigabytes(partial(afresh, large, "snp"))
        report.add(f"n=1,000, Q={large.capacity}", taken, "s", target="<= 60")
        report.add("its peak memory", memory, "GB", target="<= 2")
        classical = simple_bound(large, paths_of(large))
        report.add("its value", lower_bound(large, "snp"), "", "classical", classical, ">= 1")


if __name__ == "__main__":
    table = Report()
    tightness(table)
    times(table)
    table.finish()
