"""A benchmark file's windows and service times, as keywords of `Instance`.

The arrays are by node, the depot first, and ``lines`` has the line that states each.
"""

from typing import Any

from vrpsd_gym._util.checks import real_number
from vrpsd_gym._util.types import Array
from vrpsd_gym.errors import InputError
from vrpsd_gym.problem.features import how_to_ignore

HARD_WINDOW_RATE = 1e6  # so high that no saving makes up for being late


def window_fields(windows: Array, lines: Array) -> dict[str, Any]:
    """The day begins when the depot opens, and its closing is the limit."""
    dawn, dusk = windows[0].tolist()
    for (start, end), line in zip(windows.tolist(), lines.tolist(), strict=True):
        real_number(start, f"line {line}: the start of the time window")
        if end < max(start, dawn):
            before = "it starts" if end < start else "the depot opens"
            raise InputError(
                f"line {line}: the time window ends at {end:g}, before {before} at "
                f"{max(start, dawn):g}; correct it."
            )
    if dusk == dawn:
        raise InputError(f"line {lines[0]}: the depot's time window is empty; give the day's end.")
    return {
        "time_windows": (windows[1:] - dawn).clip(0),
        "window_rate": HARD_WINDOW_RATE,
        "duration_limit": dusk - dawn,
    }


def service_fields(times: Array, lines: Array) -> dict[str, Any]:
    for time, line in zip(times.tolist(), lines.tolist(), strict=True):
        real_number(time, f"line {line}: the service time")
    if times[0]:
        raise InputError(
            f"line {lines[0]}: the depot has a service time, which the model does not support; set "
            f"it to 0, or give {how_to_ignore(['service_times'])}."
        )
    return {"service_times": times[1:]} if times.any() else {}
