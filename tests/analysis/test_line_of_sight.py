"""`line_of_sight` projects velocities and covariances onto a radar's look vector."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import CASES, SAMPLE, cli, read, read_quietly, record_warnings, written
from support.releases import dated

import pbovel_nc as pv

LOOK = (-0.6, 0, 0.8)
OBLIQUE = (-0.6, -0.48, 0.64)


def make_field(**columns):
    """Two stations, of which QAAA is the worked example of the manual."""
    table = {"name": ["QAAA", "QBBB"], "lon": [10, 11], "lat": [45, 46]}
    table |= {"ve": [10, 20], "vn": [3, 4], "vu": [5, -5], "se": 1, "sn": 1.5, "su": 2}
    table |= {"rho": 0.1, "correlation_nu": 0.2, "correlation_eu": 0.5}
    kept = {name: values for name, values in (table | columns).items() if values is not None}
    return pv.from_dataframe(pd.DataFrame(kept), units="mm/yr", frame="IGS14").pbovel.latest()


def in_mm(ds):
    return (ds.velocity_los.values * 1000).tolist(), (ds.sigma_los.values * 1000).tolist()


def test_the_worked_example():
    rates, sigmas = in_mm(make_field().pbovel.line_of_sight(*LOOK))
    assert rates == pytest.approx([-2, -16])
    assert sigmas == pytest.approx([1.4, 1.4])


def test_a_reference_is_subtracted_and_its_variance_is_added():
    seen = make_field().pbovel.line_of_sight(*LOOK, reference="QAAA")
    rates, sigmas = in_mm(seen)
    assert rates == pytest.approx([0, -14])
    assert sigmas == pytest.approx([0, 1.4 * 2**0.5])
    assert seen.attrs["history"].endswith("line_of_sight(-0.6, 0.0, 0.8, reference='QAAA')")


def test_a_reference_with_several_velocities_gives_its_latest(clean):
    quake = clean.pbovel.line_of_sight(1, 0, 0, reference="QUAK").sel(station="QUAK")
    east = quake.velocity_east.values
    assert quake.velocity_los.values.tolist() == [east[0] - east[1], 0] != [0, 0]


@pytest.mark.parametrize("reference", [None, "S0"])
def test_95_percent_of_the_errors_lie_within_two_sigmas(reference):
    random = np.random.default_rng(1)
    count, trials = 200, 40
    # Each station has its own covariance and its own look vector. The true velocity is zero.
    roots = random.normal(size=(count, 3, 3))
    covariance = roots @ roots.mT
    sigma = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    correlation = covariance / sigma[:, :, None] / sigma[:, None, :]
    look = random.normal(size=(count, 3))
    look[:, 2] = np.abs(look[:, 2])
    look /= np.linalg.norm(look, axis=1, keepdims=True)
    table = {"name": [f"S{n}" for n in range(count)], "lon": np.linspace(0, 20, count), "lat": 45}
    table |= dict(zip(("se", "sn", "su"), sigma.T, strict=True))
    table |= {"rho": correlation[:, 0, 1], "correlation_eu": correlation[:, 0, 2]}
    table |= {"correlation_nu": correlation[:, 1, 2]}
    look_by_id = [pd.Series(component, table["name"]) for component in look.T]

    scores = []
    for _ in range(trials):
        errors = np.einsum("sij,sj->si", roots, random.normal(size=(count, 3)))
        table |= dict(zip(("ve", "vn", "vu"), errors.T, strict=True))
        ds = pv.from_dataframe(pd.DataFrame(table), units="mm/yr")
        seen = ds.pbovel.line_of_sight(*look_by_id, reference).drop_sel(station="S0")
        scores.append(seen.velocity_los / seen.sigma_los)
    # The reference's error is common to a trial, so those scores scatter more.
    assert np.mean(np.abs(scores) < 2) == pytest.approx(0.954, abs=0.03 if reference else 0.01)


def test_the_vector_may_differ_between_stations():
    ds = make_field()
    by_order = ds.pbovel.line_of_sight([-0.6, 0.6], 0, 0.8)
    east = xr.DataArray([1, 0.6, -0.6], {"station": ["ELSE", "QBBB", "QAAA"]})
    xr.testing.assert_identical(ds.pbovel.line_of_sight(east, 0, 0.8), by_order)
    assert in_mm(by_order)[0] == pytest.approx([-2, 8])


@pytest.mark.parametrize("east", [[-0.6, np.nan], np.ma.array([-0.6, 0.6], mask=[False, True])])
def test_a_station_outside_the_image_gets_no_value(east):
    seen = make_field().pbovel.line_of_sight(east, 0, 0.8)
    assert seen.velocity_los.isnull().values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.6, 0.6, 0.8), "length 1.17"),
        ((0, 0, 0), "length 0"),
        (([-0.6, 0], 0, [0.8, 0]), "length 0"),
        ((np.inf, 0, 0), "length inf"),
        ((0.6, 0, -0.8), "into the ground"),
        ((np.nan, 0, 1), "NaN at every station"),
        (([0.6] * 3, 0, 0.8), "one for each of 2"),
        (("west", 0, 0.8), "must be a number"),
        ((None, 0, 0.8), "must be a number"),
        ((xr.DataArray([0.6, 0.6], dims="x"), 0, 0.8), "not over station"),
        ((xr.DataArray([0.6], {"station": ["QAAA"]}), 0, 0.8), "each station's ID"),
        ((*LOOK, "qaaa"), "no station 'qaaa'"),
        ((*LOOK, ""), "no station ''"),
        ((*LOOK, ["QAAA"]), "ID of one station"),
        (([np.nan, 0.6], 0, 0.8, "QAAA"), "reference QAAA lacks"),
    ],
)
def test_wrong_arguments(arguments, message):
    with pytest.raises(pv.PboVelError, match=message):
        make_field().pbovel.line_of_sight(*arguments)


def test_an_unknown_vertical_gives_a_missing_result_unless_up_is_zero():
    ds = make_field(vu=None, su=None, correlation_nu=None, correlation_eu=None)
    with pytest.warns(pv.PboVelWarning, match="up=0"):
        assert ds.pbovel.line_of_sight(*LOOK)[["velocity_los", "sigma_los"]].to_array().count() == 0
    rates, sigmas = in_mm(ds.pbovel.line_of_sight(-0.6, 0, 0))
    assert rates == pytest.approx([-6, -12])
    assert sigmas == pytest.approx([0.6, 0.6])


def test_a_placeholder_is_no_vertical_rate():
    ds = read_quietly(CASES / "vertical-placeholder.vel")
    with pytest.warns(pv.PboVelWarning, match="placeholder"):
        assert ds.pbovel.line_of_sight(*LOOK).velocity_los.count() == 0


def test_an_unknown_correlation_counts_as_zero_with_one_warning():
    ds = make_field(correlation_nu=None, correlation_eu=None)
    stack = pv.open_releases([dated(ds, 2020), dated(ds, 2021)])
    with record_warnings() as messages:
        seen = stack.pbovel.line_of_sight(*LOOK)
    assert len(messages) == 1 and "count as 0" in messages[0]
    np.testing.assert_allclose(seen.sigma_los * 1000, (0.36 + 2.56) ** 0.5)


def test_an_impossible_covariance_gives_no_sigma(clean):
    clean["correlation_eu"][0, 0] = 9
    with record_warnings() as messages:
        seen = clean.pbovel.line_of_sight(*LOOK)
    assert any("covariance is impossible" in message for message in messages)
    assert seen.sigma_los[0, 0].isnull() and seen.velocity_los[0, 0].notnull()


def test_the_result_is_stored(clean, stored):
    seen = clean.pbovel.line_of_sight(*OBLIQUE, reference="SOUT")
    pv.write(seen, stored)
    xr.testing.assert_identical(pv.read(stored), seen)
    assert seen.velocity_los.attrs["units"] == seen.velocity_east.attrs["units"]


def test_xarray_plots_it(tmp_path):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    pv.write(make_field().pbovel.line_of_sight(*LOOK), tmp_path / "los.nc")
    with xr.open_dataset(tmp_path / "los.nc") as ds:
        ax = figure.subplots()
        points = ds.plot.scatter(x="longitude", y="latitude", hue="velocity_los", ax=ax)
    assert points.get_array().tolist() == pytest.approx([-0.002, -0.016])


def test_a_table_has_it_with_units_and_reads_back():
    seen = make_field().pbovel.line_of_sight(*LOOK)
    text = written(seen, format="table")
    assert text.splitlines()[1].endswith(b" velocity_los[mm/yr] sigma_los[mm/yr]")
    assert [float(cell) for cell in text.splitlines()[2].split()[-2:]] == [-2, 1.4]
    back = read(text).pbovel.latest()
    for name in ("velocity_los", "sigma_los", "velocity_up", "sigma_up"):
        np.testing.assert_allclose(back[name], seen[name])
    geojson = json.loads(written(seen, format="geojson"))
    assert geojson["features"][0]["properties"]["velocity_los"] == -2


@pytest.mark.parametrize(
    "step",
    [
        lambda ds: ds.pbovel.fix_plate("EURA"),
        lambda ds: ds.pbovel.in_frame("IGS20"),
        lambda ds: ds.pbovel.screen(sigma_floor=1.2),
        lambda ds: ds.pbovel.reconcile("neu"),
    ],
)
def test_a_step_that_changes_the_rates_drops_it(step):
    seen = make_field().pbovel.line_of_sight(*LOOK)
    with pytest.warns(pv.PboVelWarning, match="velocity_los and sigma_los are dropped"):
        assert not {"velocity_los", "sigma_los"} & set(step(seen).variables)


def test_a_stack_loses_it_too():
    stack = pv.open_releases([dated(make_field(), year) for year in (2020, 2021)])
    with pytest.warns(pv.PboVelWarning, match="are dropped"):
        assert "velocity_los" not in stack.pbovel.line_of_sight(*LOOK).pbovel.fix_plate("EURA")


def test_a_selection_keeps_it(clean):
    first = clean.pbovel.line_of_sight(*LOOK).pbovel.latest().pbovel.screen(max_sigma=5)
    xr.testing.assert_equal(first, clean.pbovel.latest().pbovel.line_of_sight(*LOOK))


def test_the_command_projects_after_the_change_of_frame(sample):
    flags = ["--los", "-0.6/0/0.8", "--los-reference", "Q001", "--plate", "PCFC"]
    expected = sample.pbovel.fix_plate("PCFC").pbovel.line_of_sight(*LOOK, "Q001")
    result = cli("convert", SAMPLE, "-", "--to", "table", *flags)
    assert result.stdout_bytes == written(expected, format="table")
    assert "Warning" not in result.stderr


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ("--to table --los 39/-12", 2, "is not E/N/U"),
        ("--to table --los 0.6/0/-0.8", 2, "into the ground"),
        ("--to table --los-reference QUAK", 2, "goes with --los"),
        ("--to gmt --los 0/0/1", 0, "--los is not used"),
        ("--to table --los 0/0/1 --out-columns name,ve", 0, "--los is not used"),
    ],
)
def test_wrong_flags(flags, code, message):
    assert message in cli("convert", CASES / "clean.vel", "-", *flags.split(), code=code).stderr


def test_angles_in_place_of_a_horizontal_vector_give_a_warning(clean):
    with pytest.warns(pv.PboVelWarning, match=r"\(39, 102, 0\) is longer than 1"):
        clean.pbovel.line_of_sight(39, 102, 0)
