"""Tells header lines, notes and rows apart, and reads the facts that a header states.

A note is a comment or an empty line. The column line is the last of the header, and has the labels
of the columns.
"""

import contextlib
import re

from ..errors import PboVelError, quote, warn
from ..fields import LAYOUT_2005, LAYOUT_CURRENT, field_for_label
from ..text import epochs
from ..text.document import Facts
from ..text.lines import Lines
from ..text.numbers import leading_error_value
from ..times import EPOCH, MISSING, nanoseconds, parse_moment

# Comment marks, quotes or a byte-order mark may stand before a header line.
_LEAD = r"^[\s#*%!\"\ufeff]*"
TITLE = re.compile(_LEAD + r"(?:\w+\s+)?velocity\s+file\s+from\b", re.I)
TITLE_2005 = re.compile(_LEAD + r"PBO\s+network\s+velocity\s+field", re.I)
FRAME = re.compile(r"reference\s+frame\s*:[ \t]*([^\s\"]*)", re.I)
FRAME_LINE = re.compile(_LEAD + FRAME.pattern, re.I)
RELEASE = re.compile(_LEAD + r"release\s+date\s*:[ \t]*(.*?)[\s\"]*$", re.I)
_VERSION = re.compile(_LEAD + r"format\s+version\s*:\s*(\S+)", re.I)
# The European Plate Observing System (EPOS) adds a block of "key: value" lines to the header.
_EPOS_MARK = re.compile(r"\s*%\s*(begin|end)\s+epos\s+metadata", re.I)
_EPOCH_AND_MJD = re.compile(rf"(?<!\S)({EPOCH})\s+[0-9]{{5}}(?:\.[0-9]*)?(?!\S)")
_DECIMAL = re.compile(r"[0-9]\.[0-9]")
_RATE_LABEL = re.compile(r"d.?[xyzneu].{0,3}dt", re.I)
_TWO_EPOCHS = re.compile(rf"(?<![0-9.]){EPOCH}\s+{EPOCH}(?![0-9.])")
# A row of a format such as GMT's: two coordinates, and then only a few more cells.
_ROW_OF_OTHER_FORMAT = re.compile(r"(?:\s*-?[0-9]+\.[0-9]+\s){2}(?:\s*\S+\s){5,14}\s*$")
_COMMENT_MARKS = ("#", "*", "%", "!", "//")
_DOS_END_MARK = "\x1a"
_FOUR_CHARACTER_ID = re.compile(r" \S{4} ")
# A whole row behind `#` or `*`. Here the marks start a comment, and replace no value.
_COMMENTED_OUT_ROW = re.compile(r"\s*[#*]+\s*\w{4} .{16} [0-9]{14} ")
_FEWEST_DECIMALS_IN_A_ROW = 8
_FEWEST_LABELS_IN_A_COLUMN_LINE = 10
LINE_WITH_ENDING = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
"""A line with its line end. Unlike `str.splitlines`, this splits only at CR and LF."""


def looks_like_row(line: str) -> bool:
    """Whether a line may be a row. The test is generous, so that no damaged row passes as text."""
    if _EPOCH_AND_MJD.search(line):
        return True
    return len(_DECIMAL.findall(line)) >= _FEWEST_DECIMALS_IN_A_ROW


def is_note(line: str) -> bool:
    """Whether a line is empty or a comment."""
    text = line.strip().strip(_DOS_END_MARK)
    if not text:
        return True
    if not text.startswith(_COMMENT_MARKS):
        return False
    if _FOUR_CHARACTER_ID.match(line) and looks_like_row(line):
        return False  # The ID itself starts with a mark.
    if _COMMENTED_OUT_ROW.match(line):
        return True
    # A row whose first value is `#N/A` or `****` only looks like a comment.
    return not leading_error_value(line)


def is_title(line: str) -> bool:
    return bool(TITLE.match(line) or TITLE_2005.match(line))


def starts_header(line: str) -> bool:
    """Whether a line among the rows is the start of another file."""
    return is_title(line) or is_column_line(line)


def is_column_line(line: str) -> bool:
    """Whether a line names PBO's columns."""
    if not _RATE_LABEL.search(line):
        return False
    # Only the start is tested, so that a column line with a row stuck to its end is still found.
    return not looks_like_row(line[:80]) and has_pbo_labels(line)


def has_pbo_labels(line: str) -> bool:
    """Whether many of a line's words are labels of PBO's columns."""
    fields = {field_for_label(word) for word in re.split(r"[\s,;]+", line)} - {None}
    return len(fields) >= _FEWEST_LABELS_IN_A_COLUMN_LINE


def is_pbo(head: list[str]) -> bool:
    """Whether these first lines have a PBO row, or a PBO header without another format's rows."""
    # Every file comes through here, so the quick search for an epoch goes first.
    with_epoch = filter(epochs.TOKEN.search, reversed(head))
    if any(_EPOCH_AND_MJD.search(line) or _TWO_EPOCHS.search(line) for line in with_epoch):
        return True
    return any(map(starts_header, head)) and not any(map(_ROW_OF_OTHER_FORMAT.match, head))


def header_length(lines: Lines, name: str) -> int:
    """How many lines the header has: up to its column line, or else to the first row."""
    for index in range(len(lines)):
        line = lines.text_of(index)
        if starts_header(line) or RELEASE.match(line):
            if looks_like_row(line):
                raise PboVelError(
                    f"{name}, line {index + 1}: a row has run into this header line. "
                    "Put the line break back."
                )
            if is_column_line(line):
                return index + 1
        elif not is_note(line) and (looks_like_row(line) or _is_row_of_error_values(line)):
            return index
    return len(lines)


def _is_row_of_error_values(line: str) -> bool:
    """Whether a spreadsheet's errors have replaced so many values that few numbers are left."""
    return bool(leading_error_value(line)) and line.count("#") >= _FEWEST_DECIMALS_IN_A_ROW


def read_facts(header: str, name: str) -> Facts:
    """The layout, frame, version, release date and EPOS metadata that a header states."""
    facts = Facts()
    in_epos_block = False
    # Comments above the header may quote another header, so the last title starts the facts anew.
    for number, line in enumerate(LINE_WITH_ENDING.findall(header), 1):
        epos_mark = _EPOS_MARK.match(line)
        if epos_mark:
            in_epos_block = epos_mark[1].lower() == "begin"
        elif in_epos_block:
            key, colon, value = line.partition(":")
            if colon and key.strip():
                facts.metadata[key.strip()] = value.strip()
        elif is_title(line):
            layout = LAYOUT_CURRENT if TITLE.match(line) else LAYOUT_2005
            facts = Facts(layout, _stated_value(FRAME, line))
        elif FRAME_LINE.match(line):
            facts.reference_frame = facts.reference_frame or _stated_value(FRAME_LINE, line)
        elif _VERSION.match(line):
            facts.format_version = _stated_value(_VERSION, line)
        elif RELEASE.match(line):
            where = f"{name}, line {number}"
            facts.release_date = _release_date(_stated_value(RELEASE, line), where)
    return facts


def _stated_value(pattern: re.Pattern[str], line: str) -> str:
    match = pattern.search(line)
    return match[1] if match else ""


def _release_date(text: str, where: str) -> str:
    """The date in ISO 8601, or nothing if it is unknown."""
    if text.lower() in ("", "unknown"):
        return ""
    with contextlib.suppress(OverflowError, ValueError):
        moment = parse_moment(text)
        if nanoseconds(moment) != MISSING:
            return moment.isoformat(timespec="seconds")
    warn(f"{where}: the release date {quote(text)} is not a date, so it is left unknown.")
    return ""
