"""Running a network to take decisions."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch


@contextmanager
def deciding() -> Iterator[None]:
    """No gradients, and one thread, so that a decision is the same in any process."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.inference_mode():
            yield
    finally:
        torch.set_num_threads(threads)
