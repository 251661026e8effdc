"""How numbers are spelled in text, and what programs write where they have no number."""

import math
import re

from ..errors import RowError, quote

NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
DECIMAL = re.compile(rf"(?=[-+0-9]*\.[0-9]){NUMBER.pattern}")
"""A number with digits after its point, as a Fortran program prints every one."""
NAN_OR_OVERFLOW = re.compile(r"[-+]?nan|\*+", re.IGNORECASE)
"""NaN, or the asterisks with which Fortran fills a field that is too narrow for its value."""
NO_VALUE = ("", "nan", "nat", "na", "n/a", "#n/a", "null", "\\n")
"""How spreadsheets, R and databases spell a missing value, in lower case."""
_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")

# A sign or a run of asterisks starts a new token even with no blank before it.
TOUCHING_TOKEN = re.compile(r"(\s*)(\*+|\S[^\s*+-]*(?:(?<=[eEdD])[-+][^\s*+-]*)?)")

Tokens = list[tuple[str, str]]
"""Each token of a text, with the gap before it."""

# Excel's and LibreOffice's error values, and their names in the commonest other languages.
# These end in "!" or "?", as #DIV/0! does.
_ERRORS_WITH_A_MARK = (
    "DIV/0|VALUE|REF|NAME|NUM|NULL|SPILL|CALC|ERROR|FIELD|BLOCKED|UNKNOWN|BUSY|CONNECT"
    "|WERT|BEZUG|ZAHL|VALEUR|NOM|NOMBRE|NUL|VALOR|VALORE|RIF|NOME|NÚM|NULO"
    "|WAARDE|VERW|NAAM|GETAL|DEEL/0"
)
_ERRORS_WITHOUT_A_MARK = "N/A|N/D|N/B|NV|GETTING_DATA"
_SPREADSHEET_ERROR = re.compile(
    rf"""\s*"?\#(?:[¡¿]?(?:{_ERRORS_WITH_A_MARK})[!?]|{_ERRORS_WITHOUT_A_MARK})"?(?=[\s,;|]|$)"""
)
# Fortran fills a field with asterisks, and a spreadsheet fills a narrow column with `#`.
_OVERFLOW = re.compile(r"""\s*"?(?:\*{3,}|\#{4,})"?""")
_BETWEEN_CELLS = re.compile(r"""[\s,;|"]+""")
_FEWEST_NUMBERS_IN_A_ROW = 2


def number_value(token: str) -> float:
    """Read a number as a program prints it, or NaN for NaN and an overflow. Raises RowError."""
    if NUMBER.fullmatch(token):
        value = float(token.lower().replace("d", "e"))
        if math.isfinite(value):
            return value
    elif NAN_OR_OVERFLOW.fullmatch(token):
        return math.nan
    raise RowError(f"{quote(token)} is not a number")


def cell_number(cell: str, decimal_mark: str = ".") -> float:
    """Read a number as a table may spell it, or any spelling of a missing one. Raises RowError.

    >>> cell_number("\N{MINUS SIGN}1,5", decimal_mark=","), cell_number("n/a")
    (-1.5, nan)
    """
    if cell.lower() in NO_VALUE:
        return math.nan
    try:
        value = number_value(_as_printed(cell))
    except RowError:
        raise RowError(f"{quote(cell)} is not a number") from None
    other_mark = "." if decimal_mark == "," else ","
    if other_mark in cell:
        raise RowError(
            f"{quote(cell)} is ambiguous, since the table's decimal mark is "
            f"'{decimal_mark}'; save it without thousands separators"
        )
    return value


def _as_printed(cell: str) -> str:
    """Respell a decimal comma and a typographic minus."""
    return cell.translate(_MINUS_SIGNS).replace(",", ".")


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark, NaN, or an overflow."""
    if cell.endswith(","):  # That comma is a delimiter.
        return False
    return bool(NUMBER.fullmatch(_as_printed(cell)) or NAN_OR_OVERFLOW.fullmatch(cell))


def count_numbers(line: str) -> int:
    """Count the numbers in a line that blanks, commas or semicolons separate."""
    return sum(map(is_number, re.split(r"[\s,;]+", line)))


def is_mostly_digits(line: str) -> bool:
    """Tell whether a line beside the rows is what is left of one, and no title or remark.

    >>> [is_mostly_digits(line) for line in ("-12.1|15.4|QUAK", "Version 1.0", "2020-01-15")]
    [True, False, False]
    """
    digits = sum(map(str.isdigit, line))
    has_values = "." in line or digits >= len("YYYYMMDDhhmmss")
    is_key_and_value = bool(re.search(r"[^\W\d]\s*:", line))
    return has_values and not is_key_and_value and digits > sum(map(str.isalpha, line))


def split_touching(text: str) -> Tokens:
    """Split a text at blanks, and also where Fortran has let two full fields touch.

    >>> split_touching("1.5 2.25-10.125*****")
    [('', '1.5'), (' ', '2.25'), ('', '-10.125'), ('', '*****')]
    """
    return TOUCHING_TOKEN.findall(text)


def leading_error_value(line: str) -> str | None:
    """Return the spreadsheet error (`#N/A`) or the overflow (`****`) that starts a row, if any.

    Such a line looks like a comment, but it is a row that has lost its first value. A rule or a
    banner, as in `**** Solution of 2020 ****`, is a comment. It is told from a row by what
    follows the mark, which in a row is mostly numbers.
    """
    error = _SPREADSHEET_ERROR.match(line)
    start = error or _OVERFLOW.match(line)
    if start is None:
        return None
    cells = [cell for cell in _BETWEEN_CELLS.split(line[start.end() :]) if cell]
    numbers = sum(1 for cell in cells if NUMBER.fullmatch(cell))
    if error:
        errors = sum(1 for cell in cells if _SPREADSHEET_ERROR.match(cell))
        is_row = numbers + errors >= len(cells) / 2
    else:
        is_row = numbers >= _FEWEST_NUMBERS_IN_A_ROW and numbers > len(cells) / 2
    return start[0].strip().strip('"') if is_row else None


def refuse_leading_error_value(line: str) -> None:
    """Raise RowError if the row starts with a spreadsheet's error value or with an overflow."""
    value = leading_error_value(line)
    if value is not None:
        raise RowError(
            f"the row starts with {quote(value)}, which stands for a value that was lost"
        )
