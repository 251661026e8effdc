import re

import pytest
from helpers import CASES, CLEAN, changed, read, written
from simple_parser import assert_agrees

import pbovel_nc as pv


def test_no_header_invents_no_facts():
    attrs = pv.read(CASES / "rows-only.vel").attrs
    assert not {"reference_frame", "release_date", "analysis_center", "product"} & set(attrs)


def test_epos_block_becomes_attributes():
    attrs = pv.read(CASES / "epos-metadata.vel").attrs
    assert attrs["reference_frame"] == "IGb14"
    assert [attrs[key] for key in ("AnalysisCentre", "Software", "DOI")] == [
        "TST",
        "GLOBK",
        "unknown",
    ]


def test_column_names_may_be_written_as_words():
    labels, rows = written(read(CLEAN), format="csv").split(b"\n", 1)
    words = re.sub(rb"d(.)/dt", rb"D \1/Dt", labels).replace(b"_", b" ")
    ds = read(words + b"\n" + rows)
    assert_agrees(ds, CLEAN, without=["source_line"])
    assert ds.attrs["reference_frame"] == "NAM14"


ROWS_ONLY = (CASES / "rows-only.vel").read_bytes()


@pytest.mark.parametrize(
    "rows",
    [
        ROWS_ONLY,
        re.sub(b" +", b"\t", ROWS_ONLY),
        re.sub(b"(?m)^ ", b"", ROWS_ONLY),
        ROWS_ONLY.replace(b" 0042", b" abcd").lower(),
    ],
    ids=["fixed", "tabs", "no indent", "lower case"],
)
@pytest.mark.parametrize("title", [b"", b"PBO Velocity file from a survey\n"])
def test_a_first_row_that_is_cut_is_no_header(rows, title):
    first, others = rows.split(b"\n", 1)
    line = title.count(b"\n") + 1
    for length in range(2, 60):
        with pytest.raises(pv.PboVelError, match=f"line {line}: "):
            read(title + first[:length] + b"\n" + others)


@pytest.mark.parametrize(
    "title", [b"GAGE velocities of the western stations", b"Some rows", b"NOTE: preliminary"]
)
@pytest.mark.parametrize("indent", [b"", b" "])
def test_a_title_above_the_rows_is_no_cut_row(title, indent):
    data = indent + title + b"\n" + re.sub(b"(?m)^ ", indent, ROWS_ONLY)
    assert written(read(data)) == data


def test_a_field_description_that_differs_is_heeded():
    def described(line):
        return changed(CLEAN, b"End Field", line + b"\nEnd Field")

    with pytest.raises(pv.PboVelError, match="the units 'mm/yr'"):
        read(described(b"dN/dt  North component of station velocity, mm/yr"))
    with pytest.warns(pv.PboVelWarning, match="positive down"):
        read(described(b"dU/dt  Vertical component of station velocity, positive down"))


def test_an_edited_release_date_reaches_the_header(clean):
    data = written(clean.assign_attrs(release_date="2021-02-03T04:05:06"))
    assert data == changed(CLEAN, b"20200115093000", b"20210203040506")
