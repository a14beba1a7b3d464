import re

import nbformat
import pytest

import release
from pages import PAGES
from reference import ROOT
from vrpsd_baselines._util.provenance import STORED_RESULTS
from vrpsd_baselines.reproduce import pages
from vrpsd_baselines.suites import reference_results
from vrpsd_baselines.suites.leaderboard import leaderboard_page


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]*))?\)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(
                "^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE
            )
            assert anchor in [
                re.sub(r"[^\w-]", "", each.lower().replace(" ", "-")) for each in headings
            ]


def test_the_generated_pages_show_the_stored_results():
    assert (ROOT / "docs/leaderboard.md").read_text("utf-8") == leaderboard_page()
    assert (ROOT / "docs/reproductions.md").read_text("utf-8") == pages.thesis_page(STORED_RESULTS)
    assert (ROOT / "docs/literature.md").read_text("utf-8") == pages.literature_page(STORED_RESULTS)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_shows_its_output_without_being_run(path):
    notebook = nbformat.read(path, 4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    assert any(
        "image/png" in output.get("data", {})
        for cell in notebook.cells
        for output in cell.get("outputs", [])
    )


def test_the_first_page_shows_the_stored_gaps():
    rows = re.findall(r"\| `([\w-]+)` \| (.*%) \|", (ROOT / "README.md").read_text("utf-8"))
    suites = {1: ["volatile-v1"], 2: ["multi-exact-v1", "vrpscdb-exact-v1"]}
    gaps = {n: [reference_results(each).scores()["gap"] for each in suites[n]] for n in suites}
    assert len(rows) > 10
    for name, shown in rows:
        assert shown == " | ".join(f"{each[name]:.1f}%" for each in gaps[shown.count("%")])


def test_the_table_of_commands_is_complete():
    listed = re.findall(
        r"^\| `(\w+)` \|", (ROOT / "docs/commands.md").read_text("utf-8"), re.MULTILINE
    )
    assert sorted(listed) == sorted(release.commands())
