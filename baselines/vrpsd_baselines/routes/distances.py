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


def metric_flaw(distances: Array, paths: Array) -> str:
    """Why a matrix with these shortest ``paths`` is not a metric, or nothing if it is one."""
    if not np.allclose(distances, distances.T, rtol=1e-9, atol=0):
        return "the matrix is not symmetric"
    if (distances - paths).max() > 1e-9 * distances.max():
        return "the matrix breaks the triangle inequality"
    return ""
