"""How this project compiles its hot loops.

Kernels release the GIL and never start threads themselves. Parallel work runs them on ordinary
Python threads, so a process can fork at any time and Ctrl-C is seen between two calls.
"""

import contextlib
import gc
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from vrpsd_gym._jit.cache import KernelCache
from vrpsd_gym._jit.parts import part_type

F = TypeVar("F", bound=Callable[..., Any])
_ALWAYS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """Python calls it through cached machine code. To another kernel it is a part."""

    @cached_property
    def _numba_type_(self) -> Any:
        return part_type(self.py_func, self.targetoptions)

    def compile(self, signature: Any) -> Any:
        """Compiling makes many objects, and looking for garbage among them would slow it much."""
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile(signature)
        finally:
            if was_enabled:
                gc.enable()


def _compile(function: F, **options: Any) -> F:
    """A part would inherit from its first caller any of the ``options`` that were left out."""
    if numba.config.DISABLE_JIT:
        return function
    compiled = _Kernel(function, targetoptions=_ALWAYS | options)
    with contextlib.suppress(RuntimeError, OSError):  # There is no source, or nowhere to write.
        compiled._cache = KernelCache(function)
    return cast(F, compiled)


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True, forceinline=False)


def lean_kernel(function: F) -> F:
    """Compile a function that allocates nothing, without the cost of counting references."""
    return _compile(function, _nrt=False, forceinline=False)


def inline_kernel(function: F) -> F:
    """Compile a small lean kernel into the body of each caller."""
    return _compile(function, _nrt=False, forceinline=True)


def macro(function: F) -> F:
    """Copy a function into each kernel that calls it, so that it can return views and records."""
    return cast(F, numba.njit(inline="always")(function))


def shared_with_kernels(function: F) -> F:
    """Leave a small function as Python, and let kernels call it too."""
    return cast(F, register_jitable(forceinline=True, error_model="numpy")(function))


def without_dispatch(compiled: F) -> F:
    """A kernel for callers whose argument types never change, not even an array's layout.

    Numba inspects every array at each call, which for tuples of many takes longer than a step of
    an env. This does that at the first call only. It is for Python to call, not other kernels.
    """
    entry: Any = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            build = getattr(compiled, "compile", None)  # absent if NUMBA_DISABLE_JIT is set
            entry = build(tuple(map(numba.typeof, arguments))) if build else compiled
        return entry(*arguments)

    return cast(F, call)
