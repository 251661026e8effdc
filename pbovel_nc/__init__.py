"""PBO/GAGE GPS velocity files as CF xarray Datasets, NetCDF and Zarr, and back byte for byte.

The names in `__all__`, the `pbovel` accessor and the `pbovel` engine are the public interface.
"""

import importlib
from typing import TYPE_CHECKING

from .errors import PboVelError, PboVelWarning
from .limits import Limits
from .registration import register_accessor as _register_accessor
from .version import __version__

if TYPE_CHECKING:
    from .checks import Finding, check
    from .reading import read
    from .stacking import open_releases
    from .verification import Verdict, verify
    from .writing import write

__all__ = [
    "Finding",
    "Limits",
    "PboVelError",
    "PboVelWarning",
    "Verdict",
    "__version__",
    "check",
    "open_releases",
    "read",
    "verify",
    "write",
]

# Imported on first use, since they bring xarray with them.
_HOMES = {
    "Finding": "checks",
    "Verdict": "verification",
    "check": "checks",
    "open_releases": "stacking",
    "read": "reading",
    "verify": "verification",
    "write": "writing",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__


_register_accessor()
