"""Reads PBO text: a .vel, or a table with its columns.

The regular rows of a .vel are read by `fixed`, and the others by `general`. The numbers then show
what the text leaves unsaid: the sign of U, and which way north is.
"""

import functools
import re

import numpy as np

from ..columns import take, text_width
from ..errors import PboVelError, RowError, warn
from ..fields import BY_NAME, FIELDS, LAYOUT_2005, LAYOUT_CURRENT, ROW_WIDTH, Columns
from ..geodesy.axes import GEOCENTRIC, GEODETIC
from ..geodesy.consistency import rate_misfit
from ..text.document import Note, Parsed, Text, joined_files_error
from ..times import TIME
from . import fixed, general
from .form import Form, ParsedVel, Values
from .header import header_length, is_note, looks_like_row, read_facts, starts_header
from .row_checks import check_irregular_rows, warn_of_distant_sites
from .table import read_table, table_delimiter

_EPOCH_WITH_COMMA = re.compile(rb"\s[0-9]{8},[0-9]{6}\s")
_UP_TO_LAST_EPOCH = re.compile(r"^.*[0-9]{8},?[0-9]{6}", re.DOTALL)
_WRAP_MARKS = ("...", "…")
_START_OF_ROW = re.compile(r"\s*[^\s.]+\s+(?:[^.]*\s)?[0-9]{8},?[0-9]{6}\s+[0-9]{5}(?![0-9])")
_BYTES_SEARCHED_FOR_LAYOUT = 400
# The general path takes so many rows at a time, which bounds its memory.
_BLOCK_ROWS = 2000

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

    body = np.arange(header_lines, len(lines))
    has_usual_width = lines.stops - lines.starts[:-1] == ROW_WIDTH
    may_be_regular = has_usual_width & has_usual_ending & (form.layout == LAYOUT_CURRENT)
    candidates = body[may_be_regular[body]]
    columns, is_regular = fixed.read_rows(lines.data, lines.starts[candidates])
    columns["source_line"] = candidates + 1
    if not is_regular.all():
        columns = take(columns, is_regular)

    other_lines = np.delete(body, candidates[is_regular] - header_lines)
    other_rows, form.notes = _find_rows(text, other_lines.tolist(), form.layout)
    if other_rows:
        columns = _add_irregular_rows(columns, text, other_rows, form)
        columns = check_irregular_rows(columns, form, lines, text.bad_rows)
        form.choose_usual_style(columns["source_line"])
    warn_of_distant_sites(columns, text.name)

    skipped = {line for line, _, _ in text.bad_rows.skipped}
    wrapped_rows = [row for row in other_rows if len(row) > 1 and row.start + 1 not in skipped]
    further_lines = [index + 1 for row in wrapped_rows for index in row[1:]]
    return ParsedVel(columns, header, facts, further_lines=further_lines, form=form)


def _find_rows(text: Text, indices: list[int], layout: str) -> tuple[list[range], list[Note]]:
    """Sort these lines into rows and notes. A second header counts as a row, to be refused.

    Returns the indices of each row's lines, and the runs of comments and empty lines.
    """
    rows = []
    note_runs: list[range] = []
    stop = 0
    for first in indices:
        if first < stop:  # a further line of a wrapped row
            continue
        stop = _end_of_wrapped_row(text, first) if layout == LAYOUT_2005 else first + 1
        content = text.lines.text_of(first, stop)
        if not is_note(content) or starts_header(content):
            rows.append(range(first, stop))
        elif note_runs and note_runs[-1].stop == first:
            note_runs[-1] = range(note_runs[-1].start, stop)
        else:
            note_runs.append(range(first, stop))
    return rows, [(run.start + 1, text.lines.text_of(run.start, run.stop)) for run in note_runs]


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


def _add_irregular_rows(regular: Columns, text: Text, rows: list[range], form: Form) -> Columns:
    """Read these rows and note their styles. Return all good rows in the order of their lines."""
    blocks = [regular]
    faults = []
    for first in range(0, len(rows), _BLOCK_ROWS):
        good_rows = {}
        for row in rows[first : first + _BLOCK_ROWS]:
            line = row.start + 1
            content = text.lines.text_of(row.start, row.stop)
            try:
                good_rows[line], style = general.read_row(content, form.layout)
            except RowError as error:
                faults.append((line, str(error), content))
            else:
                form.styles.setdefault(style, []).append(line)
        if good_rows:
            blocks.append(_as_columns(good_rows))
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in regular}

    for line, cause, content in faults:
        # Without a final line end, the second file's title is stuck to the first one's last row.
        if starts_header(content) or starts_header(_UP_TO_LAST_EPOCH.sub("", content)):
            raise joined_files_error(text.name, line)
        if not len(columns["source_line"]):
            raise PboVelError(
                f"{text.name}, line {line}: {cause}. The file has no velocity rows that can be "
                "read as PBO text, so it may be of another kind. If it is a table of velocities, "
                'read it with --from table (format="table") and --columns.'
            )
        text.bad_rows.add(line, cause, content)
    return take(columns, np.argsort(columns["source_line"]))


def _as_columns(values_by_line: dict[int, Values]) -> Columns:
    columns = {"source_line": np.array(list(values_by_line))}
    for field, values in zip(FIELDS, zip(*values_by_line.values(), strict=True), strict=True):
        columns[field.name] = np.array(values, TIME if field.kind == "epoch" else None)
    # In an array of strings, one long name would widen all the others.
    if text_width(columns["segment_name"]) > BY_NAME["segment_name"].width:
        columns["segment_name"] = columns["segment_name"].astype(object)
    return columns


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
