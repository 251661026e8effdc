"""PBO/GAGE GPS velocity files as CF xarray Datasets, NetCDF and Zarr, and back byte for byte.

The names in `__all__`, the `pbovel` accessor and the `pbovel` engine are the public interface.
"""

from . import accessor as accessor  # importing it registers it
from .checks import Finding, check
from .errors import PboVelError, PboVelWarning
from .limits import Limits
from .reading import read
from .stacking import open_releases
from .verification import Verdict, verify
from .version import __version__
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
