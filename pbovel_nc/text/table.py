"""Tables whose columns go by name: the PBO columns as CSV, and the other formats of that kind."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np

from ..errors import PboVelError, listing, quoted
from ..fields import (
    BY_NAME,
    FIELDS,
    NUMBERS,
    Array,
    Columns,
    Field,
    bare_label,
    field_labelled,
    scaled,
)
from . import epochs
from .cells import Cells
from .form import Form
from .header import is_column_line, read_facts
from .lines import Lines
from .parsed import Parsed, joined_files, warn_lines
from .sheet import Sheet, Text
from .tokenizer import Split, split_line, tokenize
from .units import factor, model_units

FRAME_COLUMN = "reference_frame"

_EPOCH = re.compile(epochs.PATTERN.encode())
_SAMPLE_BYTES = 20_000
_SAME_PLACE_DEGREES = 0.001
# A decimal comma, a quoted cell, a date or a typographic minus: no .vel with tabs has these.
_SPREADSHEET_CELL = re.compile(
    rb'\t(?:-?[0-9]+,[0-9]{1,5}\t-?[0-9]+,|"[^\t]*"\t|[0-9]{4}-[0-9]{2}-[0-9]{2}[T \t]'
    rb"|[0-9]{1,4}[/.][0-9]{1,2}[/.][0-9]{2,4}[ \t]|\xe2\x88\x92)"
)


def table_delimiter(lines: Lines, first: int) -> str | None:
    """The delimiter, if this header leads a table and not a .vel's 30 fields in their order."""
    column_line = lines.whole(first - 1) if first else ""
    if not is_column_line(column_line):
        return None

    def known(delimiter: str) -> list[Field]:
        return [field for field in map(field_labelled, labels_of(column_line, delimiter)) if field]

    delimiter = max((",", ";", "\t", " "), key=lambda mark: len(known(mark)))
    if delimiter in ",;" or (delimiter == "\t" and _is_spreadsheet(lines, first)):
        return delimiter
    labels, fields = labels_of(column_line, delimiter), known(delimiter)
    named = [label for label in labels if label]
    # One misspelt label is no reason to doubt the order, nor to give up the row's spelling.
    rearranged = fields != sorted(fields, key=FIELDS.index) and len(set(fields)) == len(fields)
    extended = len(named) > len(FIELDS) and len(set(fields)) >= len(FIELDS) - 1
    last_word = lines.whole(first).split()[-1:] if first < len(lines) else []
    rows_go_on = not any(map(epochs.TOKEN.fullmatch, last_word))
    return delimiter if rearranged or (extended and rows_go_on) else None


def _is_spreadsheet(lines: Lines, first: int) -> bool:
    start = int(lines.starts[first])
    if _SPREADSHEET_CELL.search(lines.data, start, start + _SAMPLE_BYTES):
        return True
    if not _EPOCH.search(lines.data, start, start + _SAMPLE_BYTES):
        return True
    # Further down, only a quoted name can be new.
    return b'\t"' in lines.data and bool(_SPREADSHEET_CELL.search(lines.data))


def labels_of(column_line: str, delimiter: str) -> list[str]:
    return split_line(column_line.lstrip("*# "), delimiter)


def read_table(text: Text, first: int, delimiter: str) -> Parsed:
    """The PBO columns. `first` is the number of header lines, of which the last names them."""
    fields = [field_labelled(label) for label in labels_of(text.lines.whole(first - 1), delimiter)]
    needed = {f.label: f for f in FIELDS if f is not BY_NAME["segment_name"]}
    parsed = read_labelled(text, first, delimiter, fields, needed, {})
    columns = parsed.columns
    columns.setdefault("segment_name", np.full(len(columns["station"]), ""))
    columns["station"] = columns["station"].astype(str)
    _warn_of_spellings(columns, text.name)
    # A spreadsheet pads or splits the header's lines with its delimiter.
    parsed.facts = read_facts(parsed.header.replace(delimiter, " "), text.name)
    for label in [label for label in parsed.extras if is_frame_column(label)]:
        frame = _only_frame(parsed.extras.pop(label), columns, text.name)
        parsed.facts.reference_frame = frame or parsed.facts.reference_frame
    return parsed


def read_labelled(
    text: Text,
    first: int,
    delimiter: str,
    fields: list[Field | None],
    needed: Mapping[str, Field],
    units: Mapping[Field, str],
) -> Parsed:
    """`fields` says what each column is; the others become extras. `units` are the format's."""
    labels = labels_of(text.lines.whole(first - 1), delimiter)
    _check_labels(labels, fields, needed, f"{text.name}, line {first}")
    indices, notes = text.body(first, b"#*")
    split = _filled_rows(tokenize(text.lines, indices, delimiter))
    _refuse_second_header(text, split, notes, labels, delimiter)
    if labels[0] and 2 * (split.column(0).lengths == 0).sum() > len(split.counts):
        # Splitting at blanks has made a cell of the blank that starts each row.
        shifted = (split.column(0).lengths == 0) & (split.counts > sum(map(bool, labels)))
        split.firsts, split.counts = split.firsts + shifted, split.counts - shifted
    if (stated := _row_of_units(split, fields)) is not None:
        units, split = {**units, **stated}, split.take(np.arange(1, len(split.counts)))

    sheet = Sheet(text, split)
    _check_counts(sheet, labels, fields)
    places = {field: place for place, field in enumerate(fields) if field}
    spans = {field: split.column(place) for field, place in places.items()}
    cells = Cells(sheet, spans, {field: labels[place] for field, place in places.items()})
    columns = cells.columns | {"source_line": sheet.lines}
    for field, unit in units.items():
        if field in places and (wanted := model_units(field.name)):
            ratio = factor(unit, wanted, f"{text.name}: the column {labels[places[field]]}")
            columns[field.name] = scaled(columns[field.name], ratio)
            cells.decimals[field.name] -= round(float(np.log10(ratio)))
    extras = {
        label or f"column_{place + 1}": cells.extra_column(split.column(place))
        for place, label in enumerate(labels)
        if not fields[place] and (label or split.column(place).lengths.any())
    }
    columns, extras = sheet.sound(columns, extras | cells.unread)
    fewer = {
        f.name: cells.decimals[f.name]
        for f in NUMBERS
        if cells.decimals.get(f.name, f.decimals) < f.decimals
    }
    form = Form(table=True, decimals=fewer, notes=notes)
    return Parsed(columns, text.lines.whole(0, first), form=form, extras=extras)


def _filled_rows(split: Split) -> Split:
    doubtful = np.flatnonzero(split.column(0).lengths == 0)
    if not len(doubtful):
        return split
    filled = np.append(0, np.cumsum(split.cells.lengths))
    return split.take(filled[split.firsts + split.counts] > filled[split.firsts])


def _refuse_second_header(
    text: Text, split: Split, notes: list[tuple[int, str]], labels: list[str], delimiter: str
) -> None:
    place = next(place for place, label in enumerate(labels) if place and label)
    alike = split.indices[split.column(place).texts() == labels[place]]
    for line, own in sorted([*notes, *((i + 1, text.lines.whole(i)) for i in alike.tolist())]):
        if labels_of(own, delimiter)[1:] == labels[1:] or is_column_line(own):
            raise joined_files(text.name, line)


def _row_of_units(split: Split, fields: list[Field | None]) -> dict[Field, str] | None:
    """What a first row states, if it has units or dashes where the rates belong."""
    first = split.take(np.arange(len(split.counts))[:1])
    cells = {
        field: "".join(first.column(place).texts()).strip("()[] ")
        for place, field in enumerate(fields)
        if field and field.kind == "number"
    }
    rates = [cell for field, cell in cells.items() if field.name.startswith("velocity")]
    if any(re.fullmatch(r"[-+.,0-9]{2,}", cell) for cell in cells.values()):
        return None
    if not any(re.fullmatch(r"-|[a-z]*m[a-z]*[ /].+", cell) for cell in rates):
        return None
    return {field: cell for field, cell in cells.items() if cell.strip("-")}


def _check_counts(sheet: Sheet, labels: list[str], fields: list[Field | None]) -> None:
    split, named = sheet.split, max(place for place, label in enumerate(labels, 1) if label)
    counts = split.counts
    sheet.refuse(
        counts < named,
        lambda row: (
            f"the row is cut short or lacks a field: it has {counts[row]} cells for "
            f"{len(labels)} columns, so {labels[counts[row]]} is missing"
        ),
    )
    beyond = np.zeros(len(counts), bool)
    for place in range(len(labels), int(counts.max(initial=0))):
        beyond |= split.column(place).lengths > 0
    # A row with one cell too many fills the empty column that a trailing delimiter adds.
    if named < len(labels) and 2 * (spare := split.column(named).lengths > 0).sum() <= len(counts):
        beyond |= spare & (counts > len(labels))
    sheet.refuse(
        beyond,
        lambda row: (
            f"the row has {counts[row]} cells for {len(labels)} columns; "
            "a cell that holds the delimiter needs quotes"
        ),
    )
    # A date without its time, or an empty cell, is also what a cut leaves.
    last, lines = split.column(len(labels) - 1), sheet.text.lines
    unended = len(counts) > 1 and sheet.lines[-1] == len(lines) and lines.data[-1] not in b'\r\n"'
    if fields[-1] and fields[-1].kind == "epoch":
        if unended and last.lengths[-1] < last.lengths[-2]:
            cause = f"field {labels[-1]}: {quoted(last.text(-1))} is cut short"
            sheet.faults.setdefault(len(counts) - 1, cause)
    elif unended:
        sheet.refuse_cut_end(last, labels[-1])


def _warn_of_spellings(columns: Columns, name: str) -> None:
    """IDs that differ only in case or Unicode form, at one place, are most likely one station."""
    ids, firsts = np.unique(columns["station"], return_index=True)
    seen: dict[str, int] = {}
    places = []
    plain = (joined := "".join(ids.tolist())).isascii() and joined == joined.upper()
    for row in () if plain else np.sort(firsts).tolist():
        other = seen.setdefault(unicodedata.normalize("NFKC", columns["station"][row]).upper(), row)
        gaps = [abs(columns[n][row] - columns[n][other]) for n in ("ref_latitude", "ref_longitude")]
        if other != row and max(gaps) < _SAME_PLACE_DEGREES:
            pair = f"{columns['station'][row]} and {columns['station'][other]}"
            places.append((int(columns["source_line"][row]), pair))
    message = (
        "the IDs differ only in spelling and stand at one place. They are read as two stations; "
        "spell them alike to make them one."
    )
    warn_lines(name, places, message)


def is_frame_column(label: str) -> bool:
    return bare_label(label) == bare_label(FRAME_COLUMN)


def _only_frame(frames: Array, columns: Columns, name: str) -> str:
    named = [frame for frame in dict.fromkeys(frames.tolist()) if frame and isinstance(frame, str)]
    if named[1:]:
        line = columns["source_line"][frames == named[1]][0]
        raise PboVelError(
            f"{name}, line {line}: this row is in the frame {named[1]}, and earlier ones are in "
            f"{named[0]}. Split the table, and read each part."
        )
    return named[0] if named else ""


def _check_labels(
    labels: list[str], fields: list[Field | None], needed: Mapping[str, Field], where: str
) -> None:
    keys = [field or label for field, label in zip(fields, labels, strict=True)]
    twice = {label for key, label in zip(keys, labels, strict=True) if key and keys.count(key) > 1}
    if twice:
        raise PboVelError(f"{where}: the column {listing(sorted(twice))} stands twice. Remove one.")
    if missing := [label for label, field in needed.items() if field not in fields]:
        raise PboVelError(
            f"{where}: the column {listing(missing)} is missing. "
            "Add it; its cells may be empty where the value is not known."
        )
