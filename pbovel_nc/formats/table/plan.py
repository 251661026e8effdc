"""Decides what each column of a table is: by the user's word, by its label, or by its place."""

from collections import Counter
from dataclasses import dataclass

from ...errors import PboVelError, listing, quote, warn
from ...fields import BY_NAME, NEU, XYZ
from ...text.column_names import parse_columns, short_name, variable_for
from .advice import columns_option, table_error
from .assignment import Assignment, assign_columns, find_rename, missing_fields
from .doubts import unknown_labels, warn_of_labels_in_order, warn_of_unused_columns
from .guessing import suggest_options
from .label_line import FEWEST_KNOWN
from .labels import IDS
from .layout import Layout, renames_of
from .orders import ColumnOrder, order_of_rows, values_fit
from .rows import holds_numbers, usual_width

_LOCAL_OF_CARTESIAN = {
    f"{quantity}_{cartesian}": f"{quantity}_{local}"
    for quantity in ("velocity", "sigma")
    for cartesian, local in zip(XYZ.labels, ("east", "north", "up"), strict=True)
}
_MOST_COLUMNS_SEARCHED = 100
_WHAT_IS_NEEDED = (
    "A table needs lon and lat (or ref_x, ref_y and ref_z), and ve and vn "
    "(or vu alone, or velocity_x, velocity_y and velocity_z)"
)


@dataclass
class Plan:
    """How to read the columns of a table."""

    variables: list[str]
    """For each column its field, or the name of a further variable, or "" to go by its label."""
    order: ColumnOrder | None = None
    """The format whose column order was assumed, if the columns go by their place."""


def detect_order(layout: Layout) -> ColumnOrder | None:
    """Return the named format that a table is in, or None if it is in none.

    Raises PboVelError if the rows fit several formats and nothing else tells what they hold.
    """
    if _listed_columns(layout):
        return None
    assignment = layout.assign_labels()
    labels_suffice = not missing_fields(assignment.known)
    try:
        order = order_of_rows(layout, needs_majority=labels_suffice)
    except PboVelError as error:
        if labels_suffice:
            return None
        problem = f"{error}, or name the columns with --columns (columns=)."
        raise table_error(layout, problem, [], suggest_options(layout)) from None
    if order is None or _contradicts(layout, assignment, order):
        return None
    if labels_suffice and unknown_labels(layout, assignment, order):
        # The labels could be read alone, but only the order gives the unknown ones a meaning.
        is_order_better = values_fit(layout, order) and not renames_of(layout.text.options)
        return order if is_order_better else None
    return order


def has_velocity_labels(layout: Layout) -> bool:
    """Tell whether the labels show a table of velocities, and not one of positions or faults."""
    if layout.label_line is None:
        return False
    known = assign_columns(layout.label_line.labels, renames_of(layout.text.options)).known
    if len(known) < FEWEST_KNOWN or known.isdisjoint(NEU.velocities + XYZ.velocities):
        return False
    # Prose may name the fields too, but it has no columns of numbers.
    sample = layout.sample()
    width = min(usual_width(sample), _MOST_COLUMNS_SEARCHED)
    return sum(holds_numbers(sample.column(place)) for place in range(width)) >= 2


def plan_columns(layout: Layout, order: ColumnOrder | None) -> Plan:
    """Decide what each column is. `order` is that of the table's format, if it has one."""
    names = _listed_columns(layout)
    if names:
        return _plan_from_list(layout, names)
    _check_renames(layout)
    assignment = layout.assign_labels()
    if order is None or _contradicts(layout, assignment, order):
        return _plan_from_labels(layout, assignment)
    warn_of_labels_in_order(layout, assignment, order)
    # Any further columns go by their labels. But the order already has the stations' names.
    further = assignment.variables[len(order.variables) :]
    further = ["" if name in IDS else name for name in further]
    return Plan(order.variables + further, order)


def _listed_columns(layout: Layout) -> list[str]:
    """Return the variables that the user's `columns` lists in order, if it has that form."""
    columns = layout.text.options.columns
    names = parse_columns(columns) if columns else []
    return [variable_for(name) for name in names] if isinstance(names, list) else []


def _plan_from_list(layout: Layout, names: list[str]) -> Plan:
    width = max(int(layout.split.counts.max()), len(layout.labels))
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
        option = suggest_options(layout, layout.assign_labels().variables)
        raise table_error(layout, f"--columns (columns=) {problem}.", names, option)

    labelled = zip(layout.labels, layout.assign_labels().variables, names, strict=False)
    overruled = [
        f"{label} as {short_name(name)}"
        for label, meaning, name in labelled
        if meaning and name in BY_NAME and not _are_alike(meaning, name)
    ]
    if overruled:
        warn(
            f"{layout.text.name}: --columns (columns=) contradicts the labels, and is followed. "
            f"It reads {listing(overruled)}."
        )
    return Plan(names)


def _plan_from_labels(layout: Layout, assignment: Assignment) -> Plan:
    variables = assignment.variables
    missing = missing_fields(variables)
    label_line = layout.label_line
    if label_line is None:
        problem = "the columns have no labels, and are in no known format's order."
    elif not label_line.is_aligned:
        problem = (
            f"the {len(label_line.labels)} labels in {layout.text.bad_rows.place} "
            f"{label_line.number} cannot be matched to the {usual_width(layout.split)} columns."
        )
    elif assignment.unclear_axes:
        raise _unclear_axes_error(layout, assignment)
    elif assignment.rivals:
        raise _rivals_error(layout, assignment)
    elif missing:
        problem = f"no label was recognised as {_short_names(missing)}. {_WHAT_IS_NEEDED}."
    else:
        warn_of_unused_columns(layout, variables)
        return Plan(variables)
    problem += " Say what each column is with --columns (columns=)."
    if not layout.labels:
        problem += " The option below is a guess, which cannot tell north from east."
    raise table_error(layout, problem, variables, suggest_options(layout, variables))


def _unclear_axes_error(layout: Layout, assignment: Assignment) -> PboVelError:
    unclear = assignment.unclear_axes
    rates = {label: name for label, name in unclear.items() if name in _LOCAL_OF_CARTESIAN}
    local = {label: _LOCAL_OF_CARTESIAN[name] for label, name in rates.items()}
    renames = renames_of(layout.text.options)
    problem = (
        f"{listing(rates)} may be east, north and up, or geocentric X, Y and Z. "
        "Say which with --columns (columns=)."
    )
    if set(rates.values()).issuperset(XYZ.velocities):
        problem += f" For X, Y and Z, give {columns_option(rates)}"
    return table_error(layout, problem, assignment.variables, columns_option(renames | local))


def _rivals_error(layout: Layout, assignment: Assignment) -> PboVelError:
    claims = [
        f"{' and '.join(map(quote, labels[:5]))} could each be {short_name(name)}"
        for name, labels in assignment.rivals.items()
    ]
    problem = f"{listing(claims, most=3)}. Choose with --columns (columns=)."
    # The shortest label has the fewest qualifiers, as `e_err` has beside `e_err_s`.
    choice = {min(labels, key=len): name for name, labels in assignment.rivals.items()}
    if any(layout.labels.count(label) > 1 for label in choice):
        # A label that is repeated cannot be named, so all the columns are listed.
        variables = list(assignment.variables)
        for label, name in choice.items():
            variables[layout.labels.index(label)] = name
        option = suggest_options(layout, variables)
    else:
        option = columns_option(renames_of(layout.text.options) | choice)
    return table_error(layout, problem, assignment.variables, option)


def _check_renames(layout: Layout) -> None:
    renames = renames_of(layout.text.options)
    used = {find_rename(label, renames) for label in layout.labels}
    unused = [label for label in renames if label not in used]
    if unused:
        problem = f"--columns (columns=) names {listing(unused)}, but no column has that label."
        variables = layout.assign_labels().variables
        raise table_error(layout, problem, variables, suggest_options(layout, variables))


def _contradicts(layout: Layout, assignment: Assignment, order: ColumnOrder) -> bool:
    """Tell whether a label puts a field where the format has another."""
    # In "x y a b su sb", the unknown rates show that `su` need not be the vertical sigma.
    names_rates = not assignment.known.isdisjoint(NEU.velocities + XYZ.velocities)
    for label, meaning, expected in zip(
        layout.labels, assignment.variables, order.variables, strict=False
    ):
        if not meaning and label in assignment.unclear_axes:  # `vx` is taken for the east rate.
            meaning = _LOCAL_OF_CARTESIAN.get(assignment.unclear_axes[label], "")
        is_certain = bool(meaning) and (names_rates or meaning not in NEU.sigmas)
        if is_certain and not _are_alike(meaning, expected):
            return True
    return False


def _are_alike(first: str, second: str) -> bool:
    return first == second or (first in IDS and second in IDS)


def _short_names(names: list[str]) -> str:
    return listing(map(short_name, names))
