"""A resumed result is that of the code and files as they are now."""

import errno
import importlib
import json
import os
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.numpy import save_file

from reference import ROOT
from user_policies import Lowest
from vrpsd_baselines import evaluate, make_policy
from vrpsd_baselines.evaluation.resuming import store
from vrpsd_baselines.evaluation.resuming.store import NotResumedWarning
from vrpsd_gym import generate

INSTANCE = generate(6)
PICKER = """
import numpy as np

class Picker:
    def __init__(self, place=None):
        self.place = place

    def reset(self, instance):
        {reset}

    def act(self, obs):
        legal = np.flatnonzero(obs["action_mask"])
        return legal[min({place}, len(legal) - 1)]

{rest}
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Evaluate with and without resuming. Return the cost, and whether the pieces were reused."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    timings = []

    def run(policy, **options):
        for name in ("mine", "helper"):  # as in a new process
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", NotResumedWarning)
            frame = evaluate([policy], INSTANCE, 3, resume="saved", **options).to_frame()
        reused = frame["seconds"].tolist() in timings
        assert bool(said) == (bool(timings) and not reused)
        timings.append(frame["seconds"].tolist())
        return frame["cost"].sum(), reused

    yield run
    for name in ("mine", "helper"):
        sys.modules.pop(name, None)


def source(reset="pass", place="self.place", rest=""):
    return PICKER.format(reset=reset, place=place, rest=rest)


def write(name, text):
    Path(name).write_text(text)


def factory(place):
    write("mine.py", source(rest=f"def make(): return Picker({place})"))


def imported_module(place):
    write("mine.py", source(place="helper.place()", rest="import helper; make = Picker"))
    write("helper.py", f"def place(): return {place}")


def module_imported_while_playing(place):
    write("mine.py", source("import helper; self.place = helper.PLACE", rest="make = Picker"))
    write("helper.py", f"PLACE = {place}")


def file_read_at_import(place):
    write("mine.py", source(place="PLACE", rest="PLACE = int(open('p').read()); make = Picker"))
    write("p", str(place))


def file_read_while_playing(place):
    write("mine.py", source("self.place = np.load('m' + chr(46) + 'npy')", rest="make = Picker"))
    np.save("m", place)


def file_read_by_compiled_code(place):
    rest = "from safetensors.numpy import load_file; make = Picker"
    write("mine.py", source("self.place = load_file('m.safetensors')['p'][0]", rest=rest))
    save_file({"p": np.array([place])}, "m.safetensors")


def newest_file_in_a_folder(place):
    reset = "import os; self.place = int(max(os.listdir('runs')))"
    write("mine.py", source(reset, rest="make = Picker"))
    Path(f"runs/{place}").mkdir(parents=True)


EDITS = [
    *(factory, imported_module, module_imported_while_playing, file_read_at_import),
    *(file_read_while_playing, file_read_by_compiled_code, newest_file_in_a_folder),
]


@pytest.mark.parametrize(
    ("edit", "jobs"), [*((edit, 1) for edit in EDITS), (module_imported_while_playing, 2)]
)
def test_an_edit_is_scored_anew_and_no_edit_is_resumed(edit, jobs, run):
    edit(1)
    before, _ = run("mine:make", jobs=jobs)
    assert run("mine:make", jobs=jobs) == (before, True)
    edit(9)
    after, reused = run("mine:make", jobs=jobs)
    assert (after != before, reused) == (True, False)
    assert after == evaluate(["mine:make"], INSTANCE, 3).to_frame()["cost"].sum()
    assert run("mine:make", jobs=jobs) == (after, True)


def test_an_environment_variable_that_the_policy_names_counts(run, monkeypatch):
    write("mine.py", source(place="int(os.environ['PLACE'])", rest="import os; make = Picker"))
    monkeypatch.setenv("PLACE", "1")
    before, _ = run("mine:make")
    assert run("mine:make") == (before, True)
    monkeypatch.setenv("PLACE", "9")
    after, reused = run("mine:make")
    assert (after != before, reused) == (True, False)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, errno.EACCES])
def test_an_evaluation_that_cannot_save_its_pieces_still_prints_its_table(code, vrpsd, monkeypatch):
    def failing(*_):
        raise OSError(code, os.strerror(code))

    command = ["evaluate", "--policy", "nearest", "--episodes", 3, "--format", "json"]
    (expected,) = json.loads(vrpsd(*command)[1])["runs"]
    monkeypatch.setattr("vrpsd_baselines.evaluation.resuming.store.write_atomically", failing)
    status, output, errors = vrpsd(*command)
    assert (status, os.strerror(code) in errors) == (0, True)
    assert json.loads(output)["runs"][0]["columns"]["cost"] == expected["columns"]["cost"]


def test_a_cache_that_cannot_be_made_costs_no_table(vrpsd, tmp_path):
    (tmp_path / "cache").write_text("a file, where a folder is wanted")
    status, output, _ = vrpsd("evaluate", "--policy", "nearest", "--episodes", 3)
    assert (status, "nearest" in output) == (0, True)


def test_code_and_globals_that_have_no_file_count(run):
    def made(place, sign):
        names = {"__name__": "__main__"}
        exec(source(place=f"{sign}PLACE", rest=f"PLACE = {place}"), names)
        return names["Picker"]()

    first, _ = run(made(1, "+"))
    assert run(made(1, "+")) == (first, True)
    assert not run(made(2, "+"))[1]
    assert not run(made(1, "-"))[1]


class Linear:
    def __init__(self, seed):
        torch.manual_seed(seed)
        self.layer = torch.nn.Linear(7, 7)
        self.last = self.layer(torch.ones(7))  # not a leaf, which cannot be copied or hashed

    def reset(self, instance):
        self.instance = instance

    def act(self, obs):
        self.last = self.layer(torch.tensor(obs["delta"]).float())
        return int(self.last.masked_fill(torch.tensor(obs["action_mask"] == 0), -1e9).argmax())


def test_a_policy_with_tensors_resumes_until_they_change(run):
    policy = Linear(0)
    first, _ = run(policy)
    assert run(Linear(0)) == run(policy) == (first, True)
    policy.layer.weight.data.neg_()
    assert not run(policy)[1]
    assert not run(Linear(1))[1]


@pytest.mark.parametrize("name", ["ppo", "ndp", "dr"])
def test_shipped_policies_resume(name, run):
    first, _ = run(make_policy(name))
    assert run(make_policy(name)) == (first, True)


def test_other_software_is_not_resumed(run, monkeypatch):
    run("ch")
    monkeypatch.setattr(store, "software_digest", lambda: "after an upgrade")
    assert not run("ch")[1]


def test_what_cannot_be_compared_is_played_again(tmp_path):
    policy = Lowest()
    policy.lock = threading.Lock()
    with pytest.warns(NotResumedWarning, match="cannot be compared.*lock"):
        assert evaluate([policy], INSTANCE, 2, resume=tmp_path).runs
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("damage", ["version 1", "truncated"])
def test_a_piece_that_shows_no_basis_is_played_again(damage, tmp_path):
    fresh = evaluate(["ch"], generate(4), 3, resume=tmp_path).to_frame()["cost"].tolist()
    (piece,), (old,) = tmp_path.iterdir(), (ROOT / "tests/data/formats/pieces-1").iterdir()
    piece.write_text(old.read_text() if damage == "version 1" else piece.read_text()[:50])
    with pytest.warns(NotResumedWarning, match="damaged, or from an earlier release"):
        assert (
            evaluate(["ch"], generate(4), 3, resume=tmp_path).to_frame()["cost"].tolist() == fresh
        )
