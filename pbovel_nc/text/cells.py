"""The cells of a table, as spreadsheets and other programs spell them."""

import math
import re
from collections.abc import Collection

import numpy as np

from ..errors import RowError, quote
from ..fields import BY_NAME, MAX_ID_LENGTH, MAX_NAME_LENGTH, Array, Columns, Field
from ..times import MISSING, TIME, is_day_first, parse_time
from .document import PLACEHOLDER_EPOCH
from .epochs import usual_dates
from .numbers import NO_VALUE, cell_number, is_number, leading_error_value
from .row_parser import RowParser, parse_long_numbers
from .spans import Numbers, Spans

_NUMBER_INITIALS = list(b"0123456789+-.*Nn\xe2")  # In UTF-8, E2 starts a typographic minus.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
# In SCEC's published table, some correlations have a second number stuck to their end.
_RUN_TOGETHER = re.compile(r"-?[01]\.[0-9]{3}-?[0-9]\.[0-9]{5}")
_NO_DATE = re.compile(r"9999-99-99|0000-00-00")
# A code such as 007, a serial number of 16 digits or more, an ID such as 1D23, or asterisks.
_NOT_A_QUANTITY = re.compile(r"^0[0-9]|^-?[0-9]{16}|[dD*]")
_ALL_DECIMALS = 15

MANGLED_ID = re.compile(r"[0-9]{1,3}|[0-9](?:[.,][0-9]+)?E\+[0-9]+")
MANGLED_ID_ADVICE = (
    "a spreadsheet may have turned the station ID into a number. It is read as written; "
    "import that column as text to keep IDs like 0042 and 1E10."
)
_TYPED_NO_VALUE = ("-", "--", "---", "\u2013", "\u2014", "none", "n.a.", "n.d.")
_TYPED_ANGLE = re.compile(
    r"(?P<before>[NSEW]?) ?(?P<sign>[-+\u2212]?)"
    r"(?:(?P<decimal_degrees>[0-9]{1,3}(?:[.,][0-9]+)?) ?[°º]?"
    r"|(?P<degrees>[0-9]{1,3}) ?[°º] ?"
    r"(?P<minutes>[0-5]?[0-9](?:[.,][0-9]+(?!.*[0-9]))?) ?['\u2032\u2019] ?"
    r"""(?:(?P<seconds>[0-5]?[0-9](?:[.,][0-9]+)?) ?(?:["\u2033\u201d]|'')?)?)"""
    r" ?(?P<after>[NSEW]?)"
)
"""An angle such as W120.44 or 120°26'24.5"W. Only its last part may have decimals."""


def is_angle(cell: str) -> bool:
    """Tell whether a cell is an angle such as 12.5°W. An ID such as S123 is none."""
    return bool(_TYPED_ANGLE.fullmatch(cell) and re.search("[.,°º]", cell))


def are_numbers(cells: Spans) -> Array:
    """Do what `is_number` does for a whole column."""
    result = cells.numbers().is_plain | _are_nan(cells)
    others = np.flatnonzero(~result)
    possible = others[np.isin(cells.take(others).initials, _NUMBER_INITIALS)]
    result[possible] = [is_number(cell) for cell in cells.take(possible).texts()]
    return result


def _are_nan(cells: Spans) -> Array:
    is_nan = (cells.lengths == 3) & (cells.initials == ord("N"))
    is_nan[is_nan] = cells.take(is_nan).texts() == "NaN"
    return np.asarray(is_nan)


def guard_formula(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run. The reader takes it off again."""
    return "'" + text if _FORMULA.match(text) else text


def _unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _unguarded_texts(cells: Spans) -> Array:
    texts = cells.texts()
    for row in np.flatnonzero(cells.initials == ord("'")).tolist():
        texts[row] = _unguard(texts[row])
    return texts


class Cells:
    """Parses the columns of a table, and holds their values. Faults are noted in `parser`.

    Call `parse_fields` first. It finds the table's decimal mark, which the other methods need.
    """

    def __init__(self, parser: RowParser, labels: dict[Field, str], is_typed: bool = False) -> None:
        self.is_typed = is_typed
        """Whether to accept what people type: a dash for no value, and 12.5°W for an angle."""
        self.parser = parser
        self.labels = labels
        """What messages call each field."""
        self.decimal_mark = "."
        self.columns: Columns = {}
        """The values of each field."""
        self.decimals: dict[str, int] = {}
        """The most decimals that a cell of each field has."""
        self.unread: Columns = {}
        """Cells that are read as missing, as they were written."""

    def parse_fields(self, cells: dict[Field, Spans]) -> None:
        """Fill `columns`. All the fields together decide the decimal mark and the date order."""
        numbers = {field: cells[field].numbers() for field in cells if field.kind == "number"}
        self.decimal_mark = _find_decimal_mark(numbers.values())
        for field, column in cells.items():
            if field.kind == "text":
                self.columns[field.name] = self._parse_texts(column, field)
            elif field.kind == "number":
                self.columns[field.name] = self._parse_numbers(column, numbers[field], field)
        # The dates come last, because the MJD can show whether the day or the month is first.
        self._parse_dates({field: cells[field] for field in cells if field.kind == "epoch"})

    def check_ids(self, cells: Spans, label: str) -> None:
        """Refuse the cells that cannot be a PBO station ID, and warn of mangled ones."""
        chars = cells.chars(4)
        is_usual = ((chars >= ord("0")) & (chars <= ord("z"))).all(axis=1) & (cells.lengths == 4)
        self.parser.parse_each(cells, ~is_usual, label, self._parse_id, self.columns["station"])

    def number_column(self, cells: Spans, label: str) -> Array:
        """Parse a column that is none of the 30 fields, but must hold numbers."""
        numbers = cells.numbers()
        unparsed = self._parse_in_bulk(cells, numbers)
        return self.parser.parse_each(
            cells,
            unparsed,
            label,
            lambda cell, _: cell_number(cell, self.decimal_mark),
            numbers.values,
        )

    def extra_column(self, cells: Spans) -> Array:
        """Return a column as numbers, or as text if a cell is a word or a code like 007."""
        numbers = cells.numbers()
        whole_digits = cells.lengths - numbers.decimals - (numbers.has_point | numbers.has_comma)
        has_leading_zero = (cells.initials == ord("0")) & (whole_digits > 1) & numbers.is_plain
        is_long_integer = ~numbers.is_plain & ~numbers.has_point
        doubtful = self._parse_in_bulk(cells, numbers) | has_leading_zero | is_long_integer
        for row in np.flatnonzero(doubtful).tolist():
            if row in self.parser.faults:
                continue
            cell = cells.text(row)
            if _NOT_A_QUANTITY.search(cell):
                return _unguarded_texts(cells).astype(object)
            try:
                numbers.values[row] = cell_number(cell, self.decimal_mark)
            except RowError:
                return _unguarded_texts(cells).astype(object)
        return numbers.values

    def _parse_in_bulk(self, cells: Spans, numbers: Numbers) -> Array:
        """Add long numbers and missing ones to `numbers.values`, if that can be done at once.

        Returns which cells are left to be parsed one by one.
        """
        if self.decimal_mark == ",":
            return np.asarray(~numbers.is_plain | numbers.has_point)
        if numbers.is_plain.all():
            return numbers.has_comma
        is_parsed = (numbers.is_plain & ~numbers.has_comma) | parse_long_numbers(cells, numbers)
        is_missing = (cells.lengths == 0) | _are_nan(cells)
        numbers.values[is_missing] = np.nan
        return np.asarray(~is_parsed & ~is_missing)

    def _parse_numbers(self, cells: Spans, numbers: Numbers, field: Field) -> Array:
        label = self.labels[field]
        unparsed = self._parse_in_bulk(cells, numbers)
        has_long_numbers = (~numbers.is_plain & ~unparsed & ~np.isnan(numbers.values)).any()
        plain_decimals = int(numbers.decimals[numbers.is_plain].max(initial=0))
        self.decimals[field.name] = _ALL_DECIMALS if has_long_numbers else plain_decimals

        def parse(cell: str, row: int) -> float:
            if field.quantity == "correlation" and _RUN_TOGETHER.fullmatch(cell):
                self._keep_unread(cell, row, label)
                return math.nan
            if self.is_typed and cell.lower() in _TYPED_NO_VALUE:
                return math.nan
            if self.is_typed and field.quantity == "angle":
                hemispheres = "NS" if field.name == "ref_latitude" else "EW"
                cell = _plain_degrees(cell, hemispheres, self.decimal_mark)
            elif self.is_typed and cell == "?":
                return math.nan
            decimals = len(cell.partition(self.decimal_mark)[2])
            self.decimals[field.name] = max(self.decimals[field.name], decimals)
            return cell_number(cell, self.decimal_mark)

        return self.parser.parse_each(cells, unparsed, label, parse, numbers.values)

    def _keep_unread(self, cell: str, row: int, label: str) -> None:
        name = f"{label}_as_written"
        if name not in self.unread:
            self.unread[name] = np.full(len(self.parser.line_numbers), "", object)
        self.unread[name][row] = cell
        message = f"two numbers have run together, so the value is missing; {name} keeps both."
        self.parser.warn_of_cell(row, f"{label} {cell}", message)

    def _parse_texts(self, cells: Spans, field: Field) -> Array:
        # In a table without a column of IDs, the names serve as the IDs.
        holds_ids = field.name == "station" or BY_NAME["station"] not in self.labels

        def parse(cell: str, _: int) -> str:
            if len(cell) > MAX_NAME_LENGTH:
                raise RowError(f"{quote(cell)} is longer than {MAX_NAME_LENGTH} characters")
            if holds_ids and leading_error_value(cell):
                raise RowError(f"{quote(cell)} stands for a station ID that was lost")
            return _unguard(cell)

        is_doubtful = (cells.lengths > MAX_NAME_LENGTH) | (cells.initials == ord("#"))
        texts = _unguarded_texts(cells)
        return self.parser.parse_each(cells, is_doubtful, self.labels[field], parse, texts)

    def _parse_id(self, cell: str, row: int) -> str:
        station = _unguard(cell)
        if not 0 < len(station) <= MAX_ID_LENGTH or not station.isprintable():
            raise RowError(f"{quote(station)} is not a station ID")
        if station.lower() in ("total", "average"):
            raise RowError(f"{quote(station)} is a spreadsheet's summary row, and no station")
        if MANGLED_ID.fullmatch(station):
            self.parser.warn_of_cell(row, repr(station), MANGLED_ID_ADVICE)
        return station

    def _parse_dates(self, columns: dict[Field, Spans]) -> None:
        usual = {field: usual_dates(cells) for field, cells in columns.items()}
        orders: set[bool] = set()
        for field, (_, is_usual) in usual.items():
            orders |= self._date_orders(field, columns[field], ~is_usual)
        # A file that has both orders shows neither.
        days_first = orders.pop() if len(orders) == 1 else None

        for field, (values, is_usual) in usual.items():
            label = self.labels[field]

            def parse(cell: str, row: int, label: str = label) -> int:
                if cell.lower() in NO_VALUE or _NO_DATE.match(cell):
                    return MISSING
                value = parse_time(cell, days_first)
                if value == MISSING:
                    self.parser.warn_of_cell(row, f"{label} {cell}", PLACEHOLDER_EPOCH)
                return value

            times = self.parser.parse_each(columns[field], ~is_usual, label, parse, values)
            self.columns[field.name] = times.view(TIME)

    def _date_orders(self, field: Field, cells: Spans, rows: Array) -> set[bool]:
        """Return the orders that these rows prove: True for day first, False for month first."""
        texts = cells.take(rows).texts().tolist()
        if field.name == "ref_epoch" and "ref_mjd" in self.columns:
            days = self.columns["ref_mjd"][rows].tolist()
        else:
            days = [math.nan] * len(texts)
        orders = {is_day_first(text, mjd) for text, mjd in set(zip(texts, days, strict=True))}
        return {order for order in orders if order is not None}


def _plain_degrees(cell: str, hemispheres: str, decimal_mark: str) -> str:
    """Spell an angle such as 12.5°W as a plain number. The second hemisphere is the negative one.

    Any other cell is returned as it is.
    """
    angle = _TYPED_ANGLE.fullmatch(cell)
    if not angle:
        return cell
    hemisphere = angle["before"] + angle["after"]
    if hemisphere and (angle["sign"] or hemisphere not in list(hemispheres)):
        return cell  # It is then refused as no number.
    sign = "-" if hemisphere == hemispheres[1] else angle["sign"]
    if angle["decimal_degrees"]:
        return sign + angle["decimal_degrees"]
    minutes = float(angle["minutes"].replace(",", "."))
    seconds = float((angle["seconds"] or "0").replace(",", "."))
    degrees = int(angle["degrees"]) + minutes / 60 + seconds / 3600
    return f"{sign}{degrees:.10f}".replace(".", decimal_mark)


def _find_decimal_mark(columns: Collection[Numbers]) -> str:
    """Return the mark that most cells have."""
    commas = sum(int((numbers.has_comma & numbers.is_plain).sum()) for numbers in columns)
    points = sum(int(numbers.has_point.sum()) for numbers in columns)
    return "," if commas > points else "."
