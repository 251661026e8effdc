"""Opens a path, a URL, an open file or standard input, and tells by its content what it is."""

import io
import os
import re
import stat
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal, TypeAlias
from urllib.parse import unquote

from ..errors import DamagedError, FileError, MissingInputError, PboVelError
from ..limits import Limits
from .compression import Sieve, decompress, enforce_size, read_bounded
from .stores import is_broken_store, is_zarr
from .urls import fetch, is_url, require_store
from .zip_archives import is_zipped_store

Input: TypeAlias = str | os.PathLike[str] | IO[bytes] | IO[str]

NETCDF_MAGIC = (b"\x89HDF\r\n\x1a\n", b"CDF\1", b"CDF\2", b"CDF\5")
"""A NetCDF file starts with one of these."""


@dataclass(frozen=True)
class Source:
    """An input that has been opened."""

    kind: Literal["text", "netcdf", "zarr"]
    """An Excel workbook counts as text, since the readers of tables take it."""
    name: str
    """The name to use in messages."""
    file_name: str
    """The name without any folder. It is empty for a stream that has no name."""
    data: bytes = b""
    """The decompressed content. It is empty if netCDF4 or zarr is to open `name` itself."""


def base_name(location: str) -> str:
    """Return the last part of a path or a URL."""
    if is_url(location):
        without_query = re.split(r"[?#]", location)[0]
        location = unquote(without_query)
    name = os.path.basename(location.rstrip("/"))
    # A name that is not valid UTF-8 could not be stored.
    return name.encode(errors="replace").decode()


def unambiguous_name(path: Path) -> str:
    """Spell a path so that it is taken neither for standard input nor for a home folder.

    A folder may hold a file named "-" or a subfolder named "~", and `Path` drops a leading "./".
    """
    name = str(path)
    is_ambiguous = name == "-" or os.path.expanduser(name) != name
    return os.path.abspath(name) if is_ambiguous else name


def open_source(source: Input, limits: Limits, sieve: Sieve | None = None) -> Source:
    """Open any input. A text is read whole, unless the `sieve` wants to thin it out."""
    name = _name_of(source)
    try:
        if source == "-":
            return _from_stream(sys.stdin, "<stdin>", limits, sieve)
        if is_url(source):
            return _from_url(name, limits, sieve)
        if isinstance(source, str | os.PathLike):
            return _from_path(os.path.expanduser(name), limits, sieve)
        return _from_stream(source, name, limits, sieve)
    except PboVelError:
        raise
    except FileNotFoundError:
        if os.path.islink(name):
            raise MissingInputError(
                f"{name}: no such file. It is a link to {os.readlink(name)}, which is not there."
            ) from None
        raise MissingInputError(f"{name}: no such file.") from None
    except (OSError, EOFError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise FileError(f"{name}: cannot be read: {cause}") from error


def _name_of(source: Input) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if not hasattr(source, "read"):
        raise TypeError(f"expected a path, a URL or an open file, not {type(source).__name__}")
    # Python's files have a `name`, and fsspec's have a `path`.
    name = getattr(source, "name", None) or getattr(source, "path", None)
    return name if isinstance(name, str) else "<stream>"


def _from_url(url: str, limits: Limits, sieve: Sieve | None) -> Source:
    if base_name(url).lower().endswith(".zarr"):
        require_store(url, limits)
        return Source("zarr", url, base_name(url))
    return _from_bytes(fetch(url, limits, sieve), url, limits, sieve)


def _from_path(path: str, limits: Limits, sieve: Sieve | None) -> Source:
    if os.path.isdir(path):
        return _from_folder(path)
    with open(path, "rb", buffering=0) as file:
        status = os.fstat(file.fileno())
        if not stat.S_ISREG(status.st_mode):
            return _from_stream(file, path, limits, sieve)
        start = file.read(16)
        if start.startswith(NETCDF_MAGIC):
            return Source("netcdf", path, base_name(path))
        enforce_size(status.st_size, path, limits)
        file.seek(0)
        if sieve and sieve.wants(start):
            return _from_stream(file, path, limits, sieve)
        return _from_bytes(file.readall(), path, limits, sieve)


def _from_folder(path: str) -> Source:
    if is_zarr(Path(path)):
        return Source("zarr", path, base_name(path))
    if is_broken_store(Path(path)):
        raise DamagedError(
            f"{path}: this Zarr store is damaged: it has lost the metadata at its top "
            "(.zgroup or zarr.json). Restore it, or remove it and convert its source again."
        )
    os.listdir(path)  # A folder that may not be read is reported as such.
    raise PboVelError(f"{path}: this folder is not a Zarr store. Name a file in it.")


def _from_stream(stream: IO[Any], name: str, limits: Limits, sieve: Sieve | None) -> Source:
    data = read_bounded(_underlying_bytes(stream), name, limits, sieve)
    return _from_bytes(data, name, limits, sieve)


def _underlying_bytes(stream: IO[Any]) -> IO[Any]:
    """Return the binary file beneath a text file, so that line ends and encoding are kept.

    A binary file is returned as it is, and so is a text file that has been partly read.
    """
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if stream.seekable():
        if stream.tell() != 0:
            return stream
        stream.seek(0)  # This also rewinds the bytes, of which some may have been read ahead.
    binary_stream: IO[bytes] = stream.buffer
    return binary_stream


def _from_bytes(data: bytes, name: str, limits: Limits, sieve: Sieve | None) -> Source:
    data, file_name = decompress(data, name, limits, sieve)
    is_nameless = name.startswith("<")  # It is "<stdin>" or "<stream>".
    if not file_name and not is_nameless:
        file_name = base_name(name)
    if is_zipped_store(data):
        return Source("zarr", name, file_name, data)
    if data.startswith(NETCDF_MAGIC):
        return Source("netcdf", name, file_name, data)
    return Source("text", name, file_name, data)
