import shutil

import numpy as np
import pytest
import torch

from reference import ROOT
from vrpsd_agents.checkpoint import Checkpoint
from vrpsd_agents.inference import torch_threads
from vrpsd_agents.ndp.learning.fitting import imitation_loss
from vrpsd_agents.ndp.learning.two_phases import TwoPhaseTrainer
from vrpsd_agents.training import loop
from vrpsd_agents.training.runs import stages_left
from vrpsd_agents.training.sources import training_seed
from vrpsd_baselines import evaluate, make_policy
from vrpsd_baselines._util.seeds import derived_seed
from vrpsd_baselines.evaluation.episodes import day_seed
from vrpsd_gym import InputError, generate, generate_fleet, generate_rich, write_instance

pytestmark = pytest.mark.slow

COMMON = {"validation_size": 7, "validation_instances": 12, "validation_episodes": 2}
PPO = {
    "num_customers": 7,
    "num_envs": 32,
    "steps_per_update": 16,
    "updates_per_round": 4,
    "batch_size": 128,
}
NETWORK = {"width": 32, "layers": 2, "tokens_per_batch": 256, "learning_rate": 0.005}
BRIEF = {
    "ndp": {
        "rounds": 2,
        "tokens_per_round": 3000,
        **dict.fromkeys(["exact_sizes", "rollout_sizes"], (7,)),
        **dict.fromkeys(["free_exact_sizes", "free_rollout_sizes"], (4,)),
        **NETWORK,
    },
    "ndp-rl": {"rounds": 2, "sizes": [7], "updates_per_round": 8, "days_per_update": 4, **NETWORK},
    "ndp-fleet": {
        "rounds": 3,
        "reward_share": 0.34,
        "tokens_per_round": 2500,
        "exact_tokens": 100,
        "updates_per_round": 3,
        "days_per_update": 2,
        "tries": 2,
        "exact_sizes": [4],
        "fleets": [2],
        "rich_fleets": [2],
        "deliveries_per_vehicle": 3,
        "days_per_plan": 5,
        **NETWORK,
    },
    "ndp-linear": {"rounds": 16, "sizes": [7], "episodes_per_round": 150},
    "ppo": {"rounds": 3, **PPO},
    "ppo-fleet": {"rounds": 3, **PPO},
}
FLEET_REWARDS = {
    "reward_share": 1,
    "reward_learning_rate": 0.005,
    "exact_tokens": 0,
    "days_per_update": 6,
    "tries": 6,
}


def train(recipe, folder, **changes):
    return loop.train(recipe, folder, report=lambda line: None, **COMMON | BRIEF[recipe] | changes)


@pytest.mark.parametrize(
    ("recipe", "changes"),
    [
        *((name, {}) for name in BRIEF),
        ("ndp-fleet", FLEET_REWARDS),
        ("ndp", {"exact_share": 0}),
        ("ndp", {"exact_share": 1, "matrix_share": 1}),
        ("ndp", {"exact_share": 1, "morning_share": 0, "puzzle_share": 1, "puzzle_sizes": [7]}),
        ("ndp", {"exact_share": 1, "free_share": 0, "morning_share": 1, "morning_sizes": [5, 7]}),
    ],
)
def test_brief_training_improves_the_agent(recipe, changes, tmp_path):
    first, *_, last = train(recipe, tmp_path, **changes)["validation"]
    assert last["cost"] < 0.97 * first["cost"]
    assert last["steps"] > first["steps"] == 0
    assert any((tmp_path / "tensorboard").iterdir())
    env = "MultiVRPSD-v1" if recipe.endswith("fleet") else None
    assert not evaluate(
        [make_policy(recipe, checkpoint=tmp_path)], generate(9), 1, env=env
    ).failures


@pytest.mark.parametrize("recipe", ["ndp", "ndp-rl", "ndp-fleet", "ndp-linear", "ppo"])
def test_an_interrupted_run_resumes_to_the_same_weights(recipe, tmp_path, monkeypatch):
    least = {"rounds": 2, "validation_instances": 2}
    least |= {"tokens_per_round": 600} if "tokens_per_round" in BRIEF[recipe] else {}
    train(recipe, tmp_path / "whole", **least)
    write, files = loop.Checkpoint.save, []

    def dying(checkpoint, path):
        files.append(path)
        if len(files) == 3:
            raise KeyboardInterrupt
        write(checkpoint, path)

    monkeypatch.setattr(loop.Checkpoint, "save", dying)
    with pytest.raises(KeyboardInterrupt):
        train(recipe, tmp_path / "cut", **least)
    with pytest.raises(InputError, match="another seed"):
        train(recipe, tmp_path / "cut", **least, seed=1)
    train(recipe, tmp_path / "cut", **least)
    whole, cut = (Checkpoint.load(tmp_path / name, recipe).tensors for name in ("whole", "cut"))
    torch.testing.assert_close(cut, whole, rtol=0, atol=0)
    assert len(files) == 3 + 1 + 2  # The first round was not trained again.


@pytest.mark.parametrize(("parallel", "reward_share"), [(False, 0.2), (True, 0.2), (True, 0.7)])
def test_a_run_resumes_to_the_same_weights_without_its_replay_folder(
    parallel, reward_share, tmp_path
):
    least = {"rounds": 6, "validate_every": 3, "validation_instances": 1, "tokens_per_round": 200}
    options = (
        COMMON | BRIEF["ndp-fleet"] | least | {"days_per_plan": 1, "reward_share": reward_share}
    )

    def dying(line):
        if line.startswith("Round 3"):
            raise KeyboardInterrupt

    loop.train("ndp-fleet", tmp_path / "whole", report=str, **options)
    with pytest.raises(KeyboardInterrupt):
        loop.train("ndp-fleet", tmp_path / "cut", report=dying, **options)
    shutil.rmtree(tmp_path / "cut/replay")
    loop.train(tmp_path / "cut", tmp_path / "cut", parallel=parallel, report=str)
    whole, cut = (Checkpoint.load(tmp_path / name, None).tensors for name in ("whole", "cut"))
    torch.testing.assert_close(cut, whole, rtol=0, atol=0)
    assert not (tmp_path / "cut/replay").exists()


def test_the_number_of_cores_changes_no_weight(tmp_path):
    for cores in (1, 2):
        with torch_threads(cores):
            train("ppo", tmp_path / str(cores), rounds=1, validation_instances=1)
            assert torch.get_num_threads() == cores
    one, two = (Checkpoint.load(tmp_path / name, "ppo").tensors for name in "12")
    torch.testing.assert_close(one, two, rtol=0, atol=0)


def test_a_fleet_network_without_the_rich_features_is_fine_tuned_as_it_is(tmp_path):
    stored = ROOT / "tests/data/formats/ndp-fleet-1.json"
    least = {"rounds": 1, "validation_instances": 1, "exact_tokens": 100, "fleets": [2]}
    least |= {"updates_per_round": 2, "days_per_update": 2}
    loop.train("ndp-fleet", tmp_path, report=str, start_from=stored, **COMMON | least)
    before, after = (Checkpoint.load(each, "ndp-fleet") for each in (stored, tmp_path))
    assert after.architecture == before.architecture
    assert not torch.equal(after.tensors["head.weight"], before.tensors["head.weight"])


def test_only_the_exact_solver_teaches_beside_the_rewards(tmp_path, monkeypatch):
    fit, sizes = TwoPhaseTrainer._fit, {False: [], True: []}

    def noting(trainer, examples, loss, mirrored, span, rng):
        if loss is imitation_loss:
            sizes[span[0] >= 1] += [len(each.view.token_of) - 1 for each in examples]
        return fit(trainer, examples, loss, mirrored, span, rng)

    monkeypatch.setattr(TwoPhaseTrainer, "_fit", noting)
    least = {"validation_instances": 1, "tokens_per_round": 400, "days_per_plan": 1}
    train("ndp-fleet", tmp_path, reward_share=0.7, **least)
    assert max(sizes[True]) <= 4 < max(sizes[False])


def test_ndp_fleet_trains_on_a_users_rich_instances(tmp_path):
    own = [generate_rich(seed, num_customers=7, num_vehicles=2) for seed in range(3)]
    first, *_, last = train("ndp-fleet", tmp_path, instances=own)["validation"]
    assert last["cost"] < 0.97 * first["cost"]


def test_the_long_fleet_recipe_begins_with_the_default_one(tmp_path):
    default, long = (stages_left(name, tmp_path, {}) for name in ("ndp-fleet", "ndp-fleet-long"))
    assert long[0].recipe == default[0].recipe != long[1].recipe


QUICK = {"rounds": 2, "validation_instances": 2, "episodes_per_round": 5}


def staged(folder, *stages):
    tables = "".join(f"[[stages]]\n{each}\n" for each in stages)
    (folder / "staged.toml").write_text(f'agent = "ndp-linear"\nsizes = [7]\n{tables}')
    return folder / "staged.toml"


@pytest.mark.parametrize("validations_before_dying", [1, 3, 5])
def test_stages_give_the_weights_of_runs_that_go_on_from_each_other(
    validations_before_dying, tmp_path
):
    options, lines = COMMON | QUICK | {"validate_every": 2, "seed": 4}, []
    stages = ["step_size = 0.2", "start_share = 0.5", "trace = 0.5"]
    for index, stage in enumerate(stages):
        start = {"start_from": tmp_path / str(index - 1)} if index else {}
        settings = options | start | {"seed": 4 + index}
        loop.train(staged(tmp_path, stage), tmp_path / str(index), report=str, **settings)

    def dying(line):
        lines.append(line)
        if sum(each.startswith("Round") for each in lines) > validations_before_dying:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        loop.train(staged(tmp_path, *stages), tmp_path / "all", report=dying, **options)
    lines.clear()
    loop.train(staged(tmp_path, *stages), tmp_path / "all", report=lines.append, **options)
    assert sum(each.startswith("Round") for each in lines) == 6 - validations_before_dying
    apart, together = (Checkpoint.load(tmp_path / name, None).tensors for name in ("2", "all"))
    torch.testing.assert_close(together, apart, rtol=0, atol=0)


@pytest.mark.parametrize(
    ("stage", "message"),
    [("step_sise = 0.1", "step_sise"), ("agent = 'ndp-rl'", "Stage 2 has another agent")],
)
def test_a_mistake_in_a_later_stage_is_refused_before_the_first_trains(stage, message, tmp_path):
    with pytest.raises(InputError, match=message):
        loop.train(staged(tmp_path, "", stage), tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_a_second_training_in_a_folder_is_refused(tmp_path):
    refusals = []

    def meanwhile(line):
        with pytest.raises(InputError, match="Another training is running") as refusal:
            train("ndp-linear", tmp_path, **QUICK)
        refusals.append(refusal)

    history = loop.train("ndp-linear", tmp_path, report=meanwhile, **COMMON | QUICK)
    assert refusals
    assert history["rounds_done"] == 2


@pytest.mark.parametrize("changed", ["a.json", "b.json", "start"])
def test_a_run_does_not_resume_on_other_inputs(changed, tmp_path, monkeypatch):
    (files := tmp_path / "files").mkdir()
    write_instance(generate(5), files / "a.json")
    train("ndp-linear", tmp_path / "start", **QUICK)
    options = QUICK | {"instances": [files], "start_from": tmp_path / "start"}
    write = loop.Checkpoint.save

    def dying(checkpoint, path):
        write(checkpoint, path)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(loop.Checkpoint, "save", dying)
        with pytest.raises(KeyboardInterrupt):
            train("ndp-linear", tmp_path / "run", **options)
    if changed == "start":
        shutil.rmtree(tmp_path / "start")
        train("ndp-linear", tmp_path / "start", **QUICK, seed=1)
    else:
        write_instance(generate(5, seed=1), files / changed)
    with pytest.raises(InputError, match=rf"other inputs: .*{changed}.* (has changed|is new)"):
        train("ndp-linear", tmp_path / "run", **options)


@pytest.mark.parametrize("method", ["", 'method = "plane"'])
def test_a_stored_recipe_for_the_network_that_reads_coordinates_trains_today_s(method, tmp_path):
    recipe = tmp_path / "mine.toml"
    recipe.write_text(f'agent = "ndp"\nexact_sizes = [7]\nrollout_sizes = [7]\n{method}')
    settings = COMMON | NETWORK | {"rounds": 1, "tokens_per_round": 300, "free_share": 0}
    assert loop.train(recipe, tmp_path / "run", report=str, **settings)["rounds_done"] == 1
    assert "pair_features" in Checkpoint.load(tmp_path / "run", "ndp").architecture
    with pytest.raises(InputError, match="plays but is not trained"):
        loop.train("ndp", tmp_path / "tuned", start_from=ROOT / "tests/data/formats/ndp-1.json")


def in_other_units(instance):
    """As from a user's file: in metres, on a matrix that has one-way streets."""
    stretch = 1000 + 500 * np.random.default_rng(0).random(instance.distances.shape)
    times = {
        name: 1200 * getattr(instance, name)
        for name in ("cutoff", "overtime_limit", "shift_limit")
        if getattr(instance, name)
    }
    return instance.replace(distances=stretch * instance.distances, **times)


@pytest.mark.parametrize("recipe", BRIEF)
def test_training_on_a_users_instances_improves_the_agent_on_them(recipe, tmp_path):
    draw = generate_fleet if "fleet" in recipe else generate
    own = [in_other_units(draw(seed=seed, num_customers=6 + seed)) for seed in range(3)]
    first, *_, last = train(recipe, tmp_path, instances=own)["validation"]
    assert last["cost"] < 0.97 * first["cost"]
    assert first["cost"] > 1000


def test_the_command_fine_tunes_on_a_suite_under_its_discipline(vrpsd, tmp_path):
    first = train("ndp", tmp_path / "first")
    brief = [
        f"--set={key}={value}"
        for key, value in BRIEF["ndp"].items()
        if key not in ("width", "layers")
    ]
    brief += [
        "--set=validation_instances=1",
        "--set=learning_rate=1e-6",
        "--rounds=1",
        "--set=rounds=1",
    ]
    command = [
        "train",
        "ndp",
        "--start-from",
        "first",
        "--suite",
        "bulky-cfrnp-large-v1",
        "-o",
        "tuned",
    ]
    assert vrpsd(*command, *brief)[0] == 0
    before, after = (Checkpoint.load(tmp_path / name, "ndp") for name in ("first", "tuned"))
    assert after.architecture == before.architecture
    assert after.training["validation"][0]["cost"] > 4 * first["validation"][-1]["cost"]
    torch.testing.assert_close(after.tensors, before.tensors, rtol=0, atol=1e-3)
    assert not torch.equal(after.tensors["head.weight"], before.tensors["head.weight"])
    assert "Resuming after round 1 of 1" in vrpsd("train", "tuned")[1]


@pytest.mark.parametrize("recipe", ["ndp-linear", "ppo"])
def test_a_start_share_blends_the_weights_even_after_a_resume(recipe, tmp_path, monkeypatch):
    least = {"rounds": 2, "validation_instances": 2, "start_from": "shipped"}
    train(recipe, tmp_path / "plain", **least)

    def interrupt(trainer):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(loop.Trainer, "finish", interrupt)
        with pytest.raises(KeyboardInterrupt):
            train(recipe, tmp_path / "blend", **least, start_share=0.25)
    for _ in range(2):  # A finished run is not blended again.
        train(recipe, tmp_path / "blend", **least, start_share=0.25)
    start, plain, blend = (
        Checkpoint.load(source, recipe).tensors
        for source in (None, tmp_path / "plain", tmp_path / "blend")
    )
    assert any(not torch.allclose(blend[name], plain[name]) for name in plain)
    torch.testing.assert_close(blend, {key: (start[key] + 3 * plain[key]) / 4 for key in plain})


@pytest.mark.parametrize("recipe", ["ndp-linear", "ppo"])
def test_fine_tuning_starts_from_the_shipped_weights(recipe, tmp_path):
    fresh, tuned = (
        train(recipe, tmp_path / name, rounds=1, start_from=name.removeprefix("fresh"))[
            "validation"
        ][0]
        for name in ("fresh", "shipped")
    )
    assert tuned["gap"] < min(10, fresh["gap"] / 2)


def test_the_command_fine_tunes_the_shipped_ndp_on_a_file(vrpsd, tmp_path):
    write_instance(in_other_units(generate(7)), tmp_path / "mine.json")
    brief = ["--rounds=1", "--set=tokens_per_round=300", "--set=validation_instances=2"]
    assert vrpsd("train", "ndp", "--fine-tune", "-i", "mine.json", "-o", "tuned", *brief)[0] == 0
    before, after = (Checkpoint.load(source, "ndp") for source in (None, tmp_path / "tuned"))
    assert all(point["gap"] < 2 for point in after.training["validation"])
    torch.testing.assert_close(after.tensors, before.tensors, rtol=0, atol=1e-2)
    assert not torch.equal(after.tensors["head.weight"], before.tensors["head.weight"])


@pytest.mark.parametrize(
    ("recipe", "changes", "message"),
    [
        ("ndp", {"suite": "n10-v1", "instances": [generate(3)]}, "not both"),
        ("ndp", {"suite": "chapter6-v2"}, "pickups, customers who may be absent"),
        ("ndp", {"discipline": "rnp"}, "name those too"),
        ("ndp", {"heads": 5}, "divide the width"),
        ("ndp", {"start_share": 0.5}, "needs weights to start from"),
        ("ndp", {"method": "magic"}, "Unknown method"),
        ("ppo", {"suite": "bulky-cfrnp-v1"}, "does not support the discipline"),
        ("ppo", {"start_from": "shipped", "width": 8}, "have a width of"),
    ],
)
def test_what_cannot_be_trained_is_refused_before_training(recipe, changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(recipe, tmp_path, **changes)
    assert not (tmp_path / "agent.json").exists()


def test_seeds_for_training_validation_and_evaluation_lie_in_different_ranges():
    rng = np.random.default_rng(0)
    for index in range(100):
        seeds = day_seed(index, 0, 0), derived_seed("validation", index), training_seed(rng)
        assert [seed >> 62 for seed in seeds] == [0, 1, 2]
