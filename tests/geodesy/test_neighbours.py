"""Sites, groups and partners."""

import tracemalloc

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist, pdist

from pbovel_nc.geodesy.neighbours import (
    Stations,
    find_groups,
    find_partners,
    find_sites,
    number_sites,
)

KILOMETRE = 1 / 110.574  # In degrees of latitude, at the equator.


def sites_of(*rows):
    ids, latitudes, longitudes = map(np.array, zip(*rows, strict=True))
    columns = {"station": ids, "ref_latitude": latitudes, "ref_longitude": longitudes}
    return number_sites(columns).tolist()


@pytest.mark.parametrize(("kilometres", "site"), [(0, 0), (0.8, 0), (1.99, 0), (2.01, 1)])
def test_a_site_reaches_two_kilometres(kilometres, site):
    assert sites_of(("A", 0.0, 10.0), ("A", kilometres * KILOMETRE, 10.0)) == [0, site]


def test_each_id_counts_its_sites_in_the_order_of_the_rows():
    latitudes = [("A", 5), ("B", 1), ("A", 1), ("A", 5), ("B", 5), ("A", 3), ("A", 1.001)]
    rows = [(station, latitude, 10.0) for station, latitude in latitudes]
    assert sites_of(*rows) == [0, 0, 1, 0, 1, 2, 1]


def test_longitudes_may_differ_at_one_site():
    assert sites_of(("A", 35.0, 240.0), ("A", 35.0, -120.0)) == [0, 0]
    assert sites_of(("A", 0.0, 179.999), ("A", 0.0, -179.999)) == [0, 0]
    assert sites_of(("A", -89.999, 10.0), ("A", -89.999, 190.0)) == [0, 0]


def test_a_row_without_a_position_starts_no_site():
    assert sites_of(("A", np.nan, 10.0), ("A", 1.0, 10.0), ("A", 2.0, 10.0)) == [0, 0, 1]
    assert sites_of(("A", np.nan, np.nan)) == [0]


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


def test_a_name_that_every_station_has_does_not_outrank_distance():
    points = np.arange(200)[:, None] * [10.0, 0, 0]
    first = Stations(points, [["GPS"] * 200], np.arange(200))
    second = Stations(points[::-1] + 1, [["GPS"] * 200], np.arange(200))
    np.testing.assert_array_equal(find_partners(first, second, 5000), np.arange(200)[::-1])


def test_a_nameless_crowd_at_one_place_is_paired_in_row_order_without_a_search(monkeypatch):
    monkeypatch.setattr("scipy.spatial.cKDTree", None)
    crowd = Stations(np.full((500, 3), 4e6), [[""] * 500], np.arange(500))
    assert find_partners(crowd, crowd, 1000).tolist() == list(range(500))


@pytest.mark.parametrize("count", [100, 2000])
def test_no_two_points_of_a_site_are_further_apart_than_the_radius(count):
    points = np.random.default_rng(0).uniform(0, 300, (count, 3)) + 4e6
    sites = find_sites(points, 100)
    assert len(set(sites)) < count / 2
    assert max(pdist(points[sites == site]).max(initial=0) for site in set(sites)) <= 100
