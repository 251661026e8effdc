"""Projects velocities and their covariances onto a radar's line of sight."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..dataset.attributes import ZERO_CORRELATIONS, format_call, with_assumption
from ..dataset.cells import as_text, scatter
from ..dataset.decoding import decode
from ..dataset.edits import LOCAL, warn_for_stations
from ..dataset.grid import Grid
from ..dataset.stacks.steps import apply_step
from ..dataset.velocity_spans import number_velocities
from ..errors import PboVelError, collect_warnings, listing, warn
from ..fields import NEU, Array
from ..geodesy.axes import covariance, zero_unknown_correlations
from ..geodesy.ellipsoid import vectors
from ..text.units import SPEED
from .measurements import blank_unmeasured_verticals, warn_of_unmeasured_verticals

# A unit vector whose components were rounded to two decimals is off by less than this.
_LENGTH_TOLERANCE = 0.01
_ATTRIBUTES = {
    "velocity_los": {
        "long_name": "velocity towards the satellite",
        "units": SPEED,
        "grid_mapping": "crs",
        "coverage_content_type": "physicalMeasurement",
        "ancillary_variables": "sigma_los",
    },
    "sigma_los": {
        "long_name": "standard deviation of the velocity towards the satellite",
        "units": SPEED,
        "coverage_content_type": "qualityInformation",
    },
}


def line_of_sight(
    ds: xr.Dataset, east: ArrayLike, north: ArrayLike, up: ArrayLike, reference: str | None = None
) -> xr.Dataset:
    """Add `velocity_los` and `sigma_los`. See `ds.pbovel.line_of_sight`."""
    ds = decode(ds)
    if "station" not in ds.variables:
        raise PboVelError("line_of_sight needs the coordinate station, with the stations' IDs.")
    ids = pd.Index(as_text(np.atleast_1d(ds["station"].values)))
    given = {"east": east, "north": north, "up": up}
    look = pd.DataFrame({name: _per_station(given[name], name, ids) for name in given}, index=ids)
    check_look_vectors(look.to_numpy())
    if reference is not None and not isinstance(reference, str):
        raise PboVelError(f"the reference is the ID of one station, not {reference!r}.")

    is_uniform = len(look.drop_duplicates()) == 1
    arguments = look.iloc[0].tolist() if is_uniform else ["per station"]
    description = {"look_vector": "east, north, up: " + ", ".join(map(str, arguments))}
    if reference is not None:
        description["reference_station"] = reference

    def add_variables(grid: Grid) -> Grid:
        look_of_rows = look.loc[grid.rows["station"], list(NEU.labels)].to_numpy()
        grid, rate, variance = _project(grid, look_of_rows)
        if reference is not None:
            rate, variance = _subtract_reference(grid, reference, rate, variance)
        columns = {"velocity_los": rate, "sigma_los": np.sqrt(variance)}
        shape = tuple(grid.ds.sizes[dim] for dim in grid.dims)
        variables = {
            name: (grid.dims, values, _ATTRIBUTES[name] | description)
            for name, values in scatter(columns, grid.cells, shape).items()
        }
        return grid.with_dataset(grid.ds.assign(variables))

    step = format_call("line_of_sight", *arguments, reference=reference)
    # The releases of a stack would each give the same warnings.
    with collect_warnings() as messages:
        result = apply_step(ds, step, add_variables, LOCAL)
    for message in dict.fromkeys(messages):
        warn(message)
    return result


def _per_station(component: ArrayLike, name: str, ids: pd.Index) -> Array:
    """Return one component of the look vector for each of these stations."""
    if isinstance(component, xr.DataArray) and component.ndim:
        if component.dims != ("station",):
            raise PboVelError(
                f"the look vector's {name} is over {listing(component.dims)}, and not over "
                "station. Take a grid's values at the stations first, with `sel` or `interp`."
            )
        if "station" in component.indexes:
            component = component.to_series()
    if isinstance(component, pd.Series) and not isinstance(component.index, pd.RangeIndex):
        if not component.index.is_unique or not ids.isin(component.index).all():
            raise PboVelError(
                f"the look vector's {name} must be labelled with each station's ID once. "
                "Select the stations that it covers, or give the others NaN with `reindex`."
            )
        component = component.loc[ids]
    message = f"the look vector's {name} must be a number, or one for each of {len(ids)} stations."
    try:
        # A masked value, as from a grid's file, must not pass for the number under its mask.
        values: Array = np.ma.filled(np.ma.asarray(component, float), np.nan)
    except (TypeError, ValueError):
        raise PboVelError(message) from None
    if component is None or values.shape not in ((), (len(ids),)):
        raise PboVelError(message)
    return np.broadcast_to(values, len(ids))


def check_look_vectors(look: Array) -> None:
    """Refuse rows of east, north and up that are no unit vectors from the ground to a satellite.

    A row with NaN is a station outside the radar's image.
    """
    known = look[~np.isnan(look).any(axis=1)]
    if len(look) and not len(known):
        raise PboVelError("the look vector is NaN at every station.")
    length = np.linalg.norm(known, axis=1)
    up = known[:, 2]
    is_horizontal_part = (up == 0) & (length > 0) & np.isfinite(length)
    has_wrong_length = (np.abs(length - 1) > _LENGTH_TOLERANCE) & ~is_horizontal_part
    if has_wrong_length.any():
        row = has_wrong_length.argmax()
        raise PboVelError(
            f"the look vector {_spell(known[row])} has the length {length[row]:.3g}, and must be a "
            "unit vector in east, north and up. Give NaN where a station has none."
        )
    if (length > 1 + _LENGTH_TOLERANCE).any():
        warn(
            f"the look vector {_spell(known[length.argmax()])} is longer than 1, so it is not the "
            "horizontal part of a unit vector. Give east, north and up, and not angles."
        )
    if (up < 0).any():
        raise PboVelError(
            f"the look vector {_spell(known[up.argmin()])} points into the ground. It must point "
            "from the ground to the satellite, so change the sign of all three components."
        )


def _spell(vector: Array) -> str:
    return "(" + ", ".join(f"{component:.3g}" for component in vector) + ")"


def _project(grid: Grid, look: Array) -> tuple[Grid, Array, Array]:
    """Return the grid with any assumption noted, and each row's rate and variance along `look`.

    `look` has a vector for each row, in the order north, east, up.
    """
    has_look = ~np.isnan(look).any(axis=1)
    if np.nan_to_num(look[:, 2]).any():
        warn_of_unmeasured_verticals(grid, "line_of_sight", "the field")
    rows = blank_unmeasured_verticals(grid).rows

    # A component across the line of sight adds nothing, even if it is unknown.
    is_used = look != 0
    velocity = np.where(is_used, vectors(rows, NEU.velocities), 0)
    rate = np.einsum("ri,ri->r", look, velocity)
    is_pair_used = is_used[:, :, None] & is_used[:, None, :]
    matrices = covariance(zero_unknown_correlations(rows, NEU), NEU)
    variance = np.einsum("ri,rij,rj->r", look, np.where(is_pair_used, matrices, 0), look)

    lacks_rate = (is_used & np.isnan(vectors(grid.rows, NEU.velocities))).any(axis=1)
    message = (
        "a rate is missing, so velocity_los is too. If it is the vertical rate, "
        "up=0 (--los E/N/0) gives the horizontal part alone."
    )
    warn_for_stations(grid, lacks_rate & has_look, message)
    has_negative_sigma = (is_used & (vectors(rows, NEU.sigmas) < 0)).any(axis=1)
    is_impossible = ((variance < 0) | has_negative_sigma) & has_look
    warn_for_stations(grid, is_impossible, "the covariance is impossible, so sigma_los is missing.")
    variance[is_impossible | np.isnan(rate)] = np.nan

    lacks_correlation = (is_pair_used & np.isnan(covariance(rows, NEU))).any(axis=(1, 2))
    if (lacks_correlation & np.isfinite(variance)).any():
        warn("line_of_sight: the field lacks some correlations, which count as 0 in sigma_los.")
        grid = grid.with_attributes(with_assumption(grid.ds.attrs, ZERO_CORRELATIONS))
    return grid, rate, variance


def _subtract_reference(
    grid: Grid, reference: str, rate: Array, variance: Array
) -> tuple[Array, Array]:
    """Return the rates and variances relative to the latest segment of one station."""
    row = grid.latest[grid.rows["station"][grid.latest] == reference]
    if not len(row):
        raise PboVelError(
            f"there is no station {reference!r} to take as the reference. IDs are case-sensitive, "
            "and the selection must keep it."
        )
    if np.isnan(rate[row]).all():
        raise PboVelError(
            f"the reference {reference} lacks a rate or a look vector. Choose another station. "
            "Without vertical rates, up=0 (--los E/N/0) gives the horizontal part alone."
        )
    # The reference's own velocity minus itself is zero, without any uncertainty.
    velocity = number_velocities(grid)
    is_reference = velocity == velocity[row]
    relative_rate = np.where(is_reference, 0, rate - rate[row])
    relative_variance = np.where(is_reference, 0, variance + variance[row])
    return relative_rate, relative_variance
