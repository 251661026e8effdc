"""Tells whether a name still means the file or folder that it meant."""

import os
from typing import NamedTuple

from ..errors import PboVelError


class Identity(NamedTuple):
    inode: int = 0
    modified: int = 0
    size: int = 0


def identity(path: str) -> Identity:
    """Zeros for a URL, or for what is not there."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return Identity()
    return Identity(status.st_ino, status.st_mtime_ns, status.st_size)


def refuse_replaced(path: str, first: Identity) -> None:
    if identity(path) != first:
        raise PboVelError(
            f"{path} has been replaced or changed since it was opened. Read it again, "
            "or call .load() on a stack before writing over its file."
        )
