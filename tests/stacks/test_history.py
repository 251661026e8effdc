"""A station's history: `at` and `latest` on all the releases of a stack at once."""

import inspect

import invented
import numpy as np
import pytest
import xarray as xr
from helpers import (
    CLEAN,
    RELEASES,
    WRAPPED,
    published,
    quiet,
    read,
    read_quietly,
    record_warnings,
    written,
)
from support.releases import NEWER, dated, statuses

import pbovel_nc as pv
from pbovel_nc.analysis import selection
from pbovel_nc.storage import save
from pbovel_nc.storage.reader import Reader

STEPS = {
    "latest": lambda ds: ds.pbovel.latest(),
    "at": lambda ds: ds.pbovel.at("2015-06-01"),
    "observed": lambda ds: ds.pbovel.at("2008-01-01", observed=True),
}


def assert_same_as_one_by_one(fields, step):
    together = step(pv.open_releases(fields))
    for number, field in enumerate(fields):
        expected = step(field)
        actual = together.isel(release=number).sel(station=expected.station.values)
        assert together.velocity_checksum[number].count() == expected.sizes["station"]
        for name in ("velocity_east", "source_line", "valid_from", "valid_until", "covariance_neu"):
            np.testing.assert_array_equal(actual[name], expected[name], name)
        if expected.sizes["station"]:
            assert written(together.isel(release=number)) == written(expected)


@pytest.mark.parametrize("step", STEPS)
def test_all_releases_at_once_give_what_each_gives_alone(step):
    texts = [WRAPPED, CLEAN, NEWER, invented.field(30), invented.field(20, seed=2)]
    fields = [dated(read_quietly(text), 2020 + number) for number, text in enumerate(texts)]
    with quiet():
        assert_same_as_one_by_one(fields, STEPS[step])


@pytest.mark.slow
def test_published_releases_at_once_give_what_each_gives_alone():
    with quiet():
        assert_same_as_one_by_one([pv.read(published(name)) for name in RELEASES], STEPS["at"])


@pytest.mark.parametrize("station", ["QUAK", "NEW1", "SOUT"])
def test_a_history_is_one_step_even_if_releases_lack_the_station(station, clean, monkeypatch):
    stack = pv.open_releases([clean, read(NEWER), dated(clean, 2030)])
    calls = []
    segments_at = selection.segments_at
    monkeypatch.setattr(selection, "segments_at", lambda *a: calls.append(a) or segments_at(*a))
    history = stack.sel(station=station).pbovel.at(2019)
    assert len(calls) == 1
    expected = stack.pbovel.at(2019).sel(station=[station])
    xr.testing.assert_equal(history.velocity_east, expected.velocity_east)


def test_a_date_before_all_data_leaves_no_station(clean):
    history = pv.open_releases([clean, clean]).sel(station="QUAK").pbovel.at(1980)
    assert history.velocity_east.shape == (2, 0)


def test_a_warning_names_the_station_and_not_its_number(clean):
    stack = pv.open_releases([clean, clean])
    stack["first_epoch"].loc[{"station": "SOUT"}] = np.datetime64("NaT", "ns")
    stack["ref_epoch"].loc[{"station": "SOUT"}] = np.datetime64("NaT", "ns")
    with record_warnings() as messages:
        stack.pbovel.at(2015)
    assert messages and all("SOUT" in message for message in messages)


@pytest.mark.parametrize(
    "labels", [["old", "new"], [7.5, 1.5], np.array(["2001", "2002"], "M8[ns]")]
)
@pytest.mark.parametrize("step", [STEPS["at"], lambda ds: ds.pbovel.fix_plate("PCFC")])
def test_the_users_labels_and_variables_come_back_as_they_were(labels, step, clean, stored):
    stack = pv.open_releases([clean, read(NEWER)]).assign_coords(release=labels)
    stack["is_final"] = ("release", [True, False])
    stack["count"] = ("release", np.array([3, 4], np.int16))
    stack["fetched"] = ("release", np.array(["2024-01-02", "NaT"], "M8[ns]"))
    stack.coords["is_checked"] = ("release", [False, True], {"comment": "ours"})
    pv.write(stack, stored)
    with pv.read(stored) as lazy:
        for result in (step(stack), step(lazy.sel(station="QUAK"))):
            for name in ("release", "is_final", "count", "fetched", "is_checked"):
                assert result.variables[name].identical(stack.variables[name]), name
                assert (name in result.coords) == (name in stack.coords)
            for name in ("is_final", "count", "fetched", "is_checked"):
                assert result[name].dtype == stack[name].dtype


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(save, "_STACK_CHUNKS", {"netcdf": (2, 8), "zarr": (2, 8)})


@pytest.mark.parametrize("has_dask", [True, False])
@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_a_history_reads_one_station_once(name, has_dask, small_chunks, tmp_path, monkeypatch):
    fields = [read(invented.field(30, release=f"202{n}0101000000")) for n in range(3)]
    stack = pv.open_releases(fields)
    pv.write(stack, tmp_path / name)
    assert statuses(tmp_path / name) == ["identical"] * 3
    if not has_dask:
        monkeypatch.setattr("pbovel_nc.storage.reader._has_dask", lambda: False)
    reads = []
    original = Reader.read
    monkeypatch.setattr(Reader, "read", lambda *a: reads.append(a[1:]) or original(*a))

    station = stack.station.values[11]
    with pv.read(tmp_path / name) as lazy:
        history = lazy.sel(station=station).pbovel.at(2019)
    xr.testing.assert_equal(history, stack.sel(station=station).pbovel.at(2019))
    if not has_dask:
        return  # xarray itself does the reading then
    grids = [(name, tuple(region.values())) for name, region in reads if len(region) > 2]
    assert len(grids) == len(dict(grids)) > 30
    assert all(region[:2] == (slice(0, 3), slice(11, 12)) for _, region in grids)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_later_release_may_have_longer_texts(zarr_format, small_chunks, stored):
    texts = [invented.field(20)] * 2 + [NEWER]
    stack = pv.open_releases([dated(read(text), 2020 + n) for n, text in enumerate(texts)])
    pv.write(stack, stored, zarr_format=zarr_format)
    with pv.read(stored) as back:
        xr.testing.assert_identical(back, stack)
    np.testing.assert_array_equal(xr.load_dataset(stored).segment_name, stack.segment_name)


def test_open_releases_takes_every_option_of_read(tmp_path):
    options = list(inspect.signature(pv.read).parameters)[1:]
    assert set(list(inspect.signature(pv.open_releases).parameters)[1:]) == set(options)
    (tmp_path / "a.txt").write_text("AAAA 10 45 1.5 2.5\nBBBB 11 46 3.5 4.5\n")
    with pytest.warns(pv.PboVelWarning, match="no release date"):
        stack = pv.open_releases(tmp_path, columns="name lon lat ve vn", units="cm/yr")
    np.testing.assert_allclose(stack.velocity_east.squeeze(), [0.015, 0.035])
