"""How far the fleet's exact solver reaches, on fresh instances of the solved suites' kind."""

from itertools import product
from statistics import median

from timing import Report, sorting_milliseconds
from vrpsd_baselines import solve_exact
from vrpsd_baselines.suites.catalogue import solvable_fleets
from vrpsd_gym.fleet.generator import PICKUP_SHARE
from vrpsd_gym.ids import CALLS_ID, MULTI_ID

_INSTANCES = 3  # for each place of the depot
# An env, its customers and vehicles, and a limit on the median time: about a minute.
_SIZES = [
    (MULTI_ID, 7, 2, "<= 300"),
    (MULTI_ID, 8, 2, ""),
    (MULTI_ID, 7, 3, ""),
    (CALLS_ID, 6, 2, ""),
    (CALLS_ID, 7, 2, ""),
]


def main() -> None:
    report, sorting = Report(), sorting_milliseconds() / 1000
    for (env, customers, vehicles, target), depot in product(_SIZES, ("center", "corner")):
        makers = solvable_fleets(PICKUP_SHARE * (env == CALLS_ID), (customers, vehicles))
        make, times, sizes = next(each for each in makers if each.family.depot == depot), [], []
        for seed in range(_INSTANCES):
            solution = solve_exact(make(seed), keep_policy=False, env=env, progress=False)
            times.append(solution.seconds)
            sizes.append(solution.bytes / 1e9)
        what = f"{env}, n={customers} m={vehicles}, {depot}: at most {max(times):.3g} s"
        report.add(
            f"{what} and {max(sizes):.2g} GB", median(times), "s", "sorting", sorting, target
        )
    report.finish()


if __name__ == "__main__":
    main()
