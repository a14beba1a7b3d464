import minari
import numpy as np
import pytest

from reference import action_values, state_of
from user_policies import Broken
from vrpsd_baselines import write_dataset
from vrpsd_baselines.evaluation.dataset import NoQValuesWarning
from vrpsd_baselines.suites import get_suite
from vrpsd_gym import InputError, generate, generate_fleet, generate_rich, write_instance

RICH = [generate_rich(num_customers=size, num_vehicles=size // 2) for size in (4, 6)]
RICH[0] = RICH[0].replace(durations=0.9 * RICH[0].distances)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    return tmp_path / "sets"


def test_the_command_writes_q_values_that_the_plain_recursion_confirms(vrpsd, tmp_path):
    write_instance(instance := generate(3), tmp_path / "a.json")
    command = ["dataset", "my/own-v1", "-i", "a.json", "-p", "random", "--discipline", "rnp"]
    status, output, _ = vrpsd(*command, "--episodes", 5)
    assert (status, "5 episodes" in output) == (0, True)
    values = action_values(instance, "rnp")
    for episode in minari.load_dataset("my/own-v1"):
        for step in range(len(episode)):
            expected = values(*state_of({k: v[step] for k, v in episode.observations.items()}))
            assert episode.infos["q_values"][step] == pytest.approx(
                [expected.get(action, np.inf) for action in range(8)], rel=1e-5
            )
    status, _, errors = vrpsd(*command)
    assert (status, "already holds" in errors) == (1, True)
    assert minari.load_dataset("my/own-v1").total_episodes == 5


@pytest.mark.parametrize(
    ("policy", "problems", "options"),
    [
        ("random", [generate(3), generate(5)], {"discipline": "mdp1"}),
        ("ndp", [generate(3), generate(5)], {"observation": "flat"}),
        ("random", [generate_fleet(num_customers=n, num_vehicles=n // 2) for n in (4, 6)], {}),
        ("random", RICH, {"q_values": False}),
        ("nearest", RICH, {"q_values": False, "observation": "flat"}),
    ],
)
def test_episodes_of_mixed_sizes_replay_in_the_recovered_env(policy, problems, options):
    dataset = write_dataset(policy, problems, "mixed-v0", 2, **options)
    env = dataset.recover_environment()
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata(range(4)), strict=True):
        seen = [
            env.reset(seed=int(about["seed"]), options={"instance": problems[episode.id // 2]})[0]
        ]
        for step, action in enumerate(episode.actions):
            assert np.array_equal(episode.infos["action_mask"][step], env.unwrapped.action_masks())
            obs, reward, over, _, _ = env.step(action)
            assert (reward, over) == (episode.rewards[step], episode.terminations[step])
            seen.append(obs)
        if isinstance(obs, dict):
            np.testing.assert_equal(
                {k: np.stack([o[k] for o in seen]) for k in obs}, episode.observations
            )
        else:
            np.testing.assert_allclose(seen, episode.observations, rtol=1e-6)


def test_a_suite_gives_its_training_instances_and_never_its_own(vrpsd, tmp_path, monkeypatch):
    assert vrpsd("dataset", "--suite", "n10-v1", "--count", 3, "--output", "here")[0] == 0
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "here"))
    own = [each.coords[1, 0].astype("f4") for each in get_suite("n10-v1").instances]
    for episode in minari.load_dataset("vrpsd/exact-v0"):
        assert episode.observations["x"][0, 1] not in own
        assert np.array_equal(episode.infos["q_values"][:-1].argmin(axis=1), episode.actions)


def test_without_a_solution_there_are_no_q_values():
    with pytest.warns(NoQValuesWarning):
        assert write_dataset("nearest", [generate(40)], "big-v0")[0].infos.keys() == {"action_mask"}


def test_an_error_leaves_no_dataset(folder):
    with pytest.raises(ZeroDivisionError):
        write_dataset(Broken(), [generate(3)], "broken-v0")
    for name in ("no version", "plain", "../up-v0"):
        with pytest.raises(InputError, match="not a Minari id"):
            write_dataset("nearest", [generate(3)], name)
    assert not list(folder.iterdir())
