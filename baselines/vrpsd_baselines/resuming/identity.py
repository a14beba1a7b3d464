"""A digest of a policy as it is in memory: its data, and the user's code that it can reach.

Equal policies get equal digests in any process, which pickles do not give for tensors or sets.
Library code is known by its name alone, because `software_digest` covers it.
"""

import copyreg
import dis
import hashlib
import os
import sys
import types
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from vrpsd_baselines.resuming.software import is_users, package_of

_PLAIN = (type(None), bool, int, float, complex, str, type(Ellipsis))
_METHODS = (types.FunctionType, staticmethod, classmethod, property)
_SLOTS = (types.MemberDescriptorType, types.GetSetDescriptorType)


class Identity(NamedTuple):
    """``digest`` is None if the policy holds something opaque, which ``obstacle`` then names."""

    digest: str | None
    obstacle: str
    home: str  # the package of the policy's class
    has_user_code: bool
    texts: frozenset[str]  # those among its data and constants that could name a file


def home_of(policy: Any) -> str:
    return package_of(type(policy).__module__)


def identity_of(policy: Any) -> Identity:
    home = home_of(policy)
    walk = _Walk(home)
    try:
        return Identity(
            walk.digest(policy).hex(), "", home, walk.met_user_code, frozenset(walk.texts)
        )
    except Exception as error:  # An object's own __reduce__ may raise anything.
        return Identity(None, f"{type(error).__name__}: {error}", home, True, frozenset())


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


def _is_dunder(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


class _Walk:
    def __init__(self, home: str) -> None:
        self._home = home
        self._done: dict[int, tuple[Any, bytes]] = {}  # Keeping each object keeps its id its own.
        self.met_user_code, self.texts = False, set[str]()

    def digest(self, value: Any) -> bytes:
        if isinstance(value, os.PathLike) or type(value) is str:
            text = os.fsdecode(value)
            if len(text) < 1000 and ("." in text or os.sep in text):
                self.texts.add(text)
        if type(value) is str and value in os.environ:  # The policy may read that variable.
            return hashlib.sha256(ascii((value, os.environ[value])).encode()).digest()
        if type(value) in _PLAIN:
            return hashlib.sha256(ascii(value).encode()).digest()
        if type(value) in (bytes, bytearray):
            return hashlib.sha256(b"bytes" + value).digest()
        if id(value) not in self._done:
            self._done[id(value)] = value, b"itself"  # what a cycle back to it meets
            digests = b"".join(map(self.digest, self._parts(value)))
            self._done[id(value)] = value, hashlib.sha256(digests).digest()
        return self._done[id(value)][1]

    def _is_users(self, module: str | None) -> bool:
        found = is_users(module, self._home)
        self.met_user_code |= found
        return found

    def _parts(self, value: Any) -> list[Any]:
        """What determines a value."""
        kind = type(value)
        if kind in (list, tuple):
            return [kind.__name__, *value]
        if kind in (dict, types.MappingProxyType):
            return ["dict", *value.items()]
        if kind in (set, frozenset):
            return ["set", *sorted(map(self.digest, value))]
        if kind is np.ndarray and not value.dtype.hasobject:
            return ["array", str(value.dtype), value.shape, value.tobytes()]
        torch = sys.modules.get("torch")
        if torch is not None and isinstance(value, torch.Tensor):
            flat = value.detach().cpu().to_dense().contiguous().reshape(-1)
            return [
                str(value.dtype),
                str(value.device),
                *value.shape,
                flat.view(torch.uint8).numpy(),
            ]
        return self._code_parts(value) or self._object_parts(value)

    def _code_parts(self, value: Any) -> list[Any]:
        """The parts of a module, class, function or the like; none for anything else."""
        if isinstance(value, types.ModuleType):
            names = vars(value) if self._is_users(value.__name__) else {}
            return [value.__name__, {k: v for k, v in names.items() if not _is_dunder(k)}]
        if isinstance(value, type):
            return self._class_parts(value)
        if isinstance(value, types.FunctionType):
            return self._function_parts(value)
        if isinstance(value, types.CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_exceptiontable]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        wrapped = getattr(value, "__dict__", {}).get("__wrapped__")  # as by a cache or a compiler
        return [type(value), wrapped] if isinstance(wrapped, types.FunctionType) else []

    def _class_parts(self, kind: type) -> list[Any]:
        if not self._is_users(kind.__module__):
            return [kind.__module__, kind.__qualname__]
        members = {
            name: member
            for name, member in vars(kind).items()
            if isinstance(member, _METHODS)
            or not (_is_dunder(name) or name == "_abc_impl" or isinstance(member, _SLOTS))
        }
        return [kind.__qualname__, kind.__bases__, members]

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        module, code = function.__globals__.get("__name__"), function.__code__
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        if not self._is_users(module):
            return [module, code.co_qualname, enclosed]
        used = {
            step.argval: function.__globals__[step.argval]
            for part in _nested(code)
            for step in dis.get_instructions(part)
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__
        }
        names = sorted({name for part in _nested(code) for name in part.co_names})
        for name, value in used.items():
            if isinstance(value, types.ModuleType) and self._is_users(value.__name__):
                used[name] = {key: vars(value)[key] for key in names if key in vars(value)}
        return [code, function.__defaults__, function.__kwdefaults__, enclosed, used]

    def _object_parts(self, value: Any) -> list[Any]:
        """What pickling would store and, for a user's class, what pickling might leave out."""
        kind = type(value)
        reducer = copyreg.dispatch_table.get(kind)
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [kind, reduced]
        parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
        own = getattr(value, "__dict__", None) if self._is_users(kind.__module__) else None
        return [kind, *parts, own]
