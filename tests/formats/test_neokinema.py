import pytest
from helpers import changed, published_other, read, read_quietly, record_warnings, written
from support.formats import SAMPLES

import pbovel_nc as pv

GPS = SAMPLES["neokinema"]
MIXED = changed(GPS, b"NAM14           SOUT", b"ITRF 92         SOUT")


def frame_labels(ds):
    with record_warnings():
        lines = written(ds, format="neokinema").decode().splitlines()[3:]
    return [" ".join(line.split()[7:-1]) for line in lines]


def test_the_rows_get_the_new_frame():
    moved = read(GPS).pbovel.in_frame("ITRF2014")
    assert frame_labels(moved) == ["ITRF2014"] * 4


def test_rows_in_several_frames_keep_their_labels_until_the_field_has_a_frame():
    with pytest.warns(pv.PboVelWarning, match="several frames"):
        ds = read(MIXED)
    assert "reference_frame" not in ds.attrs
    assert frame_labels(ds) == ["NAM14", "NAM14", "NAM14", "ITRF 92"]
    assert frame_labels(read_quietly(MIXED, frame="IGS14")) == ["IGS14"] * 4
    with record_warnings():
        fixed = ds.pbovel.fix_plate(ds.pbovel.fit_pole())
    assert set(frame_labels(fixed)) == {fixed.attrs["reference_frame"]}


def test_a_published_file_gets_the_new_frame():
    with record_warnings():
        ds = pv.read(published_other("neokinema_geodesy.gps"), frame="IGS14").pbovel.fix_plate(
            "NOAM"
        )
        back = read(written(ds, format="neokinema"))
    assert back.attrs["reference_frame"] == ds.attrs["reference_frame"] != "IGS14"


@pytest.mark.parametrize(
    ("header", "columns", "row"),
    [
        (b"# (2f10.4,4f7.2,f7.3,1x,a8)\n", None, b"-120.44 35.9 -12.1 15.4 0.17 0.21 0.12 QUAK"),
        (
            b"* A survey\n* (a8,2f10.4,2(f7.2,f5.2),f7.3)\n",
            "name lon lat ve se vn sn rho",
            b"QUAK -120.44 35.9 -12.1 0.17 15.4 0.21 0.12",
        ),
    ],
)
def test_another_table_may_quote_its_format(header, columns, row):
    ds = read(header + row + b"\n", columns=columns, units="mm/yr")
    assert ds.velocity_north.sel(station="QUAK") == 0.0154


def test_decimal_commas_do_not_make_it_pass_for_gmt():
    with pytest.raises(pv.PboVelError, match=r"line 2: .* is not a FORMAT"):
        read(GPS.replace(b".", b","))


def test_rows_that_all_say_unknown_give_no_warning():
    with record_warnings() as messages:
        ds = read(GPS.replace(b"NAM14          ", b"unknown        ").replace(b"NAM14", b"unknown"))
    assert messages == []
    assert "reference_frame" not in ds.attrs
    assert frame_labels(ds) == ["unknown"] * 4


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"v_E_mmpa v_N_mmpa", b"v_N_mmpa v_E_mmpa", "velocity_north stands before velocity_east"),
        (b"E_lon_deg N_lat_deg", b"lat lon", "ref_latitude stands before ref_longitude"),
        (b"v_E_sigma v_N_sigma", b"v_N_sigma v_E_sigma", "sigma_north stands before sigma_east"),
        (b"E_lon_deg", b"W_lon_deg", "'W_lon_deg' counts in the opposite direction"),
        (b"v_E_mmpa", b"v_W_mmpa", "'v_W_mmpa' counts in the opposite direction"),
        (b"v_E_mmpa v_N_mmpa", b"v_E_cmpa v_N_cmpa", "the units 'cmpa'"),
        (b"v_N_mmpa", b"v_N_mpa", "the units 'mpa'"),
    ],
)
def test_labels_that_contradict_the_format_are_refused(old, new, message):
    with pytest.raises(pv.PboVelError, match=f"line 3: .*{message}"):
        read(changed(GPS, old, new))


@pytest.mark.parametrize(
    "labels",
    [b"lon lat ve vn se sn rho", b"E lon, N lat, Ve, Vn, s(Ve), s(Vn)", b"the sites", b""],
)
def test_other_labels_that_agree_are_read(labels):
    assert read(changed(GPS, GPS.splitlines()[2], labels)).equals(read(GPS))
