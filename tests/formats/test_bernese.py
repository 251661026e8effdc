import gzip
import re
import shutil

import numpy as np
import pytest
import xarray as xr
from helpers import CASES, changed, cli, published_other, read, record_warnings, written

import pbovel_nc as pv

VEL, CRD = CASES / "bernese.VEL", CASES / "bernese.CRD"
SIRGAS_VEL, SIRGAS_CRD = CASES / "sirgas_XYZ.VEL", CASES / "sirgas_XYZ.CRD"

LOCAL_HEADER = """An invented solution
Reference frame: IGb08/ITRF2008
Reference epoch: 2010-01-01 00:00:00

Nr.  STATION NAME       {labels}  ID-SNX     START      END

  1  QUAK QUAK     {numbers}      A    1    2005:001  2016:150

 Solution description
 ====================

 - Positions are expressed at the epoch 2010.0, for 1 stations
\tQUAK QUAK
"""


def read_pair(tmp_path, vel=None, crd=None, **options):
    """Read the sample's two files, with one or both replaced."""
    (tmp_path / "a.VEL").write_bytes(vel or VEL.read_bytes())
    (tmp_path / "a.CRD").write_bytes(crd or CRD.read_bytes())
    return pv.read(tmp_path / "a.VEL", **options)


def test_the_positions_are_found_beside_the_velocities():
    ds = pv.read(VEL)
    quake = ds.sel(station="QUAK", segment=0)
    assert (ds.attrs["source_format"], ds.attrs["reference_frame"]) == ("bernese", "IGS14")
    assert (quake.velocity_x, quake.velocity_y, quake.velocity_z) == (-0.00459, 0.01367, 0.01268)
    assert (quake.ref_x, quake.ref_epoch) == (-2620826.9005, np.datetime64("2010-01-01"))
    assert (quake.domes, quake.plate, quake.bernese_flag) == ("99999M001", "PCFC", "A")
    assert quake.latitude.item() == pytest.approx(35.9)
    assert ds.flag.values.ravel().tolist() == [1, 0]
    assert ds.sigma_x.isnull().all()


@pytest.mark.parametrize(
    ("vel", "crd"),
    [("a.vel", "a.crd"), ("a.VEL.gz", "a.CRD.gz"), ("a.VEL", "A.Crd.gz"), ("a[1].VEL", "a[1].CRD")],
)
def test_the_names_of_the_two_files(tmp_path, vel, crd):
    for name, source in ((vel, VEL), (crd, CRD)):
        data = source.read_bytes()
        (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    xr.testing.assert_equal(pv.read(tmp_path / vel), pv.read(VEL))


def test_named_positions_win_over_those_beside(tmp_path):
    moved = changed(CRD.read_bytes(), b"826.90050", b"826.12345")
    assert read_pair(tmp_path, crd=moved).ref_x[0] == -2620826.12345
    assert read_pair(tmp_path, crd=moved, positions=CRD).ref_x[0] == -2620826.9005


def test_without_positions_the_rates_are_read_with_a_warning(tmp_path):
    shutil.copy(VEL, tmp_path)
    with pytest.warns(pv.PboVelWarning, match="no .CRD file .* --positions"):
        ds = pv.read(tmp_path / VEL.name)
    assert ds.velocity_x[0] == -0.00459
    assert ds.ref_x.isnull().all() and ds.velocity_east.isnull().all()
    with pytest.raises(pv.PboVelError, match="--positions"), record_warnings():
        written(ds, format="gmt")


def test_positions_that_do_not_fit(tmp_path):
    crd = CRD.read_bytes()
    with pytest.warns(pv.PboVelWarning, match="no position for TOWN"):
        ds = read_pair(tmp_path, crd=changed(crd, b"TOWN", b"CITY"))
    assert ds.ref_x.isnull().values.ravel().tolist() == [False, True]
    with pytest.warns(pv.PboVelWarning, match="frame IGS14, but its positions .* IGb08"):
        read_pair(tmp_path, crd=changed(crd, b"IGS14", b"IGb08"))
    with pytest.warns(pv.PboVelWarning, match="gives no epoch"):
        ds = read_pair(tmp_path, crd=changed(crd, b"2010-01-01", b"01-02-10"))
    assert ds.ref_epoch.isnull().all()
    with pytest.raises(pv.PboVelError, match="has none of the stations"):
        read_pair(tmp_path, crd=crd.replace(b"TOWN", b"CITY").replace(b"M001", b"M002"))
    with pytest.raises(pv.PboVelError, match="line 9: TOWN has a second position"):
        read_pair(tmp_path, crd=crd + crd.splitlines(True)[-1].replace(b".4", b".5"))
    with pytest.raises(pv.PboVelError, match=r"a\.CRD, line 7: .* a digit is lost"):
        read_pair(tmp_path, crd=changed(crd, b"-2620826.9", b"-262082.9"))
    with pytest.raises(pv.PboVelError, match=r"is no Bernese \.CRD"):
        pv.read(VEL, positions=VEL)


def test_a_crd_file_alone_is_explained():
    with pytest.raises(pv.PboVelError, match="holds positions and no velocities"):
        pv.read(CRD)


def test_an_output_does_not_replace_the_crd_file_of_its_input(tmp_path):
    read_pair(tmp_path)
    vel, crd = tmp_path / "a.VEL", tmp_path / "a.CRD"
    result = cli("convert", vel, crd, "--to", "gmt", "--overwrite", code=1)
    assert "input" in result.stderr
    assert crd.read_bytes() == CRD.read_bytes()


def test_a_folder_converts_without_its_crd_files(tmp_path):
    (tmp_path / "in").mkdir()
    for path in (VEL, CRD):
        shutil.copy(path, tmp_path / "in")
    cli("convert", tmp_path / "in", f"{tmp_path}/out/", "--to", "netcdf")
    (output,) = (tmp_path / "out").glob("*.nc")
    xr.testing.assert_equal(pv.read(output), pv.read(VEL))


@pytest.mark.parametrize("blanks", [b" ", b"\t"])
def test_a_plate_is_not_taken_for_a_flag(tmp_path, blanks):
    ds = read_pair(tmp_path, re.sub(b" +", blanks, VEL.read_bytes()))
    xr.testing.assert_equal(ds, pv.read(VEL))


def test_flags(tmp_path):
    vel = VEL.read_bytes()
    unflagged = read_pair(tmp_path, changed(vel, b"A    PCFC", b"     1+NK"))
    assert "flag" not in unflagged and unflagged.plate[0] == "1+NK"
    long_flag = read_pair(tmp_path, changed(vel, b"A    PCFC", b"ITR14PCFC"))
    assert (long_flag.bernese_flag[0], long_flag.plate[0]) == ("ITR14", "PCFC")


def test_further_columns_are_kept_as_a_remark(tmp_path):
    vel = VEL.read_bytes().replace(b"PLATE", b"SYSTEM SE").replace(b"PCFC", b"GR  0.0001")
    ds = read_pair(tmp_path, vel.replace(b"NOAM", b"G   0.0002"))
    assert ds.remark.values.ravel().tolist() == ["GR  0.0001", "G   0.0002"]
    assert ds.flag.values.ravel().tolist() == [1, 0]


def test_of_several_domes_numbers_the_estimated_one_gets_the_code(tmp_path):
    vel, crd = VEL.read_bytes(), CRD.read_bytes()
    vel += b"  3  TOWN 99998M002         -0.01500        0.00300       -0.00700    W    NOAM\n"
    crd += b"  3  TOWN 99998M002   -2386512.50000 -4786600.10000  3463300.70000    W\n"
    with pytest.warns(pv.PboVelWarning, match="TOWN_2"):
        ds = read_pair(tmp_path, vel, crd).isel(segment=0)
    town = ds.sel(station="TOWN")
    assert (town.velocity_x, town.ref_x, town.source_line) == (-0.015, -2386512.5, 9)
    assert ds.flag.sel(station="TOWN_2") == 0


@pytest.mark.parametrize(
    ("datum", "frame"), [(b"IGS20_0", "IGS20"), (b"WGS - 84", "WGS-84"), (b"UNKNOWN", None)]
)
def test_the_datum_is_the_frame(tmp_path, datum, frame):
    vel, crd = (changed(path.read_bytes(), b"IGS14", datum) for path in (VEL, CRD))
    assert read_pair(tmp_path, vel, crd).attrs.get("reference_frame") == frame


def test_the_labels_give_the_units_and_the_order(tmp_path):
    vel = VEL.read_bytes().replace(b"M/Y", b"MM/Y").replace(b"VX", b"V?").replace(b"VY", b"VX")
    quake = read_pair(tmp_path, vel.replace(b"V?", b"VY")).sel(station="QUAK")
    assert (quake.velocity_x, quake.velocity_y) == (0.00001367, -0.00000459)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"-0.01400", b"-0.0l400"),
        (b"-0.01400", b"-0,01400"),
        (b"-0.01400", b"********"),
        (b"-0.01400", b"        "),
        (b"-0.01400", b"-0.01400 0.1"),
        (b"700         NOAM\n", b"7"),
        (b"-0.01400        0.00300       -0.00700         NOAM\n", b""),
    ],
)
def test_a_damaged_row(tmp_path, old, new):
    vel = changed(VEL.read_bytes(), old, new)
    with pytest.raises(pv.PboVelError, match=r"a\.VEL, line 8: "):
        read_pair(tmp_path, vel)
    with pytest.warns(pv.PboVelWarning, match="skipped 1 bad row"):
        assert read_pair(tmp_path, vel, skip_bad_rows=True).station.values.tolist() == ["QUAK"]


def test_sirgas_has_sigmas_and_segments(tmp_path):
    ds = pv.read(SIRGAS_VEL)
    quake = ds.sel(station="QUAK")
    assert ds.attrs["reference_frame"] == "IGS14"
    # The two files list QUAK's solutions in different orders.
    assert quake.solution.values.tolist() == [1, 2]
    assert quake.velocity_x.values.tolist() == [-0.00459, -0.006]
    assert quake.sigma_x.values.tolist() == [0.00027, 0.00031]
    assert quake.ref_x.values.tolist() == [-2620826.9005, -2620826.9251]
    assert quake.ref_sigma_x.values.tolist() == [0.00053, 0.00046]
    assert quake.first_epoch[1] == np.datetime64("2010-04-05")
    assert ds.pbovel.at(2005).velocity_x.sel(station="QUAK") == -0.00459
    pv.write(ds, tmp_path / "a.nc")
    xr.testing.assert_identical(pv.read(tmp_path / "a.nc"), ds)


def test_sirgas_as_sinex():
    ds = pv.read(SIRGAS_VEL)
    with pytest.warns(pv.PboVelWarning, match="correlation_xy as 0"):
        back = read(written(ds, format="sinex"))
    for name in ("ref_x", "ref_sigma_x", "velocity_y", "sigma_z", "domes", "solution"):
        assert back[name].variable.equals(ds[name].variable), name


@pytest.mark.parametrize(
    ("labels", "north", "east"),
    [
        ("VN[m/a] sig_VN[m/a] VE[m/a] sig_VE[m/a] Vh[m/a] sig_Vh[m/a]", 0.0154, -0.0121),
        ("Ve[m/a] sig_Ve[m/a] Vn[m/a] sig_Vn[m/a] Vu[m/a] sig_Vu[m/a]", -0.0121, 0.0154),
    ],
)
def test_local_components_and_prose_below_the_rows(tmp_path, labels, north, east):
    vel = LOCAL_HEADER.format(labels=labels, numbers="0.0154 0.0002 -0.0121 0.0001 0.0003 0.0006")
    crd = LOCAL_HEADER.format(
        labels="Long[deg] sig_Long[m] Lat[deg] sig_Lat[m] Height[m] sig_H[m]",
        numbers="239.5600000 0.00053 35.9000000 0.00041 601.31000 0.00088",
    )
    quake = read_pair(tmp_path, vel.encode(), crd.encode()).isel(station=0, segment=0)
    assert (quake.velocity_north, quake.velocity_east, quake.sigma_up) == (north, east, 0.0006)
    assert (quake.latitude, quake.height) == (35.9, 601.31)
    assert quake.longitude.item() == pytest.approx(-120.44)
    assert quake.last_epoch == np.datetime64("2016-05-29")


def test_sirgas_local_velocities_find_the_cartesian_positions(tmp_path):
    vel = SIRGAS_VEL.read_bytes().replace(b"VX", b"VN").replace(b"VY", b"VE").replace(b"VZ", b"Vh")
    (tmp_path / "sirgas_NEH.VEL").write_bytes(vel)
    shutil.copy(SIRGAS_CRD, tmp_path)
    town = pv.read(tmp_path / "sirgas_NEH.VEL").sel(station="TOWN", segment=0)
    assert (town.velocity_north, town.ref_x) == (-0.014, -2386512.4)


def words_of_rows(path):
    lines = [line.split() for line in path.read_text("latin-1").splitlines()]
    return [words for words in lines if len(words) == 13 and words[0].isdigit()]


def test_every_value_of_the_published_sirgas_solution():
    ds = pv.read(published_other("SIR17P01_XYZ.VEL"))
    ours = ds.pbovel.to_dataframe().sort_values("source_line")
    positions = {(*w[1:3], *w[9:11]): w for w in words_of_rows(published_other("SIR17P01_XYZ.CRD"))}
    velocities = words_of_rows(published_other("SIR17P01_XYZ.VEL"))
    assert len(ours) == len(velocities) == 502
    for row, words in zip(ours.to_dict("records"), velocities, strict=True):
        assert [row["station"], row["domes"], row["point"]] == [*words[1:3], words[9]]
        assert row["solution"] == int(words[10])
        assert [str(row[name].date()) for name in ("first_epoch", "last_epoch")] == words[11:]
        rates = [row[f"{kind}_{axis}"] for axis in "xyz" for kind in ("velocity", "sigma")]
        assert rates == [float(word) for word in words[3:9]]
        place = [row[f"{kind}_{axis}"] for axis in "xyz" for kind in ("ref", "ref_sigma")]
        assert place == [float(word) for word in positions[(*words[1:3], *words[9:11])][3:9]]
    assert (ours.ref_epoch == "2015-01-01").all()


@pytest.mark.parametrize(
    "save",
    [
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: data.decode().encode("utf-16"),
        lambda data: b"\xef\xbb\xbf" + data.rstrip(),
    ],
)
def test_files_that_were_saved_on_windows(tmp_path, save):
    ds = read_pair(tmp_path, save(SIRGAS_VEL.read_bytes()), save(SIRGAS_CRD.read_bytes()))
    xr.testing.assert_equal(ds, pv.read(SIRGAS_VEL))
