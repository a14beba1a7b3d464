import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from strategies import legal_action, random_instance, random_typed_instance
from vrpsd_gym import InputError, generate
from vrpsd_gym.wrappers import FlatObservation, NormalizeFeatures
from vrpsd_gym.wrappers.observations import in_form

BOTH = ["distances", "demand_pmf"]
CASES = [
    ("VRPSD-v0", {"num_customers": 4, "demand": "volatile", "extras": BOTH}),
    ("VRPSD-v0", {"instances": [random_instance(0, 4, metric=False), generate(2)], "extras": BOTH}),
    ("VRPSD-v0", {"instances": lambda seed: generate(3, seed=seed), "extras": BOTH}),
    ("CorrelatedVRPSD-v0", {"num_customers": 4, "demand": "district", "extras": BOTH}),
    ("CorrelatedVRPSD-v0", {"instance": random_typed_instance(0, 3), "extras": BOTH}),
    ("VRPSCDB-v1", {"num_customers": 4, "handling_time": 0.1, "extras": [*BOTH, "prices"]}),
]


@pytest.mark.parametrize(("env_id", "options"), CASES)
def test_extras_show_each_row_s_instance_in_every_form(env_id, options):
    forms = ("dict", "normalized", "flat")
    batches = [gym.make_vec(env_id, 3, observation=form, **options) for form in forms]
    shown, rng = [envs.reset(seed=0)[0] for envs in batches], np.random.default_rng(0)
    for _ in range(25):
        obs = shown[0]
        for row in range(3):
            instance = batches[0].get_instance(row)
            nodes = instance.num_customers + 1
            assert obs["distances"][row, :nodes, :nodes] == pytest.approx(instance.distances)
            for chances, demand in zip(obs["demand_pmf"][row, 1:], instance.demands, strict=False):
                assert chances == pytest.approx([demand.get(q, 0) for q in range(len(chances))])
            if "prices" in obs:
                assert obs["prices"][row] == pytest.approx([1.5, 5, 0, 0.1, 0])
        for envs, form, own in zip(batches, forms, shown, strict=True):
            assert own in envs.observation_space
            assert data_equivalence(own, in_form(obs, form))
        actions = legal_action(obs, rng)
        shown = [envs.step(actions)[0] for envs in batches]


def test_the_wrappers_give_the_flat_form():
    options = {"num_customers": 4, "extras": [*BOTH, "prices"]}
    wrapped = FlatObservation(NormalizeFeatures(gym.make("VRPSCDB-v1", **options)))
    obs = wrapped.reset(seed=0)[0]
    assert obs in wrapped.observation_space
    assert obs == pytest.approx(
        gym.make("VRPSCDB-v1", observation="flat", **options).reset(seed=0)[0], abs=1e-6
    )


def test_what_does_not_fit_is_refused():
    with pytest.raises(InputError, match=r"'prices'.*distances, demand_pmf"):
        gym.make("VRPSD-v0", extras=["prices"])
    env = gym.make("VRPSD-v0", demand="narrow", extras=["demand_pmf"])
    with pytest.raises(InputError, match="demand_pmf has room for 5"):
        env.reset(options={"instance": generate(10)})
