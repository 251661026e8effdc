"""`verify`: audit a file or a folder, and compare it with a manifest.

A manifest is an earlier output of `pbovel-nc verify --json`. For each file it has the path below
the folder, and checksums that were computed from the content, not copied from the file.
"""

import json
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath, PurePosixPath
from typing import Any, TypeAlias

from ..errors import FileError, PboVelError, listing, warn
from ..files.places import Location, Place, warn_of_unused_storage_options
from ..files.source import Input, open_source
from ..formats.discovery import PassedOver, take_inventory_of_stored
from ..limits import Limits
from .verdicts import WHOLE_STACK, Audit, Content, ListedRelease, Verdict, audit

Manifest: TypeAlias = dict[str, Content | None]
"""The content of each file by its relative path. It is None for a file that could not be read."""

_MATCHES = "it matches the manifest"
_MAKE_A_MANIFEST = "Make one with `pbovel-nc verify FOLDER --json > manifest.json`."


def verify(
    stored: Input,
    *,
    manifest: str | os.PathLike[str] | None = None,
    storage_options: Mapping[str, Any] | None = None,
    limits: Limits | None = None,
) -> list[Verdict]:
    """Check that NetCDF files and Zarr stores are undamaged, and give their sources' text back.

    The PBO text is rebuilt from the stored values and compared with the checksum of the original,
    so the original is not needed. Only the status "identical" makes it safe to delete the text.

    Parameters
    ----------
    stored : path, URL or open file
        A NetCDF file or a Zarr store that `write` has made, or a folder or a bucket's prefix that
        holds such files.
    manifest : path or URL, optional
        An earlier output of ``pbovel-nc verify --json``, for this folder or for a copy of it. A
        listed file that is gone is "missing". One whose values or attributes are not the listed
        ones is a "mismatch", and so is a stack that has lost a release. New files and appended
        releases are judged as usual, and their messages say that they are new.
    storage_options : mapping, optional
        For a URL: the options of its fsspec driver, such as ``{"anon": True}``.
    limits : Limits, optional
        Other bounds on the size of each file.

    Returns
    -------
    list of Verdict
        One verdict for each file, and for a stack one for each release. A stack that is too
        damaged to open gets a single verdict.

    Raises
    ------
    PboVelError
        If a file is out of reach. Unless a manifest lists it, also if it is missing or was not
        written by this package, and if a folder holds nothing to verify.

    Examples
    --------
    >>> import pathlib, tempfile, pbovel_nc as pv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "field.nc")
    ...     pv.write(pv.sample(), path)
    ...     pv.verify(path)[0].status
    'identical'
    """
    limits = limits or Limits()
    if not isinstance(stored, str | os.PathLike) or stored == "-":
        if manifest is not None:
            raise PboVelError("a manifest lists files by name, so it cannot check an open file.")
        return audit(stored, limits).verdicts

    place = Place(stored, storage_options)
    warn_of_unused_storage_options(storage_options, place)
    listed = {} if manifest is None else read_manifest(place.share_options(manifest))
    inventory = take_inventory_of_stored([place])
    inventory.passed_over = without_manifest(inventory.passed_over, manifest)
    inventory.warn_of_passed_over()
    if inventory.folders_without_inputs and not listed:
        raise PboVelError(f"there is no netcdf or zarr in {place}.")

    audits = []
    for found in inventory.inputs:
        is_expected = found.relative in listed or found.place == place
        if listed and is_expected and found.place.kind() == "absent":
            continue  # It is a link to nowhere, or the whole folder is gone.
        try:
            result = audit(found.place, limits, with_content=bool(listed))
        except PboVelError as error:
            if isinstance(error, FileError) or found.relative not in listed:
                raise
            result = Audit(found.source, [Verdict("mismatch", str(error), file=found.source)])
        audits.append((found.relative, result))
    if listed:
        audits = compare_with_manifest(audits, listed, place)
    return [verdict for _, result in audits for verdict in result.verdicts]


def without_manifest(entries: list[PassedOver], manifest: Location | None) -> list[PassedOver]:
    """Leave out the manifest, which may be kept in the folder that it lists."""
    if manifest is None:
        return entries
    return [entry for entry in entries if Place(entry.path).resolve() != Place(manifest).resolve()]


def manifest_entry(path: str, result: Audit) -> dict[str, Any]:
    """Return what `verify --json` prints for one file. `path` is relative to the folder."""
    verdicts = [
        {"status": verdict.status, "message": verdict.message, "release": verdict.release}
        for verdict in result.verdicts
    ]
    content = result.content
    return {
        "file": result.file,
        "error": result.error,
        "verdicts": verdicts,
        "path": path,
        "content_sha256": content.sha256 if content else None,
        "releases": [release._asdict() for release in content.releases] if content else [],
        "attributes": content.attributes if content else {},
    }


def read_manifest(location: Location) -> Manifest:
    """Read what `manifest_entry` has written."""
    data = open_source(location, Limits()).data
    manifest: Manifest = {}
    try:
        entries = json.loads(data)
        if any("verdicts" in entry and "content_sha256" not in entry for entry in entries):
            raise PboVelError(
                f"{location}: this manifest has no checksums, as in version 0.3.1 and before, so "
                f"it cannot show that the files are unchanged. {_MAKE_A_MANIFEST}"
            )
        for entry in entries:
            path, sha256 = str(entry["path"]), entry["content_sha256"]
            if path in manifest:
                raise PboVelError(
                    f"{location}: this manifest lists {path} twice. Make one for each folder."
                )
            releases = [
                ListedRelease(*(str(release[key]) for key in ListedRelease._fields))
                for release in entry["releases"]
            ]
            attributes = {name: str(text) for name, text in dict(entry["attributes"]).items()}
            manifest[path] = Content(str(sha256), releases, attributes) if sha256 else None
    except PboVelError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise PboVelError(
            f"{location}: this is no output of `verify --json`, or it is cut off "
            f"({type(error).__name__}: {error}). {_MAKE_A_MANIFEST}"
        ) from error
    if not manifest:
        raise PboVelError(f"{location}: this manifest lists no file. {_MAKE_A_MANIFEST}")
    return manifest


def compare_with_manifest(
    audits: Sequence[tuple[str, Audit]], manifest: Manifest, source: Place
) -> list[tuple[str, Audit]]:
    """Judge each audit again by the manifest, and add one for each file that is missing.

    Each audit comes with its file's relative path. A file that fails keeps its listed content, so
    that it fails again if the result becomes the next manifest.
    """
    # If files were named, and not their folder, the first one shows where the folder is.
    named_path = "" if source.kind() == "folder" else _listed_path_of(source, manifest)
    folder = source
    for _ in PurePosixPath(named_path).parts:
        folder = folder.parent

    compared = []
    for path, result in audits:
        if named_path:
            path = _listed_path_of(Place(result.file), manifest) or path
        if path in manifest:
            compared.append((path, _compare_file(path, result, manifest)))
        else:
            verdicts = [_with_note(verdict, "the file is new") for verdict in result.verdicts]
            compared.append((path, result._replace(verdicts=verdicts)))

    present = {path for path, _ in compared}
    unchecked = []
    for path, content in manifest.items():
        if path in present:
            continue
        file = str(folder / path)
        verdicts = [Verdict("missing", f"the manifest lists {path}, which is gone", file=file)]
        if named_path and (folder / path).exists():
            unchecked.append(path)
            verdicts = []
        compared.append((path, Audit(file, verdicts, content=content)))
    if unchecked:
        warn(f"the manifest also lists {listing(unchecked)}. Name the folder to check every file.")
    return compared


def _listed_path_of(file: Place, manifest: Manifest) -> str:
    """Return the longest of the manifest's paths in which a file's own ends, or else ""."""
    whole_path = PurePath(str(file)).as_posix()
    paths = [path for path in manifest if f"/{whole_path}".endswith(f"/{path}")]
    return max(paths, key=len, default="")


def _compare_file(path: str, result: Audit, manifest: Manifest) -> Audit:
    """Judge a listed file. It must be unchanged, except that a stack may have gained releases."""
    listed, found = manifest[path], result.content
    if listed and found == listed:
        verdicts = [_with_note(verdict, _MATCHES) for verdict in result.verdicts]
        return result._replace(verdicts=verdicts, lacks_proof=False)

    problem = f"{path} does not have the values and attributes that the manifest lists"
    if listed is None:
        problem = f"the manifest has no checksum for {path}, which could not be read at the time"
    elif found:
        lost = Counter(listed.releases) - Counter(found.releases)
        appended = Counter(found.releases) - Counter(listed.releases)
        # An append may add attributes, from a template or a later version, but it changes none.
        owners = [
            "the stack" if owner == WHOLE_STACK else owner
            for owner, checksums in listed.attributes.items()
            if set(checksums.split()) - set(found.attributes.get(owner, "").split())
        ]
        if listed.releases and appended and not lost and not owners:
            notes = [
                "the release is new" if each in appended else _MATCHES for each in found.releases
            ]
            verdicts = list(map(_with_note, result.verdicts, notes))
            return result._replace(verdicts=verdicts)
        other_paths = [other for other, content in manifest.items() if content == found]
        if other_paths:
            problem = f"{path} holds what the manifest lists for {other_paths[0]}"
        elif lost:
            names = listing(f"{gone.source_file} {gone.release_date}".strip() for gone in lost)
            problem = f"{path} has lost or changed releases that the manifest lists: {names}"
        elif owners:
            problem += f": the attributes of {listing(owners)} differ"

    # The verdicts for a stack's releases stay, since each may be sound in itself.
    verdicts = [
        verdict
        for verdict in result.verdicts
        if verdict.release is not None or verdict.status in ("damaged", "mismatch")
    ]
    is_explained = result.error or any(verdict.status == "damaged" for verdict in verdicts)
    if not is_explained:
        verdicts.insert(0, Verdict("mismatch", problem, file=result.file))
    return result._replace(verdicts=verdicts, content=listed, lacks_proof=False)


def _with_note(verdict: Verdict, note: str) -> Verdict:
    return replace(verdict, message=f"{verdict.message}; {note}")
