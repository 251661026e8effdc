"""Names a local path or a URL in one way, and tells what is there: a file, a store or a folder."""

import contextlib
import os
import re
import stat
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple, TypeAlias
from urllib.parse import unquote

from ..errors import FileError, MissingInputError, PboVelError, warn
from .remote import explain_errors, is_absent_key, is_http, is_url, open_filesystem

GROUP_MARKERS = (".zgroup", "zarr.json")
"""Zarr opens a store by one of these files at its top, in format 2 and in format 3."""
ZARR_MARKERS = (".zmetadata", *GROUP_MARKERS)
"""A folder that has one of these files is a Zarr store."""

S3_PROTOCOLS = ("s3", "s3a")
LOCK_NAME = re.compile(r"\.pbovel-[0-9a-f]{16}\.lock")
SCRATCH_NAME = re.compile(r"\.pbovel-[0-9a-f]{8}-[0-9]{1,9}-[0-9a-f]{12}\.tmp")
CLAIM_NAME = re.compile(r"\.pbovel-[0-9a-f]{8}-[0-9]{1,9}-[0-9a-f]{12}\.claim")
"""A store at a URL holds a file with such a name while it is being uploaded."""

_LOCAL_PROTOCOL = re.compile(r"^(file|local):(//(localhost(?=/))?)?")
_URL_WITH_ONE_SLASH = re.compile(r"[A-Za-z][A-Za-z0-9+]+:/(?!/)")
# A store holds only metadata, and chunks with names like "0.0" or "c".
_STORE_FILE = re.compile(r"\..*|zarr\.json|[0-9]+(\.[0-9]+)*|c")
_ARRAY_NODE = re.compile(rb'"node_type"\s*:\s*"array"')
_GROUP_NODE = re.compile(rb'"node_type"\s*:\s*"group"')
_PROBE_BYTES = 2**18

Kind: TypeAlias = Literal["file", "store", "folder", "special", "absent"]


class Place:
    """A local path, or a URL with the options for its fsspec driver. It is used like a `Path`.

    >>> str(Place("s3://bucket/archive/") / "2023/a.nc")
    's3://bucket/archive/2023/a.nc'
    """

    def __init__(
        self, location: "Location", storage_options: Mapping[str, Any] | None = None
    ) -> None:
        if isinstance(location, Place):
            storage_options = storage_options or location.storage_options
            location = location.location
        location = os.fspath(location)
        if is_url(location) and "::" not in location:
            location = _LOCAL_PROTOCOL.sub("", location)
        mistyped = _URL_WITH_ONE_SLASH.match(location)
        if mistyped and not os.path.isdir(mistyped[0]):
            raise PboVelError(
                f"{location}: a URL needs two slashes, as in {mistyped[0]}/. In Python, pass it as "
                "a str, since Path drops one."
            )
        self.location: str = os.path.expanduser(location)
        self.path: Path | None = None if is_url(location) else Path(self.location)
        """The local path. It is None for a URL."""
        self.storage_options: dict[str, Any] = dict(storage_options or {})

    def __str__(self) -> str:
        return self.location

    def __repr__(self) -> str:
        return f"Place({self.location!r})"  # The storage options may hold secrets.

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Place) and self.location == other.location

    def __hash__(self) -> int:
        return hash(self.location)

    def __truediv__(self, relative: str) -> "Place":
        if self.path:
            return _local(self.path / relative)
        if self.location.startswith("zip"):
            # In zip://a.zarr::https://host/a.zip, the path comes before the "::".
            inside, separator, archive = self.location.partition("::")
            url = f"{inside.removesuffix('/')}/{relative}{separator}{archive}"
        else:
            url = f"{self.location.removesuffix('/')}/{relative}"
        return Place(url, self.storage_options)

    @property
    def name(self) -> str:
        return base_name(self.location)

    @property
    def protocol(self) -> str:
        """What stands before the "://" of a URL."""
        return "" if self.path else self.location.partition("://")[0]

    @property
    def parent(self) -> "Place":
        if self.path:
            return _local(self.path.parent)
        path = self.location.partition("://")[2]
        folder = path.rstrip("/").rpartition("/")[0]
        return Place(f"{self.protocol}://{folder}", self.storage_options)

    @property
    def can_be_listed(self) -> bool:
        """A web server has no folders, and neither has a chain of protocols."""
        return bool(self.path) or not (is_http(self.location) or "::" in self.location)

    def filesystem(self) -> tuple[Any, str]:
        """Return a URL's fsspec file system, and the path within it."""
        return open_filesystem(self.location, self.storage_options)

    def resolve(self) -> "Place":
        """Follow every link. Unlike `Path.resolve`, this raises no error for a loop of links."""
        if self.path:
            return Place(os.path.realpath(self.path))
        return Place(self.location.rstrip("/"), self.storage_options)

    def underlying(self) -> "Place":
        """Return the file behind links and chains of protocols, as in simplecache::file://a.vel."""
        if self.path:
            return self.resolve()
        name = self.location.rpartition("::")[2]
        return Place(re.sub("^gcs://", "gs://", re.sub("^s3a://", "s3://", name))).resolve()

    def share_options(self, location: "Location") -> "Place":
        """Return another place, with these credentials if it is on the same kind of server."""
        other = Place(location)
        return Place(other, self.storage_options) if other.protocol == self.protocol else other

    def is_link(self) -> bool:
        return self.path is not None and os.path.islink(self.path)

    def kind(self) -> Kind:
        """Tell what is here. A damaged store is a store, and a link to nowhere is absent."""
        kind_by_name: Kind = "store" if self.name.lower().endswith(".zarr") else "file"
        if not self.can_be_listed:
            return kind_by_name
        try:
            kind = self._kind_of_entry()
            return "store" if kind == "folder" and _is_store(self) else kind
        except FileError as error:
            if self.path:
                return "folder"  # Listing it will fail, and say why.
            if is_absent_key(error):
                return kind_by_name  # A bucket may let us read, but not list.
            raise

    def _kind_of_entry(self) -> Kind:
        if self.path is None:
            details = self.details()
            if not details:
                return "absent"
            return "folder" if details["type"] == "directory" else "file"
        try:
            mode = os.stat(self.location).st_mode
        except (OSError, ValueError):
            return "absent"
        if stat.S_ISDIR(mode):
            return "folder"
        return "file" if stat.S_ISREG(mode) else "special"

    def details(self) -> dict[str, Any]:
        """Return fsspec's `info` on a URL. It is empty if nothing is there."""
        filesystem, path = self.filesystem()
        try:
            with explain_errors(self.location):
                return dict(filesystem.info(path))
        except MissingInputError:
            return {}

    def exists(self) -> bool:
        """Tell whether the name is taken. It is not by a store whose upload is unfinished."""
        kind = self._kind_of_entry()
        if kind == "folder" and self.path is None:
            return not is_unfinished_upload(self.entries())
        return kind != "absent"

    def entries(self) -> dict[str, bool]:
        """Return the names in a folder or a store, and for each whether it is a folder."""
        if self.path:
            try:
                return {name: os.path.isdir(self.path / name) for name in os.listdir(self.path)}
            except OSError as error:
                raise FileError(f"{self}: cannot be read: {error.strerror}") from error
        filesystem, path = self.filesystem()
        with explain_errors(self.location):
            # Threads share s3fs's cache, and another may have just put an older listing there.
            options = {"refresh": True} if self.protocol in S3_PROTOCOLS else {}
            listed = filesystem.ls(path, detail=True, **options)
        return {
            entry["name"].rstrip("/").rpartition("/")[2]: entry["type"] == "directory"
            for entry in listed
            # Some programs put an empty object in a bucket to stand for the folder itself.
            if entry["name"].strip("/") != path.strip("/")
        }

    def zarr_format(self) -> int:
        """Return the version of the Zarr format that a store has."""
        return 3 if (self / "zarr.json").exists() else 2

    def make_folder(self) -> None:
        """Create a local folder and its parents. An upload makes those that it needs itself."""
        if self.path:
            self.path.mkdir(parents=True, exist_ok=True)

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open a file to look at parts of it."""
        if self.path:
            with open(self.path, "rb") as file:
                yield file
        else:
            filesystem, path = self.filesystem()
            with (
                explain_errors(self.location),
                filesystem.open(path, "rb", block_size=_PROBE_BYTES) as file,
            ):
                yield file


Location: TypeAlias = str | os.PathLike[str] | Place


def base_name(location: Location) -> str:
    """Return the last part of a path or a URL."""
    name = str(location) if isinstance(location, Place) else os.fspath(location)
    if is_http(name):
        name = unquote(re.split(r"[?#]", name)[0])
    elif is_url(name):
        name = name.partition("?versionId=")[0]  # In a bucket, "%", "?" and "#" are plain letters.
    name = os.path.basename(name.rstrip("/"))
    # A name that is not valid UTF-8 could not be stored.
    return name.encode(errors="replace").decode()


def _local(path: Path) -> Place:
    """Spell a path so that it is taken neither for standard input nor for a home folder.

    A folder may hold a file named "-" or a subfolder named "~", and `Path` drops a leading "./".
    """
    name = str(path)
    is_ambiguous = name == "-" or os.path.expanduser(name) != name
    return Place(os.path.abspath(name) if is_ambiguous else name)


def warn_of_unused_storage_options(options: Mapping[str, Any] | None, *files: object) -> None:
    if options and not any(isinstance(file, Place) and file.path is None for file in files):
        warn("no file is named by a URL, so storage_options= is not used.")


def has_zarr_marker(folder: Place) -> bool:
    """Tell whether a folder has a store's metadata at its top."""
    if folder.path:
        return any(os.path.isfile(folder.path / marker) for marker in ZARR_MARKERS)
    return not folder.entries().keys().isdisjoint(ZARR_MARKERS)


def is_unfinished_upload(names: Mapping[str, bool]) -> bool:
    """Tell from the names in a prefix whether a store is being uploaded there, or was cut off."""
    is_claimed = any(CLAIM_NAME.fullmatch(name) for name in names)
    return is_claimed and not any(marker in names for marker in GROUP_MARKERS)


def _is_store(folder: Place) -> bool:
    """Tell a store from an ordinary folder, even if it has lost the metadata at its top."""
    if folder.path and has_zarr_marker(folder):
        return True
    entries = folder.entries()
    if folder.path is None and (entries.keys() & ZARR_MARKERS or is_unfinished_upload(entries)):
        return True
    names = [name for name in entries if not name.startswith(".")]
    subfolders = [name for name in names if entries[name] and not name.endswith(".zarr")]
    if sum(_is_array(folder / name) for name in subfolders) > len(names) / 2:
        return True
    # The suffix is not enough, since a folder of velocity files or of whole stores may have it.
    return folder.name.lower().endswith(".zarr") and _holds_only_chunks(folder)


def _is_array(folder: Place) -> bool:
    if (folder / ".zarray").exists():
        return True
    try:
        with (folder / "zarr.json").open() as file:
            metadata = file.read()
    except OSError:
        return False
    # A group's metadata may repeat that of its arrays.
    return bool(_ARRAY_NODE.search(metadata)) and not _GROUP_NODE.search(metadata)


def _holds_only_chunks(folder: Place) -> bool:
    """Tell whether a folder holds nothing but the chunks and the metadata of arrays."""
    if has_zarr_marker(folder) and not _is_array(folder):
        return False
    for name, is_folder in folder.entries().items():
        if not is_folder and not _STORE_FILE.fullmatch(name):
            return False
        if is_folder and not (folder / name).is_link() and not _holds_only_chunks(folder / name):
            return False
    return True


class Identity(NamedTuple):
    """What changes when a local file is replaced or written to."""

    inode: int = 0
    modified_ns: int = 0
    size: int = 0


def identity(location: Location) -> Identity:
    """Return a path's identity. It is all zeros for a URL, or if nothing is there."""
    try:
        status = os.stat(Place(location).location)
    except (OSError, ValueError):
        return Identity()
    return Identity(status.st_ino, status.st_mtime_ns, status.st_size)


def refuse_replaced(location: Location, when_opened: Identity) -> None:
    """Raise an error if the path no longer has the identity that it had when it was opened."""
    if identity(location) != when_opened:
        raise PboVelError(
            f"{location} has been replaced or changed since it was opened. Read it again, "
            "or call .load() on a stack before writing over its file."
        )
