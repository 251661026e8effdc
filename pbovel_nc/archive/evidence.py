"""Gathers the facts about one stored release from which `verify` draws its verdict."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from ..dataset.agreement import stale_covariances
from ..dataset.grid import Grid
from ..dataset.history import DAMAGED, recorded_changes
from ..dataset.units import foreign_units
from ..dataset.validation import validate
from ..errors import FileError, PboVelError, collect_warnings
from ..formats.pbo import vel_bytes
from ..limits import Limits
from ..pbo.form import form_of
from ..storage.checksum import is_intact, later_history
from ..storage.damage import report_damage
from .variables import compare_with_text, find_wrong_derived


@dataclass
class Evidence:
    """What has been found out about one stored release."""

    later_edits: list[str]
    """The lines that other programs have added to `history` since the file was stored."""
    is_as_stored: bool | None = None
    """Whether the values match `data_sha256`. None if the file has no such checksum."""
    error: str = ""
    """Why the release cannot be read. The facts below are then incomplete."""
    attrs: dict[Any, Any] = field(default_factory=dict)
    steps: list[str] = field(default_factory=list)
    """The steps in `history` by which this package has changed or selected values."""
    is_from_text: bool = False
    """Whether the source was a PBO text, which alone can be rebuilt byte for byte."""
    text_matches: bool = False
    """Whether the rebuilt text matches `source_sha256`."""
    rescaled_variables: list[str] = field(default_factory=list)
    """The variables whose units differ from the standard ones by a factor."""
    stale_covariances: list[str] = field(default_factory=list)
    """The covariances that do not follow from the sigmas, each with the stations concerned."""
    wrong_variables: list[str] = field(default_factory=list)
    """The variables that do not follow from the text. They are looked for only if it matches."""
    unchecked_variables: list[str] = field(default_factory=list)
    """The variables that neither the text nor a checksum vouches for."""


def gather_evidence(stored: xr.Dataset, name: str, limits: Limits) -> Evidence:
    """Read one release as it is stored, and examine it."""
    evidence = Evidence(later_edits=later_history(stored))
    try:
        with report_damage(name), collect_warnings():
            _examine(stored.compute(), evidence, limits)
    except FileError:
        raise  # The fault of a server or a disk says nothing about the data.
    except PboVelError as error:
        evidence.error = str(error)
    return evidence


def _examine(stored: xr.Dataset, evidence: Evidence, limits: Limits) -> None:
    """Fill in the evidence step by step, so that an error leaves what was found before it."""
    evidence.is_as_stored = is_intact(stored)
    evidence.rescaled_variables = [
        name for name, factor in foreign_units(stored).items() if factor != 1
    ]
    grid = validate(stored, checks="none", copy=False)
    evidence.attrs = grid.ds.attrs
    evidence.steps = recorded_changes(grid.ds.attrs)
    evidence.is_from_text = _is_from_text(grid.ds.attrs)
    evidence.stale_covariances = stale_covariances(grid)
    text = rebuild_source_text(grid)
    if text is None:
        return
    evidence.text_matches = True
    evidence.wrong_variables = list(evidence.stale_covariances)
    # Schema 1 had other rules for `valid_from`, so there the checksum alone decides.
    if not (evidence.is_as_stored and stored.attrs["pbovel_schema"] == 1):
        evidence.wrong_variables += find_wrong_derived(grid)
    # Without a checksum to rely on, every variable is compared with the text. That includes a
    # copy of a damaged file, whose checksum was computed from the damaged values.
    if evidence.is_as_stored is None or damage_marks(grid.ds.attrs):
        wrong, evidence.unchecked_variables = compare_with_text(stored, grid, text, limits)
        evidence.wrong_variables = list(dict.fromkeys(evidence.wrong_variables + wrong))


def _is_from_text(attrs: Mapping[Any, Any]) -> bool:
    return "source_sha256" in attrs and not form_of(attrs).table


def rebuild_source_text(grid: Grid) -> bytes | None:
    """Return the PBO text of these rows if it is exactly the source's, and otherwise None."""
    if not _is_from_text(grid.ds.attrs):
        return None
    try:
        text = vel_bytes(grid)
    except PboVelError:  # Values that no text can hold did not come from one.
        return None
    return text if hashlib.sha256(text).hexdigest() == grid.ds.attrs["source_sha256"] else None


def damage_marks(attrs: Mapping[Any, Any]) -> list[str]:
    """Return the steps that `read` has put in `history` for a file that failed its checksum."""
    return [step for step in recorded_changes(attrs) if step.startswith(f"{DAMAGED}(")]
