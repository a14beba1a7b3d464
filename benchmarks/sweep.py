"""OTPD's sweep along a given tour, against sorting as many numbers."""

from functools import partial

import numpy as np

from timing import Report, seconds
from vrpsd_baselines.bounded import sweep


def _time(size: int, capacity: int) -> float:
    rng = np.random.default_rng(0)
    radii, edges, demands = 1 + rng.random(size), rng.random(size), rng.integers(1, capacity, size)
    return 1000 * seconds(partial(sweep, radii, radii, edges, demands, capacity), 9)


def main() -> None:
    report = Report()
    for size in (1_000, 10_000, 100_000):
        sort = 1000 * seconds(np.random.default_rng(0).random(4 * size).argsort, 9)
        report.add(f"n={size:,}, Q=10^6", _time(size, 10**6), "ms", "argsort of 4n", sort, "<= 8")
    base = _time(100_000, 10**6)
    for power in (3, 9, 12):
        report.add(
            f"n=100,000, Q=10^{power}", _time(100_000, 10**power), "ms", "Q=10^6", base, "<= 1.5"
        )
    report.finish()


if __name__ == "__main__":
    main()
