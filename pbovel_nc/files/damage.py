"""Tells a damaged NetCDF file or Zarr store from a fault of the disk or the network."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import DamagedError, FileError, PboVelError, PboVelWarning
from .remote import network_fault


@contextmanager
def report_damage(name: str, part: str = "") -> Iterator[None]:
    """Turn an error of HDF5, a codec or xarray into one that says what is damaged.

    `name` is that of the file, and `part` says which of its variables is being read.
    """
    try:
        yield
    except (PboVelError, PboVelWarning, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own
        fault = network_fault(name, error)
        if fault:
            raise fault from error
        if isinstance(error, PermissionError):
            raise FileError(f"{name}: cannot be read: {error}") from error
        subject = f"{name}: {part}".rstrip()
        cause = error if type(error) is LookupError else f"{type(error).__name__}: {error}"
        raise DamagedError(
            f"{subject} cannot be read, so it is damaged, cut off or being written ({cause}). "
            "Restore it, or convert its source again."
        ) from error
