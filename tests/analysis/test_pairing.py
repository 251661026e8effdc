"""Stations of one site, where their places or their axes make pairing hard."""

import numpy as np
import pytest
from helpers import published_other, read_quietly
from support.invented_fields import BLOCK, field, horizontal, rigid

import pbovel_nc as pv


def on_block(lon, lat, **columns):
    lon, lat = np.array(lon, float), np.array(lat, float)
    east, north = rigid(lon, lat, BLOCK.vector)
    return field(lon=lon, lat=lat, ve=east, vn=north, **columns)


@pytest.mark.parametrize("latitude", [-90, -89.999, 89.999])
def test_one_motion_near_a_pole_of_the_earth_has_no_difference(latitude):
    ds = pv.compare(on_block([350], [latitude]), on_block([110], [latitude]))
    np.testing.assert_allclose(horizontal(ds), 0, atol=0.01)


@pytest.mark.parametrize("method", ["mean", "median"])
def test_one_motion_near_a_pole_of_the_earth_is_merged_to_itself(method):
    fields = [on_block([lon], [-89.9997], name=[f"AT{lon}"]) for lon in (0, 90, 200)]
    ds = pv.combine(fields, method=method)
    np.testing.assert_allclose(horizontal(ds), horizontal(fields[0]), atol=0.01)
    assert np.isnan(ds.velocity_up.item())


def test_the_error_ellipse_is_rotated_with_the_rates():
    exact = on_block([0], [89.999], se=0, sn=0, rho=0)
    ds = pv.compare(exact, on_block([90], [89.999], se=1, sn=2, rho=0.5))
    uncertainty = ds.sigma_east.item(), ds.sigma_north.item(), ds.correlation_ne.item()
    assert uncertainty == pytest.approx((0.002, 0.001, -0.5))


def test_a_site_on_the_dateline():
    a = field(lon=[179.9999], lat=[-17], ve=1)
    b = field(lon=[-179.9999], lat=[-17], ve=3)
    assert pv.compare(a, b).velocity_east.item() == pytest.approx(-0.002)
    assert pv.combine([a, b]).velocity_east.item() == pytest.approx(0.002)


def test_nameless_stations_at_one_place_are_paired_in_their_order():
    rows = [f"{10 + row // 3} 1.5 {row}.5 2.5 0.5 0.5 0.1\n" for row in range(90)]
    ds = read_quietly("".join(rows).encode(), format="gmt", frame="IGS14")
    assert not pv.compare(ds, ds).velocity_east.any()


def test_a_compilation_does_not_differ_from_itself():
    ds = read_quietly(published_other("velo_kreemer_ca.gmt"), frame="IGS08")
    assert pv.compare(ds, ds).attrs["comparison_wrms"] == 0


@pytest.mark.parametrize("distance", [None, "1km"])
def test_a_distance_that_is_no_number_is_refused(sample, distance):
    with pytest.raises(pv.PboVelError, match="distance must be a number of metres"):
        pv.compare(sample, sample, distance)
