import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whatever modules are loaded, which differ from run to run.
providers._get_local_constants = lambda: providers._local_constants
gc.set_threshold(50_000, 20)  # Numba and torch hold many objects, which makes a collection slow.


@pytest.fixture
def benchmark_dir():
    folder = os.environ.get("VRPSD_BENCHMARK_DIR")
    if not folder:
        pytest.skip("VRPSD_BENCHMARK_DIR does not name the folder of benchmark files")
    return Path(folder).resolve()


@pytest.fixture
def vrpsd(capsys, monkeypatch, tmp_path):
    """Run the command in this process and in an empty folder: (status, output, errors)."""
    from vrpsd_baselines.cli import main

    def run(*args):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, args)))
        return stop.value.code, *capsys.readouterr()

    return run
