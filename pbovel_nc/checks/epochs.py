"""Checks the epochs of each row, and the spans of a station's segments."""

from collections.abc import Iterator

import numpy as np

from ..dataset.grid import Grid
from ..fields import EPOCHS, Columns
from ..geodesy.consistency import epoch_misfit
from ..pbo.form import Form
from ..pbo.style import slots_of
from ..times import iso
from .codes import Fault
from .rows import expected_fields, name_row, rows_where


def find_reversed_spans(grid: Grid) -> Iterator[Fault]:
    first, last = grid.rows["first_epoch"], grid.rows["last_epoch"]
    for row in rows_where(last < first):
        message = f"ends {iso(last[row])}, before its start {iso(first[row])}"
        yield Fault("epochs-reversed", row, message)


def find_ends_at_mjd_zero(grid: Grid, form: Form) -> Iterator[Fault]:
    """We read an end at MJD 0 as unknown, but other programs see a span that ends in 1858."""
    if form.table:
        return
    first, last = grid.rows["first_epoch"], grid.rows["last_epoch"]
    lacks_only_end = np.isnat(last) & ~np.isnat(first)
    for style, rows in form.rows_by_style(grid.rows["source_line"]):
        end_slot = slots_of(style)[-1]
        # Any other spelling of an unknown epoch is kept in the slot, as "=TOKEN".
        is_written_as_date = not end_slot.spec.startswith("=")
        if is_written_as_date:
            for row in rows[lacks_only_end[rows]]:
                message = f"ends at MJD 0, before its start {iso(first[row])}"
                yield Fault("epochs-reversed", row, message)


def find_unknown_epochs(grid: Grid) -> Iterator[Fault]:
    """Find missing epochs, except where the source leaves a span open on purpose."""
    is_open = {"first_epoch": grid.timeline.open_start, "last_epoch": grid.timeline.open_end}
    for name in expected_fields(grid, EPOCHS):
        is_unknown = np.isnat(grid.rows[name])
        if name in is_open:
            is_unknown &= ~is_open[name]
        for row in rows_where(is_unknown):
            yield Fault("epoch-unknown", row, f"{name} is unknown")


def find_overlaps(grid: Grid) -> Iterator[Fault]:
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
            message = f"has the same epochs as {name_row(grid, previous)}"
            yield Fault("segment-duplicate", row, message)
        elif first[row] < last[last_to_end] and first[row] <= last[row]:
            earlier = f"{name_row(grid, last_to_end)} runs to {iso(last[last_to_end])}"
            yield Fault("segment-overlap", row, f"starts {iso(first[row])}, and {earlier}")
        if last[row] > last[last_to_end]:
            last_to_end = row
        previous = row


def find_wrong_mjds(grid: Grid, steps: Columns) -> Iterator[Fault]:
    misfit = epoch_misfit(grid.rows, steps)
    for row in rows_where(misfit.fails):
        mjd, epoch = grid.rows["ref_mjd"][row], iso(grid.rows["ref_epoch"][row])
        message = f"ref_mjd {mjd} is {misfit.difference[row]:.4f} days from ref_epoch {epoch}"
        yield Fault("mjd-mismatch", row, message)
