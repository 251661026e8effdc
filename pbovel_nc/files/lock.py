"""Lets the writers of one target take turns, so that none loses another's work.

A local lock is the operating system's lock on a hidden file beside the target, so it ends when its
process dies. The file is there only while someone writes. If a killed process leaves one behind,
it blocks nobody, and the next writer of that target removes it.

A bucket has no locks. There a writer notes the version of the object when it starts, and its
upload fails if the object has another one by then.
"""

import contextlib
import errno
import hashlib
import os
import sys
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import FileError
from .places import Location, Place

# Whoever may write to the folder must be able to open a lock file that another user has made.
_OPEN_TO_ALL = 0o666
_LOCKS_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


class _HeldByThisThread(threading.local):
    def __init__(self) -> None:
        self.lock_files: set[Path] = set()
        self.details_of_urls: dict[Place, dict[str, Any]] = {}


_held = _HeldByThisThread()


@contextlib.contextmanager
def lock_target(target: Location) -> Iterator[None]:
    """Wait until no other process or thread writes to `target`, and keep them waiting meanwhile.

    Hold the lock from before you read a target until you have replaced it. The target need not
    exist, and a thread may take a lock that it already holds.
    """
    place = Place(target).resolve()
    with contextlib.ExitStack() as on_exit:
        if place.path is None:
            if place.can_be_listed and place not in _held.details_of_urls:
                _held.details_of_urls[place] = place.details()
                on_exit.callback(_held.details_of_urls.pop, place)
            yield
            return
        # The lock file is the same for every spelling and letter case of a path.
        digest = hashlib.sha256(os.fsencode(place.path.name.casefold())).hexdigest()
        lock_file = place.path.parent / f".pbovel-{digest[:16]}.lock"
        # Where the folder is missing or read-only, nothing can be written, and the write says so.
        if lock_file not in _held.lock_files and os.access(lock_file.parent, os.W_OK | os.X_OK):
            try:
                on_exit.enter_context(_hold(lock_file))
            except OSError as error:
                raise FileError(
                    f"{target}: the write failed, since the lock file {lock_file} cannot be used "
                    f"({error.strerror or error}). Check the free space and the permissions."
                ) from error
            _held.lock_files.add(lock_file)
            on_exit.callback(_held.lock_files.discard, lock_file)
        yield


def details_when_locked(url: Place) -> dict[str, Any]:
    """Return the `Place.details` that a URL had when this thread took its lock."""
    return _held.details_of_urls[url.resolve()]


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
    import fcntl

    while True:
        descriptor = os.open(lock_file, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, _OPEN_TO_ALL)
        try:
            # This undoes the umask. For another user's file it fails, and is not needed.
            with contextlib.suppress(OSError):
                os.fchmod(descriptor, _OPEN_TO_ALL)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            except OSError as error:
                # Some network file systems have no locks. Writers then do not take turns.
                if error.errno not in _LOCKS_UNSUPPORTED:
                    raise
            # The writer before us removes the file, and a lock on a removed file keeps nobody out.
            if not _is_still_at(descriptor, lock_file):
                continue
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    lock_file.unlink()
            return
        finally:
            # Closing the file would not be enough if the program has forked meanwhile.
            with contextlib.suppress(OSError):
                fcntl.flock(descriptor, fcntl.LOCK_UN)
            os.close(descriptor)


def _is_still_at(descriptor: int, lock_file: Path) -> bool:
    """Tell whether the open file is the one that this path names now."""
    try:
        return os.path.samestat(os.fstat(descriptor), lock_file.stat())
    except FileNotFoundError:
        return False


def new_hidden_name(suffix: str) -> str:
    """Return a name for a scratch file or a claim, which says what process it belongs to."""
    return f".pbovel-{_machine_id()}-{os.getpid()}-{os.urandom(6).hex()}{suffix}"


def is_left_by_dead_process(hidden_name: str) -> bool:
    """Tell whether the name's process has ended. Only one on this machine can be asked."""
    _, machine, pid, _ = hidden_name.split("-")
    if os.name != "posix" or machine != _machine_id():
        return False
    try:
        os.kill(int(pid), 0)  # Signal 0 does nothing to the process.
    except ProcessLookupError:
        return True
    except PermissionError:
        pass  # It belongs to another user.
    return False


def _machine_id() -> str:
    """Return an ID of this host or container.

    Several of them may share a folder, and a process number has a meaning in only one.
    """
    if os.name != "posix":
        return "0" * 8
    namespace = ""
    with contextlib.suppress(OSError):
        namespace = os.readlink("/proc/self/ns/pid")
    return f"{zlib.crc32(os.fsencode(os.uname().nodename + namespace)):08x}"
