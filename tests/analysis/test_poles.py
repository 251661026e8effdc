"""`Pole` and `fit_pole`."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest
from helpers import published_other
from support.invented_fields import BLOCK, block_columns, field, horizontal, rigid

import pbovel_nc as pv
from pbovel_nc.analysis.poles import error_ellipse


def published_pole(code):
    """A plate's rotation in ITRF2014's model, in mas/yr, from PROJ."""
    definition = pyproj.Transformer.from_pipeline(f"+init=ITRF2014:{code}").definition
    return [float(definition.split(f"dr{axis}=")[1].split()[0]) * 1000 for axis in "xyz"]


@pytest.mark.parametrize(
    ("plate", "code"),
    [("N. America", "NOAM"), ("Eurasia", "EURA"), ("Pacific", "PCFC"), ("Australia", "AUST")],
)
def test_fit_pole_gives_the_published_plates(plate, code):
    lines = published_other("pmm_itrf2014_sites.txt").read_text(encoding="latin-1").splitlines()
    rows = [line.split()[-8:-2] for line in lines if line[32:].startswith(plate)]
    lon, lat, ve, vn, se, sn = np.array(rows, float).T
    pole = field(lon=lon, lat=lat, ve=ve, vn=vn, se=se, sn=sn).pbovel.fit_pole()
    np.testing.assert_allclose(pole.vector, published_pole(code), rtol=0, atol=0.006)


def test_a_poles_covariance_covers_the_truth():
    random = np.random.default_rng(1)
    lon, lat = random.uniform(-125, -95, 20), random.uniform(25, 50, 20)
    sigma = random.uniform(0.2, 2, 20)
    east, north = rigid(lon, lat, BLOCK.vector)
    ds = field(lon=lon, lat=lat, se=sigma, sn=2 * sigma, rho=0.6)
    chi_squared, nrms = [], []
    for first, second in random.normal(size=(300, 2, 20)):
        ds.velocity_east[:, 0] = (east + sigma * first) / 1000
        ds.velocity_north[:, 0] = (north + 2 * sigma * (0.6 * first + 0.8 * second)) / 1000
        pole = ds.pbovel.fit_pole()
        error = pole.vector - BLOCK.vector
        chi_squared.append(error @ np.linalg.solve(pole.covariance, error))
        nrms.append(pole.nrms)
    # Chi squared with three degrees of freedom is below these half and 95% of the time.
    assert np.mean(np.array(chi_squared) < 2.366) == pytest.approx(0.5, abs=0.07)
    assert np.mean(np.array(chi_squared) < 7.815) == pytest.approx(0.95, abs=0.03)
    assert np.mean(np.square(nrms)) == pytest.approx(1, abs=0.04)


def test_a_pole_is_never_a_confident_guess():
    with pytest.raises(pv.PboVelError, match="cannot be fitted to 1 station"):
        field(lon=[10], lat=[20]).pbovel.fit_pole()
    for rates in (0, [1, 2, 3, 4, 5]):
        with pytest.raises(pv.PboVelError, match="too close together"):
            field(lon=[10] * 5, lat=[20] * 5, ve=rates).pbovel.fit_pole()
    for lon, lat in (([10, 50], [20, 0]), ([10, 10.01, 10.02], [20, 20.02, 20.01])):
        with pytest.warns(pv.PboVelWarning, match="can hardly tell"):
            field(lon=lon, lat=lat, ve=10).pbovel.fit_pole()


def test_a_zero_sigma_is_no_infinite_weight():
    lon, lat = np.array([0.0, 30, 60, 20]), np.array([10.0, 40, -5, 0])
    east, north = rigid(lon, lat, BLOCK.vector)
    blunder = np.array([0, 0, 0, 50])
    one_zero = field(lon=lon, lat=lat, ve=east + blunder, vn=north, se=[1, 1, 1, 0])
    with pytest.warns(pv.PboVelWarning, match="zero or missing sigma: S00003"):
        pole = one_zero.pbovel.fit_pole()
    np.testing.assert_allclose(pole.vector, BLOCK.vector, atol=1e-9)

    with pytest.warns(pv.PboVelWarning, match="all weigh alike"):
        pole = field(lon=lon, lat=lat, ve=east, vn=north, se=np.nan).pbovel.fit_pole()
    assert (pole.latitude, pole.longitude, pole.rate) == pytest.approx((48.7, -78.2, 0.75))


def test_the_error_ellipse_is_the_spread_of_poles_drawn_from_the_covariance():
    pole = field(**block_columns(30), se=0.25, sn=0.25).pbovel.fit_pole()
    covariance = pole.covariance * pole.nrms**2
    vectors = np.random.default_rng(0).multivariate_normal(pole.vector, covariance, 4000)
    drawn = [pv.Pole.from_vector(*vector) for vector in vectors]
    north = np.array([p.latitude for p in drawn])
    east = np.array([p.longitude for p in drawn]) * np.cos(np.radians(pole.latitude))

    ellipse = error_ellipse(pole)
    sine, cosine = np.sin(np.radians(ellipse.azimuth)), np.cos(np.radians(ellipse.azimuth))
    assert np.std(north * cosine + east * sine) == pytest.approx(ellipse.semi_major, rel=0.05)
    assert np.std(east * cosine - north * sine) == pytest.approx(ellipse.semi_minor, rel=0.05)
    assert np.std([p.rate for p in drawn]) == pytest.approx(ellipse.rate_sigma, rel=0.05)


def test_a_printed_pole_has_its_frame_and_its_ellipse():
    pole = field(**block_columns(30), se=0.25, sn=0.25).pbovel.fit_pole()
    assert "in the frame IGS14" in str(pole)
    assert f"semi-axes {error_ellipse(pole).semi_major:.3f}" in str(pole)
    assert "multiplied by the NRMS" in str(pole)
    assert str(BLOCK) == "Pole(latitude=48.7, longitude=-78.2, rate=0.75)"


# ITRF2014's plate motion model, in mas/yr.
PACIFIC = pv.Pole.from_vector(-0.409, 1.047, -2.169)
NORTH_AMERICA = pv.Pole.from_vector(0.024, -0.694, -0.063)


@pytest.mark.parametrize("frame", [None, "IGS14"])
def test_a_relative_pole_leads_from_one_plate_to_another(sample, frame):
    pacific, north_america = (replace(pole, frame=frame) for pole in (PACIFIC, NORTH_AMERICA))
    expected = horizontal(sample.pbovel.fix_plate("PCFC"))
    for pole in (pacific - north_america, -north_america + pacific):
        np.testing.assert_allclose(horizontal(sample.pbovel.fix_plate(pole)), expected, atol=0.01)


def test_a_sum_that_is_no_relative_pole_keeps_its_frame(sample):
    pacific, north_america = (replace(pole, frame="IGS14") for pole in (PACIFIC, NORTH_AMERICA))
    fixed = sample.pbovel.fix_plate(pacific - north_america + north_america)
    np.testing.assert_allclose(
        horizontal(fixed), horizontal(sample.pbovel.fix_plate("PCFC")), atol=0.01
    )


def test_the_negated_pole_undoes_a_pole(sample):
    pole = replace(PACIFIC, frame="NAM14")
    undone = sample.pbovel.fix_plate(pole).pbovel.fix_plate(-pole)
    np.testing.assert_allclose(horizontal(undone), horizontal(sample), atol=1e-4)


def test_the_covariances_of_poles_add_with_their_scatter():
    first = replace(PACIFIC, covariance=np.diag([1.0, 2, 3]), nrms=2.0)
    second = replace(NORTH_AMERICA, covariance=np.eye(3), nrms=0.5)
    for result in (first + second, first - second):
        np.testing.assert_allclose(result.covariance, np.diag([5, 9, 13]))
        assert result.nrms is None
    np.testing.assert_allclose((first + second).vector, [-0.385, 0.353, -2.232])
    np.testing.assert_array_equal((-first).covariance, first.covariance)
    assert "ellipse:" in str(first - second)
    assert (first - NORTH_AMERICA).covariance is None


def test_poles_must_share_a_frame():
    in_igs14 = replace(PACIFIC, frame="IGS14")
    assert (in_igs14 - replace(PACIFIC, frame="ITRF2014")).rate == pytest.approx(0)
    with pytest.raises(pv.PboVelError, match="different frames, IGS14 and NAM14"):
        in_igs14 + -replace(PACIFIC, frame="NAM14")
    with pytest.warns(pv.PboVelWarning, match="different frames"):
        assert (in_igs14 - replace(PACIFIC, frame="my frame")).frame is None
    with pytest.raises(TypeError):
        in_igs14 - 1
