"""Spreads the work on one large file over cores. NumPy, hashlib and zlib release the GIL."""

import math
import os
from collections.abc import Callable, Sequence
from typing import TypeVar

_Result = TypeVar("_Result")

# Below this, as for any published file, threads that share NumPy's short steps gain nothing.
_LARGE_BYTES = 6_000_000
_MOST_THREADS = 4


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(
    jobs: Sequence[Callable[[], _Result]], text_bytes: float = math.inf
) -> list[_Result]:
    """The results of independent jobs, on a text of this size if any. The first runs here."""
    helpers = min(cores(), len(jobs), _MOST_THREADS) - 1
    if text_bytes < _LARGE_BYTES or helpers < 1:
        return [job() for job in jobs]
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(helpers) as pool:
        futures = [pool.submit(job) for job in jobs[:0:-1]][::-1]
        # The helpers work from the end; this thread takes whatever they have not started.
        first = jobs[0]()
        own = {i: jobs[i + 1]() for i, future in enumerate(futures) if future.cancel()}
        return [first, *(own[i] if i in own else f.result() for i, f in enumerate(futures))]
