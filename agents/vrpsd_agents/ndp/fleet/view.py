"""A fleet's state as tokens: the vehicle to act, the depot, some customers, and the other vehicles.

A customer that another vehicle is heading for belongs to that vehicle's token. The first output
of a customer or of the depot is for driving there. The active vehicle's two are for waiting and
for finishing; and at the depot, the depot's outputs are for taking less than a full load.

A narrow network reads only the columns of `Place` and `FleetFeature`.
It sees all the customers, with the far ones in groups, has fewer loads to choose from, and never
waits after the cut-off.
"""

import numpy as np

from vrpsd_agents.ndp.fleet import features
from vrpsd_agents.ndp.fleet.features import FleetFeature, write_fleet
from vrpsd_agents.ndp.fleet.hints import add_hints, shown_customers
from vrpsd_agents.ndp.fleet.rich_features import Rich, RichPair, write_rich
from vrpsd_agents.ndp.fleet.savings import rough_plan
from vrpsd_agents.ndp.fleet.scene import (
    MOST_OTHERS,
    VARIANTS,
    FleetScene,
    FleetState,
    Sight,
    state_of,
    stop_time,
)
from vrpsd_agents.networks.attention import AttentionNetwork
from vrpsd_agents.networks.focus import MOST_CUSTOMER_TOKENS, Focus, focus_on
from vrpsd_agents.networks.places import PAIRS, Wants, write_pairs, write_places
from vrpsd_agents.networks.relaxation import DEPOT, VEHICLE, TreeRelaxation
from vrpsd_agents.networks.scene import Shape, known_shapes
from vrpsd_agents.networks.views import COST_UNIT, NO_ACTION, View
from vrpsd_gym._jit import inline_kernel, kernel
from vrpsd_gym._util.types import Array, Observation
from vrpsd_gym.fleet.rich_rules import call_chance
from vrpsd_gym.fleet.rules import FINISH, TAKE, WAIT
from vrpsd_gym.problem.clock import HANDLING

LOADS = 24  # the outputs of a token; load k is k / LOADS of the vehicle's capacity
ONLY_LOADS = slice(2, None)  # the outputs that stand for no other order in any token
_FEATURES, _PAIRS = max(Rich) + 1, max(RichPair) + 1
SIZES = {"features": _FEATURES, "pair_features": _PAIRS, "outputs": LOADS}
_NARROW_FEATURES, _NARROW_LOADS = features.FEATURES, 5
_FLEET_COST_UNIT = 1.5 * COST_UNIT  # The teacher's Q-values are rougher than for one vehicle.
_ROUNDING = 1 + 1e-5  # The observation's times are single precision.


def is_narrow(network: AttentionNetwork) -> bool:
    return network.features == _NARROW_FEATURES


@inline_kernel
def _is_in_reach(sight: Sight, node: int) -> bool:
    """Whether some vehicle could serve it, and be back by the duration limit."""
    state, times, soonest = sight.state, sight.fleet.scene.distances, np.inf
    for vehicle, here in enumerate(state.positions):
        drive = min(times[here, node], times[here, 0] + times[0, node])
        soonest = min(soonest, state.times[vehicle] + drive)
    home = max(soonest, sight.fleet.stops[node].opens) + stop_time(sight, node) + times[node, 0]
    return bool(home <= sight.fleet.duration_limit * _ROUNDING)


@kernel
def _waiting(sight: Sight) -> tuple[Array, Array]:
    """The customers that are open, and those that a vehicle has claimed."""
    state = sight.state
    is_open, is_claimed = np.zeros(len(state.delta), np.bool_), np.zeros(len(state.delta), np.bool_)
    for vehicle, here in enumerate(state.positions):
        is_claimed[here] |= state.statuses[vehicle] <= HANDLING and state.delta[here] != 0
    for node in range(len(is_open)):
        is_open[node] = (
            state.delta[node] != 0 and not is_claimed[node] and _is_in_reach(sight, node)
        )
    return is_open.nonzero()[0], is_claimed.nonzero()[0]


@kernel
def _with_others(focus: Focus, positions: Array) -> Focus:
    """With a token at each of these places, which the relaxation knows nothing of."""
    old, count = focus.relaxation, len(focus.nodes) + len(positions)
    new = TreeRelaxation(
        np.zeros((count, count)), np.full((count, count), np.inf), np.zeros(count), np.zeros(count)
    )
    nodes = np.concatenate((focus.nodes, positions))
    for row in range(len(focus.nodes)):
        new.tolls[row], new.before[row] = old.tolls[row], old.before[row]
        for column in range(len(focus.nodes)):
            new.usage[row, column] = old.usage[row, column]
            new.excess[row, column] = old.excess[row, column]
    return Focus(nodes, focus.token_of, focus.reach, focus.leg, new)


@kernel
def _actions(sight: Sight, nodes: Array, places: int, narrow: bool) -> Array:
    """``nodes`` are by token. Those after the first ``places`` are the other vehicles'."""
    state, first_order, offers_loads = sight.state, len(sight.state.delta), narrow
    levels = _NARROW_LOADS if narrow else LOADS
    actions = np.full((len(nodes), levels), NO_ACTION, np.int32)
    for token in range(DEPOT, places):
        actions[token, 0] = nodes[token]
        offers_loads |= sight.fleet.pickup[nodes[token]]
    if not narrow or state.times[0] < sight.fleet.clock.cutoff:
        actions[VEHICLE, 0] = first_order + WAIT
    actions[VEHICLE, 1] = first_order + FINISH
    if offers_loads and nodes[VEHICLE] == 0 and len(state.mask) > first_order + TAKE:
        capacity = sight.fleet.kinds[state.vehicles[0]].capacity
        for level in range(levels):
            load = level * capacity // levels
            if narrow or level * capacity - load * levels < capacity:  # the first level with it
                actions[DEPOT, level] = first_order + TAKE + load
    for token in range(places):
        for output in range(levels):
            if actions[token, output] != NO_ACTION and not state.mask[actions[token, output]]:
                actions[token, output] = NO_ACTION
    return actions


@kernel
def _view(fleet: FleetScene, state: FleetState, narrow: bool) -> View | None:
    """None if it has no customer to show. Where all are claimed, one may yet need help."""
    scene, shapes = fleet.scene, known_shapes(fleet.scene, state.delta)
    for node in state.is_pending.nonzero()[0]:
        state.presence[node] = call_chance(fleet.stops[node], state.times[0])
    sight = Sight(fleet, state, shapes, 1.0, 1.0)
    customers, claimed = _waiting(sight)
    plans = [rough_plan(sight, customers, each) for each in range(0 if narrow else len(VARIANTS))]
    customers = customers if len(customers) or narrow else claimed
    if not len(customers):
        return None
    shown = customers if narrow else shown_customers(sight, plans, customers)
    demands, pickups = np.zeros(len(shapes)), np.zeros(len(shapes))
    for node in shown:
        share = state.presence[node] * shapes[node, Shape.MEAN] / scene.capacity
        (pickups if fleet.pickup[node] else demands)[node] = share
    focus = focus_on(scene.distances, state.positions[0], shown, demands, MOST_CUSTOMER_TOKENS)
    places, focus = len(focus.nodes), _with_others(focus, state.positions[1 : 1 + MOST_OTHERS])
    sight, count = Sight(fleet, state, shapes, focus.reach, focus.leg), len(focus.nodes)
    tokens = np.zeros((count, _NARROW_FEATURES if narrow else _FEATURES), np.float32)
    pairs = np.zeros((count, count, PAIRS if narrow else _PAIRS), np.float32)
    write_fleet(sight, customers, focus.nodes, places, tokens)
    for node in shown:
        tokens[focus.token_of[node], FleetFeature.GROUP_PICKUP] += pickups[node]
    wants = Wants(demands, state.goods[0] / scene.capacity)
    write_places(scene, focus, wants, tokens)
    write_pairs(scene, focus, wants, pairs)
    for plan in plans:
        add_hints(sight, plan, focus, places, tokens, pairs)
    if not narrow:
        write_rich(sight, focus.nodes, places, tokens, pairs)
    actions, unit = _actions(sight, focus.nodes, places, narrow), focus.leg * fleet.rate
    return View(tokens, pairs, actions, focus.token_of, _FLEET_COST_UNIT * unit)


def see(fleet: FleetScene, narrow: bool, obs: Observation) -> View | int:
    """The view of an observation without padding, or the action where there is no choice."""
    mask, nodes = obs["action_mask"], len(obs["delta"])
    if (view := _view(fleet, state_of(fleet, obs), narrow)) is not None:
        legal = view.legal_actions()
        if legal:
            return view if len(legal) > 1 else legal[0]
    return int(next(each for each in (0, nodes + FINISH, mask.argmax()) if mask[each]))
