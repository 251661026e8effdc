"""What people do to a Dataset between reading and writing it, each with its right result."""

import io
import json

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import (
    CASES,
    CLEAN,
    WRAPPED,
    changed,
    cli,
    file_of,
    quiet,
    rates,
    read,
    read_quietly,
    record_warnings,
    written,
)
from invented import row, station_id
from simple_parser import parse

import pbovel_nc as pv
from pbovel_nc.formats import OUTPUT_SUFFIXES

TEXTS = [format for format in OUTPUT_SUFFIXES if format not in ("netcdf", "zarr")]
FOR_GMT = ["velocity_east", "velocity_north", "sigma_east", "sigma_north", "correlation_ne"]
EVERY_USE = {
    "export": rates,
    "text": written,
    "latest": lambda ds: ds.pbovel.latest(),
    "within": lambda ds: ds.pbovel.within(0, 360, -90, 90),
    "fix_plate": lambda ds: ds.pbovel.fix_plate("EURA"),
    "fit_pole": lambda ds: ds.pbovel.fit_pole(),
    "reconcile": lambda ds: ds.pbovel.reconcile("neu"),
    "to_dataframe": lambda ds: ds.pbovel.to_dataframe(),
    "combine": lambda ds: pv.combine([ds]),
    "stack": lambda ds: pv.open_releases([ds]),
}


@pytest.fixture
def pac(clean):
    return clean.pbovel.fix_plate("PCFC")


def rescaled(ds, factor, units, *names):
    return ds.assign({name: (ds[name] * factor).assign_attrs(units=units) for name in names})


def with_value(ds, name, value, station="0042"):
    ds = ds.copy(deep=True)
    ds[name].loc[{"station": station} | ({"segment": 0} if ds[name].ndim > 1 else {})] = value
    return ds


@pytest.mark.parametrize(
    ("factor", "units", "names"),
    [
        (1000, "mm/yr", ["velocity_east"]),
        (1000, "mm year-1", ["velocity_x", "sigma_east", "sigma_y"]),
        (100, "cm a^-1", ["velocity_north"]),
        (1, "metres per year", ["velocity_up"]),
        (1 / 365.25, "m/day", ["velocity_east"]),
        (1e6, "(mm/yr)^2", ["covariance_neu"]),
        (1e-3, "km", ["ref_x", "ref_height"]),
        (np.pi / 180, "radians", ["ref_latitude"]),
    ],
)
def test_units_are_read(clean, factor, units, names):
    ds = rescaled(clean, factor, units, *names)
    for format in TEXTS:
        assert written(ds, format=format) == written(clean, format=format)
    xr.testing.assert_allclose(ds.pbovel.position_at(2030), clean.pbovel.position_at(2030))
    assert pv.check(ds) == []


def test_a_rescaled_field_is_turned_and_stored_right(clean, stored):
    ds = rescaled(clean, 1000, "mm/yr", "velocity_east")
    assert rates(ds.pbovel.fix_plate("PCFC"))["0042"] == pytest.approx(12.19, abs=0.005)
    pv.write(ds, stored)
    assert pv.verify(stored)[0].status == "identical"


@pytest.mark.parametrize("use", EVERY_USE)
def test_a_unit_that_is_no_speed_is_refused(clean, use):
    with pytest.raises(pv.PboVelError, match="velocity_east has the units 'mm'"):
        EVERY_USE[use](rescaled(clean, 1000, "mm", "velocity_east"))


def test_rates_that_outrun_any_plate_warn_only_if_edited(clean):
    names = [name for name in clean if name.startswith("velocity") and "checksum" not in name]
    with pytest.warns(pv.PboVelWarning, match="outrun any plate"):
        rates(clean.assign({name: clean[name].copy(data=clean[name] * 1000) for name in names}))
    assert rates(read(file_of(row(rates=(0, 5, 0))))) == {"TEST": 5000}


@pytest.mark.parametrize("name", ["velocity_east", "covariance_neu", "height"])
def test_verify_notices_changed_units(clean, name, tmp_path):
    pv.write(clean, tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file[name].units = "m" + file[name].units
    assert pv.verify(tmp_path / "a.nc")[0].status == "damaged"


def set_station(ds):
    ds.velocity_up.loc["0042"] = 0.001
    return ds


@pytest.mark.parametrize(
    "fill",
    [
        lambda ds: ds.assign(correlation_ne=ds.correlation_ne.fillna(0)),
        lambda ds: ds.assign(sigma_east=ds.sigma_east.where(ds.sigma_east > 1e-4, 1e-4)),
        lambda ds: ds.assign({n: v.fillna(0) for n, v in ds.items() if v.dtype == float}),
        lambda ds: ds.assign({n: v.fillna(1) for n, v in ds.items() if v.dtype == float}),
        lambda ds: ds.assign(
            ref_latitude=ds.ref_latitude.fillna(ds.latitude),
            ref_longitude=ds.ref_longitude.fillna(ds.longitude),
        ),
        lambda ds: ds.fillna(ds.isel(segment=0, drop=True)),
        set_station,
    ],
)
def test_filled_padding_is_no_row(clean, fill, stored):
    ds = fill(clean)
    assert len(parse(written(ds))) == 5
    pv.write(ds, stored)
    assert pv.read(stored).velocity_east.count() == 5


def test_a_station_that_a_user_adds_is_a_row(clean):
    ds = clean.reindex(station=[*clean.station.values, "MINE"])
    values = {"ref_latitude": 10, "ref_longitude": 20, "velocity_east": 0.003}
    for name, value in (dict.fromkeys(FOR_GMT, 0.001) | values).items():
        ds[name].loc["MINE"] = value
    assert rates(ds)["MINE"] == 3
    assert len(parse(written(ds))) == 6


@pytest.mark.parametrize("select", [lambda ds: ds, lambda ds: ds[FOR_GMT]])
@pytest.mark.parametrize("drop", [False, True])
def test_the_last_segment_is_not_the_latest(clean, select, drop):
    with pytest.warns(pv.PboVelWarning, match=r"3 stations of 4 without a row.*latest\(\)"):
        assert list(rates(select(clean).isel(segment=-1, drop=drop))) == ["QUAK"]
    assert len(rates(select(clean).where(clean.latitude > 0).isel(segment=0, drop=drop))) == 3


def join(*parts):
    return xr.concat(parts, "station", data_vars="minimal", coords="minimal", compat="override")


@pytest.mark.parametrize("use", EVERY_USE)
def test_an_id_twice_is_refused(clean, use):
    with pytest.raises(pv.PboVelError, match="1E10 stands twice"):
        EVERY_USE[use](join(clean.isel(station=[0, 1]), clean.isel(station=[1, 2])))


def test_check_finds_an_id_twice(clean):
    findings = pv.check(join(clean.isel(station=[0, 1]), clean.isel(station=[1, 2])))
    assert [(f.code, f.station) for f in findings] == [("station-repeated", "1E10")]


def test_what_was_just_written_is_not_damaged(clean, stored):
    with quiet():
        pv.write(clean.mean("segment", keep_attrs=True), stored)
    assert pv.verify(stored)[0].status == "mismatch"


JOINS = {
    "concat": join,
    "merge": lambda a, b: xr.merge([a, b], join="outer", compat="no_conflicts"),
    "combine_first": lambda a, b: a.combine_first(b),
    "concat of a few variables": lambda a, b: join(a[FOR_GMT], b[FOR_GMT]),
}


@pytest.mark.parametrize("how", JOINS)
def test_the_frame_travels_with_the_rows(clean, pac, how):
    first = clean.isel(station=[0, 1])
    assert rates(JOINS[how](first, clean.isel(station=[2, 3]))) == rates(clean)
    mixed = JOINS[how](first, pac.isel(station=[2, 3]))
    for use in EVERY_USE.values():
        with pytest.raises(pv.PboVelError, match=r"different reference frames \(NAM14, PCFC_I14"):
            use(mixed)
    assert ("frames-mixed", "error") in [(f.code, f.severity) for f in pv.check(mixed)]


def test_the_rows_frame_wins_over_copied_attributes_but_not_over_an_edit(clean, pac):
    assert b"PCFC_I14" in written(pac.assign_attrs(clean.attrs), format="gmt")
    assert b"PCFC_I14" in written(pac.drop_attrs(deep=False), format="gmt")
    assert written(clean.assign_attrs(reference_frame="IGS14")) == changed(
        CLEAN, b"NAM14", b"IGS14"
    )


def test_releases_that_xarray_has_joined(clean, pac, tmp_path):
    pv.write(clean, tmp_path / "a.nc")
    pv.write(pac, tmp_path / "b.nc")
    options = {"combine": "nested", "concat_dim": "release", "data_vars": "all"}
    with xr.open_mfdataset(
        [tmp_path / "a.nc", tmp_path / "b.nc"], coords="different", compat="equals", **options
    ) as both:
        assert rates(both.isel(release=1).pbovel.fix_plate("PCFC")) == rates(pac)
        pv.write(both, tmp_path / "stack.nc")
    with pv.read(tmp_path / "stack.nc") as stack:
        assert stack.reference_frame.values.tolist() == ["NAM14", "PCFC_I14"]


def test_a_csv_states_its_frame(tmp_path):
    (tmp_path / "cwu.final_nam14.vel").write_bytes(CLEAN)
    cli("convert", tmp_path, tmp_path / "out", "--to", "csv", "--plate", "PCFC", "-j1")
    path = tmp_path / "out" / "cwu.final_nam14.csv"
    assert path.read_bytes().startswith(b"Dot#,Name,")
    assert pv.read(path).attrs["reference_frame"] == "PCFC_I14"


def test_the_files_own_frame_wins(clean):
    result = cli("convert", CASES / "clean.vel", "-", "--plate", "NOAM", "--frame", "IGS14")
    assert result.stdout_bytes == CLEAN and "states its own frame, NAM14" in result.stderr
    with pytest.warns(pv.PboVelWarning, match="states its own frame"):
        assert written(clean.pbovel.fix_plate("NOAM", frame="IGS14")) == CLEAN


def test_an_edit_of_neu_is_missed_by_what_uses_xyz(clean, stored):
    ds = with_value(clean, "velocity_east", 0.01)
    pv.write(ds.pbovel.latest().pbovel.fix_plate("PCFC"), stored)
    assert rates(ds)["0042"] == 10
    for edited in (ds, pv.read(stored), with_value(clean, "velocity_east", np.nan)):
        with pytest.warns(pv.PboVelWarning, match="0042: .*reconcile"):
            written(edited, format="sinex")
    with pytest.warns(pv.PboVelWarning, match="reconcile"):
        ds.pbovel.position_at(2030)
    with pytest.warns(pv.PboVelWarning, match="reconcile"):
        rates(with_value(clean, "velocity_x", 0.01))


def test_what_the_source_itself_says_twice_passes_in_silence(stored):
    pv.write(read_quietly(WRAPPED).pbovel.latest(), stored)
    for format in ("gmt", "sinex"):
        assert b"WRAP" in written(pv.read(stored), format=format)


def test_reconcile(clean):
    sigmas = {name: clean[name] * 3 for name in ("sigma_north", "sigma_east", "sigma_up")}
    edited = with_value(clean.assign(sigmas), "velocity_east", 0.01, "1E10")
    assert {f.code for f in pv.check(edited)} == {"rate-mismatch", "sigma-mismatch"}
    with pytest.warns(pv.PboVelWarning, match="reconcile"):
        written(edited, format="sinex")
    ds = edited.pbovel.reconcile("neu")
    assert pv.check(ds) == [] and written(ds, format="sinex")
    expected = read(file_of(row(rates=(0.0213, 0.01, -0.0009), sigmas=(0.00063, 0.00051, 0.00192))))
    for name in ("velocity_x", "velocity_z", "sigma_y", "covariance_xyz", "covariance_neu"):
        np.testing.assert_allclose(ds[name].loc["1E10", 0], expected[name][0, 0], rtol=0.01)
    assert written(clean.pbovel.reconcile("xyz")) == CLEAN
    moved = with_value(clean, "ref_z", clean.ref_z[0, 0] + 100).pbovel.reconcile("xyz")
    assert moved.height[0] - 77.9 == pytest.approx(100 * np.sin(np.radians(34.25)), abs=0.01)
    with pytest.raises(pv.PboVelError, match='"neu" or "xyz"'):
        clean.pbovel.reconcile("enu")


def test_an_edited_covariance_is_not_dropped_in_silence(clean):
    for use in (lambda ds: ds.pbovel.reconcile("neu"), lambda ds: ds.pbovel.latest()):
        with pytest.warns(pv.PboVelWarning, match="covariance_neu"):
            use(clean.assign(covariance_neu=clean.covariance_neu * 9))


def test_the_coordinates_follow_the_rows(clean, stored):
    ds = with_value(clean, "ref_latitude", 10.0)
    pv.write(ds, stored)
    assert pv.read(stored).latitude.sel(station="0042") == 10
    assert ds.pbovel.within(-180, 180, 5, 15).station.values.tolist() == ["0042"]


@pytest.mark.parametrize(("name", "value"), [("latitude", 34.2501), ("station_name", "Other")])
def test_an_edited_coordinate_is_not_dropped_in_silence(clean, name, value):
    for ds in (clean, pv.open_releases([clean]).isel(release=0)):
        with pytest.warns(pv.PboVelWarning, match=f"0042: the coordinate {name} was edited"):
            assert written(with_value(ds, name, value)) == CLEAN
    assert written(clean.assign_coords(longitude=clean.longitude % 360)) == CLEAN


def test_a_moved_position_is_written_with_its_epoch(clean):
    moved = clean.pbovel.position_at(2030)
    back = read(written(moved))
    np.testing.assert_allclose(back.ref_x[:, 0], moved.x, rtol=0, atol=1e-5)
    assert (back.ref_epoch == np.datetime64("2030-01-01")).all() and pv.check(back) == []
    export = written(moved, format="gmt")
    assert b"positions at 2030-01-01" in export
    np.testing.assert_allclose(read(export).latitude, moved.latitude, rtol=0, atol=1e-9)


@pytest.mark.parametrize("places", [[], ["ref_longitude", "ref_latitude"]])
def test_just_what_gmt_needs(clean, places):
    few = clean[FOR_GMT + places]
    for ds in (few, few.pbovel.latest(), clean.pbovel.latest()[FOR_GMT + places]):
        assert rates(ds) == rates(clean)
    with pytest.raises(pv.PboVelError, match="gmt needs sigma_east"):
        rates(few.drop_vars("sigma_east"))


@pytest.mark.parametrize(
    "options",
    [
        {"decode_times": False},
        {"decode_coords": False},
        {"decode_coords": "all"},
        {"mask_and_scale": False},
        {"decode_timedelta": False},
        {"decode_times": xr.coders.CFDatetimeCoder(use_cftime=True)},
        {"decode_cf": False},
        {"chunks": {"station": 2}},
    ],
    ids=lambda options: "-".join(options),
)
def test_xarrays_options_work_as_on_the_netcdf(clean, options, tmp_path):
    pv.write(clean, tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc", **options) as stored:
        text = xr.open_dataset(CASES / "clean.vel", **options)
        assert set(text.coords) == set(stored.coords)
        assert (text.first_epoch.dtype, text.source_line.dtype) == (
            stored.first_epoch.dtype,
            stored.source_line.dtype,
        )
        assert written(text) == written(stored) == CLEAN


def test_automatic_chunks_fail_as_on_the_netcdf_and_say_why(clean, tmp_path):
    pv.write(clean, tmp_path / "a.nc")
    for path in (tmp_path / "a.nc", CASES / "clean.vel"):
        with pytest.raises(NotImplementedError, match="auto rechunking with object dtype"):
            xr.open_dataset(path, chunks="auto")


def test_other_shapes(clean, stored):
    with pytest.raises(pv.PboVelError, match=r"got a DataFrame.*from_dataframe"):
        pv.write(clean.pbovel.to_dataframe(), io.BytesIO())
    assert written(clean.swap_dims(station="station_name")) == CLEAN
    pv.write(pv.open_releases([clean]).swap_dims(release="release_date"), stored)
    assert pv.verify(stored)[0].status == "identical"
    with record_warnings() as messages:
        assert rates(clean[FOR_GMT].stack(row=("station", "segment"))) == rates(clean)
    assert not messages


def test_the_first_screen_shows_the_velocities_and_the_frame(sample):
    screen = "\n".join(repr(sample).splitlines()[:24])
    assert all(
        word in screen for word in ("velocity_north", "velocity_east", "velocity_up", "NAM14")
    )


def test_gmt_gets_a_first_name_that_is_text(clean):
    assert list(rates(clean)) == ["QUAK", "0042", "1E10", "SOUT"]
    with pytest.warns(pv.PboVelWarning, match="-f7s"):
        rates(read(file_of(row(station_id(1)))))


def test_info_of_a_dataset_in_other_units(clean, tmp_path):
    rescaled(clean, 1e-3, "km", "ref_height").to_netcdf(tmp_path / "a.nc")
    assert json.loads(cli("info", tmp_path / "a.nc", "--json").stdout)["rows"] == 5


@pytest.mark.parametrize("format", TEXTS)
def test_writing_text_leaves_the_dataset_as_it_was(clean, format):
    clean.attrs["reference_frame"] = "EURA14"
    before = clean.copy(deep=True)
    written(clean, format=format)
    xr.testing.assert_identical(clean, before)


@pytest.mark.parametrize("name", ["segment_name", "segment_frame", "note", "last_epoch"])
def test_pandas_missing_value_counts_as_none_does(clean, name, tmp_path):
    clean["note"] = clean.segment_name
    kind = "datetime64[us]" if name == "last_epoch" else object
    results = []
    for missing in (None, pd.NA):
        ds = clean.copy()
        ds[name].values = ds[name].values.astype(object)
        ds[name].values[...] = clean[name].values.astype(kind)
        ds[name].values[0, 0] = missing
        with record_warnings() as messages:
            pv.write(ds, tmp_path / "out.nc", overwrite=True)
            results.append((written(ds), pv.read(tmp_path / "out.nc")[name], messages))
    (text, expected, warned), (same_text, found, same_warned) = results
    assert (text, warned) == (same_text, same_warned)
    xr.testing.assert_equal(found, expected)


def test_a_sources_line_of_sight_is_not_left_stale_in_silence():
    table = b"name,lon,lat,ve,vn,velocity_los\nQAAA,10.5,45.2,21.4,15.2,-2\n"
    ds = read(table, units="mm/yr", frame="ITRF2014")
    with pytest.warns(pv.PboVelWarning, match="velocity_los .* was not changed"):
        assert "velocity_los" in ds.pbovel.fix_plate("EURA")


def test_a_reissued_release_is_appended_with_a_warning(tmp_path):
    source, stack = tmp_path / "a.vel", tmp_path / "stack.nc"
    source.write_bytes(CLEAN)
    assert not cli("stack", source, stack).stderr.count("Warning")
    source.write_bytes(changed(CLEAN, b"QUAK_GPS", b"QUAK_NEW"))
    assert "name and the date of another release" in cli("stack", source, stack, "--append").stderr
    assert [verdict.status for verdict in pv.verify(stack)] == ["identical"] * 2
