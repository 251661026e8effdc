"""Chooses the units of a table's rates and sigmas.

They come from the user, or else from the file. The usual units of a named format apply only where
the file states none. Units that the file states are understood or refused.
"""

from collections.abc import Mapping

import numpy as np

from ...errors import PboVelError, listing, warn
from ...fields import BY_NAME, MAX_PLATE_SPEED, NEU, RATE_FIELDS, XYZ, Array, Columns, bare_label
from ...text.statements import UnitsInProse, find_units_in_prose
from ...text.units import find_speed_units, speed_factor
from .cells import Table
from .labels import RATES, parse_label

_MOST_SPEEDS = 20_000
_SLOWEST_LIKELY_SPEED = 0.0001
"""In metres per year. Even in a plate-fixed field, some stations move faster."""
_UNITS_LABELS = ("unit", "units")


def states_units(table: Table) -> bool:
    """Tell whether a label, a column or a sentence gives units for the rates."""
    assignment = table.assign_labels()
    # The units of `vx` or of two rivals count too, though those columns have no field yet.
    variables = [
        name or parse_label(label).meaning
        for label, name in zip(table.labels, assignment.variables, strict=True)
    ]
    has_column = any(bare_label(label) in _UNITS_LABELS for label in table.labels)
    in_prose = any("velocity" in line.quantities for line in find_units_in_prose(table.prose))
    return _has_label_units(table, variables) or has_column or in_prose


def choose_units(
    table: Table, variables: list[str], rates: Columns, extras: Columns, format_units: str
) -> dict[str, str]:
    """Return the units of each of `rates`, which are the rate and sigma columns as written.

    `format_units` are those of the table's format, if it has one. A column of `extras` that gives
    the units is removed.
    """
    name, given = table.name, table.text.options.units
    prose = find_units_in_prose(table.prose)
    stated = _stated_units(table, variables, prose)
    in_column = _take_units_column(extras, name)
    if in_column and not _has_label_units(table, variables):
        stated = {field: {in_column} for field in rates}
    named = sorted(set().union(*stated.values()))

    if given:
        others = [units for units in named if not _are_equal(units, given)]
        if others:
            warn(
                f"{name} states {listing(others)}, but the rates and sigmas are read in "
                f"{given}, as --units (units=) says."
            )
        chosen = dict.fromkeys(rates, given)
        _warn_of_unlikely_speeds(name, rates, chosen, trust_slow_speeds=True)
        return chosen

    chosen = {}
    for field in rates:
        candidates = stated[field] or {format_units}
        units = min(candidates)
        if format_units.startswith(f"{units}/"):
            units = format_units  # The label gives only the length, as "Ve (mm)" does.
        if len(candidates) > 1 or not speed_factor(units):
            raise _unknown_units_error(table, variables, rates, stated[field], prose)
        chosen[field] = units
    used = sorted(set(chosen.values()))
    for line in prose:
        if not any(_are_equal(line.units, units) for units in used):
            warn(
                f"{name}, line {line.line}: the text mentions {line.units}, but the rates "
                f"are read in {listing(used)}. If that is wrong, give --units (units=)."
            )
            break
    _warn_of_unlikely_speeds(name, rates, chosen, trust_slow_speeds=False)
    return chosen


def _has_label_units(table: Table, variables: list[str]) -> bool:
    columns = zip(table.labels, variables, strict=False)
    return any(parse_label(text).has_speed_units for text, name in columns if name in RATE_FIELDS)


def _stated_units(
    table: Table, variables: list[str], prose: list[UnitsInProse]
) -> dict[str, set[str]]:
    """Return the units that a table gives each rate and sigma. There may be none, or several.

    The column's own label counts most, then the labels of its kind, and then the prose.
    """
    labels = [parse_label(text) for text in table.labels]
    column_units = table.column_units or [label.units for label in labels]
    columns = zip(variables, column_units, strict=False)
    in_labels = {field: units for field, units in columns if field in RATE_FIELDS and units}
    speeds = {field: units for field, units in in_labels.items() if "/" in units}
    # Units that end the label line are those of the whole table, unless they have their own column.
    at_end = set()
    if labels and labels[-1].has_speed_units and (labels[-1].meaning or not labels[-1].letters):
        at_end.add(labels[-1].units)

    stated = {}
    for field in RATE_FIELDS.intersection(variables):
        quantity = BY_NAME[field].quantity
        sources = [
            {speeds[field]} if field in speeds else set(),
            {units for other, units in speeds.items() if BY_NAME[other].quantity == quantity},
            {line.units for line in prose if quantity in line.quantities},
            set(speeds.values()) or at_end,
            {line.units for line in prose if "velocity" in line.quantities},
        ]
        stated[field] = next((source for source in sources if source), set())
        # A label may give only a length, as "Ve (cm)" does. Other units must not contradict it.
        if field in in_labels and field not in speeds:
            length = in_labels[field]
            fitting = {units for units in stated[field] if units.startswith(f"{length}/")}
            stated[field] = fitting or {length}
    return stated


def _take_units_column(extras: Columns, name: str) -> str:
    """Remove a column that gives the units of the rates, and return them."""
    for label, values in extras.items():
        if bare_label(label) not in _UNITS_LABELS or values.dtype.kind == "f":
            continue
        texts = [text for text in dict.fromkeys(values.tolist()) if text]
        if not any("/" in text or find_speed_units(text) for text in texts):
            continue  # These may be geological units.
        units = list(dict.fromkeys(parse_label(f"({text})").units or text for text in texts))
        if len(units) > 1:
            raise PboVelError(
                f"{name}: the rows are in different units ({listing(units)}). "
                "Split the table, and read each part."
            )
        del extras[label]
        return units[0]
    return ""


def _are_equal(stated: str, given: str) -> bool:
    return speed_factor(stated if "/" in stated else f"{stated}/yr") == speed_factor(given)


def _speeds(rates: Columns) -> Array:
    """Return the known speeds as written. Of a very large table, a sample is enough."""
    names = [name for name in NEU.velocities[:2] if name in rates]
    names = names or [name for name in (*XYZ.velocities, "velocity_up") if name in rates]
    step = len(rates[names[0]]) // _MOST_SPEEDS + 1
    with np.errstate(over="ignore"):
        speeds = np.sqrt(sum(rates[name][::step] ** 2 for name in names))
    return np.asarray(speeds[np.isfinite(speeds)])


def _warn_of_unlikely_speeds(
    name: str, rates: Columns, units: Mapping[str, str], trust_slow_speeds: bool
) -> None:
    rate_units = next(units[name] for name in RATES if name in units)
    speeds = _speeds(rates) * (speed_factor(rate_units) or 0)
    if not len(speeds):
        return
    if np.median(speeds) > MAX_PLATE_SPEED:
        doubt = f"most stations move faster than {MAX_PLATE_SPEED} m/yr, and so outrun any plate"
    elif not trust_slow_speeds and 0 < np.quantile(speeds, 0.9) < _SLOWEST_LIKELY_SPEED:
        doubt = "nearly all stations move less than 0.1 mm/yr"
    else:
        return
    warn(
        f"{name}: in {rate_units}, {doubt}. "
        "If the rates are in other units, give those with --units (units=)."
    )


def _unknown_units_error(
    table: Table, variables: list[str], rates: Columns, stated: set[str], prose: list[UnitsInProse]
) -> PboVelError:
    mentioned = sorted(stated | {line.units for line in prose})
    if len(stated) == 1:
        problem = f"the file states the units {min(stated)!r}, which cannot be converted to m/yr."
    elif mentioned:
        problem = (
            f"the file mentions {listing(mentioned)}, but not clearly as the units of the rates."
        )
    else:
        problem = (
            "nothing states the units of the rates, and they are never guessed from their size."
        )
    speeds = _speeds(rates)
    speed = float(np.median(speeds)) if len(speeds) else 0.0
    problem += (
        f" Give them with --units (units=). The median speed would be {speed:.4g} mm/yr if they "
        f"are in mm/yr, {speed * 10:.4g} mm/yr if in cm/yr, "
        f"and {speed * 1000:.6g} mm/yr if in m/yr."
    )
    return table.error(problem, variables, "--units '?'")
