"""GPS velocity fields as CF xarray Datasets, NetCDF and Zarr; PBO/GAGE text back byte for byte.

The names in `__all__`, the `pbovel` accessor and the `pbovel` engine are the public interface.
"""

from . import accessor as accessor  # importing it registers it
from .analysis.combination import combine
from .analysis.comparison import compare
from .analysis.dataframe import from_dataframe
from .analysis.poles import Pole
from .archive.stacking import open_releases
from .archive.verdicts import Verdict
from .archive.verification import verify
from .checks import Finding, check
from .errors import PboVelError, PboVelWarning
from .limits import Limits
from .reading import read
from .sample_field import sample
from .version import __version__
from .writing import write

__all__ = [
    "Finding",
    "Limits",
    "PboVelError",
    "PboVelWarning",
    "Pole",
    "Verdict",
    "__version__",
    "check",
    "combine",
    "compare",
    "from_dataframe",
    "open_releases",
    "read",
    "sample",
    "verify",
    "write",
]
