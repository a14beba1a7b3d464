"""Copying some rows of a batch."""

from typing import Any, TypeVar, cast

import numpy as np

from vrpsd_gym._util.types import Array

T = TypeVar("T")
_BYTES_PER_CELL = 160
_LARGEST_BLOCK = 31 * 2**20  # glibc takes no notice of one above 32 MiB.


def taken(value: T, rows: Array) -> T:
    """Of an array by env, or of each in a named tuple. Anything else, or with no rows, is kept."""
    kept: Any = value
    if isinstance(kept, np.ndarray):
        return cast(T, kept.take(rows, axis=0) if len(kept) else kept)
    if hasattr(kept, "_make"):
        return cast(T, kept._make([taken(part, rows) for part in kept]))
    return value


def keep_pages(cells: int) -> None:
    """Let the allocator reuse the memory of copies with this many nodes in all their rows.

    glibc returns free memory to the system beyond twice the largest block that it has seen freed,
    and faulting it in again takes longer than the copy. This frees one block, never touched.
    """
    np.empty(min(cells * _BYTES_PER_CELL, _LARGEST_BLOCK), np.uint8)
