"""Tells a Zarr store, even a damaged one, from an ordinary folder."""

import os
import re
from pathlib import Path

ZARR_MARKERS = (".zmetadata", ".zgroup", "zarr.json")
"""A folder that has one of these files is a Zarr store."""

# A store holds only metadata, and chunks with names like "0.0" or "c".
_STORE_FILE = re.compile(r"\..*|zarr\.json|[0-9]+(\.[0-9]+)*|c")
_ARRAY_NODE = re.compile(rb'"node_type"\s*:\s*"array"')
_GROUP_NODE = re.compile(rb'"node_type"\s*:\s*"group"')


def is_zarr(path: Path) -> bool:
    """Tell whether a path is a folder with a store's metadata at its top."""
    return any(os.path.isfile(path / marker) for marker in ZARR_MARKERS)


def zarr_format_of(store: Path) -> int:
    """Return the version of the Zarr format that a store has."""
    return 3 if (store / "zarr.json").exists() else 2


def is_broken_store(folder: Path) -> bool:
    """Tell whether a folder is what is left of a store that has lost the metadata at its top."""
    if is_zarr(folder):
        return False
    try:
        entries = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
    except OSError:
        return False
    arrays = [entry for entry in entries if _is_array(entry)]
    if len(arrays) > len(entries) / 2:
        return True
    return folder.suffix.lower() == ".zarr" and _holds_only_chunks(folder)


def _is_array(folder: Path) -> bool:
    if os.path.isfile(folder / ".zarray"):
        return True
    try:
        metadata = (folder / "zarr.json").read_bytes()
    except OSError:
        return False
    # A group's metadata may repeat that of its arrays.
    return bool(_ARRAY_NODE.search(metadata)) and not _GROUP_NODE.search(metadata)


def _holds_only_chunks(folder: Path) -> bool:
    """Tell whether a folder holds nothing but the chunks and the metadata of arrays.

    The suffix .zarr is not enough, since a folder of velocity files or of whole stores may have it.
    """
    for parent, _, file_names in os.walk(folder):
        if is_zarr(Path(parent)) and not _is_array(Path(parent)):
            return False
        if not all(_STORE_FILE.fullmatch(name) for name in file_names):
            return False
    return True
