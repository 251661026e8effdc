import pytest
from helpers import read, read_quietly

import pbovel_nc as pv

ROWS = (
    b"  10.5120  45.2310  21.40  15.20  0.11  0.12  0.31  0.32  0.001  0.60  0.13  0.90 QAAA_GPS\n"
    b"  11.8700  46.0200  20.50  16.10  0.21  0.22  0.33  0.34  0.002 -0.70  0.23  0.80 QBBB_2PS\n"
)
TITLE = b" SUMMARY VELOCITY ESTIMATES FROM GLOBK Ver 5.34\n"
LABELS = (
    b"  Long.   Lat.   E & N Rate   E & N Adj.   E & N +-  RHO   H Rate   H adj.   +-  SITE\n"
    b"  (deg)  (deg)    (mm/yr)      (mm/yr)     (mm/yr)          (mm/yr)\n"
)
STATISTICS = b"VEL STATISTICS: For 2 RefSites WRMS ENU 0.63 0.72 3.54 mm/yr\n\n SUMMARY POSITION\n"


@pytest.mark.parametrize("site", [b"QCCC_GPS", b"    0042_3PS*", b"QCCC"])
@pytest.mark.parametrize("labels", [LABELS, b""], ids=["labels", "no labels"])
@pytest.mark.parametrize("below", [STATISTICS, b""], ids=["statistics", "nothing"])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_site_name_alone_is_a_bad_row(site, labels, below, place):
    rows = ROWS.splitlines(keepends=True)
    rows.insert(place, site + b"\n")
    data = TITLE + labels + b"".join(rows) + below
    line = 2 + labels.count(b"\n") + place
    with pytest.raises(pv.PboVelError, match=f"line {line}: "):
        read(data)
    ds = read_quietly(data, skip_bad_rows=True)
    assert ds.velocity_up.values.ravel().tolist() == [0.0006, -0.0007]
    assert site.decode() in ds.attrs["source_skipped_rows"]
