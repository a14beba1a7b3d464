"""The times and cost rates of a fleet's day, as the record that `fleet.rules` reads."""

from typing import NamedTuple

import numpy as np

from vrpsd_gym.problem.instance import Instance

NEVER = 1e30
# A rate makes a shift's cost convex. A fine alone would reward piling all lateness on one driver.
LATENESS_RATE = 5.0
DRIVING, HANDLING, WAITING, FINISHED = range(4)  # how a vehicle spends its time


class Clock(NamedTuple):
    """An instance's times and cost rates, as `Instance` names them. An absent limit is NEVER."""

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
