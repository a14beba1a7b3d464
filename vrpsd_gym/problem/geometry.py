"""Distances from positions, and positions from distances."""

import numpy as np

from vrpsd_gym._util.checks import one_of
from vrpsd_gym._util.types import Array

ROUNDINGS = ("none", "nearest", "dimacs")
EARTH_RADIUS_KM = 6371.0088


def euclidean(coords: Array) -> Array:
    """The matrix of straight-line distances between the rows of ``coords``."""
    squares = np.zeros((len(coords), len(coords)))
    for axis in coords.T:
        squares += np.subtract.outer(axis, axis) ** 2
    np.sqrt(squares, out=squares)
    return squares


def great_circle(latitude: Array, longitude: Array) -> Array:
    """The matrix of distances in kilometres over the Earth's surface, from degrees."""
    north, east = np.radians(latitude), np.radians(longitude)
    points = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    chords = euclidean(np.column_stack(points))
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1)))


def local_map(latitude: Array, longitude: Array) -> Array:
    """Kilometres east and north of the first point: a flat map of a small region."""
    east = np.radians((longitude - longitude[0] + 180) % 360 - 180)
    north = np.radians(latitude - latitude[0])
    return np.asarray(
        EARTH_RADIUS_KM * np.column_stack([east * np.cos(np.radians(latitude[0])), north])
    )


def rounded(distances: Array, rounding: str) -> Array:
    """Round to the nearest integer (TSPLIB), truncate to one decimal (DIMACS), or leave alone."""
    if one_of(rounding, "rounding", ROUNDINGS) == "nearest":
        return np.asarray(np.floor(distances + 0.5))
    return np.asarray(np.floor(distances * 10 + 1e-9) / 10 if rounding == "dimacs" else distances)


def embed(distances: Array) -> Array:
    """Points in the plane whose distances resemble the matrix, with the depot at the origin.

    This is classical multidimensional scaling of the matrix's symmetric part.
    """
    from scipy.linalg import eigh

    gram = -0.5 * ((distances + distances.T) / 2) ** 2
    gram -= gram.mean(axis=0)
    gram -= gram.mean(axis=1, keepdims=True)
    spread, axes = eigh(gram, subset_by_index=[len(gram) - 2, len(gram) - 1])
    points = (axes * np.sqrt(np.maximum(spread, 0)))[:, ::-1]
    points = points - points[0]
    farthest = points[np.abs(points).argmax(axis=0), [0, 1]]
    return np.asarray(points * np.where(farthest < 0, -1, 1))  # An eigenvector's sign is arbitrary.
