import math

import numpy as np
import pytest

from pbovel_nc import times


@pytest.mark.parametrize(
    "cell",
    [
        "20040115133000.0",
        "2,0040115133000E+13",
        "2004-01-15 14:30+01:00",
        "15.01.04 13:30",
        "Jan 15, 2004 1:30 PM",
    ],
)
def test_spellings_of_one_moment(cell):
    assert times.parse_time(cell, days_first=True) == np.datetime64("2004-01-15T13:30", "ns").item()


@pytest.mark.parametrize(
    ("cell", "mjd", "days_first"),
    [
        ("15/01/2004", math.nan, True),
        ("01/15/2004", math.nan, False),
        ("02/01/2020", 58850, True),
        ("02/01/2020", 58880, False),
        ("02/01/2020", math.nan, None),
    ],
)
def test_what_shows_the_order_of_day_and_month(cell, mjd, days_first):
    assert times.is_day_first(cell, mjd) is days_first
