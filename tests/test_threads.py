"""A large file is read on threads, and must give what it gives without them."""

import threading

import invented
import numpy as np
import pytest
import xarray as xr
from helpers import read, written

from pbovel_nc import threads


@pytest.mark.parametrize("format", ["vel", "csv", "gmt", "table"])
def test_threads_change_nothing(format, monkeypatch):
    text = written(read(invented.sample()), format=format)
    expected = read(text)
    monkeypatch.setattr(threads, "_FEWEST_ROWS", 0)
    xr.testing.assert_identical(read(text), expected)


def test_a_thread_has_the_callers_error_state():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        threads.map_in_threads(np.log, [np.zeros(1)], row_count=10**6)


def test_the_second_thread_has_the_callers_error_state():
    with np.errstate(divide="raise"), threads.in_background(np.geterr, 10**6) as wait:
        assert wait()["divide"] == "raise"


def test_results_keep_the_order_of_the_items():
    first_may_end = threading.Event()

    def end_in_reverse(item):
        if item == "first":
            assert first_may_end.wait(timeout=60)
        if item == "third":
            first_may_end.set()
        return item

    items = ["first", "second", "third"]
    assert threads.map_in_threads(end_in_reverse, items, row_count=10**6) == items


def test_an_error_on_the_second_thread_reaches_the_caller():
    both_have_an_item = threading.Barrier(2, timeout=60)
    caller = threading.current_thread()

    def fail_on_the_second_thread(item):
        both_have_an_item.wait()
        if threading.current_thread() is not caller:
            raise MemoryError

    with pytest.raises(MemoryError):
        threads.map_in_threads(fail_on_the_second_thread, [1, 2], row_count=10**6)


def test_a_small_input_starts_no_thread():
    with threads.in_background(threading.current_thread, row_count=6_500) as wait:
        assert wait() is threading.current_thread()
