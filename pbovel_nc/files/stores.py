"""Forwards to `places`."""  # MOVED

from pathlib import Path

from .places import ZARR_MARKERS as ZARR_MARKERS  # MOVED
from .places import Place, has_zarr_marker


def is_zarr(path: Path) -> bool:  # MOVED: has_zarr_marker(Place(path))
    return has_zarr_marker(Place(path.absolute()))


def zarr_format_of(store: Path) -> int:  # MOVED: Place(store).zarr_format()
    return Place(store.absolute()).zarr_format()


def is_broken_store(folder: Path) -> bool:  # MOVED: Place(folder).kind() == "store"
    return Place(folder.absolute()).kind() == "store" and not is_zarr(folder)
