"""`screen` drops poor segments and raises small sigmas."""

import numpy as np
import pytest
import xarray as xr
from helpers import (
    CASES,
    FINAL_2023,
    cli,
    file_of,
    published,
    published_other,
    read,
    read_quietly,
    record_warnings,
    written,
)
from invented import row
from support.invented_fields import field

import pbovel_nc as pv

EARLY = ("20050101000000", "20150101000000")
LATE = ("20150102000000", "20200101000000")
SHORT = ("20150102000000", "20160101000000")
FINE = (0.0003, 0.0003, 0.004)
AFTER_QUAKE = (0.02, -0.02, 0.001)
TEXT = file_of(
    row("EAST", place=(31, 240, 0), sigmas=(0.0003, 0.00151, 0.004)),
    row("EDGE", place=(32, 240, 0), sigmas=(0.0015, 0.0015, 0.004)),
    row("LAST", place=(33, 240, 0), sigmas=FINE, span=EARLY),
    row("LAST", place=(33, 240, 0), sigmas=FINE, span=SHORT, rates=AFTER_QUAKE),
    row("NORT", place=(34, 240, 0), sigmas=(0.002, 0.0003, 0.004), span=EARLY),
    row("NORT", place=(34, 240, 0), sigmas=FINE, span=LATE, rates=AFTER_QUAKE),
    row("TINY", place=(35, 240, 0), sigmas=(0.00005, 0.0003, 0.0001)),
)


@pytest.fixture
def ds():
    return read(TEXT)


def segments(ds):
    return ds.pbovel.to_dataframe()["station"].tolist()


def test_max_sigma_tests_east_and_north_each(ds):
    assert segments(ds.pbovel.screen(max_sigma=1.5)) == ["EDGE", "LAST", "LAST", "NORT", "TINY"]


def test_min_years_tests_each_velocity(ds):
    assert segments(ds.pbovel.screen(min_years=6)) == ["EAST", "EDGE", "LAST", "NORT", "TINY"]


def one_station(*segments):
    """A station with a segment for each first year, last year and east rate in mm/yr."""
    rows = [
        row("LONG", span=(f"{first}0101000000", f"{last}0101000000"), rates=(0, east / 1000, 0.001))
        for first, last, east in segments
    ]
    return read(file_of(*rows))


def exported_years(ds):
    return float(written(ds, format="table", columns="years", header=False))


@pytest.mark.parametrize(
    "step",
    [
        lambda ds: ds,
        lambda ds: ds.pbovel.latest(),
        lambda ds: ds.pbovel.at(2019).pbovel.latest(),
        lambda ds: ds.pbovel.position_at(2019),
        lambda ds: ds.pbovel.fix_plate("PCFC"),
        lambda ds: ds.sel(station="LONG").pbovel.latest(),
        lambda ds: pv.open_releases([ds]).pbovel.latest().isel(release=0),
    ],
)
def test_the_span_covers_the_segments_that_share_a_velocity(step):
    # Rounding may leave shared velocities apart by one in the last digit.
    ds = step(one_station((2000, 2010, 12), (2010, 2018, 12.01), (2018, 2020, 12)))
    assert ds.pbovel.screen(min_years=19.9).velocity_east.count() == ds.velocity_east.count()
    assert ds.pbovel.screen(min_years=20.1).sizes["station"] == 0
    assert exported_years(ds) == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize("flat", [False, True])
def test_the_span_is_stored(stored, flat):
    pv.write(one_station((2000, 2018, 12), (2018, 2020, 12)).pbovel.latest(), stored, flat=flat)
    assert exported_years(pv.read(stored)) == pytest.approx(20, abs=0.01)


def test_a_result_can_be_joined_with_a_field_that_lacks_the_span(clean):
    new = one_station((2000, 2018, 12), (2018, 2020, 12)).pbovel.latest()
    old = clean.pbovel.latest().drop_vars("velocity_years")
    joined = xr.concat([old, new], "station", data_vars="minimal")
    assert segments(joined.pbovel.screen(min_years=19)) == ["LONG"]
    stack = pv.open_releases([old, new]).pbovel.screen(min_years=19)
    assert segments(stack) == ["LONG"]


def test_a_velocity_that_was_estimated_anew_is_judged_alone():
    ds = one_station((2000, 2010, 12), (2010, 2018, 12), (2018, 2020, 12.3))
    assert segments(ds.pbovel.screen(min_years=15)) == ["LONG", "LONG"]
    assert segments(ds.pbovel.latest().pbovel.screen(min_years=15)) == []
    assert exported_years(ds) == pytest.approx(2, abs=0.01)


def test_a_velocity_may_return_after_another():
    ds = one_station((2000, 2010, 12), (2010, 2012, 30), (2012, 2014, 12))
    assert exported_years(ds) == pytest.approx(12, abs=0.01)


def test_an_overlap_counts_once():
    ds = one_station((2000, 2010, 12), (2002, 2004, 12), (2008, 2014, 12))
    assert exported_years(ds) == pytest.approx(14, abs=0.01)


def test_the_history_has_the_counts(ds):
    screened = ds.pbovel.screen(max_sigma=1.5, min_years=2.5, sigma_floor=0.2)
    assert screened.attrs["history"].endswith(
        "screen(max_sigma=1.5, min_years=2.5, sigma_floor=0.2): dropped 3 of 7 segments "
        "(2 over max_sigma, 1 under min_years) and 1 of 5 stations; "
        "1 station lost the latest segment but kept another; raised sigmas in 1 segment"
    )
    assert written(ds) == TEXT


def test_remaining_rows_keep_their_text(ds):
    lines = written(ds.pbovel.screen(max_sigma=1.5, sigma_floor=0.01)).splitlines()
    assert set(lines) < set(TEXT.splitlines())
    assert written(ds.pbovel.screen()) == TEXT


def test_a_remaining_segment_does_not_stand_in_at_another_date(ds, stored):
    pv.write(ds.pbovel.screen(max_sigma=1.5, min_years=2.5), stored)
    screened = pv.read(stored)
    assert segments(screened.pbovel.at("2010")) == ["EDGE", "LAST", "TINY"]
    assert segments(screened.pbovel.at("2015-06")) == ["EDGE", "NORT", "TINY"]
    assert "LAST" in segments(screened.pbovel.latest())
    assert "LAST" not in segments(ds.pbovel.latest().pbovel.screen(min_years=2.5))


def test_the_floor_keeps_the_correlations_and_both_covariances_consistent(ds):
    screened = ds.pbovel.screen(sigma_floor=0.2)
    tiny = screened.sel(station="TINY", segment=0)
    assert [tiny.sigma_north, tiny.sigma_east, tiny.sigma_up] == [0.0002, 0.0003, 0.0002]
    assert tiny.correlation_ne == 0.12
    assert tiny.covariance_neu[0, 1].item() == pytest.approx(0.12 * 0.0002 * 0.0003, abs=1e-15)
    eigenvalues = np.linalg.eigvalsh([tiny.covariance_neu, tiny.covariance_xyz])
    np.testing.assert_allclose(eigenvalues[0], eigenvalues[1], rtol=1e-9)
    assert pv.check(screened) == pv.check(read(written(screened))) == []
    xr.testing.assert_equal(screened.drop_sel(station="TINY"), ds.drop_sel(station="TINY"))


def test_unknown_sigmas_and_dates_are_kept_and_reported():
    table = field(lon=[1, 2, 3, 4], lat=0, se=[0, np.nan, np.nan, 2], sn=[1, 1, 2, 1])
    with record_warnings() as messages:
        screened = table.pbovel.screen(max_sigma=1.5, min_years=2, sigma_floor=0.2)
    np.testing.assert_array_equal(screened.sigma_east.values.ravel(), [0.0002, np.nan])
    assert screened.sigma_up.isnull().all() and screened.sigma_x.isnull().all()
    assert len(messages) == 2
    assert "1 segment without an east or north sigma" in messages[0]
    assert "4 segments without a first or last epoch" in messages[1]


def test_the_floor_does_not_make_a_measurement_of_a_placeholder():
    measured, placeholder = (
        read_quietly(CASES / f"vertical-{kind}.vel", frame="IGS14").pbovel.in_frame("IGS08")
        for kind in ("measured", "placeholder")
    )
    screened = placeholder.pbovel.screen(sigma_floor=5)
    assert (screened.sigma_east == 0.005).all()
    with pytest.warns(pv.PboVelWarning, match="placeholder"):
        combined = pv.combine([measured, screened])
    assert combined.sigma_up.min().item() == pytest.approx(0.002, rel=1e-3)


def test_a_users_variable_loses_the_dropped_segments_too(ds):
    ds["doubled"] = ds.velocity_east * 2
    screened = ds.pbovel.screen(max_sigma=1.5, min_years=2.5)
    np.testing.assert_array_equal(screened.doubled, screened.velocity_east * 2)


def test_a_stack_is_screened_release_by_release(ds):
    newer = read(TEXT.replace(b"0.00151", b"0.00149").replace(b"20240115", b"20250115"))
    stack = pv.open_releases([ds, newer]).pbovel.screen(max_sigma=1.5, sigma_floor=0.2)
    assert "dropped 3 of 14 segments" in stack.attrs["history"]
    for number, release in enumerate([ds, newer]):
        expected = release.pbovel.screen(max_sigma=1.5, sigma_floor=0.2)
        assert written(stack.isel(release=number)) == written(expected)


def test_one_station_and_no_station(ds):
    assert segments(ds.sel(station="NORT").pbovel.screen(max_sigma=1.5)) == ["NORT"]
    assert ds.pbovel.screen(min_years=99, sigma_floor=1).sizes["station"] == 0


@pytest.mark.parametrize(
    "limit",
    [{"max_sigma": 0}, {"max_sigma": "1"}, {"min_years": -1}, {"sigma_floor": np.nan}],
)
def test_bad_limits_are_refused(ds, limit):
    with pytest.raises(pv.PboVelError, match=f"{next(iter(limit))} must be"):
        ds.pbovel.screen(**limit)


@pytest.mark.parametrize("name", ["max_sigma", "sigma_floor"])
def test_a_limit_in_metres_gets_a_warning(ds, name):
    with pytest.warns(pv.PboVelWarning, match=f"{name} is in mm/yr.* 1.5"):
        ds.pbovel.screen(**{name: 0.0015})


def test_a_published_field():
    ds = pv.read(published(FINAL_2023))
    # A segment counts the years of each segment of its station that has its velocity.
    spans = (ds.last_epoch - ds.first_epoch) / np.timedelta64(1, "D") / 365.25
    rates = ds[["velocity_east", "velocity_north", "velocity_up"]].to_array().values
    is_shared = (abs(rates[..., None] - rates[..., None, :]) < 0.00002).all(axis=0)
    years = spans.copy(data=np.einsum("sij,sj->si", is_shared, spans.fillna(0).clip(0)))
    years = years.where(spans.notnull(), np.inf)
    is_good = (ds.sigma_east <= 0.0015) & (ds.sigma_north <= 0.0015) & (years >= 2.5)
    screened = ds.pbovel.screen(max_sigma=1.5, min_years=2.5, sigma_floor=0.2)
    assert screened.velocity_east.count() == is_good.sum()
    assert screened.sigma_east.min() == 0.0002
    assert "sigma-mismatch" not in {finding.code for finding in pv.check(screened)}


def test_a_long_published_record_with_a_new_antenna_is_kept():
    flags = ["--stations", "ALPP", "--at", "2023-01-01", "--min-years", "10"]
    output = ["--to", "table", "--out-columns", "years", "--no-header"]
    result = cli("convert", published(FINAL_2023), "-", *flags, *output)
    assert float(result.stdout) == pytest.approx(19.8, abs=0.05)


def test_the_floor_survives_a_format_that_holds_only_xyz():
    ds = read_quietly(published_other("ITRF2014_GNSS.SSC.txt")).isel(station=slice(50))
    with record_warnings():
        back = read(written(ds.pbovel.screen(sigma_floor=0.2), format="sinex"))
    assert back.sigma_east.min().item() == pytest.approx(0.0002, rel=1e-3)
