import io
import re
import tracemalloc

import numpy as np
import pytest
from helpers import (
    FINAL_2023,
    changed,
    cli,
    published,
    read,
    written,
)
from support.formats import SINEX

import pbovel_nc as pv


@pytest.mark.slow
def test_our_sinex_of_a_published_file_gives_back_its_covariances():
    ds = pv.read(published(FINAL_2023))
    back = read(written(ds, format="sinex"))
    np.testing.assert_allclose(back.covariance_xyz, ds.covariance_xyz, rtol=1e-12, atol=0)
    assert back.sigma_x.variable.equals(ds.sigma_x.variable)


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
    with pytest.warns(pv.PboVelWarning, match="not kept: .* between stations") as caught:
        np.testing.assert_allclose(read(data).covariance_xyz, clean.covariance_xyz, rtol=1e-9)
    assert len(caught) == 1
    with pytest.warns(pv.PboVelWarning, match="matrix is cut off"):
        assert read(data[:-900]).correlation_xy.isnull().all()


@pytest.mark.slow
def test_a_sinex_matrix_is_streamed(tmp_path):
    start = SINEX.index(b"*PARA1")
    filler = (b"    30     1" + b"  1.00000000000000E-10" * 3 + b"\n") * 800_000
    data = SINEX[:start] + filler + SINEX[start:]
    (tmp_path / "a.snx").write_bytes(data)
    tracemalloc.start()
    with pytest.warns(pv.PboVelWarning, match="not kept"):
        ds = pv.read(tmp_path / "a.snx", limits=pv.Limits(max_lines=1000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ds.equals(read(SINEX)) and peak < len(data) / 3
    line = data.count(b"\n") - 2
    with pytest.raises(pv.PboVelError, match=f"line {line}: "):
        read(data[:-50] + b"x" + data[-49:])


def test_one_warning_names_all_that_is_not_stored(tmp_path):
    block = b"+SITE/ANTENNA\n QUAK  A ---- P an antenna\n-SITE/ANTENNA\n"
    parameter = b"    31 XPO    ---- -- ---- 20:001:43200 mas  2  1.0E-01 1.0E-02\n"
    data = changed(SINEX, b"-SOLUTION/MATRIX", b"    30     4  1.0E-10\n-SOLUTION/MATRIX")
    data = changed(data, b"-SOLUTION/ESTIMATE\n", parameter + b"-SOLUTION/ESTIMATE\n" + block)
    (tmp_path / "a.snx").write_bytes(data)
    (warning,) = cli("convert", tmp_path / "a.snx", tmp_path / "a.nc").stderr.splitlines()
    assert re.search("not kept: .*between stations.* XPO.* SITE/ANTENNA", warning)
    assert pv.read(tmp_path / "a.nc").sigma_x.equals(read(SINEX).sigma_x)


def test_a_large_info_matrix_is_refused_from_the_headers_count():
    data = changed(with_matrix("L INFO", np.eye(30)), b" 00030 ", b" 90000 ")
    start = data.index(b"-SOLUTION/MATRIX")
    filler = (b"    30     1" + b"  1.00000000000000E-10" * 3 + b"\n") * 400_000
    stream = io.BytesIO(data[:start] + filler + data[start:])
    with pytest.raises(pv.PboVelError, match="90,000 parameters is too large to invert"):
        pv.read(stream)
    assert stream.tell() < len(filler) / 2


@pytest.mark.parametrize(
    ("block", "line", "content"),
    [
        (
            "SOLUTION/ESTIMATE",
            "     1 ALOG_E QUAK  A ---- 10:094:81643 m    2 -1.20000000000000e-02 1.00000e-03",
            r"models of post-seismic deformation \(ALOG_E\)",
        ),
        (
            "SOLUTION/DISCONTINUITY",
            " QUAK  A    1 P 00:000:00000 10:094:81643 P - an earthquake",
            "only the blocks SOLUTION/DISCONTINUITY",
        ),
    ],
)
def test_a_file_without_velocities_is_said_to_hold_what_it_holds(block, line, content):
    data = SINEX.splitlines(keepends=True)[0] + f"+{block}\n{line}\n-{block}\n%ENDSNX\n".encode()
    with pytest.raises(pv.PboVelError, match=f"it holds {content}"):
        read(data)


def test_lines_above_the_header():
    ds = read(b"Subject: the solution\n\n" + SINEX)
    assert ds.drop_vars("source_line").equals(read(SINEX).drop_vars("source_line"))
    assert ds.attrs["release_date"] == read(SINEX).attrs["release_date"]


def test_source_line_counts_the_lines_of_a_dropped_matrix():
    title = b"SOLUTION/MATRIX_APRIORI L COVA\n"
    matrix = b"+" + title + b"     1     1  1.00000000000000E+00\n" * 5 + b"-" + title
    data = changed(SINEX, b"+SOLUTION/ESTIMATE", matrix + b"+SOLUTION/ESTIMATE")
    with pytest.warns(pv.PboVelWarning, match="not kept: the blocks SOLUTION/MATRIX_APRIORI"):
        lines = read(data).source_line.values
    expected = [number for number, line in enumerate(data.splitlines(), 1) if b"STAX" in line]
    assert lines[lines > 0].tolist() == expected


def test_a_solution_that_is_no_number_is_missing():
    ds = read(SINEX.replace(b"SOUT  A    1", "SOUT  A    ²".encode()))
    assert ds.solution.sel(station="SOUT").isnull().all()
    assert ds.solution.sel(station="QUAK").values.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("time", "read_as"), [(b"05:366:00000", "2006-01-01"), (b"05:000:00000", "2004-12-31")]
)
def test_a_day_that_the_year_lacks_is_named(time, read_as):
    data = changed(SINEX, b"05:060:00000", time)
    line = data[: data.index(time)].count(b"\n") + 1
    with pytest.warns(pv.PboVelWarning, match=rf"line {line} \({time.decode()}\): .* no such day"):
        assert read(data).first_epoch.sel(station="0042", segment=0) == np.datetime64(read_as)


@pytest.mark.parametrize("year", [2000, 2008])
def test_a_leap_year_has_day_366(year):
    ds = read(changed(SINEX, b"05:060:00000", b"%02d:366:00000" % (year % 100)))
    assert ds.first_epoch.sel(station="0042", segment=0) == np.datetime64(f"{year}-12-31")


@pytest.mark.parametrize("format", [None, "sinex"])
def test_a_lost_first_line_is_named(format):
    with pytest.raises(pv.PboVelError, match=r"%=SNX.* is missing"):
        read(SINEX.partition(b"\n")[2], format=format)


def test_a_row_outside_its_block_is_bad():
    lines = SINEX.splitlines(keepends=True)
    end = lines.index(b"-SOLUTION/ESTIMATE\n")
    lines[end - 6 : end + 1] = [lines[end], *lines[end - 6 : end]]
    with pytest.raises(pv.PboVelError, match=f"line {end - 4}: the row stands outside any block"):
        read(b"".join(lines))


@pytest.mark.parametrize("line_end", [b"\r\n", b"\r"])
def test_other_line_ends_give_the_same_rows_and_lines(line_end):
    assert read(SINEX.replace(b"\n", line_end)).equals(read(SINEX))


def test_too_many_lines_are_refused_before_the_end():
    stream = io.BytesIO(SINEX + b"\n" * 20_000_000)
    with pytest.raises(pv.PboVelError, match="too many lines"):
        pv.read(stream, limits=pv.Limits(max_lines=1000))
    assert stream.tell() < 10_000_000
