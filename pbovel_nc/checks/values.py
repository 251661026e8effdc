"""Checks the numbers of each row. `steps` holds the size of each field's last printed digit."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..dataset.agreement import misfits
from ..dataset.grid import Grid
from ..fields import (
    MAX_PLATE_SPEED,
    NEU,
    NUMBERS,
    PAIRS,
    POSITION_XYZ,
    SIGMA_CAP,
    XYZ,
    Array,
    Axes,
    Columns,
)
from ..geodesy.ellipsoid import vectors
from .codes import Fault
from .rows import expected_fields, rows_where

_SIGMAS = XYZ.sigmas + NEU.sigmas
_RANGES = {
    "ref_latitude": (-90.0, 90.0),
    "ref_longitude": (-180.0, 360.0),
    "ref_height": (-1000.0, 9000.0),
    **dict.fromkeys(POSITION_XYZ, (-6.39e6, 6.39e6)),
    **dict.fromkeys(_SIGMAS, (0.0, np.inf)),
    **dict.fromkeys(XYZ.correlations + NEU.correlations, (-1.0, 1.0)),
}


def find_mismatches(grid: Grid, steps: Columns) -> Iterator[Fault]:
    """Find rows whose two positions, two velocities or two sets of sigmas disagree."""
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
        for row in rows_where(fails):
            size, allowed = misfit.difference[row] * 1000, misfit.allowed[row] * 1000
            message = f"they differ by {size:.3f} {unit}; rounding explains {allowed:.3f}"
            yield Fault(f"{kind}-mismatch", row, message)


def find_out_of_range(grid: Grid) -> Iterator[Fault]:
    for field in NUMBERS:
        values = grid.rows[field.name]
        low, high = _RANGES.get(field.name, (-np.inf, np.inf))
        for row in rows_where((values < low) | (values > high) | np.isinf(values)):
            message = f"{field.name} is {values[row]}, outside {low:g} to {high:g}"
            yield Fault("out-of-range", row, message)


def find_placeholders(grid: Grid) -> Iterator[Fault]:
    """Find sigmas that are zero or capped, and numbers that are missing."""
    sigmas = vectors(grid.rows, _SIGMAS)
    yield from _list_fields("sigma-zero", "zero", _SIGMAS, sigmas == 0)
    yield from _list_fields("sigma-capped", "capped", _SIGMAS, sigmas == SIGMA_CAP)
    # If the field has no numbers at all, each row is at least reported as lacking a position.
    names = expected_fields(grid, NUMBERS) or ["ref_latitude"]
    is_missing = np.isnan(vectors(grid.rows, names))
    yield from _list_fields("value-missing", "missing", names, is_missing)


def _list_fields(code: str, state: str, names: Sequence[str], is_marked: Array) -> Iterator[Fault]:
    """One fault for each row, which names its marked fields."""
    for row in rows_where(is_marked.any(axis=1)):
        marked = [name for name, mark in zip(names, is_marked[row], strict=True) if mark]
        yield Fault(code, row, f"{state}: {', '.join(marked)}")


def find_implausible_speeds(grid: Grid) -> Iterator[Fault]:
    speed = speeds(grid)
    for row in rows_where(speed > MAX_PLATE_SPEED):
        yield Fault("speed-implausible", row, f"moves {speed[row]:.3f} m/yr")


def speeds(grid: Grid) -> Array:
    """The speed of each row in metres per year, from the components that it has."""
    rates = np.nan_to_num(vectors(grid.rows, NEU.velocities))
    return np.asarray(np.linalg.norm(rates, axis=1))


def find_impossible_covariances(grid: Grid, steps: Columns) -> Iterator[Fault]:
    for axes in (XYZ, NEU):
        lowest = _lowest_eigenvalues(grid, axes)
        for row in rows_where(_is_indefinite(lowest, steps, axes)):
            message = f"the {axes.name.upper()} correlations have the eigenvalue {lowest[row]:.4f}"
            yield Fault("covariance-not-psd", row, message)


def _lowest_eigenvalues(grid: Grid, axes: Axes) -> Array:
    """The lowest eigenvalue of each row's correlation matrix.

    It has the same sign as that of the covariance, but is free of the rounding of the sigmas.
    """
    matrices = np.tile(np.eye(3), (len(grid.cells), 1, 1))
    for (i, j), name in zip(PAIRS, axes.correlations, strict=True):
        matrices[:, i, j] = matrices[:, j, i] = grid.rows[name]
    is_complete = np.isfinite(matrices).all(axis=(1, 2))
    matrices[~is_complete] = np.eye(3)
    return np.asarray(np.linalg.eigvalsh(matrices)[:, 0])


def _is_indefinite(lowest_eigenvalues: Array, steps: Columns, axes: Axes) -> Array:
    # By Weyl's inequality, rounding moves an eigenvalue by at most the norm of the rounding errors.
    allowed = np.linalg.norm(vectors(steps, axes.correlations), axis=1) / np.sqrt(2)
    return np.asarray(lowest_eigenvalues < -allowed)
