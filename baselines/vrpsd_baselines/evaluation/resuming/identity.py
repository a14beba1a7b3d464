"""A digest of a policy as it is in memory, and of the software around it."""

import dis
import hashlib
import os
import pickle
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

PROJECT = ("vrpsd_gym", "vrpsd_baselines", "vrpsd_agents")
_PYTHON = [Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib", "scripts")]
_SLOTS = (types.MemberDescriptorType, types.GetSetDescriptorType)


class Identity(NamedTuple):
    """``digest`` is None if the policy holds something opaque, which ``obstacle`` then names."""

    digest: str | None
    obstacle: str
    home: str  # the package of the policy's class
    has_user_code: bool
    texts: frozenset[str]  # those among its data and constants that could name a file


@cache  # Each saved piece asks this of every loaded module, and torch has thousands.
def is_installed(file: str) -> bool:
    path = Path(file)
    is_package = bool({"site-packages", "dist-packages"} & set(path.parts))
    return is_package or any(map(path.is_relative_to, _PYTHON))


def is_users(module: str | None, home: str) -> bool:
    """Whether a module can change without an upgrade. The policy's ``home`` always can."""
    package = (module or "").partition(".")[0]
    if package in PROJECT or package in sys.stdlib_module_names:
        return False
    files = (
        getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
        for name in (package, module or "")
    )
    file = next(filter(None, files), None)  # A namespace package has none of its own.
    return package in (home, "__main__") or not (isinstance(file, str) and is_installed(file))


@cache
def software_digest() -> str:
    """Changes with Python, with this project's source and with any installed package."""
    files = [record for folder in sys.path for record in Path(folder).glob("*.dist-info/RECORD")]
    for spec in filter(None, map(find_spec, PROJECT)):
        files += Path(str(spec.origin)).parent.rglob("*.py")
    digests = sorted({hashlib.sha256(file.read_bytes()).digest() for file in files})
    return hashlib.sha256(b"".join([sys.version.encode(), *digests])).hexdigest()[:16]


def home_of(policy: Any) -> str:
    return type(policy).__module__.partition(".")[0]


def identity_of(policy: Any) -> Identity:
    digest, home = hashlib.sha256(), home_of(policy)
    describer = _Describer(types.SimpleNamespace(write=digest.update), home)
    try:
        describer.dump(policy)
    except Exception as error:  # An object's own __reduce__ may raise anything.
        return Identity(None, f"{type(error).__name__}: {error}", home, True, frozenset())
    texts = frozenset(describer.texts)
    return Identity(digest.hexdigest()[:16], "", home, describer.met_user_code, texts)


def _steps(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        yield from _steps(constant) if isinstance(constant, types.CodeType) else ()


class _Describer(pickle.Pickler):
    """Writes a pickle that is only compared: the user's code by its contents, the rest by name."""

    def __init__(self, file: Any, home: str) -> None:
        super().__init__(file, 4)
        self._home, self.met_user_code, self.texts = home, False, set[str]()

    def persistent_id(self, value: Any) -> Any:
        if type(value) in (set, frozenset):
            return sorted(value, key=ascii)
        if type(value) is not str and not isinstance(value, os.PathLike):
            return None
        if len(text := os.fsdecode(value)) < 1000 and ("." in text or os.sep in text):
            self.texts.add(text)
        return ascii((text, os.environ.get(text) if text.isidentifier() else None))

    def reducer_override(self, value: Any) -> Any:
        parts = None if value is tuple else self._parts(value)
        return NotImplemented if parts is None else (tuple, (), parts)

    def _is_users(self, module: str | None) -> bool:
        self.met_user_code |= (found := is_users(module, self._home))
        return found

    def _parts(self, value: Any) -> list[Any] | None:
        """What determines a value that pickling would refuse, or store only in part."""
        torch, own = sys.modules.get("torch"), getattr(value, "__dict__", {})
        match value:
            case types.ModuleType(__name__=name):
                return [name, self._members(own) if self._is_users(name) else None]
            case type(__module__=module) if not self._is_users(module):
                return [module, value.__qualname__]
            case type():
                return [value.__qualname__, value.__bases__, self._members(own)]
            case types.FunctionType():
                return self._function_parts(value)
            case types.CodeType():
                return [value.co_code, value.co_consts, value.co_names, value.co_exceptiontable]
            case types.MappingProxyType():
                return [*value.items()]
            case property():
                return [value.fget, value.fset]
            case cached_property():
                return [value.func]
            case staticmethod() | classmethod():
                return [value.__func__]
        if isinstance(own.get("__wrapped__"), types.FunctionType):  # as by a cache or a compiler
            return [type(value), own["__wrapped__"]]
        if torch is not None and isinstance(value, torch.Tensor):
            flat = value.detach().cpu().to_dense().contiguous().reshape(-1).view(torch.uint8)
            return [str(value.dtype), str(value.device), *value.shape, flat.numpy()]
        return [own, value.__reduce_ex__(4)] if self._is_users(type(value).__module__) else None

    def _members(self, names: Mapping[str, Any]) -> dict[str, Any]:
        """Of a class or a module, without those that Python keeps for itself."""
        return {
            name: each
            for name, each in names.items()
            if isinstance(each, types.FunctionType | staticmethod | classmethod | property)
            or not (name.endswith("__") or name == "_abc_impl" or isinstance(each, _SLOTS))
        }

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        module, code = function.__globals__.get("__name__"), function.__code__
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        if not self._is_users(module):
            return [module, code.co_qualname, enclosed]
        steps, known = (
            [each for each in _steps(code) if each.opcode in dis.hasname],
            function.__globals__,
        )
        loaded = [each.argval for each in steps if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
        used = {name: known[name] for name in loaded if name in known}
        for name, value in used.items():
            if isinstance(value, types.ModuleType) and self._is_users(value.__name__):
                used[name] = {each.argval: vars(value).get(each.argval) for each in steps}
        return [code, function.__defaults__, function.__kwdefaults__, enclosed, used]
