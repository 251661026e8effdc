"""The other formats: reading them, telling them apart, and any to any."""

import gzip
import io
import json
import random
import re
import shutil
import tracemalloc

import numpy as np
import other_parsers
import pandas as pd
import pytest
import xarray as xr
from helpers import (
    CASES,
    CLEAN,
    FINAL_2023,
    changed,
    cli,
    other,
    published,
    quiet,
    read,
    read_quietly,
    rounds,
    said,
    written,
)
from test_properties import damage

import pbovel_nc as pv
from pbovel_nc.formats import FORMATS, PBO, READ, SUFFIX

BOTH_WAYS = [name for name in READ if FORMATS[name].write]
READ_ONLY = {"ssc": "open-ends.ssc", "midas": "midas.IGS14.txt", "geocsv": "web-service.geocsv"}
SAMPLES = {name: written(read(CLEAN), format=name) for name in BOTH_WAYS}
SAMPLES |= {name: (CASES / file).read_bytes() for name, file in READ_ONLY.items()}
GMT, SINEX, SSC, MIDAS = (SAMPLES[name] for name in ("gmt", "sinex", "ssc", "midas"))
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


def quake(ds):
    return ds.pbovel.latest().sel(station=next(s for s in ds.station.values if s[:4] == "QUAK"))


@pytest.mark.parametrize("name", REAL)
@pytest.mark.slow
def test_real_files(name, tmp_path):
    format, count = REAL[name]
    ds = read_quietly(other(name))
    assert (ds.attrs["source_format"], ds.source_line.count()) == (format, count)
    assert not other_parsers.differences(ds, other_parsers.parse(other(name).read_bytes(), format))
    pv.write(ds, tmp_path / "a.nc")
    xr.testing.assert_identical(pv.read(tmp_path / "a.nc"), ds)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("linz_positions_only.snx", "has no velocities .* positions alone"),
        ("velrot_castro_2021.out", "several tables .* line 76"),
        ("pmm_itrf2014_sites.txt", "no velocity rows in any known format"),
    ],
)
def test_real_files_that_are_refused(name, message):
    with pytest.raises(pv.PboVelError, match=message):
        pv.read(other(name))


def test_known_values_of_real_files():
    itrf = pv.read(other("ITRF2014_GNSS.SSC.txt")).sel(station=["GRAS"]).pbovel
    assert [ds.ref_x.item() for ds in (itrf.at(1995), itrf.at(2030), itrf.latest())] == [
        4581690.8267,
        4581690.8306,
        4581690.8306,
    ]
    midas = read_quietly(other("midas.NA12.txt"), positions=other("ngl_llh.out.txt"))
    site = midas.sel(station="P067")
    assert (site.velocity_east.item(), round(site.longitude.item(), 3)) == (-0.027127, -121.003)
    assert midas.attrs["reference_frame"] == "NA12"


@pytest.mark.slow
def test_our_sinex_of_a_published_file_gives_back_its_covariances():
    ds = pv.read(published(FINAL_2023))
    back = read(written(ds, format="sinex"))
    np.testing.assert_allclose(back.covariance_xyz, ds.covariance_xyz, rtol=1e-12, atol=0)
    assert back.sigma_x.variable.equals(ds.sigma_x.variable)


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


@pytest.mark.parametrize("source", READ)
def test_any_to_any(source, tmp_path):
    ds = read(SAMPLES[source])
    assert ds.attrs.get("source_format", source) == source
    assert not [f for f in pv.check(ds) if f.severity == "error"]
    for target in set(SUFFIX) - {"zarr"}:
        if source == "geocsv" and target not in (*PBO, "netcdf", "geojson"):
            with pytest.raises(pv.PboVelError, match=r"needs sigma_east.*never invented"):
                written(ds, format=target)
            continue
        with quiet():
            pv.write(ds, tmp_path / target, format=target)
        if target != "geojson":
            back = read_quietly(tmp_path / target)
            assert quake(back).velocity_east.item() == pytest.approx(
                quake(ds).velocity_east.item(), abs=1e-5
            )


@pytest.mark.parametrize("format", READ)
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


@pytest.mark.parametrize("least", [120, pytest.param(4000, marks=pytest.mark.slow)])
def test_damage_is_refused_or_read_right(least):
    outcomes = []
    for n in rounds(least):
        dice = random.Random(seed := least * 1000 + n)
        format = dice.choice([name for name in READ if name != "vel"])
        data, cut = damage(SAMPLES[format], dice)
        print(seed, format)
        outcomes.append(is_read_right(data, format, cut))
    print(f"{len(outcomes)} damaged files, {sum(outcomes)} read")
    assert 0.1 < np.mean(outcomes) < 0.9


def is_read_right(data, format, cut):
    """False if it is refused. One character may change one field, and never lose a row unsaid."""
    with said() as messages:
        try:
            ds = read(data)
        except pv.PboVelError:
            return False
    assert ds.attrs.get("source_format", "csv") == format or (cut and ds.source_line.count() == 1)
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
            rows = [
                {k: v for k, v in row.items() if k != "name"}
                for row in other_parsers.parse(data, format)
            ]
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


@pytest.mark.parametrize("via", [None, "sinex", "csv", "table"])
def test_open_ends(via):
    ds = read(SSC)
    assert (
        ds.attrs["reference_frame"] == "ITRF2014" and (ds.ref_epoch == np.datetime64("2010")).all()
    )
    if via:
        ds = (
            pv.from_dataframe(ds.pbovel.to_dataframe())
            if via == "table"
            else read(written_quietly(ds, via))
        )
    picks = (
        ds.pbovel.at(1900),
        ds.pbovel.at(2005),
        ds.pbovel.at(2030, observed=True),
        ds.pbovel.latest(),
    )
    assert [pick.velocity_x.item() for pick in picks] == [-0.00459, -0.00459, -0.006, -0.006]
    assert ds.pbovel.position_at(2000).x.item() == pytest.approx(-2620826.9005 + 0.0459, abs=1e-4)
    assert pv.check(ds) == [] or via == "csv"


def written_quietly(ds, format):
    with quiet():
        return written(ds, format=format)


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


EIGHT = b"-120.44 35.9 -12.1 15.4 0.3 0.17 0.21 0.64\n-118.25 34.25 -18.7 21.3 0.9 0.17 0.21 0.64\n"


def test_an_ambiguity_is_never_guessed():
    for data in (EIGHT, EIGHT.replace(b"0.64", b"1001", 1).replace(b"0.64", b"0042")):
        with pytest.raises(pv.PboVelError, match=r"fits gmt .* strain2d .* --from"):
            read(data)
    assert read_quietly(EIGHT, format="strain2d").sigma_up[0, 0] == 0.00064
    assert "0.21" in cli("convert", "-", "-", "--from", "gmt", "--to", "blocks", input=EIGHT).stdout
    assert read_quietly(EIGHT.replace(b"0.3 ", b"-0.3 ")).attrs["source_format"] == "strain2d"
    with pytest.raises(pv.PboVelError, match="looks like vel"):
        read(CLEAN, format="gmt")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (changed(GMT, b"66.80", b"66 .80"), "line 6: "),
        (changed(GMT, b"QUAK\n", b"QUAK "), "line 3: two rows have run together"),
        (changed(SAMPLES["strain2d"], b" 66.80", b""), "line 6: "),
        (GMT + SAMPLES["globk"], "several tables"),
        (GMT + b"lon lat ve vn se sn rho name\n" + GMT, "line 7: .* second table"),
        (GMT + changed(GMT, b"NAM14", b"IGS14"), "line 7: a second table .* IGS14"),
        (changed(GMT, b"lon lat", b"lat lon"), "line 2: .* lat where the format has ref_longitude"),
        (changed(GMT, b"vn se", b"se vn"), "line 2: .* se where the format has velocity_north"),
        (SINEX + SINEX, "joined"),
        (SSC + SSC, "line 7: "),
        (SAMPLES["celeri"] * 2, "line 6: .* joined"),
        (SINEX[: SINEX.index(b"VELY")], "cut short"),
        (SSC[: SSC.rindex(b"99999M001")], "line 5: no line of velocities"),
        (b"# lon lat ve vn se sn rho name\n", "no velocity rows"),
    ],
)
def test_refused(data, message):
    with pytest.raises(pv.PboVelError, match=message):
        read_quietly(data)


def test_globk_as_its_programs_write_it():
    rows = SAMPLES["globk"].splitlines(keepends=True)[2:]
    rows[0], rows[1] = (
        b"-" + rows[0].replace(b"_GPS", b"_GPS+"),
        re.sub(rb" +-0.90 +-0.90", b" " + b"*" * 8 + b"  -0.90", rows[1]),
    )
    org = (
        b"GLOBK run\n 1. X 2.5 3.5 4.5 5.5 6.5\nSUMMARY VELOCITY ESTIMATES\n Long. Lat.\n (deg)\n"
        + b"".join(rows)
    )
    org += b"VEL STATISTICS: 1.0 2.0\n\nSUMMARY POSITION ESTIMATES\n Long. Lat.\n" + b"".join(rows)
    with pytest.warns(pv.PboVelWarning, match="line 7 .* asterisks"):
        ds = read(org).isel(segment=0)
    assert ds.station.values.tolist() == ["0042_GPS", "1E10_GPS", "QUAK_GPS", "SOUT_GPS"]
    assert (ds.flag.values.tolist(), ds.site_mark[0]) == ([0, 1, 1, 1], "+")
    assert ds.velocity_up[1].isnull() and ds.velocity_east[1] == -0.0187


def test_neutral_values_are_written_with_one_warning():
    with pytest.warns(pv.PboVelWarning, match="velocity_up as 0, sigma_up as 1000 mm/yr") as caught:
        back = quake(read(written(read(GMT), format="strain2d")))
    assert (len(caught), back.velocity_up, back.sigma_up) == (1, 0, 1)
    with pytest.warns(pv.PboVelWarning, match="correlation_ne as 0"):
        assert quake(read(written(back.expand_dims("station"), format="gmt"))).correlation_ne == 0
    with pytest.warns(pv.PboVelWarning, match="height as 0") as caught:
        site = quake(read(written(read(GMT), format="sinex")))
    assert len(caught) == 1 and site.sigma_east.item() == pytest.approx(0.00017, rel=1e-6)


@pytest.mark.parametrize("format", [name for name in SUFFIX if name in FORMATS])
def test_unused_rows_are_not_passed_on_as_good_ones(format):
    ds = read(changed(SAMPLES["blocks"], b"0 1 SOUT", b"0 0 SOUT"))
    with said() as messages:
        data = written(ds, format=format)
    if format in ("blocks", "celeri", "csv"):
        assert read(data).flag.values.ravel().tolist() == [1, 1, 1, 0]
    else:
        assert b"SOUT" not in data and any("unused): SOUT" in message for message in messages)


def with_matrix(title, matrix):
    """Our sample with a whole matrix in place of its own."""
    lines = [f"+SOLUTION/MATRIX_ESTIMATE {title}"]
    for i, row in enumerate(matrix):
        first, stop = (0, i + 1) if title[0] == "L" else (i, len(row))
        for j in range(first, stop, 3):
            lines.append(
                f" {i + 1:5d} {j + 1:5d}"
                + "".join(f" {v:21.14E}" for v in row[j : min(j + 3, stop)])
            )
    return (
        SINEX[: SINEX.index(b"+SOLUTION/MATRIX")]
        + "\n".join([*lines, "-" + lines[0][1:], "%ENDSNX\n"]).encode()
    )


@pytest.mark.parametrize("title", ["L COVA", "U COVA", "L CORR", "U INFO"])
def test_sinex_matrices(clean, title):
    matrix = np.full((30, 30), 1e-10) + np.eye(30) * 1e-6
    for n, block in enumerate(clean.covariance_xyz.values[clean.source_line.values > 0]):
        matrix[6 * n + 3 : 6 * n + 6, 6 * n + 3 : 6 * n + 6] = block
    sigmas = np.sqrt(np.diagonal(matrix))
    correlations = matrix / np.outer(sigmas, sigmas) + np.diag(sigmas - 1)
    data = with_matrix(
        title, {"COVA": matrix, "CORR": correlations, "INFO": np.linalg.inv(matrix)}[title[2:]]
    )
    np.testing.assert_allclose(read(data).covariance_xyz, clean.covariance_xyz, rtol=1e-9)
    with pytest.warns(pv.PboVelWarning, match="matrix is cut off"):
        assert read(data[:-900]).correlation_xy.isnull().all()


@pytest.mark.slow
def test_a_sinex_matrix_is_streamed(tmp_path):
    start = SINEX.index(b"*PARA1")
    filler = (b"    30     1" + b"  1.00000000000000E-10" * 3 + b"\n") * 800_000
    data = SINEX[:start] + filler + SINEX[start:]
    (tmp_path / "a.snx").write_bytes(data)
    tracemalloc.start()
    ds = pv.read(tmp_path / "a.snx", limits=pv.Limits(max_lines=1000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ds.equals(read(SINEX)) and peak < len(data) / 3
    line = data.count(b"\n") - 2
    with pytest.raises(pv.PboVelError, match=f"line {line}: "):
        read(data[:-50] + b"x" + data[-49:])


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


def test_a_folder_of_every_format(tmp_path):
    for format, data in (SAMPLES | {"readme": b"Some fields.\n"}).items():
        (tmp_path / f"{format}.txt").write_bytes(data)
    result = cli("convert", tmp_path, tmp_path / "out", "--to", "csv", "-j1")
    assert (
        f"{len(SAMPLES)} converted" in result.stderr and "passed over readme.txt" in result.stderr
    )


def test_a_table_and_a_dataset_undo_each_other(clean):
    for ds in (clean, read(SSC), read(SAMPLES["blocks"]), clean.pbovel.fix_plate("PCFC")):
        back = pv.from_dataframe(ds.pbovel.to_dataframe())
        xr.testing.assert_identical(back.assign_attrs(history=""), ds.assign_attrs(history=""))
    table = clean.pbovel.to_dataframe()
    assert written(pv.from_dataframe(table)) == CLEAN
    saved = pd.read_csv(io.StringIO(table.to_csv(index=False)), dtype={"station": str})
    assert pv.from_dataframe(saved, units="m/yr").attrs["reference_frame"] == "NAM14"
    with pytest.warns(pv.PboVelWarning, match="reconcile"):
        written(pv.from_dataframe(table.assign(velocity_east=0.0)), format="sinex")
    with pytest.raises(pv.PboVelError, match="different frames"):
        pv.from_dataframe(pd.concat([table, table.assign(reference_frame="IGS14")]), units="m/yr")


def test_ones_own_table():
    table = pd.DataFrame(
        {
            "lon": [10, 20],
            "lat": [10, 5],
            "ve": [2, 3.5],
            "vn": [2, -1],
            "name": ["A", "B"],
            "kind": ["x", None],
        }
    )
    ds = pv.from_dataframe(table.assign(se=1, sn=1, rho=0), units="mm/yr", frame="IGS14")
    assert (
        written(ds, format="gmt").split()[-8:]
        == b"20.0000000000 5.0000000000 3.50 -1.00 1.00 1.00 0.000 B".split()
    )
    assert ds.kind.values.tolist() == [["x"], [""]] and ds.velocity_up.isnull().all()
    with pytest.warns(pv.PboVelWarning, match="outrun"):
        pv.from_dataframe(table, units="m/yr")
    for bad, units, message in [
        (table, None, "never guessed"),
        (table, "mm", "cannot be converted"),
        (table.drop(columns="vn"), "mm/yr", "needs the columns"),
        (table.assign(ve=["1", "x"]), "mm/yr", "ve must hold numbers"),
        (table.assign(lat=120), "mm/yr", "wrong way round"),
    ]:
        with pytest.raises(pv.PboVelError, match=message):
            pv.from_dataframe(bad, units=units)
