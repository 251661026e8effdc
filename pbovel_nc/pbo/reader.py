"""Reads PBO text: a .vel, or a table with its columns."""

import numpy as np

from ..text.document import Parsed, Text
from .conventions import find_conventions, flip_vertical
from .form import Form
from .header import header_length
from .table import read_table, table_delimiter
from .vel import read_vel


def is_table(text: Text) -> bool:
    """Whether a PBO text is a table, such as a CSV file, and not a .vel."""
    return bool(table_delimiter(text.lines, header_length(text.lines, text.name)))


def read_pbo(text: Text) -> Parsed:
    """Read the header and the rows. U keeps the text's sign until `apply_conventions`."""
    header_lines = header_length(text.lines, text.name)
    delimiter = table_delimiter(text.lines, header_lines)
    if delimiter:
        return read_table(text, header_lines, delimiter)
    with np.errstate(all="ignore"):
        return read_vel(text.lines, header_lines, text.bad_rows, text.limits)


def apply_conventions(parsed: Parsed, form: Form, vertical: str | None, name: str) -> None:
    """Make U positive up. Note which way it pointed, and which latitude defines north."""
    with np.errstate(all="ignore"):
        form.vertical, parsed.convention = find_conventions(parsed.columns, form, vertical, name)
    if form.vertical == "down":
        parsed.columns = flip_vertical(parsed.columns)
