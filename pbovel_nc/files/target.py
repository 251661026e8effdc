"""Checks that an output may be written, and puts it in place whole or not at all."""

import contextlib
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PurePath

from ..errors import FileError, OutputExistsError, PboVelError
from .lock import is_left_by_dead_process, lock_target, new_hidden_name
from .places import SCRATCH_NAME, Location, Place, has_zarr_marker
from .upload import check_url, upload

# These are constants of the C library, for swapping two names in one step.
_AT_FDCWD = -100
_RENAME_EXCHANGE = 2  # Linux
_RENAME_SWAP = 2  # macOS


def check_target(target: Location, overwrite: bool) -> None:
    """Raise an error if the target may not be written."""
    place = Place(target)
    if place.path is None:
        check_url(place, overwrite)
    elif not place.path.parent.is_dir():
        raise FileError(f"{place}: the folder {place.parent} does not exist. Create it first.")
    elif place.resolve().is_link():
        raise FileError(f"{place}: this is a loop of symbolic links. Remove it.")
    if not place.exists() or is_stream(place):
        return
    if place.kind() in ("folder", "store") and not has_zarr_marker(place):
        raise OutputExistsError(
            f"{place} is a folder and not a Zarr store, or a store that has lost its metadata, so "
            "it is never replaced. Choose another name, or move the folder away."
        )
    if not overwrite:
        raise _exists_error(place)


def _exists_error(place: Place) -> OutputExistsError:
    return OutputExistsError(f"{place} exists. Pass --overwrite (overwrite=True) to replace it.")


def is_stream(target: Location) -> bool:
    """Tell whether a target is a device or a pipe, which is written to and never replaced."""
    path = Place(target).path
    return path is not None and (path.is_char_device() or path.is_fifo())


def refuse_own_input(
    sources: Iterable[Location], target: Location, may_hold_inputs: bool = False
) -> None:
    """Raise an error if the output is an input, lies inside one, or holds one.

    A folder of outputs may hold the inputs too. For that, pass `may_hold_inputs`.
    """
    place = Place(target)
    if is_stream(place):
        return
    output = place.underlying()
    for source in sources:
        try:
            if source == "-":  # The shell may have redirected standard input from the target.
                is_endangered = os.path.samestat(os.fstat(sys.stdin.fileno()), os.stat(str(output)))
            else:
                is_endangered = _would_alter(Place(source).underlying(), output, may_hold_inputs)
        except (OSError, ValueError):
            continue
        if is_endangered:
            raise OutputExistsError(
                f"{place} would replace or alter the input {source}. Choose another name."
            )


def _would_alter(source: Place, output: Place, may_hold_inputs: bool) -> bool:
    source_path, output_path = PurePath(str(source)), PurePath(str(output))
    if source_path in output_path.parents:
        return True
    if output_path in source_path.parents:
        return not may_hold_inputs
    return os.path.samefile(source_path, output_path) if output.path else source_path == output_path


@contextlib.contextmanager
def write_atomically(target: Location, overwrite: bool) -> Iterator[Path]:
    """Yield a local scratch name to write a file or a store to. It becomes the target at the end.

    Other writers of the same path wait meanwhile. For a URL, the scratch is uploaded.
    """
    place = Place(target)
    if is_stream(place):
        raise PboVelError(f"{place} is a device or a pipe; this format needs a file name.")
    real_path = place.resolve().path
    try:
        with lock_target(place):
            check_target(place, overwrite)
            if real_path is None:
                with _scratch_in(Path(tempfile.gettempdir()), is_private=True) as scratch:
                    yield scratch
                    upload(scratch, place, overwrite)
                return
            with _scratch_in(real_path.parent) as scratch:
                yield scratch
                flush(scratch)
                # Another program, which knows nothing of our lock, may have been here meanwhile.
                check_target(place, overwrite)
                _move_into_place(scratch, real_path, overwrite)
    except PboVelError:
        raise
    except FileExistsError:
        raise _exists_error(place) from None
    except (OSError, RuntimeError) as error:  # netCDF4 raises RuntimeError.
        cause = getattr(error, "strerror", None) or error
        where = "" if real_path else f" of {tempfile.gettempdir()}, where it is written first"
        raise FileError(
            f"{place}: the write failed ({cause}), and what was there is unchanged. "
            f"Check the free space and the permissions{where}."
        ) from error


@contextlib.contextmanager
def _scratch_in(folder: Path, is_private: bool = False) -> Iterator[Path]:
    """Yield a new scratch name, and afterwards remove whatever still has that name.

    The scratch files of killed writers are removed too. Other users cannot read a private one.
    """
    with contextlib.suppress(OSError):
        for name in os.listdir(folder):
            if SCRATCH_NAME.fullmatch(name) and is_left_by_dead_process(name):
                _remove(folder / name)
    scratch = folder / new_hidden_name(".tmp")
    try:
        if is_private:
            scratch.mkdir(mode=0o700)
        yield scratch / "output" if is_private else scratch
    except BaseException:
        if scratch.is_dir():
            time.sleep(0.2)  # Threads may still be writing chunks, and would make the folder anew.
        raise
    finally:
        _remove(scratch)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with contextlib.suppress(OSError):
            path.unlink()


def flush(scratch: Path) -> None:
    """Force a file or a store onto the disk, lest a power cut leave the new name on no data."""

    def flush_file(path: Path) -> None:
        with open(path, "rb+") as file:
            os.fsync(file.fileno())

    # A store has many files, and the disk can take several in the time of one.
    if scratch.is_dir():
        with ThreadPoolExecutor(max_workers=8) as threads:
            list(threads.map(flush_file, filter(Path.is_file, scratch.rglob("*"))))
    else:
        flush_file(scratch)


def _move_into_place(scratch: Path, path: Path, overwrite: bool) -> None:
    """Give the scratch its final name. Raise FileExistsError if that is taken and must stay."""
    if overwrite and path.exists():
        if scratch.is_dir() == path.is_dir():
            shutil.copymode(path, scratch)
        if scratch.is_dir() or path.is_dir():
            _exchange(scratch, path)
        else:
            os.replace(scratch, path)
    elif overwrite or scratch.is_dir():
        os.replace(scratch, path)  # A folder never replaces one that holds anything.
    else:
        try:
            os.link(scratch, path)  # Unlike a rename, this fails if the name has been taken.
        except FileExistsError:
            raise
        except OSError:
            os.rename(scratch, path)  # This file system has no hard links.
    # The new name must survive a power cut too. Not every system can open or flush a folder.
    with contextlib.suppress(OSError):
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _exchange(scratch: Path, path: Path) -> None:
    """Swap two names, in one step where the system can. A rename cannot replace a folder."""
    if _exchange_at_once(os.fsencode(scratch), os.fsencode(path)):
        return
    # This is no scratch name, so the old store survives if we are killed half way.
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
