"""Splits a SINEX file into its blocks, each of which runs from +TITLE to -TITLE."""

import numpy as np

from ...errors import PboVelError, quote
from ...fields import Array
from ...text.document import Text, joined_files_error
from ..segments import refuse_rows_among_comments

SITES = "SITE/ID"
SPANS = "SOLUTION/EPOCHS"
ESTIMATES = "SOLUTION/ESTIMATE"
MATRIX = "SOLUTION/MATRIX_ESTIMATE"
"""The title goes on with the triangle that is stored and the kind of matrix, as in L COVA."""
PROSE = "FILE/"
"""The start of the titles of the blocks that hold free text."""


def split_blocks(text: Text) -> tuple[dict[str, Array], str]:
    """Return the indices of each block's data lines by its title, and a cut-off block's title.

    That title is empty unless the file ends inside a block.
    """
    lines = text.lines
    first_bytes = np.frombuffer(lines.data, np.uint8)[lines.starts[:-1]]
    marked_lines = np.flatnonzero(np.isin(first_bytes, list(b"+-%"))).tolist()
    extents: dict[str, range] = {}
    open_title, start = "", 0
    for index in marked_lines:
        line = " ".join(lines.text_of(index).split())
        mark, title = line[0], line[1:]
        if line.startswith("%=SNX") and index > marked_lines[0]:
            raise joined_files_error(text.name, text.line_number(index))
        if mark == "+" and not open_title and title not in extents:
            open_title, start = title, index + 1
        elif mark == "-" and open_title and _first_word(title) == _first_word(open_title):
            extents[open_title] = range(start, index)
            open_title = ""
        elif mark == "%" and not open_title:
            continue  # It is the file's first or last line.
        elif not open_title.startswith(PROSE):  # Free text may start with any mark.
            raise _stray_line_error(text, index, line, open_title)
    if open_title:
        extents[open_title] = range(start, len(lines))
    blocks = {name: _data_lines(text, name, extents[name], first_bytes) for name in extents}
    return blocks, open_title


def _first_word(title: str) -> str:
    return title.partition(" ")[0]


def _stray_line_error(text: Text, index: int, line: str, title: str) -> PboVelError:
    place = f"inside the block {title}" if title else "outside any block, or a second time"
    return PboVelError(
        f"{text.name}, line {text.line_number(index)}: {quote(line)} stands {place}. "
        "A line that opens or closes a block is damaged."
    )


def _data_lines(text: Text, title: str, extent: range, first_bytes: Array) -> Array:
    """Return the lines of a block that are neither empty, nor comments, nor refused."""
    indices = np.arange(extent.start, extent.stop)
    initials = text.initials[indices]
    is_data = (initials > 0) & (first_bytes[indices] != ord("*"))
    if _first_word(title) == MATRIX:
        lost = text.lost_first_values(indices)
        for index, cause in lost.items():
            text.refuse(index, cause)
        is_data &= ~np.isin(indices, list(lost))
    elif title in (SITES, SPANS, ESTIMATES):
        suspects = indices[np.isin(initials, list(b"#*"))]
        refused = refuse_rows_among_comments(text, suspects.tolist())
        is_data &= ~np.isin(indices, refused)
    return np.asarray(indices[is_data])
