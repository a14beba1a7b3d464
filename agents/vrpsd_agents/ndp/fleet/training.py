"""What `ndp-fleet` learns on: the states that teachers label, and the episodes that it tries."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from vrpsd_agents.ndp.fleet import curriculum
from vrpsd_agents.ndp.fleet.policy import NdpFleetPolicy
from vrpsd_agents.ndp.fleet.scene import fleet_scene_of
from vrpsd_agents.ndp.fleet.teachers import DispatchTeacher, ExactFleetTeacher
from vrpsd_agents.ndp.fleet.view import ONLY_LOADS, SIZES, is_narrow, see
from vrpsd_agents.ndp.learning.fitting import Example
from vrpsd_agents.ndp.learning.lessons import Episode, Lesson, gathered
from vrpsd_agents.ndp.learning.rewards import RewardRecipe
from vrpsd_agents.ndp.learning.two_phases import TwoPhaseRecipe
from vrpsd_agents.networks.attention import AttentionNetwork
from vrpsd_agents.training.recipe import bounded
from vrpsd_agents.training.sources import OwnInstances, training_seed
from vrpsd_baselines.exact.fleet.solution import FleetSolution
from vrpsd_baselines.exact.solving import solve_exact
from vrpsd_baselines.policies.dispatch.advice import first_routes
from vrpsd_baselines.routes.units import coarsened
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet.env import VrpscdbV1Env
from vrpsd_gym.ids import CALLS_ID
from vrpsd_gym.problem.features import RICH
from vrpsd_gym.rich.env import RichVrpsdEnv

_DAYS_AT_ONCE = 8
_BYTES_PER_DAY = 4e5  # A solution that is k times this size is used for about √k episodes.


@dataclass(frozen=True)
class FleetRewardRecipe(RewardRecipe):
    """Sizes are drawn uniformly from their lists. Shares are of episodes, or of labelled tokens.

    A user's own instances take the place of all three kinds.

    Attributes:
        exact_share: The part with so few customers that the exact solver can label them.
        rich_share: The part in RichVRPSD-v0.
        exact_sizes: Numbers of customers. An episode for rewards is not solved, and has one more.
        fleets: Numbers of vehicles, as are ``rich_fleets``.
        unusual_share: The instances with other times, costs or demands than the generators' own.
        load_handicap: Is added to each load's cost when actions are sampled. The loads are many,
            and would otherwise crowd out the other orders.
        load_degree: Keeps the loads' costs on a polynomial of this degree, so that what is learned
            of one load holds for its neighbours. With 0 they are independent.
    """

    POLICY: ClassVar[Any] = NdpFleetPolicy
    SIZES: ClassVar[dict[str, int]] = SIZES

    exact_share: float = bounded(0.0, 0, 1)
    rich_share: float = bounded(0.0, 0, 1)
    exact_sizes: tuple[int, ...] = (5, 6)
    fleets: tuple[int, ...] = (2, 2, 3, 4, 6)
    rich_fleets: tuple[int, ...] = (2, 3, 4)
    deliveries_per_vehicle: int = 10
    unusual_share: float = bounded(0.1, 0, 1)
    load_handicap: float = bounded(0.0, 0, 100)
    load_degree: int = bounded(0, 0, 10)

    def handicaps(self, network: AttentionNetwork) -> Array:
        handicaps = super().handicaps(network)
        handicaps[ONLY_LOADS] = self.load_handicap
        return handicaps

    def constrain(self, network: AttentionNetwork) -> None:
        for weights in network.head.parameters() if self.load_degree else ():
            rows = weights.data[ONLY_LOADS]
            basis = np.linalg.qr(np.vander(np.linspace(-1, 1, len(rows)), self.load_degree + 1)).Q
            rows.copy_(rows.new_tensor(basis @ basis.T) @ rows)

    def _shares(self, network: AttentionNetwork, own: OwnInstances | None) -> dict[str, float]:
        exact, rich = self.exact_share, self.rich_share * (not is_narrow(network))
        shares = {"exact": exact, "rich": rich, "plain": max(1 - exact - rich, 0)}
        return {"own": 1} if own else {kind: s / sum(shares.values()) for kind, s in shares.items()}

    def _drawn(
        self, kind: str, own: OwnInstances | None, rng: np.random.Generator, beyond_exact: int = 0
    ) -> Instance:
        if own is not None:
            return own.for_training(rng)
        if kind == "exact":
            size = int(rng.choice(self.exact_sizes)) + beyond_exact
            return curriculum.solvable_instance(size, self.unusual_share, rng)
        if kind == "rich":
            vehicles = int(rng.choice(self.rich_fleets))
            return curriculum.rich_instance(vehicles, self.unusual_share, rng)
        vehicles, deliveries = int(rng.choice(self.fleets)), self.deliveries_per_vehicle
        return curriculum.fleet_instance(vehicles, deliveries, self.unusual_share, rng)

    def fresh_day(
        self, network: AttentionNetwork, own: OwnInstances | None, rng: np.random.Generator
    ) -> Callable[[], Episode]:
        shares = self._shares(network, own)
        kind = str(rng.choice([*shares], p=[*shares.values()]))
        instance = self._drawn(kind, own, rng, beyond_exact=1)
        return partial(new_day, instance, training_seed(rng), is_narrow(network))


@dataclass(frozen=True)
class FleetRecipe(TwoPhaseRecipe, FleetRewardRecipe):
    """The routes that `dispatch` starts from have ``planning`` times their usual budget.

    An exact search that outgrows ``exact_megabytes`` is given up, and one that has taken a quarter
    of that is asked for no more Q-values. A round of rewards has ``exact_tokens`` labelled by the
    exact solver, and none by `dispatch`.
    """

    exact_megabytes: int = 80
    exact_tokens: int = bounded(0, 0, 1e12)
    planning: float = 0.1
    days_per_plan: int = 1

    def beside_rewards(self) -> "FleetRecipe":
        tokens = 0 if self.suite or self.instances else self.exact_tokens
        return replace(self, tokens_per_round=tokens, exact_share=1.0, rich_share=0.0)

    def examples(
        self, network: AttentionNetwork, own: OwnInstances | None, rng: np.random.Generator
    ) -> list[Example]:
        examples: list[Example] = []
        for kind, share in self._shares(network, own).items():
            lesson = partial(self._lesson, kind, is_narrow(network), own, rng)
            tokens = share * self.tokens_per_round
            examples += gathered(network, lesson, tokens, _DAYS_AT_ONCE, rng)
        return examples

    def _lesson(
        self, kind: str, narrow: bool, own: OwnInstances | None, rng: np.random.Generator
    ) -> Lesson:
        instance = self._drawn(kind, own, rng)
        if kind == "exact":
            most_bytes = 1e6 * self.exact_megabytes
            solution = solve_exact(
                instance,
                env=CALLS_ID,
                max_memory=most_bytes,
                progress=False,
                warn=False,
            )
            assert isinstance(solution, FleetSolution)
            count = max(1, round((solution.bytes / _BYTES_PER_DAY) ** 0.5))
            days = [new_day(instance, training_seed(rng), narrow) for _ in range(count)]
            return [(day, ExactFleetTeacher(solution, most_bytes / 4)) for day in days]
        instance = instance if instance.features & RICH else coarsened(instance)
        routes = first_routes(instance, self.planning, int(rng.integers(2**31)))
        days = [new_day(instance, training_seed(rng), narrow) for _ in range(self.days_per_plan)]
        return [(day, DispatchTeacher(instance, routes, rng)) for day in days]


def new_day(instance: Instance, seed: int, narrow: bool = False) -> Episode:
    env = (RichVrpsdEnv if instance.features & RICH else VrpscdbV1Env)(instance, "raise")
    env.reset(seed=seed)
    return Episode(env, partial(see, fleet_scene_of(instance), narrow))
