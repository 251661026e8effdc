"""The names of frames."""

import pytest

from pbovel_nc.geodesy.frame_names import is_known, same_frame


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("IGb14", "ITRF2014"),
        ("ITRF 2014", "ITRF2014"),
        ("NOAM_I20_ORB", "nam20_orb"),
        ("EURA_I14_ORB", "EURA_I14"),
        ("ETRF14", "ETRF2014"),
        ("ETRF2000(R08)", "ETRF2000"),
        ("ETRF2000_R08_", "ETRF_2000"),
    ],
)
def test_names_of_one_frame(first, second):
    assert same_frame(first, second)


@pytest.mark.parametrize(
    ("first", "second"),
    [("EURA_I20_ORB", "EURA_I20"), ("ETRF2014", "ITRF2014"), ("ETRF2014", "EURA_I14")],
)
def test_names_of_different_frames(first, second):
    assert not same_frame(first, second)


@pytest.mark.parametrize("name", ["ETRS89", "ETRF2005", "IGS20_ORB", "", None])
def test_unknown_names(name):
    assert not is_known(name)
