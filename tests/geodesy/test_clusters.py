"""Groups, against a calculation that tests every two points."""

import tracemalloc

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from pbovel_nc.geodesy.clusters import find_groups


@pytest.mark.parametrize("radius", [1e-6, 30, 60, 100, 5000])
def test_groups_are_those_that_all_distances_give(radius):
    points = np.random.default_rng(0).uniform(0, 800, (600, 3)) + 4e6
    points[:50] = points[50:100]
    _, expected = connected_components(cdist(points, points) <= radius)
    groups = find_groups(points, radius)
    np.testing.assert_array_equal(groups[:, None] == groups, expected[:, None] == expected)


@pytest.mark.parametrize("spread", [0, 0.01, 150])
def test_a_crowd_needs_memory_in_proportion(spread):
    find_groups(np.zeros((2, 3)), 100)  # This imports SciPy before the measurement.
    points = np.random.default_rng(0).uniform(0, spread, (5000, 3)) + 4e6
    tracemalloc.start()
    groups = find_groups(points, 100)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert not groups.any()
    # A list of all close pairs would take up to 40,000 bytes for each point.
    assert peak / len(points) < 4000


@pytest.mark.parametrize(("gap", "count"), [(99, 1), (101, 2)])
def test_two_crowds_are_joined_by_their_nearest_points(gap, count):
    crowd = np.random.default_rng(0).uniform([-40, -20, -20], [-10, 20, 20], (300, 3))
    crowd[150] = 0
    points = np.concatenate([crowd, [gap, 0, 0] - crowd]) + 4e6
    assert len(set(find_groups(points, 100))) == count
