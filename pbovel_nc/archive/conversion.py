"""`convert`: the name of each output, its conversion, and whether it is there already."""

import contextlib
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import PurePath
from typing import TypeAlias

import numpy as np
import xarray as xr

from ..dataset.attributes import recorded_changes
from ..dataset.cells import as_text
from ..dataset.flat import is_flat
from ..dataset.stacks.releases import is_stack, releases
from ..dataset.templates import Template, apply_template
from ..dataset.validation import validate
from ..errors import FileError, OutputExistsError, PboVelError, collect_warnings, warn
from ..fields import Array
from ..files.lock import lock_target
from ..files.places import Place, base_name
from ..files.source import open_source, report_damage
from ..files.target import refuse_own_input
from ..formats import FORMATS, OUTPUT_SUFFIXES, STORED_FORMATS, WriteOptions
from ..formats.discovery import Found
from ..formats.loading import format_of_file
from ..formats.suffixes import (
    has_stored_suffix,
    is_original,
    output_stem,
    without_compression,
    without_suffix,
)
from ..limits import Limits
from ..reading import read
from ..storage.checksum import checksum, state_of
from ..storage.load import load, restore
from ..storage.save import prepare_for_storage
from ..writing import render, write_target
from .loader import Loader
from .running import Task
from .verdicts import refuse_damaged_input, stored_releases

Outputs: TypeAlias = dict[str, bool]
"""For each output of one input: True if it was written, and False if it was already there."""

_FORBIDDEN_IN_NAMES = re.compile(r'[\0-\x1f<>:"|?*]')
_PBO_NAME = re.compile(r".\.vel(\.[0-9]+)?$", re.IGNORECASE)
_LONGEST_NAME_BYTES = 180
_VERSION_IN_HISTORY = re.compile(r"^pbovel_nc \S+: ", re.MULTILINE)


@dataclass(frozen=True)
class Conversion:
    """How to read the inputs and write the outputs. It can be sent to a worker."""

    loader: Loader
    output: WriteOptions
    dry_run: bool = False

    def run(self, source: str, target: str) -> Outputs:
        """Convert one file to one file."""
        self.write(self.loader.load(source), source, target)
        return {target: True}

    def resume(self, source: str, target: str) -> Outputs:
        """Convert one file of many, unless its output already holds the result."""
        with self.loader.load(source) as ds:
            if source == target:
                # `plan_outputs` pairs a file with itself if it needs no conversion, only a check.
                refuse_damaged_input(ds, source)
                return {target: False}
            if self.unstacks(ds):
                # Among several inputs, each stack gets a subfolder with its own name.
                subfolder = Place(target.removesuffix(OUTPUT_SUFFIXES[self.output.format]))
                folder = subfolder if self.loader.several else subfolder.parent
                return self.unstack(ds, source, folder)
            was_written = self._write_unless_done(ds, source, Place(target))
            self._refuse_damaged(ds, source)
            return {target: was_written}

    def unstacks(self, ds: xr.Dataset) -> bool:
        """Tell whether each release needs a file of its own, as in every text format."""
        return is_stack(ds) and self.output.format not in STORED_FORMATS

    def unstack(self, stack: xr.Dataset, source: str, folder: Place) -> Outputs:
        """Write each release of a stack to the folder, under the name of its source."""
        source_names = [""] * stack.sizes["release"]
        if "source_file" in stack.coords:
            source_names = as_text(stack["source_file"].values).tolist()
        paths = [folder / name for name in _release_names(source_names, self.output.format)]
        for path in paths:
            refuse_own_input([source, *self.loader.auxiliary_files], path)
            if path.is_link():
                raise PboVelError(f"{path} is a link, which may lead out of {folder}. Remove it.")

        outputs, failures = {}, []
        for number, path in enumerate(paths):
            # A damaged release must not keep the sound ones from being recovered.
            try:
                with report_damage(source):
                    release = stack.isel(release=number).compute()
                outputs[str(path)] = self._write_unless_done(release, source, path)
                self._refuse_damaged(release, f"{source}, release {number}")
            except PboVelError as error:
                failures.append(error)
        if failures:
            raise PboVelError(
                f"{failures[0]} ({len(failures)} of the stack's {len(paths)} releases failed.)"
            ) from failures[0]
        return outputs

    def write(self, ds: xr.Dataset, source: str, target: str) -> None:
        """Write a Dataset that was read from `source`."""
        self._write(ds, target)
        self._refuse_damaged(ds, source)

    def _refuse_damaged(self, ds: xr.Dataset, name: str) -> None:
        """Raise an error for a damaged input. Its output is written first, as a rescue."""
        consequence = "The output holds its values as they are now. "
        is_copy = self.output.format in STORED_FORMATS
        refuse_damaged_input(ds, name, consequence, needs_all_variables=is_copy)

    def _write_unless_done(self, ds: xr.Dataset, source: str, path: Place) -> bool:
        """Write the output unless it holds the result already. Return whether it was written."""
        if not self.dry_run:
            path.parent.make_folder()
        # With the lock, a second run of the same command finds the first one's output complete.
        with contextlib.nullcontext() if self.dry_run else lock_target(path):
            if path.exists() and _holds_result(path, ds, self.output, self.loader.limits):
                return False
            refuse_other_text([], path, self.output.format)
            if path.exists() and not self.output.overwrite:
                raise PboVelError(
                    f"{path} exists, but differs from what {source} gives now. The input, the "
                    "options or the version may have changed, or the output may be damaged, which "
                    "`pbovel-nc verify` tells. Pass --overwrite to replace it."
                )
            self._write(ds, str(path))
            return True

    def _write(self, ds: xr.Dataset, target: str) -> None:
        """Write the output. In a dry run, do every step that can fail but touch no file."""
        if not self.dry_run:
            write_target(ds, target, self.output)
        elif self.output.format in STORED_FORMATS:
            for _ in prepare_for_storage(ds, self.output.flat, self.output.template):
                pass
        else:
            render(ds, self.output)


# The names of the outputs


def plan_outputs(
    inputs: Sequence[Found], named: Sequence[str], folder: Place, format: str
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
    paths_in_place = {Place(source).resolve() for source in already_there}
    tasks: list[Task] = []
    for found, stem in zip(to_convert, stems, strict=True):
        path = folder / (stem + suffix)
        if path.resolve() in paths_in_place and _may_be_export_of(found, path):
            path = folder / (_longer_stem(found.relative, stem) + suffix)
        tasks.append((found.source, str(path)))
    _refuse_clashes(tasks)

    outputs = {Place(target).resolve() for _, target in tasks}
    for source in in_place:
        if Place(source).resolve() not in outputs:
            tasks.append((source, source))
    return tasks


def _is_own_output(found: Found, folder: Place, suffix: str) -> bool:
    is_in_folder = (folder / found.relative).resolve() == Place(found.source).resolve()
    return is_in_folder and found.relative.endswith(suffix)


def _may_be_export_of(found: Found, path: Place) -> bool:
    """Tell whether an input such as a.gmt may have come from the a.nc or a.vel beside it.

    That file may then be the only whole copy, so the input's own output must not replace it.
    """
    if is_original(found.relative):
        return False
    if not has_stored_suffix(path.name):
        return True  # A text does not record what it was made from.
    try:
        with collect_warnings(), read(str(path)) as stored:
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
    sources, targets = zip(*tasks, strict=True)
    # Links in the output folder may lead two names to one file.
    real_targets = [str(Place(target).underlying()) for target in targets]
    clashes = _groups_of_equals(real_targets)
    if clashes:
        first, second = clashes[0][:2]
        raise PboVelError(
            f"{sources[first]} and {sources[second]} would both become {targets[second]}. "
            "Rename one; nothing was written."
        )
    input_paths = {str(Place(source).underlying()) for source in sources}
    for target, real_target in zip(targets, real_targets, strict=True):
        if real_target in input_paths:
            raise PboVelError(
                f"{target} is an input, so it cannot be an output. Nothing was written."
            )


def refuse_other_text(sources: Sequence[str], path: Place, format: str) -> None:
    """Raise an error if the output would replace a velocity file of another format.

    A pattern such as *.vel that matches just two files makes the second one the output.
    """
    existing_format = format_of_file(path) if path.kind() == "file" else None
    if existing_format in (None, format):
        return
    source_suffixes = {PurePath(base_name(source)).suffix for source in sources}
    is_named_like_an_input = PurePath(path.name).suffix in source_suffixes - {""}
    may_be_an_input = is_named_like_an_input and existing_format in FORMATS
    if existing_format == "vel" or format in STORED_FORMATS or may_be_an_input:
        what = "a PBO text" if existing_format == "vel" else "a velocity file"
        raise OutputExistsError(
            f"{path} is {what}, which is never replaced with {format}. Choose another name; "
            "to convert several files, name a folder after them."
        )


def _release_names(source_names: Sequence[str], format: str) -> list[str]:
    """Return a file name for each release of a stack, from the names of their sources."""
    names: list[str] = []
    taken: set[str] = set()
    for number, source_name in enumerate(source_names):
        # A stored name may hold folders, or any characters.
        name = re.split(r"[/\\]", source_name)[-1]
        name = without_compression(_FORBIDDEN_IN_NAMES.sub("_", name).strip(". "))
        name = os.fsencode(name)[:_LONGEST_NAME_BYTES].decode(errors="ignore")
        keeps_its_name = format == "vel" and _PBO_NAME.search(name)
        if not keeps_its_name:
            name = (output_stem(name) or f"release-{number}") + OUTPUT_SUFFIXES[format]
        usual_name = name
        while name.casefold() in taken:
            name = f"release-{number}.{name}"
        if name != usual_name:
            warn(f"an earlier release has the name {usual_name}, so release {number} gets {name}.")
        taken.add(name.casefold())
        names.append(name)
    return names


# Resuming


def _holds_result(path: Place, ds: xr.Dataset, output: WriteOptions, limits: Limits) -> bool:
    """Tell whether `path` holds `ds` as these options would write it, and is undamaged."""
    with collect_warnings():  # If there is a write, it gives the same warnings.
        if output.format not in STORED_FORMATS:
            if path.kind() != "file":
                return False
            expected = render(ds, output)
            with path.open() as file:
                return file.read(len(expected) + 1) == expected
        try:
            return _holds_stored_result(path, ds, output, limits)
        except FileError:
            raise  # A server that fails says nothing about the output, which may well be right.
        except PboVelError:
            return False


def _holds_stored_result(path: Place, ds: xr.Dataset, output: WriteOptions, limits: Limits) -> bool:
    source = open_source(path, limits)
    if source.kind != output.format:
        return False
    if source.kind == "zarr" and path.zarr_format() != output.zarr_format:
        return False
    with load(source, limits) as raw:
        # The comparison below derives some variables anew, so it would miss damage to those.
        with report_damage(source.name):
            states = {state_of(part.compute()) for part in stored_releases(raw)}
        if states & {"edited", "damaged"} or is_flat(raw) != output.flat:
            return False

        stored = restore(raw, source.name)
        if output.template and not _has_template(stored, output.template):
            return False
        # An earlier version may have recorded other facts of the same text, so only its rows count.
        is_schema_1 = raw.attrs["pbovel_schema"] == 1
        if is_schema_1 or (_is_from_other_version(stored, ds) and not output.overwrite):
            pairs = zip_longest(releases(stored), releases(ds))
            return all(_have_same_rows(old, new) for old, new in pairs)
        old_checksums = [checksum(part) for part in prepare_for_storage(stored, output.flat)]
        new_checksums = [checksum(part) for part in prepare_for_storage(ds, output.flat)]
        return old_checksums == new_checksums


def _has_template(stored: xr.Dataset, template: Template) -> bool:
    """Tell whether the template would change no attribute of the stored field."""

    def all_attributes(ds: xr.Dataset) -> set[tuple[object, object, str]]:
        attrs = {None: ds.attrs} | {name: ds.variables[name].attrs for name in ds.variables}
        # NetCDF gives a list of one item back as that item, so each value counts as a list.
        return {
            (owner, name, repr(np.ravel(value).tolist()))
            for owner in attrs
            for name, value in attrs[owner].items()
        }

    return all_attributes(apply_template(stored, template)) <= all_attributes(stored)


def _is_from_other_version(stored: xr.Dataset, ds: xr.Dataset) -> bool:
    """Tell whether another version of this package took the same steps to make the output."""
    old_history = str(stored.attrs.get("history", ""))
    new_history = str(ds.attrs.get("history", ""))
    old_steps = _VERSION_IN_HISTORY.sub("", old_history)
    new_steps = _VERSION_IN_HISTORY.sub("", new_history)
    return old_steps == new_steps and old_history != new_history


def _have_same_rows(old_release: xr.Dataset | None, new_release: xr.Dataset | None) -> bool:
    """Tell whether two releases have the same rows, source and frame."""
    if old_release is None or new_release is None:
        return False
    old, new = validate(old_release), validate(new_release)
    if len(recorded_changes(old.ds.attrs)) != len(recorded_changes(new.ds.attrs)):
        return False
    for name in ("source_sha256", "reference_frame"):
        if name in old.ds.attrs and old.ds.attrs[name] != new.ds.attrs.get(name):
            return False
    if len(old.cells) != len(new.cells):
        return False
    return all(_are_alike(values, new.rows[name]) for name, values in old.rows.items())


def _are_alike(old: Array, new: Array) -> bool:
    if old.dtype == float:  # A rotated value may differ in its last bit.
        return np.allclose(old, new, rtol=1e-14, atol=1e-14, equal_nan=True)
    return np.array_equal(old, new, equal_nan=old.dtype != object)
