"""A fleet's observations as checked states. The kernels that take them check no index."""

from collections.abc import Iterator

import numpy as np

from vrpsd_baselines.exact.states import Description, whole
from vrpsd_gym import InputError, Instance
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.batch.padding import BY_VEHICLE
from vrpsd_gym.fleet.observed import RICH_STATE_KEYS, STATE_KEYS, write_state
from vrpsd_gym.fleet.rules import TAKE, DayStates
from vrpsd_gym.problem.clock import FINISHED, NEVER, WAITING, clock_of
from vrpsd_gym.problem.day_types import UNSEEN
from vrpsd_gym.problem.features import RICH
from vrpsd_gym.problem.terms import Terms

TIME_KEYS = ("time", "since")


def _rich_description(instance: Instance) -> dict[str, Array]:
    terms, stops, kinds = Terms.of([instance], instance.num_customers + 1, instance.num_vehicles)
    shown = {key: kinds[key] for key in ("fixed_cost", "distance_cost", "time_cost")}
    shown |= {key: terms[key] for key in ("window_rate", "travel_cv", "duration_limit")}
    shown |= {"unserved_cost": terms["unserved_cost"], "capacities": kinds["capacity"]}
    shown |= {"window_start": stops["opens"], "window_end": stops["closes"]}
    shown |= {"call_start": stops["calls_from"], "call_end": stops["calls_until"]}
    shown["service_time"] = stops["service"]
    return {key: np.where(each < NEVER, each, -1).ravel() for key, each in shown.items()}


class FleetStateReader:
    """Refuses what is not a state of one instance."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._nodes = instance, instance.num_customers + 1
        limits = [each if each < NEVER else -1 for each in clock_of(instance)[:3]]
        pickup = np.append(0, instance.pickup)
        rich = _rich_description(instance)
        self._description = Description(instance, pickup=pickup, limits=limits, **rich)
        self._keys = STATE_KEYS + RICH_STATE_KEYS * bool(instance.features & RICH)
        self._may_be_pending = rich["call_start"] >= 0

    def rows(self, obs: Observation) -> Iterator[Observation]:
        """Each state of one observation or a batch."""
        if not hasattr(obs, "keys") or not obs.keys() >= set(STATE_KEYS):
            raise InputError(
                "This solution is a fleet's, and takes a fleet env's observation, as a \"dict\". "
                'For one vehicle, solve with env="VRPSD-v0".'
            )
        self._description.check(obs)
        if missing := [key for key in self._keys if key not in obs]:
            raise self._description.foreign(f"it has no {missing[0]}")
        arrays = {
            key: np.array(obs[key], np.float32) if key in TIME_KEYS else whole(obs[key], key)
            for key in self._keys
        }
        count, actions = arrays["vehicle"].size, arrays["action_mask"].shape[-1]
        sizes = dict.fromkeys((*BY_VEHICLE, "since", "used"), self._instance.num_vehicles)
        sizes |= dict.fromkeys(("delta", "pending"), self._nodes)
        sizes |= {"revealed": 1, "action_mask": max(actions, self._nodes + TAKE)}
        for key, size in sizes.items():
            if key in arrays and arrays[key].size != count * size:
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
            "load": (0, [kind.capacity for kind in instance.vehicles]),
            "since": (-1, state["time"]),
            "used": (0, 1),
            "pending": (0, self._may_be_pending & (delta == UNSEEN)),
            "deliverable": (0, state["load"]),
            "status": (0, FINISHED),
            "time": (0, NEVER),
            "delta": (UNSEEN, [0, *(demand.largest for demand in instance.demands)]),
        }
        for key, (least, most) in ranges.items():
            if key in state and not ((least <= state[key]) & (state[key] <= most)).all():
                raise self._description.foreign(f"its {key} is {state[key].tolist()}")
        stands = state["position"][state["status"] > 0]
        if state["status"][active] != WAITING or delta[[0, *stands]].min() < 0:
            raise self._description.foreign("its vehicles and its delta disagree")
        write_state(state, into, row)

    def check_mask(self, shown: Array, legal: Array) -> None:
        """An env that is made for larger capacities has more actions, which are never legal."""
        if not np.array_equal(np.flatnonzero(shown), np.flatnonzero(legal)):
            raise self._description.foreign("its action_mask is not that of its state")
