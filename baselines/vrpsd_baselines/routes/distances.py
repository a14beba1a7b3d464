"""Shortest paths, for the bounds that need the triangle inequality."""

import numpy as np

from vrpsd_gym import Instance
from vrpsd_gym._jit import kernel
from vrpsd_gym._util.types import Array


@kernel
def _floyd_warshall(paths: Array) -> None:
    for via in range(len(paths)):
        onward = paths[via].copy()
        for origin in range(len(paths)):
            row, there = paths[origin], paths[origin, via]
            for target in range(len(paths)):
                row[target] = min(row[target], there + onward[target])


def shortest_paths(distances: Array) -> Array:
    """The matrix with every shortcut through other nodes taken, which makes it metric."""
    paths = np.array(distances, np.float64)
    _floyd_warshall(paths)
    return paths


def paths_of(instance: Instance) -> Array:
    return instance.distances if instance.is_euclidean else shortest_paths(instance.distances)
