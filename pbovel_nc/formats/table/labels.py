"""Recognises one column label by its parts: a quantity, a component and perhaps units.

Some labels mean different things in different tables. `assignment` settles those.
"""

# ruff: noqa: RUF001, RUF002, RUF003
import functools
import re
import unicodedata
from typing import NamedTuple

from ...fields import BY_NAME, NEU, XYZ, field_for_label
from .spelled_units import find_speed_units, length_units

ANY_SIGMA = "sigma"
"""The meaning of a label such as `±`, which names no component."""
IDS = ("station", "segment_name")

EXACT, PLAIN, WEAK, QUALIFIED = 0, 1, 2, 4
"""The ranks of labels. Of two columns for one field, that with the lower rank is taken.

For the east sigma, `sigma_east` is EXACT, `sig_ve` is PLAIN, `sig_e` is WEAK since it names no
rate, and `sig_ve_ITRF14` is QUALIFIED since it has a further word.
"""

# The patterns match a label's letters: its words in lower case, run together, without the units.
_COMPONENTS = {
    "east": r"东向?|east(?:ward|ing|west|ern)?|este?|ost|ew|we|e|lon(?:g|gitude)?",
    "north": r"北向?|north(?:ward|ing|south|ern)?|norte?|nord|ns|n|lat(?:itude)?",
    "up": r"垂向|垂直|up(?:ward|down)?|vert(?:ical)?|ver|ud|u|v",
    "height": r"height|hgt|ht|h",
    "x": "x",
    "y": "y",
    "z": "z",
}
_COMPONENT = (
    "(?:" + "|".join(f"(?P<{name}>{pattern})" for name, pattern in _COMPONENTS.items()) + ")"
)
_RATE = r"(?:velocit(?:y|ies|e|a)|velocidade?|vitesse|velo?s?|v|rates?|trend|slope|speed|速度|速率)"
_SIGMA = (
    r"(?:sigmas?|sigm?|σ|errors?|errs?|er|unc(?:ert?|ertaint(?:y|ies))?|std?(?:dev|err)?|sd|sdev"
    r"|standard(?:deviation|error)|ecarttype|incertitude|errore|erro|fehler|se|±|中?误差)±?"
)
_RATE_FORMS = (
    _RATE + _COMPONENT,  # vel_e
    _COMPONENT + _RATE,  # e_vel
    f"d{_COMPONENT}dt",  # dE/dt
    f"{_COMPONENT}dot",  # Edot
)
_SIGMA_OF_RATE_FORMS = (
    f"(?:{_SIGMA}|[sdeδ]){_RATE}{_COMPONENT}",  # sig_ve, dVe
    f"(?:{_SIGMA}|s){_COMPONENT}{_RATE}",  # sig_e_vel
    f"{_RATE}{_COMPONENT}(?:{_SIGMA}|s)",  # ve_sig
    f"{_COMPONENT}{_RATE}{_SIGMA}",  # e_vel_sig
    f"{_RATE}{_SIGMA}{_COMPONENT}",  # vel_sig_e
    f"{_COMPONENT}{_SIGMA}{_RATE}",  # e_sig_vel
)
_SIGMA_FORMS = (
    f"(?:{_SIGMA}|s){_COMPONENT}",  # sig_e, sn
    _COMPONENT + _SIGMA,  # e_sig
)
_ONE_SIGMA = re.compile(r"[(\[]\s*1[- ]?(?:σ|sig(?:ma)?)\s*[)\]]", re.IGNORECASE)
_DIFFERENTIAL = f"[dδ]{_COMPONENT}"  # dE
_RHO = r"(?:rho|ρ|cor(?:r|rel|relation)?(?:coeff?(?:icient)?)?)"
_AXIS = r"(?:v|vel)?(east|north|up|[enuxyz])"
_CORRELATION_FORMS = (f"(?:{_RHO}|[rc]){_AXIS}{_AXIS}", f"{_AXIS}{_AXIS}{_RHO}")

_SITE = (
    r"(?:stations?|sites?|stat|sta|stn|sitio|sito|estaci?on|estacao"
    r"|mark(?:er)?|benchmark|monument|point)"
)
_CODE = r"(?:id|code|codigo|4(?:char|ch)?(?:id|code)?)"
_OTHER_FORMS = {
    "ref_longitude": r"(?:ref)?(?:e|east|g)?(?:lon|long|lng|longitude?|经度)(?:e|east|d|dd)?",
    "ref_latitude": r"(?:ref)?(?:n|north|g)?(?:lat|latitude?|纬度)(?:n|north|d|dd)?",
    "ref_height": r"(?:ref)?(?:ell|ellips(?:oid(?:al)?)?)?(?:height|hgt|ht|h|alt(?:itude|ura)?)"
    r"(?:ell)?|elev(?:ation)?",
    **{f"ref_{axis}": f"(?:ref|pos|ecef)?{axis}(?:pos|ecef)?" for axis in XYZ.labels},
    "station": f"(?:gps|gnss)?(?:{_SITE}{_CODE}?|{_CODE}{_SITE}?)|站点|测站|站名",
    "segment_name": f"{_SITE}?(?:names?|nombre|nom)",
    "velocity_up": f"vlm{_RATE}?|uplift{_RATE}?",
    "correlation_ne": _RHO,
    ANY_SIGMA: f"{_SIGMA}|s",
}
_WEST_OR_SOUTH = {
    "ref_longitude": r"(?:lon|long|longitude)(?:w|west)|(?:w|west)(?:lon|long|longitude)",
    "ref_latitude": r"(?:lat|latitude)(?:s|south)|south(?:lat|latitude)",
}
# With one of these words, a column holds something else than the measured value.
_OTHER_QUANTITY = re.compile(
    r"adj\w*|res|resid\w*|mod|model\w*|pred\w*|calc?|calculated|synth\w*|diff?|difference|misfit"
    r"|w?rms|nrms|cov\w*|var|variance|offset|disp\w*|amp\w*|annual|scatter|elastic|rot\w*|slip"
    r"|apr|apriori|prior|pos|position|min|max|sec|95|99|ci|[23]|az\w*|corrections?|pole|count|num"
)
_OTHER_AXIS = re.compile(
    r"az|azim\w*|dir|direction|bearing|heading|west\w*|south\w*|down\w*|subsid\w*"
    r"|par|parallel|perp\w*|normal|los"
)
# These only happen to consist of the parts of a label, as "use" does of "u" and "se".
_WORDS_OF_THEIR_OWN = ("use", "ver", "vs", "est")
_FILLERS = {"deg", "degree", "degrees", "decimal", "in", "of", "the", "1", "one", "component"}
_OBSERVED = re.compile(r"obs(?:erved)?$|^obs(?:erved)?")
# The mark of a footnote, but not the power in "yr⁻¹".
_SUPERSCRIPT_NOTE = re.compile(r"(?<![-⁻^])[¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈ]")
_SIGMA_WORD = re.compile(f"{_SIGMA}|rms|s[enu]|(?:{_SIGMA}|rms)[enuxyz]|[enuxyz](?:{_SIGMA}|rms)")
# A word that consists of up to three known parts, such as "sve".
_PART = re.compile(f"(?:{'|'.join(_COMPONENTS.values())}|{_RATE}|{_SIGMA}|{_RHO}|[sd]){{1,3}}")
# A word also ends where its case changes, as in "SigE".
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+|±|[^\W\d_a-zA-Z]+")
_SCALE_FACTOR = re.compile(r"[(\[][^()\[\]]*[0-9][\s*x×]*$")


class Label(NamedTuple):
    """What a label says when it is read alone."""

    text: str
    meaning: str = ""
    """The field that it names, or ANY_SIGMA. Empty if it is not recognised."""
    rank: int = PLAIN
    units: str = ""
    letters: str = ""
    """Its words in lower case, run together and without the units."""
    is_reversed: bool = False
    """Whether it counts degrees west or south."""
    is_other_quantity: bool = False
    """Whether it names an adjustment, a residual or the like."""

    @property
    def names_a_sigma(self) -> bool:
        return self.meaning.startswith(ANY_SIGMA) or self.may_be_sigma

    @property
    def may_be_sigma(self) -> bool:
        """Whether it holds a word for an uncertainty, other than that of a position."""
        words, _ = _split_words(self.text)
        is_length = bool(self.units) and not self.has_speed_units
        return not is_length and any(map(_SIGMA_WORD.fullmatch, words))

    @property
    def may_be_rate(self) -> bool:
        """Whether it holds a word for a rate. A lone `v` is more often a component."""
        words, _ = _split_words(self.text)
        return self.letters != "v" and any(re.fullmatch(_RATE, word) for word in words)

    @property
    def names_another_axis(self) -> bool:
        """Whether it speaks of an azimuth, or of an axis other than east, north and up."""
        words, _ = _split_words(self.text)
        return not self.meaning and any(map(_OTHER_AXIS.fullmatch, words))

    @property
    def names_a_covariance(self) -> bool:
        return self.is_other_quantity and "cov" in self.letters

    @property
    def has_speed_units(self) -> bool:
        return "/" in self.units


@functools.lru_cache(maxsize=4096)
def parse_label(text: str) -> Label:
    """Recognise a label.

    >>> parse_label("velocity_east_error_mmyr")[1:4]
    ('sigma_east', 1, 'mm/yr')
    >>> [parse_label(text).meaning for text in ("N.vel", "sVe", "Lon（°E）", "E.adj")]
    ['velocity_north', 'sigma_east', 'ref_longitude', '']
    """
    words, units = _split_words(text)
    label = Label(text, units=units, letters="".join(words))
    if text.lower() in BY_NAME:
        return label._replace(meaning=text.lower(), rank=EXACT)
    if label.letters == "se":  # Beside a rate, as in "ve_se", it is the standard error.
        return label._replace(meaning="sigma_east", rank=WEAK)
    if label.letters in _WORDS_OF_THEIR_OWN:
        return label

    for meaning, pattern in _WEST_OR_SOUTH.items():
        if re.fullmatch(pattern, label.letters):
            return label._replace(meaning=meaning, is_reversed=True)
    if "west" in words and "east" not in words:
        return label  # Its letters would pass for "we" and "st", a sigma of the east rate.
    meaning, rank = _match_letters(label.letters)
    if meaning:
        return label._replace(meaning=meaning, rank=rank)
    if _ONE_SIGMA.search(text):
        # In "Se (1σ)", the note adds nothing to the rest.
        return parse_label(_ONE_SIGMA.sub("", text))._replace(text=text)
    pbo_field = field_for_label(text)
    if pbo_field and pbo_field.name != "ref_mjd":
        return label._replace(meaning=pbo_field.name)
    counts_downward = "up" not in words and any(word.startswith("down") for word in words)
    if counts_downward or any(map(_OTHER_QUANTITY.fullmatch, words)):
        return label._replace(is_other_quantity=True)

    # Words that are no part of any label only qualify it, as in Ve_ITRF14.
    parts = [word for word in words if _PART.fullmatch(word)]
    meaning, rank = _match_letters("".join(parts))
    if meaning in (*IDS, "ref_height", "ref_x", "ref_y", "ref_z"):
        return label
    return label._replace(meaning=meaning, rank=rank + QUALIFIED)


def component_of(letters: str) -> str:
    """Return the component that these letters name with no quantity, as `East` does, or ""."""
    match = re.fullmatch(_COMPONENT, letters)
    if not match or letters.startswith(("lon", "lat")) or letters == "v":
        return ""
    return match.lastgroup or ""


def mentioned_component(text: str) -> str:
    """Return "east", "north" or "up" if any word of a label names that component, or else "".

    >>> [mentioned_component(text) for text in ("Ve_res", "n_mean", "dU", "years")]
    ['east', 'north', 'up', '']
    """
    words, _ = _split_words(text)
    for word in words:
        if _OTHER_AXIS.fullmatch(word):
            continue
        meaning, _ = _match_letters(word)
        component = component_of(word) or meaning.rpartition("_")[2]
        if component in NEU.labels:
            return component
    return ""


def _split_words(text: str) -> tuple[list[str], str]:
    """Return a label's words in lower case, and its units."""
    text = unicodedata.normalize("NFKD", _SUPERSCRIPT_NOTE.sub("", text))
    text = "".join(char for char in text if not unicodedata.combining(char))
    text = re.sub(r"\+/?[-−]", "±", text)
    units = ""
    mentions = find_speed_units(text)
    if mentions:
        mention = mentions[0]
        before, after = text[: mention.start], text[mention.stop :]
        # A factor, as in (0.1 mm/yr), is kept, so that the units are not taken for plain mm/yr.
        factor = _SCALE_FACTOR.search(before)
        units = mention.units
        if factor:
            units = factor[0][1:] + units
            before = before[: factor.start()]
        text = f"{before} {after}"
    words = [word.lower() for word in _WORD.findall(text)]
    if len(words) > 1 and not units:
        units = "rad" if words[-1] in ("rad", "radians") else length_units(words[-1])
        if units:
            words.pop()
    words = [_OBSERVED.sub("", word) for word in words if word not in _FILLERS]
    return [word for word in words if word], units


def _match_letters(letters: str) -> tuple[str, int]:
    """Return the meaning and the rank of a label that consists of known parts alone."""
    for meaning, pattern in _OTHER_FORMS.items():
        if re.fullmatch(pattern, letters):
            return meaning, PLAIN
    for quantity, forms, rank in (
        ("velocity", _RATE_FORMS, PLAIN),
        ("sigma", _SIGMA_OF_RATE_FORMS, PLAIN),
        ("sigma", _SIGMA_FORMS, WEAK),
        ("sigma", [_DIFFERENTIAL], QUALIFIED),
    ):
        for form in forms:
            match = re.fullmatch(form, letters)
            if not match:
                continue
            # H may also stand for "horizontal", so a label with U is preferred.
            if match.lastgroup == "height":
                return f"{quantity}_up", rank + 1
            return f"{quantity}_{match.lastgroup}", rank
    return _match_correlation(letters), PLAIN


def _match_correlation(letters: str) -> str:
    for form in _CORRELATION_FORMS:
        match = re.fullmatch(form, letters)
        if match:
            pair = {match[1][0], match[2][0]}
            for name in NEU.correlations + XYZ.correlations:
                if set(name.removeprefix("correlation_")) == pair:
                    return name
    return ""
