"""Which code is this project's, which is an installed library's, and which is the user's."""

import hashlib
import sys
import sysconfig
from functools import cache
from importlib.util import find_spec
from pathlib import Path

PROJECT = ("vrpsd_gym", "vrpsd_baselines", "vrpsd_agents")
_INSTALLED = {"site-packages", "dist-packages"}


def package_of(module: str | None) -> str:
    return (module or "").partition(".")[0]


@cache
def _python_folders() -> list[Path]:
    return [Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib", "scripts")]


@cache  # Each saved piece asks this of every loaded module, and torch has thousands.
def is_installed(file: str) -> bool:
    """Whether a file came with Python or was put in place by an installer."""
    path = Path(file)
    return bool(_INSTALLED & set(path.parts)) or any(map(path.is_relative_to, _python_folders()))


def is_users(module: str | None, home: str = "") -> bool:
    """Whether a module can change without an upgrade.

    ``home`` is the package of the policy itself, which counts even if it is installed.
    """
    package = package_of(module)
    if package in PROJECT or package in sys.stdlib_module_names:
        return False
    if package in (home, "__main__"):
        return True
    file = vars(sys.modules[package]).get("__file__") if package in sys.modules else None
    if file is None and module in sys.modules:  # in a namespace package
        file = getattr(sys.modules[module], "__dict__", {}).get("__file__")
    return not (isinstance(file, str) and is_installed(file))


@cache
def software_digest() -> str:
    """Changes with Python, with this project's source and with any installed package."""
    files = [record for folder in sys.path for record in Path(folder).glob("*.dist-info/RECORD")]
    for spec in filter(None, map(find_spec, PROJECT)):
        files += Path(str(spec.origin)).parent.rglob("*.py")
    digests = sorted({hashlib.sha256(file.read_bytes()).digest() for file in files})
    return hashlib.sha256(b"".join([sys.version.encode(), *digests])).hexdigest()[:16]
