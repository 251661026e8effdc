"""Unpacks gzip, bzip2, xz and zip, and packs outputs.

An input's compression is told by its content, and an output's by its suffix.

Two kinds of zip archive stay packed, because their readers need them whole: a zipped Zarr store
and an Excel workbook.
"""

import gzip
import importlib
import io
import itertools
import zipfile
from collections.abc import Iterator
from typing import IO, Any, Protocol

from ..errors import PboVelError, listing
from ..limits import Limits
from .places import ZARR_MARKERS, Location, Place

SUFFIXES = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
"""The suffixes that an output may have, each with the module that packs it."""
ANY_SUFFIX = r"\.(?:gz|bz2|xz|zip)"
"""A pattern for the suffixes that an input may have. A zip archive is read, but never written."""

UNREAD_SUFFIX = r"\.(?:Z|zst|lz4|7z|rar)"
"""A pattern for the suffixes of packed files that the user must unpack first."""

_UNREAD_BY_MAGIC = {
    b"\x1f\x9d": "Unix compress (.Z)",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"\x04\x22\x4d\x18": "LZ4",
    b"7z\xbc\xaf\x27\x1c": "7-Zip",
    b"Rar!\x1a\x07": "RAR",
}
_ZIP_MAGIC = b"PK\3\4"
_MODULE_BY_MAGIC = {
    b"\x1f\x8b": "gzip",
    b"BZh": "bz2",
    b"\xfd7zXZ\0": "lzma",
    _ZIP_MAGIC: "zipfile",
}
_WORKBOOK = "xl/workbook.xml"
_MOST_LAYERS = 3
_CHUNK_BYTES = 2 * 2**20
_PACKED_PIECE_BYTES = 2**16


class Sieve(Protocol):
    """Keeps only what is needed of a text that is too large to hold."""

    def wants(self, start: bytes) -> bool:
        """Tell from the first bytes of a text whether this sieve is meant for it."""

    def sift(self, chunks: Iterator[bytes]) -> bytes:
        """Take the text in chunks, and return the lines that are needed."""


def read_bounded(stream: IO[Any], name: str, limits: Limits, sieve: Sieve | None) -> bytes:
    """Read a stream to its end, but refuse it as soon as it passes `limits.max_bytes`."""

    def chunks() -> Iterator[bytes]:
        size = 0
        # One byte beyond the limit is enough to show that the stream is too long.
        while chunk := stream.read(min(_CHUNK_BYTES, limits.max_bytes + 1)):
            chunk = chunk.encode() if isinstance(chunk, str) else chunk
            size += len(chunk)
            enforce_size(size, name, limits)
            yield chunk

    rest = chunks()
    first_chunk = next(rest, b"")
    join = sieve.sift if sieve and sieve.wants(first_chunk) else b"".join
    return join(itertools.chain([first_chunk], rest))


def enforce_size(size: int, name: str, limits: Limits) -> None:
    limits.enforce("max_bytes", size, name, "its decompressed size in bytes is too large")


def decompress(data: bytes, name: str, limits: Limits, sieve: Sieve | None) -> tuple[bytes, str]:
    """Return the unpacked content, and its name inside a zip archive or else "".

    The content may be packed more than once, as with a .gz file in a zip archive.
    """
    member_name = ""
    for _ in range(_MOST_LAYERS):
        module = _compression_module(data, name)
        if module is None:
            break
        try:
            if module == "zipfile":
                archive = zipfile.ZipFile(io.BytesIO(data))
                store_folder = _store_folder(archive.namelist())
                if store_folder is not None or _WORKBOOK in archive.namelist():
                    enforce_size(sum(entry.file_size for entry in archive.infolist()), name, limits)
                    return data, (store_folder or member_name).rstrip("/")
                member_name = _only_member(archive, name).rpartition("/")[2]
            data = read_bounded(_unpack(io.BytesIO(data), module, name), name, limits, sieve)
        except PboVelError:
            raise
        except Exception as error:  # Each library has errors of its own.
            raise PboVelError(
                f"{name}: the compressed data is cut off or damaged ({error}). Fetch it again."
            ) from error
    return data, member_name


def _unpack(file: IO[bytes], module: str, name: str) -> Any:
    """Return a stream of a packed file's content."""
    if module == "zipfile":
        archive = zipfile.ZipFile(file)
        return archive.open(_only_member(archive, name))
    if module == "gzip":
        return gzip.open(file)
    return _ConcatenatedStreams(file, module)


class _ConcatenatedStreams:
    """Unpacks bzip2 or xz, of which parallel compressors write many streams in a row.

    Python's own readers take a later stream that is damaged for the end of the file.
    """

    def __init__(self, file: IO[bytes], module: str) -> None:
        library = importlib.import_module(module)
        self.file = file
        self.start_stream = library.BZ2Decompressor if module == "bz2" else library.LZMADecompressor
        self.stream = self.start_stream()

    def read(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            packed = b""
            if self.stream.eof:
                packed = self.stream.unused_data
                while not (packed := packed.lstrip(b"\0")):  # Zeros may pad a stream.
                    packed = self.file.read(_PACKED_PIECE_BYTES)
                    if not packed:
                        return data
                self.stream = self.start_stream()
            elif self.stream.needs_input:
                packed = self.file.read(_PACKED_PIECE_BYTES)
                if not packed:
                    raise EOFError("it ends before its end-of-stream marker")
            data += self.stream.decompress(packed, size - len(data))
        return data


def first_bytes(location: Location, count: int) -> bytes:
    """Return the start of a file's unpacked content, or nothing if it cannot be read."""
    try:
        return unpack_start(location, count) if Place(location).kind() == "file" else b""
    except Exception:  # Each library has errors of its own.
        return b""


def unpack_start(location: Location, count: int) -> bytes:
    """Do what `first_bytes` does, but let the errors through.

    A plain `PboVelError` means an archive of a kind that is not read.
    """
    with Place(location).open() as file:
        start = file.read(count)
        module = _compression_module(start, str(location))
        if module is None:
            return start
        file.seek(0)
        return bytes(_unpack(file, module, str(location)).read(count))


def compress(data: bytes, suffix: str) -> bytes:
    """Pack the data as the suffix asks. Any other suffix leaves them as they are."""
    if suffix not in SUFFIXES:
        return data
    # Without the time of writing, equal content gives equal files.
    options = {"mtime": 0, "compresslevel": 6} if suffix == ".gz" else {}
    return bytes(importlib.import_module(SUFFIXES[suffix]).compress(data, **options))


def _compression_module(start: bytes, name: str) -> str | None:
    """Return the module that unpacks data with this start, or None if they are not packed."""
    for magic, method in _UNREAD_BY_MAGIC.items():
        if start.startswith(magic):
            raise PboVelError(
                f"{name}: it is packed with {method}. Unpack it first; "
                "only gzip, bzip2, xz and zip are read."
            )
    for magic, module in _MODULE_BY_MAGIC.items():
        if start.startswith(magic):
            return module
    return None


def is_workbook(content: bytes | Location) -> bool:
    """Tell whether these bytes, or this file, are an Excel workbook (.xlsx)."""
    return _WORKBOOK in _names_in_zip(content)


def is_zipped_store(content: bytes | Location) -> bool:
    """Tell whether these bytes, or this file, are a zip archive of one Zarr store."""
    return _store_folder(_names_in_zip(content)) is not None


def store_members(data: bytes) -> dict[str, bytes]:
    """Return the files of a zipped Zarr store, by their paths within the store."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    folder = _store_folder(archive.namelist()) or ""
    return {
        name.removeprefix(folder): archive.read(name)
        for name in archive.namelist()
        if name.startswith(folder) and not name.endswith("/")
    }


def _names_in_zip(content: bytes | Location) -> list[str]:
    """List a zip archive. Anything else, and one that cannot be listed, gives no names."""
    try:
        if isinstance(content, bytes):
            if content.startswith(_ZIP_MAGIC):
                return zipfile.ZipFile(io.BytesIO(content)).namelist()
        elif Place(content).kind() == "file":
            with Place(content).open() as file:
                return zipfile.ZipFile(file).namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        pass
    return []


def _store_folder(names: list[str]) -> str | None:
    """Return the folder of a zip archive's Zarr store, or None unless it has exactly one.

    The folder ends in a slash. It is "" for a store at the top of the archive.
    """
    marked_folders = [
        name[: name.rfind("/") + 1] for name in names if name.rpartition("/")[2] in ZARR_MARKERS
    ]
    if not marked_folders:
        return None
    # In Zarr format 3, each array of a store has a marker too.
    top = min(marked_folders, key=len)
    return top if all(folder.startswith(top) for folder in marked_folders) else None


def _only_member(archive: zipfile.ZipFile, name: str) -> str:
    """Return the name of the archive's one file, or raise an error that says what it holds."""
    files = [
        member
        for member in archive.namelist()
        # macOS adds files of its own.
        if not member.endswith(("/", ".DS_Store")) and not member.startswith("__MACOSX")
    ]
    # Microsoft Office's files have the first of these, and OpenDocument files have the second.
    if "[Content_Types].xml" in files or "content.xml" in files:
        raise PboVelError(
            f"{name}: this is a document or a spreadsheet in an office program's own format. "
            "Save it as CSV or as .xlsx."
        )
    if len(files) != 1:
        raise PboVelError(
            f"{name}: the zip archive holds {len(files)} files ({listing(files, most=3)}), "
            "and only a single file can be read. Unpack it first."
        )
    return files[0]
