"""A policy of your own: `vrpsd evaluate --policy examples.cautious:Cautious`."""

import numpy as np


class Cautious:
    """Go to the nearest customer, but restock first if its mean demand would not fit."""

    def reset(self, instance):
        self.distances = instance.distances

    def act(self, obs):
        here = obs["position"][0]
        customers = np.flatnonzero(obs["action_mask"][1:]) + 1
        if len(customers) == 0:
            return 0
        nearest = customers[self.distances[here, customers].argmin()]
        left = obs["load"][0] - obs["delta"][here]
        return 0 if here and left < obs["demand_mean"][nearest] else nearest
