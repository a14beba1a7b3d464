"""A fleet's observations as checked states. The kernels that take them check no index."""

from collections.abc import Iterator

import numpy as np

from vrpsd_baselines.exact.states import Description, whole
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.batch.padding import BY_VEHICLE
from vrpsd_gym.fleet.observed import STATE_KEYS, write_state
from vrpsd_gym.fleet.rules import TAKE, DayStates
from vrpsd_gym.problem.clock import FINISHED, NEVER, WAITING, clock_of
from vrpsd_gym.problem.day_types import UNSEEN


class FleetStateReader:
    """Refuses what is not a state of one instance."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._nodes = instance, instance.num_customers + 1
        limits = [each if each < NEVER else -1 for each in clock_of(instance)[:3]]
        pickup = np.append(0, instance.pickup)
        self._description = Description(instance, pickup=pickup, limits=limits)

    def rows(self, obs: Observation) -> Iterator[Observation]:
        """Each state of one observation or a batch."""
        if not hasattr(obs, "keys") or not obs.keys() >= set(STATE_KEYS):
            raise InputError(
                "This solution is a fleet's, and takes a fleet env's observation, as a \"dict\". "
                'For one vehicle, solve with env="VRPSD-v0".'
            )
        self._description.check(obs)
        arrays = {key: whole(obs[key], key) for key in STATE_KEYS if key != "time"}
        arrays["time"] = np.array(obs["time"], np.float32)
        count, actions = arrays["vehicle"].size, arrays["action_mask"].shape[-1]
        sizes = dict.fromkeys(BY_VEHICLE, self._instance.num_vehicles) | {"delta": self._nodes}
        sizes |= {"revealed": 1, "action_mask": max(actions, self._nodes + TAKE)}
        for key, size in sizes.items():
            if arrays[key].size != count * size:
                raise self._description.foreign(f"its {key} has shape {arrays[key].shape}")
        for row in range(count):
            yield {key: array.reshape(count, -1)[row] for key, array in arrays.items()}

    def write(self, state: Observation, into: DayStates, row: int) -> None:
        """`write_state`, after checking the state."""
        active, delta, instance = state["vehicle"].item(), state["delta"], self._instance
        ranges = {
            "vehicle": (0, instance.num_vehicles - 1),
            "revealed": (0, 1),
            "position": (0, self._nodes - 1),
            "load": (0, instance.capacity),
            "deliverable": (0, state["load"]),
            "status": (0, FINISHED),
            "time": (0, NEVER),
            "delta": (UNSEEN, [0, *(demand.largest for demand in instance.demands)]),
        }
        for key, (least, most) in ranges.items():
            if not ((least <= state[key]) & (state[key] <= most)).all():
                raise self._description.foreign(f"its {key} is {state[key].tolist()}")
        stands = state["position"][state["status"] > 0]
        if state["status"][active] != WAITING or delta[[0, *stands]].min() < 0:
            raise self._description.foreign("its vehicles and its delta disagree")
        write_state(state, into, row)

    def check_mask(self, shown: Array, legal: Array) -> None:
        """An env that is made for larger capacities has more actions, which are never legal."""
        if not np.array_equal(np.flatnonzero(shown), np.flatnonzero(legal)):
            raise self._description.foreign("its action_mask is not that of its state")
