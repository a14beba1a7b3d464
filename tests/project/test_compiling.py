import os
import shutil
import subprocess
import sys
import time

import numba
import pytest
from numba.core import event

from reference import ROOT
from user_policies import Lowest
from vrpsd_baselines import evaluate
from vrpsd_baselines._util import clock
from vrpsd_gym import generate

KERNELS = {
    "far.py": "SCALE = 2\n",
    "near.py": "from vrpsd_gym._jit import inline_kernel\nfrom vrpsd_gym.far import SCALE\n"
    "@inline_kernel\ndef scaled(x): return SCALE * x\n",
    "top.py": "from vrpsd_gym import (\n    near,\n)\nfrom vrpsd_gym._jit import kernel\n"
    "@kernel\ndef answer(x): return near.scaled(x) + 1\n",
}
RUN = "from vrpsd_gym.top import answer; print(answer(10), len(answer.stats.cache_hits))"


def test_a_change_two_imports_away_recompiles_and_nothing_else_does(tmp_path):
    package = tmp_path / "vrpsd_gym"
    package.mkdir()
    shutil.copytree(ROOT / "vrpsd_gym/_jit", package / "_jit")
    for name, text in (KERNELS | {"__init__.py": ""}).items():
        (package / name).write_text(text)
    variables = {"PYTHONDONTWRITEBYTECODE": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        command = [sys.executable, "-c", RUN]
        return subprocess.check_output(command, cwd=tmp_path, env=os.environ | variables).split()

    assert [run(), run()] == [[b"21", b"0"], [b"21", b"1"]]
    files = len(list(tmp_path.rglob("*.nb?")))
    (package / "far.py").write_text("SCALE = 3\n")
    assert run() == [b"31", b"0"]
    assert len(list(tmp_path.rglob("*.nb?"))) == files


def test_compiling_is_announced_and_left_out_of_the_times(monkeypatch, capsys):
    class Slow(event.Listener):
        """On this clock, nothing takes any time but compiling."""

        def on_start(self, _):
            seconds[0] += 100

        def on_end(self, _):
            pass

    class Compiles(Lowest):
        def reset(self, instance):
            numba.njit(lambda: 1)()

        def act(self, obs):
            self.first = getattr(self, "first", None) or numba.njit(lambda: 1)()
            return super().act(obs)

    seconds = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: seconds[0])
    monkeypatch.setattr(clock._Announcer, "_said", False)
    monkeypatch.setattr(clock._pauses, "reading", (0.0, None))
    with event.install_listener("numba:compile", Slow()):
        frame = evaluate([Compiles()], generate(4), 1, decision_time_limit=50).to_frame()
    assert seconds[0] >= 200
    assert frame[["seconds", "setup_seconds"]].sum().tolist() == pytest.approx([0, 0])
    assert capsys.readouterr().err.count("Compiling") == 1


def test_no_kernel_depends_on_the_code_for_tables_and_no_env_loads_it():
    code = """
import pathlib, sys, vrpsd_baselines.cli, vrpsd_gym
from vrpsd_gym._jit import cache as kernel_cache

roots = [pathlib.Path(each.__path__[0]) for each in (vrpsd_gym, vrpsd_baselines)]
scanned, scan = set(), kernel_cache._scanned
kernel_cache._scanned = lambda path, stamp: scanned.add(path) or scan(path, stamp)
for path in (path for root in roots for path in root.rglob("*.py")):
    if "kernel\\n" in path.read_text("utf-8"):
        kernel_cache._source_digest(path, 0)
print(len(scanned) > 50, sum(path.parent.name == "tables" for path in scanned))
print(sum("files.tables" in name for name in sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        "True",
        "0",
        "0",
    ]
