"""`Sb3Policy` acts as the model does in its own env, or refuses."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from reference import outcomes
from vrpsd_agents.ppo.network import PointerPolicy
from vrpsd_agents.sb3 import NativeVecEnv, Sb3Policy
from vrpsd_baselines import evaluate, solve_exact
from vrpsd_gym import InputError, generate, generate_fleet, generate_rich
from vrpsd_gym.wrappers import FlatObservation, NormalizeFeatures, RegretReward

POOL = [generate(size) for size in (3, 5, 6)]
FLEETS = [generate_fleet(num_customers=size, num_vehicles=size // 2) for size in (4, 6)]


def tiny(env, policy=None, steps=0, seed=0):
    is_dict = isinstance(env.observation_space, gym.spaces.Dict)
    policy = policy or ("MultiInputPolicy" if is_dict else "MlpPolicy")
    model = MaskablePPO(policy, env, n_steps=16, batch_size=16, n_epochs=1, seed=seed)
    return model.learn(steps) if steps else model


def saved(model, folder):
    model.save(folder / "model")
    return folder / "model.zip"


def assert_acts_alike(policy, model, env, scale=lambda obs: obs):
    """The policy is scored in the instance's own plain env, and the model plays in ``env``."""
    base = env.unwrapped
    rules = {"discipline": base.discipline} if hasattr(base, "discipline") else {}
    for seed in range(4):
        (obs, _), over, memory = env.reset(seed=seed), False, None
        plain = gym.make(base.spec.id, instance=base.instance, **rules)
        own, _ = plain.reset(seed=seed)
        policy.reset(base.instance, *rules.values())
        while not over:
            masks = {"action_masks": base.action_masks()} if isinstance(model, MaskablePPO) else {}
            action, memory = model.predict(scale(obs), memory, deterministic=True, **masks)
            obs, _, over, _, _ = env.step(int(action))
            own = plain.step(policy.act(own))[0]
            for key in ("position", "load"):
                assert own[key].tolist() == base.dict_observation()[key][: len(own[key])].tolist()


def timed(env):
    return wrappers.TimeAwareObservation(wrappers.TimeLimit(FlatObservation(env), 999))


def stacked(env):
    return wrappers.FrameStackObservation(FlatObservation(RegretReward(env, solve_exact)), 3)


def shifted(env):
    return wrappers.TransformObservation(env, lambda obs: obs | {"x": obs["x"] + 9}, None)


def mirrored(env):
    return wrappers.TransformAction(env, lambda action: env.action_space.n - 1 - action, None)


@pytest.mark.parametrize(
    ("env_id", "options", "wrap"),
    [
        ("VRPSD-v0", {"num_customers": 5, "discipline": "mdp1"}, None),
        ("VRPSD-v0", {"instances": POOL, "discipline": "rnp"}, None),
        ("VRPSD-v0", {"instances": POOL, "observation": "flat"}, None),
        ("VRPSD-v0", {"observation": "normalized"}, None),
        ("VRPSD-v0", {}, wrappers.FlattenObservation),
        ("VRPSD-v0", {}, lambda env: FlatObservation(NormalizeFeatures(env))),
        ("MultiVRPSD-v1", {"num_customers": 6}, NormalizeFeatures),
        ("VRPSCDB-v1", {"instances": FLEETS}, None),
        ("VRPSCDB-v1", {"instances": FLEETS, "observation": "flat"}, None),
    ],
)
def test_the_project_s_own_forms_need_no_wrapper(env_id, options, wrap, tmp_path):
    env = (wrap or (lambda env: env))(gym.make(env_id, **options))
    model = tiny(env)
    for source in (model, saved(model, tmp_path)):
        assert_acts_alike(Sb3Policy(source), model, env)


@pytest.mark.parametrize("form", ["dict", "flat"])
@pytest.mark.parametrize(
    ("env_id", "instance", "extras"),
    [
        ("VRPSD-v0", POOL[2], ["distances", "demand_pmf"]),
        ("CorrelatedVRPSD-v0", POOL[1], ["distances"]),
        ("MultiVRPSD-v1", generate_fleet(num_customers=4, pickup_share=0), ["prices"]),
        ("VRPSCDB-v1", FLEETS[0], ["distances", "demand_pmf", "prices"]),
    ],
)
def test_a_model_trained_with_extras_is_scored(env_id, instance, extras, form, tmp_path):
    def make(instance):
        return gym.make(env_id, instance=instance, extras=extras, observation=form)

    class Direct:
        def reset(self, instance):
            pass

        def act(self, obs):
            masks = (obs if form == "dict" else gym.spaces.unflatten(space, obs))["action_mask"]
            return int(model.predict(obs, deterministic=True, action_masks=masks != 0)[0])

    model = tiny(make(instance), steps=16)
    space = gym.make(env_id, instance=instance, extras=extras, observation="normalized")
    space = space.observation_space
    expected = evaluate([Direct()], instance, 8, env=make, regret=False, bounds=False)
    for source in (model, saved(model, tmp_path)):
        assert_acts_alike(Sb3Policy(source), model, make(instance))
        scored = evaluate([Sb3Policy(source)], instance, 8, env=env_id, regret=False, bounds=False)
        assert scored.to_frame()["cost"].tolist() == pytest.approx(expected.to_frame()["cost"])


@pytest.mark.parametrize("wrap", [timed, stacked, shifted, mirrored])
def test_wrappers_are_replayed_if_given_and_named_if_not(wrap):
    env = wrap(gym.make("VRPSD-v0", num_customers=5))
    model = tiny(env)
    policy = Sb3Policy(model, wrapper=wrap)
    assert_acts_alike(policy, model, env)
    problems = [generate(5, seed=seed) for seed in range(3)]
    assert outcomes(evaluate([policy], problems, 3)) == outcomes(
        evaluate([policy], problems, 3, batch=False)
    )
    with pytest.raises(InputError, match=type(env).__name__):
        Sb3Policy(model)


def test_a_saved_model_whose_wrapper_is_missing_is_refused(tmp_path):
    path = saved(tiny(timed(gym.make("VRPSD-v0"))), tmp_path)
    with pytest.raises(InputError, match="wrapper="):
        evaluate([Sb3Policy(path)], generate(), 1)
    with pytest.raises(InputError, match="VecFrameStack"):
        Sb3Policy(tiny(VecFrameStack(NativeVecEnv(num_envs=2, observation="flat"), 2)))


def test_running_statistics_must_be_given(tmp_path):
    def blank(env):
        return wrappers.NormalizeObservation(FlatObservation(env))

    def restored(env):
        (wrapper := blank(env)).obs_rms = trained.obs_rms
        return wrapper

    model = tiny(trained := blank(gym.make("VRPSD-v0")), steps=64)
    trained.update_running_mean = False
    with pytest.raises(InputError, match=r"NormalizeObservation.*statistics"):
        evaluate([Sb3Policy(saved(model, tmp_path), wrapper=blank)], generate(), 1)
    for source in (model, tmp_path / "model.zip"):
        assert_acts_alike(Sb3Policy(source, wrapper=restored), model, trained)


@pytest.mark.parametrize(
    ("options", "keys"),
    [
        ({}, ["delta"]),
        ({}, ["x"]),
        ({"observation": "normalized"}, None),
        ({"observation": "flat"}, None),
    ],
)
def test_vec_normalize_must_be_given(options, keys, tmp_path):
    statistics = VecNormalize(NativeVecEnv(num_envs=4, **options), norm_obs_keys=keys)
    model = tiny(statistics, steps=128)
    with pytest.raises(InputError, match="VecNormalize"):
        Sb3Policy(saved(model, tmp_path))
    statistics.save(tmp_path / "stats.pkl")
    policy = Sb3Policy(tmp_path / "model.zip", tmp_path / "stats.pkl")
    assert_acts_alike(policy, model, gym.make("VRPSD-v0", **options), statistics.normalize_obs)


def test_a_model_whose_rewards_alone_were_scaled_still_plays(tmp_path):
    model = tiny(VecNormalize(NativeVecEnv(num_envs=4), norm_obs=False), steps=64)
    with pytest.raises(InputError, match="normalization=False if it scaled only the rewards"):
        Sb3Policy(saved(model, tmp_path))
    assert_acts_alike(Sb3Policy(tmp_path / "model.zip", False), model, gym.make("VRPSD-v0"))


def test_a_recurrent_model_keeps_a_memory_for_each_row():
    env = gym.make("VRPSD-v0", num_customers=5, observation="flat")
    model = RecurrentPPO("MlpLstmPolicy", env, n_steps=8, batch_size=8, seed=0)
    assert_acts_alike(policy := Sb3Policy(model), model, env)
    assert outcomes(evaluate([policy], generate(5), 6)) == outcomes(
        evaluate([policy], generate(5), 6, batch=False)
    )


@pytest.mark.parametrize(
    ("env_id", "other"),
    [("VRPSD-v0", {"num_customers": 14}), ("VRPSCDB-v1", {"num_customers": 9, "num_vehicles": 3})],
)
def test_a_network_that_is_free_of_size_plays_other_sizes(env_id, other):
    model, env = (
        tiny(NativeVecEnv(env_id, 2, num_customers=5), PointerPolicy),
        gym.make(env_id, **other),
    )
    twin = tiny(env, PointerPolicy, seed=1)
    twin.policy.load_state_dict(model.policy.state_dict())
    assert_acts_alike(Sb3Policy(model), twin, env)


def test_a_smaller_capacity_is_played_as_the_model_s_env_would():
    model = tiny(NativeVecEnv("VRPSCDB-v1", 2, capacity=46))
    env = gym.make("VRPSCDB-v1", instance=generate_fleet(capacity=36), max_capacity=46)
    assert_acts_alike(Sb3Policy(model), model, env)
    with pytest.raises(InputError, match="does not fit"):
        evaluate([Sb3Policy(model)], generate_fleet(capacity=50), 1)


def test_a_model_resumes_until_it_is_retrained(tmp_path):
    def run(policy):
        frame = evaluate([policy], generate(10), 3, resume=tmp_path / "saved").to_frame()
        return frame["cost"].tolist(), frame["seconds"].tolist()

    spec, costs = f"sb3(model={tmp_path / 'model'})", []
    for seed in (0, 1):
        saved(
            model := tiny(DummyVecEnv([lambda: gym.make("VRPSD-v0")]), steps=16, seed=seed),
            tmp_path,
        )
        with warnings.catch_warnings(action="ignore"):
            by_name, live = run(spec), run(policy := Sb3Policy(model))
        assert (run(spec), run(policy)) == (by_name, live)
        assert np.array_equal(by_name[0], live[0])
        costs.append(live[0])
    assert costs[0] != costs[1]


RICH_FLEETS = [generate_rich(num_customers=size, num_vehicles=size // 2) for size in (4, 6)]
TIMED_FLEETS = [each.replace(durations=0.9 * each.distances) for each in RICH_FLEETS]


@pytest.mark.parametrize(
    ("options", "policy"),
    [
        ({"num_customers": 5}, PointerPolicy),
        ({"instances": TIMED_FLEETS}, PointerPolicy),
        ({"num_customers": 5, "observation": "flat"}, None),
        ({"instances": TIMED_FLEETS, "observation": "flat"}, None),
        ({"instances": RICH_FLEETS, "observation": "normalized"}, None),
    ],
)
def test_a_model_of_the_rich_env_live_and_saved(options, policy, tmp_path):
    model = tiny(NativeVecEnv("RichVRPSD-v0", 2, **options), policy, steps=32)
    for each in (model, saved(model, tmp_path)):
        assert_acts_alike(Sb3Policy(each), model, gym.make("RichVRPSD-v0", **options))


def test_a_model_plays_rich_instances_only_if_it_was_trained_on_them():
    instance = generate_rich(num_customers=7)
    rich = Sb3Policy(tiny(NativeVecEnv("RichVRPSD-v0", 2, num_customers=4), PointerPolicy))
    assert not evaluate(rich, instance, 2, regret=False, bounds=False).failures
    plain = Sb3Policy(tiny(NativeVecEnv("VRPSCDB-v1", 2, num_customers=4), PointerPolicy))
    with pytest.raises(InputError, match="time windows"):
        evaluate(plain, instance, 2)
