"""Fit the weights behind the fleet envs' limits, so that 70% of Tabutwin's plans end in time.

Each trial draws a class and an instance, and plans it with a slack near the fit so far. The chance
of success is taken to be logistic in the logarithm of the slack. It takes about twenty minutes.
"""

import math
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_expit, logit

from vrpsd_baselines.search.fleet.tabutwin import tabutwin_plan
from vrpsd_gym import generate_fleet
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet.generator import PICKUP_SHARE, fleet_family
from vrpsd_gym.fleet.slack import slack_terms

WANTED, TRIALS, REFIT_EVERY = 0.7, 360, 30
_FIRST_GUESS, _FIRST_SCALE = np.array([0.6, 0.8, 0.5, 0.3]), 0.06
_CHAPTER_6 = list(product((2, 4, 6, 8), (46, 36, 30)))


def _class_of(trial: int, rng: np.random.Generator) -> dict[str, Any]:
    """Every third is one of table 6.2's, and the others range over the generator's options."""
    if trial % 3 == 0:
        vehicles, capacity = _CHAPTER_6[trial // 3 % len(_CHAPTER_6)]
        return {"num_vehicles": vehicles, "capacity": capacity, "pickup_share": PICKUP_SHARE}
    vehicles = int(rng.choice([1, 2, 2, 3, 4, 6]))
    options = {
        "num_vehicles": vehicles,
        "num_customers": vehicles * int(rng.choice([7, 10, 14])),
        "pickup_share": rng.choice([0, 0, PICKUP_SHARE, 0.5]),
        "demand": str(rng.choice(["wide", "wide", "volatile", "narrow"])),
        "depot": str(rng.choice(["center", "center", "center", "corner"])),
    }
    if options["demand"] != "volatile":
        options["failures"] = rng.choice([0.75, 1.25, 1.75])
    return options


def _fit(terms: Array, slacks: Array, successes: Array) -> Array:
    """By maximum likelihood, with a weak pull towards the first guess."""

    def loss(guess: Array) -> float:
        weights, scale = guess[:-1], math.exp(guess[-1])
        odds = logit(WANTED) + np.log(slacks / (terms @ weights)) / scale
        pull = ((weights - _FIRST_GUESS) ** 2).sum() + math.log(scale / _FIRST_SCALE) ** 2
        return float(pull - log_expit(np.where(successes, odds, -odds)).sum())

    start = [*_FIRST_GUESS, math.log(_FIRST_SCALE)]
    return minimize(loss, start, bounds=[(0.01, 3)] * len(_FIRST_GUESS) + [(-5, 0)]).x[:-1]


def main() -> None:
    rng, weights, trials = np.random.default_rng(0), _FIRST_GUESS, []
    for trial in range(TRIALS):
        options = _class_of(trial, rng)
        terms = slack_terms(
            fleet_family(**options), options["num_vehicles"], options["pickup_share"]
        )
        slack = terms @ weights * math.exp(rng.normal(-0.02, 0.05))
        instance = generate_fleet(trial, slack=slack, **options)
        trials.append((terms, slack, tabutwin_plan(instance).feasible))
        if len(trials) % REFIT_EVERY == 0:
            weights = _fit(*map(np.array, zip(*trials, strict=True)))
            print(f"After {len(trials)} trials: {weights.round(2)}", flush=True)


if __name__ == "__main__":
    main()
