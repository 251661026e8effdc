"""Reads PBO text: a .vel, or a table with its columns."""

import numpy as np

from .conventions import find_conventions, flip_vertical
from .header import header_length
from .parsed import Parsed
from .sheet import Text
from .table import read_table, table_delimiter
from .vel import read_vel


def is_table(text: Text) -> bool:
    return bool(table_delimiter(text.lines, header_length(text.lines, text.name)))


def read_pbo(text: Text) -> Parsed:
    first = header_length(text.lines, text.name)
    if delimiter := table_delimiter(text.lines, first):
        return read_table(text, first, delimiter)
    with np.errstate(all="ignore"):
        return read_vel(text.lines, first, text.bad, text.limits)


def settle_conventions(parsed: Parsed, vertical: str | None, name: str) -> None:
    """Makes U positive up, and notes which way it was and which way north is."""
    form = parsed.form
    with np.errstate(all="ignore"):
        form.vertical, parsed.convention = find_conventions(parsed.columns, form, vertical, name)
    if form.vertical == "down":
        parsed.columns = flip_vertical(parsed.columns)
