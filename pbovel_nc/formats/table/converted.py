"""Turns the rows of a workbook or of GeoJSON into CSV, so that the text reader can read them."""

import csv
import datetime
import io
from collections.abc import Iterable, Sequence

from ...files.source import Source
from ...text.document import Text
from ...text.lines import split_lines
from ...text.parsed import BadRows
from ...text.read_options import ReadOptions

DELIMITER = ","


def rows_as_text(
    rows: Iterable[Sequence[object]], source: Source, options: ReadOptions, place: str
) -> Text:
    """Return a text with one line for each row. `place` is what messages call such a line."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=DELIMITER, lineterminator="\n")
    limits = options.limits
    for number, row in enumerate(rows, 1):
        cells = [_spell(value) for value in row]
        writer.writerow(cells if any(cells) else ["", ""])
        limits.enforce("max_lines", number, source.name, f"it has too many {place}s")
        limits.enforce("max_bytes", buffer.tell(), source.name, "its cells hold too much text")
    lines = split_lines(buffer.getvalue().encode(errors="replace"), source.name, limits)
    bad_rows = BadRows(source.name, options.skip_bad_rows, place=place)
    return Text(lines, bad_rows, options, source.file_name)


def is_converted(text: Text) -> bool:
    """Tell whether `rows_as_text` made this text. Only then are its rows not called lines."""
    return text.bad_rows.place != "line"


def _spell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    return " ".join(str(value).split())
