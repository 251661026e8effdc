"""Reads labels together with their values, which may show that a column is something else."""

import numpy as np

from ...columns import rescale
from ...errors import warn
from ...fields import (
    HORIZONTAL_RATES,
    HORIZONTAL_SIGMAS,
    LON_LAT,
    POSITION_XYZ,
    Array,
    Columns,
)
from ...geodesy.ellipsoid import to_geodetic, vectors
from ...text.units import conversion_factor, model_units
from .labels import EXACT, parse_label

_EARTH_RADII = (6.3e6, 6.4e6)
_GREATEST_HEIGHT = 9000
_SAME_PLACE_DEGREES = 0.05
_SMALLEST_CORRELATION = 1e-4
"""A column that stays below this is in (m/yr)², since correlations have three or four decimals."""
_FEWEST_ROWS_FOR_A_SLOPE = 8


def find_mistaken_fields(columns: Columns, labels: dict[str, str], where: str) -> list[str]:
    """Return the fields whose columns hold something else. Only those in `labels` are examined.

    Positions are in metres and degrees, and the rates and sigmas are as they were written.
    """
    mistaken: list[str] = []
    has_both_positions = "ref_x" in labels and columns.keys() >= {*LON_LAT, *POSITION_XYZ}
    may_be_map_coordinates = has_both_positions and parse_label(labels["ref_x"]).rank > EXACT
    if may_be_map_coordinates and not _positions_agree(columns):
        mistaken += POSITION_XYZ
    vertical_letters = parse_label(labels.get("velocity_up", "")).letters
    may_be_speed = "h" in vertical_letters or vertical_letters == "v"
    if may_be_speed and _is_horizontal_speed(columns):
        mistaken += [name for name in ("velocity_up", "sigma_up") if name in columns]
    if "correlation_ne" in labels and _is_covariance(columns, labels["correlation_ne"], where):
        mistaken.append("correlation_ne")
    return mistaken


def are_of_like_size(first: Array, second: Array, factor: float) -> bool:
    """Tell whether two columns differ by at most this factor, in most rows."""
    differs = (first > factor * second) | (second > factor * first)
    return bool(differs.mean() <= 0.5)


def convert_positions(columns: Columns, labels: dict[str, str], where: str) -> None:
    """Bring the positions into metres and degrees east and north, as their labels say."""
    for name in columns.keys() & {*LON_LAT, *POSITION_XYZ, "ref_height"}:
        label = parse_label(labels[name])
        if label.units:
            column = f"{where}: the column {label.text}"
            factor = conversion_factor(label.units, model_units(name), column)
            columns[name] = rescale(columns[name], factor)
        if label.is_reversed and not (columns[name] < 0).any():
            columns[name] = -columns[name]
        elif label.is_reversed:
            warn(
                f"{where}: the column {label.text} has negative values, so it is read as degrees "
                "east or north in spite of its label."
            )


def are_geocentric(columns: Columns) -> bool:
    """Tell whether X, Y and Z are metres from the centre of the Earth, in most rows."""
    radii = np.linalg.norm(vectors(columns, POSITION_XYZ), axis=-1)
    is_elsewhere = (radii < _EARTH_RADII[0]) | (radii > _EARTH_RADII[1])
    return bool(is_elsewhere.mean() <= 0.5)


def _positions_agree(columns: Columns) -> bool:
    """Tell whether X, Y and Z fit the latitude. Those on a map or a spherical Earth do not."""
    if not are_geocentric(columns):
        return False
    with np.errstate(all="ignore"):
        latitudes, _, heights = to_geodetic(vectors(columns, POSITION_XYZ)).T
    is_elsewhere = np.abs(latitudes - columns["ref_latitude"]) > _SAME_PLACE_DEGREES
    return bool((is_elsewhere | (np.abs(heights) > _GREATEST_HEIGHT)).mean() <= 0.5)


def _is_covariance(columns: Columns, text: str, where: str) -> bool:
    """Tell whether the column that was taken for correlations holds covariances. Warn if unclear.

    `text` is its label. `Cen` is a correlation in most tables, and a covariance in a few.
    """
    label = parse_label(text)
    if not label.names_a_covariance and label.letters not in ("cen", "cne", "cven", "cvne"):
        return False
    sizes = np.abs(columns["correlation_ne"])
    if (sizes > 1).mean() > 0.1:
        return True
    if not columns.keys() >= set(HORIZONTAL_SIGMAS):
        return False

    # A covariance cannot exceed the product of its sigmas. Zero means the same either way.
    products = columns["sigma_east"] * columns["sigma_north"]
    is_telling = (sizes > 0) & (products > 0)
    sizes, products = sizes[is_telling], products[is_telling]
    if not len(sizes) or (sizes > products).mean() > 0.1:
        return False
    if label.names_a_covariance or (sizes > 1).any() or sizes.max() < _SMALLEST_CORRELATION:
        return True
    if _grows_in_proportion(sizes, products):
        warn(
            f"{where}: the column {text} is read as the correlation, but it grows with the sigmas "
            f"as a covariance does. If it is one, give --columns {text}=covariance (columns=)."
        )
    return False


def _grows_in_proportion(sizes: Array, products: Array) -> bool:
    """Tell whether a line through the logarithms has a slope that is clearly above one half."""
    if len(sizes) < _FEWEST_ROWS_FOR_A_SLOPE or products.max() < 2 * products.min():
        return False
    (slope, _), covariance = np.polyfit(np.log(products), np.log(sizes), 1, cov=True)
    return bool(slope - np.sqrt(covariance[0, 0]) > 0.5)


def _is_horizontal_speed(columns: Columns) -> bool:
    """`Vh` is the vertical rate in some tables, and the horizontal speed in others."""
    if not columns.keys() >= set(HORIZONTAL_RATES):
        return False
    speeds = np.hypot(*(columns[name] for name in HORIZONTAL_RATES))
    is_speed = (speeds > 0) & np.isclose(columns["velocity_up"], speeds, rtol=0.03)
    return bool(is_speed.mean() > 0.8)
