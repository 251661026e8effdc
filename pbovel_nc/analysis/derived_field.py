"""Builds the Dataset that `compare` or `combine` returns, whose rows came from no file."""

from collections.abc import Sequence

import xarray as xr

from ..dataset.build import build_dataset
from ..dataset.filling import derive_missing_fields
from ..dataset.grid import Grid
from ..dataset.history import with_step
from ..dataset.rebuild import rebuild_dataset
from ..dataset.validation import validate
from ..fields import EPOCHS, NEU, POSITION_GEODETIC, Columns
from ..limits import Limits

CARRIED_FIELDS = (
    "station",
    "segment_name",
    *POSITION_GEODETIC,
    *NEU.fields,
    *(field.name for field in EPOCHS),
)
"""The fields that a result takes from its rows. The others are derived from these."""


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


def is_difference(grid: Grid) -> bool:
    """Tell whether `compare` made a field. CSV loses its attributes, but keeps its variables."""
    has_pair_variables = {"partner", "distance"} <= set(grid.ds.variables)
    return "comparison_pairs" in grid.ds.attrs or has_pair_variables
