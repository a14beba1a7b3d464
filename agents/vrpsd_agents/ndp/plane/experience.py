"""Simulated states, labelled with each action's cost to go.

There are two signals. *Exact* labels are the solver's Q-values on small instances. *Rollout*
labels need no solver: the network plays a day, its visiting order is improved by local search,
and each action is priced by the best fixed route that begins with it. Fitting those labels is one
step of approximate policy iteration.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from vrpsd_agents.ndp.plane.features import LEADING, Scene, encode
from vrpsd_agents.ndp.plane.network import COST_UNIT, TRIPS, CostNetwork
from vrpsd_agents.ndp.plane.rollouts import played_orders
from vrpsd_baselines.apriori.annealing import Annealer
from vrpsd_baselines.apriori.cost import sample_days
from vrpsd_baselines.apriori.cyclic import option_costs
from vrpsd_baselines.apriori.recursion import Model, load_after, model_of
from vrpsd_baselines.exact.subsets import SubsetTable
from vrpsd_baselines.support.random_stream import new_stream
from vrpsd_gym import Instance
from vrpsd_gym.types import Array

NEVER = 1e4  # the label of an action that does not exist


class Experience:
    """Examples grouped by their number of customers, so that batches need no padding.

    An example holds a state's tokens, each action's cost above the best in the network's unit, and
    what became of each customer: the token after it, the token before it, and its trip.
    """

    def __init__(self) -> None:
        self._groups: dict[int, list[tuple[Array, ...]]] = defaultdict(list)
        self.tokens = 0

    def add(self, features: Array, labels: Array, future: Array) -> None:
        self._groups[len(labels)].append((features, labels.astype(np.float32), future))
        self.tokens += len(features)

    def groups(self) -> list[list[Array]]:
        return [list(map(np.stack, zip(*group, strict=True))) for group in self._groups.values()]


def _simulate(
    experience: Experience,
    instance: Instance,
    remaining: Array,
    price: Callable[[int, int, Array], tuple[Array, Array]],
    rng: np.random.Generator,
    noise: float,
    fewest: int,
) -> None:
    """Follow the labels with some noise, and keep the states with at least ``fewest`` customers.

    ``price`` gives each action's cost, and the customers that would remain after it.
    """
    scene, day, capacity = Scene.of(instance), sample_days(instance, 1, rng)[0], instance.capacity
    position, load = 0, capacity if rng.random() < 0.85 else int(rng.integers(capacity)) + 1
    following, preceding, trips = np.zeros((3, len(day)), np.int64)
    states = []
    while len(remaining):
        costs, rests = price(position, load, remaining)
        features, scales = encode(scene, np.array([position]), np.array([load]), remaining[None])
        labels = np.minimum((costs - costs.min()) / (scales[0] * COST_UNIT), NEVER)
        if len(remaining) >= fewest:
            states.append((features[0], labels, remaining))
        slip = noise * (6 if rng.random() < (0.03 if position else 0.15) else 1)
        index, refill = divmod(int((labels - slip * rng.gumbel(size=labels.shape)).argmin()), 2)
        chosen = int(remaining[index])
        trips[chosen] = trips[position] + refill
        if not refill:
            following[position], preceding[chosen] = chosen, position
        position, remaining = chosen, rests[index, refill]
        load = int(load_after(capacity if refill else load, day[position], capacity))

    for tokens, labels, customers in states:
        token_of = np.zeros(len(day), np.int64)  # The vehicle's token is 0, and the depot's is 1.
        token_of[0], token_of[customers] = 1, LEADING + np.arange(len(customers))
        later = np.minimum(trips[customers] - trips[customers].min(), TRIPS - 1)
        neighbours = token_of[following[customers]], token_of[preceding[customers]]
        experience.add(tokens, labels, np.array([*neighbours, later]).T)


def add_exact(experience: Experience, instance: Instance, rng: np.random.Generator) -> None:
    count, distances = instance.num_customers, instance.distances
    table = SubsetTable(model_of(instance), np.arange(1, count + 1))
    table.solve(distances[1:, :1])

    def price(position: int, load: int, remaining: Array) -> tuple[Array, Array]:
        unseen = np.zeros(count, bool)
        unseen[remaining - 1] = True
        costs = np.empty((len(remaining), 2))
        costs[:, 0] = distances[position, remaining] + table.arrivals(unseen, load)[remaining - 1]
        costs[:, 1] = table.arrivals(unseen, instance.capacity)[remaining - 1]
        costs[:, 1] += distances[position, 0] + distances[0, remaining] if position else np.inf
        steps = np.arange(len(remaining))
        rests = remaining[steps[:-1] + (steps[:-1] >= steps[:, None])]
        return costs, np.broadcast_to(rests[:, None], (len(rests), 2, len(rests) - 1))

    # A dearer solve is used for more days. Leaving a few customers out makes each a new instance.
    for _ in range(max(1, round(2 ** (count / 2 - 4.6)))):
        customers = np.sort(rng.permutation(table.nodes)[int(rng.integers(1 + count // 5)) :])
        _simulate(experience, instance, customers, price, rng, 0.4, int(rng.integers(1, 7)))


def _route_prices(model: Model, position: int, load: int, route: Array) -> tuple[Array, Array]:
    """Bring each customer to the front in four ways, and keep the cheapest."""
    step, first = np.arange(len(route)), np.arange(len(route))[:, None]
    ways = [
        np.where(step > first, step, np.where(step, step - 1, first)),  # alone
        np.where(step > first, step, first - step),  # reversing the stretch before it
        (first + step) % len(route),  # going round the cycle
        (first - step) % len(route),  # and the other way round
    ]
    routes = route[np.stack(ways)]
    direct, by_depot = option_costs(model, position, routes.reshape(-1, len(route)), load, load)
    costs = np.column_stack([direct, by_depot]).reshape(len(ways), len(route), 2)
    return costs.min(axis=0), routes[costs.argmin(axis=0), first, 1:]


def _played_orders(network: CostNetwork, instances: list[Instance], days: Array) -> Array:
    """The order in which the greedy network visits each instance's customers."""
    scenes = [Scene.of(instance) for instance in instances]

    def tokens(*state: Array) -> Array:
        rows = [[part[row : row + 1] for part in state] for row in range(len(scenes))]
        return np.concatenate([encode(s, *row)[0] for s, row in zip(scenes, rows, strict=True)])

    full = np.array([instance.capacity for instance in instances])
    everyone = np.tile(np.arange(1, instances[0].num_customers + 1), (len(instances), 1))
    return played_orders(network, tokens, np.zeros_like(full), full, everyone, days, full)


def add_rollouts(
    experience: Experience,
    network: CostNetwork,
    instances: list[Instance],
    rng: np.random.Generator,
) -> None:
    """The instances all have one size."""
    days = np.array([sample_days(instance, 1, rng)[0] for instance in instances])
    for instance, order in zip(instances, _played_orders(network, instances, days), strict=True):
        model, count = model_of(instance), instance.num_customers
        annealer = Annealer(model, [order.tolist()], new_stream(int(rng.integers(2**62))))
        annealer.cool(count**2 / 12, 0.4)
        route = np.array(annealer.best[0])
        for _ in range(3):
            price = partial(_route_prices, model)
            _simulate(experience, instance, route, price, rng, 0.1, min(14, count // 2 + 1))
