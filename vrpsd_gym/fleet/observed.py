"""From a fleet's observation back to the state of its day."""

from vrpsd_gym._util.types import Observation
from vrpsd_gym.batch.padding import BY_VEHICLE, Layout
from vrpsd_gym.fleet.rich_rules import PENDING
from vrpsd_gym.fleet.rules import TAKE, DayStates
from vrpsd_gym.ids import CALLS_ID, CORRELATED_ID, MULTI_ID, RICH_ID, SINGLE_ID

STATE_KEYS = ("vehicle", "revealed", *BY_VEHICLE, "delta", "action_mask")
RICH_STATE_KEYS = ("since", "used", "pending")


def write_state(state: Observation, into: DayStates, row: int) -> None:
    """All that `rules.resume` does not work out."""
    for key in BY_VEHICLE:
        into.vehicles[key][row] = state[key]
    into.owed[row], ledger, active = state["delta"], into.ledgers[row], state["vehicle"].item()
    ledger["active"], ledger["revealed"] = active, state["revealed"].item()
    loads = state["action_mask"][len(state["delta"]) + TAKE :]
    ledger["has_loaded"] = state["position"][active] == 0 and len(loads) and not loads.any()
    if "since" in (into.vehicles.dtype.names or ()):
        vehicles = into.vehicles[row]
        vehicles["since"], vehicles["legs"] = state["since"], state["used"]
        vehicles["expected"], into.needs[row] = state["time"], PENDING * state["pending"]


def env_showing(obs: Observation) -> str:
    """The id of the env that gives such an observation."""
    nodes, vehicles, actions = Layout.of(obs)
    if not vehicles:
        return CORRELATED_ID if "seen" in obs else SINGLE_ID
    if "pending" in obs:
        return RICH_ID
    return CALLS_ID if actions > nodes + TAKE else MULTI_ID
