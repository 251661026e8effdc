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
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ..errors import FileError, OutputExistsError, PboVelError
from .lock import details_when_locked, is_left_by_dead_process, new_hidden_name
from .places import CLAIM_NAME, GROUP_MARKERS, S3_PROTOCOLS, ZARR_MARKERS, Place

CLAIM_MINUTES = 15
"""A claim that has not been renewed for this long is that of a writer that was killed."""

_OBJECT_STORES = (*S3_PROTOCOLS, "gs", "gcs", "abfs", "az")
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
        was_put = url.protocol in S3_PROTOCOLS and _put_conditionally(file, url, old)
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
    """Claim the URL, remove the old store, and put the new one in its place."""
    filesystem, root = url.resolve().filesystem()
    has_folders = url.protocol not in _OBJECT_STORES
    claim = new_hidden_name(".claim")

    def put(name: str) -> None:
        if has_folders:
            filesystem.makedirs(f"{root}/{name}".rpartition("/")[0], exist_ok=True)
        filesystem.put_file(str(store / name), f"{root}/{name}")

    def remove(name: str) -> None:
        filesystem.rm_file(f"{root}/{name}")

    def do_in_batches(action: Callable[[str], None], batches: Iterable[list[str]]) -> None:
        with ThreadPoolExecutor(1 if has_folders else _THREADS) as threads:
            for batch in batches:
                if not (url / claim).exists():  # We were so slow that another has taken over.
                    raise _other_writer_error(url)
                filesystem.pipe_file(f"{root}/{claim}", b"")  # This renews the claim.
                list(threads.map(action, batch))

    try:
        # Each writer puts its claim first and looks for others afterwards, so at most one goes on.
        if has_folders:
            filesystem.makedirs(root, exist_ok=True)
        filesystem.pipe_file(f"{root}/{claim}", b"")
        try:
            dead_claims = _refuse_other_writers(url, claim, overwrite)
        except FileExistsError:
            remove(claim)
            raise
        for name in dead_claims:
            remove(name)

        filesystem.invalidate_cache()
        old_paths = filesystem.find(root)
        old_names = [path.lstrip("/").removeprefix(f"{root.lstrip('/')}/") for path in old_paths]
        new_names = [
            path.relative_to(store).as_posix() for path in store.rglob("*") if path.is_file()
        ]
        do_in_batches(remove, reversed(_batches_with_markers_last(old_names)))
        do_in_batches(put, _batches_with_markers_last(new_names))
        remove(claim)
    except BaseException:
        # The claim stays, to mark the remains. Its content lets the next writer start at once.
        _given_up_claims.add(claim)
        with contextlib.suppress(Exception):
            if (url / claim).exists():
                filesystem.pipe_file(f"{root}/{claim}", b"given up")
        raise


def _batches_with_markers_last(names: list[str]) -> list[list[str]]:
    """Divide a store's files into those that may be sent together. Each marker goes alone."""
    others = sorted(
        name for name in names if not (name in ZARR_MARKERS or CLAIM_NAME.fullmatch(name))
    )
    starts = range(0, len(others), _FILES_PER_RENEWAL)
    batches = [others[start : start + _FILES_PER_RENEWAL] for start in starts]
    return batches + [[marker] for marker in ZARR_MARKERS if marker in names]


def _refuse_other_writers(url: Place, our_claim: str, overwrite: bool) -> list[str]:
    """Raise an error if another writer is at work, or has finished. Return dead writers' claims."""
    names = url.entries()
    if our_claim not in names:  # A listing that lacks our claim may lack another's too.
        raise ConnectionError("the server does not list what was just written")
    other_claims = [name for name in names if CLAIM_NAME.fullmatch(name) and name != our_claim]
    for name in other_claims:
        _refuse_live_claim(url / name)
    if names.keys() & GROUP_MARKERS:
        if not overwrite:
            raise FileExistsError(str(url))
        check_url(url, overwrite)
    return other_claims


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
