"""What `ndp-fleet` learns on: the states that a teacher labels, or the days that it tries."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from vrpsd_agents.ndp.fleet.curriculum import fleet_instance
from vrpsd_agents.ndp.fleet.features import FEATURES, LOADS, see
from vrpsd_agents.ndp.fleet.policy import NdpFleetPolicy
from vrpsd_agents.ndp.fleet.teacher import FleetTeacher
from vrpsd_agents.ndp.learning.fitting import Example
from vrpsd_agents.ndp.learning.imitation import ImitationRecipe
from vrpsd_agents.ndp.learning.lessons import Episode, lessons
from vrpsd_agents.ndp.learning.rewards import RewardRecipe
from vrpsd_agents.ndp.learning.trainer import token_count
from vrpsd_agents.networks.attention import AttentionNetwork
from vrpsd_agents.networks.places import PAIRS
from vrpsd_agents.networks.scene import scene_of
from vrpsd_agents.training.recipe import bounded
from vrpsd_agents.training.sources import OwnInstances, training_seed
from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines.routes.fleet.recursion import fleet_of
from vrpsd_baselines.routes.units import coarsened
from vrpsd_baselines.search.fleet.search import search_fleet_routes
from vrpsd_baselines.search.planning import default_iterations
from vrpsd_baselines.search.task import PlanningTask
from vrpsd_gym import Instance
from vrpsd_gym.fleet.env import VrpscdbV1Env

_DAYS_AT_ONCE = 8


@dataclass(frozen=True)
class _Fleets:
    """Numbers of vehicles are drawn uniformly from ``fleets``."""

    POLICY: ClassVar[Any] = NdpFleetPolicy
    SIZES: ClassVar[dict[str, int]] = {
        "features": FEATURES,
        "pair_features": PAIRS,
        "outputs": LOADS,
    }

    fleets: tuple[int, ...] = (2, 2, 3, 4, 6)
    deliveries_per_vehicle: int = 10
    unusual_share: float = bounded(0.1, 0, 1)

    def drawn(self, own: OwnInstances | None, rng: np.random.Generator) -> Instance:
        if own is not None:
            return own.for_training(rng)
        return fleet_instance(
            int(rng.choice(self.fleets)), self.deliveries_per_vehicle, self.unusual_share, rng
        )


@dataclass(frozen=True)
class FleetRecipe(_Fleets, ImitationRecipe):
    """The teacher's first plan has ``planning`` times `fleet-apriori`'s budget."""

    planning: float = 0.1
    days_per_plan: int = 1

    def examples(
        self, network: AttentionNetwork, own: OwnInstances | None, rng: np.random.Generator
    ) -> list[Example]:
        examples: list[Example] = []
        while token_count(examples) < self.tokens_per_round:
            days, teachers = list[Episode](), list[FleetTeacher]()
            while len(days) < _DAYS_AT_ONCE:
                instance = coarsened(self.drawn(own, rng))
                budget = Budget(max(1, self.planning * default_iterations(instance)))
                task = PlanningTask(
                    instance, min(instance.num_vehicles, instance.num_customers), False
                )
                routes = search_fleet_routes(task, budget, int(rng.integers(2**31)))
                for _ in range(self.days_per_plan):
                    days.append(new_day(instance, training_seed(rng)))
                    teachers.append(FleetTeacher(instance, routes, rng))
            if not (more := lessons(network, days, teachers, rng)):
                break
            examples += more
        return examples


@dataclass(frozen=True)
class FleetRewardRecipe(_Fleets, RewardRecipe):
    def fresh_day(
        self, own: OwnInstances | None, rng: np.random.Generator
    ) -> Callable[[], Episode]:
        return partial(new_day, self.drawn(own, rng), training_seed(rng))


def new_day(instance: Instance, seed: int) -> Episode:
    env = VrpscdbV1Env(instance, "raise")
    env.reset(seed=seed)
    return Episode(env, partial(see, scene_of(instance), fleet_of(instance)))
