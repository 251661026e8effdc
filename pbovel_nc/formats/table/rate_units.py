"""Chooses the units of a table's rates and sigmas. They are never guessed.

They come from the user, or else from the file, or else from the table's named format.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...errors import PboVelError, listing, warn
from ...fields import BY_NAME, MAX_PLATE_SPEED, NEU, RATE_FIELDS, XYZ, Array, Columns
from ...text.units import SPEED, conversion_factor
from .advice import table_error
from .header import UnitsInProse, find_units_in_prose
from .labels import Label, parse_label
from .layout import Layout

_MOST_SPEEDS = 20_000
_SLOWEST_LIKELY_SPEED = 0.0001
"""In metres per year. Even in a plate-fixed field, some stations move faster."""


def median_speed(rates: Columns) -> float:
    """Return the median length of the velocities, in the units that they are written in."""
    speeds = _speeds(rates)
    return float(np.median(speeds)) if len(speeds) else 0.0


def describe_speeds(rates: Columns) -> str:
    """Say how fast the stations would move in each of the usual units."""
    speed = median_speed(rates)
    return (
        f"The median speed would be {speed:.4g} mm/yr if they are in mm/yr, "
        f"{speed * 10:.4g} mm/yr if in cm/yr, and {speed * 1000:.6g} mm/yr if in m/yr."
    )


def likelier_units(rates: Columns) -> str:
    """Return the units that an error suggests for these rates."""
    return "m/yr" if 0 < median_speed(rates) < 0.1 else "mm/yr"


def states_units(layout: Layout) -> bool:
    """Tell whether a label or a sentence gives units for the rates."""
    prose = find_units_in_prose(_prose_lines(layout))
    return _has_label_units(layout) or any("velocity" in line.quantities for line in prose)


def choose_units(
    layout: Layout, variables: list[str], rates: Columns, format_units: str, column_units: str
) -> dict[str, str]:
    """Return the units of each of `rates`, which are the rate and sigma columns as written.

    `format_units` are those of the table's format, and `column_units` those that a column of
    the table gives. Either may be empty.
    """
    name, given = layout.text.name, layout.text.options.units
    prose = find_units_in_prose(_prose_lines(layout))
    stated = stated_units(layout.labels, variables, prose, layout.column_units)
    if column_units and not _has_label_units(layout):
        stated = dict.fromkeys(rates, column_units)
    if given:
        warn_of_overruled_units(name, stated, given)
        chosen = dict.fromkeys(rates, given)
        _warn_of_unlikely_speeds(name, rates, chosen, trust_slow_speeds=True)
        return chosen

    usable = {field: units for field, units in stated.items() if _factor(units)}
    if format_units and not _has_label_units(layout) and _are_too_fast(rates, usable):
        # The prose must be about something else, such as the data that the file was made from.
        stated = usable = {}
    defaults = dict.fromkeys(rates, format_units) if format_units else {}
    chosen = defaults | usable
    for field, units in stated.items():
        # A length such as "mm" gives no units, but it does contradict those of the format.
        if field not in usable and not chosen.get(field, "").startswith(f"{units}/"):
            chosen.pop(field, None)
    if not chosen.keys() >= rates.keys():
        raise _unknown_units_error(layout, variables, rates, stated, prose)
    _warn_of_other_units(name, prose, chosen)
    _warn_of_unlikely_speeds(name, rates, chosen, trust_slow_speeds=False)
    return chosen


def warn_of_overruled_units(name: str, stated: Mapping[str, str], given: str) -> None:
    others = {units for units in stated.values() if not _are_equal(units, given)}
    if others:
        warn(
            f"{name} states {listing(sorted(others))}, but the rates and sigmas are read in "
            f"{given}, as --units (units=) says."
        )


def _prose_lines(layout: Layout) -> list[tuple[int, str]]:
    label_number = layout.label_line.number if layout.label_line and layout.labels else None
    lines = layout.header + layout.notes
    return [(number, line) for number, line in lines if number != label_number]


def _has_label_units(layout: Layout) -> bool:
    return any(parse_label(label).has_speed_units for label in layout.labels)


def stated_units(
    label_texts: Sequence[str],
    variables: Sequence[str],
    prose: Sequence[UnitsInProse] = (),
    listed_units: Sequence[str] = (),
) -> dict[str, str]:
    """Return the units that a table gives each rate and sigma.

    The column's own label counts most, then the labels of its kind, and then the prose.
    """
    labels = [parse_label(text) for text in label_texts]
    rates = [name for name in variables if name in RATE_FIELDS]
    in_labels = {}
    column_units = listed_units or [label.units for label in labels]
    for field, units in zip(variables, column_units, strict=False):
        if field in rates and units:
            in_labels[field] = units
    speeds = {field: units for field, units in in_labels.items() if "/" in units}
    at_end = _units_at_end(labels)

    stated = {}
    for field in rates:
        quantity = BY_NAME[field].quantity
        # The first of these that names any units counts. If it names several, they are unknown.
        sources = [
            {speeds[field]} if field in speeds else set(),
            {units for other, units in speeds.items() if BY_NAME[other].quantity == quantity},
            {line.units for line in prose if quantity in line.quantities},
            set(speeds.values()) or at_end,
            {line.units for line in prose if "velocity" in line.quantities},
        ]
        closest = next((source for source in sources if source), set())
        units = next(iter(closest)) if len(closest) == 1 else ""
        # A label may give only a length, as "Ve (cm)" does. Other units must not contradict it.
        length = in_labels.get(field, "")
        if length and field not in speeds and not units.startswith(f"{length}/"):
            units = length
        if units:
            stated[field] = units
    return stated


def _units_at_end(labels: list[Label]) -> set[str]:
    """Return the units that end the label line, if any. They are those of the whole table."""
    if not labels or not labels[-1].has_speed_units:
        return set()
    last = labels[-1]
    is_unknown_column = bool(last.letters) and not last.meaning
    return set() if is_unknown_column or last.is_other_quantity else {last.units}


def _factor(units: str) -> float | None:
    """Return the factor from these units to m/yr, or None if they are not those of a speed."""
    try:
        return conversion_factor(units, SPEED, "")
    except PboVelError:
        return None


def _are_equal(stated: str, given: str) -> bool:
    return _factor(stated if "/" in stated else f"{stated}/yr") == _factor(given)


def _speeds(rates: Columns) -> Array:
    """Return the known speeds. Of a very large table, a sample is enough."""
    names = [name for name in NEU.velocities[:2] if name in rates]
    names = names or [name for name in (*XYZ.velocities, "velocity_up") if name in rates]
    step = len(rates[names[0]]) // _MOST_SPEEDS + 1
    with np.errstate(over="ignore"):
        speeds = np.sqrt(sum(rates[name][::step] ** 2 for name in names))
    return np.asarray(speeds[np.isfinite(speeds)])


def _rate_factor(rates: Columns, units: Mapping[str, str]) -> float:
    """Return the factor from the units of the rates to m/yr, or 0 if they are unknown."""
    names = [name for name in NEU.velocities + XYZ.velocities if name in rates and name in units]
    return (_factor(units[names[0]]) or 0.0) if names else 0.0


def _are_too_fast(rates: Columns, units: Mapping[str, str]) -> bool:
    return median_speed(rates) * _rate_factor(rates, units) > MAX_PLATE_SPEED


def _warn_of_unlikely_speeds(
    name: str, rates: Columns, units: Mapping[str, str], trust_slow_speeds: bool
) -> None:
    speeds = _speeds(rates) * _rate_factor(rates, units)
    if not len(speeds):
        return
    if np.median(speeds) > MAX_PLATE_SPEED:
        doubt = f"most stations move faster than {MAX_PLATE_SPEED} m/yr, and so outrun any plate"
    elif not trust_slow_speeds and 0 < np.quantile(speeds, 0.9) < _SLOWEST_LIKELY_SPEED:
        doubt = "nearly all stations move less than 0.1 mm/yr"
    else:
        return
    warn(
        f"{name}: in {next(iter(units.values()))}, {doubt}. "
        "If the rates are in other units, give those with --units (units=)."
    )


def _warn_of_other_units(name: str, prose: list[UnitsInProse], chosen: Mapping[str, str]) -> None:
    used = sorted(set(chosen.values()))
    others = [line for line in prose if not any(_are_equal(line.units, units) for units in used)]
    if others:
        warn(
            f"{name}, line {others[0].line}: the text mentions {others[0].units}, but the rates "
            f"are read in {listing(used)}. If that is wrong, give --units (units=)."
        )


def _unknown_units_error(
    layout: Layout,
    variables: list[str],
    rates: Columns,
    stated: Mapping[str, str],
    prose: list[UnitsInProse],
) -> PboVelError:
    named = sorted({*stated.values(), *(line.units for line in prose)})
    if named:
        problem = f"the file mentions {listing(named)}, but not clearly as the units of the rates."
    else:
        problem = "the file does not state the units of the rates."
    problem += f" Give them with --units (units=). {describe_speeds(rates)}"
    return table_error(layout, problem, variables, f"--units {likelier_units(rates)}")
