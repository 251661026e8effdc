"""Reads a .vel text: regular rows by the fixed-column path, and the others by the general path."""

import re

import numpy as np

from ..columns import take
from ..fields import FIELDS, LAYOUT_2005, LAYOUT_CURRENT, ROW_WIDTH, Array, Columns
from ..limits import Limits
from ..text.document import BadRows, Parsed, joined_files_error
from ..text.lines import Lines
from ..text.spans import pad_spans
from . import fixed, general
from .form import Form, ParsedVel
from .header import read_facts, starts_header
from .row_checks import check_irregular_rows, warn_of_distant_sites
from .row_finder import RowLines, find_rows

_EPOCH_WITH_COMMA = re.compile(rb"\s[0-9]{8},[0-9]{6}\s")
_UP_TO_LAST_EPOCH = re.compile(r"^.*[0-9]{8},?[0-9]{6}", re.DOTALL)
_BYTES_SEARCHED_FOR_LAYOUT = 400
# A row has at least one character and one blank for each field but the name.
_SHORTEST_ROW = 2 * len(FIELDS) - 3
# The general path takes so many rows at a time, so that its arrays stay in the processor's cache.
_BLOCK_ROWS = 2000


def read_vel(lines: Lines, header_lines: int, bad_rows: BadRows, limits: Limits) -> Parsed:
    """Read the text below a header of so many lines, and note its spelling in a `Form`."""
    header = lines.text_of(0, header_lines)
    facts = read_facts(header, bad_rows.name)
    newline, has_usual_ending = lines.usual_ending()
    form = Form(
        layout=facts.layout or _layout_of_first_row(lines, header_lines),
        encoding=lines.encoding,
        byte_order_mark=lines.byte_order_mark,
        newline=newline,
    )
    body = np.arange(header_lines, len(lines))
    columns, is_regular = _read_regular_rows(lines, body, has_usual_ending, form.layout)

    regular_indices = columns["source_line"][is_regular] - 1  # `source_line` counts from 1
    other_indices = np.delete(body, regular_indices - header_lines)
    row_lines = find_rows(lines, other_indices, form.layout, bad_rows.name, limits)
    form.notes = row_lines.notes
    blocks = [
        _read_other_rows(lines, row_lines, slice(first, first + _BLOCK_ROWS), form, bad_rows)
        for first in range(0, len(row_lines.firsts), _BLOCK_ROWS)
    ]
    columns = _merge(columns, is_regular, blocks)
    if form.styles:
        columns = check_irregular_rows(columns, form, lines, bad_rows)
        form.choose_usual_style(columns["source_line"])
    warn_of_distant_sites(columns, bad_rows.name)
    return ParsedVel(columns, header, facts, form=form)


def _layout_of_first_row(lines: Lines, index: int) -> str:
    start = lines.starts[index]
    has_comma = _EPOCH_WITH_COMMA.search(lines.data, start, start + _BYTES_SEARCHED_FOR_LAYOUT)
    return LAYOUT_2005 if has_comma else LAYOUT_CURRENT


def _read_regular_rows(
    lines: Lines, body: Array, has_usual_ending: Array, layout: str
) -> tuple[Columns, Array]:
    """Run the fixed-column path, and tell which of the rows that it gives are regular.

    The columns have an element for every line that is long enough to be a row. `_merge` later
    fills in those of the irregular rows, and so need not move the regular ones.
    """
    lengths = lines.stops - lines.starts[:-1]
    may_be_regular = (lengths == ROW_WIDTH) & has_usual_ending
    indices = body[lengths[body] >= _SHORTEST_ROW]
    if layout != LAYOUT_CURRENT or not may_be_regular[body].any():
        indices = indices[:0]  # Reading no line still gives the columns, all empty.
    columns, is_regular = fixed.read_rows(lines.data, lines.starts[indices])
    columns["source_line"] = indices + 1
    return columns, is_regular & may_be_regular[indices]


def _read_other_rows(
    lines: Lines, row_lines: RowLines, block: slice, form: Form, bad_rows: BadRows
) -> Columns:
    """Run the general path on a block of rows. Note their styles, and report the bad ones."""
    firsts, lasts = row_lines.firsts[block], row_lines.lasts[block]
    texts = pad_spans(lines.data, lines.starts[firsts], lines.stops[lasts])
    rows = general.read_rows(texts, lines.endings[lasts], form.layout)
    line_numbers = firsts + 1
    for row, cause in sorted(rows.faults.items()):
        text = lines.text_of(firsts[row], lasts[row] + 1)
        # Without a final line end, the second file's title is stuck to the first one's last row.
        if starts_header(text) or starts_header(_UP_TO_LAST_EPOCH.sub("", text)):
            raise joined_files_error(bad_rows.name, int(line_numbers[row]))
        bad_rows.add(int(line_numbers[row]), cause, text)
    for style, styled_rows in rows.styles.items():
        form.styles.setdefault(style, []).extend(line_numbers[styled_rows].tolist())
    return rows.columns | {"source_line": line_numbers[rows.good]}


def _merge(columns: Columns, is_regular: Array, blocks: list[Columns]) -> Columns:
    """The rows of both paths in the order of their lines."""
    if blocks and not is_regular.any():
        return {name: np.concatenate([block[name] for block in blocks]) for name in columns}
    is_filled = is_regular.copy()
    for block in blocks:
        places = np.searchsorted(columns["source_line"], block["source_line"])
        is_filled[places] = True
        for name, values in block.items():
            # An ID or a name may be longer than its columns.
            dtype = np.result_type(columns[name], values)
            columns[name] = columns[name].astype(dtype, copy=False)
            columns[name][places] = values
    return columns if is_filled.all() else take(columns, is_filled)
