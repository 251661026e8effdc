"""Calculations on the field: positions at a date, another frame, other local axes."""

import numpy as np
import xarray as xr

from ..errors import PboVelError, listing, warn
from ..fields import NEU, PAIRS, POSITION_GEODETIC, POSITION_XYZ, XYZ, Array, Columns
from ..geodesy.axes import GEOCENTRIC, GEODETIC, covariance, neu_rotation, rotate
from ..geodesy.ellipsoid import components, positions, to_geodetic, vectors, wrap_longitude
from ..geodesy.plates import parse_frame, prevailing_frame
from ..model.agreement import CARTESIAN
from ..model.complete import with_rows
from ..model.derived import STATION_COORDINATES
from ..model.framing import with_frame
from ..model.gate import recognised
from ..model.grid import Grid
from ..model.history import call
from ..model.releases import one_release
from ..model.steps import apply_step
from ..model.templates import variable
from ..times import iso, parse_date, years_between
from .selection import segments_at

# GAGE's plate-fixed and global positions are the same at this time.
_FRAMES_COINCIDE = np.datetime64("2010-01-01")


def _warn_of(grid: Grid, rows: Array | np.bool, message: str) -> None:
    if rows.any():
        warn(f"{listing(dict.fromkeys(grid.rows['station'][rows]))}: {message}")


def position_at(ds: xr.Dataset, date: object) -> xr.Dataset:
    moment = parse_date(date)
    step = call("position_at", iso(moment))

    def move(grid: Grid) -> xr.Dataset:
        return moved(Grid(segments_at(grid, moment)), moment)

    return apply_step(one_release(recognised(ds)), step, move, CARTESIAN)


def moved(grid: Grid, moment: np.datetime64) -> xr.Dataset:
    rows = grid.rows
    start = positions(rows)
    velocity, sigma = vectors(rows, XYZ.velocities), vectors(rows, XYZ.sigmas)
    # Survey rows in SCEC's table have only N, E and U.
    back = neu_rotation(start, grid.neu_convention).swapaxes(-1, -2)
    absent = np.isnan(velocity).any(axis=-1, keepdims=True)
    velocity = np.where(absent, rotate(back, vectors(rows, NEU.velocities)), velocity)
    years = years_between(rows["ref_epoch"], moment)[:, None]
    xyz = start + velocity * years
    _warn_of(grid, np.isnan(xyz).any(axis=-1), "a value is missing, so the position is unknown.")
    shares = components((f"position_sigma_{axis}" for axis in XYZ.labels), sigma * np.abs(years))
    places = to_geodetic(xyz)[grid.owners.argsort()]
    coords = grid.station_variables(components(STATION_COORDINATES[1:], places))
    coords["position_epoch"] = variable("position_epoch", (), np.array(moment))
    variables = grid.variables(components(XYZ.labels, xyz) | shares)
    return grid.ds.assign(variables).assign_coords(coords)


def fix_plate(ds: xr.Dataset, plate: str | None, frame: str | None = None) -> xr.Dataset:
    if not isinstance(plate, str | None) or plate == "":
        raise PboVelError(f'a plate is a code like "NOAM" or "PCFC", or None; not {plate!r}.')
    plate = plate.upper() if plate else None
    step = call("fix_plate", plate, frame=frame)
    return apply_step(ds, step, lambda grid: _turned(grid, plate, frame), ["cartesian"])


def _turned(grid: Grid, plate: str | None, frame: str | None) -> xr.Dataset:
    rows, attrs = grid.rows, dict(grid.ds.attrs)
    name = prevailing_frame(attrs.get("reference_frame"), frame, "the field")
    old = parse_frame(name)
    new = old._replace(plate=plate)
    xyz = positions(rows)
    change = np.cross(old.rotation() - new.rotation(), xyz)
    local = rotate(neu_rotation(xyz, grid.neu_convention), change)
    years = years_between(_FRAMES_COINCIDE, rows["ref_epoch"])[:, None]
    shift = change * years
    columns: Columns = {}
    if new != old:
        _warn_of(grid, np.isnan(xyz).any(axis=-1), "the position is missing, so the rates now are.")
        _warn_of(
            grid,
            np.isnat(rows["ref_epoch"]),
            "ref_epoch is unknown, so the position is not turned.",
        )
        shift = np.nan_to_num(shift)
        # As increments, so that a row's two positions differ by just what they did before.
        angles = to_geodetic(xyz + shift) - to_geodetic(xyz)
        angles[:, 1] = wrap_longitude(angles[:, 1])
        for names, increment in (
            (XYZ.velocities, change),
            (NEU.velocities, local),
            (POSITION_XYZ, shift),
            (POSITION_GEODETIC, np.nan_to_num(angles)),
        ):
            columns |= components(names, vectors(rows, names) + increment)

    # IGb14 is to come back as IGb14, and not as IGS14.
    remembered = attrs.pop("global_reference_frame", None)
    global_name = (
        name if old.plate is None else remembered if name == attrs.get("reference_frame") else None
    )
    attrs = with_frame(attrs, new.name if plate else global_name or new.name)
    if plate and global_name:
        attrs["global_reference_frame"] = global_name
    result = with_rows(grid, columns)
    result.attrs = attrs
    if "position_epoch" in result.variables:
        return moved(Grid(result), parse_date(result["position_epoch"]))
    return result


def geodetic_neu(ds: xr.Dataset) -> xr.Dataset:
    return apply_step(ds, call("geodetic_neu"), _about_the_normal, ["neu", "cartesian"])


def _about_the_normal(grid: Grid) -> xr.Dataset:
    if grid.neu_convention == GEODETIC:
        return grid.ds
    rows = grid.rows
    xyz = positions(rows)
    turn = neu_rotation(xyz, GEODETIC) @ neu_rotation(xyz, GEOCENTRIC).swapaxes(-1, -2)
    # The turn is about the east axis, so east is untouched, even where another value is missing.
    plane = turn[:, ::2, ::2]
    velocity, matrix = vectors(rows, NEU.velocities), covariance(rows, NEU)
    velocity[:, ::2] = rotate(plane, velocity[:, ::2])
    matrix[:, ::2, ::2] = plane @ matrix[:, ::2, ::2] @ plane.swapaxes(-1, -2)
    matrix[:, 1, ::2] = matrix[:, ::2, 1] = rotate(plane, matrix[:, ::2, 1])
    with np.errstate(invalid="ignore", divide="ignore"):
        sigma = np.sqrt(np.diagonal(matrix, axis1=1, axis2=2))
        columns = components(NEU.velocities, velocity) | components(NEU.sigmas, sigma)
        for (i, j), name in zip(PAIRS, NEU.correlations, strict=True):
            scale = sigma[:, i] * sigma[:, j]
            columns[name] = np.where(scale == 0, rows[name], matrix[:, i, j] / scale)
    lost = np.any([np.isnan(columns[name]) & ~np.isnan(rows[name]) for name in columns], axis=0)
    _warn_of(grid, lost, "the turn needs a value that is missing, so some results are missing too.")
    return with_rows(grid, columns).assign_attrs(neu_convention=GEODETIC)
