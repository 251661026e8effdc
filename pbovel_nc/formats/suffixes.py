"""What a file's name says: the format of an output, and the format and the stem of an input."""

import os
import re
from collections.abc import Iterable

from ..errors import PboVelError, warn
from ..files.compression import ANY_SUFFIX, UNREAD_SUFFIX
from ..files.compression import SUFFIXES as COMPRESSION_SUFFIXES
from . import FORMATS, OUTPUT_SUFFIXES, PBO_FORMATS, STORED_FORMATS, STORED_SUFFIXES

GENERIC_SUFFIXES = {".txt", ".dat", ".json"}
"""Files of every kind end like this, so these say nothing even if a format uses them."""

_SUFFIXES = STORED_SUFFIXES | {name: format.suffixes for name, format in FORMATS.items()}
_WRITTEN = {suffix: name for name in STORED_FORMATS for suffix in STORED_SUFFIXES[name]}
_WRITTEN |= {suffix: name for name, suffix in OUTPUT_SUFFIXES.items()}
# Scripts expect PBO's formats of any name that ends in .vel or .csv, also of a.globk.vel.
_CHOSEN = {
    suffix: name
    for suffix, name in _WRITTEN.items()
    if name in PBO_FORMATS or not suffix.endswith((".vel", ".csv"))
}


def choose_format(name: str, given: str | None, stream_name: str = "") -> str:
    """Return the format in which to write a target.

    `name` is "-" for standard output or an open file. `stream_name` is an open file's own name.
    """
    is_stream = name == "-"
    default = "vel" if is_stream else format_by_suffix(name)
    format = given or default
    if format not in OUTPUT_SUFFIXES:
        problem = f"there is no format {given!r}" if given else "its suffix names no format"
        raise PboVelError(
            f"{name}: {problem}. End the name in one of {', '.join(_CHOSEN)}, "
            f"or pass --to (format=) with one of: {', '.join(OUTPUT_SUFFIXES)}."
        )
    is_compressed = bool(split_compression(name)[1])
    if format in STORED_FORMATS and (is_stream or is_compressed):
        raise PboVelError(
            f"{name}: {format} is compressed inside and needs a plain name, "
            f"such as field{OUTPUT_SUFFIXES[format]}."
        )
    own_name = stream_name or name
    suggested = _match_longest_suffix(own_name, _WRITTEN)
    if not given and suggested not in (None, format):
        warn(
            f"{own_name} is written in PBO's format {format}, although its name suggests "
            f"{suggested}. Name the format that you want, as in --to {suggested} "
            f'(format="{suggested}").'
        )
    return format


def format_by_suffix(name: str) -> str | None:
    """Return the format that an output of this name gets if none is named."""
    return _match_longest_suffix(name, _CHOSEN)


def _match_longest_suffix(name: str, formats: dict[str, str]) -> str | None:
    stem, _ = split_compression(name.rstrip("/"))
    suffixes = [suffix for suffix in formats if stem.lower().endswith(suffix)]
    return formats[max(suffixes, key=len)] if suffixes else None


def split_compression(name: str) -> tuple[str, str]:
    """Split a file's name into its stem and the suffix of its compression, if it has one.

    >>> split_compression("a.vel.GZ"), split_compression("a.vel")
    (('a.vel', '.gz'), ('a.vel', ''))
    """
    stem, suffix = os.path.splitext(name)
    if suffix.lower() in COMPRESSION_SUFFIXES:
        return stem, suffix.lower()
    return name, ""


def _match_input(name: str, formats: Iterable[str]) -> re.Match[str] | None:
    """Match the shortest suffix of these formats, and any date and compression that follow it."""
    suffixes = {suffix for format in formats for suffix in _SUFFIXES[format]} - GENERIC_SUFFIXES
    choices = "|".join(map(re.escape, sorted(suffixes)))
    pattern = rf"(?P<stem>.*)(?:{choices})(?P<date>\.[0-9]+)?(?:{ANY_SUFFIX})?"
    return re.fullmatch(pattern, name, re.IGNORECASE | re.DOTALL)


def has_format_suffix(name: str, formats: Iterable[str] = _SUFFIXES) -> bool:
    """Tell whether a name ends in a format's suffix, also before that of any compression.

    >>> has_format_suffix("a.GPS.gz"), has_format_suffix("a.snx.Z"), has_format_suffix("README.txt")
    (True, True, False)
    """
    name = re.sub(rf"{UNREAD_SUFFIX}$", "", name, flags=re.IGNORECASE)
    return _match_input(name, formats) is not None


def has_stored_suffix(name: str) -> bool:
    """Tell whether this is the name of a NetCDF file or a Zarr store."""
    return has_format_suffix(name, STORED_FORMATS)


def is_original(name: str) -> bool:
    """Tell whether the name has one suffix only, that of PBO text, its CSV, NetCDF or Zarr.

    These formats hold a whole field, so a file of another format beside it may be its export.

    >>> is_original("a.vel"), is_original("a.gmt"), is_original("a.gmt.nc")
    (True, False, False)
    """
    has_second_suffix = without_suffix(name) != output_stem(name)
    return bool(_match_input(name, PBO_FORMATS + STORED_FORMATS)) and not has_second_suffix


def without_compression(name: str) -> str:
    return re.sub(rf"{ANY_SUFFIX}$", "", name, flags=re.IGNORECASE)


def without_suffix(name: str) -> str:
    """Remove one format's suffix, and that of any compression. A date that follows it stays.

    >>> without_suffix("cwu.final_nam14.vel.20191214.gz"), without_suffix("a.gmt.nc")
    ('cwu.final_nam14.20191214', 'a.gmt')
    """
    return _remove_suffix(without_compression(name), _SUFFIXES)


def output_stem(name: str) -> str:
    """Return the name to which an output adds its own suffix.

    >>> output_stem("2019/a.vel"), output_stem("a.gmt.nc"), output_stem("field.txt.gz")
    ('2019/a', 'a', 'field.txt')
    """
    return _remove_suffix(without_suffix(name), FORMATS.keys() - PBO_FORMATS)


def _remove_suffix(name: str, formats: Iterable[str]) -> str:
    match = _match_input(name, formats)
    return match["stem"] + (match["date"] or "") if match else name
