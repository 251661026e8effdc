"""gzip, bzip2, xz and zip: told by content when reading, by suffix when writing."""

import importlib
import io
from typing import IO

from ..errors import PboVelError, listing
from ..limits import Limits

_MAGIC = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma", b"PK\3\4": "zipfile"}
SUFFIXES = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_MOST_LAYERS = 3
_CHUNK_BYTES = 1 << 24


def read_bounded(stream: IO[bytes], name: str, limits: Limits) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(min(_CHUNK_BYTES, limits.max_bytes + 1 - size)):
        chunks.append(chunk.encode() if isinstance(chunk, str) else chunk)
        size += len(chunks[-1])
        enforce_size(size, name, limits)
    return b"".join(chunks)


def enforce_size(size: int, name: str, limits: Limits) -> None:
    limits.enforce("max_bytes", size, name, "its decompressed size in bytes is too large")


def decompress(data: bytes, name: str, limits: Limits) -> tuple[bytes, str]:
    """The content, and the name that it has inside a zip archive (else empty)."""
    member = ""
    for _ in range(_MOST_LAYERS):
        module = next((module for magic, module in _MAGIC.items() if data.startswith(magic)), None)
        if module is None:
            break
        try:
            if module == "zipfile":
                stream, member = _only_member(data, name)
            else:
                stream = importlib.import_module(module).open(io.BytesIO(data))
            with stream:
                data = read_bounded(stream, name, limits)
        except PboVelError:
            raise
        except Exception as error:  # each library has errors of its own
            raise PboVelError(
                f"{name}: the compressed data is cut off or damaged ({error}). Fetch it again."
            ) from error
    return data, member


def _only_member(data: bytes, name: str) -> tuple[IO[bytes], str]:
    import zipfile

    archive = zipfile.ZipFile(io.BytesIO(data))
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
