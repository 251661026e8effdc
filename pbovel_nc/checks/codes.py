"""The codes of the findings, and the limits behind them."""

from typing import Literal, NamedTuple, TypeAlias

from ..fields import MAX_PLATE_SPEED, SIGMA_CAP
from ..geodesy.neighbours import COLOCATED

Severity: TypeAlias = Literal["error", "warning", "info"]

MAX_POSITION_JUMP = 25.0
"""In metres. Two segments further apart than this are unlikely to be of one monument."""
MAX_VELOCITY_CHANGE = 0.01
"""In metres per year. Two segments that differ by more cannot both be the long-term motion."""

CODES: dict[str, tuple[Severity, str]] = {
    "epochs-reversed": ("error", "last_epoch is before first_epoch"),
    "mjd-mismatch": ("error", "the MJD is not the reference epoch"),
    "out-of-range": ("error", "a value lies outside its possible range"),
    "covariance-not-psd": ("error", "the covariance is not positive semi-definite"),
    "rate-mismatch": ("error", "the XYZ rates and the NEU rates are different velocities"),
    "frames-mixed": ("error", "the rows are in different reference frames"),
    "station-repeated": ("error", "one ID stands for two stations"),
    "sigma-mismatch": ("warning", "the XYZ sigmas do not follow from the NEU sigmas"),
    "position-mismatch": ("warning", "X, Y, Z is not the latitude, longitude and height"),
    "epoch-unknown": ("warning", "an epoch is missing or a placeholder"),
    "segment-duplicate": ("warning", "two segments of a station have the same epochs"),
    "segment-overlap": ("warning", "a segment's data start before an earlier one's end"),
    "segments-differ": (
        "warning",
        f"a station's latest velocity is over {MAX_VELOCITY_CHANGE * 1000:g} mm/yr from another "
        "segment's, so the date matters",
    ),
    "sigma-zero": ("warning", "a sigma is zero"),
    "sigma-capped": ("warning", f"a sigma is {SIGMA_CAP}, the producer's cap and no real estimate"),
    "station-two-places": ("warning", f"one ID has positions over {MAX_POSITION_JUMP:g} m apart"),
    "speed-implausible": (
        "warning",
        f"the speed is over {MAX_PLATE_SPEED} m/yr, faster than any plate",
    ),
    "row-skipped": ("warning", "a bad row was skipped on reading"),
    "row-commented-out": ("info", "a row is commented out, so it is not in the data"),
    "stations-colocated": (
        "info",
        f"two stations are within {COLOCATED:g} m, which upsets strain codes",
    ),
    "value-missing": ("info", "a number is missing"),
}
"""Each code's severity and meaning. The codes are public and never change."""


class Fault(NamedTuple):
    """What one check has found in one row of a Grid."""

    code: str
    row: int
    message: str
