"""Decides what each column of a table is: by the user's word, by its label, or by its place.

Where none of these settles it, the error suggests `--columns` with what the file shows.
"""

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import listing, plural, quote, warn
from ...fields import (
    BY_NAME,
    HORIZONTAL_RATES,
    HORIZONTAL_SIGMAS,
    LON_LAT,
    NEU,
    POSITION_XYZ,
    RATE_FIELDS,
    XYZ,
)
from ...text.column_names import short_name, variable_for
from .cells import (
    Table,
    are_of_like_size,
    column_values,
    filled_width,
    holds_integers,
    holds_names,
    holds_numbers,
    usual_width,
)
from .label_line import FEWEST_KNOWN
from .labels import (
    IDS,
    LOCAL_OF_CARTESIAN,
    RATES,
    Assignment,
    are_alike,
    assign_columns,
    find_rename,
    mentioned_component,
    missing_fields,
    parse_label,
)
from .orders import ColumnOrder, contradicts, variables_in_order
from .rate_units import states_units
from .values import are_geocentric

_SUGGESTED_NAMES = ("lon", "lat", "ref_height", "ve", "vn", "vu", "se", "sn", "su", "rho")
_MOST_COLUMNS_SEARCHED = 100
_LAST_DECIMAL_YEAR = 100_000
"""A number below this in a column of epochs is a year or an MJD, and no YYYYMMDDhhmmss."""
_TIME_SPAN = re.compile(r"span|dur|[(\[](?:a|d|days?|yrs?|years?)[)\]]", re.IGNORECASE)
_WHAT_IS_NEEDED = (
    "A table needs the columns lon and lat (or ref_x, ref_y and ref_z), and ve and vn "
    "(or vu alone, or velocity_x, velocity_y and velocity_z)"
)


@dataclass
class Plan:
    """How to read the columns of a table."""

    variables: list[str]
    """For each column its field, or the name of a further variable, or "" to go by its label."""
    labels: list[str]
    """A different label for each column: its own, or one made of its number."""
    order: ColumnOrder | None
    """The format whose column order was assumed, if the columns go by their place."""


def has_velocity_labels(table: Table) -> bool:
    """Tell whether the labels show a table of velocities, and not one of positions or faults."""
    if table.label_line is None:
        return False
    known = assign_columns(table.label_line.labels, table.renames).known
    if len(known) < FEWEST_KNOWN or known.isdisjoint(RATES):
        return False
    # Prose may name the fields too, but it has no columns of numbers.
    sample = table.sample()
    width = min(usual_width(sample), _MOST_COLUMNS_SEARCHED)
    return sum(holds_numbers(sample.column(place)) for place in range(width)) >= 2


def could_hold_velocities(table: Table) -> bool:
    """Tell whether rows without known labels have a longitude, a latitude and more numbers."""
    if not len(table.split.counts) or table.assign_labels().known.issuperset(LON_LAT):
        return False
    sample = table.sample()
    columns = map(sample.column, range(min(usual_width(sample), _MOST_COLUMNS_SEARCHED)))
    numbers = [cells for cells in columns if holds_numbers(cells)]
    sizes = [np.abs(column_values(cells)) for cells in numbers if not holds_integers(cells)]
    if len(numbers) < 6 or len(sizes) < 4:  # two each for the position, the rates and the sigmas
        return False
    is_position = (np.maximum(*sizes[:2]) <= 360) & (np.minimum(*sizes[:2]) <= 90)
    rate_count = sum((column <= 1000).mean() > 0.5 for column in sizes[2:])
    return bool(is_position.mean() > 0.5 and rate_count >= 2)


def plan_columns(table: Table, order: ColumnOrder | None) -> Plan:
    """Decide what each column is. `order` is that of the table's format, if it has one."""
    assignment = table.assign_labels()
    unused = table.renames.keys() - {find_rename(label, table.renames) for label in table.labels}
    if unused:
        problem = (
            f"--columns (columns=) names {listing(sorted(unused))}, but no column has that label."
        )
        raise table.error(problem, assignment.variables, suggest_options(table))

    # The user's list counts most, then the labels, and the format's order least.
    if table.listed_columns:
        variables, order = table.listed_columns, None
        _check_listed_columns(table, variables, assignment)
    elif order is None or contradicts(table, assignment, order):
        variables, order = assignment.variables, None
        _require_clear_labels(table, assignment)
        _warn_of_unused_columns(table, variables)
        _find_unlabelled_names(table, variables)
    else:
        variables = variables_in_order(table, assignment, order)
    _unassign_epochs_without_dates(table, variables)
    if order is None:
        _add_unplanned_columns(table, variables)

    labels: list[str] = []
    for place in range(len(variables)):
        label = table.label_at(place) or f"column_{place + 1}"
        labels.append(f"{label}_{place + 1}" if label in labels else label)
    return Plan(variables, labels, order)


def _check_listed_columns(table: Table, names: list[str], assignment: Assignment) -> None:
    width = max(int(table.split.counts.max()), len(table.labels))
    repeated = [name for name, count in Counter(names).items() if count > 1 and name in BY_NAME]
    missing = missing_fields(names)
    required = names[:-1] if names[-1] in IDS else names  # The rows may lack a name at their end.
    problem = ""
    if repeated:
        problem = f"names {_short_names(repeated)} twice"
    elif missing:
        problem = f"lacks {_short_names(missing)}. {_WHAT_IS_NEEDED}"
    elif len(required) > width:
        problem = f"names {len(names)} columns, but the rows have {width}"
    if problem:
        raise table.error(f"--columns (columns=) {problem}.", names, suggest_options(table))

    overruled = [
        f"{label} as {short_name(name)}"
        for label, meaning, name in zip(table.labels, assignment.variables, names, strict=False)
        if meaning and name in BY_NAME and not are_alike(meaning, name)
    ]
    if overruled:
        warn(
            f"{table.name}: --columns (columns=) contradicts the labels, and is followed. "
            f"It reads {listing(overruled)}."
        )


def _require_clear_labels(table: Table, assignment: Assignment) -> None:
    """Raise the error for labels that do not give each row one position and one rate."""
    label_line, missing = table.label_line, missing_fields(assignment.variables)
    renames = table.renames
    option = ""
    if label_line is None:
        problem = "the columns have no labels, and are in no known format's order."
    elif not label_line.is_aligned:
        problem = (
            f"the {len(label_line.labels)} labels in {table.text.bad_rows.place} "
            f"{label_line.number} cannot be matched to the {usual_width(table.split)} columns."
        )
    elif assignment.unclear_axes:
        unclear = assignment.unclear_axes
        rates = {label: name for label, name in unclear.items() if name in LOCAL_OF_CARTESIAN}
        local = {label: LOCAL_OF_CARTESIAN[name] for label, name in rates.items()}
        problem = (
            f"the axes are ambiguous: {listing(rates)} may be east, north and up, or geocentric "
            f"X, Y and Z. If x is east, give {_columns_option(renames | local)}."
        )
        if set(rates.values()).issuperset(XYZ.velocities):
            problem += f" For X, Y and Z, give {_columns_option(renames | rates)}."
        option = _columns_option(renames | dict.fromkeys(rates, "?"))
    elif assignment.rivals:
        claims = [
            f"{' and '.join(map(quote, labels[:5]))} could each be {short_name(name)}"
            for name, labels in assignment.rivals.items()
        ]
        problem = f"{listing(claims, most=3)}."
        # A label that is repeated cannot be named, so then all the columns are listed.
        if all(len(set(labels)) == len(labels) for labels in assignment.rivals.values()):
            pairs = [f"{label}={name}" for label, name in renames.items()]
            pairs += [f"?={short_name(name)}" for name in assignment.rivals]
            option = _columns_option(pairs)
    elif missing:
        problem = f"no label was recognised as {_short_names(missing)}. {_WHAT_IS_NEEDED}."
    else:
        return
    problem += " Say what each column is with --columns (columns=)."
    raise table.error(
        problem,
        assignment.variables,
        _spell_hint(table, option) if option else suggest_options(table),
    )


def _find_unlabelled_names(table: Table, variables: list[str]) -> None:
    """If no label names the stations, take a first or an unlabelled last column of short words."""
    if not set(variables).isdisjoint(IDS):
        return
    sample = table.sample()
    if not variables[0] and holds_names(sample.column(0)):
        variables[0] = "segment_name"
    elif holds_names(sample.column(len(variables))):
        variables.append("segment_name")


def _unassign_epochs_without_dates(table: Table, variables: list[str]) -> None:
    sample = table.sample()
    for place, name in enumerate(variables):
        if name in BY_NAME and BY_NAME[name].kind == "epoch":
            numbers = sample.column(place).numbers()
            if (numbers.is_plain & (numbers.values < _LAST_DECIMAL_YEAR)).any():
                variables[place] = ""
                warn(
                    f"{table.name}: the column for {name} holds numbers and no dates, so it "
                    "becomes a further variable. Write its dates like 2020-01-31."
                )


def _add_unplanned_columns(table: Table, variables: list[str]) -> None:
    """Add a "" to `variables` for each further column that most rows have."""
    sample, labels = table.sample(), table.labels
    planned = len(variables)
    for place in range(planned, max(usual_width(table.split), len(labels))):
        # Between blanks, the columns without a label end where a remark starts.
        is_remark = table.delimiter == " " and not holds_numbers(sample.column(place))
        if place >= len(labels) and is_remark:
            break
        variables.append("")
    lacks_labels = bool(labels) and planned == len(labels) < len(variables)
    if lacks_labels and holds_numbers(sample.column(planned)) and not table.text.options.columns:
        warn(
            f"{table.name}: the rows have {plural(len(variables) - planned, 'more column')} "
            "than there are labels, which are matched to them from the left. "
            "If that is wrong, name the columns with --columns (columns=)."
        )
    # Trailing delimiters add columns that have neither cells nor a label.
    width = filled_width(table.split)
    while len(variables) > width and not (variables[-1] or table.label_at(len(variables) - 1)):
        variables.pop()


def _warn_of_unused_columns(table: Table, variables: list[str]) -> None:
    """Warn if rates or sigmas are absent, while columns that were not understood may hold them."""
    unused = {
        place: label
        for place, (label, name) in enumerate(zip(table.labels, variables, strict=False))
        if not name
    }
    if set(variables).isdisjoint(HORIZONTAL_RATES + XYZ.velocities):
        components = {label: mentioned_component(label) for label in unused.values()}
        candidates = [label for label in components if components[label] in ("east", "north")]
        if len(candidates) >= 2:
            _warn_of_absent_fields(table, HORIZONTAL_RATES, candidates)
    downward = [label for label in unused.values() if parse_label(label).is_reversed("velocity_up")]
    if downward and "velocity_up" not in variables:
        warn(
            f"{table.name}: {quote(downward[0])} counts downward, so it is a further variable and "
            "not the upward rate. For vu, change its sign and its label."
        )

    absent = [
        sigma
        for rate, sigma in zip(NEU.velocities, NEU.sigmas, strict=True)
        if rate in variables and sigma not in variables
    ]
    candidates = [label for label in unused.values() if parse_label(label).may_be_sigma]
    absent_horizontal = set(absent).intersection(HORIZONTAL_SIGMAS)
    if not candidates and len(absent_horizontal) == 2:
        candidates = _find_pair_like_sigmas(table, variables, unused)
    if (absent and candidates) or len(absent_horizontal) == 1:
        _warn_of_absent_fields(table, absent, candidates)


def _find_pair_like_sigmas(table: Table, variables: list[str], unused: dict[int, str]) -> list[str]:
    """Return the labels of two neighbouring unused columns whose values could be sigmas."""
    sample = table.sample()
    rates = [column_values(sample.column(variables.index(name))) for name in HORIZONTAL_RATES]
    largest_rate = np.nanmax(np.abs(rates), initial=0)
    earlier_label, earlier_values = "", None
    for place, label in list(unused.items())[:_MOST_COLUMNS_SEARCHED]:
        values = column_values(sample.column(place))
        is_small = (values > 0) & (values < largest_rate)
        is_other = parse_label(label).is_other_quantity or _TIME_SPAN.search(label)
        if is_other or (values < 0).any() or is_small.mean() < 0.8:
            continue
        if earlier_values is not None and are_of_like_size(earlier_values, values, factor=2):
            return [earlier_label, label]
        earlier_label, earlier_values = label, values
    return []


def _warn_of_absent_fields(table: Table, fields: Sequence[str], candidates: list[str]) -> None:
    problem = f"no label was recognised as {' or '.join(map(short_name, fields))}"
    if candidates:
        problem += f", and {listing(label[:40] for label in candidates)} became further variables"
    warn(
        f"{table.name}: {problem}. "
        "If a column holds those values, name it with --columns (columns=)."
    )


def suggest_options(table: Table, trust_labels: bool = True) -> str:
    """Spell `--columns`, and `--units` if they will be needed, with a ? for what is not shown."""
    names = _shown_columns(table, table.assign_labels().variables if trust_labels else [])
    if "?" not in names:
        return _spell_hint(table, _columns_option(names))
    absent = [name for name in _SUGGESTED_NAMES if variable_for(name) not in names]
    if set(names).issuperset(POSITION_XYZ):
        absent = [*XYZ.velocities, *absent]
    if set(names).isdisjoint(IDS):
        absent.insert(0, "name")
    choice = f"A column may be {', '.join(absent)}, or have any other name."
    return _spell_hint(table, _columns_option(names), choice)


def _spell_hint(table: Table, option: str, *choices: str) -> str:
    if not table.text.options.units and not states_units(table):
        option += " --units '?'"
        choices += ("The units may be mm/yr, cm/yr or m/yr.",)
    return f"{option}\n  For each ?:     {' '.join(choices)}" if choices else option


def _shown_columns(table: Table, labelled: list[str]) -> list[str]:
    """Return the field of each column, where its label or its values leave no choice, or "?"."""
    sample = table.sample()
    places = range(min(usual_width(sample), _MOST_COLUMNS_SEARCHED))
    words = [place for place in places if not holds_numbers(sample.column(place))]
    names = {place: name for place, name in enumerate(labelled) if name in BY_NAME}
    if any(names.get(place) in RATE_FIELDS for place in words):
        names = {}  # A label stands above the wrong column, so none can be trusted.
    if len(words) == 1 and set(names.values()).isdisjoint(IDS):
        names.setdefault(words[0], "segment_name")

    # Only the Earth's radius shows X, Y and Z. Only a size beyond 90 tells lon from lat,
    # and only if no other column has such sizes.
    unknown = [place for place in places if place not in words and place not in names]
    first = unknown[:3]
    values = [column_values(sample.column(place)) for place in unknown]
    if len(first) == 3 and set(names.values()).isdisjoint(LON_LAT + POSITION_XYZ):
        largest = [np.nanmax(np.abs(column), initial=0) for column in values]
        longitudes = [column for column, size in enumerate(largest) if 90 < size <= 360]
        have_decimals = not any(holds_integers(sample.column(place)) for place in first[:2])
        if are_geocentric(dict(zip(POSITION_XYZ, values, strict=False))):
            names |= dict(zip(first, POSITION_XYZ, strict=True))
        elif have_decimals and longitudes in ([0], [1]) and min(largest[:2]) <= 90:
            position = LON_LAT if largest[0] > 90 else LON_LAT[::-1]
            names |= dict(zip(first, position, strict=False))
    return [names.get(place, "?") for place in places]


def _columns_option(names: Sequence[str] | dict[str, str]) -> str:
    """Spell `--columns` so that it can be pasted into a shell."""
    if isinstance(names, dict):
        names = [f"{label}={short_name(name)}" for label, name in names.items()]
    return f"--columns {shlex.quote(','.join(map(short_name, names)))}"


def _short_names(names: list[str]) -> str:
    return listing(map(short_name, names))
