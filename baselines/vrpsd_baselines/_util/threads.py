"""Running compiled work on all cores, so that Ctrl-C still stops it."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from vrpsd_baselines._util.budget import Budget
from vrpsd_baselines._util.progress import Progress

# Given a thread's number, a task does its work in short stretches and yields the size of each.
Stretches = Callable[[int], Iterator[float]]
T = TypeVar("T")


def run_layers(layers: Iterable[Sequence[Stretches]], threads: int, progress: Progress) -> None:
    """Finish each layer's tasks, in parallel, before asking for the next layer."""
    stop, lock = threading.Event(), threading.Lock()

    def work(tasks: Iterator[Stretches], thread: int) -> None:
        while not stop.is_set():
            with lock:
                task = next(tasks, None)
            if task is None:
                return
            for amount in task(thread):
                with lock:
                    progress.advance(amount)
                if stop.is_set():
                    return

    with ThreadPoolExecutor(max(1, threads - 1)) as pool:
        try:
            for layer in layers:
                tasks = iter(layer)
                others = [pool.submit(work, tasks, k) for k in range(1, min(threads, len(layer)))]
                work(tasks, 0)
                for other in others:
                    other.result()
        finally:
            stop.set()


def side_by_side(jobs: Sequence[Callable[[Budget], T]], budget: Budget, threads: int) -> list[T]:
    """Each job's result. They share the budget's iterations, and its time if threads are short."""
    iterations, seconds = budget.left
    in_turn = threads < len(jobs) or len(jobs) == 1
    limits = iterations / len(jobs), seconds / len(jobs) if in_turn else seconds
    parts: list[Budget] = []

    def run(job: Callable[[Budget], T]) -> T:
        parts.append(part := Budget(*limits))
        return job(part)

    # Only the first job reports to the budget as it goes, so that the count repeats.
    if in_turn:
        results = [jobs[0](Budget(*limits, budget)), *map(run, jobs[1:])]
    else:
        parts += [Budget(*limits) for _ in jobs[1:]]
        with ThreadPoolExecutor(len(parts)) as pool:
            try:
                running = [pool.submit(*each) for each in zip(jobs[1:], parts, strict=True)]
                results = [jobs[0](Budget(*limits, budget)), *(each.result() for each in running)]
            finally:
                for part in parts:
                    part.end()
    budget.spend(sum(part.spent for part in parts))
    return results
