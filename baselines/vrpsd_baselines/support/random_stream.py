"""Random numbers for search kernels, from a state that the caller owns."""

import numpy as np

from vrpsd_gym.checks import whole_number
from vrpsd_gym.compiled import inline_kernel
from vrpsd_gym.core.draws import scramble, uniform
from vrpsd_gym.types import Array


def new_stream(seed: int) -> Array:
    return np.array([whole_number(seed, "seed") % 2**64], np.uint64)


@inline_kernel
def fraction(stream: Array) -> float:
    """A number in [0, 1)."""
    stream[0] = scramble(stream[0])
    return uniform(stream[0], 0, 0)


@inline_kernel
def below(stream: Array, count: int) -> int:
    """A whole number from 0 to ``count - 1``."""
    return int(fraction(stream) * count)
