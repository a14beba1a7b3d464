import re
import runpy
import shlex
import shutil
import sys

import nbformat
import pytest
from nbclient import NotebookClient

from reference import ROOT
from vrpsd_baselines.reproduce import pages
from vrpsd_baselines.suites import reference_results
from vrpsd_baselines.suites.leaderboard import leaderboard_page
from vrpsd_baselines.support.provenance import STORED_RESULTS
from vrpsd_gym.files import json_format

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("agents/**/*.md")]


def blocks(page):
    return re.findall(
        r"^```(python|bash|json)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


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


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]*))?\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(
                "^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE
            )
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_generated_pages_show_the_stored_results():
    assert (ROOT / "docs/leaderboard.md").read_text("utf-8") == leaderboard_page()
    assert (ROOT / "docs/reproductions.md").read_text("utf-8") == pages.thesis_page(STORED_RESULTS)
    assert (ROOT / "docs/literature.md").read_text("utf-8") == pages.literature_page(STORED_RESULTS)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_the_notebooks_run_and_plot(path):
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": path.parent}}).execute()
    assert any(
        "image/png" in output.get("data", {})
        for cell in notebook.cells
        for output in cell.get("outputs", [])
    )


def test_the_one_file_ppo_learns_and_scores_itself(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["ppo.py", "--total-steps", "100000", "--pool-size", "200"])
    gap = runpy.run_path(ROOT / "examples/ppo.py")["main"]().scores()["gap"].item()
    assert gap < reference_results("n10-v1").scores()["gap"]["nearest"]
    assert "my-ppo" in capsys.readouterr().out
