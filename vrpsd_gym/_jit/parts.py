"""Compiling a kernel as a part of its caller.

Numba optimises each function that it meets and makes machine code of it. It then does both again
for every caller, and for every caller of that. A part is only translated, and so all the code
behind a call from Python is optimised once.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from numba import types
from numba.core import compiler, utils
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, fold_arguments


class _Translation(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into other code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def part_type(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    """The type by which other kernels know ``function``. The ``options`` are `numba.njit`'s."""

    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        flags, context = compiler.Flags(), cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, dict(options))
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _Translation(context.codegen(), function.__qualname__)
        result = compiler.compile_extra(
            cpu_target.typing_context, context, function, arguments, None, flags, {}, library
        )
        context.insert_user_function((function, arguments), result.fndesc, [library])
        return result.signature

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            parameters = utils.pysignature(function)
            arguments = fold_arguments(parameters, args, keywords, _given, _omitted, None)
            return translated(arguments).replace(pysig=parameters)

        def get_impl_key(self, signature: Any) -> Any:
            return function, signature.args

    return types.Function(Template)


def _given(_: int, __: Any, kind: Any) -> Any:
    return kind


def _omitted(_: int, __: Any, default: Any) -> Any:
    return types.Omitted(default)
