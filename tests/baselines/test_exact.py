import _thread
import signal
import threading

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reference import DISCIPLINES, EXACT_VALUES, action_values, enumerated_cost, state_of
from strategies import instances, legal_action, random_instance, seeds
from vrpsd_baselines import evaluate, exact_memory, make_policy, solve_exact
from vrpsd_baselines._util import progress
from vrpsd_baselines._util.threads import run_layers
from vrpsd_baselines.exact import backlog, subsets
from vrpsd_baselines.policies.simple import NearestPolicy
from vrpsd_gym import InputError, TooLargeError, generate


@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_reference_values_are_computed_and_achieved_in_the_env(discipline):
    for instance, optimum in EXACT_VALUES:
        wanted = pytest.approx(optimum[discipline], rel=1e-5)
        assert solve_exact(instance, discipline).value == wanted
        assert solve_exact(instance, discipline, keep_policy=False).value == wanted
        assert enumerated_cost(make_policy("exact"), instance, discipline) == wanted


@pytest.mark.parametrize("discipline", DISCIPLINES)
@given(
    st.one_of(instances(), *(instances(most=3, capacity=q, oversize=False) for q in (15, 16, 33))),
    seeds,
)
def test_q_values_equal_the_plain_recursion(discipline, instance, seed):
    if discipline == "cfrnp":
        instance = instance.replace(capacity=max(instance.capacity, instance.largest_demand))
    if discipline == "mdp1" and instance.capacity > 8:
        instance = random_instance(seed, 2, capacity=instance.capacity)
    solution, values = solve_exact(instance, discipline), action_values(instance, discipline)
    env, rng = (
        gym.make("VRPSD-v0", instance=instance, discipline=discipline),
        np.random.default_rng(seed),
    )
    for load in range(0, instance.capacity + 1, 1 + instance.capacity // 4):
        (obs, _), over = env.reset(seed=seed + load, options={"initial_load": load}), False
        while not over:
            expected = values(*state_of(obs))
            assert solution.q_values(obs) == pytest.approx(
                [expected.get(a, np.inf) for a in range(env.action_space.n)], rel=1e-5
            )
            obs, _, over, _, _ = env.step(legal_action(obs, rng))


@pytest.mark.parametrize("keep", [True, False])
@pytest.mark.parametrize("threads", [1, 3])
def test_blocks_and_threads_do_not_change_the_value(monkeypatch, keep, threads):
    instance = random_instance(1, 9, metric=False, oversize=True, capacity=20)
    whole = solve_exact(instance).value, solve_exact(generate(6, demand="narrow"), "rnp").value
    for module in (subsets, backlog):
        monkeypatch.setattr(module, "thread_count", lambda: threads)
    monkeypatch.setattr(backlog, "_STRETCH", 1000)
    assert solve_exact(generate(6, demand="narrow"), "rnp", keep).value == whole[1]
    for work in (1, 1000):
        monkeypatch.setattr(subsets, "_BLOCK_WORK", work)
        assert solve_exact(instance, keep_policy=keep).value == whole[0]


@pytest.mark.parametrize("discipline", DISCIPLINES)
@pytest.mark.parametrize("size", [40, 3000])
def test_what_cannot_fit_is_refused_with_its_size_and_an_alternative(discipline, size):
    with pytest.raises(TooLargeError, match=r"needs .*(B|bytes) of memory.*lookahead"):
        solve_exact(generate(size), discipline)


def test_the_value_alone_takes_less_memory():
    instance = generate(24, demand="narrow", capacity=15)
    assert exact_memory(instance) == 4 * 24 * 2**23 * 16
    assert exact_memory(instance, keep_policy=False) < 8e9
    with pytest.raises(TooLargeError, match="keep_policy=False"):
        solve_exact(instance, max_memory=8e9)
    obs, _ = gym.make("VRPSD-v0").reset()
    with pytest.raises(InputError, match="keep_policy=True"):
        solve_exact(generate(), keep_policy=False).q_values(obs)


@pytest.fixture
def ctrl_c_heeded():
    """A shell starts its background jobs with Ctrl-C ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_ctrl_c_stops_every_thread(ctrl_c_heeded):
    both_running = threading.Barrier(2)

    def endless(thread):
        both_running.wait()
        if thread == 1:
            _thread.interrupt_main()
        while True:
            yield 1

    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        run_layers([[endless] * 2], 2, progress.Progress("", 1, enabled=False))
    assert threading.active_count() == before


def test_a_long_solve_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY", 0)
    solve_exact(generate(), progress=False)
    assert not capsys.readouterr().err
    solve_exact(generate())
    assert "Solving" in capsys.readouterr().err


class SolvesAloud(NearestPolicy):
    def act(self, obs):
        delay, progress._DELAY = progress._DELAY, 0  # here, so that it holds in a worker too
        solve_exact(generate(5))
        progress._DELAY = delay
        return super().act(obs)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_quiet_evaluation_silences_the_solves_inside_it(jobs, monkeypatch, capfd):
    evaluate([SolvesAloud()], generate(4), 2, jobs=jobs, progress=False, batch=False)
    assert "Solving" not in capfd.readouterr().err
    monkeypatch.setattr(progress, "_DELAY", 0)
    solve_exact(generate(5))
    assert "Solving" in capfd.readouterr().err


@pytest.mark.parametrize("discipline", ["snp", "rnp"])
@pytest.mark.parametrize(
    "changes",
    [
        {"coords": generate(4, seed=1).coords},
        {"demands": [{1: 0.5, 2: 0.5}] * 4},
        {"capacity": 1_000_000},
        {"capacity": 3},
    ],
)
def test_an_observation_of_another_instance_is_refused(discipline, changes):
    instance, policy = generate(4), make_policy("exact")
    policy.reset(instance, discipline)
    env = gym.make("VRPSD-v0", instance=instance.replace(**changes), discipline=discipline)
    for ask in (policy.solution.q_values, policy.act):
        with pytest.raises(InputError, match=r"env\.unwrapped\.instance"):
            ask(env.reset(seed=0)[0])


@pytest.mark.parametrize("discipline", ["snp", "cfrnp", "mdp1"])
@pytest.mark.parametrize(
    "changes",
    [
        {"load": [10**6]},
        {"load": [-1]},
        {"load": [0.5]},
        {"position": [4]},
        {"position": [-1]},
        {"position": [2]},
        {"delta": [0, -7, -1, -1]},
        {"delta": [0, 10**6, 10**6, -1]},
        {"delta": [0, -1, -1]},
        {"action_mask": [1] * 5},
    ],
)
def test_a_state_outside_the_table_is_refused(discipline, changes):
    instance = generate(3, demand="narrow", capacity=6)
    obs, _ = gym.make("VRPSD-v0", instance=instance, discipline=discipline).reset(seed=0)
    with pytest.raises(InputError):
        solve_exact(instance, discipline).q_values(obs | changes)


@pytest.mark.parametrize("name", ["ch", "dr", "apex", "lookahead"])
def test_no_policy_reads_its_tables_with_a_load_above_the_capacity(name):
    policy = make_policy(name)
    policy.reset(generate(5))
    with pytest.raises(InputError, match="capacity"):
        policy.act(gym.make("VRPSD-v0", num_customers=5, capacity=10**6).reset(seed=0)[0])


@pytest.mark.parametrize("discipline", DISCIPLINES)
def test_q_values_of_a_batch_are_those_of_each_observation(discipline):
    instance = random_instance(3, 4, metric=False, oversize=discipline != "cfrnp", capacity=5)
    solution, values = solve_exact(instance, discipline), action_values(instance, discipline)
    envs = gym.make_vec("VRPSD-v0", 6, instance=instance, discipline=discipline)
    (obs, _), rng = envs.reset(seed=0), np.random.default_rng(0)
    for _ in range(25):
        for row, found in enumerate(solution.q_values(obs)):
            own = {key: value[row] for key, value in obs.items()}
            expected = values(*state_of(own)) if own["action_mask"].any() else {}
            assert found == pytest.approx(
                [expected.get(a, np.inf) for a in range(len(found))], rel=1e-5
            )
        obs = envs.step(legal_action(obs, rng))[0]
