"""Three ranges of seeds, so that no agent is trained or validated on what it is scored on."""

import hashlib

_RANGES = {"evaluation": 0, "validation": 1, "training": 2}


def derived_seed(purpose: str, *parts: object) -> int:
    """A seed that depends only on ``parts``, in the range of 2^62 seeds kept for ``purpose``."""
    digest = hashlib.sha256(" ".join(map(str, parts)).encode()).digest()
    return _RANGES[purpose] << 62 | int.from_bytes(digest[:8], "little") >> 3
