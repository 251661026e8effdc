"""`verify`: audit a stored file without its original."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import xarray as xr

from ..dataset.validation import validate
from ..errors import DamagedError, PboVelError, collect_warnings, listing, plural
from ..files.source import Input, open_source
from ..formats.input_names import has_stored_suffix
from ..limits import Limits
from ..stacks.releases import is_stack, releases, slabs_of
from ..storage.load import load
from ..text.parsed import skipped_rows_of
from .evidence import Evidence, damage_marks, gather_evidence, rebuild_source_text

__all__ = ["Verdict", "audit", "refuse_damaged_input", "stored_releases", "verify"]

Status: TypeAlias = Literal["identical", "changed", "mismatch", "damaged", "unverifiable"]

_AS_STORED = "; its values are as they were stored"
_NO_PROOF = "; no checksum shows whether its values are undamaged"
_TEXT_IS_WHOLE = "; the source's text can still be rebuilt from it"


@dataclass(frozen=True)
class Verdict:
    """What `verify` has found for one stored field, or for one release of a stack.

    Attributes
    ----------
    status : str
        "identical" if the source's text can be rebuilt byte for byte and every stored variable is
        right. "changed" if a recorded step has changed the field on purpose. "mismatch" if it
        differs from its source for no recorded reason. "damaged" if it is no longer as it was
        stored, or cannot be read. "unverifiable" if there is nothing to compare it with.
    message : str
        The reason, in words.
    release : int or None
        The release's place in a stack, counted from 0. None for a whole file.

    Examples
    --------
    >>> import pathlib, tempfile, pbovel_nc as pv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pacific.nc")
    ...     pv.write(pv.sample().pbovel.fix_plate("PCFC"), path)
    ...     verdict = pv.verify(path)[0]
    >>> verdict.status, verdict.release
    ('changed', None)
    """

    status: Status
    message: str
    release: int | None = None


class Audit(NamedTuple):
    """All that has been found out about one stored file."""

    verdicts: list[Verdict]
    lacks_proof: bool = False
    """Whether some release seems undamaged, although no checksum could have shown damage."""


def verify(stored: Input, *, limits: Limits | None = None) -> list[Verdict]:
    """Check that a NetCDF file or Zarr store is undamaged, and gives its source's text back.

    The PBO text is rebuilt from the stored values and compared with the checksum of the original,
    so the original is not needed. Only the status "identical" makes it safe to delete the text.

    Parameters
    ----------
    stored : path, URL or open file
        A NetCDF file or a Zarr store that `write` has made.
    limits : Limits, optional
        Other bounds on the size of the input.

    Returns
    -------
    list of Verdict
        One verdict, or one for each release of a stack. A stack that is too damaged to open gets
        a single verdict.

    Raises
    ------
    PboVelError
        If the file is missing or out of reach, or was not written by this package.

    Examples
    --------
    >>> import pathlib, tempfile, pbovel_nc as pv
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "field.nc")
    ...     pv.write(pv.sample(), path)
    ...     pv.verify(path)[0].status
    'identical'
    """
    return audit(stored, limits or Limits()).verdicts


def audit(stored: Input, limits: Limits) -> Audit:
    """Do what `verify` does, and also tell whether checksums back its verdicts."""
    try:
        source = open_source(stored, limits)
        if source.kind == "text":
            raise _not_stored_error(source.name, source.file_name, source.data)
        ds = load(source, limits)
    except DamagedError as error:
        return Audit([Verdict("damaged", str(error))])
    with ds:
        verdicts = []
        lacks_proof = False
        for number, release in enumerate(stored_releases(ds)):
            evidence = gather_evidence(release, source.name, limits)
            status, message = _judge(evidence)
            verdicts.append(Verdict(status, message, number if is_stack(ds) else None))
            if status in ("changed", "unverifiable") and not evidence.is_as_stored:
                lacks_proof = True
    return Audit(verdicts or [Verdict("damaged", "the stack holds no release")], lacks_proof)


def _not_stored_error(name: str, file_name: str, data: bytes) -> PboVelError:
    if has_stored_suffix(file_name):
        problem = "it does not start as NetCDF does" if data else "it is empty"
        return DamagedError(f"{name}: this is no NetCDF file or Zarr store: {problem}.")
    return PboVelError(
        f"{name}: this is no NetCDF file or Zarr store, so it holds no checksum. "
        "Verify what `convert` made from it."
    )


def stored_releases(stored: xr.Dataset) -> Iterator[xr.Dataset]:
    """Yield each slab of a stack, or else the whole Dataset. Each has a checksum of its own.

    Unlike `releases`, this leaves the values as they are stored, and they may still be lazy.
    """
    if not is_stack(stored):
        yield stored
        return
    yield from slabs_of(stored)


def _judge(evidence: Evidence) -> tuple[Status, str]:
    """Return the status and the message of a verdict. The first case that applies decides."""
    fails_checksum = evidence.is_as_stored is False  # It is None if there is no checksum.
    if fails_checksum and evidence.later_edits:
        programs = "; ".join(evidence.later_edits)
        return "changed", f"edited since it was stored, by: {programs}{_NO_PROOF}"
    if evidence.error:
        return "damaged", evidence.error
    if fails_checksum:
        message = "its values or units do not match those that were stored (data_sha256)"
        if evidence.wrong_variables:
            message += f", and {listing(evidence.wrong_variables)} cannot be right"
        return "damaged", message + (_TEXT_IS_WHOLE if evidence.text_matches else "")
    if evidence.rescaled_variables:
        names = listing(evidence.rescaled_variables)
        return "mismatch", f"the units of {names} are not those of the source"
    all_variables_are_right = not (evidence.wrong_variables or evidence.unchecked_variables)
    if evidence.text_matches and all_variables_are_right:
        source_sha256 = evidence.attrs["source_sha256"]
        return "identical", f"the rebuilt text matches source_sha256 {source_sha256}"
    marks = damage_marks(evidence.attrs)
    if marks:
        return "damaged", f"it was made from a file that had failed its checksum: {marks[0]}"
    return _explain_difference(evidence)


def _explain_difference(evidence: Evidence) -> tuple[Status, str]:
    """Judge a file that has not failed its checksum, but is not shown to equal its source."""
    proof = _AS_STORED if evidence.is_as_stored else _NO_PROOF
    steps = evidence.steps
    skipped_rows = skipped_rows_of(evidence.attrs)
    if skipped_rows:
        steps = [f"skipping {plural(len(skipped_rows), 'bad row')}", *steps]
    if evidence.stale_covariances:
        status: Status = "damaged" if evidence.text_matches else "mismatch"
        return status, f"{evidence.stale_covariances[0]} does not follow from the sigmas"
    if steps and (evidence.wrong_variables or not evidence.text_matches):
        return "changed", f"derived from its source by {', '.join(steps)}{proof}"
    if evidence.wrong_variables:
        problem = f"the text can be rebuilt, but disagrees with {listing(evidence.wrong_variables)}"
        if evidence.is_as_stored:
            return "mismatch", f"{problem}: it was edited before it was stored"
        return "damaged", problem
    if evidence.text_matches:
        names = listing(evidence.unchecked_variables)
        return "unverifiable", f"the text can be rebuilt, but has no column for {names}{_NO_PROOF}"
    if not evidence.is_from_text:
        return "unverifiable", f"it was not made from a .vel text, so none can be rebuilt{proof}"
    return "mismatch", (
        "the rebuilt text does not match source_sha256, and history records no step: "
        "it was edited, subset or damaged before it was stored"
    )


def refuse_damaged_input(ds: xr.Dataset, name: str, consequence: str = "") -> None:
    """Raise an error if `read` has found a Dataset damaged, and its rows may be affected.

    `read` itself only warns, so that the user can look at what is left. The rows are unaffected if
    the source's text can still be rebuilt. `consequence` is a sentence for the message, with a
    space at its end.
    """
    with collect_warnings():
        for release in releases(ds):
            if not damage_marks(release.attrs):
                continue
            if rebuild_source_text(validate(release, checks="none", copy=False)) is None:
                raise DamagedError(
                    f"{name}: it is damaged, or was made from a damaged file. {consequence}"
                    "Restore it, or convert its source again."
                )
