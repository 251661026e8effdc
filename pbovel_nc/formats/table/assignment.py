"""Decides which field each labelled column holds, in the light of the table's other labels."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ...fields import BY_NAME, HORIZONTAL_RATES, LON_LAT, NEU, POSITION_XYZ, XYZ, bare_label
from ...text.column_names import SHORT_NAMES, variable_for
from .labels import ANY_SIGMA, EXACT, IDS, QUALIFIED, Label, component_of, parse_label

_CHOSEN = EXACT - 1
"""The rank of a label whose meaning the user has given."""
_RATES = NEU.velocities + XYZ.velocities
_SIGMA_OF_RATE = dict(zip(_RATES, NEU.sigmas + XYZ.sigmas, strict=True))
_RATE_OF_SIGMA = {sigma: rate for rate, sigma in _SIGMA_OF_RATE.items()}
# The `e` in these labels stands for "error", before or after the component.
_SHORT_SIGMAS = {"ee": "sigma_east", "ne": "sigma_north", "en": "sigma_north"}
_SHORT_SIGMAS |= dict.fromkeys(("eu", "ue", "ev", "eh"), "sigma_up")
_U_AND_V = (("u", "v"), ("vu", "vv"), ("velu", "velv"), ("uvel", "vvel"))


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
    labels = [_read_label(text, renames) for text in texts]
    # Each step corrects the meanings of some labels in view of the others.
    labels = _settle_ids(labels, counters)
    labels = _settle_bare_components(labels)
    labels = _settle_lone_vertical(labels)
    labels, unclear_axes = _settle_cartesian_axes(labels)
    labels = _settle_short_sigmas(labels)
    labels = _settle_sigmas_by_place(labels)
    labels = _drop_position_sigmas(labels)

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


def _read_label(text: str, renames: Mapping[str, str]) -> Label:
    label = parse_label(text)
    key = find_rename(text, renames)
    if key is None:
        return label
    return label._replace(meaning=variable_for(renames[key]), rank=_CHOSEN)


def _meanings(labels: list[Label]) -> set[str]:
    return {label.meaning for label in labels}


def _forget(label: Label) -> Label:
    """Take away a meaning that was only guessed from the label's parts."""
    is_certain = label.rank <= EXACT or label.text.lower() in SHORT_NAMES
    return label if is_certain else label._replace(meaning="")


def _settle_ids(labels: list[Label], counters: Collection[int]) -> list[Label]:
    """A name that the user chose is the ID. An `id` that only numbers the rows is not."""
    ids = [label for label in labels if label.meaning in IDS]
    name_is_chosen = any(label.meaning == "segment_name" and label.rank == _CHOSEN for label in ids)
    settled = []
    for place, label in enumerate(labels):
        is_row_number = place in counters and label.letters in ("id", "point") and len(ids) > 1
        if label.meaning in IDS and label.rank != _CHOSEN and (name_is_chosen or is_row_number):
            label = label._replace(meaning="")
        settled.append(label)
    return settled


def _settle_bare_components(labels: list[Label]) -> list[Label]:
    """`East` is a rate if its units say so, or if the table has a position and no other rates."""
    components = [component_of(label.letters) for label in labels]
    meanings = _meanings(labels)
    are_the_rates = (
        meanings.issuperset(LON_LAT)
        and meanings.isdisjoint(_RATES)
        and {"east", "north"}.issubset(components)
    )
    settled = []
    for label, component in zip(labels, components, strict=True):
        if are_the_rates and label.letters == "v" and "up" not in components:
            component = "up"  # as in "N E V"
        is_local = component in NEU.labels and not label.letters.endswith("ing")
        is_rate = label.has_speed_units or (are_the_rates and is_local)
        if component and label.rank > EXACT and is_rate:
            axis = "up" if component == "height" else component
            label = label._replace(meaning=f"velocity_{axis}", rank=QUALIFIED)
        settled.append(label)
    return settled


def _settle_lone_vertical(labels: list[Label]) -> list[Label]:
    """Without east and north rates, what looks like the vertical rate may be a horizontal one.

    Beside `v`, `u` is the first component of a vector. Beside an azimuth, `Vh` is a speed.
    """
    if not _meanings(labels).isdisjoint(HORIZONTAL_RATES):
        return labels
    spellings = {label.letters for label in labels}
    has_u_and_v = any(spellings.issuperset(pair) for pair in _U_AND_V)
    verticals = [label.letters for label in labels if label.meaning == "velocity_up"]
    may_be_speed = bool(verticals) and all("h" in letters for letters in verticals)
    is_speed = may_be_speed and any(label.names_another_axis for label in labels)
    if not has_u_and_v and not is_speed:
        return labels
    return [
        label._replace(meaning="")
        if label.meaning in ("velocity_up", "sigma_up") and label.rank > EXACT
        else label
        for label in labels
    ]


def _settle_cartesian_axes(labels: list[Label]) -> tuple[list[Label], dict[str, str]]:
    """`vx`, `vy` and `vz` are Cartesian only beside X, Y and Z, or beside east and north rates.

    Also returns the labels whose axes remain unclear, as in `Assignment.unclear_axes`.
    """
    meanings = _meanings(labels)
    if not meanings.issuperset(POSITION_XYZ):
        labels = [_forget(label) if label.meaning in POSITION_XYZ else label for label in labels]
    has_local_rates = meanings.issuperset(HORIZONTAL_RATES)
    is_stated = any(
        label.meaning in XYZ.velocities and (label.rank <= EXACT or label.letters.endswith("dt"))
        for label in labels
    )
    has_evidence = has_local_rates or meanings.issuperset(POSITION_XYZ)
    if is_stated or (has_evidence and meanings.issuperset(XYZ.velocities)):
        return labels, {}

    local_meanings = {"velocity_z": "velocity_up", "sigma_z": "sigma_up"}
    if any(label.rank == _CHOSEN and bare_label(label.text).endswith("x") for label in labels):
        # The user has said what x is, and the sigmas follow their rates.
        local_meanings |= _sigmas_of_renamed_axes(labels)
    settled, unclear = [], {}
    for label in labels:
        if label.meaning in XYZ.fields and label.rank > EXACT:
            if has_local_rates:
                meaning = local_meanings.get(label.meaning, "")
            else:
                meaning = ""
                unclear[label.text] = label.meaning
            label = label._replace(meaning=meaning, rank=label.rank + QUALIFIED)
        settled.append(label)
    return settled, unclear


def _sigmas_of_renamed_axes(labels: list[Label]) -> dict[str, str]:
    """Map sigma_x to sigma_east if the user has renamed `vx` to `ve`, and so on."""
    meanings = {"correlation_xy": "correlation_ne"}
    for label in labels:
        unrenamed = parse_label(label.text).meaning
        if unrenamed in XYZ.velocities and label.meaning in NEU.velocities:
            meanings[_SIGMA_OF_RATE[unrenamed]] = _SIGMA_OF_RATE[label.meaning]
    return meanings


def _settle_short_sigmas(labels: list[Label]) -> list[Label]:
    """Beside `ee`, the labels `ne` and `en` are the north sigma, and no correlation."""
    if not any(label.letters == "ee" for label in labels):
        return labels
    return [
        label._replace(meaning=_SHORT_SIGMAS[label.letters], rank=QUALIFIED)
        if label.letters in _SHORT_SIGMAS and label.rank > EXACT
        else label
        for label in labels
    ]


def _settle_sigmas_by_place(labels: list[Label]) -> list[Label]:
    """Give a component to the sigmas that name none, as in "Ve ± Vn ±" and "Ve Vn ± ±".

    A run of such sigmas belongs to a run of as many rates right before it.
    """
    settled = list(labels)
    rates: list[str] = []
    places: list[int] = []
    end_of_line = Label("")  # It closes the last run.
    for place, label in enumerate([*labels, end_of_line]):
        if label.meaning == ANY_SIGMA:
            settled[place] = label._replace(meaning="")
            places.append(place)
            continue
        if len(places) == len(rates):
            for sigma_place, rate in zip(places, rates, strict=True):
                sigma = labels[sigma_place]
                settled[sigma_place] = sigma._replace(meaning=_SIGMA_OF_RATE[rate], rank=QUALIFIED)
        if places or not (label.meaning in _RATES or label.is_other_quantity):
            rates, places = [], []
        if label.meaning in _RATES:
            rates.append(label.meaning)
    return settled


def _names_lon_or_lat(label: Label) -> bool:
    return "lon" in label.letters or "lat" in label.letters


def _drop_position_sigmas(labels: list[Label]) -> list[Label]:
    """A sigma is not that of a rate if the rate is absent, or if it goes with the position."""
    meanings = [label.meaning for label in labels]
    settled = []
    rates_name_lon_or_lat = any(
        _names_lon_or_lat(label) for label in labels if label.meaning in _RATES
    )
    follows_position = False
    for place, label in enumerate(labels):
        if label.meaning not in _RATE_OF_SIGMA:
            follows_position = label.meaning in POSITION_XYZ
            settled.append(label)
            continue
        rate = _RATE_OF_SIGMA[label.meaning]
        names_a_rate = label.has_speed_units or "v" in label.letters or "rate" in label.letters
        names_a_position = _names_lon_or_lat(label) and not rates_name_lon_or_lat
        is_length = bool(label.units) or (follows_position and label.meaning in XYZ.sigmas)
        precedes_its_rate = rate not in meanings[:place]
        is_of_position = names_a_position or (is_length and precedes_its_rate)
        is_offset = label.letters.startswith("d") and precedes_its_rate  # as in "dE dN Ve Vn"
        if rate not in meanings or ((is_offset or is_of_position) and not names_a_rate):
            label = _forget(label)
        settled.append(label)
    return settled
