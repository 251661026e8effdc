"""Reads a text in any format: finds its format, and gathers its rows and its facts."""

import hashlib
import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..dataset.filling import derive_missing_fields
from ..dataset.station_ids import separate_distant_sites
from ..errors import PboVelError, collect_warnings, warn
from ..fields import OPEN_ENDS, ROW_WIDTH, Columns
from ..files.compression import first_bytes
from ..files.source import Source, open_source
from ..files.zip_archives import is_workbook
from ..geodesy.plates import choose_frame, same_frame
from ..limits import Limits
from ..pbo.form import Form, form_of_parsed
from ..pbo.header import is_pbo, name_facts
from ..pbo.reader import apply_conventions, is_table
from ..text.document import BadRows, Parsed, Text
from ..text.lines import split_lines
from ..text.read_options import ReadOptions
from ..threads import in_background
from . import FORMATS, PBO_FORMATS
from .format import NoVelocitiesError, is_json
from .sinex_matrix import MatrixSieve
from .table import starts_with_labels
from .wrong_files import refuse_other_format

UNDECIDED = "undecided"
"""Stands for the format of rows of numbers that fit several formats."""

_ANY_TABLE = "table"
# The start of a PBO epoch, YYYYMMDDhhmm.
_EPOCH_LIKE = re.compile(r"(?<![0-9.])[0-9]{8},?[0-9]{4}")
# A key in JSON that may name a rate, such as "east_vel" or "ve".
_RATE_KEY = re.compile(rb'"(?:[^"]{0,20}vel[^"]{0,20}|v_?[enxy])"\s*:', re.IGNORECASE)
# A NUL byte, or a line that is too long.
_DAMAGE = re.compile(rb"\0|^[^\n]{%d}" % Limits().max_line_length, re.MULTILINE)
_SNIFFED_BYTES = 1 << 18


def detect_format(text: Text) -> str | None:
    """Return the first format that recognises a text. Raises PboVelError if it is ambiguous."""
    for name, format in FORMATS.items():
        if format.recognise and format.recognise(text):
            return name
    return None


def format_of_file(path: Path) -> str | None:
    """Tell a file's format by its first lines: UNDECIDED if several fit, and None if none does."""
    with collect_warnings():
        start = first_bytes(path, _SNIFFED_BYTES)
        try:
            text = _open_start(path, start)
        except NoVelocitiesError:
            return None
        except PboVelError:
            may_be_damaged = is_workbook(path) or (is_json(start) and _RATE_KEY.search(start))
            return UNDECIDED if may_be_damaged else None
        if _explain_companion(text):
            return None
        try:
            format = detect_format(text)
            return "csv" if format == "vel" and is_table(text) else format
        except PboVelError:
            return "vel" if is_pbo(text.head) else UNDECIDED


def read_text(
    source: Source, sieve: MatrixSieve, options: ReadOptions
) -> tuple[Columns, Columns, dict[str, Any]]:
    """Return the 30 fields, the source's other columns, and its facts by name.

    If the source is SINEX, `sieve` has dropped the unneeded lines of its matrix while it was read.
    """

    def hash_text() -> str:
        # A sieve that has dropped lines has hashed the whole text as it went by.
        checksum = sieve.sha256 if sieve.kept_line_numbers else hashlib.sha256(source.data)
        return checksum.hexdigest()

    estimated_rows = len(source.data) // ROW_WIDTH
    with in_background(hash_text, estimated_rows) as wait_for_hash:
        rows, extras, facts = _parse_text(source, sieve, options)
        return rows, extras, facts | {"sha256": wait_for_hash()}


def _parse_text(
    source: Source, sieve: MatrixSieve, options: ReadOptions
) -> tuple[Columns, Columns, dict[str, Any]]:
    text = _open_text(source, options)
    if sieve.kept_line_numbers:
        text.line_numbers = np.concatenate(sieve.kept_line_numbers)
    format = _choose_format(text)
    _check_options(text, format)
    read_format = FORMATS[format].read
    assert read_format is not None
    parsed = read_format(text)
    form = form_of_parsed(parsed)
    form.rows = len(parsed.columns["source_line"])
    text.bad_rows.report(form.rows)

    if format in PBO_FORMATS:
        facts = _complete_pbo_rows(parsed, form, text)
    else:
        facts = _complete_other_rows(parsed, format, text)
    form.reference_frame = _choose_frame(parsed, facts.get("reference_frame"), text)
    form.release_date = parsed.facts.release_date
    facts |= {
        "reference_frame": form.reference_frame,
        "release_date": form.release_date,
        "header": parsed.header,
        "file_name": source.file_name,
        "skipped_rows": json.dumps(text.bad_rows.skipped) if text.bad_rows.skipped else "",
        "neu_convention": parsed.convention,
        "form": form.to_json(),
        "units": parsed.units,
        "columns": json.dumps(parsed.column_meanings) if parsed.column_meanings else "",
        "rate_units": parsed.rate_units,
    }
    return parsed.columns, parsed.extras, {key: fact for key, fact in facts.items() if fact}


def _open_text(source: Source, options: ReadOptions) -> Text:
    """Find a source's lines. A workbook or a GeoJSON file is first turned into lines."""
    for format in FORMATS.values():
        text = format.convert_to_text(source, options) if format.convert_to_text else None
        if text is not None:
            return text
    lines = split_lines(source.data, source.name, options.limits)
    refuse_other_format(lines, source.name)
    return Text(lines, BadRows(source.name, options.skip_bad_rows), options, source.file_name)


def _open_start(path: Path, start: bytes) -> Text:
    """Open as much of a file as is needed to tell its format."""
    if is_workbook(path) or (is_json(start) and b"Feature" in start.replace(b"\0", b"")):
        return _open_text(open_source(path, Limits()), ReadOptions())
    if len(start) == _SNIFFED_BYTES:
        # Keep whole lines. Rounding up to four bytes keeps the line end of UTF-16 and UTF-32 whole.
        end_of_line = start.rfind(b"\n") + 1
        start = start[: math.ceil(end_of_line / 4) * 4]
    try:
        lines = split_lines(start, "", Limits())
    except PboVelError:
        # A damaged file is judged by its lines before the first NUL byte or overlong line.
        sound_part = _DAMAGE.split(start, maxsplit=1)[0]
        lines = split_lines(sound_part[: sound_part.rfind(b"\n") + 1], "", Limits())
    return Text(lines, BadRows("", skip=True), ReadOptions())


def _explain_companion(text: Text) -> str | None:
    """Say what a text is, if it only accompanies a velocity file, as a list of positions does."""
    for format in FORMATS.values():
        explanation = format.explain_companion(text) if format.explain_companion else None
        if explanation:
            return explanation
    return None


def _choose_format(text: Text) -> str:
    given = text.options.format
    if given == _ANY_TABLE:
        return given
    explanation = _explain_companion(text)
    if explanation:
        raise PboVelError(f"{text.name}: {explanation}")
    if given:
        _compare_with_content(text, given)
        return given
    found = detect_format(text)
    if found and (FORMATS[found].is_table or not text.options.columns):
        return found
    if not text.options.columns and any(map(_EPOCH_LIKE.search, text.head)):
        # PBO rows too damaged to be recognised still go to their reader, which names the damage.
        return "vel"
    # The table reader goes by the user's columns, or else says what it could not understand.
    return _ANY_TABLE


def _compare_with_content(text: Text, given: str) -> None:
    """Refuse a format that the content rules out, and warn of one that it makes unlikely."""
    try:
        found = detect_format(text)
    except PboVelError:
        return  # The caller has settled an ambiguity.
    is_unlabelled_table = found == _ANY_TABLE and not starts_with_labels(text)
    if found in (None, given) or is_unlabelled_table or {found, given} == set(PBO_FORMATS):
        return
    doubt = f"{text.name}: its content looks like {found}, and not like {given} (--from, format=)"
    if found and FORMATS[found].is_table and FORMATS[given].is_table:
        warn(f"{doubt}, as which it is read.")
    else:
        raise PboVelError(f"{doubt}. Leave the format out.")


def _check_options(text: Text, format: str) -> None:
    options = text.options
    if options.vertical == "down" and format not in PBO_FORMATS:
        raise PboVelError(f"{text.name}: up is positive in {format}; --vertical is for PBO text.")
    if (options.columns or options.units) and not FORMATS[format].is_table:
        warn(
            f"{text.name}: the format {format} fixes its own columns and units, so --columns and "
            "--units (columns=, units=) are not used. --from table reads the file by them."
        )


def _complete_pbo_rows(parsed: Parsed, form: Form, text: Text) -> dict[str, Any]:
    """Settle what PBO text leaves unsaid, and return its facts."""
    apply_conventions(parsed, form, text.options.vertical, text.name)
    if form.table:
        parsed.columns["station"] = separate_distant_sites(parsed.columns, text.name)

    metadata = {key.lower(): value for key, value in parsed.facts.metadata.items()}
    if not parsed.facts.reference_frame:
        parsed.facts.reference_frame = metadata.get("referenceframe", "")
    facts: dict[str, Any] = name_facts(text.file_name)
    return facts | {
        "analysis_center": metadata.get("analysiscentre") or facts.get("analysis_center"),
        "format_version": parsed.facts.format_version,
        "layout": form.layout,
        "vertical": form.vertical,
        "metadata": parsed.facts.metadata,
    }


def _complete_other_rows(parsed: Parsed, format: str, text: Text) -> dict[str, Any]:
    """Derive the fields that a format lacks, and return its facts."""
    open_ends = {name: parsed.extras[name] for name in OPEN_ENDS if name in parsed.extras}
    parsed.columns, assumptions = derive_missing_fields(
        parsed.columns | open_ends, parsed.convention, text.name, is_table=FORMATS[format].is_table
    )
    return {
        "format": format,
        "assumptions": assumptions,
        "reference_frame": parsed.facts.frame_in_file_name,
    }


def _choose_frame(parsed: Parsed, in_file_name: str | None, text: Text) -> str:
    """The content counts most, then the caller, and the file's name least."""
    stated, given = parsed.facts.reference_frame, text.options.frame
    if not stated and in_file_name and given and not same_frame(in_file_name, given):
        warn(f"{text.name}: its name suggests the frame {in_file_name}, but it is read as {given}.")
    return choose_frame(stated, given, text.name) or in_file_name or ""
