"""Finds the table in a text, and splits its rows into cells.

Each line has one role. Empty lines, rules and comments are told by their characters. The rows run
from the first line that has the shape of a row to the last, so that a damaged one is refused and
not passed over. What stands above and below them is labels or prose.
"""

import itertools
import re
import statistics
from collections import Counter
from dataclasses import replace

import numpy as np

from ...fields import Array
from ...text.cells import is_angle
from ...text.document import Text
from ...text.lines import Lines
from ...text.numbers import NO_VALUE, is_number
from ...text.spans import Spans
from ...text.tokenizer import Split, split_line, tokenize
from ...text.units import find_speed_units
from .cells import (
    Table,
    filled_width,
    holds_integers,
    holds_numbers,
    renames_of,
    usual_count,
    usual_width,
)
from .label_line import PROSE, LabelLine, RowShape, find_label_line, names_fields
from .labels import IDS, assign_columns, component_of, missing_fields, parse_label

_DELIMITERS = (";", "|", "\t", ",", " ")
_COMMENT_MARKS = b"#*%!>"
_RULE_MARKS = b"-=_+|:`,;\x1a"
# A line that only draws a rule, or that has only empty cells.
_RULE = re.compile(rb'(?:[%s\s]|"")*' % _RULE_MARKS)
_LOST_VALUE = re.compile(r"#[A-Z/0]+[!?]?")  # a spreadsheet's #N/A or #DIV/0!
_DECIMAL = re.compile(r"[0-9]\.[0-9]")
# A lone cell like this is a note, and not the start of a row that was cut short.
_SHORT_NOTE = re.compile(r" |:$|^(?:END|EOF)$", re.IGNORECASE)
_UNITS_IN_A_HEADING = re.compile(r"[(\[°]|\b(?:deg|degrees?|rad|gon|[mck]?m|yrs?|years)\b", re.I)
_QUOTED_OR_PLAIN = re.compile(r'"([^"]*)"|(\S+)')
# A cell in which blanks separate two values, such as "12.5 3.4" or "0.12 QUAK".
_TWO_NUMBERS = re.compile(r"[-+.0-9]*[0-9] +[-+.0-9]+\.[0-9]|[-+0-9]*\.[0-9]+ +\S")
_PLUS_MINUS = re.compile(r"(?<=[0-9]) *(?:±|\+/-|\+-) *(?=\.?[0-9])")
_QUOTE = ord('"')
_SAMPLE_LINES = 100
_MOST_HEADER_LINES = 1000
_MOST_FOOTER_LINES = 100
_MOST_HEADING_LINES = 5


def table_of(text: Text) -> Table:
    """Return the table of a text that holds only one. All recognisers share it."""
    if "table" not in text.cache:
        text.cache["table"] = find_table(text)
    table: Table = text.cache["table"]
    return table


def find_table(text: Text, first: int = 0, stop: int | None = None, delimiter: str = "") -> Table:
    """Find the table between two line indices. The delimiter is detected unless it is given."""
    stop = stop or len(text.lines)
    indices, comments = text.split_comments(first, _COMMENT_MARKS)
    indices = _drop_rules(text, indices[indices < stop])
    sample = _sample_lines(text, indices)
    is_detected = not delimiter
    delimiter = delimiter or _choose_delimiter(sample)

    pattern = _RowPattern(sample, delimiter)
    indices = indices[_find_first_row(text, indices, pattern) :]
    indices = indices[: _find_end_of_rows(text, indices, pattern)]
    start, end = (int(indices[0]), int(indices[-1]) + 1) if len(indices) else (stop, stop)
    header = [(index + 1, text.lines.text_of(index)) for index in range(first, start)]
    notes = [(number, line) for number, line in comments if start < number <= end]
    footer = [(index + 1, text.lines.text_of(index)) for index in range(end, stop)]
    notes += [(number, line) for number, line in footer if not _RULE.fullmatch(line.encode())]

    split = _split_rows(text.lines, indices, delimiter)
    if delimiter == "\t" and is_detected:
        header_lines = [line for _, line in header]
        if not _tabs_separate_cells(split, _sample_lines(text, indices), header_lines):
            delimiter = " "
            split = _split_rows(text.lines, indices, delimiter)
    table = Table(text, split, delimiter, header, notes)
    if len(split.counts):
        _add_labels(table)
    return table


def _sample_lines(text: Text, indices: Array) -> list[str]:
    step = len(indices) // _SAMPLE_LINES + 1
    return [text.lines.text_of(index) for index in indices[::step].tolist()]


def _drop_rules(text: Text, indices: Array) -> Array:
    data, starts, stops = text.lines.data, text.lines.starts, text.lines.stops
    candidates = indices[np.isin(text.initials[indices], [*_RULE_MARKS, _QUOTE])]
    # Most of these are rows that start with a negative number.
    second_bytes = np.frombuffer(data, np.uint8).take(starts[candidates] + 1, mode="clip")
    candidates = candidates[(second_bytes < ord("0")) | (second_bytes > ord("9"))]
    rules = [
        index for index in candidates.tolist() if _RULE.fullmatch(data, starts[index], stops[index])
    ]
    return indices[~np.isin(indices, rules)] if rules else indices


class _RowPattern:
    """What most rows look like, by which a row is told from the prose around the table."""

    def __init__(self, sample: list[str], delimiter: str) -> None:
        self.delimiter = delimiter
        places_in_line = {line: self.number_places(line) for line in sample}
        places = [places_in_line[line] for line in sample if len(places_in_line[line]) >= 3]
        self.count = statistics.median_low(map(len, places)) if places else 3
        """How many numbers a row has."""
        commonest = Counter(tuple(found[:2]) for found in places).most_common(1)
        self.first_places = set(commonest[0][0]) if commonest else {0, 1}
        """The places of a row's first two numbers, which are usually its position."""
        rows = [self.filled_cells(line) for line in sample if len(places_in_line[line]) >= 3]
        self.widths = {len(cells) for cells in rows}
        """How many filled cells a row may have."""
        self.id_lengths = {len(cells[0]) for cells in rows if not is_number(cells[0])}
        """How long the IDs are, if the rows start with one."""

    def filled_cells(self, line: str) -> list[str]:
        return [cell for cell in _split_cells(line, self.delimiter) if cell]

    def number_places(self, line: str) -> list[int]:
        """Return the places of the cells that hold a number, or that stand for a lost one."""
        cells = _split_cells(_PLUS_MINUS.sub(self.delimiter, line), self.delimiter)
        if _numbers_the_columns([cell for cell in cells if cell]):
            return []
        return [place for place, cell in enumerate(cells) if _stands_for_number(cell)]

    def is_typical(self, line: str) -> bool:
        places = self.number_places(line)
        return len(places) >= max(3, self.count - 1) and self.first_places.issubset(places)

    def has_numbers_of_row(self, line: str) -> bool:
        """Tell whether a line has a position where the rows have theirs, or is mostly numbers."""
        places = self.number_places(line)
        if self.first_places.issubset(places):
            return True
        if self.delimiter != " " and len(places) >= 2:
            # It may be a row without a position.
            cells = _split_cells(line, self.delimiter) + [""] * max(self.first_places)
            if not any(cells[place] for place in self.first_places.difference(places)):
                return True
        # A damaged row may have other delimiters, so any counts here.
        words = [word for word in re.split(r"[\s,;|]+", line) if word]
        numbers = sum(map(is_number, words))
        decimals = len(_DECIMAL.findall(line))
        is_mostly_numbers = 2 * numbers > len(words) and numbers >= max(3, min(5, self.count - 1))
        has_fractions = bool(places) or decimals > 0 or len(words) > 2 * self.count
        return (is_mostly_numbers and has_fractions) or decimals >= 5

    def starts_with_position(self, line: str) -> bool:
        """Tell whether a line starts with a decimal number, as the rows do."""
        return 0 in self.first_places and bool(re.match(r"\s*[-+]?[0-9]+\.[0-9]", line))

    def has_shape_of_row(self, line: str, touches_rows: bool) -> bool:
        """Tell whether a line that lacks the numbers of a row starts like one, or is as wide."""
        cells = self.filled_cells(line)
        if not cells:
            return False
        is_short = len(cells) <= max(self.first_places) + 1
        if is_short and min(self.first_places) in self.number_places(line):
            return True
        is_mostly_decimals = 2 * sum(bool(_DECIMAL.search(cell)) for cell in cells) > len(cells) > 1
        if is_mostly_decimals and len(cells) >= self.count - 2:
            return True
        if touches_rows and self.starts_with_position(line):
            return True
        if len(cells) == 1:  # A row that was cut short may be as little as the start of a name.
            return touches_rows and not _SHORT_NOTE.search(cells[0])
        has_id = len(cells[0]) in self.id_lengths and re.fullmatch(r"[A-Z0-9_]+", cells[0])
        if has_id and touches_rows:
            return True
        # Between blanks, a sentence may happen to have a word for each column.
        is_sentence = PROSE.search(line) or cells[0].endswith(":") or find_speed_units(line)
        is_set_apart = self.delimiter == " " and not touches_rows and not _repeats_a_word(cells)
        return len(cells) in self.widths and not is_sentence and not is_set_apart


def _numbers_the_columns(cells: list[str]) -> bool:
    """Tell whether a line only counts the columns, from 0 or from 1."""
    if len(cells) < 3 or cells[0] not in ("0", "1"):
        return False
    return cells == [str(int(cells[0]) + place) for place in range(len(cells))]


def _stands_for_number(cell: str) -> bool:
    is_missing = bool(cell) and cell.lower() in NO_VALUE
    return is_number(cell) or is_missing or is_angle(cell) or bool(_LOST_VALUE.fullmatch(cell))


def _repeats_a_word(cells: list[str]) -> bool:
    """Tell whether most cells are the same, as in a row of `TBD`. Labels and prose are not."""
    return 2 * Counter(cells).most_common(1)[0][1] > len(cells) > 2


def _find_first_row(text: Text, indices: Array, pattern: _RowPattern) -> int:
    """Return the place of the first row among the data lines."""
    head = indices[:_MOST_HEADER_LINES].tolist()
    lines = [text.lines.text_of(index) for index in head]
    typical = next((place for place, line in enumerate(lines) if pattern.is_typical(line)), None)
    # Above the first typical row there may be damaged rows, or numbers that are part of the header.
    candidates = lines if typical is None else lines[: typical + 1]
    places = [place for place, line in enumerate(candidates) if pattern.has_numbers_of_row(line)]
    if not places:
        return len(indices)
    # A Fortran program's input may start with the number of rows, and a few settings.
    row_count = len(indices) - places[-1]
    if len(places) == 2 and lines[places[0]].split()[0] == str(row_count):
        return places[1]

    # Lines of numbers above the label line, such as an Euler pole, are part of the header.
    first = places[0]
    for index in reversed(range(head[places[0]], head[places[-1]])[-_SAMPLE_LINES:]):
        if names_fields(text.lines.text_of(index), renames_of(text.options)):
            first = next(place for place in places if head[place] > index)
            break
    while first > 0 and _is_damaged_first_row(text, indices[first - 1 :], pattern):
        first -= 1
    return first


def _is_damaged_first_row(text: Text, indices: Array, pattern: _RowPattern) -> bool:
    """Tell whether the first of these lines is a row, given that the second is one."""
    index = int(indices[0])
    line = text.lines.text_of(index)
    if line.count('"') % 2 and text.lines.text_of(indices[1]).count('"') % 2:
        return True  # A quoted cell holds a line break.
    cells = pattern.filled_cells(line)
    only_counts = cells == [str(len(indices) - 1)] or _numbers_the_columns(cells)
    if only_counts or not pattern.has_shape_of_row(line, touches_rows=indices[1] == index + 1):
        return False

    numbers = [cell for cell in cells if is_number(cell) and not cell.isdigit()]
    is_short = len(cells) <= max(pattern.first_places) + 1
    if len(numbers) > 1 or (numbers and is_short) or pattern.starts_with_position(line):
        return True
    # Without numbers, it may be the labels, their second line, or a title.
    labels = [parse_label(cell) for cell in cells]
    label_parts = sum(bool(label.meaning or component_of(label.letters)) for label in labels)
    if label_parts > 1 or find_speed_units(line) or _UNITS_IN_A_HEADING.search(line):
        return False
    above = map(text.lines.text_of, range(index)[-_MOST_HEADING_LINES:])
    renames = renames_of(text.options)
    is_below_labels = any(names_fields(other, renames) for other in above)
    return (is_below_labels or _repeats_a_word(cells)) and not names_fields(line, renames)


def _find_end_of_rows(text: Text, indices: Array, pattern: _RowPattern) -> int:
    """Return the place after the last row. A description may stand below it."""
    end = len(indices)
    while end > max(len(indices) - _MOST_FOOTER_LINES, 1):
        if pattern.has_numbers_of_row(text.lines.text_of(indices[end - 1])):
            break
        end -= 1
    for place in range(end, len(indices)):
        touches_rows = indices[place] == indices[end - 1] + 1
        if pattern.has_shape_of_row(text.lines.text_of(indices[place]), touches_rows):
            end = place + 1
    return end


def _split_cells(line: str, delimiter: str) -> list[str]:
    """Split one line. A blank as the delimiter stands for any run of blanks and tabs."""
    if delimiter == " ":
        return [quoted or plain for quoted, plain in _QUOTED_OR_PLAIN.findall(line)]
    return split_line(line, delimiter)


def _choose_delimiter(sample: list[str]) -> str:
    """Return the delimiter that sets the most numbers apart in these lines."""

    def count_numbers(delimiter: str) -> int:
        lines = [line for line in sample if delimiter in line or delimiter == " "]
        cells = [_split_cells(_PLUS_MINUS.sub(delimiter, line), delimiter) for line in lines]
        return sum(is_number(cell) for row in cells for cell in row)

    counts = {delimiter: count_numbers(delimiter) for delimiter in _DELIMITERS}
    # Blanks also find the numbers in prose and in names, so they have to win clearly.
    best = max(_DELIMITERS[:-1], key=lambda delimiter: counts[delimiter])
    return best if counts[best] > 0.7 * counts[" "] else " "


def _tabs_separate_cells(split: Split, sample: list[str], header: list[str]) -> bool:
    """Tell whether each tab ends one cell. In other files tabs only line the columns up."""
    rows = [split_line(_PLUS_MINUS.sub("±", line), "\t") for line in sample]
    width = int(split.counts.max(initial=0))
    label_lines = [line.split("\t") for line in header if len(line.split("\t")) == width]
    # A cell with two values shows that blanks separate cells too, unless its label is one word.
    for row in rows:
        for place, cell in enumerate(row[:width]):
            has_one_label = any(len(labels[place].split()) == 1 for labels in label_lines)
            if _TWO_NUMBERS.match(cell) and not has_one_label:
                return False
    if label_lines:
        tab_counts = Counter(len(row) for row in rows)
        is_ragged_by_padding = len(tab_counts) > 1 and any("" in row[:-1] for row in rows)
        return not is_ragged_by_padding
    # Without labels, every row must have the same cells, and no column among them may be empty.
    filled = [any(column) for column in zip(*rows, strict=False)]
    return bool((split.counts == width).all()) and all(filled[: filled_width(split)])


def _split_rows(lines: Lines, indices: Array, delimiter: str) -> Split:
    split = tokenize(lines, indices, delimiter)
    if delimiter != " ":
        return split.without_empty_rows()
    _separate_touching_cells(split)
    if b'"' in lines.data:
        _remove_quotes(split)
    return split


def _separate_touching_cells(split: Split) -> None:
    """Fortran lets a wide value touch the one before it. Cut them where the other rows do."""
    for width in {usual_count(split), int(split.counts.max(initial=0))}:
        short_rows = np.flatnonzero(split.counts < width).tolist()
        if not short_rows:
            continue
        whole = split.take(np.flatnonzero(split.counts == width)[:_SAMPLE_LINES])
        decimals = [_count_decimals(whole.column(place).text(0)) for place in range(width)]
        # The positions in a line at which a cell ends in every whole row.
        stops = [whole.column(place).stops - whole.row_texts.starts for place in range(width)]
        is_fixed = [(column == column[0]).all() for column in stops]
        if not any(decimals) or not all(itertools.compress(is_fixed, decimals)):
            continue
        ends = [column[0] for column in itertools.compress(stops, is_fixed)]

        separated = {}
        for row in short_rows:
            line = split.row_texts.text(row)
            parts = [
                line.encode()[start:stop] for start, stop in itertools.pairwise([0, *ends, None])
            ]
            cells = b" ".join(parts).decode(errors="replace").split()
            is_lined_up = all(part[-1:].strip() for part in parts[:-1])
            cuts_a_number = any(is_number(word) and word not in cells for word in line.split())
            if is_lined_up and not cuts_a_number and list(map(_count_decimals, cells)) == decimals:
                separated[row] = cells
        split.replace(separated)


def _count_decimals(cell: str) -> int:
    return len(cell.partition(".")[2]) if is_number(cell) else 0


def _remove_quotes(split: Split) -> None:
    """Take the quotes off cells between blanks, as R writes them."""
    buffer, starts, stops = split.cells
    opens = (buffer[starts] == _QUOTE) & (stops > starts)
    closes = (buffer[stops - 1] == _QUOTE) & (stops > starts + 1)
    is_quoted = opens & closes
    split.cells = Spans(buffer, starts + is_quoted, stops - is_quoted)

    # A quoted cell that holds blanks has been cut into several.
    unclosed_before = np.append(0, np.cumsum(opens & ~closes))
    is_cut = unclosed_before[split.firsts + split.counts] > unclosed_before[split.firsts]
    rows = np.flatnonzero(is_cut).tolist()
    split.replace({row: _split_cells(split.row_texts.text(row), " ") for row in rows})


def _add_labels(table: Table) -> None:
    """Find the label line. If the rows are ragged, try to split them by position first."""
    sigma_places = _split_plus_minus(table.split, table.delimiter)
    if not sigma_places and _use_lined_up_columns(table):
        return
    table.label_line = _find_labels(table, table.split, len(sigma_places))
    _label_plus_minus_columns(table, sigma_places)
    _drop_empty_first_columns(table)
    _label_row_names(table)
    if table.label_line and _puts_id_on_decimals(table):
        table.label_line = replace(table.label_line, is_aligned=False)


def _use_lined_up_columns(table: Table) -> bool:
    """Split ragged rows by position, if that gives each label a column. Tell whether it does."""
    counts, lines = table.split.counts, table.text.lines
    is_ragged = table.delimiter == " " and counts.min() < counts.max()
    lacks_last_line_end = lines.starts[-1] == lines.stops[-1]
    may_be_cut = lacks_last_line_end and (counts[-1] < counts[:-1]).all()
    if not is_ragged or may_be_cut or not table.header:
        return False
    lined_up = _split_by_position(table.split)
    if lined_up is None:
        return False
    label_line = _find_labels(table, lined_up)
    if label_line is None or len(label_line.labels) != lined_up.counts[0]:
        return False
    variables = assign_columns(label_line.labels, table.renames).variables
    # Every row must have a position and a rate. Otherwise it is damaged, and only looks lined up.
    filled = [name for place, name in enumerate(variables) if lined_up.column(place).lengths.all()]
    if missing_fields(filled):
        return False
    table.split, table.label_line = lined_up, label_line
    return True


def _split_by_position(split: Split) -> Split | None:
    """Split rows whose columns are lined up, at the positions that are blank in every row.

    This finds empty cells, and names with blanks. It returns None if the rows are not lined up,
    or if splitting at blanks gives the same columns.
    """
    # For each word: its row, its place in that row, and its index among the cells.
    rows = np.repeat(np.arange(len(split.counts)), split.counts)
    words_above = np.cumsum(split.counts) - split.counts
    places = np.arange(len(rows)) - words_above[rows]
    words = split.firsts[rows] + places
    starts = split.cells.starts[words] - split.row_texts.starts[rows]
    stops = split.cells.stops[words] - split.row_texts.starts[rows]
    if (stops > split.row_texts.lengths[rows]).any():
        return None  # Quoted cells have been moved out of their lines.

    bounds = _find_column_bounds(starts, stops, len(split.counts))
    columns = [split.at_positions(start, stop) for start, stop in bounds]
    words_before_last = np.bincount(rows[starts < bounds[-1][0]], minlength=len(split.counts))
    if (words_before_last == len(columns) - 1).all():
        return None
    cells = Spans(
        split.row_texts.buffer,
        np.column_stack([column.starts for column in columns]).ravel(),
        np.column_stack([column.stops for column in columns]).ravel(),
    )
    counts = np.full(len(split.counts), len(columns))
    return Split(cells, np.cumsum(counts) - counts, counts, split.indices, split.row_texts)


def _find_column_bounds(starts: Array, stops: Array, row_count: int) -> list[list[int]]:
    """Return the start and the stop of each column, from those of all words within their lines."""
    size = int(stops.max(initial=0)) + 1
    # How many rows have a word at each character position, and the stretches where any row has.
    words_at = np.cumsum(np.bincount(starts, minlength=size) - np.bincount(stops, minlength=size))
    edges = np.flatnonzero(np.diff(words_at > 0, prepend=False))

    bounds: list[list[int]] = []
    for start, stop in edges.reshape(-1, 2).tolist():
        is_rare = 2 * words_at[start:stop].max() < row_count
        if bounds and is_rare and start == bounds[-1][1] + 1:
            bounds[-1][1] = stop  # A further word of a few long names.
        else:
            bounds.append([start, stop])
    return bounds


def _split_plus_minus(split: Split, delimiter: str) -> list[int]:
    """Make two cells of each value like 1.2 ± 0.3. Return the places of the new sigma columns."""
    if not len(split.counts) or not _PLUS_MINUS.search(split.row_texts.text(0)):
        return []
    # The sign marks each sigma until its place has been noted.
    marked = [_PLUS_MINUS.sub(f"{delimiter}±", line) for line in split.row_texts.texts().tolist()]
    rows = [_split_cells(line, delimiter) for line in marked]
    split.replace({row: [cell.lstrip("±") for cell in cells] for row, cells in enumerate(rows)})
    return [place for place, cell in enumerate(rows[0]) if cell.startswith("±") and cell != "±"]


def _find_labels(table: Table, split: Split, plus_minus_count: int = 0) -> LabelLine | None:
    widths = {usual_width(split), filled_width(split), int(split.counts.max())}
    widths |= {width - plus_minus_count for width in widths}
    shape = RowShape(table.delimiter, frozenset(widths), has_plus_minus=plus_minus_count > 0)
    return find_label_line(table.header, shape, table.renames)


def _label_plus_minus_columns(table: Table, sigma_places: list[int]) -> None:
    """Give a label to each sigma that shares that of its value, as 1.2 ± 0.3 below `Ve` does."""
    labels = table.labels
    for place in sigma_places:
        label = parse_label(table.label_at(place))
        has_own_label = label.meaning.startswith("sigma") or label.may_be_sigma
        if place <= len(labels) and not has_own_label:
            labels.insert(place, "±")


def _drop_empty_first_columns(table: Table) -> None:
    """A sheet's table may start in its second column, and Markdown starts each row with a bar."""
    split = table.split
    while split.counts.min() > 1 and not split.column(0).lengths.any():
        if table.labels and not table.labels[0]:
            del table.labels[0]
        elif len(table.labels) >= filled_width(split):
            return
        split.firsts, split.counts = split.firsts + 1, split.counts - 1


def _label_row_names(table: Table) -> None:
    """R writes the name or the number of each row in a first column that has no label."""
    labels = table.labels
    if not labels or len(labels) != usual_width(table.split) - 1:
        return
    sample = table.sample()
    first_column = sample.column(0)
    meanings = [parse_label(label).meaning for label in labels]
    is_rising = (np.diff(first_column.numbers().values) > 0).all()
    if holds_integers(first_column) and is_rising:
        second_holds_text = not holds_numbers(sample.column(1))
        if meanings[0] not in IDS or second_holds_text:
            labels.insert(0, "row")
    elif not holds_numbers(first_column) and meanings[0] not in ("", *IDS):
        labels.insert(0, "name" if set(meanings).isdisjoint(IDS) else "row")


def _puts_id_on_decimals(table: Table) -> bool:
    """Tell whether the label of the IDs is misplaced, as it is if another label was left out."""
    places = [place for place, text in enumerate(table.labels) if parse_label(text).meaning in IDS]
    if len(places) != 1:
        return False
    sample = table.sample()
    numbers = sample.column(places[0]).numbers()
    last_column = sample.column(usual_width(sample) - 1)
    are_fractions = bool((numbers.is_plain & numbers.has_point).all())
    return are_fractions and not holds_numbers(last_column)
