"""The versions and hardware behind a result."""

import datetime
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Any

from vrpsd_gym._util.memory import total_memory
from vrpsd_gym._util.threads import core_count, thread_count

_LIBRARIES = ("vrpsd-gym", "gymnasium", "numpy", "numba", "scipy", "pyvrp", "torch", "sb3-contrib")
_PACKAGE = Path(__file__).parents[1]
# A wheel carries the stored results inside the package; a checkout has them beside it.
STORED_RESULTS = (
    _PACKAGE / "_results" if (_PACKAGE / "_results").is_dir() else _PACKAGE.parent / "results"
)


def _processor() -> str:
    try:
        found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    except OSError:
        found = None
    return found[1] if found else platform.processor() or platform.machine()


def provenance() -> dict[str, Any]:
    versions = {"python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            versions[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            continue
    hardware = {
        "processor": _processor(),
        "cores": core_count(),
        "threads": thread_count(),
        "memory_gib": round(total_memory() / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
    }
    return {"date": datetime.date.today().isoformat(), "versions": versions, "hardware": hardware}
