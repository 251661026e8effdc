"""The header of a PBO text: tells it from the rows, reads its facts, and changes or composes it.

A note is a comment or an empty line. The column line is the last of the header, and has the labels
of the columns. A file's name may give further facts.
"""

import contextlib
import re
from collections.abc import Mapping

from ..errors import PboVelError, quote, warn
from ..fields import FIELDS, LAYOUT_2005, LAYOUT_CURRENT, OFFSET_IN_ROW, field_for_label
from ..geodesy.frame_names import official_spelling
from ..text import epochs
from ..text.document import Facts
from ..text.lines import Lines
from ..text.numbers import is_mostly_digits, leading_error_value
from ..text.statements import described_frame
from ..times import EPOCH, MISSING, iso, nanoseconds, parse_moment, parse_release_date

# Comment marks, quotes or a byte-order mark may stand before a header line.
_LEAD = r"^[\s#*%!\"\ufeff]*"
_TITLE = re.compile(_LEAD + r"(?:\w+\s+)?velocity\s+file\s+from\b", re.I)
_TITLE_2005 = re.compile(_LEAD + r"PBO\s+network\s+velocity\s+field", re.I)
_FRAME = re.compile(r"reference\s+frame\s*:[ \t]*([^\r\n\"]*[^\s\"]|)", re.I)
_FRAME_LINE = re.compile(_LEAD + _FRAME.pattern, re.I)
_RELEASE = re.compile(_LEAD + r"release\s+date\s*:[ \t]*(.*?)[\s\"]*$", re.I)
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
# An ID, a name and the date of an epoch.
_ROW_UP_TO_DATE = re.compile(r"\s*[A-Z0-9]{4}\s[^:]{0,17}\s[0-9]{8}")
# What may follow the ID in a row that is cut shorter still: a name, and a few digits of the epoch.
_NAME_AND_DIGITS = re.compile(r"[^:]{0,16}?(?: [0-9]+)?")
_FEWEST_DECIMALS_IN_A_ROW = 8
_FEWEST_LABELS_IN_A_COLUMN_LINE = 10
_LINE_WITH_ENDING = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
"""A line with its line end. Unlike `str.splitlines`, this splits only at CR and LF."""

_DESCRIPTION_WORDS = frozenset(
    re.split(
        r"\s+",
        """(mjd) *dot# 16-character 4-character a and as at component coordinate correlation data
        date day decimal degrees derive description deviation east ellipsoid end epoch field first
        for format given height identifier in is julian last latitude longitude meters meters/yr
        modified north number of position ref_neu ref_xyz referemce reference represented ryz same
        standard start station the time to used velocity vertical wgs-84 which x y yyyymmddhhmmss
        z""",
    )
) | {field.label.lower() for field in FIELDS}
"""The words of the published field description, with its misspelling of "reference"."""

_PBO_NAME = re.compile(
    r"(?:^|[^a-z])(?P<centre>pbo|cwu|bsl|nmt)\."
    r"(?P<product>rapid|final|rerun|snaps|snips|fanet)_(?P<frame>loose|frame|[a-z]{3}[0-9]{2})"
    r"(?![a-z0-9])",
    re.IGNORECASE,
)
_FRAME_OF_TABLE = re.compile(
    r"[-_.](ig[sbc]|nam|ant|itrf(?:20)?)(00|05|08|14|20)\.(?:csv|tsv)\b", re.IGNORECASE
)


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


def _is_title(line: str) -> bool:
    return bool(_TITLE.match(line) or _TITLE_2005.match(line))


def starts_header(line: str) -> bool:
    """Whether a line among the rows is the start of another file."""
    return _is_title(line) or is_column_line(line)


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


def is_usual_description(line: str) -> bool:
    """Whether a line has only words of the published field description.

    Such a line states no other units, signs or frame, so it need not be searched for them.

    >>> [is_usual_description(f"dN/dt North component, {unit}") for unit in ("meters/yr", "mm/yr")]
    [True, False]
    """
    return all(word.rstrip(".,") in _DESCRIPTION_WORDS for word in line.lower().split())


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
        if starts_header(line) or _RELEASE.match(line):
            if looks_like_row(line):
                raise PboVelError(
                    f"{name}, line {index + 1}: a row has run into this header line. "
                    "Put the line break back."
                )
            if is_column_line(line):
                return index + 1
        elif not is_note(line) and (looks_like_row(line) or _is_row_of_error_values(line)):
            return _first_of_damaged_rows(lines, index)
    return len(lines)


def _first_of_damaged_rows(lines: Lines, first_row: int) -> int:
    """Without a column line, the lines above the first sound row may be the remains of others."""
    sound_row = lines.text_of(first_row)
    for index in reversed(range(first_row)):
        line = lines.text_of(index)
        if is_note(line):
            continue
        if not (is_mostly_digits(line) or _is_start_of_row(line, sound_row)):
            break
        first_row = index
    return first_row


def _is_start_of_row(line: str, sound_row: str) -> bool:
    """Whether a line starts as the sound row does, and holds no more than the start of a row."""
    if _ROW_UP_TO_DATE.match(line):
        return True
    indent, sound_indent = (text.removesuffix(text.lstrip()) for text in (line, sound_row))
    station, sound_station = line.split()[0], sound_row.split()[0]
    rest = line.strip().removeprefix(station)
    has_same_case = station == station.upper() or (station.islower() and sound_station.islower())
    is_id_cut = len(station) < len(sound_station) and not rest
    is_id = station.isalnum() and (len(station) == len(sound_station) or is_id_cut)
    starts_alike = indent in (sound_indent, " ") and is_id and has_same_case
    return starts_alike and bool(_NAME_AND_DIGITS.fullmatch(" ".join(rest.split())))


def _is_row_of_error_values(line: str) -> bool:
    """Whether a spreadsheet's errors have replaced so many values that few numbers are left."""
    return bool(leading_error_value(line)) and line.count("#") >= _FEWEST_DECIMALS_IN_A_ROW


def read_facts(header: str, name: str) -> Facts:
    """The layout, frame, version, release date and EPOS metadata that a header states."""
    facts = Facts()
    in_epos_block = False
    # Comments above the header may quote another header, so the last title starts the facts anew.
    for number, line in enumerate(_LINE_WITH_ENDING.findall(header), 1):
        epos_mark = _EPOS_MARK.match(line)
        if epos_mark:
            in_epos_block = epos_mark[1].lower() == "begin"
        elif in_epos_block:
            key, colon, value = line.partition(":")
            if colon and key.strip():
                facts.metadata[key.strip()] = value.strip()
        elif _is_title(line):
            layout = LAYOUT_CURRENT if _TITLE.match(line) else LAYOUT_2005
            facts = Facts(layout, stated_frame(line))
        elif _FRAME_LINE.match(line):
            facts.reference_frame = facts.reference_frame or stated_frame(line)
        elif _VERSION.match(line):
            facts.format_version = _stated_value(_VERSION, line)
        elif _RELEASE.match(line):
            where = f"{name}, line {number}"
            facts.release_date = _release_date(_stated_value(_RELEASE, line), where)
    return facts


def stated_frame(text: str) -> str:
    """The frame after "Reference Frame :". Further words, as about a plate, stay in its name."""
    words = _stated_value(_FRAME, text)
    return described_frame(words) if len(words.split()) > 1 else words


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


def replace_frame(header: str, frame: str, newline: str) -> str:
    """The same header, naming another reference frame."""
    lines = _LINE_WITH_ENDING.findall(header)
    titles = [index for index, line in enumerate(lines) if _is_title(line)]
    # The last title is the real one, since notes stand above the header.
    title = titles[-1] if titles else 0
    for index, line in enumerate(lines[title:], title):
        match = _FRAME.search(line) if index in titles else _FRAME_LINE.match(line)
        if match:
            lines[index] = _replace_value(match, frame)
            return "".join(lines)
    if not frame:
        return header
    if not titles:
        return f"* Reference Frame : {frame}{newline}{header}"
    text = lines[title].rstrip()
    ending = lines[title].removeprefix(text)
    lines[title] = f"{text} Reference Frame : {frame}{ending}"
    return "".join(lines)


def replace_release_date(header: str, release_date: str, layout: str) -> str:
    """The same header with another release date, if it has a line for one."""
    lines = _LINE_WITH_ENDING.findall(header)
    for index in reversed(range(len(lines))):
        match = _RELEASE.match(lines[index])
        if match:
            lines[index] = _replace_value(match, _spell_release_date(release_date, layout))
            break
    return "".join(lines)


def compose_header(layout: str, frame: str, release_date: str, meanings: Mapping[str, str]) -> str:
    """A new header. In layout 1.1.0 it has 36 lines, since people's scripts skip so many."""
    date = _spell_release_date(release_date, layout)
    if layout == LAYOUT_2005:
        lines = ["PBO Network Velocity Field", f"Release date: {date}"]
    else:
        column_line = "*Dot# Name"
        for field in FIELDS[2:]:  # Each label ends where its field does.
            end = OFFSET_IN_ROW[field.name] + field.width_with_gap
            column_line += " " + field.label.rjust(end - len(column_line) - 1)
        lines = [
            "PBO Velocity file from pbovel_nc",
            f"Format Version: {LAYOUT_CURRENT}",
            f"Release Date  : {date}",
            "Start Field Description",
            *(f"{field.label:<11} {meanings[field.name]}" for field in FIELDS),
            "End Field Description",
            column_line,
        ]
    return replace_frame("\n".join(lines) + "\n", frame, "\n")


def _replace_value(match: re.Match[str], value: str) -> str:
    """The matched line with another text in place of the match's first group."""
    return match.string[: match.start(1)] + value + match.string[match.end(1) :]


def _spell_release_date(release_date: str, layout: str) -> str:
    date = iso(parse_release_date(release_date))
    if not date:
        return "unknown"
    digits = re.sub(r"\D", "", date)
    if re.sub(r"\D", "", release_date) == digits[:8]:  # a day that was given without a time
        digits = digits[:8]
    return f"{digits[:8]} {digits[8:]}" if layout == LAYOUT_2005 else digits


def name_facts(file_name: str) -> dict[str, str]:
    """The analysis centre, the product and the frame, as far as a file's name gives them.

    >>> name_facts("cwu.final_nam14.20231230.vel")
    {'analysis_center': 'CWU', 'product': 'final', 'reference_frame': 'NAM14'}
    >>> name_facts("Survey_vels-igb14.csv")
    {'reference_frame': 'IGb14'}
    >>> name_facts("BSL.rapid_loose.vel")
    {'analysis_center': 'BSL', 'product': 'rapid_loose'}
    """
    match = _PBO_NAME.search(file_name)
    if not match:
        table = _FRAME_OF_TABLE.search(file_name)
        return {"reference_frame": official_spelling(table[1] + table[2])} if table else {}
    centre, product, frame = match.group("centre", "product", "frame")
    facts = {"analysis_center": centre.upper(), "product": product.lower()}
    if frame[-1].isdigit():
        facts["reference_frame"] = frame.upper()
    elif centre.isupper() or frame.lower() == "loose":
        # In the names of 2005, which are in upper case, this word is part of the product.
        facts["product"] += f"_{frame.lower()}"
    return facts
