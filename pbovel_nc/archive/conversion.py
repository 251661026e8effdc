"""One conversion as the command does it: read, select and write."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import xarray as xr

from ..dataset.arrays import as_text
from ..dataset.user_template import apply_template
from ..errors import PboVelError
from ..files.lock import lock_target
from ..files.target import refuse_own_input
from ..formats import OUTPUT_SUFFIXES, STORED_FORMATS
from ..formats.write_options import WriteOptions
from ..stacks.releases import is_stack
from ..storage.save import prepare_for_storage
from ..writing import render, write_target
from .loader import Loader
from .planning import refuse_other_text, release_names
from .resuming import holds_result
from .verification import refuse_damaged_input

Outputs: TypeAlias = dict[str, bool]
"""For each output of one input: True if it was written, and False if it was already there."""

_OUTPUT_IS_AFFECTED = "The output holds its values as they are now. "
"""Part of the error for a damaged input, which is raised only after its output is written."""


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
                subfolder = Path(target.removesuffix(OUTPUT_SUFFIXES[self.output.format]))
                folder = subfolder if self.loader.several else subfolder.parent
                return self.unstack(ds, source, folder)
            was_written = self._write_unless_done(ds, source, Path(target))
            refuse_damaged_input(ds, source, _OUTPUT_IS_AFFECTED)
            return {target: was_written}

    def unstacks(self, ds: xr.Dataset) -> bool:
        """Tell whether each release needs a file of its own, as in every text format."""
        return is_stack(ds) and self.output.format not in STORED_FORMATS

    def unstack(self, stack: xr.Dataset, source: str, folder: Path) -> Outputs:
        """Write each release of a stack to the folder, under the name of its source."""
        source_names = [""] * stack.sizes["release"]
        if "source_file" in stack.coords:
            source_names = as_text(stack["source_file"].values).tolist()
        paths = [folder / name for name in release_names(source_names, self.output.format)]
        for path in paths:
            refuse_own_input([source, *self.loader.auxiliary_files], path)
            if path.is_symlink():
                raise PboVelError(f"{path} is a link, which may lead out of {folder}. Remove it.")

        outputs, failures = {}, []
        for number, path in enumerate(paths):
            # A damaged release must not keep the sound ones from being recovered.
            try:
                release = stack.isel(release=number).compute()
                outputs[str(path)] = self._write_unless_done(release, source, path)
                refuse_damaged_input(release, f"{source}, release {number}", _OUTPUT_IS_AFFECTED)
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
        # Copying one damaged file to NetCDF or Zarr is a rescue, and the copy records the damage.
        if self.output.format not in STORED_FORMATS:
            refuse_damaged_input(ds, source, _OUTPUT_IS_AFFECTED)

    def _write_unless_done(self, ds: xr.Dataset, source: str, path: Path) -> bool:
        """Write the output unless it holds the result already. Return whether it was written."""
        if not self.dry_run:
            path.parent.mkdir(parents=True, exist_ok=True)
        # With the lock, a second run of the same command finds the first one's output complete.
        with contextlib.nullcontext() if self.dry_run else lock_target(path):
            if path.exists() and holds_result(path, ds, self.output, self.loader.limits):
                return False
            refuse_other_text([], path, self.output.format)
            if path.exists() and not self.output.overwrite:
                raise PboVelError(
                    f"{path} exists, but differs from what {source} gives now. The input, the "
                    "options or the version may have changed. Pass --overwrite to replace it."
                )
            self._write(ds, os.fspath(path))
            return True

    def _write(self, ds: xr.Dataset, target: str) -> None:
        """Write the output. In a dry run, do every step that can fail but touch no file."""
        if not self.dry_run:
            write_target(ds, target, self.output)
        elif self.output.format in STORED_FORMATS:
            for release in prepare_for_storage(ds, self.output.flat):
                apply_template(release, self.output.template)
        else:
            render(ds, self.output)
