"""What a module declares about its format."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from ..errors import PboVelError
from ..files.source import Source
from ..text.document import Parsed, Text
from ..text.read_options import ReadOptions


class NoVelocitiesError(PboVelError):
    """A file is sound, but holds something else than velocities."""


def is_json(data: bytes) -> bool:
    """Tell whether the data start like JSON, in any Unicode encoding."""
    start = data[:4096].replace(b"\0", b"").decode("ascii", errors="ignore")
    return bool(re.match(r'\s*[{\[]\s*["{]', start))


@dataclass(frozen=True, kw_only=True)
class Format:
    """A text format: how to recognise, read and write it."""

    name: str
    """As given to `--from`, `--to` and `format=`."""
    suffixes: tuple[str, ...]
    """The endings of its files' names. An output gets the first."""
    convert_to_text: Callable[[Source, ReadOptions], Text | None] | None = None
    """For files that have no lines, such as workbooks. It returns None for any other source."""
    recognise: Callable[[Text], bool] | None = None
    read: Callable[[Text], Parsed] | None = None
    is_table: bool = False
    """Whether the table reader reads it, so that the options `columns` and `units` apply."""
    rate_units: str = ""
    """The units of its rates and sigmas, if neither its labels nor the table reader decide them."""
    takes_positions: bool = False
    """Whether its positions may stand in a second file, which the option `positions` names."""
    write: Callable[..., bytes] | None = None
    """Takes the validated `Grid`, and the `write_options` as keywords."""
    write_options: tuple[str, ...] = ()
    """The names of the `WriteOptions` that apply to this format."""
    uses: tuple[str, ...] = ()
    """LOCAL if it writes only north, east and up, and CARTESIAN if it writes only X, Y and Z.

    Validation then knows which edits the output would ignore. A LOCAL format also has just one
    row for each station.
    """
