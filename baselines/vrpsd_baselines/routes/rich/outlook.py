"""What a planner holds of an instance, of the fleet's state and of its sampled realisations."""

from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines.routes.days import even_draws
from vrpsd_baselines.routes.rich.futures import Known, call_times, imagined_days
from vrpsd_gym import Instance
from vrpsd_gym._jit import inline_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet.rich_rules import PENDING, Rich, call_chance, known_time
from vrpsd_gym.fleet.rules import Day
from vrpsd_gym.problem.clock import DRIVING, FINISHED, Clock, clock_of
from vrpsd_gym.problem.day_types import UNSEEN
from vrpsd_gym.problem.terms import KIND, STOP

# The ways to drive a route. It may restock before it is empty, when it is empty, or only after a
# route failure; or it may give the whole route up.
PREVENTIVE, WHEN_EMPTY, DETOUR, GIVING_UP = range(4)
WAYS = {"optimal": (PREVENTIVE, WHEN_EMPTY), "when-empty": (WHEN_EMPTY,), "detour": (DETOUR,)}
LEVELS = 48  # of a load, in the table of the chances to be short
NO_NEWS, AT_CUTOFF, BY_CALL = range(3)  # how it will be known whether a customer calls

PLACE = np.dtype(
    [
        *STOP.descr,
        ("pickup", np.int64),
        ("largest", np.int64),  # of its demand
        ("owed", np.int64),
        ("news", np.int64),
        ("chance", float),  # that it calls
        ("wants", float),  # on average, if it does
    ]
)
START = np.dtype(
    [
        *KIND.descr,  # The fixed cost is 0 once it is paid.
        ("now", float),
        *((name, np.int64) for name in ("here", "load", "goods", "has_ended")),
        ("pinned", np.int64),  # whether it has yet to serve the customer where it starts
    ]
)
FUTURE = np.dtype(
    [
        ("demand", np.int32),
        ("calls", np.int32),
        ("heard", float),
        ("pace", np.float32),  # the factor on the time of a leg to here
        ("pace_home", np.float32),  # and on that of a leg to the depot before it
    ]
)
# For each place of a route, the cost of the restocking from there on if it begins at the depot;
# the same with the detour to the depot; and the load to take.
AHEAD = np.dtype([("from_depot", float), ("by_depot", float), ("load", np.int64)])


class RichOutlook(NamedTuple):
    clock: Clock
    window_rate: float
    unserved_cost: float
    limit: float
    ways: int  # a bit for each that is allowed
    distances: Array
    times: Array
    places: Array  # PLACE records, by node
    shortfalls: Array  # by node and level of the largest load: the chance of a greater demand
    level: float  # those levels in a unit of demand
    starts: Array  # START records, by vehicle
    futures: Array  # FUTURE records, by realisation and node
    chances: Array  # by realisation
    route: Array  # room for a route with its pinned stop, as are the next
    ahead: Array

    @classmethod
    def of(cls, instance: Instance, rich: Rich, recourse: str = "optimal") -> "RichOutlook":
        """With no futures yet, and a state that is yet to be taken from a `Day`."""
        nodes, terms = instance.num_customers + 1, rich.terms[0]
        places, starts = np.zeros(nodes, PLACE), np.zeros(instance.num_vehicles, START)
        places[list(STOP.names or ())], starts[list(KIND.names or ())] = (
            rich.stops[0],
            rich.kinds[0],
        )
        places["pickup"][1:], places["largest"][1:] = (
            instance.pickup,
            [d.largest for d in instance.demands],
        )
        level = min(1.0, LEVELS / instance.capacity)
        loads, shortfalls = (np.arange(LEVELS + 1) + 0.5) / level, np.zeros((nodes, LEVELS + 1))
        for row, demand in zip(shortfalls[1:], instance.demands, strict=True):
            row[:] = demand.probabilities @ (demand.support[:, None] > loads)
        gives_up = [GIVING_UP] * bool(terms["unserved_cost"] >= 0)
        return cls(
            clock=clock_of(instance),
            window_rate=float(terms["window_rate"]),
            unserved_cost=float(terms["unserved_cost"]),
            limit=float(terms["duration_limit"]),
            ways=sum(1 << way for way in (*WAYS[recourse], *gives_up)),
            distances=np.array(instance.distances),
            times=np.array(instance.mean_times),
            places=places,
            shortfalls=shortfalls,
            level=level,
            starts=starts,
            futures=np.zeros((0, nodes), FUTURE),
            chances=np.zeros(0),
            route=np.zeros(nodes, np.int64),
            ahead=np.zeros(nodes + 1, AHEAD),
        )

    def imagining(self, instance: Instance, known: Known, most: int, seed: int) -> "RichOutlook":
        """With at most so many futures. Each random figure spreads evenly over them."""
        from scipy.special import ndtri

        days = imagined_days(instance, known, most, seed)[0]
        futures, (count, nodes) = np.zeros(days.calls.shape, FUTURE), days.calls.shape
        shares, *paces = np.split(even_draws(count, 3 * nodes, seed + 1), 3, axis=1)
        futures["demand"], futures["calls"] = days.demands, days.calls
        futures["heard"] = call_times(known, days, shares)
        for name, drawn in zip(("pace", "pace_home"), paces, strict=True):
            factors = np.exp(np.sqrt(np.log1p(instance.travel_cv**2)) * ndtri(drawn))
            futures[name] = factors / (days.chances @ factors)
        return self._replace(futures=futures, chances=days.chances)


@inline_kernel
def observe(outlook: RichOutlook, day: Day) -> None:
    """Take from a day what its observation would show."""
    rich: Any = day.rich
    now = day.vehicles[day.ledger.active].time
    for node in range(1, len(day.owed)):
        place = outlook.places[node]
        place.owed, place.news, place.chance = day.owed[node], NO_NEWS, 1.0
        place.wants = place.mean if place.owed == UNSEEN else place.owed
        if day.needs[node] == PENDING:
            place.news, place.chance = BY_CALL, call_chance(place, now)
        elif day.presence[node] < 1 and not day.ledger.revealed:
            place.news, place.chance = AT_CUTOFF, day.presence[node]
    for index in range(len(day.vehicles)):
        vehicle, start = day.vehicles[index], outlook.starts[index]
        start.here, start.load, start.goods = vehicle.position, vehicle.load, vehicle.deliverable
        start.has_ended = vehicle.status == FINISHED
        start.now = max(known_time(rich, vehicle), 0.0 if start.has_ended else now)
        start.pinned = vehicle.status == DRIVING and day.owed[vehicle.position] != 0
        start.fixed_cost = rich.kinds[0, index].fixed_cost * (vehicle.legs == 0)
