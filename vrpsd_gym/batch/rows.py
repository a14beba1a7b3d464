"""Copying some rows of a batch."""

from typing import Any, TypeVar, cast

import numpy as np

from vrpsd_gym._util.types import Array

T = TypeVar("T")


def taken(value: T, rows: Array) -> T:
    """Of an array by env, or of each in a named tuple. Anything else, or with no rows, is kept."""
    kept: Any = value
    if isinstance(kept, np.ndarray):
        return cast(T, kept.take(rows, axis=0) if len(kept) else kept)
    if hasattr(kept, "_make"):
        return cast(T, kept._make([taken(part, rows) for part in kept]))
    return value
