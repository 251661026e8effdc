"""The options of `read`, declared once.

The command makes its flags from this declaration, and every reader finds the values in
`Text.options`. A new option is a field here, and a parameter of the three public signatures.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

from ..errors import PboVelError, warn
from ..files.source import Input
from ..limits import Limits
from .column_names import ColumnsOption, parse_columns
from .units import SPEED, conversion_factor


def _flag(name: str, help: str, **click_settings: Any) -> dict[str, Any]:
    """Describe the command's flag for an option."""
    return {"flag": name, "click": {"help": help, **click_settings}}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What a caller can say about an input. `read` documents each option."""

    format: str | None = field(
        default=None,
        metadata=_flag(
            "--from", "The input's format, if its content does not tell.", metavar="FORMAT"
        ),
    )
    columns: ColumnsOption | None = field(
        default=None,
        metadata=_flag(
            "--columns",
            "What a table's columns are: all in order, as in name,lon,lat,ve,vn, "
            "or some by their labels, as in vx=ve,vy=vn.",
            metavar="NAMES",
        ),
    )
    units: str | None = field(
        default=None,
        metadata=_flag(
            "--units", "The units of a table's rates and sigmas, such as mm/yr.", metavar="UNITS"
        ),
    )
    frame: str | None = field(
        default=None,
        metadata=_flag(
            "--frame", "The input's reference frame, if it names no known one.", metavar="FRAME"
        ),
    )
    positions: Input | None = field(
        default=None,
        metadata=_flag(
            "--positions",
            "For Bernese: the .CRD file. For MIDAS: a list of ID, latitude, longitude and height.",
            metavar="FILE",
        ),
    )
    vertical: Literal["up", "down"] | None = field(
        default=None,
        metadata=_flag(
            "--vertical",
            "The direction in which a PBO text's U column is positive.",
            choices=("up", "down"),
        ),
    )
    skip_bad_rows: bool = field(
        default=False,
        metadata=_flag("--skip-bad-rows", "List the bad rows and read the others.", is_flag=True),
    )
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        if self.vertical not in (None, "up", "down"):
            raise PboVelError(f'vertical must be "up" or "down", not {self.vertical!r}.')
        if self.frame is not None and str(self.frame).split() != [self.frame]:
            raise PboVelError(f"a frame is one word, like IGS14, not {self.frame!r}.")
        # These two are parsed only so that a bad value is refused before any file is read.
        if self.columns is not None:
            parse_columns(self.columns)
        if self.units is not None:
            conversion_factor(str(self.units), SPEED, "--units (units=)")

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> Self:
        """Pick the options out of a function's arguments. None stands for the default."""
        names = [option.name for option in fields(cls)]
        return cls(**{name: arguments[name] for name in names if arguments.get(name) is not None})

    def for_history(self) -> dict[str, Any]:
        """The options that `history` records: all but the limits and the path of another file."""
        left_out = ("limits", "positions")
        return {name: value for name, value in vars(self).items() if name not in left_out}

    def warn_of_unused(self, source: str, unused: Collection[str], reason: str) -> None:
        """Warn that these options have no effect on a source, if the caller has given any."""
        given = [
            option
            for option in fields(self)
            if option.name in unused and getattr(self, option.name)
        ]
        if given:
            flags = " and ".join(option.metadata["flag"] for option in given)
            keywords = ", ".join(f"{option.name}=" for option in given)
            verb = "is" if len(given) == 1 else "are"
            warn(f"{source}: {reason}, so {flags} ({keywords}) {verb} not used.")
