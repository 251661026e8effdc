"""Bytes to lines: the character encoding and the line ends."""

import codecs
import contextlib
import re
from dataclasses import dataclass

import numpy as np

from ..errors import PboVelError, warn
from ..fields import Array
from ..limits import Limits

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = {
    "utf-32-le": codecs.BOM_UTF32_LE,
    "utf-32-be": codecs.BOM_UTF32_BE,
    "utf-8": codecs.BOM_UTF8,
    "utf-16-le": codecs.BOM_UTF16_LE,
    "utf-16-be": codecs.BOM_UTF16_BE,
}
ENCODINGS = (*_MARKS, "cp1252", "latin-1")
# A run of high bytes, as in another script, or a UTF-8 letter among other bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]")
_LF, _CR = 10, 13
_SCAN_BYTES = 1 << 19


@dataclass(frozen=True)
class Lines:
    """A text as UTF-8. Line i is data[starts[i]:stops[i]], and its ending runs to starts[i+1]."""

    data: bytes
    starts: Array
    stops: Array
    encoding: str
    byte_order_mark: bool

    def __len__(self) -> int:
        return len(self.stops)

    def whole(self, first: int, stop: int | None = None) -> str:
        """One line, or a run of lines, with the line ends."""
        stop = first + 1 if stop is None else stop
        return self.data[self.starts[first] : self.starts[stop]].decode()

    def usual_ending(self) -> tuple[str, Array]:
        """The commonest line end, and which lines have it."""
        final = np.frombuffer(self.data, np.uint8)[self.starts[1:] - 1]
        kinds = 2 * (self.starts[1:] - self.stops) + (final == _CR)
        usual = kinds == np.bincount(kinds).argmax()
        example = int(usual.argmax())
        ending = self.data[self.stops[example] : self.starts[example + 1]].decode()
        return (ending, usual) if ending else ("\n", kinds == 2)


def split_lines(raw: bytes, name: str, limits: Limits) -> Lines:
    data, encoding, mark = _to_utf8(raw, name)
    if not data or data.isspace():
        raise PboVelError(f"{name}: the file is empty. If it was downloaded, fetch it again.")
    starts, stops = _line_bounds(data, name, limits)
    if (nul := data.find(b"\0")) >= 0:
        raise PboVelError(
            f"{name}, line {np.searchsorted(starts, nul, 'right')}: found a NUL byte, so this is "
            "a binary file or a damaged download, not a velocity file. Fetch it again."
        )
    longest = int((stops - starts[:-1]).argmax())
    length = int(stops[longest] - starts[longest])
    where = f"{name}, line {longest + 1}"
    limits.enforce("max_line_length", length, where, f"the line length is {length:,} bytes")
    return Lines(data, starts, stops, encoding, mark)


def encode(utf8: bytes, encoding: str, byte_order_mark: bool) -> bytes:
    """Undo `split_lines`' decoding. Raises UnicodeEncodeError."""
    data = utf8 if encoding == "utf-8" else utf8.decode().encode(encoding)
    return _MARKS[encoding] + data if byte_order_mark else data


def _to_utf8(raw: bytes, name: str) -> tuple[bytes, str, bool]:
    marked = next((encoding for encoding, mark in _MARKS.items() if raw.startswith(mark)), None)
    if marked:
        raw = raw[len(_MARKS[marked]) :]
    if declared := marked or _unmarked_utf16(raw):
        try:
            return raw.decode(declared).encode(), declared, bool(marked)
        except UnicodeDecodeError as error:
            line = raw[: error.start].decode(declared).count("\n") + 1
            raise PboVelError(
                f"{name}, line {line}: the file starts as {declared} but is cut off or damaged "
                f"here ({error.reason}). Save or fetch it again."
            ) from None
    if raw.isascii():
        return raw, "utf-8", False
    with contextlib.suppress(UnicodeDecodeError):
        return raw.decode("utf-8").encode(), "utf-8", False
    if odd := _NOT_WESTERN.search(raw):
        line = raw.count(b"\n", 0, odd.start()) + 1
        warn(
            f"{name}, line {line}: the text is not UTF-8 and does not look like Windows-1252, "
            "as which it is read. Names may be garbled; save the file as UTF-8."
        )
    with contextlib.suppress(UnicodeDecodeError):
        return raw.decode("cp1252").encode(), "cp1252", False
    # Five bytes mean nothing in Windows-1252; Latin-1 carries any byte through.
    return raw.decode("latin-1").encode(), "latin-1", False


def _unmarked_utf16(raw: bytes) -> str | None:
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if max(even, odd) < 50 or min(even, odd) > 5:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _line_bounds(data: bytes, name: str, limits: Limits) -> tuple[Array, Array]:
    """A line ends at LF, CR LF, CR CR LF (a text converted twice) or a lone CR."""
    buffer = np.frombuffer(data, np.uint8)
    parts, feeds, returns = [], 0, 0
    for offset in range(0, len(data), _SCAN_BYTES):
        found = np.flatnonzero(buffer[offset : offset + _SCAN_BYTES] <= _CR) + offset
        is_feed, is_return = buffer[found] == _LF, buffer[found] == _CR
        parts.append(found[is_feed | is_return])
        feeds, returns = feeds + int(is_feed.sum()), returns + int(is_return.sum())
        limits.enforce("max_lines", max(feeds, returns), name, "the file has too many lines")
    breaks = np.concatenate(parts)
    is_feed = buffer[breaks] == _LF
    leads = np.zeros(len(breaks), bool)  # a CR that is not the last byte of its line end
    leads[:-1] = ~is_feed[:-1] & (np.diff(breaks) == 1)
    before_feed = leads & np.roll(is_feed, -1)
    leads &= before_feed | np.roll(before_feed, -1)
    starts = np.concatenate([[0], breaks[~leads] + 1])
    stops = breaks[~np.roll(leads, 1)]
    if starts[-1] < len(data):
        starts, stops = np.append(starts, len(data)), np.append(stops, len(data))
    return starts, stops
