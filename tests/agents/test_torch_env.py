import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode

from strategies import legal_action, random_instance
from vrpsd_agents import TorchEnv
from vrpsd_baselines.suites import get_suite
from vrpsd_gym import InputError, generate

POOL = [generate(1), random_instance(0, 4, metric=False, oversize=True), random_instance(1, 3)]
ON_DEVICE = [
    {"num_customers": 4},
    {"num_customers": 3, "demand": "volatile", "observation": "flat"},
    {"instances": POOL},
    {"instances": POOL, "observation": "normalized"},
    {"instances": get_suite("clustered-v1").training_source()},
    {"instances": get_suite("two-point-v1").training_source(), "max_customers": 18},
]
CASES = [
    *(("VRPSD-v0", False, options) for options in ON_DEVICE),
    ("VRPSD-v0", True, {"num_customers": 4, "discipline": "rnp"}),
    ("VRPSCDB-v1", True, {"num_customers": 4}),
]
DEVICES = ["cpu", *["cuda"] * torch.cuda.is_available()]


def assert_alike(tensors, arrays, rows=...):
    if isinstance(arrays, dict):
        assert tensors.keys() == arrays.keys()
        for key in arrays:
            assert_alike(tensors[key], arrays[key], rows)
    else:
        ours = tensors.cpu().numpy()[rows]
        assert ours.dtype == arrays.dtype or arrays.dtype == float
        np.testing.assert_allclose(ours, arrays, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("env_id", "native", "options"), CASES)
def test_it_matches_the_native_batch_step_for_step(env_id, native, options, mode, device):
    ours = TorchEnv(env_id, 5, device, native, autoreset_mode=mode, **options)
    theirs, rng = gym.make_vec(env_id, 5, autoreset_mode=mode, **options), np.random.default_rng(0)
    ended = 0
    for seed in (3, None):
        assert_alike(ours.reset(seed=seed)[0], theirs.reset(seed=seed)[0])
        for step in range(70):
            actions = legal_action({"action_mask": theirs.action_masks()}, rng)
            actions[step % 5] = rng.integers(theirs.single_action_space.n)
            *tensors, told = ours.step(torch.tensor(actions, device=device))
            *arrays, info = theirs.step(actions)
            for pair in zip(tensors, arrays, strict=True):
                assert_alike(*pair)
            assert_alike(told["invalid_action"], info["invalid_action"])
            for row in np.flatnonzero(info.get("_final_obs", [])):
                assert_alike(told["final_obs"], info["final_obs"][row], row)
            if mode is AutoresetMode.DISABLED and step % 9 == 0 and arrays[2].any():
                again = ours.reset(options={"reset_mask": tensors[2]})[0]
                assert_alike(again, theirs.reset(options={"reset_mask": arrays[2]})[0])
            ended += arrays[2].sum()
    assert ended > 10


def test_given_instances_hold_through_autoresets_on_the_device():
    ours = TorchEnv("VRPSD-v0", 3, "cpu", native=False, max_customers=10)
    theirs = gym.make_vec("VRPSD-v0", 3, max_customers=10)
    for envs in (ours, theirs):
        envs.reset(seed=0, options={"instances": POOL})
    for _ in range(40):
        actions = theirs.action_masks().argmax(axis=1)
        for pair in zip(ours.step(actions), theirs.step(actions), strict=True):
            assert_alike(*pair)


@pytest.mark.parametrize("options", ON_DEVICE)
def test_a_step_reads_no_value_on_the_host(options):
    """Tensors on the device "meta" have no values, so any such reading raises."""
    envs = TorchEnv("VRPSD-v0", 4, "meta", **options)
    envs.reset(seed=0)
    for _ in range(3):
        rewards = envs.step(torch.zeros(4, dtype=torch.long, device="meta"))[1]
    assert rewards.is_meta and not envs.native


def test_what_cannot_step_on_the_device_is_refused_or_wrapped():
    assert TorchEnv("VRPSCDB-v1", 2, "meta").native
    with pytest.raises(InputError, match="leave native out"):
        TorchEnv("VRPSD-v0", 2, "cpu", native=False, discipline="np")
    with pytest.raises(InputError, match="not available"):
        TorchEnv("VRPSD-v0", 2, "cuda:99")
