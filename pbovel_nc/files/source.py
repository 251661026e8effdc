"""Opens a path, a URL, an open file or standard input, and tells by its content what it is."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any, Literal, TypeAlias

from ..errors import DamagedError, FileError, MissingInputError, PboVelError, PboVelWarning
from ..limits import Limits
from .compression import Sieve, decompress, enforce_size, is_zipped_store, read_bounded
from .places import ZARR_MARKERS, Location, Place, base_name, has_zarr_marker, is_unfinished_upload
from .remote import (
    explain_errors,
    is_absent_key,
    is_http,
    network_fault,
    open_filesystem,
    with_http_guards,
)

Input: TypeAlias = Location | IO[bytes] | IO[str]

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
    storage_options: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """For a URL, the options with which fsspec is to open it."""


def open_source(source: Input, limits: Limits, sieve: Sieve | None = None) -> Source:
    """Open any input. A text is read whole, unless the `sieve` wants to thin it out."""
    name = name_of(source)
    if source == "-":
        source, name = sys.stdin, "<stdin>"
    try:
        if not isinstance(source, str | os.PathLike | Place):
            data = read_bounded(_underlying_bytes(source), name, limits, sieve)
            return _identify(data, name, limits, sieve)
        place = Place(source)
        kind = place.kind()
        if kind == "store":
            _check_store(place, limits)
            return Source("zarr", str(place), place.name, storage_options=place.storage_options)
        if kind == "folder":
            place.entries()  # A folder that may not be read is reported as such.
            raise PboVelError(f"{place}: this folder is not a Zarr store. Name a file in it.")
        if place.path is None:
            opened = _identify(_fetch(place, limits, sieve), name, limits, sieve)
            return replace(opened, storage_options=place.storage_options)
        with open(place.location, "rb") as file:
            if kind == "file" and file.peek().startswith(NETCDF_MAGIC):
                return Source("netcdf", str(place), place.name)
            enforce_size(os.fstat(file.fileno()).st_size, str(place), limits)
            data = read_bounded(file, str(place), limits, sieve)
        return _identify(data, str(place), limits, sieve)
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


def name_of(source: Input) -> str:
    """Return the name of an input for messages."""
    if isinstance(source, str | os.PathLike | Place):
        return str(source) if isinstance(source, Place) else os.fspath(source)
    if not hasattr(source, "read"):
        raise TypeError(f"expected a path, a URL or an open file, not {type(source).__name__}")
    # Python's files have a `name`, and fsspec's have a `path`.
    name = getattr(source, "name", None) or getattr(source, "path", None)
    return name if isinstance(name, str) else "<stream>"


def _fetch(url: Place, limits: Limits, sieve: Sieve | None) -> bytes:
    """Return the bytes at a URL, still compressed if the server sent them so."""
    name = str(url)
    storage_options = with_http_guards(name, url.storage_options, keep_packed=True)
    filesystem, path = open_filesystem(name, storage_options)
    # A block size of 0 streams, which works on servers without range requests.
    streaming = {"block_size": 0} if name.startswith("http") else {}
    with explain_errors(name), filesystem.open(path, "rb", **streaming) as stream:
        return read_bounded(stream, name, limits, sieve)


def _check_store(store: Place, limits: Limits) -> None:
    """Raise an error unless a store has the metadata at its top, by which zarr opens it."""
    name = str(store)
    if is_http(name) and "?" in name and not name.startswith("zip"):
        raise PboVelError(
            f"{name}: a signed URL, or any with a query, names one file and cannot address a Zarr "
            "store, which has many. Use the bucket's own URL, such as s3://, with credentials."
        )
    if store.path and has_zarr_marker(store):
        return
    if store.path is None:
        # Some hosts answer 403 for a key that is absent, as S3 does without the right to list.
        # So that answer counts as a refusal only if none of the markers can be fetched.
        refusals = []
        for marker in ZARR_MARKERS:
            try:
                _fetch(store / marker, limits, None)
                return
            except MissingInputError:
                continue
            except FileError as error:
                if not is_absent_key(error):
                    raise
                refusals.append(error)
        if refusals:
            raise refusals[0]
    if not store.can_be_listed:
        raise MissingInputError(f"{name}: cannot be fetched: no Zarr store is found there.")
    if is_unfinished_upload(store.entries()):
        raise DamagedError(
            f"{name}: this Zarr store is incomplete: its upload is still running, or was cut off. "
            "Wait for it, or run the command that wrote it again."
        )
    raise DamagedError(
        f"{name}: this Zarr store is damaged: it has lost the metadata at its top "
        "(.zgroup or zarr.json). Restore it, or remove it and convert its source again."
    )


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


def _identify(data: bytes, name: str, limits: Limits, sieve: Sieve | None) -> Source:
    """Unpack an input's bytes, and tell what they are."""
    data, file_name = decompress(data, name, limits, sieve)
    is_nameless = name.startswith("<")  # It is "<stdin>" or "<stream>".
    if not file_name and not is_nameless:
        file_name = base_name(name)
    if is_zipped_store(data):
        return Source("zarr", name, file_name, data)
    if data.startswith(NETCDF_MAGIC):
        return Source("netcdf", name, file_name, data)
    return Source("text", name, file_name, data)


@contextmanager
def report_damage(name: str, part: str = "") -> Iterator[None]:
    """Turn an error of HDF5, a codec or xarray into one that says what is damaged.

    A fault of the network or of the permissions is no damage. `name` is that of the file, and
    `part` says which of its variables is being read.
    """
    try:
        yield
    except (PboVelError, PboVelWarning, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own
        fault = network_fault(name, error)
        if fault:
            raise fault from error
        if isinstance(error, PermissionError):
            raise FileError(f"{name}: cannot be read: {error}") from error
        subject = f"{name}: {part}".rstrip()
        cause = error if type(error) is LookupError else f"{type(error).__name__}: {error}"
        raise DamagedError(
            f"{subject} cannot be read, so it is damaged, cut off or being written ({cause}). "
            "Restore it, or convert its source again."
        ) from error
