"""xarray's own lock on the NetCDF library, which is not thread-safe, made re-entrant."""

import threading
from typing import Any

from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

_held = threading.local()


class _LibraryLock:
    """Stateless, so that a lazy Dataset can be pickled."""

    def acquire(self, blocking: bool = True) -> bool:
        depth = getattr(_held, "depth", 0)
        if not depth and not _XARRAY_LOCK.acquire(blocking):
            return False
        _held.depth = depth + 1
        return True

    def release(self) -> None:
        _held.depth -= 1
        if not _held.depth:
            _XARRAY_LOCK.release()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()


_XARRAY_LOCK: Any = NETCDF4_PYTHON_LOCK
LOCK: Any = _LibraryLock()
