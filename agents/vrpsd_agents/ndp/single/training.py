"""What `ndp` learns on: the states that teachers label, or the episodes that it tries."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from vrpsd_agents.ndp.learning.fitting import Example
from vrpsd_agents.ndp.learning.imitation import ImitationRecipe
from vrpsd_agents.ndp.learning.lessons import Chauffeur, Episode, Lesson, gathered
from vrpsd_agents.ndp.learning.rewards import RewardRecipe
from vrpsd_agents.ndp.single import curriculum
from vrpsd_agents.ndp.single.days import new_day, new_morning
from vrpsd_agents.ndp.single.exact_teacher import ExactTeacher
from vrpsd_agents.ndp.single.features import FEATURES, SERVICES
from vrpsd_agents.ndp.single.planned_teacher import Opening, PlannedTeacher
from vrpsd_agents.ndp.single.policy import NdpPolicy
from vrpsd_agents.networks.attention import AttentionNetwork
from vrpsd_agents.networks.places import PAIRS
from vrpsd_agents.training.recipe import bounded
from vrpsd_agents.training.sources import OwnInstances, training_seed
from vrpsd_agents.training.variety import with_matrix
from vrpsd_baselines.exact.solution import ExactSolution
from vrpsd_baselines.exact.solving import exact_memory, solve_exact
from vrpsd_baselines.policies.lookahead.policy import MOST_WINDOW
from vrpsd_baselines.routes.units import coarsened
from vrpsd_gym import Instance

SIZES = {"features": FEATURES, "pair_features": PAIRS, "outputs": SERVICES}
_DAYS_AT_ONCE, _PLANNED_DAYS_AT_ONCE = 48, 16
_LEAST_DECISIONS, _DECISIONS_PER_STOP = 12, 0.25  # that the network takes along an a priori route


@dataclass(frozen=True)
class NdpRecipe(ImitationRecipe):
    """Shares are of the tokens, and sizes are drawn uniformly from their lists.

    Attributes:
        exact_share: The part that the exact solver labels; plans label the rest.
        free_share: The part of each in which customers may be left owed.
        exact_sizes: Under snp, as are ``rollout_sizes``, for the plans.
        exact_megabytes: An instance loses customers until its exact solution is this small.
        reuse: A solution of k megabytes labels about this many times √k episodes.
        morning_share: The part of the exact labels under snp that is of an episode's first two
            decisions, where about half of the regret arises. These have ``morning_sizes``.
        unusual_share: The instances with other places, distances or demands than the suites' own.
        matrix_share: The exactly solved instances that are unusual and get a matrix besides, which
            mostly breaks the triangle inequality. A user's own instances never do.
        puzzle_share: The part of the exact labels under snp that is of small instances, all with
            such a matrix. These have ``puzzle_sizes``, and are quick to solve but hard to learn.
        window: Where a plan is an a priori route, its labels allow for serving any of this many
            next customers. That sees most of what adapting gains.
    """

    POLICY, SIZES = NdpPolicy, SIZES

    exact_share: float = bounded(0.55, 0, 1)
    free_share: float = bounded(0.15, 0, 1)
    exact_sizes: tuple[int, ...] = (12, 14, 16)
    exact_megabytes: int = 250
    reuse: float = 1.0
    morning_share: float = bounded(0.0, 0, 1)
    morning_sizes: tuple[int, ...] = (16, 17, 18)
    rollout_sizes: tuple[int, ...] = (20, 30, 50)
    free_exact_sizes: tuple[int, ...] = (6, 7)
    free_rollout_sizes: tuple[int, ...] = (12, 20)
    unusual_share: float = bounded(0.3, 0, 1)
    matrix_share: float = bounded(0.0, 0, 1)
    puzzle_share: float = bounded(0.0, 0, 1)
    puzzle_sizes: tuple[int, ...] = (8, 10, 12)
    window: int = bounded(1, 1, MOST_WINDOW)

    def examples(
        self, network: AttentionNetwork, own: OwnInstances | None, rng: np.random.Generator
    ) -> list[Example]:
        return _Lessons(self, network, own, rng).labelled()


@dataclass(frozen=True)
class NdpRewardRecipe(RewardRecipe):
    """Sizes are drawn uniformly from their list. The shares are `NdpRecipe`'s, but of episodes."""

    POLICY, SIZES = NdpPolicy, SIZES

    sizes: tuple[int, ...] = (12, 16, 20)
    free_share: float = bounded(0.15, 0, 1)
    unusual_share: float = bounded(0.1, 0, 1)

    def fresh_day(
        self, network: AttentionNetwork, own: OwnInstances | None, rng: np.random.Generator
    ) -> Callable[[], Episode]:
        size = int(rng.choice(self.sizes))
        if own is not None:
            problem = own.for_training(rng), own.discipline
        elif rng.random() < self.free_share:
            problem = curriculum.free_instance(size // 2 + 1, self.unusual_share, rng)
        else:
            problem = curriculum.snp_instance(size, self.unusual_share, rng), "snp"
        return partial(new_day, *problem, training_seed(rng))


def _some_customers(instance: Instance, count: int, rng: np.random.Generator) -> Instance:
    """A random few, with a capacity that keeps the trips about as many, up to four."""
    if count >= instance.num_customers:
        return instance
    nodes = np.append(0, 1 + rng.choice(instance.num_customers, count, replace=False))
    share = max(
        count / instance.num_customers, instance.demand_mean[nodes].sum() / (4 * instance.capacity)
    )
    demands = [instance.demands[node - 1] for node in nodes[1:]]
    capacity = min(
        instance.capacity,
        max(1, round(share * instance.capacity), *(each.largest for each in demands)),
    )
    if instance.is_euclidean:
        return Instance(instance.layout[nodes], demands, capacity)
    return Instance(None, demands, capacity, distances=instance.distances[np.ix_(nodes, nodes)])


@dataclass
class _Lessons:
    """Those of one round."""

    recipe: NdpRecipe
    network: AttentionNetwork
    own: OwnInstances | None
    rng: np.random.Generator

    def _problem(self, size: int, is_free: bool, matrix_share: float = 0.0) -> tuple[Instance, str]:
        if self.own is not None:
            discipline = self.own.discipline
            return coarsened(self.own.for_training(self.rng), discipline != "cfrnp"), discipline
        has_matrix = matrix_share > 0 and self.rng.random() < matrix_share
        unusual_share = 1.0 if has_matrix else self.recipe.unusual_share
        if is_free:
            instance, discipline = curriculum.free_instance(size, unusual_share, self.rng)
        else:
            instance, discipline = curriculum.snp_instance(size, unusual_share, self.rng), "snp"
        return with_matrix(instance, self.rng) if has_matrix else instance, discipline

    def _solved(
        self, sizes: tuple[int, ...], is_free: bool, matrix_share: float
    ) -> tuple[ExactSolution, int]:
        """A new instance's solution, and for how many episodes to use it: more if it was slow."""
        size, most_bytes = int(self.rng.choice(sizes)), 1e6 * self.recipe.exact_megabytes
        whole, discipline = self._problem(size, is_free, matrix_share)
        instance = _some_customers(whole, size, self.rng).without("num_vehicles")
        while instance.num_customers > 2 and exact_memory(instance, discipline) > most_bytes:
            instance = _some_customers(instance, instance.num_customers - 1, self.rng)
        solution = solve_exact(instance, discipline, progress=False)
        episodes = self.recipe.reuse * (solution.bytes / 1e6) ** 0.5 * (1 + is_free)
        return solution, max(1, round(episodes))

    def _exact_lesson(self, sizes: tuple[int, ...], is_free: bool, matrix_share: float) -> Lesson:
        """Episodes on one solved instance. Their random openings make each a new problem."""
        solution, count = self._solved(sizes, is_free, matrix_share)
        instance, discipline = solution.instance, solution.discipline
        openings = self.rng.integers(
            1 + instance.num_customers // (6 if is_free else 4), size=count
        )
        # An episode ends early, since the last stops are easy.
        endings = self.rng.integers(1 + instance.num_customers // 2, size=count)
        return [
            (
                new_day(instance, discipline, training_seed(self.rng), *ends),
                ExactTeacher(solution, self.rng),
            )
            for ends in zip(openings.tolist(), endings.tolist(), strict=True)
        ]

    def _morning_lesson(self) -> Lesson:
        """Mornings on one solved instance. All but one lack up to a fifth of its customers."""
        solution, count = self._solved(self.recipe.morning_sizes, False, self.recipe.matrix_share)
        instance = solution.instance
        most = instance.num_customers // 5
        left_out = [0, *self.rng.integers(min(1, most), most + 1, size=count - 1).tolist()]
        stops = self.rng.integers(1, 3, size=count).tolist()
        return [
            (
                new_morning(instance, training_seed(self.rng), *shape),
                ExactTeacher(solution, self.rng),
            )
            for shape in zip(left_out, stops, strict=True)
        ]

    def _planned_lesson(self, is_free: bool) -> Lesson:
        size = int(
            self.rng.choice(
                self.recipe.free_rollout_sizes if is_free else self.recipe.rollout_sizes
            )
        )
        instance, discipline = self._problem(size, is_free)
        opening = Opening.of(instance, discipline, self.rng, self.recipe.window)
        # The solver teaches the end of an episode.
        fewest = min(instance.num_customers // 2, 7 if is_free else 12)
        if opening.search_window > 1:  # Such a plan takes long, and its episodes differ.
            days = [
                new_day(instance, discipline, training_seed(self.rng), 0, fewest) for _ in range(2)
            ]
            return [(day, PlannedTeacher(opening, self.rng)) for day in days]
        teacher, stops = PlannedTeacher(opening, self.rng), instance.num_customers - fewest
        decided = _DECISIONS_PER_STOP + _LEAST_DECISIONS / stops if discipline == "snp" else 1.0
        chauffeur = Chauffeur(teacher.own_action, 1 - decided, self.rng)
        return [
            (new_day(instance, discipline, training_seed(self.rng), 0, fewest, chauffeur), teacher)
        ]

    def _gather(self, lesson: Callable[[], Lesson], tokens: float, at_once: int) -> list[Example]:
        return gathered(self.network, lesson, tokens, at_once, self.rng)

    def labelled(self) -> list[Example]:
        recipe, examples = self.recipe, list[Example]()
        free_share = recipe.free_share if self.own is None else float(self.own.discipline != "snp")
        for is_free, share in {False: 1 - free_share, True: free_share}.items():
            tokens = share * recipe.tokens_per_round
            sizes = recipe.free_exact_sizes if is_free else recipe.exact_sizes
            exact = partial(self._exact_lesson, sizes, is_free, recipe.matrix_share)
            puzzle = partial(self._exact_lesson, recipe.puzzle_sizes, False, 1.0)
            planned = partial(self._planned_lesson, is_free)
            solved = recipe.exact_share * tokens
            early = 0 if is_free else recipe.morning_share * solved
            small = 0 if is_free else recipe.puzzle_share * solved
            examples += self._gather(exact, solved - early - small, _DAYS_AT_ONCE)
            examples += self._gather(puzzle, small, _DAYS_AT_ONCE)
            examples += self._gather(self._morning_lesson, early, _DAYS_AT_ONCE)
            examples += self._gather(
                planned, (1 - recipe.exact_share) * tokens, _PLANNED_DAYS_AT_ONCE
            )
        return examples
