"""Names, flushes, moves and removes the scratch file or folder that an output is written to."""

import contextlib
import os
import re
import shutil
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

SCRATCH_NAME = re.compile(
    r"\.pbovel-(?P<machine>[0-9a-f]{8})-(?P<pid>[0-9]{1,9})-[0-9a-f]{12}\.tmp"
)

# These are constants of the C library, for swapping two names in one step.
_AT_FDCWD = -100
_RENAME_EXCHANGE = 2  # Linux
_RENAME_SWAP = 2  # macOS


def new_name() -> str:
    """Return a hidden name that says which process writes to it."""
    return f".pbovel-{_machine_id()}-{os.getpid()}-{os.urandom(6).hex()}.tmp"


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


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with contextlib.suppress(OSError):
            path.unlink()


def remove_abandoned(folder: Path) -> None:
    """Remove the scratch files of writers on this machine that were killed."""
    if os.name != "posix" or not os.access(folder, os.R_OK):
        return
    for name in os.listdir(folder):
        match = SCRATCH_NAME.fullmatch(name)
        if match and match["machine"] == _machine_id() and not _is_running(int(match["pid"])):
            remove(folder / name)


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)  # Signal 0 does nothing to the process.
    except ProcessLookupError:
        return False
    except PermissionError:
        return True  # It belongs to another user.
    return True


def flush(scratch: Path) -> None:
    """Force a file or a store onto the disk.

    Without this, a power cut could leave the new name on data that never reached the disk.
    """
    if not scratch.is_dir():
        _flush_file(scratch)
        return
    files = [path for path in scratch.rglob("*") if path.is_file()]
    # A store has many files, and the disk can take several in the time of one.
    with ThreadPoolExecutor(max_workers=8) as threads:
        list(threads.map(_flush_file, files))


def _flush_file(path: Path) -> None:
    with open(path, "rb+") as file:
        os.fsync(file.fileno())


def move_into_place(scratch: Path, path: Path, overwrite: bool) -> None:
    """Give the scratch its final name. Raise FileExistsError if that is taken and must stay."""
    if overwrite and path.exists():
        _replace(scratch, path)
    else:
        try:
            _rename_unless_taken(scratch, path)
        except OSError:
            if not path.exists():
                raise
            # Another program has taken the name since it was checked.
            if not overwrite:
                raise FileExistsError(path) from None
            _replace(scratch, path)
    _flush_folder(path.parent)


def _replace(scratch: Path, path: Path) -> None:
    if scratch.is_dir() == path.is_dir():
        shutil.copymode(path, scratch)
    if scratch.is_dir() or path.is_dir():
        _exchange(scratch, path)
    else:
        os.replace(scratch, path)


def _rename_unless_taken(scratch: Path, path: Path) -> None:
    """Give the scratch its final name, or raise an OSError if that is taken.

    Renaming a file would replace what is there, so a file gets a hard link instead.
    """
    if scratch.is_dir():
        os.rename(scratch, path)
        return
    try:
        os.link(scratch, path)
    except FileExistsError:
        raise
    except OSError:
        os.rename(scratch, path)  # This file system has no hard links.


def _exchange(scratch: Path, path: Path) -> None:
    """Swap two names, in one step where the system can. A rename cannot replace a folder."""
    if _exchange_at_once(os.fsencode(scratch), os.fsencode(path)):
        return
    # `remove_abandoned` ignores this name, so the old store survives if we are killed half way.
    old = path.with_name(f"{path.name}.replaced-{os.urandom(4).hex()}")
    os.rename(path, old)
    try:
        os.rename(scratch, path)
    except BaseException:
        os.rename(old, path)
        raise
    os.rename(old, scratch)


def _exchange_at_once(first: bytes, second: bytes) -> bool:
    """Return whether the system has swapped the two names."""
    if os.name != "posix":
        return False
    import ctypes

    libc = ctypes.CDLL(None)
    if sys.platform == "darwin":
        return bool(libc.renamex_np(first, second, _RENAME_SWAP) == 0)
    if not hasattr(libc, "renameat2"):
        return False
    return bool(libc.renameat2(_AT_FDCWD, first, _AT_FDCWD, second, _RENAME_EXCHANGE) == 0)


def _flush_folder(folder: Path) -> None:
    """Make the new name survive a power cut. Not every system can open or flush a folder."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
