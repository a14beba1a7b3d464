"""Training `ndp-fleet`, on a teacher's prices or from rewards."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from vrpsd_agents.attention.fitting import Example
from vrpsd_agents.attention.imitation import ImitationRecipe, ImitationTrainer
from vrpsd_agents.attention.lessons import Day, lessons
from vrpsd_agents.attention.places import PAIRS
from vrpsd_agents.attention.rewards import RewardRecipe, RewardTrainer
from vrpsd_agents.attention.scene import scene_of
from vrpsd_agents.attention.trainer import token_count
from vrpsd_agents.fleet.curriculum import fleet_instance
from vrpsd_agents.fleet.features import FEATURES, LOADS, see
from vrpsd_agents.fleet.policy import NdpFleetPolicy
from vrpsd_agents.fleet.teacher import FleetTeacher
from vrpsd_agents.training.recipe import bounded
from vrpsd_agents.training.sources import OwnInstances
from vrpsd_agents.training.trainer import training_seed
from vrpsd_baselines.apriori.task import Task
from vrpsd_baselines.apriori.units import coarsened
from vrpsd_baselines.fleet.recursion import fleet_of
from vrpsd_baselines.fleet.search import search_fleet_routes
from vrpsd_baselines.planning import default_iterations
from vrpsd_baselines.policies.base import Policy
from vrpsd_baselines.support.budget import Budget
from vrpsd_gym import Instance
from vrpsd_gym.fleet.env import VrpscdbV1Env

SIZES = {"features": FEATURES, "pair_features": PAIRS, "outputs": LOADS}
_DAYS_AT_ONCE = 8


@dataclass(frozen=True)
class _Fleets:
    """Numbers of vehicles are drawn uniformly from ``fleets``."""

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
    """The teacher's first plan has ``planning`` times `dispatch`'s budget."""

    planning: float = 0.1
    days_per_plan: int = 1


@dataclass(frozen=True)
class FleetRewardRecipe(_Fleets, RewardRecipe):
    pass


def new_day(instance: Instance, seed: int) -> Day:
    env = VrpscdbV1Env(instance, "raise")
    env.reset(seed=seed)
    return Day(env, partial(see, scene_of(instance), fleet_of(instance)))


class FleetTrainer(ImitationTrainer[FleetRecipe]):
    RECIPE, SIZES = FleetRecipe, SIZES

    def policy(self) -> Policy:
        return NdpFleetPolicy.of(self._network)

    def _lessons(self, rng: np.random.Generator) -> list[Example]:
        days, teachers = list[Day](), list[FleetTeacher]()
        while len(days) < _DAYS_AT_ONCE:
            instance = coarsened(self.recipe.drawn(self._own, rng))
            budget = Budget(max(1, self.recipe.planning * default_iterations(instance)))
            vehicles = min(instance.num_vehicles, instance.num_customers)
            task = Task(instance, vehicles, uses_all=False)
            routes = search_fleet_routes(task, budget, int(rng.integers(2**31)))
            for _ in range(self.recipe.days_per_plan):
                days.append(new_day(instance, training_seed(rng)))
                teachers.append(FleetTeacher(instance, routes, rng))
        return lessons(self._network, days, teachers, rng)

    def _labelled(self, rng: np.random.Generator) -> list[Example]:
        examples: list[Example] = []
        while token_count(examples) < self.recipe.tokens_per_round and (more := self._lessons(rng)):
            examples += more
        return examples


class FleetRewardTrainer(RewardTrainer[FleetRewardRecipe]):
    RECIPE, SIZES = FleetRewardRecipe, SIZES

    def policy(self) -> Policy:
        return NdpFleetPolicy.of(self._network)

    def _tries(self, rng: np.random.Generator) -> list[Day]:
        instance, seed = self.recipe.drawn(self._own, rng), training_seed(rng)
        return [new_day(instance, seed) for _ in range(self.recipe.tries)]
