import json

import pytest
from helpers import CLEAN, changed, read, written

import pbovel_nc as pv


def test_skipped_rows_are_listed_and_kept(tmp_path):
    data = changed(CLEAN, b"0.06680", b"0.O6680").replace(b"-2498070.", b"-249070.")
    with pytest.warns(pv.PboVelWarning, match=r"(?s)2 bad rows.*line 8: .*line 12: "):
        ds = read(data, skip_bad_rows=True)
    assert ds.station.values.tolist() == ["1E10", "QUAK"]
    lines = data.decode().splitlines()
    assert [text for *_, text in json.loads(ds.attrs["source_skipped_rows"])] == [
        lines[7],
        lines[11],
    ]
    assert written(ds).decode().splitlines() == lines[:7] + lines[8:11]
    pv.write(ds, tmp_path / "a.nc")
    assert "skipping 2 bad rows" in pv.verify(tmp_path / "a.nc")[0].message
