"""An instance as the relaxed vehicle sees it: places, cells of time, and units of load."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vrpsd_baselines.lower_bounds.rich.vehicle import Laws, Moves
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.clock import NEVER
from vrpsd_gym.problem.terms import NO_CALL_WINDOW
from vrpsd_gym.rich.rows import rich_of

_MOST_INSTANT = 0.15  # the chance that a leg takes less than a cell. Nearer places are merged.
_LARGEST_CLUSTER = 6  # of customers who are less than a cell apart, and are not merged
_NEGLIGIBLE = 1e-7  # a leg's chance of some length, which is given to the length 0
_LONGEST = 3.3  # standard deviations, at which a leg's time is cut short
_BANDS = np.array([0, 0.2, 0.8, 1])  # of chance, each of which the search takes at its mean


def horizon_of(instance: Instance) -> float:
    """The time up to which the clock is followed; 0 if no cost depends on it."""
    windows = [*(instance.time_windows or ()), *(instance.call_windows or ())]
    starts = [instance.cutoff or 0.0, *(window[0] for window in windows if window)]
    ends = [window[1] for window in windows if window]
    ends += [each for each in (instance.overtime_limit, instance.shift_limit) if each is not None]
    trips = (instance.mean_times[0] + instance.mean_times[:, 0])[1:] + stop_times(instance)[1:]
    all_work = max(starts) + trips @ np.ceil(instance.demand_mean[1:] / instance.capacity + 1e-9)
    if instance.duration_limit is not None:
        return float(min(instance.duration_limit, all_work))
    last = max(starts + [end for end in ends if end < all_work])
    return float(last + trips.max()) if last else 0.0


def stop_times(instance: Instance) -> Array:
    """By node, if goods change hands."""
    service = np.zeros(instance.num_customers) + (instance.service_times or 0)
    return np.append(0, service + instance.handling_time)


def loaded_side(instance: Instance) -> Array:
    """By customer, whose goods the load follows: the deliveries or, with none, the pickups."""
    return np.asarray(instance.pickup == instance.pickup.all())


def may_hop(instance: Instance) -> bool:
    """Whether short legs are certain, and no customer is met twice without a call at the depot."""
    return not instance.travel_cv and bool(loaded_side(instance).all())


def shortest_cell(instance: Instance) -> float:
    """The longest with which no places are merged."""
    times = instance.mean_times[~np.eye(instance.num_customers + 1, dtype=bool)]
    return float(times.min() * _quick_share(instance) * (1 - 1e-9))


def _sigma(instance: Instance) -> float:
    return math.sqrt(math.log1p(instance.travel_cv**2))


def _quick_share(instance: Instance) -> float:
    """A leg takes less than this share of its mean with a chance of `_MOST_INSTANT`."""
    from scipy.special import ndtri

    return math.exp(_sigma(instance) * (ndtri(_MOST_INSTANT) - _sigma(instance) / 2))


def _laws(laws: list[tuple[Array, Array]]) -> Laws:
    values, chances = zip(*laws, strict=True)
    starts = np.cumsum([0, *map(len, values)])
    return Laws(starts, np.concatenate(values).astype(np.int64), np.concatenate(chances))


@dataclass(frozen=True)
class Grid:
    """Places less than a cell apart may be merged into one node, where only one customer counts.

    Attributes:
        instance: What is relaxed.
        cell: The length of one.
        cells: How many there are.
        has_loads: Whether the load is followed.
    """

    instance: Instance
    cell: float
    cells: int
    has_loads: bool

    @cached_property
    def _clusters(self) -> list[Array]:
        """The instance's nodes that legs of less than a cell connect."""
        from scipy.sparse.csgraph import connected_components

        nodes = np.flatnonzero(np.append(1, self.instance.presence))
        times = self.instance.mean_times[np.ix_(nodes, nodes)] * _quick_share(self.instance)
        is_short = (times / self.cell < 1) & (self.cells > 0)
        count, labels = connected_components(is_short, directed=False)
        return [nodes[labels == label] for label in range(count)]

    def _stays_apart(self, cluster: Array) -> bool:
        return may_hop(self.instance) and cluster[0] > 0 and len(cluster) <= _LARGEST_CLUSTER

    @cached_property
    def _groups(self) -> list[Array]:
        """The instance's nodes at each place. The first of each is the one that counts."""
        weights = np.append(np.inf, self.instance.presence * self.instance.demand_mean[1:])
        groups = [
            group
            for cluster in self._clusters
            for group in (cluster[:, None] if self._stays_apart(cluster) else [cluster])
        ]
        return sorted(
            (each[np.argsort(-weights[each], kind="stable")] for each in groups),
            key=lambda each: each[0],
        )

    @cached_property
    def nodes(self) -> Array:
        """The instance's, that count."""
        return np.array([group[0] for group in self._groups])

    def _between(self, matrix: Array) -> Array:
        rows = np.array([matrix[group].min(axis=0) for group in self._groups])
        return np.column_stack([rows[:, group].min(axis=1) for group in self._groups])

    @cached_property
    def distances(self) -> Array:
        return self._between(self.instance.distances)

    @cached_property
    def times(self) -> Array:
        return self._between(self.instance.mean_times)

    @cached_property
    def _all_stops(self) -> Array:
        return np.asarray(rich_of(self.instance, 0).stops[0])

    @cached_property
    def stops(self) -> Array:
        """The STOP records of the nodes."""
        return np.asarray(self._all_stops[self.nodes])

    @cached_property
    def is_loaded(self) -> Array:
        """By node. At the others, the visit that counts is the first at which goods move."""
        return np.asarray(np.append(False, loaded_side(self.instance) & self.has_loads)[self.nodes])

    @cached_property
    def least_demands(self) -> Array:
        return np.array([0, *(each.support[0] for each in self.instance.demands)])[self.nodes]

    @cached_property
    def callers(self) -> Array:
        """The nodes that no vehicle sets out for before a call."""
        return np.flatnonzero((self.stops["calls_from"] != NO_CALL_WINDOW) & self._is_alone)

    @cached_property
    def _is_alone(self) -> Array:
        return np.array([len(group) == 1 for group in self._groups])

    @cached_property
    def clock(self) -> Array:
        """When each cell begins, and then the time beyond."""
        return self.cell * np.arange(self.cells + 1)

    def cell_of(self, times: Array) -> Array:
        return np.asarray(np.floor(np.clip(times / self.cell, -1, self.cells)), np.int64)

    @cached_property
    def most_legs(self) -> int:
        """Of a real vehicle. Every visit but a customer's first moves goods."""
        return 2 * sum(1 + demand.largest for demand in self.instance.demands)

    @cached_property
    def _leg_laws(self) -> list[tuple[Array, Array]]:
        from scipy.special import ndtr

        sigma, laws = _sigma(self.instance), []
        for mean in (self.times / self.cell).clip(0, 4 * self.cells).ravel():
            if not (sigma and mean):
                laws.append((np.array([int(mean)]), np.ones(1)))
                continue
            longest = min(mean * math.exp(sigma * (_LONGEST - sigma / 2)), 4 * self.cells)
            below = ndtr(np.log(np.arange(1, int(longest) + 2) / mean) / sigma + sigma / 2)
            chances = np.diff(below, prepend=0, append=1)
            steps = np.append(0, np.flatnonzero(chances[1:] > _NEGLIGIBLE) + 1)
            chances[0] = max(1 - chances[steps[1:]].sum(), 0)
            laws.append((steps, chances[steps]))
        return laws

    @cached_property
    def instant(self) -> float:
        """The greatest chance that a random leg takes no cell."""
        chances = np.array([own[0] * (steps[0] == 0) for steps, own in self._leg_laws])
        apart = ~np.eye(len(self.nodes), dtype=bool).ravel()
        return (
            float(chances[apart].max(initial=0)) if self.cells and self.instance.travel_cv else 0.0
        )

    @cached_property
    def moves(self) -> Moves:
        """Those that prove a bound."""
        instance, stops, count = self.instance, self.stops, len(self.nodes)
        targets = np.append(np.arange(count), self.callers)
        latest = np.array([self._all_stops["latest"][group].max() for group in self._groups])
        latest[0], is_alone = NEVER, self._is_alone
        last_cell = self.cell_of(latest - self.times + 1e-9 * self.cell)
        last_cell[:, is_alone & (stops["opens"] > latest)] = -1
        np.fill_diagonal(last_cell, -1)
        may_be_absent = (stops["presence"] < 1) & (stops["calls_from"] == NO_CALL_WINDOW)
        demands = [
            (instance.demands[node - 1].support, instance.demands[node - 1].probabilities)
            if is_loaded
            else (np.zeros(1), np.ones(1))
            for node, is_loaded in zip(self.nodes, self.is_loaded, strict=True)
        ]
        is_later = np.arange(len(targets)) < count
        close = [each for each in self._clusters if len(each) > 1 and self._stays_apart(each)]
        return Moves(
            cells=self.cells,
            longest_leg=max(int(steps[-1]) for steps, _ in self._leg_laws),
            hops=max(map(len, close), default=1) - 1,
            nodes=targets,
            is_first=~(is_later & np.isin(targets, self.callers)),
            is_later=is_later,
            last_cell=np.ascontiguousarray(last_cell[:, targets]),
            legs=_laws(self._leg_laws),
            demands=_laws(demands),
            opens=self.cell_of(np.maximum(stops["opens"], may_be_absent * (instance.cutoff or 0))),
            stop_cells=self.cell_of(stop_times(instance)[self.nodes]),
            always_stops=~self.is_loaded & (self.least_demands > 0),
            is_passable=~self.is_loaded | ~is_alone | may_be_absent,
            may_hop=np.isin(self.nodes, np.concatenate([[], *close])),
            is_shared=~is_alone,
        )

    @cached_property
    def quick_moves(self) -> Moves:
        """For the search: in single precision, and with three lengths for a random leg."""
        laws = []
        for steps, chances in self._leg_laws:
            if len(steps) > 1:
                sums = np.append(0, chances.cumsum()), np.append(0, (steps * chances).cumsum())
                steps, chances = np.diff(np.interp(_BANDS, *sums)), np.diff(_BANDS)
                mean, steps = steps.sum(), np.round(steps / chances)
                shift = np.clip((mean - steps @ chances) / max(steps[2] - steps[0], 1), -0.2, 0.2)
                chances = chances + shift * np.array([-1, 0, 1])
            laws.append((steps.clip(len(steps) > 1), chances))
        legs, demands = (
            each._replace(chances=each.chances.astype(np.float32))
            for each in (_laws(laws), self.moves.demands)
        )
        return self.moves._replace(legs=legs, demands=demands, longest_leg=int(legs.values.max()))
