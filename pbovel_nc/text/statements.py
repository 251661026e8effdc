"""Reads what the prose around the rows says: their frame, release date, units and signs."""

# ruff: noqa: RUF001
import contextlib
import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from ..errors import quote, warn
from ..fields import NEU, XYZ
from ..geodesy.frame_names import distinct_frames, is_known, parse_frame, same_frame
from ..times import parse_moment
from .document import Facts, Note
from .units import FACTOR, find_speed_units, length_units, speed_factor

EXPORT_TITLE = re.compile(
    r"GPS velocities in .{1,30}?, (?:frame (\S+), release (\S{7,10})|[0-9]+ releases?)"
)
"""The first line of the tables that this package writes."""
_RELEASE_KEY = re.compile(r"^\W*release date\s*:\s*([-0-9T:]+)", re.I | re.M)

_REFERENCE_FRAME_KEY = re.compile(r"reference\s+frame\s*:(.*)", re.I)
_OTHER_FRAME_KEY = re.compile(
    r"(?:^\W*|, )(?:frame|datum|reference[ _]frame)(?: *[:=]| )(.*)", re.I | re.M
)
_RELATIVE_TO = r"(?:relative to|with respect to|w\.?r\.?t\.?)"
# As in "Velocities (mm/yr) are given in the ITRF2014 frame."
_FRAME_SENTENCE = re.compile(
    r"\b(?:velocit\w+|rates)(?: (?:field|are|is|given|expressed|\S*/\S*|in \S*/\S*))*"
    rf" (?:in|{_RELATIVE_TO})(?: the)? ((?:I?TRF|ETRF|IG[SBC]|NAM) ?[0-9]{{2}}.*?)(?:\.\s|$)",
    re.I | re.M,
)
_BLANK_BEFORE_YEAR = re.compile(r"^(ITRF|ETRF|IG[SBC]|NAM)(?: +|[_-])(?=[0-9]{2})", re.I)
# A wide gap, or a further "key: value", starts a new part of a line.
_NEXT_PART = re.compile(r"(?<![:=\s])(?:\s{2,}(?![\s:=])|\t|[,;]\s*(?=[^\W\d][\w ]*[:=]))")
_NEXT_KEY = re.compile(r" (?=[^\W\d]\w*\s*[:=])")
_PLATE = (
    r"(?:eurasia|europe|nubia|africa|(?:\w+ )?america|pacific|australia|antarctic|arabia|india"
    r"|somalia|caribbean|nazca|sunda|anatolia|adria|amur"
    r"|(?:EURA|NOAM|SOAM|PCFC|NUBI|AUST|ANTA|ARAB|INDI|SOMA|CARB|NAZC)\b)"
)
_PLATE_OR_STATION = re.compile(
    r"plate|block|craton|\b(?:station|site|pole|ref|reference|minus)\b|fix|stable|residual|remov"
    rf"|{_RELATIVE_TO}|\b{_PLATE}",
    re.I,
)
_CITATION = re.compile(r"\w+ (?:et al\b|(?:and|&) \w+,? \(?[0-9]{4})|\w+, [0-9]{4}\)")
# Beside a frame's name, these words leave it the same frame. Any other may name a plate or a site.
_HARMLESS_WORDS = re.compile(
    r"the|of|as|at|by|in|is|are|and|reference|frame|datum|epoch|global|reali[sz]\w+|aligned|gps"
    r"|gnss|igs|itrf|international|terrestrial|no|net|rotation|nnr|release|date|units?|velocit\w+"
    r"|rates|sigmas?|errors|uncertaint\w+|[0-9]\w*",
    re.I,
)
_FIXED_TO_PLATE = re.compile(
    rf"\b(?:velocit\w+|rates)\b[^.;]{{0,40}}{_RELATIVE_TO} (?!(?:the )?(?:ITRF|IG[SBC]))\w.*"
    r"|\b(?!earth)\w+(?:-fixed| fixed (?:reference|frame|veloc))\b.*"
    rf"|\b{_RELATIVE_TO} (?:the |stable |fixed )*{_PLATE}|\b{_PLATE}\w* (?:reference )?frame"
    r"|\b(?:fixed|reference) (?:plate|block)\s*[:=](?!\W*none)"
    r"|^(?!.*\bno\b).*\b(?:rotation|pole|plate motion)"
    r"(?: has| been| was| is)* (?:removed|subtracted)"
    r"|^\W*residual (?:velocit|rates)",
    re.I,
)
_FIXED_TO_STATION = re.compile(
    rf"\b{_RELATIVE_TO} (?:the )?(?:station|site)\b|\bheld fixed"
    r"|\b(?:fixed|reference) (?:station|site)\s*[:=](?!\W*none)",
    re.I,
)

# What follows the component in a label such as Ve_Eurasia, Ve_rel or Ve_ITRF2008.
_LABEL_SUFFIX = re.compile(r"\bv(?:el)?_?[en]_([a-z0-9]+)", re.I)

_BOTH = ("velocity", "sigma")
_RATE_WORD = re.compile(r"veloc|\bvels?\b|\brates?\b|\bv[enu]\b", re.I)
_SIGMA_WORD = re.compile(r"sigma|uncertaint|error|deviation|σ", re.I)
_TABLE_WORD = re.compile(r"\bunit|\ball\b|\bvalues\b", re.I)
_OTHER_SUBJECT = re.compile(
    r"residual|rms|\bslip\b|origin|convert|\bwere\b|\bscale\b|angular|rotation|strain", re.I
)
_INTRODUCES_UNITS = re.compile(r"(?:\bin|\bof|\bare|\bis|\bunits?|[(\[:=,])\W*$", re.I)
# As in "velocities are in cm", which leaves out the time, or "in furlongs per fortnight".
_OTHER_UNITS_OF_RATES = re.compile(
    r"(?i:velocit\w+|rates|\bunits?|[#,;] ?(?:uncertainties|sigmas|errors))"
    r"\W+(?i:(?:are|given|in)\W+)*"
    r"(?!east|north|horiz|vert|lon|lat|and/)(?P<length>[^\W\d_]+)(?P<time>(?:/| per )[a-z]{2,})?\b"
)
# As in "Velocities in knots". A place has a capital, and most other phrases have further words.
_UNKNOWN_UNITS = re.compile(
    r"(?i:\b(?:velocit\w+|rates) (?:(?:are|is|given|expressed) )*in(?: units of)?"
    r"|^\W*units? ?[:=])"
    r"\s+([a-z]{2,})(?=\s*(?:$|[.,;()])| (?:and|relative|with)\b)"
)
_NO_UNITS = re.compile(
    r"(?:east|north|south|west|up|vert|horiz|lon|lat|deg|rad|gon|ital|paren|brack)\w*|enu|neu|xyz"
    r"|ecef|[ie]trf|igs|bold|red|blue|green|black|gr[ae]y|total|general|use|order|space|time|file"
    r"|table|columns?|it|them|the|this|both|all|each|none|progress|preparation|press|review"
)
# Any number but a year: "1.5 mm/yr" is a value, and "ITRF 2014 mm/yr" is not.
_ENDS_IN_NUMBER = re.compile(r"(?<![\w.])(?!(?:19|20)\d\d\b)[0-9.]*[0-9]\s*$")
# As in "velocities are in units of 0.1 mm/yr", where the number is no value.
_SCALED_UNITS = re.compile(
    r"(?:velocit\w+|rates|sigmas|errors|uncertainties|values|units?)"
    rf"(?:[\s:=(\[]+(?:are|given|expressed|in|units|of))*[\s:=(\[]+({FACTOR})[\s*x×]*$",
    re.I,
)
# As in "Coordinates are in radians", or in a line of units.
_ANGLE_UNITS = re.compile(
    r"(?:(?P<subject>\b(?:coordinates|positions|angles|lon\w*|lat\w*|units)\b[^.;]{0,40}?)|^\W*)"
    r"\b(?P<units>rad(?:ians)?|gons?|grad(?:s|ians)?)\b(?!\s*(?:/|per))",
    re.I,
)

_WIDE_LEVEL = r"(?:\b(?:2|3|two|three)[- ]?(?:sigma|σ)|\b9[59] ?%)"
_UNCERTAINTIES = r"(?:uncertaint\w+|errors|sigmas)"
# As in "uncertainties are 2-sigma", "errors at the 95% level" and "2-sigma uncertainties".
_WIDER_SIGMAS = re.compile(
    rf"{_UNCERTAINTIES}\W+(?:(?:are|is|given|quoted|reported|at|as|the)\W+)*{_WIDE_LEVEL}"
    rf"|{_WIDE_LEVEL} (?:confidence |formal )?{_UNCERTAINTIES}",
    re.IGNORECASE,
)
# The directions in which the Dataset counts: the words for each, those for its opposite, and the
# field without which they do not matter.
_DIRECTIONS = {
    "up": (r"up(?:wards?|lift)?", r"down(?:wards?)?|subsid\w+|sink\w+", "velocity_up"),
    "east": (r"east(?:wards?)?", r"west(?:wards?)?", "ref_longitude"),
    "north": (r"north(?:wards?)?", r"south(?:wards?)?", "ref_latitude"),
}
_LINK = (
    r"(?:[\s=:(-]+(?:is|are|values?|numbers|signs?|rates?|velocit\w+|vertical|motion|l\w+itudes?"
    r"|means?|indicates?|denotes?|represents?|corresponds?|counted|taken|for|to|towards?|the|as))*"
    r"[\s=:(-]+"
)


class UnitsInProse(NamedTuple):
    """Units of a speed that a line of prose names."""

    line: int
    units: str
    quantities: tuple[str, ...]
    """What the line gives them for: "velocity", "sigma", or nothing if it only mentions them."""


def stated_facts(header: str) -> Facts:
    """Read the frame and the release date from our own title, or from the header's other lines."""
    title = EXPORT_TITLE.search(header)
    if title:
        frame, date = title.groups(default="")
    else:
        entry = _RELEASE_KEY.search(header)
        frame, date = _find_frame(header), entry[1] if entry else ""
    facts = Facts(reference_frame="" if frame == "unknown" else frame)
    with contextlib.suppress(ValueError):
        facts.release_date = parse_moment(date).isoformat(timespec="seconds")
    return facts


def _find_frame(header: str) -> str:
    entry = _REFERENCE_FRAME_KEY.search(header)
    if entry:
        return described_frame(entry[1])
    # "Frame" and "datum" alone have other meanings too, so they count only with a known frame.
    for description in _OTHER_FRAME_KEY.findall(header):
        if is_known(_split_description(description)[0]):
            return described_frame(description)
    frames = distinct_frames(map(described_frame, _FRAME_SENTENCE.findall(header)))
    return frames[0] if len(frames) == 1 and is_known(frames[0]) else ""


def described_frame(description: str) -> str:
    """Return the frame that some words describe, as one word.

    A name with further words, as about a plate, is not that frame. They are all kept. A
    further "key: value", or a remark after a wide gap, counts only if it is about such a thing.

    >>> described_frame("ITRF 2014 (Altamimi et al., 2016)"), described_frame("IGS14 w.r.t. P067")
    ('ITRF2014', 'IGS14_w.r.t._P067')
    """
    name, rest = _split_description(description)
    remarks = _CITATION.sub("", rest)
    for mention in reversed(find_speed_units(remarks)):
        remarks = remarks[: mention.start] + remarks[mention.stop :]
    words = re.findall(r"\w+", remarks)
    if all(_HARMLESS_WORDS.fullmatch(word) or _is_global(word) for word in words):
        return name
    return "_".join([name, *rest.split()])


def _split_description(description: str) -> tuple[str, str]:
    """Return the first word and the others that may describe the frame, without delimiters."""
    description = _BLANK_BEFORE_YEAR.sub(r"\1", description.strip(' \t\r\n",;'))
    first, *others = _NEXT_PART.split(description)
    first, *keys = _NEXT_KEY.split(first)
    # A lone word may be the name of any block or station.
    parts = [
        part for part in keys + others if _PLATE_OR_STATION.search(part) or _is_lone_word(part)
    ]
    words = re.findall(r'[^\s",;]+', " ".join([first, *parts])) or [""]
    return words[0].rstrip("."), " ".join(words[1:])


def _is_lone_word(text: str) -> bool:
    return len(text.split()) == 1 and not re.search("[:=]", text)


def _is_global(frame: str) -> bool:
    """Tell whether a name is that of an ITRF, or of one of its realisations."""
    return is_known(frame) and not frame.startswith("POLE") and parse_frame(frame).is_global


def find_units_in_prose(lines: list[Note]) -> list[UnitsInProse]:
    """Find the units that these lines name. Those of a number, as in "1.5 mm/yr", do not count.

    >>> find_units_in_prose([(1, "Rates in m/yr, errors in mm/yr, none above 2 cm/yr")])[1]
    UnitsInProse(line=1, units='mm/yr', quantities=('sigma',))
    """
    statements = []
    for number, line in lines:
        speeds = find_speed_units(line, in_prose=True)
        clause_start = 0
        for units, start, stop in speeds:
            clause = line[clause_start:start]
            clause_start = stop
            scaled = _SCALED_UNITS.search(clause)
            if scaled:
                units = f"{scaled[1]} {units}"
                clause = clause[: scaled.start(1)]
            elif _ENDS_IN_NUMBER.search(clause):
                continue
            # Something like "samples/day" counts only if it is given as the units of the rates.
            quantities = _subjects(clause)
            has_subject = _RATE_WORD.search(clause) or _TABLE_WORD.search(clause)
            if speed_factor(units) or (quantities and (has_subject or _SIGMA_WORD.search(clause))):
                statements.append(UnitsInProse(number, units, quantities))
        for other in _OTHER_UNITS_OF_RATES.finditer(line, clause_start):
            length = length_units(other["length"].lower())
            if other["time"] and re.search(r"\bin |units?:", other[0], re.IGNORECASE):
                statements.append(UnitsInProse(number, other["length"] + other["time"], _BOTH))
            elif length:
                statements.append(UnitsInProse(number, length, ()))
    return statements


def _subjects(clause: str) -> tuple[str, ...]:
    """Return the quantities whose units a clause is about to give."""
    words = re.findall(r"[^\W\d_]+", clause.lower())
    is_line_of_units = set(words) <= {"in", "deg", "degrees", "e", "n", "m"}
    if is_line_of_units:
        return _BOTH
    if _OTHER_SUBJECT.search(clause):
        return ()
    is_about_rates = bool(_RATE_WORD.search(clause))
    is_about_sigmas = bool(_SIGMA_WORD.search(clause))
    if not _INTRODUCES_UNITS.search(clause) and not _RATE_WORD.search(words[-1]):
        return ()
    if is_about_rates != is_about_sigmas:
        return ("velocity",) if is_about_rates else ("sigma",)
    if is_about_rates or _TABLE_WORD.search(clause) or words[-1] == "in":
        return _BOTH
    return ()


def find_angle_units(lines: list[Note]) -> dict[str, str]:
    """Return the units of the longitude and the latitude, if these lines say radians or gon."""
    for _, line in lines:
        statement = _ANGLE_UNITS.search(line)
        if statement and not re.search(r"pole|rotation|azimuth", line, re.I):
            units = "rad" if statement["units"].lower().startswith("rad") else "gon"
            return {"ref_longitude": units, "ref_latitude": units}
    return {}


def warn_of_statements(
    name: str, lines: list[Note], fields: Collection[str], frame: str, has_units: bool = False
) -> None:
    """Quote what these lines say of signs, sigmas, units and the frame, if it is not followed.

    `fields` are those that were read as they are written, and `frame` is the one that they get.
    `has_units` tells that the user or the file has given units that were understood.
    """
    doubts: list[tuple[Callable[[str], object], str]] = []
    for direction, (forward, backward, field) in _DIRECTIONS.items():
        if field in fields:
            consequence = f"the values are read unchanged, with {direction} positive"
            doubts.append((_reversed_sign(forward, backward).search, consequence))
    if not set(NEU.sigmas + XYZ.sigmas).isdisjoint(fields):
        consequence = (
            "the values are read unchanged, as one sigma. Scale them before you weight by them"
        )
        doubts.append((_WIDER_SIGMAS.search, consequence))
    if not has_units:
        consequence = "the rates are read in the usual units of the format"
        doubts.append((_names_unknown_units, consequence))
    if is_known(frame):
        consequence = f"the rates are taken to be in {frame} itself"
        doubts.append((lambda line: _names_other_frame(line, frame), consequence))
    elif not frame:
        consequence = "the frame is left unknown. Name it with --frame (frame=)"
        doubts.append((_FRAME_SENTENCE.search, consequence))

    distinct_lines = {line: number for number, line in reversed(lines)}
    for is_doubtful, consequence in doubts:
        found = [(number, line) for line, number in distinct_lines.items() if is_doubtful(line)]
        if found:
            number, line = min(found)
            sentence = quote(line.strip(" \t\r\n#*%!>,;"), most=200)
            warn(f"{name}, line {number}: the text says {sentence}, but {consequence}.")


def _names_other_frame(line: str, frame: str) -> bool:
    """Tell whether a line says that the rates are not in this known frame."""
    if _FIXED_TO_STATION.search(line):
        return True
    if not _is_global(frame):
        return False
    for suffix in _LABEL_SUFFIX.findall(line):
        is_other_frame = is_known(suffix) and not same_frame(suffix, frame)
        if is_other_frame or re.match(f"rel|fix|[en]u$|{_PLATE}", suffix, re.I):
            return True
    return bool(_FIXED_TO_PLATE.search(line))


def _names_unknown_units(line: str) -> bool:
    words = _UNKNOWN_UNITS.findall(line)
    is_unknown = any(not (length_units(word) or _NO_UNITS.fullmatch(word)) for word in words)
    return is_unknown and not find_speed_units(line)


def _reversed_sign(forward: str, backward: str) -> re.Pattern[str]:
    """Make the pattern of "positive down", "uplift is negative" and the like, for one axis."""
    any_direction = f"(?:{forward}|{backward})"
    forms = []
    for sign, direction in (("(?:positive|> ?0)", backward), ("(?:negative|< ?0)", forward)):
        # The lookaheads pass over "up positive down negative" and "negative down positive up".
        forms.append(rf"{sign}{_LINK}(?:{direction})\b(?! (?:is )?(?:posi|nega)tive)")
        forms.append(rf"(?:{direction}){_LINK}{sign}\b(?!{_LINK}{any_direction})")
    if not backward.startswith("down"):
        # As in "degrees west" and "(°W)", but not in a place such as "78.2 °W".
        hemisphere = f"(?:{backward}|{backward[0]})"
        forms.append(rf"(?<![0-9])(?<![0-9] )(?:°|\bdeg(?:rees)?)[\s_.]*{hemisphere}\b")
        forms.append(rf"(?<![0-9°] )\b(?:{backward}) l\w+itudes?\b(?!.*(?:negative|-))")
        forms.append(rf"l\w+itudes? (?:is|are) (?:{backward})\b(?!.*(?:negative|-))")
    return re.compile("|".join(forms), re.I)
