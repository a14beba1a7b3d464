"""What a search takes a route to cost.

Its finishing time is taken to be spread around its mean, so that the risk of overtime and of
being late is paid for before either is expected.
"""

import math

from vrpsd_baselines.routes.fleet.recursion import DemandOutlook, Fleet, Vehicle
from vrpsd_baselines.routes.fleet.timing import finish_time, skip_saving
from vrpsd_baselines.routes.recursion import OPTIMAL
from vrpsd_gym._jit import inline_kernel, lean_kernel
from vrpsd_gym._util.types import Array
from vrpsd_gym.fleet.rules import cost_of
from vrpsd_gym.problem.clock import Clock

_DEMAND_SPREAD = 0.05  # the standard deviation that demands give a route, as a share of its length


@inline_kernel
def _mean_beyond(end: float, scale: float, limit: float) -> float:
    """The mean time beyond ``limit``, for a finishing time with a logistic distribution."""
    beyond = (end - limit) / scale
    return scale * (beyond if beyond > 30 else math.log1p(math.exp(beyond)))


@inline_kernel
def risk_cost(end: float, spread: float, clock: Clock) -> float:
    """The mean of `shift_cost` for that distribution."""
    scale = 0.55 * spread + 1e-12
    extra_time = _mean_beyond(end, scale, clock.overtime_limit)
    late_time = _mean_beyond(end, scale, clock.shift_limit) if clock.lateness_rate else 0.0
    breach = 1 / (1 + math.exp(min((clock.shift_limit - end) / scale, 50.0)))
    return float(cost_of(clock, end, extra_time, late_time, breach))


@inline_kernel
def spread_of(
    fleet: Fleet, outlook: DemandOutlook, here: int, route: Array, duration: float
) -> float:
    """The standard deviation of a route's end, from its calls and its demands."""
    variance = (_DEMAND_SPREAD * duration) ** 2 if len(route) else 0.0
    for place in range(len(route)):
        chance = outlook.presence[route[place]]
        if chance < 1 and route[place] != here:
            variance += chance * (1 - chance) * skip_saving(fleet, here, route, place) ** 2
    return math.sqrt(variance)


@lean_kernel
def estimated_cost(fleet: Fleet, outlook: DemandOutlook, vehicle: Vehicle, route: Array) -> float:
    """Of the vehicle's whole shift, if it goes on along ``route``."""
    end = finish_time(fleet, outlook, vehicle, route, OPTIMAL)
    spread = spread_of(fleet, outlook, vehicle.here, route, end - vehicle.now)
    return risk_cost(end, spread, fleet.clock)
