"""What the name of an input says: whether it has a format's suffix, and what its stem is."""

import re
from collections.abc import Iterable

from ..files.compression import ANY_SUFFIX, UNREAD_SUFFIX
from . import FORMATS, PBO_FORMATS, STORED_FORMATS, STORED_SUFFIXES

# Files of every kind end like this, so these say nothing about a file even if a format uses them.
GENERIC_SUFFIXES = {".txt", ".dat", ".json"}
_COMPRESSION = re.compile(rf"{ANY_SUFFIX}$", re.IGNORECASE)
_UNREAD_COMPRESSION = re.compile(rf"{UNREAD_SUFFIX}$", re.IGNORECASE)


def _suffix_pattern(formats: Iterable[str]) -> re.Pattern[str]:
    """Match the shortest suffix of these formats, and any date and compression that follow it."""
    suffixes: set[str] = set()
    for name in formats:
        suffixes.update(STORED_SUFFIXES[name] if name in STORED_FORMATS else FORMATS[name].suffixes)
    choices = "|".join(map(re.escape, sorted(suffixes - GENERIC_SUFFIXES)))
    return re.compile(
        rf"(?P<stem>.*)(?:{choices})(?P<date>\.[0-9]+)?(?:{ANY_SUFFIX})?", re.IGNORECASE | re.DOTALL
    )


_ANY_FORMAT = _suffix_pattern([*FORMATS, *STORED_FORMATS])
_STORED_FORMAT = _suffix_pattern(STORED_FORMATS)
_PBO_OR_STORED_FORMAT = _suffix_pattern([*PBO_FORMATS, *STORED_FORMATS])
_OTHER_FORMAT = _suffix_pattern(FORMATS.keys() - PBO_FORMATS)


def has_format_suffix(name: str) -> bool:
    """Tell whether a name ends in a format's suffix, also before that of any compression.

    >>> has_format_suffix("a.GPS.gz"), has_format_suffix("a.snx.Z"), has_format_suffix("README.txt")
    (True, True, False)
    """
    return _ANY_FORMAT.fullmatch(_UNREAD_COMPRESSION.sub("", name)) is not None


def has_stored_suffix(name: str) -> bool:
    """Tell whether this is the name of a NetCDF file or a Zarr store."""
    return _STORED_FORMAT.fullmatch(_UNREAD_COMPRESSION.sub("", name)) is not None


def is_original(name: str) -> bool:
    """Tell whether the name has one suffix only, that of PBO text, its CSV, NetCDF or Zarr.

    These formats hold a whole field, so a file of another format beside it may be its export.

    >>> is_original("a.vel"), is_original("a.gmt"), is_original("a.gmt.nc")
    (True, False, False)
    """
    has_second_suffix = without_suffix(name) != output_stem(name)
    return _PBO_OR_STORED_FORMAT.fullmatch(name) is not None and not has_second_suffix


def without_compression(name: str) -> str:
    return _COMPRESSION.sub("", name)


def without_suffix(name: str) -> str:
    """Remove one format's suffix, and that of any compression. A date that follows it stays.

    >>> without_suffix("cwu.final_nam14.vel.20191214.gz"), without_suffix("a.gmt.nc")
    ('cwu.final_nam14.20191214', 'a.gmt')
    """
    return _remove_suffix(_ANY_FORMAT, without_compression(name))


def output_stem(name: str) -> str:
    """Return the name to which an output adds its own suffix.

    >>> output_stem("2019/a.vel"), output_stem("a.gmt.nc"), output_stem("field.txt.gz")
    ('2019/a', 'a', 'field.txt')
    """
    return _remove_suffix(_OTHER_FORMAT, without_suffix(name))


def _remove_suffix(pattern: re.Pattern[str], name: str) -> str:
    match = pattern.fullmatch(name)
    return match["stem"] + (match["date"] or "") if match else name
