"""Forks, threads and `TorchEnv`, against a step, one thread and, where it is installed, rl4co."""

import importlib.util
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from envs import BATCH, UNIT, batch_rate, best_of, random_action, rl4co_rate
from timing import Report, seconds
from vrpsd_agents import TorchEnv

LARGE, SIZE, STEPS = 16_384, 20, 100
FORKED: dict[str, dict[str, Any]] = {
    "VRPSD-v0": {"num_customers": SIZE},
    "CorrelatedVRPSD-v0": {"num_customers": SIZE},
    "VRPSCDB-v1": {},
}


def fork_rate(env_id: str, copies: int, **options: Any) -> float:
    """Millions of rows a second, in forks of `BATCH` rows, ten steps into the episode."""
    envs: Any = gym.make_vec(env_id, BATCH // copies, **options)
    (obs, _), rng = envs.reset(seed=0), np.random.default_rng(0)
    for _ in range(10):
        obs = envs.step(random_action(envs, obs, rng))[0]
    return BATCH / seconds(partial(envs.fork, copies, seed=0), 200) / 1e6


def forks(report: Report) -> None:
    for env_id, options in FORKED.items():
        rates = {str(copies): partial(fork_rate, env_id, copies, **options) for copies in (1, 64)}
        best = best_of(rates | {"step": partial(batch_rate, env_id, steps=STEPS, **options)})
        step = BATCH / best.pop("step") / 1000
        for copies, rate in best.items():
            what = f"{env_id}: fork of {BATCH // int(copies)} envs, copies={copies}"
            report.add(what, BATCH / rate / 1000, "ms", f"a step of {BATCH}", step, "<= 5")


def _large_rate(copy: bool) -> float:
    return batch_rate("VRPSD-v0", LARGE, STEPS, num_customers=SIZE, copy=copy)


def threaded_rate(threads: int, copy: bool) -> float:
    """In a fresh process, since the number of threads is read once."""
    os.environ["NUMBA_NUM_THREADS"], before = str(threads), os.environ.get("NUMBA_NUM_THREADS")
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(_large_rate, copy).result()
    finally:
        del os.environ["NUMBA_NUM_THREADS"]
        os.environ.update({"NUMBA_NUM_THREADS": before} if before else {})


def torch_rate(count: int, device: str, native: bool) -> float:
    envs = TorchEnv("VRPSD-v0", count, device, native, num_customers=SIZE)
    (obs, _), actions = envs.reset(seed=0), []
    for _ in range(STEPS):
        actions.append((obs["action_mask"] * (1 + torch.rand_like(obs["x"]))).argmax(1))
        obs = envs.step(actions[-1])[0]

    def replay() -> None:
        envs.reset(seed=0)
        for action in actions:
            rewards = envs.step(action)[1]
        rewards.sum().item()  # waits for the device

    return count * STEPS / seconds(replay, 5) / 1e6


def batches(report: Report, count: int) -> None:
    what = f"{count} envs, n={SIZE}"
    rates = {
        "native": partial(torch_rate, count, "cpu", True),
        "tensors": partial(torch_rate, count, "cpu", False),
    }
    rows = [
        (f"TorchEnv, {what}", "native", "rl4co", ">= 1"),
        (f"TorchEnv, {what}, native=False", "tensors", "rl4co", ""),
    ]
    if count == LARGE:
        for name, copy in {"copy=False": False, "copy=True": True}.items():
            rates[name] = partial(threaded_rate, 2, copy)
            rates[f"one thread, {name}"] = partial(threaded_rate, 1, copy)
            title = f"{what}, two threads, {name}"
            rows.append((title, name, f"one thread, {name}", ">= 1.6" * (not copy)))
            rows.append((title, name, "rl4co", ">= 12" * (not copy)))
    if torch.cuda.is_available():
        rates["cuda"] = partial(torch_rate, count, "cuda", False)
        rows.append((f"TorchEnv, {what}, on CUDA", "cuda", "rl4co on CUDA", ">= 5"))
    if importlib.util.find_spec("rl4co"):
        rates["rl4co"] = partial(rl4co_rate, SIZE, count, repeats=5)
        if "cuda" in rates:
            rates["rl4co on CUDA"] = partial(rl4co_rate, SIZE, count, "cuda", repeats=5)
    best = best_of(rates)
    for title, ours, theirs, target in rows:
        if theirs in best:
            report.add(title, best[ours], UNIT, theirs, best[theirs], target)
        else:
            report.add(title, best[ours], UNIT)


def main() -> None:
    report = Report()
    forks(report)
    for count in (BATCH, LARGE):
        batches(report, count)
    report.finish()


if __name__ == "__main__":
    main()
