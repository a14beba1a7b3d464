"""The rules of VRPSD-v0, as kernels over one row of a batch's state.

A row holds the columns named below, then δ for every node. ``rules`` holds the discipline and
the number of service levels.
"""

from vrpsd_gym.compiled import inline_kernel, lean_kernel
from vrpsd_gym.core.draws import distance
from vrpsd_gym.types import Array

DISCIPLINES = ("snp", "np", "cfrnp", "rnp", "mdp1")
SNP, NP, CFRNP, RNP, MDP1 = range(5)
UNSEEN = -1

# OWED is the customer that a shortfall under SNP binds the vehicle to; OPEN counts the unserved.
POSITION, LOAD, FIRST_VISIT, CAPACITY, OWED, OPEN, DELTA = range(7)


@inline_kernel
def full_service(discipline: int, load: int, owed: int) -> int:
    """What level 0 serves."""
    if owed <= load:
        return owed
    return 0 if discipline == CFRNP else load


@inline_kernel
def _service(state: Array, row: int, discipline: int, level: int) -> int:
    """What a level serves here, or -1 where it is illegal."""
    owed = state[row, DELTA + state[row, POSITION]]
    full = full_service(discipline, state[row, LOAD], owed)
    if level == 0:
        return full
    amount = level - 1
    return amount if amount < full and (amount > 0 or state[row, FIRST_VISIT]) else -1


@inline_kernel
def _can_serve(discipline: int, load: int, delta: int) -> bool:
    """Whether a customer is worth driving to with this load."""
    most = load if discipline == CFRNP else (2**30 if load > 0 else 0)
    return (delta == UNSEEN) | ((delta > 0) & (delta <= most))


@inline_kernel
def _bound_to(state: Array, row: int) -> int:
    """The only node that SNP allows after a shortfall, or -1."""
    if state[row, OWED] == 0:
        return -1
    return 0 if state[row, POSITION] else int(state[row, OWED])


@inline_kernel
def is_legal(state: Array, row: int, discipline: int, level: int, target: int) -> bool:
    amount = _service(state, row, discipline, level)
    if amount < 0 or target == state[row, POSITION]:
        return False
    if state[row, OWED]:
        return target == _bound_to(state, row)
    if target == 0:
        return level == 0
    return _can_serve(discipline, state[row, LOAD] - amount, state[row, DELTA + target])


@inline_kernel
def write_mask(state: Array, row: int, rules: Array, masks: Array) -> None:
    """`is_legal` for every action, in loops that vectorise."""
    nodes, position = state.shape[1] - DELTA, state[row, POSITION]
    discipline, bound = rules[0], _bound_to(state, row)
    delta = state[row, DELTA:]
    for level in range(rules[1]):
        mask = masks[row, level * nodes :]
        amount = _service(state, row, discipline, level)
        load, free = state[row, LOAD] - amount, amount >= 0 and bound < 0
        for node in range(nodes):
            mask[node] = free & _can_serve(discipline, load, delta[node])
        mask[0] = free and level == 0
        mask[position] = 0
    if bound >= 0:
        masks[row, bound] = 1


@inline_kernel
def transition(
    state: Array, day: Array, row: int, discipline: int, level: int, target: int
) -> None:
    """Serve, drive to ``target``, and see its demand if this is the first visit."""
    here = DELTA + state[row, POSITION]
    amount = _service(state, row, discipline, level)
    state[row, here] -= amount
    state[row, OPEN] -= amount > 0 and state[row, here] == 0
    state[row, POSITION] = target
    state[row, LOAD] = state[row, LOAD] - amount if target else state[row, CAPACITY]
    state[row, FIRST_VISIT] = state[row, DELTA + target] == UNSEEN
    if state[row, FIRST_VISIT]:
        state[row, DELTA + target] = day[row, target]
        state[row, OPEN] -= day[row, target] == 0
    if discipline == SNP and target:
        state[row, OWED] = target if state[row, DELTA + target] > state[row, LOAD] else 0


@lean_kernel
def step_row(
    state: Array, day: Array, matrix: Array, xy: Array, rules: Array, masks: Array, over: Array,
    row: int, action: int,
) -> tuple[float, bool]:  # fmt: skip
    """Take an action, or the lowest legal one in its place. Return the distance and which."""
    nodes, discipline = state.shape[1] - DELTA, rules[0]
    level, target = (0, action) if action < nodes else (action // nodes, action % nodes)
    invalid = not is_legal(state, row, discipline, level, target)
    if invalid:
        level = target = 0
        while not is_legal(state, row, discipline, level, target):
            target += 1
    length = distance(matrix, xy, row, state[row, POSITION], target)
    transition(state, day, row, discipline, level, target)
    write_mask(state, row, rules, masks)
    over[row] = target == 0 and state[row, OPEN] == 0
    return length, invalid


@lean_kernel
def start_rows(
    state: Array, rules: Array, masks: Array, over: Array, rows: Array, load: int
) -> None:
    nodes = state.shape[1] - DELTA
    for index in range(len(rows)):
        row = rows[index]
        for node in range(nodes):
            state[row, DELTA + node] = UNSEEN
        state[row, POSITION] = state[row, FIRST_VISIT] = state[row, OWED] = state[row, DELTA] = 0
        state[row, LOAD], state[row, OPEN] = load, nodes - 1
        over[row] = False
        write_mask(state, row, rules, masks)


@lean_kernel
def step_rows(
    state: Array, day: Array, matrix: Array, xy: Array, rules: Array, masks: Array, over: Array,
    actions: Array, penalty: float, rewards: Array, invalid: Array,
) -> None:  # fmt: skip
    for row in range(len(actions)):
        length, invalid[row] = 0.0, False
        if not over[row]:
            length, invalid[row] = step_row(
                state, day, matrix, xy, rules, masks, over, row, actions[row]
            )
        rewards[row] = -length - penalty * invalid[row]


@lean_kernel
def publish(state: Array, scalars: Array, delta: Array) -> None:
    """Copy what a policy may see into contiguous buffers."""
    for row in range(len(state)):
        for column in range(len(scalars)):
            scalars[column, row, 0] = state[row, column]
        source, target = state[row, DELTA:], delta[row]
        for node in range(len(target)):
            target[node] = source[node]
