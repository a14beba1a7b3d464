"""Steps per second, against CartPole and, where they are installed, rl4co and Jumanji.

Each env first plays random legal actions, which are recorded. Only replaying them is timed, so
resets count and choosing actions does not.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from timing import Report, seconds
from vrpsd_gym import generate

BATCH, STEPS, ROUNDS = 1024, 500, 4
UNIT = "M steps/s"


def random_action(env: Any, obs: Any, rng: np.random.Generator) -> Any:
    if hasattr(env.unwrapped, "action_masks"):
        masks = env.unwrapped.action_masks()
    elif isinstance(obs, dict):
        masks = obs["action_mask"]
    else:
        return env.action_space.sample()
    return (masks * (1 + rng.random(masks.shape))).argmax(-1)


def single_rate(env_id: str, **options: Any) -> float:
    env, rng, actions = gym.make(env_id, **options), np.random.default_rng(0), []
    obs, _ = env.reset(seed=0)
    for _ in range(50_000):
        actions.append(int(random_action(env, obs, rng)))
        obs, _, terminated, truncated, _ = env.step(actions[-1])
        obs = env.reset()[0] if terminated or truncated else obs

    def replay() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return len(actions) / seconds(replay, 8) / 1e6


def batch_rate(
    env_id: str, count: int = BATCH, steps: int = STEPS, choose: Any = random_action, **options: Any
) -> float:
    envs, rng, actions = gym.make_vec(env_id, count, **options), np.random.default_rng(0), []
    obs, _ = envs.reset(seed=0)
    for _ in range(steps):
        actions.append(choose(envs, obs, rng))
        obs = envs.step(actions[-1])[0]

    def replay() -> None:
        envs.reset(seed=0)
        for action in actions:
            envs.step(action)

    return count * steps / seconds(replay, 20) / 1e6


def rl4co_rate(
    size: int, count: int = BATCH, device: str = "cpu", repeats: int = 20, name: str = "CVRPEnv"
) -> float:
    """Envs that have finished count as stepping until the whole batch is done."""
    import torch
    from rl4co import envs

    env, actions = getattr(envs, name)(generator_params={"num_loc": size}).to(device), []

    def play(choose: Any) -> None:
        torch.manual_seed(0)
        state, step = env.reset(batch_size=[count]).to(device), 0
        while not state["done"].all():
            state.set("action", choose(state, step))
            state, step = env.step(state)["next"], step + 1

    def record(state: Any, step: int) -> Any:
        actions.append(torch.multinomial(state["action_mask"].float(), 1)[:, 0])
        return actions[-1]

    play(record)
    elapsed = seconds(lambda: play(lambda _, step: actions[step]), repeats)
    return count * len(actions) / elapsed / 1e6


def jumanji_rate(size: int) -> float:
    import jax
    from jumanji.environments.routing.cvrp import CVRP
    from jumanji.environments.routing.cvrp.generator import UniformGenerator
    from jumanji.wrappers import AutoResetWrapper

    env = AutoResetWrapper(CVRP(UniformGenerator(size, max_capacity=30, max_demand=10)))
    step, rng, actions = jax.jit(jax.vmap(env.step)), np.random.default_rng(0), []
    first, time_step = jax.vmap(env.reset)(jax.random.split(jax.random.PRNGKey(0), BATCH))
    state = first
    for _ in range(STEPS // 5):
        mask = np.asarray(time_step.observation.action_mask)
        actions.append(jax.numpy.asarray(random_action(env, {"action_mask": mask}, rng)))
        state, time_step = step(state, actions[-1])

    def replay() -> None:
        state = first
        for action in actions:
            state, _ = step(state, action)
        jax.block_until_ready(state)

    return BATCH * len(actions) / seconds(replay) / 1e6


def start_up(report: Report) -> None:
    def run(program: str, **variables: str) -> float:
        command, environment = [sys.executable, "-c", program], os.environ | variables
        return seconds(lambda: subprocess.run(command, env=environment, check=True), 1)

    report.add("Python's start and import vrpsd_gym", run("import vrpsd_gym"), "s", target="<= 1")
    first = "import gymnasium as g; e = g.make('vrpsd_gym:VRPSD-v0'); e.reset(); e.step(1)"
    with tempfile.TemporaryDirectory() as empty:
        report.add(
            "the same, then a first-ever make and step",
            run(first, NUMBA_CACHE_DIR=empty),
            "s",
            target="<= 5",
        )


def best_of(rates: dict[str, Callable[[], float]]) -> dict[str, float]:
    """Each one's best of several rounds. Taking turns spreads a busy spell over all of them."""
    rounds = [{name: rate() for name, rate in rates.items()} for _ in range(ROUNDS)]
    return {name: max(each[name] for each in rounds) for name in rates}


def batches(report: Report, size: int) -> None:
    plain = partial(batch_rate, "VRPSD-v0", num_customers=size)
    rates = {
        "plain": partial(plain, copy=False),
        "copy": plain,
        "CartPole": partial(batch_rate, "CartPole-v1"),
    }
    for peer, rate in {"rl4co": rl4co_rate, "Jumanji": jumanji_rate}.items():
        if importlib.util.find_spec(peer.lower()):
            rates[peer] = partial(rate, size)
    what = f"{BATCH} envs, n={size}"
    rows = [
        (what, "plain", "CartPole", ">= 1" * (size == 20)),
        (what, "plain", "rl4co", ">= 4"),
        (what, "plain", "Jumanji", ""),
        (f"{what}, copy=True", "copy", "CartPole", ""),
    ]
    if size == 20:
        pool = [generate(size, seed=seed) for seed in range(1000)]
        rates |= {
            "pool": partial(batch_rate, "VRPSD-v0", instances=pool, copy=False),
            "flat": partial(plain, observation="flat", copy=False),
            "correlated": partial(batch_rate, "CorrelatedVRPSD-v0", num_customers=size, copy=False),
            "fleet": partial(batch_rate, "VRPSCDB-v1", copy=False),
        }
        rows += [
            (f"{what}, a pool of 1,000", "pool", "plain", ">= 0.5"),
            (f'{what}, observation="flat"', "flat", "plain", ">= 0.25"),
            (f"{BATCH} CorrelatedVRPSD-v0 envs, n=20", "correlated", "plain", ">= 0.25"),
            (f"{BATCH} VRPSCDB-v1 envs, n=28, m=2", "fleet", "rl4co", ">= 2"),
        ]
    best = best_of(rates)
    for title, ours, theirs, target in rows:
        if theirs in best:
            report.add(title, best[ours], UNIT, theirs, best[theirs], target)
        elif ours != "plain":
            report.add(title, best[ours], UNIT)


def main() -> None:
    report = Report()
    ours = single_rate("VRPSD-v0", num_customers=20)
    report.add("one env, n=20", ours, UNIT, "CartPole", single_rate("CartPole-v1"), ">= 1")
    for size in (20, 100):
        batches(report, size)
    start_up(report)
    report.finish()


if __name__ == "__main__":
    main()
