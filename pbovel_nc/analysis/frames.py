"""Transforms a field to another reference frame."""

import numpy as np
import xarray as xr

from ..dataset.agreement import warn_for_stations
from ..dataset.edit_marks import with_calculated_values
from ..dataset.frame import label_frame, with_frame_name
from ..dataset.grid import Grid
from ..dataset.history import format_call, with_step
from ..dataset.reference_frame import UNKNOWN_FRAME, frame_name
from ..dataset.validation import validate
from ..errors import PboVelError, warn
from ..fields import NEU, POSITION_GEODETIC, POSITION_XYZ, XYZ, Array, Columns
from ..geodesy import plates
from ..geodesy.axes import neu_rotation, rotate
from ..geodesy.ellipsoid import components, positions, to_geodetic, vectors, wrap_longitude
from ..geodesy.plates import Frame, base_frame, choose_frame, is_known, parse_frame
from ..geodesy.proj import check_plate_code
from ..geodesy.transformations import frame_correction
from ..stacks.each_release import for_each_release
from ..stacks.releases import is_stack
from ..stacks.steps import apply_step
from ..times import parse_date
from .derived_field import is_difference
from .measurements import remember_placeholders
from .motion import propagate_positions
from .poles import Pole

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
    target = _spell_target(target)

    def transform(grid: Grid) -> Grid:
        return transform_frame(grid, _current_frame(grid, frame), target)

    return apply_step(ds, format_call("in_frame", target, frame=frame), transform, _USES)


def fix_plate(
    ds: xr.Dataset,
    plate: str | Pole | None,
    frame: str | None = None,
    origin_bias: bool | None = None,
) -> xr.Dataset:
    """Give velocities relative to a tectonic plate, or to any Euler pole.

    `ds.pbovel.fix_plate` describes the parameters and the result.
    """
    _check_plate_arguments(plate, origin_bias)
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
    if not plates.same_frame(old, new):
        epochs = grid.rows["ref_epoch"]
        correction = frame_correction(old, new, positions(grid.rows), epochs, grid.neu_convention)
        is_undated = np.isnat(epochs)
        if not is_undated.all():
            message = "ref_epoch is unknown, so only the velocity is transformed."
            warn_for_stations(grid, is_undated, message)
        grid = add_motion(grid, correction.velocity, np.nan_to_num(correction.position))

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
        grid = propagate_positions(grid, moment)
    return grid


def _spell_target(target: str) -> str:
    """The usual spelling of the frame that the user asks for."""
    if isinstance(target, str) and target.startswith("POLE_"):
        return target
    if not isinstance(target, str) or not is_known(target):
        raise PboVelError(f"the frame {target!r} is not known. Name one of {plates.KNOWN_FRAMES}.")
    frame = parse_frame(target)
    return plates.official_spelling(target) if frame.is_global else frame.name


def _check_plate_arguments(plate: object, origin_bias: object) -> None:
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


def _current_frame(grid: Grid, given: str | None, where: str = "the field") -> str:
    stated = grid.ds.attrs.get("reference_frame")
    return choose_frame(stated, given, where) or UNKNOWN_FRAME


def _frame_of_plate(plate: str, old: str, origin_bias: bool) -> str:
    """Name the plate's frame in the model of the field's own ITRF, or else in the oldest one."""
    old_year = parse_frame(base_frame(old)).year
    year = max(old_year, plates.OLDEST_PLATE_MODEL)
    frame = plates.plate_frame(year, plate, origin_bias)
    check_plate_code(frame.itrf, plate)
    return frame.name


def _frame_of_pole(pole: Pole, old: str) -> str:
    """Name the frame that results from subtracting a pole.

    A fitted pole is subtracted in the frame of its fit, and any other in the field's frame.
    """
    base = old
    if pole.frame and not plates.same_frame(pole.frame, old):
        if can_transform(old, pole.frame):
            base = pole.frame
        else:
            warn(
                f"the pole was fitted in the frame {pole.frame}, and the field's frame is {old}. "
                "It is subtracted as it is; `align` brings one field to another."
            )
    rotation = plates.rotation_of(pole.latitude, pole.longitude, pole.rate)
    return plates.pole_frame(rotation, base)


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
        if plates.same_frame(name, Frame(year).name):
            return name
    return None
