"""Plain Python twins of the compiled kernels, written from the specification."""

import itertools
import json
import math
from collections import defaultdict
from functools import cache
from pathlib import Path

import gymnasium as gym
import numpy as np

from vrpsd_baselines.evaluation.episodes import make_env
from vrpsd_gym import Instance

ROOT = Path(__file__).parents[1]
DISCIPLINES = ("snp", "np", "cfrnp", "rnp", "mdp1")
EXACT_VALUES = [
    (Instance(case["coords"], case["demands"], case["capacity"]), case["optimum"])
    for case in json.loads((ROOT / "tests/data/exact-values.json").read_text())
]

FLEET_VALUES = [
    (Instance(**case["instance"]), case["optimum"])
    for case in json.loads((ROOT / "tests/data/fleet-values.json").read_text())
]


def legal_moves(discipline, position, load, delta, first_visit):
    """{action: (amount served, next node)} in VRPSD-v0."""
    owed = delta[position]
    full = (owed if owed <= load else 0) if discipline == "cfrnp" else min(load, owed)
    amounts = {0: full}
    if discipline in ("cfrnp", "rnp") and first_visit and full > 0:
        amounts[1] = 0
    if discipline == "mdp1":
        amounts |= {amount + 1: amount for amount in range(0 if first_visit else 1, full)}
    if discipline == "snp" and position and owed > load:
        return {0: (full, 0)}
    if discipline == "snp" and not position and max(delta) > 0:
        return {delta.index(max(delta)): (0, delta.index(max(delta)))}
    moves = {0: (full, 0)} if position else {}
    for (level, amount), node in itertools.product(amounts.items(), range(1, len(delta))):
        needed = delta[node] if discipline == "cfrnp" else 1
        if node != position and (delta[node] == -1 or (delta[node] and load - amount >= needed)):
            moves[level * len(delta) + node] = amount, node
    return moves


def action_values(instance, discipline):
    """A function from a state to {action: cost to go}, by recursion over (i, q, δ)."""

    @cache
    def values(position, load, delta, first_visit):
        costs = {}
        for action, (amount, node) in legal_moves(
            discipline, position, load, delta, first_visit
        ).items():
            after = list(delta)
            after[position] -= amount
            unseen = delta[node] == -1
            costs[action] = instance.distances[position, node]
            for demand, chance in (
                instance.demands[node - 1] if unseen else {after[node]: 1}
            ).items():
                after[node] = demand
                onward = values(
                    node, load - amount if node else instance.capacity, tuple(after), unseen
                )
                costs[action] += chance * min(onward.values(), default=0)
        return costs

    return values


def state_of(obs):
    return (
        obs["position"].item(),
        obs["load"].item(),
        tuple(obs["delta"].tolist()),
        bool(obs["first_visit"].item()),
    )


def route_cost(instance, route, recourse="optimal"):
    distances, capacity = instance.distances, instance.capacity

    @cache
    def arriving(place, load):
        stop, total = route[place], 0
        for demand, chance in instance.demands[stop - 1].items():
            cost, left = 0, load - demand
            while left < 0:
                cost, left = cost + distances[stop, 0] + distances[0, stop], left + capacity
            if place + 1 == len(route):
                total += chance * (cost + distances[stop, 0])
                continue
            direct = distances[stop, route[place + 1]] + arriving(place + 1, left)
            refill = (
                distances[stop, 0] + distances[0, route[place + 1]] + arriving(place + 1, capacity)
            )
            choices = {
                "optimal": min(direct, refill),
                "detour": direct,
                "when-empty": direct if left else refill,
            }
            total += chance * (cost + choices[recourse])
        return total

    return distances[0, route[0]] + arriving(0, capacity)


def every_day(instance):
    """(reset options, probability) for each possible day."""
    by_customer = [
        [(demand, True, chance * presence) for demand, chance in law.items() if presence]
        + [(0, False, 1 - presence)] * int(presence < 1)
        for law, presence in zip(instance.demands, instance.presence, strict=True)
    ]
    for day in itertools.product(*by_customer):
        demands, present, chances = zip(*day, strict=True)
        yield (
            {"demands": demands} | ({"present": present} if instance.has_calls else {}),
            math.prod(chances),
        )


def play_day(policy, env, options):
    policy.reset(env.instance, discipline=getattr(env, "discipline", "snp"))
    (obs, _), cost, over = env.reset(seed=0, options=options), 0, False
    while not over:
        obs, reward, over, _, _ = env.step(policy.act(obs))
        cost -= reward
    return cost


def enumerated_cost(policy, instance, discipline="snp", env_id="VRPSD-v0", **options):
    """A policy's exact expected cost, from every day played through the env."""
    env = make_env(env_id, instance, discipline)
    return sum(chance * play_day(policy, env, day | options) for day, chance in every_day(instance))


def outcomes(results):
    """Everything in an evaluation's results but the times."""
    return results.to_frame().drop(columns=["seconds", "setup_seconds"]).to_csv()


def _replayed(instance, env_id, days, histories):
    """Each day's last observation, cost and whether it is over, after its own row of actions."""
    envs = gym.make_vec(env_id, len(days), instance=instance)
    obs, _ = envs.reset(seed=0, options={key: [day[key] for day in days] for key in days[0]})
    rewards, over = np.zeros(len(days)), np.zeros(len(days), bool)
    for actions in np.array(histories, int).T:
        obs, rewards, over, _, _ = envs.step(actions)
    return obs, (-rewards).tolist(), over.tolist()


def fleet_action_values(instance, env_id, most_states=100_000):
    """A plain search through a fleet env, which knows none of its rules and prunes nothing.

    It replays every sequence of legal actions on every day. Returns the optimum, and each state
    that can be met as (observation, {action: cost to go}).
    """
    days, chances = zip(*every_day(instance), strict=True)
    states, outcomes = {}, defaultdict(list)  # by observation; and by that and the action
    rows = [((), day, None) for day in range(len(days))]  # the actions, the day and the last move
    while rows:
        if len(states) > most_states:
            raise OverflowError("The instance is too large for a plain search.")
        histories, played, moves = zip(*rows, strict=True)
        obs, costs, over = _replayed(instance, env_id, [days[day] for day in played], histories)
        flat = [each.reshape(len(rows), -1).astype(float) for each in obs.values()]
        seen, rows = map(bytes, np.hstack(flat)), []
        for row, (history, day, state) in enumerate(zip(histories, played, seen, strict=True)):
            outcomes[moves[row]].append((chances[day], costs[row], None if over[row] else state))
            if not over[row] and state not in states:
                legal = np.flatnonzero(obs["action_mask"][row]).tolist()
                states[state] = moves[row], legal, {key: each[row] for key, each in obs.items()}
            if not over[row] and states[state][0] == moves[row]:
                rows += [((*history, action), day, (state, action)) for action in states[state][1]]

    def expected(move):
        total = sum(chance * (cost + least(state)) for chance, cost, state in outcomes[move])
        return total / sum(chance for chance, _, _ in outcomes[move])

    @cache
    def values(state):
        return {action: expected((state, action)) for action in states[state][1]}

    def least(state):
        return 0 if state is None else min(values(state).values())

    return expected(None), [(obs, values(state)) for state, (_, _, obs) in states.items()]
