"""Finds the style of each row. `pbo.style` says what a style is, and prints rows with it."""

import itertools

import numpy as np

from ...fields import FIELDS, Array
from ...text.lines import LINE_ENDS
from ...text.spans import Spans
from ..style import ABSENT, is_aligned
from .locating import ID, NAME, REF_EPOCH, REF_MJD, FieldSpans, is_unprintable
from .values import Specs


def find_styles(
    texts: Spans, endings: Array, fields: FieldSpans, specs: Specs, bad_rows: list[int]
) -> dict[str, Array]:
    """Each style, with the rows that have it.

    Making a style is slow. So each row first gets a signature: a column of numbers that describes
    its spacing, its specs and its line end. The style is made once for each signature.
    """
    spacing = _describe_spacing(texts, fields)
    signatures = np.vstack([spacing, specs.codes, endings], dtype=np.int32)
    # Neighbours mostly have the same signature, so the rows are taken in runs. A bad row is a run.
    starts_run = np.ones(len(endings), bool)
    starts_run[1:] = (signatures[:, 1:] != signatures[:, :-1]).any(axis=0)
    is_bad = np.zeros(len(endings), bool)
    is_bad[bad_rows] = True
    starts_run[1:] |= is_bad[1:] | is_bad[:-1]
    run_bounds = [*np.flatnonzero(starts_run).tolist(), len(endings)]

    style_of_signature: dict[bytes, str] = {}
    rows_of_style: dict[str, list[int]] = {}
    for first, stop in itertools.pairwise(run_bounds):
        if is_bad[first]:
            continue
        key = signatures[:, first].tobytes()
        if key not in style_of_signature:
            style = _style_of_row(first, texts, fields, specs)
            style_of_signature[key] = style + LINE_ENDS[endings[first]]
        rows_of_style.setdefault(style_of_signature[key], []).extend(range(first, stop))
    return {style: np.array(rows) for style, rows in rows_of_style.items()}


def _describe_spacing(texts: Spans, fields: FieldSpans) -> Array:
    """Numbers that are equal for two rows only if the rows are spaced alike."""
    # There is a gap before each field, and one after the last.
    gap_starts = np.vstack([texts.starts, fields.stops], dtype=np.int32)
    gap_stops = np.vstack([fields.starts, texts.stops], dtype=np.int32)
    gap_lengths = gap_stops - gap_starts
    gap_initials = texts.buffer.take(gap_starts) * (gap_lengths > 0)

    # In aligned rows a gap shrinks as its field grows. What is constant is their joint width.
    widths = gap_lengths.copy()
    # The ID and the name are padded on the right, so each is measured with the gap after it.
    widths[NAME : REF_EPOCH + 1] = np.diff(gap_stops[ID : REF_EPOCH + 1], axis=0)
    # From the MJD on, a field is padded on the left, and is measured with the gap before it.
    widths[REF_MJD:-1] = np.diff(gap_starts[REF_MJD:], axis=0)
    in_columns = (gap_lengths[REF_MJD:-1] > 1).any(axis=0)

    # The length and the first byte describe a gap only if it is one byte or all blanks. A row
    # that may have another kind of gap gets a signature of its own, by including its row number.
    is_unique = (gap_lengths > 1).any(axis=0)
    if is_unique.any():
        is_unique &= texts.contain(is_unprintable(texts.buffer))
    row_numbers = np.where(is_unique, np.arange(len(texts.starts)), -1)
    sizes = np.where(in_columns, widths, gap_lengths)
    return np.vstack([sizes, gap_initials, in_columns, row_numbers], dtype=np.int32)


def _style_of_row(row: int, texts: Spans, fields: FieldSpans, specs: Specs) -> str:
    """The style of one row, without its line end."""
    text = texts.buffer[texts.starts[row] : texts.stops[row]].tobytes()
    starts = (fields.starts[:, row] - texts.starts[row]).tolist()
    stops = (fields.stops[:, row] - texts.starts[row]).tolist()
    tokens = [text[start:stop].decode() for start, stop in zip(starts, stops, strict=True)]
    gaps = [text[stop:start].decode() for stop, start in zip([0, *stops], starts, strict=False)]
    tail = text[stops[-1] :].decode()

    in_columns = is_aligned(gaps[REF_MJD:])
    padding, gaps[REF_EPOCH] = _split_off_padding(gaps[REF_EPOCH], tokens[NAME], in_columns)
    slots = [
        gaps[ID],
        _id_and_name_slots(tokens[ID], gaps[NAME], tokens[NAME], padding, in_columns),
    ]
    others = zip(gaps[REF_EPOCH:], tokens[REF_EPOCH:], specs.of_row(row)[REF_EPOCH:], strict=True)
    for gap, token, spec in others:
        if in_columns and _is_all_blanks(gap) and spec != ABSENT:
            slots.append(_slot(len(gap + token), spec))
        else:
            slots.append(gap + _slot(spec=spec))
    return "".join(slots) + tail


def _split_off_padding(gap: str, name: str, in_columns: bool) -> tuple[str, str]:
    """Split the gap before the reference epoch into the name's padding and the epoch's own gap."""
    is_padded = _is_all_blanks(gap) and (in_columns or not name)
    encloses_empty_name = not name and len(gap) == 2  # As two tabs do.
    if is_padded or encloses_empty_name:
        return gap[:-1], gap[-1]
    return "", gap


def _id_and_name_slots(station: str, gap: str, name: str, padding: str, in_columns: bool) -> str:
    """The slots of the ID and the name. `gap` is between the two, and `padding` follows them."""
    is_padded = in_columns and _is_all_blanks(gap + padding)
    if name and is_padded:
        return _slot(len(station + gap) - 1) + " " + _slot(len(name + padding))
    if name:
        return _slot() + gap + _slot(len(name + padding) if padding else "")
    if not is_padded or not padding:
        return _slot() + padding + _slot()
    # Without a name, the ID gets its usual width and the name gets the remaining blanks.
    both_widths = len(station + padding) - 1
    id_width = max(len(station), min(FIELDS[ID].width, both_widths))
    return _slot(id_width) + " " + _slot(both_widths - id_width)


def _slot(width: int | str = "", spec: str = "") -> str:
    return "{" + f"{width}{spec}" + "}"


def _is_all_blanks(gap: str) -> bool:
    return not gap.strip(" ")
