"""Gives part of the work of reading a large file to a second thread.

That only helps with functions that release the GIL, as those of NumPy and hashlib do.
"""

import collections
import contextlib
import contextvars
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# A published file has about 6,500 rows, and gains nothing from a second thread.
_FEWEST_ROWS = 20_000


@contextlib.contextmanager
def in_background(work: Callable[[], _Result], row_count: int) -> Iterator[Callable[[], _Result]]:
    """Start the work on a second thread, and provide a function that waits for its result.

    If the input has too few rows for a thread to pay, that function does the work itself.

    >>> with in_background(lambda: 6 * 7, row_count=100_000) as wait:
    ...     wait()
    42
    """
    if row_count < _FEWEST_ROWS:
        yield work
        return
    with ThreadPoolExecutor(1) as pool:
        # The caller's context holds its `np.errstate`, which a new thread would not have.
        task = pool.submit(contextvars.copy_context().run, work)
        yield task.result


def map_in_threads(
    function: Callable[[_Item], _Result], items: Iterable[_Item], row_count: int
) -> list[_Result]:
    """Apply a function to each item. For a large input, a second thread takes some of the items.

    >>> map_in_threads(abs, [-1, 2, -3], row_count=100_000)
    [1, 2, 3]
    """
    waiting = collections.deque(enumerate(items))
    results: dict[int, _Result] = {}

    def work_through_items() -> None:
        while True:
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            results[index] = function(item)

    with in_background(work_through_items, row_count) as wait:
        work_through_items()
        wait()
    return [results[index] for index in sorted(results)]
