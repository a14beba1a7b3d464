"""The search for `TimedPrices`: Adam (Kingma and Ba, 2015) on episodes that the relaxation plays.

It works on a quick model, whose values prove nothing. Only the prices that it ends with are
worked out in full.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.random_stream import new_stream
from vrpsd_baselines.lower_bounds.cuts import CutPrices, Cuts
from vrpsd_baselines.lower_bounds.rich import vehicle
from vrpsd_baselines.lower_bounds.rich.grid import Grid, horizon_of, stop_times
from vrpsd_baselines.lower_bounds.rich.playing import Habits, Tally, play
from vrpsd_baselines.lower_bounds.rich.relaxation import EPOCHS, Payments, Relaxation, TimedPrices
from vrpsd_baselines.lower_bounds.rich.vehicle import Moves, Tables
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array

_FEWEST_STEPS, _USUAL_STEPS, _MOST_STEPS = 60, 200, 400
_FEWEST_CELLS, _MOST_CELLS = 80, 400
_MOST_ENTRIES = 2e7  # of a table
_USUAL_ROUNDS, _CHEAP_PROOF = 6, 5e9  # in a cell with short legs; and work that is always allowed
_DAYS = 64  # played at each step, for each kind of vehicle
_FIRST_PACE, _LAST_PACE = 0.4, 0.01  # as shares of a customer's mean price
_PACES = {"visits": 1, "owed": 0.5, "crossings": 0.15, "calls": 0.3, "vigil": 2}  # by price
_PACES |= {"busy": 0.5, "limit": 0.3}
_WARM = 0.9  # of the flow bound's prices, to start from
_NOISE = 1.0  # in the choices in those episodes, as a multiple of the pace
_MOMENTUM, _MEMORY, _AVERAGING = 0.7, 0.9, 0.08
_CALM = 4.0  # legs for each customer. Episodes with more go in circles, and are weighted down.
_STEPS_PER_SEPARATION, _LARGEST_ANCHORED, _LEAST_SHORTFALL = 10, 12, 0.05
_SHARES = (1, 0.995, 0.985, 0.96, 0.9, 0.7)  # of the prices, where a round of visits makes a profit


class _Flows(NamedTuple):
    """The means of a whole fleet's episode."""

    legs: Array  # by pair of nodes, both ways together
    firsts: Array  # as in `Tally`, as are the next two
    owed: Array
    finishes: Array
    rounding: Array  # the cost of the time spent busy, less that of the cells that passed
    excess: Array  # of that time over the duration limit


def _crossings(sets: Array, legs: Array) -> Array:
    return np.asarray(((sets @ legs) * ~sets).sum(axis=1))


def _anchored_sets(legs: Array, firsts: Array) -> tuple[Array, Array]:
    """Around each customer, the set that is left shortest as it grows along the flow."""
    count = len(legs)
    sets, rows = np.eye(count, dtype=bool), np.arange(count)
    best, least = sets.copy(), np.full(count, np.inf)
    for _ in range(min(_LARGEST_ANCHORED, count - 2)):
        gains = np.where(sets | (rows == 0), -np.inf, sets @ legs - 0.3 * legs.sum(axis=0))
        sets[rows, gains.argmax(axis=1)] = True
        crossings = _crossings(sets, legs)
        best[crossings < least], least = sets[crossings < least], np.minimum(least, crossings)
    anchors = np.flatnonzero(least < 2 * firsts - _LEAST_SHORTFALL)
    return best[anchors], anchors


class _Ascent:
    def __init__(self, relaxation: Relaxation, flow: CutPrices) -> None:
        self._relaxation, self._stream, grid = relaxation, new_stream(0), relaxation.grid
        count, is_plain = len(grid.nodes), flow.cuts.sizes == 1
        sets, crossings = flow.cuts.chosen(is_plain).sets, flow.prices[is_plain]
        anchors = np.zeros(len(sets), np.int64)
        self._needs = relaxation.needs(sets, anchors)
        cheapest = min(kind.time_cost or 0.0 for kind in relaxation.kinds)
        self.prices = TimedPrices(
            *(grid.cell, grid.cells, grid.has_loads),
            visits=cheapest * relaxation.stop_times,
            owed=np.zeros((count, 2)),
            sets=sets,
            anchors=anchors,
            crossings=_WARM * crossings,
            calls=np.zeros((len(grid.callers), EPOCHS)),
            vigil=np.zeros(1),
            busy=np.full(1, 0.5),
            limit=np.zeros(1),
        )
        self._least_scale = self._first_scale(float(crossings @ self._needs))
        if relaxation.rate is not None and not crossings.any():
            self.prices.visits[:] += relaxation.rate * relaxation.unseen_units / 2
            self.prices.owed[:, 1] = relaxation.rate / 2
        self._moments = {name: np.zeros((4, *getattr(self.prices, name).shape)) for name in _PACES}
        self._tables: dict[int, Tables] = {}
        first_calls = grid.cell_of(grid.stops["calls_from"][grid.callers])
        self._departures = np.column_stack([first_calls, relaxation.epochs[0]])
        self._mix: _Flows | None = None
        self.best, self.best_value = self.prices, -np.inf

    def _first_scale(self, driving: float) -> float:
        own, instance = self._relaxation, self._relaxation.instance
        fixed = min(kind.fixed_cost for kind in own.kinds)
        serving = (driving + fixed + self.prices.visits @ own.presence) / own.presence.sum()
        leaving = (own.rate or 0) * own.unseen_units[1:].mean()
        lateness = instance.window_rate * instance.mean_times.mean()
        return float(serving or leaving / 2 or lateness / 10 or 1)

    def _play(self, paid: Payments, noise: float) -> tuple[float, _Flows]:
        own, moves = self._relaxation, self._relaxation.grid.quick_moves
        grid, count = own.grid, len(own.presence)
        value = own.income(self.prices, paid, self._needs)
        shapes: Any = (count, count), (grid.cells + 1, count), paid.owed.shape, grid.cells + 1
        flows = _Flows(*map(np.zeros, (*shapes, 1, 1)))
        for kind, costs in zip(own.kinds, own.costs(self.prices, paid, np.float32), strict=True):
            if kind.capacity not in self._tables:
                rows = 3 if own.ends_in_time else _further_legs(own.instance)
                self._tables[kind.capacity] = Tables.of(moves, costs, rows)
            tables, tally = (
                self._tables[kind.capacity],
                Tally(*map(np.zeros, (*shapes, shapes[0], 1, 1))),
            )
            vehicle.fill(moves, costs, tables, tables.arriving.ravel())
            used = costs.start + tables.free[0, 0, 0]
            value += own.kinds[kind] * float(min(used, costs.finish.min()))
            habits = Habits(noise, own.vigil[0], self._departures)
            play(moves, costs, tables, habits, _DAYS, self._stream, tally)
            busy = (tally.busy * (grid.times + np.diag(own.stop_times))).sum()
            rounding = (kind.time_cost or 0.0) * (busy - grid.cell * tally.cells)
            excess = (busy - own.most_busy * tally.starts) * (own.most_busy > 0)
            sums = tally.legs + tally.legs.T, *tally[1:4], rounding, excess
            for total, each in zip(flows, sums, strict=True):
                total += own.kinds[kind] / _DAYS * each
        return value, flows

    def _shortfalls(
        self, flows: _Flows, sets: Array, anchors: Array, needs: Array, paid: Payments
    ) -> Array:
        own, firsts = self._relaxation, flows.firsts.sum(axis=0)
        left = (own.presence - firsts) * paid.visits_are_capped * own.loads_of_unseen
        left += (flows.owed * paid.owed_is_capped) @ own.loads_of_owed
        wanted = np.where(anchors > 0, 2 * firsts[anchors], needs - 2 * sets @ left.clip(0))
        return np.asarray(wanted - _crossings(sets, flows.legs))

    def _slopes(self, flows: _Flows, paid: Payments) -> dict[str, Array]:
        own, prices = self._relaxation, self.prices
        before = np.vstack([0 * own.presence, flows.firsts.cumsum(axis=0)])
        owed = np.where(paid.owed_is_capped, flows.owed.clip(None, 0), flows.owed)[:, 1:]
        return {
            "visits": own.presence - before[-1],
            "owed": np.column_stack([owed.sum(axis=1), owed @ own.quantities[1:]]),
            "crossings": self._shortfalls(flows, prices.sets, prices.anchors, self._needs, paid),
            "calls": before[own.epochs[0], own.grid.callers[:, None]] - own.epochs[1],
            "vigil": own.vigil[1] - flows.finishes[own.vigil[0] :].sum(keepdims=True),
            "busy": flows.rounding,
            "limit": flows.excess,
        }

    def step(self, pace: float) -> None:
        own, paid = self._relaxation, self._relaxation.payments(self.prices)
        scale = max(
            self._least_scale, own.income(self.prices, paid, self._needs) / own.presence.sum()
        )
        value, flows = self._play(paid, _NOISE * pace * scale)
        if value > self.best_value:
            self.best, self.best_value = self.prices, value
        pairs = zip(self._mix or flows, flows, strict=True)
        self._mix = _Flows(*(old + _AVERAGING * (new - old) for old, new in pairs))
        units = np.column_stack([np.ones(len(own.presence)), 1 / own.unseen_units.clip(1)])
        sizes = {"owed": scale * units, "busy": 1.0, "limit": scale / (own.grid.times.mean() or 1)}
        calm = min(1, _CALM * (own.presence.sum() + 1) / max(flows.legs.sum() / 2, 1))
        changes, prices = {}, replace(self.prices, visits=paid.visits)
        for name, slope in self._slopes(flows, paid).items():
            mean, square, weight, average = self._moments[name]
            average += _AVERAGING * (getattr(prices, name) - average)
            mean += (1 - _MOMENTUM) * (calm * slope - mean)
            square += (1 - _MEMORY) * ((calm * slope) ** 2 - square)
            weight += (1 - _MEMORY) * (1 - weight)
            change = pace * _PACES[name] * sizes.get(name, scale) * mean
            moved = getattr(prices, name) + change / (np.sqrt(square / weight) + 1e-9)
            changes[name] = moved if name in ("visits", "owed") else moved.clip(0)
        changes["busy"] = changes["busy"].clip(0, 1)
        self.prices = replace(prices, **changes)

    def try_average(self) -> None:
        """The bound is concave in the prices, so their recent mean is often better than any."""
        self.prices = replace(
            self.prices, **{name: self._moments[name][3].copy() for name in _PACES}
        )
        self.step(0.0)

    def renew_cuts(self) -> None:
        """Drop the idle ones, and add some that recent episodes have left short."""
        own, prices, mix = self._relaxation, self.prices, self._mix
        assert mix is not None
        ends, kept = np.argwhere(np.triu(mix.legs > 0.01)), prices.crossings > 0
        binding = Cuts.single(prices.sets[kept & (prices.anchors == 0)])
        cuts, needs, _ = own.customers.short_cuts(
            ends, mix.legs[*ends.T], binding, self._stream, len(mix.legs) // 2, combs=False
        )
        sets, anchors = cuts.sets, np.zeros(len(needs), np.int64)
        if own.rate is not None:
            more, members = _anchored_sets(mix.legs, mix.firsts.sum(axis=0))
            sets, anchors = np.vstack([sets, more]), np.append(anchors, members)
            needs = np.append(needs, np.zeros(len(members)))
        is_short = (
            self._shortfalls(mix, sets, anchors, needs, own.payments(prices)) > _LEAST_SHORTFALL
        )
        sets = np.vstack([prices.sets[kept], sets[is_short]])
        anchors = np.append(prices.anchors[kept], anchors[is_short])
        distinct = np.unique(np.column_stack([anchors, sets]), axis=0, return_index=True)[1]

        def renewed(old: Array) -> Array:
            new = np.zeros((*old.shape[:-1], is_short.sum()))
            return np.concatenate([old[..., kept], new], axis=-1)[..., distinct]

        self._needs = np.append(self._needs[kept], needs[is_short])[distinct]
        self._moments["crossings"] = renewed(self._moments["crossings"])
        self.prices = replace(
            prices,
            sets=sets[distinct],
            anchors=anchors[distinct],
            crossings=renewed(prices.crossings),
        )


def _further_legs(instance: Instance) -> int:
    """That the search allows beyond the cells: enough for one vehicle to do all the work."""
    trips = instance.demand_mean.sum() / min(kind.capacity for kind in instance.vehicles)
    return int(min(1.5 * instance.num_customers + 3 * trips + 5, 300))


def _row_work(instance: Instance, has_loads: bool) -> float:
    """Of one row of every kind's tables, in about nanoseconds."""
    count, lengths = instance.num_customers + 1, 3 if instance.travel_cv else 1
    demands = sum(len(each) + each.largest for each in instance.demands) * has_loads
    blocks = [kind.capacity * has_loads // 16 + 1 for kind in set(instance.vehicles)]
    return float(sum(count**2 * (8 + (2 + lengths) * each) + 2 * demands * each for each in blocks))


def _rounds(moves: Moves) -> float:
    """How many times a cell's work is done, on average over the nodes."""
    return float(1 + min(moves.hops, _USUAL_ROUNDS) * moves.may_hop.mean())


def _grid_for(instance: Instance, work: float) -> tuple[Grid, int] | None:
    """The finest that the work allows, and the number of steps."""
    horizon = horizon_of(instance)
    further = 3 if horizon == instance.duration_limit else _further_legs(instance)
    for has_loads in (True, False):
        row, fewest = _row_work(instance, has_loads), _FEWEST_CELLS * (horizon > 0)
        width = max(instance.capacity, instance.largest_demand) * has_loads + 16
        entries = (_MOST_CELLS + further) * instance.num_customers * width
        if row * (fewest + further) * _FEWEST_STEPS <= work and entries <= _MOST_ENTRIES:
            break
    else:
        return None
    cell, cells = 1.0, 0
    if horizon:
        cell = horizon / np.clip(work / _USUAL_STEPS / row - further, fewest, _MOST_CELLS)
        stop = float(np.median(stop_times(instance)[1:])) * (1 - 1e-9)
        cell = stop / np.ceil(stop / cell) if stop > cell / 1.5 else cell
        cells = int(horizon / cell) + 2
    grid = Grid(instance, float(cell), cells, has_loads)
    steps = work / row / (cells * _rounds(grid.quick_moves) + further)
    blocks = sum(kind.capacity * has_loads // 8 + 1 for kind in set(instance.vehicles))
    proof = len(grid.moves.legs.values) * blocks * cells * _rounds(grid.moves)
    if steps < _FEWEST_STEPS / 2 or proof > max(work, _CHEAP_PROOF):
        return None
    return grid, int(np.clip(steps, _FEWEST_STEPS, _MOST_STEPS))


def prices_on(grid: Grid, flow: CutPrices, steps: Budget) -> TimedPrices:
    relaxation = Relaxation(grid)
    ascent = _Ascent(relaxation, flow)
    while steps.used < 1:
        ascent.step(_FIRST_PACE * (_LAST_PACE / _FIRST_PACE) ** steps.used)
        steps.spend(1)
        if steps.spent % _STEPS_PER_SEPARATION == 0 and steps.used < 0.8:
            ascent.renew_cuts()
    ascent.try_average()
    best, most = ascent.best, -np.inf
    for share in () if relaxation.ends_in_time else _SHARES:
        if (value := relaxation.proven(tried := ascent.best.scaled(share))) <= most:
            break
        best, most = tried, value
        if most >= 0.995 * share * ascent.best_value:
            break
    return best


def best_timed_prices(instance: Instance, flow: CutPrices, budget: Budget) -> TimedPrices | None:
    """From the flow bound's prices. None if the budget, in about nanoseconds, is too small."""
    chosen = _grid_for(instance, budget.left[0])
    if chosen is None or len(chosen[0].nodes) == 1 or budget.used >= 1:
        return None
    return prices_on(chosen[0], flow, Budget(chosen[1], budget.left[1]))
