"""Reads the parameters of frames from PROJ: Helmert transformations and plate motion models."""

import functools
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import PboVelError, import_extra
from ..fields import Array
from ..times import parse_date

NEWEST_ITRF = "ITRF2020"

_ARCSECOND = np.radians(1 / 3600)
_PARTS_PER_MILLION = 1e-6
_PLATE_CODE_LENGTH = 4
# The EPSG codes of the transformations that define each ETRF from the ITRF of the same year.
_ETRF_DEFINITIONS = {"ITRF2000": 7940, "ITRF2014": 8366, "ITRF2020": 10572}
_UPGRADE = "Upgrade pyproj to 3.7.1 or later."


class SevenParameters(NamedTuple):
    """The parameters of a Helmert transformation in metres and radians, or their yearly rates."""

    translation: Array
    scale: float
    rotation: Array


class Helmert(NamedTuple):
    """A 14-parameter Helmert transformation, in the position vector convention."""

    at_epoch: SevenParameters
    rates: SevenParameters
    epoch: np.datetime64


def helmert_from_newest(itrf: str) -> Helmert:
    """The transformation from ITRF2020 to an earlier ITRF."""
    return _parse_helmert(_read_definitions(NEWEST_ITRF)[itrf])


@functools.cache
def helmert_to_etrf(itrf: str) -> Helmert:
    """The transformation from an ITRF to the ETRF of the same year."""
    pyproj = import_extra("pyproj", "plates")
    code = _ETRF_DEFINITIONS[itrf]
    try:
        operation = pyproj.crs.CoordinateOperation.from_epsg(code)
    except pyproj.exceptions.CRSError as error:
        raise PboVelError(f"this PROJ has no transformation EPSG:{code}. {_UPGRADE}") from error
    return _parse_helmert(operation.to_proj4())


def check_plate_code(itrf: str, plate: str) -> None:
    """Raise an error if the plate motion model of an ITRF lacks this plate."""
    # The file's other entries have longer names, such as ITRF2008 and NOAM_T.
    plates = [name for name in _read_definitions(itrf) if len(name) == _PLATE_CODE_LENGTH]
    if plate not in plates:
        raise PboVelError(
            f"the {itrf} plate model has no plate {plate!r}. Its plates are {', '.join(plates)}."
        )


def plate_rotation(itrf: str, plate: str) -> Array:
    """A plate's angular velocity in the plate motion model of an ITRF, in radians per year."""
    check_plate_code(itrf, plate)
    return _parse_parameters(_read_definitions(itrf)[plate], prefix="d").rotation


def origin_rate_bias(itrf: str, plate: str) -> Array:
    """The translation rate that belongs to a plate motion model, in metres per year."""
    # PROJ lists each plate a second time, with the suffix _T and the translation rate.
    definition = _read_definitions(itrf)[f"{plate}_T"]
    return _parse_parameters(definition, prefix="d").translation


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


def _parse_helmert(definition: str) -> Helmert:
    return Helmert(
        at_epoch=_parse_parameters(definition, prefix=""),
        rates=_parse_parameters(definition, prefix="d"),
        epoch=parse_date(_parse_number(definition, "t_epoch")),
    )


def _parse_parameters(definition: str, prefix: str) -> SevenParameters:
    """PROJ calls the parameters x, y, z, s, rx, ry and rz. Their rates have the prefix d."""
    translation = [_parse_number(definition, prefix + axis) for axis in ("x", "y", "z")]
    scale = _parse_number(definition, prefix + "s")
    rotation = [_parse_number(definition, prefix + axis) for axis in ("rx", "ry", "rz")]
    return SevenParameters(
        np.array(translation), scale * _PARTS_PER_MILLION, np.array(rotation) * _ARCSECOND
    )


def _parse_number(definition: str, name: str) -> float:
    """One parameter of a PROJ string. A parameter that is left out is zero."""
    match = re.search(rf"\+{name}=(\S+)", definition)
    return float(match[1]) if match else 0.0
