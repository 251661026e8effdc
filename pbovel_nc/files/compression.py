"""gzip, bzip2, xz and zip: told by content when reading, by suffix when writing."""

import importlib
import io
import itertools
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Protocol

from ..errors import PboVelError, listing
from ..limits import Limits

_MAGIC = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma", b"PK\3\4": "zipfile"}
SUFFIXES = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
ANY_SUFFIX = r"\.(?:gz|bz2|xz|zip)"
"""A pattern for the suffixes of what is read; zip is never written."""
ZARR_MARKERS = (".zmetadata", ".zgroup", "zarr.json")
_MOST_LAYERS = 3
_CHUNK_BYTES = 1 << 21


class Sieve(Protocol):
    """Keeps only what is needed of a text that is too large to hold."""

    def wants(self, start: bytes) -> bool: ...

    def sift(self, chunks: Iterator[bytes]) -> bytes: ...


def read_bounded(stream: IO[bytes], name: str, limits: Limits, sieve: Sieve | None) -> bytes:
    chunks = _chunks(stream, name, limits)
    first = next(chunks, b"")
    whole = itertools.chain([first], chunks)
    return sieve.sift(whole) if sieve and sieve.wants(first) else b"".join(whole)


def _chunks(stream: IO[bytes], name: str, limits: Limits) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(min(_CHUNK_BYTES, limits.max_bytes + 1 - size)):
        chunk = chunk.encode() if isinstance(chunk, str) else chunk
        size += len(chunk)
        enforce_size(size, name, limits)
        yield chunk


def enforce_size(size: int, name: str, limits: Limits) -> None:
    limits.enforce("max_bytes", size, name, "its decompressed size in bytes is too large")


def decompress(data: bytes, name: str, limits: Limits, sieve: Sieve | None) -> tuple[bytes, str]:
    """The content, and the name that it has inside a zip archive (else empty)."""
    member = ""
    for _ in range(_MOST_LAYERS):
        module = next((module for magic, module in _MAGIC.items() if data.startswith(magic)), None)
        if module is None:
            break
        try:
            if module == "zipfile" and (root := _store_root(data)) is not None:
                size = sum(info.file_size for info in zipfile.ZipFile(io.BytesIO(data)).infolist())
                enforce_size(size, name, limits)
                return data, root.rstrip("/")
            if module == "zipfile":
                stream, member = _only_member(io.BytesIO(data), name)
            else:
                stream = importlib.import_module(module).open(io.BytesIO(data))
            with stream:
                data = read_bounded(stream, name, limits, sieve)
        except PboVelError:
            raise
        except Exception as error:  # each library has errors of its own
            raise PboVelError(
                f"{name}: the compressed data is cut off or damaged ({error}). Fetch it again."
            ) from error
    return data, member


def _store_root(data: bytes) -> str | None:
    """The folder in a zip archive that is a Zarr store, with its slash; None if there is none."""
    names = (name.rpartition("/") for name in zipfile.ZipFile(io.BytesIO(data)).namelist())
    roots = [folder + slash for folder, slash, last in names if last in ZARR_MARKERS]
    root = min(roots, key=len, default=None)
    return root if all(other.startswith(root or "") for other in roots) else None


def is_zipped_store(data: bytes) -> bool:
    """For what `decompress` has given, which leaves no other archive packed."""
    return data.startswith(b"PK\3\4") and _store_root(data) is not None


def store_members(data: bytes) -> dict[str, bytes]:
    archive, root = zipfile.ZipFile(io.BytesIO(data)), _store_root(data) or ""
    names = [name for name in archive.namelist() if name.startswith(root) and name[-1] != "/"]
    return {name.removeprefix(root): archive.read(name) for name in names}


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a file's content; empty if it cannot be read."""
    if not path.is_file():
        return b""
    try:
        with open(path, "rb") as file:
            start = file.read(count)
            module = next((m for magic, m in _MAGIC.items() if start.startswith(magic)), None)
            file.seek(0)
            if module == "zipfile":
                return _only_member(file, str(path))[0].read(count)
            return (
                bytes(importlib.import_module(module).open(file).read(count)) if module else start
            )
    except Exception:  # each library has errors of its own
        return b""


def _only_member(file: IO[bytes], name: str) -> tuple[IO[bytes], str]:
    archive = zipfile.ZipFile(file)
    clutter = ("/", ".DS_Store")
    files = [n for n in archive.namelist() if not (n.endswith(clutter) or n.startswith("__MACOSX"))]
    if "[Content_Types].xml" in files or "content.xml" in files:
        raise PboVelError(f"{name}: this is a spreadsheet's own format. Save it as CSV.")
    if len(files) != 1:
        raise PboVelError(
            f"{name}: the zip archive holds {len(files)} files ({listing(files, most=3)}), "
            "and only a single file can be read. Unpack it first."
        )
    return archive.open(files[0]), files[0].rpartition("/")[2]


def compress(data: bytes, suffix: str) -> bytes:
    if suffix not in SUFFIXES:
        return data
    # Without the time of writing, equal content gives equal files.
    options = {"mtime": 0, "compresslevel": 6} if suffix == ".gz" else {}
    return bytes(importlib.import_module(SUFFIXES[suffix]).compress(data, **options))
