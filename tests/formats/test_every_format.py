"""The other formats: reading them, telling them apart, and any to any."""

import gzip
import json
import random
import re
import shutil

import numpy as np
import other_parsers
import pytest
import xarray as xr
from helpers import CASES, cli, published_other, quiet, read, read_quietly, record_warnings, written
from support.formats import BOTH_WAYS, GMT, SAMPLES, quake
from support.fuzzing import damage, rounds

import pbovel_nc as pv
from pbovel_nc.formats import OUTPUT_SUFFIXES, PBO_FORMATS

WITH_LINES = [name for name in SAMPLES if name != "geojson"]
REAL = {
    "globk_vel_big.org": ("globk", 1608),
    "globk_dls2022_all.vel": ("globk", 325),
    "velrot_ref_serpelloni_2022.vel": ("globk", 3252),
    "velrot_castro_2021.in.vel": ("globk", 66),
    "velrot_reilinger_2006.in.vel": ("globk", 429),
    "cvframe_reilinger_2006.in.vel": ("globk", 429),
    "cvframe_reilinger_2006.eura.vel": ("globk", 429),
    "IGb08_noCov.snx": ("sinex", 492),
    "ALPNET_W8_noCov.snx": ("sinex", 297),
    "SLRF2014_POS+VEL.snx": ("sinex", 223),
    "ITRF2014_GNSS.SSC.txt": ("ssc", 2936),
    "ITRF2000_GPS.SSC.txt": ("ssc", 369),
    "EPN_A_IGb14_C2145_excerpt.ssc": ("ssc", 9),
    "midas.NA12.txt": ("midas", 7471),
    "midas5_27col_excerpt.txt": ("midas", 9),
    "velo_kreemer_ca.gmt": ("gmt", 2324),
    "velo_CEA_062806.gmtvec": ("gmt", 1328),
    "velo_nocquet_2012.gmt": ("gmt", 1495),
    "strain2d_NorCal.txt": ("strain2d", 284),
    "celeri_wna_station.csv": ("celeri", 1686),
    "celeri_model_station_343.csv": ("celeri", 953),
    "blocks_japan.sta.data": ("blocks", 2176),
    "blocks_japan_Mod.sta": ("blocks", 954),
    "neokinema_geodesy.gps": ("neokinema", 28),
    "geocsv_crowell.short.geocsv": ("geocsv", 109),
}


@pytest.mark.parametrize("name", REAL)
@pytest.mark.slow
def test_real_files(name, tmp_path):
    format, count = REAL[name]
    ds = read_quietly(published_other(name))
    assert (ds.attrs["source_format"], ds.source_line.count()) == (format, count)
    assert not other_parsers.differences(
        ds, other_parsers.parse(published_other(name).read_bytes(), format)
    )
    pv.write(ds, tmp_path / "a.nc")
    xr.testing.assert_identical(pv.read(tmp_path / "a.nc"), ds)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("linz_positions_only.snx", "has no velocities .* positions alone"),
        ("velrot_castro_2021.out", "several tables .* line 76"),
        ("ngl_llh.out.txt", "no labels, and are in no known format"),
    ],
)
def test_real_files_that_are_refused(name, message):
    with pytest.raises(pv.PboVelError, match=message):
        pv.read(published_other(name))


def test_known_values_of_real_files():
    itrf = pv.read(published_other("ITRF2014_GNSS.SSC.txt")).sel(station=["GRAS"]).pbovel
    assert [ds.ref_x.item() for ds in (itrf.at(1995), itrf.at(2030), itrf.latest())] == [
        4581690.8267,
        4581690.8306,
        4581690.8306,
    ]
    midas = read_quietly(
        published_other("midas.NA12.txt"), positions=published_other("ngl_llh.out.txt")
    )
    site = midas.sel(station="P067")
    assert (site.velocity_east.item(), round(site.longitude.item(), 3)) == (-0.027127, -121.003)
    assert midas.attrs["reference_frame"] == "NA12"


@pytest.mark.parametrize("format", BOTH_WAYS)
def test_there_and_back(sample, format):
    data = written(sample, format=format)
    back = read(data)
    ours, theirs = (ds.pbovel.latest() for ds in (sample, back))
    kept = ["ref_latitude", "longitude"]
    kept += (
        ["ref_x", "velocity_x", "sigma_y", "correlation_xz"]
        if format == "sinex"
        else ["velocity_east", "velocity_north", "sigma_east", "sigma_north"]
    )
    for name in kept:
        np.testing.assert_allclose(
            theirs[name], ours[name], rtol=0, atol=1e-9 if format == "sinex" else 0
        )
    assert [s[:4] for s in theirs.station.values] == ours.station.values.tolist()
    assert back.attrs.get("reference_frame") == (
        None if format in ("celeri", "blocks") else "NAM14"
    )
    assert written(back, format=format).splitlines()[3:] == data.splitlines()[3:]


@pytest.mark.parametrize("source", SAMPLES)
def test_any_to_any(source, tmp_path):
    ds = read(SAMPLES[source])
    assert ds.attrs.get("source_format", source) == source
    assert not [f for f in pv.check(ds) if f.severity == "error"]
    for target in set(OUTPUT_SUFFIXES) - {"zarr"}:
        if source == "geocsv" and target not in (*PBO_FORMATS, "netcdf", "geojson", "table"):
            with pytest.raises(pv.PboVelError, match=r"needs sigma_east.*never invented"):
                written(ds, format=target)
            continue
        with quiet():
            pv.write(ds, tmp_path / target, format=target)
        back = read_quietly(tmp_path / target)
        assert quake(back).velocity_east.item() == pytest.approx(
            quake(ds).velocity_east.item(), abs=1e-5
        )


@pytest.mark.parametrize("format", SAMPLES)
def test_every_reader_takes_what_pbo_text_does(format, tmp_path):
    data = SAMPLES[format]
    ds = read(data)
    for variant in (
        gzip.compress(data),
        data.replace(b"\n", b"\r\n"),
        data.decode().encode("utf-16"),
        b"\xef\xbb\xbf" + data,
    ):
        assert read(variant).equals(ds)
    assert read(data, format=format).equals(ds)
    with pytest.raises(pv.PboVelError, match="max_bytes"):
        read(data, limits=pv.Limits(max_bytes=len(data) - 1))


@pytest.mark.parametrize("format", WITH_LINES)
def test_every_reader_names_a_bad_line(format):
    data = SAMPLES[format]
    ds = read(data)
    lines = data.splitlines(keepends=True)
    last = max(
        i
        for i, line in enumerate(lines)
        if re.search(rb"\d\.\d{3}", line) and (format != "sinex" or b"VELZ" in line)
    )
    lines[last] = re.sub(rb"(\d\.\d{3})", rb"\1x", lines[last], count=1)
    with pytest.raises(pv.PboVelError, match=f"<stream>, line {last + 1}: "):
        read(b"".join(lines))
    with pytest.warns(pv.PboVelWarning, match="skipped"):
        assert (
            read(b"".join(lines), skip_bad_rows=True).source_line.count()
            == ds.source_line.count() - 1
        )


@pytest.mark.parametrize("least", [120, pytest.param(1500, marks=pytest.mark.slow)])
def test_damage_is_refused_or_read_right(least):
    outcomes = []
    for n in rounds(least):
        seed = least * 1000 + n
        dice = random.Random(seed)
        format = dice.choice([name for name in WITH_LINES if name != "vel"])
        data, cut = damage(SAMPLES[format], dice)
        print(seed, format)
        outcomes.append(is_read_right(data, format, cut))
    print(f"{len(outcomes)} damaged files, {sum(outcomes)} read")
    assert 0.1 < np.mean(outcomes) < 0.9


def is_read_right(data, format, cut):
    """False if it is refused. One character may change one field, and never lose a row unsaid."""
    with record_warnings() as messages:
        try:
            ds = read(data)
        except pv.PboVelError:
            return False
    # A label outranks the table's width, so a file with a damaged one is read by its labels.
    has_unknown_label = "" in json.loads(ds.attrs.get("source_columns", "{}")).values()
    formats = (format, "table") if has_unknown_label else (format,)
    assert ds.attrs.get("source_format", "csv") in formats or (cut and ds.source_line.count() == 1)
    before, after = (
        d.pbovel.to_dataframe().sort_values("source_line") for d in (read(SAMPLES[format]), ds)
    )
    if len(after) != len(before):
        assert cut or messages or "row-commented-out" in {f.code for f in pv.check(ds)}
    elif not messages and not cut:
        names = (
            other_parsers.XYZ
            if format in ("sinex", "ssc")
            else [
                n for n in before if re.match("(velocity|sigma)_[neu]|ref_[lh]|correlation_ne", n)
            ]
        )
        old, new = (table[names].to_numpy(float) for table in (before, after))
        lost = np.isnan(new).all(axis=0) & ~np.isnan(old).all(axis=0)  # a label: it is an extra now
        assert (~np.isclose(old, new, rtol=1e-12, atol=0, equal_nan=True))[:, ~lost].sum() <= 1
        if format != "csv" and not lost.any() and data.isascii() and b'"' not in data:
            try:
                parsed = other_parsers.parse(data, format)
            except ValueError:  # It knows neither columns that touch nor an exponent in SSC.
                return True
            rows = [{k: v for k, v in row.items() if k != "name"} for row in parsed]
            assert not other_parsers.differences(ds, rows)
    return True


def test_the_small_cases():
    site = pv.read(CASES / "globk-summary.vel").sel(station="TEST_GPS", segment=0)
    assert (site.velocity_east, site.velocity_up) == (-0.0187, -0.0009)
    assert site.first_epoch.isnull() and "reference_frame" not in site.attrs
    assert site.ref_x.isnull() and site.height.isnull() and site.velocity_x.notnull()
    assert "correlations were taken as zero" in site.attrs["assumptions"]
    service = pv.read(CASES / "web-service.geocsv")
    assert (service.attrs["reference_frame"], quake(service).velocity_east) == ("NAM14", -0.0121)
    assert service.sigma_east.isnull().all() and service.first_epoch.sel(station="0042").isnull()
    with pytest.warns(pv.PboVelWarning, match="2 rows with a repeated") as caught:
        ds = pv.read(CASES / "repeated-names.gmt")
    assert len(caught) == 1 and ds.station.values.tolist() == ["0042", "QUAK", "QUAK_2", "QUAK_3"]
    assert ds.longitude[3] == 130.84 and ds.pbovel.at(1900).sizes["station"] == 4
    assert written(ds, format="blocks").count(b" QUAK\n") == 3


def test_a_frame_is_supplied_only_where_the_file_has_none(tmp_path):
    assert read(SAMPLES["blocks"], frame="IGS14").attrs["reference_frame"] == "IGS14"
    with pytest.warns(pv.PboVelWarning, match="own frame, NAM14"):
        assert read(GMT, frame="IGS14").attrs["reference_frame"] == "NAM14"
    pv.write(pv.read(CASES / "rows-only.vel"), tmp_path / "a.nc")
    for source in (tmp_path / "a.nc", CASES / "rows-only.vel"):
        facts = json.loads(cli("info", source, "--json", "--frame", "IGb14").stdout)
        assert facts["reference_frame"] == "IGb14"
    shutil.copy(CASES / "columns-renamed.csv", tmp_path / "my_vels-igb14.csv")
    assert pv.read(tmp_path / "my_vels-igb14.csv").attrs["reference_frame"] == "IGb14"
