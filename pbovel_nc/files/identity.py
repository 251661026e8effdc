"""Tells whether a name still leads to the same, unchanged file or folder."""

import os
from typing import NamedTuple

from ..errors import PboVelError


class Identity(NamedTuple):
    """What changes when a file is replaced or written to."""

    inode: int = 0
    modified_ns: int = 0
    size: int = 0


def identity(path: str) -> Identity:
    """Return a path's identity. It is all zeros for a URL, or if nothing is there."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return Identity()
    return Identity(status.st_ino, status.st_mtime_ns, status.st_size)


def refuse_replaced(path: str, when_opened: Identity) -> None:
    """Raise an error if the path no longer has the identity that it had when it was opened."""
    if identity(path) != when_opened:
        raise PboVelError(
            f"{path} has been replaced or changed since it was opened. Read it again, "
            "or call .load() on a stack before writing over its file."
        )
