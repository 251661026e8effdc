"""Changes a fact in the source's header, or composes a new header."""

import re
from collections.abc import Mapping

from ..fields import FIELDS, LAYOUT_2005, LAYOUT_CURRENT, OFFSET_IN_ROW
from ..times import iso, parse_release_date
from .header import FRAME, FRAME_LINE, LINE_WITH_ENDING, RELEASE, is_title


def replace_frame(header: str, frame: str, newline: str) -> str:
    """The same header, naming another reference frame."""
    lines = LINE_WITH_ENDING.findall(header)
    titles = [index for index, line in enumerate(lines) if is_title(line)]
    # The last title is the real one, since notes stand above the header.
    title = titles[-1] if titles else 0
    for index, line in enumerate(lines[title:], title):
        match = FRAME.search(line) if index in titles else FRAME_LINE.match(line)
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
    lines = LINE_WITH_ENDING.findall(header)
    for index in reversed(range(len(lines))):
        match = RELEASE.match(lines[index])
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
        lines = [
            "PBO Velocity file from pbovel_nc",
            f"Format Version: {LAYOUT_CURRENT}",
            f"Release Date  : {date}",
            "Start Field Description",
            *(f"{field.label:<11} {meanings[field.name]}" for field in FIELDS),
            "End Field Description",
            _column_line(),
        ]
    return replace_frame("\n".join(lines) + "\n", frame, "\n")


def _column_line() -> str:
    """The labels, each ending where its field does."""
    line = "*Dot# Name"
    for field in FIELDS[2:]:
        end = OFFSET_IN_ROW[field.name] + field.width_with_gap
        line += " " + field.label.rjust(end - len(line) - 1)
    return line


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
