"""Small instances of every awkward kind, for property-based tests."""

import numpy as np
from hypothesis import strategies as st

from vrpsd_gym import Instance

seeds = st.integers(0, 2**32)


def random_instance(seed, size, metric=True, oversize=False, capacity=None, values=2):
    """Demands may be zero and, if ``oversize``, above the capacity."""
    rng = np.random.default_rng(seed)
    capacity = capacity or int(rng.integers(1, 8))
    demands = []
    for _ in range(size):
        options = np.arange((2 * capacity + 2 if oversize else capacity) + 1)
        support = rng.choice(options, min(values, len(options)), replace=False).tolist()
        demands.append(dict(zip(support, rng.dirichlet(np.ones(len(support))), strict=True)))
    if metric:
        places = rng.random((size + 1, 2))
        places[0] *= rng.choice([-1, 1])
        return Instance(places, demands, capacity)
    return Instance(
        distances=rng.random((size + 1, size + 1)) ** 2, demands=demands, capacity=capacity
    )


def instances(fewest=1, most=4, metric=None, oversize=None, **options):
    def flag(value):
        return st.booleans() if value is None else st.just(value)

    return st.builds(
        lambda *args: random_instance(*args, **options),
        seeds,
        st.integers(fewest, most),
        flag(metric),
        flag(oversize),
    )


@st.composite
def fleet_instances(draw, fewest=1, most=5, vehicles=3):
    instance, rng = draw(instances(fewest, most)), np.random.default_rng(draw(seeds))
    size = instance.num_customers

    def maybe(value):
        return value if rng.random() < 0.7 else None

    return instance.replace(
        num_vehicles=draw(st.integers(1, vehicles)),
        pickup=rng.random(size) < 0.4,
        presence=rng.choice([1, 1, 1, 0.3, 0.8, 0], size),
        cutoff=maybe(2 * rng.random()),
        overtime_limit=maybe(3 * rng.random()),
        shift_limit=maybe(2 + 3 * rng.random()),
        lateness_rate=rng.choice([None, None, 4.0]),
        handling_time=maybe(0.2 * rng.random()) or 0,
        shuffle_time=maybe(0.2 * rng.random()) or 0,
        relief_penalty=rng.choice([None, None, 3.0]),
    )


def tiny_fleet(seed, size, calls, most_capacity=4):
    """Whole lengths in half the cases, so that events often coincide. The limits are tight."""
    rng = np.random.default_rng(seed)
    metric, oversize, whole = rng.random(3) < [0.7, 0.1, 0.5]
    instance = random_instance(
        seed, size, metric, oversize, int(rng.integers(2, most_capacity + 1))
    )
    lengths = np.ceil(4 * instance.distances) if whole else 4 * instance.distances

    def maybe(most, chance=0.8):
        value = most * rng.random()
        return (np.ceil(value) if whole else value) if rng.random() < chance else None

    fields = {"overtime_limit": maybe(8), "shift_limit": maybe(12), "relief_penalty": maybe(9, 0.2)}
    fields |= {
        "handling_time": maybe(1, 0.3) or 0,
        "num_vehicles": int(rng.choice([1, 2, 2, 2, 3])),
    }
    if calls:
        fields |= {
            "pickup": rng.random(size) < 0.4,
            "presence": rng.choice([1, 1, 0.3, 0.8, 0], size, p=[0.3, 0.3, 0.15, 0.2, 0.05]),
        }
        fields |= {"cutoff": maybe(6), "shuffle_time": maybe(1, 0.5) or 0}
    return instance.replace(distances=lengths, **fields)


def legal_action(obs, rng):
    """One random legal action, or one per env."""
    return (obs["action_mask"] * (1 + rng.random(obs["action_mask"].shape))).argmax(-1)


def random_typed_instance(seed, size, types=3, metric=True, oversize=False, values=2):
    """Types whose demands overlap in part, so that a stop tells something and not all."""
    instance, rng = (
        random_instance(seed, size, metric, oversize, values=values + 1),
        np.random.default_rng(seed),
    )

    def one_of_its(demand):
        support = rng.choice(
            demand.support, min(len(demand), rng.integers(values, values + 2)), replace=False
        )
        return dict(zip(support.tolist(), rng.dirichlet(np.ones(len(support))), strict=True))

    chances = rng.dirichlet(np.ones(types))
    return instance.replace(day_types=[(p, [*map(one_of_its, instance.demands)]) for p in chances])


def typed_instances(fewest=1, most=4):
    sizes, types = st.integers(fewest, most), st.integers(1, 3)
    return st.builds(random_typed_instance, seeds, sizes, types, st.booleans(), st.booleans())


def random_day(env, seed, options=None):
    """Each observation, the actions between them, the total reward and the last info."""
    (obs, info), rng = env.reset(seed=seed, options=options), np.random.default_rng(seed)
    history, actions, total, over = [obs], [], 0, False
    while not over:
        assert obs["action_mask"].any()
        assert len(actions) < 2000
        actions.append(legal_action(obs, rng))
        obs, reward, over, _, info = env.step(actions[-1])
        history.append(obs)
        total += reward
    return history, actions, total, info


def random_mix(seed, size=5):
    """A `tiny_fleet` with each rich field on in about half the cases, and often whole times."""
    rng = np.random.default_rng([seed, 1])
    instance = tiny_fleet(seed, size, calls=rng.random() < 0.5)
    whole = not (instance.distances % 1).any()

    def times(most, *shape):
        values = most * rng.random(shape)
        return (np.floor(values) if whole else values).tolist()

    def windows(start, width):
        starts = times(start, size)
        return [(each, each + times(width)) if rng.random() < 0.6 else None for each in starts]

    kinds = [
        {"capacity": int(rng.integers(1, 6)), "count": count, "fixed_cost": times(4)}
        | {"distance_cost": rng.choice([None, 0.5]), "time_cost": rng.choice([None, 2.0])}
        for count in rng.integers(1, 3, rng.integers(1, 3)).tolist()
    ]
    choices = [
        {"vehicle_types": kinds},
        {"distance_cost": 1.5, "time_cost": rng.choice([0, 0.5])},
        {"time_windows": windows(10, 4), "window_rate": rng.choice([None, 2.0])},
        {"service_times": times(2, size)},
        {"durations": times(4, size + 1, size + 1)},
        {"travel_cv": 0.6},
        {"call_windows": windows(4, 8), "presence": rng.choice([1, 1, 0.4, 0.7, 0], size)},
        {"duration_limit": 3 + times(20)},
        {"unserved_cost": times(6)},
    ]
    return instance.replace(**{k: v for on in choices if rng.random() < 0.5 for k, v in on.items()})
