"""How a text was spelled: everything but its header and its values.

A `Form` is stored as JSON in the attribute `source_form`, so that the text can be written back byte
for byte.

A style says how a row is spelled, without its values. It is the row with each field replaced by a
slot, `{WIDTH SPEC}`, so rows that are spelled alike share one style. For example, the style
"{4} {8.3f}" spells the ID P1 and the number 2.5 as "P1      2.500". (A real style has 30 slots, and
ends with the row's line end.)

The width pads an ID or a name on the right, and a number on the left. Without a width there is no
padding. Styles are stored in `source_form`, so their meaning must never change.

| spec | meaning |
|---|---|
| `.5f`, `+.4f`, `.3e` | a number, as `format` prints it |
| nothing, `,` | an epoch, with this between date and time |
| `=TOKEN` | a spelling that no spec gives, used only while it means the field's value |
| `-` | the row does not have this field |
"""

import dataclasses
import functools
import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..errors import PboVelError, quote
from ..fields import FIELDS, LAYOUT_2005, LAYOUT_CURRENT, NEU, NUMBERS, XYZ, Array, Columns, Field
from ..geodesy.ellipsoid import vectors
from ..text import epochs
from ..text.document import Parsed
from ..text.lines import ENCODINGS
from ..text.numbers import NUMBER, number_value
from ..times import MISSING

Values: TypeAlias = tuple[Any, ...]
"""The 30 fields of one row. Each is a str, a float, or an epoch's nanoseconds."""

ABSENT = "-"
_SLOT = re.compile(r"([^{}]*)\{([0-9]{0,5})(\+?\.[0-9]{1,5}[feE]|=[^{}]+|[,-]?)\}")

_FAST_SITE_RATE = 9.99  # in metres per year
_FAST_SITE_DECIMALS = 3


class Slot(NamedTuple):
    gap: str
    """The text before the slot."""
    width: int
    """0 if the slot has no width."""
    spec: str
    """How the value is printed. The table at the top of this module lists the specs."""


def standard_spec(field: Field) -> str:
    """The spec of a number with the decimals that the layout gives it."""
    return f".{field.decimals}f"


def _slot_in_columns(field: Field) -> str:
    if field.kind == "text":
        return " {" + str(field.width) + "}"
    spec = standard_spec(field) if field.kind == "number" else ""
    return "{" + str(field.width_with_gap) + spec + "}"


def _slot_of_2005(field: Field) -> str:
    specs = {"text": "", "epoch": ",", "number": standard_spec(field)}
    return "{" + specs[field.kind] + "}"


STANDARD = {
    LAYOUT_CURRENT: "".join(map(_slot_in_columns, FIELDS)),
    LAYOUT_2005: " ".join(map(_slot_of_2005, FIELDS)),
}
"""The style of each layout, without a line end."""


@functools.lru_cache(maxsize=1024)
def slots_of(style: str) -> tuple[Slot, ...]:
    """The slots of a style, one for each field."""
    matches = _SLOT.findall(style)
    if len(matches) != len(FIELDS):
        raise PboVelError(f"the kept spelling {quote(style)} is damaged; it should have 30 cells.")
    return tuple(Slot(gap, int(width or 0), spec) for gap, width, spec in matches)


def number_spec(token: str, value: float, field: Field) -> str:
    """The spec that prints this value as this token."""
    if token == "NaN":
        return standard_spec(field)
    mantissa, has_exponent, _ = token.lower().partition("e")
    sign = "+" if token[0] == "+" else ""
    decimals = len(mantissa.partition(".")[2])
    letter = token[len(mantissa)] if has_exponent else "f"  # "e" or "E", as the token has it
    spec = f"{sign}.{decimals}{letter}"
    prints_back = not math.isnan(value) and format(value, spec) == token
    return spec if prints_back else f"={token}"


def _printed_step(value: float, spec: str, field: Field) -> float:
    """The value of a number's last printed digit: 0.01 for 3.14."""
    token = _number_token(value, spec, field) if math.isfinite(value) else ""
    if not NUMBER.fullmatch(token):
        return float(10.0**-field.decimals)
    mantissa, _, exponent = token.lower().replace("d", "e").partition("e")
    decimals = len(mantissa.partition(".")[2])
    return float(f"1e{int(exponent or 0) - decimals}")


def spell_row(values: Values, style: str, keep_apart: bool = False) -> tuple[str, bool]:
    """The text of a row, and whether some of its fields touch.

    `keep_apart` puts a blank between fields that would touch.
    """
    slots = slots_of(style)
    after_last_slot = style.rpartition("}")[2]
    # X, Y and Z are left out together or not at all.
    leaves_out_xyz = all(
        math.isnan(value) for value, slot in zip(values, slots, strict=True) if slot.spec == ABSENT
    )
    parts: list[str] = []
    fields_touch = False
    for field, value, (gap, width, spec) in zip(FIELDS, values, slots, strict=True):
        if field.kind == "text":
            if parts and value and not gap:  # A name has been given to a row that had none.
                gap = " "
            parts.append(gap + value.ljust(width))
            continue
        if field.kind == "epoch":
            token = _epoch_token(value, spec, slots)
        elif spec == ABSENT and leaves_out_xyz:
            continue
        else:
            token = _number_token(value, spec, field)
        if not gap and len(token) >= width:
            is_too_wide = 0 < width < len(token)
            if keep_apart or is_too_wide or spec == ABSENT:
                gap = " "
            else:
                fields_touch = True
        parts.append(gap + token.rjust(width))
    return "".join(parts) + after_last_slot, fields_touch


def _number_token(value: float, spec: str, field: Field) -> str:
    """Print a number with its spec, or with the layout's if the spec no longer suits its value."""
    if spec[0] == "=":
        # Compared as text, NaN equals NaN, and minus zero differs from zero.
        if repr(number_value(spec[1:])) == repr(value):
            return spec[1:]
    elif spec != ABSENT and not math.isnan(value):
        token = format(value, spec)
        if float(token) == value:
            return token
        # An edit with more digits than the old spelling gets at least those of the layout.
        if spec[-1] == "f" and len(token.partition(".")[2]) >= field.decimals:
            return token
    return "NaN" if math.isnan(value) else format(value, standard_spec(field))


def _epoch_token(value: int, spec: str, slots: tuple[Slot, ...]) -> str:
    if not spec.startswith("="):
        return epochs.spell(value, spec)
    # Only a missing epoch has a spelling of its own. A real one is spelled like the row's others.
    if value == MISSING:
        return spec[1:]
    has_commas = any("," in slot.spec for slot in slots)
    return epochs.spell(value, "," if has_commas else "")


@dataclass
class Form:
    """The spelling of a text.

    A member that has its default is not stored. So changing a default would change the meaning of
    every stored file.
    """

    layout: str = LAYOUT_CURRENT
    table: bool = False
    """Whether the source was a CSV or the like, whose spelling is not kept."""
    encoding: str = "utf-8"
    byte_order_mark: bool = False
    newline: str = "\n"
    vertical: str = "up"
    """The direction in which the text's U column is positive."""
    rows: int = 0
    """How many rows were read. A Dataset with fewer is a selection."""
    reference_frame: str = ""
    release_date: str = ""
    """The frame and the date as they were read. The header is changed only if they change."""
    style: str = ""
    """The style of most rows, if it is not the layout's own."""
    styles: dict[str, list[int]] = dataclasses.field(default_factory=dict)
    """Any other style, with the lines that have it."""
    notes: list[tuple[int, str]] = dataclasses.field(default_factory=list)
    """Runs of comments and empty lines among the rows, by their first line."""
    decimals: dict[str, int] = dataclasses.field(default_factory=dict)
    """For a table, the columns that have fewer decimals than the layout."""

    def to_json(self) -> str:
        defaults = vars(Form())
        changed = {name: value for name, value in vars(self).items() if value != defaults[name]}
        return json.dumps({"layout": self.layout} | changed)

    @classmethod
    def from_json(cls, text: str) -> "Form":
        try:
            form = cls(**json.loads(text))
            for name, default in vars(cls()).items():
                if type(getattr(form, name)) is not type(default):
                    raise TypeError(f"{name} has the wrong type")
            if form.layout not in STANDARD or form.encoding not in ENCODINGS:
                raise ValueError("unknown layout or encoding")
            form.notes = [(int(line), str(note)) for line, note in form.notes]
        except (TypeError, ValueError) as error:
            raise PboVelError(
                f"the attribute source_form is damaged ({error}). "
                "Delete it to write the text in the standard layout."
            ) from None
        return form

    @property
    def standard_style(self) -> str:
        return STANDARD[self.layout] + self.newline

    def rows_by_style(self, lines: Array) -> list[tuple[str, Array]]:
        """Each style in use, with the rows that have it. `lines` holds the rows' line numbers."""
        usual = self.style or self.standard_style
        if not self.styles:
            return [(usual, np.arange(len(lines)))]
        style_of_line = {line: style for style, listed in self.styles.items() for line in listed}
        rows: dict[str, list[int]] = {style: [] for style in (usual, *self.styles)}
        for row, line in enumerate(lines.tolist()):
            rows[style_of_line.get(line, usual)].append(row)
        return [(style, np.array(members)) for style, members in rows.items() if members]

    def choose_usual_style(self, lines: Array) -> None:
        """Make the commonest style of these lines `style`, and list only the other lines."""
        self.styles.pop(self.standard_style, None)
        lines_by_style = {spelling: lines[rows] for spelling, rows in self.rows_by_style(lines)}
        counts = {spelling: len(numbers) for spelling, numbers in lines_by_style.items()}
        usual = max(counts, key=lambda spelling: counts[spelling], default=self.standard_style)
        lines_by_style.pop(usual, None)
        self.style = "" if usual == self.standard_style else usual
        self.styles = {spelling: numbers.tolist() for spelling, numbers in lines_by_style.items()}

    def printed_steps(self, columns: Columns) -> Columns:
        """For each number of each row, the value of its last printed digit: 0.01 for 3.14."""
        lines = columns["source_line"]
        steps = {}
        for number in NUMBERS:
            decimals = self.decimals.get(number.name, number.decimals)
            steps[number.name] = np.full(len(lines), 10.0**-decimals)
        for spelling, rows in self.rows_by_style(lines):
            for number, slot in zip(FIELDS, slots_of(spelling), strict=True):
                if number.kind == "number" and slot.spec != standard_spec(number):
                    values = columns[number.name][rows].tolist()
                    steps[number.name][rows] = [
                        _printed_step(value, slot.spec, number) for value in values
                    ]
        if self.table:
            # PBO prints the rates of a very fast site with only three decimals.
            rates = vectors(columns, XYZ.velocities + NEU.velocities)
            is_fast = (abs(rates) >= _FAST_SITE_RATE).any(axis=1)
            is_coarse = is_fast & (np.round(rates, _FAST_SITE_DECIMALS) == rates).all(axis=1)
            for name in XYZ.velocities + NEU.velocities + XYZ.sigmas + NEU.sigmas:
                steps[name][is_coarse] = 10.0**-_FAST_SITE_DECIMALS
        return steps


def form_of(attrs: Mapping[str, Any]) -> Form:
    """The form of a Dataset's source. A Dataset that was not read from a text counts as a table."""
    return Form.from_json(attrs["source_form"]) if "source_form" in attrs else Form(table=True)


def is_from_pbo(attrs: Mapping[str, Any]) -> bool:
    """Whether a Dataset's source was PBO text or a table of it, whose rows have every field."""
    return "source_layout" in attrs


@dataclass(kw_only=True)
class ParsedVel(Parsed):
    """The rows of a .vel text, with their spelling."""

    form: Form


def form_of_parsed(parsed: Parsed) -> Form:
    """The form of what a reader has returned. Only a .vel text has its spelling kept."""
    if isinstance(parsed, ParsedVel):
        return parsed.form
    return Form(table=True, notes=parsed.notes, decimals=parsed.decimals)
