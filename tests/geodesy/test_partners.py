"""Pairs in a crowd."""

import numpy as np

from pbovel_nc.geodesy.partners import Stations, find_partners


def test_a_name_that_every_station_has_does_not_outrank_distance():
    points = np.arange(200)[:, None] * [10.0, 0, 0]
    first = Stations(points, [["GPS"] * 200], np.arange(200))
    second = Stations(points[::-1] + 1, [["GPS"] * 200], np.arange(200))
    np.testing.assert_array_equal(find_partners(first, second, 5000), np.arange(200)[::-1])


def test_a_nameless_crowd_at_one_place_is_paired_in_row_order_without_a_search(monkeypatch):
    monkeypatch.setattr("scipy.spatial.cKDTree", None)
    crowd = Stations(np.full((500, 3), 4e6), [[""] * 500], np.arange(500))
    assert find_partners(crowd, crowd, 1000).tolist() == list(range(500))
