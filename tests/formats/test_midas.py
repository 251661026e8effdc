import pytest
from helpers import (
    CASES,
    changed,
    cli,
    read,
    written,
)
from support.formats import MIDAS

import pbovel_nc as pv


def test_midas_positions(tmp_path):
    ds = pv.read(CASES / "midas.IGS14.txt")
    assert (ds.attrs["reference_frame"], ds.longitude.sel(station="DARW")) == ("IGS14", 130.84)
    assert ds.first_epoch.sel(station="QUAK").dt.date.item().isoformat() == "2004-01-15"
    short = b"".join(b" ".join(line.split()[:24]) + b"\n" for line in MIDAS.splitlines())
    with pytest.warns(pv.PboVelWarning, match="--positions"):
        placeless = read(short)
    with pytest.raises(pv.PboVelError, match="--positions"):
        written(placeless, format="gmt")
    (tmp_path / "llh.out").write_text("QUAK 35.9 -120.44 601.31\nDARW -12.47 -229.16 99.5\n")
    result = cli(
        "convert", "-", "-", "--to", "gmt", "--positions", tmp_path / "llh.out", input=short
    )
    assert "no position for 0042" in result.stderr and " 130.84" in result.stdout


def test_an_older_file_joined_to_a_newer_one_is_refused():
    older = b"".join(b" ".join(line.split()[:24]) + b"\n" for line in MIDAS.splitlines())
    with pytest.raises(pv.PboVelError, match="line 4: QUAK already has a row on line 1"):
        read(MIDAS + older)


@pytest.mark.parametrize(
    ("old", "cap", "name"),
    [
        (b"-0.012100", b"-9.999999", "velocity_east"),
        (b" 0.015400", b" 9.999999", "velocity_north"),
        (b"0.000640", b"9.999999", "sigma_up"),
    ],
)
def test_a_capped_value_is_missing(old, cap, name):
    with pytest.warns(pv.PboVelWarning, match=rf"line 1 \({name}\): .* cap") as caught:
        ds = read(changed(MIDAS, old, cap))
    assert len(caught) == 1
    assert ds[name].isnull().values.ravel().tolist() == [False, False, True]
    assert ds.velocity_up.sel(station="QUAK") == 0.0003


def test_a_title_and_labels_above_the_rows():
    ds = read(b"Velocities of 2020\nsta version t0 t1 dt m mgood n ve vn vu\n" + MIDAS)
    assert ds.drop_vars("source_line").equals(read(MIDAS).drop_vars("source_line"))
    with pytest.raises(pv.PboVelError, match="line 1: "):
        read(changed(MIDAS, b"MIDAS5", b""))


def test_labels_in_another_order_are_refused():
    with pytest.raises(pv.PboVelError, match=r"line 1: .* velocity_north stands before"):
        read(b"sta version t0 t1 dt m mgood n vn ve vu\n" + MIDAS)
