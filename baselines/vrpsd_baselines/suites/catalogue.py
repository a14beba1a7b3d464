"""The suites. One never changes: another set of instances or days takes a new version.

Nothing here uses NumPy's random generators, whose streams may change between releases.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from vrpsd_baselines.evaluation.episodes import day_seed, make_env
from vrpsd_baselines.support.seeds import derived_seed
from vrpsd_gym import Demand, Instance, generate, generate_fleet
from vrpsd_gym.checks import one_of
from vrpsd_gym.core.draws import uniform

Maker = Callable[..., Instance]  # takes a seed
_RATES = (0.75, 1.25, 1.75)
_ALL_RATES = (*_RATES, 2.25, 2.75)
_DEPOTS = ("center", "corner")


@dataclass(frozen=True)
class Suite:
    """``solved`` says whether policies are scored against the optimum."""

    name: str
    description: str
    makers: tuple[Maker, ...]
    episodes: int
    solved: bool = False
    env_id: str = "VRPSD-v0"

    @cached_property
    def instances(self) -> list[Instance]:
        return [
            make(seed=derived_seed("evaluation", self.name, index)).replace(
                name=f"{self.name}-{index}"
            )
            for index, make in enumerate(self.makers)
        ]

    @cached_property
    def checksum(self) -> str:
        """A SHA-256 of the instances, to nine decimals, and of every day's demands."""
        digest = hashlib.sha256()
        for index, instance in enumerate(self.instances):
            times = instance.cutoff, instance.overtime_limit, instance.shift_limit
            parts = [instance.layout, *instance.demand_table, instance.pickup, instance.presence]
            parts.append(
                np.array([instance.capacity, instance.num_vehicles, *(t or 0 for t in times)])
            )
            env = make_env(self.env_id, instance, "snp")
            for episode in range(self.episodes):
                env.reset(seed=day_seed(0, index, episode))
                parts.append(env.get_state().demands)
            for part in parts:
                digest.update(np.rint(part * 1e9).astype("<i8").tobytes())
        return digest.hexdigest()


def _clustered(seed: int, size: int, failures: float) -> Instance:
    """Customers drawn towards the nearest of three centres."""
    instance = generate(size, failures, seed=seed)
    centres = np.array(
        [[uniform(np.uint64(seed), k, axis) - 0.5 for axis in (0, 1)] for k in range(3)]
    )
    places = instance.layout[1:]
    nearest = centres[((places[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)]
    return instance.replace(coords=[[0, 0], *(nearest + (places - nearest) / 4)])


def _poisson(mean: int) -> Demand:
    weights = [mean**count / math.factorial(count) for count in range(3 * mean + 8)]
    return Demand({count: weight / math.fsum(weights) for count, weight in enumerate(weights)})


def _two_point(mean: int) -> Demand:
    return Demand({1: 0.75, 4 * mean - 3: 0.25})


def _with_demands(law: Callable[[int], Demand], seed: int, size: int, failures: float) -> Instance:
    instance = generate(size, failures, seed=seed)
    return instance.replace(demands=[law(round(demand.mean)) for demand in instance.demands])


def _plain(
    sizes: tuple[int, ...], rates: tuple[float, ...], depots: tuple[str, ...]
) -> tuple[Maker, ...]:
    return tuple(
        partial(generate, n, rate, depot=depot) for n, rate, depot in product(sizes, rates, depots)
    )


def _sixteen(make: Maker) -> tuple[Maker, ...]:
    return tuple(partial(make, size=16, failures=rate) for rate in _RATES) * 6


_CENTRAL = "chapter 5's classes with a central depot and f̄′ of 0.75 to 1.75"
_FLEETS = tuple(
    partial(generate_fleet, num_vehicles=vehicles, capacity=capacity)
    for vehicles, capacity in product((2, 4, 6, 8), (46, 36, 30))
)
SUITES = {
    suite.name: suite
    for suite in [
        Suite(
            "small-v1",
            "n of 8, 12 and 16, both depots",
            _plain((8, 12, 16), _RATES, _DEPOTS) * 2,
            5,
            True,
        ),
        Suite("n10-v1", f"n = 10, {_CENTRAL}", _plain((10,), _RATES, ("center",)) * 40, 5, True),
        Suite("n20-v1", f"n = 20, {_CENTRAL}", _plain((20,), _RATES, ("center",)) * 20, 4, True),
        Suite("n40-v1", f"n = 40, {_CENTRAL}", _plain((40,), _RATES, ("center",)) * 10, 4),
        Suite(
            "chapter5-v1",
            "every class of tables 5.2 and 5.3",
            _plain((20, 40, 60, 80, 100), _ALL_RATES, _DEPOTS),
            4,
        ),
        Suite("chapter6-v1", "every class of table 6.2", _FLEETS * 2, 6, env_id="VRPSCDB-v0"),
        Suite("clustered-v1", "n = 16 in three clusters", _sixteen(_clustered), 5, True),
        Suite(
            "poisson-v1",
            "n = 16 with Poisson demands",
            _sixteen(partial(_with_demands, _poisson)),
            5,
            True,
        ),
        Suite(
            "two-point-v1",
            "n = 16 with rare large demands",
            _sixteen(partial(_with_demands, _two_point)),
            5,
            True,
        ),
        Suite("large-v1", "n = 200, both depots", _plain((200,), _RATES, _DEPOTS), 2),
    ]
}


def get_suite(name: str) -> Suite:
    """A suite by its full name; a name without a version means version 1."""
    return SUITES[one_of(f"{name}-v1" if f"{name}-v1" in SUITES else name, "suite", SUITES)]
