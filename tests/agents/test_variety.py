"""The distance matrices that training draws."""

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from vrpsd_agents.training.variety import odd_places, shuffled_distances, with_matrix
from vrpsd_gym import generate
from vrpsd_gym.problem.geometry import euclidean


def has_shortcuts(distances):
    return not np.allclose(shortest_path(distances), distances)


@pytest.mark.parametrize("seed", range(8))
def test_shuffled_distances_are_the_maps_own_between_other_pairs(seed):
    rng = np.random.default_rng(seed)
    places = odd_places(12, rng)
    shuffled = shuffled_distances(places, rng)
    assert np.array_equal(np.sort(shuffled, axis=None), np.sort(euclidean(places), axis=None))
    assert not shuffled.diagonal().any()
    assert has_shortcuts(shuffled)


def test_most_matrices_break_the_triangle_inequality_and_some_are_like_roads():
    instance, rng = generate(12, seed=0), np.random.default_rng(0)
    drawn = [with_matrix(instance, rng) for _ in range(40)]
    assert all(each.demands == instance.demands and not each.is_euclidean for each in drawn)
    assert 20 < sum(has_shortcuts(each.distances) for each in drawn) < 40
