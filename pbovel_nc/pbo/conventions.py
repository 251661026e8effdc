"""Finds from a text's numbers what it leaves unsaid: the sign of U, and which way north is."""

import functools

import numpy as np

from ..columns import take
from ..errors import warn
from ..fields import LAYOUT_2005, Columns
from ..geodesy.axes import GEOCENTRIC, GEODETIC
from ..geodesy.consistency import rate_misfit
from .form import Form

_SAMPLE_ROWS = 128
_CHANGE_SIGN_WITH_U = ("velocity_up", "correlation_nu", "correlation_eu")
_SIGN_OF_U = {"up": 1, "down": -1}


def flip_vertical(columns: Columns) -> Columns:
    """The same rows with the vertical axis pointing the other way."""
    return columns | {name: -columns[name] for name in _CHANGE_SIGN_WITH_U}


def find_conventions(
    columns: Columns, form: Form, vertical: str | None, name: str
) -> tuple[str, str]:
    """The direction in which U is positive, and the latitude by which XYZ was rotated to NEU.

    Each is the one with which most rows' XYZ rates reproduce their N, E and U rates.
    """
    if vertical is None and form.layout != LAYOUT_2005:
        vertical = "up"
    lacks_a_rate = np.isnan(columns["velocity_x"] + columns["velocity_up"])
    usable = np.flatnonzero(~lacks_a_rate)
    # A sample is enough if the sign of U is known. If not, a single row may be all that shows it.
    if vertical is not None:
        usable = usable[:: max(1, len(usable) // _SAMPLE_ROWS)]
    rows = take(columns, usable)
    steps = form.printed_steps(rows)
    half_of_the_rows = len(usable) / 2

    @functools.cache
    def count_fitting(direction: str, convention: str) -> int:
        return int(rate_misfit(rows, steps, convention, _SIGN_OF_U[direction]).fits.sum())

    def best_convention(direction: str) -> str:
        geocentric = count_fitting(direction, GEOCENTRIC)
        if geocentric == len(usable):
            return GEOCENTRIC
        is_geodetic = count_fitting(direction, GEODETIC) > max(geocentric, half_of_the_rows)
        return GEODETIC if is_geodetic else GEOCENTRIC

    if vertical is None:
        up = count_fitting("up", best_convention("up"))
        down = count_fitting("down", best_convention("down"))
        vertical = "up" if up > max(down, half_of_the_rows) else "down"
        if up == down or max(up, down) <= half_of_the_rows:
            warn(
                f"{name}: the XYZ rates do not show the sign of U, so it is taken as positive "
                "down, as the 2005 description says, and velocity_up is its negative. "
                'If it is positive up, pass --vertical up (vertical="up").'
            )
    return vertical, best_convention(vertical)
