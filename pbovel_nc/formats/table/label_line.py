"""Finds the line of a header that labels the columns, and splits it into one label for each."""

# ruff: noqa: RUF001
import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ...fields import LON_LAT, NEU
from ...text.document import Note
from ...text.numbers import is_number
from ...text.statements import EXPORT_TITLE
from ...text.tokenizer import split_line
from ...text.units import find_speed_units
from .labels import (
    ANY_SIGMA,
    IDS,
    QUALIFIED,
    assign_columns,
    component_of,
    find_rename,
    parse_label,
)

FEWEST_KNOWN = 3
"""A line that names this many fields is a label line."""
_MOST_WORDS_IN_A_LABEL = 4
_MOST_WORDS_IN_A_LINE = 120
_MOST_GROUPINGS = 24
_LINES_SEARCHED = 60

# What may stand before the first label, as in "# Columns: ".
_LEAD = re.compile(r"[ #*%!>/]*(?:(?:format|columns?|fields?|header|variables)\s*[:=])? *", re.I)
_BRACKET = r"\([^()]*\)|\[[^\[\]]*\]|（[^（）]*）"
_WORD = re.compile(rf'"[^"]*"|(?:{_BRACKET}|\S)+')
_BELONGS_TO_PREVIOUS = re.compile(rf"(?:{_BRACKET})|#|deg\.?|degrees", re.I)
_TWO_COMPONENTS = re.compile(r"\b([EN]) ?& ?([EN]) +(\S+)")  # GLOBK's "E & N Rate"
_COMMA_BEFORE_UNITS = re.compile(r"(?<=\w), ?(?=[(\[][^\W\d])")  # Long, [deg]
_PLUS_MINUS_WORD = re.compile(r"\s*(?:±|\+/?-)\s*")
# The number in "(3) Ve" or "3: Ve".
_NUMBERING = re.compile(r"^(?:\(\d+\)|\[\d+\]|\d+[.:)])\s*(?=[^\W\d])")
# A line such as "# Column 3: east rate".
_LEGEND_ENTRY = re.compile(r"\W*(?:col(?:umn)?\W*)?(\d+)\s*[-:.)=\s]\W*([^\W\d].*)", re.I)
_SEPARATORS = (
    r"[,;|](?![^()\[\]]*[)\]])",  # punctuation outside brackets
    r"\t",
    r"\s{2,}|\t",
)
PROSE = re.compile(r"\b(?:the|and|are|is|for|from|with|by|to|was|were|this|in an?)\b", re.I)


@dataclass(frozen=True)
class LabelLine:
    """The labels of a table."""

    number: int
    labels: list[str]
    is_aligned: bool
    """Whether label n surely belongs to column n."""


@dataclass(frozen=True)
class RowShape:
    """What the rows show of the columns that a label line has to match."""

    delimiter: str
    widths: frozenset[int]
    """The number of cells in most rows, and in the longest."""
    has_plus_minus: bool = False
    """Whether the rows have cells like 1.2 ± 0.3."""


def names_fields(line: str, renames: Mapping[str, str]) -> bool:
    """Tell whether a line names enough fields to be a label line."""
    splits = _split_labels(line, RowShape(" ", frozenset()), renames)
    return any(len(assign_columns(labels, renames).known) >= FEWEST_KNOWN for labels, _ in splits)


def find_label_line(
    header: list[Note], shape: RowShape, renames: Mapping[str, str]
) -> LabelLine | None:
    """Return the header's best label line. It may be one whose labels are all unknown."""
    lines = [(number, line) for number, line in header if re.search(r"[^\W\d_]", line)]
    # Our own title can have as many words as the table has columns.
    lines = [(number, line) for number, line in lines if not EXPORT_TITLE.search(line)]
    if len(lines) > 2 * _LINES_SEARCHED:
        lines = lines[:_LINES_SEARCHED] + lines[-_LINES_SEARCHED:]
    best, best_score = None, None
    for candidate in _candidates(lines, shape, renames):
        known = len(assign_columns(candidate.labels, renames).known)
        fits = len(candidate.labels) in shape.widths
        if known < FEWEST_KNOWN and not (fits and _could_be_labels(candidate, lines)):
            continue
        with_units = sum(map(_gives_units, candidate.labels))
        is_usable = candidate.is_aligned and known >= FEWEST_KNOWN
        # Each item counts only if those before it are equal. The last prefers the lower line.
        score = (is_usable, known, fits, with_units, candidate.number)
        if best_score is None or score > best_score:
            best, best_score = candidate, score
    return best


def _gives_units(text: str) -> bool:
    label = parse_label(text)
    return bool(label.units) or label.is_reversed(label.meaning)


def _could_be_labels(candidate: LabelLine, lines: list[Note]) -> bool:
    """Unknown words count as labels if they stand right above the rows, or above their units."""
    below = [line for number, line in lines if number > candidate.number]
    labels = candidate.labels
    with_letters = [label for label in labels if parse_label(label).letters.strip("0123456789")]
    is_sentence = any(label.lower() in ("in", "of", "at") for label in labels)
    return (
        candidate.is_aligned
        and all(find_speed_units(line) for line in below)
        and 2 * len(with_letters) > len(labels)
        and not any(map(is_number, labels))
        and not is_sentence
    )


def _candidates(
    lines: list[Note], shape: RowShape, renames: Mapping[str, str]
) -> Iterator[LabelLine]:
    """Yield all readings of the header as labels: of one line, of two lines, or of a legend."""
    above: list[LabelLine] = []
    for number, line in _join_quoted_lines(lines):
        splits = list(_split_labels(line, shape, renames))
        current = [LabelLine(number, labels, is_aligned) for labels, is_aligned in splits]
        yield from current
        # In a line of units, each word stands alone.
        words = _tidy(_WORD.findall(_LEAD.sub("", line, count=1)))
        for upper, (lower, is_aligned) in itertools.product(above, [*splits, (words, True)]):
            is_below = upper.number + 1 == number and len(upper.labels) == len(lower)
            labels = _stack_labels(upper.labels, lower) if is_below else []
            if labels:
                yield LabelLine(upper.number, labels, upper.is_aligned and is_aligned)
        above = [] if EXPORT_TITLE.search(line) else current
    yield from _legend(lines)


def _join_quoted_lines(lines: list[Note]) -> Iterator[Note]:
    """Yield each line, and also those lines joined that a label with a line break has split."""
    unclosed = ""
    for number, line in lines:
        yield number, line
        joined = f"{unclosed} {line.strip()}".strip()
        is_open = joined.count('"') % 2 == 1
        if unclosed and not is_open:
            yield number, joined
        unclosed = joined if is_open else ""


def _stack_labels(upper: list[str], lower: list[str]) -> list[str]:
    """Join labels that go on in a second line, as "East" above "Velocity" or "Ve" above "mm/yr".

    The result is empty if the two lines cannot belong together.
    """
    labels = []
    heading = ""
    for top, bottom in zip(upper, lower, strict=True):
        # A spreadsheet writes a heading that spans several columns only in the first.
        heading = top or (heading if component_of(parse_label(bottom).letters) else "")
        is_id = parse_label(top).meaning in IDS and bottom.startswith(("(", "["))  # "name (id)"
        labels.append(top if is_id else f"{heading} {bottom.strip('-')}".strip())
    positions = [label for label in map(parse_label, labels) if label.meaning in LON_LAT]
    return [] if any(label.has_speed_units for label in positions) else labels


def _legend(lines: list[Note]) -> Iterator[LabelLine]:
    """Read labels from a numbered list with one line for each column."""
    labels: list[str] = []
    for number, line in lines:
        entry = _LEGEND_ENTRY.fullmatch(line.strip())
        if entry and int(entry[1]) == len(labels) + 1:
            labels.append(entry[2])
            yield LabelLine(number, list(labels), is_aligned=True)


def _split_labels(
    line: str, shape: RowShape, renames: Mapping[str, str]
) -> Iterator[tuple[list[str], bool]]:
    """Yield each way to split a line into labels, and whether they then match the columns."""
    line = _LEAD.sub("", line.rstrip("\r\n"), count=1)
    if shape.delimiter != " " and line.count(shape.delimiter) >= 2:
        labels = _tidy(split_line(line, shape.delimiter))
        # A spreadsheet's line of headings may fill only a few cells, and not the first.
        is_line_of_headings = any(labels) and not labels[0]
        if sum(map(bool, labels)) >= FEWEST_KNOWN or is_line_of_headings:
            yield labels, True
            return
    line = _COMMA_BEFORE_UNITS.sub(" ", line)
    line, pair_count = _TWO_COMPONENTS.subn(r"\1_\3  \2_\3", line.strip())
    words = _split_words(line)
    if len(words) > _MOST_WORDS_IN_A_LINE:
        return
    if shape.has_plus_minus and _PLUS_MINUS_WORD.search(line):
        # In "Ve ± Se", the sign is no label.
        yield from _split_labels(_PLUS_MINUS_WORD.sub(" ", line), shape, renames)

    def is_aligned(labels: list[str]) -> bool:
        # GAMIT, which writes "E & N vel", may label only a few columns here and there.
        has_gaps = pair_count > 0 and len(labels) < min(shape.widths, default=0) - 1
        return not has_gaps and _is_aligned(labels, shape, renames)

    for separator in _SEPARATORS:
        labels = [label for label in _tidy(re.split(separator, line)) if label]
        is_whole = not any(_holds_two_labels(label) for label in labels)
        if len(labels) >= FEWEST_KNOWN and is_whole:
            yield labels, is_aligned(labels)
    is_prose = bool(PROSE.search(re.sub(_BRACKET, "", line)))
    for labels in _group_words(words, renames):
        yield labels, not is_prose and is_aligned(labels)


def _tidy(labels: list[str]) -> list[str]:
    return [_NUMBERING.sub("", " ".join(label.strip(" \"'").split())) for label in labels]


def _holds_two_labels(label: str) -> bool:
    meanings = {parse_label(word).meaning for word in label.split()}
    return not parse_label(label).meaning and len(meanings - {""}) > 1


def _split_words(line: str) -> list[str]:
    """Split at blanks outside quotes and brackets. Units stay with the word before them."""
    words: list[str] = []
    for word in _WORD.findall(line):
        word = word.strip(",;|")
        is_units = bool(find_speed_units(word)) and not parse_label(word).letters
        if words and (is_units or _BELONGS_TO_PREVIOUS.fullmatch(word)):
            words[-1] += f" {word}"
        elif word:
            words.append(word)
    return _tidy(words)


def _group_words(words: list[str], renames: Mapping[str, str]) -> list[list[str]]:
    """Return the likeliest ways to join neighbouring words, such as "Vel E", into labels."""

    def count_understood(labels: list[str]) -> int:
        return sum(len(label.split()) for label in labels if _is_one_label(label, renames))

    # `groupings[n]` has the ways to group the first n words. Each adds a label to a shorter one.
    groupings: list[list[list[str]]] = [[[]]]
    for stop in range(1, len(words) + 1):
        longer = []
        for start in range(max(stop - _MOST_WORDS_IN_A_LABEL, 0), stop):
            label = " ".join(words[start:stop])
            if start == stop - 1 or _is_one_label(label, renames):
                longer += [[*labels, label] for labels in groupings[start]]
        if len(longer) > _MOST_GROUPINGS:
            longer = sorted(longer, key=count_understood, reverse=True)[:_MOST_GROUPINGS]
        groupings.append(longer)
    # In "Ve Sig Ve", the rate comes before its sigma. So short labels go first among equals.
    return sorted(groupings[-1], key=lambda labels: [len(label) for label in labels])


def _is_one_label(text: str, renames: Mapping[str, str]) -> bool:
    """Tell whether these words make up a single label that is understood."""
    label = parse_label(text)
    if label.is_other_quantity:  # as "E adj" is
        first, *others = text.split()
        return len(others) == 1 and bool(component_of(first.lower()))
    if find_rename(text, renames) is not None:
        return True
    if label.meaning in ("", ANY_SIGMA) or label.rank >= QUALIFIED:
        return False
    words = text.split()
    starts_with_filler = not parse_label(words[0]).letters and "(" not in words[0]
    return not starts_with_filler and not _are_separate_labels(words, label.meaning)


def _are_separate_labels(words: list[str], joint_meaning: str) -> bool:
    """Tell whether each word is a label of its own, although together they have a meaning."""
    if len(words) < 2:
        return False
    meanings = [parse_label(word).meaning for word in words]
    if all(meaning in NEU.fields for meaning in meanings):  # "Vu Se"
        return True
    has_position = any(meaning in LON_LAT for meaning in meanings)  # "Lat Rate"
    are_two_letters = len("".join(words)) == 2  # "U V"
    return joint_meaning.startswith("velocity") and (has_position or are_two_letters)


def _is_aligned(labels: list[str], shape: RowShape, renames: Mapping[str, str]) -> bool:
    """Tell whether label n surely belongs to column n.

    With too many or too few labels, that is so only if no unknown word stands before a known one,
    since the unknown word may be no label at all.
    """
    if len(labels) in shape.widths:
        return True
    variables = assign_columns(labels, renames).variables
    while variables and not variables[-1]:
        variables.pop()
    return all(variables)
