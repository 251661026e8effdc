import re

import pytest
from helpers import CASES, CLEAN, WRAPPED, changed, read, read_quietly, written

import pbovel_nc as pv

TOWN = (CASES / "name-with-blanks.vel").read_bytes()
ROWS_ONLY = (CASES / "rows-only.vel").read_bytes()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b" \r\n", "empty"),
        (CLEAN[: CLEAN.index(b" 0042")], "no velocity rows"),
        (b"just some words\n", "no velocity rows"),
        (CLEAN + CLEAN, "line 13: .* two files have been joined"),
        (CLEAN[:-1] + CLEAN, "line 12: .* joined"),
        (CLEAN + b"\xef\xbb\xbf" + CLEAN, "line 13: .* joined"),
        (ROWS_ONLY + CLEAN, "line 6: .* joined"),
        (WRAPPED + WRAPPED, "line 11: .* joined"),
        (CLEAN + WRAPPED.split(b"\n", 2)[2].replace(b"...\n", b""), "line 13"),
        (changed(ROWS_ONLY, b"20200101120000", b"2020"), "line 1: field Ref_epoch"),
        (re.sub(b" +", b" ", TOWN).replace(b"Yard 2 20200101120000", b"Yard 2"), "line 13"),
        (TOWN[:-31] + b"\n", "line 13: field first_epoch is missing"),
        (changed(WRAPPED, b"-0.0500 0.0800", b"-0.050030.0800"), "line 3: field Rnu"),
        (changed(CLEAN, b"0.00017 0.00064", b"0.0001710.000641"), "line 8: field SEd"),
        (re.sub(b" +", b" ", CLEAN).replace(b"17 0.00064", b"1770.00064"), "line 8: field SEd"),
        (WRAPPED[:-36], "line 7: "),
        (CLEAN.decode().encode("utf-16")[:-1], "line 12: .* cut off"),
        (b"\x89HDF\r\n\x1a\n" + bytes(100), "damaged"),
    ],
)
def test_bad_files(data, message):
    with pytest.raises(pv.PboVelError, match=message):
        read_quietly(data)


@pytest.mark.parametrize("skip", [False, True])
def test_a_file_without_any_pbo_row_is_not_called_damaged(skip):
    offsets = b"# Event 201003044049\nZZQA 95.5 2.5 7.1 -4.1 -1.8 0.7 1.0 1.0 2.2 1.0 20100304\n"
    with pytest.raises(pv.PboVelError, match=r"line 2: .* may be of another kind") as caught:
        read_quietly(offsets, format="vel", skip_bad_rows=skip)
    assert "fetch" not in str(caught.value)


def test_vertical_can_be_overridden():
    ds = read(WRAPPED, vertical="up")
    assert (ds.velocity_up[0, 1], ds.correlation_eu[0, 1]) == (0.0009, 0.08)
    assert written(ds) == WRAPPED
    assert written(read(CLEAN, vertical="down")) == CLEAN


def test_xyz_rates_can_show_that_u_is_down():
    ds = read(
        (CASES / "layout-2005-30-fields.vel")
        .read_bytes()
        .replace(b"-0.00090", b"0.00090")
        .replace(b"-0.00040", b"0.00040")
    )
    assert ds.velocity_up.values.ravel().tolist() == [-0.0009, -0.0004]


SPELLINGS = {
    "fixed": lambda: CLEAN,
    "tabs": lambda: re.sub(b" +", b"\t", CLEAN),
    "no header": lambda: (CASES / "rows-only.vel").read_bytes(),
    "2005": lambda: written(read(CLEAN), layout="2005"),
    "csv": lambda: written(read(CLEAN), format="csv"),
    "semicolons": lambda: (CASES / "spreadsheet-semicolons.csv").read_bytes(),
}


def test_a_broken_wrapped_row_does_not_take_the_next_with_it():
    data = changed(WRAPPED, b"    20050301,000000 20050920,235945\n", b"")
    assert read_quietly(data, skip_bad_rows=True).source_line.values.tolist() == [[6]]


@pytest.mark.parametrize("value", [b"#N/A", b"#DIV/0!", b"#VALUE!", b'"#REF!"', b"****", b"#####"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_row_that_starts_with_an_error_value_is_a_bad_row(spelling, value):
    for station in (b"0042", b"SOUT"):  # The first row and the last.
        data = changed(SPELLINGS[spelling](), station, value)
        line = data[: data.index(value)].count(b"\n") + 1
        with pytest.raises(pv.PboVelError, match=f"line {line}: the row starts with .* was lost"):
            read(data)
    with pytest.warns(pv.PboVelWarning, match="skipped 1 bad row"):
        assert read(data, skip_bad_rows=True).station.values.tolist() == ["0042", "1E10", "QUAK"]


@pytest.mark.parametrize("first_row", [b" 0042", b" SOUT"])
def test_a_row_of_nothing_but_error_values_is_a_bad_row(first_row):
    data = changed(SPELLINGS["no header"](), first_row, b"#N/A\t" * 30 + b"\n" + first_row)
    with pytest.raises(pv.PboVelError, match="the row starts with '#N/A'"):
        read(data)


@pytest.mark.parametrize("note", [b"*" * 60, b"**** Solution of 2020 ****", b"#N/A means no data"])
def test_a_rule_or_a_remark_is_still_a_comment(note):
    data = changed(CLEAN, b" SOUT", note + b"\n SOUT")
    assert written(read(data)) == data


@pytest.mark.parametrize("marks", [b"*", b"***", b"####"])
def test_a_whole_row_can_be_commented_out_with_many_marks(marks):
    data = changed(CLEAN, b" SOUT", marks + b" SOUT")
    assert read(data).station.values.tolist() == ["0042", "1E10", "QUAK"]
    assert written(read(data)) == data


def test_a_name_of_two_words_does_not_pass_for_a_lost_id():
    with pytest.raises(pv.PboVelError, match="line 12: the row starts with"):
        read(changed(CLEAN, b" SOUT South_Island", b"***** RAPA NUI    "))
