"""Reads the values of a table's columns together with what its labels and other columns say.

That completes the positions, refuses impossible values, and may show that a column is something
else than its label suggests.
"""

import re
import string
from typing import NamedTuple

import numpy as np

from ...columns import rescale
from ...errors import quote, warn
from ...fields import (
    BY_NAME,
    HORIZONTAL_RATES,
    HORIZONTAL_SIGMAS,
    LON_LAT,
    NEU,
    POSITION_XYZ,
    XYZ,
    Array,
    Columns,
)
from ...geodesy.ellipsoid import to_geodetic, vectors
from ...text.cells import Cells
from ...text.document import warn_lines
from ...text.row_parser import RowParser
from ...text.spans import Spans
from ...text.units import conversion_factor, model_units
from .labels import EXACT, RATES, parse_label

NEGATIVE_SIGMA = "a negative sigma suggests that the columns are in another order"
_NO_VERTICAL = (
    "a negative sigma means no estimate, so the vertical rate and sigma are missing. "
    "If that column holds something else, say so with --columns (columns=)."
)
_PLACEHOLDER_RATE = "no station moves so fast, so this means no estimate and is read as missing."
_PLACEHOLDER_RATES = (999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 999999)
_LIMITS = {"ref_longitude": (-360, 360), "ref_latitude": (-90, 90)}
_LIMITS |= dict.fromkeys(NEU.correlations + XYZ.correlations, (-1, 1))
_EARTH_RADII = (6.3e6, 6.4e6)
_GREATEST_HEIGHT = 9000
_SAME_PLACE_DEGREES = 0.05
_SMALLEST_CORRELATION = 1e-4
"""A column that stays below this is in (m/yr)², since correlations have three or four decimals."""
_FEWEST_ROWS_FOR_A_SLOPE = 8


class _Angle(NamedTuple):
    field: str
    name: str
    prefix: str
    """A pattern for what may start the label of one of its columns, as in `lat_min`."""
    positive: str
    negative: str


_ANGLES = (
    _Angle("ref_longitude", "lon", "(?:lon|long|longitude)", "E", "W"),
    _Angle("ref_latitude", "lat", "(?:lat|latitude)", "N", "S"),
)
_WORDS = {"N": "NORTH", "S": "SOUTH", "E": "EAST", "W": "WEST"}
_MINUTES = "(?:m|mins?|minutes?)"
_SECONDS = "(?:s|secs?|seconds?)"
# As in `hemisphere`, `lat_hem`, `N/S` and `lon_ew`.
_HEMISPHERE_LABEL = re.compile(r"(?:\w+?[\W_])?(?:hem\w*|n[\W_]?s|e[\W_]?w)", re.IGNORECASE)


def complete_angles(cells: Cells, names: list[str]) -> None:
    """Add what further columns say of the degrees, as in `46 32 52.5 S`.

    `names` has each column's field, or else its label.
    """
    for angle in _ANGLES:
        if angle.field not in cells.columns:
            continue
        last_place = _add_minutes_and_seconds(cells, angle, names)
        # The hemisphere follows the angle's last column, or else its label says what it is.
        labelled = [place for place, name in enumerate(names) if _HEMISPHERE_LABEL.fullmatch(name)]
        for place in dict.fromkeys([last_place + 1, *labelled]):
            is_another_field = place < len(names) and names[place] in BY_NAME
            if not is_another_field:
                _apply_hemispheres(cells, angle, place, is_labelled=place in labelled)


def _add_minutes_and_seconds(cells: Cells, angle: _Angle, names: list[str]) -> int:
    """Add them to the degrees, if the table has any. Return the place of the last column used."""
    degrees_place = names.index(angle.field)
    minutes_place = _find_part(names, angle, _MINUTES, after=degrees_place)
    # Beside `lat_max` or decimal degrees, `lat_min` is a minimum.
    if minutes_place is None or _find_part(names, angle, "max", after=None) is not None:
        return degrees_place
    has_decimals = cells.columns[angle.field] % 1 > 0
    if has_decimals.any():
        if has_decimals.mean() < 0.5:
            line = cells.parser.line_numbers[has_decimals.argmax()]
            warn(
                f"{cells.parser.text.name}, {cells.parser.text.bad_rows.place} {line}: the "
                f"{angle.name} has decimals, so {names[minutes_place]} is not taken for minutes "
                "in any row. If it holds minutes, give whole degrees in every row."
            )
        return degrees_place

    _add_part(cells, angle, minutes_place, names[minutes_place], per_degree=60)
    seconds_place = _find_part(names, angle, _SECONDS, after=minutes_place)
    if seconds_place is None:
        return minutes_place
    _add_part(cells, angle, seconds_place, names[seconds_place], per_degree=3600)
    return seconds_place


def _find_part(names: list[str], angle: _Angle, part: str, after: int | None) -> int | None:
    """Find a column such as `lat_min` anywhere, or one such as `min` right after this place."""
    # A label that is repeated has its column's number added, as in `min_7`.
    bare_label = rf"[\W_]*{part}[\W\d_]*"
    for place, name in enumerate(names):
        if re.fullmatch(angle.prefix + bare_label, name, re.IGNORECASE):
            return place
        if place - 1 == after and re.fullmatch(bare_label, name, re.IGNORECASE):
            return place
    return None


def _add_part(cells: Cells, angle: _Angle, place: int, label: str, per_degree: int) -> None:
    column = cells.parser.split.column(place)
    parts = cells.number_column(column, label)
    cells.parser.refuse_outside(parts, 0, 60, label)
    degrees = cells.columns[angle.field]
    is_lost = np.isnan(parts) & ~np.isnan(degrees) & cells.parser.mark_good_rows()
    _warn_of_cells(cells, column, is_lost, f"{label} is missing, so the {angle.name} is too.")
    cells.columns[angle.field] = degrees + np.copysign(parts / per_degree, degrees)
    cells.decimals[angle.field] += 2  # Each part makes the angle 60 times finer.


def _apply_hemispheres(cells: Cells, angle: _Angle, place: int, is_labelled: bool) -> None:
    """Give the angles their signs, if the column at this place holds only N and S, or E and W.

    Bad rows do not count. Where the signs stay in doubt, there is a warning.
    """
    positive, negative = angle.positive, angle.negative
    column = cells.parser.split.column(place)
    is_good = cells.parser.mark_good_rows()
    is_filled = is_good & (column.lengths > 0)
    is_word = is_filled & np.isin(column.initials, list(string.ascii_letters.encode()))
    if not is_word.any():
        return
    texts = column.texts().astype("U8")  # One long remark must not widen every cell.
    words = np.strings.upper(texts)
    looks_positive = np.isin(words, [positive, f"{positive}.", _WORDS[positive]])
    looks_negative = np.isin(words, [negative, f"{negative}.", _WORDS[negative]])
    degrees = cells.columns[angle.field]
    would_change = is_good & looks_negative & (degrees > 0)
    if not _are_most(looks_positive | looks_negative, is_word):
        return

    # The column resembles hemispheres. It is applied unless one of two doubts remains.
    is_other = is_filled & ~np.isin(texts, [positive, negative])
    not_used = f"is not taken for the hemisphere, and no {angle.name} is made negative"
    if is_other.any():
        # Words such as "South" may name a region instead.
        if would_change.any():
            message = f"the cell is neither {positive} nor {negative}, so its column {not_used}."
            _warn_of_cells(cells, column, is_other, f"{message} If it is, correct the cell.")
    elif not (is_labelled or looks_positive.any() or _are_most(is_filled, is_good)):
        # A few S among empty cells may be flags instead, as for survey sites.
        message = f"the column is mostly empty, so it {not_used}. If it is, label it hemisphere."
        _warn_of_cells(cells, column, would_change, message)
    else:
        cells.columns[angle.field] = np.where(looks_negative, -np.abs(degrees), degrees)
        if would_change.any():
            message = f"the hemisphere is missing, so the {angle.name} stays positive."
            _warn_of_cells(cells, column, is_good & ~is_filled & (degrees > 0), message)


def _are_most(is_marked: Array, is_counted: Array) -> bool:
    """Tell whether more than half of the counted rows are marked."""
    return bool(2 * (is_marked & is_counted).sum() > is_counted.sum())


def _warn_of_cells(cells: Cells, column: Spans, is_doubtful: Array, message: str) -> None:
    parser = cells.parser
    rows = np.flatnonzero(is_doubtful).tolist()
    places = [(int(parser.line_numbers[row]), quote(column.text(row))) for row in rows]
    warn_lines(parser.text.name, places, message, parser.text.bad_rows.place)


def convert_as_labelled(
    columns: Columns, labels: dict[str, str], units_in_prose: dict[str, str], where: str
) -> None:
    """Bring the positions into metres and degrees east and north. Warn of a reversed rate."""
    for name, text in labels.items():
        label = parse_label(text)
        says_degrees = bool(re.search("deg|°", text, re.IGNORECASE))
        units = label.units or ("" if says_degrees else units_in_prose.get(name))
        if units and BY_NAME[name].quantity in ("angle", "length"):
            factor = conversion_factor(units, model_units(name), f"{where}: the column {text}")
            columns[name] = rescale(columns[name], factor)
        if not label.is_reversed(name):
            continue
        if name not in LON_LAT:
            warn(f"{where}: the column {quote(text)} is read as {name}, with its signs unchanged.")
        elif (columns[name] < 0).any():
            warn(
                f"{where}: the column {text} has negative values, so it is read as degrees "
                "east or north in spite of its label."
            )
        else:
            columns[name] = -columns[name]


def check_values(parser: RowParser, columns: Columns, labels: dict[str, str]) -> None:
    """Make the values that stand for "no estimate" missing, and refuse impossible ones."""
    if "sigma_up" in columns:
        has_no_vertical = columns["sigma_up"] < 0
        for row in np.flatnonzero(has_no_vertical).tolist():
            parser.warn_of_cell(row, labels["sigma_up"], _NO_VERTICAL)
        for name in columns.keys() & {"velocity_up", "sigma_up"}:
            columns[name][has_no_vertical] = np.nan

    for name, values in columns.items():
        if name in RATES:
            fast_rows = np.flatnonzero(np.abs(values) >= min(_PLACEHOLDER_RATES))
            for row in fast_rows[np.isin(np.abs(values[fast_rows]), _PLACEHOLDER_RATES)]:
                parser.warn_of_cell(row, f"{labels[name]} {values[row]:g}", _PLACEHOLDER_RATE)
                values[row] = np.nan
        elif name in HORIZONTAL_SIGMAS + XYZ.sigmas:
            for row in np.flatnonzero(values < 0).tolist():
                cause = f"field {labels[name]} is {values[row]:g}, and {NEGATIVE_SIGMA}"
                parser.faults.setdefault(row, cause)
        elif name in _LIMITS:
            parser.refuse_outside(values, *_LIMITS[name], labels[name])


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
    says_covariance = label.is_other_quantity and "cov" in label.letters
    if not says_covariance and label.letters not in ("cen", "cne", "cven", "cvne"):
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
    if says_covariance or (sizes > 1).any() or sizes.max() < _SMALLEST_CORRELATION:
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
