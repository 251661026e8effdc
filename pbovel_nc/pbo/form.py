"""How a text was spelled: everything but its header and its values.

A `Form` is stored as JSON in the attribute `source_form`, so that the text can be written back byte
for byte. `pbo.style` explains the styles, which give the spelling of single rows.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import PboVelError
from ..fields import FIELDS, LAYOUT_CURRENT, NEU, NUMBERS, XYZ, Array, Columns
from ..geodesy.ellipsoid import vectors
from ..text.document import Parsed
from ..text.lines import ENCODINGS
from . import style

_FAST_SITE_RATE = 9.99  # in metres per year
_FAST_SITE_DECIMALS = 3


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
    styles: dict[str, list[int]] = field(default_factory=dict)
    """Any other style, with the lines that have it."""
    notes: list[tuple[int, str]] = field(default_factory=list)
    """Runs of comments and empty lines among the rows, by their first line."""
    decimals: dict[str, int] = field(default_factory=dict)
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
            if form.layout not in style.STANDARD or form.encoding not in ENCODINGS:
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
        return style.STANDARD[self.layout] + self.newline

    def rows_by_style(self, lines: Array) -> list[tuple[str, Array]]:
        """Each style in use, with the rows that have it. `lines` holds the rows' line numbers."""
        usual_style = self.style or self.standard_style
        if not self.styles:
            return [(usual_style, np.arange(len(lines)))]
        styles = [usual_style, *self.styles]
        style_numbers = self._style_numbers(lines)
        rows = style_numbers.argsort(kind="stable")
        used, firsts = np.unique(style_numbers[rows], return_index=True)
        groups = np.split(rows, firsts[1:])
        return [(styles[number], group) for number, group in zip(used, groups, strict=False)]

    def _style_numbers(self, lines: Array) -> Array:
        """For each line, the place of its style in `styles` counted from 1, or 0 for none."""
        listed_lines = np.concatenate(list(self.styles.values()))
        counts = [len(style_lines) for style_lines in self.styles.values()]
        listed_numbers = np.repeat(np.arange(1, len(counts) + 1), counts)
        order = listed_lines.argsort()
        places_in_order = np.searchsorted(listed_lines, lines, sorter=order)
        nearest = order.take(places_in_order, mode="clip")
        return np.where(listed_lines[nearest] == lines, listed_numbers[nearest], 0)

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
            for number, slot in zip(FIELDS, style.slots_of(spelling), strict=True):
                if number.kind == "number" and slot.spec != style.standard_spec(number):
                    values = columns[number.name][rows].tolist()
                    steps[number.name][rows] = [
                        style.printed_step(value, slot.spec, number) for value in values
                    ]
        if self.table:
            is_coarse = _is_fast_site(columns)
            for name in XYZ.velocities + NEU.velocities + XYZ.sigmas + NEU.sigmas:
                steps[name][is_coarse] = 10.0**-_FAST_SITE_DECIMALS
        return steps


def _is_fast_site(columns: Columns) -> Array:
    """Which rows have rates so large that PBO prints them with only three decimals."""
    rates = vectors(columns, XYZ.velocities + NEU.velocities)
    has_few_decimals = (np.round(rates, _FAST_SITE_DECIMALS) == rates).all(axis=1)
    return np.asarray(has_few_decimals & (abs(rates) >= _FAST_SITE_RATE).any(axis=1))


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
