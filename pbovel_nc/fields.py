"""The 30 fields of a row: the one table behind the parser, the writer and the Dataset."""

import functools
import re
from typing import Any, Literal, NamedTuple, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Columns: TypeAlias = dict[str, Array]
"""Arrays of one shape by variable name: usually one element per row."""

LAYOUT_2005 = "2005"
LAYOUT_CURRENT = "1.1.0"
"""PBO's two layouts of a .vel text: that of its 2005 description, and today's fixed columns."""


class Field(NamedTuple):
    """One column of a PBO row. Every other format is read into the same fields."""

    name: str
    """The Dataset's variable."""
    label: str
    """The name in a file's column line."""
    kind: Literal["text", "epoch", "number"]
    gap: int
    """Blanks before the field in layout 1.1.0."""
    width: int
    decimals: int = 0
    quantity: Literal["length", "angle", "velocity", "sigma", "correlation"] | None = None
    """What a number measures, from which its units follow. The MJD has no quantity."""

    @property
    def width_with_gap(self) -> int:
        """The characters that the field takes in layout 1.1.0, with the blanks before it."""
        return self.gap + self.width

    @property
    def is_rate(self) -> bool:
        """Whether the field is a velocity or its sigma, and so in metres per year."""
        return self.quantity in ("velocity", "sigma")


FIELDS = (
    Field("station", "Dot#", "text", 1, 4),
    Field("segment_name", "Name", "text", 1, 16),
    Field("ref_epoch", "Ref_epoch", "epoch", 1, 14),
    Field("ref_mjd", "Ref_jday", "number", 1, 10, 4),
    Field("ref_x", "Ref_X", "number", 1, 15, 5, "length"),
    Field("ref_y", "Ref_Y", "number", 0, 15, 5, "length"),
    Field("ref_z", "Ref_Z", "number", 0, 15, 5, "length"),
    Field("ref_latitude", "Ref_Nlat", "number", 0, 16, 10, "angle"),
    Field("ref_longitude", "Ref_Elong", "number", 0, 16, 10, "angle"),
    Field("ref_height", "Ref_Up", "number", 1, 10, 5, "length"),
    Field("velocity_x", "dX/dt", "number", 2, 9, 5, "velocity"),
    Field("velocity_y", "dY/dt", "number", 0, 9, 5, "velocity"),
    Field("velocity_z", "dZ/dt", "number", 0, 9, 5, "velocity"),
    Field("sigma_x", "SXd", "number", 0, 8, 5, "sigma"),
    Field("sigma_y", "SYd", "number", 0, 8, 5, "sigma"),
    Field("sigma_z", "SZd", "number", 0, 8, 5, "sigma"),
    Field("correlation_xy", "Rxy", "number", 0, 7, 3, "correlation"),
    Field("correlation_xz", "Rxz", "number", 0, 7, 3, "correlation"),
    Field("correlation_yz", "Rzy", "number", 0, 7, 3, "correlation"),
    Field("velocity_north", "dN/dt", "number", 2, 9, 5, "velocity"),
    Field("velocity_east", "dE/dt", "number", 0, 9, 5, "velocity"),
    Field("velocity_up", "dU/dt", "number", 0, 9, 5, "velocity"),
    Field("sigma_north", "SNd", "number", 0, 8, 5, "sigma"),
    Field("sigma_east", "SEd", "number", 0, 8, 5, "sigma"),
    Field("sigma_up", "SUd", "number", 0, 8, 5, "sigma"),
    Field("correlation_ne", "Rne", "number", 0, 7, 3, "correlation"),
    Field("correlation_nu", "Rnu", "number", 0, 7, 3, "correlation"),
    Field("correlation_eu", "Reu", "number", 0, 7, 3, "correlation"),
    Field("first_epoch", "first_epoch", "epoch", 1, 14),
    Field("last_epoch", "last_epoch", "epoch", 1, 14),
)
BY_NAME = {field.name: field for field in FIELDS}
NUMBERS = tuple(field for field in FIELDS if field.kind == "number")
EPOCHS = tuple(field for field in FIELDS if field.kind == "epoch")
RATE_FIELDS = frozenset(field.name for field in FIELDS if field.is_rate)
"""The names of the fields in metres per year: the velocities and their sigmas."""
OFFSET_IN_ROW = {
    field.name: sum(earlier.width_with_gap for earlier in FIELDS[:place])
    for place, field in enumerate(FIELDS)
}
"""The character at which each field's gap begins in a row of layout 1.1.0, counted from 0."""
ROW_WIDTH = sum(field.width_with_gap for field in FIELDS)

POSITION_XYZ = ("ref_x", "ref_y", "ref_z")
POSITION_GEODETIC = ("ref_latitude", "ref_longitude", "ref_height")
LON_LAT = ("ref_longitude", "ref_latitude")
HORIZONTAL_RATES = ("velocity_east", "velocity_north")
HORIZONTAL_SIGMAS = ("sigma_east", "sigma_north")
HORIZONTAL = (*LON_LAT, *HORIZONTAL_RATES, *HORIZONTAL_SIGMAS, "correlation_ne")

MAX_ID_LENGTH = 16
MAX_NAME_LENGTH = 256
SIGMA_CAP = 9.99999
"""What PBO prints, in metres per year, in place of a sigma that is too large for its field."""
MAX_PLATE_SPEED = 0.3
"""In metres per year. No plate moves this fast."""
OPEN_ENDS = ("open_start", "open_end")
"""Optional columns that are 1 where a missing epoch means "without end", and not "unknown"."""


class Axes(NamedTuple):
    """One of the two sets of components in which a row gives its velocity."""

    name: str
    labels: tuple[str, str, str]
    """The three components, as in the names of the variables."""
    correlations: tuple[str, str, str]
    """In the order of `PAIRS`."""

    @property
    def velocities(self) -> tuple[str, ...]:
        return tuple(f"velocity_{label}" for label in self.labels)

    @property
    def sigmas(self) -> tuple[str, ...]:
        return tuple(f"sigma_{label}" for label in self.labels)

    @property
    def fields(self) -> tuple[str, ...]:
        return self.velocities + self.sigmas + self.correlations

    @property
    def covariance(self) -> str:
        """The name of the variable that holds the covariance matrices."""
        return f"covariance_{self.name}"

    @property
    def dims(self) -> tuple[str, str]:
        """The two dimensions of a covariance matrix."""
        return f"{self.name}_i", f"{self.name}_j"


PAIRS = ((0, 1), (0, 2), (1, 2))
"""The two components that each of the three correlations is between."""
XYZ = Axes("xyz", ("x", "y", "z"), ("correlation_xy", "correlation_xz", "correlation_yz"))
NEU = Axes("neu", ("north", "east", "up"), ("correlation_ne", "correlation_nu", "correlation_eu"))


def bare_label(label: str) -> str:
    """Keep only a label's letters and digits, since R and databases replace the rest."""
    return re.sub(r"[\W_]", "", label).lower()


_BY_LABEL = {bare_label(field.label): field for field in FIELDS}
_BY_LABEL["ryz"] = BY_NAME["correlation_yz"]  # PBO's own label is Rzy
_BY_LABEL["xdot"] = BY_NAME["station"]  # R turns the label "*Dot#" into "X.Dot."


@functools.lru_cache(maxsize=256)
def field_for_label(label: str) -> Field | None:
    """Find the field that one of PBO's column labels stands for.

    >>> field_for_label("*DOT#").name, field_for_label("dX.dt").name
    ('station', 'velocity_x')
    """
    # Some programs put a letter in place of the slash, as in dExdt.
    key = re.sub(r"^(d[xyzneu])[a-z]dt$", r"\1dt", bare_label(label))
    return _BY_LABEL.get(key)
