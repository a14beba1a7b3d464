"""How a fleet's time passes and what it costs. The envs and the planners all use these rules.

Each function runs in Python, on numbers or arrays, and inside kernels. It takes a `Clock`, or a
record with the same fields.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from vrpsd_gym.compiled import shared_with_kernels
from vrpsd_gym.instance import Instance

NEVER = 1e30
# A rate makes a shift's cost convex. A fine alone would reward piling all lateness on one driver.
LATENESS_RATE = 5.0
DRIVING, HANDLING, WAITING, FINISHED = range(4)  # how a vehicle spends its time


class Clock(NamedTuple):
    """An instance's times and prices, as `Instance` names them. A limit that is absent is NEVER."""

    cutoff: float = 0.0
    overtime_limit: float = NEVER
    shift_limit: float = NEVER
    overtime_factor: float = 1.5
    relief_penalty: float = 0.0
    handling_time: float = 0.0
    shuffle_time: float = 0.0
    lateness_rate: float = LATENESS_RATE


CLOCK_RECORD = np.dtype([(name, np.float64) for name in Clock._fields])


def clock_of(instance: Instance) -> Clock:
    overtime, shift, rate = instance.overtime_limit, instance.shift_limit, instance.lateness_rate
    return Clock(
        cutoff=instance.cutoff or 0.0,
        overtime_limit=NEVER if overtime is None else overtime,
        shift_limit=NEVER if shift is None else shift,
        overtime_factor=instance.overtime_factor,
        relief_penalty=instance.relief_penalty or 0.0,
        handling_time=instance.handling_time,
        shuffle_time=instance.shuffle_time,
        lateness_rate=LATENESS_RATE if rate is None else rate,
    )


def _larger(one: Any, other: Any) -> Any:
    return np.maximum(one, other)


@overload(_larger, jit_options={"forceinline": True})
def _larger_in_kernels(one, other):  # type: ignore[no-untyped-def]
    """One instruction, where NumPy's function also looks for NaN."""
    return lambda one, other: one if one > other else other


@shared_with_kernels
def after_calls(clock: Clock, time: Any) -> Any:
    """When a vehicle that waits for the day's calls can go on."""
    return _larger(time, clock.cutoff)


@shared_with_kernels
def stop_time(clock: Clock, moves_goods: Any, shuffles: Any) -> Any:
    """How long a stop takes. It ``shuffles`` if it is a delivery with pickups on board.

    Chances may stand for the two conditions, and give the expected time.
    """
    return moves_goods * (clock.handling_time + shuffles * clock.shuffle_time)


@shared_with_kernels
def overtime(clock: Clock, time: Any, since: Any = 0.0) -> Any:
    """How much of the time from ``since`` to ``time`` lies beyond the overtime limit."""
    return _larger(time - _larger(since, clock.overtime_limit), 0.0)


@shared_with_kernels
def lateness(clock: Clock, time: Any) -> Any:
    """The time beyond the shift limit."""
    return _larger(time - clock.shift_limit, 0.0)


@shared_with_kernels
def cost_of(clock: Clock, time: Any, extra_time: Any, late_time: Any, breaches: Any) -> Any:
    """The price of a shift, from its length, overtime, lateness and breaches of the shift limit.

    It is linear, so their means give its mean.
    """
    paid = time + (clock.overtime_factor - 1) * extra_time
    return paid + clock.relief_penalty * breaches + clock.lateness_rate * late_time


@shared_with_kernels
def shift_cost(clock: Clock, time: Any) -> Any:
    """What one vehicle costs if it finishes at ``time``."""
    late_time = lateness(clock, time)
    return cost_of(clock, time, overtime(clock, time, 0.0), late_time, late_time > 0)
