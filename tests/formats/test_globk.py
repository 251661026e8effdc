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


SOME_LABELS = [
    b"*  Long      Lat       E & N vel                       Up vel\n*  deg  deg  mm/yr  (mm/yr)\n",
    b"* Long Lat Ve Vn Vu\n* All rates are in mm/yr\n",
    b"* lon lat ve(mm/yr) vn(mm/yr) se sn rho vu su\n",
    b"* lon lat ve vn\n",
]


@pytest.mark.parametrize("format", [None, "globk"])
@pytest.mark.parametrize("labels", SOME_LABELS, ids=["GAMIT", "rates", "sigmas", "horizontal"])
def test_labels_for_some_columns_place_no_rate(labels, format):
    ds = read(labels + ROWS, format=format)
    assert ds.attrs["source_format"] == "globk" and ds.equals(
        read(LABELS + ROWS).assign(source_line=ds.source_line)
    )
    site = ds.sel(station="QAAA_GPS", segment=0)
    assert (site.velocity_up, site.sigma_east, site.sigma_up) == (0.0006, 0.00031, 0.0009)


@pytest.mark.parametrize("format", [None, "globk"])
@pytest.mark.parametrize(
    "labels",
    [
        b"* Long Lat N & E vel Up vel\n",
        b"* W_lon lat ve vn vu\n",
        b"* Lat Long Ve(mm/yr) Vn(mm/yr) Vu(mm/yr)\n",
    ],
)
def test_some_labels_in_another_order_are_refused(labels, format):
    with pytest.raises(pv.PboVelError, match="--columns"):
        read_quietly(labels + ROWS, format=format)


def test_the_units_in_some_labels_count():
    ds = read_quietly(b"* lon lat ve(cm/yr) vn(cm/yr) vu(cm/yr)\n" + ROWS)
    assert ds.velocity_up.values.ravel().tolist() == [0.006, -0.007]
