"""What a change of reference frame adds to positions and velocities, with PROJ's parameters.

The parameters are so small that the steps of a transformation can be summed in any order. Each
step gives a "correction": an array that holds the change of position and the change of velocity,
each with an X, Y, Z vector for every row.
"""

import functools
import os
import re
from pathlib import Path

import numpy as np

from ..errors import PboVelError, import_extra
from ..fields import Array
from ..times import parse_date, years_between
from .axes import neu_rotation
from .frame_names import Frame, is_known, official_spelling, parse_frame, split_pole_frame

_NEWEST_ITRF = "ITRF2020"
# The EPSG codes of the transformations that define each ETRF from the ITRF of the same year.
_ETRF_DEFINITIONS = {"ITRF2000": 7940, "ITRF2014": 8366, "ITRF2020": 10572}
# A plate-fixed frame equals its global frame at this epoch, as in GAGE's files.
_PLATE_FRAME_EPOCH = np.datetime64("2010-01-01")
_PLATE_CODE_LENGTH = 4
_ARCSECOND = np.radians(1 / 3600)
_PARTS_PER_MILLION = 1e-6
_UPGRADE = "Upgrade pyproj to 3.7.1 or later."


def frame_correction(old: str, new: str, xyz: Array, epochs: Array, convention: str) -> Array:
    """The correction from the frame `old` to the frame `new`, for positions at these epochs.

    The change of position is NaN where the epoch is unknown. `convention` tells which direction
    is up, since the origin rate bias is only horizontal.
    """
    old_base, old_rotation = split_pole_frame(old)
    new_base, new_rotation = split_pole_frame(new)
    correction = _steady_motion(np.cross(old_rotation - new_rotation, xyz), epochs)
    if old_base == new_base:
        # Only the poles differ, so the base frame need not be known.
        return correction

    old_frame, new_frame = parse_frame(old_base), parse_frame(new_base)
    if old_frame == new_frame:
        return correction
    correction -= _from_its_itrf(old_frame, xyz, epochs, convention)
    if old_frame.itrf != new_frame.itrf:
        # Every route leads through ITRF2020, so that going there and back cancels.
        correction -= _from_newest_itrf(old_frame.itrf, xyz, epochs)
        correction += _from_newest_itrf(new_frame.itrf, xyz, epochs)
    correction += _from_its_itrf(new_frame, xyz, epochs, convention)
    return correction


def _from_newest_itrf(itrf: str, xyz: Array, epochs: Array) -> Array:
    if itrf == _NEWEST_ITRF:
        return np.zeros((2, *xyz.shape))
    return _helmert_correction(_read_definitions(_NEWEST_ITRF)[itrf], xyz, epochs)


def _from_its_itrf(frame: Frame, xyz: Array, epochs: Array, convention: str) -> Array:
    """The correction to a frame from the ITRF on which it is based."""
    if frame.is_etrf:
        return _helmert_correction(_etrf_definition(frame.itrf), xyz, epochs)
    if frame.plate is None:
        return np.zeros((2, *xyz.shape))

    check_plate_code(frame.itrf, frame.plate)
    definitions = _read_definitions(frame.itrf)
    _, _, rotation = _parse_parameters(definitions[frame.plate], prefix="d")
    plate_velocity = np.cross(rotation, xyz)
    if frame.origin_bias:
        # PROJ lists each plate a second time, with the suffix _T and the translation rate.
        bias, _, _ = _parse_parameters(definitions[f"{frame.plate}_T"], prefix="d")
        up = neu_rotation(xyz, convention)[:, 2]
        vertical_part = (up @ bias)[:, None] * up
        plate_velocity += bias - vertical_part
    return _steady_motion(-plate_velocity, epochs)


def _steady_motion(velocity: Array, epochs: Array) -> Array:
    """A change of velocity, with the change of position that it has caused since 2010.0."""
    years = years_between(_PLATE_FRAME_EPOCH, epochs)
    return np.stack([velocity * years[:, None], velocity])


def _helmert_correction(definition: str, xyz: Array, epochs: Array) -> Array:
    """Apply a 14-parameter Helmert transformation, in the position vector convention."""
    translation, scale, rotation = _parse_parameters(definition, prefix="")
    shift = translation + scale * xyz + np.cross(rotation, xyz)
    translation_rate, scale_rate, rotation_rate = _parse_parameters(definition, prefix="d")
    velocity = translation_rate + scale_rate * xyz + np.cross(rotation_rate, xyz)
    years = years_between(parse_date(_parse_number(definition, "t_epoch")), epochs)
    return np.stack([shift + velocity * years[:, None], velocity])


# What PROJ knows.


def check_plate_code(itrf: str, plate: str) -> None:
    """Raise an error if the plate motion model of an ITRF lacks this plate."""
    # The file's other entries have longer names, such as ITRF2008 and NOAM_T.
    plates = [name for name in _read_definitions(itrf) if len(name) == _PLATE_CODE_LENGTH]
    if plate not in plates:
        raise PboVelError(
            f"the {itrf} plate model has no plate {plate!r}. Its plates are {', '.join(plates)}."
        )


@functools.cache
def frame_wkt(name: str) -> str | None:
    """The WKT of a global frame's latitudes and longitudes.

    It is None for any other frame, and if pyproj is not installed or does not know the frame.
    """
    if not is_known(name) or name.startswith("POLE_") or not parse_frame(name).is_global:
        return None
    try:
        import pyproj
    except ImportError:
        return None
    spelling = official_spelling(name)
    if spelling.startswith("ITRF"):
        spelling = parse_frame(name).itrf
    try:
        crs = pyproj.CRS.from_user_input(spelling)
    except pyproj.exceptions.CRSError:
        return None
    # PROJ answers with a similar name if it lacks this one.
    return crs.to_wkt() if crs.name == spelling else None


@functools.cache
def _etrf_definition(itrf: str) -> str:
    """The PROJ string of the transformation from an ITRF to the ETRF of the same year."""
    pyproj = import_extra("pyproj", "plates")
    code = _ETRF_DEFINITIONS[itrf]
    try:
        return str(pyproj.crs.CoordinateOperation.from_epsg(code).to_proj4())
    except pyproj.exceptions.CRSError as error:
        raise PboVelError(f"this PROJ has no transformation EPSG:{code}. {_UPGRADE}") from error


@functools.cache
def _read_definitions(itrf: str) -> dict[str, str]:
    """The PROJ strings in the data file of an ITRF, by name.

    The file is read directly because PROJ can apply an entry, but cannot list the entries.
    """
    pyproj = import_extra("pyproj", "plates")
    for folder in pyproj.datadir.get_data_dir().split(os.pathsep):
        file = Path(folder) / itrf
        if file.is_file():
            text = file.read_text(encoding="utf-8")
            return dict(re.findall(r"^<(\w+)>(.*)", text, re.MULTILINE))
    raise PboVelError(f"this PROJ has no file {itrf}. {_UPGRADE}")


def _parse_parameters(definition: str, prefix: str) -> tuple[Array, float, Array]:
    """The translation in metres, the change of scale, and the rotation in radians.

    PROJ calls them x, y, z, s, rx, ry and rz. Their yearly rates have the prefix d.
    """
    translation = [_parse_number(definition, prefix + axis) for axis in ("x", "y", "z")]
    scale = _parse_number(definition, prefix + "s")
    rotation = [_parse_number(definition, prefix + axis) for axis in ("rx", "ry", "rz")]
    return np.array(translation), scale * _PARTS_PER_MILLION, np.array(rotation) * _ARCSECOND


def _parse_number(definition: str, name: str) -> float:
    """One parameter of a PROJ string. A parameter that is left out is zero."""
    match = re.search(rf"\+{name}=(\S+)", definition)
    return float(match[1]) if match else 0.0
