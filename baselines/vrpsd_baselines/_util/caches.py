"""Results that are kept by instance, so that policies share their plans."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])
_clearers: list[Callable[[], None]] = []


def on_forgetting(clear: Callable[[], None]) -> None:
    _clearers.append(clear)


def instance_cache(size: int) -> Callable[[F], F]:
    """Like `lru_cache`, and emptied by `forget_instances`."""

    def decorate(function: F) -> F:
        cached = lru_cache(maxsize=size)(function)
        on_forgetting(cached.cache_clear)
        return cast(F, cached)

    return decorate


def forget_instances() -> None:
    """Drop all that was worked out from instances, because one of them was written to."""
    for clear in _clearers:
        clear()
