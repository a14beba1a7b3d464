import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from strategies import random_instance
from vrpsd_baselines import make_policy, solve_exact
from vrpsd_gym import InputError, generate, generate_fleet
from vrpsd_gym.wrappers import FlatObservation, NormalizeFeatures, RegretReward

POOL = [generate(3), random_instance(0, 5, metric=False, oversize=True, capacity=4)]
CASES = [
    ("VRPSD-v0", {"num_customers": 4, "discipline": "rnp"}),
    ("VRPSD-v0", {"instances": POOL}),
    ("MultiVRPSD-v1", {"instance": generate(4).replace(num_vehicles=2)}),
    (
        "VRPSCDB-v1",
        {"instances": [generate_fleet(num_customers=n, num_vehicles=n) for n in (2, 4)]},
    ),
]


def random_actions(masks, rng):
    return (masks * (1 + rng.random(masks.shape))).argmax(-1)


@pytest.mark.parametrize(("env_id", "options"), CASES)
def test_the_kernels_write_what_the_wrappers_give(env_id, options):
    wrapped = NormalizeFeatures(gym.make(env_id, **options))
    normalized, flat = (gym.make(env_id, observation=o, **options) for o in ("normalized", "flat"))
    boxes = [*normalized.observation_space.values(), flat.observation_space]
    assert {(type(box), box.dtype) for box in boxes} == {(gym.spaces.Box, np.dtype("float32"))}
    assert flat.observation_space == FlatObservation(wrapped).observation_space
    rng, envs = np.random.default_rng(0), (wrapped, normalized, flat)
    for seed in range(4):
        (expected, obs, vector), over = [env.reset(seed=seed)[0] for env in envs], False
        while True:
            expected["action_mask"][0] |= over
            assert obs.keys() == expected.keys()
            assert obs in normalized.observation_space
            for key, value in expected.items():
                np.testing.assert_allclose(obs[key], value, rtol=1e-6, err_msg=key)
            np.testing.assert_equal(vector, gym.spaces.flatten(normalized.observation_space, obs))
            np.testing.assert_equal(flat.unwrapped.action_masks(), obs["action_mask"])
            if over:
                break
            action = random_actions(obs["action_mask"], rng)
            (expected, _, over, *_), (obs, *_), (vector, *_) = (env.step(action) for env in envs)


def test_a_policy_says_which_form_it_reads():
    policy = make_policy("nearest")
    policy.reset(generate())
    for form in ("normalized", "flat"):
        env = gym.make("VRPSD-v0", observation=form).unwrapped
        with pytest.raises(InputError, match="dict_observation"):
            policy.act(env.reset(seed=0)[0])
        assert env.action_masks()[policy.act(env.dict_observation())]


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "options",
    [
        {"num_customers": 3, "max_episode_steps": 4},
        {"instances": POOL, "observation": "flat", "discipline": "np"},
    ],
)
def test_regret_on_a_batch_is_that_of_single_envs(options, mode):
    def solve(instance, discipline):
        solved.append(instance)
        return solve_exact(instance, discipline)

    solved, rng = [], np.random.default_rng(0)
    native = RegretReward(gym.make_vec("VRPSD-v0", 3, autoreset_mode=mode, **options), solve)
    wrappers = [lambda env: RegretReward(env, solve_exact)]
    plain = gym.make_vec("VRPSD-v0", 3, "sync", {"autoreset_mode": mode}, wrappers, **options)
    np.testing.assert_equal(native.reset(seed=[0, 1, 2]), plain.reset(seed=0))
    for _ in range(60):
        actions = random_actions(native.unwrapped.action_masks() | (rng.random((3, 1)) < 0.1), rng)
        (*ours, info), (*theirs, their_info) = native.step(actions), plain.step(actions)
        np.testing.assert_equal(ours, theirs)
        for key in {"distance_reward", "final_info"} & their_info.keys():
            np.testing.assert_equal(info[key], their_info[key])
        if mode is AutoresetMode.DISABLED and (ended := ours[2] | ours[3]).any():
            for envs in (native, plain):
                envs.reset(options={"reset_mask": ended})
    assert len(solved) == len({each.fingerprint for each in solved}) > 1
