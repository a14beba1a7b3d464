"""The HiGHS solver, in a way that survives a fork."""

import os
import sys
from collections.abc import Mapping
from typing import Any


def new_solver(options: Mapping[str, Any]) -> Any:
    import highspy  # It is slow to import.

    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for option, value in options.items():
        highs.setOptionValue(option, value)
    return highs


def _stop_threads() -> None:
    """A fork does not copy HiGHS's pool of threads, and the child would wait for them for ever."""
    if highspy := sys.modules.get("highspy"):
        highspy.Highs.resetGlobalScheduler(True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_stop_threads)
