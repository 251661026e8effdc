"""Recognises files that hold no velocities at all, so that the error can say what they are."""

import re

from ..errors import PboVelError
from ..text.lines import Lines
from .format import NoVelocitiesError as NoVelocitiesError  # MOVED
from .format import is_json as is_json  # MOVED

_JSON_START = r"\A\s*[{\[]\s*[\"{]"
_OTHER_FORMATS = {
    r"<!doctype\s+html|<html": "an HTML page, most likely a download that needed a login",
    r"\A\s*<\?xml": "an XML document, most likely a server's error message",
    r"station\s+position\s+time\s+series": "a PBO position time series (.pos)",
    r"\Aversion https://git-lfs": "a Git LFS pointer that stands in for the real file",
    _JSON_START: "a JSON document",
    r"\A%PDF": "a PDF document",
}
_PBO_HEADER = re.compile(r"dot#|velocity\s+file\s+from|network\s+velocity\s+field", re.IGNORECASE)
_SEARCHED_BYTES = 4096


def refuse_other_format(lines: Lines, name: str) -> None:
    """Raise an error that says what the file is, if it is a web page, a PDF or the like."""
    start = lines.data[:_SEARCHED_BYTES].decode(errors="ignore")
    if _PBO_HEADER.search(start):
        # A comment in a PBO header may match any of the patterns, so such a file passes. The
        # exception is a web page that quotes a header, which its first tags give away.
        start = start[:200] if start.lstrip().startswith("<") else ""
    for pattern, what in _OTHER_FORMATS.items():
        match = re.search(pattern, start, re.IGNORECASE)
        if match:
            line = start.count("\n", 0, match.start()) + 1
            raise PboVelError(
                f"{name}, line {line}: this is {what}, not a velocity file. "
                "Fetch the velocity file itself."
            )
