"""`compare`."""

import json

import numpy as np
import pytest
from helpers import FINAL_2023, IGS08, NAM08, published, quiet
from support.invented_fields import field, vector

import pbovel_nc as pv


@pytest.fixture
def a():
    names = ["AAAA", "BBBB", "CCCC", "DDDD"]
    return field(lon=[10, 10.001, 20, 30], lat=[0.5] * 4, name=names, ve=5, se=3, sn=3)


@pytest.fixture
def b():
    names = ["AAAA_GPS", "XXXX", "CCCC", "YYYY"]
    longitudes = [10.0009, 10.0001, 50, 30.002]
    return field(lon=longitudes, lat=[0.5] * 4, name=names, ve=[1, 2, 3, 4], se=4, sn=4)


def test_compare_pairs_by_distance_and_prefers_an_equal_id(a, b):
    ds = pv.compare(a, b)
    assert ds.station.values.tolist() == ["AAAA", "BBBB", "DDDD"]
    assert ds.partner.values.tolist() == ["AAAA_GPS", "XXXX", "YYYY"]
    np.testing.assert_allclose(ds.distance, [100.2, 100.2, 222.6], atol=0.1)
    np.testing.assert_allclose(ds.velocity_east, [0.004, 0.003, 0.001])
    np.testing.assert_allclose(ds.sigma_east, 0.005)


def test_the_statistics(a, b, tmp_path):
    pv.write(pv.compare(a, b), tmp_path / "differences.nc")
    attrs = pv.read(tmp_path / "differences.nc").attrs
    assert attrs["comparison_nrms"] == pytest.approx(np.sqrt(26 / 25 / 6))
    assert attrs["comparison_wrms"] == pytest.approx(np.sqrt(26 / 6))
    np.testing.assert_allclose(attrs["comparison_median"], [3, 0])
    np.testing.assert_allclose(attrs["comparison_mad"], [1, 0])


def test_without_sigmas_there_is_a_plain_rms_and_no_nrms(a):
    attrs = pv.compare(a, field(lon=[20], lat=[0.5], ve=1, se=np.nan)).attrs
    assert attrs["comparison_wrms"] == pytest.approx(np.sqrt(16 / 2))
    assert "comparison_nrms" not in attrs


def test_the_distance_limits_the_pairs(a, b):
    assert pv.compare(a, b, distance=150).sizes["station"] == 2
    with pytest.raises(pv.PboVelError, match="no stations within 1 m"):
        pv.compare(a, b, distance=1)


def test_a_difference_has_no_frame_to_change(a, b):
    with pytest.raises(pv.PboVelError, match="a difference of two fields"):
        pv.compare(a, b).pbovel.fix_plate("EURA")


def test_a_difference_is_still_known_after_csv(a, b, tmp_path):
    pv.write(pv.compare(a, b), tmp_path / "differences.csv")
    with pytest.raises(pv.PboVelError, match="a difference of two fields"):
        pv.read(tmp_path / "differences.csv").pbovel.fix_plate("EURA")


def test_the_published_pair_is_one_field():
    ds = pv.compare(pv.read(published(IGS08)), pv.read(published(NAM08)))
    speeds = np.linalg.norm(vector(ds, "velocity_", ["east", "north", "up"]), axis=1)
    assert ds.sizes["station"] == 2208
    assert (speeds < 5e-5).mean() >= 0.98


def only_in(ds):
    return [json.loads(ds.attrs[f"comparison_only_in_{side}"]) for side in "ab"]


def test_the_stations_without_a_partner_are_listed(a, b, tmp_path):
    pv.write(pv.compare(a, b), tmp_path / "differences.nc")
    assert only_in(pv.read(tmp_path / "differences.nc")) == [["CCCC"], ["CCCC"]]


def test_a_repeat_or_a_capped_station_has_neither_come_nor_gone():
    names = ["TOUL", "TLSE", "CAPD", "GONE"]
    with quiet():
        old = field(lon=[10, 10, 20, 30], lat=[5] * 4, name=names, se=[1, 1, 9999, 9999])
        new = field(lon=[10, 20], lat=[5] * 2, name=["TLSE", "CAPD"])
        assert only_in(pv.compare(old, new)) == [["GONE"], []]
        assert only_in(pv.compare(old, new, match="id")) == [["GONE", "TOUL"], []]


def test_match_id_pairs_by_the_id_alone(a, b):
    with pytest.warns(pv.PboVelWarning, match="1 ID more than 2 km apart.*: CCCC"):
        ds = pv.compare(a, b, match="id")
    assert (ds.station.item(), ds.partner.item()) == ("CCCC", "CCCC")
    assert only_in(ds) == [["AAAA", "BBBB", "DDDD"], ["AAAA_GPS", "XXXX", "YYYY"]]


def test_match_id_refuses_what_it_cannot_pair(a):
    nameless = field(lon=[10], lat=[0.5], name=["S_1"])
    with pytest.raises(pv.PboVelError, match="no ID in common"):
        pv.compare(nameless, nameless, match="id")
    with pytest.raises(pv.PboVelError, match='"site" or "id"'):
        pv.compare(a, a, match="name")
    with pytest.warns(pv.PboVelWarning, match="distance=.* is not used"):
        pv.compare(a, a, 5, match="id")


def test_the_vertical_statistics():
    places = {"lon": [10, 20, 30, 40], "lat": [5] * 4}
    new = field(**places, vu=[2, 3, 7, np.nan], su=[3, 3, 6, np.nan])
    attrs = pv.compare(new, field(**places, vu=1, su=[4, 4, 8, 4])).attrs
    found = [attrs[f"comparison_up_{key}"] for key in ("pairs", "median", "mad", "wrms", "nrms")]
    assert found == pytest.approx([3, 2, 1, np.sqrt(14 / 2.25), np.sqrt(0.56 / 3)])
    assert "comparison_up_pairs" not in pv.compare(new, field(**places)).attrs


def test_what_changed_between_two_published_releases():
    old, new = pv.read(published("cwu.final_nam14.20191214.vel")), pv.read(published(FINAL_2023))
    with quiet():
        ds = pv.compare(new, old, match="id")
    came, went = only_in(ds)
    assert (len(came), len(went)) == (31, 420)
    assert abs(ds.velocity_up.sel(station="ANAT")) == pytest.approx(0.017, abs=0.0005)
    assert (ds.station == ds.partner).all()
