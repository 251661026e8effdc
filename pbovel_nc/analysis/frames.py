"""Transforms a field: to another reference frame, to another date, or to geodetic local axes."""

import numpy as np
import xarray as xr

from ..dataset.attributes import STATION_POSITION, UNKNOWN_FRAME, format_call, frame_name, with_step
from ..dataset.decoding import decode
from ..dataset.edits import CARTESIAN, warn_for_stations, with_calculated_values
from ..dataset.grid import Grid, label_frame, with_frame_name
from ..dataset.stacks.releases import is_stack, one_release
from ..dataset.stacks.steps import apply_step, for_each_release
from ..dataset.templates import make_variable
from ..dataset.validation import validate
from ..errors import PboVelError, warn
from ..fields import NEU, POSITION_GEODETIC, POSITION_XYZ, XYZ, Array, Columns
from ..geodesy import frame_names
from ..geodesy.axes import GEOCENTRIC, GEODETIC, convert_neu_convention, neu_rotation, rotate
from ..geodesy.ellipsoid import components, positions, to_geodetic, vectors, wrap_longitude
from ..geodesy.frame_names import Frame, base_frame, choose_frame, is_known, parse_frame, same_frame
from ..geodesy.transformations import check_plate_code, frame_correction
from ..times import iso, parse_date, years_between
from .measurements import is_difference, remember_placeholders
from .poles import Pole, frame_to_subtract_in
from .reconciling import find_lost_values
from .selection import segments_at

POSITION_SIGMAS = ("position_sigma_x", "position_sigma_y", "position_sigma_z")

# A transformation is computed from X, Y, Z, so `validate` warns if only the latitude, longitude
# or height was edited.
_USES = ("cartesian",)
_ORIGIN_BIAS_WARNING = (
    "the ITRF2020 plate model has an origin rate bias, which was not removed, so stations on the "
    "stable plate keep moving by up to 0.9 mm/yr. Remove it with origin_bias=True "
    "(--origin-bias), or subtract only the rotation with origin_bias=False (--no-origin-bias)."
)


def in_frame(ds: xr.Dataset, target: str, frame: str | None = None) -> xr.Dataset:
    """Transform positions and velocities to another reference frame. See `ds.pbovel.in_frame`."""
    is_pole_frame = isinstance(target, str) and target.startswith("POLE_")
    if not is_pole_frame:
        if not isinstance(target, str) or not is_known(target):
            known = frame_names.KNOWN_FRAMES
            raise PboVelError(f"the frame {target!r} is not known. Name one of {known}.")
        parsed = parse_frame(target)
        target = frame_names.official_spelling(target) if parsed.is_global else parsed.name

    def transform(grid: Grid) -> Grid:
        return transform_frame(grid, _current_frame(grid, frame), target)

    return apply_step(ds, format_call("in_frame", target, frame=frame), transform, _USES)


def fix_plate(
    ds: xr.Dataset,
    plate: str | Pole | None,
    frame: str | None = None,
    origin_bias: bool | None = None,
) -> xr.Dataset:
    """Give velocities relative to a plate, or to any Euler pole. See `ds.pbovel.fix_plate`."""
    if not isinstance(plate, str | Pole | None) or plate == "":
        raise PboVelError(
            f'a plate is a code like "NOAM" or "PCFC", a Pole, or None; not {plate!r}.'
        )
    if origin_bias not in (True, False, None):
        raise PboVelError(f"origin_bias is True or False, not {origin_bias!r}.")
    if origin_bias and not isinstance(plate, str):
        raise PboVelError(
            'the origin rate bias is part of a plate model, so it needs a plate like "EURA". '
            "Leave origin_bias out for a Pole or for None."
        )
    if isinstance(plate, str):
        plate = plate.upper()
    new_frames = []

    def transform(grid: Grid) -> Grid:
        old = _current_frame(grid, frame)
        if plate is None:
            new = _global_frame(grid, old)
        elif isinstance(plate, Pole):
            new = _frame_of_pole(plate, old)
        else:
            new = _frame_of_plate(plate, old, bool(origin_bias))
        new_frames.append(new)
        return transform_frame(grid, old, new)

    step = format_call("fix_plate", plate, frame=frame, origin_bias=origin_bias)
    result = apply_step(ds, step, transform, _USES)
    needs_choice = isinstance(plate, str) and origin_bias is None
    if needs_choice and any(parse_frame(name).itrf == "ITRF2020" for name in new_frames):
        warn(_ORIGIN_BIAS_WARNING)
    return result


def declare_frame(ds: xr.Dataset, frame: str, where: str) -> xr.Dataset:
    """Label a stored field with the frame that the user gives, unless it states a known one."""
    if is_stack(ds) and "reference_frame" in ds.variables:
        stated_frames = dict.fromkeys(ds["reference_frame"].values.tolist())
        if all(is_known(stated) for stated in stated_frames):
            # No label changes, so the stack need not be loaded. Only the warnings are due.
            for stated in stated_frames:
                choose_frame(stated, frame, where)
            return ds

    def label(release: xr.Dataset) -> xr.Dataset:
        grid = validate(release)
        chosen = _current_frame(grid, frame, where)
        result = label_frame(grid, chosen)
        if chosen != frame_name(grid.ds.attrs):
            result.attrs = with_step(result.attrs, format_call("state_frame", chosen))
        return result

    return for_each_release(ds, label)


def can_transform(old: str, new: str) -> bool:
    """Whether both frames are known, or are one named frame with different poles subtracted."""
    if is_known(old) and is_known(new):
        return True
    base = base_frame(old)
    return old != new and base == base_frame(new) and base != UNKNOWN_FRAME


def transform_frame(grid: Grid, old: str, new: str) -> Grid:
    """Transform rows from the frame `old` to the frame `new`. The sigmas do not change."""
    if not same_frame(old, new):
        epochs = grid.rows["ref_epoch"]
        xyz = positions(grid.rows)
        shift, velocity_change = frame_correction(old, new, xyz, epochs, grid.neu_convention)
        is_undated = np.isnat(epochs)
        if not is_undated.all():
            message = "ref_epoch is unknown, so only the velocity is transformed."
            warn_for_stations(grid, is_undated, message)
        grid = add_motion(grid, velocity_change, np.nan_to_num(shift))

    result = with_frame_name(grid, new)
    if is_known(new):
        # Remember a name like IGb14, so that fix_plate(None) does not return IGS14 in its place.
        new_frame = parse_frame(base_frame(new))
        global_name = _find_global_name(grid, old, new_frame.year)
        if global_name and not new_frame.is_global:
            result.ds.attrs["global_reference_frame"] = global_name
    return result


def add_motion(grid: Grid, velocity_change: Array, position_change: Array) -> Grid:
    """Add X, Y, Z vectors to each row's velocity and position."""
    if is_difference(grid):
        raise PboVelError(
            "this is a difference of two fields, which is the same in every frame. "
            "Transform the fields first, and then compare them."
        )
    grid = remember_placeholders(grid)
    xyz = positions(grid.rows)
    lacks_position = np.isnan(xyz).any(axis=-1)
    warn_for_stations(grid, lacks_position, "the position is missing, so the new rates are too.")

    # A row gives its velocity and its position twice. Each of the four gets its own increment, so
    # that they agree afterwards exactly as well as before.
    geodetic_shift = to_geodetic(xyz + position_change) - to_geodetic(xyz)
    geodetic_shift[:, 1] = wrap_longitude(geodetic_shift[:, 1])
    increments = {
        XYZ.velocities: velocity_change,
        NEU.velocities: rotate(neu_rotation(xyz, grid.neu_convention), velocity_change),
        POSITION_XYZ: position_change,
        POSITION_GEODETIC: np.nan_to_num(geodetic_shift),
    }
    columns: Columns = {}
    for names, increment in increments.items():
        columns |= components(names, vectors(grid.rows, names) + increment)
    grid = with_calculated_values(grid, columns)

    if "position_epoch" in grid.ds.variables:
        # The positions that `position_at` added must follow.
        moment = parse_date(np.unique(grid.ds["position_epoch"]).squeeze())
        grid = _propagate_positions(grid, moment)
    return grid


def _current_frame(grid: Grid, given: str | None, where: str = "the field") -> str:
    stated = grid.ds.attrs.get("reference_frame")
    return choose_frame(stated, given, where) or UNKNOWN_FRAME


def _frame_of_plate(plate: str, old: str, origin_bias: bool) -> str:
    """Name the plate's frame in the model of the field's own ITRF, or else in the oldest one."""
    old_year = parse_frame(base_frame(old)).year
    year = max(old_year, frame_names.OLDEST_PLATE_MODEL)
    frame = frame_names.plate_frame(year, plate, origin_bias)
    check_plate_code(frame.itrf, plate)
    return frame.name


def _frame_of_pole(pole: Pole, old: str) -> str:
    """Name the frame that results from subtracting a pole.

    A fitted pole is subtracted in the frame of its fit, and any other in the field's frame.
    """
    base = old
    frame = frame_to_subtract_in(pole)
    if frame and not same_frame(frame, old):
        if can_transform(old, frame):
            base = frame
        else:
            warn(
                f"the pole was fitted in the frame {frame}, and the field's frame is {old}. "
                "It is subtracted as it is; `align` brings one field to another."
            )
    rotation = frame_names.rotation_of(pole.latitude, pole.longitude, pole.rate)
    return frame_names.pole_frame(rotation, base)


def _global_frame(grid: Grid, old: str) -> str:
    """The frame that is left when every plate and pole is taken out of the frame `old`."""
    base = base_frame(old)
    if base != old and not is_known(base):
        return base
    frame = parse_frame(base)
    default_name = frame.itrf if frame.is_etrf else Frame(frame.year).name
    return _find_global_name(grid, old, frame.year) or default_name


def _find_global_name(grid: Grid, old: str, year: str) -> str | None:
    """The name under which the field is, or was, in the global frame of this year."""
    remembered = str(grid.ds.attrs.get("global_reference_frame", ""))
    for name in (base_frame(old), remembered):
        if same_frame(name, Frame(year).name):
            return name
    return None


# Positions at a date, and the local axes.


def position_at(ds: xr.Dataset, date: object) -> xr.Dataset:
    """Compute each station's position at a date. See `ds.pbovel.position_at`."""
    moment = parse_date(date)

    def move(grid: Grid) -> Grid:
        return _propagate_positions(segments_at(grid, moment), moment)

    step = format_call("position_at", iso(moment))
    return apply_step(one_release(decode(ds)), step, move, CARTESIAN)


def _propagate_positions(grid: Grid, moment: np.datetime64) -> Grid:
    """Add the positions at a moment to a grid that has one row for each station."""
    rows = grid.rows
    lacks_height = np.isnan(rows["ref_x"]) & np.isnan(rows["ref_height"])

    # Where the X, Y, Z rates are missing, they are derived from north, east and up.
    local = vectors(rows, NEU.velocities)
    local[lacks_height, 2] = 0
    derived = rotate(neu_rotation(positions(rows), grid.neu_convention).mT, local)
    stated = vectors(rows, XYZ.velocities)
    velocity = np.where(np.isnan(stated).any(axis=-1, keepdims=True), derived, stated)

    years = years_between(rows["ref_epoch"], moment)[:, None]
    xyz = positions(rows) + velocity * years
    is_unknown = np.isnan(xyz).any(axis=-1)
    warn_for_stations(grid, is_unknown, "a value is missing, so the position is unknown.")

    geodetic = to_geodetic(xyz)
    # An unknown height was taken as zero for the calculation, but it stays unknown.
    xyz[lacks_height] = np.nan
    geodetic[lacks_height, 2] = np.nan
    sigmas = vectors(rows, XYZ.sigmas) * np.abs(years)

    variables = grid.variables(components(XYZ.labels, xyz) | components(POSITION_SIGMAS, sigmas))
    in_station_order = geodetic[grid.station_index.argsort()]
    coords = grid.station_variables(components(STATION_POSITION, in_station_order))
    coords["position_epoch"] = make_variable("position_epoch", (), np.array(moment))
    return grid.with_dataset(grid.ds.assign(variables).assign_coords(coords))


def geodetic_neu(ds: xr.Dataset) -> xr.Dataset:
    """Rotate the local axes so that up is the ellipsoid's normal. See `ds.pbovel.geodetic_neu`."""
    return apply_step(ds, format_call("geodetic_neu"), _to_geodetic_axes, ["neu", "cartesian"])


def _to_geodetic_axes(grid: Grid) -> Grid:
    if grid.neu_convention == GEODETIC:
        return grid
    columns = convert_neu_convention(grid.rows, GEOCENTRIC, GEODETIC)
    is_lost = find_lost_values(grid.rows, columns)
    message = "the rotation needs a value that is missing, so some results are missing too."
    warn_for_stations(grid, is_lost.any(axis=-1), message)
    grid = with_calculated_values(grid, columns)
    return grid.with_attributes(grid.ds.attrs | {"neu_convention": GEODETIC})
