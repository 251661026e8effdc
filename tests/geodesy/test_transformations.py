"""Every kind of frame transformation gives what PROJ gives."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from helpers import CLEAN, changed, read, written
from support.invented_fields import vector

import pbovel_nc as pv
from pbovel_nc.geodesy.transformations import frame_wkt

REF_EPOCH = 2020.001
EPSG_CODES = {
    "ITRF2000": 4919,
    "ITRF2008": 5332,
    "ITRF2014": 7789,
    "ITRF2020": 9988,
    "ETRF2000": 7930,
    "ETRF2014": 8401,
    "ETRF2020": 10569,
}


def clean_field_in(frame):
    return read(changed(CLEAN, b"NAM14", frame.encode()))


def transform(transformer, xyz, year):
    x, y, z, _ = transformer.transform(*xyz.T, np.full(len(xyz), year))
    return np.column_stack([x, y, z])


def plate_velocity(entry, xyz):
    """The motion in one year that an entry of a plate model predicts."""
    transformer = pyproj.Transformer.from_pipeline(f"+init={entry} +t_epoch=2000")
    return transform(transformer, xyz, 2001.0) - xyz


def assert_agrees_with(transformer, old, new, metres=1e-5):
    """PROJ transforms only positions, so the velocity comes from two that are ten years apart."""
    ds = clean_field_in(old).pbovel.latest()
    xyz, velocity = vector(ds, "ref_"), vector(ds, "velocity_")
    now = transform(transformer, xyz, REF_EPOCH)
    later = transform(transformer, xyz + 10 * velocity, REF_EPOCH + 10)

    result = ds.pbovel.in_frame(new)
    np.testing.assert_allclose(vector(result, "ref_"), now, rtol=0, atol=metres)
    np.testing.assert_allclose(vector(result, "velocity_"), (later - now) / 10, rtol=0, atol=1e-7)
    assert result.attrs["reference_frame"] == new
    assert pv.check(result) == []
    return ds, result.pbovel.in_frame(old)


@pytest.mark.parametrize(
    ("old", "new", "entry"),
    [
        ("IGS20", "IGb14", "ITRF2020:ITRF2014"),
        ("ITRF2020", "ITRF2000", "ITRF2020:ITRF2000"),
        ("IGS14", "IGS08", "ITRF2014:ITRF2008"),
        ("ITRF2014", "IGS05", "ITRF2014:ITRF2005"),
        ("IGb08", "ITRF2005", "ITRF2008:ITRF2005"),
        ("IGS08", "ITRF2000", "ITRF2008:ITRF2000"),
    ],
)
def test_between_itrfs(old, new, entry):
    transformer = pyproj.Transformer.from_pipeline(f"+init={entry}")
    original, restored = assert_agrees_with(transformer, old, new)
    xr.testing.assert_allclose(restored, original, rtol=0, atol=1e-8)


@pytest.mark.parametrize("etrf", ["ETRF2000", "ETRF2014", "ETRF2020"])
@pytest.mark.parametrize("itrf", ["ITRF2000", "ITRF2008", "ITRF2014", "ITRF2020"])
def test_between_an_itrf_and_an_etrf(itrf, etrf):
    for old, new in [(itrf, etrf), (etrf, itrf)]:
        transformer = pyproj.Transformer.from_crs(EPSG_CODES[old], EPSG_CODES[new])
        # Since 1989, Julian years and PROJ's calendar years are up to a day of plate motion apart.
        original, restored = assert_agrees_with(transformer, old, new, metres=1e-4)
        xr.testing.assert_allclose(restored, original, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("frame", "model"), [("IGS08", "ITRF2008"), ("IGb14", "ITRF2014"), ("ITRF2020", "ITRF2020")]
)
def test_a_plates_rotation(frame, model):
    ds = clean_field_in(frame)
    fixed = ds.pbovel.fix_plate("pcfc", origin_bias=False)
    old, new = ds.isel(segment=0), fixed.isel(segment=0)
    motion = plate_velocity(f"{model}:PCFC", vector(old, "ref_"))
    removed = vector(old, "velocity_") - vector(new, "velocity_")
    np.testing.assert_allclose(removed, motion, atol=1e-8)
    np.testing.assert_allclose(vector(old, "ref_") - vector(new, "ref_"), motion * 10, atol=1e-6)
    assert fixed.sigma_east.variable.equals(ds.sigma_east.variable)
    assert pv.check(fixed) == []
    assert written(fixed.pbovel.fix_plate(None)) == written(ds)


@pytest.mark.parametrize(
    ("model", "bias"), [("ITRF2008", [0.41, 0.22, 0.41]), ("ITRF2020", [0.37, 0.35, 0.74])]
)
def test_the_origin_bias_is_removed_from_the_horizontal_rates(model, bias):
    ds = clean_field_in(model).pbovel.latest()
    xyz = vector(ds, "ref_")
    up = xyz / np.linalg.norm(xyz, axis=1, keepdims=True)
    vertical_bias = (up @ bias)[:, None] * up / 1000
    motion = plate_velocity(f"{model}:EURA_T", xyz) - vertical_bias

    fixed = ds.pbovel.fix_plate("EURA", origin_bias=True)
    removed = vector(ds, "velocity_") - vector(fixed, "velocity_")
    np.testing.assert_allclose(removed, motion, rtol=0, atol=1e-8)
    np.testing.assert_allclose(xyz - vector(fixed, "ref_"), motion * 10, rtol=0, atol=1e-6)
    np.testing.assert_allclose(fixed.velocity_up, ds.velocity_up, rtol=0, atol=1e-12)
    assert fixed.attrs["reference_frame"] == f"EURA_I{model[-2:]}_ORB"
    assert pv.check(fixed) == []


@pytest.mark.parametrize(("name", "code"), [("igb14", 9380), ("ITRF14", 9000), ("IGS08", 9014)])
def test_a_global_frame_has_its_wkt(name, code):
    assert frame_wkt(name).endswith(f'ID["EPSG",{code}]]')


@pytest.mark.parametrize("name", ["NAM14", "ITRF2014, Eurasia fixed", "POLE_1_2_3_IGS14", "IGc05"])
def test_other_frames_have_none(name):
    assert frame_wkt(name) is None
