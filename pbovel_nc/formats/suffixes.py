"""Chooses the format of an output from its name."""

import os

from ..errors import PboVelError, warn
from ..files.compression import SUFFIXES as COMPRESSION_SUFFIXES
from . import FORMATS, OUTPUT_SUFFIXES, STORED_FORMATS, STORED_SUFFIXES

_STREAM_FORMAT = "vel"
"""What standard output and open files get if no format is named."""


def _formats_by_suffix() -> dict[str, str]:
    formats = {suffix: name for name in STORED_FORMATS for suffix in STORED_SUFFIXES[name]}
    for name, format in FORMATS.items():
        if format.write and format.chosen_by_suffix:
            formats[OUTPUT_SUFFIXES[name]] = name
    return formats


_FORMAT_BY_SUFFIX = _formats_by_suffix()


def split_compression(name: str) -> tuple[str, str]:
    """Split a file's name into its stem and the suffix of its compression, if it has one.

    >>> split_compression("a.vel.GZ"), split_compression("a.vel")
    (('a.vel', '.gz'), ('a.vel', ''))
    """
    stem, suffix = os.path.splitext(name)
    if suffix.lower() in COMPRESSION_SUFFIXES:
        return stem, suffix.lower()
    return name, ""


def format_by_suffix(name: str) -> str | None:
    """Return the format that a file of this name gets if none is named."""
    return _match_longest_suffix(name, _FORMAT_BY_SUFFIX)


def choose_format(name: str, given: str | None, stream_name: str = "") -> str:
    """Return the format in which to write a target.

    `name` is "-" for standard output or an open file. `stream_name` is an open file's own name.
    """
    is_stream = name == "-"
    default = _STREAM_FORMAT if is_stream else format_by_suffix(name)
    format = given or default
    if format not in OUTPUT_SUFFIXES:
        problem = f"there is no format {given!r}" if given else "its suffix names no format"
        raise PboVelError(
            f"{name}: {problem}. End the name in one of {', '.join(_FORMAT_BY_SUFFIX)}, "
            f"or pass --to (format=) with one of: {', '.join(OUTPUT_SUFFIXES)}."
        )
    is_compressed = bool(split_compression(name)[1])
    if format in STORED_FORMATS and (is_stream or is_compressed):
        raise PboVelError(
            f"{name}: {format} is compressed inside and needs a plain name, "
            f"such as field{OUTPUT_SUFFIXES[format]}."
        )
    if not given:
        _warn_if_name_suggests_other_format(stream_name or name, format)
    return format


def _warn_if_name_suggests_other_format(name: str, format: str) -> None:
    """`x.globk.vel` gets the format vel, as scripts expect, though the user may mean globk."""
    every_suffix = {suffix: written for written, suffix in OUTPUT_SUFFIXES.items()}
    every_suffix |= _FORMAT_BY_SUFFIX
    suggested = _match_longest_suffix(name, every_suffix)
    if suggested not in (None, format):
        warn(
            f"{name} is written in PBO's format {format}, although its name suggests {suggested}. "
            f'Name the format that you want, as in --to {suggested} (format="{suggested}").'
        )


def _match_longest_suffix(name: str, formats: dict[str, str]) -> str | None:
    stem, _ = split_compression(name.rstrip("/"))
    suffixes = [suffix for suffix in formats if stem.lower().endswith(suffix)]
    return formats[max(suffixes, key=len)] if suffixes else None
