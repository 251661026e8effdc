"""The table of cells that a text, a workbook, JSON and a DataFrame all become."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...errors import PboVelError, RowError, listing
from ...fields import BY_NAME, MAX_ID_LENGTH, Array
from ...text.cells import are_numbers
from ...text.column_names import parse_columns, short_name, variable_for
from ...text.document import Note, Text
from ...text.numbers import cell_number
from ...text.read_options import ReadOptions
from ...text.spans import Spans
from ...text.tokenizer import Split
from .label_line import LabelLine
from .labels import Assignment, assign_columns

_SAMPLE_ROWS = 1000
_LONGEST_ROW_SHOWN = 160
_MOST_COLUMNS_SHOWN = 20


@dataclass
class Table:
    """A table's rows as cells, its labels, and the text around them."""

    text: Text
    split: Split
    delimiter: str
    header: list[Note]
    """The lines above the rows that belong to this table."""
    notes: list[Note]
    """The comments among the rows, and the lines below them."""
    label_line: LabelLine | None = None
    format_labels: dict[str, str] = field(default_factory=dict)
    """What the table's format calls its columns, in the form of the user's `columns`."""
    column_units: list[str] = field(default_factory=list)
    """The units of each column, if the format lists them apart from the labels."""

    @property
    def labels(self) -> list[str]:
        """The label of each column. There are none if they cannot be matched to the columns."""
        if self.label_line and self.label_line.is_aligned:
            return self.label_line.labels
        return []

    @property
    def name(self) -> str:
        return self.text.name

    @property
    def renames(self) -> dict[str, str]:
        return renames_of(self.text.options)

    @property
    def listed_columns(self) -> list[str]:
        """The variables that the user's `columns` lists in order, if it has that form."""
        names = parse_columns(self.text.options.columns or {})
        return [variable_for(name) for name in names] if isinstance(names, list) else []

    @property
    def chosen_fields(self) -> set[str]:
        """The fields that the user's `columns` names, in either of its forms."""
        return {*self.listed_columns, *map(variable_for, self.renames.values())}

    def label_at(self, place: int) -> str:
        return self.labels[place] if place < len(self.labels) else ""

    @property
    def prose(self) -> list[Note]:
        """The lines that are neither rows nor labels."""
        label_number = self.label_line.number if self.label_line and self.labels else None
        return [note for note in self.header + self.notes if note[0] != label_number]

    def sample(self) -> Split:
        """Return some rows from all over the table, which are enough to judge its columns."""
        step = len(self.split.counts) // _SAMPLE_ROWS + 1
        return self.split.take(np.arange(0, len(self.split.counts), step))

    def assign_labels(self) -> Assignment:
        """Give each label its meaning, with the help of the user's `columns`."""
        sample = self.sample()
        places = range(len(self.labels))
        counters = [place for place in places if holds_integers(sample.column(place))]
        renames, chosen = self.renames, self.chosen_fields
        defaults = {label: name for label, name in self.format_labels.items() if name not in chosen}
        # `find_rename` takes the first key that matches, so the user's must come first, and win.
        return assign_columns(self.labels, renames | defaults | renames, counters)

    def error(
        self, problem: str, variables: Sequence[str], option: str, line: int | None = None
    ) -> PboVelError:
        """Make an error that shows the first row, the `variables` so far, and the option to use."""
        where = self.name if line is None else f"{self.name}, {self.text.bad_rows.place} {line}"
        first_row = " ".join(self.split.row_texts.text(0).split())
        if len(first_row) > _LONGEST_ROW_SHOWN:
            first_row = first_row[:_LONGEST_ROW_SHOWN] + " ..."
        return PboVelError(
            f"{where}: {problem}\n"
            f"  The first row:  {first_row}\n"
            f"  Understood as:  {_describe_columns(self.labels, variables)}\n"
            f"  Check and use:  {option}"
        )


def _describe_columns(labels: Sequence[str], variables: Sequence[str]) -> str:
    if not any(name in BY_NAME for name in variables):
        unknown = listing(labels, _MOST_COLUMNS_SHOWN)
        return f"nothing, of the labels {unknown}" if labels else "nothing"
    descriptions = []
    for place, name in enumerate(variables):
        label = labels[place] if place < len(labels) else ""
        meaning = short_name(name) if name in BY_NAME or not label else "?"
        is_telling = label and label != meaning
        descriptions.append(f"{label[:40]} = {meaning}" if is_telling else meaning or "?")
    return listing(descriptions, _MOST_COLUMNS_SHOWN)


def renames_of(options: ReadOptions) -> dict[str, str]:
    """Return the names that the user's `columns` gives to labels, if it has that form."""
    columns = parse_columns(options.columns or {})
    return columns if isinstance(columns, dict) else {}


def filled_width(split: Split) -> int:
    """Count the columns up to the last one that holds anything."""
    width = int(split.counts.max(initial=0))
    while width and not split.column(width - 1).lengths.any():
        width -= 1
    return width


def usual_count(split: Split) -> int:
    """Count the cells of most rows. Among equally common counts, the largest is taken."""
    frequencies = np.bincount(split.counts, minlength=1)
    return int(np.flatnonzero(frequencies == frequencies.max())[-1])


def usual_width(split: Split) -> int:
    """Count the cells of most rows, without the empty columns that trailing delimiters add."""
    return min(int(np.bincount(split.counts, minlength=1).argmax()), filled_width(split))


def holds_numbers(cells: Spans) -> bool:
    """Tell whether most of a column's filled cells are numbers."""
    return bool(2 * are_numbers(cells).sum() > np.count_nonzero(cells.lengths))


def holds_names(cells: Spans) -> bool:
    """Tell whether a column's cells are short words, most of which differ."""
    are_distinct = 2 * len(set(cells.texts().tolist())) > len(cells.starts)
    are_short = ((cells.lengths > 0) & (cells.lengths <= MAX_ID_LENGTH)).all()
    return bool(are_distinct and are_short and not holds_numbers(cells))


def holds_integers(cells: Spans) -> bool:
    numbers = cells.numbers()
    return bool((numbers.is_plain & ~numbers.has_point & ~numbers.has_comma).all())


def column_values(cells: Spans) -> Array:
    """Return a column's numbers, and NaN for any other cell. It is meant for a sample of rows."""
    numbers = cells.numbers()
    values = np.where(numbers.is_plain, numbers.values, np.nan)
    for row in np.flatnonzero(~numbers.is_plain).tolist():
        with contextlib.suppress(RowError):
            values[row] = cell_number(cells.text(row).replace(",", "."))
    return values


def are_of_like_size(first: Array, second: Array, factor: float) -> bool:
    """Tell whether two columns differ by at most this factor, in most rows."""
    differs = (first > factor * second) | (second > factor * first)
    return bool(differs.mean() <= 0.5)
