"""Training the pointer network with MaskablePPO on the native vector envs."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, ClassVar

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecEnv

from vrpsd_agents.ppo.network import PointerPolicy
from vrpsd_agents.ppo.policy import FleetPpoPolicy, PpoPolicy
from vrpsd_agents.ppo.rewards import ScaleFreeReward
from vrpsd_agents.ppo.shortlisted import Shortlisted
from vrpsd_agents.sb3.vec_env import NativeVecEnv
from vrpsd_agents.training.recipe import Recipe, bounded
from vrpsd_agents.training.sources import training_seed
from vrpsd_agents.training.trainer import Trainer
from vrpsd_gym import Instance
from vrpsd_gym._util.checks import one_of
from vrpsd_gym.fleet.generator import PICKUP_SHARE, fleet_family
from vrpsd_gym.ids import CALLS_ID, FLEET_IDS, SINGLE_ID
from vrpsd_gym.sources import Families

_FAILURES = (1.25, 0.75, 1.75)


def _stretch(instance: Instance) -> float:
    """The unit of its coordinates, in that of its distances."""
    straight = np.hypot(*(instance.layout - instance.layout[0]).T).sum()
    return float(instance.distances[0].sum() / (straight or 1)) or 1.0


class PpoTrainer(Trainer["PpoRecipe"]):
    def _build(self) -> None:
        self._shape = dict(self.architecture)
        policy = self._model(self._env(0)).policy
        self.network, self.optimizers = policy.mlp_extractor.pointer, [policy.optimizer]
        self.architecture["fleet"] = self.network.fleet

    def _model(self, env: VecEnv) -> Any:
        recipe = self.recipe
        model = MaskablePPO(
            PointerPolicy,
            env,
            n_steps=recipe.steps_per_update,
            batch_size=recipe.batch_size,
            n_epochs=recipe.epochs,
            gamma=1.0,
            gae_lambda=recipe.gae_lambda,
            ent_coef=recipe.entropy,
            max_grad_norm=1.0,
            policy_kwargs=dict(self._shape),
            device=self._device,
        )
        model.set_logger(Logger(None, []))
        return model

    def _env(self, index: int) -> VecEnv:
        if self._own is None:
            options, stretch = self.recipe.family(index), 1.0
        else:
            options = {"instances": self._own.source}
            stretch = _stretch(self._own.for_validation(0))
            options |= (
                {"discipline": self._own.discipline} if self.recipe.env_id == SINGLE_ID else {}
            )
        nearby, scale = self._shape.get("nearby"), self.recipe.reward_scale
        wrapper = partial(ScaleFreeReward, stretch=stretch, scale=scale, per_vehicle=not nearby)
        env = NativeVecEnv(self.recipe.env_id, self.recipe.num_envs, wrapper, **options)
        return Shortlisted(env, nearby) if nearby else env

    def train_round(self, index: int, rng: np.random.Generator) -> dict[str, float]:
        recipe, env = self.recipe, self._env(index)
        model = self._model(env)  # A model is tied to its env's spaces, but the network is not.
        model.policy.mlp_extractor.pointer, model.policy.optimizer = self.network, *self.optimizers
        model.lr_schedule = lambda _: recipe.learning_rate * (1 - index / recipe.rounds)
        env.seed(training_seed(rng))
        set_random_seed(int(rng.integers(2**32)))
        model.learn(recipe.num_envs * recipe.steps_per_update * recipe.updates_per_round)
        returns = [episode["r"] for episode in model.ep_info_buffer]
        return {"steps": model.num_timesteps} | (
            {"cost": -float(np.mean(returns))} if returns else {}
        )


@dataclass(frozen=True)
class PpoRecipe(Recipe):
    """For one vehicle, the rounds take turns at three capacities, as the suites have them.

    ``reward_scale`` multiplies the reward per vehicle. The critic and the policy share their first
    layers, so with large rewards the critic's errors drown what the policy has to learn.
    """

    TRAINER, POLICY = PpoTrainer, PpoPolicy
    SHAPE: ClassVar[tuple[str, ...]] = ("width", "sectors", "paths")

    num_customers: int = 20
    width: int = 64
    sectors: bool = False
    paths: bool = False
    num_envs: int = 256
    steps_per_update: int = 32
    updates_per_round: int = 6
    batch_size: int = 512
    epochs: int = 2
    learning_rate: float = 0.001
    gae_lambda: float = bounded(0.9, 0, 1)
    entropy: float = bounded(0.005, 0, 1)
    reward_scale: float = 1.0

    @property
    def env_id(self) -> str:
        return SINGLE_ID

    def family(self, index: int) -> dict[str, Any]:
        """The env's keywords for a round."""
        return {"num_customers": self.num_customers, "failures": _FAILURES[index % 3]}


@dataclass(frozen=True)
class FleetPpoRecipe(PpoRecipe):
    """The rounds take turns at the sizes in ``fleets``, and at three capacities.

    ``num_customers`` is for two vehicles, and a larger fleet has more in proportion. If ``mixed``,
    every batch instead holds all those sizes, and other kinds of day besides. ``nearby`` is
    `PointerPolicy`'s; its critic values the whole fleet, so the rewards are then not per vehicle.
    """

    POLICY, SHAPE = FleetPpoPolicy, (*PpoRecipe.SHAPE, "nearby")

    env: str = "VRPSCDB-v1"
    fleets: tuple[int, ...] = (2,)
    mixed: bool = False
    nearby: int = bounded(0, 0, 1000)
    reward_scale: float = 2.0  # which leaves the rewards of two vehicles as they are

    @property
    def env_id(self) -> str:
        return one_of(self.env, "env", FLEET_IDS)

    def family(self, index: int) -> dict[str, Any]:
        if self.mixed:
            return {"instances": self._mix()}
        turn, place = divmod(index, len(self.fleets))
        sizes = {"num_customers": self.num_customers * self.fleets[place] // 2}
        return sizes | {"num_vehicles": self.fleets[place], "failures": _FAILURES[turn % 3]}

    def _mix(self) -> Families:
        """Tiny episodes are short, so it takes many of them to make up a share of the steps."""
        kinds: list[dict[str, Any]] = []
        for vehicles in self.fleets:
            size = self.num_customers * vehicles // 2
            full = {"num_customers": size, "num_vehicles": vehicles}
            deliveries = round(size * (1 - PICKUP_SHARE))
            kinds += [full | {"failures": failures} for failures in _FAILURES]
            kinds += [
                full | {"num_customers": deliveries, "pickup_share": 0},
                full | {"demand": "volatile", "pickup_share": 0.5},
            ]
        for (size, vehicles), depot, (demand, capacity), pickups in product(
            [(5, 2), (7, 2), (8, 3)],
            ["center", "corner"],
            [("bulky", 8), ("volatile", 18)],
            [0, PICKUP_SHARE],
        ):
            sizes = {"num_customers": size, "num_vehicles": vehicles, "capacity": capacity}
            kinds.append(sizes | {"depot": depot, "demand": demand, "pickup_share": pickups})
        kinds.append({"num_customers": self.num_customers, "depot": "corner"})
        kinds.append({"num_customers": self.num_customers, "slack": 20})  # Nobody is ever late.
        calls: dict[str, Any] = {} if self.env_id == CALLS_ID else {"pickup_share": 0}
        return Families([fleet_family(**kind | calls) for kind in kinds])
