"""`check` reports what is wrong or doubtful in a velocity field."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..dataset.decoding import decode
from ..dataset.grid import Grid
from ..dataset.validation import validate
from ..pbo.form import Form, form_of
from ..pbo.header import looks_like_row
from ..stacks.releases import is_stack, releases
from ..text.parsed import skipped_rows_of
from . import epochs, stations, values
from .codes import CODES, Fault, Severity

__all__ = ["CODES", "Finding", "check"]

# The lookbehind keeps the end of a name, as in P067,1, from counting as a number.
_DECIMAL_NUMBER = re.compile(r"(?<![A-Z0-9])[0-9]+[.,][0-9]")
# In a table, a comment with so many decimal numbers is taken for a row.
_NUMBERS_IN_A_ROW = 6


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
    findings = []
    for number, release in enumerate(releases(ds)):
        release_findings = _check_release(release)
        if is_stack(ds):
            release_findings = [replace(finding, release=number) for finding in release_findings]
        findings += release_findings
    return findings


def _check_release(ds: xr.Dataset) -> list[Finding]:
    # Absurd values are to be reported as findings, and not as NumPy's warnings.
    with np.errstate(all="ignore"):
        grid = validate(ds, checks="none", copy=False)
        form = form_of(grid.ds.attrs)
        findings = [_row_finding(grid, fault) for fault in _find_faults(grid, form)]
    findings += _find_unread_rows(grid, form)
    return sorted(findings, key=lambda finding: finding.line or 0)


def _find_faults(grid: Grid, form: Form) -> Iterator[Fault]:
    if not len(grid.cells):
        return
    # `steps` holds the size of each field's last printed digit, which sets the tolerances.
    steps = form.printed_steps(grid.rows)
    yield from stations.find_bad_joins(grid)
    yield from epochs.find_reversed_spans(grid)
    yield from epochs.find_ends_at_mjd_zero(grid, form)
    yield from epochs.find_unknown_epochs(grid)
    yield from epochs.find_overlaps(grid)
    yield from epochs.find_wrong_mjds(grid, steps)
    yield from values.find_mismatches(grid, steps)
    yield from values.find_out_of_range(grid)
    yield from values.find_placeholders(grid)
    yield from values.find_implausible_speeds(grid)
    yield from values.find_impossible_covariances(grid, steps)
    yield from stations.find_position_jumps(grid)
    yield from stations.find_velocity_changes(grid)
    yield from stations.find_colocated_stations(grid)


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


def _row_finding(grid: Grid, fault: Fault) -> Finding:
    source_line = grid.rows["source_line"][fault.row]
    line = int(source_line) if source_line > 0 else None
    return _make_finding(fault.code, grid.rows["station"][fault.row], line, fault.message)


def _make_finding(code: str, station: str | None, line: int | None, message: str) -> Finding:
    severity, _ = CODES[code]
    return Finding(code, severity, station, line, message)
