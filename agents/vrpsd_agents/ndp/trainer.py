"""Training `ndp` on what teachers make of the states that it reaches."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from vrpsd_agents.attention.fitting import Example
from vrpsd_agents.attention.imitation import ImitationRecipe, ImitationTrainer
from vrpsd_agents.attention.lessons import Chauffeur, Day, Teacher, lessons
from vrpsd_agents.attention.places import PAIRS
from vrpsd_agents.attention.trainer import token_count
from vrpsd_agents.ndp import curriculum
from vrpsd_agents.ndp.days import new_day, new_morning
from vrpsd_agents.ndp.features import FEATURES, SERVICES
from vrpsd_agents.ndp.policy import NdpPolicy
from vrpsd_agents.ndp.teachers.exact import ExactTeacher
from vrpsd_agents.ndp.teachers.planned import Opening, PlannedTeacher
from vrpsd_agents.training.recipe import bounded
from vrpsd_agents.training.trainer import training_seed
from vrpsd_agents.training.variety import with_matrix
from vrpsd_baselines.apriori.units import coarsened
from vrpsd_baselines.exact.solution import ExactSolution, exact_memory, solve_exact
from vrpsd_baselines.lookahead.policy import MOST_WINDOW
from vrpsd_baselines.policies.base import Policy
from vrpsd_gym import Instance

SIZES = {"features": FEATURES, "pair_features": PAIRS, "outputs": SERVICES}
_DAYS_AT_ONCE, _PLANNED_DAYS_AT_ONCE = 48, 16
_BYTES_PER_DAY = 1e6  # A solution that is k times this size is used for about √k days.
_LEAST_DECISIONS, _DECISIONS_PER_STOP = 12, 0.25  # that the network takes along a fixed route
Lesson = list[tuple[Day, Teacher]]


@dataclass(frozen=True)
class NdpRecipe(ImitationRecipe):
    """Shares are of the tokens, and sizes are drawn uniformly from their lists.

    Attributes:
        exact_share: The part that the exact solver labels; plans label the rest.
        free_share: The part of each in which customers may be left owed.
        exact_sizes: Under snp, as are ``rollout_sizes``, for the plans.
        exact_megabytes: An instance loses customers until its exact solution is this small.
        morning_share: The part of the exact labels under snp that is of a day's first two
            decisions, where about half of the regret arises. These have ``morning_sizes``.
        unusual_share: The instances with other places, distances or demands than the suites' own.
        matrix_share: The exactly solved instances that are unusual and get a matrix besides, which
            mostly breaks the triangle inequality. A user's own instances never do.
        window: Where a plan is a fixed route, its labels allow for serving any of this many next
            customers. That sees most of what adapting gains.
    """

    exact_share: float = bounded(0.55, 0, 1)
    free_share: float = bounded(0.15, 0, 1)
    exact_sizes: tuple[int, ...] = (12, 14, 16)
    exact_megabytes: int = 250
    morning_share: float = bounded(0.0, 0, 1)
    morning_sizes: tuple[int, ...] = (16, 17, 18)
    rollout_sizes: tuple[int, ...] = (20, 30, 50)
    free_exact_sizes: tuple[int, ...] = (6, 7)
    free_rollout_sizes: tuple[int, ...] = (12, 20)
    unusual_share: float = bounded(0.3, 0, 1)
    matrix_share: float = bounded(0.0, 0, 1)
    window: int = bounded(1, 1, MOST_WINDOW)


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


class NdpTrainer(ImitationTrainer[NdpRecipe]):
    RECIPE, SIZES = NdpRecipe, SIZES

    def policy(self) -> Policy:
        return NdpPolicy.of(self._network)

    def _problem(
        self, size: int, is_free: bool, rng: np.random.Generator, matrix_share: float = 0.0
    ) -> tuple[Instance, str]:
        if self._own is not None:
            discipline = self._own.discipline
            return coarsened(self._own.for_training(rng), discipline != "cfrnp"), discipline
        has_matrix = matrix_share > 0 and rng.random() < matrix_share
        unusual_share = 1.0 if has_matrix else self.recipe.unusual_share
        if is_free:
            instance, discipline = curriculum.free_instance(size, unusual_share, rng)
        else:
            instance, discipline = curriculum.snp_instance(size, unusual_share, rng), "snp"
        return with_matrix(instance, rng) if has_matrix else instance, discipline

    def _solved(
        self, sizes: tuple[int, ...], is_free: bool, rng: np.random.Generator
    ) -> tuple[ExactSolution, int]:
        """A new instance's solution, and for how many days to use it: the dearer, the more."""
        size, most_bytes = int(rng.choice(sizes)), 1e6 * self.recipe.exact_megabytes
        whole, discipline = self._problem(size, is_free, rng, self.recipe.matrix_share)
        instance = _some_customers(whole, size, rng)
        while instance.num_customers > 2 and exact_memory(instance, discipline) > most_bytes:
            instance = _some_customers(instance, instance.num_customers - 1, rng)
        solution = solve_exact(instance, discipline, progress=False, ignore="num_vehicles")
        return solution, max(1, round((solution.bytes / _BYTES_PER_DAY) ** 0.5 * (1 + is_free)))

    def _exact_lesson(self, is_free: bool, rng: np.random.Generator) -> Lesson:
        """Days on one solved instance. Their random openings make each a new problem."""
        sizes = self.recipe.free_exact_sizes if is_free else self.recipe.exact_sizes
        solution, count = self._solved(sizes, is_free, rng)
        instance, discipline = solution.instance, solution.discipline
        openings = rng.integers(1 + instance.num_customers // (6 if is_free else 4), size=count)
        # A day ends early, since the last stops are easy.
        endings = rng.integers(1 + instance.num_customers // 2, size=count)
        return [
            (new_day(instance, discipline, training_seed(rng), *ends), ExactTeacher(solution, rng))
            for ends in zip(openings.tolist(), endings.tolist(), strict=True)
        ]

    def _morning_lesson(self, rng: np.random.Generator) -> Lesson:
        """Mornings on one solved instance. All but one lack up to a fifth of its customers."""
        solution, count = self._solved(self.recipe.morning_sizes, False, rng)
        instance = solution.instance
        most = instance.num_customers // 5
        left_out = [0, *rng.integers(min(1, most), most + 1, size=count - 1).tolist()]
        stops = rng.integers(1, 3, size=count).tolist()
        return [
            (new_morning(instance, training_seed(rng), *shape), ExactTeacher(solution, rng))
            for shape in zip(left_out, stops, strict=True)
        ]

    def _planned_lesson(self, is_free: bool, rng: np.random.Generator) -> Lesson:
        size = int(
            rng.choice(self.recipe.free_rollout_sizes if is_free else self.recipe.rollout_sizes)
        )
        instance, discipline = self._problem(size, is_free, rng)
        opening = Opening.of(instance, discipline, rng, self.recipe.window)
        # The solver teaches the end of a day.
        fewest = min(instance.num_customers // 2, 7 if is_free else 12)
        if opening.search_window > 1:  # Such a plan is dear, and its days differ.
            days = [new_day(instance, discipline, training_seed(rng), 0, fewest) for _ in range(2)]
            return [(day, PlannedTeacher(opening, rng)) for day in days]
        teacher, stops = PlannedTeacher(opening, rng), instance.num_customers - fewest
        decided = _DECISIONS_PER_STOP + _LEAST_DECISIONS / stops if discipline == "snp" else 1.0
        chauffeur = Chauffeur(teacher.own_action, 1 - decided, rng)
        return [(new_day(instance, discipline, training_seed(rng), 0, fewest, chauffeur), teacher)]

    def _gather(
        self, lesson: Callable[[], Lesson], tokens: float, at_once: int, rng: np.random.Generator
    ) -> list[Example]:
        examples: list[Example] = []
        while (missing := tokens - token_count(examples)) > 0:
            pairs, expected = Lesson(), 0
            while len(pairs) < at_once and expected < missing:
                pairs += lesson()
                expected = sum(len(day.obs["delta"]) ** 2 // 4 + 1 for day, _ in pairs)
            days, teachers = zip(*pairs, strict=True)
            if all(day.is_over for day in days):  # Their instances leave no choice.
                break
            examples += lessons(self._network, days, teachers, rng)
        return examples

    def _labelled(self, rng: np.random.Generator) -> list[Example]:
        recipe, examples = self.recipe, list[Example]()
        free_share = (
            recipe.free_share if self._own is None else float(self._own.discipline != "snp")
        )
        for is_free, share in {False: 1 - free_share, True: free_share}.items():
            tokens = share * recipe.tokens_per_round
            exact = partial(self._exact_lesson, is_free, rng)
            morning = partial(self._morning_lesson, rng)
            planned = partial(self._planned_lesson, is_free, rng)
            solved = recipe.exact_share * tokens
            early = 0 if is_free else recipe.morning_share * solved
            examples += self._gather(exact, solved - early, _DAYS_AT_ONCE, rng)
            examples += self._gather(morning, early, _DAYS_AT_ONCE, rng)
            examples += self._gather(
                planned, (1 - recipe.exact_share) * tokens, _PLANNED_DAYS_AT_ONCE, rng
            )
        return examples
