"""Puts a finished file or Zarr store at a URL, where nothing can be locked or swapped.

A file appears whole or not at all. An object store sees to that itself. On any other server the
file gets a scratch name first.

A store is many files, and no reader opens it without the marker at its top. So an old store loses
its marker first, and a new one gets it last. Meanwhile the store holds a claim, which is a small
file that keeps other writers away. If the upload is cut off, the claim tells the next writer that
the remains are its to replace.
"""

import contextlib
import errno
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ..errors import FileError, OutputExistsError, PboVelError
from .lock import details_when_locked, is_left_by_dead_process, new_hidden_name
from .places import CLAIM_NAME, GROUP_MARKERS, ZARR_MARKERS, Place

CLAIM_MINUTES = 15
"""A claim that has not been renewed for this long is that of a writer that was killed."""

_S3 = ("s3", "s3a")
_OBJECT_STORES = (*_S3, "gs", "gcs", "abfs", "az")
_FILES_PER_RENEWAL = 64
_THREADS = 8
_PART_BYTES = 8 * 2**20

_given_up_claims: set[str] = set()
"""The claims that this process no longer uses. A failed upload leaves its claim in place."""


def check_url(url: Place, overwrite: bool) -> None:
    """Raise an error if a URL cannot be written, or not without a risk to what is there."""
    if not url.can_be_listed:
        raise PboVelError(
            f"{url}: a web address or a chain of protocols cannot be written. Name a local path, "
            "or the plain URL of a bucket or a file server, such as s3://bucket/field.nc."
        )
    if overwrite and url.kind() == "store" and url.exists() and "release" in url.entries():
        raise OutputExistsError(
            f"{url} is a stack in Zarr. At a URL it cannot be appended to or replaced, since a "
            "write that is cut off would destroy it. Write a new stack under another name, with "
            "this one as an input, or keep the stack as NetCDF, which can be appended to."
        )


def upload(scratch: Path, url: Place, overwrite: bool) -> None:
    """Copy a file or a store to a URL that is locked. Raise FileExistsError if it must stay."""
    old = details_when_locked(url)
    if old and (old["type"] == "directory") != scratch.is_dir():
        raise OutputExistsError(
            f"{url}: at a URL, a file and a Zarr store cannot replace each other. "
            "Choose another name, or remove what is there."
        )
    try:
        if scratch.is_dir():
            _upload_store(scratch, url, overwrite)
        else:
            _upload_file(scratch, url, old)
    except (PboVelError, FileExistsError):
        raise
    except NotImplementedError as error:
        raise PboVelError(f"{url}: fsspec can read this kind of URL, but not write it.") from error
    except Exception as error:  # Each protocol has errors of its own.
        state = "The store may be incomplete" if scratch.is_dir() else "No part of it is there"
        raise FileError(
            f"{url}: the upload failed ({type(error).__name__}: {error}). {state}. Check the "
            "address, the credentials and the connection, and write it again."
        ) from error


def _upload_file(file: Path, url: Place, old: dict[str, Any]) -> None:
    """Upload a file, unless another writer has changed what `old` describes."""
    filesystem, path = url.filesystem()
    if url.protocol in _OBJECT_STORES:
        # Only a conditional write also notices a writer that comes after this check.
        _refuse_changed(url, old)
        was_put = url.protocol in _S3 and _put_conditionally(file, url, old)
        if not was_put:
            filesystem.put_file(str(file), path)
        return
    if any(letter in path for letter in "*?["):
        raise PboVelError(f"{url}: fsspec takes *, ? and [ for wildcards. Choose another name.")
    _, scratch = (url.parent / new_hidden_name(".tmp")).filesystem()
    _, folder = url.parent.filesystem()
    try:
        filesystem.makedirs(folder, exist_ok=True)
        filesystem.put_file(str(file), scratch)
        _refuse_changed(url, old)
        filesystem.mv(scratch, path)
    except BaseException:
        with contextlib.suppress(Exception):
            filesystem.rm_file(scratch)
        raise


def _put_conditionally(file: Path, url: Place, old: dict[str, Any]) -> bool:
    """Upload to S3, which itself checks for another writer. Return False if this server cannot."""
    filesystem, path = url.filesystem()
    if old:
        # Only as an option of the file system does the condition reach an upload in parts.
        arguments = {**filesystem.s3_additional_kwargs, "IfMatch": old["ETag"]}
        options = {"s3_additional_kwargs": arguments, "skip_instance_cache": True}
        filesystem, path = Place(url, url.storage_options | options).filesystem()
    try:
        mode = "overwrite" if old else "create"
        filesystem.put_file(str(file), path, mode=mode, chunksize=_PART_BYTES)
    except OSError as error:
        if error.errno == errno.ENOSYS:
            return False
        answer = getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")
        if isinstance(error, FileExistsError) or answer in (
            "PreconditionFailed",
            "ConditionalRequestConflict",
        ):
            raise _other_writer_error(url) from error
        raise
    return True


def _refuse_changed(url: Place, old: dict[str, Any]) -> None:
    # Each driver has its own names for what changes with a file's content.
    keys = ("size", "ETag", "etag", "generation", "mtime", "modify", "created")
    new = url.details()
    if any(old.get(key) != new.get(key) for key in keys):
        raise _other_writer_error(url)


def _other_writer_error(url: Place) -> OutputExistsError:
    return OutputExistsError(
        f"{url}: another program has written it meanwhile, and its work is kept. "
        "Run the command again."
    )


def _upload_store(store: Path, url: Place, overwrite: bool) -> None:
    filesystem, root = url.filesystem()
    root = root.rstrip("/")
    is_object_store = url.protocol in _OBJECT_STORES

    def put(name: str) -> None:
        if not is_object_store:
            filesystem.makedirs(f"{root}/{name}".rpartition("/")[0], exist_ok=True)
        filesystem.put_file(str(store / name), f"{root}/{name}")

    def remove(name: str) -> None:
        filesystem.rm_file(f"{root}/{name}")

    new_names = [path.relative_to(store).as_posix() for path in store.rglob("*") if path.is_file()]
    with _claim(url, overwrite) as renew_claim:
        filesystem.invalidate_cache()
        old_paths = filesystem.find(root)
        old_names = [path.lstrip("/").removeprefix(f"{root.lstrip('/')}/") for path in old_paths]
        old_names = [name for name in old_names if not CLAIM_NAME.fullmatch(name)]
        steps = [(remove, batch) for batch in reversed(_batches_with_markers_last(old_names))]
        steps += [(put, batch) for batch in _batches_with_markers_last(new_names)]
        with ThreadPoolExecutor(_THREADS if is_object_store else 1) as threads:
            for action, batch in steps:
                renew_claim()
                list(threads.map(action, batch))


def _batches_with_markers_last(names: list[str]) -> list[list[str]]:
    """Divide a store's files into those that may be sent together. Each marker goes alone."""
    others = sorted(name for name in names if name not in ZARR_MARKERS)
    starts = range(0, len(others), _FILES_PER_RENEWAL)
    batches = [others[start : start + _FILES_PER_RENEWAL] for start in starts]
    return batches + [[marker] for marker in ZARR_MARKERS if marker in names]


@contextlib.contextmanager
def _claim(url: Place, overwrite: bool) -> Iterator[Callable[[], None]]:
    """Become the only writer of a store, or raise an error. Yield a function to renew the claim.

    Each writer puts its claim first and looks for others afterwards, so at most one finds none.
    """
    filesystem, root = url.filesystem()
    name = new_hidden_name(".claim")
    path = f"{root.rstrip('/')}/{name}"

    def renew() -> None:
        if not (url / name).exists():  # We were so slow that another writer has taken over.
            raise _other_writer_error(url)
        filesystem.pipe_file(path, b"")

    try:
        if url.protocol not in _OBJECT_STORES:
            filesystem.makedirs(root, exist_ok=True)
        filesystem.pipe_file(path, b"")
        try:
            names = url.entries()
            other_claims = [other for other in names if CLAIM_NAME.fullmatch(other)]
            other_claims.remove(name)
            for other in other_claims:
                _refuse_live_claim(url / other)
            if any(marker in names for marker in GROUP_MARKERS):
                # Another writer may have finished since the target was checked.
                if not overwrite:
                    raise FileExistsError(str(url))
                check_url(url, overwrite)
        except (OutputExistsError, FileExistsError):
            filesystem.rm_file(path)
            raise
        for other in other_claims:
            filesystem.rm_file(f"{root.rstrip('/')}/{other}")
        yield renew
        filesystem.rm_file(path)
    except BaseException:
        # The claim stays, to mark the remains. Its content lets the next writer start at once.
        _given_up_claims.add(name)
        with contextlib.suppress(Exception):
            if (url / name).exists():
                filesystem.pipe_file(path, b"given up")
        raise


def _refuse_live_claim(claim: Place) -> None:
    if claim.name in _given_up_claims or is_left_by_dead_process(claim.name):
        return
    filesystem, path = claim.filesystem()
    if claim.details().get("size"):
        return  # Its writer has given up.
    with contextlib.suppress(NotImplementedError, FileNotFoundError):
        if time.time() - filesystem.modified(path).timestamp() > CLAIM_MINUTES * 60:
            return
    raise OutputExistsError(
        f"{claim.parent}: another program is writing it, or was killed while doing so. Try again "
        f"in {CLAIM_MINUTES} minutes. If you know that none is running, delete {claim} to go on "
        "at once, along with the rest of the store if that is incomplete."
    )
