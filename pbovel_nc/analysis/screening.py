"""Drops poorly determined segments, and raises sigmas that are too small to believe."""

import math
from collections import Counter
from numbers import Real

import numpy as np
import xarray as xr

from ..columns import rescale
from ..dataset.edit_marks import with_calculated_values
from ..dataset.grid import Grid
from ..dataset.history import ZERO_CORRELATIONS, format_call, with_assumption
from ..errors import PboVelError, plural, warn
from ..fields import HORIZONTAL_SIGMAS, NEU, XYZ, Array
from ..geodesy.axes import convert_components, lacks_correlations
from ..geodesy.ellipsoid import components, vectors
from ..stacks.steps import apply_step
from ..times import years_between
from .measurements import blank_unmeasured_verticals
from .reconciling import replace_in_rows

# In mm/yr. The Dataset is in m/yr, so a limit below this was probably meant in those units.
_SMALLEST_LIKELY_SIGMA = 0.01


def screen(
    ds: xr.Dataset,
    max_sigma: float | None = None,
    min_years: float | None = None,
    sigma_floor: float | None = None,
) -> xr.Dataset:
    """Drop poorly determined segments, and raise the remaining sigmas to a floor.

    `ds.pbovel.screen` describes the parameters and the result.
    """
    max_sigma = _check_limit("max_sigma", max_sigma, "mm/yr")
    min_years = _check_limit("min_years", min_years, "years")
    sigma_floor = _check_limit("sigma_floor", sigma_floor, "mm/yr")
    if max_sigma == 0:
        raise PboVelError("max_sigma must be above 0 mm/yr. Leave it out to keep every sigma.")
    _warn_of_metres("max_sigma", max_sigma)
    _warn_of_metres("sigma_floor", sigma_floor)
    # The counts are summed over the releases of a stack.
    counts: Counter[str] = Counter()

    def screen_release(grid: Grid) -> Grid:
        is_poor = np.zeros(len(grid.cells), bool)
        if max_sigma is not None:
            is_poor |= _find_large_sigmas(grid, max_sigma, counts)
        if min_years is not None:
            is_poor |= _find_short_spans(grid, min_years, counts)
        grid = _drop_rows(grid, is_poor, counts)
        if sigma_floor is not None:
            grid = _raise_sigmas(grid, sigma_floor, counts)
        return grid

    step = format_call("screen", max_sigma=max_sigma, min_years=min_years, sigma_floor=sigma_floor)
    result = apply_step(ds, step, screen_release, ["neu"])
    # The step is the last line of the history, and its counts are known only now.
    result.attrs["history"] += f": {_describe_counts(counts)}"
    _warn_of_untested(counts)
    return result


def _check_limit(name: str, limit: object, units: str) -> float | None:
    if limit is None:
        return None
    if isinstance(limit, bool) or not isinstance(limit, Real) or not 0 <= float(limit) < math.inf:
        raise PboVelError(f"{name} must be a number of {units} from 0 up, not {limit!r}.")
    return float(limit)


def _warn_of_metres(name: str, limit: float | None) -> None:
    if limit is not None and 0 < limit < _SMALLEST_LIKELY_SIGMA:
        warn(f"screen: {name} is in mm/yr, and {limit:g} is tiny. Did you mean {limit * 1000:g}?")


def _in_metres(millimetres: float) -> Array:
    """Convert without floating-point noise, so that a sigma equal to a limit counts as equal."""
    return rescale(np.array(millimetres), 0.001)


def _find_large_sigmas(grid: Grid, max_sigma: float, counts: Counter[str]) -> Array:
    sigmas = vectors(grid.rows, HORIZONTAL_SIGMAS)
    is_large = np.asarray((sigmas > _in_metres(max_sigma)).any(axis=1))
    is_unknown = np.isnan(sigmas).any(axis=1) & ~is_large
    counts["over max_sigma"] += int(is_large.sum())
    counts["without sigmas"] += int(is_unknown.sum())
    return is_large


def _find_short_spans(grid: Grid, min_years: float, counts: Counter[str]) -> Array:
    years = years_between(grid.rows["first_epoch"], grid.rows["last_epoch"])
    is_short = years < min_years
    counts["under min_years"] += int(is_short.sum())
    counts["without dates"] += int(np.isnan(years).sum())
    return is_short


def _drop_rows(grid: Grid, is_poor: Array, counts: Counter[str]) -> Grid:
    remaining = grid.with_rows(~is_poor) if is_poor.any() else grid
    dropped_stations = len(grid.latest) - len(remaining.latest)
    counts["releases"] += 1
    counts["segments"] += len(is_poor)
    counts["dropped segments"] += int(is_poor.sum())
    counts["stations"] += len(grid.latest)
    counts["dropped stations"] += dropped_stations
    dropped_latest_segments = int(is_poor[grid.latest].sum())
    counts["lost only latest"] += dropped_latest_segments - dropped_stations
    return remaining


def _raise_sigmas(grid: Grid, sigma_floor: float, counts: Counter[str]) -> Grid:
    """Raise the north, east and up sigmas, keep their correlations, and let X, Y, Z follow."""
    floor = _in_metres(sigma_floor)
    # A placeholder vertical keeps its sigma, by which it is told from a measurement.
    measured_sigmas = vectors(blank_unmeasured_verticals(grid).rows, NEU.sigmas)
    # A negative sigma is a fault, and stays. Raised to the floor, it would get the greatest weight.
    is_too_small = (measured_sigmas >= 0) & (measured_sigmas < floor)
    is_raised = is_too_small.any(axis=1)
    counts["raised"] += int(is_raised.sum())
    if not is_raised.any():
        return grid
    sigmas = np.where(is_too_small, floor, vectors(grid.rows, NEU.sigmas))
    columns = components(NEU.sigmas, sigmas)

    has_xyz_sigmas = np.isfinite(vectors(grid.rows, XYZ.sigmas)).any(axis=1)
    needs_xyz = np.asarray(is_raised & has_xyz_sigmas)
    xyz = convert_components(grid.rows | columns, NEU, grid.neu_convention)
    xyz_uncertainties = {name: xyz[name] for name in XYZ.sigmas + XYZ.correlations}
    columns |= replace_in_rows(grid, xyz_uncertainties, needs_xyz)

    grid = with_calculated_values(grid, columns)
    if (lacks_correlations(grid.rows, NEU) & needs_xyz).any():
        grid = grid.with_attributes(with_assumption(grid.ds.attrs, ZERO_CORRELATIONS))
    return grid


def _describe_counts(counts: Counter[str]) -> str:
    """The counts in words. A count that is absent belongs to a limit that was not given."""
    dropped = f"dropped {counts['dropped segments']} of {plural(counts['segments'], 'segment')}"
    reasons = [reason for reason in ("over max_sigma", "under min_years") if reason in counts]
    if reasons:
        dropped += " (" + ", ".join(f"{counts[reason]} {reason}" for reason in reasons) + ")"
    dropped += f" and {counts['dropped stations']} of {plural(counts['stations'], 'station')}"

    parts = [dropped]
    if counts["lost only latest"]:
        stations = plural(counts["lost only latest"], "station")
        parts.append(f"{stations} lost the latest segment but kept another")
    if "raised" in counts:
        parts.append(f"raised sigmas in {plural(counts['raised'], 'segment')}")
    if counts["releases"] > 1:
        parts.append(f"summed over {counts['releases']} releases")
    return "; ".join(parts)


def _warn_of_untested(counts: Counter[str]) -> None:
    if counts["without sigmas"]:
        segments = plural(counts["without sigmas"], "segment")
        warn(f"screen: max_sigma cannot drop {segments} without an east or north sigma.")
    if counts["without dates"]:
        segments = plural(counts["without dates"], "segment")
        warn(f"screen: min_years cannot drop {segments} without a first or last epoch.")
