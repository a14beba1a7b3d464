"""A suite on two worker processes, against one process with one thread."""

import os
import subprocess
import sys
from functools import partial

from timing import Report, seconds


def _run(jobs: int, suite: str, episodes: int) -> None:
    command = [sys.executable, "-m", "vrpsd_baselines", "evaluate", "--suite", suite]
    command += ["-p", "dr", "-p", "rr", "--episodes", str(episodes), "--jobs", str(jobs)]
    one_thread = dict.fromkeys(["NUMBA_NUM_THREADS", "OMP_NUM_THREADS"], "1")
    subprocess.run(command, env=os.environ | one_thread, check=True, capture_output=True)


def main() -> None:
    report = Report()
    _run(1, "n40-v1", 1)  # fills the compiler's cache
    # They take turns, so that a change in the machine's speed falls on both.
    times = [seconds(partial(_run, jobs, "chapter5-v1", 12), 1) for jobs in (1, 2, 1, 2)]
    one, two = min(times[::2]), min(times[1::2])
    report.add(
        "dr and rr, chapter5-v1 × 12 days, one worker", one, "s", "two workers", two, ">= 1.7"
    )
    report.finish()


if __name__ == "__main__":
    main()
