"""Reads a text in any format: finds its format, and gathers its rows and its facts.

`read_text` and `format_of_file` open a file and detect its format with the same two functions, so a
file in a folder is taken for what it is taken for alone.
"""

import hashlib
import json
import re
from typing import Any

from ..dataset.filling import derive_missing_fields, separate_distant_sites
from ..errors import PboVelError, collect_warnings, warn
from ..fields import OPEN_ENDS, Columns
from ..files.compression import first_bytes, is_workbook
from ..files.places import Location, Place
from ..files.source import Source, open_source
from ..geodesy.frame_names import choose_frame, same_frame
from ..limits import Limits
from ..pbo.form import Form, form_of_parsed
from ..pbo.header import is_usual_description, name_facts
from ..pbo.reader import apply_conventions
from ..text.document import BadRows, Parsed, Text
from ..text.lines import Lines, split_lines
from ..text.read_options import ReadOptions
from ..text.statements import find_units_in_prose, warn_of_statements
from ..text.units import speed_factor
from . import FORMATS, PBO_FORMATS
from .bernese import is_crd
from .format import Format, NoVelocitiesError, is_json
from .sinex_matrix import MatrixSieve
from .table import starts_with_labels

UNDECIDED = "undecided"
"""Stands for the format of rows of numbers that fit several formats."""

# The start of a PBO epoch, YYYYMMDDhhmm.
_EPOCH_LIKE = re.compile(r"(?<![0-9.])[0-9]{8},?[0-9]{4}")
# A key in JSON that may name a rate, such as "east_vel" or "ve".
_RATE_KEY = re.compile(rb'"(?:[^"]{0,20}vel[^"]{0,20}|v_?[enxy])"\s*:', re.IGNORECASE)
# A NUL byte, or a line that is too long.
_DAMAGE = re.compile(rb"\0|^[^\n]{%d}" % Limits().max_line_length, re.MULTILINE)
_START_BYTES = 1 << 18

_OTHER_FILES = {
    r"<!doctype\s+html|<html": "an HTML page, most likely a download that needed a login",
    r"\A\s*<\?xml": "an XML document, most likely a server's error message",
    r"station\s+position\s+time\s+series": "a PBO position time series (.pos)",
    r"\Aversion https://git-lfs": "a Git LFS pointer that stands in for the real file",
    r"\A\s*[{\[]\s*[\"{]": "a JSON document",
    r"\A%PDF": "a PDF document",
}
_PBO_HEADER = re.compile(r"dot#|velocity\s+file\s+from|network\s+velocity\s+field", re.IGNORECASE)


def read_text(
    source: Source, sieve: MatrixSieve, options: ReadOptions
) -> tuple[Columns, Columns, dict[str, Any]]:
    """Return the 30 fields, the source's other columns, and its facts by name.

    If the source is SINEX, `sieve` has dropped the unneeded lines of its matrix while it was read.
    """
    text = _open_text(source, options)
    text.storage_options = source.storage_options
    text.line_numbers = sieve.line_numbers
    format = FORMATS[_choose_format(text)]
    _check_options(text, format)
    assert format.read is not None
    parsed = format.read(text)
    form = form_of_parsed(parsed)
    form.rows = len(parsed.columns["source_line"])
    text.bad_rows.report(form.rows)

    if format.name in PBO_FORMATS:
        facts = _complete_pbo_rows(parsed, form, text)
    else:
        open_ends = {name: parsed.extras[name] for name in OPEN_ENDS if name in parsed.extras}
        parsed.columns, assumptions = derive_missing_fields(
            parsed.columns | open_ends, parsed.convention, text.name, is_table=format.is_table
        )
        facts = {"format": format.name, "assumptions": assumptions}
    in_file_name = facts.get("reference_frame") or parsed.facts.frame_in_file_name
    form.reference_frame = _choose_frame(parsed.facts.reference_frame, in_file_name, text)
    form.release_date = parsed.facts.release_date
    if not format.is_table:  # The table reader does this itself.
        _compare_with_prose(text, format, parsed, form)
    # A sieve that has dropped lines has hashed the whole text as it went by.
    checksum = hashlib.sha256(source.data) if sieve.line_numbers is None else sieve.sha256
    facts |= {
        "reference_frame": form.reference_frame,
        "release_date": form.release_date,
        "header": parsed.header,
        "file_name": source.file_name,
        "sha256": checksum.hexdigest(),
        "skipped_rows": json.dumps(text.bad_rows.skipped) if text.bad_rows.skipped else "",
        "line_counts": json.dumps(_count_lines(text, parsed)),
        "neu_convention": parsed.convention,
        "form": form.to_json(),
        "units": parsed.units,
        "columns": json.dumps(parsed.column_meanings) if parsed.column_meanings else "",
        "rate_units": parsed.rate_units,
    }
    return parsed.columns, parsed.extras, {key: fact for key, fact in facts.items() if fact}


def format_of_file(location: Location, limits: Limits | None = None) -> str | None:
    """Tell a text file's format: UNDECIDED if several fit or it is damaged, None if none fits."""
    options = ReadOptions(limits=limits or Limits())
    with collect_warnings():
        try:
            text = _open_file(Place(location), options)
        except NoVelocitiesError:
            return None
        except PboVelError:
            start = first_bytes(location, _START_BYTES)
            may_be_damaged = is_workbook(location) or (is_json(start) and _RATE_KEY.search(start))
            return UNDECIDED if may_be_damaged else None
        try:
            return None if is_crd(text) else _detect_format(text)
        except PboVelError:
            return UNDECIDED


def _open_file(place: Place, options: ReadOptions) -> Text:
    """Open a whole file as `read` does or, if it is binary or damaged, its sound first lines."""
    start = first_bytes(place, _START_BYTES)
    is_binary = bytes(8) in start  # It may be a large file of any kind, so it is not read whole.
    if place.kind() == "file" and not is_binary:
        try:
            source = open_source(place, options.limits, MatrixSieve(options.limits))
            return _open_text(source, options)
        except PboVelError as error:
            if isinstance(error, NoVelocitiesError) or is_json(start):
                raise
    sound_part = _DAMAGE.split(start, maxsplit=1)[0]
    whole_lines = sound_part[: sound_part.rfind(b"\n") + 1]
    return _open_text(Source("text", str(place), place.name, whole_lines), ReadOptions())


def _open_text(source: Source, options: ReadOptions) -> Text:
    """Find a source's lines. A workbook or a JSON file is first turned into lines."""
    for format in FORMATS.values():
        text = format.convert_to_text(source, options) if format.convert_to_text else None
        if text is not None:
            return text
    lines = split_lines(source.data, source.name, options.limits)
    _refuse_other_files(lines, source.name)
    return Text(lines, BadRows(source.name, options.skip_bad_rows), options, source.file_name)


def _refuse_other_files(lines: Lines, name: str) -> None:
    """Raise an error that says what the file is, if it is a web page, a PDF or the like."""
    start = lines.data[:4096].decode(errors="ignore")
    if _PBO_HEADER.search(start):
        # A comment in a PBO header may match any of the patterns, so such a file passes. The
        # exception is a web page that quotes a header, which its first tags give away.
        start = start[:200] if start.lstrip().startswith("<") else ""
    for pattern, what in _OTHER_FILES.items():
        match = re.search(pattern, start, re.IGNORECASE)
        if match:
            line = start.count("\n", 0, match.start()) + 1
            raise NoVelocitiesError(
                f"{name}, line {line}: this is {what}, not a velocity file. "
                "Fetch the velocity file itself."
            )


def _detect_format(text: Text) -> str | None:
    """Return the first format that recognises a text. Raises PboVelError if it is ambiguous."""
    for name, format in FORMATS.items():
        if format.recognise and format.recognise(text):
            return name
    return None


def _choose_format(text: Text) -> str:
    given = text.options.format
    if given == "table":
        return given
    if is_crd(text):
        raise PboVelError(
            f"{text.name}: this is a Bernese .CRD file, which holds positions and no velocities. "
            "Read the .VEL file that belongs to it. If their names differ, name this one with "
            "--positions (positions=)."
        )
    if given:
        _compare_with_content(text, given)
        return given
    found = _detect_format(text)
    if found and (FORMATS[found].is_table or not text.options.columns):
        return found
    if not text.options.columns and any(map(_EPOCH_LIKE.search, text.head)):
        # PBO rows too damaged to be recognised still go to their reader, which names the damage.
        return "vel"
    # The table reader goes by the user's columns, or else says what it could not understand.
    return "table"


def _compare_with_content(text: Text, given: str) -> None:
    """Refuse a format that the content rules out, and warn of one that it makes unlikely."""
    try:
        found = _detect_format(text)
    except PboVelError:
        return  # The caller has settled an ambiguity.
    is_unlabelled_table = found == "table" and not starts_with_labels(text)
    if found in (None, given) or is_unlabelled_table:
        return
    if {found, given} == set(PBO_FORMATS):
        text.options.warn_of_unused(text.name, ["format"], f"its content shows that it is {found}")
        return
    doubt = f"{text.name}: its content looks like {found}, and not like {given} (--from, format=)"
    if found and FORMATS[found].is_table and FORMATS[given].is_table:
        warn(f"{doubt}, as which it is read.")
    else:
        raise PboVelError(f"{doubt}. Leave the format out.")


def _check_options(text: Text, format: Format) -> None:
    """Refuse an option that contradicts the format, and warn of those that it does not use."""
    options, name = text.options, text.name
    if format.name not in PBO_FORMATS:
        if options.vertical == "down":
            raise PboVelError(
                f"{name}: up is positive in {format.name}; --vertical is for PBO text."
            )
        options.warn_of_unused(name, ["vertical"], f"up is always positive in {format.name}")
    if not format.takes_positions:
        reason = f"the format {format.name} has its own positions"
        options.warn_of_unused(name, ["positions"], reason)


def _compare_with_prose(text: Text, format: Format, parsed: Parsed, form: Form) -> None:
    """Refuse other units than the format's in the header or a comment, and quote other doubts."""
    header = set(parsed.header.splitlines(keepends=True))
    prose = [(int(text.line_number(i)), line) for i, line in enumerate(text.head) if line in header]
    if format.name in PBO_FORMATS:  # Searching the field description would take a tenth of a read.
        prose = [(number, line) for number, line in prose if not is_usual_description(line)]
    for first, note in parsed.notes or form.notes:
        prose += enumerate(note.splitlines(), first)

    unused = ["columns", "units"]
    factor = speed_factor(format.rate_units) if not parsed.rate_units else None
    for stated in find_units_in_prose(prose) if factor else []:
        if not stated.quantities or speed_factor(stated.units) == factor:
            continue
        if speed_factor(text.options.units or "") != factor:
            raise PboVelError(
                f"{text.name}, line {stated.line}: the text gives the units {stated.units!r}, but "
                f"the format {format.name} has {format.rate_units}. If the format is right, say so "
                f"with --units {format.rate_units} (units=). If not, read the file --from table."
            )
        unused = ["columns"]
    reason = f"the format {format.name} fixes its own columns and units (unlike --from table)"
    text.options.warn_of_unused(text.name, unused, reason)

    # Where the sign of U was given, or found to be down, a remark on it has been heeded.
    is_sign_settled = text.options.vertical or form.vertical == "down"
    fields = parsed.columns.keys() - ({"velocity_up"} if is_sign_settled else set())
    warn_of_statements(text.name, prose, fields, form.reference_frame)


def _count_lines(text: Text, parsed: Parsed) -> dict[str, int]:
    """Count the lines that were read as rows, those skipped as bad rows, and all the others."""
    skipped = {line for line, _, _ in text.bad_rows.skipped}
    rows = len(parsed.columns["source_line"]) + len(set(parsed.further_lines) - skipped)
    total = int(text.line_number(len(text.lines) - 1))
    return {"rows": rows, "skipped": len(skipped), "passed_over": total - rows - len(skipped)}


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


def _choose_frame(stated: str, in_file_name: str, text: Text) -> str:
    """The content counts most, then the caller, and the file's name least."""
    given = text.options.frame
    if not stated and in_file_name and given and not same_frame(in_file_name, given):
        warn(f"{text.name}: its name suggests the frame {in_file_name}, but it is read as {given}.")
    return choose_frame(stated, given, text.name) or in_file_name
