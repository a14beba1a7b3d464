"""The arrays that hold a batch of fleet days."""

from typing import NamedTuple

import numpy as np

from vrpsd_gym.core.worlds import Calls, World
from vrpsd_gym.interface.simulator import Outcome
from vrpsd_gym.types import Array

DISPATCH = np.dtype(
    [
        ("vehicle", np.uint32),  # the one to act
        ("revealed", np.int32),  # whether the day's calls are known
        ("capacity", np.int32),
        ("unserved", np.int32),  # customers
        ("working", np.int32),  # vehicles that have not finished
        ("driving_or_handling", np.int32),  # vehicles
        ("offers_loads", np.int32),  # whether the mask offers a choice of load
        ("event_costs", np.float64),  # since the last order
    ],
    align=True,
)
VEHICLE = np.dtype(
    [
        ("time", np.float64),  # of its next event
        ("position", np.uint32),  # where it is or is heading
        ("load", np.int32),  # all that it carries (q_t)
        ("deliverable", np.int32),  # the part of that which is for customers (q_d)
        ("status", np.int32),
        ("shown_time", np.float32),  # the observed copies of the first two
        ("shown_position", np.int32),
    ]
)


class Totals(NamedTuple):
    """By env, for the day so far."""

    distance: Array
    waiting: Array
    handling: Array
    overtime: Array
    breaches: Array
    lateness: Array
    longest_shift: Array


class State(NamedTuple):
    """A batch of days, by env and then by vehicle or node."""

    dispatch: Array  # DISPATCH records
    vehicles: Array  # VEHICLE records
    delta: Array  # UNSEEN, or what is owed
    needs: Array  # what a vehicle needs for the customer to be worth driving to, as bits
    present: Array  # who calls today, which is hidden


SHOWN_DISPATCH = np.dtype([(name, np.int32) for name in ("vehicle", "revealed", "capacity")])


class Shown(NamedTuple):
    """Observed copies of the state, so that no caller's write can reach an index."""

    dispatch: Array
    presence: Array
    limits: Array


class Lists(NamedTuple):
    """Room to sort the envs by what happens next, as a loop over one kind has few branches."""

    orders: Array  # by env
    driving: Array  # envs, as are the next three
    staying: Array
    loading: Array
    pending: Array
    chosen: Array  # for each pending env, the vehicle whose event is next


class Batch(NamedTuple):
    """All that the kernels read and write."""

    world: World
    calls: Calls
    state: State
    totals: Totals
    shown: Shown
    outcome: Outcome
    lists: Lists
