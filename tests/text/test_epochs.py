import re

import numpy as np

from pbovel_nc.text import epochs
from pbovel_nc.text.spans import spans_of


def read_column(cells):
    times, is_read = epochs.usual_dates(spans_of(str(cell).encode() for cell in cells))
    return times.view("datetime64[ns]"), is_read


def test_columns_of_epochs_agree_with_numpys_calendar():
    times = np.arange("1679-01-01", "2261-12-31", 1_000_003, dtype="datetime64[s]")
    digits = [int(re.sub(r"\D", "", text)) for text in np.datetime_as_string(times)]
    found, is_real = read_column(digits)
    assert is_real.all()
    np.testing.assert_array_equal(found, times)
    dates, clocks = epochs.to_digits(found)
    assert (dates.astype(np.int64) * 10**6 + clocks).tolist() == digits


def test_impossible_dates_are_not_real():
    dates = [19000229000000, 20201301000000, 20200100000000, 20200101240000, 45960101000000]
    _, is_real = read_column(dates)
    assert not is_real.any()


def test_only_the_usual_spellings_are_read_at_once():
    epoch = "20200101120000"
    usual = [epoch, "2020-01-01T12:00:00", "2020-01-01T12:00:00Z", "2020-01-01 12:00:00"]
    others = [epoch[1:], epoch + "0", "+" + epoch[1:], "-" + epoch, "", "2020-01-01T12:00+01"]
    others += [epoch[:place] + mark + epoch[place + 1 :] for mark in ",.x" for place in range(15)]
    found, is_read = read_column(usual + others)
    assert is_read.tolist() == [True] * len(usual) + [False] * len(others)
    assert (found[is_read] == np.datetime64("2020-01-01T12:00")).all()
