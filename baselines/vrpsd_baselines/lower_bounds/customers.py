"""The customers that a bound is about, and the cuts that a flow among them leaves short."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines._util.random_stream import below
from vrpsd_baselines.lower_bounds import separation
from vrpsd_baselines.lower_bounds.combs import comb_crossings, find_combs
from vrpsd_baselines.lower_bounds.cuts import CutPrices, Cuts
from vrpsd_baselines.lower_bounds.visits import Loads, expected_entries, loads_of, terms_of
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.types import Array
from vrpsd_gym.problem.features import RICH

_LEAST_SHORTFALL = 2e-3  # of crossings, for a cut to be added
_PATIENCE = 20  # tabu steps without a gain
_MOST_RESTARTS = 300  # of the tabu search, from sets that bind


class Customers(NamedTuple):
    """An instance's customers, or those who call on one kind of day.

    Attributes:
        nodes: The depot, and each customer who may call. Sets and edges count along this list.
        presence: For each of those, the chance that it calls; 0 for the depot.
        loads: The demands of all the instance's nodes.
        terms: For guessing how often a set is entered.
        half_unit: Half a unit of demand, in vehicle loads.
    """

    nodes: Array
    presence: Array
    loads: Loads
    terms: Array
    half_unit: float

    @classmethod
    def of(cls, instance: Instance, presence: Array) -> "Customers":
        """``presence`` is by customer."""
        by_node, nodes = np.append(0.0, presence), np.append(0, np.flatnonzero(presence) + 1)
        terms = terms_of(instance, by_node)[nodes]
        loads = loads_of(instance.without(RICH))
        return cls(nodes, by_node[nodes], loads, terms, 0.5 / instance.capacity)

    def needs(self, cuts: Cuts) -> tuple[Array, float]:
        """The expected crossings that each inequality requires, and the work of finding them."""
        needs, is_plain = np.zeros(len(cuts.sizes)), cuts.sizes == 1
        plain = cuts.chosen(is_plain).sets
        entries, work = expected_entries(self.loads, self.nodes, self.presence, plain)
        needs[is_plain] = 2 * entries
        for row in np.flatnonzero(~is_plain):
            sets = cuts.sets[cuts.starts[row] : cuts.starts[row + 1]]
            needs[row] = comb_crossings(sets, self.presence)
        return needs, work

    def among(self, paths: Array) -> Array:
        """Their part of a matrix over all the instance's nodes."""
        return np.asarray(paths[np.ix_(self.nodes, self.nodes)])

    def worth(self, prices: CutPrices, paths: Array) -> float:
        """The bound on the expected distance that these prices prove, given all shortest paths."""
        sets = prices.cuts.sets
        if (
            sets.shape[1] != len(self.nodes)
            or sets[:, 0].any()
            or not prices.fits(self.among(paths))
        ):
            raise InputError("The prices are not valid: they overcharge an edge of this instance.")
        return float((prices.prices * self.needs(prices.cuts)[0]).sum())

    def short_cuts(
        self, ends: Array, flows: Array, binding: Cuts, stream: Array, most: int, combs: bool = True
    ) -> tuple[Cuts, Array, float]:
        """Some that these flows cross too seldom, with their needs. Also the work."""
        count, ends, flows = len(self.nodes), ends[flows > 0], flows[flows > 0]
        flow = separation.Flow.of(ends, flows, count)
        grown, growing = separation.grown_sets(flow, self.terms, self.half_unit, 2 * count, stream)
        known = binding.chosen(binding.sizes == 1).sets
        stride = 1 + len(known) // _MOST_RESTARTS
        sets = np.concatenate([flow.pieces(), grown, known[below(stream, stride) :: stride]])
        slacks, tabu = separation.improve(flow, self.terms, self.half_unit, sets, _PATIENCE, stream)
        order = np.argsort(slacks, kind="stable")[: (slacks < 0.01).sum()]
        distinct = list({sets[row].tobytes(): row for row in order}.values())
        cuts = Cuts.single(sets[distinct[: 2 * count]])
        if combs:
            cuts += find_combs(ends, flows, self.presence)
        needs, exact = self.needs(cuts)
        shortfall = needs - (cuts.crossings(ends) * flows).sum(axis=1)
        wanted = np.zeros(len(needs), bool)
        wanted[np.argsort(-shortfall, kind="stable")[:most]] = True
        wanted &= shortfall > _LEAST_SHORTFALL
        return (
            cuts.chosen(wanted),
            needs[wanted],
            (3e6 + 2e4 * count) * (1 if combs else 0.3) + growing + tabu + exact,
        )
