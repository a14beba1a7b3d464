"""The episodes that `ndp` plays in training, which may begin part of the way through."""

from functools import partial

import numpy as np

from vrpsd_agents.ndp.learning.lessons import Chauffeur, Episode
from vrpsd_agents.ndp.single.features import folded_scene, see
from vrpsd_gym import Instance
from vrpsd_gym.single.env import VrpsdEnv
from vrpsd_gym.single.rules import UNSEEN


def _env_after(
    instance: Instance, discipline: str, seed: int, visits: int, refill_chance: float
) -> VrpsdEnv:
    """One whose vehicle has visited that many customers at random, and may then have restocked."""
    env, rng = VrpsdEnv(instance, discipline, "raise"), np.random.default_rng(seed)
    obs, nodes = env.reset(seed=seed)[0], instance.num_customers + 1
    refills = visits > 0 and rng.random() < refill_chance
    while (obs["delta"] == UNSEEN).sum() > instance.num_customers - visits:
        customers = 1 + np.flatnonzero(obs["action_mask"][1:nodes])
        obs = env.step(rng.choice(customers) if len(customers) else 0)[0]
    if refills and obs["action_mask"][0]:
        env.step(0)
    return env


def new_day(
    instance: Instance,
    discipline: str,
    seed: int,
    opening: int = 0,
    fewest: int = 0,
    chauffeur: Chauffeur | None = None,
) -> Episode:
    """An episode whose first ``opening`` customers have been served in a random order."""
    env = _env_after(instance, discipline, seed, opening, refill_chance=0.5)
    seeing = partial(see, folded_scene(instance), discipline)
    return Episode(env, chauffeur.or_else(seeing) if chauffeur else seeing, fewest)


def new_morning(instance: Instance, seed: int, left_out: int, stops: int) -> Episode:
    """The first ``stops`` stops of an episode under snp, without ``left_out`` random customers.

    Those have been served and the vehicle has restocked, so the whole instance's solution applies.
    """
    env = _env_after(instance, "snp", seed, left_out, refill_chance=1)
    # The customer of the last stop is still waiting when the vehicle gets there.
    waiting_at_end = instance.num_customers - left_out - stops + 1
    return Episode(env, partial(see, folded_scene(instance), "snp"), fewest=waiting_at_end + 1)
