"""What batches save in `q_values` and in scoring."""

import gymnasium as gym
import numpy as np

from timing import Report, seconds
from vrpsd_baselines import solve_exact
from vrpsd_baselines.suites import evaluate_suite
from vrpsd_gym import generate

BATCH = 1024


def q_values(report: Report) -> None:
    """On the states of random play, at every stage of the episode."""
    instance, rng = generate(20), np.random.default_rng(0)
    solution, envs = solve_exact(instance), gym.make_vec("VRPSD-v0", BATCH, instance=instance)
    batches = [envs.reset(seed=0)[0]]
    for _ in range(100):
        masks = envs.action_masks()
        batches.append(envs.step((masks * (1 + rng.random(masks.shape))).argmax(1))[0])
    rows = [{k: v[row] for k, v in obs.items()} for obs in batches[::5] for row in range(BATCH)]
    looped = len(rows) / seconds(lambda: list(map(solution.q_values, rows)), 5) / 1e6
    batched = (
        len(batches) * BATCH / seconds(lambda: list(map(solution.q_values, batches)), 10) / 1e6
    )
    what = f"q_values of {BATCH} observations, n=20"
    report.add(what, batched, "M states/s", "a loop", looped, ">= 20")


def scoring(report: Report, name: str, target: str) -> None:
    def time_in_act(batch: bool) -> float:
        runs = [evaluate_suite([name], "n20-v1", regret=False, batch=batch) for _ in range(2)]
        return min(results.to_frame()["seconds"].sum() for results in runs)

    what = f"{name} on n20-v1, time in act_batch"
    report.add(what, time_in_act(True), "s", "in act", time_in_act(False), target)


if __name__ == "__main__":
    table = Report()
    q_values(table)
    scoring(table, "ndp", "<= 1")  # Its single decisions are compiled too, so a batch saves little.
    scoring(table, "ppo", "<= 0.25")
    table.finish()
