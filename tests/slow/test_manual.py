"""The manual's code blocks and the examples, run as a user would run them."""

import runpy
import shlex
import shutil
import sys

import pytest

from pages import PAGES, blocks
from reference import ROOT
from vrpsd_baselines.suites import reference_results
from vrpsd_gym.files import json_format

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("page", sorted(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_the_code_runs(page, vrpsd, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "json":
            assert json_format.loads(code).num_customers
        else:
            for line in code.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                status, _, errors = vrpsd(*arguments)
                assert (program, status) == ("vrpsd", 0), errors


def test_the_one_file_ppo_learns_and_scores_itself(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["ppo.py", "--total-steps", "100000", "--pool-size", "200"])
    gap = runpy.run_path(ROOT / "examples/ppo.py")["main"]().scores()["gap"].item()
    assert gap < reference_results("n10-v1").scores()["gap"]["nearest"]
    assert "my-ppo" in capsys.readouterr().out
