"""`check` reports what is wrong or doubtful in a velocity field."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from .columns import take
from .dataset.decoding import decode
from .dataset.edits import misfits
from .dataset.grid import Grid
from .dataset.stacks.releases import is_stack, releases
from .dataset.validation import frames_of_rows, repeated_ids, validate
from .fields import (
    EPOCHS,
    HORIZONTAL_RATES,
    HORIZONTAL_SIGMAS,
    MAX_PLATE_SPEED,
    NEU,
    NUMBERS,
    POSITION_XYZ,
    SIGMA_CAP,
    XYZ,
    Array,
    Axes,
    Columns,
    Field,
)
from .geodesy.axes import correlation_matrices
from .geodesy.consistency import epoch_misfit
from .geodesy.ellipsoid import positions, vectors
from .geodesy.neighbours import COLOCATED, find_colocated, on_ellipsoid
from .pbo.form import Form, form_of, is_from_pbo, slots_of
from .pbo.header import looks_like_row
from .text.document import skipped_rows_of
from .times import iso, years_between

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

_SIGMAS = XYZ.sigmas + NEU.sigmas
_RANGES = {
    "ref_latitude": (-90.0, 90.0),
    "ref_longitude": (-180.0, 360.0),
    "ref_height": (-1000.0, 9000.0),
    **dict.fromkeys(POSITION_XYZ, (-6.39e6, 6.39e6)),
    **dict.fromkeys(_SIGMAS, (0.0, np.inf)),
    **dict.fromkeys(XYZ.correlations + NEU.correlations, (-1.0, 1.0)),
}
# A change of velocity counts only if it is larger than so many of its sigmas.
_SIGNIFICANT_SIGMAS = 3
# The lookbehind keeps the end of a name, as in P067,1, from counting as a number.
_DECIMAL_NUMBER = re.compile(r"(?<![A-Z0-9])[0-9]+[.,][0-9]")
# In a table, a comment with so many decimal numbers is taken for a row.
_NUMBERS_IN_A_ROW = 6

_Faults: TypeAlias = Iterator[tuple[str, int, str]]
"""What a check yields: a finding's code, the index of its row, and its message."""


@dataclass(frozen=True)
class Finding:
    """One thing that `check` found to be wrong or doubtful.

    Parameters
    ----------
    code : str
        The kind of finding, such as "rate-mismatch". The codes never change.
    severity : {"error", "warning", "info"}
        How serious findings of this code are.
    station : str or None
        The station's ID. It is None for a line of the source that gave no row.
    line : int or None
        The line in the source file, counted from 1. It is None for a row that came from no file.
    message : str
        The details, with the values concerned.
    release : int or None
        The index of the release in a stack. It is None for a single field.

    Examples
    --------
    >>> import pbovel_nc as pv
    >>> ds = pv.sample()
    >>> ds.sigma_up[0, 0] = 0
    >>> finding = pv.check(ds)[0]
    >>> finding.code, finding.severity, finding.station, finding.message
    ('sigma-zero', 'warning', 'Q000', 'zero: sigma_up')
    """

    code: str
    severity: Severity
    station: str | None
    line: int | None
    message: str
    release: int | None = None


def check(ds: xr.Dataset) -> list[Finding]:
    """Find what is wrong or doubtful in a velocity field.

    The checks cover the epochs, the ranges of the values, the agreement between a row's XYZ and
    north, east, up values, and the differences between a station's segments.

    Parameters
    ----------
    ds : xarray.Dataset
        One field, or a stack of releases.

    Returns
    -------
    list of Finding
        The findings of each release in turn, in the order of the source's lines. The list is
        empty if nothing was found.

    Examples
    --------
    >>> import pbovel_nc as pv
    >>> ds = pv.sample()
    >>> pv.check(ds)
    []
    >>> ds.velocity_up[0, 0] = 0.1
    >>> [(finding.code, finding.station) for finding in pv.check(ds)]
    [('rate-mismatch', 'Q000')]
    """
    ds = decode(ds)
    return [
        replace(finding, release=number) if is_stack(ds) else finding
        for number, release in enumerate(releases(ds))
        for finding in _check_release(release)
    ]


def _check_release(ds: xr.Dataset) -> list[Finding]:
    findings = []
    # Absurd values are to be reported as findings, and not as NumPy's warnings.
    with np.errstate(all="ignore"):
        grid = validate(ds, checks="none", copy=False)
        form = form_of(grid.ds.attrs)
        for code, row, message in _check_rows(grid, form):
            source_line = grid.rows["source_line"][row]
            line = int(source_line) if source_line > 0 else None
            findings.append(_make_finding(code, grid.rows["station"][row], line, message))
    findings += _find_unread_rows(grid, form)
    return sorted(findings, key=lambda finding: finding.line or 0)


def _check_rows(grid: Grid, form: Form) -> _Faults:
    if not len(grid.cells):
        return
    # `steps` holds the size of each field's last printed digit, which sets the tolerances.
    steps = form.printed_steps(grid.rows)
    yield from _find_bad_joins(grid)
    yield from _find_bad_epochs(grid, form)
    yield from _find_overlaps(grid)
    yield from _find_mismatches(grid, steps)
    yield from _find_bad_numbers(grid)
    yield from _find_impossible_covariances(grid, steps)
    yield from _find_position_jumps(grid)
    yield from _find_velocity_changes(grid)
    yield from _find_colocated_stations(grid)


def _find_unread_rows(grid: Grid, form: Form) -> Iterator[Finding]:
    """Find the rows of the source that are not in the Dataset."""
    attrs = grid.ds.attrs
    for line, cause in skipped_rows_of(attrs):
        yield _make_finding("row-skipped", None, line, cause)

    # Each comment comes with the number of its first line.
    comments = [(1, attrs.get("source_header", "")), *form.notes]
    for first_line, comment in comments:
        for line, text in enumerate(comment.splitlines(), first_line):
            is_table_row = form.table and len(_DECIMAL_NUMBER.findall(text)) >= _NUMBERS_IN_A_ROW
            if is_table_row or looks_like_row(text):
                message = f"commented out: {text[:24].strip()}"
                yield _make_finding("row-commented-out", None, line, message)


def _make_finding(code: str, station: str | None, line: int | None, message: str) -> Finding:
    severity, _ = CODES[code]
    return Finding(code, severity, station, line, message)


# The values of one row.


def _find_bad_epochs(grid: Grid, form: Form) -> _Faults:
    first, last = grid.rows["first_epoch"], grid.rows["last_epoch"]
    for row in _rows_where(last < first):
        message = f"ends {iso(last[row])}, before its start {iso(first[row])}"
        yield "epochs-reversed", row, message

    # We read an end at MJD 0 as unknown, but other programs see a span that ends in 1858.
    if not form.table:
        lacks_only_end = np.isnat(last) & ~np.isnat(first)
        for style, rows in form.rows_by_style(grid.rows["source_line"]):
            end_slot = slots_of(style)[-1]
            # Any other spelling of an unknown epoch is kept in the slot, as "=TOKEN".
            is_written_as_date = not end_slot.spec.startswith("=")
            if is_written_as_date:
                for row in rows[lacks_only_end[rows]]:
                    message = f"ends at MJD 0, before its start {iso(first[row])}"
                    yield "epochs-reversed", row, message

    # An epoch is not missing where the source leaves a span open on purpose.
    is_open = {"first_epoch": grid.timeline.open_start, "last_epoch": grid.timeline.open_end}
    for name in _expected_fields(grid, EPOCHS):
        is_unknown = np.isnat(grid.rows[name])
        if name in is_open:
            is_unknown &= ~is_open[name]
        for row in _rows_where(is_unknown):
            yield "epoch-unknown", row, f"{name} is unknown"


def _find_mismatches(grid: Grid, steps: Columns) -> _Faults:
    """Find rows whose two epochs, positions, velocities or sets of sigmas disagree."""
    misfit = epoch_misfit(grid.rows, steps)
    for row in _rows_where(misfit.fails):
        mjd, epoch = grid.rows["ref_mjd"][row], iso(grid.rows["ref_epoch"][row])
        message = f"ref_mjd {mjd} is {misfit.difference[row]:.4f} days from ref_epoch {epoch}"
        yield "mjd-mismatch", row, message

    # Sigmas that are not real estimates have findings of their own.
    sigmas = vectors(grid.rows, _SIGMAS)
    are_estimates = ((sigmas > 0) & (sigmas != SIGMA_CAP)).all(axis=1)
    are_estimates &= ~_is_indefinite(_lowest_eigenvalues(grid, NEU), steps, NEU)

    every_row = np.arange(len(grid.cells))
    for kind, misfit in misfits(grid, every_row).items():
        fails = misfit.fails
        if kind == "sigma":
            fails &= are_estimates
        unit = "mm" if kind == "position" else "mm/yr"
        for row in _rows_where(fails):
            size, allowed = misfit.difference[row] * 1000, misfit.allowed[row] * 1000
            message = f"they differ by {size:.3f} {unit}; rounding explains {allowed:.3f}"
            yield f"{kind}-mismatch", row, message


def _find_bad_numbers(grid: Grid) -> _Faults:
    """Find numbers that are out of range, placeholders, missing, or too fast for a plate."""
    for field in NUMBERS:
        values = grid.rows[field.name]
        low, high = _RANGES.get(field.name, (-np.inf, np.inf))
        for row in _rows_where((values < low) | (values > high) | np.isinf(values)):
            message = f"{field.name} is {values[row]}, outside {low:g} to {high:g}"
            yield "out-of-range", row, message

    sigmas = vectors(grid.rows, _SIGMAS)
    yield from _list_fields("sigma-zero", "zero", _SIGMAS, sigmas == 0)
    yield from _list_fields("sigma-capped", "capped", _SIGMAS, sigmas == SIGMA_CAP)
    # If the field has no numbers at all, each row is at least reported as lacking a position.
    names = _expected_fields(grid, NUMBERS) or ["ref_latitude"]
    is_missing = np.isnan(vectors(grid.rows, names))
    yield from _list_fields("value-missing", "missing", names, is_missing)

    speed = _speeds(grid)
    for row in _rows_where(speed > MAX_PLATE_SPEED):
        yield "speed-implausible", row, f"moves {speed[row]:.3f} m/yr"


def _list_fields(code: str, state: str, names: Sequence[str], is_marked: Array) -> _Faults:
    """One fault for each row, which names its marked fields."""
    for row in _rows_where(is_marked.any(axis=1)):
        marked = [name for name, mark in zip(names, is_marked[row], strict=True) if mark]
        yield code, row, f"{state}: {', '.join(marked)}"


def _find_impossible_covariances(grid: Grid, steps: Columns) -> _Faults:
    for axes in (XYZ, NEU):
        lowest = _lowest_eigenvalues(grid, axes)
        for row in _rows_where(_is_indefinite(lowest, steps, axes)):
            message = f"the {axes.name.upper()} correlations have the eigenvalue {lowest[row]:.4f}"
            yield "covariance-not-psd", row, message


def _lowest_eigenvalues(grid: Grid, axes: Axes) -> Array:
    """The lowest eigenvalue of each row's correlation matrix.

    It has the same sign as that of the covariance, but is free of the rounding of the sigmas.
    """
    matrices = correlation_matrices(grid.rows, axes)
    is_complete = np.isfinite(matrices).all(axis=(1, 2))
    matrices[~is_complete] = np.eye(3)
    return np.asarray(np.linalg.eigvalsh(matrices)[:, 0])


def _is_indefinite(lowest_eigenvalues: Array, steps: Columns, axes: Axes) -> Array:
    # By Weyl's inequality, rounding moves an eigenvalue by at most the norm of the rounding errors.
    allowed = np.linalg.norm(vectors(steps, axes.correlations), axis=1) / np.sqrt(2)
    return np.asarray(lowest_eigenvalues < -allowed)


# One row against others.


def _find_bad_joins(grid: Grid) -> _Faults:
    """Find what joining fields in xarray can cause: mixed frames and repeated IDs."""
    first_row_of_frame = frames_of_rows(grid)
    first_frame, *other_frames = first_row_of_frame
    for frame in other_frames:
        message = f"is in the frame {frame}, and others are in {first_frame}"
        yield "frames-mixed", first_row_of_frame[frame], message
    for station in repeated_ids(grid):
        row = _rows_where(grid.rows["station"] == station)[-1]
        yield "station-repeated", row, "stands more than once along the dimension station"


def _find_overlaps(grid: Grid) -> _Faults:
    """Find segments that repeat or overlap an earlier one of their station."""
    first, last = grid.rows["first_epoch"], grid.rows["last_epoch"]
    station = grid.station_index
    in_time_order = np.lexsort((last, first, station))
    has_span = ~np.isnat(first) & ~np.isnat(last)

    previous = -1
    last_to_end = -1  # Among the station's rows so far, this is the one that ends last.
    for row in in_time_order[has_span[in_time_order]].tolist():
        starts_station = previous < 0 or station[previous] != station[row]
        if starts_station:
            last_to_end = row
        elif first[row] == first[previous] and last[row] == last[previous]:
            message = f"has the same epochs as {_name_row(grid, previous)}"
            yield "segment-duplicate", row, message
        elif first[row] < last[last_to_end] and first[row] <= last[row]:
            earlier = f"{_name_row(grid, last_to_end)} runs to {iso(last[last_to_end])}"
            yield "segment-overlap", row, f"starts {iso(first[row])}, and {earlier}"
        if last[row] > last[last_to_end]:
            last_to_end = row
        previous = row


def _find_position_jumps(grid: Grid) -> _Faults:
    """Find segments that lie further from the one before than the station can have moved."""
    earlier, later = grid.timeline.order[:-1], grid.timeline.order[1:]
    is_same_station = grid.station_index[earlier] == grid.station_index[later]
    xyz, epochs = positions(grid.rows), grid.rows["ref_epoch"]
    distance = np.linalg.norm(xyz[later] - xyz[earlier], axis=1)
    years = np.abs(years_between(epochs[earlier], epochs[later]))
    travelled = np.nan_to_num(_speeds(grid)[earlier] * years)
    for pair in _rows_where(is_same_station & (distance - travelled > MAX_POSITION_JUMP)):
        message = f"is {distance[pair]:.0f} m from {_name_row(grid, earlier[pair])}"
        yield "station-two-places", later[pair], message


def _find_velocity_changes(grid: Grid) -> _Faults:
    """Find stations whose latest velocity, which exports use, is far from another segment's."""
    # For each row, `latest` is the index of its station's latest row.
    latest_of_station = np.zeros(grid.shape[0], int)
    latest_of_station[grid.station_index[grid.latest]] = grid.latest
    latest = latest_of_station[grid.station_index]

    rates = vectors(grid.rows, HORIZONTAL_RATES)
    change = np.linalg.norm(rates - rates[latest], axis=1)
    variance = np.nansum(vectors(grid.rows, HORIZONTAL_SIGMAS) ** 2, axis=1)
    sigma = np.sqrt(variance + variance[latest])
    differs = (change > MAX_VELOCITY_CHANGE) & (change > _SIGNIFICANT_SIGMAS * sigma)
    # An implausible speed has a finding of its own.
    is_plausible = _speeds(grid) <= MAX_PLATE_SPEED
    differs &= is_plausible & is_plausible[latest]

    # Each station gets one finding, which names the segment that differs most. In the dict, a
    # larger change replaces a smaller one.
    smallest_change_first = sorted(_rows_where(differs), key=lambda row: change[row])
    most_different = {int(latest[row]): row for row in smallest_change_first}
    for row, other in most_different.items():
        message = (
            f"moves {_describe_rates(grid, row)} mm/yr in its latest segment, but "
            f"{_describe_rates(grid, other)} in {_describe_segment(grid, other)}"
        )
        yield "segments-differ", row, message


def _describe_rates(grid: Grid, row: int) -> str:
    east, north = (grid.rows[name][row] * 1000 for name in HORIZONTAL_RATES)
    return f"{east:.1f} east, {north:.1f} north"


def _describe_segment(grid: Grid, row: int) -> str:
    dates = []
    for word, name in (("from", "first_epoch"), ("until", "last_epoch")):
        epoch = grid.rows[name][row]
        if not np.isnat(epoch):
            dates.append(f"{word} {np.datetime_as_string(epoch, 'D')}")
    return f"the one {' '.join(dates)}" if dates else _name_row(grid, row)


def _find_colocated_stations(grid: Grid) -> _Faults:
    latest = np.sort(grid.latest)
    ids = grid.rows["station"][latest]
    points = on_ellipsoid(take(grid.rows, latest))
    for first, second, distance in find_colocated(points):
        if ids[first] != ids[second]:
            message = f"is {distance:.2f} m from {ids[first]}"
            yield "stations-colocated", latest[second], message


# What several checks share.


def _speeds(grid: Grid) -> Array:
    """The speed of each row in metres per year, from the components that it has."""
    rates = np.nan_to_num(vectors(grid.rows, NEU.velocities))
    return np.asarray(np.linalg.norm(rates, axis=1))


def _rows_where(mask: Array | np.bool) -> list[int]:
    return list(np.flatnonzero(mask).tolist())


def _name_row(grid: Grid, row: int) -> str:
    """How a message refers to another row than its own."""
    line = grid.rows["source_line"][row]
    return f"line {line:.0f}" if line > 0 else "another segment"


def _expected_fields(grid: Grid, fields: Iterable[Field]) -> list[str]:
    """The names of the fields that every row should have.

    A PBO row has all fields. For another format, these are the fields that any of its rows has.
    """
    if is_from_pbo(grid.ds.attrs):
        return [field.name for field in fields]
    return [field.name for field in fields if not np.isnan(grid.rows[field.name]).all()]
