"""The realisations that a planner samples under the rich rules, given what is known."""

from typing import NamedTuple

import numpy as np

from vrpsd_baselines.routes.days import Realisations, count_days, days_on
from vrpsd_gym import Instance
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.problem.day_types import UNSEEN


class Known(NamedTuple):
    """By node, but for the time."""

    owed: Array
    presence: Array  # given that it has not called yet
    calls_from: Array  # The span in which it will be known whether it calls.
    calls_until: Array

    @classmethod
    def of(cls, instance: Instance, obs: Observation | None = None) -> "Known":
        """At dawn, or else in an observed state."""
        presence, cutoff = np.append(1.0, instance.presence), instance.cutoff or 0.0
        windows = [None, *(instance.call_windows or [None] * instance.num_customers)]
        begin, end = np.array([each or (cutoff, cutoff) for each in windows]).T
        if obs is None:
            return cls(np.append(0, UNSEEN * (instance.presence > 0)), presence, begin, end)
        now = float(obs["time"][obs["vehicle"].item()])
        passed = ((now - begin) / np.where(end > begin, end - begin, np.inf)).clip(0, 1 - 1e-9)
        presence = presence * (1 - passed) / (1 - presence * passed)
        has_window = np.array([each is not None for each in windows])
        is_unsure = np.where(has_window, obs["pending"] != 0, obs["revealed"] == 0)
        return cls(obs["delta"], np.where(is_unsure, presence, 1.0), begin.clip(now), end)


def has_random_times(instance: Instance) -> bool:
    spans = filter(None, instance.call_windows or ())
    return bool(instance.travel_cv) or any(end > start for start, end in spans)


def imagined_days(
    instance: Instance, known: Known, most: int, seed: int
) -> tuple[Realisations, bool]:
    """By node and in no order: every possible realisation, or else a sample. Also says which."""
    stops = np.flatnonzero(known.owed)
    is_sampled = count_days(instance, known, stops) > most
    days = days_on(instance, known, stops, most, seed)
    repeats = most // len(days.chances) if has_random_times(instance) else 1
    order = np.random.default_rng(seed).permutation(repeats * len(days.chances)) // repeats
    calls, demands = (
        np.ones((len(order), len(known.owed)), bool),
        np.zeros((len(order), len(known.owed)), np.int64),
    )
    calls[:, stops], demands[:, stops] = days.calls[order], days.demands[order]
    drawn = Realisations(calls, demands, days.chances[order] / repeats)
    return drawn, is_sampled or has_random_times(instance)


def call_times(known: Known, days: Realisations, shares: Array) -> Array:
    """By realisation and node, when its call is known. ``shares`` place a call in its span."""
    within = known.calls_from + shares * (known.calls_until - known.calls_from)
    return np.where(days.calls, within, known.calls_until)
