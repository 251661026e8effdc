"""The fast path: regular rows of layout 1.1.0, read and written as a matrix of bytes.

A row is regular if it is exactly what `write_rows` prints for its values. Nearly every published
row is. The others are left to `pbo.general` for reading, and to `pbo.style` for writing.

Every field of a regular row is in known columns, so no row needs to be split. For example,
velocity_north has nine columns and five decimals. The reader turns it into a number like this:

    " -0.00511"    the characters
    "000.00511"    a blank or a minus counts as a zero, and the minus is noted
    511            the eight digits, which are called a group, as a whole number
    -0.00511       divided by the field's scale of 100000, and given its sign

The writer takes the same steps backwards. Each step is done for thousands of rows at once, in the
matrix that `positions` describes.
"""

from .reader import read_rows
from .writer import write_rows

__all__ = ["read_rows", "write_rows"]
