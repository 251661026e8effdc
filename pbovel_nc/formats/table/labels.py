"""Finds the field that a column's label names.

`parse_label` recognises one label by its parts: a quantity, a component and perhaps units. Some
labels mean different things in different tables, and `assign_columns` settles those.
"""

# ruff: noqa: RUF001, RUF002, RUF003
import copy
import functools
import itertools
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...fields import (
    BY_NAME,
    HORIZONTAL_RATES,
    LON_LAT,
    NEU,
    POSITION_XYZ,
    XYZ,
    bare_label,
    field_for_label,
)
from ...text.column_names import SHORT_NAMES, variable_for
from ...text.units import FACTOR, find_speed_units, length_units

ANY_SIGMA = "sigma"
"""The meaning of a label such as `±`, which names no component."""
IDS = ("station", "segment_name")
RATES = NEU.velocities + XYZ.velocities
LOCAL_OF_CARTESIAN = {
    f"{quantity}_{cartesian}": f"{quantity}_{local}"
    for quantity in ("velocity", "sigma")
    for cartesian, local in zip(XYZ.labels, ("east", "north", "up"), strict=True)
}
"""What `vx` and the like mean in a table in which x is east."""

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
    "ref_longitude": r"(?:ref)?(?:e|east|g)?(?:lon|long|lng|longitude?|经度)(?:e|east|ew|d|dd)?",
    "ref_latitude": r"(?:ref)?(?:n|north|g)?(?:lat|latitude?|纬度)(?:n|north|ns|d|dd)?",
    "ref_height": r"(?:ref)?(?:ell|ellips(?:oid(?:al)?)?)?(?:height|hgt|ht|h|alt(?:itude|ura)?)"
    r"(?:ell)?|elev(?:ation)?",
    **{f"ref_{axis}": f"(?:ref|pos|ecef)?{axis}(?:pos|ecef)?" for axis in XYZ.labels},
    "station": f"(?:gps|gnss)?(?:{_SITE}{_CODE}?|{_CODE}{_SITE}?)|站点|测站|站名",
    "segment_name": f"{_SITE}?(?:names?|nombre|nom)",
    "velocity_up": f"vlm{_RATE}?|uplift{_RATE}?",
    "correlation_ne": _RHO,
    ANY_SIGMA: f"{_SIGMA}|s",
}
# For the fields that a label may count the other way: the words for that way, and for the usual.
_WEST, _SOUTH = (r"w|west\w*", r"e|east\w*"), (r"south\w*", r"n|north\w*")
_DIRECTIONS = {
    "ref_longitude": _WEST,
    "ref_latitude": (f"s|{_SOUTH[0]}", _SOUTH[1]),
    "velocity_east": _WEST,
    "velocity_north": _SOUTH,
    "velocity_up": (r"down(?:wards?)?|subsid\w*", r"up\w*|negative"),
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
# The factor in "(0.1 mm/yr)" and in "0.1 mm/yr".
_SCALE_FACTOR = re.compile(rf"(?:[(\[]([^()\[\]]*[0-9])|[\s_(\[]({FACTOR}))[\s_*x×]*$")
# A ratio in brackets gives units, even if they are unknown, unless it is like (E/W).
_OTHER_UNITS = re.compile(
    r"[(\[]\s*(%|in|d+\.?mm[\w.]*|(?![nsewud]\w*/[nsewud]\w*[)\]])[^\W\d]+/[^\W\d]+)\s*[)\]]", re.I
)
_ANGLE_UNITS = dict.fromkeys(("rad", "radian", "radians"), "rad")
_ANGLE_UNITS |= dict.fromkeys(("gon", "gons", "grad", "grads", "gradians"), "gon")
_ANGLE_UNITS |= {word: word for word in ("arcsec", "arcmin", "mas")}

_CHOSEN = EXACT - 1
"""The rank of a label whose meaning the user has given."""
_SIGMA_OF_RATE = dict(zip(RATES, NEU.sigmas + XYZ.sigmas, strict=True))
_RATE_OF_SIGMA = {sigma: rate for rate, sigma in _SIGMA_OF_RATE.items()}
# The `e` in these labels stands for "error", before or after the component.
_SHORT_SIGMAS = {"ee": "sigma_east", "ne": "sigma_north", "en": "sigma_north"}
_SHORT_SIGMAS |= dict.fromkeys(("eu", "ue", "ev", "eh"), "sigma_up")
_U_AND_V = (("u", "v"), ("vu", "vv"), ("velu", "velv"), ("uvel", "vvel"))


@dataclass
class Label:
    """What a label says."""

    text: str
    words: list[str]
    """In lower case, and without the units."""
    units: str
    meaning: str = ""
    """The field that it names, or ANY_SIGMA. Empty if it is not recognised."""
    rank: int = PLAIN
    is_other_quantity: bool = False
    """Whether it names an adjustment, a residual or the like."""

    @property
    def letters(self) -> str:
        return "".join(self.words)

    @property
    def has_speed_units(self) -> bool:
        return "/" in self.units

    @property
    def may_be_sigma(self) -> bool:
        """Whether it holds a word for an uncertainty, other than that of a position."""
        is_length = bool(self.units) and not self.has_speed_units
        has_word = self.has_word(_SIGMA_WORD) or bool(_ONE_SIGMA.search(self.text))
        return has_word and not is_length

    @property
    def names_another_axis(self) -> bool:
        """Whether it speaks of an azimuth, or of an axis other than east, north and up."""
        return not self.meaning and self.has_word(_OTHER_AXIS)

    def has_word(self, pattern: str | re.Pattern[str]) -> bool:
        return any(re.fullmatch(pattern, word) for word in self.words)

    def is_reversed(self, field: str) -> bool:
        """Tell whether it counts this field westward, southward or downward."""
        if field not in _DIRECTIONS:
            return False
        if field in LON_LAT and re.fullmatch(_WEST_OR_SOUTH[field], self.letters):
            return self.words not in (["lats"], ["latitudes"])
        backward, forward = _DIRECTIONS[field]
        # "Ve (positive west)" names the usual direction too, but only as its component.
        if re.search(rf"positive\W+(?:{backward})\b", self.text, re.IGNORECASE):
            return True
        return self.has_word(backward) and not self.has_word(forward)


@functools.lru_cache(maxsize=4096)
def parse_label(text: str) -> Label:
    """Recognise a label by itself. The result is shared, so change only a copy.

    >>> label = parse_label("velocity_east_error_mmyr")
    >>> label.meaning, label.units
    ('sigma_east', 'mm/yr')
    >>> [parse_label(text).meaning for text in ("N.vel", "sVe", "Lon（°E）", "E.adj")]
    ['velocity_north', 'sigma_east', 'ref_longitude', '']
    """
    label = Label(text, *_split_words(text))
    words = label.words
    if text.lower() in BY_NAME:
        return replace(label, meaning=text.lower(), rank=EXACT)
    if label.letters == "se":  # Beside a rate, as in "ve_se", it is the standard error.
        return replace(label, meaning="sigma_east", rank=WEAK)
    if label.letters in _WORDS_OF_THEIR_OWN:
        return label

    for meaning, pattern in _WEST_OR_SOUTH.items():
        if re.fullmatch(pattern, label.letters):
            return replace(label, meaning=meaning)
    meaning, rank = _match_letters(label.letters)
    # The letters of "west" would pass for "we" and "st", a sigma of the east rate.
    if meaning and ("west" not in words or "east" in words):
        return replace(label, meaning=meaning, rank=rank)
    if _ONE_SIGMA.search(text):
        # In "Se (1σ)", the note adds nothing to the rest.
        return replace(parse_label(_ONE_SIGMA.sub("", text)), text=text)
    pbo_field = field_for_label(text)
    if pbo_field and pbo_field.name != "ref_mjd":
        return replace(label, meaning=pbo_field.name)
    if label.is_reversed("velocity_up") or label.has_word(_OTHER_QUANTITY):
        return replace(label, is_other_quantity=True)

    # Words that are no part of any label only qualify it, as in Ve_ITRF14.
    parts = [word for word in words if _PART.fullmatch(word) and word not in ("west", "south")]
    meaning, rank = _match_letters("".join(parts))
    if not meaning and parts[1:] in (["eu"], ["nu"]) and len(parts[0]) > 1:
        meaning, rank = _match_letters(parts[0])  # These stand for Eurasia and Nubia.
        meaning = meaning if meaning in NEU.velocities + NEU.sigmas else ""
    if meaning in (*IDS, "ref_height", *POSITION_XYZ):
        return label
    if meaning not in LON_LAT and label.names_another_axis and not _names_both_ways(words):
        return label  # as sigma_los and "Vn (positive south)" do
    return replace(label, meaning=meaning, rank=rank + QUALIFIED)


def _names_both_ways(words: list[str]) -> bool:
    """Tell whether the words name an axis by its two ends, or say that its far end is negative."""
    pairs = ({"east", "west"}, {"north", "south"}, {"up", "down"}, {"negative"})
    return "positive" not in words and any(pair <= set(words) for pair in pairs)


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
    for word in parse_label(text).words:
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
    text = re.sub(r"\+/?[-−]", "±", text).replace("μm", "um")
    units = ""
    mentions = find_speed_units(text)
    if mentions:
        mention = mentions[0]
        before, after = text[: mention.start], text[mention.stop :]
        factor = _SCALE_FACTOR.search(before)
        units = mention.units
        if factor:
            units = f"{factor[1] or factor[2]} {units}"
            before = before[: factor.start()]
        text = f"{before} {after}"
    elif other_units := _OTHER_UNITS.search(text):
        units = other_units[1]
        text = text.replace(other_units[0], " ")
    words = [word.lower() for word in _WORD.findall(text)]
    if len(words) > 1 and not units:
        units = _ANGLE_UNITS.get(words[-1]) or length_units(words[-1])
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


class Assignment(NamedTuple):
    """The meaning of each column of a table."""

    variables: list[str]
    """For each column its field, or a name that the user gave it, or "" if it has neither."""
    rivals: dict[str, list[str]]
    """The fields that several labels claim with equal right, and those labels."""
    unclear_axes: dict[str, str]
    """The labels such as `vx` that may be Cartesian or local, and their Cartesian field."""

    @property
    def known(self) -> set[str]:
        """The fields that the labels name. An ID and a name count as one."""
        fields = {*self.variables, *self.rivals, *self.unclear_axes.values()} & BY_NAME.keys()
        return {"station" if name in IDS else name for name in fields}


def assign_columns(
    texts: Sequence[str], renames: Mapping[str, str], counters: Collection[int] = ()
) -> Assignment:
    """Give each label its meaning.

    `renames` has the user's names for some labels. `counters` are the places of the columns that
    hold whole numbers only.

    >>> assign_columns(["site", "Ve", "±", "Vn", "±", "e_adj"], {}).variables
    ['station', 'velocity_east', 'sigma_east', 'velocity_north', 'sigma_north', '']
    """
    labels = [copy.copy(parse_label(text)) for text in texts]
    for label in labels:
        key = find_rename(label.text, renames)
        if key is not None:
            label.meaning, label.rank = variable_for(renames[key]), _CHOSEN
    # Each step corrects the meanings of some labels in view of the others.
    _settle_ids(labels, counters)
    _settle_bare_components(labels)
    _settle_lone_vertical(labels)
    unclear_axes = _settle_cartesian_axes(labels)
    _settle_sigmas_without_component(labels)
    _drop_position_sigmas(labels)

    # Each field goes to the label with the best rank. If several have that rank, none gets it.
    variables = [""] * len(labels)
    rivals = {}
    for meaning in dict.fromkeys(label.meaning for label in labels if label.meaning):
        places = [place for place, label in enumerate(labels) if label.meaning == meaning]
        best_rank = min(labels[place].rank for place in places)
        best = [place for place in places if labels[place].rank == best_rank]
        if len(best) > 1 and meaning in BY_NAME:
            rivals[meaning] = [texts[place] for place in best]
            continue
        for place in best:
            variables[place] = meaning
    return Assignment(variables, rivals, unclear_axes)


def find_rename(text: str, renames: Mapping[str, str]) -> str | None:
    """Return the key of `renames` that means this label. Case and units may be left out."""
    if text in renames:
        return text
    spellings = {bare_label(text), parse_label(text).letters} - {""}
    return next((key for key in renames if bare_label(key) in spellings), None)


def missing_fields(variables: Collection[str]) -> list[str]:
    """Return the fields that a table needs beside these, to hold a position and a rate."""
    present = set(variables)
    missing = []
    if not present.issuperset(POSITION_XYZ):
        missing += [name for name in LON_LAT if name not in present]
    has_vertical_alone = "velocity_up" in present and present.isdisjoint(HORIZONTAL_RATES)
    if not present.issuperset(XYZ.velocities) and not has_vertical_alone:
        missing += [name for name in HORIZONTAL_RATES if name not in present]
    return missing


def are_alike(first: str, second: str) -> bool:
    """Tell whether two fields are the same, if an ID and a name count as one."""
    return first == second or (first in IDS and second in IDS)


def _meanings(labels: list[Label]) -> set[str]:
    return {label.meaning for label in labels}


def _forget(label: Label) -> None:
    """Take away a meaning that was only guessed from the label's parts."""
    if label.rank > EXACT and label.text.lower() not in SHORT_NAMES:
        label.meaning = ""


def _settle_ids(labels: list[Label], counters: Collection[int]) -> None:
    """A name that the user chose is the ID. An `id` that only numbers the rows is not."""
    ids = [label for label in labels if label.meaning in IDS]
    name_is_chosen = any(label.meaning == "segment_name" and label.rank == _CHOSEN for label in ids)
    for place, label in enumerate(labels):
        is_row_number = place in counters and label.letters in ("id", "point") and len(ids) > 1
        if label.meaning in IDS and label.rank != _CHOSEN and (name_is_chosen or is_row_number):
            label.meaning = ""


def _settle_bare_components(labels: list[Label]) -> None:
    """`East` is a rate if its units say so, or if the table has a position and no other rates."""
    components = [component_of(label.letters) for label in labels]
    meanings = _meanings(labels)
    lacks_rates = meanings.issuperset(LON_LAT) and meanings.isdisjoint(RATES)
    are_the_rates = lacks_rates and {"east", "north"}.issubset(components)
    for label, component in zip(labels, components, strict=True):
        if are_the_rates and label.letters == "v" and "up" not in components:
            component = "up"  # as in "N E V"
        is_local = component in NEU.labels and not label.letters.endswith("ing")
        is_rate = label.has_speed_units or (are_the_rates and is_local)
        if component and label.rank > EXACT and is_rate:
            axis = "up" if component == "height" else component
            label.meaning, label.rank = f"velocity_{axis}", QUALIFIED


def _settle_lone_vertical(labels: list[Label]) -> None:
    """Without east and north rates, what looks like the vertical rate may be a horizontal one.

    Beside `v`, `u` is the first component of a vector. Beside an azimuth, `Vh` is a speed.
    """
    if not _meanings(labels).isdisjoint(HORIZONTAL_RATES):
        return
    spellings = {label.letters for label in labels}
    has_u_and_v = any(spellings.issuperset(pair) for pair in _U_AND_V)
    verticals = [label.letters for label in labels if label.meaning == "velocity_up"]
    may_be_speed = bool(verticals) and all("h" in letters for letters in verticals)
    if has_u_and_v or (may_be_speed and any(label.names_another_axis for label in labels)):
        for label in labels:
            if label.meaning in ("velocity_up", "sigma_up") and label.rank > EXACT:
                label.meaning = ""


def _settle_cartesian_axes(labels: list[Label]) -> dict[str, str]:
    """`vx`, `vy` and `vz` are Cartesian only beside X, Y and Z, or beside east and north rates.

    Returns the labels whose axes remain unclear, as in `Assignment.unclear_axes`.
    """
    meanings = _meanings(labels)
    has_xyz_position = meanings.issuperset(POSITION_XYZ)
    has_local_rates = meanings.issuperset(HORIZONTAL_RATES)
    for label in labels:
        if label.meaning in POSITION_XYZ and not has_xyz_position:
            _forget(label)
    rates = [label for label in labels if label.meaning in XYZ.velocities]
    if any(label.rank <= EXACT or label.letters.endswith("dt") for label in rates):
        return {}
    if meanings.issuperset(XYZ.velocities) and (has_local_rates or has_xyz_position):
        return {}

    local_meanings = {"velocity_z": "velocity_up", "sigma_z": "sigma_up"}
    if any(label.rank == _CHOSEN and bare_label(label.text).endswith("x") for label in labels):
        # The user has said what x is, and the sigmas follow their rates.
        local_meanings["correlation_xy"] = "correlation_ne"
        for label in labels:
            as_labelled = parse_label(label.text).meaning
            if as_labelled in XYZ.velocities and label.meaning in NEU.velocities:
                local_meanings[_SIGMA_OF_RATE[as_labelled]] = _SIGMA_OF_RATE[label.meaning]
    unclear = {}
    for label in labels:
        if label.meaning in XYZ.fields and label.rank > EXACT:
            if not has_local_rates:
                unclear[label.text] = label.meaning
            label.meaning = local_meanings.get(label.meaning, "") if has_local_rates else ""
            label.rank += QUALIFIED
    return unclear


def _settle_sigmas_without_component(labels: list[Label]) -> None:
    """Find the sigmas in "Ve Vn ee ne", "Ve ± Vn ±" and "Ve Vn ± ±"."""
    if any(label.letters == "ee" for label in labels):
        for label in labels:
            if label.letters in _SHORT_SIGMAS and label.rank > EXACT:
                label.meaning, label.rank = _SHORT_SIGMAS[label.letters], QUALIFIED

    # A run of sigmas such as ± belongs to a run of as many rates right before it.
    rates: list[str] = []
    for are_sigmas, group in itertools.groupby(labels, lambda label: label.meaning == ANY_SIGMA):
        run = list(group)
        for place, label in enumerate(run):
            if are_sigmas:
                label.meaning = _SIGMA_OF_RATE[rates[place]] if len(run) == len(rates) else ""
                label.rank = QUALIFIED
            elif label.meaning in RATES:
                rates.append(label.meaning)
            elif not label.is_other_quantity:
                rates = []
        if are_sigmas:
            rates = []


def _drop_position_sigmas(labels: list[Label]) -> None:
    """A sigma is not that of a rate if the rate is absent, or if it goes with the position."""
    meanings = [label.meaning for label in labels]
    rate_letters = " ".join(label.letters for label in labels if label.meaning in RATES)
    rates_name_lon_or_lat = re.search("lon|lat", rate_letters)
    follows_position = False
    for place, label in enumerate(labels):
        if label.meaning not in _RATE_OF_SIGMA:
            follows_position = label.meaning in POSITION_XYZ
            continue
        rate = _RATE_OF_SIGMA[label.meaning]
        names_a_rate = label.has_speed_units or re.search("v|rate", label.letters)
        names_a_position = re.search("lon|lat", label.letters) and not rates_name_lon_or_lat
        is_length = bool(label.units) or (follows_position and label.meaning in XYZ.sigmas)
        is_offset = label.letters.startswith("d")  # as in "dE dN Ve Vn"
        precedes_its_rate = rate not in meanings[:place]
        is_of_position = names_a_position or (precedes_its_rate and (is_length or is_offset))
        if rate not in meanings or (is_of_position and not names_a_rate):
            _forget(label)
