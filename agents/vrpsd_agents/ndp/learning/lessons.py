"""The network plays many episodes at once, and a teacher labels the states that it reaches.

Most decisions are plain, so a state is labelled the more often the less sure the network is of it.
From all the states of a long episode it would learn that route by heart, and little of use on
another. So the teacher drives most of such an episode, and the time saved goes into more instances.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from vrpsd_agents.ndp.learning.fitting import Example, future_of, priced_example
from vrpsd_agents.networks.attention import AttentionNetwork
from vrpsd_agents.networks.views import View
from vrpsd_gym import TooLargeError
from vrpsd_gym._util.types import Array, Observation

Routes = Sequence[Sequence[int]]
See = Callable[[Observation], View | int]
_PRICED_WHEN_SURE, _UNSURE = 0.15, 0.3  # a chance; and the doubt from which all are labelled
_FAVOURITES, _PLAUSIBLE = (
    5,
    4.5,
)  # actions at most; and the most regret that the network sees in one
_MOST_FAILURES = 10  # in a row
_EXPLORATION = 0.7  # the temperature at which the network plays
_BLUNDER, _BLUNDERS_PLAYED = 4.0, 0.25  # a regret in the network's unit; and a chance


class Teacher(Protocol):
    """Evaluates actions during one episode. It knows only what a policy would."""

    def costs(self, obs: Observation, view: View, favourites: Sequence[int]) -> Array:
        """By action, the cost to go, or NaN. It evaluates the ``favourites`` where it can."""

    def follow(self, obs: Observation, action: int) -> None:
        """Take note of the action chosen in a state, whether or not that was evaluated."""

    def futures(self) -> list[Routes]:
        """For each state that it has evaluated, routes by which it might end the episode."""


class Chauffeur(NamedTuple):
    """Takes a share of an episode's decisions, at random, so that the network never sees them."""

    action: Callable[[Observation], int]
    share: float
    rng: np.random.Generator

    def or_else(self, see: See) -> See:
        return lambda obs: self.action(obs) if self.rng.random() < self.share else see(obs)


class Episode:
    """An episode in progress, paused where there is a choice.

    Args:
        env: Unwrapped, and reset.
        see: Gives an observation's view, or the action where there is no choice.
        fewest: Stop early, once fewer customers than this are waiting.
    """

    def __init__(self, env: Any, see: See, fewest: int = 0) -> None:
        self._env, self._see, self._fewest = env, see, fewest
        self.obs: Observation = env.observation()
        self.cost, self.is_over = 0.0, False
        self.actions: list[int] = []
        self._go_on()

    def take(self, action: int) -> None:
        self._step(action)
        self._go_on()

    def _step(self, action: int) -> None:
        self.obs, reward, self.is_over, _, _ = self._env.step(action)
        self.cost -= reward
        self.actions.append(action)
        self.is_over |= np.count_nonzero(self.obs["delta"]) < self._fewest

    def _go_on(self) -> None:
        while not self.is_over:
            seen = self._see(self.obs)
            if isinstance(seen, View):
                self.view = seen
                return
            self._step(seen)


def choices(network: AttentionNetwork, days: Sequence[Episode]) -> Iterator[tuple[int, Array]]:
    """Until all are over, an episode's index and the network's costs, for the caller to act on."""
    while running := [index for index, day in enumerate(days) if not day.is_over]:
        yield from zip(running, network.costs([days[i].view for i in running]), strict=True)


def lessons(
    network: AttentionNetwork,
    days: Sequence[Episode],
    teachers: Sequence[Teacher],
    rng: np.random.Generator,
) -> list[Example]:
    """Play the episodes to their ends, each with its own teacher."""
    priced: list[list[tuple[View, Array] | None]] = [[] for _ in days]
    for index, outputs in choices(network, days):
        day, teacher, view = days[index], teachers[index], days[index].view
        action = view.cheapest(outputs - _EXPLORATION * rng.gumbel(size=outputs.shape))
        doubt = 1 - 1 / np.exp(outputs.min() - outputs).sum()
        if rng.random() < _PRICED_WHEN_SURE + doubt / _UNSURE:
            plausible = np.count_nonzero(outputs < outputs.min() + _PLAUSIBLE)
            ranked = outputs.argsort(axis=None)[: min(_FAVOURITES, plausible)]
            costs = teacher.costs(day.obs, view, [*view.actions.flat[ranked].tolist(), action])
            shown = np.where(np.isfinite(outputs), costs[view.actions], np.nan)
            best = np.fmin.reduce(shown, axis=None)  # NaN, if it could evaluate none of them
            priced[index].append(None if np.isnan(best) else (view, costs))
            is_sound = np.isnan(best) or costs[action] - best < _BLUNDER * view.unit
            if not is_sound and rng.random() > _BLUNDERS_PLAYED:
                action = int(view.actions.flat[np.nanargmin(shown)])
        teacher.follow(day.obs, action)
        day.take(action)
    return [
        priced_example(*state, future_of(state[0], routes))
        for states, teacher in zip(priced, teachers, strict=True)
        for state, routes in zip(states, teacher.futures(), strict=True)
        if state is not None
    ]


Lesson = list[tuple[Episode, Teacher]]  # episodes on one instance


def gathered(
    network: AttentionNetwork,
    lesson: Callable[[], Lesson],
    tokens: float,
    at_once: int,
    rng: np.random.Generator,
) -> list[Example]:
    """Examples of about so many ``tokens`` from new lessons, with ``at_once`` episodes in play."""
    examples, failures = list[Example](), 0
    while (missing := tokens - sum(len(each.labels) for each in examples)) > 0:
        pairs, expected = Lesson(), 0
        try:
            while len(pairs) < at_once and expected < missing:
                pairs += lesson()
                expected = sum(len(day.obs["delta"]) ** 2 // 4 + 1 for day, _ in pairs)
            days, teachers = zip(*pairs, strict=True)
            if all(day.is_over for day in days):  # Their instances leave no choice.
                break
            examples += lessons(network, days, teachers, rng)
            failures = 0
        except TooLargeError:  # Now and then a fleet's search is far longer than its like.
            if (failures := failures + 1) == _MOST_FAILURES:
                raise
    return examples
