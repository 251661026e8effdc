"""Damage that looks like a comment or a header, in the formats that have a reader of their own."""

import re

import pytest
from helpers import CASES, CLEAN, read, read_quietly, written
from support.formats import SAMPLES

import pbovel_nc as pv

FILES = {name: (SAMPLES[name], {}) for name in ("midas", "ssc", "sinex", "neokinema")}
for stem in ("bernese", "sirgas_XYZ"):
    FILES[stem] = ((CASES / f"{stem}.VEL").read_bytes(), {"positions": CASES / f"{stem}.CRD"})
ROW = re.compile(rb"(?![%(]).*(\d\.\d{3}|\d:\d{3}:|\d\.\d +-?\d+ +\d+ +\d+\.\d)")


@pytest.mark.parametrize("value", [b"#N/A", b"#DIV/0!", b"***"])
@pytest.mark.parametrize("name", FILES)
def test_a_row_that_starts_with_an_error_value_is_bad(name, value):
    data, options = FILES[name]
    lines = data.splitlines(keepends=True)
    rows = [index for index, line in enumerate(lines) if ROW.match(line)]
    assert len(rows) >= 2
    for index in rows:
        damaged = lines.copy()
        damaged[index] = re.sub(rb"\s*\S+", value, lines[index], count=1)
        with pytest.raises(pv.PboVelError, match=f"line {index + 1}: the row starts with"):
            read(b"".join(damaged), **options)


@pytest.mark.parametrize("name", ["midas", "neokinema", "bernese", "sirgas_XYZ"])
def test_such_a_row_can_be_skipped(name):
    data, options = FILES[name]
    damaged = re.sub(rb"(?m)^ *\S+(?= .*\d\.\d{3})", b"#N/A", data, count=1)
    ds = read_quietly(damaged, skip_bad_rows=True, **options)
    assert ds.source_line.count() == read(data, **options).source_line.count() - 1
    assert "#N/A" in ds.attrs["source_skipped_rows"]


@pytest.mark.parametrize("skip", [False, True])
@pytest.mark.parametrize("name", FILES)
def test_joined_files_are_refused(name, skip):
    data, options = FILES[name]
    with pytest.raises(pv.PboVelError, match="two files have been joined"):
        read(data + data, skip_bad_rows=skip, **options)


DAMAGE = {
    "only its end": lambda row: b" " + b" ".join(row.split()[-3:]),
    "only its start": lambda row: row[:32],
    "another separator": lambda row: b"|".join(row.split()),
    "no blanks": lambda row: b"".join(row.split()),
    "no points": lambda row: row.rstrip().replace(b".", b""),
}
SOLUTION = (
    b"SUMMARY VELOCITY ESTIMATES\n Long. Lat.\n%bVEL STATISTICS: 1.0 2.0\n\nSUMMARY POSITION\n"
)
EVERY_LAYOUT = FILES | {
    "vel": (CLEAN, {}),
    "vel without a header": ((CASES / "rows-only.vel").read_bytes(), {}),
    "2005": (written(read(CLEAN), layout="2005"), {}),
    "org": (SOLUTION % SAMPLES["globk"].split(b"\n", 2)[2], {}),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", EVERY_LAYOUT)
def test_a_damaged_first_or_last_row_is_no_header_or_trailer(name, damage):
    data, options = EVERY_LAYOUT[name]
    numbers = read(data, **options).source_line.values
    for number in (numbers[numbers > 0].min(), numbers[numbers > 0].max()):
        lines = data.splitlines(keepends=True)
        index = int(number) - 1
        lines[index] = DAMAGE[damage](lines[index]) + b"\n"
        # A segment of SSC or SINEX takes several lines, and the next one may be what is named.
        named = f"({index + 1}|{index + 2})" if name in ("ssc", "sinex") else index + 1
        with pytest.raises(pv.PboVelError, match=f"line {named}: "):
            read(b"".join(lines), **options)


@pytest.mark.parametrize("title", [b"Version 1.0", b"2020-01-15", b"Created: 20200115093000"])
@pytest.mark.parametrize("name", ["midas", "vel without a header"])
def test_a_title_with_digits_is_no_row(name, title):
    data, _ = EVERY_LAYOUT[name]
    assert read(title + b"\n" + data).velocity_east.variable.equals(
        read(data).velocity_east.variable
    )


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("ssc", rb"\d\d:(?!000)\d{3}:", b"05:366:"),
        ("sirgas_XYZ", rb"20\d\d-\d\d-\d\d ", b"2005:000 "),
    ],
)
def test_a_day_that_the_year_lacks_is_named(name, old, new):
    data, options = FILES[name]
    data = re.sub(old, new, data, count=1)
    line = data[: data.index(new)].count(b"\n") + 1
    with pytest.warns(pv.PboVelWarning, match=f"line {line} .* no such day"):
        read(data, **options)
