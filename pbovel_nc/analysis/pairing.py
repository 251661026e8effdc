"""What comparing, aligning and combining share: one frame, pairs, and the resulting Dataset."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import xarray as xr

from ..columns import take
from ..dataset.attributes import UNKNOWN_FRAME, frame_name, with_step
from ..dataset.build import build_dataset
from ..dataset.edits import LOCAL
from ..dataset.filling import derive_missing_fields
from ..dataset.grid import Grid
from ..dataset.rebuild import rebuild_dataset
from ..dataset.validation import validate
from ..dataset.velocity_spans import YEARS
from ..errors import PboVelError, collect_warnings, plural, warn
from ..fields import EPOCHS, NEU, POSITION_GEODETIC, POSITION_XYZ, Array, Columns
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
CARRIED_FIELDS = (
    "station",
    "segment_name",
    *POSITION_GEODETIC,
    *NEU.fields,
    *(field.name for field in EPOCHS),
)
"""The fields that a result takes from its rows. The others are derived from these."""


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


def validate_fields(fields: Iterable[xr.Dataset]) -> tuple[list[Grid], list[str]]:
    """Each field's rows, and its name: that of its file, or else its place in the list."""
    grids, names = [], []
    for number, ds in enumerate(fields, start=1):
        # Whatever is no Dataset is refused by `validate`.
        name = str(getattr(ds, "attrs", {}).get("source_file", f"field {number}"))
        grids.append(call_named(name, validate, ds, LOCAL))
        names.append(name)
    return grids, names


def transform_if_possible(grid: Grid, frame: str) -> Grid:
    """The field in this frame if the transformation is known, and otherwise as it is."""
    old_frame = frame_name(grid.ds.attrs)
    if can_transform(old_frame, frame) and not same_frame(old_frame, frame):
        return transform_frame(grid, old_frame, frame)
    return grid


def rows_in_first_frame(
    grids: Sequence[Grid], names: Sequence[str], purpose: str, site_size: float = COLOCATED
) -> tuple[list[Columns], str]:
    """Each field's measurements in the frame of the first, and the frame that they then share.

    That frame is unknown if any field cannot be transformed.
    """
    first = grids[0]
    first_frame = frame_name(first.ds.attrs)

    def convert(grid: Grid) -> Columns:
        converted = transform_if_possible(blank_unmeasured_verticals(grid), first_frame)
        return rows_to_pair(converted, first.neu_convention, purpose, site_size)

    shared_frame = first_frame
    fields = []
    for grid, name in zip(grids, names, strict=True):
        warn_of_unmeasured_verticals(grid, purpose, name)
        if grid is not first and not _can_share_frame(first, grid):
            shared_frame = UNKNOWN_FRAME
            warn(
                f"{purpose}: no transformation is known between the frames ({first_frame} and "
                f"{frame_name(grid.ds.attrs)}) of {names[0]} and {name}, so the rates are taken "
                "as they are. State them with --frame (frame=), or fit one field to the other "
                "with --align (`align`)."
            )
        fields.append(call_named(name, convert, grid))
    return fields, shared_frame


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
    wanted = {*CARRIED_FIELDS, *POSITION_XYZ, YEARS, "given_name", "measurement"}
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
    return _take_pairs(ours, theirs, partners)


def find_pairs_by_id(ours: Columns, theirs: Columns) -> Pairs:
    """Pair the stations that have the same ID, wherever they stand. Invented IDs do not count."""
    first, second = (
        Stations(on_ellipsoid(rows), [rows["given_name"].tolist()], rows["measurement"])
        for rows in (ours, theirs)
    )
    partners = find_partners(first, second, np.inf, only_by_name=True)
    if (partners < 0).all():
        raise PboVelError(
            "the two fields have no ID in common. Leave out --match (match=) to pair by distance."
        )
    return _take_pairs(ours, theirs, partners)


def _take_pairs(ours: Columns, theirs: Columns, partners: Array) -> Pairs:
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


def _can_share_frame(first: Grid, other: Grid) -> bool:
    """Whether the other field is in the frame of the first, or can be transformed to it."""
    first_frame, other_frame = frame_name(first.ds.attrs), frame_name(other.ds.attrs)
    if first_frame == other_frame == UNKNOWN_FRAME:
        one_is_aligned = "aligned_to" in first.ds.attrs or "aligned_to" in other.ds.attrs
        return one_is_aligned and frame_source(first) == frame_source(other)
    return can_transform(other_frame, first_frame) or same_frame(other_frame, first_frame)


def describe_preparation(
    grids: Sequence[Grid], names: Sequence[str], fields: Sequence[Columns]
) -> list[str]:
    """Lines for `assumptions` on what `rows_in_first_frame` did to give these `fields`."""
    convention = grids[0].neu_convention
    lines = [
        f"North and up of {name} were rotated from {grid.neu_convention} to {convention} axes, "
        "which the first field has."
        for grid, name in zip(grids, names, strict=True)
        if grid.neu_convention != convention
    ]
    count = sum(len(rows["measurement"]) - len(np.unique(rows["measurement"])) for rows in fields)
    if count:
        repeats = plural(count, "repeat")
        lines.append(
            f"Equal rows at one site of one field were taken as one measurement ({repeats})."
        )
    return lines


def build_derived_field(
    rows: Columns, extras: Columns, first: Grid, frame: str, step: str, assumptions: Sequence[str]
) -> xr.Dataset:
    """Make a Dataset without `segment`, which continues the history of the `first` input."""
    carried = {name: rows[name] for name in CARRIED_FIELDS}
    all_fields, further_assumptions = derive_missing_fields(carried, first.neu_convention, step)
    facts = {"reference_frame": frame, "neu_convention": first.neu_convention}
    distinct_assumptions = dict.fromkeys([*assumptions, *further_assumptions.splitlines()])
    if distinct_assumptions:
        facts["assumptions"] = "\n".join(distinct_assumptions)

    ds = build_dataset(all_fields, extras, facts, step, step, Limits())
    ds = ds.isel(segment=0, drop=True)
    ds.attrs |= with_step({"history": first.ds.attrs.get("history")}, step)
    return rebuild_dataset(validate(ds, checks="none", copy=False))
