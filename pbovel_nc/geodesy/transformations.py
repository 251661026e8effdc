"""What a change of reference frame adds to positions and velocities.

The parameters are so small that the steps of a transformation can be summed in any order.
"""

from dataclasses import dataclass

import numpy as np

from ..fields import Array
from ..times import years_between
from . import proj
from .axes import neu_rotation
from .plates import Frame, parse_frame, split_pole_frame

# A plate-fixed frame equals its global frame at this epoch, as in GAGE's files.
_PLATE_FRAME_EPOCH = np.datetime64("2010-01-01")


@dataclass(frozen=True)
class Correction:
    """X, Y, Z vectors to add to each row. `position` is NaN where the row's epoch is unknown."""

    position: Array
    velocity: Array

    def __add__(self, other: "Correction") -> "Correction":
        return Correction(self.position + other.position, self.velocity + other.velocity)

    def __sub__(self, other: "Correction") -> "Correction":
        return Correction(self.position - other.position, self.velocity - other.velocity)


def frame_correction(old: str, new: str, xyz: Array, epochs: Array, convention: str) -> Correction:
    """The correction from the frame `old` to the frame `new`, for positions at these epochs.

    `convention` tells which direction is up, since the origin rate bias is only horizontal.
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
    return correction + _from_its_itrf(new_frame, xyz, epochs, convention)


def _from_newest_itrf(itrf: str, xyz: Array, epochs: Array) -> Correction:
    if itrf == proj.NEWEST_ITRF:
        return _no_correction(xyz)
    return _helmert_correction(proj.helmert_from_newest(itrf), xyz, epochs)


def _from_its_itrf(frame: Frame, xyz: Array, epochs: Array, convention: str) -> Correction:
    """The correction to a frame from the ITRF on which it is based."""
    if frame.is_etrf:
        return _helmert_correction(proj.helmert_to_etrf(frame.itrf), xyz, epochs)
    if frame.plate is None:
        return _no_correction(xyz)
    plate_velocity = np.cross(proj.plate_rotation(frame.itrf, frame.plate), xyz)
    if frame.origin_bias:
        bias = proj.origin_rate_bias(frame.itrf, frame.plate)
        plate_velocity += _horizontal_part(bias, xyz, convention)
    return _steady_motion(-plate_velocity, epochs)


def _no_correction(xyz: Array) -> Correction:
    return Correction(np.zeros_like(xyz), np.zeros_like(xyz))


def _steady_motion(velocity: Array, epochs: Array) -> Correction:
    """A change of velocity, and the change of position that it has caused since 2010.0."""
    years = years_between(_PLATE_FRAME_EPOCH, epochs)
    return Correction(velocity * years[:, None], velocity)


def _horizontal_part(vector: Array, xyz: Array, convention: str) -> Array:
    """One X, Y, Z vector at each of the positions, without its vertical component there."""
    up = neu_rotation(xyz, convention)[:, 2]
    vertical_component = up @ vector
    return np.asarray(vector - vertical_component[:, None] * up)


def _helmert_correction(helmert: proj.Helmert, xyz: Array, epochs: Array) -> Correction:
    velocity = _displacement(helmert.rates, xyz)
    years = years_between(helmert.epoch, epochs)
    return Correction(_displacement(helmert.at_epoch, xyz) + velocity * years[:, None], velocity)


def _displacement(parameters: proj.SevenParameters, xyz: Array) -> Array:
    """The sum of the translation, the change of scale and the small rotation."""
    translation, scale, rotation = parameters
    return np.asarray(translation + scale * xyz + np.cross(rotation, xyz))
