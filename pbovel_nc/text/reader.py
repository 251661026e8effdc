"""From the bytes of a text to columns and the facts that go with them."""

import hashlib
import json
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import PboVelError
from ..fields import Columns
from ..files.threads import side_by_side
from ..limits import Limits
from .conventions import find_conventions, flip_vertical
from .filename import name_facts
from .header import header_length
from .lines import Lines, split_lines
from .parsed import BadRows, Parsed
from .table import read_table, table_delimiter
from .vel import read_vel


def read_text(
    data: bytes,
    name: str,
    file_name: str,
    vertical: str | None,
    skip_bad_rows: bool,
    limits: Limits,
) -> tuple[Columns, Columns, dict[str, Any]]:
    """The fields (with U positive up), a table's extra columns, and the facts by name."""
    if vertical not in (None, "up", "down"):
        raise PboVelError(f'vertical must be "up" or "down", not {vertical!r}.')
    bad = BadRows(name, skip_bad_rows)
    jobs: list[Callable[[], Any]] = [
        lambda: split_lines(data, name, limits),
        lambda: hashlib.sha256(data),
    ]
    lines, digest = side_by_side(jobs, len(data))
    parsed = _parse(lines, bad, limits)
    columns, form = parsed.columns, parsed.form
    form.rows = len(columns["source_line"])
    bad.report(form.rows)
    with np.errstate(all="ignore"):
        form.vertical, convention = find_conventions(columns, form, vertical, name)
    if form.vertical == "down":
        columns = flip_vertical(columns)

    metadata = {key.lower(): value for key, value in parsed.facts.metadata.items()}
    stated = {
        "reference_frame": parsed.facts.reference_frame or metadata.get("referenceframe"),
        "analysis_center": metadata.get("analysiscentre"),
        "release_date": parsed.facts.release_date,
        "format_version": parsed.facts.format_version,
        "header": parsed.header,
        "file_name": file_name,
        "skipped_rows": json.dumps(bad.skipped) if bad.skipped else "",
    }
    facts: dict[str, Any] = name_facts(file_name) | {k: v for k, v in stated.items() if v}
    form.reference_frame = facts.get("reference_frame", "")
    form.release_date = parsed.facts.release_date
    facts |= {
        "layout": form.layout,
        "vertical": form.vertical,
        "neu_convention": convention,
        "form": form.to_json(),
        "sha256": digest.hexdigest(),
        "metadata": parsed.facts.metadata,
    }
    return columns, parsed.extras, facts


def _parse(lines: Lines, bad: BadRows, limits: Limits) -> Parsed:
    first = header_length(lines, bad.name)
    if delimiter := table_delimiter(lines, first):
        return read_table(lines, first, delimiter, bad)
    with np.errstate(all="ignore"):
        return read_vel(lines, first, bad, limits)
