"""Lets the writers of one target take turns, so that none loses another's work.

The lock is the operating system's lock on a hidden file beside the target, so it ends when its
process dies. The file is there only while someone writes. If a killed process leaves one behind,
it blocks nobody, and the next writer of that target removes it.
"""

import contextlib
import errno
import hashlib
import os
import re
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from ..errors import FileError

LOCK_NAME = re.compile(r"\.pbovel-[0-9a-f]{16}\.lock")

# Whoever may write to the folder must be able to open a lock file that another user has made.
_OPEN_TO_ALL = 0o666
_LOCKS_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


class _HeldByThisThread(threading.local):
    def __init__(self) -> None:
        self.lock_files: set[Path] = set()


_held = _HeldByThisThread()


@contextlib.contextmanager
def lock_target(path: str | os.PathLike[str]) -> Iterator[None]:
    """Wait until no other process or thread writes to `path`, and keep them waiting meanwhile.

    Hold the lock from before you read a target until you have replaced it. The target need not
    exist, and a thread may take a lock that it already holds.
    """
    lock_file = _lock_file_of(path)
    # Where the folder is missing or read-only, nothing can be written, and the write says so.
    if lock_file in _held.lock_files or not os.access(lock_file.parent, os.W_OK | os.X_OK):
        yield
        return
    with contextlib.ExitStack() as on_exit:
        try:
            on_exit.enter_context(_hold(lock_file))
        except OSError as error:
            raise FileError(
                f"{path}: the write failed, since the lock file {lock_file} cannot be used "
                f"({error.strerror or error}). Check the free space and the permissions."
            ) from error
        _held.lock_files.add(lock_file)
        on_exit.callback(_held.lock_files.discard, lock_file)
        yield


def _lock_file_of(path: str | os.PathLike[str]) -> Path:
    """Return a target's lock file. It is the same for every spelling and letter case of a path."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    digest = hashlib.sha256(os.fsencode(target.name.casefold())).hexdigest()
    return target.parent / f".pbovel-{digest[:16]}.lock"


@contextlib.contextmanager
def _hold(lock_file: Path) -> Iterator[None]:
    """Lock the file, and remove it before the lock is given up."""
    if sys.platform == "win32":
        from filelock import FileLock

        with FileLock(lock_file):  # On Windows, filelock removes the file itself.
            yield
        return
    # filelock is not used here. It leaves its file beside every output, and on a file system
    # without locks it falls back on a lock that outlives a killed process.
    while True:
        with _open_or_create(lock_file) as descriptor, _lock_exclusively(descriptor):
            # The writer before us removes the file, and a lock on a removed file keeps nobody out.
            if not _is_still_at(descriptor, lock_file):
                continue
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    lock_file.unlink()
            return


@contextlib.contextmanager
def _open_or_create(lock_file: Path) -> Iterator[int]:
    descriptor = os.open(lock_file, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, _OPEN_TO_ALL)
    try:
        # This undoes the umask. It fails for another user's file, whose owner has done it already.
        with contextlib.suppress(OSError):
            os.fchmod(descriptor, _OPEN_TO_ALL)
        yield descriptor
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def _lock_exclusively(descriptor: int) -> Iterator[None]:
    """Wait for the lock on an open file, and hold it.

    Some network file systems have no locks. Writers then go ahead without taking turns.
    """
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    except OSError as error:
        if error.errno not in _LOCKS_UNSUPPORTED:
            raise
    try:
        yield
    finally:
        # Closing the file would not be enough if the program has forked meanwhile.
        with contextlib.suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_UN)


def _is_still_at(descriptor: int, lock_file: Path) -> bool:
    """Tell whether the open file is the one that this path names now."""
    try:
        return os.path.samestat(os.fstat(descriptor), lock_file.stat())
    except FileNotFoundError:
        return False
