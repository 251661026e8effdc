"""Frames, poles, and several fields together."""

import json

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from helpers import (
    CASES,
    CLEAN,
    FINAL_2023,
    IGS08,
    NAM08,
    SAMPLE,
    changed,
    cli,
    other,
    published,
    quiet,
    read,
    read_quietly,
    written,
)

import pbovel_nc as pv

MAS = np.radians(1 / 3.6e6)
BLOCK = pv.Pole(48.7, -78.2, 0.75)


def vector(ds, prefix, axes="xyz"):
    return np.stack([ds[prefix + axis].values for axis in axes], axis=-1)


def horizontal(ds):
    return vector(ds.pbovel.latest(), "velocity_", ["east", "north"]) * 1000


def field(frame="IGS14", **columns):
    count = len(columns["lon"])
    table = {"ve": 0.0, "vn": 0.0, "se": 1.0, "sn": 1.0, "name": [f"S{n:05}" for n in range(count)]}
    return pv.from_dataframe(pd.DataFrame(table | columns), units="mm/yr", frame=frame)


def rigid(lon, lat, rotation):
    """East and north in mm/yr, for a rotation in mas/yr."""
    xyz = np.transpose(pyproj.Transformer.from_crs(4979, 4978).transform(lat, lon, 0 * lat))
    velocity, phi, lam = (
        np.cross(np.array(rotation) * MAS, xyz).T * 1000,
        np.radians(lat),
        np.radians(lon),
    )
    outward = np.cos(lam) * velocity[0] + np.sin(lam) * velocity[1]
    return np.cos(lam) * velocity[1] - np.sin(lam) * velocity[0], np.cos(phi) * velocity[
        2
    ] - np.sin(phi) * outward


@pytest.mark.parametrize(
    ("old", "new", "entry"),
    [
        ("IGS20", "IGb14", "ITRF2020:ITRF2014"),
        ("ITRF2020", "ITRF2000", "ITRF2020:ITRF2000"),
        ("IGS14", "IGS08", "ITRF2014:ITRF2008"),
        ("ITRF2014", "IGS05", "ITRF2014:ITRF2005"),
        ("IGb08", "ITRF2005", "ITRF2008:ITRF2005"),
        ("IGS08", "ITRF2000", "ITRF2008:ITRF2000"),
    ],
)
def test_in_frame_agrees_with_proj(old, new, entry):
    ds = read(changed(CLEAN, b"NAM14", old.encode())).pbovel.latest()
    turned = ds.pbovel.in_frame(new)
    proj = pyproj.Transformer.from_pipeline(f"+init={entry}")
    now, later = (
        np.transpose(
            proj.transform(
                *(vector(ds, "ref_") + years * vector(ds, "velocity_")).T, [2020.001 + years] * 4
            )[:3]
        )
        for years in (0, 10)
    )
    np.testing.assert_allclose(vector(turned, "ref_"), now, rtol=0, atol=1e-5)
    np.testing.assert_allclose(vector(turned, "velocity_"), (later - now) / 10, rtol=0, atol=1e-8)
    assert turned.attrs["reference_frame"] == new and pv.check(turned) == []
    xr.testing.assert_allclose(turned.pbovel.in_frame(old), ds, rtol=0, atol=1e-8)


def test_plate_fixed_frames_and_stacks(clean):
    nam08 = clean.pbovel.in_frame("NAM08")
    stepwise = clean.pbovel.fix_plate(None).pbovel.in_frame("IGS08").pbovel.fix_plate("NOAM")
    np.testing.assert_allclose(horizontal(nam08), horizontal(stepwise), atol=1e-6)
    assert written(nam08.pbovel.in_frame("nam14")) == CLEAN
    with pytest.warns(pv.PboVelWarning, match="in_frame"):
        stack = pv.open_releases([clean, nam08]).pbovel.in_frame("NAM20")
    assert stack.reference_frame.values.tolist() == ["NAM20"] * 2
    np.testing.assert_allclose(*stack.velocity_east, atol=1e-10)
    flat = read(written(clean, format="gmt")).pbovel.in_frame("NAM08")
    np.testing.assert_allclose(horizontal(flat), horizontal(nam08), atol=0.01)
    assert flat.velocity_up.isnull().all()
    with pytest.raises(pv.PboVelError, match="'ETRF89' is not known"):
        clean.pbovel.in_frame("ETRF89")


@pytest.mark.parametrize(
    ("plate", "code"),
    [("N. America", "NOAM"), ("Eurasia", "EURA"), ("Pacific", "PCFC"), ("Australia", "AUST")],
)
def test_fit_pole_gives_the_published_plates(plate, code):
    lines = other("pmm_itrf2014_sites.txt").read_text(encoding="latin-1").splitlines()
    rows = np.array([line.split()[-8:-2] for line in lines if line[32:].startswith(plate)], float)
    pole = field(
        **dict(zip(["lon", "lat", "ve", "vn", "se", "sn"], rows.T, strict=True))
    ).pbovel.fit_pole()
    definition = pyproj.Transformer.from_pipeline(f"+init=ITRF2014:{code}").definition
    published_pole = [float(definition.split(f"dr{axis}=")[1].split()[0]) * 1000 for axis in "xyz"]
    np.testing.assert_allclose(pole.vector, published_pole, rtol=0, atol=0.01)


def test_a_poles_covariance_covers_the_truth():
    dice, squares, nrms = np.random.default_rng(1), [], []
    lon, lat, sigma = (
        dice.uniform(-125, -95, 20),
        dice.uniform(25, 50, 20),
        dice.uniform(0.2, 2, 20),
    )
    east, north = rigid(lon, lat, BLOCK.vector)
    ds = field(lon=lon, lat=lat, se=sigma, sn=2 * sigma, rho=0.6)
    for one, two in dice.normal(size=(300, 2, 20)):
        ds.velocity_east[:, 0] = (east + sigma * one) / 1000
        ds.velocity_north[:, 0] = (north + 2 * sigma * (0.6 * one + 0.8 * two)) / 1000
        pole = ds.pbovel.fit_pole()
        squares.append(
            (miss := pole.vector - BLOCK.vector) @ np.linalg.solve(pole.covariance, miss)
        )
        nrms.append(pole.nrms)
    # Chi squared with three degrees of freedom is below these half and 95% of the time.
    assert np.mean(np.array(squares) < 2.366) == pytest.approx(0.5, abs=0.07)
    assert np.mean(np.array(squares) < 7.815) == pytest.approx(0.95, abs=0.03)
    assert np.mean(np.square(nrms)) == pytest.approx(1, abs=0.04)


def test_a_pole_is_never_a_confident_guess():
    with pytest.raises(pv.PboVelError, match="cannot be fitted to 1 station"):
        field(lon=[10], lat=[20]).pbovel.fit_pole()
    with pytest.raises(pv.PboVelError, match="too close together"):
        field(lon=[10] * 5, lat=[20] * 5).pbovel.fit_pole()
    for lon, lat in (([10, 50], [20, 0]), ([10, 10.01, 10.02], [20, 20.02, 20.01])):
        with pytest.warns(pv.PboVelWarning, match="can hardly tell"):
            field(lon=lon, lat=lat, ve=10).pbovel.fit_pole()


def test_a_zero_sigma_is_no_infinite_weight():
    lon, lat = np.array([0.0, 30, 60, 20]), np.array([10.0, 40, -5, 0])
    east, north = rigid(lon, lat, BLOCK.vector)
    with pytest.warns(pv.PboVelWarning, match="zero or missing sigma: S00003"):
        pole = field(
            lon=lon, lat=lat, ve=east + np.eye(4)[3] * 50, vn=north, se=[1, 1, 1, 0]
        ).pbovel.fit_pole()
    np.testing.assert_allclose(pole.vector, BLOCK.vector, atol=1e-9)
    with pytest.warns(pv.PboVelWarning, match="all weigh alike"):
        pole = field(lon=lon, lat=lat, ve=east, vn=north, se=np.nan).pbovel.fit_pole()
    assert (pole.latitude, pole.longitude, pole.rate) == pytest.approx((48.7, -78.2, 0.75))


@pytest.mark.parametrize("format", ["netcdf", "vel", "csv", "sinex", "gmt", "neokinema"])
def test_a_pole_is_undone_also_after_storing(clean, format, tmp_path):
    fixed = clean.pbovel.fix_plate(pv.Pole.from_vector(0.1, -0.2, 0.3))
    east, north = rigid(clean.longitude.values, clean.latitude.values, (0.1, -0.2, 0.3))
    np.testing.assert_allclose(
        horizontal(clean) - horizontal(fixed), np.column_stack([east, north]), atol=0.01
    )
    pv.write(fixed, tmp_path / "a", format=format)
    back = pv.read(tmp_path / "a").pbovel
    np.testing.assert_allclose(horizontal(back.in_frame("NAM14")), horizontal(clean), atol=0.02)
    assert back.fix_plate(None).attrs["reference_frame"] == "IGS14"


def test_a_fitted_pole_holds_in_its_own_frame(sample):
    pole = sample.pbovel.fit_pole()
    fixed = sample.pbovel.fix_plate(pole)
    for ds in (fixed, sample.pbovel.in_frame("IGS20")):
        np.testing.assert_allclose(
            horizontal(ds.pbovel.fix_plate(pole)), horizontal(fixed), atol=1e-6
        )
    nameless = pv.read(CASES / "rows-only.vel")
    assert written(nameless.pbovel.fix_plate(BLOCK).pbovel.fix_plate(None)) == written(nameless)


def test_cvframes_output():
    source, goal = (
        read_quietly(other(f"cvframe_reilinger_2006.{end}.vel")) for end in ("in", "eura")
    )
    fixed = source.pbovel.fix_plate(
        pv.Pole.from_vector(*np.array([-0.0235, -0.1476, 0.2140]) * 3.6)
    )
    np.testing.assert_allclose(horizontal(fixed), horizontal(goal), rtol=0, atol=0.01)
    np.testing.assert_allclose(
        horizontal(goal.pbovel.fix_plate(None)), horizontal(source), rtol=0, atol=0.01
    )


@pytest.mark.parametrize("name", ["castro_2021", "reilinger_2006"])
def test_velrots_output(name):
    reference = pv.read(other("velrot_ref_serpelloni_2022.vel"))
    first_table = other(f"velrot_{name}.out").read_bytes().split(b"* SYSTEM 2 Velocities")[0]
    aligned = read_quietly(other(f"velrot_{name}.in.vel")).pbovel.align(reference, translation=True)
    rms = np.sqrt(np.mean((horizontal(aligned) - horizontal(read_quietly(first_table))) ** 2))
    print(name, rms)
    assert rms < 0.1


def test_align_finds_the_rotation_and_names_the_outliers(sample, stored):
    spoilt = sample.pbovel.latest().pbovel.fix_plate(BLOCK)
    spoilt.velocity_east[5] += 0.03
    with pytest.warns(pv.PboVelWarning, match="left out 1 pair of 300 beyond 3 sigmas: Q005"):
        aligned = spoilt.pbovel.reconcile("neu").pbovel.align(sample, reject=3)
    pv.write(aligned, stored)
    attrs = pv.read(stored).attrs
    np.testing.assert_allclose(attrs["alignment_rotation"], BLOCK.vector, atol=1e-5)
    assert (attrs["alignment_rejected"], attrs["alignment_pairs"], attrs["reference_frame"]) == (
        "Q005",
        299,
        "NAM14",
    )
    np.testing.assert_allclose(
        np.delete(horizontal(aligned) - horizontal(sample), 5, axis=0), 0, atol=1e-5
    )
    few = sample.pbovel.within(-122, -121, 37, 38.5)
    with pytest.warns(pv.PboVelWarning, match="can hardly tell"):
        sample.pbovel.align(few, translation=True)


def test_compare_pairs_by_distance_and_prefers_an_equal_id():
    a = field(
        lon=[10, 10.001, 20, 30],
        lat=[0.5] * 4,
        name=["AAAA", "BBBB", "CCCC", "DDDD"],
        ve=5,
        se=3,
        sn=3,
    )
    b = field(
        lon=[10.0009, 10.0001, 50, 30.002],
        lat=[0.5] * 4,
        name=["AAAA_GPS", "XXXX", "CCCC", "YYYY"],
        ve=[1, 2, 3, 4],
        se=4,
        sn=4,
    )
    ds = pv.compare(a, b)
    assert dict(zip(ds.station.values, ds.partner.values, strict=True)) == {
        "AAAA": "AAAA_GPS",
        "BBBB": "XXXX",
        "DDDD": "YYYY",
    }
    np.testing.assert_allclose(ds.distance, [100.2, 100.2, 222.6], atol=0.1)
    np.testing.assert_allclose(
        [ds.velocity_east, ds.sigma_east], [[0.004, 0.003, 0.001], [0.005] * 3]
    )
    assert ds.attrs["comparison_nrms"] == pytest.approx(np.sqrt(26 / 25 / 6))
    assert ds.attrs["comparison_wrms"] == pytest.approx(np.sqrt(26 / 6))
    assert pv.compare(a, b, distance=150).sizes["station"] == 2
    with pytest.raises(pv.PboVelError, match="no stations within 1 m"):
        pv.compare(a, b, distance=1)
    with pytest.raises(pv.PboVelError, match="a difference of two fields"):
        ds.pbovel.fix_plate("EURA")


def test_an_unknown_frame_warns_until_it_is_aligned(sample):
    nameless = read(written(sample, format="blocks"))
    turned = read(written(sample.pbovel.fix_plate("PCFC"), format="blocks"))
    for first in (sample, nameless):
        with pytest.warns(pv.PboVelWarning, match="`align`"):
            assert pv.compare(first, turned).attrs["comparison_wrms"] > 20
        assert pv.compare(first, turned.pbovel.align(first)).attrs["comparison_wrms"] < 0.01


def test_the_published_pair_is_one_field():
    ds = pv.compare(pv.read(published(IGS08)), pv.read(published(NAM08)))
    speed = np.sqrt((vector(ds, "velocity_", ["east", "north", "up"]) ** 2).sum(axis=1))
    assert ds.sizes["station"] == 2208 and (speed < 5e-5).mean() >= 0.98


def test_combine_weighs_by_inverse_covariance():
    a = field(lon=[10, 20], lat=[5, 5], name=["AAAA", "ONLY"], ve=[1, 9], vn=2, se=1, sn=2, rho=0.5)
    b = field(
        lon=[10.0005, 40], lat=[5, 5], name=["BBBB", "ONLY"], ve=2, vn=1, se=2, sn=0.5, vu=3, su=4
    )
    with pytest.warns(pv.PboVelWarning, match="'ONLY' as ONLY_2"):
        ds = pv.combine([a, b])
    weights = [np.linalg.inv(matrix) for matrix in ([[1, 1], [1, 4]], [[4, 0], [0, 0.25]])]
    covariance = np.linalg.inv(sum(weights))
    merged = ds.sel(station="BBBB")
    np.testing.assert_allclose(
        horizontal(ds)[0], covariance @ (weights[0] @ [1, 2] + weights[1] @ [2, 1])
    )
    np.testing.assert_allclose(merged.covariance_neu[1::-1, 1::-1] * 1e6, covariance)
    assert (merged.velocity_up.item(), merged.sigma_up.item()) == pytest.approx((0.003, 0.004))
    assert (merged.members, merged.sources) == ("BBBB, AAAA", "field 2, field 1")
    assert sorted(ds.velocity_east[1:]) == [0.002, 0.009] and ds.velocity_up.count() == 2


def test_combine_reports_what_is_doubtful(clean):
    pair = {"lon": [10, 10], "lat": [5, 5], "ve": [0, 10]}
    with pytest.warns(pv.PboVelWarning, match=r"disagree beyond their sigmas: S00000 \(NRMS 5.0"):
        pv.combine(field(**pair))
    for sigmas, east in (([0, 1], 0.01), ([0, 0], 0.005)):
        with pytest.warns(pv.PboVelWarning, match="no weight"):
            assert pv.combine(field(**pair, se=sigmas)).velocity_east.item() == pytest.approx(east)
    both = pv.combine([clean, clean.pbovel.in_frame("IGS08"), field(lon=[1], lat=[2])])
    np.testing.assert_allclose(
        horizontal(both.sel(station=clean.station)), horizontal(clean), atol=1e-6
    )
    assert both.pbovel.at(2015).sizes["station"] == 5


@pytest.mark.parametrize("format", ["strain2d", "neokinema"])
def test_colocated_stations_are_noted(format):
    ds = field(lon=[10, 10.0005, 10.01], lat=[5] * 3, vu=0, su=1, rho=0)
    assert [(f.code, f.station) for f in pv.check(ds)] == [("stations-colocated", "S00001")]
    with pytest.warns(pv.PboVelWarning, match="S00000 and S00001.*combine"):
        written(ds, format=format)
    assert written(pv.combine(ds), format=format)


@pytest.mark.slow
def test_the_2023_file():
    from scipy.spatial import cKDTree

    ds = pv.read(published(FINAL_2023))
    with pytest.warns(pv.PboVelWarning, match="disagree"):
        merged = pv.combine([ds], distance=100)
    assert [
        len(cKDTree(vector(d, "ref_")).query_pairs(100)) for d in (ds.pbovel.latest(), merged)
    ] == [129, 0]
    assert sum(len(members.split()) for members in merged.members.values) == 2194
    every, observed = (ds.pbovel.at("2023-06-01", observed=flag) for flag in (False, True))
    assert [int((d.last_epoch < np.datetime64("2018")).sum()) for d in (every, observed)] == [
        258,
        0,
    ]


def test_at_observed(clean):
    assert clean.pbovel.at(2004.5, observed=True).station.values.tolist() == ["QUAK"]
    assert "QUAK" not in clean.pbovel.at("2010-04-04", observed=True).station
    assert (
        "no station is left"
        in cli("convert", CASES / "clean.vel", "-", "--at", "2021", "--observed", code=1).stderr
    )


@pytest.mark.slow
def test_twenty_thousand_stations():
    dice = np.random.default_rng(2)
    lon, lat = dice.uniform(0, 40, 20_000), dice.uniform(0, 40, 20_000)
    a, b = (
        field(lon=lon, lat=lat),
        field(lon=lon + 1e-4, lat=lat, name=[f"T{n}" for n in range(20_000)]),
    )
    assert pv.compare(a, b).sizes["station"] == 20_000
    assert pv.combine([a, b]).sizes["station"] > 19_990


@pytest.mark.slow
def test_the_verbs(sample, tmp_path):
    pole = json.loads(cli("pole", SAMPLE, "--json").stdout)
    assert pole["vector"] == sample.pbovel.fit_pole().vector.tolist()
    cli("convert", SAMPLE, tmp_path / "a.gmt", *cli("pole", SAMPLE).stdout.split()[-2:])
    with quiet():
        assert np.abs(pv.read(tmp_path / "a.gmt").pbovel.fit_pole().vector).max() < 1e-3
    shown = cli("compare", SAMPLE, tmp_path / "a.gmt", tmp_path / "d.nc").stdout
    assert shown.startswith("300 pairs, WRMS 0.00 mm/yr, NRMS 0.0") and len(shown.splitlines()) == 7
    cli("convert", SAMPLE, tmp_path / "b.sta.data", "--to-frame", "IGS20")
    facts = json.loads(cli("compare", tmp_path / "b.sta.data", SAMPLE, "--align", "--json").stdout)
    assert facts["pairs"] == 300 and facts["wrms"] < 0.05
    cli("combine", SAMPLE, tmp_path / "a.gmt", tmp_path / "c.nc")
    assert pv.read(tmp_path / "c.nc").sources.values[0] == "sample.vel, a.gmt"
    for verb in (["compare", SAMPLE], ["combine"]):
        assert (
            "input"
            in cli(*verb, tmp_path / "a.gmt", tmp_path / "a.gmt", "--overwrite", code=1).stderr
        )
