"""Random numbers for search kernels, from a state that the caller owns."""

import numpy as np

from vrpsd_gym._jit import inline_kernel
from vrpsd_gym._util.checks import whole_number
from vrpsd_gym._util.types import Array
from vrpsd_gym.batch.draws import scramble, uniform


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
