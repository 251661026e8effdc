import re

import pytest
from helpers import CASES, CLEAN, WRAPPED, changed, read_quietly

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
