"""What the benchmarks share: stopwatches, peak memory, stored scores, and a table of ratios."""

import copy
import multiprocessing
import operator
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from vrpsd_baselines import make_policy
from vrpsd_baselines._util.provenance import provenance
from vrpsd_baselines._util.tables import text_table
from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_baselines.suites import Suite, reference_results
from vrpsd_gym import Instance

_COMPARISONS = {"<=": operator.le, ">=": operator.ge}


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The least time of several runs, so that compiling does not count."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def sorting_milliseconds() -> float:
    """For ordering a million numbers: the machine's present speed, where a time has no rival."""
    return 1000 * seconds(partial(np.random.default_rng(0).random(10**6).argsort, kind="stable"))


def _measured(work: Callable[[], Any]) -> tuple[float, float]:
    import resource

    return seconds(work, 1), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def seconds_and_gigabytes(work: Callable[[], Any]) -> tuple[float, float]:
    """The time and peak memory of a picklable call in a fresh process, on Linux."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_measured, work).result()


def decision_times(name: str, suite: Suite, instance: Instance) -> list[float]:
    """In milliseconds, over one episode. Each counts at the least of three plays."""
    planned, plays = make_policy(name), []
    planned.reset(instance, suite.discipline)
    env = make_env(suite.env_id, instance, suite.discipline)
    for _ in range(3):
        policy = copy.deepcopy(planned)  # It may remember its decisions.
        policy.reset(instance, suite.discipline)
        (obs, _), over, times = env.reset(seed=0), False, []
        while not over:
            began = time.perf_counter()
            action = policy.act(obs)
            times.append(1000 * (time.perf_counter() - began))
            obs, _, over, _, _ = env.step(action)
        plays.append(times)
    return list(map(min, zip(*plays, strict=True)))


def stored_scores(suite: str, size: int | None = None) -> Any:
    """A frame by policy, with a row for each instance, or for each of ``size`` customers."""
    stored = reference_results(suite)
    frame = stored.to_frame().set_index("policy")
    sizes = frame["instance"].map(lambda index: stored.instances[index]["num_customers"])
    return frame if size is None else frame[sizes == size]


class Report:
    """Rows of ours, a baseline and their ratio. `finish` fails if one misses its target."""

    def __init__(self) -> None:
        self._rows: list[list[str]] = []
        self._misses: list[str] = []

    def add(
        self,
        what: str,
        ours: float,
        unit: str,
        against: str = "",
        baseline: float = 0,
        target: str = "",
    ) -> None:
        """``target`` bounds ours / baseline, or ours where there is no baseline, as in "<= 6"."""
        value = ours / baseline if baseline else ours
        if target:
            sign, bound = target.split()
            if not _COMPARISONS[sign](value, float(bound)):
                self._misses.append(f"MISSED: {what}: {value:.3g} is not {target}")
        compared = [f"{against}: {baseline:.3g}", f"{value:.3g}"] if baseline else ["", ""]
        self._rows.append([what, f"{ours:.3g} {unit}", *compared])

    def finish(self) -> None:
        print(text_table(["benchmark", "ours", "baseline", "ratio"], self._rows))
        print("\n{processor}, {cores} cores, {memory_gib} GiB".format(**provenance()["hardware"]))
        raise SystemExit("\n".join(self._misses) or 0)
