"""`in_frame` and `fix_plate`: names, warnings and undoing. geodesy/ tests the numbers."""

import numpy as np
import pytest
import xarray as xr
from helpers import (
    CASES,
    CLEAN,
    WRAPPED,
    changed,
    published_other,
    quiet,
    read,
    read_quietly,
    record_warnings,
    written,
)
from support.invented_fields import BLOCK, horizontal, rigid

import pbovel_nc as pv


@pytest.fixture
def in_itrf2020():
    return read(changed(CLEAN, b"NAM14", b"ITRF2020"))


def test_fix_plate_names_the_frame(clean):
    for plate, name in [
        (None, "IGS14"),
        ("NOAM", "NAM14"),
        ("ANTA", "ANT14"),
        ("PCFC", "PCFC_I14"),
    ]:
        text = written(clean.pbovel.fix_plate(plate))
        assert text.splitlines()[0].endswith(f"Reference Frame : {name}".encode())
        again = read(text).pbovel.fix_plate("NOAM")
        np.testing.assert_allclose(again.velocity_east, clean.velocity_east, atol=6e-6)
    assert written(clean) == CLEAN
    with pytest.raises(pv.PboVelError, match=r"no plate 'MARS'.*PCFC"):
        clean.pbovel.fix_plate("MARS")
    with pytest.raises(pv.PboVelError, match=r"no plate 'PACIFIC'.*PCFC"):
        clean.pbovel.fix_plate("Pacific")


@pytest.mark.parametrize(
    "data", [WRAPPED, (CASES / "rows-only.vel").read_bytes(), changed(CLEAN, b"NAM14", b"SNF01")]
)
def test_an_unknown_frame_must_be_named(data):
    ds = read_quietly(data)
    with pytest.raises(pv.PboVelError, match="frame="):
        ds.pbovel.fix_plate("NOAM")
    fixed = ds.pbovel.fix_plate("NOAM", frame="IGS08")
    back = read_quietly(written(fixed))
    assert back.attrs["reference_frame"] == "NAM08"
    np.testing.assert_allclose(back.velocity_east, fixed.velocity_east, atol=6e-6)
    assert back.ref_x.isnull().equals(fixed.ref_x.isnull().assign_coords(back.ref_x.coords))


def test_fix_plate_moves_a_computed_position_too(clean):
    one, other = (
        clean.pbovel.position_at(2030).pbovel.fix_plate("PCFC"),
        clean.pbovel.fix_plate("PCFC").pbovel.position_at(2030),
    )
    xr.testing.assert_allclose(one, other, rtol=1e-13)


def test_plate_fixed_frames_and_stacks(clean):
    nam08 = clean.pbovel.in_frame("NAM08")
    stepwise = clean.pbovel.fix_plate(None).pbovel.in_frame("IGS08").pbovel.fix_plate("NOAM")
    np.testing.assert_allclose(horizontal(nam08), horizontal(stepwise), atol=1e-6)
    assert written(nam08.pbovel.in_frame("nam14")) == CLEAN
    with pytest.warns(pv.PboVelWarning, match="in_frame"):
        stack = pv.open_releases([clean, nam08]).pbovel.in_frame("NAM20")
    assert stack.reference_frame.values.tolist() == ["NAM20"] * 2
    np.testing.assert_allclose(*stack.velocity_east, atol=1e-10)
    flat = read(written(clean, format="gmt")).pbovel.in_frame("NAM08")
    np.testing.assert_allclose(horizontal(flat), horizontal(nam08), atol=0.01)
    assert flat.velocity_up.isnull().all()
    with pytest.raises(pv.PboVelError, match="'ETRF89' is not known"):
        clean.pbovel.in_frame("ETRF89")


@pytest.mark.parametrize("format", ["netcdf", "vel", "csv", "sinex", "gmt", "neokinema"])
def test_a_pole_is_undone_also_after_storing(clean, format, tmp_path):
    fixed = clean.pbovel.fix_plate(pv.Pole.from_vector(0.1, -0.2, 0.3))
    east, north = rigid(clean.longitude.values, clean.latitude.values, (0.1, -0.2, 0.3))
    np.testing.assert_allclose(
        horizontal(clean) - horizontal(fixed), np.column_stack([east, north]), atol=0.01
    )
    pv.write(fixed, tmp_path / "a", format=format)
    back = pv.read(tmp_path / "a").pbovel
    np.testing.assert_allclose(horizontal(back.in_frame("NAM14")), horizontal(clean), atol=0.02)
    assert back.fix_plate(None).attrs["reference_frame"] == "IGS14"


def test_a_fitted_pole_holds_in_its_own_frame(sample):
    pole = sample.pbovel.fit_pole()
    fixed = sample.pbovel.fix_plate(pole)
    for ds in (fixed, sample.pbovel.in_frame("IGS20")):
        np.testing.assert_allclose(
            horizontal(ds.pbovel.fix_plate(pole)), horizontal(fixed), atol=1e-6
        )
    nameless = pv.read(CASES / "rows-only.vel")
    assert written(nameless.pbovel.fix_plate(BLOCK).pbovel.fix_plate(None)) == written(nameless)


def test_cvframes_output():
    source, goal = (
        read_quietly(published_other(f"cvframe_reilinger_2006.{end}.vel")) for end in ("in", "eura")
    )
    fixed = source.pbovel.fix_plate(
        pv.Pole.from_vector(*np.array([-0.0235, -0.1476, 0.2140]) * 3.6)
    )
    np.testing.assert_allclose(horizontal(fixed), horizontal(goal), rtol=0, atol=0.01)
    np.testing.assert_allclose(
        horizontal(goal.pbovel.fix_plate(None)), horizontal(source), rtol=0, atol=0.01
    )


def test_none_gives_the_global_frame_and_not_the_previous_one(clean):
    for plate in ("PCFC", BLOCK):
        fixed = clean.pbovel.fix_plate(plate)
        assert fixed.pbovel.fix_plate(None).attrs["reference_frame"] == "IGS14"
        assert written(fixed.pbovel.in_frame("NAM14")) == CLEAN


def test_itrf2020_asks_once_whether_to_remove_the_origin_bias(in_itrf2020):
    stack = pv.open_releases([in_itrf2020, in_itrf2020.assign_attrs(release_date="2025-01-01")])
    for ds in (stack, in_itrf2020):
        with record_warnings() as messages:
            undecided = ds.pbovel.fix_plate("EURA")
        assert len(messages) == 1
        assert "origin_bias=True" in messages[0] and "--no-origin-bias" in messages[0]
    xr.testing.assert_equal(undecided, in_itrf2020.pbovel.fix_plate("EURA", origin_bias=False))
    assert undecided.attrs["reference_frame"] == "EURA_I20"


def test_no_question_where_there_is_no_choice_to_make(in_itrf2020):
    with record_warnings() as messages:
        in_itrf2020.pbovel.in_frame("EURA_I20")
        in_itrf2020.pbovel.fix_plate(None)
        in_itrf2020.pbovel.fix_plate(BLOCK)
        in_itrf2020.pbovel.in_frame("IGS08").pbovel.fix_plate("EURA")
        written(in_itrf2020, format="gmt")
    assert messages == []


def test_itrf2014_has_no_origin_bias(clean):
    fixed = clean.pbovel.fix_plate("EURA", origin_bias=True)
    assert fixed.attrs["reference_frame"] == "EURA_I14"
    xr.testing.assert_equal(fixed, clean.pbovel.fix_plate("EURA"))


@pytest.mark.parametrize(("plate", "origin_bias"), [(None, True), (BLOCK, True), ("EURA", "no")])
def test_a_meaningless_origin_bias_is_refused(clean, plate, origin_bias):
    with pytest.raises(pv.PboVelError, match="origin_bias"):
        clean.pbovel.fix_plate(plate, origin_bias=origin_bias)


@pytest.mark.parametrize("frame", ["EURA_I20_ORB", "NAM08_ORB", "ETRF2000"])
@pytest.mark.parametrize("format", ["netcdf", "vel", "csv", "sinex", "gmt", "globk", "neokinema"])
def test_a_frame_is_undone_also_after_storing(in_itrf2020, frame, format, tmp_path):
    pv.write(in_itrf2020.pbovel.in_frame(frame), tmp_path / "a", format=format)
    stored = pv.read(tmp_path / "a")
    assert stored.attrs["reference_frame"] == frame
    restored = stored.pbovel.in_frame("ITRF2020")
    np.testing.assert_allclose(horizontal(restored), horizontal(in_itrf2020), atol=0.02)


def test_the_origin_bias_has_a_frame_of_its_own(in_itrf2020):
    fixed = in_itrf2020.pbovel.fix_plate("EURA", origin_bias=True)
    assert "origin_bias=True" in fixed.attrs["history"]
    xr.testing.assert_equal(fixed, in_itrf2020.pbovel.in_frame("eura_i20_orb"))
    assert written(fixed.pbovel.fix_plate(None)) == written(in_itrf2020)
    without_bias = in_itrf2020.pbovel.in_frame("EURA_I20")
    xr.testing.assert_allclose(fixed.pbovel.in_frame("EURA_I20"), without_bias, rtol=0, atol=1e-7)


def test_a_file_may_state_an_etrf():
    ds = read(changed(CLEAN, b"NAM14", b"ETRF2000(R08)"))
    plain = read(changed(CLEAN, b"NAM14", b"ETRF2000"))
    xr.testing.assert_equal(ds.pbovel.in_frame("IGS20"), plain.pbovel.in_frame("IGS20"))
    assert ds.pbovel.fix_plate(None).attrs["reference_frame"] == "ITRF2000"
    assert ds.pbovel.fix_plate("EURA").attrs["reference_frame"] == "EURA_I08"


def test_a_row_without_an_epoch_keeps_its_position(clean):
    clean["ref_epoch"][0, 0] = np.datetime64("NaT", "ns")
    with pytest.warns(pv.PboVelWarning, match="only the velocity is transformed"):
        moved = clean.pbovel.in_frame("ETRF2000")
    assert moved.ref_x[0, 0] == clean.ref_x[0, 0]
    assert moved.velocity_x[0, 0] != clean.velocity_x[0, 0]


DESCRIPTIONS = ["ITRF2014, Eurasia fixed", "IGS14 w.r.t. P067", "ITRF 2014 (residuals)"]


@pytest.mark.parametrize("description", DESCRIPTIONS)
def test_a_description_is_not_the_frame_that_it_mentions(clean, description):
    ds = clean.assign_attrs(reference_frame=description)
    for step in (lambda: ds.pbovel.fix_plate("EURA"), lambda: ds.pbovel.in_frame("IGS20")):
        with pytest.raises(pv.PboVelError, match="does not say what motion was removed"):
            step()
    assert ds.pbovel.fix_plate(None, frame="EURA_I14").attrs["reference_frame"] == "IGS14"
    with pytest.warns(pv.PboVelWarning, match="If a plate's motion was removed"):
        ds.pbovel.fix_plate("EURA", frame="ITRF2014")


@pytest.mark.parametrize(
    "format", ["vel", "csv", "gmt", "table", "geojson", "globk", "neokinema", "strain2d", "sinex"]
)
def test_an_export_does_not_turn_a_description_into_a_known_frame(clean, format):
    with quiet():
        back = read(written(clean.assign_attrs(reference_frame=DESCRIPTIONS[0]), format=format))
    with pytest.raises(pv.PboVelError, match="the frame"):
        back.pbovel.fix_plate("EURA")
