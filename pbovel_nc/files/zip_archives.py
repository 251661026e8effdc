"""Tells what a zip archive holds: one file, a Zarr store, an Excel workbook, or something else."""

import io
import zipfile
from pathlib import Path

from ..errors import PboVelError, listing
from .stores import ZARR_MARKERS

ZIP_MAGIC = b"PK\3\4"


def is_workbook(content: bytes | Path) -> bool:
    """Tell whether these bytes, or this file, are an Excel workbook (.xlsx)."""
    archive = _open_zip(content)
    if archive is None:
        return False
    with archive:
        return holds_workbook(archive)


def is_zipped_store(content: bytes | Path) -> bool:
    """Tell whether these bytes, or this file, are a zip archive of one Zarr store."""
    archive = _open_zip(content)
    if archive is None:
        return False
    with archive:
        return store_folder(archive) is not None


def store_members(data: bytes) -> dict[str, bytes]:
    """Return the files of a zipped Zarr store, by their paths within the store."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    folder = store_folder(archive) or ""
    return {
        name.removeprefix(folder): archive.read(name)
        for name in archive.namelist()
        if name.startswith(folder) and not name.endswith("/")
    }


def _open_zip(content: bytes | Path) -> zipfile.ZipFile | None:
    """Return None for anything but a zip archive that can be listed."""
    try:
        if isinstance(content, Path):
            return zipfile.ZipFile(content) if content.is_file() else None
        return zipfile.ZipFile(io.BytesIO(content)) if content.startswith(ZIP_MAGIC) else None
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return None


def holds_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def store_folder(archive: zipfile.ZipFile) -> str | None:
    """Return the folder of the archive's Zarr store, or None unless it has exactly one.

    The folder ends in a slash. It is "" for a store at the top of the archive.
    """
    marked_folders = []
    for name in archive.namelist():
        folder, slash, file_name = name.rpartition("/")
        if file_name in ZARR_MARKERS:
            marked_folders.append(folder + slash)
    if not marked_folders:
        return None
    # In Zarr format 3, each array of a store has a marker too.
    top = min(marked_folders, key=len)
    return top if all(folder.startswith(top) for folder in marked_folders) else None


def _member_files(archive: zipfile.ZipFile) -> list[str]:
    """List the archive's files, without those that macOS adds."""
    return [
        name
        for name in archive.namelist()
        if not name.endswith(("/", ".DS_Store")) and not name.startswith("__MACOSX")
    ]


def only_member(archive: zipfile.ZipFile, name: str) -> str:
    """Return the name of the archive's one file, or raise an error that says what it holds."""
    files = _member_files(archive)
    # Microsoft Office's files have the first of these, and OpenDocument files have the second.
    if "[Content_Types].xml" in files or "content.xml" in files:
        raise PboVelError(
            f"{name}: this is a document or a spreadsheet in an office program's own format. "
            "Save it as CSV or as .xlsx."
        )
    if len(files) != 1:
        raise PboVelError(
            f"{name}: the zip archive holds {len(files)} files ({listing(files, most=3)}), "
            "and only a single file can be read. Unpack it first."
        )
    return files[0]
