"""Checks that an output may be written, and puts it in place whole or not at all."""

import contextlib
import os
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..errors import FileError, OutputExistsError, PboVelError
from . import scratch_files
from .lock import lock_target
from .stores import is_zarr
from .urls import local_paths


def check_target(path: Path, overwrite: bool) -> None:
    """Raise an error if the path may not be written."""
    if path.is_dir() and not is_zarr(path):
        raise OutputExistsError(
            f"{path} is a folder and not a Zarr store, or a store that has lost its metadata, so "
            "it is never replaced. Choose another name, or move the folder away."
        )
    if path.exists() and not overwrite and not is_stream(path):
        raise _exists_error(path)
    if not path.parent.is_dir():
        raise FileError(f"{path}: the folder {path.parent} does not exist. Create it first.")


def _exists_error(path: Path) -> OutputExistsError:
    return OutputExistsError(f"{path} exists. Pass --overwrite (overwrite=True) to replace it.")


def is_stream(path: Path) -> bool:
    """Tell whether a path is a device or a pipe, which is written to and never replaced."""
    return path.is_char_device() or path.is_fifo()


def refuse_own_input(sources: Iterable[str], path: Path, may_hold_inputs: bool = False) -> None:
    """Raise an error if the output is an input, lies inside one, or holds one.

    A folder of outputs may hold the inputs too. For that, pass `may_hold_inputs`.
    """
    path = Path(os.path.expanduser(path))
    real_path = path.resolve()

    def would_alter(input_path: Path) -> bool:
        lies_inside_input = input_path in real_path.parents
        holds_input = real_path in input_path.parents
        if lies_inside_input or (holds_input and not may_hold_inputs):
            return True
        return _is_same_file(input_path, path)

    for source in sources:
        if source == "-":
            is_endangered = _is_standard_input(path)
        else:
            is_endangered = any(map(would_alter, local_paths(source)))
        if is_endangered:
            raise OutputExistsError(
                f"{path} would replace or alter the input {source}. Choose another name."
            )


def _is_same_file(source: Path, target: Path) -> bool:
    try:
        return source.samefile(target) and not is_stream(target)
    except (OSError, ValueError):
        return False


def _is_standard_input(target: Path) -> bool:
    """Tell whether the shell has redirected standard input from this file."""
    try:
        standard_input = os.fstat(sys.stdin.fileno())
        return os.path.samestat(standard_input, target.stat()) and not is_stream(target)
    except (OSError, ValueError):
        return False


@contextlib.contextmanager
def write_atomically(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch name to write a file or a store to. It becomes `path` if all goes well.

    Other writers of the same path wait meanwhile.
    """
    try:
        if is_stream(path):
            raise PboVelError(f"{path} is a device or a pipe; this format needs a file name.")
        with lock_target(path):
            check_target(path, overwrite)
            real_path = path.resolve()
            with _scratch_beside(real_path) as scratch:
                yield scratch
                scratch_files.flush(scratch)
                # Another program, which knows nothing of our lock, may have been here meanwhile.
                check_target(path, overwrite)
                try:
                    scratch_files.move_into_place(scratch, real_path, overwrite)
                except FileExistsError:
                    raise _exists_error(path) from None
    except PboVelError:
        raise
    except (OSError, RuntimeError) as error:  # netCDF4 raises RuntimeError.
        cause = getattr(error, "strerror", None) or error
        raise FileError(
            f"{path}: the write failed ({cause}), and what was there is unchanged. "
            "Check the free space and the permissions."
        ) from error


@contextlib.contextmanager
def _scratch_beside(path: Path) -> Iterator[Path]:
    """Yield a new scratch name, and afterwards remove whatever still has that name."""
    scratch_files.remove_abandoned(path.parent)
    scratch = path.with_name(scratch_files.new_name())
    try:
        yield scratch
    except BaseException:
        if scratch.is_dir():
            time.sleep(0.2)  # Threads may still be writing chunks, and would make the folder anew.
        raise
    finally:
        scratch_files.remove(scratch)
