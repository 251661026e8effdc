"""`combine`."""

import json

import numpy as np
import pytest
from helpers import FINAL_2023, published, quiet, read_quietly, record_warnings, written
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist
from support.invented_fields import BLOCK, block_columns, field, horizontal, vector

import pbovel_nc as pv


def one_site(ve, **columns):
    return field(lon=[10] * len(ve), lat=[5] * len(ve), ve=ve, **columns)


def east_of_median(ds):
    """The median's east rate and sigma, in mm/yr."""
    with quiet():
        site = pv.combine(ds, method="median")
    return site.velocity_east.item() * 1000, site.sigma_east.item() * 1000


def test_combine_weighs_by_inverse_covariance():
    a = field(lon=[10, 20], lat=[5, 5], name=["AAAA", "ONLY"], ve=[1, 9], vn=2, se=1, sn=2, rho=0.5)
    b = field(
        lon=[10.0005, 40], lat=[5, 5], name=["BBBB", "ONLY"], ve=2, vn=1, se=2, sn=0.5, vu=3, su=4
    )
    with pytest.warns(pv.PboVelWarning, match="'ONLY' as ONLY_2"):
        ds = pv.combine([a, b])
    weight_a = np.linalg.inv([[1, 1], [1, 4]])
    weight_b = np.linalg.inv([[4, 0], [0, 0.25]])
    covariance = np.linalg.inv(weight_a + weight_b)
    mean = covariance @ (weight_a @ [1, 2] + weight_b @ [2, 1])

    merged = ds.sel(station="BBBB")
    np.testing.assert_allclose(horizontal(ds)[0], mean)
    np.testing.assert_allclose(merged.covariance_neu[1::-1, 1::-1] * 1e6, covariance)
    assert (merged.velocity_up.item(), merged.sigma_up.item()) == pytest.approx((0.003, 0.004))
    assert (merged.members, merged.sources) == ("BBBB, AAAA", "field 2, field 1")
    assert sorted(ds.velocity_east[1:]) == [0.002, 0.009]
    assert ds.velocity_up.count() == 2


def test_estimates_that_disagree_are_reported():
    with pytest.warns(pv.PboVelWarning, match=r"disagree beyond their sigmas: S00000 \(NRMS 5.0"):
        pv.combine(one_site([0, 10]))


@pytest.mark.parametrize("method", ["mean", "median"])
@pytest.mark.parametrize(("sigmas", "east"), [([0, 1], 0.01), ([0, 0], 0.005)])
def test_a_zero_sigma_gives_no_weight(method, sigmas, east):
    with pytest.warns(pv.PboVelWarning, match="no weight"):
        ds = pv.combine(one_site([0, 10], se=sigmas), method=method)
    assert ds.velocity_east.item() == pytest.approx(east)


def test_dated_and_undated_fields_in_several_frames(clean):
    ds = pv.combine([clean, clean.pbovel.in_frame("IGS08"), field(lon=[1], lat=[2])])
    shared = ds.sel(station=clean.station)
    np.testing.assert_allclose(horizontal(shared), horizontal(clean), atol=1e-6)
    assert ds.pbovel.at(2015).sizes["station"] == 5


def test_the_median_resists_a_blunder():
    assert east_of_median(one_site([5.0, 5.2, 50])) == pytest.approx((5.2, np.sqrt(np.pi / 7)))
    assert east_of_median(one_site([5.0, 5.2, 50], se=[1, 1, 0.01]))[0] == pytest.approx(5.2)


def test_the_median_of_two_is_their_midpoint():
    assert east_of_median(one_site([5, 6], se=[3, 4])) == pytest.approx((5.5, 2.5))
    assert east_of_median(one_site([5, 50])) == pytest.approx((27.5, 22.5))


def test_the_medians_sigma_grows_with_the_scatter():
    _, sigma = east_of_median(one_site([0, 10, 20]))
    assert sigma == pytest.approx(14.826 * np.sqrt(np.pi / 7))


def test_a_median_is_a_sound_field():
    ds = one_site([5.0, 5.2, 5.1], vu=[1, np.nan, 2], su=[2, np.nan, 2], rho=[0.1, 0.2, 0.6])
    median = pv.combine(ds, method="median")
    assert median.velocity_up.item() == pytest.approx(0.0015)
    assert median.correlation_ne.item() == pytest.approx(0.3)
    assert "method='median'" in median.attrs["history"]
    assert pv.check(median) == []


def test_an_unknown_method(clean):
    with pytest.raises(pv.PboVelError, match='"mean" or "median"'):
        pv.combine(clean, method="mode")


def test_thousands_of_stations_at_one_place():
    ds = pv.combine(one_site(np.linspace(-1, 1, 2500)))
    assert ds.sigma_east.item() == pytest.approx(0.001 / 50)


@pytest.mark.parametrize("format", ["strain2d", "neokinema"])
def test_colocated_stations_are_noted(format):
    ds = field(lon=[10, 10.0005, 10.01], lat=[5] * 3, vu=0, su=1, rho=0)
    assert [(f.code, f.station) for f in pv.check(ds)] == [("stations-colocated", "S00001")]
    with pytest.warns(pv.PboVelWarning, match="S00000 and S00001.*combine"):
        written(ds, format=format)
    assert written(pv.combine(ds), format=format)


def count_colocated(ds):
    return len(cKDTree(vector(ds, "ref_")).query_pairs(100))


def count_ended_before_2018(ds):
    return int((ds.last_epoch < np.datetime64("2018")).sum())


@pytest.mark.slow
def test_the_2023_file():
    ds = pv.read(published(FINAL_2023))
    with pytest.warns(pv.PboVelWarning, match="disagree"):
        merged = pv.combine([ds], distance=100)
    assert count_colocated(ds.pbovel.latest()) == 129
    assert count_colocated(merged) == 0
    assert sum(len(members.split()) for members in merged.members.values) == 2194
    assert count_ended_before_2018(ds.pbovel.at("2023-06-01")) == 258
    assert count_ended_before_2018(ds.pbovel.at("2023-06-01", observed=True)) == 0


@pytest.mark.slow
def test_twenty_thousand_stations():
    lon, lat = np.random.default_rng(2).uniform(0, 40, (2, 20_000))
    a = field(lon=lon, lat=lat)
    b = field(lon=lon + 1e-4, lat=lat, name=[f"T{number}" for number in range(20_000)])
    assert pv.compare(a, b).sizes["station"] == 20_000
    assert pv.combine([a, b]).sizes["station"] > 19_990


@pytest.mark.parametrize("longitudes", [(10, 50), (50, 10)])
def test_the_first_of_two_sites_with_one_id_keeps_it(longitudes):
    fields = [field(lon=[longitude], lat=[5], name=["SITE"]) for longitude in longitudes]
    with pytest.warns(pv.PboVelWarning, match="SITE"):
        ds = pv.combine(fields)
    assert ds.longitude.sel(station="SITE") == longitudes[0]


METRE = 1 / 110_574  # In degrees of latitude, at the equator.


def in_a_row(**metres):
    """Stations along a meridian, so many metres from the equator."""
    latitudes = np.array(list(metres.values())) * METRE
    # Different sigmas keep the rows from counting as repeats.
    sigmas = 1 + np.arange(len(metres)) / 10
    return field(lon=[10] * len(metres), lat=latitudes, name=list(metres), se=sigmas)


def sites(*fields, **options):
    with quiet():
        members = pv.combine(fields, **options).members.values
    return sorted(" ".join(sorted(names.split(", "))) for names in members)


def test_a_site_that_compare_would_pair_is_merged():
    assert sites(in_a_row(A=0), in_a_row(B=990)) == ["A B"]
    assert sites(in_a_row(A=0), in_a_row(B=1010)) == ["A", "B"]
    assert sites(in_a_row(A=0), in_a_row(NEAR=200, A_GPS=800)) == ["A A_GPS", "NEAR"]


def test_two_monuments_of_one_field_stay_apart():
    first, second = in_a_row(A=0, B=400), in_a_row(X=150)
    assert sites(first, second) == sites(second, first) == ["A X", "B"]
    assert sites(first, second, in_a_row(Y=180, Z=390)) == ["A X Y", "B Z"]
    assert sites(first, second, distance=1000) == ["A B X"]
    assert sites(first, second, distance=100) == ["A", "B", "X"]


def test_a_site_of_several_stations_has_one_partner():
    assert sites(in_a_row(A=0, B=20), in_a_row(X=300, Y=330, Z=700)) == ["A B X Y", "Z"]


def test_only_an_explicit_distance_merges_a_chain():
    chain = in_a_row(A=0, B=60, C=140)
    assert sites(chain) == ["A B", "C"]
    assert sites(chain, distance=100) == ["A B C"]


def test_a_field_without_stations_takes_no_part():
    first = in_a_row(A=0)
    assert sites(first.isel(station=[]), first, in_a_row(B=500)) == ["A B"]


def test_a_rounded_nameless_copy_gives_one_station_for_each_site():
    columns = block_columns(300)
    # Thirty stations have a second monument, from 150 to 900 m away.
    columns = {name: np.r_[values, values[:30]] for name, values in columns.items()}
    columns["lat"][300:] += np.linspace(150, 900, 30) * METRE
    exact = field(**columns, name=[f"E{number}" for number in range(330)], se=0.5)
    rows = np.column_stack([columns[name] for name in ("lon", "lat", "ve", "vn")])
    text = "".join(f"{lon:.2f} {lat:.2f} {ve:.2f} {vn:.2f} 1 1 0\n" for lon, lat, ve, vn in rows)
    merged = sites(exact, read_quietly(text.encode(), format="gmt", frame="IGS14"))
    assert len(merged) == 330
    assert all(site.count("E") == 1 for site in merged)


@pytest.mark.slow
def test_a_published_field_and_its_rounded_copy():
    ds = pv.read(published(FINAL_2023)).pbovel.latest()
    lines = [line.split() for line in written(ds, format="gmt").decode().splitlines()]
    rows = [[float(word) for word in words[:7]] for words in lines if words[0] != "#"]
    text = "".join("{:.2f} {:.2f} {} {} {} {} {}\n".format(*row) for row in rows)
    merged = sites(ds, read_quietly(text.encode(), format="gmt", frame="NAM14"))
    assert len(merged) <= 1.005 * len(sites(ds))
    places = dict(zip(ds.station.values, vector(ds, "ref_"), strict=True))
    for site in merged:
        exact = [places[name] for name in site.split() if name in places]
        assert len(exact) < 2 or pdist(exact).max() < 101


def test_stations_of_different_fields_that_remain_near_are_counted():
    first = in_a_row(A=0, B=400, FAR=5000).assign_attrs(source_file="a.gmt")
    second = in_a_row(X=150).assign_attrs(source_file="x.gmt")
    with pytest.warns(pv.PboVelWarning, match=r"2 stations remain within 1 km.*B \(a.gmt\)"):
        pv.combine([first, second])
    with pytest.warns(pv.PboVelWarning, match="3 stations remain"):
        pv.combine([first, second], distance=100)
    # Monuments that both fields tell apart are not in doubt.
    assert pv.combine([first, first]).sizes["station"] == 3


def test_first_takes_each_site_from_the_first_field_that_has_it():
    continuous = field(lon=[10, 20, 20], lat=[5] * 3, name=["A", "B", "C"], ve=[1, 2, 3], se=2)
    campaign = field(lon=[10.004, 30], lat=[5, 5], name=["X", "GAP"], ve=[50, 7], se=0.1)
    ds = pv.combine([continuous, campaign], method="first")
    assert ds.members.values.tolist() == ["A", "B, C", "GAP"]
    assert ds.longitude.values.tolist() == [10, 20, 30]
    np.testing.assert_allclose(horizontal(ds)[:, 0], [1, 2.5, 7])
    np.testing.assert_allclose(ds.sigma_east * 1000, [2, np.sqrt(2), 0.1])
    assert [r["stations_used"] for r in json.loads(ds.attrs["combination_inputs"])] == [3, 1]


def test_a_change_of_the_local_axes_is_stated(clean):
    other = field("NAM14", lon=[10], lat=[45], vn=30, vu=1, su=1, name=["ALONE"])
    ds = pv.combine([clean, other])
    assert ds.velocity_up.sel(station="ALONE") != 0.001
    assert "field 2 were rotated from geodetic to geocentric" in ds.attrs["assumptions"]
    records = json.loads(ds.attrs["combination_inputs"])
    assert [record.get("neu_convention_changed_to") for record in records] == [None, "geocentric"]


def test_the_record_of_the_inputs_survives_storage(tmp_path):
    reference = field(**block_columns(20))
    east, north = horizontal(reference.pbovel.fix_plate(BLOCK)).T
    frameless = field(None, **block_columns(20) | {"ve": east, "vn": north})
    pv.write(frameless.pbovel.align(reference), tmp_path / "aligned.nc")
    fields = [reference, pv.read(tmp_path / "aligned.nc"), reference.pbovel.in_frame("IGS08")]
    pv.write(pv.combine(fields), tmp_path / "combined.nc")

    first, second, third = json.loads(pv.read(tmp_path / "combined.nc").attrs["combination_inputs"])
    assert "alignment_pairs" not in first and "transformed_to" not in first
    np.testing.assert_allclose(second["alignment_rotation"], BLOCK.vector, atol=1e-3)
    assert (second["alignment_pairs"], second["alignment_from_frame"]) == (20, "unknown")
    assert second["alignment_wrms"] < 0.01
    assert "align(" in second["history"][-1]
    assert (third["reference_frame"], third["transformed_to"]) == ("IGS08", "IGS14")


def test_each_warning_names_its_file():
    good = field(lon=[10], lat=[5]).assign_attrs(source_file="good.gmt")
    with quiet():
        bad = field(None, lon=[10, 20, 30], lat=[5] * 3, se=[0, 1, 9999], ve=[0, np.nan, 0])
    with record_warnings() as messages:
        pv.combine([good, bad.assign_attrs(source_file="bad.gmt")])
    assert len(messages) == 4
    assert all("bad.gmt" in message for message in messages)


@pytest.mark.parametrize(
    ("longitudes", "expected"),
    [((240, -100), [240, 260]), ((-100, 240), [-100, -120]), ((10, -100, 240), [10, -100, -120])],
)
def test_the_longitudes_have_one_range(longitudes, expected):
    fields = [field(lon=[lon], lat=[5], name=[f"AT{lon}"]) for lon in longitudes]
    ds = pv.combine(fields).sel(station=[f"AT{lon}" for lon in longitudes])
    assert ds.ref_longitude.values.tolist() == expected


def test_a_combined_station_keeps_the_years_of_its_velocity(sample):
    reversed_field = sample.isel(station=slice(None, None, -1))
    years = pv.combine(reversed_field).velocity_years
    np.testing.assert_array_equal(
        years, sample.pbovel.latest().velocity_years.sel(station=years.station)
    )


@pytest.mark.parametrize("method", ["mean", "median"])
def test_a_rounded_position_gives_way_to_an_exact_one(method):
    exact = field(lon=[20.0041], lat=[38.0043], name=["SITE"])
    rounded = field(lon=[20.01], lat=[38.0], name=["SITE_GPS"], se=0.5, sn=0.5)
    for fields in ([exact, rounded], [rounded, exact]):
        ds = pv.combine(fields, method=method)
        assert (ds.longitude.item(), ds.latitude.item()) == (20.0041, 38.0043)
        assert pv.check(ds) == []


def test_a_position_with_an_epoch_comes_before_one_without(clean):
    dated = clean.pbovel.latest()
    undated = field(
        "NAM14", lon=dated.longitude, lat=dated.latitude, name=dated.station, se=0.001, sn=0.001
    )
    with quiet():
        ds = pv.combine([undated, dated]).sel(station=dated.station)
    np.testing.assert_array_equal(ds.ref_epoch, dated.ref_epoch)


@pytest.mark.parametrize("order", ["ABC", "BAC"])
def test_a_chain_through_three_fields_is_reported(order):
    fields = [in_a_row(**{name: 900 * "ABC".index(name)}) for name in order]
    with pytest.warns(pv.PboVelWarning, match="over 1 km apart, and were merged"):
        pv.combine(fields)
    assert pv.combine(fields[:2]).sizes["station"] == 1


def test_the_advice_of_an_export_merges_what_the_default_leaves():
    # The chain is cut before the third station, and the site of the other two is at the second.
    chain = field(
        lon=[10] * 3, lat=np.array([10, 70, 150]) * METRE, se=[2, 1, 3], vu=[1, 2, 3], su=1, rho=0
    )
    combined = pv.combine(chain)
    with pytest.warns(pv.PboVelWarning, match="combine --distance 100"):
        written(combined, format="strain2d")
    assert written(pv.combine(combined, distance=100), format="strain2d")
