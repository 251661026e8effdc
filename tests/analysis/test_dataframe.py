import io

import pandas as pd
import pytest
import xarray as xr
from helpers import (
    CLEAN,
    read,
    record_warnings,
    written,
)
from support.formats import SAMPLES, SSC

import pbovel_nc as pv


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
        (table.assign(ve=["1", "x"]), "mm/yr", "row 2: field ve: 'x' is not a number"),
        (table.assign(lat=120), "mm/yr", "wrong way round"),
    ]:
        with pytest.raises(pv.PboVelError, match=message):
            pv.from_dataframe(bad, units=units)


def through_csv(table):
    texts = {"station": str, "segment_name": str, "station_name": str}
    return pd.read_csv(io.StringIO(table.to_csv(index=False)), dtype=texts)


@pytest.mark.parametrize("date", [2004.5, 2030])
def test_they_undo_each_other_after_position_at(clean, date):
    moved = clean.pbovel.position_at(date)
    table = moved.pbovel.to_dataframe()
    for rows in (table, table[::-1]):
        back = pv.from_dataframe(rows)
        xr.testing.assert_identical(back.assign_attrs(history=""), moved.assign_attrs(history=""))
    saved = pv.from_dataframe(through_csv(table), units="m/yr")
    xr.testing.assert_allclose(saved[["x", "position_sigma_z"]], moved[["x", "position_sigma_z"]])


def test_the_convention_travels_in_the_table(clean):
    for ds, convention in ((clean, "geocentric"), (clean.pbovel.geodetic_neu(), "geodetic")):
        table = ds.pbovel.to_dataframe()
        back = pv.from_dataframe(through_csv(table), units="m/yr")
        assert back.attrs["neu_convention"] == convention and "neu_convention" not in back
        from_file = read(table.to_csv(index=False).encode(), units="m/yr")
        assert from_file.attrs["neu_convention"] == convention
        assert from_file.attrs["reference_frame"] == "NAM14"
    bare = clean.copy()
    del bare.attrs["neu_convention"]
    assert pv.from_dataframe(bare.pbovel.to_dataframe()).attrs["neu_convention"] == "geocentric"
    with pytest.raises(pv.PboVelError, match="different values of neu_convention"):
        pv.from_dataframe(pd.concat([table, clean.pbovel.to_dataframe()]), units="m/yr")


def test_an_edited_coordinate_names_the_column_to_edit(clean):
    table = clean.pbovel.to_dataframe()
    for edited in (
        table.assign(longitude=table.longitude + 1e-6),
        through_csv(table.assign(longitude=table.longitude + 0.01)),
    ):
        with pytest.warns(pv.PboVelWarning, match="longitude differs .* edit ref_longitude"):
            pv.from_dataframe(edited, units="m/yr")
    with pytest.warns(pv.PboVelWarning, match="edit segment_name"):
        pv.from_dataframe(table.assign(station_name="Other"))
    # An edit of the right column, or a dropped segment, gives no warning.
    moved = pv.from_dataframe(table.assign(ref_longitude=table.ref_longitude + 1))
    assert moved.longitude.values == pytest.approx(clean.longitude.values + 1)
    assert pv.from_dataframe(table[table.segment == 0]).sizes["segment"] == 1
    alone = table[["station", "longitude", "latitude", "velocity_east", "velocity_north"]]
    assert pv.from_dataframe(alone[:1].assign(longitude=5.0)).longitude.item() == 5


def test_one_id_at_two_sites_is_two_stations(clean):
    table = clean.pbovel.to_dataframe().replace({"station": {"SOUT": "0042"}})
    with pytest.warns(pv.PboVelWarning, match="2 km apart.* 0042 as 0042_2") as caught:
        ds = pv.from_dataframe(table)
    assert len(caught) == 1 and ds.station.values.tolist() == ["0042", "0042_2", "1E10", "QUAK"]
    assert ds.sizes["segment"] == 2


def test_labels_are_recognised_as_in_a_file():
    labels = ["Site", "Lat (deg)", "Long", "N.vel (cm/yr)", "E.vel (cm/yr)", "E.adj"]
    table = pd.DataFrame([["QUAK", 35.9, -120.44, 1.54, -1.21, 9]], columns=labels)
    for rows in (table, table.set_index("Site")):
        site = pv.from_dataframe(rows).sel(station="QUAK", segment=0)
        assert (site.velocity_east, site.velocity_north, site.E_adj) == (-0.0121, 0.0154, 9)
    with pytest.warns(pv.PboVelWarning, match="states cm/yr"):
        assert pv.from_dataframe(table, units="mm/yr").velocity_east.item() == -0.00121
    assert pv.from_dataframe(table.assign(ve=2.0), units="cm/yr").velocity_east.item() == 0.02
    vertical = pd.DataFrame({"lon": [1.0], "lat": [2.0], "vu": [3.0]})
    assert pv.from_dataframe(vertical, units="mm/yr").velocity_up.item() == 0.003
    with pytest.raises(pv.PboVelError, match="ambiguous: vx, vy"):
        pv.from_dataframe(vertical.drop(columns="vu").assign(vx=1, vy=2), units="mm/yr")


def test_to_dataframe(clean):
    table = clean.pbovel.to_dataframe()
    assert table.station.tolist() == ["0042", "1E10", "QUAK", "QUAK", "SOUT"]
    assert table.segment.tolist() == [0, 0, 0, 1, 0]
    assert table.velocity_east.tolist() == [-0.0187, -0.0187, -0.0083, -0.0121, 0.0668]
    assert clean.pbovel.latest().pbovel.to_dataframe().segment.tolist() == [0, 0, 1, 0]


def test_blank_rows_are_skipped(clean):
    for ds in (clean, clean.pbovel.position_at(2020)):
        table = ds.pbovel.to_dataframe()
        with_blanks = table.reindex([-1, *table.index, 99])
        xr.testing.assert_identical(pv.from_dataframe(with_blanks), pv.from_dataframe(table))


def test_a_row_with_its_id_in_the_index_is_not_blank():
    index = pd.Index(["A", "B", None], name="site")
    table = pd.DataFrame({name: [1.0, None, None] for name in ("lon", "lat", "ve", "vn")}, index)
    assert pv.from_dataframe(table, units="mm/yr").station.values.tolist() == ["A", "B"]


def test_a_row_without_an_id_leaves_the_segments_of_the_others_together(clean):
    table = clean.pbovel.to_dataframe()
    table.loc[:1, "station"] = None
    text = table[["station", "longitude", "latitude", "velocity_east", "velocity_north"]]
    text = text.assign(first_epoch=table.first_epoch).to_csv(index=False).encode()
    for convert in (lambda: pv.from_dataframe(table), lambda: read(text, units="m/yr")):
        with pytest.warns(pv.PboVelWarning, match="2 rows .* '' as S_1, '' as S_2"):
            ds = convert()
        assert ds.station.values.tolist() == ["QUAK", "SOUT", "S_1", "S_2"]
        assert ds.velocity_east.sel(station="QUAK").values.tolist() == [-0.0083, -0.0121]


LONG_NAME = b"""name,lon,lat,ve,vn,first_epoch,last_epoch
A_very_long_station_name,70,30,1,2,2000-01-01,2001-01-01
A_very_long_station_name,70,30,3,4,2001-01-01,2002-01-01
"""


def test_a_long_name_beside_a_row_without_an_id_is_shortened_once():
    with pytest.warns(pv.PboVelWarning, match="as A_very_lon_1, '' as S_3"):
        ds = read(LONG_NAME + b",71,30,5,6,2000-01-01,2001-01-01\n", units="mm/yr")
    assert ds.velocity_east.sel(station="A_very_lon_1").values.tolist() == [0.001, 0.003]


def test_a_long_id_of_a_dated_table_is_shortened_in_a_vel_file():
    with record_warnings() as caught:
        back = read(written(read(LONG_NAME, units="mm/yr")))
    assert any("as A_very_long_stat." in warning for warning in caught)
    assert back.velocity_east.sel(station="A_very_long_stat").values.tolist() == [0.001, 0.003]


def test_rows_of_position_at_without_id_and_segment(clean):
    table = clean.pbovel.position_at(2020).pbovel.to_dataframe()
    table.loc[:1, "station"] = None
    table["segment"] = table.segment.where(table.station.notna())
    with pytest.warns(pv.PboVelWarning, match="S_1") as caught:
        ds = pv.from_dataframe(table)
    assert len(caught) == 1
    assert ds.segment.dims == ("station",) and ds.segment.values.tolist() == [1, 0, 0, 0]
