"""A cache of compiled code that is never stale.

Numba checks only the file that defines a kernel, yet the machine code also holds the kernels,
constants and tuple layouts of other files. Here the name of each cache file carries a digest of
all the source that the kernel's module imports from this project, directly or not.
"""

import contextlib
import hashlib
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching

# The project's imports are all absolute, which `make lint` checks.
_IMPORT = re.compile(
    r"^ *(?:from (vrpsd_[\w.]+) import (\([^)]*\)|.*)|import (vrpsd_[\w.]+))", re.MULTILINE
)
_FOR_TYPES = re.compile(
    r"^if TYPE_CHECKING:\r?\n(?:(?: .*|\r?)\n)*", re.MULTILINE
)  # These never run.


def _file_of(module: str) -> Path | None:
    package, *parts = module.split(".")
    path = Path(sys.modules[package].__path__[0], *parts)
    return next((p for p in (path / "__init__.py", path.with_suffix(".py")) if p.is_file()), None)


@cache
def _scanned(path: Path, stamp: tuple[int, int]) -> tuple[bytes, set[Path]]:
    """A source file's digest and the files that it imports. ``stamp`` tells when to look again."""
    source, imported = path.read_bytes(), set()
    for origin, names, module in _IMPORT.findall(_FOR_TYPES.sub("", source.decode())):
        wanted = [f"{origin}.{name}" for name in re.findall(r"\w+", names)] or [module]
        imported |= {_file_of(name) or _file_of(origin or name) for name in wanted}
    return hashlib.sha256(source).digest(), {each for each in imported if each is not None}


@cache
def _source_digest(path: Path, loading: int) -> str:
    """Covers a file and all that it imports. ``loading`` changes when the module is reloaded."""
    digests, waiting = dict[Path, bytes](), [path]
    while waiting:
        if (file := waiting.pop()) not in digests:
            status = file.stat()
            digests[file], imported = _scanned(file, (status.st_mtime_ns, status.st_size))
            waiting += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()[:16]


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache under other file names. Saving a kernel deletes its outdated versions."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        path = Path(function.__code__.co_filename)
        digest = _source_digest(path, id(function.__globals__["__spec__"]))
        self._prefix = f"{path.stem}.{function.__qualname__}-"
        self._current = f"{self._prefix}{digest}."
        self._cache_file = caching.IndexDataCacheFile(
            self.cache_path, f"{self._current}{sys.implementation.cache_tag}", digest
        )

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # On a full disk it is compiled again next time.
            super().save_overload(signature, compiled)
            for file in Path(self.cache_path).glob(f"{self._prefix}*.nb[ci]"):
                if not file.name.startswith(self._current):
                    file.unlink(missing_ok=True)
