"""Under the rich rules: routes that follow a day's events, and orders played out on futures."""

from typing import NamedTuple

from vrpsd_baselines.policies.dispatch.replanning import (
    MISSING,
    hand_to_nearest,
    keep_open,
    mark_open,
)
from vrpsd_baselines.routes.fleet.shifts import Shifts, copy_row, day_in
from vrpsd_baselines.routes.rich.orders import give, int64, next_order, play_on, take_up
from vrpsd_baselines.routes.rich.outlook import observe
from vrpsd_baselines.search.annealing import stops_of
from vrpsd_baselines.search.moves import Routes, copy_routes
from vrpsd_baselines.search.rich.annealing import RichSearch, improve
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet import rules
from vrpsd_gym.fleet.rules import FINISH, WAIT, Day
from vrpsd_gym.problem.clock import NEVER

OBSERVED, PLAYED, ROWS = range(3)  # of the states
PLANNED = -1  # in place of an action


class Dispatcher(NamedTuple):
    search: RichSearch
    futures: Shifts
    mask: Array


@lean_kernel
def replan(search: RichSearch, day: Day, drafts_per_stop: int, heat: float) -> None:
    """Make the routes fit the day, and search from there."""
    outlook, routes, route_of = search.outlook, search.state.routes, search.state.near.route_of
    observe(outlook, day)
    mark_open(route_of, day.owed, outlook.starts)
    for index in range(len(outlook.starts)):
        keep_open(routes, route_of, outlook.starts, index)
    for node in range(len(day.owed) - 1, 0, -1):
        if route_of[node] == MISSING:
            hand_to_nearest(routes, outlook.starts, outlook.times, node)
    improve(search, drafts_per_stop * day.ledger.unserved, heat)


@inline_kernel
def planned_order(dispatcher: Dispatcher, day: Day) -> tuple[int, int]:
    """A vehicle whose time is free does not finish while it may yet be of use."""
    search, me, nodes = dispatcher.search, day.ledger.active, len(day.owed)
    stops = stops_of(search.state.routes, me)
    action, load, _ = next_order(search.outlook, day, stops, search.ways[me], dispatcher.mask)
    is_free = search.outlook.starts[me].time_cost == 0 and day.clock.shift_limit == NEVER
    if action == nodes + FINISH and is_free and dispatcher.mask[nodes + WAIT]:
        action = nodes + WAIT
    return action, load


@lean_kernel
def decide(dispatcher: Dispatcher, drafts_per_stop: int, heat: float) -> tuple[int, int]:
    """The base policy's order in the observed state, and the load to take first."""
    copy_row(dispatcher.futures.states, OBSERVED, PLAYED)
    day = day_in(dispatcher.futures, 0, PLAYED)
    take_up(day)
    replan(dispatcher.search, day, drafts_per_stop, heat)
    return planned_order(dispatcher, day)


@lean_kernel
def branch(dispatcher: Dispatcher, order: tuple[int, int]) -> None:
    """Play an order in the observed state. Each future's next state goes in a row from ROWS on."""
    futures = dispatcher.futures
    for future in range(len(futures.calls)):
        copy_row(futures.states, OBSERVED, ROWS + future)
        day = day_in(futures, future, ROWS + future)
        take_up(day)
        give(futures, day, int64(order[0]), int64(order[1]))
        play_on(day)


@lean_kernel
def write_mask(dispatcher: Dispatcher, future: int) -> None:
    """Of a future's next state."""
    rules.write_mask(day_in(dispatcher.futures, future, ROWS + future), dispatcher.mask)


@lean_kernel
def roll_out(
    dispatcher: Dispatcher, first: Routes, future: int, action: int, drafts_per_stop: int
) -> float:
    """The day's cost from a future's next state, after the action or else the base policy's.

    That policy starts from the ``first`` routes.
    """
    search, futures = dispatcher.search, dispatcher.futures
    copy_row(futures.states, ROWS + future, PLAYED)
    day = day_in(futures, future, PLAYED)
    search.state.stream[0] = 0  # The same states then lead to the same orders.
    copy_routes(first, search.state.routes)
    load = day.capacity
    while day.ledger.working:
        if action == PLANNED:
            replan(search, day, drafts_per_stop, 0.0)
            action, load = planned_order(dispatcher, day)
        give(futures, day, int64(action), int64(load))
        play_on(day)
        action = PLANNED
    rules.settle(day)
    return float(day.ledger.cost)
