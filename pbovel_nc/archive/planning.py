"""Chooses the output of each input, and knows which files may never be an output."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ..errors import OutputExistsError, PboVelError, collect_warnings
from ..files.source import base_name, unambiguous_name
from ..files.urls import local_paths
from ..formats import FORMATS, OUTPUT_SUFFIXES, STORED_FORMATS
from ..formats.discovery import Found
from ..formats.input_names import (
    has_stored_suffix,
    is_original,
    output_stem,
    without_compression,
    without_suffix,
)
from ..formats.loading import format_of_file
from ..reading import read
from .running import Task

_FORBIDDEN_IN_NAMES = re.compile(r'[\0-\x1f<>:"|?*]')
_PBO_NAME = re.compile(r".\.vel(\.[0-9]+)?$", re.IGNORECASE)
_LONGEST_NAME_BYTES = 180


def plan_outputs(
    inputs: Sequence[Found], named: Sequence[str], folder: Path, format: str
) -> list[Task]:
    """Pair each input with its output in `folder`, which gets the inputs' subfolders.

    `named` are the sources as the user gave them, before folders were searched. When a folder is
    converted in place, some of its files may have the output's format already. Each of those is
    paired with itself, unless it is another file's output.
    """
    suffix = OUTPUT_SUFFIXES[format]
    in_place = [
        found.source
        for found in inputs
        if found.source not in named and _is_own_output(found, folder, suffix)
    ]
    already_there = set(in_place)
    to_convert = [found for found in inputs if found.source not in already_there]
    if not to_convert:
        raise PboVelError(f"{folder}: each output would be its own input. Choose another folder.")

    stems = _choose_stems([found.relative for found in to_convert])
    paths_in_place = {Path(source).resolve() for source in already_there}
    tasks: list[Task] = []
    for found, stem in zip(to_convert, stems, strict=True):
        path = folder / (stem + suffix)
        if path.resolve() in paths_in_place and _may_be_export_of(found, path):
            path = folder / (_longer_stem(found.relative, stem) + suffix)
        tasks.append((found.source, unambiguous_name(path)))
    _refuse_clashes(tasks)

    outputs = {Path(target).resolve() for _, target in tasks}
    for source in in_place:
        if Path(source).resolve() not in outputs:
            tasks.append((source, source))
    return tasks


def _is_own_output(found: Found, folder: Path, suffix: str) -> bool:
    is_in_folder = os.path.realpath(folder / found.relative) == os.path.realpath(found.source)
    return is_in_folder and found.relative.endswith(suffix)


def _may_be_export_of(found: Found, path: Path) -> bool:
    """Tell whether an input such as a.gmt may have come from the a.nc or a.vel beside it.

    That file may then be the only whole copy, so the input's own output must not replace it.
    """
    if is_original(found.relative):
        return False
    if not has_stored_suffix(path.name):
        return True  # A text does not record what it was made from.
    try:
        with collect_warnings(), read(unambiguous_name(path)) as stored:
            return bool(stored.attrs.get("source_file") != base_name(found.source))
    except PboVelError:
        return True


def _choose_stems(names: Sequence[str]) -> list[str]:
    """Give each name its shortest stem that no other name has.

    So a.gmt and a.gps keep their suffixes, and so do the a.gmt.nc and a.gps.nc made from them.
    """
    stems = [output_stem(name) for name in names]
    for group in _groups_of_equals(stems):
        originals = [index for index in group if is_original(names[index])]
        for index in group:
            # a.vel keeps the stem, beside the a.gmt that was made from it.
            is_only_original = originals == [index]
            if not is_only_original:
                stems[index] = _longer_stem(names[index], stems[index])
    # The names that still clash keep all their suffixes.
    for group in _groups_of_equals(stems):
        for index in group:
            stems[index] = without_compression(names[index])
    return stems


def _longer_stem(name: str, stem: str) -> str:
    """Add one of the name's suffixes to its stem, unless the stem has one already."""
    if stem != output_stem(name):
        return stem
    if without_suffix(name) != stem:
        return without_suffix(name)  # a.gmt.nc gives a.gmt.
    return without_compression(name)  # a.gmt.gz gives a.gmt.


def _groups_of_equals(names: Sequence[str]) -> list[list[int]]:
    """Return the indices of the names that clash. Some file systems ignore case, so we do too."""
    indices: dict[str, list[int]] = defaultdict(list)
    for index, name in enumerate(names):
        indices[name.casefold()].append(index)
    return [group for group in indices.values() if len(group) > 1]


def _refuse_clashes(tasks: Sequence[Task]) -> None:
    sources = [source for source, _ in tasks]
    targets = [target for _, target in tasks]
    # Links in the output folder may lead two names to one file.
    real_targets = [os.path.realpath(target) for target in targets]
    clashes = _groups_of_equals(real_targets)
    if clashes:
        first, second = clashes[0][:2]
        raise PboVelError(
            f"{sources[first]} and {sources[second]} would both become {targets[second]}. "
            "Rename one; nothing was written."
        )
    input_paths = {path for source in sources for path in local_paths(source)}
    for target, real_target in zip(targets, real_targets, strict=True):
        if Path(real_target) in input_paths:
            raise PboVelError(
                f"{target} is an input, so it cannot be an output. Nothing was written."
            )


def refuse_other_text(sources: Sequence[str], path: Path, format: str) -> None:
    """Raise an error if the output would replace a velocity file of another format.

    A pattern such as *.vel that matches just two files makes the second one the output.
    """
    existing_format = format_of_file(path) if path.is_file() else None
    if existing_format in (None, format):
        return
    source_suffixes = {Path(base_name(source)).suffix for source in sources}
    is_named_like_an_input = path.suffix != "" and path.suffix in source_suffixes
    may_be_an_input = is_named_like_an_input and existing_format in FORMATS
    if existing_format == "vel" or format in STORED_FORMATS or may_be_an_input:
        what = "a PBO text" if existing_format == "vel" else "a velocity file"
        raise OutputExistsError(
            f"{path} is {what}, which is never replaced with {format}. Choose another name; "
            "to convert several files, name a folder after them."
        )


def release_names(stored_names: Sequence[str], format: str) -> list[str]:
    """Return a file name for each release of a stack, from the names of their sources."""
    names: list[str] = []
    taken: set[str] = set()
    for number, stored_name in enumerate(stored_names):
        name = _safe_file_name(stored_name)
        keeps_its_name = format == "vel" and _PBO_NAME.search(name)
        if not keeps_its_name:
            name = (output_stem(name) or f"release-{number}") + OUTPUT_SUFFIXES[format]
        while name.casefold() in taken:
            name = f"release-{number}.{name}"
        taken.add(name.casefold())
        names.append(name)
    return names


def _safe_file_name(stored_name: str) -> str:
    """Make a file name from a stored name, which may hold folders or any characters."""
    last_part = re.split(r"[/\\]", stored_name)[-1]
    name = _FORBIDDEN_IN_NAMES.sub("_", last_part).strip(". ")
    name = without_compression(name)
    return os.fsencode(name)[:_LONGEST_NAME_BYTES].decode(errors="ignore")
