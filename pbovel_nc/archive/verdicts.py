"""Judges one stored file without its original, and computes its checksums for a manifest."""

import hashlib
import io
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.attributes import DAMAGED, frame_column, recorded_changes
from ..dataset.build import declare_conventions
from ..dataset.cells import DIMS, foreign_units
from ..dataset.edits import stale_covariances
from ..dataset.flat import is_flat
from ..dataset.grid import Grid
from ..dataset.stacks.releases import is_stack, releases, slabs_of
from ..dataset.templates import variable_templates
from ..dataset.validation import validate
from ..errors import DamagedError, FileError, PboVelError, collect_warnings, listing, plural
from ..fields import EPOCHS, Array
from ..files.source import Input, Source, name_of, open_source, report_damage
from ..formats.pbo import vel_bytes
from ..formats.suffixes import has_stored_suffix
from ..limits import Limits
from ..pbo.form import form_of
from ..reading import read
from ..storage.checksum import State, checksum, later_history, state_of
from ..storage.encoding import GROUPS, SAVED_BY_XARRAY, plain_values
from ..storage.load import load
from ..text.document import skipped_rows_of
from ..times import to_seconds

Status: TypeAlias = Literal[
    "identical", "changed", "mismatch", "damaged", "unverifiable", "missing"
]

WHOLE_STACK = "/"
"""In a manifest, the owner of a stack's global attributes. No variable can have this name."""

_NO_PROOF = "; no checksum shows whether its values are undamaged"
_FACTS_OF_A_RELEASE = ("reference_frame", "release_date", "source_header", "source_sha256")
_SET_BY_AN_APPEND = re.compile(r"(data_)?history|crs_wkt|geospatial_.*|time_coverage_.*")
_FRAME_VARIABLES = ("segment_frame", "station_frame")
# A change of units and back leaves noise in a number's last bits.
_RELATIVE_NOISE = 1e-13
# A time is stored as float seconds, which are good to about a microsecond.
_TIME_NOISE = np.timedelta64(2, "us")


@dataclass(frozen=True)
class Verdict:
    """What `verify` has found for one stored field, or for one release of a stack.

    Attributes
    ----------
    status : str
        "identical" if the source's text can be rebuilt byte for byte and every stored variable is
        right. "changed" if a recorded step has changed the field on purpose. "mismatch" if it
        differs from its source for no recorded reason, or from a manifest. "damaged" if it is no
        longer as it was stored, or cannot be read. "unverifiable" if there is nothing to compare
        it with. "missing" if a manifest lists it, and it is gone.
    message : str
        The reason, in words.
    release : int or None
        The release's place in a stack, counted from 0. None for a whole file.
    file : str
        The path or the URL of the file.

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
    file: str = field(default="", compare=False)


class ListedRelease(NamedTuple):
    """One release of a stack, as a manifest lists it."""

    source_file: str
    release_date: str
    sha256: str


class Content(NamedTuple):
    """What a manifest records of a file. Old manifests hold these checksums, so they must stay."""

    sha256: str
    """Covers every value and attribute, but not how they are chunked or compressed."""
    releases: list[ListedRelease]
    """It is empty unless the file is a stack."""
    attributes: dict[str, str]
    """For a stack, by variable: a checksum of each attribute that an append keeps."""


class Audit(NamedTuple):
    """All that has been found out about one stored file."""

    file: str
    verdicts: list[Verdict]
    lacks_proof: bool = False
    """Whether some release seems undamaged, although no checksum could have shown damage."""
    content: Content | None = None
    """It is None if it was not asked for, or if the file is damaged."""
    error: str | None = None
    """Why the file has no verdict."""


def audit(stored: Input, limits: Limits, with_content: bool = False) -> Audit:
    """Judge each release of a stored file."""
    try:
        source = open_source(stored, limits)
        _refuse_text(source)
        ds = load(source, limits)
    except DamagedError as error:
        name = name_of(stored)
        return Audit(name, [Verdict("damaged", str(error), file=name)])

    verdicts = []
    lacks_proof = False
    variable_attrs = {str(name): variable.attrs for name, variable in ds.variables.items()}
    digest = hashlib.sha256(_as_json([ds.attrs, variable_attrs, *ds.encoding[GROUPS]]))
    listed_releases = []
    with ds:
        for number, release in enumerate(stored_releases(ds)):
            try:
                with report_damage(source.name), collect_warnings():
                    release = release.compute()
                    state = state_of(release)
                    status, message = _judge(release, state, limits)
                    if with_content:
                        digest.update(checksum(release).encode())
                    if with_content and is_stack(ds):
                        listed_releases.append(_list_release(release, state))
            except FileError:
                raise  # The fault of a server or a disk says nothing about the data.
            except PboVelError as error:
                status, message = "damaged", str(error)
            verdicts.append(Verdict(status, message, number if is_stack(ds) else None, source.name))
            if status in ("changed", "unverifiable") and state != "intact":
                lacks_proof = True
    if not verdicts:
        status = "mismatch" if ds.encoding[SAVED_BY_XARRAY] else "damaged"
        verdicts = [Verdict(status, "the stack holds no release", file=source.name)]
    if not with_content or any(verdict.status == "damaged" for verdict in verdicts):
        return Audit(source.name, verdicts, lacks_proof)
    content = Content(digest.hexdigest(), listed_releases, _list_attributes(ds))
    return Audit(source.name, verdicts, lacks_proof, content)


def _as_json(content: object) -> bytes:
    def as_python(value: object) -> object:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

    return json.dumps(content, sort_keys=True, default=as_python).encode()


def _list_attributes(stored: xr.Dataset) -> dict[str, str]:
    """Describe a stack's attributes in a way that stays true when releases are appended."""
    if not is_stack(stored):
        return {}
    stack = declare_conventions(stored.copy(), None)
    owners = {str(name): variable.attrs for name, variable in stack.variables.items()}
    owners[WHOLE_STACK] = stack.attrs | {"/groups": stored.encoding[GROUPS]}
    checksums = {}
    for owner, attrs in owners.items():
        kept = [item for item in attrs.items() if not _SET_BY_AN_APPEND.fullmatch(item[0])]
        digests = [hashlib.sha256(_as_json(item)).hexdigest()[:12] for item in kept]
        checksums[owner] = " ".join(sorted(digests))
    return checksums


def _list_release(slab: xr.Dataset, state: State) -> ListedRelease:
    """Describe a release in a way that stays true when other releases are appended.

    An append adds stations, segments and variables, so only the release's own rows count. The
    variables that follow from them are covered by whether it matches `data_sha256`.
    """
    grid = validate(slab, checks="none", copy=False)
    further_names = grid.ds.variables.keys() - grid.ds.dims - variable_templates().keys()
    columns = grid.rows | {str(name): _row_values(grid, str(name)) for name in further_names}
    by_station = grid.rows["station"].argsort(kind="stable")
    rows = xr.Dataset({"is_edited": state in ("edited", "damaged")})
    for name, column in columns.items():
        variable = xr.Variable(f"{name}_value", column[by_station].ravel())
        if _count_values(name, variable):
            rows[name] = variable
    facts = {name: str(grid.ds.attrs.get(name, "")) for name in _FACTS_OF_A_RELEASE}
    sha256 = checksum(rows.assign_attrs(facts))
    return ListedRelease(str(grid.ds.attrs.get("source_file", "")), facts["release_date"], sha256)


def _refuse_text(source: Source) -> None:
    if source.kind != "text":
        return
    problem = f"{source.name}: this is no NetCDF file or Zarr store"
    if has_stored_suffix(source.file_name):
        cause = "it does not start as NetCDF does" if source.data else "it is empty"
        raise DamagedError(f"{problem}: {cause}.")
    raise PboVelError(f"{problem}, so it holds no checksum. Verify what `convert` made from it.")


def stored_releases(stored: xr.Dataset) -> Iterable[xr.Dataset]:
    """Return each slab of a stack, or else the whole Dataset. Each has a checksum of its own.

    Unlike `releases`, this leaves the values as they are stored, and they may still be lazy.
    """
    return slabs_of(stored) if is_stack(stored) else [stored]


def _judge(stored: xr.Dataset, state: State, limits: Limits) -> tuple[Status, str]:
    """Return the status and the message for one release. The first case that applies decides."""
    if state == "edited":
        programs = "; ".join(later_history(stored))
        return "changed", f"edited since it was stored, by: {programs}{_NO_PROOF}"

    grid = validate(stored, checks="none", copy=False)
    attrs = grid.ds.attrs
    marks = damage_marks(attrs)
    stale = stale_covariances(grid)
    text = _rebuild_source_text(grid)
    wrong: list[str] = []
    unchecked: list[str] = []
    if text is not None:
        wrong += stale
        # Schema 1 had other rules for `valid_from`, so there the checksum alone decides.
        if not (state == "intact" and stored.attrs["pbovel_schema"] == 1):
            wrong += _find_wrong_derived(grid)
        # The checksum of a damaged file's copy was computed from the damaged values.
        if state in ("resaved", "no checksum") or marks:
            differing, unchecked = _compare_with_text(stored, grid, text, limits)
            wrong += [name for name in differing if name not in wrong]

    if state == "damaged":
        message = "its values or units do not match those that were stored (data_sha256)"
        if wrong:
            message += f", and {listing(wrong)} cannot be right"
        if text is not None:
            message += "; the source's text can still be rebuilt from it"
        return "damaged", message
    rescaled = [name for name, factor in foreign_units(stored).items() if factor != 1]
    if rescaled:
        return "mismatch", f"the units of {listing(rescaled)} are not those of the source"
    if text is not None and not wrong and not unchecked:
        return "identical", f"the rebuilt text matches source_sha256 {attrs['source_sha256']}"
    if marks:
        return "damaged", f"it was made from a file that had failed its checksum: {marks[0]}"
    # Wrong values that came into the file when it was written are an edit, and no damage.
    is_saved_by_xarray = stored.encoding.get(SAVED_BY_XARRAY)
    if stale:
        status: Status = "mismatch" if text is None or is_saved_by_xarray else "damaged"
        return status, f"{stale[0]} does not follow from the sigmas"

    proof = "; its values are as they were stored" if state == "intact" else _NO_PROOF
    steps = recorded_changes(attrs)
    skipped_rows = skipped_rows_of(attrs)
    if skipped_rows:
        steps.insert(0, f"skipping {plural(len(skipped_rows), 'bad row')}")
    if steps and (wrong or text is None):
        return "changed", f"derived from its source by {', '.join(steps)}{proof}"
    if wrong:
        problem = f"the text can be rebuilt, but disagrees with {listing(wrong)}"
        if state == "intact" or is_saved_by_xarray:
            return "mismatch", f"{problem}: it was edited before it was stored"
        return "damaged", problem
    if text is not None:
        names = listing(unchecked)
        return "unverifiable", f"the text can be rebuilt, but has no column for {names}{_NO_PROOF}"
    if not _is_from_text(attrs):
        return "unverifiable", f"it was not made from a .vel text, so none can be rebuilt{proof}"
    return "mismatch", (
        "the rebuilt text does not match source_sha256, and history records no step: "
        "it was edited, subset or damaged before it was stored"
    )


def refuse_damaged_input(
    ds: xr.Dataset, name: str, consequence: str = "", *, needs_all_variables: bool = False
) -> None:
    """Raise an error if `read` has found a Dataset damaged, and the damage may matter.

    `read` itself only warns, so that the user can look at what is left. The rows are unaffected if
    the source's text can still be rebuilt. A copy in NetCDF or Zarr also needs all the other
    variables to be right. `consequence` is a sentence for the message, with a space at its end.
    """
    with collect_warnings():
        for release in releases(ds):
            if not damage_marks(release.attrs):
                continue
            grid = validate(release, checks="none", copy=False)
            text = _rebuild_source_text(grid)
            is_affected = text is None
            if text is not None and needs_all_variables:
                wrong, unchecked = _compare_with_text(release, grid, text, Limits())
                is_affected = bool(wrong or unchecked)
            if is_affected:
                raise DamagedError(
                    f"{name}: it is damaged, or was made from a damaged file. {consequence}"
                    "Restore it, or convert its source again."
                )


def damage_marks(attrs: Mapping[Any, Any]) -> list[str]:
    """Return the steps that `read` has put in `history` for a file that failed its checksum."""
    return [step for step in recorded_changes(attrs) if step.startswith(f"{DAMAGED}(")]


def _is_from_text(attrs: Mapping[Any, Any]) -> bool:
    return "source_sha256" in attrs and not form_of(attrs).table


def _rebuild_source_text(grid: Grid) -> bytes | None:
    """Return the PBO text of these rows if it is exactly the source's, and otherwise None."""
    if not _is_from_text(grid.ds.attrs):
        return None
    try:
        text = vel_bytes(grid)
    except PboVelError:  # Values that no text can hold did not come from one.
        return None
    return text if hashlib.sha256(text).hexdigest() == grid.ds.attrs["source_sha256"] else None


# The text is made from the 30 fields alone, and only to their printed digits. People who open the
# file with another tool use the other variables too, so the functions below check those.


def _find_wrong_derived(grid: Grid) -> list[str]:
    """Return the names of the variables that should follow from the rows, but do not."""
    frames = frame_column(grid.ds.attrs, len(grid.cells))
    expected_in_rows = {
        "valid_from": grid.timeline.starts,
        "valid_until": grid.timeline.valid_until(),
        **dict.fromkeys(_FRAME_VARIABLES, frames),
        # A text gives whole seconds.
        **{field.name: to_seconds(grid.rows[field.name]) for field in EPOCHS},
    }
    wrong = [
        name
        for name, expected in expected_in_rows.items()
        if name in grid.ds.variables and not _are_equal(_row_values(grid, name), expected)
    ]
    for name, expected in grid.station_coordinates().items():
        if name in grid.ds.variables:
            value_of_each_station = _row_values(grid, name)[grid.latest]
            if not _are_equal(value_of_each_station, expected):
                wrong.append(name)
    return wrong


def _compare_with_text(
    stored: xr.Dataset, grid: Grid, text: bytes, limits: Limits
) -> tuple[list[str], list[str]]:
    """Read the rebuilt text again, and compare every stored variable with what it gives.

    `grid` holds the rows of `stored`. Return the names of the variables that differ, and of those
    that the text does not give at all.
    """
    vertical = grid.ds.attrs.get("source_vertical_positive")
    text_ds = read(io.BytesIO(text), vertical=vertical, limits=limits)
    text_grid = validate(text_ds, checks="none")
    wrong, unchecked = [], []
    for name in map(str, grid.ds.variables):
        if name not in text_grid.ds.variables:
            unchecked.append(name)
        elif _varies_within_a_station(name, stored, grid):
            wrong.append(name)
        elif name in _FRAME_VARIABLES:
            continue  # The frame may have come from the file's name, or from the user.
        elif not _is_as_in_text(name, stored, grid, text_grid):
            wrong.append(name)
    return wrong, unchecked


def _is_as_in_text(name: str, stored: xr.Dataset, grid: Grid, text_grid: Grid) -> bool:
    expected = text_grid.ds.variables[name]
    if not set(expected.dims) & set(DIMS):
        return _are_equal(plain_values(name, grid.ds.variables[name]), plain_values(name, expected))
    is_gridded = name in stored.variables and set(DIMS) <= set(stored.variables[name].dims)
    if is_gridded and _count_values(name, stored.variables[name]) > _count_values(name, expected):
        return False  # It has a value in a cell of the grid that belongs to no row.
    return _are_equal(_row_values(grid, name), _row_values(text_grid, name))


def _varies_within_a_station(name: str, stored: xr.Dataset, grid: Grid) -> bool:
    """Tell whether the rows of one station disagree about a coordinate of that station.

    The flat form repeats such a coordinate in each row. The grid keeps only one of the values.
    """
    if not is_flat(stored) or grid.ds.variables[name].dims != ("station",):
        return False
    stations = plain_values("station", stored.variables["station"])
    values = pd.Series(plain_values(name, stored.variables[name]))
    distinct_counts = values.groupby(stations).nunique(dropna=False)
    return bool((distinct_counts > 1).any())


def _count_values(name: str, variable: xr.Variable) -> int:
    """Count the values that are not missing."""
    values = plain_values(name, variable)
    is_present = values != "" if values.dtype == object else pd.notna(values)
    return int(np.count_nonzero(is_present))


def _row_values(grid: Grid, name: str) -> Array:
    """Return a variable's values for each row, in the order of the source's lines."""
    inner_dims = [str(dim) for dim in grid.ds.variables[name].dims if dim not in DIMS]
    return plain_values(name, grid.column(name, *inner_dims))


def _are_equal(actual: Array, expected: Array) -> bool:
    """Compare numbers, times or texts. Two missing values are equal."""
    if actual.shape != expected.shape:
        return False
    if actual.dtype.kind == expected.dtype.kind == "M":
        both_missing = np.isnat(actual) & np.isnat(expected)
        return bool(np.all(both_missing | (abs(actual - expected) < _TIME_NOISE)))
    if actual.dtype.kind in "iuf" and expected.dtype.kind in "iuf":
        return np.allclose(actual, expected, rtol=_RELATIVE_NOISE, atol=0, equal_nan=True)
    return np.array_equal(actual, expected)
