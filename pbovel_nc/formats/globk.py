"""GLOBK's velocity table, alone or in a `.org` file, as velrot and cvframe use it too."""

import re
from dataclasses import replace

import numpy as np

from ..dataset.edits import LOCAL
from ..dataset.grid import Grid
from ..errors import PboVelError, listing, warn
from ..fields import Array
from ..geodesy.frame_names import pole_frame
from ..text.document import Parsed, Text
from ..text.numbers import TOUCHING_TOKEN, count_numbers, is_mostly_digits
from ..text.tokenizer import Split
from .export import (
    align_columns,
    enforce_capacity,
    export_title,
    format_rows,
    join_lines,
    replace_names,
    safe_names,
)
from .format import Format
from .table import is_in_order
from .table.cells import Table, holds_numbers, usual_width
from .table.labels import parse_label
from .table.layout import find_table, table_of
from .table.orders import GLOBK
from .table.reader import read_table

_MOST_SITES = 4096
_SUMMARY = b"SUMMARY VELOCITY ESTIMATES"
_TABLE_TITLE = re.compile(rb"^[^\w\n]*%s|\* SYSTEM [12] Velocities" % _SUMMARY, re.MULTILINE)
_SITE_ALONE = re.compile(r"\s*(?:[A-Z0-9]{4}|\w{4}_\w{3})[*+]?\s*")
# cvframe's comment names the old frame and the new one, and may give the pole between them.
_ROTATED = re.compile(
    r"rotated from +(\S+) +to +(\S+)(?:\s*[*#] Rotation Pole +(\S+) +(\S+) +(\S+))?"
)


def recognise(text: Text) -> bool:
    return (
        bool(_find_titles(text)) or _has_too_few_labels(table_of(text)) or is_in_order(text, GLOBK)
    )


def read(text: Text) -> Parsed:
    table = _table_below_title(text)
    is_disabled = _remove_disabling_marks(table.split)
    if table.delimiter == " ":  # A row with too few cells may have fields that touch.
        short_rows = np.flatnonzero(table.split.counts <= len(GLOBK.numbers)).tolist()
        rows = table.split.rest_of_row(0)
        table.split.replace({row: _separate_touching_fields(rows.text(row)) for row in short_rows})
    if _has_too_few_labels(table):
        _set_labels_aside(table)
    parsed = read_table(table, GLOBK)

    _separate_site_marks(parsed)
    if is_disabled.any():
        disabled_lines = table.split.indices[is_disabled] + 1
        is_unused = np.isin(parsed.columns["source_line"], disabled_lines)
        parsed.extras["use_flag"] = 1.0 - is_unused
    _set_frame_of_cvframe(parsed, text.name)
    return parsed


def _find_titles(text: Text) -> list[int]:
    """Return the numbers of the lines that start a table in GLOBK's or velrot's output."""
    data = text.lines.data
    if _SUMMARY not in data and b"* SYSTEM" not in data:
        return []
    places = [title.end() - 1 for title in _TABLE_TITLE.finditer(data)]
    return list(np.searchsorted(text.lines.starts, places, "right").tolist())


def _table_below_title(text: Text) -> Table:
    titles = _find_titles(text)
    if len(titles) > 1:
        raise PboVelError(
            f"{text.name}: the file holds several tables of velocities, from line {titles[0]} "
            f"and from line {titles[1]}. Save the one that you want as a file of its own."
        )
    if not titles:
        return table_of(text)
    first = titles[0]  # The title's number is the index of the line below it.
    table = find_table(text, first, _find_end_of_table(text, first))
    # GLOBK prints no prose here, so a site's name is what is left of a row.
    for number, line in table.header + table.notes:
        if _SITE_ALONE.fullmatch(line):
            text.refuse(number - 1, "the row has a site's name and no numbers")
    return table


def _find_end_of_table(text: Text, first: int) -> int | None:
    """Return the index of the line at which text follows the rows, or None if none does.

    A single line of text with a row right below it is a bad row, and does not end the table.
    """
    indices, _ = text.split_comments(first, b"#*")
    has_rows = False
    end: int | None = None
    for index in indices.tolist():
        line = text.lines.text_of(index)
        first_two_words = " ".join(line.split()[:2])
        if count_numbers(first_two_words) or is_mostly_digits(line) or _SITE_ALONE.fullmatch(line):
            has_rows, end = True, None
        elif end is not None:
            return end
        elif "SUMMARY" in line:
            return int(index)
        elif has_rows:
            end = index
    return end


def _has_too_few_labels(table: Table) -> bool:
    """Tell whether the rows have GLOBK's shape, but only some of their columns have a label."""
    count = len(GLOBK.numbers)
    if not table.label_line or len(table.label_line.labels) >= count or table.text.options.columns:
        return False
    sample = table.sample()
    has_names = usual_width(sample) == count + 1 and not holds_numbers(sample.column(count))
    if not has_names and table.text.options.format != "globk":
        return False
    return all(holds_numbers(sample.column(place)) for place in range(count))


def _set_labels_aside(table: Table) -> None:
    """Such labels do not show where a column is, but they must come in GLOBK's order."""
    assert table.label_line is not None
    labels = [parse_label(label) for label in table.label_line.labels]
    named = [label.meaning for label in labels if label.meaning in GLOBK.numbers]
    is_reversed = any(label.is_reversed(name) for label in labels for name in GLOBK.numbers)
    if is_reversed or named != sorted(named, key=GLOBK.numbers.index):
        raise PboVelError(
            f"{table.text.name}, line {table.label_line.number}: these {len(labels)} labels are "
            "too few for the columns, and contradict GLOBK's order or signs. "
            "Say what each column is with --columns (columns=)."
        )
    table.label_line = replace(table.label_line, is_aligned=False)


def _remove_disabling_marks(split: Split) -> Array:
    """Take off the "-" with which velrot disables a row, and return which rows had one."""
    first_cells = split.column(0)
    is_disabled = (first_cells.lengths == 1) & (first_cells.initials == ord("-"))
    split.firsts = split.firsts + is_disabled
    split.counts = split.counts - is_disabled
    return np.asarray(is_disabled)


def _separate_touching_fields(row: str) -> list[str]:
    """Fortran lets full fields touch, and fills one that overflows with asterisks."""
    *words, name = row.split() or [""]
    parts = [part for word in words for _, part in TOUCHING_TOKEN.findall(word)]
    # A true field has a decimal point or has overflowed. If a split gives any other, it is undone.
    are_fields = all("." in part or part.startswith("****") or part in words for part in parts)
    return [*(parts if are_fields else words), name]


def _separate_site_marks(parsed: Parsed) -> None:
    """A `*` or `+` after a site's name is a mark, and no part of the name."""
    if "segment_name" not in parsed.columns:
        return
    written = parsed.columns["segment_name"].tolist()
    names = [name[:-1] if name[1:].endswith(("*", "+")) else name for name in written]
    if names != written:
        marks = [whole.removeprefix(name) for whole, name in zip(written, names, strict=True)]
        parsed.columns["segment_name"] = np.array(names)
        parsed.extras["site_mark"] = np.array(marks)


def _set_frame_of_cvframe(parsed: Parsed, name: str) -> None:
    """Take the frame from cvframe's comments. Several of its outputs may have been joined."""
    comments = "".join(note for _, note in parsed.notes)
    rotations = [_ROTATED.search(parsed.header), *_ROTATED.finditer(comments)]
    frames = list(dict.fromkeys(map(_frame_after, rotations)))
    if len(frames) > 1:
        warn(
            f"{name}: it joins tables in different frames, so its own is unknown: "
            f"{listing(frame or 'none stated' for frame in frames)}."
        )
        parsed.facts.reference_frame = ""
    elif frames[0]:
        parsed.facts.reference_frame = frames[0]


def _frame_after(rotation: re.Match[str] | None) -> str:
    """Return the frame that cvframe says it has made."""
    if rotation is None:
        return ""
    old_frame, new_frame, *pole = rotation.groups()
    if new_frame != "USER":
        return str(new_frame)
    try:
        degrees_per_million_years = [float(rate or "") for rate in pole]
    except ValueError:
        return ""
    return pole_frame(np.radians(degrees_per_million_years) / 1e6, old_frame)


def write(grid: Grid) -> bytes:
    # The adjustments repeat the rates.
    wanted = [name.replace("adjustment", "velocity") for name in GLOBK.numbers]
    numbers, rows = format_rows(grid, "globk", wanted, west=0)
    enforce_capacity(len(rows["label"]), _MOST_SITES, "globk", "site")
    sites = _site_names(rows["label"].tolist())
    labels = "*  Long.  Lat.  E & N Rate  E & N Adj.  E & N +-  RHO  H Rate  H adj.  +-  SITE"
    # A line that does not start with a blank is a comment.
    return join_lines(
        [f"* {export_title(grid)}", labels], [*align_columns(numbers), sites], lead=" "
    )


def _site_names(ids: list[str]) -> list[str]:
    """Return names of up to eight characters. An ID of up to four is padded, and gets _GPS."""
    short_ids = [station for station in ids if len(station) <= 4]
    long_ids = [station for station in ids if len(station) > 4]
    codes = safe_names(short_ids, "globk", width=4)
    padded = {code: code.ljust(4, "_") for code in codes if len(code) < 4}
    short_sites = [f"{code}_GPS" for code in replace_names(codes, padded, "globk", width=4)]
    long_sites = safe_names(long_ids, "globk", width=8, reserved=short_sites)
    site_of = dict(zip(short_ids + long_ids, short_sites + long_sites, strict=True))
    return [site_of[station] for station in ids]


FORMAT = Format(
    name="globk",
    suffixes=(".globk.vel", ".org"),
    recognise=recognise,
    read=read,
    is_table=True,
    write=write,
    uses=LOCAL,
)
