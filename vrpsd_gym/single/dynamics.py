"""The rules of VRPSD-v0, as kernels over one row of a batch.

``state`` has the columns named below, ``delta`` holds δ by node, and ``rules`` holds the discipline
and the number of service levels. The mask is the one statement of what is legal.
"""

from vrpsd_gym.compiled import inline_kernel, lean_kernel
from vrpsd_gym.core.draws import distance
from vrpsd_gym.types import Array

DISCIPLINES = ("snp", "np", "cfrnp", "rnp", "mdp1")
SNP, NP, CFRNP, RNP, MDP1 = range(5)
UNSEEN = -1

# OWED is the customer that a shortfall under SNP binds the vehicle to; OPEN counts the unserved.
POSITION, LOAD, FIRST_VISIT, CAPACITY, OWED, OPEN, COLUMNS = range(7)


@inline_kernel
def full_service(discipline: int, load: int, owed: int) -> int:
    """What level 0 serves."""
    return 0 if discipline == CFRNP and owed > load else min(load, owed)


@inline_kernel
def _write_mask(state: Array, delta: Array, row: int, rules: Array, masks: Array) -> None:
    discipline, here, bound = rules[0], state[row, POSITION], state[row, OWED]
    owed = delta[row]
    full = full_service(discipline, state[row, LOAD], owed[here])
    for level in range(rules[1]):
        mask, amount = masks[row, level * len(owed) :], level - 1 if level else full
        free = not bound and (level == 0 or 1 - state[row, FIRST_VISIT] <= amount < full)
        load = state[row, LOAD] - amount
        most = load if discipline == CFRNP or load == 0 else 2**30  # the most it could start on
        for node in range(len(owed)):
            mask[node] = free & (owed[node] != 0) & (owed[node] <= most)
        mask[0] = free and level == 0
        mask[here] = 0
    if bound:
        masks[row, 0 if here else bound] = 1


@inline_kernel
def step_row(
    state: Array, delta: Array, day: Array, matrix: Array, xy: Array, rules: Array, masks: Array,
    over: Array, row: int, action: int,
) -> tuple[float, bool]:  # fmt: skip
    """Serve, drive, and see the demand there. Return the distance, and if the action was illegal.

    The lowest legal action stands in for an illegal one.
    """
    nodes, discipline, invalid = delta.shape[1], rules[0], masks[row, action] == 0
    if invalid:
        action = 0
        while action + 1 < nodes and not masks[row, action]:
            action += 1
    here, load, was_bound = state[row, POSITION], state[row, LOAD], state[row, OWED]
    owed = delta[row, here]
    amount, target = full_service(discipline, load, owed), action
    if action >= nodes:
        amount, target = action // nodes - 1, action % nodes
    delta[row, here] = owed - amount
    first = delta[row, target] == UNSEEN
    found = delta[row, target] + first * (day[row, target] - UNSEEN)
    load = load - amount if target else state[row, CAPACITY]
    delta[row, target] = found
    state[row, POSITION], state[row, LOAD], state[row, FIRST_VISIT] = target, load, first
    state[row, OPEN] -= ((amount > 0) & (amount == owed)) + (first & (found == 0))
    over[row] = (target == 0) & (state[row, OPEN] == 0)
    if discipline == SNP:
        state[row, OWED] = target * (found > load) if target else was_bound
    if discipline == SNP and not (was_bound | state[row, OWED]):
        masks[row, 0], masks[row, target] = 1, 0  # all that changes between two shortfalls
    else:
        _write_mask(state, delta, row, rules, masks)
    return distance(matrix, xy, row, here, target), invalid


@inline_kernel
def _show(state: Array, row: int, scalars: Array) -> None:
    """Copy the columns that are observed, so that no caller's write can reach the state."""
    for column in range(CAPACITY):
        scalars[column, row, 0] = state[row, column]


@lean_kernel
def start_rows(
    state: Array, delta: Array, scalars: Array, rules: Array, masks: Array, over: Array,
    invalid: Array, rows: Array, load: int,
) -> None:  # fmt: skip
    for index in range(len(rows)):
        row = rows[index]
        for node in range(delta.shape[1]):
            delta[row, node] = UNSEEN
        state[row, POSITION] = state[row, FIRST_VISIT] = state[row, OWED] = delta[row, 0] = 0
        state[row, LOAD], state[row, OPEN] = load, delta.shape[1] - 1
        over[row] = invalid[row] = False
        _write_mask(state, delta, row, rules, masks)
        _show(state, row, scalars)


@lean_kernel
def step_rows(
    state: Array, delta: Array, day: Array, matrix: Array, xy: Array, rules: Array, masks: Array,
    over: Array, scalars: Array, actions: Array, penalty: float, rewards: Array, invalid: Array,
) -> None:  # fmt: skip
    for row in range(len(actions)):
        length, illegal = 0.0, False
        if not over[row]:
            length, illegal = step_row(
                state, delta, day, matrix, xy, rules, masks, over, row, actions[row]
            )
            _show(state, row, scalars)
        rewards[row], invalid[row] = -length - penalty * illegal, illegal
