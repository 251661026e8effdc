"""Reads PBO text: a .vel, or a table with its columns.

The regular rows of a .vel are read by `fixed`, and the others by `general`. The numbers then show
what the text leaves unsaid: the sign of U, and which way north is.
"""

import functools
import re

import numpy as np

from ..columns import take
from ..errors import warn
from ..fields import FIELDS, LAYOUT_2005, LAYOUT_CURRENT, ROW_WIDTH, Array, Columns
from ..geodesy.axes import GEOCENTRIC, GEODETIC
from ..geodesy.consistency import rate_misfit
from ..text.document import Note, Parsed, Text, joined_files_error
from ..text.spans import Spans, pad_spans
from . import fixed, general
from .form import Form, ParsedVel
from .header import header_length, is_note, looks_like_row, read_facts, starts_header
from .row_checks import check_irregular_rows, warn_of_distant_sites
from .table import read_table, table_delimiter

_EPOCH_WITH_COMMA = re.compile(rb"\s[0-9]{8},[0-9]{6}\s")
_UP_TO_LAST_EPOCH = re.compile(r"^.*[0-9]{8},?[0-9]{6}", re.DOTALL)
_WRAP_MARKS = ("...", "…")
_START_OF_ROW = re.compile(r"\s*[^\s.]+\s+(?:[^.]*\s)?[0-9]{8},?[0-9]{6}\s+[0-9]{5}(?![0-9])")
_BYTES_SEARCHED_FOR_LAYOUT = 400
# A row has at least one character and one blank for each field but the name.
_SHORTEST_ROW = 2 * len(FIELDS) - 3
# The general path takes so many rows at a time, which bounds its memory.
_BLOCK_ROWS = 8000

_SAMPLE_ROWS = 128
_CHANGE_SIGN_WITH_U = ("velocity_up", "correlation_nu", "correlation_eu")
_SIGN_OF_U = {"up": 1, "down": -1}


def is_table(text: Text) -> bool:
    """Whether a PBO text is a table, such as a CSV file, and not a .vel."""
    return bool(table_delimiter(text.lines, _header_lines(text)))


def _header_lines(text: Text) -> int:
    if "header_lines" not in text.cache:
        text.cache["header_lines"] = header_length(text.lines, text.name)
    return int(text.cache["header_lines"])


def read_pbo(text: Text) -> Parsed:
    """Read the header and the rows. U keeps the text's sign until `apply_conventions`."""
    header_lines = _header_lines(text)
    delimiter = table_delimiter(text.lines, header_lines)
    if delimiter:
        return read_table(text, header_lines, delimiter)
    with np.errstate(all="ignore"):
        return _read_vel(text, header_lines)


def _read_vel(text: Text, header_lines: int) -> Parsed:
    """Read the text below a header of so many lines, and note its spelling in a `Form`."""
    lines = text.lines
    header = lines.text_of(0, header_lines)
    facts = read_facts(header, text.name)
    start = lines.starts[header_lines]
    has_commas = _EPOCH_WITH_COMMA.search(lines.data, start, start + _BYTES_SEARCHED_FOR_LAYOUT)
    newline, has_usual_ending = lines.usual_ending()
    form = Form(
        layout=facts.layout or (LAYOUT_2005 if has_commas else LAYOUT_CURRENT),
        encoding=lines.encoding,
        byte_order_mark=lines.byte_order_mark,
        newline=newline,
    )

    # The fixed-column path gives an element for every line that is long enough to be a row.
    # `_merge` later fills in those of the irregular rows, and so need not move the regular ones.
    body = np.arange(header_lines, len(lines))
    lengths = lines.stops - lines.starts[:-1]
    may_be_regular = (lengths == ROW_WIDTH) & has_usual_ending
    indices = body[lengths[body] >= _SHORTEST_ROW]
    if form.layout != LAYOUT_CURRENT or not may_be_regular[body].any():
        indices = indices[:0]  # Reading no line still gives the columns, all empty.
    columns, is_regular = fixed.read_rows(lines.data, lines.starts[indices])
    columns["source_line"] = indices + 1
    is_regular &= may_be_regular[indices]

    other_indices = np.delete(body, indices[is_regular] - header_lines)
    firsts, lasts, form.notes = _find_rows(text, other_indices, form.layout)
    blocks = []
    for row in range(0, len(firsts), _BLOCK_ROWS):
        block = slice(row, row + _BLOCK_ROWS)
        blocks.append(_read_other_rows(text, firsts[block], lasts[block], form))
    columns = _merge(columns, is_regular, blocks)
    if form.styles:
        columns = check_irregular_rows(columns, form, lines, text.bad_rows)
        form.choose_usual_style(columns["source_line"])
    warn_of_distant_sites(columns, text.name)
    is_wrapped = (lasts > firsts) & np.isin(firsts + 1, columns["source_line"])
    further_lines: list[int] = []
    for first, last in zip(firsts[is_wrapped] + 1, lasts[is_wrapped] + 1, strict=True):
        further_lines += range(first + 1, last + 1)
    return ParsedVel(columns, header, facts, further_lines=further_lines, form=form)


def _find_rows(text: Text, indices: Array, layout: str) -> tuple[Array, Array, list[Note]]:
    """Sort these lines into rows and notes. A second header counts as a row, to be refused.

    Returns the first and the last line of each row, and the runs of comments and empty lines.
    """
    lines = text.lines
    buffer = np.frombuffer(lines.data, np.uint8)
    texts = Spans(buffer, lines.starts[indices], lines.stops[indices]).trimmed()
    # A plain row starts like an ID and ends in a digit. Only the other lines need a closer look.
    starts_like_row = (texts.initials >= ord("0")) & (texts.initials <= ord("z"))
    ends_like_row = (texts.finals >= ord("0")) & (texts.finals <= ord("9"))

    lasts = indices.copy()
    is_row = np.ones(len(indices), bool)
    note_runs: list[range] = []
    for place in np.flatnonzero(~(starts_like_row & ends_like_row)).tolist():
        if not is_row[place]:
            continue
        first = int(indices[place])
        stop = _end_of_wrapped_row(text, first) if layout == LAYOUT_2005 else first + 1
        lasts[place] = stop - 1
        is_row[place + 1 : place + stop - first] = False  # the further lines of a wrapped row
        content = lines.text_of(first, stop)
        if is_note(content) and not starts_header(content):
            is_row[place] = False
            if note_runs and note_runs[-1].stop == first:  # It continues the last run.
                first = note_runs.pop().start
            note_runs.append(range(first, stop))
    notes = [(run.start + 1, lines.text_of(run.start, run.stop)) for run in note_runs]
    return indices[is_row], lasts[is_row], notes


def _end_of_wrapped_row(text: Text, first: int) -> int:
    """The index of the line after a 2005 row, which `...` may have wrapped over several lines."""
    lines = text.lines
    stop = first + 1
    if is_note(lines.text_of(first)) and not looks_like_row(lines.text_of(first)):
        return stop
    while lines.text_of(stop - 1).rstrip().endswith(_WRAP_MARKS):
        following = stop
        while following < len(lines) and lines.text_of(following).isspace():
            following += 1
        if following == len(lines) or _START_OF_ROW.match(lines.text_of(following)):
            break
        stop = following + 1
        length = int(lines.stops[following] - lines.starts[first])
        where = f"{text.name}, line {first + 1}"
        text.limits.enforce("max_line_length", length, where, "the row is too long")
    return stop


def _read_other_rows(text: Text, firsts: Array, lasts: Array, form: Form) -> Columns:
    """Run the general path on a block of rows. Note their styles, and report the bad ones."""
    lines = text.lines
    texts = pad_spans(lines.data, lines.starts[firsts], lines.stops[lasts])
    rows = general.read_rows(texts, lines.endings[lasts], form.layout)
    line_numbers = firsts + 1
    for row, cause in sorted(rows.faults.items()):
        content = lines.text_of(firsts[row], lasts[row] + 1)
        # Without a final line end, the second file's title is stuck to the first one's last row.
        if starts_header(content) or starts_header(_UP_TO_LAST_EPOCH.sub("", content)):
            raise joined_files_error(text.name, int(line_numbers[row]))
        text.bad_rows.add(int(line_numbers[row]), cause, content)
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


def flip_vertical(columns: Columns) -> Columns:
    """The same rows with the vertical axis pointing the other way."""
    return columns | {name: -columns[name] for name in _CHANGE_SIGN_WITH_U}


def apply_conventions(parsed: Parsed, form: Form, vertical: str | None, name: str) -> None:
    """Make U positive up. Note which way it pointed, and which latitude defines north."""
    with np.errstate(all="ignore"):
        form.vertical, parsed.convention = _find_conventions(parsed.columns, form, vertical, name)
    if form.vertical == "down":
        parsed.columns = flip_vertical(parsed.columns)


def _find_conventions(
    columns: Columns, form: Form, vertical: str | None, name: str
) -> tuple[str, str]:
    """The direction in which U is positive, and the latitude by which XYZ was rotated to NEU.

    Each is the one with which most rows' XYZ rates reproduce their N, E and U rates.
    """
    if vertical is None and form.layout != LAYOUT_2005:
        vertical = "up"
    lacks_a_rate = np.isnan(columns["velocity_x"] + columns["velocity_up"])
    usable = np.flatnonzero(~lacks_a_rate)
    # A sample is enough if the sign of U is known. If not, a single row may be all that shows it.
    if vertical is not None:
        usable = usable[:: max(1, len(usable) // _SAMPLE_ROWS)]
    rows = take(columns, usable)
    steps = form.printed_steps(rows)
    half_of_the_rows = len(usable) / 2

    @functools.cache
    def count_fitting(direction: str, convention: str) -> int:
        return int(rate_misfit(rows, steps, convention, _SIGN_OF_U[direction]).fits.sum())

    def best_convention(direction: str) -> str:
        geocentric = count_fitting(direction, GEOCENTRIC)
        if geocentric == len(usable):
            return GEOCENTRIC
        is_geodetic = count_fitting(direction, GEODETIC) > max(geocentric, half_of_the_rows)
        return GEODETIC if is_geodetic else GEOCENTRIC

    if vertical is None:
        up = count_fitting("up", best_convention("up"))
        down = count_fitting("down", best_convention("down"))
        vertical = "up" if up > max(down, half_of_the_rows) else "down"
        if up == down or max(up, down) <= half_of_the_rows:
            warn(
                f"{name}: the XYZ rates do not show the sign of U, so it is taken as positive "
                "down, as the 2005 description says, and velocity_up is its negative. "
                'If it is positive up, pass --vertical up (vertical="up").'
            )
    return vertical, best_convention(vertical)
