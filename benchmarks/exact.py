"""The exact solvers, against the time to fill their table and against the thesis's times."""

from functools import partial

import numpy as np

from timing import Report, seconds, seconds_and_gigabytes
from vrpsd_baselines import solve_exact
from vrpsd_gym import Demand, generate


def main() -> None:
    report, solve = Report(), partial(solve_exact, progress=False)
    for size, capacity, demand, target in [(19, 15, "narrow", "<= 6"), (20, 91, "wide", "<= 4")]:
        ours = seconds(partial(solve, generate(size, demand=demand, capacity=capacity)), 5)
        fill = seconds(partial(np.ones, size * 2 ** (size - 1) * (capacity + 1), np.float32), 5)
        report.add(f"SNP n={size} Q={capacity}, policy kept", ours, "s", "np.ones", fill, target)

    eight = [generate(8, demand="narrow", capacity=14, seed=seed) for seed in range(5)]
    mean = np.mean([seconds(partial(solve, instance, "rnp"), 2) for instance in eight])
    report.add("RNP n=8 Q=14, mean of 5", mean, "s", "thesis", 89.6, "<= 0.0333")

    def hardest(size: int, capacity: int) -> object:
        return generate(size, capacity=capacity).replace(demands=[Demand.uniform(3, 5)] * size)

    for what, work, target in [
        (
            "SNP n=24 Q=15, value",
            partial(solve, generate(24, demand="narrow", capacity=15), "snp", False),
            "<= 8",
        ),
        ("RNP n=9 Q=15, all demands 3-5", partial(solve, hardest(9, 15), "rnp"), "<= 16"),
        ("MDP1 n=7 Q=12, all demands 3-5", partial(solve, hardest(7, 12), "mdp1"), "<= 16"),
    ]:
        time, memory = seconds_and_gigabytes(work)
        report.add(f"{what}, in {time:.1f} s", memory, "GB", target=target)
    report.finish()


if __name__ == "__main__":
    main()
