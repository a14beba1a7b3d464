"""RichVRPSD-v0's steps per second with every feature on, against rl4co's CVRPTW env.

As in envs.py, random legal actions are recorded and then replayed, resets included. Finishing
early would make a day trivial, so a vehicle does so only when it has no customer to drive to.
"""

import importlib.util
from functools import partial
from typing import Any

import numpy as np

from envs import BATCH, UNIT, batch_rate, best_of, rl4co_rate
from timing import Report

VEHICLES = {20: 3, 100: 10}  # by number of customers


def working_action(env: Any, obs: Any, rng: np.random.Generator) -> Any:
    masks, nodes = env.unwrapped.action_masks(), obs["delta"].shape[1]
    masks[:, nodes + 1 :] &= ~masks[:, 1:nodes].any(axis=1, keepdims=True)  # and the loads
    return (masks * (1 + rng.random(masks.shape))).argmax(-1)


def main() -> None:
    report, has_peer = Report(), importlib.util.find_spec("rl4co")
    for size, vehicles in VEHICLES.items():
        sizes = {"num_customers": size, "num_vehicles": vehicles}
        ours = partial(batch_rate, "RichVRPSD-v0", choose=working_action, **sizes)
        rates = {"": partial(ours, copy=False), ", copy=True": ours}
        best = best_of(
            rates | {"peer": partial(rl4co_rate, size, name="CVRPTWEnv")} if has_peer else rates
        )
        for form in rates:
            what = f"{BATCH} RichVRPSD-v0 envs, n={size}, m={vehicles}{form}"
            target = ">= 1" if has_peer and not form else ""
            report.add(what, best[form], UNIT, "rl4co's CVRPTW", best.get("peer", 0), target)
    report.finish()


if __name__ == "__main__":
    main()
