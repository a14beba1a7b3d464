"""The suites. One never changes: another set of instances or realisations takes a new version.

Nothing here uses NumPy's random generators, whose streams may change between releases.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from vrpsd_baselines._util import served
from vrpsd_baselines.suites.suite import Drawn, Maker, Suite
from vrpsd_gym import Demand, Instance
from vrpsd_gym._util.checks import one_of
from vrpsd_gym.batch.draws import uniform
from vrpsd_gym.correlated.generator import correlated_family
from vrpsd_gym.fleet.generator import PICKUP_SHARE, fleet_family
from vrpsd_gym.fleet.slack import calibrated_slack
from vrpsd_gym.ids import RICH_ID
from vrpsd_gym.rich.generator import rich_family
from vrpsd_gym.single.generator import family
from vrpsd_gym.sources import Families, RichFamily

_RATES = (0.75, 1.25, 1.75)
_ALL_RATES = (*_RATES, 2.25, 2.75)
_DEPOTS = ("center", "corner")
_CLUSTERS = 3


class _Clustered(Drawn):
    """The suite's own centres come from the seed, and the family's from the episode's key."""

    def __call__(self, seed: int) -> Instance:
        instance = Families([replace(self.family, clusters=0)])(seed)
        centres = np.array(
            [[uniform(np.uint64(seed), k, axis) - 0.5 for axis in (0, 1)] for k in range(_CLUSTERS)]
        )
        places = instance.layout[1:]
        nearest = centres[((places[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)]
        return instance.replace(coords=[[0, 0], *(nearest + (places - nearest) / 4)])


def _poisson(mean: int) -> Demand:
    weights = [mean**count / math.factorial(count) for count in range(3 * mean + 8)]
    return Demand({count: weight / math.fsum(weights) for count, weight in enumerate(weights)})


def _two_point(mean: int) -> Demand:
    return Demand({1: 0.75, 4 * mean - 3: 0.25})


def _plain(
    sizes: tuple[int, ...], rates: tuple[float, ...], depots: tuple[str, ...]
) -> tuple[Maker, ...]:
    return tuple(
        Drawn(family(n, rate, depot=depot)) for n, rate, depot in product(sizes, rates, depots)
    )


def _sixteen(kind: type[Drawn], **changes: Any) -> tuple[Maker, ...]:
    return tuple(kind(replace(family(16, rate), **changes)) for rate in _RATES) * 6


def _sixteen_with(law: Callable[[int], Demand]) -> tuple[Maker, ...]:
    """With another distribution around each of the usual means."""
    return _sixteen(Drawn, demands=tuple(law(round(usual.mean)) for usual in family().demands))


def _cornered(demand: str, *sizes: int) -> tuple[Maker, ...]:
    return tuple(Drawn(family(n, demand=demand, depot="corner")) for n in sizes)


def _chapter_6(**options: Any) -> tuple[Maker, ...]:
    return tuple(
        Drawn(fleet_family(num_vehicles=vehicles, capacity=capacity, **options))
        for vehicles, capacity in product((2, 4, 6, 8), (46, 36, 30))
    )


_VOLATILE_FLEETS = tuple(
    Drawn(fleet_family(14 * vehicles, vehicles, demand="volatile", pickup_share=0.5))
    for vehicles in (2, 4, 6)
)
_TWO_VALUED = tuple(Demand({low: 0.5, high: 0.5}) for low, high in product((1, 2), (4, 5, 6)))


def solvable_fleets(pickup_share: float, *sizes: tuple[int, int]) -> tuple[Maker, ...]:
    """Of so many customers and vehicles, with either depot and the usual limits."""
    makers = []
    for (customers, vehicles), depot in product(sizes, _DEPOTS):
        usual = fleet_family(customers, vehicles, depot=depot, pickup_share=pickup_share)
        drawn = replace(usual, demands=_TWO_VALUED, capacity=9)
        makers.append(Drawn(replace(drawn, slack=calibrated_slack(drawn, vehicles, pickup_share))))
    return tuple(makers)


def _rich(**features: Any) -> tuple[Maker, ...]:
    """With only these features of the generator's."""
    off: dict[str, Any] = {
        "window_share": 0,
        "travel_cv": 0,
        "mixed": False,
        "call_share": 0,
        "limit": None,
    }
    sizes = product(((16, 2), (24, 3), (32, 4)), _DEPOTS)
    return (
        tuple(Drawn(rich_family(*size, depot=depot, **off | features)) for size, depot in sizes) * 4
    )


# As in Solomon's R101, they average 14.4 and lean to the right. A side of its square is about 70.
_SERVED_MEANS, _SIDE = (2, 4, 6, 7, 8, 9, 11, 12, 14, 15, 17, 19, 21, 23, 27, 35), 70
_SERVED = tuple(
    Drawn(
        RichFamily(
            served.CUSTOMERS,
            2 * each.capacity,
            tuple(map(each.demand, _SERVED_MEANS)),
            "center",
            **each.fields(_SIDE),
        )
    )
    for each in served.SETTINGS
)
_CENTRAL = "with a central depot, and two or three loads of demand"
SUITES = {
    suite.name: suite
    for suite in [
        Suite(
            "small-v1",
            "8, 12 and 16 customers, with a central or a corner depot",
            _plain((8, 12, 16), _RATES, _DEPOTS) * 2,
            5,
            True,
        ),
        Suite(
            "n10-v1", f"10 customers {_CENTRAL}", _plain((10,), _RATES, ("center",)) * 40, 5, True
        ),
        Suite(
            "n20-v1", f"20 customers {_CENTRAL}", _plain((20,), _RATES, ("center",)) * 20, 4, True
        ),
        Suite("n40-v1", f"40 customers {_CENTRAL}", _plain((40,), _RATES, ("center",)) * 10, 4),
        Suite(
            "chapter5-v1",
            "20 to 100 customers, either depot, and two to four loads (thesis tables 5.2 and 5.3)",
            _plain((20, 40, 60, 80, 100), _ALL_RATES, _DEPOTS),
            4,
        ),
        Suite(
            "clustered-v1",
            "16 customers in three clusters",
            _sixteen(_Clustered, clusters=_CLUSTERS),
            5,
            True,
        ),
        Suite(
            "poisson-v1",
            "16 customers with Poisson demands",
            _sixteen_with(_poisson),
            5,
            True,
        ),
        Suite(
            "two-point-v1",
            "16 customers with rare large demands",
            _sixteen_with(_two_point),
            5,
            True,
        ),
        Suite(
            "large-v1",
            "200 customers, with a central or a corner depot",
            _plain((200,), _RATES, _DEPOTS),
            2,
        ),
        Suite(
            "volatile-v1",
            "20 customers with volatile demands and a corner depot",
            _cornered("volatile", 20) * 60,
            episodes=16,
            solved=True,
        ),
        Suite(
            "volatile-large-v1",
            "50 and 100 customers with volatile demands and a corner depot",
            _cornered("volatile", 50, 100) * 20,
            episodes=6,
        ),
        *(
            Suite(
                f"bulky-{discipline}-v1",
                f"8 customers with bulky demands and a corner depot, under {discipline}",
                _cornered("bulky", 8) * 100,
                episodes=20,
                solved=True,
                discipline=discipline,
            )
            for discipline in ("rnp", "cfrnp")
        ),
        *(
            Suite(
                f"bulky-{discipline}-large-v1",
                f"30 customers with bulky demands and a corner depot, under {discipline}",
                _cornered("bulky", 30) * 40,
                episodes=8,
                discipline=discipline,
            )
            for discipline in ("rnp", "cfrnp")
        ),
        Suite(
            "correlated-v1",
            "four types of day: 12 customers with a shared level, or 14 with a busy district",
            (Drawn(correlated_family(12, "level")), Drawn(correlated_family(14, "district"))) * 20,
            episodes=16,
            solved=True,
            env_id="CorrelatedVRPSD-v0",
        ),
        Suite(
            "chapter6-v2",
            "2 to 8 vehicles with pickups, and 14 customers for each (thesis table 6.2)",
            _chapter_6() * 3,
            episodes=10,
            env_id="VRPSCDB-v1",
        ),
        Suite(
            "multi-v1",
            "2 to 8 vehicles that only deliver, and 10 customers for each",
            _chapter_6(pickup_share=0) * 3,
            episodes=10,
            env_id="MultiVRPSD-v1",
        ),
        Suite(
            "fleet-volatile-v1",
            "2, 4 and 6 vehicles, with volatile demands and half the customers uncertain pickups",
            _VOLATILE_FLEETS * 10,
            episodes=10,
            env_id="VRPSCDB-v1",
        ),
        Suite(
            "multi-exact-v1",
            "2 vehicles with 6 or 7 customers, or 3 with 6; two-valued demands, and either depot",
            solvable_fleets(0, (6, 2), (7, 2), (6, 3)) * 8,
            episodes=10,
            solved=True,
            env_id="MultiVRPSD-v1",
        ),
        Suite(
            "vrpscdb-exact-v1",
            "2 vehicles with 5 or 6 customers, some of them uncertain pickups, and either depot",
            solvable_fleets(PICKUP_SHARE, (5, 2), (6, 2)) * 12,
            episodes=10,
            solved=True,
            env_id="VRPSCDB-v1",
        ),
        *(
            Suite(
                name,
                f"2 to 4 vehicles with 8 customers for each, {what}",
                makers,
                10,
                env_id=RICH_ID,
            )
            for name, what, makers in [
                (
                    "windows-v1",
                    "most with a time window, and random travel times",
                    _rich(window_share=0.75, travel_cv=0.3),
                ),
                (
                    "mixed-v1",
                    "two kinds of vehicle, and a duration limit",
                    _rich(mixed=True, limit=0.9),
                ),
                ("calls-v1", "of whom half may call during the day", _rich(call_share=0.5)),
                (
                    "rich-v1",
                    "with windows, random travel, two kinds of vehicle, late calls and a limit",
                    _rich(window_share=0.5, travel_cv=0.3, mixed=True, call_share=0.3, limit=1.1),
                ),
            ]
        ),
        Suite(
            "served-v1",
            "11 vehicles and 75 customers; the cost is the demand not served by a duration limit",
            _SERVED * 2,
            episodes=5,
            env_id=RICH_ID,
        ),
    ]
}


def get_suite(name: str) -> Suite:
    """The suite of this ``name``, which means version 1 if it has none; or else `InputError`."""
    return SUITES[one_of(f"{name}-v1" if f"{name}-v1" in SUITES else name, "suite", SUITES)]
