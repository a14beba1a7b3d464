"""A bound for snp that does not let the vehicle see the future.

A real episode is one of the forgetful MDP that visits each customer once and meets the cuts. Prices
stand in for both conditions, and the volume algorithm (Barahona and Anbil, 2000) improves them.

A real policy is a policy of that MDP, because the demand of a customer not yet visited is
independent of all that was seen. Pay a reward for each visit to a customer, and refund the charges
of any prices on cuts. A real policy's expected length is then its net cost, plus all the rewards,
plus at least what the prices prove. Dynamic programming gives the least net cost, so any rewards
and prices yield a bound.

The memory holds 2 to 7 customers, as the work allows. With a large capacity even 2 take too long,
and the flow bound stands.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.random_stream import new_stream
from vrpsd_baselines.lower_bounds import forgetful
from vrpsd_baselines.lower_bounds.customers import Customers
from vrpsd_baselines.lower_bounds.cuts import CutPrices, Cuts
from vrpsd_baselines.lower_bounds.forgetful import Memory, Prices
from vrpsd_baselines.routes.recursion import model_of
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array

_FEWEST_STEPS, _MOST_STEPS = 210, 500
_SMALLEST_MEMORY, _LARGEST_MEMORY = 2, 7
_HOPED_GAIN = 0.05  # of the bound, which sizes the steps
_FAILURES_TO_SLOW = 8  # steps in a row without a gain
_STEPS_PER_SEPARATION, _NEW_CUTS = 40, 5
_CUT_WEIGHT = 0.3  # of a cut's price against a visit's reward, in a step


@dataclass(frozen=True)
class VisitPrices:
    """Any such numbers prove a bound, if no price is negative.

    Attributes:
        cuts: Over all the instance's nodes.
        prices: By cut, for each crossing.
        rewards: By node, for each visit; 0 for the depot.
        memory: How many of its nearest customers each customer remembers.
    """

    cuts: Cuts
    prices: Array
    rewards: Array
    memory: int

    def worth(self, instance: Instance) -> float:
        """The bound on the expected distance that they prove."""
        needs = Customers.of(instance, instance.presence).needs(self.cuts)[0]
        return _RelaxedMdp(instance, self.memory, Budget()).value(self, needs)


class _Mean(NamedTuple):
    """Of an episode of the relaxation, or of a mix of them."""

    flows: Array  # by edge
    visits: Array


class _RelaxedMdp:
    def __init__(self, instance: Instance, memory: int, budget: Budget) -> None:
        self._model, self._memory = model_of(instance), Memory.of(instance.distances, memory)
        self._table = forgetful.new_table(self._model, self._memory)
        self._budget, self._step_work = budget, forgetful.step_work(self._model, memory)
        self.ends = np.column_stack(np.triu_indices(instance.num_customers + 1, 1))

    def value(self, prices: VisitPrices, needs: Array) -> float:
        lengths = self._model.distances - prices.cuts.charges(prices.prices)
        self._prices = Prices(lengths, prices.rewards)
        least = forgetful.fill_table(self._model, self._memory, self._prices, self._table)
        return float(least + prices.rewards[1:].sum() + (prices.prices * needs).sum())

    def best_day(self) -> _Mean:
        """Under the prices of the last `value`."""
        flows, visits, work = forgetful.follow(self._model, self._memory, self._prices, self._table)
        self._budget.spend(work + self._step_work)
        return _Mean((flows + flows.T)[*self.ends.T], visits)


class _PriceAscent:
    """Steps from the best prices along the route failures of a running mix of episodes."""

    def __init__(self, instance: Instance, start: CutPrices, memory: int, budget: Budget) -> None:
        self._relaxation, self._stream = _RelaxedMdp(instance, memory, budget), new_stream(0)
        self._customers = Customers.of(instance, instance.presence)
        # A visit crosses its customer's own border twice, so a reward replaces that cut.
        is_own = (start.cuts.sizes == 1) & (
            start.cuts.sets[start.cuts.starts[:-1]].sum(axis=1) == 1
        )
        rewards = 2 * (start.prices[is_own, None] * start.cuts.chosen(is_own).sets).sum(axis=0)
        self.best = VisitPrices(start.cuts.chosen(~is_own), start.prices[~is_own], rewards, memory)
        self._set_needs(self._customers.needs(self.best.cuts)[0])
        self._value = self._relaxation.value(self.best, self._needs)
        self._mix = self._relaxation.best_day()
        self._pace, self._most_share, self._failures = 0.2, 0.3, 0

    def _set_needs(self, needs: Array) -> None:
        from scipy.sparse import csr_array

        self._needs = needs
        self._crossings = csr_array(self.best.cuts.crossings(self._relaxation.ends).astype(float))
        self._weights = np.append(
            _CUT_WEIGHT / np.maximum(1, needs / 2), np.ones_like(self.best.rewards)
        )

    def _shortfalls(self, mean: _Mean, prices: Array) -> Array:
        """By cut and then by node. A price of 0 cannot fall, so its surplus does not count."""
        by_cut = self._needs - self._crossings @ mean.flows
        return np.concatenate(
            [np.where(prices > 0, by_cut, by_cut.clip(0)), [0], 1 - mean.visits[1:]]
        )

    def _dot(self, one: Array, other: Array) -> float:
        return float((self._weights * one * other).sum())

    def step(self) -> bool:
        """Returns whether another step could help."""
        best, direction = self.best, self._shortfalls(self._mix, self.best.prices)
        if (size := self._dot(direction, direction)) < 1e-12 or self._pace < 1e-5:
            return False
        change = self._pace * _HOPED_GAIN * abs(self._value) / size * self._weights * direction
        by_cut, by_node = np.split(change, [len(best.prices)])
        tried = replace(best, prices=(best.prices + by_cut).clip(0), rewards=best.rewards + by_node)
        value, day = self._relaxation.value(tried, self._needs), self._relaxation.best_day()

        shortfalls = self._shortfalls(day, tried.prices)
        turn = shortfalls - direction
        share = -self._dot(direction, turn) / (self._dot(turn, turn) + 1e-18)
        share = float(np.clip(share, self._most_share / 10, self._most_share))
        self._mix = _Mean(
            *(old + share * (new - old) for old, new in zip(self._mix, day, strict=True))
        )
        if value > self._value:
            self.best, self._value, self._failures = tried, value, 0
            self._pace = min(2, self._pace * (1.1 if self._dot(shortfalls, direction) >= 0 else 1))
        elif (failures := self._failures + 1) == _FAILURES_TO_SLOW:
            self._pace = self._pace * 0.66
            self._most_share = self._most_share * 0.9
            self._failures = 0
        else:
            self._failures = failures
        return True

    def renew_cuts(self) -> float:
        """Drop idle ones, and add the few that the mix leaves shortest. Return the work."""
        best, ends, flows = self.best, self._relaxation.ends, self._mix.flows
        kept = (best.prices > 0) | (self._needs > self._crossings @ flows)
        binding = best.cuts.chosen(best.prices > 0)
        cuts, needs, work = self._customers.short_cuts(
            ends, flows * (flows > 1e-3), binding, self._stream, _NEW_CUTS
        )
        prices = np.append(best.prices[kept], np.zeros(len(needs)))
        self.best = replace(best, cuts=best.cuts.chosen(kept) + cuts, prices=prices)
        self._set_needs(np.append(self._needs[kept], needs))
        return work


def best_visit_prices(instance: Instance, start: CutPrices, budget: Budget) -> VisitPrices | None:
    """From the flow bound's prices, with the longest memory that the budget allows.

    None if it allows too few steps even with a short memory, as with a large capacity.
    """
    model, work, others = model_of(instance), budget.left[0], instance.num_customers - 1
    memory = min(_SMALLEST_MEMORY, others)
    if work < _FEWEST_STEPS * forgetful.step_work(model, memory) or budget.used >= 1:
        return None
    while memory < min(_LARGEST_MEMORY, others) and work >= _MOST_STEPS * forgetful.step_work(
        model, memory + 1
    ):
        memory += 1
    search = _PriceAscent(instance, start, memory, budget)
    for step in range(1, _MOST_STEPS + 1):
        if budget.used >= 1 or not search.step():
            break
        if step % _STEPS_PER_SEPARATION == 0:
            budget.spend(search.renew_cuts())
    return search.best
