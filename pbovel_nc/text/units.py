"""Reads units as people and programs spell them. A year is always the Julian one."""

# ruff: noqa: RUF001
import functools
import math
import re
from typing import NamedTuple

from ..errors import PboVelError
from ..fields import BY_NAME

SPEED = "m Julian_year-1"

_PREFIXES = {
    **{"": 1.0, "M": 1e6, "k": 1e3, "d": 0.1, "c": 1e-2, "m": 1e-3},
    **{"u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9},
    **{"kilo": 1e3, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9},
}
# Each unit's pattern, what it measures, and its size in metres, Julian years or degrees.
_UNITS = (
    (r"m|met(?:er|re)s?", "length", 1.0),
    (r"inch(?:es)?", "length", 0.0254),
    (r"ft|foot|feet", "length", 0.3048),
    (r"a|y|yrs?|annum|(?:[Jj]ulian_)?years?", "time", 1.0),
    (r"months?", "time", 1 / 12),
    (r"weeks?", "time", 7 / 365.25),
    (r"d|days?", "time", 1 / 365.25),
    (r"s|sec|seconds?", "time", 1 / 31_557_600),
    (r"deg|°|degrees?(?:_?(?:north|east|N|E))?", "angle", 1.0),
    (r"rad|radians?", "angle", 180 / math.pi),
    (r"gon", "angle", 0.9),
    (r"%|percent", "", 0.01),
    (r"dimensionless", "", 1.0),
)
# One factor of a unit, such as "mm", "/yr", " a-1" or "0.1".
_TERM = re.compile(
    r"\s*(?P<operator>/|per\s|[.*·]?)\s*"
    r"(?:(?P<number>[0-9.]+(?:e[-+]?[0-9]+)?)|(?P<unit>[^\W\d]+|[°%])(?P<power>[-+]?\d)?)"
)
_SUPERSCRIPTS = str.maketrans("⁻¹²", "-12")
_UNITS_OF_QUANTITY = {"velocity": SPEED, "sigma": SPEED, "angle": "degree", "length": "m"}

# Labels and sentences spell units more freely, and in any letter case. These tables have the
# spelling that `conversion_factor` takes for each.
_METRES = r"met(?:er|re)s?"
_LENGTHS = {
    "m": f"m|{_METRES}",
    "km": f"km|kilo{_METRES}",
    "dm": f"dm|deci{_METRES}",
    "cm": f"cm|centi{_METRES}",
    "mm": f"mm|milli{_METRES}",
    "µm": f"[uµμ]m|micro{_METRES}|microns?",
    "nm": f"nm|nano{_METRES}",
    "inch": "inch(?:es)?",
    "ft": "ft|foot|feet",
}
_TIMES = {
    "yr": "years?|yrs?|annum|anno|a[nñ]o|an|y|a",
    "kyr": "kyrs?|ky|ka",
    "Myr": "myrs?|my|ma",
    "month": "months?|mon?",
    "week": "weeks?|wk",
    "day": "days?|d",
    "s": "seconds?|sec|s",
}
_LENGTH, _TIME = ("|".join(spellings.values()) for spellings in (_LENGTHS, _TIMES))
_WORD = r"[^\W\d_]+"
_PER = r"(?:\s*/\s*|[\s_]*per[\s_]*)"
_INVERSE = r"\s?\^?[({]?[-−⁻][1¹][)}]?"
# The ways to write a speed. Each pattern has a group for the length and one for the time.
_SPEED_FORMS = (
    rf"({_LENGTH}){_PER}({_TIME})",  # mm/yr
    rf"({_LENGTH})[\s_.·*-]?({_TIME}){_INVERSE}",  # mm a-1
    rf"([mcuµμ]m|(?:milli|centi|micro){_METRES})[\s_.·*p-]?({_TIMES['yr']})",  # mmyr
    rf"(m|{_METRES})(?:[\s_.·*p-]|(?=yr))({_TIMES['yr']})",  # m_a, myr
    # Half of these is unknown. They are found so that they can be refused.
    rf"({_LENGTH})(?:/|\sper\s)((?:[0-9]+\s?)?{_WORD})",  # mm/decade
    rf"({_WORD}|°)(?:/|\sper\s)(years?|yrs?|months?|days?)",  # mas/yr
)
_SPEED = re.compile(rf"(?<![^\W\d_])(?<!/)(?:{'|'.join(_SPEED_FORMS)})(?![^\W\d_]|/)", re.I)
FACTOR = (
    r"(?:[x×]\s?)?(?:10\^?\(?[-−⁻]\s?[0-9¹²³⁴⁵⁶]\)?|1(?:\.0*)?[eE]-?0?[0-9]|0?[.,]0*1|1/10+|10+"
    r"|(?:tenth|hundredth|thousandth)s?(?: of(?: an?)?)?)"
)
"""The pattern of a power of ten before units, as in 0.1 mm/yr."""
# "mm/yr x 10" may mean a tenth or ten times. So it stays part of the units, which are refused.
_FACTOR_AFTER = re.compile(
    r"[\s,(]*(?:[x×*]|times|(?:multiplied|divided|scaled) by)\s*(10+(?:\^-?\d)?|1e-?\d)\b", re.I
)


class Mention(NamedTuple):
    """Units of a speed, and where a text names them."""

    units: str
    start: int
    stop: int


def find_speed_units(text: str, *, in_prose: bool = False) -> list[Mention]:
    """Find the units of speeds in a text, also those that cannot be converted.

    >>> [m.units for m in find_speed_units("ve_mmyr [M/Y] microns per day, cm a-1, mm/decade")]
    ['mm/yr', 'm/yr', 'µm/day', 'cm/yr', 'mm/decade']
    """
    mentions = []
    for match in _SPEED.finditer(text):
        length, time = (word.lower() for word in match.groups() if word)
        units = f"{length_units(length) or length}/{_usual_spelling(time, _TIMES) or time}"
        # In a sentence, "Myr" and "m a" have other meanings.
        is_spelled_out = re.search(f"{_PER}|{_INVERSE}", match[0], re.I)
        if in_prose and units == "m/yr" and not is_spelled_out:
            continue
        if factor := _FACTOR_AFTER.match(text, match.end()):
            mentions.append(Mention(f"{units} x {factor[1]}", match.start(), factor.end()))
        else:
            mentions.append(Mention(units, *match.span()))
    return mentions


def length_units(word: str) -> str:
    """Return the usual spelling, such as "mm", if a lower-case word is a length, or else ""."""
    return _usual_spelling(word, _LENGTHS)


def _usual_spelling(word: str, spellings: dict[str, str]) -> str:
    return next((usual for usual, pattern in spellings.items() if re.fullmatch(pattern, word)), "")


def speed_factor(units: str) -> float | None:
    """Return the factor from these units to m/yr, or None if they are not those of a speed."""
    try:
        return conversion_factor(units, SPEED, "")
    except PboVelError:
        return None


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
    text = re.sub(r"\s*(?:\^|\*\*)\s*", "", text.translate(_SUPERSCRIPTS)).strip()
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
