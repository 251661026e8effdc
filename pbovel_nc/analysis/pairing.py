"""What comparing, aligning and combining share: one frame, pairs, and the resulting Dataset."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr

from ..columns import take
from ..dataset.attributes import UNKNOWN_FRAME, ZERO_CORRELATIONS, frame_name, with_step
from ..dataset.build import build_dataset
from ..dataset.edits import LOCAL
from ..dataset.filling import derive_missing_fields
from ..dataset.grid import Grid
from ..dataset.rebuild import rebuild_dataset
from ..dataset.validation import validate
from ..dataset.velocity_spans import YEARS
from ..errors import PboVelError, collect_warnings, plural, warn
from ..fields import EPOCHS, NEU, POSITION_GEODETIC, POSITION_XYZ, Array, Columns
from ..files.places import base_name
from ..geodesy.axes import (
    convert_neu_convention,
    covariance,
    from_covariance,
    rotate,
    zero_unknown_correlations,
)
from ..geodesy.ellipsoid import components, vectors, wrap_longitude
from ..geodesy.frame_names import same_frame
from ..geodesy.neighbours import COLOCATED, Stations, find_partners, on_ellipsoid, search_radius
from ..limits import Limits
from .frames import can_transform, transform_frame
from .measurements import blank_unmeasured_verticals, measured_rows, warn_of_unmeasured_verticals

PAIRING_DISTANCE = 1000
"""In metres. Two fields' positions of one site often differ by hundreds of metres."""

_Result = TypeVar("_Result")

# In degrees. Nearer the equator, the north of two stations 1 km apart differs by under 0.001 rad.
_POLAR_LATITUDE = 80
# The fields that a result takes from its rows. The others are derived from these.
_EPOCH_NAMES = tuple(field.name for field in EPOCHS)
_CARRIED_FIELDS = ("station", "segment_name", *POSITION_GEODETIC, *NEU.fields, *_EPOCH_NAMES)


class Input(NamedTuple):
    """One of the fields that are compared or combined."""

    name: str
    """What the result calls it: its `source_file`, or else its place in the list."""
    file: str
    """What messages call it."""
    grid: Grid
    """The field as it was given."""
    rows: Columns
    """Its `measured_rows`, in the frame and the `neu_convention` of the first input."""


class Pairs(NamedTuple):
    """The rows of two fields that have a partner, in the same order."""

    ours: Columns
    theirs: Columns
    distances: Array


def frame_source(grid: Grid) -> str:
    """Name the source whose frame the field is in: the one it was aligned to, or else its own.

    This shows that two fields share a frame, even if the frame has no name.
    """
    attrs = grid.ds.attrs
    source = str(attrs.get("source_sha256", ""))[:16] or "a table"
    return str(attrs.get("aligned_to", source))


def call_named(name: str, function: Callable[..., _Result], *arguments: object) -> _Result:
    """Call a function on one of several fields, with the field's name in every message."""
    try:
        with collect_warnings() as messages:
            return function(*arguments)
    except PboVelError as error:
        raise PboVelError(f"{name}: {error}") from error
    finally:
        for message in messages:
            warn(message if name in message else f"{name}: {message}")


def file_names(fields: Sequence[xr.Dataset]) -> list[str]:
    """What messages call each field: the file that it was opened from, or else its source."""
    # Whatever is no Dataset is left for `validate` to refuse.
    paths = [getattr(ds, "encoding", {}).get("source") for ds in fields]
    opened = [str(path) for path in paths if path]
    short_names = dict(zip(opened, shortest_names(opened), strict=True))
    return [
        short_names[str(path)] if path else _source_name(ds, number)
        for number, (ds, path) in enumerate(zip(fields, paths, strict=True), start=1)
    ]


def shortest_names(paths: Sequence[str]) -> list[str]:
    """The names of the files, or their paths if different files have the same name."""
    names = [base_name(path) for path in paths]
    return names if len(set(names)) == len(set(paths)) else list(paths)


def _source_name(ds: xr.Dataset, number: int) -> str:
    return str(getattr(ds, "attrs", {}).get("source_file", f"field {number}"))


def transform_if_possible(grid: Grid, frame: str) -> Grid:
    """The field in this frame if the transformation is known, and otherwise as it is."""
    old_frame = frame_name(grid.ds.attrs)
    if can_transform(old_frame, frame) and not same_frame(old_frame, frame):
        return transform_frame(grid, old_frame, frame)
    return grid


def prepare_inputs(
    fields: Sequence[xr.Dataset], purpose: str, site_size: float = COLOCATED
) -> tuple[list[Input], str]:
    """Bring each field's measurements into the frame of the first. Also return the shared frame.

    That frame is unknown if any field cannot be transformed.
    """
    files = file_names(fields)
    grids = [
        call_named(file, validate, ds, LOCAL) if len(fields) > 1 else validate(ds, LOCAL)
        for file, ds in zip(files, fields, strict=True)
    ]
    first = grids[0]
    first_frame = frame_name(first.ds.attrs)

    def convert(grid: Grid) -> Columns:
        converted = transform_if_possible(blank_unmeasured_verticals(grid), first_frame)
        return rows_to_pair(converted, first.neu_convention, purpose, site_size)

    shared_frame = first_frame
    inputs = []
    for number, (ds, grid, file) in enumerate(zip(fields, grids, files, strict=True), start=1):
        warn_of_unmeasured_verticals(grid, purpose, file)
        if grid is not first and not _can_share_frame(first, grid):
            shared_frame = UNKNOWN_FRAME
            warn(
                f"{purpose}: no transformation is known between the frames ({first_frame} and "
                f"{frame_name(grid.ds.attrs)}) of {files[0]} and {file}, so the rates are taken "
                "as they are. State them with --frame (frame=), or fit one field to the other "
                "with --align (`align`)."
            )
        inputs.append(Input(_source_name(ds, number), file, grid, call_named(file, convert, grid)))
    return inputs, shared_frame


def _can_share_frame(first: Grid, other: Grid) -> bool:
    """Whether the other field is in the frame of the first, or can be transformed to it."""
    first_frame, other_frame = frame_name(first.ds.attrs), frame_name(other.ds.attrs)
    if first_frame == other_frame == UNKNOWN_FRAME:
        one_is_aligned = "aligned_to" in first.ds.attrs or "aligned_to" in other.ds.attrs
        return one_is_aligned and frame_source(first) == frame_source(other)
    return can_transform(other_frame, first_frame) or same_frame(other_frame, first_frame)


def rows_to_pair(
    grid: Grid, convention: str, purpose: str, site_size: float = COLOCATED
) -> Columns:
    """The field's `measured_rows`, with north and up in the given `neu_convention`."""
    rows = measured_rows(grid, purpose, site_size)
    if grid.neu_convention != convention:
        converted = convert_neu_convention(rows, grid.neu_convention, convention)
        for name, values in converted.items():
            # A row without a vertical cannot be converted, and changes too little to matter.
            rows[name] = np.where(np.isnan(values), rows[name], values)
    wanted = {*_CARRIED_FIELDS, *POSITION_XYZ, YEARS, "given_name", "measurement"}
    return {name: values for name, values in rows.items() if name in wanted}


def stations_to_pair(rows: Columns, groups: Array) -> Stations:
    """The rows as `find_partners` takes them. Only one row of each group gets a partner."""
    names = rows["given_name"].tolist()
    # GLOBK's P067_GPS is GAGE's P067.
    codes = [name.partition("_")[0].upper() for name in names]
    return Stations(on_ellipsoid(rows), [names, codes], groups)


def find_pairs(ours: Columns, theirs: Columns, distance: float) -> Pairs:
    """Give each measurement at most one partner within `distance` metres."""
    first, second = (stations_to_pair(rows, rows["measurement"]) for rows in (ours, theirs))
    partners = find_partners(first, second, search_radius(distance))
    if (partners < 0).all():
        raise PboVelError(f"the two fields have no stations within {distance:g} m of each other.")
    return take_pairs(ours, theirs, partners)


def take_pairs(ours: Columns, theirs: Columns, partners: Array) -> Pairs:
    """Make the pairs from the result of `find_partners`."""
    ours = take(ours, partners >= 0)
    theirs = rotate_polar_rows(take(theirs, partners[partners >= 0]), ours["ref_longitude"])
    distances = np.linalg.norm(on_ellipsoid(ours) - on_ellipsoid(theirs), axis=1)
    return Pairs(ours, theirs, distances)


def rotate_polar_rows(rows: Columns, longitudes: Array) -> Columns:
    """Express the rows near the Earth's poles along the north and east of these longitudes.

    There, north points another way at each station of a site, so that their rates cannot be
    subtracted or averaged as they stand.
    """
    latitudes = rows["ref_latitude"]
    longitude_differences = wrap_longitude(rows["ref_longitude"] - longitudes)
    is_rotated = (np.abs(latitudes) > _POLAR_LATITUDE) & (longitude_differences != 0)
    if not is_rotated.any():
        return rows
    # The convergence of the meridians.
    angles = np.radians(longitude_differences) * np.sin(np.radians(latitudes))
    rotation = np.tile(np.eye(3), (len(angles), 1, 1))
    rotation[:, 0, 0] = rotation[:, 1, 1] = np.cos(angles)
    rotation[:, 0, 1] = np.sin(angles)
    rotation[:, 1, 0] = -np.sin(angles)

    rates = rotate(rotation, np.nan_to_num(vectors(rows, NEU.velocities)))
    covariances = rotation @ np.nan_to_num(covariance(rows, NEU)) @ rotation.mT
    rotated = components(NEU.velocities, rates) | from_covariance(covariances, NEU)
    # A value that was missing stays so.
    return rows | {
        name: np.where(is_rotated & ~np.isnan(rows[name]), values, rows[name])
        for name, values in rotated.items()
    }


def subtract(pairs: Pairs) -> Columns:
    """Ours minus theirs. The covariances add, and a correlation that one side lacks counts as 0."""
    ours, theirs = pairs.ours, pairs.theirs
    rates = {name: ours[name] - theirs[name] for name in NEU.velocities}
    our_covariance = covariance(zero_unknown_correlations(ours, NEU), NEU)
    their_covariance = covariance(zero_unknown_correlations(theirs, NEU), NEU)
    rows = ours | rates | from_covariance(our_covariance + their_covariance, NEU)
    for name in NEU.correlations:
        neither_has_it = np.isnan(ours[name]) & np.isnan(theirs[name])
        rows[name] = np.where(neither_has_it, np.nan, rows[name])
    return rows


def build_derived_field(
    rows: Columns,
    extras: Columns,
    inputs: Sequence[Input],
    frame: str,
    step: str,
    *,
    assumes_zero_correlations: bool,
) -> xr.Dataset:
    """Make a Dataset without `segment`, which continues the history of the first input."""
    first = inputs[0].grid
    convention = first.neu_convention
    assumptions = [
        f"North and up of {field.name} were rotated from {field.grid.neu_convention} to "
        f"{convention} axes, which the first field has."
        for field in inputs
        if field.grid.neu_convention != convention
    ]
    measurements = [field.rows["measurement"] for field in inputs]
    count = sum(len(numbers) - len(np.unique(numbers)) for numbers in measurements)
    if count:
        assumptions.append(
            "Equal rows at one site of one field were taken as one measurement "
            f"({plural(count, 'repeat')})."
        )
    if assumes_zero_correlations:
        assumptions.append(ZERO_CORRELATIONS)

    carried = {name: rows[name] for name in _CARRIED_FIELDS}
    all_fields, further_assumptions = derive_missing_fields(carried, convention, step)
    assumptions += further_assumptions.splitlines()
    facts = {"reference_frame": frame, "neu_convention": convention}
    if assumptions:
        facts["assumptions"] = "\n".join(dict.fromkeys(assumptions))

    ds = build_dataset(all_fields, extras, facts, step, step, Limits())
    ds = ds.isel(segment=0, drop=True)
    ds.attrs |= with_step({"history": first.ds.attrs.get("history")}, step)
    return rebuild_dataset(validate(ds, checks="none", copy=False))
