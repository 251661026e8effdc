"""Parses, compares and makes the names of reference frames.

A frame is global (IGS14), European (ETRF2000), fixed to a plate (NAM14), or fixed to any Euler
pole (POLE_48.7_-78.2_0.75_IGS14). A frame is "known" if it can be transformed to the others.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..errors import PboVelError, listing, warn
from ..fields import Array

OLDEST_PLATE_MODEL = "08"
"""The year of the first ITRF that has a plate motion model in PROJ."""
KNOWN_FRAMES = (
    "ITRF2000 to ITRF2020, IGS05 to IGS20, ETRF2000, ETRF2014, ETRF2020, NAM08, NAM14, NAM20, "
    "ANT14, or a plate and a year like PCFC_I14"
)

_MODELS_WITH_ORIGIN_BIAS = ("08", "20")
_ORIGIN_BIAS_SUFFIX = "_ORB"
_GAGE_PREFIX_OF_PLATE = {"NOAM": "NAM", "ANTA": "ANT"}
_PLATE_OF_GAGE_PREFIX = {prefix: plate for plate, prefix in _GAGE_PREFIX_OF_PLATE.items()}

_GLOBAL_NAME = re.compile(r"(?:IG[SBC]|ITRF[ _]?(?:20)?)(?P<year>00|05|08|14|20)")
# A suffix as in ETRF2000(R08) tells which ITRF the values came from. Exports spell it _R08_.
_ETRF_NAME = re.compile(r"ETRF[ _]?(?:20)?(?P<year>00|14|20)(?:[ _]?[(_]R[0-9]{2}[)_])?")
_PLATE_NAME = re.compile(
    rf"(?P<prefix>[A-Z]{{4}}_I|NAM|ANT)(?P<year>08|14|20)(?P<bias>{_ORIGIN_BIAS_SUFFIX})?"
)
_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?"
_POLE_NAME = re.compile(
    rf"POLE_(?P<latitude>{_NUMBER})_(?P<longitude>{_NUMBER})_(?P<rate>{_NUMBER})_(?P<base>.+)"
)


class Frame(NamedTuple):
    """A known frame. Names for the same datum, such as IGb14 and ITRF2014, give equal Frames."""

    year: str
    """The last two digits of the year of the ITRF on which the frame is based."""
    plate: str | None = None
    origin_bias: bool = False
    """Whether the plate model's origin rate bias is removed along with the plate's rotation."""
    is_etrf: bool = False

    @property
    def name(self) -> str:
        """GAGE's name for the frame if there is one, and otherwise a name in GLOBK's style.

        >>> [Frame("14", plate).name for plate in (None, "NOAM", "PCFC")]
        ['IGS14', 'NAM14', 'PCFC_I14']
        >>> Frame("20", "EURA", origin_bias=True).name
        'EURA_I20_ORB'
        """
        if self.is_etrf:
            return f"ETRF20{self.year}"
        if self.plate is None:
            return f"IGS{self.year}"
        prefix = _GAGE_PREFIX_OF_PLATE.get(self.plate, f"{self.plate}_I")
        suffix = _ORIGIN_BIAS_SUFFIX if self.origin_bias else ""
        return prefix + self.year + suffix

    @property
    def itrf(self) -> str:
        return f"ITRF20{self.year}"

    @property
    def is_global(self) -> bool:
        return self.plate is None and not self.is_etrf


def plate_frame(year: str, plate: str, origin_bias: bool) -> Frame:
    """The frame of a plate. If its model has no origin rate bias, there is none to remove."""
    return Frame(year, plate, origin_bias and year in _MODELS_WITH_ORIGIN_BIAS)


def parse_frame(name: str | None) -> Frame:
    """The frame that a name stands for. Raise an error if the name is not known."""
    frame = _match_frame(name or "")
    if frame:
        return frame
    if name and _describes_known_frame(name):
        raise PboVelError(
            f"the frame {name!r} is a description, which does not say what motion was removed. "
            'If you know that, name the frame with --frame (frame="EURA_I14"). Otherwise bring '
            "the field into a known frame with `align`."
        )
    if not name or name.lower() == "unknown":
        problem = "the frame is unknown"
    else:
        problem = f"the frame {name!r} is not known"
    raise PboVelError(
        f'{problem}. Name the frame that the field is in with --frame (frame="IGS14"): '
        f"{KNOWN_FRAMES}."
    )


def _match_frame(name: str) -> Frame | None:
    name = name.upper()
    match = _GLOBAL_NAME.fullmatch(name)
    if match:
        return Frame(match["year"])
    match = _ETRF_NAME.fullmatch(name)
    if match:
        return Frame(match["year"], is_etrf=True)
    match = _PLATE_NAME.fullmatch(name)
    if match:
        prefix = match["prefix"]
        plate = _PLATE_OF_GAGE_PREFIX.get(prefix, prefix.removesuffix("_I"))
        return plate_frame(match["year"], plate, bool(match["bias"]))
    return None


def _describes_known_frame(name: str) -> bool:
    """Whether a global frame is named among further words, as in "ITRF2014, Eurasia fixed"."""
    return not is_known(name) and _GLOBAL_NAME.search(name.upper()) is not None


def official_spelling(name: str) -> str:
    """A global frame's name in the letter case that IGS gives it.

    >>> official_spelling("igb14"), official_spelling("itrf2020")
    ('IGb14', 'ITRF2020')
    """
    return name.upper().replace("IGB", "IGb").replace("IGC", "IGc")


def rotation_of(latitude: float, longitude: float, rate: float) -> Array:
    """The angular velocity in radians per year of a pole in degrees and deg/Myr."""
    lat, lon = np.radians([latitude, longitude])
    axis = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.asarray(axis * np.radians(rate) / 1e6)


def pole_of(rotation: Array) -> tuple[float, float, float]:
    """The pole in degrees and deg/Myr of an angular velocity in radians per year."""
    x, y, z = rotation
    latitude = np.degrees(np.arctan2(z, np.hypot(x, y)))
    longitude = np.degrees(np.arctan2(y, x))
    rate = np.degrees(np.linalg.norm(rotation) * 1e6)
    return float(latitude), float(longitude), float(rate)


def pole_frame(rotation: Array, base: str) -> str:
    """The name of the frame that results from subtracting a rotation in the frame `base`.

    The name holds the pole, so the rotation can be undone from any file that keeps the name.

    >>> pole_frame(rotation_of(48.7, -78.2, 0.75), "IGS14")
    'POLE_48.7_-78.2_0.75_IGS14'
    """
    numbers = [np.format_float_positional(number, 10, trim="-") for number in pole_of(rotation)]
    return "_".join(["POLE", *numbers, base])


def split_pole_frame(name: str) -> tuple[str, Array]:
    """The base frame of a name, and the sum of the rotations that its poles have subtracted."""
    rotation = np.zeros(3)
    match = _POLE_NAME.fullmatch(name)
    while match:
        pole = [float(match[part]) for part in ("latitude", "longitude", "rate")]
        rotation += rotation_of(*pole)
        name = match["base"]
        match = _POLE_NAME.fullmatch(name)
    return name, rotation


def base_frame(name: str) -> str:
    """A frame's name without any poles that were subtracted from it."""
    return split_pole_frame(name)[0]


def is_known(name: str | None) -> bool:
    """Whether a field in this frame can be transformed to the other known frames."""
    return _match_frame(base_frame(name or "")) is not None


def same_frame(first: str, second: str) -> bool:
    """Whether two names stand for the same datum."""
    first_frame, second_frame = _match_frame(first), _match_frame(second)
    if first_frame and second_frame:
        return first_frame == second_frame
    return first.upper() == second.upper()


def frames_in(labels: Iterable[object]) -> dict[str, int]:
    """Return the different frames that some rows are labelled with, each with its first row.

    Two names of one frame count once. Empty and missing labels are passed over.

    >>> frames_in(["IGS14", "", "ITRF2014", "NAM14"])
    {'IGS14': 0, 'NAM14': 3}
    """
    rows = [label if isinstance(label, str) else "" for label in labels]
    first_rows: dict[str, int] = {}
    for name in dict.fromkeys(rows):
        if name and not any(same_frame(name, earlier) for earlier in first_rows):
            first_rows[name] = rows.index(name)
    return first_rows


def distinct_frames(names: Iterable[str]) -> list[str]:
    """The first of the names for each datum."""
    return list(frames_in(names))


def require_one_frame(
    labels: Iterable[object], fix: str, where: str = "", lines: Array | None = None
) -> str | None:
    """Return the frame that all the rows share, or None if they name none.

    If they name several, the error starts with `where` and ends with `fix`. With the rows'
    `lines`, it also names the line at which the second frame starts.
    """
    first_rows = frames_in(labels)
    frames = list(first_rows)
    if len(frames) > 1:
        if lines is not None:
            where += f", line {int(lines[first_rows[frames[1]]])}"
        prefix = f"{where}: " if where else ""
        raise PboVelError(
            f"{prefix}the rows are in different reference frames ({listing(frames)}). {fix}"
        )
    return frames[0] if frames else None


def warn_of_mixed_releases(frames: Iterable[object]) -> None:
    """Warn if the releases of a stack, which are in these frames, are not all in one."""
    different = frames_in(frame or "unknown" for frame in frames)
    if len(different) > 1:
        warn(
            f"the releases are in different reference frames ({listing(sorted(different))}), so "
            "their velocities cannot be compared as they are. "
            "`in_frame` (--to-frame) puts them into one."
        )


def choose_frame(stated: str | None, given: str | None, where: str) -> str | None:
    """Choose between the frame that a field states and the one that the user gives for it.

    The stated frame wins if it is known. `where` names the field in the warning.
    """
    if not given or not stated:
        return given or stated
    if is_known(stated):
        if not same_frame(stated, given):
            warn(
                f"{where} states its own frame, {stated}, so {given} (--frame, frame=) is not used."
            )
        return stated
    if _POLE_NAME.fullmatch(given):
        return given
    if _describes_known_frame(stated) and is_known(given) and parse_frame(given).is_global:
        warn(
            f"{where} gives its frame as {stated!r}, and is taken to be in {given} (--frame, "
            "frame=). If a plate's motion was removed from it, that is wrong."
        )
    # The user has named the base frame. Poles that were subtracted from it remain subtracted.
    poles = stated.removesuffix(base_frame(stated))
    return poles + given
