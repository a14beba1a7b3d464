"""Writing action masks eight entries at a time. They are too short for the compiler's vectors."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from vrpsd_gym._jit import inline_kernel
from vrpsd_gym._util.types import Array

_WORD = 8
_EACH_BYTE = np.uint64(0x0101010101010101)
_operation = cast(Callable[[Any], Callable[..., Any]], intrinsic)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), ir.IntType(64).as_pointer())


@_operation
def _load_word(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=1)

    return (types.uint64(array, types.intp), build) if array.layout == "C" else None


@_operation
def _store_word(_: Any, array: Any, index: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=1)

    return (types.void(array, types.intp, types.uint64), build) if array.layout == "C" else None


@inline_kernel
def fill(mask: Array, start: int, count: int, legal: bool) -> None:
    """Set ``count`` entries."""
    if count < _WORD:
        for index in range(count):
            mask[start + index] = legal
        return
    word, at, last = _EACH_BYTE * np.uint64(legal), start, start + count - _WORD
    while at < last:
        _store_word(mask, at, word)
        _store_word(mask, min(at + _WORD, last), word)
        at += 2 * _WORD
    _store_word(mask, last, word)  # It may overlap the word before.


@inline_kernel
def _shares_bits(word: np.uint64, bits: int) -> np.uint64:
    """1 in each byte of ``word`` that has any of ``bits``, which are below 128."""
    shared = word & (_EACH_BYTE * np.uint64(bits))
    return (shared + _EACH_BYTE * np.uint64(127)) >> np.uint64(7) & _EACH_BYTE


@inline_kernel
def allow_matches(mask: Array, flags: Array, bits: int, other_bits: int) -> bool:
    """Allow each action whose flag has any of ``bits``. Say if any flag has ``other_bits``."""
    every = np.uint64(0)
    if len(flags) < _WORD:
        for index in range(len(flags)):
            mask[index] = flags[index] & bits != 0
            every |= np.uint64(flags[index])
    else:
        at, last = 0, len(flags) - _WORD
        while at < len(flags):
            word = _load_word(flags, min(at, last))
            _store_word(mask, min(at, last), _shares_bits(word, bits))
            every, at = every | word, at + _WORD
    return bool(_shares_bits(every, other_bits))
