"""The files that a policy depends on, noted through Python's audit events as it reads them."""

import hashlib
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from vrpsd_baselines.evaluation.resuming.identity import Identity, is_installed, is_users

_WRITES = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
_SYSTEM = ("/proc/", "/sys/", "/dev/")
_COMPILED = (".pyc", ".nbi", ".nbc")
_UNSTEADY = "changed while in use"  # No file has this digest.
_as_imported: dict[str, tuple[Any, str | None]] = {}  # by file: its module's spec, and its digest


def file_digest(name: str) -> str | None:
    """Of a file's contents, or of the names in a folder; None if it is neither."""
    path = Path(name)
    try:
        if path.is_dir():
            names = sorted({entry.name for entry in path.iterdir()} - {"__pycache__"})
            return hashlib.sha256(ascii(names).encode()).hexdigest()[:16]
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except (OSError, ValueError):
        return None


def users_modules(identity: Identity) -> dict[str, str | None]:
    """The file of each user's module in this process, with its digest when first met.

    A module that is edited and not reloaded still runs the old code, so it keeps the old digest.
    The main script is left out: a policy's identity covers what it uses of that.
    """
    found = {}
    for name, module in list(sys.modules.items()) if identity.has_user_code else ():
        names = getattr(module, "__dict__", {})
        file, spec = names.get("__file__"), names.get("__spec__")
        is_main = module is sys.modules.get("__main__")
        if isinstance(file, str) and not is_main and is_users(name, identity.home):
            if file not in _as_imported or _as_imported[file][0] is not spec:
                _as_imported[file] = spec, file_digest(file)
            found[file] = _as_imported[file][1]
    return found


class Reads:
    """What a policy read, as it was at that moment. What it wrote itself is output, not input."""

    def __init__(self) -> None:
        self._digests: dict[str, str | None] = {}
        self._stamps: dict[str, tuple[int, ...] | None] = {}
        self._written: set[Path] = set()

    def note_named(self, names: Iterable[str]) -> None:
        """Count the files that a policy names: compiled libraries read without any event."""
        for name in names:
            if os.path.isfile(name):  # noqa: PTH113 (Path.is_file raises on a long text)
                self._note_read(name)

    def digests(self) -> dict[str, str | None]:
        return {
            name: digest
            for name, digest in self._digests.items()
            if Path(name).absolute() not in self._written
        }

    @contextmanager
    def recording(self) -> Iterator[None]:
        _listen()
        _recording.append(self)
        try:
            yield
        finally:
            _recording.remove(self)

    def _note(self, name: str, flags: int) -> None:
        if flags & _WRITES:
            self._written.add(Path(name).absolute())
        elif not (name.startswith(_SYSTEM) or name.endswith(_COMPILED) or is_installed(name)):
            self._note_read(name)

    def _note_read(self, name: str) -> None:
        try:
            status = Path(name).stat()
            stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        except (OSError, ValueError):
            stamp = None
        if name not in self._stamps or self._stamps[name] != stamp:
            self._stamps[name], digest = stamp, file_digest(name)
            self._digests[name] = digest if self._digests.get(name, digest) == digest else _UNSTEADY


_recording: list[Reads] = []
_noting = threading.local()


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _recording or event not in ("open", "os.listdir", "os.scandir"):
        return
    name = "." if arguments[0] is None else arguments[0]
    if isinstance(name, int) or getattr(_noting, "busy", False):
        return
    _noting.busy = True  # Taking a digest opens the file too.
    try:
        if not _is_machinery(sys._getframe().f_back):
            for reads in list(_recording):
                reads._note(os.fsdecode(name), arguments[2] if event == "open" else 0)
    finally:
        _noting.busy = False


def _is_machinery(frame: Any) -> bool:
    """Whether importing or compiling asks for the file. Modules are accounted for separately."""
    for _ in range(6):
        module = frame.f_globals.get("__name__") or "" if frame else ""
        if module.startswith(("importlib._", "importlib.metadata", "numba.", "vrpsd_gym._jit")):
            return True
        if frame is None or module.partition(".")[0] not in sys.stdlib_module_names:
            break
        frame = frame.f_back
    return False


@cache
def _listen() -> None:
    sys.addaudithook(_on_event)
