"""Sorts every file of a folder into the inputs and the files that are passed over.

A file that has a format's suffix, or that cannot be opened, is always an input. If it is damaged,
it then fails when it is read, and is never mistaken for an unrelated file.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..errors import PboVelError, listing, warn
from ..files.lock import LOCK_NAME
from ..files.scratch_files import SCRATCH_NAME
from ..files.source import Input, base_name, unambiguous_name
from ..files.stores import is_broken_store, is_zarr
from ..files.urls import is_url, local_paths
from .input_names import has_format_suffix
from .unrelated_files import Recogniser, why_no_velocities, why_not_stored

_MOST_NAMES_IN_A_WARNING = 20

_HIDDEN = "hidden"
_LOCK_OR_SCRATCH = "the lock or scratch of a write that is running or was killed"
_OUTPUT_FOLDER = "the output folder"
_POSITIONS = "the file of positions"
_FOLDER_LINK = "a link to a folder, which is not followed; name it as an input of its own"
_SPECIAL = "a pipe, a socket or a device"


class Found(NamedTuple):
    """An input."""

    source: str
    relative: str
    """Its path below the folder that was named, or else its file name."""


class PassedOver(NamedTuple):
    """A file or a subfolder that is no input."""

    folder: str
    """The folder that was named."""
    relative: str
    reason: str

    @property
    def path(self) -> str:
        return str(Path(self.folder, self.relative))

    @property
    def is_clutter(self) -> bool:
        """Whether nobody would take it for an input, as with .DS_Store or .git."""
        name = Path(self.relative).name
        if self.reason == _HIDDEN:
            # For each file a.vel, macOS may keep its metadata in a file ._a.vel.
            return name.startswith("._") or not has_format_suffix(name)
        return self.reason in (_LOCK_OR_SCRATCH, _OUTPUT_FOLDER)


@dataclass
class Inventory:
    """What was found in the sources."""

    inputs: list[Found] = field(default_factory=list)
    passed_over: list[PassedOver] = field(default_factory=list)
    folders_without_inputs: list[str] = field(default_factory=list)

    def warn_of_passed_over(self, with_clutter: bool = False) -> None:
        """Give one warning for each folder and reason."""
        groups: dict[tuple[str, str], list[str]] = defaultdict(list)
        for entry in self.passed_over:
            if with_clutter or not entry.is_clutter:
                groups[entry.folder, entry.reason].append(entry.relative)
        for (folder, reason), names in groups.items():
            message = (
                f"{folder}: passed over {listing(names, _MOST_NAMES_IN_A_WARNING)} ({reason})."
            )
            if len(names) > _MOST_NAMES_IN_A_WARNING:
                message += " `pbovel-nc info FOLDER --json` lists every file."
            warn(message)

    def refuse_folders_without_inputs(self) -> None:
        if self.folders_without_inputs:
            raise PboVelError(
                f"{listing(self.folders_without_inputs)}: the folder holds no velocity file, "
                "NetCDF or Zarr."
            )


def is_folder(source: str) -> bool:
    """Tell whether a source is a folder of files, and not a Zarr store."""
    path = Path(os.path.expanduser(source))
    return not is_url(source) and os.path.isdir(path) and not _is_store(path)


def _is_store(folder: Path) -> bool:
    return is_zarr(folder) or is_broken_store(folder)


def find_inputs(
    sources: Iterable[str],
    recognise: Recogniser,
    avoid: Path | None = None,
    positions: Input | None = None,
) -> list[Found]:
    """Return the inputs of `take_inventory`, and warn of the files that it passes over."""
    inventory = take_inventory(sources, recognise, avoid, positions)
    inventory.warn_of_passed_over()
    inventory.refuse_folders_without_inputs()
    return inventory.inputs


def take_inventory(
    sources: Iterable[str],
    recognise: Recogniser,
    avoid: Path | None = None,
    positions: Input | None = None,
) -> Inventory:
    """Replace each folder among the sources by the velocity files in and below it.

    `recognise` is asked about the files whose names do not tell. The folder `avoid`, where the
    outputs go, and the file of `positions` are no inputs.
    """
    positions_files = []
    if isinstance(positions, str | os.PathLike):
        positions_files = local_paths(os.fspath(positions))

    def why_no_input(path: Path) -> str | None:
        if positions_files and Path(os.path.realpath(path)) in positions_files:
            return _POSITIONS
        return why_no_velocities(path, recognise)

    return _expand_folders(sources, why_no_input, avoid)


def take_inventory_of_stored(sources: Iterable[str]) -> Inventory:
    """Replace each folder among the sources by the NetCDF files and Zarr stores in and below it."""
    return _expand_folders(sources, why_not_stored, avoid=None)


def _expand_folders(
    sources: Iterable[str], why_no_input: Callable[[Path], str | None], avoid: Path | None
) -> Inventory:
    inventory = Inventory()
    for source in sources:
        if not is_folder(source):
            inventory.inputs.append(Found(source, base_name(source)))
            continue
        folder = Path(os.path.expanduser(source))
        count_before = len(inventory.inputs)
        for path, reason in _walk(folder, why_no_input, avoid.resolve() if avoid else None):
            relative = str(path.relative_to(folder))
            if reason is None:
                inventory.inputs.append(Found(unambiguous_name(path), relative))
            else:
                inventory.passed_over.append(PassedOver(str(folder), relative, reason))
        if len(inventory.inputs) == count_before:
            inventory.folders_without_inputs.append(source)
    return inventory


def _walk(
    folder: Path, why_no_input: Callable[[Path], str | None], avoid: Path | None
) -> Iterator[tuple[Path, str | None]]:
    """Yield each entry in and below a folder, with the reason why it is no input, or None."""
    try:
        paths = sorted(folder.iterdir())
    except OSError:
        yield folder, None  # Reading it will fail, and say why.
        return
    for path in paths:
        if LOCK_NAME.fullmatch(path.name) or SCRATCH_NAME.fullmatch(path.name):
            yield path, _LOCK_OR_SCRATCH
        elif path.name.startswith("."):
            yield path, _HIDDEN
        elif not os.path.exists(path):
            yield path, None  # It is a link that leads nowhere, or we may not look at it.
        elif path.is_file():
            yield path, why_no_input(path)
        elif not path.is_dir():
            yield path, _SPECIAL
        elif _is_store(path):
            yield path, None
        elif path.resolve() == avoid:
            yield path, _OUTPUT_FOLDER
        elif path.is_symlink():
            yield path, _FOLDER_LINK
        else:
            yield from _walk(path, why_no_input, avoid)
