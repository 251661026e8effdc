"""Reads units as people and programs spell them. A year is always the Julian one."""

import functools
import math
import re

from ..errors import PboVelError
from ..fields import BY_NAME

SPEED = "m Julian_year-1"

_PREFIXES = {
    **{"": 1.0, "M": 1e6, "k": 1e3, "d": 0.1, "c": 1e-2, "m": 1e-3},
    **{"u": 1e-6, "µ": 1e-6, "n": 1e-9},
    **{"kilo": 1e3, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9},
}
# Each unit's pattern, what it measures, and its size in metres, Julian years or degrees.
_UNITS = (
    (r"m|met(?:er|re)s?", "length", 1.0),
    (r"a|y|yrs?|annum|(?:[Jj]ulian_)?years?", "time", 1.0),
    (r"d|days?", "time", 1 / 365.25),
    (r"s|sec|seconds?", "time", 1 / 31_557_600),
    (r"deg|°|degrees?(?:_?(?:north|east|N|E))?", "angle", 1.0),
    (r"rad|radians?", "angle", 180 / math.pi),
    (r"%|percent", "", 0.01),
)
# One factor of a unit, such as "mm", "/yr", " a-1" or "0.1".
_TERM = re.compile(
    r"\s*(?P<operator>/|per\s|[.*·]?)\s*"
    r"(?:(?P<number>[0-9.]+(?:e[-+]?[0-9]+)?)|(?P<unit>[^\W\d]+|[°%])(?P<power>[-+]?\d)?)"
)
_SUPERSCRIPTS = str.maketrans("⁻¹²", "-12")
_UNITS_OF_QUANTITY = {"velocity": SPEED, "sigma": SPEED, "angle": "degree", "length": "m"}


@functools.lru_cache(maxsize=256)
def conversion_factor(units: str, wanted: str, name: str) -> float:
    """Return the factor that takes values from `units` to `wanted`. An error names `name`.

    >>> conversion_factor("mm/yr", SPEED, "v")
    0.001
    >>> conversion_factor("(cm/a)^2", "m2 Julian_year-2", "c")
    0.0001
    """
    wanted_powers, wanted_size = _parse_units(wanted)
    try:
        powers, size = _parse_units(units)
        if powers == wanted_powers and 0 < size < math.inf:
            # Rounding makes a factor such as 0.001 exact.
            return float(f"{size / wanted_size:.15g}")
    except (ValueError, ArithmeticError):
        pass
    if wanted == SPEED:
        raise PboVelError(
            f"{name} has the units {units!r}, which cannot be converted to m/yr. "
            "They must be a length per time, such as 'mm/yr'."
        )
    raise PboVelError(
        f"{name} has the units {units!r}, which cannot be converted to {wanted!r}. "
        f"Give it its true units, such as {wanted!r}."
    )


def model_units(name: str) -> str:
    """Return the units of one of the 30 fields. A count or a ratio has none."""
    return _UNITS_OF_QUANTITY.get(BY_NAME[name].quantity or "", "")


def _parse_units(text: str) -> tuple[dict[str, int], float]:
    """Return the powers of length, time and angle in a unit, and its size. Raises ValueError."""
    text = re.sub(r"\^|\*\*", "", text.translate(_SUPERSCRIPTS)).strip()
    outer_power = 1
    bracket = re.fullmatch(r"\((.*)\)(\d?)", text)
    if bracket:
        text = bracket[1]
        outer_power = int(bracket[2] or 1)
    powers: dict[str, int] = {}
    size = 1.0
    position = 0
    while position < len(text):
        term = _TERM.match(text, position)
        if not term:
            raise ValueError(text)
        power = int(term["power"] or 1) * outer_power
        if term["operator"].strip() in ("/", "per"):
            power = -power
        if term["number"]:
            size *= float(term["number"]) ** power
        else:
            measure, unit_size = _parse_unit(term["unit"])
            powers[measure] = powers.get(measure, 0) + power
            size *= unit_size**power
        position = term.end()
    return {measure: power for measure, power in powers.items() if measure and power}, size


def _parse_unit(word: str) -> tuple[str, float]:
    """Return what one word, such as "mm", measures, and its size."""
    for pattern, measure, size in _UNITS:
        match = re.fullmatch(rf"({'|'.join(_PREFIXES)})(?:{pattern})", word)
        if match:
            return measure, size * _PREFIXES[match[1]]
    raise ValueError(word)
