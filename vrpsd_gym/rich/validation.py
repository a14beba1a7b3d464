"""Checking an episode's log and costing it again, in Python that shares no code with the rules."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from vrpsd_gym._util.checks import one_of, real_number, whole_number
from vrpsd_gym._util.types import PathLike
from vrpsd_gym.errors import InputError
from vrpsd_gym.files import as_instance
from vrpsd_gym.files.storage import naming
from vrpsd_gym.problem.instance import Instance
from vrpsd_gym.problem.rich_fields import VehicleType
from vrpsd_gym.rich.events import Event

_KINDS = ("depart", "arrive", "demand", "serve", "load", "call", "finish")
_LEEWAY = 1e-6  # The env allows this share of the duration limit on top of it.


def validate_day(instance: Instance | PathLike, events: Iterable[Any]) -> float:
    """Check that a whole episode's log keeps the rules of RichVRPSD-v0, and work out its cost.

    The log's chance events stand as logged, provided that the instance allows them: its demands,
    its calls, and the times of random legs.

    Args:
        instance: The one that was played, or its path.
        events: In the order of time, as ``env.unwrapped.events`` gives them. Each is an `Event`, or
            a list of its five values.

    Returns:
        The episode's cost. That is minus the sum of the env's rewards, if no action was illegal.

    Raises:
        InputError: The log is malformed, is incomplete or breaks a rule. The message names the
            first event at fault.
    """
    instance, log = as_instance(instance), []
    for index, given in enumerate(events):
        with naming(f"events[{index}]"):
            log.append(_checked(given, instance))
    audit = _Audit(instance, {each.node: each.quantity for each in log if each.kind == "demand"})
    for index, event in enumerate(log):
        with naming(f"events[{index}], {event}"):
            audit.play(event)
    return audit.close()


def _checked(given: Any, instance: Instance) -> Event:
    if not isinstance(given, list | tuple) or len(given) != len(Event._fields):
        raise InputError(f"this is {given!r}; give an Event, or its {', '.join(Event._fields)}.")
    time, kind, vehicle, node, quantity = given
    most = instance.num_vehicles - 1
    return Event(
        real_number(time, "time", 0, math.inf),
        one_of(kind, "kind", _KINDS),
        None if vehicle is None else whole_number(vehicle, "vehicle", 0, most),
        whole_number(node, "node", 0, instance.num_customers),
        whole_number(quantity, "quantity"),
    )


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise InputError(f"{fault}.")


def _by(time: float, deadline: float) -> bool:
    return time <= deadline or math.isclose(time, deadline)


@dataclass
class _Vehicle:
    kind: VehicleType
    goods: int  # to deliver
    collected: int = 0
    node: int = 0  # where it is or is heading
    free: float = 0.0  # when it can next act or, on a leg, when it set out
    leg: float | None = None  # the mean time of the one under way
    due: list[Event] = field(default_factory=list)  # what its stop has yet to log
    is_used: bool = False
    has_finished: bool = False


class _Audit:
    """An episode as far as its log has been read. ``demands`` has all that it states, by node."""

    def __init__(self, instance: Instance, demands: dict[int, int]) -> None:
        self.instance, self.demands, self.now, self.cost = instance, demands, 0.0, 0.0
        self.vehicles = [_Vehicle(kind, kind.capacity) for kind in instance.vehicles]
        self.owed: dict[int, int] = {}  # of those whose demand has been met with
        self.called: set[int] = set()
        self.limit = math.inf if instance.duration_limit is None else instance.duration_limit

    def _own(self, name: str, node: int) -> Any:
        """A customer's entry in a field of the instance, or None."""
        values = getattr(self.instance, name)
        return None if values is None else values[node - 1]

    def _known_at(self, node: int) -> float:
        """When the cut-off tells whether the customer calls."""
        is_uncertain = 0 < self._own("presence", node) < 1 and not self._own("call_windows", node)
        return (self.instance.cutoff or 0.0) if is_uncertain else 0.0

    def _start(self, node: int, arrival: float) -> float:
        opens, _ = self._own("time_windows", node) or (0.0, None)
        return max(arrival, opens, self._known_at(node))

    def _can_move(self, vehicle: _Vehicle, node: int) -> int:
        room = vehicle.kind.capacity - vehicle.goods - vehicle.collected
        return room if self._own("pickup", node) else vehicle.goods

    def _stop_time(self, vehicle: _Vehicle, node: int) -> float:
        shuffles = bool(vehicle.collected and not self._own("pickup", node))
        handling = self.instance.handling_time + self.instance.shuffle_time * shuffles
        return handling + (self._own("service_times", node) or 0.0)

    def play(self, event: Event) -> None:
        _require(_by(self.now, event.time), "it is earlier than the event before it")
        self.now = event.time
        if event.vehicle is None:
            _require(event.kind in ("call", "demand") and event.node, "it needs a vehicle")
            (self._call if event.kind == "call" else self._left_unseen)(event.node)
            return
        vehicle = self.vehicles[event.vehicle]
        _require(not vehicle.has_finished, "the vehicle has finished")
        if vehicle.due:
            due = vehicle.due.pop(0)
            is_due = due[1:] == event[1:] and math.isclose(due.time, event.time)
            _require(is_due, f"the rules give {due} here")
        elif event.kind == "arrive":
            self._arrive(vehicle, event)
        else:
            self._obey(vehicle, event)

    def _obey(self, vehicle: _Vehicle, order: Event) -> None:
        _require(order.kind in ("depart", "load", "finish"), "the rules give no such event here")
        _require(vehicle.leg is None, "the vehicle is still driving")
        _require(_by(vehicle.free, self.now), f"the vehicle is busy until {vehicle.free:g}")
        deadline = self.limit - self.instance.mean_times[vehicle.node, 0]
        in_time = _by(self.now, max(vehicle.free, deadline))
        _require(in_time, "the vehicle has waited too long to be back by the duration_limit")
        if order.kind == "depart":
            self._depart(vehicle, order.node)
            return
        _require(vehicle.node == order.node == 0, "the vehicle is not at the depot")
        _require(order.quantity <= vehicle.kind.capacity, "that is beyond the vehicle's capacity")
        vehicle.goods = order.quantity
        if order.kind == "finish":
            self._finish(vehicle)

    def _call(self, node: int) -> None:
        window = self._own("call_windows", node)
        is_possible = window and self._own("presence", node) and node not in self.called
        is_within = is_possible and _by(window[0], self.now) and _by(self.now, window[1])
        _require(is_within, "the customer's call_windows and presence allow no such call")
        self.called.add(node)

    def _may_be_absent(self, node: int) -> bool:
        return bool(self._own("presence", node) < 1 and node not in self.called)

    def _see(self, node: int) -> int:
        demand = self.owed[node] = self.demands[node]
        is_possible = self._own("presence", node) and demand in self._own("demands", node)
        _require(is_possible, f"customer {node} cannot have a demand of {demand}")
        return demand

    def _left_unseen(self, node: int) -> None:
        _require(all(each.has_finished for each in self.vehicles), "the day has not ended")
        _require(node not in self.owed, "the customer's demand is logged twice")
        if self.demands[node] or not self._may_be_absent(node):
            self._see(node)

    def _depart(self, vehicle: _Vehicle, node: int) -> None:
        instance, kind = self.instance, vehicle.kind
        _require(node != vehicle.node, "the vehicle is there already")
        if node:
            self._check_open(vehicle, node)
        self.cost += kind.distance_cost * instance.distances[vehicle.node, node]
        self.cost += kind.fixed_cost * (not vehicle.is_used)
        vehicle.leg = float(instance.mean_times[vehicle.node, node])
        vehicle.node, vehicle.free, vehicle.is_used = node, self.now, True

    def _check_open(self, vehicle: _Vehicle, node: int) -> None:
        for other in self.vehicles:
            is_busy = other.leg is not None or not _by(other.free, self.now)
            _require(other.node != node or not is_busy, "another vehicle has that customer in hand")
        has_called = node in self.called or not self._own("call_windows", node)
        _require(has_called, "the customer has not called")
        may_be_there = node in self.demands or self.now < self._known_at(node)
        _require(may_be_there, "the log has no demand for that customer")
        if node in self.owed:
            _require(self.owed[node], "the customer is owed nothing")
            _require(self._can_move(vehicle, node), "the vehicle has no goods or no room for it")
        times = self.instance.mean_times
        back = self._start(node, self.now + times[vehicle.node, node])
        back += self._stop_time(vehicle, node) + times[node, 0]
        in_time = _by(back, self.limit * (1 + _LEEWAY))
        _require(in_time, f"the vehicle would be back at {back:g}, after the duration_limit")

    def _arrive(self, vehicle: _Vehicle, event: Event) -> None:
        node, leg = event.node, vehicle.leg
        if leg is None or node != vehicle.node:
            raise InputError("the vehicle is not on its way there.")
        is_random = self.instance.travel_cv and leg
        _require(is_random or math.isclose(self.now, vehicle.free + leg), f"the leg takes {leg:g}")
        vehicle.leg, vehicle.free = None, self.now
        if not node:
            vehicle.goods, vehicle.collected = vehicle.kind.capacity, 0
        elif node not in self.demands:
            vehicle.free = max(self.now, self._known_at(node))
        else:
            self._stop(vehicle, event._replace(time=self._start(node, self.now)))

    def _stop(self, vehicle: _Vehicle, start: Event) -> None:
        """Work out the whole stop, which the vehicle's next events must then match."""
        node, vehicle.free = start.node, start.time
        if node not in self.owed:
            vehicle.due.append(start._replace(kind="demand", quantity=self._see(node)))
        if not (amount := min(self.owed[node], self._can_move(vehicle, node))):
            return
        vehicle.due.append(start._replace(kind="serve", quantity=amount))
        vehicle.free += self._stop_time(vehicle, node)
        _, closes = self._own("time_windows", node) or (None, math.inf)
        self.cost += self.instance.window_rate * max(start.time - closes, 0)
        self.owed[node] -= amount
        if self._own("pickup", node):
            vehicle.collected += amount
        else:
            vehicle.goods -= amount

    def _finish(self, vehicle: _Vehicle) -> None:
        instance, vehicle.has_finished = self.instance, True
        extra, late = (
            0 if limit is None else max(self.now - limit, 0)
            for limit in (instance.overtime_limit, instance.shift_limit)
        )
        paid = self.now + (instance.overtime_factor - 1) * extra
        self.cost += (vehicle.kind.time_cost or 0) * paid
        if late:
            rate = 5 if instance.lateness_rate is None else instance.lateness_rate
            self.cost += rate * late + (instance.relief_penalty or 0)

    def close(self) -> float:
        """The cost, with that of what is left."""
        for number, vehicle in enumerate(self.vehicles):
            _require(vehicle.has_finished, f"The log ends before vehicle {number} has finished")
        for node in range(1, self.instance.num_customers + 1):
            is_known = node in self.owed or self._may_be_absent(node)
            _require(is_known, f"The log has no demand for customer {node}")
        left = sum(self.owed.values())
        return float(self.cost + (left and left * self._unserved_cost()))

    def _unserved_cost(self) -> float:
        instance = self.instance
        if instance.unserved_cost is not None:
            return instance.unserved_cost
        _require(self.limit < math.inf, "The log leaves demand unserved, and all must be served")
        length, time = (
            max(matrix[0] + matrix[:, 0]) for matrix in (instance.distances, instance.mean_times)
        )
        time += max((window[0] for window in instance.time_windows or () if window), default=0)
        time += max(instance.service_times or [0]) + instance.handling_time
        trips = (
            kind.fixed_cost + (kind.distance_cost or 0) * length + (kind.time_cost or 0) * time
            for kind in instance.vehicles
        )
        return float(2 * max(trips)) or 1.0
